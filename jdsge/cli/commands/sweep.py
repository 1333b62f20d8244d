"""The command sweep."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import jdsge
from jdsge.cli import flags, values
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.values import Many
from jdsge.errors import InputError, whole_number

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@with_groups(without=["save", "latex"])
def sweep(
    source: flags.Source,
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
    filter: flags.FilterText = None,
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
    settings: flags.Set = None,
    method: flags.Method = "auto",
    order: flags.Order = 1,
    *,
    loader: Loader,
    out: Output,
) -> None:
    """Solve at many parameter values. With no --output, it maps where the model is determinate."""
    if [bool(grid), bool(ranges), bool(points)].count(True) != 1:
        raise InputError("Give the points in one way: with --grid, with --range, or with --points.")
    out.start_engine(one_off=False)
    model = loader.load(source, settings)
    if points:
        table = jdsge.read_data(points).dropna(how="all")
    elif grid:
        axes = values.pairs("--grid", grid, "NAME=LOW:HIGH:COUNT")
        table = jdsge.grid({name: _axis(name, text) for name, text in axes.items()})
    else:
        texts = values.pairs("--range", ranges, "NAME=LOW:HIGH")
        ends = {name: _numbers(name, text, ":") for name, text in texts.items()}
        table = jdsge.draws(draws, ends, seed=seed)
    result = jdsge.sweep(
        model,
        table,
        outputs or (),
        filter,
        gradients=gradients,
        method=method,
        order=order,
        chunk=chunk,
        folder=folder,
        client=scheduler,
    )
    out.emit({"model": model.name, "points": result}, [result], drawn=result)


def _numbers(name: str, text: str, separator: str) -> tuple[float, ...]:
    return tuple(values.number(f"A value of {name}", each) for each in text.split(separator))


def _axis(name: str, text: str) -> "ArrayLike":
    import numpy as np

    from jdsge.sweeps.points import MOST_POINTS

    if ":" not in text:
        return _numbers(name, text, ",")
    if len(parts := _numbers(name, text, ":")) != 3:
        raise InputError(f"--grid takes NAME=LOW:HIGH:COUNT or NAME=A,B,C, not {name}={text}.")
    low, high, count = parts
    return np.linspace(low, high, whole_number(f"The count of {name}", count, 1, MOST_POINTS))
