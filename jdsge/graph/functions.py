"""The functions that Dynare and MATLAB have by name, in terms of the graph's operations."""

import math
from collections.abc import Callable

from jdsge.graph.graph import Graph, Node
from jdsge.graph.operations import ARITHMETIC, OPERATIONS

_INTERNAL = {*ARITHMETIC, "pow", "lt", "le", "eq", "keep", "ndtri"}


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
        if kind not in _INTERNAL and " " not in kind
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
