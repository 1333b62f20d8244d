"""Hand each command for deterministic paths to its own file."""

from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.requests import Request
from jdsge.dynare.building.series import read_series
from jdsge.dynare.commands import expectation_errors, occbin, perfect_foresight
from jdsge.dynare.commands.charts import chart
from jdsge.dynare.commands.extended_path import extended_path
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import EXPECTING, Options
from jdsge.dynare.state import State
from jdsge.errors import InputError
from jdsge.model.model import baseline_of
from jdsge.model.transitions.experiment import stack_of


def simulate(step: Step, state: State, builder: Builder, command: Request) -> None:
    word, own = step.command, command.options
    if word in ("perfect_foresight_setup", "simul"):
        perfect_foresight.setup(step, state, builder, own)
    if word in ("perfect_foresight_solver", "simul"):
        perfect_foresight.solver(step, state, builder)
    elif word == f"{EXPECTING}_setup":
        expectation_errors.setup(step, state, builder, own)
    elif word == f"{EXPECTING}_solver":
        expectation_errors.solver(step, state, builder)
    elif word == "extended_path":
        extended_path(step, state, builder, own)
    elif word == "occbin_setup":
        occbin.setup(state)
    elif word == "occbin_solver":
        occbin.solver(step, state, builder)
    elif word in ("rplot", "occbin_graph"):
        chart(step, state, command.variables)
    elif word in ("initval_file", "histval_file"):
        _values_from_file(word, state, builder, own)


def _values_from_file(word: str, state: State, builder: Builder, own: Options) -> None:
    lags = stack_of(baseline_of(builder.model()).engine).reach[0]
    series = read_series(state, own, lags)
    if word == "initval_file":
        state.experiment.series = series
        return
    if (rows := min(map(len, series.values()))) < lags:
        raise InputError(
            f"The model reaches {lags} periods back, but the file has only {rows} rows."
        )
    state.histval = {
        (name, row + 1 - lags): float(values[row])
        for name, values in series.items()
        for row in range(lags)
    }
