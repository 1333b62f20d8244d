"""Conditional forecasts, by name."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import blank
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, count, listing, probability, unknown_name
from jdsge.files import PathLike
from jdsge.report.axes import Plotted
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import labels, paths
from jdsge.results.labels import LOG, Labels
from jdsge.results.law import LawOfMotion
from jdsge.results.running import per_solution
from jdsge.statespace.conditioning import conditioned
from jdsge.statespace.space import StateSpace


@tree.node()
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ConditionalForecast(Tabular):
    """Each has the bands "mean", "lower", "upper" and "std".

    Attributes:
        variables: `variables["y", "mean"]`, with the conditions met.
        shocks: The chosen shocks that meet them.
        unconditional: The variables if those shocks stay at zero.
    """

    variables: Labelled
    shocks: Labelled
    unconditional: Labelled

    def to_dict(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return {name: each.to_dict() for name, each in vars(self).items()}

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the variables with the conditions and without."""
        from jdsge.report.plots import fans

        both = {"conditional": self.variables, "unconditional": self.unconditional}
        return fans(
            {
                name: Plotted(np.asarray(e.values), e.axes, e.title, e.kind)
                for name, e in both.items()
            },
            path,
        )

    def only(self, names: str | Iterable[str]) -> "ConditionalForecast":
        """The same for some of the variables."""
        names = [names] if isinstance(names, str) else list(names)
        return ConditionalForecast(
            self.variables.only(names), self.shocks, self.unconditional.only(names)
        )

    def _tables(self) -> list[Table]:
        return [*tables_of(self.variables), *tables_of(self.shocks)]


def conditional_forecast(
    law: LawOfMotion,
    start: Array,
    centre: Array,
    units: tuple[str, ...],
    request: tuple[int, Mapping[str, ArrayLike], str | Iterable[str], float],
    *,
    levels: bool = False,
) -> ConditionalForecast:
    """`start` is in the space's units. The paths and results are deviations plus `centre`.

    Both have the law's batch axes, and `centre` is (periods or 1, variables).
    """
    periods, given, shocks, coverage = request
    periods, coverage = labels.horizon(periods), probability("coverage", coverage)
    given, names = labels.named("paths", given, "paths"), law.labels
    for name in given.keys() - set(names.variables):
        raise unknown_name("variable", name, names.variables)
    rows = tuple(map(names.variables.index, given))
    chosen = tuple(labels.positions("shock", shocks, names.shocks))
    if not rows or len(rows) != len(chosen) or len(set(chosen)) < len(chosen):
        raise InputError(
            f"A conditional forecast needs one shock of its own for each variable that is held, but "
            f"has {count(len(chosen), 'shock')} for {count(len(rows), 'variable')}."
        )
    targets = xp.stack([_target(name, path, periods) for name, path in given.items()], axis=1)
    in_logs = [levels and names.units[row] == LOG for row in rows]
    if not is_traced(targets) and (np.asarray(targets)[:, in_logs] <= 0).any():
        raise InputError("The path of a variable in logs must be positive, in levels.")
    settings = names, rows, chosen, coverage, levels
    found, free, possible = per_solution(
        _forecasts, settings, law.status, (law.space, start, centre), (targets,)
    )
    if law.is_single and not is_traced(possible) and not (possible := np.asarray(possible)).all():
        raise InputError(
            f"In period {possible.argmin() + 1}, the shocks {listing(names.shocks[c] for c in chosen)} "
            f"cannot move {listing(given)} as they please within the period. They are paired in that order."
        )
    steps, bands = (
        Axis("period", tuple(range(1, periods + 1)), named=False),
        Axis("band", paths.BANDS),
    )
    axes, within = (
        (steps, Axis("variable", names.variables, units), bands),
        f"with {coverage:.0%} bands",
    )
    instruments = steps, Axis("shock", tuple(names.shocks[place] for place in chosen)), bands
    return ConditionalForecast(
        variables=Labelled(found[0], axes, f"Conditional forecast {within}", "forecast"),
        shocks=Labelled(
            found[1], instruments, f"The shocks that meet the conditions, {within}", "forecast"
        ),
        unconditional=Labelled(free, axes, f"Forecast without those shocks, {within}", "forecast"),
    )


def origin(space: StateSpace, mean: Array, state: Array, levels: bool) -> tuple[Array, Array]:
    """`start` and `centre`, for a state in the model's units."""
    return state / space.units, mean[None, :] * levels


def _target(name: str, path: Any, periods: int) -> Array:
    values = xp.asarray(path, float) if is_traced(path) else _numbers(name, path)
    if values.ndim > 1 or values.size > periods:
        raise InputError(f"The path of {name} is a list of at most {count(periods, 'value')}.")
    return xp.concatenate([values.ravel(), np.full(periods - values.size, np.nan)])


def _numbers(name: str, path: Any) -> np.ndarray:
    try:
        if not np.isinf(values := np.array(path, float)).any():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"The path of {name} must be numbers, with NaN or None where it is free.")


def _forecasts(
    space: StateSpace,
    start: Array,
    centre: Array,
    targets: Array,
    names: Labels,
    rows: tuple[int, ...],
    chosen: tuple[int, ...],
    coverage: float,
    levels: bool,
) -> tuple[tuple[Array, Array], Array, Array]:
    n = len(names.variables)
    in_logs = np.array([levels and names.units[row] == LOG for row in rows])[None, :]
    free = xp.isnan(targets)
    known = xp.where(free, 1.0, targets)
    wanted = (
        xp.where(in_logs, xp.log(xp.where(in_logs, known, 1.0)), known) - centre[:, np.array(rows)]
    )

    def forecast(targets: Array) -> tuple[Array, Array, Array]:
        means, variances, possible = conditioned(space, start, targets, rows, chosen)
        variables = paths.with_bands(
            means[:, :n] + centre, variances[:, :n], xp.zeros(n), names, coverage, levels
        )
        shocks = paths.with_bands(
            means[:, n:], variances[:, n:], xp.zeros(0), names, coverage, False
        )
        return variables, shocks, possible

    variables, shocks, possible = forecast(xp.where(free, np.nan, wanted))
    is_defined = possible.all() & (free | xp.isfinite(wanted)).all()
    unconditional = forecast(xp.full(targets.shape, np.nan))[0]
    return blank(is_defined, (variables, shocks)), unconditional, possible.astype(float)
