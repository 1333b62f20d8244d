"""The first-order conditions of a planner who can commit, from the equations' graph.

With the Lagrangian E_0 sum_t beta^t L_t and L_t = U_t + sum_i mult_i,t f_i,t, that for a variable x is

    sum_s beta^-s (dL_{t-s} / dx_t) = 0,

over the dates s at which L reads x. It holds from the first period on, as if the planner had always
been there. The steady state that the equations read is not the planner's to choose.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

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
    return list(found.values())


def condition_name(variable: str) -> str:
    return f"optimal {variable}"


def _moved(g: Graph, nodes: list[Node], periods: int) -> list[Node]:
    def move(key: Hashable) -> Node | None:
        return g.input(key.moved(periods)) if isinstance(key, Term) else None

    return g.substitute(nodes, move) if periods else nodes
