"""The exact expectation of second moments in a sample of the data's length, filtered as they are.

A sample covariance is a quadratic form x'Kx in the variables' paths. So its expectation is the sum of
their autocovariances, each times the sum of one diagonal of K. That kernel depends only on the
filters and the sample's shape.
"""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.estimate.moments.averages import PRODUCT, Average, Averages
from jdsge.estimate.moments.linear_maps import Paths, linear_maps
from jdsge.language import population, trees
from jdsge.model.solution import Solution
from jdsge.results.dynamics import law_of

MOST_PERIODS = 5000  # the linear maps take memory for their square

_ROWS_AT_ONCE = 256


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
        levels, autocovariances, lacking = Paths.of(law, averages.columns, self.differences)
        products = kernels.random.reshape(len(averages.items), -1) @ autocovariances.ravel()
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
    maps, count, length = linear_maps(averages), len(columns.variables), columns.length
    kernels = Kernels(
        random=np.zeros((len(averages.items), length, count, count)),
        fixed=np.zeros((len(averages.items), 1 + count, 1 + count)),
        reads=np.zeros((len(averages.items), count), bool),
    )
    for place, (kind, pair, rows) in enumerate(averages.items):
        if kind != PRODUCT:
            continue
        one, other = (maps.of(series, rows) for series in pair)
        kernels.fixed[place] = one.fixed.T @ other.fixed / len(rows)
        kernels.reads[place, [*one.random, *other.random]] = True
        for (v, left), (w, right) in itertools.product(one.random.items(), other.random.items()):
            sums = _diagonal_sums(left, right) / len(rows)
            kernels.random[place, :, v, w] += sums[:length]
            kernels.random[place, 1:, w, v] += sums[:-length:-1]
    return FiniteSample(averages, maps.differences), kernels


def _diagonal_sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum over rows r and periods t of left[r, t] right[r, t - lag]. Negative lags come last."""
    size = 2 ** (2 * left.shape[1]).bit_length()
    total = np.zeros(size // 2 + 1, complex)
    for first in range(0, len(left), _ROWS_AT_ONCE):
        a, b = (np.fft.rfft(each[first : first + _ROWS_AT_ONCE], size) for each in (left, right))
        total += np.sum(a * b.conj(), axis=0)
    return np.fft.irfft(total, size)
