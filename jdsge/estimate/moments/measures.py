"""Moments of a solution, in the population and in simulations; and those of one sample."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import require_jax
from jdsge.arrays.control import side_by_side
from jdsge.arrays.random import as_key, normal
from jdsge.arrays.staging import Staged, staged
from jdsge.arrays.types import Array
from jdsge.estimate.moments.columns import Columns
from jdsge.language import sample
from jdsge.language.parser import Statistics
from jdsge.language.sample import Sample
from jdsge.model.solution import Solution
from jdsge.results import paths
from jdsge.results.dynamics import law_of

if TYPE_CHECKING:
    from jdsge.graph.capture import Captured

BURN_IN = 200

_normal = Staged(normal, static=(1,))


@dataclasses.dataclass(frozen=True)
class Population:
    """The model's own moments, and then users' functions of its solution, as a `Measure`."""

    statistics: Statistics | None
    functions: tuple["Captured", ...] = ()

    def __call__(self, solution: Solution, inputs: None = None) -> Array:
        parts = [xp.ravel(function(solution)) for function in self.functions]
        if self.statistics:
            parts.insert(0, law_of(solution).evaluate(self.statistics))
        return xp.where(solution.ok, xp.concatenate(parts), np.nan)


@dataclasses.dataclass(frozen=True)
class OnSample:
    """Moment expressions, then the user's own functions, of one sample."""

    statistics: Statistics | None
    functions: tuple["Captured", ...] = ()

    def __call__(self, data: Sample) -> Array:
        parts = [sample.evaluate(self.statistics, data)] if self.statistics else []
        return xp.concatenate([*parts, *(xp.ravel(each(data.columns)) for each in self.functions)])


@dataclasses.dataclass(frozen=True)
class Simulated:
    """The mean of sample moments over simulations that have the data's shape, as a `Measure`."""

    on_sample: OnSample
    columns: Columns
    burn_in: int = BURN_IN

    def normals(self, key: Any, samples: int, shocks: int) -> Array:
        return _normal.now(as_key(key), (samples, self.burn_in + self.columns.length, shocks))

    def draw(self, solution: Solution, normals: Array) -> Sample:
        law, names = law_of(solution), self.columns.variables
        return self.columns.of_paths(
            paths.sample_of(
                law.space, law.mean, law.terms, normals, law.labels, names, self.burn_in
            )
        )

    def each(self, solution: Solution, normals: Array) -> Array:
        require_jax()  # it is a batch
        return side_by_side(lambda normals: self.on_sample(self.draw(solution, normals)), normals)

    def __call__(self, solution: Solution, normals: Array) -> Array:
        return xp.where(solution.ok, self.each(solution, normals).mean(axis=0), np.nan)


@staged(static=(0,))
def with_influence(on_sample: OnSample, data: Sample) -> tuple[Array, Array | None]:
    """The sample moments, and each period's influence on them if they are all expressions."""
    if on_sample.functions or on_sample.statistics is None:
        return on_sample(data), None
    return on_sample(data), sample.influence(on_sample.statistics, data)
