"""A model as a function of some of its parameters, for estimators and sweeps."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.types import Array
from jdsge.model.engine import Engine
from jdsge.model.model import Model, baseline_of
from jdsge.model.parameters import Setting, find_parameter
from jdsge.model.solution import Solution, solve_at
from jdsge.model.steady.newton import Start
from jdsge.model.views import blame
from jdsge.solvers.solve import resolve_method

if TYPE_CHECKING:
    from jdsge.graph.capture import Captured


@tree.node(static=["engine", "places", "method", "order"])
@dataclasses.dataclass(frozen=True, eq=False)
class Family:
    """A pytree whose leaves are the other parameters' values, so changing them never recompiles."""

    setting: Setting
    start: Start
    engine: Engine
    places: tuple[int, ...]
    method: str
    order: int

    @staticmethod
    def of(model: Model, labels: Sequence[str], method: str = "auto", order: int = 1) -> "Family":
        """`labels` name scalars or single elements."""
        baseline = baseline_of(model)
        places = tuple(baseline.structure.parameters.positions[label] for label in labels)
        if baseline.on_change:
            baseline.on_change(baseline, tuple(labels))
        pinned = baseline.setting.pinned.copy()
        pinned[list(places)] = True
        return Family(
            setting=baseline.setting._replace(pinned=pinned),
            start=baseline.anchor.start,
            engine=baseline.engine,
            places=places,
            method=resolve_method(method),
            order=baseline.engine.checked(order),
        )

    def solve(self, values: Array) -> Solution:
        everything = xp.updated(self.setting.values, np.array(self.places, int), values)
        return solve_at(
            self.engine,
            self.setting._replace(values=everything),
            self.start,
            self.method,
            self.order,
        )

    def capture(
        self, noun: str, functions: Mapping[str, Callable[[Solution], Any]], derivatives: int
    ) -> dict[str, "Captured"]:
        """Users' functions of a solution as they are now, to be differentiated so many times."""
        if not functions:
            return {}
        import jax

        from jdsge.graph.capture import capture

        def array_of(function: Callable[[Solution], Any], solution: Solution) -> Array:
            result = function(solution)
            return jax.numpy.asarray(getattr(result, "values", result), float)

        example, found = jax.eval_shape(self.solve, np.zeros(len(self.places))), {}
        for name, function in functions.items():
            with blame(f"{noun} {name}", function):
                found[name] = capture(
                    functools.partial(array_of, function), example, order=derivatives
                )
        return found


def labels_of(model: Model, name: str) -> list[str]:
    """The labels of a parameter's elements: just its name, for a scalar."""
    structure = baseline_of(model).structure
    return [structure.parameters.labels[place] for place in find_parameter(structure, name)[0]]
