"""The commands stoch_simul and forecast."""

import dataclasses
import math
from typing import Any

import numpy as np

from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import count_option, list_option, number_option
from jdsge.dynare.state import Planned, State, known
from jdsge.errors import InputError, listing
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import Dynamics
from jdsge.results.labels import MOST_HORIZON
from jdsge.statespace import filters

_FORECAST_PERIODS = 5


def stoch_simul(
    step: Step, state: State, solution: Solution, names: list[str], own: dict[str, Any]
) -> None:
    options, results = state.options, step.results
    warn_of_order(step, options, 2)
    names, filter = names or list(solution.variables), _filter(options)
    lags, drop = count_option(options, "ar", 5), count_option(options, "drop", 100)
    periods = count_option(options, "periods", 0)
    if 0 < periods <= drop and "periods" not in own:
        step.warnings.append(
            f"An earlier line left periods={periods}, which is not above drop={drop}, so Dynare "
            "would give no moments or responses here. These are as with periods=0."
        )
        periods = 0
    moving = [
        name
        for name, row in zip(
            solution.shocks, np.asarray(solution._checked._space.factor), strict=True
        )
        if row.any()
    ]
    if not options.get("nofunctions"):
        results["steady_state"], results["policy"] = (
            solution.steady_state.only(names),
            solution.policy.only(names),
        )
    if periods:
        results["simulation"] = _simulation(state, solution, periods).only(names)
        step.messages.append(
            "The simulation has jdsge's own random numbers, so it differs from Dynare's by sampling error."
        )
    if not options.get("nomoments"):
        mean = Labelled(solution._mean, (Axis("variable", solution.variables),)).only(names)
        tables = (
            _simulated(results["simulation"], mean, filter, lags, drop)
            if periods
            else _theoretical(solution, mean, filter, lags)
        )
        hidden = {"correlations"} if options.get("nocorr") else set()
        results |= {
            name: table
            for name, table in tables.items()
            if name not in hidden and np.size(table.values)
        }
        if len(moving) > 1 and not options.get("nodecomposition"):
            results["variance_decomposition"] = _percent(
                solution.variance_decomposition(None, filter, names)
            )
        if "bandpass_filter" in options and not periods:
            step.messages.append(
                "Band-pass moments are exact here. Dynare's grid makes its own differ by about one percent."
            )
    if horizons := list_option(options, "conditional_variance_decomposition"):
        results["conditional_variance_decomposition"] = _percent(
            solution.variance_decomposition(horizons, None, names)
        )
    shocks = [
        name
        for name in dict.fromkeys(list_option(options, "irf_shocks", moving))
        if name in moving or name not in solution.shocks
    ]
    if (horizon := count_option(options, "irf", 40)) and shocks:
        results["irf"] = _responses(
            solution, horizon, names, shocks, bool(options.get("relative_irf"))
        )
        step.messages.append(
            f"Impulse responses to {listing(shocks)} are in the result: see --plot and --json."
        )


def _simulation(state: State, solution: Solution, periods: int) -> Labelled:
    """From histval, if there is one, and else from the steady state."""
    paths = solution.simulate(0, periods)
    if not (start := _history(state, solution)):
        return paths
    fading = np.asarray(solution.respond(min(periods, MOST_HORIZON), state=start).values)
    if periods > len(fading) and abs(fading[-1]).max() > np.finfo(float).eps * abs(fading).max():
        raise InputError(
            f"A simulation that never forgets histval has at most {MOST_HORIZON:,} periods."
        )
    return paths._with_values(paths.values + np.pad(fading, ((0, periods - len(fading)), (0, 0))))


def warn_of_order(step: Step, options: dict[str, Any], default: int) -> None:
    order = count_option(options, "order", default, 1)
    if order > 1 and not options.get("linear"):
        asks = (
            f"asks for order {order}"
            if "order" in options
            else "gives no order, so Dynare would use order 2"
        )
        step.warnings.append(
            f"THIS ANSWER IS FIRST ORDER. The file {asks}. Risk has no effect here on means or responses."
        )


def _filter(options: dict[str, Any]) -> filters.Filter | None:
    found = [
        make(value)
        for name, make in (("hp_filter", filters.hp), ("one_sided_hp_filter", filters.one_sided_hp))
        if (value := number_option(options, name))
    ]
    if options.get("bandpass_filter"):
        found.append(filters.bandpass(*list_option(options, "passband")[:2]))
    if len(found) > 1:
        raise InputError(
            "Only one filter can be in force. Options last from one command to the next: set hp_filter=0."
        )
    return found[0] if found else None


def _summary(mean: Labelled, std: np.ndarray, title: str) -> Labelled:
    values = np.stack([np.asarray(mean.values), std, std**2], axis=1)
    return Labelled(values, (mean.axes[0], Axis("statistic", ("mean", "std", "variance"))), title)


def _theoretical(
    solution: Dynamics, mean: Labelled, filter: filters.Filter | None, lags: int
) -> dict[str, Labelled]:
    moments = solution.moments(filter, lags, mean.keys())
    summary = _summary(
        mean, np.asarray(moments.std.values), f"Theoretical moments, {filter or 'unfiltered'}"
    )
    return {"moments": summary, "correlations": moments.corr, "autocorrelations": moments.autocorr}


def _simulated(
    paths: Labelled, mean: Labelled, filter: filters.Filter | None, lags: int, drop: int
) -> dict[str, Labelled]:
    kept = np.asarray(paths.values)[drop:]
    if len(kept) < lags + 3:
        raise InputError(
            f"periods must be well above drop, which is {drop}, for moments of the simulation."
        )
    cycle = np.asarray(filter.apply(kept)) if filter else kept - kept.mean(axis=0)
    axis, how = mean.axes[0], f"of the simulation, {filter or 'unfiltered'}"
    std = np.sqrt(np.mean(cycle**2, axis=0))
    unit = cycle / np.where(std > 0, std, np.nan)
    products = [np.mean(unit[lag:] * unit[:-lag], axis=0) for lag in range(1, lags + 1)]
    serial = np.array(products).reshape(lags, len(std)).T
    return {
        "moments": _summary(
            mean._with_values(mean.values + kept.mean(axis=0)), std, f"Moments {how}"
        ),
        "correlations": Labelled(unit.T @ unit / len(unit), (axis, axis), f"Correlations {how}"),
        "autocorrelations": Labelled(
            serial,
            (axis, Axis("lag", tuple(range(1, lags + 1)), named=False)),
            f"Autocorrelations {how}",
            "autocorrelations",
        ),
    }


def _percent(shares: Labelled) -> Labelled:
    return dataclasses.replace(
        shares,
        values=100 * np.asarray(shares.values),
        title=f"{shares.title}, in percent",
        kind="table",
    )


def _responses(
    solution: Solution, periods: int, names: list[str], shocks: list[str], relative: bool
) -> Labelled:
    irf = solution.irf(periods, variables=names, shocks=shocks)
    if not relative:
        return irf
    sizes = np.diagonal(solution._space.factor)[[solution.shocks.index(name) for name in shocks]]
    axes = (
        irf.axes[0],
        Axis("variable", tuple(names)),
        Axis("shock", tuple(shocks), ("size 100",) * len(shocks)),
    )
    return Labelled(100 * np.asarray(irf.values) / sizes, axes, irf.title, irf.kind)


def _history(state: State, solution: Solution) -> dict[str, float]:
    """The states' deviations that histval gives. What it leaves out is zero, in levels."""
    if state.histval is None:
        return {}
    structure, steady = solution._engine.structure, np.asarray(solution._checked._point.steady)
    originals, start = {log: name for name, log in state.logs.items()}, {}
    for label, term in zip(solution.states, solution._engine.dating.states, strict=True):
        name = structure.name_of(term)
        is_log, name, date = name in originals, originals.get(name, name), term.shift + 1
        level = state.histval.get((name, date), 0.0)
        if term.kind == "shock":
            start[label] = level - known(state.present(name)).number
        elif term.position < structure.shown:
            in_logs, centre = structure.log[term.position], steady[term.position]
            if (in_logs or name in state.logs) and level <= 0:
                raise InputError(f"{name} is in logs, so histval needs a positive {name}({date}).")
            level = math.log(level) if is_log else level
            start[label] = math.log(level / centre) if in_logs else level - centre
            if name in state.logs and not (in_logs or is_log):  # Dynare's state is its log
                start[label] = centre * math.log(level / centre)
    return start


def _announced(state: State) -> dict[str, list[float]]:
    """The paths of varexo_det, as deviations from period 1 on."""
    found = {}
    for name, path in state.paths.items():
        base = known(state.present(name)).number
        planned = (path.get(date, Planned()) for date in range(1, max(path, default=1) + 1))
        found[name] = [(base if level is None else level) * by - base for level, by in planned]
    return found


def forecast(step: Step, state: State, solution: Solution, names: list[str]) -> None:
    """From histval, or else from the steady state, with the paths of varexo_det known in advance."""
    options = state.options
    warn_of_order(step, options, 1)
    if state.rule and state.rule[1] != state.conditions():
        step.warnings.append(
            "THIS FORECAST IS AT THE PRESENT PARAMETERS. Dynare would keep the decision rules of "
            f"{state.rule[0].brief()}, from before they changed."
        )
    if any(date > state.last_planned for path in state.paths.values() for date in path):
        step.warnings.append(
            "EVERY BLOCK'S PATHS OF varexo_det COUNT HERE. Dynare 5 looks only as far ahead as those "
            "of the last shocks block, even if it has none."
        )
    found = solution.forecast(
        count_option(options, "periods", 0) or _FORECAST_PERIODS,
        state=_history(state, solution),
        shocks=_announced(state),
        coverage=number_option(options, "conf_sig", 0.9),
    )
    values = np.array(found.values)
    values[:, :, :3] += np.asarray(solution._mean)[None, :, None]
    axes = found.axes[0], Axis("variable", solution.variables), found.axes[2]
    step.results["forecast"] = dataclasses.replace(found, values=values, axes=axes).only(
        names or solution.variables
    )
