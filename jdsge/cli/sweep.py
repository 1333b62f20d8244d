"""The command sweep."""

from pathlib import Path
from typing import Annotated, Any

import jdsge
from jdsge.cli import options, output
from jdsge.cli.options import (
    Csv,
    Define,
    FilterText,
    Follow,
    Json,
    Many,
    Method,
    Plot,
    Set,
    SkipLine,
    Source,
    Sunspot,
    option,
)
from jdsge.errors import InputError, whole_number


def sweep(
    source: Source,
    grid: Annotated[
        Many,
        option(
            "--grid",
            metavar="NAME=LOW:HIGH:COUNT",
            help="An axis of the grid. NAME=A,B,C lists its values.",
        ),
    ] = None,
    ranges: Annotated[
        Many, option("--range", metavar="NAME=LOW:HIGH", help="A parameter to draw quasi-randomly.")
    ] = None,
    draws: Annotated[int, option("--draws", help="How many points, with --range.")] = 1024,
    points: Annotated[
        Path | None,
        option("--points", metavar="FILE", help="A table with a column for each parameter."),
    ] = None,
    outputs: Annotated[
        Many,
        option(
            "--output", metavar="EXPRESSION", help='A moment, such as "std(y)". Repeat for more.'
        ),
    ] = None,
    filter: FilterText = None,
    gradients: Annotated[
        bool, option("--gradients", help="Add each output's derivative in each swept parameter.")
    ] = False,
    folder: Annotated[
        Path | None,
        option(
            "--folder", metavar="FOLDER", help="Keep finished chunks there, and resume from them."
        ),
    ] = None,
    chunk: Annotated[int | None, option("--chunk", metavar="N", help="Points per chunk.")] = None,
    scheduler: Annotated[
        str | None, option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    seed: Annotated[int, option("--seed", help="Of the draws.")] = 0,
    settings: Set = None,
    method: Method = "auto",
    sunspot: Sunspot = None,
    define: Define = None,
    follow: Follow = False,
    skip_line: SkipLine = None,
    as_json: Json = False,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Solve at many parameter values. With no --output, it maps where the model is determinate."""
    if [bool(grid), bool(ranges), bool(points)].count(True) != 1:
        raise InputError("Give the points in one way: with --grid, with --range, or with --points.")
    options.start_engine(csv, plot=plot, one_off=False)
    model = options.load(source, settings, define, follow, skip_line, sunspot)
    if points:
        table = jdsge.read_data(points).dropna(how="all")
    elif grid:
        table = jdsge.grid(
            {
                name: _axis(name, text)
                for name, text in options.pairs("--grid", grid, "NAME=LOW:HIGH:COUNT").items()
            }
        )
    else:
        ends = options.pairs("--range", ranges, "NAME=LOW:HIGH")
        table = jdsge.draws(
            draws, {name: _numbers(name, text, ":") for name, text in ends.items()}, seed=seed
        )
    result = jdsge.sweep(
        model,
        table,
        outputs or (),
        filter,
        gradients=gradients,
        method=method,
        chunk=chunk,
        folder=folder,
        client=scheduler,
    )
    output.emit(as_json, {"model": model.name, "points": result}, [result], csv=csv, plot=plot)


def _numbers(name: str, text: str, separator: str) -> Any:
    return tuple(options.number(f"A value of {name}", each) for each in text.split(separator))


def _axis(name: str, text: str) -> Any:
    import numpy as np

    from jdsge.sweeps.points import MOST_POINTS

    if ":" not in text:
        return _numbers(name, text, ",")
    if len(parts := _numbers(name, text, ":")) != 3:
        raise InputError(f"--grid takes NAME=LOW:HIGH:COUNT or NAME=A,B,C, not {name}={text}.")
    return np.linspace(
        parts[0], parts[1], whole_number(f"The count of {name}", parts[2], 1, MOST_POINTS)
    )
