"""Run a file again whenever it, or anything that it reads, is saved."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

from jdsge.errors import Error
from jdsge.files import noting_reads, stamp

_PAUSE = 0.2  # seconds between looks. A file must also rest that long, so that it is whole


def watch(file: Path, run: Callable[[], None]) -> None:
    """Until Ctrl-C. An error is shown, and the watch goes on."""
    while True:
        with noting_reads() as read:
            read[file] = stamp(file)
            try:
                run()
            except Error as error:
                print(f"Error: {error}", file=sys.stderr)
            except SystemExit:
                pass
        sys.stdout.flush()
        print(
            f"Watching {file} and what it reads. Press Ctrl-C to stop.", file=sys.stderr, flush=True
        )
        _wait_for_change(read)
        print(f"\n##### {time.strftime('%H:%M:%S')}: running {file} again #####\n", file=sys.stderr)


def _wait_for_change(read: dict[Path, object]) -> None:
    last = read
    while True:
        time.sleep(_PAUSE)
        now = {path: stamp(path) for path in read}
        if now != read and now == last:
            return
        last = now
