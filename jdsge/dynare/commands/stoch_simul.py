"""The command stoch_simul."""

import dataclasses

import numpy as np

from jdsge.dynare.commands.histval import history
from jdsge.dynare.commands.order import warn_of_order
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option, list_option, number_option
from jdsge.dynare.state import State
from jdsge.errors import InputError, listing
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import Dynamics, law_of, solved
from jdsge.results.labels import MOST_HORIZON
from jdsge.statespace import filters


def stoch_simul(
    step: Step, state: State, solution: Solution, names: list[str], own: Options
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
    law = law_of(solved(solution))
    impulses = zip(solution.shocks, np.asarray(law.space.factor), strict=True)
    moving = [name for name, row in impulses if row.any()]
    if not options.get("nofunctions"):
        results["steady_state"], results["policy"] = (
            solution.steady_state.only(names),
            solution.policy.only(names),
        )
    if periods:
        state.experiment.simulated = simulated = _simulation(state, solution, periods)
        results["simulation"] = simulated.only(names)
        step.messages.append(
            "The simulation has jdsge's own random numbers, so it differs from Dynare's by sampling error."
        )
    if not options.get("nomoments"):
        mean = Labelled(law.mean, (Axis("variable", solution.variables),)).only(names)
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
    if not (start := history(state, solution)):
        return paths
    fading = np.asarray(solution.respond(min(periods, MOST_HORIZON), state=start).values)
    if periods > len(fading) and abs(fading[-1]).max() > np.finfo(float).eps * abs(fading).max():
        raise InputError(
            f"A simulation that never forgets histval has at most {MOST_HORIZON:,} periods."
        )
    fading = np.pad(fading, ((0, periods - len(fading)), (0, 0)))
    return dataclasses.replace(paths, values=np.asarray(paths.values) + fading)


def _filter(options: Options) -> filters.Filter | None:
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
            dataclasses.replace(mean, values=mean.values + kept.mean(axis=0)), std, f"Moments {how}"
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
    sizes = np.diagonal(law_of(solution).space.factor)[
        [solution.shocks.index(name) for name in shocks]
    ]
    axes = (
        irf.axes[0],
        Axis("variable", tuple(names)),
        Axis("shock", tuple(shocks), ("size 100",) * len(shocks)),
    )
    return Labelled(100 * np.asarray(irf.values) / sizes, axes, irf.title, irf.kind)
