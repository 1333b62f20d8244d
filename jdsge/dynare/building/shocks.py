"""The blocks shocks and mshocks, and the old `Sigma_e = [...]`.

Dynare holds a covariance matrix. A correlation becomes a covariance at the end of its block, so a
later change of size keeps the covariance, not the correlation.
"""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from jdsge.dynare.state import (
    SHOCKS,
    Comovement,
    Held,
    Planned,
    State,
    UnknownValueError,
    Value,
    constant,
)
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError

_MOST_PERIODS = 100_000
_CELL = re.compile(r"-?\((?:[^()]|\([^()]*\))*\)|[^\s,]+")
_RANGE = re.compile(r"(\d{1,9})(?:\s*:\s*(\d{1,9}))?")


def shocks(state: State, head: Statement, body: Iterable[Statement]) -> None:
    options = head.parse(Parser.command).options
    if options.get("overwrite"):
        state.paths, state.obstacles_to["forecast"] = {}, []
        if head.word == "shocks":
            state.sizes, state.comovements, state.correlations = {}, {}, {}
    sizes: dict[str, Held] = {}
    comovements: list[tuple[list[str], Comovement]] = []
    current, periods, state.last_planned = "", None, 0
    for statement in body:
        word, rest = statement.word, _rest(statement)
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
            _deterministic(state, head, current, periods, rest)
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


def _rest(statement: Statement) -> Statement:
    """A statement with its first word blanked."""
    return statement._replace(
        text=" " * len(statement.word) + statement.text[len(statement.word) :]
    )


def _cells(statement: Statement) -> list[Statement]:
    return [statement.part(*cell.span()) for cell in _CELL.finditer(statement.text)]


def _deterministic(
    state: State, head: Statement, shock: str, periods: Statement, values: Statement
) -> None:
    """Only `forecast` uses these, and only those of varexo_det."""
    if state.kinds[shock] != "varexo_det":
        state.skipped.append(
            f"{values.brief()} (a path of {shock}, for perfect-foresight simulation)"
        )
        return
    ranges = [range(int(a), int(b or a) + 1) for a, b in _RANGE.findall(periods.text)]
    cells = _cells(values)
    if len(cells) != len(ranges) or any(each.stop > _MOST_PERIODS + 1 for each in ranges):
        raise values.error(
            f"One value is needed for each of the {len(ranges)} entries in periods, up to "
            f"{_MOST_PERIODS:,}."
        )
    path = state.paths.setdefault(shock, {})
    state.last_planned = max([state.last_planned, *(each.stop - 1 for each in ranges)])
    try:
        if _RANGE.sub("", periods.text).strip(", \t\n") or any(0 in each for each in ranges):
            raise periods.error("A forecast needs periods that are whole numbers from 1.")
        if "relative_to_initval" in head.parse(Parser.command).options:
            raise head.error("jdsge does not perform relative_to_initval in a forecast.")
        for cell, dates in zip(cells, ranges, strict=True):
            for date, value in zip(dates, _values(state, cell, len(dates)), strict=True):
                before = path.get(date, Planned())
                multiplied = before._replace(factor=before.factor * value)
                path[date] = multiplied if head.word == "mshocks" else Planned(value)
    except InputError as error:
        state.obstacles_to["forecast"].append(error)


def _values(state: State, cell: Statement, count: int) -> list[float]:
    """One number for a whole range of periods, or a MATLAB vector with one for each."""
    name = cell.text.strip("() ").removesuffix("'")
    if name in state.kinds or not isinstance(array := state.workspace.get(name), np.ndarray):
        return [state.number(cell, cell.parse(Parser.expression))] * count
    if array.size != count:
        raise cell.error(f"{name} has {array.size} values, for {count} periods.")
    return array.ravel("F").tolist()


def covariance_matrix(state: State, statement: Statement) -> None:
    """The old `Sigma_e = [...]`: a triangle of the shocks' covariance."""
    names, start = state.names("varexo"), statement.text.index("[") + 1
    rows = [
        _cells(statement.part(*row.span()))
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
