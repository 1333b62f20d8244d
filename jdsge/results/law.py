"""What a `Dynamics` holds, and inner layers work with: a solved model as bare arrays."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import side_by_side
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.language import population
from jdsge.language.parser import Statistics
from jdsge.language.trees import statistics_in
from jdsge.results import resolving
from jdsge.results.labels import Labels
from jdsge.results.running import per_solution
from jdsge.solvers.higher import Terms
from jdsge.solvers.status import Status
from jdsge.statespace.higher.ergodic import mean_and_variance
from jdsge.statespace.higher.pruned import pruned_space
from jdsge.statespace.space import StateSpace
from jdsge.statespace.unit_roots import spectral_radius

Result = TypeVar("Result")

_EXPLOSIVE = 1.0001  # a spectral radius, which is only estimated


@tree.node(static=["labels"])
@dataclasses.dataclass(frozen=True, eq=False)
class LawOfMotion:
    """A pytree. In a batch, each array has the axes of `status` first."""

    status: Array
    space: StateSpace
    mean: Array  # (variables,) the steady state in the deviations' units: its log, if in logs
    labels: Labels
    terms: Terms | None = None  # above first order. Their rows are the states, then the variables

    @property
    def order(self) -> int:
        return 1 if self.terms is None else self.terms.order

    def ergodic_mean(self) -> Array:
        """`mean` with the effect of risk."""
        return self.mean if self.terms is None else self.run(_mean, means=True, terms=True)

    def as_linear(self, wanted: Statistics | None = None) -> "LawOfMotion":
        """A linear law with the same means and autocovariances: the pruned system's state space.

        If only means are `wanted`, the first order's space will do, and is far smaller.
        """
        if self.terms is None:
            return self
        if wanted and all(each.kind == "mean" for each in statistics_in(*wanted.expressions)):
            return LawOfMotion(self.status, self.space, self.ergodic_mean(), self.labels)
        space, mean = self.run(_as_linear, means=True, terms=True)
        return LawOfMotion(self.status, space, mean, self.labels)

    def unless_explosive(self) -> "LawOfMotion":
        """A cutoff or a choice of roots can admit a solution that explodes, and so has no moments."""
        explodes = _explodes(self.space.T)
        if self.is_single and explodes:
            raise InputError(
                "This solution has a root outside the unit circle, so it has no moments."
            )
        return dataclasses.replace(self, status=xp.where(explodes, Status.EXPLOSIVE, self.status))

    def evaluate(self, statistics: Statistics) -> Array:
        """Moment expressions of one solution, for callers that are staged already."""
        law = self.as_linear(statistics)
        return population.evaluate(law.space, law.mean, law.labels.variables, statistics)

    @property
    def is_single(self) -> bool:
        """Whether this is one concrete solution, outside any trace or batch."""
        return not is_traced((self.status, self.space)) and np.ndim(self.status) == 0

    def run(
        self,
        function: Callable[..., Result],
        *settings: Hashable,
        means: bool = False,
        terms: bool = False,
        shared: tuple = (),
    ) -> Result:
        """function(space, [mean,] [terms,] *shared, *settings), staged."""
        each = (self.space, *[self.mean] * means, *[self.terms] * terms)
        return per_solution(function, settings, self.status, each, shared)

    def resolve(
        self,
        function: Callable[..., tuple[Result, Array]],
        names: Sequence[str],
        *settings: Hashable,
        means: bool = False,
    ) -> Result:
        """`run` for population moments, with a warning for the `names` that are unresolved."""
        others = (self.mean,) if means else ()
        result, unresolved = resolving.resolve(function, settings, self.status, self.space, *others)
        if unresolved is not None:
            message = resolving.UNDEFINED if self.space.is_pruned else resolving.UNRESOLVED
            resolving.warn_of(message, names, unresolved)
        return result


@staged()
def _explodes(T: Array) -> Array:
    return spectral_radius(T) > _EXPLOSIVE if T.ndim == 2 else side_by_side(_explodes, T)


def _mean(space: StateSpace, steady: Array, terms: Terms) -> Array:
    return steady + mean_and_variance(space, terms)[0]


def _as_linear(space: StateSpace, steady: Array, terms: Terms) -> tuple[StateSpace, Array]:
    pruned, shift = pruned_space(space, terms)
    return pruned, steady + shift
