"""A model as a function of some of its parameters, for estimators and sweeps."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.model.engine import Engine
from jdsge.model.model import Model
from jdsge.model.parameters import Setting, find_parameter
from jdsge.model.solution import Solution
from jdsge.model.steady.newton import Start
from jdsge.solvers.solve import resolve_method


@tree.node(static=["engine", "places", "method"])
@dataclasses.dataclass(frozen=True, eq=False)
class Family:
    """A pytree whose leaves are the other parameters' values, so changing them never recompiles."""

    setting: Setting
    start: Start
    engine: Engine
    places: tuple[int, ...]
    method: str

    @staticmethod
    def of(model: Model, labels: Sequence[str], method: str = "auto") -> "Family":
        """`labels` name scalars or single elements."""
        structure = checked(model)._structure
        places = tuple(structure.parameters.positions[label] for label in labels)
        model._note_changes(tuple(labels))
        pinned = model._setting.pinned.copy()
        pinned[list(places)] = True
        setting = model._setting._replace(pinned=pinned)
        return Family(setting, model._anchor.start, model._engine, places, resolve_method(method))

    def solve(self, values: Array) -> Solution:
        everything = xp.updated(self.setting.values, np.array(self.places, int), values)
        return Solution._at(
            self.engine, self.setting._replace(values=everything), self.start, self.method
        )


def checked(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"A jdsge.Model is needed, not {type(model).__name__}. See jdsge.load.")
    return model


def labels_of(model: Model, name: str) -> list[str]:
    """The labels of a parameter's elements: just its name, for a scalar."""
    structure = checked(model)._structure
    return [structure.parameters.labels[place] for place in find_parameter(structure, name)[0]]
