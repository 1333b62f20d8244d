"""The first-order conditions of a planner who can commit, from the equations' graph.

With the Lagrangian E_0 sum_t beta^t L_t and L_t = U_t + sum_i mult_i,t f_i,t, that for a variable x is

    sum_s beta^-s (dL_{t-s} / dx_t) = 0,

over the dates s at which L reads x. It holds from the first period on, as if the planner had always
been there. The steady state that the equations read is not the planner's to choose.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence

from jdsge.graph.graph import Graph, Node
from jdsge.model.structure import Arrangement, Term


def first_order_conditions(
    g: Graph, objective: Node, private: Sequence[Node], discount: Node, places: Arrangement
) -> list[Node]:
    """One for each of `places.choices`. `private` are the residuals of the equations that stay."""
    lagrangian, chosen = objective, set(places.choices)
    for position, residual in zip(places.multipliers, private, strict=True):
        lagrangian = g("add", lagrangian, g("mul", g.input(Term("variable", position)), residual))

    def is_choice(key: Hashable) -> bool:
        return isinstance(key, Term) and key.kind == "variable" and key.position in chosen

    by_date: dict[int, dict[int, Node]] = defaultdict(dict)
    for term, slope in g.gradient(lagrangian, is_choice).items():
        by_date[term.shift][term.position] = slope
    found: dict[int, Node] = dict.fromkeys(places.choices, 0.0)
    for shift, slopes in sorted(by_date.items()):
        weight = g("pow", discount, float(-shift))
        for position, slope in zip(slopes, _moved(g, list(slopes.values()), -shift), strict=True):
            found[position] = g("add", found[position], g("mul", weight, slope))
    # Any constant would meet such a condition, and one would cancel the objective.
    for position, row in recursions(g, objective, private).items():
        found[position] = g.input(Term("variable", places.multipliers[row]))
    return list(found.values())


def recursions(g: Graph, objective: Node, private: Sequence[Node]) -> dict[int, int]:
    """The variables that only look ahead, as welfare's own does, each with its equation.

    Nothing reads them but further definitions, so their multipliers are zero.
    """
    reads = [_dates(g, each) for each in private]
    return {
        v: row
        for v, row in _definitions(reads, _dates(g, objective)).items()
        if max(reads[row][v]) > 0
    }


def passive(g: Graph, objective: Node, private: Sequence[Node]) -> tuple[int, ...]:
    """Those variables, and the definitions that read them. A bound on any would need the multipliers."""
    reads, found = [_dates(g, each) for each in private], set(recursions(g, objective, private))
    for variable, row in reversed(_definitions(reads, _dates(g, objective)).items()):
        found |= {variable} if found & reads[row].keys() else set()
    return tuple(sorted(found))


def _dates(g: Graph, node: Node) -> dict[int, list[int]]:
    found: dict[int, list[int]] = defaultdict(list)
    for key in g.inputs([node]):
        if isinstance(key, Term) and key.kind == "variable":
            found[key.position].append(key.shift)
    return found


def _definitions(reads: list[dict[int, list[int]]], valued: Collection[int]) -> dict[int, int]:
    """Take out, one by one, each equation that alone reads some variable, and not its lags."""
    readers: dict[int, set[int]] = defaultdict(set)
    for row, dates in enumerate(reads):
        for variable in dates:
            readers[variable].add(row)
    found: dict[int, int] = {}
    pending = list(readers)
    while pending:
        if (variable := pending.pop()) in valued or len(readers[variable]) != 1:
            continue
        (row,) = readers[variable]
        if min(reads[row][variable]) == 0:
            found[variable] = row
            for other in reads[row]:
                readers[other].discard(row)
                pending.append(other)
    return found


def condition_name(variable: str) -> str:
    return f"optimal {variable}"


def _moved(g: Graph, nodes: list[Node], periods: int) -> list[Node]:
    def move(key: Hashable) -> Node | None:
        return g.input(key.moved(periods)) if isinstance(key, Term) else None

    return g.substitute(nodes, move) if periods else nodes
