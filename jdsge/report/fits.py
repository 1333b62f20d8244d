"""Pictures of an estimation: data beside model, the objective's profiles, priors and posteriors."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.figures import COLOURS, GREY, Figure, Handle, drawing, name_panel
from jdsge.report.labelled import Labelled

_NORMAL_95 = 1.96  # standard errors on either side of a 95% interval
_SMALL_MOMENT = 0.15  # of the largest, or of 1: moments below it get a panel of their own
_BINS = 30
_TRACE_PANEL = 3.6, 1.8  # inches
_QUARTILES, _FENCE = (0.25, 0.75), 5  # a histogram ends so many of their distances beyond them
_PRIOR_POINTS = 200
_PRIOR_BULK = 2  # prior standard deviations that a panel shows on either side of the prior's mean
_WIDEST = 12  # posterior standard deviations: any further, and the posterior shrinks to a line


class Marginal(NamedTuple):
    """One parameter's posterior draws, and its prior."""

    draws: np.ndarray
    mode: float
    low: float
    high: float
    prior_mean: float
    prior_std: float
    log_prior: Callable[[np.ndarray], ArrayLike]


def moments(table: Labelled, title: str, source: str, path: PathLike | None) -> Figure:
    """One panel for each order of magnitude, since standard deviations and correlations differ.

    The table's columns are data, model and standard error. The legend calls the first `source`.
    """
    names = np.array(table.keys())
    data, model, errors = np.asarray(table.values).T
    size = np.maximum(abs(data), abs(model))
    small = (size < _SMALL_MOMENT * min(size.max(), 1)) & ~np.char.startswith(names, "corr")
    groups = [group for group in (small, ~small) if group.any()]
    height = 0.35 * max(group.sum() for group in groups) + 1
    with drawing(title, len(groups), path, size=(4.6, height)) as (figure, panels):
        for panel, group in zip(panels, groups, strict=True):
            rows = np.arange(group.sum())
            spread = _NORMAL_95 * np.nan_to_num(errors[group])
            seen = panel.errorbar(
                data[group], rows, xerr=spread, fmt="o", color=COLOURS[0], capsize=3
            )
            (own,) = panel.plot(
                model[group], rows, "D", color=COLOURS[1], markerfacecolor="none", markersize=8
            )
            panel.set_yticks(rows, names[group])
            panel.set(ylim=(len(rows) - 0.4, -0.6), xlabel="value of the moment")
            panel.locator_params(axis="x", nbins=5)
        _legend(figure, source, seen, own, errors)
    return figure


def responses(table: Labelled, title: str, path: PathLike | None) -> Figure:
    """As `moments`, for rows that are named like "y to e at 3"."""
    data, model, errors = np.asarray(table.values).T
    pairs, _, horizons = np.array([name.rpartition(" at ") for name in table]).T
    shown = list(dict.fromkeys(pairs))
    with drawing(title, len(shown), path) as (figure, panels):
        for panel, pair in zip(panels, shown, strict=True):
            own = pairs == pair
            name_panel(panel, pair, "horizon", "deviation")
            x = figures.steps_on_x(panel, horizons[own].astype(int).tolist())
            spread = _NORMAL_95 * np.nan_to_num(errors[own])
            panel.fill_between(
                x, data[own] - spread, data[own] + spread, color=COLOURS[0], alpha=0.2, linewidth=0
            )
            seen, fitted = panel.plot(x, data[own], x, model[own])
            figures.zero_line(panel)
        _legend(figure, "data", seen, fitted, errors)
    return figure


def _legend(figure: Figure, source: str, data: Handle, model: Handle, errors: np.ndarray) -> None:
    band = ", with 95% interval" if np.isfinite(errors).any() else ""
    figures.legend(figure, [data, model], [source + band, "model"])


def profiles(
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    estimates: Mapping[str, float],
    minimum: float,
    title: str,
    path: PathLike | None,
) -> Figure:
    """How far the objective rises above its minimum. Each curve is (values, objective)."""
    with drawing(title, len(curves), path) as (figure, panels):
        for panel, (name, (grid, values)) in zip(panels, curves.items(), strict=True):
            panel.plot(grid, np.where(np.isfinite(values), values - minimum, np.nan))
            estimate = panel.axvline(estimates[name], color=GREY, linestyle="--", linewidth=1)
            name_panel(panel, name, "", "rise in objective")
            panel.locator_params(axis="x", nbins=4)
        figures.legend(figure, [estimate], ["estimate"])
    return figure


def posterior(marginals: Mapping[str, Marginal], title: str, path: PathLike | None) -> Figure:
    with drawing(title, len(marginals), path) as (figure, panels):
        for panel, (name, marginal) in zip(panels, marginals.items(), strict=True):
            grid = _prior_grid(marginal)
            *_, bars = panel.hist(marginal.draws, _BINS, density=True, color=COLOURS[0], alpha=0.6)
            (line,) = panel.plot(grid, np.exp(marginal.log_prior(grid)), color=COLOURS[1])
            peak = panel.axvline(marginal.mode, color=GREY, linestyle="--", linewidth=1)
            name_panel(panel, name, "", "density")
            panel.locator_params(axis="x", nbins=4)
        figures.legend(figure, [line, bars, peak], ["prior", "posterior", "mode"])
    return figure


def traces(
    draws: Mapping[str, np.ndarray], diverging: np.ndarray, title: str, path: PathLike | None
) -> Figure:
    """Each parameter's draws in their order. All arrays are (chains, draws)."""
    with drawing(title, len(draws), path, size=_TRACE_PANEL) as (figure, panels):
        for panel, (name, chains) in zip(panels, draws.items(), strict=True):
            handles: list[Handle] = panel.plot(chains.T, linestyle="-", linewidth=0.5, alpha=0.7)
            if diverging.any():
                steps = np.nonzero(diverging)[1]
                handles += panel.plot(steps, chains[diverging], "x", color="black", markersize=3)
            name_panel(panel, name, "draw")
        names = [f"chain {number + 1}" for number in range(len(diverging))]
        shown = list(zip(handles, [*names, "divergence"], strict=False))
        if len(names) > len(COLOURS):  # which then repeat
            shown = shown[len(names) :]
        if shown:
            figures.legend(figure, *zip(*shown, strict=True))
    return figure


def predictive(
    moments: Mapping[str, np.ndarray], data: Mapping[str, float], title: str, path: PathLike | None
) -> Figure:
    """Each moment's draws, of which NaN is none, beside the data's."""
    with drawing(title, len(moments), path) as (figure, panels):
        for panel, (name, values) in zip(panels, moments.items(), strict=True):
            finite, bulk = values[np.isfinite(values)], None
            if len(finite):  # a prior's tails would squeeze all the rest into one bar
                low, high = np.quantile(finite, _QUARTILES)
                reach = _FENCE * (high - low)
                bulk = max(low - reach, finite.min()), min(high + reach, finite.max())
            shares = np.full(len(finite), 1 / max(len(finite), 1))
            *_, bars = panel.hist(
                finite, _BINS, range=bulk, weights=shares, color=COLOURS[0], alpha=0.6
            )
            line = panel.axvline(data[name], color=COLOURS[1])
            beyond = np.mean((finite < bulk[0]) | (finite > bulk[1])) if bulk else 0
            name_panel(
                panel, name, f"{beyond:.1%} lie further out" if beyond else "", "share of draws"
            )
        figures.legend(figure, [bars, line], ["under the priors", "data"])
    return figure


def _prior_grid(marginal: Marginal) -> np.ndarray:
    """Points that span the draws, and as much of the prior's bulk as leaves them visible."""
    draws, centre = marginal.draws, marginal.prior_mean
    reach = _WIDEST * draws.std()
    spread = _PRIOR_BULK * min(marginal.prior_std, abs(centre) + 1)
    left = min(draws.min(), max(centre - spread, draws.mean() - reach))
    right = max(draws.max(), min(centre + spread, draws.mean() + reach))
    with_ends = np.linspace(max(left, marginal.low), min(right, marginal.high), _PRIOR_POINTS + 2)
    return with_ends[1:-1]  # a density may be infinite at a bound
