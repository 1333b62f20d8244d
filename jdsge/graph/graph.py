"""A graph of scalar operations, with shared subexpressions, folding and exact derivatives."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from jdsge.graph.operations import OPERATIONS

Node = int | float  # a place in the graph, or, if it is a float, that constant


class Graph:
    """Nodes come after their arguments, so no method needs recursion."""

    def __init__(self) -> None:
        self.nodes: list[tuple[str, tuple[Any, ...]]] = []  # kind, and arguments or an input's key
        self._places: dict[Hashable, int] = {}

    def input(self, key: Hashable) -> int:
        return self._add("input", (key,), ("input", key))

    def __call__(self, kind: str, *arguments: Node) -> Node:
        """The node for an operation, or something simpler that equals it."""
        a, b = arguments[0], arguments[-1]
        fixed_a, fixed_b = isinstance(a, float), isinstance(b, float)
        if fixed_a and fixed_b:
            with np.errstate(all="ignore"):
                return float(OPERATIONS[kind].on_numbers(*map(np.float64, arguments)))
        if fixed_a:
            if a == 0 and kind in ("mul", "div", "keep"):
                return 0.0
            if (a == 0 and kind == "add") or (a == 1 and kind == "mul") or kind == "keep":
                return b
        elif fixed_b:
            if b == 0 and kind in ("mul", "pow", "keep"):
                return float(kind == "pow")
            if (b == 0 and kind in ("add", "sub")) or (b == 1 and kind in ("mul", "div", "pow")):
                return a
            if b == 2 and kind == "pow":
                return self("mul", a, a)
        elif a == b and kind == "sub":
            return 0.0
        return self._add(kind, arguments, (kind, a, b, fixed_a, fixed_b))  # since 1 == 1.0

    def _add(self, kind: str, arguments: tuple[Any, ...], signature: Hashable) -> int:
        place = self._places.setdefault(signature, len(self.nodes))
        if place == len(self.nodes):
            self.nodes.append((kind, arguments))
        return place

    def choose(self, flag: Node, chosen: Node, otherwise: Node) -> Node:
        """`chosen` where flag is 1, and `otherwise` where it is 0."""
        return self(
            "add", self("keep", flag, chosen), self("keep", self("sub", 1.0, flag), otherwise)
        )

    def needed(self, outputs: Iterable[Node]) -> list[int]:
        """The places that these nodes depend on, in order."""
        found = {node for node in outputs if isinstance(node, int)}
        pending = list(found)
        while pending:
            kind, arguments = self.nodes[pending.pop()]
            for each in arguments if kind != "input" else ():
                if isinstance(each, int) and each not in found:
                    found.add(each)
                    pending.append(each)
        return sorted(found)

    def inputs(self, outputs: Iterable[Node]) -> list[Any]:
        """The keys of the inputs that these nodes read."""
        return [self.nodes[p][1][0] for p in self.needed(outputs) if self.nodes[p][0] == "input"]

    def substitute(
        self, outputs: Sequence[Node], replace: Callable[[Any], Node | None]
    ) -> list[Node]:
        """The outputs with inputs replaced, except where `replace(key)` is None.

        If every input becomes a number, so does every output.
        """
        new: dict[int, Node] = {}
        for place in self.needed(outputs):
            kind, arguments = self.nodes[place]
            if kind == "input":
                new[place] = place if (found := replace(arguments[0])) is None else found
            else:
                new[place] = self(kind, *(a if isinstance(a, float) else new[a] for a in arguments))
        return [node if isinstance(node, float) else new[node] for node in outputs]

    def gradient(self, output: Node, wanted: Callable[[Any], bool]) -> dict[Any, Node]:
        """The derivative in each wanted input that the output reads, by one reverse pass."""
        active: dict[int, Node] = {}
        for place in self.needed([output]):
            kind, arguments = self.nodes[place]
            if (
                wanted(arguments[0])
                if kind == "input"
                else any(isinstance(a, int) and a in active for a in arguments)
            ):
                active[place] = float(place == output)
        found = {}
        for place in reversed(active):
            kind, arguments = self.nodes[place]
            if kind == "input":
                found[arguments[0]] = active[place]
                continue
            for each, slope in zip(
                arguments, OPERATIONS[kind].partials(self, place, *arguments), strict=True
            ):
                if isinstance(each, int) and each in active:
                    guarded = kind == "keep"  # so that the branch not taken gives no NaN
                    term = (
                        self("keep", slope, active[place])
                        if guarded
                        else self("mul", active[place], slope)
                    )
                    active[each] = self("add", active[each], term)
        return found
