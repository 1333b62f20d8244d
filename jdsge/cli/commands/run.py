"""The command run."""

from pathlib import Path
from typing import Annotated

import typer

from jdsge.cli import flags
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
) -> None:
    """Carry out a Dynare file's own commands, in order."""
    carry_out(
        file,
        define=define,
        settings=settings,
        follow=follow,
        skip_line=skip_line,
        as_json=as_json,
        plot=plot,
    )
