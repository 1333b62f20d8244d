"""The command stoch_simul."""

import dataclasses
import warnings

import numpy as np

from jdsge.arrays.types import Array
from jdsge.dynare.commands import moment_tables, summary
from jdsge.dynare.commands.explosive import blanked, without_explosive_roots
from jdsge.dynare.commands.histval import history
from jdsge.dynare.commands.order import order_to_solve
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option, list_option, number_option
from jdsge.dynare.state import State
from jdsge.errors import InputError, SolveError, Warning, listing
from jdsge.model.model import Model
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.results import higher, labels
from jdsge.results.dynamics import at_first_order, law_of, solved
from jdsge.statespace import filters
from jdsge.statespace.higher.pruned import require_room_for_moments

_RELATIVE_SIZE = 0.01  # of a shock under relative_irf, above first order
_MOST_UNASKED = 12  # states and shocks, for moments at order 3 that Dynare would not work out


def stoch_simul(step: Step, state: State, model: Model, names: list[str], own: Options) -> None:
    options, results = state.options, step.results
    state.solution = model.solve(order=order_to_solve(step, options, 2, model))
    if step.quiet and not state.solution.ok:  # a loop that expects failures wants no diagnosis
        raise SolveError(f"The solution's status is {state.solution.status.name.lower()}.")
    solution = solved(state.solution)
    names, filter = names or state.own_variables, _filter(options)
    periods = _periods(step, options, own)
    impulses = zip(solution.shocks, np.asarray(law_of(solution).space.factor), strict=True)
    moving = [name for name, row in impulses if row.any()]
    if solution.order > 1:
        default = "" if "order" in options else ", which is Dynare's default"
        step.messages.append(f"The solution is of order {solution.order}{default}.")
    if solution.shocks:
        results["shock_covariance"] = summary.shock_covariance(solution)
    if not options.get("nomodelsummary"):
        step.messages.append(summary.counts(solution))
    if not options.get("nofunctions"):
        results["steady_state"] = solution.steady_state.only(names)
        results["policy"] = solution.policy.only(names)
    if periods:
        state.experiment.simulated = simulated = _simulation(state, solution, periods)
        results["simulation"] = simulated.only(names)
        step.messages.append(
            "The simulation has jdsge's own random numbers, so it differs from Dynare's by sampling error."
        )
    if not options.get("nomoments"):
        hidden = {"correlations"} if options.get("nocorr") else set()
        calm, exploding = (solution, []) if periods else without_explosive_roots(solution)
        if exploding:
            step.warnings.append(
                f"{listing(exploding)} EXPLODES, as qz_criterium allows, and has no moments."
            )
        tables, by_lag = _moments(step, options, calm, names, filter)
        state.correlations_by_lag = by_lag
        results |= {
            name: blanked(table, exploding)
            for name, table in tables.items()
            if name not in hidden and np.size(table.values)
        }
        if len(moving) > 1 and not options.get("nodecomposition"):
            calm, exploding = without_explosive_roots(solution)
            results["variance_decomposition"] = blanked(
                _shares(calm, None, filter, names), exploding
            )
        if "bandpass_filter" in options and not periods:
            step.messages.append(
                "Band-pass moments are exact here. Dynare's grid makes its own differ by about one percent."
            )
    if horizons := list_option(options, "conditional_variance_decomposition"):
        results["conditional_variance_decomposition"] = _shares(solution, horizons, None, names)
    shocks = [
        name
        for name in dict.fromkeys(list_option(options, "irf_shocks", moving))
        if name in moving or name not in solution.shocks
    ]
    if (horizon := count_option(options, "irf", 40)) and shocks:
        respond = _relative_responses if options.get("relative_irf") else _responses
        results["irf"] = respond(solution, horizon, names, shocks)
        step.messages.append(
            f"Impulse responses to {listing(shocks)} are in the result: see --plot and --json."
        )
        if solution.order > 1:
            step.messages.append(
                "They are the pruned system's exact averages, which Dynare estimates by simulation."
            )


def _periods(step: Step, options: Options, own: Options) -> int:
    periods, drop = count_option(options, "periods", 0), count_option(options, "drop", 100)
    if 0 < periods <= drop and "periods" not in own:
        step.warnings.append(
            f"An earlier line left periods={periods}, which is not above drop={drop}, so Dynare "
            "would give no moments or responses here. These are as with periods=0."
        )
        return 0
    return periods


def _simulation(state: State, solution: Solution, periods: int) -> Labelled:
    """From histval, if there is one, and else from the steady state."""
    pruning = bool(state.options.get("pruning"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The unpruned path explodes", Warning)
        paths = solution.simulate(0, periods, state=history(state, solution), pruning=pruning)
    if len(lost := np.flatnonzero(np.isnan(np.asarray(paths.values)).any(axis=1))):
        raise SolveError(
            f"The simulation at order {solution.order} explodes in period {lost[0] + 1}. Add the "
            "option pruning, or use smaller shocks."
        )
    return paths


def _moments(
    step: Step,
    options: Options,
    solution: Solution,
    names: list[str],
    filter: filters.Filter | None,
) -> moment_tables.Tables:
    law, order, lags = law_of(solution), solution.order, count_option(options, "ar", 5)

    def named(values: Array) -> Labelled:
        return Labelled(values, (Axis("variable", solution.variables),)).only(names)

    if (paths := step.results.get("simulation")) is not None:
        drop = count_option(options, "drop", 100)
        return moment_tables.simulated(paths, named(law.mean), filter, lags, drop, order)
    if order == 1:
        return moment_tables.theoretical(
            solution, named(law.mean), filter, lags, "Theoretical moments"
        )
    mean = named(law.ergodic_mean())
    if order == 2 and not options.get("pruning"):
        step.messages.append(
            "As in Dynare without pruning, the means are of second order, and the other moments "
            "are those of the first-order terms."
        )
        title = "Approximated theoretical moments"
        return moment_tables.theoretical(at_first_order(solution), mean, filter, lags, title)
    states, shocks = len(solution.states), len(solution.shocks)
    if not options.get("pruning") and states + shocks > _MOST_UNASKED:
        step.messages.append(
            "Without pruning, Dynare gives no moments at order 3. These are only the means: add "
            "the option pruning for the rest, or periods for those of a simulation."
        )
        return moment_tables.means_alone(mean)
    try:
        require_room_for_moments(states, shocks, order)
    except InputError as error:
        step.ok = False
        step.warnings.append(f"ONLY THE MEANS ARE GIVEN. {error} The option periods simulates.")
        return moment_tables.means_alone(mean)
    if not options.get("pruning"):
        step.messages.append(
            "These moments are the pruned system's. Without pruning, Dynare gives none at order 3."
        )
    elif order == 3 and lags:
        step.messages.append(moment_tables.OMITTED_TERM)
    title = f"Theoretical moments of the pruned system of order {order}"
    return moment_tables.theoretical(solution, mean, filter, lags, title)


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


def _shares(
    solution: Solution,
    horizons: list[float] | None,
    filter: filters.Filter | None,
    names: list[str],
) -> Labelled:
    shares = at_first_order(solution).variance_decomposition(horizons, filter, names)
    which = ", of the first-order terms alone" if solution.order > 1 else ""
    values, title = 100 * np.asarray(shares.values), f"{shares.title}, in percent{which}"
    return dataclasses.replace(shares, values=values, title=title, kind="table")


def _responses(solution: Solution, periods: int, names: list[str], shocks: list[str]) -> Labelled:
    return solution.irf(periods, variables=names, shocks=shocks)


def _relative_responses(
    solution: Solution, periods: int, names: list[str], shocks: list[str]
) -> Labelled:
    """To orthogonal shocks of one size: as in Dynare, 100 at first order, and 0.01 above."""
    law, periods = law_of(solution), labels.horizon(periods)
    places = list(labels.positions("shock", shocks, solution.shocks))
    factor = np.asarray(law.space.factor)
    sizes = np.diagonal(factor)[places]
    if solution.order == 1:
        size = 100.0
        values = size * np.asarray(_responses(solution, periods, names, shocks).values) / sizes
    else:
        size, selection = _RELATIVE_SIZE, labels.select(law.labels, names, None)
        shared = size * factor[:, places] / sizes, None
        settings = solution.variables, selection, periods
        values = law.run(higher.responses, *settings, terms=True, shared=shared)
    units = (f"size {size:g}",) * len(shocks)
    horizons = Axis("horizon", tuple(range(periods)), named=False)
    axes = horizons, Axis("variable", tuple(names)), Axis("shock", tuple(shocks), units)
    return Labelled(values, axes, "Impulse responses", "responses")
