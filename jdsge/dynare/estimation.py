"""The command estimation."""

from typing import Any

import numpy as np

from jdsge.dynamics.likelihood import KalmanOptions
from jdsge.dynare import estimated
from jdsge.dynare.source import find_file
from jdsge.dynare.state import State
from jdsge.dynare.step import Step, count_option
from jdsge.errors import Error, InputError, SolveError
from jdsge.estimate import sampling
from jdsge.estimate.free import log_prior
from jdsge.estimate.likelihood import Likelihood
from jdsge.estimate.search import Effort
from jdsge.files import read_mat
from jdsge.model.model import Model
from jdsge.report.labelled import Axis, Labelled

OPTIONS = estimated.DATA_OPTIONS | {
    "mode_file",
    "mode_compute",
    "presample",
    "lik_init",
    "diffuse_filter",
    "mh_replic",
    "mh_nblocks",
    "smoother",
    "forecast",
}
_STARTS = {1: "stationary", 2: 10.0, 3: "diffuse"}
_DRAWS_PER_NUTS_DRAW, _LEAST_DRAWS, _MOST_DRAWS = 20, 200, 2000


def estimation(
    step: Step, state: State, model: Model, own: dict[str, Any], progress: bool | None
) -> None:
    options, unknowns = state.options, estimated.unknowns(state)
    if count_option(own, "order", 1) > 1:
        step.warnings.append(
            "THIS ANSWER IS FIRST ORDER. The file asks for a particle filter at a higher order."
        )
    if (
        start := count_option(options, "lik_init", 3 if options.get("diffuse_filter") else 1)
    ) not in _STARTS:
        raise InputError(f"lik_init={start} is not supported. Use 1, 2 or 3.")
    if "dsge_var" in options:
        raise InputError("DSGE-VAR estimation is not supported.")
    kalman: KalmanOptions = {
        "presample": count_option(options, "presample", 0),
        "initial": _STARTS[start],
        "demean": bool(options.get("prefilter")),
        "measurement_error": estimated.measurement_errors(state),
    }
    data = estimated.observed_data(state)
    values = unknowns.start | _mode(state, unknowns.in_dynare_order)
    problem = Likelihood.of(model, data, unknowns.bounds, unknowns.priors, values, kalman)
    point, fit = problem.free.start, None
    replications = count_option(options, "mh_replic", 20_000) if unknowns.priors else 0

    if options.get("mode_compute", 4) != 0:
        fit = step.results["fit"] = problem.maximise(Effort(progress=progress))
        step.messages.append("The mode was found by jdsge's own optimiser, with exact gradients.")
        point, step.ok = np.array(list(fit._estimates.values())), fit.converged
    else:
        step.results |= _at_given_values(problem, data, kalman)
    if replications:
        point = _sample(
            step,
            problem,
            fit,
            replications,
            count_option(options, "mh_nblocks", 2, 1),
            progress,
            point,
        )

    params, errors = problem.split(point)
    kalman["measurement_error"] = errors
    smoothed = step.results["smoothed"] = model.solve(params).smooth(data, **kalman)
    if periods := count_option(own, "forecast", 0):
        step.results["forecast"] = smoothed.forecast(periods).only(state.observed)
    estimated.keep(state, problem.free.as_dict(point))


def _mode(state: State, names: list[str]) -> dict[str, float]:
    if not isinstance(name := state.options.get("mode_file"), str):
        return {}
    if (path := find_file(state.path.parent, name, (".mat", ""))) is None:
        raise InputError(f"There is no mode file {name} beside {state.path}.")
    values = read_mat(path).get("xparam1", np.zeros(0)).ravel()
    if len(values) != len(names):
        raise InputError(
            f"{path} has {len(values)} values in xparam1, but {len(names)} parameters are estimated."
        )
    return dict(zip(names, values.tolist(), strict=True))


def _at_given_values(problem: Likelihood, data: Any, kalman: KalmanOptions) -> dict[str, Labelled]:
    free = problem.free
    params, errors = problem.split(free.start)
    kalman["measurement_error"] = errors
    logs = {"log likelihood": problem.model.solve(params).loglik(data, **kalman)}
    if any(free.priors):
        logs["log prior"] = float(log_prior(free.priors, free.start))
        logs["log posterior"] = sum(logs.values())
    return {
        "parameters": Labelled(
            free.start, (Axis("parameter", free.names),), "Parameters as given (mode_compute=0)"
        ),
        "density": Labelled(
            np.array(list(logs.values())),
            (Axis("measure", tuple(logs)),),
            "At these values",
            "precise",
        ),
    }


def _sample(
    step: Step,
    problem: Likelihood,
    mode: Any,
    replications: int,
    chains: int,
    progress: bool | None,
    otherwise: np.ndarray,
) -> np.ndarray:
    """Run the sampler if it is installed, and return the posterior mean."""
    try:
        sampling.require_numpyro()
    except Error as error:
        step.warnings.append(f"The posterior was not sampled (mh_replic={replications}). {error}")
        return otherwise
    mode = mode or problem.maximise(Effort(progress=progress))
    if not mode.converged and mode.warnings and "interrupted" in mode.warnings[0]:
        raise SolveError(mode.warnings[0])
    draws = int(np.clip(replications // _DRAWS_PER_NUTS_DRAW, _LEAST_DRAWS, _MOST_DRAWS))
    posterior = step.results["posterior"] = sampling.sample(
        problem, mode, draws, 200, chains, 0, progress
    )
    step.messages.append(
        f"NUTS (NumPyro) stands in for Dynare's random-walk Metropolis-Hastings: {draws} draws in "
        f"each chain, in place of {replications}, since each is nearly independent."
    )
    return np.asarray(posterior.summary.values)[:, 0]
