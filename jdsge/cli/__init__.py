"""The command line. Commands import the engine only when they run, so that --help is quick."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import TextIO

import jdsge
from jdsge.arrays.cache import UNREADABLE_ENTRY, discard_unreadable, quieten_compiler
from jdsge.cli import app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    quieten_compiler()
    # A name that the terminal cannot show is no reason to crash.
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        status = _run(arguments)
        if sys.stdout is not None:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _abandon(sys.stdout)
        return 0
    except OSError as error:
        place = f"Cannot use {error.filename}" if error.filename else "Cannot write the output"
        _say(f"Error: {place}: {error.strerror or error}.")
        _abandon(sys.stdout)
        return 2
    return status


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", jdsge.Warning)
            warnings.filterwarnings("always", UNREADABLE_ENTRY)
            warnings.showwarning = _show_warning
            app.run(arguments)
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else 1
    except jdsge.Error as error:
        _say(f"Error: {error}")
        return 1 if isinstance(error, jdsge.SolveError) else 2
    except MemoryError:
        _say(
            "Error: there is not enough memory for this. Ask for fewer periods, points or variables."
        )
        return 2
    return 0


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    if not discard_unreadable(str(message)):
        _say(f"Warning: {message}")


def _say(text: str) -> None:
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO | None) -> None:
    """Drop what cannot be written, or Python would try again at exit and print a traceback."""
    if stream is None:
        return
    try:
        stream.flush()
    except OSError:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
