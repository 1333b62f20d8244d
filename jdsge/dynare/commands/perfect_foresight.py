"""The commands perfect_foresight_setup, perfect_foresight_solver and simul."""

import dataclasses

import numpy as np

from jdsge.arrays.backend import on_numpy
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.series import read_series
from jdsge.dynare.commands import boundaries
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option
from jdsge.dynare.state import State
from jdsge.errors import InputError
from jdsge.model.baseline import Baseline
from jdsge.model.dating import steady_terms
from jdsge.model.engine import Engine
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.model import baseline_of
from jdsge.model.transitions.experiment import follow, stack_of
from jdsge.model.transitions.modes import MOST_PERIODS, Mode, Outlook, check_size
from jdsge.model.transitions.result import Transition, doubts_of
from jdsge.report.labelled import Axis, Labelled

_SHOWN = (1, 2, 3, 5, 10, 20, 50)  # periods, beside the first and the last
_STEADY = 1e-5  # a residual, as in Dynare


def setup(step: Step, state: State, builder: Builder, own: Options) -> None:
    if state.experiment.news:
        raise InputError(
            "The file has blocks with learnt_in, which only perfect_foresight_with_expectation_errors_setup "
            "and its solver take."
        )
    periods = periods_of(state)
    baseline = boundaries.terminal_values(
        state, builder, solve=bool(state.options.get("endval_steady"))
    )
    check_size(stack := stack_of(baseline.engine), periods)
    if "datafile" in own:
        state.experiment.series = read_series(state, {"datafile": own["datafile"]}, stack.reach[0])
    state.experiment.setup = boundaries.set_up(state, baseline, periods)
    state.experiment.reach = bool(stack.reach[0]), bool(stack.reach[1])
    state.experiment.use("paths")
    state.experiment.beliefs, state.obstacles_to["solver"] = None, []
    if state.experiment.surprises:
        step.warnings.append(
            "shocks(surprise) IS NOT HEEDED by this command, as in Dynare: only OccBin reads it."
        )
    if any(0 in path and state.kinds[name] == "varexo" for name, path in state.paths.items()):
        step.warnings.append(
            "A shock's value in PERIOD 0 HAS NO EFFECT, as in Dynare. Give it in histval."
        )


def solver(step: Step, state: State, builder: Builder) -> None:
    if (prepared := state.experiment.setup) is None or state.experiment.beliefs:
        raise InputError("perfect_foresight_setup must come before this command.")
    if (periods := periods_of(state)) != prepared.periods:
        raise InputError(
            f"periods is now {periods}, but perfect_foresight_setup had {prepared.periods}."
        )
    baseline = baseline_of(builder.model())
    engine = engine_for(step, state, baseline)
    outlook = boundaries.outlook_of(state, baseline, stack_of(engine), prepared)
    if state.options.get("linear_approximation") and not state.options.get("nocheck"):
        _require_steady(baseline, outlook)
    mode = Mode(periods)
    outcome = follow(engine, mode, outlook, prepared.guess)
    report(step, state, Transition(outcome, engine, mode))
    if step.ok:  # as in Dynare, another solve starts from this one
        state.experiment.setup = prepared._replace(guess=np.asarray(outcome.path))


def periods_of(state: State) -> int:
    if not (periods := count_option(state.options, "periods", 0)):
        raise InputError("The number of periods is needed, as in periods=200.")
    if periods > MOST_PERIODS:
        raise InputError(f"A simulation has at most {MOST_PERIODS:,} periods.")
    return periods


def engine_for(step: Step, state: State, baseline: Baseline, *, lmmcp: bool = False) -> Engine:
    """The model with what Dynare's nonlinear solvers heed of it."""
    options, structure = state.options, baseline.structure
    by_number = options.get("stack_solve_algo") == 7 and options.get("solve_algo") in (10, 11)
    if not (lmmcp or by_number or options.get("lmmcp")):
        if structure.bounds or structure.unread:
            what = "ramsey_constraints" if state.plans.bounds else "mcp TAGS"
            step.warnings.append(
                f"THE {what} ARE NOT HEEDED, since the option lmmcp is not set, as in Dynare."
            )
        structure = dataclasses.replace(structure, bounds=(), unread="")
    if structure.unread:
        raise InputError(structure.unread)
    if structure.switches:
        step.warnings.append(
            "occbin_constraints IS NOT HEEDED by this command, as in Dynare: no constraint binds."
        )
        structure = dataclasses.replace(structure, switches=None)
    if options.get("linear_approximation"):
        assert isinstance(structure.dynamic, GraphEquations)
        structure = dataclasses.replace(structure, dynamic=structure.dynamic.linearised())
    structure = (
        dataclasses.replace(structure, log=np.zeros_like(structure.log))
        if structure.log.any()
        else structure
    )
    return baseline.engine if structure is baseline.structure else Engine(structure)


def report(step: Step, state: State, path: Transition) -> None:
    state.experiment.simulated = step.results["path"] = path
    step.ok, doubts = bool(path.ok), doubts_of(path)
    step.warnings += doubts
    step.messages.append(
        "\n".join(line for line in path.explain().splitlines() if line not in doubts)
    )
    if path.ok:
        values = np.vstack([path.initial.values, path.paths.values])
        periods = sorted({0, len(values) - 1, *(each for each in _SHOWN if each < len(values))})
        axes = path.initial.axes[0], Axis("period", tuple(periods), named=False)
        step.results["levels"] = Labelled(values[periods].T, axes, "Levels in some periods")
        step.messages.append("The whole path is in the result: see --plot and --json.")


def _require_steady(baseline: Baseline, outlook: Outlook) -> None:
    structure, steady = baseline.structure, outlook.scenario.steady
    with on_numpy():
        terms = steady_terms(structure.dynamic, steady)
        residuals = np.abs(structure.dynamic.residuals(terms, outlook.scenario.parameters[0]))
    if not (residuals < _STEADY).all():
        name = structure.dynamic.names[int(np.argmin(residuals < _STEADY))]
        raise InputError(
            f"linear_approximation needs the last values to be a steady state, and {name!r} does not "
            "hold there. Put `steady;` before this command."
        )
