"""From a parsed expression to a node of the graph. With every name a number, that is its value."""

import math
from collections.abc import Callable

from jdsge.dynare.syntax.trees import Call, Chain, Name, Tree
from jdsge.graph.functions import FUNCTIONS
from jdsge.graph.graph import Graph, Node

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
