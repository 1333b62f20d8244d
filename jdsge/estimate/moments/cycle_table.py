"""The classic business-cycle table."""

from typing import Any

import numpy as np

from jdsge.errors import InputError
from jdsge.estimate.moments.observed import ObservedSeries
from jdsge.language import sample
from jdsge.language.observe import Observe
from jdsge.language.parser import FilterLike, as_filter, as_texts
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import Dynamics, Names, law_of


def business_cycle_table(
    solution: Dynamics,
    data: Any = None,
    *,
    output: str = "y",
    variables: Names = None,
    filter: FilterLike = "hp(1600)",
    lags: int = 2,
    observe: Observe = None,
) -> Labelled:
    """Volatility, relative volatility, and correlation with output at leads and lags.

    Index it as `table["c", "model", "std %"]`. The column "t+1" is the correlation of the variable
    next period with output now. With `data`, each variable that they have also gets a "data" row,
    through the same filter, and by default only those variables are shown. `observe` says which
    series of the model a column is, as in `gmm`; `output` and `variables` may then name it.
    """
    if not isinstance(solution, Dynamics) or not law_of(solution).is_single:
        raise InputError("The table is for one solution: give model.solve().")
    filter, seen = as_filter(filter), [] if data is None else sample.column_names(data)
    observed = ObservedSeries.of(solution, observe, data)
    observed.require([output])
    shown = variables or observed.among([*seen, *observed.series]) or solution.variables
    texts = [output, *as_texts(shown, "variable")]
    chosen: Any = observed.select(law_of(solution).labels, texts, filter)
    names, moments = list(chosen.axis.labels), solution.moments(filter, lags, chosen)
    std = np.asarray(moments.std.values)
    sides = {"model": (std, np.asarray(moments.cross_corr[output].values))}
    if data is not None:
        sides = {"data": _of_data(data, names, seen, filter, lags), **sides}
    with np.errstate(all="ignore"):
        values = np.stack(
            [np.column_stack([100 * std, std / std[0], corr]) for std, corr in sides.values()],
            axis=1,
        )
    columns = (
        "std %",
        "relative",
        *(f"t{shift:+d}" if shift else "t" for shift in range(-lags, lags + 1)),
    )
    axes = Axis("variable", tuple(names)), Axis("side", tuple(sides)), Axis("statistic", columns)
    title = (
        f"Business cycle, {filter or 'unfiltered'}: 100 std, std relative to {output}, and "
        f"correlation at each date with {output} at t"
    )
    return Labelled(values, axes, title, "cycle")


def _of_data(
    data: Any, names: list[str], seen: list[str], filter: Any, lags: int
) -> tuple[np.ndarray, np.ndarray]:
    import pandas as pd

    given = sample.Sample.of_data(data, [names[0], *(name for name in names[1:] if name in seen)])
    series = {
        name: pd.Series(given.columns[name], start + np.arange(len(given.columns[name])))
        for name, start in given.starts
    }
    cycles = pd.DataFrame(
        {name: filter.apply(each) if filter else each for name, each in series.items()},
        columns=names,
        dtype=float,
    )
    with np.errstate(all="ignore"):
        shifted = [
            cycles.shift(-shift).corrwith(cycles[names[0]]) for shift in range(-lags, lags + 1)
        ]
    return cycles.std(ddof=0).to_numpy(), np.column_stack(shifted)
