"""From a parsed expression to a node of the graph. With every name a number, that is its value."""

import math
from collections.abc import Callable

from jdsge.dynare.syntax.trees import Call, Chain, Name, Tree
from jdsge.graph.graph import Graph, Node
from jdsge.graph.operations import OPERATIONS

_SYMBOLS = {
    "+": "add",
    "-": "sub",
    "*": "mul",
    "/": "div",
    "^": "pow",
    "<": "lt",
    "<=": "le",
    "==": "eq",
}
_INTERNAL = {*_SYMBOLS.values(), "keep", "ndtri"}
_CONSTANTS = {
    "inf": math.inf,
    "nan": math.nan,
    "pi": math.pi,
    "eps": 2.0**-52,
    "true": 1.0,
    "false": 0.0,
}


def named_constant(name: str) -> float | None:
    """Only Inf and NaN may have capitals: `PI` or `Eps` is somebody's variable."""
    return _CONSTANTS.get(name.lower() if name.lower() in ("inf", "nan") else name)


def _standard(g: Graph, x: Node, mean: Node, std: Node) -> Node:
    return g("div", g("sub", x, mean), std)


def _normcdf(g: Graph, x: Node, mean: Node = 0.0, std: Node = 1.0) -> Node:
    return g("mul", 0.5, g("erfc", g("div", _standard(g, x, mean, std), -math.sqrt(2))))


def _normpdf(g: Graph, x: Node, mean: Node = 0.0, std: Node = 1.0) -> Node:
    kernel = g("exp", g("mul", -0.5, g("pow", _standard(g, x, mean, std), 2.0)))
    return g("div", kernel, g("mul", std, math.sqrt(2 * math.pi)))


def _direct(kind: str) -> Callable[..., Node]:
    return lambda g, *arguments: g(kind, *arguments)


# Each function, and the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Node], tuple[int, ...]]] = {
    **{
        kind: (_direct(kind), (2 if kind in ("min", "max") else 1,))
        for kind in OPERATIONS
        if kind not in _INTERNAL
    },
    "ln": (_direct("log"), (1,)),
    "log10": (lambda g, x: g("div", g("log", x), math.log(10)), (1,)),
    "sqrt": (lambda g, x: g("pow", x, 0.5), (1,)),
    "normcdf": (_normcdf, (1, 3)),
    "normpdf": (_normpdf, (1, 3)),
    "norminv": (
        lambda g, p, mean=0.0, std=1.0: g("add", mean, g("mul", std, g("ndtri", p))),
        (1, 3),
    ),
    "logncdf": (lambda g, x, mean=0.0, std=1.0: _normcdf(g, g("log", x), mean, std), (1, 3)),
}


class Translator:
    """`name` and `call` give the meaning of names. `call` returns None for an ordinary function."""

    def __init__(
        self,
        graph: Graph,
        name: Callable[[Name], Node],
        call: Callable[[Call, "Translator"], Node | None],
    ) -> None:
        self._graph, self._name, self._call = graph, name, call

    def __call__(self, tree: Tree) -> Node:
        if isinstance(tree, Name):
            return self._name(tree)
        if isinstance(tree, Call):
            if (special := self._call(tree, self)) is not None:
                return special
            return FUNCTIONS[tree.name.text.lower()][0](self._graph, *map(self, tree.arguments))
        if isinstance(tree, Chain):
            node = self(tree.first)
            for symbol, operand in tree.rest:
                node = self._operate(symbol, node, self(operand))
            return node
        return tree

    def _operate(self, symbol: str, left: Node, right: Node) -> Node:
        if symbol in ("!=", "~="):
            return self._graph("sub", 1.0, self._graph("eq", left, right))
        if symbol.startswith(">"):
            return self._operate(symbol.replace(">", "<"), right, left)
        return self._graph(_SYMBOLS[symbol], left, right)


def is_function(call: Call) -> bool:
    return len(call.arguments) in FUNCTIONS.get(call.name.text.lower(), (None, ()))[1]
