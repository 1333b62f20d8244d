"""Keep the formulas behind numbers, so that what MATLAB computes can follow the parameters."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jdsge.graph.graph import Graph, Node
from jdsge.matlab.values import (
    Formula,
    Value,
    boxed,
    first_unknown,
    is_text,
    is_traced,
    mapped,
    node_of,
    plain,
)
from jdsge.source import Passage

MOST_FORMULAS = 2500  # in one array. A larger one has only its numbers


class Root(NamedTuple):
    """A graph input: an unknown that a solver was called for."""

    call: int
    element: int


class Opaque(NamedTuple):
    """A graph input: a number that depends on the parameters, but by no formula."""

    number: int
    kind: str = "opaque"  # so that it equals no other key


class Dependence(NamedTuple):
    passage: Passage
    nodes: Sequence[Node]


class Guard(NamedTuple):
    """The formulas hold only where this flag is 1."""

    passage: Passage
    flag: Node
    fails: bool  # otherwise the code would give up


class Solved(NamedTuple):
    passage: Passage
    roots: Sequence[Root]
    numbers: Sequence[float]
    residuals: Sequence[Node]


class Tracer:
    """Unless it is `thorough`, branches and solvers are not followed, but only noted in `lost`."""

    def __init__(self, graph: Graph, *, thorough: bool = False) -> None:
        self.graph, self.thorough = graph, thorough
        self.passage: Passage  # the statement that is being run
        self.paused = False  # variables are read without their formulas
        self.path: Node = 1.0  # the flag of the branch that is being run
        self.guards: list[Guard] = []
        self.solved: list[Solved] = []
        self.opaque: list[Dependence] = []  # by `Opaque.number`
        self.lost: list[Dependence] = []  # anything later may depend on these
        self.spelt: dict[str, Dependence] = {}  # text that was made from formulas
        self.sometimes: dict[
            str, Node
        ] = {}  # names that only one side of a branch sets, and its flag
        self.solver_calls = 0
        self.trials = 0  # how many of the open branches are only tried out

    def formulas(self, numbers: np.ndarray, nodes: Iterable[Node]) -> np.ndarray:
        """The nodes run down the columns."""
        logical = numbers.dtype.kind == "b"
        elements = [
            number if isinstance(node, float) else Formula(self.graph, number, node, logical)
            for number, node in zip(numbers.ravel("F").tolist(), nodes, strict=True)
        ]
        constant = not any(type(each) is Formula for each in elements)
        return numbers if constant else boxed(elements, numbers.shape)

    def elementwise(
        self, numbers: np.ndarray, build: Callable[..., Node], *operands: np.ndarray
    ) -> np.ndarray:
        """`numbers`, with the nodes that build(graph, ...) makes of the operands' elements."""
        if not any(map(is_traced, operands)):
            return numbers
        if self.trials and numbers.dtype.kind == "c":  # as a branch that is not taken may well be
            numbers = np.where(numbers.imag != 0, np.nan, numbers.real)
        if numbers.size > MOST_FORMULAS or any(a.dtype.kind == "c" for a in (numbers, *operands)):
            return self.frozen(numbers, nodes_in(operands))
        columns = (np.broadcast_to(each, numbers.shape).ravel("F").tolist() for each in operands)
        nodes = (build(self.graph, *map(node_of, row)) for row in zip(*columns, strict=True))
        return self.formulas(numbers, nodes)

    def frozen(self, value: Value, sources: Sequence[Node]) -> Any:
        """A result that depends on the `sources` in a way that cannot be followed."""
        if not sources:
            return value

        def freeze(array: np.ndarray) -> np.ndarray:
            if is_text(array) or first_unknown([array]):
                return array
            numbers, own = plain(array), Dependence(self.passage, [*sources, *nodes_in([array])])
            if not self.thorough or array.size > MOST_FORMULAS or numbers.dtype.kind == "c":
                self.lost.append(own)
                return numbers
            first = len(self.opaque)
            self.opaque += [own] * array.size
            keys = map(Opaque, range(first, len(self.opaque)))
            return self.formulas(numbers, map(self.graph.input, keys))

        return mapped(value, freeze)

    def fixed(self, value: Value, *, fails: bool = False) -> Value:
        """The numbers of an index or a size, for as long as they stay what they are."""
        if not is_traced(value):
            return value
        assert isinstance(value, np.ndarray)
        for each in value.flat:
            if type(each) is Formula:
                self.require(self.graph("eq", each.node, each.number), fails=fails)
        return plain(value)

    def require(self, flag: Node, *, fails: bool = False) -> None:
        g = self.graph
        if isinstance(flag, float):
            return
        if self.thorough:
            holds = g("sub", 1.0, g("mul", self.path, g("sub", 1.0, flag)))
            self.guards.append(Guard(self.passage, holds, fails))
        else:
            self.lost.append(Dependence(self.passage, [flag]))

    def lose(self, sources: Sequence[Node]) -> None:
        if sources:
            self.lost.append(Dependence(self.passage, sources))

    def ask_whether_set(self, name: str) -> None:
        self.require(self.sometimes.get(name, 1.0))

    def require_real(self, value: Value) -> None:
        """Where MATLAB's number would be complex, a formula is NaN."""
        for node in nodes_in([value]):
            self.require(self.graph("eq", node, node), fails=True)

    def spell(self, string: str, arguments: Iterable[Value]) -> None:
        if nodes := nodes_in(arguments):
            self.spelt[string] = Dependence(self.passage, nodes)

    def read_back(self, string: str) -> None:
        """Text is about to become numbers again."""
        self.lost += (source for spelt, source in self.spelt.items() if spelt in string)

    @contextlib.contextmanager
    def pause(self) -> Iterator[None]:
        before, self.paused = self.paused, True
        try:
            yield
        finally:
            self.paused = before

    @contextlib.contextmanager
    def within(self, flag: Node) -> Iterator[None]:
        before, self.path = self.path, self.graph("mul", self.path, flag)
        try:
            yield
        finally:
            self.path = before


def nodes_in(values: Iterable[Value]) -> list[Node]:
    """Of every formula in them."""
    found: list[Node] = []

    def collect(array: np.ndarray) -> np.ndarray:
        if is_traced(array):
            found.extend(each.node for each in array.flat if type(each) is Formula)
        return array

    for value in values:
        mapped(value, collect)
    return found


def is_true(graph: Graph, node: Node) -> Node:
    return graph("sub", 1.0, graph("eq", node, 0.0))
