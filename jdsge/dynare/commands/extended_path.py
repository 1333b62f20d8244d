"""The command extended_path."""

import numpy as np

from jdsge.arrays import tree
from jdsge.arrays.backend import on_numpy
from jdsge.arrays.random import as_key
from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands import boundaries
from jdsge.dynare.commands.perfect_foresight import engine_for, report
from jdsge.dynare.commands.step import Step
from jdsge.dynare.experiment import Setup
from jdsge.dynare.options import Options, count_option
from jdsge.dynare.state import State
from jdsge.errors import InputError, whole_number
from jdsge.model.transitions.experiment import drawn, endure, stack_of
from jdsge.model.transitions.modes import LOOKAHEAD, MOST_PERIODS, Mode
from jdsge.model.transitions.result import Transition


def extended_path(step: Step, state: State, builder: Builder, own: Options) -> None:
    options = state.options
    if own.get("order", options.get("ep_order")):
        raise InputError("The stochastic extended path, with order above 0, is not supported.")
    if "periods" not in own:
        raise InputError("The number of periods is needed, as in periods=200.")
    mode = Mode(
        periods=whole_number("The option periods", own["periods"], 1, MOST_PERIODS),
        announced=False,
        lookahead=count_option(options, "solver_periods", LOOKAHEAD, 1),
    )
    baseline = boundaries.terminal_values(state, builder)
    engine = engine_for(step, state, baseline, lmmcp=options.get("ep_solve_algo") in (10, 11))
    stack = stack_of(engine)
    end = np.tile(boundaries.present_row(state, baseline), (stack.leads, 1))
    before = (
        end[:1].repeat(stack.lags, axis=0)
        if state.histval is None
        else boundaries.history(state, baseline)
    )
    table, n = np.vstack([before, end]), stack.variables
    outlook = boundaries.outlook_of(
        state, baseline, stack, Setup(before[:, :n], end[:, :n], table[:, n:], None, 0)
    )
    with on_numpy():
        surprises = drawn(engine, outlook.scenario.parameters, as_key(0), mode.periods)
    outlooks = tree.map(lambda leaf: leaf[None], outlook)
    report(step, state, Transition(endure(engine, mode, outlooks, surprises), engine, mode))
    step.messages.append(
        "The simulation has jdsge's own random numbers, so it differs from Dynare's by sampling error."
    )
    if boundaries.levels_of(baseline).any():
        step.warnings.append(
            "EACH DRAW IS ADDED TO ITS SHOCK'S LEVEL from initval. Dynare 5.3 puts it in that level's place."
        )
