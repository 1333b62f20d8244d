"""Statements that only set something, and are no block."""

import re
from collections.abc import Callable

from jdsge.dynare.building import blocks, edits, planning, shocks
from jdsge.dynare.building.requests import option_value
from jdsge.dynare.building.skipping import skip
from jdsge.dynare.state import State
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.scanner import DECLARATIONS
from jdsge.dynare.syntax.statement import Statement


def _data(state: State, statement: Statement) -> None:
    written = statement.parse(Parser.command).options
    own = {name: option_value(state, statement, value) for name, value in written.items()}
    state.dataset = (state.dataset or {}) | own


def _set_time(state: State, statement: Statement) -> None:
    state.first_date = statement.text.partition("(")[2].strip(" \n)")


def _unit_root_vars(state: State, statement: Statement) -> None:
    state.options["diffuse_filter"] = True


def _ramsey_model(state: State, statement: Statement) -> None:
    blocks.check_options(state, statement, "ramsey_model")
    blocks.check_semicolon(state, statement, statement.parse(Parser.command).symbols)
    planning.planner(state, statement)


def _periods(state: State, statement: Statement) -> None:
    if found := re.fullmatch(r"\w+\s*=?\s*(\d+)\s*", statement.text):
        state.options["periods"] = float(found[1])
    else:
        skip(state, statement)


READERS: dict[str, Callable[[State, Statement], None]] = {
    **dict.fromkeys(DECLARATIONS, blocks.declare),
    "change_type": edits.change_type,
    "var_remove": edits.var_remove,
    "model_remove": edits.model_remove,
    "model_options": blocks.model_options,
    "sigma_e": shocks.covariance_matrix,
    "load_params_and_steady_state": blocks.load_values,
    "planner_objective": planning.planner_objective,
    "ramsey_model": _ramsey_model,
    "osr_params": planning.osr_params,
    "data": _data,
    "set_time": _set_time,
    "unit_root_vars": _unit_root_vars,
    "periods": _periods,
}
