"""Pictures of a fit."""

from typing import Any

import numpy as np

from jdsge.errors import InputError, unknown_name, whole_number
from jdsge.estimate.fit import Fit
from jdsge.estimate.search.free import Free
from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.figures import COLOURS, GREY, Figure, drawing, name_panel
from jdsge.report.labelled import Labelled

_REACH = 3  # standard errors on either side


def draw_fit(fit: Fit, kind: str | None, path: PathLike | None) -> Figure:
    kinds = ("moments", "profile") if fit.moments is not None else ("profile",)
    if (kind := kind or kinds[0]) not in kinds:
        raise unknown_name("kind of plot", kind, kinds)
    if kind == "profile":
        return _profiles(fit, path)
    return _responses(fit, path) if fit.estimator == "Response matching" else _moments(fit, path)


def profile(fit: Fit, points: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    if (problem := fit._origin.problem) is None:
        raise InputError("A saved fit has no data, so its objective cannot be worked out again.")
    free, points = problem.free, whole_number("points", points, 3, 10_000)
    estimate, found = np.array(list(fit._estimates.values())), {}
    for place, (name, error) in enumerate(fit.std_errors.items()):
        reach = _REACH * error if 0 < error < np.inf else 0.3 * free.size[place]
        room = (
            0.99 * (estimate[place] - free.low[place]),
            0.99 * (free.high[place] - estimate[place]),
        )
        grid = estimate[place] + np.linspace(-min(reach, room[0]), min(reach, room[1]), points)
        moved = np.tile(estimate, (points, 1))
        moved[:, place] = grid
        found[name] = grid, np.array([problem.evaluate(each[None]).value[0] for each in moved])
    return found


def _profiles(fit: Fit, path: PathLike | None) -> Figure:
    found = profile(fit, 25)
    title = f"{fit.estimator} of {fit.model_name}: the objective, with the other parameters held"
    with drawing(title, len(found), path) as (figure, panels):
        for panel, (name, (grid, values)) in zip(panels, found.items(), strict=True):
            panel.plot(grid, np.where(np.isfinite(values), values - fit.objective, np.nan))
            estimate = panel.axvline(fit._estimates[name], color=GREY, linestyle="--", linewidth=1)
            name_panel(panel, name, "", "rise in objective")
            panel.locator_params(axis="x", nbins=4)
        figures.legend(figure, [estimate], ["estimate"])
    return figure


def _legend(figure: Figure, fit: Fit, data: Any, model: Any, errors: np.ndarray) -> None:
    first = "target" if fit.estimator == "Calibration" else "data"
    band = ", with 95% interval" if np.isfinite(errors).any() else ""
    figures.legend(figure, [data, model], [first + band, "model"])


def _moments(fit: Fit, path: PathLike | None) -> Figure:
    """One panel for each order of magnitude, since standard deviations and correlations differ."""
    assert fit.moments is not None
    names, (data, model, errors) = np.array(fit.moments.keys()), np.asarray(fit.moments.values).T
    size = np.maximum(abs(data), abs(model))
    small = (size < 0.15 * min(size.max(), 1)) & ~np.char.startswith(names, "corr")
    groups = [group for group in (small, ~small) if group.any()]
    filters = " and ".join(dict.fromkeys(model for _, model in fit.filters.values()))
    title = f"{fit.estimator} of {fit.model_name}" + (f" (filter: {filters})" if filters else "")
    height = 0.35 * max(group.sum() for group in groups) + 1
    with drawing(title, len(groups), path, size=(4.6, height)) as (figure, panels):
        for panel, group in zip(panels, groups, strict=True):
            rows = np.arange(group.sum())
            spread = 1.96 * np.nan_to_num(errors[group])
            seen = panel.errorbar(
                data[group], rows, xerr=spread, fmt="o", color=COLOURS[0], capsize=3
            )
            (own,) = panel.plot(
                model[group], rows, "D", color=COLOURS[1], markerfacecolor="none", markersize=8
            )
            panel.set_yticks(rows, names[group])
            panel.set(ylim=(len(rows) - 0.4, -0.6), xlabel="value of the moment")
            panel.locator_params(axis="x", nbins=5)
        _legend(figure, fit, seen, own, errors)
    return figure


def _responses(fit: Fit, path: PathLike | None) -> Figure:
    assert fit.moments is not None
    data, model, errors = np.asarray(fit.moments.values).T
    pairs, _, horizons = np.array([name.rpartition(" at ") for name in fit.moments]).T
    shown = list(dict.fromkeys(pairs))
    with drawing(f"{fit.estimator} of {fit.model_name}", len(shown), path) as (figure, panels):
        for panel, pair in zip(panels, shown, strict=True):
            own = pairs == pair
            name_panel(panel, pair, "horizon", "deviation")
            x, spread = (
                figures.steps_on_x(panel, horizons[own].astype(int).tolist()),
                1.96 * np.nan_to_num(errors[own]),
            )
            panel.fill_between(
                x, data[own] - spread, data[own] + spread, color=COLOURS[0], alpha=0.2, linewidth=0
            )
            lines = panel.plot(x, data[own], x, model[own])
            figures.zero_line(panel)
        _legend(figure, fit, lines[0], lines[1], errors)
    return figure


def draw_posterior(draws: Labelled, free: Free, mode: Fit, path: PathLike | None) -> Figure:
    with drawing(f"Prior and posterior of {mode.model_name}", len(free.names), path) as (
        figure,
        panels,
    ):
        for panel, name, prior, low, high in zip(
            panels, free.names, free.priors, free.low, free.high, strict=True
        ):
            assert prior is not None
            values = np.ravel(draws[name])
            # Wide enough to show the prior's bulk, unless that would shrink the posterior to a line.
            reach, spread = 12 * values.std(), 2 * min(prior.std, abs(prior.mean) + 1)
            left = max(min(values.min(), max(prior.mean - spread, values.mean() - reach)), low)
            right = min(max(values.max(), min(prior.mean + spread, values.mean() + reach)), high)
            grid = np.linspace(left, right, 202)[1:-1]
            bars = panel.hist(values, 30, density=True, color=COLOURS[0], alpha=0.6)[2]
            (line,) = panel.plot(grid, np.exp(prior.log_density(grid)), color=COLOURS[1])
            peak = panel.axvline(mode._estimates[name], color=GREY, linestyle="--", linewidth=1)
            name_panel(panel, name, "", "density")
            panel.locator_params(axis="x", nbins=4)
        figures.legend(figure, [line, bars, peak], ["prior", "posterior", "mode"])
    return figure
