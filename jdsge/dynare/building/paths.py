"""Deterministic shocks: their periods and values, whether known at once, learnt later, or surprises.

A fault in one is kept for the commands that need it, since it is no concern of the others.
"""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from jdsge.dynare.experiment import News, Planned
from jdsge.dynare.state import SHOCKS, State, Value
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError
from jdsge.matlab import values as matlab

_MOST_PERIODS = 100_000
_RANGE = re.compile(r"(\d{1,9})(?:\s*:\s*(\d{1,9}))?")
_UPDATES = {"": "values", "+": "add", "*": "multiply"}


def planned(
    state: State, head: Statement, shock: str, periods: Statement, values: Statement
) -> None:
    """A path in shocks or mshocks. Only those of varexo_det serve `forecast` too."""
    is_det, relative = state.kinds[shock] == "varexo_det", _is_relative(head)
    if not is_det:
        line = f"{values.brief()} (a path of {shock}, for perfect-foresight simulation)"
        state.experiment.unused[line] = "paths"
    try:
        if state.kinds[shock] not in SHOCKS:
            raise values.error(f"{shock} is a variable, and only a shock can be given a path.")
        path = state.paths.setdefault(shock, {})
        for dates, numbers in _entries(state, periods, values):
            for date, value in zip(dates, numbers, strict=True):
                before = path.get(date, Planned())
                multiplied = before._replace(factor=before.factor * value, of_initval=relative)
                path[date] = multiplied if head.word == "mshocks" else Planned(value)
            state.last_planned = max(state.last_planned, dates.stop - 1 if is_det else 0)
    except InputError as error:
        state.obstacles_to["paths"].append(error)
        state.obstacles_to["forecast"] += [error] * is_det
    if is_det and 0 in state.paths.get(shock, ()):
        state.obstacles_to["forecast"].append(
            periods.error("A forecast needs periods that are whole numbers from 1.")
        )
    if is_det and relative:
        state.obstacles_to["forecast"].append(
            head.error("jdsge does not perform relative_to_initval in a forecast.")
        )


def unforeseen(state: State, head: Statement, body: Iterable[Statement]) -> None:
    """A block with the option surprise, or with learnt_in after period 1."""
    options, experiment = head.parse(Parser.command).options, state.experiment
    kind = "surprises" if options.get("surprise") else "news"
    experiment.unused[f"{head.brief()} (for a simulation with surprises)"] = kind
    try:
        if kind == "surprises":
            _surprises(state, head, body, overwrite=bool(options.get("overwrite")))
            return
        if not isinstance(learnt := options["learnt_in"], float) or learnt % 1 or learnt < 1:
            raise head.error("learnt_in is a period, counted from 1.")
        news = experiment.news.setdefault(int(learnt), [])
        if head.word == "endval":
            news += (_terminal_news(state, statement) for statement in body)
            return
        if options.get("overwrite"):
            news[:] = [each for each in news if each.periods is None]
        for shock, how, dates, numbers in groups(state, body, ("values", "add", "multiply")):
            if dates.start < learnt:
                raise head.error(
                    f"A shock in period {dates.start} cannot be learnt in period {learnt:g}."
                )
            scaled = "of initval" if _is_relative(head) else "of endval"
            news.append(News(shock, dates, scaled if head.word == "mshocks" else how, numbers))
    except InputError as error:
        state.obstacles_to[kind].append(error)


def _surprises(
    state: State, head: Statement, body: Iterable[Statement], *, overwrite: bool
) -> None:
    if overwrite:
        state.experiment.surprises, state.obstacles_to["surprises"] = {}, []
    for shock, _, dates, numbers in groups(state, body, ("values",)):
        if dates.start < 1:
            raise head.error("Surprises come in periods from 1.")
        state.experiment.surprises.setdefault(shock, {}).update(zip(dates, numbers, strict=True))


def _terminal_news(state: State, statement: Statement) -> News:
    if not (found := re.match(r"(\w+)\s*([+*]?)=", statement.text)):
        raise statement.error("A line of endval with learnt_in is x = 1, x += 1 or x *= 2.")
    name, value = statement.part(*found.span(1)), statement.part(found.end())
    shock = state.require(name, name.parse(Parser.expression), "shock", *SHOCKS)
    return News(
        shock, None, _UPDATES[found[2]], [state.number(value, value.parse(Parser.expression))]
    )


def groups(
    state: State,
    body: Iterable[Statement],
    keywords: tuple[str, ...],
    what: str = "shock",
    kinds: tuple[str, ...] = SHOCKS,
) -> Iterator[tuple[str, str, range, list[float]]]:
    """Each shock, keyword, range of periods and values of a block that has only paths."""
    shock, periods = "", None
    for statement in body:
        word, rest = statement.word, after_word(statement)
        if word == "var":
            shock, periods = (
                state.require(rest, rest.parse(Parser.expression), what, *kinds),
                None,
            )
        elif word == "periods" and shock:
            periods = rest
        elif word in keywords and periods:
            yield from ((shock, word, *entry) for entry in _entries(state, periods, rest))
        else:
            raise statement.error(
                f"This block has var, then periods, then {' or '.join(keywords)}."
            )


def _entries(
    state: State, periods: Statement, values: Statement
) -> list[tuple[range, list[float]]]:
    if _RANGE.sub("", periods.text).strip(", \t\n"):
        raise periods.error("Periods are whole numbers, or ranges such as 1:4.")
    ranges = [range(int(a), int(b or a) + 1) for a, b in _RANGE.findall(periods.text)]
    if not all(ranges):
        raise periods.error("A range of periods must run upward.")
    found = cells(values)
    if len(found) != len(ranges) or any(each.stop > _MOST_PERIODS + 1 for each in ranges):
        raise values.error(
            f"One value is needed for each of the {len(ranges)} entries in periods, up to {_MOST_PERIODS:,}."
        )
    return [
        (dates, _values(state, cell, len(dates))) for cell, dates in zip(found, ranges, strict=True)
    ]


def _values(state: State, cell: Statement, count: int) -> list[float]:
    """One number for a whole range of periods, or a MATLAB vector with one for each."""
    tree = cell.try_parse(Parser.expression)
    held = None if tree is None else state.evaluate(cell, tree)
    if isinstance(held, Value):
        values = [held.number] * count
    elif unknown := matlab.first_unknown([array := state.in_matlab(cell, tree)]):
        raise unknown
    elif (
        isinstance(array, np.ndarray) and array.size in (1, count) and array.dtype.kind not in "cU"
    ):
        values = np.resize(matlab.floats(array).ravel("F"), count).tolist()
    else:
        size = math.prod(matlab.shape_of(array))
        raise cell.error(f"{cell.text.strip('() ')} has {size} values, for {count} periods.")
    if not np.isfinite(values).all():
        raise cell.error("A shock's value must be finite. Has every parameter in it a value yet?")
    return values


def _is_relative(head: Statement) -> bool:
    return "relative_to_initval" in head.parse(Parser.command).options


def after_word(statement: Statement) -> Statement:
    """A statement with its first word blanked."""
    return statement._replace(
        text=" " * len(statement.word) + statement.text[len(statement.word) :]
    )


def cells(statement: Statement) -> list[Statement]:
    """What stands between commas and spaces that are outside brackets."""
    found, start, depth = [], 0, 0
    for mark in re.finditer(r"[(),]|\s|$", statement.text):
        depth += (mark[0] == "(") - (mark[0] == ")")
        closes = mark[0] == ")" and not depth and statement.text.startswith("(", mark.end())
        if closes or not mark[0] or (mark[0] not in "()" and depth <= 0):
            found.append(statement.part(start, mark.end() if closes else mark.start()))
            start = mark.end()
    return [cell for cell in found if cell.text]
