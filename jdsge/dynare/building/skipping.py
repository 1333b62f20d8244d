"""Statements that are not performed: which are refused, and what the rest mean for later ones."""

import re

from jdsge.dynare import options
from jdsge.dynare.building.requests import option_value
from jdsge.dynare.state import State
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.scanner import DOTTED
from jdsge.dynare.syntax.statement import Statement

_CHANGES = "jdsge does not perform this, and it would change the answer."
REFUSED = dict.fromkeys(("var_expectation_model", "pac_model", "pac_target_info"), _CHANGES)
_CHANGES_LATER = ("smoother2histval",)
_CHANGES_ESTIMATION = (
    "filter_initial_state",
    "heteroskedastic_shocks",
    "deterministic_trends",
    "irf_calibration",
    "moment_calibration",
)
# With estimated_params, these leave the parameters at the priors' means or at some draw.
_MOVES_PARAMETERS = ("identification", "dynare_sensitivity", "sensitivity")
_TAKES_PARAMETER_SET = ("calib_smoother", "conditional_forecast")


def skip(state: State, statement: Statement) -> None:
    """Pass over a command or block, but not over what it means for later ones."""
    word = statement.word
    if cut := re.match(
        r"\w+\s*(\([^;]*?\))?\s*\n\s*(?=(stoch_simul|steady|check|shocks|estimation)\b)",
        statement.text,
    ):
        raise statement.missing_semicolon(cut.end())
    state.skipped.append(statement.brief())
    if word in ("perfect_foresight_controlled_paths", "shock_paths"):
        state.obstacles_to["paths"].append(statement.error(_CHANGES))
    if word in _CHANGES_LATER:
        state.obstacles.append(
            statement.error("jdsge does not perform this, and it would change what follows.")
        )
    if word in _CHANGES_ESTIMATION or DOTTED.match(statement.text):
        state.obstacles_to["estimation"].append(statement.error(_CHANGES))
    head = statement.part(0, statement.text.rfind(")") + 1).try_parse(Parser.command)
    own = head.options if head else {}  # many have a syntax of their own
    for name in own.keys() & options.LEFT_BY.get(word, ()):
        state.options[name] = option_value(state, statement, own[name])
    written = own.get("parameter_set")
    chosen = None if written is None else option_value(state, statement, written)
    moves = word in _MOVES_PARAMETERS or (word in _TAKES_PARAMETER_SET and _is_other(state, chosen))
    if state.estimated and moves:
        state.warn(
            statement,
            "THIS IS NOT PERFORMED, and in Dynare it leaves the estimated parameters at other "
            "values, which later commands use.",
        )


def _is_other(state: State, parameter_set: options.OptionValue | None) -> bool:
    """Whether a parameter_set has other values than the present ones."""
    sampled = state.options.get("mh_replic") != 0
    return parameter_set not in (
        None,
        "calibration",
        "mle_mode",
        "posterior_mean" if sampled else "posterior_mode",
    )
