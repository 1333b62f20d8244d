"""Simulations and forecasts, as array functions that `Dynamics` runs."""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import require_jax
from jdsge.arrays.control import in_turn
from jdsge.arrays.random import normal
from jdsge.arrays.types import Array
from jdsge.language import sample
from jdsge.language.parser import Statistics
from jdsge.language.trees import standard_deviation
from jdsge.results.labels import LOG, Labels
from jdsge.solvers.higher import Terms
from jdsge.statespace import shocks, space as spaces
from jdsge.statespace.higher import paths as nonlinear
from jdsge.statespace.moving_average import unit_responses
from jdsge.statespace.signals import Signals
from jdsge.statespace.space import StateSpace

BANDS = ("mean", "lower", "upper", "std")
SUMMARIES = ("mean", "std", "lower", "median", "upper")
_SAMPLES_AT_ONCE = 256


def in_levels(deviations: Array, means: Array, labels: Labels) -> Array:
    """Levels, from deviations (periods, variables)."""
    log = np.array([unit == LOG for unit in labels.units])[None, :]
    total = deviations + means[None, :]
    return xp.where(log, xp.exp(xp.where(log, total, 0.0)), total)


def respond(
    space: StateSpace, terms: Terms | None, innovations: Array, start: Array, pruning: bool
) -> Array:
    """The deviations after surprises (periods, shocks), from a state in the model's units."""
    if terms is None:
        return spaces.path(space, innovations, start)
    return nonlinear.path(space, terms, innovations, start, pruning)


def _driven(
    space: StateSpace, terms: Terms | None, normals: Array, start: Array, pruning: bool = True
) -> Array:
    if terms is None:
        return spaces.path(spaces.standardise(space), normals, start)
    return nonlinear.path(space, terms, normals @ space.factor.T, start, pruning)


def simulate(
    space: StateSpace,
    means: Array,
    terms: Terms | None,
    key: Array,
    start: Array,
    labels: Labels,
    periods: int,
    burn_in: int,
    levels: bool,
    pruning: bool,
) -> Array:
    normals = normal(key, (burn_in + periods, len(labels.shocks)))
    deviations = _driven(space, terms, normals, start, pruning)[burn_in:]
    return in_levels(deviations, means, labels) if levels else deviations


def sample_of(
    space: StateSpace,
    means: Array,
    terms: Terms | None,
    normals: Array,
    labels: Labels,
    names: tuple[str, ...],
    burn_in: int,
    pruning: bool = True,
) -> sample.Sample:
    """Simulated data for some variables: deviations plus their means, as real data would be."""
    rows, states = np.array([labels.variables.index(name) for name in names]), len(space.T)
    shown = space._replace(P=space.P[rows], Q=space.Q[rows])
    terms = terms and terms.take(np.append(np.arange(states), states + rows))
    paths = _driven(shown, terms, normals, xp.zeros(states), pruning)[burn_in:] + means[None, rows]
    return sample.Sample.of_paths(paths, names, names)


def simulated_moments(
    space: StateSpace,
    means: Array,
    terms: Terms | None,
    key: Array,
    labels: Labels,
    statistics: Statistics,
    periods: int,
    samples: int,
    burn_in: int,
    coverage: float,
) -> Array:
    """SUMMARIES, across samples, of each expression's value in one sample."""
    require_jax()  # it is a batch
    import jax
    import jax.numpy as jnp

    def one(key: Array) -> Array:
        normals = normal(key, (burn_in + periods, len(labels.shocks)))
        drawn = sample_of(space, means, terms, normals, labels, statistics.names, burn_in)
        return sample.evaluate(statistics, drawn)

    batch = min(samples, _SAMPLES_AT_ONCE)
    keys = jax.random.split(key, -(-samples // batch) * batch)  # whole batches compile only once
    values = in_turn(one, keys, batch_size=batch)[:samples]
    quantiles = jnp.quantile(values, np.array([1 - coverage, 1, 1 + coverage]) / 2, axis=0)
    spread = standard_deviation(values.var(axis=0, ddof=1))
    return xp.stack([values.mean(axis=0), spread, *quantiles], axis=1)


def with_bands(
    mean: Array,
    variance: Array,
    means: Array,
    labels: Labels,
    coverage: float,
    levels: bool,
    rise: Array | float = 0.0,
) -> Array:
    """BANDS for normal forecast errors: (periods, variables, 4).

    In levels, a variable in logs gets its median, and its `std` stays in logs.
    """
    std = standard_deviation(variance, rise)
    reach = xp.ndtri((1 + coverage) / 2) * std
    lines = [mean, mean - reach, mean + reach]
    lines = [in_levels(line, means, labels) for line in lines] if levels else lines
    return xp.stack([*lines, std], axis=2)


def forecast(
    space: StateSpace, means: Array, expected: Array, labels: Labels, coverage: float, levels: bool
) -> Array:
    """Bands around an expected path, from the shocks that are yet to come."""
    M = unit_responses(space, Signals.of(range(len(space.P))), len(expected))
    variance = xp.cumsum(shocks.variances_by_shock(space, M).sum(axis=2), axis=0)
    rise = shocks.rise(space, xp.cumsum(M**2, axis=0))
    return with_bands(expected, variance, means, labels, coverage, levels, rise)
