"""Closed forms that rest on roots of equations of their own, or that hold only under conditions."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.staging import Staged
from jdsge.arrays.types import Array
from jdsge.model.engine import Engine
from jdsge.model.parameters import Setting
from jdsge.model.steady.anchor import anchored
from jdsge.model.structure import Structure
from jdsge.solvers.status import Status


@dataclasses.dataclass(frozen=True, eq=False)
class Roots:
    """They are the steady state of a small model, so they keep to their branch and have derivatives."""

    structure: Structure  # its guess is the roots at its defaults
    reads: tuple[int, ...]  # for each of its parameters, a place in [values, pinned]

    @functools.cached_property
    def _engine(self) -> Engine:
        return Engine(self.structure)

    def __call__(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        """The roots, and whether they were found."""
        engine, own = self._engine, self.structure
        reads = np.array(self.reads, int)
        given = xp.concatenate([values, pinned.astype(float)])[reads]
        given = xp.where(xp.isfinite(given), given, own.defaults)
        # A flag cannot move by degrees. It is set from the start, where it changes nothing.
        origin = xp.where(reads >= len(values), given, own.defaults)
        start = anchored(engine.conditions, own.guess, stop_gradient(origin))
        point = engine.point(Setting(given, np.zeros(len(reads), bool)), start)
        return point.steady, point.status == Status.OK


@dataclasses.dataclass(frozen=True, eq=False)
class ImplicitResolve:
    """`Structure.resolve`, from a program of [values, pinned, roots].

    That gives [derived, closed forms, a flag for each condition]. Unless the roots are found and
    all the flags are 1, every result is NaN.
    """

    program: Callable[[Array], Array]
    derived: tuple[int, ...]
    roots: Roots | None
    reasons: tuple[str, ...]  # what to say if the roots are not found, and if each condition fails

    def __call__(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        results, holds = self.evaluate(values, pinned)
        found, closed = xp.split(xp.where(holds.all(), results, np.nan), [len(self.derived)])
        places = np.array(self.derived, dtype=int)
        return xp.updated(values, places, xp.where(pinned[places], values[places], found)), closed

    def evaluate(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        roots, found = self.roots(values, pinned) if self.roots else (xp.zeros(0), xp.array(True))
        outputs = self.program(xp.concatenate([values, pinned.astype(float), roots]))
        results, flags = xp.split(outputs, [len(outputs) + 1 - len(self.reasons)])
        return results, xp.concatenate([found[None], flags == 1])


@dataclasses.dataclass(frozen=True, eq=False)
class WhyWithheld:
    """`Structure.why_withheld`."""

    resolve: ImplicitResolve
    count: int  # of the parameters that it reads: sunspots add more

    def __call__(self, values: Array, pinned: Array) -> str:
        holds = Staged(self.resolve.evaluate).now(values[: self.count], pinned[: self.count])[1]
        return "" if holds.all() else self.resolve.reasons[int(np.argmin(holds))]
