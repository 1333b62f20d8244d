"""Where chains start, and the shape that they assume until they have learned better."""

from typing import NamedTuple

import numpy as np

from jdsge.errors import SolveError
from jdsge.estimate.fit import Fit, estimates_of, origin_of
from jdsge.estimate.posterior.nuts import Density, Point
from jdsge.estimate.posterior.target import coordinates
from jdsge.estimate.search.free import Free

_MOST_HALVINGS = 60  # of a distance from the centre, until the model solves there
_OFF_THE_BOUND = 1e-2  # of a parameter's size, where chains start if the mode is on it
_VARIANCES = 1e-14, 4  # the least and the most that is assumed, in logs, logits or sizes


class Normal(NamedTuple):
    """A distribution of the unbounded coordinates, with covariance root root'."""

    centre: np.ndarray
    root: np.ndarray


def around(mode: Fit, free: Free) -> Normal:
    """From the mode's Hessian. The search for it may have had narrower bounds than `free`."""
    origin, transform = origin_of(mode), coordinates(free.low, free.high)
    assert origin.problem is not None
    size = origin.problem.free.size
    margin = _OFF_THE_BOUND * size * origin.on_bound
    point = np.clip(list(estimates_of(mode).values()), free.low + margin, free.high - margin)
    # Each parameter's derivative in its coordinate, which is counted in sizes if it has no bound.
    slopes = np.where(transform.one | transform.both, point - transform.end, size)
    slopes *= np.where(
        transform.both, (transform.high - point) / (transform.high - transform.low), 1
    )
    covariance = np.asarray(mode.covariance.values) / np.outer(slopes, slopes)
    variances, directions = np.linalg.eigh(
        np.where(np.isfinite(covariance), covariance, np.eye(len(point)))
    )
    units = np.where(transform.one | transform.both, 1.0, size)
    root = units[:, None] * directions * np.sqrt(np.clip(variances, *_VARIANCES))
    return Normal(np.asarray(transform.unconstrain(point)), root)


def scattered(density: Density, normal: Normal, rng: np.random.Generator) -> Point:
    """A draw at which the model has a solution."""
    for halvings in range(_MOST_HALVINGS):
        offset = normal.root @ rng.standard_normal(len(normal.centre)) / 2**halvings
        if (point := density(normal.centre + offset)).log_density > -np.inf:
            return point
    raise SolveError("No chain can start: the posterior has no density anywhere near the mode.")
