"""The series of sample covariances, as linear maps of the variables' paths.

Lags, filters and demeaning are linear, so their weights can be read off the code that applies them
to data. Weights that ignore constants, or lines, are weights on first or second differences. In
those a path is stationary even if it has a unit root.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.estimate.moments.averages import Averages
from jdsge.estimate.moments.columns import Columns
from jdsge.language import sample, trees
from jdsge.language.sample import Sample
from jdsge.language.trees import Series
from jdsge.results.law import LawOfMotion
from jdsge.statespace.covariances import covariances
from jdsge.statespace.signals import Request, Signals

_MOST_DIFFERENCES = 2
_IGNORED = 1e-9  # a sum of weights, beside that of their sizes
_SECONDS_TO_COMPILE = 30.0  # it runs once, so it should not compile


class Map(NamedTuple):
    """A series less its mean, in the rows from `start` on."""

    start: int
    fixed: np.ndarray  # (rows, 1 + variables): on one and the variables' means
    random: dict[
        int, np.ndarray
    ]  # (rows, periods): on the differences of the variable in that place

    def during(self, part: slice) -> "Map":
        def centred(weights: np.ndarray) -> np.ndarray:
            return weights[part] - weights[part].mean(axis=0)

        random = {place: centred(each) for place, each in self.random.items()}
        return Map(self.start + part.start, centred(self.fixed), random)


@dataclasses.dataclass(frozen=True)
class LinearMaps:
    differences: tuple[int, ...]  # of each of the columns' variables
    unshifted: dict[Series, Map]

    def locate(self, series: Series, rows: range) -> tuple[Series, slice]:
        """Which map has these rows of a series, and where."""
        plain, shift = trees.unshifted(series)
        first = rows.start + shift - self.unshifted[plain].start
        return plain, slice(first, first + len(rows))

    def of(self, series: Series, rows: range) -> Map:
        plain, part = self.locate(series, rows)
        return self.unshifted[plain].during(part)


@functools.lru_cache(maxsize=2)
def linear_maps(averages: Averages) -> LinearMaps:
    """Of the series of all its averages but the means."""
    columns = averages.columns
    on_levels = {each: _on_levels(each, averages) for each in averages.demeaned}
    differences = [_MOST_DIFFERENCES] * len(columns.variables)
    for each in on_levels.values():
        for place, weights in each.random.items():
            differences[place] = min(differences[place], _differences_ignored(weights))
    for each in on_levels.values():
        for place, weights in each.random.items():
            if not differences[place]:
                each.fixed[:, 1 + place] = weights.sum(axis=1)
            for _ in range(differences[place]):
                each.random[place] = _on_differences(each.random[place])
    return LinearMaps(tuple(differences), on_levels)


class Paths(NamedTuple):
    """The distribution of what maps act on. Entries of a variable that is `lacking` are zero."""

    levels: Array  # one, and the variables' means
    autocovariances: Array  # cov(v_t, w_{t-h}) of their differences: (periods, v, w)
    lacking: Array  # it has a unit root even so, or rounding hides its variance

    @staticmethod
    def of(law: LawOfMotion, columns: Columns, differences: tuple[int, ...]) -> "Paths":
        places = [law.labels.variables.index(name) for name in columns.variables]
        signals = Signals.stack(
            [Signals.of([p]).through(order=d) for p, d in zip(places, differences, strict=True)]
        )
        found = covariances(law.space, signals, [Request(columns.length - 1)])
        lacking = found.infinite | found.unresolved
        return Paths(
            xp.concatenate([xp.ones(1), xp.where(lacking, 0.0, law.mean[np.array(places)])]),
            xp.where((lacking[:, None] | lacking[None, :])[None], 0.0, found.values[0]),
            lacking,
        )


def _on_levels(series: Series, averages: Averages) -> Map:
    columns, weights = averages.columns, {}
    for name in trees.names_in(averages.in_model(series)):
        place = columns.variables.index(name)
        start, constant, weights[place] = _slopes.now(
            series, columns, place, np.zeros(columns.length)
        )
    fixed = np.pad(constant[:, None], ((0, 0), (0, len(columns.variables))))
    return Map(int(start), fixed, weights).during(slice(0, len(fixed)))


@staged(static=(0, 1, 2), patience=_SECONDS_TO_COMPILE)
def _slopes(series: Series, columns: Columns, place: int, zeros: Array) -> tuple[Array, ...]:
    """The series' first row, its values if all paths are zero, and their slopes in one path."""
    names = columns.variables

    def of_path(path: Array) -> sample.Stretch:
        paths = {name: path if name == names[place] else zeros for name in names}
        whole = Sample(paths, tuple((name, 0) for name in names), len(zeros))
        return sample.stretch(series, columns.of_paths(whole))

    constant, slopes = derivatives.jacobian(lambda path: of_path(path).values, zeros)
    return xp.asarray(of_path(zeros).start), constant, slopes


def _differences_ignored(weights: np.ndarray) -> int:
    """1 if these weights give zero for any constant path, and 2 if also for any line."""
    for order in range(_MOST_DIFFERENCES):
        if abs(weights.sum(axis=1)).max() > _IGNORED * abs(weights).sum(axis=1).max():
            return order
        weights = _on_differences(weights)
    return _MOST_DIFFERENCES


def _on_differences(weights: np.ndarray) -> np.ndarray:
    """Weights that sum to zero, as weights on each period's change."""
    return np.pad(-np.cumsum(weights, axis=1)[:, :-1], ((0, 0), (1, 0)))
