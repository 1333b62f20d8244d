"""Bartlett's formula: the covariance of sample moments of normal series, from their autocovariances.

With g_ab(h) = cov(a_t, b_{t-h}) and r its correlation, the terms of two averages that are h periods
apart have these covariances. Terms of different kinds have none.

    means of a and c          g_ac
    products ab and cd        g_ac g_bd + g_ad g_bc
    skewness of a and c       6 r_ac^3
    kurtosis of a and c       24 r_ac^4

Each lag counts as often as the averages' periods have it. The delta method then gives the moments'.
"""

import math

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.estimate.moments.averages import PRODUCT, Average, Averages
from jdsge.language import population, trees
from jdsge.language.trees import Series
from jdsge.model.family import Family
from jdsge.results.dynamics import law_of
from jdsge.results.law import LawOfMotion
from jdsge.statespace.covariances import covariances
from jdsge.statespace.signals import Request, library

_MOST_LAGS = 2000
_FORGOTTEN = 0.02  # an autocorrelation in the last tenth of those lags
_MOST_IN_THE_MEAN = 0.1  # the share of a variance that demeaning takes, and the formula ignores
_SECONDS_TO_COMPILE = 6.0


def bartlett(averages: Averages, family: Family, point: np.ndarray) -> np.ndarray | None:
    """None if a series has a unit root, or is so persistent beside the sample that it fails."""
    items, series = averages.items, _series(averages)
    ahead, usable, slopes = _of_model.now(averages, family, point)
    if not usable:
        return None
    lags = np.arange(1 - len(ahead), len(ahead))
    g = np.moveaxis(np.asarray(_both_ways(ahead)), 0, 2)
    spreads = np.sqrt(np.diagonal(ahead[0]))
    r = g / np.where(np.outer(spreads, spreads) > 0, np.outer(spreads, spreads), 1.0)[:, :, None]
    first, last = (np.array([series.index(each.series[end]) for each in items]) for end in (0, -1))
    kinds = np.array([each.kind for each in items])
    starts, stops = np.array([(each.rows.start, each.rows.stop) for each in items]).T

    if (
        len(ahead) < averages.columns.periods
        and abs(r[:, :, : len(ahead) // 10]).max() > _FORGOTTEN
    ):
        return None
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
    found = slopes @ covariance @ slopes.T
    return (found + found.T) / 2


def _shares(rows: range, starts: np.ndarray, stops: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Of all pairs of t in `rows` and s in each other range, the share with t - s at each lag."""
    starts, stops = starts[:, None], stops[:, None]
    shared = np.minimum(rows.stop, stops + lags) - np.maximum(rows.start, starts + lags)
    return np.maximum(shared, 0) / (len(rows) * (stops - starts))


def _series(averages: Averages) -> list[Series]:
    return list(dict.fromkeys(series for each in averages.items for series in each.series))


@staged(static=(0,), patience=_SECONDS_TO_COMPILE)
def _of_model(averages: Averages, family: Family, point: Array) -> tuple[Array, Array, Array]:
    """The autocovariances, whether they are finite, and the moments' slopes in the averages."""
    law, series = law_of(family.solve(point)), _series(averages)
    variables, in_model = law.labels.variables, [averages.in_model(each) for each in series]
    lags = min(averages.columns.periods - 1, _MOST_LAGS)
    ahead, lacking = _autocovariances(law, in_model, lags)

    def expected(average: Average) -> Array:
        a, b = series.index(average.series[0]), series.index(average.series[-1])
        if average.kind == "mean":
            return population.mean_of(in_model[a], law.mean, variables)
        return ahead[0, a, b] if average.kind == PRODUCT else xp.zeros(())

    values = xp.stack([expected(each) for each in averages.items])
    slopes = derivatives.jacobian(averages.combine, values)[1]
    return ahead, ~lacking & xp.isfinite(ahead).all() & xp.isfinite(slopes).all(), slopes


def _autocovariances(law: LawOfMotion, series: list[Series], lags: int) -> tuple[Array, Array]:
    """cov(a_t, b_{t-h}) as (lags + 1, a, b), and whether any is missing. Shifts only move them."""
    plain, shifts = zip(*map(trees.unshifted, series), strict=True)
    distinct, reach = list(dict.fromkeys(plain)), lags + max(shifts) - min(shifts)
    signals = population.signals_of(distinct, law.space, law.labels.variables)
    found = covariances(law.space, signals, [Request(reach)])
    places = np.array([distinct.index(each) for each in plain])
    apart = np.arange(lags + 1)[:, None, None] + np.subtract.outer(shifts, shifts)[None]
    values = _both_ways(found.values[0])[
        reach + apart, places[None, :, None], places[None, None, :]
    ]
    return values, xp.any(found.infinite | found.unresolved)


def _both_ways(ahead: Array) -> Array:
    """Autocovariances from the most negative lag on, from those at zero and after."""
    return library(ahead).concatenate([ahead[:0:-1].swapaxes(1, 2), ahead])
