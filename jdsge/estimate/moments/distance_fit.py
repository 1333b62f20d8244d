"""From a minimum-distance problem to its `Fit`."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from jdsge.errors import listing, warn
from jdsge.estimate.fit import Fit, Origin, labelled_covariance, order_notes
from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance
from jdsge.estimate.moments.iteration import iterate
from jdsge.estimate.moments.weights import ByModel
from jdsge.estimate.search import scales
from jdsge.estimate.search.minimise import TIGHT
from jdsge.estimate.search.minimum import Found, SearchOptions, minimum
from jdsge.report.labelled import Axis, Labelled

# Of the objective's scale: a curvature at which the search finds three digits.
_RESOLVED = 1e6 * TIGHT


@dataclasses.dataclass(frozen=True)
class SampleInfo:
    """What is known of the targets, beyond their values."""

    estimator: str
    covariance: np.ndarray | None = None  # of the targets; None if they have no sampling error
    inflation: float = 1.0  # what simulation noise multiplies that by
    filters: Sequence[tuple[str, str]] = ()  # of each moment, on the data's side and the model's
    observations: int | None = None
    notes: Sequence[str] = ()
    assumptions: Sequence[str] = ()  # of the covariance, for confidence sets to repeat
    warnings: Sequence[str] = ()
    resample: Callable[..., Distance] | None = None  # see `Origin`


def fit_distance(
    problem: Distance,
    info: SampleInfo,
    search_options: SearchOptions,
    by_model: ByModel | None = None,
) -> Fit:
    """With `by_model`, the problem's weights and the sample's covariance serve only for a start."""

    def search(problem: Distance, options: SearchOptions) -> Found:
        size = len(problem.model.variables)
        return minimum(problem, options, info.estimator, size, problem.why_not)

    notes = [*info.notes, *order_notes(problem.family.order)]
    if info.covariance is not None:
        problem = dataclasses.replace(problem, least_scale=np.sqrt(np.diagonal(info.covariance)))
    if (balanced := problem.balanced()) is not problem:
        notes.append(
            "The moments differ vastly in size, so the search weighs their relative misses."
        )
    problem = scales.off_zero(balanced)
    said = warn(*info.warnings) + problem.check_before_fitting()
    found = search(problem, search_options)
    if by_model:
        problem, weights, found = iterate(problem, found, by_model, search, search_options)
        info = dataclasses.replace(
            info,
            covariance=weights.covariance,
            assumptions=["The moments' covariance is the model's, at the fit's estimate."],
            warnings=[*info.warnings, *weights.warnings],
        )
        notes, said = [weights.note, *notes], said + warn(*weights.warnings)
    return _fit(scales.with_free(problem, size=found.scales.size), found, info, notes, said)


def _fit(
    problem: Distance, found: Found, info: SampleInfo, notes: list[str], said: list[str]
) -> Fit:
    """`said` are the warnings that have been issued."""
    free, names, bound = problem.free, problem.names, found.on_bound
    (values,), (G,) = problem.moments(found.point[None])
    groups, unidentified = _unidentified(problem, found)
    unidentified = [text for text in unidentified if text not in said]
    # An idle parameter's slopes are rounding errors.
    G = G * [[name] not in groups for name in free.names]

    # An estimate on its bound does not move with the data, so the rest are as if it were fixed.
    inner = np.ix_(~bound, ~bound)
    sensitivity = np.zeros((len(free.names), len(names)))
    sensitivity[~bound] = inference.sensitivity(
        G[:, ~bound], problem.weights, problem.stiffness(found.point)[inner]
    )
    covariance, statistic, freedom = np.full((len(bound),) * 2, np.nan), None, None
    errors = np.full(len(names), np.nan)
    origin = Origin(problem.model, problem, resample=info.resample, on_bound=bound)
    if info.covariance is not None:
        S = info.inflation * info.covariance
        errors = np.sqrt(np.diagonal(info.covariance))
        covariance[inner] = (sensitivity @ S @ sensitivity.T)[inner]
        for place in (free.names.index(name) for group in groups for name in group):
            covariance[place], covariance[:, place] = np.nan, np.nan
            covariance[place, place] = np.nan if bound[place] else np.inf
        statistic, freedom = inference.j_test(problem.target - values, G[:, ~bound], S)
        origin = origin._replace(
            moment_covariance=S, assumptions=tuple(info.assumptions), doubts=tuple(info.warnings)
        )

    moment_axis = Axis("moment", names)
    sides = Axis("side", ("data", "model", "std error"))
    return Fit(
        estimator=info.estimator,
        model_name=problem.model.name,
        params=dict(zip(free.names, found.point.tolist(), strict=True)),
        covariance=labelled_covariance(covariance, free.names),
        bounds=free.bounds,
        converged=found.converged,
        objective=found.value,
        steps=found.steps,
        observations=info.observations,
        moments=Labelled(
            np.stack([problem.target, values, errors], 1), (moment_axis, sides), "Moments"
        ),
        filters=dict(zip(names, info.filters, strict=False)),
        sensitivity=Labelled(
            sensitivity,
            (Axis("parameter", free.names), moment_axis),
            "Change in each estimate per unit of each data moment",
        ),
        minima=found.minima,
        warnings=(*said, *warn(*found.warnings, *unidentified)),
        notes=tuple(notes),
        _origin=origin,
        j_statistic=statistic,
        j_df=freedom,
    )


def _unidentified(problem: Distance, found: Found) -> tuple[list[list[str]], list[str]]:
    """Groups of parameters that the fit does not determine, and the warnings of them."""
    names, size = np.array(problem.free.names), found.scales.size
    # A standard deviation has no slope at zero, but its bound determines it.
    pinned = [[name] for name in names[found.on_bound]]
    groups = problem.confounded(found.point, found.scales) or []
    groups = [group for group in groups if group not in pinned]
    messages = inference.describe_confounded(groups)

    rest = ~found.on_bound & ~np.isin(names, [name for group in groups for name in group])
    curvature = (problem.curvature(found.point) * np.outer(size, size))[np.ix_(rest, rest)]
    least = _RESOLVED * float(problem.objective_scale(np.array(found.value)))
    if found.converged and len(hidden := names[rest][inference.unresolved(curvature, least)]):
        groups.append(hidden.tolist())
        messages.append(
            f"These weights do not determine {listing(hidden)}: the moments that could do so count "
            'for next to nothing. Use weighting="diagonal", or moments of like size.'
        )
    return groups, messages
