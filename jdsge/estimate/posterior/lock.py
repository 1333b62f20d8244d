"""Keep a second run out of a folder. The system lifts the lock when its process dies."""

import contextlib
import errno
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from jdsge.errors import InputError

_HELD = errno.EACCES, errno.EAGAIN


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    try:
        file = (folder / ".lock").open("ab")
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.") from None
    with file:
        try:
            _take(file)
        except OSError as error:
            # Some network drives have no locks. There each file is still replaced whole.
            if error.errno in _HELD:
                raise InputError(
                    f"Another run is sampling into {folder}. Wait for it, or look at its draws so "
                    "far with jdsge.Posterior.load."
                ) from None
        yield


def _take(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
