"""The exact expectation of second moments in a sample of the data's length, filtered as they are.

Lags, filters and demeaning are linear in the variables' paths x. So a sample covariance is a
quadratic form x'Kx, and its expectation is the sum of the variables' autocovariances, each times the
sum of one diagonal of K. That kernel depends only on the filters and the sample's shape. A form that
ignores constants, or lines, is one in the first or second differences of x, so unit roots do no harm.
"""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.estimate.moments.averages import PRODUCT, Average, Averages
from jdsge.estimate.moments.columns import Columns
from jdsge.language import population, sample, trees
from jdsge.language.sample import Sample
from jdsge.language.trees import Series
from jdsge.model.solution import Solution
from jdsge.results.dynamics import law_of
from jdsge.statespace.covariances import covariances
from jdsge.statespace.signals import Request, Signals

MOST_PERIODS = 5000  # the linear maps take memory for their square

_MOST_DIFFERENCES = 2
_IGNORED = 1e-9  # a sum of weights, beside that of their sizes
_ROWS_AT_ONCE = 256
_SECONDS_TO_COMPILE = 30.0  # it runs once, so it should not compile


class Kernels(NamedTuple):
    """For each average of products. Those of other averages are zero."""

    random: Array  # (averages, lags, variables, variables): on cov(v_t, w_{t-lag})
    fixed: Array  # (averages, 1 + variables, 1 + variables): on one and the variables' means
    reads: Array  # (averages, variables)


@dataclasses.dataclass(frozen=True)
class FiniteSample:
    """The moments at the expectations of their averages, as a `Measure`. Its inputs are `Kernels`."""

    averages: Averages
    differences: tuple[int, ...]  # of each variable, on whose autocovariances the kernels act

    def __call__(self, solution: Solution, kernels: Kernels) -> Array:
        averages = self.averages
        law = law_of(solution).as_linear(averages.statistics)
        places = [law.labels.variables.index(name) for name in averages.columns.variables]
        signals = Signals.stack(
            [
                Signals.of([place]).through(order=order)
                for place, order in zip(places, self.differences, strict=True)
            ]
        )
        count, lags = kernels.random.shape[:2]
        found = covariances(law.space, signals, [Request(lags - 1)])
        lacking = found.infinite | found.unresolved
        autocovariances = xp.where(lacking[:, None] | lacking[None, :], 0.0, found.values[0])
        levels = xp.concatenate([xp.ones(1), xp.where(lacking, 0.0, law.mean[np.array(places)])])
        products = kernels.random.reshape(count, -1) @ autocovariances.ravel()
        products = products + kernels.fixed @ levels @ levels
        products = xp.where((kernels.reads & lacking[None, :]).any(axis=1), np.nan, products)

        def expected(place: int, average: Average) -> Array:
            if average.kind == PRODUCT:
                return products[place]
            series = averages.in_model(average.series[0])
            return population.mean_of(series, law.mean, law.labels.variables)

        values = xp.stack(list(itertools.starmap(expected, enumerate(averages.items))))
        return xp.where(solution.ok, averages.combine(values), np.nan)


def has_closed_form(averages: Averages) -> bool:
    return not any(each.kind in trees.SHAPES for each in averages.items)


@functools.lru_cache(maxsize=4)
def finite_sample(averages: Averages) -> tuple[FiniteSample, Kernels]:
    columns = averages.columns
    if columns.periods > MOST_PERIODS:
        raise InputError(
            f"finite_sample takes up to {MOST_PERIODS:,} periods, and the data have "
            f"{columns.periods:,}. In so long a sample it changes next to nothing: leave it out."
        )
    maps, count, length = _Maps(averages), len(columns.variables), columns.length
    products = {place: each for place, each in enumerate(averages.items) if each.kind == PRODUCT}
    sides = dict.fromkeys(
        (series, each.rows) for each in products.values() for series in each.series
    )
    differences = [_MOST_DIFFERENCES] * count
    for side in sides:
        for v, weights in maps.centred(*side)[1].items():
            differences[v] = min(differences[v], _differences_ignored(weights))

    kernels = Kernels(
        random=np.zeros((len(averages.items), length, count, count)),
        fixed=np.zeros((len(averages.items), 1 + count, 1 + count)),
        reads=np.zeros((len(averages.items), count), bool),
    )
    for place, (_, pair, rows) in products.items():
        one, other = (_side(*maps.centred(series, rows), differences) for series in pair)
        kernels.fixed[place] = one.fixed.T @ other.fixed / len(rows)
        kernels.reads[place, [*one.random, *other.random]] = True
        for (v, left), (w, right) in itertools.product(one.random.items(), other.random.items()):
            sums = _diagonal_sums(left, right) / len(rows)
            kernels.random[place, :, v, w] += sums[:length]
            kernels.random[place, 1:, w, v] += sums[:-length:-1]
    return FiniteSample(averages, tuple(differences)), kernels


class _Maps:
    """Each series of the columns as a constant plus weights on each variable's path."""

    def __init__(self, averages: Averages) -> None:
        self._averages = averages
        self._whole = functools.cache(self._of_unshifted)

    def centred(self, series: Series, rows: range) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """In these rows and less their mean: (rows,), and (rows, periods) by the variable's place."""
        series, shift = trees.unshifted(series)
        start, constant, weights = self._whole(series)
        part = slice(rows.start + shift - start, rows.stop + shift - start)
        centred = {v: each[part] - each[part].mean(axis=0) for v, each in weights.items()}
        return constant[part] - constant[part].mean(), centred

    def _of_unshifted(self, series: Series) -> tuple[int, np.ndarray, dict[int, np.ndarray]]:
        columns, weights = self._averages.columns, {}
        for name in trees.names_in(self._averages.in_model(series)):
            place = columns.variables.index(name)
            start, constant, weights[place] = _linear_map.now(
                series, columns, place, np.zeros(columns.length)
            )
        return int(start), constant, weights


@staged(static=(0, 1, 2), patience=_SECONDS_TO_COMPILE)
def _linear_map(
    series: Series, columns: Columns, place: int, zeros: Array
) -> tuple[Array, Array, Array]:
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


class _Side(NamedTuple):
    """One factor of a product."""

    fixed: np.ndarray  # (rows, 1 + variables): on one and the variables' means
    random: dict[int, np.ndarray]  # on each variable's differences


def _side(constant: np.ndarray, weights: dict[int, np.ndarray], differences: list[int]) -> _Side:
    side = _Side(np.pad(constant[:, None], ((0, 0), (0, len(differences)))), dict(weights))
    for v, each in weights.items():
        if not differences[v]:
            side.fixed[:, 1 + v] = each.sum(axis=1)
        for _ in range(differences[v]):
            side.random[v] = _on_differences(side.random[v])
    return side


def _diagonal_sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum over rows r and periods t of left[r, t] right[r, t - lag]. Negative lags come last."""
    size = 2 ** (2 * left.shape[1]).bit_length()
    total = np.zeros(size // 2 + 1, complex)
    for first in range(0, len(left), _ROWS_AT_ONCE):
        a, b = (np.fft.rfft(each[first : first + _ROWS_AT_ONCE], size) for each in (left, right))
        total += np.sum(a * b.conj(), axis=0)
    return np.fft.irfft(total, size)
