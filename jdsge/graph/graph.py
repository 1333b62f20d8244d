"""A graph of scalar operations, with shared subexpressions, folding and exact derivatives."""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from jdsge.graph.operations import OPERATIONS, fold

Node = int | float  # a place in the graph, or, if it is a float, that constant


class Graph:
    """Nodes come after their arguments, so no method needs recursion."""

    def __init__(self) -> None:
        self.nodes: list[tuple[str, tuple[Any, ...]]] = []  # kind, and arguments or an input's key
        self._places: dict[Hashable, int] = {}

    def input(self, key: Hashable) -> int:
        return self._add("input", (key,), ("input", key))

    def __call__(self, kind: str, *arguments: Node) -> Node:
        """The node for an operation, or something simpler that equals it.

        As in Dynare, 0 * x, 0 / x and x - x are zero whatever x turns out to be.
        """
        a, b = arguments[0], arguments[-1]
        fixed_a, fixed_b = isinstance(a, float), isinstance(b, float)
        if fixed_a and fixed_b:
            return fold(kind, *arguments)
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
            if kind == "power slope":
                return self("mul", b, self("pow", a, b - 1))
            if kind == "hold still":
                return b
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
        self,
        outputs: Sequence[Node],
        replace: Callable[[Any], Node | None],
        into: "Graph | None" = None,
    ) -> list[Node]:
        """The outputs with inputs replaced, except where `replace(key)` is None.

        If every input becomes a number, so does every output. To go `into` another graph, every
        input must be replaced.
        """
        new: dict[int, Node] = {}
        g = into or self
        for place in self.needed(outputs):
            kind, arguments = self.nodes[place]
            if kind == "input":
                new[place] = place if (found := replace(arguments[0])) is None else found
            else:
                new[place] = g(kind, *(a if isinstance(a, float) else new[a] for a in arguments))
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
        found, taken = {}, self._taken([output])
        for place in reversed(active):
            (kind, arguments), weight = self.nodes[place], active[place]
            if kind == "input":
                found[arguments[0]] = weight
                continue
            operation = OPERATIONS[kind]
            slopes = operation.partials(self, place, *arguments)
            for each, slope in zip(arguments, slopes, strict=True):
                if isinstance(each, int) and each in active and not _is(weight, 0.0):
                    term = (
                        self("keep", slope, weight)
                        if operation.selects
                        else self("mul", weight, slope)
                    )
                    term = self("keep", _guard(taken, place, each), term)
                    active[each] = self("add", active[each], term)
        return found

    def guarded(self, outputs: Sequence[Node]) -> list[Node] | None:
        """The same values, but JAX's derivatives pass through no branch that is not taken.

        Its reverse mode would multiply that branch's slopes by zero, and a NaN would survive.
        It is None if there is no branch.
        """
        if not (taken := self._taken(outputs)):
            return None
        flags = list({flag for flag in taken.values() if isinstance(flag, int)})
        # A flag may read the very branch that it guards, so flags come from a copy that is held still.
        copies = self.substitute(flags, lambda key: self("hold still", 0.0, self.input(key)))
        still = dict(zip(flags, copies, strict=True))
        new: dict[int, Node] = {}

        def guard(place: int, argument: Node) -> Node:
            if isinstance(argument, float):
                return argument
            if _is(flag := _guard(taken, place, argument), 1.0):
                return new[argument]
            return self(
                "hold still", flag if isinstance(flag, float) else still[flag], new[argument]
            )

        for place in self.needed(outputs):
            kind, arguments = self.nodes[place]
            if kind == "input":
                new[place] = place
            else:
                new[place] = self(kind, *(guard(place, each) for each in arguments))
        return [node if isinstance(node, float) else new[node] for node in outputs]

    def _taken(self, outputs: Sequence[Node]) -> dict[int, Node]:
        """For the operations that the outputs' derivatives may not reach, a flag: do they?"""
        steps = [place for place in self.needed(outputs) if self.nodes[place][0] != "input"]
        if not any(OPERATIONS[self.nodes[place][0]].selects for place in steps):
            return {}
        ways: dict[int, list[Node]] = defaultdict(list)
        ways |= {node: [1.0] for node in outputs if isinstance(node, int)}
        found = {}
        for place in reversed(steps):
            flag: Node = 1.0
            if not any(_is(way, 1.0) for way in ways[place]):
                flags: list[Node] = sorted({way for way in ways[place] if isinstance(way, int)})
                found[place] = flag = functools.reduce(
                    functools.partial(self, "max"), flags or [0.0]
                )
            kind, arguments = self.nodes[place]
            if OPERATIONS[kind].selects:
                takes = OPERATIONS[kind].partials(self, place, *arguments)
                onward = [self("mul", flag, each) for each in takes]
            else:
                onward = [flag] * len(arguments)
            for each, way in zip(arguments, onward, strict=True):
                if isinstance(each, int):
                    ways[each].append(way)
        return found


def _is(node: Node, number: float) -> bool:
    return isinstance(node, float) and node == number


def _guard(taken: dict[int, Node], place: int, argument: int) -> Node:
    """The flag on an edge. Only one that leaves a branch needs any: the others have 1."""
    flag, further = taken.get(place, 1.0), taken.get(argument, 1.0)
    return 1.0 if type(flag) is type(further) and flag == further else flag
