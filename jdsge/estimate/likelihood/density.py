"""Maximum likelihood, the posterior mode, and the log density that samplers take."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Unpack

from jdsge.errors import InputError, listing, warn
from jdsge.estimate.fit import Fit
from jdsge.estimate.likelihood.arguments import Arguments, Purpose
from jdsge.estimate.likelihood.problem import Likelihood
from jdsge.estimate.search.free import FreeLike, Starts
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.estimate.search.objective import Objective
from jdsge.estimate.setup import setup_of
from jdsge.model.model import Model, Params
from jdsge.results.labels import named
from jdsge.results.observations import KalmanOptions

__all__ = [
    "Likelihood",
    "log_density",
    "maximum_likelihood",
    "posterior",
    "posterior_mode",
    "problem_of",
]


def maximum_likelihood(
    model: Model,
    data: Any = None,
    free: FreeLike | None = None,
    *,
    optimizer: Any = None,
    start: Params = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
    **options: Unpack[KalmanOptions],
) -> Fit:
    """Maximise `solution.loglik(data, **options)`. The other arguments are those of `gmm`.

    To estimate the measurement error of a column y, free the parameter `sd_error_y`. If `data` or
    `free` is omitted, the model's .mod file gives it, and also its starting values and options.
    """
    problem = problem_of(Arguments(model, data, free, None, start, options, None), "likelihood")
    return problem.maximise(SearchOptions(optimizer, starts, max_steps, progress))


def posterior_mode(
    model: Model,
    data: Any = None,
    priors: Mapping[str, Any] | None = None,
    free: FreeLike | None = None,
    *,
    optimizer: Any = None,
    start: Params = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
    endogenous_prior: bool | None = None,
    **options: Unpack[KalmanOptions],
) -> Fit:
    """Maximise likelihood times prior, over the parameters that have `priors`.

    `free` may add bounds, which cut a prior off without rescaling it, as in Dynare. With
    `endogenous_prior`, the prior also favours parameters that give the data's variances. If `data`
    or `priors` is omitted, the model's .mod file gives it, and also its bounds, starts and options.
    """
    given = Arguments(model, data, free, priors, start, options, endogenous_prior)
    return _posterior(given, "mode").maximise(SearchOptions(optimizer, starts, max_steps, progress))


def log_density(
    model: Model,
    data: Any = None,
    priors: Mapping[str, Any] | None = None,
    free: FreeLike | None = None,
    *,
    endogenous_prior: bool | None = None,
    **options: Unpack[KalmanOptions],
) -> Objective:
    """The log posterior as a JAX function of an unbounded vector, for any sampler.

    It includes the Jacobian of the map to the parameters. With no `priors` it is just the log
    likelihood. Where the model has no solution it is minus infinity, with a zero gradient. If
    `data`, or both `priors` and `free`, are omitted, the model's .mod file gives what is missing.
    """
    given = Arguments(model, data, free, priors, None, options, endogenous_prior)
    problem = problem_of(given, "density")
    return problem.objective(jacobian=any(problem.free.priors))


def posterior(
    model: Model,
    data: Any,
    priors: Mapping[str, Any] | None,
    free: FreeLike | None,
    start: Params,
    options: KalmanOptions,
    endogenous: bool | None,
) -> Likelihood:
    """The problem that a sampler draws from. None stands for an argument that was omitted."""
    return _posterior(Arguments(model, data, free, priors, start, options, endogenous), "draws")


def _posterior(given: Arguments, purpose: Purpose) -> Likelihood:
    if not named("priors", given.priors) and (
        given.priors is not None or not setup_of(given.model)
    ):
        raise InputError(
            'A posterior needs priors, such as {"rho": jdsge.prior("beta", 0.5, 0.2)}.'
        )
    problem = problem_of(given, purpose)
    if flat := [
        name
        for name, prior in zip(problem.free.names, problem.free.priors, strict=True)
        if not prior
    ]:
        raise InputError(f"{listing(flat)} is free, but has no prior.")
    return problem


def problem_of(given: Arguments, purpose: Purpose) -> Likelihood:
    """With what is omitted taken from the model's file."""
    model, data, free, priors, start, options, endogenous, notes, doubts = given.completed(purpose)
    problem = Likelihood.of(model, data, free, priors, start, options, bool(endogenous))
    return dataclasses.replace(problem, notes=notes, warnings=tuple(warn(*doubts)))
