"""The commands stoch_simul and forecast."""

import dataclasses
import math
from typing import Any

import numpy as np

from jdsge.dynamics.dynamics import Dynamics
from jdsge.dynare.state import State
from jdsge.dynare.step import Step, count_option, list_option, number_option
from jdsge.errors import InputError, listing
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.statespace import filters

STOCH_SIMUL_OPTIONS = {
    "order", "ar", "irf", "irf_shocks", "relative_irf", "periods", "drop", "hp_filter",
    "one_sided_hp_filter", "bandpass_filter", "conditional_variance_decomposition", "loglinear",
    "nomoments", "nocorr", "nofunctions", "nodecomposition", "noprint", "print", "nograph", "graph",
    "nodisplay", "contemporaneous_correlation",
}  # fmt: skip
FORECAST_OPTIONS = {"periods", "conf_sig", "nograph", "graph", "nodisplay"}


def stoch_simul(
    step: Step, state: State, solution: Solution, names: list[str], own: dict[str, Any]
) -> None:
    options, results = state.options, step.results
    warn_of_order(step, options, 2)
    names, filter = names or list(solution.variables), _filter(options)
    lags, periods = count_option(options, "ar", 5), count_option(options, "periods", 0)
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
        drop = count_option(options, "drop", 100)
        results["simulation"] = solution.simulate(0, periods).only(names)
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
        for name in list_option(own, "irf_shocks", moving)
        if name in moving or name not in solution.shocks
    ]
    if (horizon := count_option(options, "irf", 40)) and shocks:
        results["irf"] = _responses(
            solution, horizon, names, shocks, bool(options.get("relative_irf"))
        )
        step.messages.append(
            f"Impulse responses to {listing(shocks)} are in the result: see --plot and --json."
        )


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
    if band := options.get("bandpass_filter"):
        found.append(
            filters.bandpass(*(() if band is True else list_option(options, "bandpass_filter")[:2]))
        )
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
    cycle = np.asarray(filter.apply(kept)) if filter else kept
    cycle, axis, how = (
        cycle - cycle.mean(axis=0),
        mean.axes[0],
        f"of the simulation, {filter or 'unfiltered'}",
    )
    std = cycle.std(axis=0)
    unit = cycle / np.where(std > 0, std, np.nan)
    serial = (
        np.array([np.mean(unit[lag:] * unit[:-lag], axis=0) for lag in range(1, lags + 1)])
        .reshape(lags, len(std))
        .T
    )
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


def forecast(
    step: Step, state: State, solution: Solution, names: list[str], options: dict[str, Any]
) -> None:
    """From histval, or else from the steady state, with the paths of varexo_det known in advance."""
    warn_of_order(step, {"order": 1} | state.options, 1)
    periods, start = count_option(options, "periods", 5, 1), {}
    structure, steady = solution._engine.structure, np.asarray(solution._checked._point.steady)
    for label, term in (
        zip(solution.states, solution._engine.dating.states, strict=True)
        if state.histval is not None
        else ()
    ):
        name = structure.name_of(term)
        level = (state.histval or {}).get((name, term.shift + 1), 0.0)
        if term.kind == "shock":
            start[label] = level - getattr(state.initial.get(name), "number", 0.0)
        elif term.position < structure.shown:
            if structure.log[term.position] and level <= 0:
                raise InputError(
                    f"With loglinear, histval needs a positive value of {name}({term.shift + 1})."
                )
            start[label] = (
                math.log(level / steady[term.position])
                if structure.log[term.position]
                else level - steady[term.position]
            )
    known = {
        name: [path.get(t, base) - base for t in range(1, max(path) + 1)]
        for name, path in state.paths.items()
        for base in [getattr(state.initial.get(name), "number", 0.0)]
    }
    found = solution.forecast(
        periods, state=start, shocks=known, coverage=number_option(options, "conf_sig", 0.9)
    )
    values = np.array(found.values)
    values[:, :, :3] += np.asarray(solution._mean)[None, :, None]
    axes = found.axes[0], Axis("variable", solution.variables), found.axes[2]
    step.results["forecast"] = dataclasses.replace(found, values=values, axes=axes).only(
        names or solution.variables
    )
