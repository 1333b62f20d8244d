"""The command run."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from jdsge.cli import options, output
from jdsge.cli.options import Define, Follow, Json, Set, SkipLine, option
from jdsge.errors import Error, InputError

_PANELS = 36


def run(
    file: Annotated[Path, typer.Argument(metavar="FILE.mod")],
    define: Define = None,
    settings: Set = None,
    follow: Follow = False,
    skip_line: SkipLine = None,
    as_json: Json = False,
    plot: Annotated[
        Path | None,
        option(
            "--plot",
            metavar="FILE",
            help="Draw responses, forecasts and fits. Several get numbered names.",
        ),
    ] = None,
) -> None:
    """Carry out a Dynare file's own commands, in order."""
    options.start_engine(plot=plot, one_off=False)
    from jdsge.arrays.threads import few_threads
    from jdsge.dynare.commands.running import steps
    from jdsge.loading import is_dynare

    if not is_dynare(file):
        raise InputError(f"run takes a Dynare .mod file, and {file} is not one. Try `jdsge solve`.")
    chosen, done = (
        options.file_options(define, follow, skip_line, options.numbers("--set", settings)),
        [],
    )
    try:
        with few_threads():
            for step in steps(file, chosen, None):
                done.append(step)
                if as_json:
                    print(
                        *(f"Warning: {text}\n" for text in step.warnings),
                        sep="",
                        end="",
                        file=sys.stderr,
                    )
                else:
                    print(step._text(output.text), end="\n\n", flush=True)
    except Error as error:
        if as_json and done:
            output.emit_json(
                {"file": file.name, "ok": False, "steps": [*map(vars, done)], "error": str(error)}
            )
        raise
    ok = all(step.ok for step in done)
    if as_json:
        output.emit_json({"file": file.name, "ok": ok, "steps": [*map(vars, done)]})
    if plot is not None:
        _draw(done, plot)
    output.fail_unless(ok)


def _draw(steps: list[Any], path: Path) -> None:
    """Responses get a figure for each shock and each page of variables."""
    pictures = []
    for step in steps:
        for name in ("irf", "forecast", "fit", "posterior"):
            if (result := step.results.get(name)) is None:
                continue
            if name in ("fit", "posterior"):
                pictures.append((name, result))
                continue
            for first in range(0, len(result), _PANELS):
                page = result.only(result.keys()[first : first + _PANELS])
                shocks = page.axes[2].labels if name == "irf" else ()
                pictures += [(shock, page.only(shock, axis="shock")) for shock in shocks] or [
                    (name, page)
                ]
    if not pictures:
        print("Warning: the file's commands gave nothing to draw.", file=sys.stderr)
    for number, (label, picture) in enumerate(pictures, 1):
        safe = re.sub(r"\W", "_", label)
        own = path if number == 1 else path.with_stem(f"{path.stem}-{number}-{safe}")
        picture.plot(own)
        output.wrote(own)
