"""Equations at many points at once, with only the slopes that may be nonzero."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import in_turn, side_by_side
from jdsge.arrays.foreign import Foreign
from jdsge.arrays.types import Array
from jdsge.graph.digest import digest
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.structure import Equations, Term

_ENTRIES_AT_ONCE = 100_000  # of dense Jacobians, so that their workings stay in the cache


class EveryPeriod:
    """Arguments have a row for each point, but one row of parameters may serve them all.

    An equation's slopes fill the first of a fixed number of slots, and `columns` gives their terms.
    The pairs of equation and term in `kept` get a slot in any case.
    """

    def __init__(
        self, equations: Equations, terms: Sequence[Term], kept: Iterable[tuple[int, Term]] = ()
    ) -> None:
        self._equations, number = equations, {term: place for place, term in enumerate(terms)}
        self._own = np.array([number[term] for term in equations.terms], int)
        n, width = len(equations.names), len(equations.terms)
        sparse = isinstance(equations, GraphEquations)
        places = equations.places if isinstance(equations, GraphEquations) else np.arange(n * width)
        rows: list[dict[int, int]] = [{} for _ in range(n)]
        for source, place in enumerate(places.tolist()):
            rows[place // width][self._own[place % width]] = source
        for row, term in kept:
            rows[row].setdefault(number[term], len(places))

        shape = n, max(1, *map(len, rows))
        self.columns, self.used = np.zeros(shape, int), np.zeros(shape, bool)
        self._sources = np.full(shape, len(places))  # which is a zero
        for row, found in enumerate(rows):
            slots = np.s_[row, : len(found)]
            self.columns[slots], self._sources[slots] = list(found), list(found.values())
            self.used[slots] = True
        self._dense = None if sparse else _Dense(equations)

    def residuals(self, terms: Array, parameters: Array) -> Array:
        """(points, equations)"""
        terms, parameters = self._arguments(terms, parameters)
        if self._dense:
            return self._dense.residuals(terms, parameters)
        return self._equations.residuals(terms.T, parameters.T).T

    def slopes(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        """The residuals, and (points, equations, slots)."""
        terms, parameters = self._arguments(terms, parameters)
        if isinstance(self._equations, GraphEquations):
            residuals, slopes = self._equations.sparse_jacobian(terms.T, parameters.T)
            return residuals.T, slopes.T[:, self._sources]
        assert self._dense
        residuals, slopes = self._dense.slopes(terms, parameters)
        return residuals, slopes[:, self._sources]

    def _arguments(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        return terms[:, self._own], xp.broadcast_to(parameters, (len(terms), parameters.shape[1]))


class _Dense:
    """For equations that stay a JAX function."""

    def __init__(self, equations: Equations) -> None:
        def flat(row: tuple[Array, Array]) -> tuple[Array, Array]:
            residuals, jacobian = equations.jacobian(*row)
            return residuals, xp.pad(jacobian.ravel(), (0, 1))

        batch = _ENTRIES_AT_ONCE // max(len(equations.names) * len(equations.terms), 1)
        foreign = functools.partial(Foreign, has_tracers=bool(digest(equations).unread))
        self.residuals = foreign(functools.partial(side_by_side, equations.residuals))
        self.slopes = foreign(lambda *rows: in_turn(flat, rows, batch if batch > 1 else None))
