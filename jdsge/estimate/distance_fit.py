"""From a minimum-distance problem to its `Fit`."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from jdsge.estimate import inference
from jdsge.estimate.distance import Distance, warn
from jdsge.estimate.fit import Fit, Origin
from jdsge.estimate.search import Effort, minimum
from jdsge.report.labelled import Axis, Labelled


@dataclasses.dataclass(frozen=True)
class Evidence:
    """What is known of the targets, beyond their values."""

    estimator: str
    covariance: np.ndarray | None = None  # of the targets; None if they have no sampling error
    inflation: float = 1.0  # what simulation noise multiplies that by
    filters: Sequence[tuple[str, str]] = ()  # of each moment, on the data's side and the model's
    observations: int | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    resample: Callable[..., Distance] | None = None  # see `Origin`


def fit_distance(problem: Distance, evidence: Evidence, effort: Effort) -> Fit:
    free, names = problem.free, problem.names
    said = warn(evidence.warnings) + problem.check_before_fitting()
    found = minimum(
        problem, effort, evidence.estimator, len(problem.model.variables), problem.why_not
    )
    (values,), (G,) = problem.moments(found.point[None])
    groups = problem.confounded(found.point) or []
    bound = free.on_bound(found.point)
    unidentified = [text for text in inference.describe_confounded(groups) if text not in said]

    # An estimate on its bound does not move with the data, so the rest are as if it were fixed.
    inner = np.ix_(~bound, ~bound)
    sensitivity = np.zeros((len(free.names), len(names)))
    sensitivity[~bound] = inference.sensitivity(
        G[:, ~bound], problem.weights, problem.stiffness(found.point)[inner]
    )
    covariance, statistic, freedom = np.full((len(bound),) * 2, np.nan), None, None
    errors = np.full(len(names), np.nan)
    if evidence.covariance is not None:
        S, errors = (
            evidence.inflation * evidence.covariance,
            np.sqrt(np.diagonal(evidence.covariance)),
        )
        covariance[inner] = (sensitivity @ S @ sensitivity.T)[inner]
        for place in (free.names.index(name) for group in groups for name in group):
            covariance[place], covariance[:, place] = np.nan, np.nan
            covariance[place, place] = np.nan if bound[place] else np.inf
        statistic, freedom = inference.j_test(problem.target - values, G[:, ~bound], S)

    moment_axis = Axis("moment", names)
    sides = Axis("side", ("data", "model", "std error"))
    return Fit(
        estimator=evidence.estimator,
        model_name=problem.model.name,
        params=dict(zip(free.names, found.point.tolist(), strict=True)),
        covariance=Fit._square(covariance, free.names),
        bounds=free.bounds,
        converged=found.converged,
        objective=found.value,
        steps=found.steps,
        observations=evidence.observations,
        moments=Labelled(
            np.stack([problem.target, values, errors], 1), (moment_axis, sides), "Moments"
        ),
        filters=dict(zip(names, evidence.filters, strict=False)),
        sensitivity=Labelled(
            sensitivity,
            (Axis("parameter", free.names), moment_axis),
            "Change in each estimate per unit of each data moment",
        ),
        minima=found.minima,
        warnings=(*said, *warn(found.warnings + unidentified)),
        notes=tuple(evidence.notes),
        _origin=Origin(problem.model, problem, evidence.resample),
        j_statistic=statistic,
        j_df=freedom,
    )
