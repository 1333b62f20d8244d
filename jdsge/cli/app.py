"""The program as Typer sees it."""

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import jdsge

COMMANDS = (
    "demo",
    "models",
    "solve",
    "irf",
    "moments",
    "simulate",
    "transition",
    "calibrate",
    "estimate",
    "sweep",
    "run",
)


def run(arguments: Sequence[str] | None) -> None:
    """Parse the arguments and carry out their command. It ends by raising `SystemExit`."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    # Building a command takes milliseconds, so once one is named the others are left out.
    words = sys.argv[1:] if arguments is None else arguments
    named = [word for word in words[:1] if word in COMMANDS]
    for name in named or COMMANDS:
        app.command()(getattr(importlib.import_module(f"jdsge.cli.commands.{name}"), name))
    app(arguments, prog_name="jdsge")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"jdsge {jdsge.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A differentiable DSGE engine. MODEL is a built-in name, a .py file or a Dynare .mod file.

    Exit status 1: the model or the fit failed. 2: bad input.
    """
