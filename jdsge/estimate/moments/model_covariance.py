"""The covariance of the sample moments that a model implies, by formula or else by simulation."""

import dataclasses
import math
from typing import Any

import numpy as np

from jdsge.arrays.random import another_key
from jdsge.arrays.staging import compiled
from jdsge.arrays.types import Array
from jdsge.errors import SolveError, listing
from jdsge.estimate.moments.averages import Averages
from jdsge.estimate.moments.bartlett import bartlett
from jdsge.estimate.moments.distance import Distance
from jdsge.estimate.moments.measures import Simulated
from jdsge.estimate.search.minimum import describe
from jdsge.model.solution import Solution
from jdsge.results.dynamics import law_of, solved
from jdsge.statespace.unit_roots import UNIT_RADIUS

_SAMPLES_AT_ONCE = 500
_LEAST_SAMPLES, _SAMPLES_PER_MOMENT = 4000, 100  # the inverse is too large by moments / samples
_BURN_IN_LIVES = 3  # times 1 / (1 - root): a variance is then within 0.25% of the stationary one
_MOST_BURN_IN = 6400


class ModelCovariance:
    """As a function of the free parameters, for samples of the data's shape."""

    def __init__(self, problem: Distance, source: Simulated, key: Any) -> None:
        self._problem, self._source, self._key = problem, source, key
        is_normal = problem.family.order == 1
        self._averages = Averages.of(source.on_sample, source.columns) if is_normal else None
        wanted = max(_LEAST_SAMPLES, _SAMPLES_PER_MOMENT * len(problem.names))
        self._batches = math.ceil(wanted / _SAMPLES_AT_ONCE)

    @property
    def method(self) -> str:
        """That of the last call."""
        if self._averages:
            return "by Bartlett's formula"
        return f"in {self._batches * _SAMPLES_AT_ONCE} simulated samples"

    def __call__(self, point: np.ndarray) -> np.ndarray:
        if self._averages:
            if (found := bartlett(self._averages, self._problem.family, point)) is not None:
                return found
            self._averages = None  # for good, or an iteration could swing between the two
        return self._by_simulation(point)

    def _by_simulation(self, point: np.ndarray) -> np.ndarray:
        """The same draws at every point, so that it is smooth."""
        problem = self._problem
        solution = solved(problem.model.solve(problem.free.as_dict(point), order=problem.order))
        if (burn_in := _burn_in(solution)) > self._source.burn_in:
            self._source = dataclasses.replace(self._source, burn_in=burn_in)
        key, source = another_key(self._key, 3), self._source
        batches = (
            source.normals(another_key(key, number), _SAMPLES_AT_ONCE, len(solution.shocks))
            for number in range(self._batches)
        )
        values = np.concatenate([in_each_sample(source, solution, each) for each in batches])
        if (bad := ~np.isfinite(values).all(axis=0)).any():
            raise SolveError(
                f"At {describe(problem.free, point)}, {listing(np.array(problem.names)[bad])} is not "
                'finite in some simulated samples, so the model gives no covariance. Use "hac".'
            )
        return np.atleast_2d(np.cov(values.T))


@compiled(static=(0,))
def in_each_sample(source: Simulated, solution: Solution, normals: Array) -> Array:
    return source.each(solution, normals)


def _burn_in(solution: Solution) -> int:
    """Enough for the slowest stationary root. It goes by doublings, since each length compiles."""
    roots = abs(np.linalg.eigvals(np.asarray(law_of(solution).space.T)))
    needed = _BURN_IN_LIVES / (1 - roots[roots < UNIT_RADIUS].max(initial=0.0))
    return _MOST_BURN_IN >> max(math.floor(math.log2(_MOST_BURN_IN / needed)), 0)
