"""Reduce any leads and lags to one of each, with auxiliary variables that stay out of sight."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import in_turn, only_if
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array
from jdsge.model.structure import Equations, Structure, Term
from jdsge.solvers.system import System, Timing

_SUSPECT = 1e-9  # of the largest slope: with none below this, there is no noise worth looking for
_NUDGES = np.array([1e-11, 1e-8])  # relative
_GROWTH = 100.0


class ReadsTerms(Protocol):
    @property
    def terms(self) -> tuple[Term, ...]: ...


def steady_terms(equations: ReadsTerms, steady: Array) -> Array:
    """The value of each term in the steady state."""
    places = [len(steady) if t.kind == "shock" else t.position for t in equations.terms]
    return xp.pad(steady, (0, 1))[np.array(places, dtype=int)]


def in_logs(structure: Structure) -> np.ndarray:
    """Which of the dynamic equations' terms have their deviations in logs."""
    terms = structure.dynamic.terms
    return np.array([t.kind != "shock" and structure.log[t.position] for t in terms], bool)


def linearise(structure: Structure, steady: Array, parameters: Array, logs: bool = True) -> Array:
    """Each equation's coefficient on each term's deviation, in logs where the model says so."""
    equations = structure.dynamic
    at = steady_terms(equations, steady)
    slopes = equations.jacobian(at, parameters)[1]
    noise = _is_noise(equations, *stop_gradient((slopes, at, parameters)))
    slopes = with_value(xp.where(noise, 0.0, slopes), slopes)
    return slopes * xp.where(in_logs(structure) & logs, at, 1.0)[None, :]


def _is_noise(equations: Equations, slopes: Array, at: Array, parameters: Array) -> Array:
    """Which slopes are zero but for rounding, as 1 - beta * R may be.

    Their size cannot tell, since it depends on units. But they grow in step with a tiny nudge to
    what the equations read, which true slopes ignore, and which moves a kink's only once.
    """
    rng = np.random.default_rng(0)
    directions = [rng.uniform(-1, 1, len(each)) for each in (at, parameters)]

    def nudged(size: Array) -> Array:
        moved = (x * (1 + size * d) for x, d in zip((at, parameters), directions, strict=True))
        return xp.abs(equations.jacobian(*moved)[1])

    def probe() -> Array:
        near, far = in_turn(nudged, _NUDGES)
        return (_GROWTH * xp.abs(slopes) < near) & (_GROWTH * near < far)

    bar = _SUSPECT * xp.max(xp.abs(slopes), initial=1.0)
    return only_if(
        xp.any((slopes != 0) & (xp.abs(slopes) < bar)), probe, xp.zeros(slopes.shape, bool)
    )


class Dating:
    """The first-order form of a model.

    Its variables are the model's, then auxiliary ones, each equal to a `Term`: with k1 = k[-1],
    k[-2] is k1[-1]. A shock that is read at another date than 0 gets one too.
    """

    def __init__(self, read: Sequence[Term], variables: int, shocks: int) -> None:
        terms = [term for term in read if term.kind != "steady"]
        own = [Term("variable", position) for position in range(variables)]
        needed = {
            term._replace(shift=shift)
            for term in terms
            for shift in range(0, term.shift, 1 if term.shift > 0 else -1)
        }
        self.variables = own + sorted(needed - set(own), key=_order)
        self._place = {term: place for place, term in enumerate(self.variables)}

        # An auxiliary variable's own equation reads the term that it stands for.
        reads = {self._column(term) for term in terms + self.variables[len(own) :]}
        forward = sorted(place for block, place in reads if block == "A")
        states = [place for block, place in reads if block == "C"]
        states.sort(key=lambda place: _order(self.variables[place]))
        self.timing = Timing(tuple(forward), tuple(states))
        self.states = [
            self.variables[p]._replace(shift=self.variables[p].shift - 1) for p in states
        ]

        blocks = {"A": forward, "B": range(len(self.variables)), "C": states}
        blocks["D"] = range(shocks)
        columns = [(block, place) for block, places in blocks.items() for place in places]
        number = {column: index for index, column in enumerate(columns)}
        self._cuts = np.cumsum([len(places) for places in blocks.values()])[:-1]
        self._source = np.full(len(columns), len(read))
        for index, term in enumerate(read):
            if term.kind != "steady":
                self._source[number[self._column(term)]] = index
        self._identities = np.zeros((len(self.variables) - len(own), len(columns)))
        for row, term in zip(self._identities, self.variables[len(own) :], strict=True):
            row[number["B", self._place[term]]], row[number[self._column(term)]] = 1, -1

    def _column(self, term: Term) -> tuple[str, int]:
        """The matrix that holds a term's coefficients, and its variable or shock there."""
        if not term.shift:
            return "D" if term.kind == "shock" else "B", term.position
        step = 1 if term.shift > 0 else -1
        return "A" if step > 0 else "C", self._place[term._replace(shift=term.shift - step)]

    def entry(self, term: Term, rows: int) -> tuple[int, int]:
        """The period from now in which a term is an entry of [x, s, e], and which. x has `rows`."""
        if term.shift < 0:
            return 0, rows + self.states.index(term)
        return term.shift, term.position + (rows + len(self.states)) * (term.kind == "shock")

    def system(self, coefficients: Array) -> System:
        """Arrange the result of `linearise` as A, B, C and D."""
        rows = xp.pad(coefficients, ((0, 0), (0, 1)))[:, self._source]
        return System(*xp.split(xp.concatenate([rows, self._identities]), self._cuts, axis=1))


def _order(term: Term) -> tuple[bool, int, int]:
    return term.kind == "shock", term.position, -term.shift
