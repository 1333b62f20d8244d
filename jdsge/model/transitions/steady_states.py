"""The steady state that a change leads to."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import select
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.model.engine import Engine, Point
from jdsge.model.parameters import Setting
from jdsge.model.steady.anchor import anchored
from jdsge.model.steady.newton import Start
from jdsge.model.structure import Equations, Layout, Structure, Term
from jdsge.solvers.status import Status

MOST_ENGINES = 64  # whose workings are kept


def onward(engine: Engine, searcher: Engine, first: Point, start: Start | None) -> Start:
    """Where `searcher` goes on from: the `first` steady state if it was found, or else `start`."""
    structure, own, origin = engine.structure, searcher.structure, first[:2]
    held, on_branch = xp.zeros(len(structure.variables), bool), xp.array(True)
    if start:
        found, unpinned = first.status == Status.OK, np.zeros(len(start.values), bool)
        origin = select(
            found, origin, engine.conditions.point(start.unknowns, Setting(start.values, unpinned))
        )
        on_branch = found | start.on_branch
        held = xp.updated(held, structure.free, start.held[: len(structure.free)])
    steady, parameters = stop_gradient(origin)
    targeted = np.array(own.targeted, int)
    unknowns = xp.concatenate([steady[own.free], parameters[targeted]])
    parameters = xp.pad(parameters, (0, len(own.parameters) - len(parameters)))
    begin = anchored(searcher.conditions, unknowns, parameters)
    return begin._replace(on_branch=on_branch, held=xp.pad(held[own.free], (0, len(targeted))))


@functools.lru_cache(MOST_ENGINES)
def with_shock_levels(engine: Engine) -> Engine:
    """The model with a further parameter for each shock, which is added to it for good.

    Closed forms hold only where those are zero, so it has none.
    """
    base, count = engine.structure, len(engine.structure.parameters)
    levels = {f"level of {shock}": () for shock in base.shocks.labels}
    structure: Structure = dataclasses.replace(
        base,
        parameters=Layout(base.parameters.shapes | levels),
        defaults=np.pad(base.defaults, (0, len(levels))),
        dynamic=_Shifted(base.dynamic, count),
        static=_Shifted(base.static, count),
        resolve=_Resolve(base.resolve, count),
        known=(),
        conditional=None,
        targets=None,
        targeted=(),
        slack=0.0,
    )
    return Engine(structure)


@dataclasses.dataclass(frozen=True)
class _Resolve:
    inner: Callable[[Array, Array], tuple[Array, Array]]
    count: int

    def __call__(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        parameters = self.inner(values[: self.count], pinned[: self.count])[0]
        return xp.concatenate([parameters, values[self.count :]]), xp.zeros(0)


@dataclasses.dataclass(frozen=True)
class _Shifted:
    inner: Equations
    count: int  # of the parameters that it reads

    @property
    def names(self) -> tuple[str, ...]:
        return self.inner.names

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.inner.terms

    def residuals(self, terms: Array, parameters: Array) -> Array:
        return self.inner.residuals(*self._own(terms, parameters))

    def jacobian(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        return self.inner.jacobian(*self._own(terms, parameters))

    def _own(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        places = np.array([t.position if t.kind == "shock" else -1 for t in self.terms], int)
        return terms + xp.pad(parameters[self.count :], (0, 1))[places], parameters[: self.count]
