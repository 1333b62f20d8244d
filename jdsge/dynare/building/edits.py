"""Statements that edit what is declared: change_type, var_remove, model_remove and model_replace."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from jdsge.dynare.state import SHOCKS, State, Value, constant
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Call, Chain, Equation, Local, Name, Tree
from jdsge.errors import listing

KINDS = ("var", "varexo", "varexo_det", "parameters")

_TAG = r"""(?:(\w+)\s*=\s*)?(?:'([^'\n]*)'|"([^"\n]*)")"""
_CHOICE = re.compile(rf"\s*(\[\s*(?:{_TAG}\s*,?\s*)+\]|{_TAG})\s*(?:,|$)")


def change_type(state: State, statement: Statement) -> None:
    """A parameter's value becomes the initial value of the variable, and the other way round."""
    options, symbols = statement.parse(Parser.command)
    if len(options) != 1 or (kind := next(iter(options))) not in KINDS:
        raise statement.error(f"change_type takes one of {listing(KINDS)}, in brackets.")
    for symbol in symbols:
        name = state.require(statement, symbol, "name", *KINDS)
        was_parameter = state.kinds[name] == "parameters"
        has_value, held = (
            name in (state.history if was_parameter else state.initial),
            state.present(name),
        )
        held = constant(held.number) if isinstance(held, Value) else held
        state.kinds[name] = kind
        if kind != "parameters":
            state.given = {other: value for other, value in state.given.items() if other != name}
        if kind == "parameters" and not was_parameter and (has_value or name in state.given):
            state.assign(name, held, copy=True)
        elif was_parameter and kind != "parameters" and has_value:
            state.set_level(name, held)


def var_remove(state: State, statement: Statement) -> None:
    used = _used(state)
    for symbol in statement.parse(Parser.command).symbols:
        if state.require(statement, symbol, "name", *KINDS) in used:
            raise statement.error(
                f"{symbol.text} cannot be removed, since an equation uses it.", symbol
            )
        _forget(state, symbol.text)


def model_remove(state: State, statement: Statement) -> None:
    """Each equation's variable goes with it, or becomes a shock if others still use it."""
    removed = take_out(state, statement)
    used = _used(state)
    for name in dict.fromkeys(_own_variable(state, *each) for each in removed):
        if name in used:
            state.kinds[name] = "varexo"
        else:
            _forget(state, name)


def take_out(state: State, statement: Statement) -> list[tuple[Statement, Equation]]:
    """The equations that the tags in a statement's brackets choose."""
    removed: list[tuple[Statement, Equation]] = []
    for place, tags in _choices(statement):
        found = [
            (s, e) for s, e in state.equations if isinstance(e, Equation) and _has(state, e, tags)
        ]
        if not found and not any(_has(state, each, tags) for _, each in removed):
            wanted = listing(f"{tag}='{value}'" for tag, value in tags.items())
            raise statement.error(f"No equation has the tag {wanted}.", place)
        removed += found
        state.equations = [
            (s, e) for s, e in state.equations if not any(e is gone for _, gone in found)
        ]
    return removed


def _choices(statement: Statement) -> Iterator[tuple[int, dict[str, str]]]:
    text = statement.text
    place, end = text.find("(") + 1, text.rfind(")")
    while True:
        if not place or text[end + 1 :].strip() or not (found := _CHOICE.match(text, place, end)):
            raise statement.error("Name equations as in ('a name', tag='a value').", place)
        yield (
            found.start(1),
            {(tag or "name").lower(): a or b for tag, a, b in re.findall(_TAG, found[1])},
        )
        if (place := found.end()) == end:
            return


def _has(state: State, equation: Equation, tags: Mapping[str, str]) -> bool:
    """As in Dynare, one with no name is named after the variable that is its left side."""
    left = equation.left
    is_variable = isinstance(left, Name) and state.kinds.get(left.text) == "var"
    own = {"name": left.text if isinstance(left, Name) and is_variable else None, **equation.tags}
    return all(own.get(tag) == value for tag, value in tags.items())


def _own_variable(state: State, statement: Statement, equation: Equation) -> str:
    if isinstance(tagged := equation.tags.get("endogenous"), str):
        return tagged
    if len(names := {n for n in _names([equation.left]) if state.kinds.get(n) == "var"}) != 1:
        raise statement.error(
            "To be removed, an equation needs the tag endogenous, or one variable alone on its left side."
        )
    return names.pop()


def _names(trees: Iterable[Tree]) -> Iterator[str]:
    for tree in trees:
        if isinstance(tree, Name):
            yield tree.text
        elif isinstance(tree, Call):
            yield from _names([tree.name, *tree.arguments])
        elif isinstance(tree, Chain):
            yield from _names([tree.first, *(operand for _, operand in tree.rest)])


def _used(state: State) -> set[str]:
    sides: Sequence[Sequence[Tree]] = [
        [each.value] if isinstance(each, Local) else [each.left, each.right]
        for _, each in state.equations
    ]
    return {name for trees in sides for name in _names(trees)}


def _forget(state: State, name: str) -> None:
    if state.kinds.pop(name, None) in SHOCKS:
        state.comovements = {
            pair: each for pair, each in state.comovements.items() if name not in pair
        }
    state.observed = [each for each in state.observed if each != name]
    state.solved.discard(name)
