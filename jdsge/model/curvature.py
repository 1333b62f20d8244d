"""The second and third derivatives of a model's equations, in its variables' deviations."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import side_by_side
from jdsge.arrays.derivatives import slope_along, stop_gradient
from jdsge.arrays.foreign import Foreign
from jdsge.arrays.types import Array
from jdsge.graph.digest import digest
from jdsge.model.graph_equations import GraphEquations, scattered
from jdsge.model.structure import Equations
from jdsge.solvers.rounding import magnitude
from jdsge.solvers.tensors import along

Along = Callable[..., Array]

_NARROW = 8  # equations that up to so many terms bend share one group
_STEEP = 1e100  # a JAX function's infinite slopes come as huge numbers


class Derivatives(Protocol):
    """Each function takes the terms' levels and the parameters."""

    rows: np.ndarray  # the equations that are not linear
    columns: np.ndarray  # the terms that bend them
    widest: int  # how many of those one equation handles at once

    def at(self, terms: Array, parameters: Array) -> tuple[Along, Along]:
        """`Curvature.along` and `Curvature.bound`."""

    def finite(self, terms: Array, parameters: Array) -> Array:
        """For each row, whether all its derivatives exist."""


def derivatives_of(equations: Equations, in_logs: np.ndarray, order: int) -> Derivatives:
    if isinstance(equations, GraphEquations):
        return _Sparse(equations, in_logs, order)
    return _Directional(equations, in_logs, order)


class _Group(NamedTuple):
    """Equations of like width. Each has small dense tensors, in the few terms that bend it."""

    columns: np.ndarray  # (rows, width), among those that bend any equation
    # For each degree: the places in its flattened tensors, and the derivative that goes in each.
    layouts: dict[int, tuple[np.ndarray, np.ndarray]]

    def tensor(self, values: Array, degree: int) -> Array:
        rows, width = self.columns.shape
        return scattered(values, *self.layouts[degree], (rows, *[width] * degree))


class _Sparse:
    """Of scalar equations: only the derivatives that may be nonzero, and each of those once."""

    def __init__(self, equations: GraphEquations, in_logs: np.ndarray, order: int) -> None:
        self._program, keys = equations.higher_derivatives(in_logs, order)
        entries: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        for source, (row, columns) in enumerate(keys):
            entries[row][columns] = source
        bent = {row: sorted(set(itertools.chain(*found))) for row, found in entries.items()}
        self.columns = np.array(sorted(set(itertools.chain(*bent.values()))), int)
        self.widest = max(map(len, bent.values()), default=0)

        def size_class(row: int) -> int:
            return (max(len(bent[row]), _NARROW) - 1).bit_length()

        ordered = sorted(bent, key=size_class)
        self.rows = np.array(ordered, int)
        self._owned = self.rows[:, None] == np.array([[row for row, _ in keys]], int)
        self._groups = [
            self._group(list(rows), bent, entries, order)
            for _, rows in itertools.groupby(ordered, size_class)
        ]

    def _group(
        self,
        rows: list[int],
        bent: dict[int, list[int]],
        entries: dict[int, dict[tuple[int, ...], int]],
        order: int,
    ) -> _Group:
        width = max(len(bent[row]) for row in rows)
        found: dict[int, dict[int, int]] = {degree: {} for degree in range(2, order + 1)}
        for number, row in enumerate(rows):
            local = {column: place for place, column in enumerate(bent[row])}
            for columns, source in entries[row].items():
                for each in itertools.permutations(columns):
                    place = functools.reduce(lambda done, c: done * width + local[c], each, number)
                    found[len(columns)][place] = source
        layouts = {
            degree: (np.array(list(sources), int), np.array(list(sources.values()), int))
            for degree, sources in found.items()
        }
        padded = [np.resize(bent[row], width) for row in rows]
        return _Group(np.searchsorted(self.columns, padded), layouts)

    def at(self, terms: Array, parameters: Array) -> tuple[Along, Along]:
        values = self._program(xp.concatenate([terms, parameters]))
        return self._along(values), self._along(magnitude(values))

    def _along(self, values: Array) -> Along:
        @functools.cache
        def tensors(degree: int) -> list[Array]:
            return [group.tensor(values, degree) for group in self._groups]

        def derivative(*directions: Array) -> Array:
            pairs = zip(self._groups, tensors(len(directions)), strict=True)
            return xp.concatenate(
                [
                    along(tensor, *(each[group.columns] for each in directions))
                    for group, tensor in pairs
                ]
            )

        return derivative

    def finite(self, terms: Array, parameters: Array) -> Array:
        values = self._program(xp.concatenate([terms, parameters]))[:-1]
        return ~xp.any(self._owned & ~xp.isfinite(values)[None, :], axis=1)


class _Directional:
    """Of equations that stay a JAX function: forward mode, once for each direction."""

    def __init__(self, equations: Equations, in_logs: np.ndarray, order: int) -> None:
        self._equations, self._in_logs, self._order = equations, in_logs, order
        self.rows = np.arange(len(equations.names))
        self.columns = np.flatnonzero([term.kind != "steady" for term in equations.terms])
        self.widest = 0
        self._foreign = Foreign(self._derivative, has_tracers=bool(digest(equations).unread))

    def at(self, terms: Array, parameters: Array) -> tuple[Along, Along]:
        uneven = 1 + np.cos(1.0 + np.arange(len(self.columns)))[:, None] / 2

        def bound(*directions: Array) -> Array:
            """The terms cannot be seen one by one, but along uneven directions they do not cancel."""
            frozen = stop_gradient((terms, parameters))
            return magnitude(self._foreign(*frozen, *(uneven * each for each in directions)))

        return functools.partial(self._foreign, terms, parameters), bound

    def finite(self, terms: Array, parameters: Array) -> Array:
        derivative = self.at(terms, parameters)[0]
        probe = np.cos(1.0 + np.arange(len(self.columns)))[:, None]
        found = [derivative(*[probe] * degree).ravel() for degree in range(2, self._order + 1)]
        return xp.all(xp.abs(xp.stack(found)) < _STEEP, axis=0)

    def _derivative(self, terms: Array, parameters: Array, *directions: Array) -> Array:
        def residuals(deviations: Array) -> Array:
            moved = xp.updated(xp.zeros(len(terms)), self.columns, deviations)
            levels = xp.where(self._in_logs, terms * xp.exp(moved), terms + moved)
            return self._equations.residuals(levels, parameters)

        def slopes(rest: Sequence[Array], deviations: Array) -> Array:
            if not rest:
                return residuals(deviations)
            inner = functools.partial(slopes, rest[1:])
            return side_by_side(functools.partial(slope_along, inner, deviations), rest[0].T)

        return xp.moveaxis(slopes(directions, xp.zeros(len(self.columns))), -1, 0)
