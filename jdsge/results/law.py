"""What a `Dynamics` holds, and inner layers work with: a solved model as bare arrays."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np

from jdsge.arrays import tree
from jdsge.arrays.backend import is_traced
from jdsge.arrays.types import Array
from jdsge.results import resolving
from jdsge.results.labels import Labels
from jdsge.results.running import per_solution
from jdsge.statespace.space import StateSpace

Result = TypeVar("Result")


@tree.node(static=["labels"])
@dataclasses.dataclass(frozen=True, eq=False)
class LawOfMotion:
    """A pytree. In a batch, each array has the axes of `status` first."""

    status: Array
    space: StateSpace
    mean: Array  # (variables,) the steady state in the deviations' units: its log, if in logs
    labels: Labels

    @property
    def is_single(self) -> bool:
        """Whether this is one concrete solution, outside any trace or batch."""
        return not is_traced((self.status, self.space)) and np.ndim(self.status) == 0

    def run(
        self,
        function: Callable[..., Result],
        *settings: Hashable,
        means: bool = False,
        shared: tuple = (),
    ) -> Result:
        """function(space, [mean,] *shared, *settings), staged."""
        each = (self.space, self.mean) if means else (self.space,)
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
            resolving.warn_of(resolving.UNRESOLVED, names, unresolved)
        return result
