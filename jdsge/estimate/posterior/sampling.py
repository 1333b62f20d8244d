"""`sample_posterior`: find the mode, run the chains, and keep their draws."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

from jdsge.arrays.random import seed_of
from jdsge.arrays.threads import few_threads
from jdsge.errors import SolveError, whole_number
from jdsge.estimate.fit import Fit, Origin
from jdsge.estimate.likelihood.density import posterior
from jdsge.estimate.likelihood.problem import Likelihood
from jdsge.estimate.posterior.chains import Chain, run
from jdsge.estimate.posterior.diagnostics import FEWEST_DRAWS, require_numpyro
from jdsge.estimate.posterior.folder import Folder, claimed
from jdsge.estimate.posterior.result import Posterior, has_draws, posterior_of
from jdsge.estimate.posterior.settings import Settings
from jdsge.estimate.posterior.target import Target
from jdsge.estimate.search.free import FreeLike
from jdsge.estimate.search.minimum import INTERRUPTED, SearchOptions
from jdsge.files import PathLike
from jdsge.report.progress import Progress
from jdsge.results.observations import KalmanOptions

_MOST_STEPS, _MOST_CHAINS = 10**7, 1000


class Request(NamedTuple):
    draws: int
    warmup: int
    chains: int
    key: Any = 0
    progress: bool | None = None
    folder: PathLike | None = None


def sample_posterior(
    model: Any,
    data: Any = None,
    priors: Mapping[str, Any] | None = None,
    free: FreeLike | None = None,
    *,
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 2,
    key: Any = 0,
    start: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    endogenous_prior: bool | None = None,
    folder: PathLike | None = None,
    **options: Unpack[KalmanOptions],
) -> Posterior:
    """Sample with NUTS, from around the mode, in chains that run side by side. It needs `jdsge[bayes]`.

    The model, data, priors and options are as in `posterior_mode`. With a `folder`, the draws are
    saved as they come: the same call then resumes, and one with more `draws` or `chains` extends
    the run. Ctrl-C after the warm-up returns the draws so far, marked as `interrupted`.
    """
    problem = posterior(model, data, priors, free, start, options, endogenous_prior)
    return sample(problem, None, Request(draws, warmup, chains, key, progress, folder))


def sample(problem: Likelihood, mode: Fit | None, request: Request) -> Posterior:
    """The mode is searched for, unless it is given or saved."""
    require_numpyro()
    _require_finished(mode)
    draws = whole_number("draws", request.draws, FEWEST_DRAWS, _MOST_STEPS)
    warmup = whole_number("warmup", request.warmup, 0, _MOST_STEPS)
    count, seed = whole_number("chains", request.chains, 1, _MOST_CHAINS), seed_of(request.key)
    with (
        contextlib.nullcontext() if request.folder is None else claimed(request.folder) as folder,
        few_threads(len(problem.model.variables)),
    ):
        settings = folder.settings if folder else None
        if folder and settings:
            folder.refuse_if(settings.other_settings(problem.free, warmup, seed))
        target = Target(problem, count)
        if folder and settings:
            folder.refuse_if(settings.other_density(problem, target))
        saved = _saved_mode(folder, problem) if folder else None
        mode = saved or mode or problem.maximise(SearchOptions(progress=request.progress))
        _require_finished(mode)
        settings = settings or Settings.of(problem, target, mode, warmup, seed)
        if folder and not folder.settings:
            folder.begin(settings)
        if folder and not saved:
            folder.write_mode(mode)
        chains = [
            Chain(number, seed, settings.start, warmup, folder.read(number).steps if folder else ())
            for number in range(count)
        ]
        try:
            _extend(chains, target, warmup + draws, folder, request.progress)
        except KeyboardInterrupt:
            if not all(has_draws(chain.steps, settings) for chain in chains):
                raise
    return posterior_of([chain.steps for chain in chains], draws, settings, mode, problem)


def _require_finished(mode: Fit | None) -> None:
    if mode and INTERRUPTED in mode.warnings:
        raise SolveError(INTERRUPTED)


def _saved_mode(folder: Folder, problem: Likelihood) -> Fit | None:
    """With the model and data again, which a saved fit lacks."""
    origin = Origin(problem.model, problem, priors=problem.free.priors)
    mode = folder.read_mode()
    return mode and dataclasses.replace(mode, _origin=origin)


def _extend(
    chains: Sequence[Chain], target: Target, steps: int, folder: Folder | None, show: bool | None
) -> None:
    histories = [chain.steps for chain in chains]

    def report() -> None:
        if folder and folder.is_due:
            folder.write(histories, steps)
        progress.update(sum(min(len(each), steps) for each in histories))

    try:
        with Progress("NUTS", len(chains) * steps, show) as progress:
            run(chains, target, steps, report)
    finally:
        if folder:
            folder.write(histories, steps)
