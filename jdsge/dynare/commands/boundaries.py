"""The values before and after a deterministic simulation, and the shocks between, as Dynare has them."""

from collections.abc import Callable

import numpy as np

from jdsge.arrays.backend import on_numpy
from jdsge.dynare.building.closed_forms import apply_closed_forms, needs_matlab
from jdsge.dynare.building.model import Builder
from jdsge.dynare.experiment import Setup
from jdsge.dynare.state import State
from jdsge.errors import InputError, count
from jdsge.model.baseline import Baseline
from jdsge.model.model import baseline_of
from jdsge.model.transitions.experiment import stack_of
from jdsge.model.transitions.modes import Outlook, lasting
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.solvers.status import Status

_IN_PLACE_OF_ZERO = 0.5  # as a guess, where no given values leave the equations defined


def terminal_values(state: State, builder: Builder, *, solve: bool = False) -> Baseline:
    """Bring the present values up to date, as Dynare does from a steady-state block or file."""
    if solve or needs_matlab(state):
        steady = builder.model().solve().steady_state
        apply_closed_forms(state, variables=False)
        state.set_levels({name: float(value) for name, value in steady.items()})
    else:
        apply_closed_forms(state, variables=True)
    return baseline_of(builder.model())


def present_row(state: State, baseline: Baseline) -> np.ndarray:
    return _row(state, baseline, state.frozen())


def set_up(state: State, baseline: Baseline, periods: int) -> Setup:
    stack, experiment = stack_of(baseline.engine), state.experiment
    n, lags = stack.variables, stack.lags
    end = present_row(state, baseline)
    table = np.tile(end, (lags + periods + stack.leads, 1))
    if experiment.series is not None:
        _fill_from_series(state, stack, table)
    if state.histval is not None or experiment.series is None:
        table[:lags] = history(state, baseline)
    initial = end if experiment.start is None else _row(state, baseline, experiment.start)

    for name, path in state.paths.items():
        column = n + state.shocks.index(name)
        if (last := max(path, default=0)) > periods:
            raise InputError(
                f"{name} is given a value in period {last}, but the simulation has "
                f"{count(periods, 'period')}."
            )
        for date, planned in path.items():
            # Dynare holds a varexo's lags in variables of their own, which period 0 does not reach.
            if date or state.kinds[name] == "varexo_det":
                row = lags + date - 1
                table[row, column] = planned.value(initial[column], table[row, column])
    guess = None if experiment.series is None else table[lags : lags + periods, :n]
    return Setup(table[:lags, :n], table[lags + periods :, :n], table[:, n:], guess, periods)


def history(state: State, baseline: Baseline) -> np.ndarray:
    """The variables and shocks up to period 0. What histval leaves out is zero."""
    lags = stack_of(baseline.engine).lags
    if (given := state.histval) is None:
        return np.tile(_row(state, baseline, state.experiment.start or state.frozen()), (lags, 1))
    hidden = [""] * baseline.structure.hidden
    names = [*state.names("var"), *hidden, *state.shocks]
    table = np.array(
        [[given.get((name, date), 0.0) for name in names] for date in range(1 - lags, 1)]
    )
    for name, log in state.logs.items():
        levels = table[:, names.index(name)]
        table[:, names.index(log)] = np.log(np.where(levels > 0, levels, 1))
    return table


def outlook_of(state: State, baseline: Baseline, stack: Stack, setup: Setup) -> Outlook:
    """At the present parameters. `steady_state(x)` reads the present values."""
    parameters = parameters_of(baseline)[None]
    steady = present_row(state, baseline)[: stack.variables]
    with on_numpy():
        scenario = Scenario(
            before=setup.before,
            after=setup.after,
            shocks=setup.shocks - levels_of(baseline)[None],
            parameters=parameters,
            bounds=stack.bounds_at(steady, parameters),
            steady=steady,
        )
        ends = [setup.after[0], setup.before[-1]][:: 1 if stack.forward else -1]
        candidates = [*ends, *(np.where(each == 0, _IN_PLACE_OF_ZERO, each) for each in ends)]
        terms = np.array([stack.at_rest(each, scenario) for each in candidates])
        slack = np.zeros((len(terms), len(stack.constraints)), bool)
        residuals, slopes = stack.equations.slopes(terms, stack.inputs(parameters, slack))
    for bound, level in zip(stack.structure.bounds, scenario.bounds[0], strict=True):
        if np.isnan(level):
            raise InputError(
                f"The bound on {bound.name} is no number: a parameter in it has no value, or needs MATLAB."
            )
    steep = ~np.isfinite(slopes) & stack.by_slot(stack.is_variable)[None]
    defined = np.isfinite(residuals).all(axis=1) & ~steep.any(axis=(1, 2))
    return Outlook(scenario, candidates[defined.argmax()], np.array(Status.OK, np.int32))


def levels_of(baseline: Baseline) -> np.ndarray:
    return np.array(baseline.structure.levels or np.zeros(len(baseline.structure.shocks)))


def parameters_of(baseline: Baseline) -> np.ndarray:
    return baseline.engine.resolve.now(baseline.values, baseline.setting.pinned)[0]


def _row(state: State, baseline: Baseline, value: Callable[[str], float]) -> np.ndarray:
    """The variables, hidden forecasts included, and then the shocks."""
    structure, names = baseline.structure, state.names("var")
    row = np.array([*map(value, names), *[0.0] * structure.hidden, *map(value, state.shocks)])
    for name, log in state.logs.items():
        if value(name) > 0:
            row[names.index(log)] = np.log(value(name))
    n, equations = len(structure.variables), structure.dynamic
    places = [term.position + n * (term.kind == "shock") for term in equations.terms]
    for _ in range(structure.hidden):  # a forecast may be of an earlier one
        terms = (row - np.pad(levels_of(baseline), (n, 0)))[places]
        with on_numpy():
            row[len(names) : n] -= equations.residuals(terms, parameters_of(baseline))[len(names) :]
    return row


def _fill_from_series(state: State, stack: Stack, table: np.ndarray) -> None:
    series, (lags, leads) = state.experiment.series or {}, stack.reach
    needed = len(table) - stack.lags - stack.leads + lags + leads
    columns = [*state.names("var"), *[""] * stack.structure.hidden, *state.shocks]
    for name, values in series.items():
        if len(values) < needed or not np.isfinite(values[:needed]).all():
            raise InputError(
                f"The file of initial values needs {needed} finite rows of {name}: {lags} before period 1, "
                f"and {leads} after the last. It has {np.isfinite(values).sum()}."
            )
        known_rows = lasting(values[:needed, None], len(table) - stack.lags + lags)
        table[stack.lags - lags :, columns.index(name)] = known_rows[:, 0]
