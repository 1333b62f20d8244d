"""The command method_of_moments, with Dynare's conventions.

Moments are means of products. Their long-run covariance S is taken about the model's moments where
there are any yet, and "diagonal" weights are the diagonal of S^-1.
"""

import dataclasses
import warnings
from typing import Any

import numpy as np

from jdsge.arrays.random import as_key, normal
from jdsge.arrays.types import Array
from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands import estimated, sample
from jdsge.dynare.commands.matched_moments import (
    InSimulation,
    Product,
    in_population,
    label,
    matched,
)
from jdsge.dynare.commands.moment_tables import OMITTED_TERM
from jdsge.dynare.commands.order import order_to_solve
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option, list_option, number_option
from jdsge.dynare.state import State
from jdsge.errors import InputError, Warning, whole_number
from jdsge.estimate.fit import Fit, origin_of
from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance, Measure
from jdsge.estimate.moments.distance_fit import SampleInfo, fit_distance
from jdsge.estimate.search.free import Free
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.files import read_mat
from jdsge.source import find_file

_UNCONVERGED = "The optimiser did not converge"
_MULTIPLE, _BURN_IN, _SEED, _BOUND = 7, 500, 24051986, 2.0  # Dynare's defaults for SMM


@dataclasses.dataclass(frozen=True)
class _PriorPenalty:
    """Squared distances from the priors' means, over their variances."""

    priors: tuple[tuple[str, float, float], ...]

    def __call__(self, params: Any) -> Any:
        return sum(((params[name] - mean) / std) ** 2 for name, mean, std in self.priors)


def method_of_moments(step: Step, state: State, builder: Builder, progress: bool | None) -> None:
    own = state.options
    if (method := str(own.get("mom_method", "")).upper()) not in ("GMM", "SMM"):
        raise InputError("method_of_moments needs mom_method=GMM or mom_method=SMM.")
    if not state.estimated:
        raise InputError("The file has no estimated_params block before this command.")
    optimisers = [own.get("mode_compute"), *list_option(own, "additional_optimizer_steps")]
    searching, centred = any(each != 0 for each in optimisers), bool(own.get("prefilter"))
    model, unknowns = estimated.begin(step, state, builder, searching=searching)
    if any(sample.measurement_errors(state).values()) or any(
        name.startswith("sd_error_") for name in unknowns.bounds
    ):
        raise InputError(
            "Measurement errors are not supported in method_of_moments. Write them as shocks."
        )
    products = [each for each in matched(state, method == "SMM") if len(each) > 1 or not centred]
    data = sample.observed_data(step, state)
    data = data - data.mean() if centred else data
    series = np.column_stack(
        [np.prod([data[name].shift(-shift) for name, shift in each], axis=0) for each in products]
    )
    target = np.nanmean(series, axis=0)
    series = np.where(np.isnan(series), target, series)
    lags = min(count_option(own, "bartlett_kernel_lag", 20), len(series) - 1)

    def long_run(centre: np.ndarray) -> np.ndarray:
        return inference.hac(series - centre, lags) / len(series)

    names, order = tuple(map(label, products)), order_to_solve(step, own, 1, model)
    measure, normals, inflation = (
        _simulation(step, own, products, len(series), len(model.shocks))
        if method == "SMM"
        else (in_population(products, centred), None, 1.0)
    )
    if method == "GMM" and order == 3 and any(shift for each in products for _, shift in each):
        step.messages.append(OMITTED_TERM)
    # Priors switch the penalty on, with or without penalized_estimator.
    priors = tuple((name, each.mean, each.std) for name, each in unknowns.priors.items())
    penalty = _PriorPenalty(priors) if priors else None
    scale = number_option(own, "weighting_matrix_scaling_factor", 1)
    start, fitted = unknowns.start, target
    for kind in map(str, list_option(own, "weighting_matrix", ["diagonal", "optimal"])):
        weights = scale * _weights(state, kind, long_run(fitted), names)
        free = Free.of(model, unknowns.bounds, start)
        if not searching:
            free = dataclasses.replace(free, start=estimated.exact_start(free, start))
        problem = Distance(
            model, free, names, measure, normals, target, weights, penalty, order=order
        )
        treatment = "demeaning" if centred else "none"
        filters = [(treatment, treatment)] * len(names)
        note = f"Dynare's conventions: {kind} weights, Bartlett kernel with {lags} lags."
        efficient = kind.lower() == "optimal" and fitted is not target
        info = SampleInfo(
            f"{method} estimate", filters=filters, observations=len(series), notes=[note]
        )
        fit = _fit(problem, info, searching, progress)
        assert fit.moments is not None
        weighted_at, start, fitted = fitted, fit.params, np.asarray(fit.moments.values)[:, 1]

    # Dynare's errors leave the penalty out, and its J statistic counts it.
    S = inflation * long_run(weighted_at if efficient else fitted) / len(series)
    point, gap = np.array(list(start.values())), target - fitted
    inner, (G,) = ~origin_of(fit).on_bound, problem.moments(point[None])[1]
    slopes = inference.sensitivity(G[:, inner], weights, np.zeros((inner.sum(),) * 2))
    covariance = np.full((len(point),) * 2, np.nan)
    covariance[np.ix_(inner, inner)] = slopes @ S @ slopes.T
    penalised = len(series) * penalty(start) / scale if penalty else 0.0
    step.results["fit"] = dataclasses.replace(
        fit,
        covariance=dataclasses.replace(fit.covariance, values=covariance),
        j_statistic=float(gap @ np.linalg.lstsq(S, gap)[0] + penalised),
        j_df=len(names) - len(start),
        notes=(*fit.notes, f"Objective: {fit.objective:.6g}"),
    )
    if penalty:
        step.messages.append("As in Dynare, the priors' means and variances make a penalty.")
    step.ok = fit.converged or not searching
    estimated.keep(state, start)


def _simulation(
    step: Step, own: Options, products: list[Product], observations: int, shocks: int
) -> tuple[Measure, Array | None, float]:
    """SMM's measure, its draws, and the factor by which their noise raises the moments' variance."""
    multiple = number_option(own, "simulation_multiple", _MULTIPLE)
    multiple = multiple if multiple >= 1 else _MULTIPLE
    burn_in = count_option(own, "burnin", _BURN_IN)
    periods = whole_number("The simulation's length", round(multiple * observations), 1, 10**7)
    seed = whole_number("The option seed", own.get("seed", _SEED), 0, 2**32)
    normals = normal(as_key(seed), (burn_in + periods, shocks))
    if own.get("bounded_shock_support"):
        normals = np.clip(normals, -_BOUND, _BOUND)
    step.messages.append(
        f"The simulation of {periods:,} periods has jdsge's own random numbers, so the estimates "
        "differ from Dynare's by simulation error. Standard errors and J allow for that error."
    )
    centred, pruning = bool(own.get("prefilter")), bool(own.get("pruning"))
    return InSimulation(tuple(products), centred, burn_in, pruning), normals, 1 + 1 / multiple


def _fit(problem: Distance, info: SampleInfo, searching: bool, progress: bool | None) -> Fit:
    if searching:
        return fit_distance(problem, info, SearchOptions(progress=progress))
    estimator = info.estimator.replace("estimate", "at the given values (mode_compute=0)")
    given = dataclasses.replace(info, estimator=estimator)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _UNCONVERGED, Warning)
        fit = fit_distance(problem, given, SearchOptions(max_steps=0, progress=False))
    others = tuple(text for text in fit.warnings if not text.startswith(_UNCONVERGED))
    return dataclasses.replace(fit, warnings=others)


def _weights(state: State, kind: str, S: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    if kind.lower() == "identity_matrix":
        return np.eye(len(names))
    if kind.lower() in ("diagonal", "optimal"):
        optimal = inference.weight_matrix("optimal", S, names)[0]
        return optimal if kind.lower() == "optimal" else np.diag(np.diagonal(optimal))
    path = find_file(state.path.parent, kind, (".mat", ""))
    if path is None or (matrix := read_mat(path).get("weighting_matrix")) is None:
        raise InputError(
            f"{kind!r} is not identity_matrix, diagonal, optimal, or a file with a weighting_matrix."
        )
    return inference.checked_matrix(f"The weighting_matrix in {path}", matrix, len(names))
