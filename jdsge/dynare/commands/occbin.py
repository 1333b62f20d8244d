"""The commands occbin_setup and occbin_solver."""

import copy
import dataclasses

import numpy as np

from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands.perfect_foresight import report
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import count_option
from jdsge.dynare.state import State
from jdsge.errors import InputError
from jdsge.model.baseline import Baseline
from jdsge.model.engine import Engine
from jdsge.model.model import baseline_of
from jdsge.model.transitions.modes import LOOKAHEAD
from jdsge.model.transitions.result import Transition
from jdsge.model.transitions.starting import transition
from jdsge.solvers import regimes
from jdsge.solvers.status import Status

_PERIODS = 100
_FARTHEST, _FARTHER = 5000, 4  # periods ahead, and the factor by which the search goes there


def setup(state: State) -> None:
    if not state.experiment.regimes:
        raise InputError("This command needs the block occbin_constraints.")
    state.experiment.occbin_shocks = copy.deepcopy(state.experiment.surprises)
    state.experiment.use("surprises")


def solver(step: Step, state: State, builder: Builder) -> None:
    options, given = state.options, state.experiment.occbin_shocks
    if given is None:
        raise InputError("occbin_setup must come before this command.")
    if given != state.experiment.surprises:
        step.warnings.append(
            "THE SURPRISES ARE THOSE OF THE LAST occbin_setup, as in Dynare, and not the later ones."
        )
    periods = max(
        [
            count_option(options, "simul_periods", _PERIODS, 1),
            *(max(path) for path in given.values()),
        ]
    )
    shocks = {
        name: np.trim_zeros(
            np.array([path.get(date, 0.0) for date in range(1, max(path) + 1)]), "b"
        )
        for name, path in given.items()
    }
    baseline = baseline_of(builder.model())
    caution = regimes.FROM_THE_END if options.get("simul_curb_retrench") else regimes.ALL_AT_ONCE

    def solve(engine: Engine, lookahead: int) -> Transition:
        chosen = {"shocks": shocks, "announced": False, "linear": True, "lookahead": lookahead}
        return transition(engine, periods, chosen, baseline.setting, baseline, caution)  # type: ignore[arg-type]

    engine, lookahead = (
        _in_levels(baseline, switches=True),
        count_option(options, "simul_check_ahead_periods", LOOKAHEAD, 1),
    )
    while (
        path := solve(engine, lookahead)
    ).status == Status.STILL_BINDING and lookahead < _FARTHEST:
        lookahead *= _FARTHER
    report(step, state, path)
    state.experiment.piecewise = None
    if path.ok:
        step.results["linear"] = solve(_in_levels(baseline, switches=False), 1)
        state.experiment.piecewise = {"piecewise linear": path, "linear": step.results["linear"]}


def _in_levels(baseline: Baseline, *, switches: bool) -> Engine:
    """OccBin heeds neither mcp tags nor loglinear."""
    structure = baseline.structure
    kept = structure.switches if switches else None
    return Engine(
        dataclasses.replace(
            structure, bounds=(), unread="", switches=kept, log=np.zeros_like(structure.log)
        )
    )
