"""The command estimation."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands import estimated, sample
from jdsge.dynare.commands.mode_file import Mode
from jdsge.dynare.commands.smoothing import smooth
from jdsge.dynare.commands.step import HARMONIC, LAPLACE, Step
from jdsge.dynare.options import Options, count_option, number_option
from jdsge.dynare.state import State
from jdsge.errors import Error, InputError
from jdsge.estimate.fit import Fit, estimates_of
from jdsge.estimate.likelihood.density import Likelihood
from jdsge.estimate.search.differences import by_differences
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.observations import KalmanOptions

if TYPE_CHECKING:
    from jdsge.estimate.posterior.result import Posterior

_DRAWS_PER_NUTS_DRAW, _LEAST_DRAWS, _MOST_DRAWS = 20, 200, 2000
_WARMUP, _SEED = 200, 0
_REPLICATIONS = 20_000
_MARGINALS = {HARMONIC: "harmonic", "bridge sampling": "bridge"}


def estimation(
    step: Step,
    state: State,
    builder: Builder,
    names: list[str],
    own: Options,
    progress: bool | None,
) -> None:
    options = state.options
    if count_option(options, "order", 1) > 1:
        step.warnings.append(
            "THIS ANSWER IS FIRST ORDER. The file asks for a particle filter at a higher order."
        )
    if not state.estimated and not options.get("smoother"):
        raise InputError(
            "The file has no estimated_params block before this command, nor the option smoother."
        )
    searching = bool(state.estimated) and options.get("mode_compute", 4) != 0
    model, unknowns = estimated.begin(step, state, builder, searching=searching)
    kalman, data = sample.kalman_options(state), sample.observed_data(step, state)
    if "nobs" in options and "nobs" not in own:
        step.messages.append(f"As in Dynare, nobs={len(data)} lasts from an earlier line.")
    if state.dataset is None:
        options["nobs"] = float(len(data))

    values: dict[str, float] = {}
    params: dict[str, float] = {}
    endogenous = bool(options.get("endogenous_prior"))
    if state.estimated:
        problem = Likelihood.of(
            model, data, unknowns.bounds, unknowns.priors, unknowns.start, kalman, endogenous
        )
        point, fit = estimated.exact_start(problem.free, unknowns.start), None
        if searching:
            fit = step.results["fit"] = problem.maximise(SearchOptions(progress=progress))
            step.messages.append(
                "The mode was found by jdsge's own optimiser, with exact gradients."
            )
            point, step.ok = np.array(list(estimates_of(fit).values())), fit.converged
            state.mode = problem.free.as_dict(point)
        else:
            _at_given_values(step, problem, point, unknowns.mode, data, kalman)
        if searching or unknowns.mode.values:
            kind = "posterior_mode" if unknowns.priors else "mle_mode"
            state.estimates = {kind: problem.free.as_dict(point)}
        if not unknowns.priors:
            options["mh_replic"] = 0.0  # which lasts, as in Dynare
        if count_option(options, "mh_replic", _REPLICATIONS):
            # In Dynare the bounds hold only in the search for the mode.
            start, free = problem.free.as_dict(point), list(unknowns.bounds)
            unbounded = Likelihood.of(model, data, free, unknowns.priors, start, kalman, endogenous)
            point = _sample(step, unbounded, fit, options, progress, point)
            if posterior := step.results.get("posterior"):
                if problem.free.bounds != unbounded.free.bounds:
                    step.messages.append(
                        "As in Dynare, the bounds hold for the mode, not the draws."
                    )
                step.messages.append(
                    "What follows is at the posterior mean, so any bands leave out the parameters' "
                    "uncertainty. In Python, a posterior has its own."
                )
                medians = {name: float(np.median(draws)) for name, draws in posterior.draws.items()}
                state.estimates |= {
                    "posterior_mean": problem.free.as_dict(point),
                    "posterior_median": medians,
                }
        values = problem.free.as_dict(point)
        params, kalman["measurement_error"] = problem.split(point)

    solution = state.solution = model.solve(params)
    if not state.estimated:
        step.results["density"] = _densities({"log likelihood": solution.loglik(data, **kalman)})
    smoothed = step.results["smoothed"] = smooth(step, solution, data, kalman)
    if periods := count_option(options, "forecast", 0):
        every = options.get("consider_all_endogenous")
        shown = solution.variables if every else list(dict.fromkeys([*names, *state.observed]))
        coverage = number_option(options, "conf_sig", 0.9)
        step.results["forecast"] = smoothed.forecast(periods, coverage=coverage).only(shown)
    estimated.keep(state, values)


def _at_given_values(
    step: Step,
    problem: Likelihood,
    point: np.ndarray,
    mode: Mode,
    data: pd.DataFrame,
    kalman: KalmanOptions,
) -> None:
    """As in Dynare, only the values of a mode file get standard errors, from its Hessian if it has one."""
    free = problem.free
    params, errors = problem.split(point)
    with_errors: KalmanOptions = {**kalman, "measurement_error": errors}
    logs = {"log likelihood": problem.model.solve(params).loglik(data, **with_errors)}
    if any(free.priors) or problem.density.endogenous:
        logs["log prior"] = problem.log_prior(point)
        logs["log posterior"] = sum(logs.values())
    columns = {"value": point}
    if mode.values:
        columns["std error"], log_volume = _curvature(step, problem, point, mode)
        if all(free.priors) and np.isfinite(log_volume):
            logs[LAPLACE] = logs["log posterior"] + log_volume
    if any(free.priors):
        for part in ("mean", "std"):
            columns[f"prior {part}"] = np.array(
                [getattr(each, part, np.nan) for each in free.priors]
            )
    families = tuple(f"{each.family} prior" if each else "no prior" for each in free.priors)
    axes = (
        Axis("parameter", free.names, families if any(free.priors) else None),
        Axis("measure", tuple(columns)),
    )
    title = "Parameters as given (mode_compute=0)"
    step.results["parameters"] = Labelled(point, (Axis("parameter", free.names),), title)
    step.results["estimates"] = Labelled(np.stack(list(columns.values()), axis=1), axes, title)
    step.results["density"] = _densities(logs)


def _curvature(
    step: Step, problem: Likelihood, point: np.ndarray, mode: Mode
) -> tuple[np.ndarray, float]:
    """The standard errors, and what Laplace's approximation adds to the log density."""
    if mode.hessian is None:
        hessian, source = -by_differences(problem.log_density, point), "a Hessian by differences"
    else:
        order = [list(mode.values).index(name) for name in problem.free.names]
        hessian, source = mode.hessian[np.ix_(order, order)], "the Hessian in the mode file"
    with np.errstate(all="ignore"):
        units = np.sqrt(np.diagonal(hessian))
        scaled = (hessian + hessian.T) / (2 * np.outer(units, units))
    if not np.isfinite(scaled).all() or (sizes := np.linalg.eigvalsh(scaled))[0] <= 0:
        step.warnings.append(
            f"THIS IS NO MODE: {source} is not positive definite, so there are no standard errors."
        )
        return np.full(len(point), np.nan), np.nan
    step.messages.append(f"The standard errors are from {source}.")
    log_volume = (len(point) * np.log(2 * np.pi) - np.log(sizes).sum()) / 2 - np.log(units).sum()
    return np.sqrt(np.diagonal(np.linalg.inv(scaled))) / units, log_volume


def _densities(logs: dict[str, float]) -> Labelled:
    axes = (Axis("measure", tuple(logs)),)
    return Labelled(np.array(list(logs.values())), axes, "At these values", "precise")


def _sample(
    step: Step,
    problem: Likelihood,
    mode: Fit | None,
    options: Options,
    progress: bool | None,
    otherwise: np.ndarray,
) -> np.ndarray:
    """Run the sampler if it is installed, and return the posterior mean."""
    from jdsge.estimate.posterior import diagnostics, sampling  # they import JAX

    replications = count_option(options, "mh_replic", _REPLICATIONS)
    chains = count_option(options, "mh_nblocks", 2, 1)
    try:
        diagnostics.require_numpyro()
    except Error as error:
        step.warnings.append(f"The posterior was not sampled (mh_replic={replications}). {error}")
        return otherwise
    draws = int(np.clip(replications // _DRAWS_PER_NUTS_DRAW, _LEAST_DRAWS, _MOST_DRAWS))
    request = sampling.Request(draws, _WARMUP, chains, _SEED, progress)
    posterior = step.results["posterior"] = sampling.sample(problem, mode, request)
    if posterior.interrupted:  # later commands must not go on from it
        raise KeyboardInterrupt
    step.messages.append(
        f"NUTS stands in for Dynare's random-walk Metropolis-Hastings: {draws} draws in each "
        f"chain, in place of {replications}, since each is nearly independent."
    )
    _add_marginal_likelihood(step, posterior)
    return np.asarray(posterior.summary.values)[:, 0]


def _add_marginal_likelihood(step: Step, posterior: "Posterior") -> None:
    rows = {}
    for name, method in _MARGINALS.items():
        try:
            rows[name] = posterior.marginal_likelihood(method)
        except InputError as error:
            step.warnings.append(str(error))
    if not rows:
        return
    step.results["marginal_likelihood"] = Labelled(
        np.array([row.values for row in rows.values()]),
        (Axis("method", tuple(rows)), *next(iter(rows.values())).axes),
        "Marginal likelihood from the draws (Dynare's log data density is the harmonic mean)",
        "precise",
    )
