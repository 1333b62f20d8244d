"""Read the statements and blocks of optimal policy."""

import math
import re

from jdsge.dynare.building.paths import after_word
from jdsge.dynare.plans import DISCOUNT
from jdsge.dynare.state import State, constant
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Body, Statement
from jdsge.dynare.syntax.trees import Equation, Name, Tree, WrittenOption

PLANNERS = ("ramsey_model", "ramsey_policy", "discretionary_policy")

_WEIGHTED = re.compile(r"(\w+)(?:\s*,\s*(\w+))?")


def planner_objective(state: State, statement: Statement) -> None:
    rest = after_word(statement)
    state.plans.objective = rest, rest.parse(Parser.expression)


def ramsey_constraints(state: State, head: Statement, body: Body) -> None:
    state.plans.bounds += body


def planner(state: State, statement: Statement, *, reached: bool = True) -> None:
    """Dynare compiles the planner with the model, so it holds even before its command is `reached`."""
    plans, own = state.plans, statement.parse(Parser.command).options
    if plans.command and not reached:
        return
    if plans.command and plans.commits != (statement.word != "discretionary_policy"):
        raise statement.error("A file has either Ramsey policy or discretion, but not both.")
    plans.command = statement
    if "instruments" in own:
        names = (Name(text, statement.text.rfind(text)) for text in _words(own["instruments"]))
        found = (state.require(statement, name, "variable", "var") for name in names)
        plans.instruments = tuple(dict.fromkeys(found))
    _set_discount(state, statement, own.get("planner_discount"), reached)
    if isinstance(tex := own.get("planner_discount_latex_name"), str):
        state.tex_names[DISCOUNT] = tex
    declare_multipliers(state)


def _words(option: WrittenOption) -> list[str]:
    return [
        str(getattr(each, "text", each))
        for each in (option if isinstance(option, list) else [option])
    ]


def _set_discount(
    state: State, statement: Statement, given: WrittenOption | None, reached: bool
) -> None:
    if DISCOUNT not in state.kinds:
        state.kinds[DISCOUNT] = "parameters"
        state.declared_at[DISCOUNT] = statement, Name(statement.word, 0)
    if isinstance(given, Tree):
        state.assign(DISCOUNT, state.evaluate(statement, given), copy=True)
    elif given is not None:
        raise statement.error("planner_discount is a number, or a formula of the parameters.")
    elif DISCOUNT not in state.history or (reached and not state.plans.commits):
        if getattr(state.parameter(DISCOUNT), "number", 1) < 1 and DISCOUNT not in state.given:
            state.warn(
                statement, "WITHOUT planner_discount, THE DISCOUNT FACTOR IS 1 AGAIN, as in Dynare."
            )
        state.assign(DISCOUNT, constant(1.0), copy=True)


def declare_multipliers(state: State) -> None:
    """One for each equation, after all the other variables. Edits to the model may change them."""
    plans = state.plans
    if plans.command is None or not plans.commits:
        return
    equations = [each for _, each in state.equations if isinstance(each, Equation)]
    count = sum("static" not in each.tags for each in equations) + len(state.logs)
    names = tuple(f"MULT_{number}" for number in range(1, count + 1))
    if (
        names == plans.multipliers
        and tuple(state.names("var")[len(state.own_variables) :]) == names
    ):
        return
    for name in plans.multipliers:
        del state.kinds[name]
    for name in names:
        if name in state.kinds:
            raise plans.command.error(
                f"A multiplier needs the name {name}, which is declared already."
            )
        state.kinds[name], state.declared_at[name] = "var", (plans.command, Name(name, 0))
    plans.multipliers = names


def osr_params(state: State, statement: Statement) -> None:
    symbols = statement.parse(Parser.command).symbols
    names = (state.require(statement, name, "parameter", "parameters") for name in symbols)
    state.plans.coefficients = list(dict.fromkeys(names))


def osr_params_bounds(state: State, head: Statement, body: Body) -> None:
    state.plans.limits = {}
    for statement in body:
        name, *cells = statement.parse(Parser.row).cells
        if len(cells) != 2 or any(isinstance(each, list) for each in cells):
            raise statement.error("A line of osr_params_bounds is: name, lower bound, upper bound.")
        low, high = (
            state.number(statement, cell) if isinstance(cell, Tree) else missing
            for cell, missing in zip(cells, (-math.inf, math.inf), strict=True)
        )
        if (
            text := state.require(statement, name, "parameter", "parameters")
        ) not in state.plans.coefficients:
            raise statement.error(
                f"{text} has bounds, but is not among the osr_params before them."
            )
        state.plans.limits[text] = low, high


def optim_weights(state: State, head: Statement, body: Body) -> None:
    weights = state.plans.weights = {}
    for statement in body:
        if not (found := _WEIGHTED.match(statement.text)) or found.end() == len(
            statement.text.rstrip()
        ):
            raise statement.error(
                "A line of optim_weights is: y 0.5; or, for a covariance: y, pi 0.1;"
            )
        one, other = (
            state.require(statement, Name(found[group], found.start(group)), "variable", "var")
            for group in (1, 2 if found[2] else 1)
        )
        if (one, other) in weights:
            raise statement.error("This weight is given twice.")
        rest = statement.part(found.end())
        weights[one, other] = state.number(rest, rest.parse(Parser.expression))
        if not math.isfinite(weights[one, other]):
            raise rest.error("This weight is not finite. Give its parameters their values first.")
