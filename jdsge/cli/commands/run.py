"""The command run."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from jdsge.cli import flags, watching
from jdsge.cli.flags import option
from jdsge.cli.mod_file import carry_out


def run(
    file: Annotated[Path, typer.Argument(metavar="FILE.mod")],
    define: flags.Define = None,
    settings: flags.Set = None,
    follow: flags.Follow = False,
    skip_line: flags.SkipLine = None,
    as_json: flags.Json = False,
    plot: Annotated[
        Path | None,
        option(
            "--plot",
            metavar="FILE",
            help="Draw responses, paths, forecasts and fits. Several get numbered names.",
        ),
    ] = None,
    results: Annotated[
        Path | None,
        option("--results", metavar="FILE.mat", help="Save M_ and oo_, with Dynare's field names."),
    ] = None,
    latex: Annotated[
        Path | None,
        option("--latex", metavar="FILE.tex", help="Save what the write_latex commands give."),
    ] = None,
    watch: Annotated[
        bool, option("--watch", help="Run again whenever the file, or one it reads, is saved.")
    ] = False,
) -> None:
    """Carry out a Dynare file's own commands, in order."""
    once = functools.partial(
        carry_out,
        file,
        define=define,
        settings=settings,
        follow=follow,
        skip_line=skip_line,
        as_json=as_json,
        plot=plot,
        results=results,
        latex=latex,
    )
    if watch:
        watching.watch(file, once)
    else:
        once()
