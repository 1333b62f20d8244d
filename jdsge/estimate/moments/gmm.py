"""GMM and SMM."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import tree
from jdsge.arrays.control import side_by_side
from jdsge.arrays.random import another_key
from jdsge.arrays.staging import compiled
from jdsge.arrays.types import Array
from jdsge.errors import InputError, count, whole_number
from jdsge.estimate.fit import Fit
from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance, Penalty
from jdsge.estimate.moments.distance_fit import SampleInfo, fit_distance
from jdsge.estimate.moments.inference import Weighting
from jdsge.estimate.moments.targets import MomentsLike, Population, Simulated, Targets, observed
from jdsge.estimate.search import scales
from jdsge.estimate.search.free import Free, FreeLike, Starts
from jdsge.estimate.search.minimum import SearchOptions, minimum
from jdsge.estimate.search.objective import Objective
from jdsge.language.parser import FilterLike
from jdsge.model.model import Model, Params
from jdsge.model.solution import Solution
from jdsge.results.dynamics import solved

_BURN_IN = 200
_SAMPLES_FOR_COVARIANCE = 1000


def gmm(
    model: Model,
    data: Any,
    moments: Iterable[str],
    free: FreeLike,
    filter: FilterLike = None,
    weighting: Weighting = "optimal",
    hac_lags: int | None = None,
    optimizer: Any = None,
    *,
    order: int = 1,
    prefiltered: bool | Iterable[str] = False,
    priors: Params = None,
    penalty: Penalty | None = None,
    start: Params = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate by matching the model's population moments to the data's.

    Args:
        data: A DataFrame or a dict of arrays, with columns named after the model's variables.
        moments: Moment expressions, such as "std(i)/std(y)".
        free: For each parameter to estimate, its (low, high). Either may be None.
        filter: For each series that has no filter or diff of its own, in data and model alike.
        weighting: "optimal" (the inverse HAC covariance of the sample moments), "diagonal",
            "identity", or a matrix. Standard errors and the J test are valid for all of them.
        hac_lags: Of the Bartlett kernel. By default, Andrews' rule chooses them from the data.
        optimizer: Any optax optimiser. By default, damped Gauss-Newton steps.
        order: Of the solution: 1, 2 or 3. Above the first, moments are the pruned system's.
        prefiltered: True, or the names of the columns, if the data have been filtered already.
        priors: `jdsge.prior`s by name. Minus twice their log density joins the objective.
        penalty: A JAX function of the dict of free parameters, added to the objective.
        start: Starting values, in place of the model's.
        starts: How many starts to search from, as one batch; or a dict of arrays of them.
        progress: Whether to show it. By default, only when a person is kept waiting.

    What a function among the arguments reads is captured at this call.
    """
    chosen = Free.of(model, free, start, priors)
    targets = Targets.of(model, data, moments, filter, prefiltered)
    problem, weights = _population_problem(
        model, chosen, targets, weighting, hac_lags, penalty, order
    )
    problem = scales.off_zero(problem)
    info = _sample_info("GMM estimate", problem, targets, weights, weighting, hac_lags)
    return fit_distance(problem, info, SearchOptions(optimizer, starts, max_steps, progress))


def gmm_objective(
    model: Model,
    data: Any,
    moments: Iterable[str],
    free: FreeLike,
    filter: FilterLike = None,
    weighting: Weighting = "optimal",
    hac_lags: int | None = None,
    *,
    order: int = 1,
    prefiltered: bool | Iterable[str] = False,
    priors: Params = None,
    penalty: Penalty | None = None,
) -> Objective:
    """What `gmm` minimises, as a pure JAX function of an unbounded vector.

    Where the model has no solution it is 1e12, with a zero gradient.
    """
    chosen = Free.of(model, free, None, priors)
    targets = Targets.of(model, data, moments, filter, prefiltered)
    problem, _ = _population_problem(model, chosen, targets, weighting, hac_lags, penalty, order)
    return problem.objective()


def smm(
    model: Model,
    data: Any,
    moments: MomentsLike,
    free: FreeLike,
    filter: FilterLike = None,
    weighting: Weighting = "optimal",
    hac_lags: int | None = None,
    optimizer: Any = None,
    *,
    order: int = 1,
    simulations: int = 20,
    burn_in: int = _BURN_IN,
    key: Any = 0,
    prefiltered: bool | Iterable[str] = False,
    priors: Params = None,
    penalty: Penalty | None = None,
    start: Params = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate by matching moments of simulated samples, each as long as the data and filtered alike.

    It takes the arguments of `gmm`. The shocks are drawn once from `key`, and standard errors allow
    for that noise by the factor 1 + 1/simulations on the variance.

    A moment may also be any JAX function of a dict of series, or a dict of such by name. The
    moments' covariance then comes from the model, simulated at a first estimate, and not from HAC.
    """
    chosen = Free.of(model, free, start, priors)
    options = SearchOptions(optimizer, starts, max_steps, progress)
    targets = Targets.of(model, data, moments, filter, prefiltered)
    simulations = whole_number("simulations", simulations, 1, 100_000)
    measure = Simulated.like(
        targets.data, targets.of_model, whole_number("burn_in", burn_in, 0, 10**6)
    )
    normals = measure.normals(key, simulations, len(model.shocks))
    identity = np.eye(len(targets.names))
    problem = Distance(
        model, chosen, targets.names, measure, normals, targets.values, identity, penalty, order
    )
    if targets.influence is not None:
        weights = _weigh(weighting, targets.influence, hac_lags, targets)
    else:
        covariance = _simulated_covariance(problem, measure, another_key(key, 1), options)
        source = f"covariance from {_SAMPLES_FOR_COVARIANCE} simulated samples"
        weights = _Weights.of(weighting, covariance, targets, source)
    problem = scales.off_zero(dataclasses.replace(problem, weights=weights.matrix))
    info = _sample_info("SMM estimate", problem, targets, weights, weighting, hac_lags)
    notes = *info.notes, f"{count(simulations, 'simulation')} with common random numbers."
    return fit_distance(
        problem,
        dataclasses.replace(info, inflation=1 + 1 / simulations, notes=notes),
        options,
    )


class _Weights(NamedTuple):
    matrix: np.ndarray
    warnings: list[str]
    covariance: np.ndarray
    note: str

    @staticmethod
    def of(
        weighting: Weighting, covariance: np.ndarray, targets: Targets, source: str
    ) -> "_Weights":
        kind = weighting.capitalize() if isinstance(weighting, str) else "Given"
        weights, warnings = inference.weight_matrix(
            weighting, covariance, targets.names, targets.values
        )
        return _Weights(weights, warnings, covariance, f"{kind} weights; {source}.")


def _weigh(
    weighting: Weighting, influence: np.ndarray, lags: int | None, targets: Targets
) -> _Weights:
    how = " (automatic)" if lags is None else ""
    lags = inference.automatic_lags(influence) if lags is None else lags
    covariance = inference.hac(influence, whole_number("hac_lags", lags, 0, len(influence) - 1))
    return _Weights.of(
        weighting, covariance, targets, f"Bartlett HAC covariance with {count(lags, 'lag')}{how}"
    )


def _population_problem(
    model: Model,
    free: Free,
    targets: Targets,
    weighting: Weighting,
    lags: int | None,
    penalty: Penalty | None,
    order: int,
) -> tuple[Distance, _Weights]:
    if targets.influence is None or targets.of_model.statistics is None:
        raise InputError(
            "GMM matches moment expressions. For a function of the paths, use jdsge.smm."
        )
    weights = _weigh(weighting, targets.influence, lags, targets)
    measure = Population(targets.of_model.statistics)
    return Distance(
        model, free, targets.names, measure, None, targets.values, weights.matrix, penalty, order
    ), weights


def _sample_info(
    estimator: str,
    problem: Distance,
    targets: Targets,
    weights: _Weights,
    weighting: Weighting,
    lags: int | None,
) -> SampleInfo:
    problem.check_count()
    at_start = problem.moments(problem.free.start[None])[0][0]
    weighting = weighting if isinstance(weighting, str) else weights.matrix  # not the user's array
    return SampleInfo(
        estimator,
        weights.covariance,
        filters=targets.filters(),
        observations=targets.data.periods,
        notes=[weights.note, *targets.notes()],
        warnings=weights.warnings + targets.scale_warnings(problem.model, at_start),
        resample=functools.partial(_resample, targets, weighting, lags),
    )


@compiled(static=(0,))
def _drawn(source: Simulated, solution: Solution, normals: Array) -> tuple[Array, Array | None]:
    return side_by_side(
        lambda each: observed(source.on_sample, source.draw(solution, each)), normals
    )


def _resample(
    targets: Targets,
    weighting: Weighting,
    lags: int | None,
    problem: Distance,
    solution: Solution,
    key: Any,
    samples: int,
) -> Distance:
    """The problem again on simulated data, with the weights that each sample would have had."""
    source = Simulated.like(
        targets.data, targets.of_model, getattr(problem.measure, "burn_in", _BURN_IN)
    )
    # A key of its own, so that no sample repeats one of SMM's simulations.
    normals = source.normals(another_key(key, 2), samples, len(solution.shocks))
    values, influence = tree.to_numpy(_drawn(source, solution, normals))
    if influence is None:
        return dataclasses.replace(problem, target=values)
    weights = np.array([_weigh(weighting, each, lags, targets).matrix for each in influence])
    return dataclasses.replace(problem, target=values, weights=weights).balanced()


def _simulated_covariance(
    problem: Distance, measure: Simulated, key: Array, options: SearchOptions
) -> np.ndarray:
    """The moments' covariance across samples from the model, at a first estimate."""
    model, free = problem.model, problem.free
    normals = measure.normals(key, _SAMPLES_FOR_COVARIANCE, len(model.shocks))

    def at(point: np.ndarray) -> np.ndarray:
        solution = solved(model.solve(free.as_dict(point), order=problem.order))
        values = np.asarray(_drawn(measure, solution, normals)[0])
        return np.atleast_2d(np.cov(values.T))

    problem.check_count()
    relative = np.diag(np.where(problem.target == 0, 1.0, problem.target) ** -2)
    problem = scales.off_zero(dataclasses.replace(problem, weights=relative))
    start, _ = scales.first_point(problem)
    weights, _ = inference.weight_matrix("diagonal", at(start), problem.names)
    rough = dataclasses.replace(problem, weights=weights).balanced()
    return at(
        minimum(rough, options, "SMM, first step", len(model.variables), problem.why_not).point
    )
