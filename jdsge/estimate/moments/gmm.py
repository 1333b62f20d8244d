"""GMM and SMM."""

from collections.abc import Iterable
from typing import Any

from jdsge.errors import whole_number
from jdsge.estimate.fit import Fit
from jdsge.estimate.moments import matching
from jdsge.estimate.moments.distance import Penalty
from jdsge.estimate.moments.inference import Weighting
from jdsge.estimate.moments.matching import Matching
from jdsge.estimate.moments.measures import BURN_IN
from jdsge.estimate.moments.targets import MomentsLike, Targets
from jdsge.estimate.moments.weights import WeightOptions
from jdsge.estimate.search.free import Free, FreeLike, Starts
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.estimate.search.objective import Objective
from jdsge.estimate.setup import filled
from jdsge.language.observe import Observe
from jdsge.language.parser import FilterLike
from jdsge.model.model import Model, Params


def gmm(
    model: Model,
    data: Any = None,
    moments: MomentsLike | None = None,
    free: FreeLike | None = None,
    filter: FilterLike = None,
    weighting: Weighting = "optimal",
    hac_lags: int | None = None,
    optimizer: Any = None,
    *,
    observe: Observe = None,
    covariance: str = "hac",
    finite_sample: bool = False,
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
            By default, those of the model's .mod file.
        moments: Moment expressions, such as "std(i)/std(y)"; or a dict of them by short names.
        free: For each parameter to estimate, its (low, high). Either may be None. By default, those
            that the model's .mod file estimates.
        filter: For each series that has no filter or diff of its own, in data and model alike.
        weighting: "optimal" (the inverse covariance of the sample moments), "diagonal",
            "identity", or a matrix. Standard errors and the J test are valid for all of them.
        hac_lags: Of the Bartlett kernel. By default, Andrews' rule chooses them from the data.
        optimizer: Any optax optimiser. By default, damped Gauss-Newton steps.
        observe: The series of the model that a column is, as in {"gdp": "y + cumsum(g)"}.
        covariance: Of the sample moments: "hac", from the data; or "model", from the fitted model.
            The latter is far better in short samples, but assumes normal shocks and a right model.
        finite_sample: Match what the model expects in a sample as long as the data, and filtered as
            they are, in place of its population moments.
        order: Of the solution: 1, 2 or 3. Above the first, moments are the pruned system's.
        prefiltered: True, or the names of the columns, if the data have been filtered already.
        priors: `jdsge.prior`s by name. Minus twice their log density joins the objective.
        penalty: A JAX function of the dict of free parameters, added to the objective.
        start: Starting values, in place of the model's.
        starts: Above one, a global search that polishes so many points; or a dict of arrays of starts.
        progress: Whether to show it. By default, only when a person is kept waiting.

    What a function among the arguments reads is captured at this call.
    """
    model, data, free, start, notes = filled(model, data, free, start, priors, order)
    chosen = Free.of(model, free, start, priors)
    targets = Targets.of(model, data, moments, filter, prefiltered, observe)
    measured = matching.for_gmm(model, targets, finite_sample)
    return Matching.of(model, chosen, targets, measured, penalty, order).fit(
        "GMM estimate",
        WeightOptions.of(weighting, covariance, hac_lags),
        SearchOptions(optimizer, starts, max_steps, progress),
        notes,
    )


def gmm_objective(
    model: Model,
    data: Any = None,
    moments: MomentsLike | None = None,
    free: FreeLike | None = None,
    filter: FilterLike = None,
    weighting: Weighting = "optimal",
    hac_lags: int | None = None,
    *,
    observe: Observe = None,
    covariance: str = "hac",
    finite_sample: bool = False,
    order: int = 1,
    prefiltered: bool | Iterable[str] = False,
    priors: Params = None,
    penalty: Penalty | None = None,
) -> Objective:
    """What `gmm` minimises, as a pure JAX function of an unbounded vector.

    Where the model has no solution it is 1e12, with a zero gradient. With covariance="model", the
    weights are those at the model's values, and stay fixed.
    """
    model, data, free, start, _ = filled(model, data, free, None, priors, order)
    chosen = Free.of(model, free, start, priors)
    targets = Targets.of(model, data, moments, filter, prefiltered, observe)
    measured = matching.for_gmm(model, targets, finite_sample)
    return Matching.of(model, chosen, targets, measured, penalty, order).objective(
        WeightOptions.of(weighting, covariance, hac_lags)
    )


def smm(
    model: Model,
    data: Any = None,
    moments: MomentsLike | None = None,
    free: FreeLike | None = None,
    filter: FilterLike = None,
    weighting: Weighting = "optimal",
    hac_lags: int | None = None,
    optimizer: Any = None,
    *,
    observe: Observe = None,
    covariance: str = "hac",
    order: int = 1,
    simulations: int = 20,
    burn_in: int = BURN_IN,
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
    model, data, free, start, notes = filled(model, data, free, start, priors, order)
    chosen = Free.of(model, free, start, priors)
    targets = Targets.of(model, data, moments, filter, prefiltered, observe)
    measured = matching.simulated(
        model,
        targets,
        whole_number("simulations", simulations, 1, 100_000),
        whole_number("burn_in", burn_in, 0, 10**6),
        key,
    )
    return Matching.of(model, chosen, targets, measured, penalty, order).fit(
        "SMM estimate",
        WeightOptions.of(weighting, covariance, hac_lags),
        SearchOptions(optimizer, starts, max_steps, progress),
        notes,
    )
