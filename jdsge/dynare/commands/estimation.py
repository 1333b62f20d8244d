"""The command estimation."""

import numpy as np
import pandas as pd

from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands import estimated
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option, number_option
from jdsge.dynare.state import State
from jdsge.errors import Error, InputError, SolveError, listing
from jdsge.estimate.fit import Fit, estimates_of
from jdsge.estimate.likelihood.density import Likelihood
from jdsge.estimate.search.free import log_prior
from jdsge.estimate.search.minimum import INTERRUPTED, SearchOptions
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import law_of
from jdsge.results.observations import KalmanOptions
from jdsge.results.smoothing import Smoothed, with_mean

_DRAWS_PER_NUTS_DRAW, _LEAST_DRAWS, _MOST_DRAWS = 20, 200, 2000
_WARMUP, _SEED = 200, 0
_REPLICATIONS = 20_000
_INITIAL_VARIANCE = 10.0  # under lik_init=2
_ZERO_MEAN = 1e-9  # Dynare's test of an observable's steady state under prefilter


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
    kalman, data = _kalman(state), estimated.observed_data(step, state)
    if "nobs" in options and "nobs" not in own:
        step.messages.append(f"As in Dynare, nobs={len(data)} lasts from an earlier line.")
    options["nobs"] = float(len(data))

    values: dict[str, float] = {}
    params: dict[str, float] = {}
    if state.estimated:
        problem = Likelihood.of(
            model, data, unknowns.bounds, unknowns.priors, unknowns.start, kalman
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
            step.results |= _at_given_values(problem, point, data, kalman)
        if not unknowns.priors:
            options["mh_replic"] = 0.0  # which lasts, as in Dynare
        if count_option(options, "mh_replic", _REPLICATIONS):
            # In Dynare the bounds hold only in the search for the mode.
            start, free = problem.free.as_dict(point), list(unknowns.bounds)
            unbounded = Likelihood.of(model, data, free, unknowns.priors, start, kalman)
            point = _sample(step, unbounded, fit, options, progress, point)
        values = problem.free.as_dict(point)
        params, kalman["measurement_error"] = problem.split(point)

    solution = model.solve(params)
    if not state.estimated:
        step.results["density"] = _densities({"log likelihood": solution.loglik(data, **kalman)})
    smoothed = step.results["smoothed"] = _smooth(step, solution, data, kalman)
    if periods := count_option(options, "forecast", 0):
        every = options.get("consider_all_endogenous")
        shown = solution.variables if every else list(dict.fromkeys([*names, *state.observed]))
        coverage = number_option(options, "conf_sig", 0.9)
        step.results["forecast"] = smoothed.forecast(periods, coverage=coverage).only(shown)
    estimated.keep(state, values)


def _kalman(state: State) -> KalmanOptions:
    options = state.options
    start = count_option(options, "lik_init", 1)
    if options.get("diffuse_filter") or count_option(options, "kalman_algo", 0) > 2:
        if start == 2:
            raise InputError("lik_init=2 contradicts diffuse_filter, or a kalman_algo of 3 or 4.")
        start = options["lik_init"] = 3
    variance = number_option(options, "initial_variance", _INITIAL_VARIANCE)
    if start not in (starts := {1: "stationary", 2: variance, 3: "diffuse"}):
        raise InputError(f"lik_init={start} is not supported. Use 1, 2 or 3.")
    return {
        "presample": count_option(options, "presample", 0),
        "initial": starts[start],
        "demean": bool(options.get("prefilter")),
        "measurement_error": estimated.measurement_errors(state),
    }


def _smooth(step: Step, solution: Solution, data: pd.DataFrame, kalman: KalmanOptions) -> Smoothed:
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


def _at_given_values(
    problem: Likelihood, point: np.ndarray, data: pd.DataFrame, kalman: KalmanOptions
) -> dict[str, Labelled]:
    free = problem.free
    params, errors = problem.split(point)
    with_errors: KalmanOptions = {**kalman, "measurement_error": errors}
    logs = {"log likelihood": problem.model.solve(params).loglik(data, **with_errors)}
    if any(free.priors):
        logs["log prior"] = float(log_prior(free.priors, point))
        logs["log posterior"] = sum(logs.values())
    title = "Parameters as given (mode_compute=0)"
    return {
        "parameters": Labelled(point, (Axis("parameter", free.names),), title),
        "density": _densities(logs),
    }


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
    from jdsge.estimate.likelihood import sampling  # it imports JAX

    replications = count_option(options, "mh_replic", _REPLICATIONS)
    chains = count_option(options, "mh_nblocks", 2, 1)
    try:
        sampling.require_numpyro()
    except Error as error:
        step.warnings.append(f"The posterior was not sampled (mh_replic={replications}). {error}")
        return otherwise
    mode = mode or problem.maximise(SearchOptions(progress=progress))
    if INTERRUPTED in mode.warnings:
        raise SolveError(INTERRUPTED)
    draws = int(np.clip(replications // _DRAWS_PER_NUTS_DRAW, _LEAST_DRAWS, _MOST_DRAWS))
    posterior = step.results["posterior"] = sampling.sample(
        problem, mode, draws, _WARMUP, chains, _SEED, progress
    )
    step.messages.append(
        f"NUTS (NumPyro) stands in for Dynare's random-walk Metropolis-Hastings: {draws} draws in "
        f"each chain, in place of {replications}, since each is nearly independent."
    )
    return np.asarray(posterior.summary.values)[:, 0]
