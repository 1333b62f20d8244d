"""The command line. Commands import the engine only when they run, so that --help is quick."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import jdsge
from jdsge.arrays.cache import UNREADABLE_ENTRY, discard_unreadable, quieten_compiler
from jdsge.arrays.settings import results_only_printed

_INTERRUPTED = 130  # the shells' status for Ctrl-C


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
        with warnings.catch_warnings(), results_only_printed():
            warnings.simplefilter("default", jdsge.Warning)
            warnings.filterwarnings("always", UNREADABLE_ENTRY)
            warnings.showwarning = _show_warning
            _dispatch(arguments)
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


def _dispatch(arguments: Sequence[str] | None) -> None:
    """A plain `run FILE` has nothing to parse, and Typer takes longer to load than many files to run."""
    match sys.argv[1:] if arguments is None else arguments:
        case ["run", file] if not file.startswith("-") and os.access(file, os.R_OK):
            _run_file(Path(file))
        case _:
            from jdsge.cli import app

            app.run(arguments)


def _run_file(file: Path) -> None:
    """If it is cut short, the exit status is the one that Typer would give."""
    from jdsge.cli.mod_file import carry_out

    try:
        carry_out(file)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        _abandon(sys.stdout)
        sys.exit(1)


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
