"""Scalar equations as `Equations`, with a sparse Jacobian worked out once."""

import dataclasses
import functools
import math
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.graph.digest import Digest, digest
from jdsge.graph.graph import Graph, Node
from jdsge.graph.tape import Program
from jdsge.model.structure import Equations, Term

_MOST_GATHERED = 20_000  # entries; a larger table of places would slow compilation
_KINKS = ("max", "min", "abs", "sign", "lt", "le")
_GROWING = threading.Lock()  # programs add to the graph, and a worker's threads share it

_Entry = tuple[int, tuple[int, ...]]  # of a derivative: its equation, and its columns


class GraphEquations:
    """The graph's inputs are `Term`s, and the parameters' positions.

    `residuals` and `sparse_jacobian` also take a column for each of many points.
    """

    def __init__(
        self, graph: Graph, residuals: Sequence[Node], names: Sequence[str], parameters: int
    ) -> None:
        self.names, self._graph, self._residuals = tuple(names), graph, list(residuals)
        read = (key for key in graph.inputs(residuals) if isinstance(key, Term))
        self.terms = tuple(sorted(read, key=Term.order))
        self._keys = [*self.terms, *range(parameters)]

    def residuals(self, terms: Array, parameters: Array) -> Array:
        return self._plain(xp.concatenate([terms, parameters]))

    def jacobian(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        places, shape = self.places, (len(self.names), len(self.terms))
        residuals, slopes = self.sparse_jacobian(terms, parameters)
        return residuals, scattered(slopes, places, np.arange(len(places)), shape)

    def sparse_jacobian(self, terms: Array, parameters: Array) -> list[Array]:
        """The residuals; and the Jacobian's entries at `places`, followed by a zero."""
        outputs = self._with_slopes[0](xp.concatenate([terms, parameters]))
        return xp.split(outputs, [len(self.names)])

    def higher_derivatives(self, in_logs: np.ndarray, order: int) -> tuple[Program, list[_Entry]]:
        """A program for those from the second to `order` that may be nonzero, followed by a zero.

        Beside it are each one's equation and rising columns. Terms `in_logs` count by their logs.
        """
        g = self._graph
        columns = {term: c for c, term in enumerate(self.terms) if _is_dated(term)}

        def further(node: Node, earliest: int) -> Iterator[tuple[int, Node]]:
            slopes = g.gradient(node, lambda key: columns.get(key, -1) >= earliest)
            for term, slope in slopes.items():
                if isinstance(slope, int) or slope != 0:
                    column = columns[term]
                    yield column, g("mul", g.input(term), slope) if in_logs[column] else slope

        last: dict[_Entry, Node] = {
            (row, ()): residual for row, residual in enumerate(self._residuals)
        }
        found: dict[_Entry, Node] = {}
        with _GROWING:
            for degree in range(1, order + 1):
                last = {
                    (row, (*taken, column)): slope
                    for (row, taken), node in last.items()
                    for column, slope in further(node, max(taken, default=0))
                }
                found |= last if degree > 1 else {}
            return Program(g, [*found.values(), 0.0], self._keys), list(found)

    @functools.cached_property
    def is_linear(self) -> bool:
        g = self._graph
        with _GROWING:
            slopes = (g.gradient(residual, _is_dated).values() for residual in self._residuals)
            return not any(any(map(_is_dated, g.inputs(each))) for each in slopes)

    def nodes_in(self, graph: Graph, replace: Callable[[Hashable], Node]) -> list[Node]:
        """The residuals in another graph, where `replace` gives each input's node."""
        return self._graph.substitute(self._residuals, replace, into=graph)

    def only(self, rows: Sequence[int]) -> "GraphEquations":
        return self._with([self._residuals[r] for r in rows], [self.names[r] for r in rows])

    def gradient(self) -> "GraphEquations":
        """The first residual, and then its derivative in each term."""
        first = self._residuals[0]
        with _GROWING:
            slopes = self._graph.gradient(first, lambda key: isinstance(key, Term))
        rows = [first, *(slopes.get(term, 0.0) for term in self.terms)]
        return self._with(rows, self.names[:1] * len(rows))

    def linearised(self) -> "GraphEquations":
        """Their first-order terms about the steady state, where the shocks are zero."""
        g = self._graph

        def at_rest(key: Hashable) -> Node | None:
            if not isinstance(key, Term):
                return None
            return 0.0 if key.kind == "shock" else g.input(Term("steady", key.position))

        def expansion(residual: Node) -> Node:
            total: Node = 0.0
            for term, slope in g.gradient(residual, lambda key: isinstance(key, Term)).items():
                slope, centre = g.substitute([slope, g.input(term)], at_rest)
                total = g("add", total, g("mul", slope, g("sub", g.input(term), centre)))
            return total

        with _GROWING:
            residuals = list(map(expansion, self._residuals))
        return self._with(residuals, self.names)

    def poles(self) -> tuple["GraphEquations", list[int]]:
        """Each denominator and base of a negative power that a variable moves, and its equation."""
        g, found = self._graph, {}
        with _GROWING:
            for row, residual in enumerate(self._residuals):
                for kind, (a, *b) in self._operations_on_variables(residual):
                    if kind == "div":
                        found[row, b[0]] = b[0]
                    elif kind == "pow":
                        found[row, a] = g("keep", g("lt", b[0], 0.0), a)
        moved = {
            key: node for key, node in found.items() if any(map(_is_variable, g.inputs([node])))
        }
        names = [self.names[row] for row, _ in moved]
        return self._with(list(moved.values()), names), [row for row, _ in moved]

    @functools.cached_property
    def kinked(self) -> list[str]:
        """The equations in which a variable passes through max, abs, a comparison or the like."""
        return [
            name
            for name, residual in zip(self.names, self._residuals, strict=True)
            if any(kind in _KINKS for kind, _ in self._operations_on_variables(residual))
        ]

    def _operations_on_variables(self, output: Node) -> Iterator[tuple[str, tuple[Node, ...]]]:
        moved = set()
        for place in self._graph.needed([output]):
            kind, arguments = self._graph.nodes[place]
            if kind == "input":
                moved |= {place} if _is_variable(arguments[0]) else set()
            elif any(isinstance(each, int) and each in moved for each in arguments):
                moved.add(place)
                yield kind, arguments

    def _with(self, residuals: Sequence[Node], names: Sequence[str]) -> "GraphEquations":
        return GraphEquations(self._graph, residuals, names, len(self._keys) - len(self.terms))

    @property
    def places(self) -> np.ndarray:
        """Those of the flattened Jacobian that may be nonzero."""
        return self._with_slopes[1]

    @property
    def digest(self) -> Digest:
        return digest(self.names, self.terms, self._plain)

    @functools.cached_property
    def _plain(self) -> Program:
        with _GROWING:
            return Program(self._graph, self._residuals, self._keys)

    @functools.cached_property
    def _with_slopes(self) -> tuple[Program, np.ndarray]:
        """A program for the residuals, the nonzero derivatives and a zero; and where those go."""
        columns = {term: column for column, term in enumerate(self.terms)}
        with _GROWING:
            slopes = {
                row * len(columns) + columns[term]: slope
                for row, residual in enumerate(self._residuals)
                for term, slope in self._graph.gradient(residual, columns.__contains__).items()
            }
            program = Program(self._graph, [*self._residuals, *slopes.values(), 0.0], self._keys)
        return program, np.array(list(slopes), dtype=int)


@dataclasses.dataclass(frozen=True, eq=False)
class SomeRows:
    """Of any `Equations`. The row after their last is one of zeros."""

    inner: Equations
    rows: tuple[int, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple((*self.inner.names, "nothing")[row] for row in self.rows)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.inner.terms

    def residuals(self, terms: Array, parameters: Array) -> Array:
        return self._picked(self.inner.residuals(terms, parameters))

    def jacobian(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        residuals, slopes = self.inner.jacobian(terms, parameters)
        return self._picked(residuals), self._picked(slopes)

    def _picked(self, whole: Array) -> Array:
        return xp.pad(whole, [(0, 1), (0, 0)][: whole.ndim])[np.array(self.rows, int)]


def rows_of(equations: Equations, rows: Sequence[int]) -> Equations:
    if isinstance(equations, GraphEquations):
        return equations.only(rows)
    return SomeRows(equations, tuple(rows))


def are_linear(equations: Equations) -> bool:
    """Whether their form alone shows it."""
    return isinstance(equations, GraphEquations) and equations.is_linear


def scattered(
    values: Array, places: np.ndarray, sources: np.ndarray, shape: tuple[int, ...]
) -> Array:
    """An array with values[sources] at its flattened `places`. The last value is its zero."""
    if math.prod(shape) > _MOST_GATHERED:
        flat = xp.updated(xp.zeros(math.prod(shape)), places, values[sources], distinct=True)
        return flat.reshape(shape)
    table = np.full(shape, len(values) - 1)
    table.flat[places] = sources
    return values[table]


def _is_dated(key: Hashable) -> bool:
    return isinstance(key, Term) and key.kind != "steady"


def _is_variable(key: Hashable) -> bool:
    return isinstance(key, Term) and key.kind == "variable"
