"""Results that depend on the order of the solution, as array functions that `Dynamics` runs."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.language import population, trees
from jdsge.report.labelled import Axis
from jdsge.results import variances
from jdsge.results.labels import LOG, Labels, Selection
from jdsge.results.paths import in_levels
from jdsge.solvers.higher import Terms
from jdsge.solvers.tensors import along
from jdsge.statespace.filters import Difference
from jdsge.statespace.higher import ergodic
from jdsge.statespace.higher.monomials import monomials
from jdsge.statespace.higher.pruned import pruned_space
from jdsge.statespace.higher.responses import generalised
from jdsge.statespace.moving_average import of_responses
from jdsge.statespace.space import StateSpace

RISK = "(risk)"


@dataclasses.dataclass(frozen=True)
class _Products(Axis):
    """Its labels are found with their factors in any order."""

    @functools.cached_property
    def _by_factors(self) -> dict[tuple[str, ...], str]:
        return {_factors(label): label for label in self.labels}

    def find(self, label: Any) -> int | slice:
        return super().find(self._by_factors.get(_factors(label), label))


def _factors(label: Any) -> tuple[str, ...]:
    return tuple(sorted(map(str.strip, str(label).split("*"))))


def policy_columns(labels: Labels, order: int) -> Axis:
    names = labels.states + labels.shocks
    if order == 1:
        return Axis("state or shock", names)
    products = [
        "*".join(names[place] for place in each)
        for degree in range(2, order + 1)
        for each in monomials(len(names), degree).tuples
    ]
    risks = [RISK, *(f"{RISK}*{name}" for name in names if order == 3)]
    return _Products("term", (*names, *risks, *products))


def policy(space: StateSpace, terms: Terms | None) -> Array:
    """The coefficients of `policy_columns`, in the model's units."""
    linear = xp.concatenate([space.P / space.units[None, :], space.Q], axis=1)
    if terms is None:
        return linear
    terms, width = terms.take(slice(len(space.T), None)), linear.shape[1]
    units = xp.diag(xp.concatenate([1 / space.units, np.ones(space.Q.shape[1])]))
    risks = [terms.risk[:, None], *([] if terms.risk_slope is None else [terms.risk_slope @ units])]
    products = [
        monomials(width, degree).coefficients(along(tensor, *[units] * degree))
        for degree, tensor in enumerate([terms.quadratic, terms.cubic], 2)
        if tensor is not None
    ]
    return xp.hstack([linear, *risks, *products])


def risky_steady_state(
    space: StateSpace, steady: Array, terms: Terms | None, labels: Labels
) -> Array:
    shift = xp.zeros(len(steady)) if terms is None else ergodic.risky_steady_state(space, terms)
    return in_levels(shift[None], steady, labels)[0]


def means(
    space: StateSpace, steady: Array, terms: Terms | None, labels: Labels, selection: Selection
) -> Array:
    """Variables' means in levels, to the solution's order; and other series' in their own units."""
    shift = variance = xp.zeros(len(steady))
    if terms is not None:
        shift, variance = ergodic.mean_and_variance(space, terms)
    log = np.array([unit == LOG for unit in labels.units])
    factor = xp.where(log, 1 + shift + variance / 2, 1.0)
    base, found = in_levels(xp.zeros((1, len(steady))), steady, labels)[0], steady + shift
    # A NaN in one factor would spoil the other's gradient, and so every variable's.
    known = xp.isfinite(factor)
    levels = xp.where(known, xp.where(log, base * xp.where(known, factor, 1.0), found), np.nan)

    def of(series: trees.Series) -> Array:
        if isinstance(series, trees.Variable):
            return levels[labels.variables.index(series.name)]
        mean = population.trend(series, found, labels.variables)[0]
        return xp.asarray(np.nan if mean is None else mean, float)

    return xp.stack([of(series) for series in selection.series])


def responses(
    space: StateSpace,
    terms: Terms,
    impulses: Array,
    state: Array | None,
    variables: tuple[str, ...],
    selection: Selection,
    periods: int,
) -> Array:
    """Generalised responses (periods, series, impulses)."""
    filters = trees.filters_in(*selection.series)
    fitted = not all(isinstance(each, Difference) for each in filters)  # as Hamilton's filter is
    source = pruned_space(space, terms)[0] if fitted else space
    signals = variances.causal_signals(source, variables, selection)
    return of_responses(signals, generalised(space, terms, impulses, state, periods))
