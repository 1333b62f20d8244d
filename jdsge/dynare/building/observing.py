"""Blocks and statements about data and forecasts: trends, groups of shocks, and held paths."""

import math
import re

from jdsge.dynare.building.paths import groups
from jdsge.dynare.state import SHOCKS, State
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Body, Statement
from jdsge.dynare.syntax.trees import Call, Name
from jdsge.errors import InputError

_GROUP = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|(\w+))\s*=""")


def observation_trends(state: State, head: Statement, body: Body) -> None:
    state.slopes = {}
    for statement in body:
        line = statement.try_parse(Parser.expression)
        if not isinstance(line, Call) or len(line.arguments) != 1:
            raise statement.error(
                "A line of observation_trends is a variable and its slope, as in y (g)."
            )
        state.slopes[state.require(statement, line.name, "variable", "var")] = (
            statement,
            line.arguments[0],
        )


def shock_groups(state: State, head: Statement, body: Body) -> None:
    name = head.parse(Parser.command).options.get("name", "default")
    found = state.shock_groups[name.text if isinstance(name, Name) else str(name)] = {}
    for statement in body:
        if not (label := _GROUP.match(statement.text)):
            raise statement.error("A line of shock_groups is a name, '=', and its shocks.")
        members = re.compile(r"[^\s,]+").finditer(statement.text, label.end())
        found[label[1] or label[2] or label[3] or ""] = [
            state.require(statement, Name(each[0], each.start()), "shock", *SHOCKS)
            for each in members
        ]


def conditional_forecast_paths(state: State, head: Statement, body: Body) -> None:
    """A fault in it is kept for the command that needs it."""
    state.held, state.obstacles_to["conditional_forecast"] = {}, []
    try:
        for name, _, dates, numbers in groups(state, body, ("values",), "variable", ("var",)):
            if dates.start < 1:
                raise head.error("The periods of a forecast count from 1.")
            path = state.held.setdefault(name, [])
            path += [math.nan] * (dates.stop - 1 - len(path))
            path[dates.start - 1 : dates.stop - 1] = numbers
        # Dynare pairs them with the shocks in the order of their declaration.
        state.held = {name: state.held[name] for name in state.names("var") if name in state.held}
    except InputError as error:
        state.obstacles_to["conditional_forecast"].append(error)
