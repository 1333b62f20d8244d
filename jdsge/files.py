"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import io
import os
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jdsge.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# How the files begin that Octave saves as text, and with -binary, -zip and -hdf5.
_OCTAVE_FORMATS = (b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b\x08", b"\x89HDF")


_reads: list[dict[Path, object]] = []


@contextlib.contextmanager
def noting_reads() -> Iterator[dict[Path, object]]:
    """The files that are read meanwhile, each with its `stamp` from before."""
    _reads.append({})
    try:
        yield _reads[-1]
    finally:
        _reads.pop()


def stamp(path: Path) -> object:
    """What changes when a file is saved."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size, found.st_ino


def read_bytes(path: PathLike, most: int) -> bytes:
    """A regular file's content, if it has at most `most` bytes."""
    path = Path(path).expanduser()
    for noted in _reads:
        noted.setdefault(path, stamp(path))
    try:
        if not path.is_file():
            raise InputError(
                f"{path} is not a file." if path.exists() else f"There is no file {path}."
            )
        if path.stat().st_size > most:
            raise InputError(f"{path} is larger than the limit of {most // 2**20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with newlines for line ends.

    Without an `encoding`: what a byte-order mark says, UTF-16 if zero bytes show it, UTF-8 if that
    is valid, and otherwise the Western code page that includes Latin-1.
    """
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    start = content[:400]
    if not (encoding or marked) and start.count(0) > len(start) // 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        if encoding or marked:
            raise InputError(f"The file is not valid {encoding or marked}: {error}.") from None
        text = content.decode("cp1252", errors="replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def load_mat(path: PathLike) -> dict[str, Any]:
    """The variables in a MATLAB file, as SciPy gives them."""
    content = read_bytes(path, 2**28)
    if content.startswith(_OCTAVE_FORMATS):
        kind = "text format" if content.startswith(b"#") else "own format"
        raise InputError(f"{path} is in Octave's {kind}. Save it with the option -v7.")
    try:
        stored = _with_types(content)
    except NotImplementedError:
        raise InputError(
            f"{path} is in MATLAB's format 7.3. Save it with the option -v7."
        ) from None
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(f"{path} is not a .mat file that can be read: {error}") from None
    return {name: value for name, value in stored.items() if not name.startswith("__")}


def _with_types(content: bytes) -> dict[str, Any]:
    """SciPy can tell logical arrays from others, but only by dropping imaginary parts."""
    from numpy.exceptions import ComplexWarning
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("error", ComplexWarning)
        with contextlib.suppress(ComplexWarning):
            return loadmat(io.BytesIO(content), mat_dtype=True)
    return loadmat(io.BytesIO(content))


def read_mat(path: PathLike) -> dict[str, Any]:
    """The real arrays in a MATLAB file. A field of a struct is named as in `options.beta`."""
    found, pending = {}, list(load_mat(path).items())
    for name, value in pending:
        if not hasattr(value, "flat"):
            continue
        if value.dtype.names and value.size == 1:
            pending += [(f"{name}.{field}", value[field].item()) for field in value.dtype.names]
        elif value.dtype.kind in "biuf":
            found[name] = value.astype(float)
    return found


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it has been written in full."""
    path = Path(path).expanduser()
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            yield path  # a pipe or a device, such as /dev/stdout
        else:
            with _scratch_for(path.resolve()) as scratch:
                yield scratch
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


@contextlib.contextmanager
def _scratch_for(target: Path) -> Iterator[Path]:
    scratch = target.with_name(f".{os.urandom(16).hex()}.partial")
    old = target.stat() if target.is_file() else None
    try:
        if old is not None:
            scratch.touch(0o600)  # so that a private file is never open to others
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if old is not None:
            _inherit(scratch, old)
        scratch.replace(target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _inherit(path: Path, old: os.stat_result) -> None:
    """The group, owner and mode of the file it replaces, as far as the system allows."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(path, owner, group)
    with contextlib.suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


def write_text(text: str, path: PathLike | None) -> str:
    """Return the text, after saving it if there is a path."""
    if path is not None:
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="")
    return text
