"""Bartlett's formula: the covariance of sample moments of normal series, from their autocovariances.

With g_ab = cov(a_t, b_s) and r its correlation, the terms t and s of two averages have these
covariances. Terms of different kinds have none.

    means of a and c          g_ac
    products ab and cd        g_ac g_bd + g_ad g_bc
    skewness of a and c       6 r_ac^3
    kurtosis of a and c       24 r_ac^4

In a short sample g is that of the series as they are filtered and demeaned there. Where moments
almost repeat each other, the sample's ends are much of what tells them apart. In a long sample, and
for means, g is the population's. The delta method then gives the moments' covariance.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.staging import staged
from jdsge.arrays.threads import few_threads
from jdsge.arrays.types import Array
from jdsge.estimate.moments.averages import PRODUCT, Average, Averages
from jdsge.estimate.moments.columns import Columns
from jdsge.estimate.moments.linear_maps import LinearMaps, Paths, linear_maps
from jdsge.language import population, trees
from jdsge.language.trees import Series
from jdsge.model.family import Family
from jdsge.results.dynamics import law_of
from jdsge.statespace.covariances import covariances
from jdsge.statespace.signals import Request

# A sample is short up to so many periods, and so many entries in all its series' covariance:
_MOST_PERIODS, _MOST_ENTRIES = 1000, 10**8
_STEADY = 1e-8  # the share of a variance that a deterministic trend may have
_MOST_LAGS = 2000
_FORGOTTEN = 0.02  # an autocorrelation in the last tenth of those lags
_MOST_IN_THE_MEAN = 0.1  # the share of a variance that demeaning takes, and a long sample ignores
_SECONDS_TO_COMPILE = 6.0


class _Normal(NamedTuple):
    """The distribution of some averages."""

    mean: np.ndarray
    covariance: np.ndarray


def bartlett(averages: Averages, family: Family, point: np.ndarray) -> np.ndarray | None:
    """None where the formula fails, as for a series that trends or is very persistent."""
    items, columns = averages.items, averages.columns
    entries = (columns.length * len(averages.demeaned)) ** 2
    is_short = columns.periods <= _MOST_PERIODS and entries <= _MOST_ENTRIES
    if not is_short and len(set(columns.rows)) > 1:
        return None  # each column's filter has ends of its own
    exact = np.array([is_short and each.kind != "mean" for each in items])
    values, covariance = np.zeros(len(items)), np.zeros((len(items),) * 2)
    for chosen, method in (exact, _in_sample), (~exact, _in_population):
        if not chosen.any():
            continue
        with few_threads():
            found = method(list(itertools.compress(items, chosen)), averages, family, point)
        if found is None:
            return None
        values[chosen], covariance[np.ix_(chosen, chosen)] = found
    slopes = _slopes.now(averages, values)
    of_moments = slopes @ covariance @ slopes.T
    return (of_moments + of_moments.T) / 2 if np.isfinite(of_moments).all() else None


@staged(static=(0,), patience=_SECONDS_TO_COMPILE)
def _slopes(averages: Averages, values: Array) -> Array:
    return derivatives.jacobian(averages.combine, values)[1]


def _in_sample(
    items: Sequence[Average], averages: Averages, family: Family, point: np.ndarray
) -> _Normal | None:
    maps = linear_maps(averages)
    paths = _paths.now(averages.columns, maps.differences, family, point)
    read = [place for each in maps.unshifted.values() for place in each.random]
    if paths.lacking[read].any():
        return None
    blocks = _Blocks(maps, np.asarray(paths.autocovariances))
    for series, each in maps.unshifted.items():
        if np.sum((each.fixed @ paths.levels) ** 2) > _STEADY * np.trace(
            blocks.whole(series, series)
        ):
            return None
    sides = [tuple((each.series[end], each.rows) for end in (0, -1)) for each in items]
    mean = np.array([blocks.expected(*pair) for pair in sides])  # a variance, for a score's power
    covariance = np.zeros((len(items),) * 2)
    for p, q in itertools.combinations_with_replacement(range(len(items)), 2):
        (a, b), (c, d), kind = sides[p], sides[q], items[p].kind
        if kind != items[q].kind:
            continue
        if kind == PRODUCT:
            found = blocks.mean_product((a, c), (b, d)) + blocks.mean_product((a, d), (b, c))
        else:
            power = trees.SHAPES[kind][0]
            r = blocks.centred(a, c) / np.sqrt(mean[p] * mean[q])
            found = math.factorial(power) * float(np.mean(r**power))
        covariance[p, q] = covariance[q, p] = found
    return _Normal(mean * [each.kind == PRODUCT for each in items], covariance)


@staged(static=(0, 1), patience=_SECONDS_TO_COMPILE)
def _paths(columns: Columns, differences: tuple[int, ...], family: Family, point: Array) -> Paths:
    return Paths.of(law_of(family.solve(point)), columns, differences)


_Side = tuple[Series, range]


class _Blocks:
    """cov(a_t, b_s) over the rows of two series, each less its mean there."""

    def __init__(self, maps: LinearMaps, autocovariances: np.ndarray) -> None:
        from scipy.linalg import toeplitz

        self._maps, self._wholes = maps, dict[tuple[Series, Series], np.ndarray]()

        @functools.cache
        def with_path(series: Series, w: int) -> np.ndarray:
            terms = [
                weights @ toeplitz(autocovariances[:, v, w], autocovariances[:, w, v])
                for v, weights in maps.unshifted[series].random.items()
            ]
            return functools.reduce(np.add, terms)

        for a, b in itertools.combinations_with_replacement(maps.unshifted, 2):
            terms = [with_path(a, w) @ each.T for w, each in maps.unshifted[b].random.items()]
            self._wholes[a, b] = whole = functools.reduce(np.add, terms)
            self._wholes[b, a] = whole.T
        self._parts: dict[tuple[_Side, _Side], tuple[np.ndarray, ...]] = {}

    def whole(self, a: Series, b: Series) -> np.ndarray:
        return self._wholes[a, b]

    def expected(self, a: _Side, b: _Side) -> float:
        """Their sample covariance."""
        block, rows, _ = self._part(a, b)
        return float(np.diagonal(block).mean() - rows.mean())

    def centred(self, a: _Side, b: _Side) -> np.ndarray:
        block, rows, columns = self._part(a, b)
        return block - rows[:, None] - columns[None, :] + rows.mean()

    def mean_product(self, one: tuple[_Side, _Side], other: tuple[_Side, _Side]) -> float:
        """Of the entries of two `centred` blocks, without forming them."""
        (A, rows_a, columns_a), (B, rows_b, columns_b) = self._part(*one), self._part(*other)
        margins = np.mean(rows_a * rows_b) + np.mean(columns_a * columns_b)
        return float(np.einsum("ts,ts->", A, B) / A.size - margins + rows_a.mean() * rows_b.mean())

    def _part(self, a: _Side, b: _Side) -> tuple[np.ndarray, ...]:
        """A view of the block before it is centred, and the means of its rows and its columns."""
        if (found := self._parts.get((a, b))) is None:
            (one, rows), (other, columns) = self._maps.locate(*a), self._maps.locate(*b)
            block = self._wholes[one, other][rows, columns]
            found = self._parts[a, b] = block, block.mean(axis=1), block.mean(axis=0)
        return found


def _in_population(
    items: Sequence[Average], averages: Averages, family: Family, point: np.ndarray
) -> _Normal | None:
    """g depends on t - s alone, and each lag counts as often as the averages' rows have it."""
    series = list(dict.fromkeys(one for each in items for one in each.series))
    levels = [averages.in_model(each.series[0]) for each in items if each.kind == "mean"]
    most = min(averages.columns.periods - 1, _MOST_LAGS)
    ahead, means, lacking = _autocovariances.now(
        tuple(map(averages.in_model, series)), tuple(levels), most, family, point
    )
    if lacking:
        return None
    lags = np.arange(-most, most + 1)
    g = np.moveaxis(np.concatenate([ahead[:0:-1].swapaxes(1, 2), ahead]), 0, 2)
    spreads = np.outer(*[np.sqrt(np.diagonal(ahead[0]))] * 2)
    r = g / np.where(spreads > 0, spreads, 1.0)[:, :, None]
    if most < averages.columns.periods - 1 and abs(r[:, :, : most // 10]).max() > _FORGOTTEN:
        return None

    first, last = (np.array([series.index(each.series[end]) for each in items]) for end in (0, -1))
    kinds = np.array([each.kind for each in items])
    starts, stops = np.array([(each.rows.start, each.rows.stop) for each in items]).T
    mean = np.where(kinds == PRODUCT, ahead[0, first, last], 0.0)
    mean[kinds == "mean"] = means
    covariance = np.zeros((len(items),) * 2)
    for place, (kind, _, rows) in enumerate(items):
        a, b, like = first[place], last[place], kinds == kind
        c, d = first[like], last[like]
        own = _shares(rows, starts[[place]], stops[[place]], lags)[0]
        if kind != "mean" and max(r[a, a] @ own, r[b, b] @ own) > _MOST_IN_THE_MEAN:
            return None
        if kind == PRODUCT:
            terms = g[a, c] * g[b, d] + g[a, d] * g[b, c]
        elif kind == "mean":
            terms = g[a, c]
        else:
            power = trees.SHAPES[kind][0]
            terms = math.factorial(power) * r[a, c] ** power
        covariance[place, like] = np.sum(terms * _shares(rows, starts[like], stops[like], lags), 1)
    return _Normal(mean, covariance)


def _shares(rows: range, starts: np.ndarray, stops: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Of all pairs of t in `rows` and s in each other range, the share with t - s at each lag."""
    starts, stops = starts[:, None], stops[:, None]
    shared = np.minimum(rows.stop, stops + lags) - np.maximum(rows.start, starts + lags)
    return np.maximum(shared, 0) / (len(rows) * (stops - starts))


@staged(static=(0, 1, 2), patience=_SECONDS_TO_COMPILE)
def _autocovariances(
    series: tuple[Series, ...], levels: tuple[Series, ...], lags: int, family: Family, point: Array
) -> tuple[Array, Array, Array]:
    """cov(a_t, b_{t-h}) as (lags + 1, a, b), the means of `levels`, and whether any is missing."""
    law = law_of(family.solve(point))
    variables = law.labels.variables
    found = covariances(
        law.space, population.signals_of(series, law.space, variables), [Request(lags)]
    )
    means = [population.mean_of(each, law.mean, variables)[None] for each in levels]
    lacking = xp.any(found.infinite | found.unresolved)
    return found.values[0], xp.concatenate([xp.zeros(0), *means]), lacking
