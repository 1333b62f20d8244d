"""Hand one command to its own file, unless something that was passed over bears on it."""

import itertools

from jdsge.dynare import options
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.requests import Request, placed_at
from jdsge.dynare.commands.check import check, model_diagnostics
from jdsge.dynare.commands.forecast import forecast
from jdsge.dynare.commands.resid import resid
from jdsge.dynare.commands.steady import steady
from jdsge.dynare.commands.step import Step
from jdsge.dynare.commands.stoch_simul import stoch_simul
from jdsge.dynare.options import Options
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError

# The parts of a file that a command reads, if they are not called after it.
_READS = {
    **dict.fromkeys(
        ("method_of_moments", "calib_smoother", "shock_decomposition"), ("estimation",)
    ),
    "perfect_foresight_setup": ("paths",),
    "simul": ("paths",),
    "perfect_foresight_solver": ("solver",),
    f"{options.EXPECTING}_setup": ("paths", "news"),
    f"{options.EXPECTING}_solver": ("solver",),
    "occbin_setup": ("surprises",),
    "occbin_solver": ("occbin",),
}


def perform(
    step: Step,
    statement: Statement,
    state: State,
    builder: Builder,
    command: Request,
    progress: bool | None,
) -> None:
    with placed_at(statement, state.path):
        review(step, state, command.options)
        _hand_over(step, state, builder, command, progress)


def review(step: Step, state: State, own: Options) -> None:
    """Refuse, or warn, if anything that is passed over bears on this command's numbers."""
    if step.command in options.LATEX:
        return
    parts = _READS.get(step.command, (step.command,))
    for obstacle in itertools.chain(state.obstacles, *(state.obstacles_to[part] for part in parts)):
        raise obstacle
    if (
        step.command in ("estimation", "calib_smoother", "shock_decomposition")
        and state.experiment.regimes
    ):
        raise InputError("Estimation and smoothing with OccBin's constraints are not supported.")
    options.refuse_unsupported(step.command, state.options)
    step.warnings += itertools.chain(state.warnings, *(state.warnings_to[part] for part in parts))
    step.warnings += options.warnings(step.command, own, state.options)


def _hand_over(
    step: Step, state: State, builder: Builder, command: Request, progress: bool | None
) -> None:
    word, names = step.command, command.variables
    if word == "estimation":
        from jdsge.dynare.commands.estimation import estimation

        estimation(step, state, builder, names, command.options, progress)
    elif word == "method_of_moments":
        from jdsge.dynare.commands.method_of_moments import method_of_moments

        method_of_moments(step, state, builder, progress)
    elif word in options.SIMULATING:
        from jdsge.dynare.commands.simulating import simulate

        simulate(step, state, builder, command)
    elif word in ("calib_smoother", "shock_decomposition", "plot_shock_decomposition"):
        from jdsge.dynare.commands import smoothing

        if word == "calib_smoother":
            smoothing.calib_smoother(step, state, builder, names)
        else:
            smoothing.shock_decomposition(step, state, builder, names, command.options)
    elif word in ("conditional_forecast", "plot_conditional_forecast"):
        from jdsge.dynare.commands import conditional_forecast as held

        if word == "conditional_forecast":
            held.conditional_forecast(step, state, builder, command.options)
        else:
            held.plot_conditional_forecast(step, state, names, command.options)
    elif word == "identification":
        from jdsge.dynare.commands.identification import identification

        identification(step, state, builder, command.options)
    elif word in options.LATEX:
        from jdsge.dynare.commands.latex import write_latex

        write_latex(step, state, command.options)
    elif word == "resid":
        resid(step, state, builder)
    elif word == "steady":
        steady(step, state, builder)
    elif word in (*options.STOCHASTIC, "evaluate_planner_objective"):
        _stochastic(step, state, builder, command, progress)
    elif word == "forecast":
        forecast(step, state, builder.model(), names)
    elif word == "check":
        state.solution = builder.model().solve()
        check(step, state.solution)
    else:
        model_diagnostics(step, builder.model().solve())


def _stochastic(
    step: Step, state: State, builder: Builder, command: Request, progress: bool | None
) -> None:
    word = step.command
    if word == "osr":
        from jdsge.dynare.building.simple_rule import optimise

        step.results["rule"] = optimise(state, builder, progress)
    model = builder.model()
    if word in options.STOCHASTIC:
        state.plans.solved = model
        stoch_simul(step, state, model, command.variables, command.options)
    if word not in ("stoch_simul", "osr"):
        from jdsge.dynare.commands.planner_objective import evaluate_planner_objective

        evaluate_planner_objective(step, state, model)
