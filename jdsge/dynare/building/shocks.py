"""The blocks shocks and mshocks, and the old `Sigma_e = [...]`.

Dynare holds a covariance matrix. A correlation becomes a covariance at the end of its block, so a
later change of size keeps the covariance, not the correlation.
"""

import math
import re
from collections.abc import Iterable, Mapping

from jdsge.dynare.building.paths import after_word, cells, planned
from jdsge.dynare.state import (
    SHOCKS,
    Comovement,
    Held,
    State,
    Value,
    constant,
)
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Statement
from jdsge.matlab.faults import UnknownValueError


def shocks(state: State, head: Statement, body: Iterable[Statement]) -> None:
    options = head.parse(Parser.command).options
    if options.get("overwrite"):
        state.paths, state.obstacles_to["forecast"], state.obstacles_to["paths"] = {}, [], []
        if head.word == "shocks":
            state.sizes, state.comovements, state.correlations = {}, {}, {}
    sizes: dict[str, Held] = {}
    comovements: list[tuple[list[str], Comovement]] = []
    current, periods, state.last_planned = "", None, 0
    for statement in body:
        word, rest = statement.word, after_word(statement)
        if word in ("var", "corr"):
            names, tree = rest.parse(Parser.row)
            named = [state.require(statement, each, "shock", *SHOCKS, "var") for each in names]
            is_single = word == "var" and len(named) == 1
            is_pair = len(named) == 2 and named[0] != named[1] and tree is not None
            if not (is_single or is_pair):
                raise statement.error(f"Write {word} a, b = value; for two different shocks.")
            current, periods = named[0], None
            if tree is None:
                continue
            if len(named) == 2:
                comovements.append((named, Comovement(word, state.evaluate(statement, tree))))
            else:
                sizes[current] = _root(state, statement, state.evaluate(statement, tree))
        elif word == "stderr" and current:
            size = state.evaluate(statement, rest.parse(Parser.expression))
            if isinstance(size, Value) and size.number < 0:  # Dynare squares it
                size = Value(-size.number, state.graph("abs", size.formula))
            sizes[current] = size
        elif word == "periods" and current:
            periods = rest
        elif word == "values" and periods:
            planned(state, head, current, periods, rest)
        else:
            raise statement.error(
                "A line of shocks starts with var or corr; stderr, periods and values follow a var."
            )
    _resize(state, sizes)
    for named, comovement in sorted(comovements, key=lambda each: each[1].kind == "corr"):
        pair = state.pair(*named)
        state.comovements[pair] = comovement
        if comovement.kind == "corr":
            state.correlations[pair] = comovement.value


def _resize(state: State, sizes: Mapping[str, Held]) -> None:
    """Change sizes, and keep the covariances that earlier blocks' correlations came to."""
    changed = {
        shock
        for shock, size in sizes.items()
        if state.size_name(shock) not in state.given
        and getattr(size, "number", None) != getattr(state.size(shock), "number", math.nan)
    }
    for pair, (kind, value) in state.comovements.items():
        if kind == "corr" and not changed.isdisjoint(pair):
            covariance = _product(state, [value, *map(state.size, pair)])
            state.comovements[pair] = Comovement("var", covariance)
    state.sizes |= sizes


def _product(state: State, factors: list[Held]) -> Held:
    if any(isinstance(each, Value) and each.number == 0 for each in factors):
        return constant(0.0)
    total = constant(1.0)
    for each in factors:
        if isinstance(each, UnknownValueError):
            return each
        total = Value(total.number * each.number, state.graph("mul", total.formula, each.formula))
    return total


def _root(state: State, statement: Statement, variance: Held) -> Held:
    if isinstance(variance, UnknownValueError):
        return variance
    if variance.number < 0:
        raise statement.error(f"A variance cannot be negative, and this is {variance.number:g}.")
    return Value(math.sqrt(variance.number), state.graph("pow", variance.formula, 0.5))


def covariance_matrix(state: State, statement: Statement) -> None:
    """The old `Sigma_e = [...]`: a triangle of the shocks' covariance."""
    names, start = state.names("varexo"), statement.text.index("[") + 1
    rows = [
        cells(statement.part(*row.span()))
        for row in re.compile(r"[^;\]]*[^;\]\s][^;\]]*").finditer(statement.text, start)
    ]
    lengths = [len(row) for row in rows]
    if lengths not in ([*range(1, len(names) + 1)], [*range(len(names), 0, -1)]):
        raise statement.error(
            f"Sigma_e must be the upper or lower triangle for {len(names)} shocks."
        )
    for number, row in enumerate(rows):
        for other, cell in zip(names[number if lengths[0] > 1 else 0 :], row, strict=False):
            value = state.evaluate(cell, cell.parse(Parser.expression))
            pair = state.pair(names[number], other)
            if other == names[number]:
                state.sizes[other] = _root(state, cell, value)
            elif not isinstance(value, Value) or value.number or pair in state.comovements:
                state.comovements[pair] = Comovement("var", value)
