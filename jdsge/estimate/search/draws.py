"""Points spread over all that the free parameters might be, whatever their units."""

import numpy as np

from jdsge.estimate.search.free import Free
from jdsge.estimate.search.priors import quantiles_of

SEED = 0
_TAIL = 0.01  # the share of each end of a distribution that is left out
# In units of a parameter's size:
_WIDE = 30.0  # bounds so far apart say little of where it lies
_NEAR = 3.0  # a bound so near is what it is measured from


def spread_out(free: Free, count: int) -> np.ndarray:
    """The first points of one quasi-random sequence, strictly within the bounds: (count, free)."""
    from scipy.stats import qmc

    shares = qmc.Halton(len(free.names), seed=SEED).random(count)
    return np.column_stack([_column(free, *each) for each in enumerate(shares.T)])


def _column(free: Free, place: int, shares: np.ndarray) -> np.ndarray:
    low, high, prior = free.low[place], free.high[place], free.priors[place]
    if prior and prior.family != "uniform":  # which says no more than bounds do
        values = quantiles_of(prior, _trimmed(shares), low, high)
        # Bounds far in a prior's tail leave it no mass that rounding can tell from none.
        if ((low < values) & (values < high)).all():
            return values
    if np.isinf(high - low) or free.is_spread[place]:
        return _around_start(free, place, shares)
    if high - low < _WIDE * free.size[place]:
        return _between(low, high, shares)
    halves = 2 * shares % 1
    return np.where(shares < 0.5, _around_start(free, place, halves), _between(low, high, halves))


def _trimmed(shares: np.ndarray) -> np.ndarray:
    return _TAIL + (1 - 2 * _TAIL) * shares


def _between(low: float, high: float, shares: np.ndarray) -> np.ndarray:
    """The arcsine law, which favours the ends, as persistences and estimates on a bound do."""
    return low + (high - low) * np.sin(np.pi / 2 * _trimmed(shares)) ** 2


def _around_start(free: Free, place: int, shares: np.ndarray) -> np.ndarray:
    """Heavy tails: log-logistic in the distance from a near bound, as suits a scale, or else Cauchy."""
    low, high, start, size = (each[place] for each in (free.low, free.high, free.start, free.size))
    bound = low if free.is_spread[place] else free.nearer_bound(free.start)[place]
    room, trimmed = abs(start - bound), _trimmed(shares)
    if room <= _NEAR * size:
        values = bound + (1 if bound == low else -1) * max(room, size) * trimmed / (1 - trimmed)
    else:
        values = start + size * np.tan(np.pi * (trimmed - 0.5))
    # One that falls past a bound goes between it and the start instead.
    inside, passed = (low < values) & (values < high), np.clip(values, low, high)
    return np.where(inside, values, start + (passed - start) * trimmed)
