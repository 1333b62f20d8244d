"""Carry out a Dynare file's commands, and print and draw what they give."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from jdsge.arrays.threads import few_threads, one_thread_from_the_start
from jdsge.cli import options, output
from jdsge.cli.values import Many, numbers
from jdsge.errors import Error, InputError
from jdsge.files import write_text

if TYPE_CHECKING:
    from jdsge.dynare.commands.step import Step
    from jdsge.report.labelled import Labelled

_PANELS = 36  # on one page


def carry_out(
    file: Path,
    *,
    define: Many = None,
    settings: Many = None,
    follow: bool = False,
    skip_line: list[int] | None = None,
    as_json: bool = False,
    plot: Path | None = None,
    results: Path | None = None,
    latex: Path | None = None,
) -> None:
    one_thread_from_the_start()
    options.start_engine(plot=plot, one_off=False)
    from jdsge.dynare.commands import running
    from jdsge.dynare.commands.step import Step, as_text
    from jdsge.loading import is_dynare

    if not is_dynare(file):
        raise InputError(f"run takes a Dynare .mod file, and {file} is not one. Try `jdsge solve`.")
    chosen = options.file_options(define, follow, skip_line, numbers("--set", settings))
    done: list[Step] = []

    def show(step: Step) -> None:
        done.append(step)
        if as_json or step.quiet:
            for text in step.warnings:
                print(f"Warning: {text}", file=sys.stderr)
        else:
            print(as_text(step, output.text), end="\n\n", flush=True)

    try:
        with few_threads():
            state = running.carry_out(file, chosen, show, None)
    except Error as error:
        if as_json and done:
            output.emit_json(
                {"file": file.name, "ok": False, "steps": [*map(vars, done)], "error": str(error)}
            )
        raise
    ok = all(step.ok or step.expected for step in done)
    if as_json:
        output.emit_json({"file": file.name, "ok": ok, "steps": [*map(vars, done)]})
    if results is not None:
        from jdsge.dynare.commands.reporting import save_results

        output.write(results, lambda path: save_results(state, path))
    if latex is not None:
        _typeset(done, latex)
    if plot is not None:
        _draw(done, plot)
    output.fail_unless(ok)


def _typeset(steps: list["Step"], path: Path) -> None:
    from jdsge.dynare.building.typesetting import document

    if parts := [step.results["latex"] for step in steps if "latex" in step.results]:
        output.write(path, lambda path: write_text(document(parts), path))
    else:
        print(
            "Warning: the file has no write_latex command, so there is no LaTeX.", file=sys.stderr
        )


def _draw(steps: list["Step"], path: Path) -> None:
    pictures = [picture for step in steps if not step.quiet for picture in _pictures(step)]
    if not any(step.command in ("rplot", "occbin_graph") and step.results for step in steps):
        pictures += (picture for step in steps if step.ok for picture in _whole_path(step))
    if not pictures:
        print("Warning: the file's commands gave nothing to draw.", file=sys.stderr)
    for number, (label, picture) in enumerate(pictures, 1):
        safe = re.sub(r"\W", "_", label)
        own = path if number == 1 else path.with_stem(f"{path.stem}-{number}-{safe}")
        output.write(own, picture.plot)


def _pictures(step: "Step") -> Iterator[tuple[str, output.Drawable]]:
    """Each with a label. Responses get a figure for each shock and each page of variables."""
    for page in _pages(step.results.get("irf")):
        shocks = page.axes[2].labels
        for shock in shocks:
            yield shock, page.only(shock, axis="shock")
        if not shocks:
            yield "irf", page
    for page in _pages(step.results.get("forecast")):
        yield "forecast", page
    for page in _pages(step.results.get("decomposition")):
        yield "decomposition", page
    if step.command == "calib_smoother" and step.ok:
        yield from (("smoothed", page) for page in _pages(step.results["smoothed"].shocks))
    if (held := step.results.get("conditional_forecast")) is not None:
        yield from (("conditional", held.only(page.keys())) for page in _pages(held.variables))
    for name in ("fit", "posterior", "figure"):
        if (result := step.results.get(name)) is not None:
            yield name, result


def _whole_path(step: "Step") -> Iterator[tuple[str, output.Drawable]]:
    """For a file that draws none of it."""
    if (path := step.results.get("path")) is not None:
        from jdsge.model.transitions.result import Chart

        yield from (("path", Chart({"": path}, page.keys())) for page in _pages(path.paths))


def _pages(result: "Labelled | None") -> Iterator["Labelled"]:
    if result is not None:
        for first in range(0, len(result), _PANELS):
            yield result.only(result.keys()[first : first + _PANELS])
