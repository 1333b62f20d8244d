"""The commands that smooth the data at given parameters, and those that build on that."""

import dataclasses

import numpy as np
import pandas as pd

from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands import estimated, sample
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options
from jdsge.dynare.state import State
from jdsge.errors import InputError, listing, unknown_name
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import law_of, solved
from jdsge.results.observations import KalmanOptions
from jdsge.results.smoothing import Smoothed, with_mean

_MOST_PANELS = 36
_ZERO_MEAN = 1e-9  # Dynare's test of an observable's steady state under prefilter


def smooth(step: Step, solution: Solution, data: pd.DataFrame, kalman: KalmanOptions) -> Smoothed:
    """Under prefilter, observables get the data's means back, and the rest their steady states."""
    smoothed = solution.smooth(data, **kalman)
    if not kalman["demean"]:
        return smoothed
    mean, rows = np.array(law_of(solution).mean), [solution.variables.index(name) for name in data]
    if off := [name for name, row in zip(data, rows, strict=True) if abs(mean[row]) > _ZERO_MEAN]:
        step.warnings.append(
            f"prefilter TAKES THE MODEL'S MEAN OF {listing(off)} TO BE ZERO, though its steady state "
            "is not. Dynare would refuse."
        )
    mean[rows] = data.mean()
    return with_mean(smoothed, mean)


def smooth_at(step: Step, state: State, builder: Builder, parameter_set: str) -> Smoothed:
    """The parameters are left at that set, and as in Dynare the sample's length lasts."""
    estimated.move_to(step, state, parameter_set)
    builder.settle()
    state.solution = builder.model(estimating=bool(state.estimated)).solve()
    kalman, data = sample.kalman_options(state), sample.observed_data(step, state)
    if state.dataset is None:
        state.options["nobs"] = float(len(data))
    kalman["presample"] = 0
    return smooth(step, solved(state.solution), sample.dated(data, state.first_date), kalman)


def calib_smoother(step: Step, state: State, builder: Builder, names: list[str]) -> None:
    chosen = str(state.options["parameter_set"])
    smoothed = step.results["smoothed"] = smooth_at(step, state, builder, chosen)
    step.results["figure"] = smoothed.variables.only((names or state.observed)[:_MOST_PANELS])
    step.results["smoothed_summary"] = summary(smoothed, names or state.observed)
    step.messages.append(
        "The smoothed variables and shocks are in the result: see --plot and --json."
    )


def summary(smoothed: Smoothed, names: list[str]) -> Labelled:
    paths = np.hstack([smoothed.variables.only(names).values, smoothed.shocks.values])
    columns = {
        "mean": paths.mean(axis=0),
        "std": paths.std(axis=0),
        "first": paths[0],
        "last": paths[-1],
    }
    axes = Axis("series", (*names, *smoothed.shocks.keys())), Axis("statistic", tuple(columns))
    return Labelled(
        np.stack(list(columns.values()), axis=1), axes, f"Smoothed over {len(paths)} periods"
    )


def shock_decomposition(
    step: Step, state: State, builder: Builder, names: list[str], own: Options
) -> None:
    """plot_shock_decomposition only shows the last one again."""
    if step.command == "shock_decomposition":
        chosen = state.options.get("parameter_set") or estimated.best_set(state, means=True)
        with estimated.unmoved(state):  # Dynare drops this command's M_
            state.decomposed = step.results["smoothed"] = smooth_at(
                step, state, builder, str(chosen)
            )
    if state.decomposed is None:
        raise InputError("shock_decomposition must come before this command.")
    groups = None
    if wanted := own.get("use_shock_groups"):
        if (name := "default" if wanted is True else str(wanted)) not in state.shock_groups:
            raise unknown_name("shock_groups block", name, state.shock_groups)
        groups = state.shock_groups[name]
    parts = state.decomposed.grouped(groups) if groups else state.decomposed.decomposition
    if unused := [name for name in state.names("varexo_det") if not groups]:
        parts = parts.only(
            [each for each in parts.axes[2].labels if each not in unused], axis="shock"
        )
    parts = step.results["decomposition"] = parts.only(names or parts.keys())
    title = f"{parts.title}, in the last period ({parts.axes[0].labels[-1]})"
    step.results["last_period"] = dataclasses.replace(
        parts, values=np.asarray(parts.values)[-1], axes=parts.axes[1:], title=title, kind="table"
    )
    step.messages.append("Every period is in the result: see --plot and --json.")
