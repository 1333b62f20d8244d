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
    if "controlled_varexo" not in own:
        raise InputError("This command needs the option controlled_varexo.")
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
        initial = _period_zero(state, solution.variables, mean, start)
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
    pairs = listing(f"{shock} holds {name}" for shock, name in zip(shocks, state.held, strict=True))
    step.messages.append(
        f"As in Dynare, {pairs}, and each is zero where it holds nothing. The bands are exact, where "
        "Dynare simulates them. See --plot and --json for all periods."
    )


def _period_zero(
    state: State, names: tuple[str, ...], mean: np.ndarray, start: dict[str, float]
) -> np.ndarray:
    """The steady state, or histval. That has zero for what it leaves out."""
    if (given := state.histval) is None:
        return mean
    deviations = np.array([start.get(f"{name}[-1]", np.nan) for name in names])
    return np.where(
        np.isnan(deviations), [given.get((name, 0), 0.0) for name in names], mean + deviations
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
    names = names or list(state.forecast.variables.keys())
    shown, periods = state.forecast.only(names), slice(count_option(own, "periods", 10**9, 1))

    def cut(each: Labelled) -> Labelled:
        axes = each.axes[0].take(periods), *each.axes[1:]
        return dataclasses.replace(each, values=np.asarray(each.values)[periods], axes=axes)

    step.results["figure"] = ConditionalForecast(*map(cut, vars(shown).values()))
    step.messages.append(f"A figure of {listing(names)} is in the result: see --plot.")
