"""The commands conditional_forecast and plot_conditional_forecast."""

import dataclasses

import numpy as np

from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands.histval import history
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option, list_option, number_option
from jdsge.dynare.state import State
from jdsge.errors import InputError, listing
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.conditional import ConditionalForecast
from jdsge.results.dynamics import law_of, solved

_PERIODS, _COVERAGE = 40, 0.8


def conditional_forecast(step: Step, state: State, builder: Builder, own: Options) -> None:
    """At the calibration it starts from histval, and at an estimate from the end of the data."""
    if not state.held:
        raise InputError("A conditional_forecast_paths block must come before this command.")
    periods = count_option(own, "periods", _PERIODS, 1)
    if (longest := max(map(len, state.held.values()))) > periods:
        raise InputError(f"The paths last {longest} periods, and the forecast only {periods}.")
    shocks, coverage = (
        list_option(own, "controlled_varexo"),
        number_option(own, "conf_sig", _COVERAGE),
    )
    if own.get("parameter_set") == "calibration":
        state.solution = builder.model().solve()
        solution = solved(state.solution)
        mean, start = np.asarray(law_of(solution).mean), history(state, solution)
        paths = {
            name: np.array(path) - mean[solution.variables.index(name)]
            for name, path in state.held.items()
        }
        found = solution.conditional_forecast(
            periods, paths, shocks, state=start, coverage=coverage
        )
        found = dataclasses.replace(
            found,
            variables=_around(found.variables, mean),
            unconditional=_around(found.unconditional, mean),
        )
        first = [start.get(f"{name}[-1]", np.nan) for name in solution.variables]
        given = [
            np.nan if state.histval is None else state.histval.get((n, 0), 0.0)
            for n in solution.variables
        ]
        initial = mean if state.histval is None else np.where(np.isnan(first), given, mean + first)
    else:
        from jdsge.dynare.commands import estimated, smoothing

        chosen = own.get("parameter_set") or estimated.best_set(state, means=False)
        smoothed = smoothing.smooth_at(step, state, builder, str(chosen))
        found = smoothed.conditional_forecast(periods, state.held, shocks, coverage=coverage)
        initial = np.asarray(smoothed.variables.values)[-1]
    state.forecast = step.results["conditional_forecast"] = found
    step.results["initial"] = Labelled(
        initial, (Axis("variable", found.variables.keys()),), "Period 0"
    )
    step.results["means"] = _means(found, longest)
    step.messages.append(
        "The bands are exact, where Dynare simulates them. As there, the shocks "
        f"{listing(shocks)} are zero wherever they hold nothing. See --plot and --json for all periods."
    )


def _around(forecast: Labelled, mean: np.ndarray) -> Labelled:
    values = np.array(forecast.values)
    values[:, :, :3] += mean[None, :, None]
    axes = forecast.axes[0], Axis("variable", forecast.keys()), forecast.axes[2]
    return dataclasses.replace(forecast, values=values, axes=axes)


def _means(found: ConditionalForecast, held: int) -> Labelled:
    values = np.hstack([found.variables.values, found.shocks.values])[:, :, 0]
    periods = sorted({*range(1, min(held + 2, len(values), 12) + 1), len(values)})
    names = *found.variables.keys(), *found.shocks.keys()
    axes = Axis("series", names), Axis("period", tuple(periods), named=False)
    return Labelled(values[np.array(periods) - 1].T, axes, "Means of the conditional forecast")


def plot_conditional_forecast(step: Step, state: State, names: list[str], own: Options) -> None:
    if state.forecast is None:
        raise InputError("conditional_forecast must come before this command.")
    shown = state.forecast.variables.only(names or state.forecast.variables.keys())
    steps = shown.axes[0].take(slice(count_option(own, "periods", len(shown.values), 1)))
    values = np.asarray(shown.values)[: len(steps.labels)]
    step.results["figure"] = dataclasses.replace(
        shown, values=values, axes=(steps, *shown.axes[1:])
    )
    step.messages.append(f"A figure of {listing(shown)} is in the result: see --plot.")
