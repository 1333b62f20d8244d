"""A file's occasionally binding constraints: occbin_constraints, and the tags bind, relax and mcp."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from jdsge.dynare.building.paths import after_word
from jdsge.dynare.experiment import Regime
from jdsge.dynare.state import State
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Chain, Name, Tree, WrittenOption
from jdsge.errors import unknown_name
from jdsge.graph.graph import Node
from jdsge.model.structure import Term

Translate = Callable[[Statement, Tree], Node]

# Of the two sides, plus one: nearer than this they are equal. Where a constraint binds, one of its
# conditions often compares a number with itself, and rounding must not decide that.
_TIE = 1e-13


class WrittenBound(NamedTuple):
    """A side of an mcp tag."""

    variable: int
    equation: int
    side: int  # 1 for a lower bound, -1 for an upper one
    level: Node


def occbin_constraints(state: State, head: Statement, body: Iterable[Statement]) -> None:
    regimes, current = state.experiment.regimes, None
    for statement in body:
        word, rest = statement.word, after_word(statement)
        if word == "name" and (quoted := re.fullmatch(r"""\s*['"]([^'"]+)['"]\s*""", rest.text)):
            if quoted[1] in regimes:
                raise statement.error(f"The constraint {quoted[1]} is declared already.")
            current = regimes[quoted[1]] = Regime(statement, {})
        elif word in ("bind", "relax") and current and word not in current.conditions:
            current.conditions[word] = rest, rest.parse(Parser.expression)
        elif word not in ("error_bind", "error_relax"):  # these only rank guesses that failed
            raise statement.error(
                "A constraint is written: name 'zlb'; bind i < 0; and perhaps relax i > 0;"
            )
    for name, regime in regimes.items():
        if "bind" not in regime.conditions:
            raise regime.statement.error(f"The constraint {name} needs a condition bind.")


def named_by(tags: Mapping[str, WrittenOption], tag: str) -> list[str]:
    return [name for each in str(tags.get(tag, "")).split(",") if (name := each.strip())]


def applies(
    state: State, statement: Statement, tags: Mapping[str, WrittenOption], flags: Mapping[str, Node]
) -> Node:
    """1 in the regimes that an equation's tags name, and otherwise 0."""
    g = state.graph
    product: Node = 1.0
    for tag in ("bind", "relax"):
        for name in named_by(tags, tag):
            if name not in flags:
                raise statement.error(
                    f"{unknown_name('constraint', name, flags)} See occbin_constraints."
                )
            product = g(
                "mul", product, flags[name] if tag == "bind" else g("sub", 1.0, flags[name])
            )
    return product


def tests(state: State, translate: Translate) -> dict[str, Node]:
    """Each constraint's condition bind, and then each one's relax, which defaults to "not bind"."""
    g, regimes = state.graph, state.experiment.regimes

    def condition(statement: Statement, tree: Tree) -> Node:
        if not (isinstance(tree, Chain) and len(tree.rest) == 1 and tree.rest[0][0][0] in "<>"):
            return g("lt", 0.0, g("abs", translate(statement, tree)))
        (symbol, other), sides = (
            tree.rest[0],
            slice(None, None, 1 if tree.rest[0][0][0] == "<" else -1),
        )
        low, high = [translate(statement, each) for each in (tree.first, other)][sides]
        tie = g("mul", _TIE, g("add", 1.0, g("add", g("abs", low), g("abs", high))))
        return (
            g("le", g("sub", low, tie), high)
            if symbol.endswith("=")
            else g("lt", g("add", low, tie), high)
        )

    binds = {name: condition(*regime.conditions["bind"]) for name, regime in regimes.items()}
    found = {f"bind {name}": node for name, node in binds.items()}
    for name, regime in regimes.items():
        relax = regime.conditions.get("relax")
        found[f"relax {name}"] = condition(*relax) if relax else g("sub", 1.0, binds[name])
    return found


def bounds(
    state: State, statement: Statement, text: str, equation: int, translate: Translate
) -> list[WrittenBound]:
    """Those of `x > 0`, `x < 1` or `0 < x < 1`."""
    written = Statement(statement.source, statement.source.text.find(text, statement.place), text)
    tree, found = written.parse(Parser.expression), []
    rest = tree.rest if isinstance(tree, Chain) else ()
    sides = [tree.first, *(side for _, side in rest)] if isinstance(tree, Chain) else []
    for (symbol, _), left, right in zip(rest, sides, sides[1:], strict=False):
        on_left = isinstance(left, Name) and state.kinds.get(left.text) == "var"
        name, other = (left, right) if on_left else (right, left)
        if (
            symbol[0] not in "<>"
            or not isinstance(name, Name)
            or state.kinds.get(name.text) != "var"
        ):
            break
        level = translate(written, other)
        if any(
            isinstance(key, Term) and key.kind != "steady" for key in state.graph.inputs([level])
        ):
            raise written.error("A bound may read only parameters and the steady state.")
        side = 1 if (symbol[0] == ">") == on_left else -1
        found.append(WrittenBound(state.names("var").index(name.text), equation, side, level))
    if (
        not found
        or len(found) < len(rest)
        or len({each.variable for each in found}) > 1
        or len({each.side for each in found}) < len(found)
    ):
        raise written.error(
            "A complementarity condition bounds one variable, as in i > 0 or 0 < x < 1."
        )
    return found
