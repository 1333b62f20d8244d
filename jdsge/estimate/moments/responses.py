"""Impulse-response matching."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.estimate.fit import Fit
from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance, Penalty
from jdsge.estimate.moments.distance_fit import SampleInfo, fit_distance
from jdsge.estimate.moments.inference import Weighting
from jdsge.estimate.moments.observed import ObservedSeries
from jdsge.estimate.search.free import Free, FreeLike, Starts
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.language.observe import Observe
from jdsge.model.model import Model, baseline_of
from jdsge.model.solution import Solution
from jdsge.results import labels

Paths = Mapping[tuple[str, str], Any]


@dataclasses.dataclass(frozen=True)
class _Responses:
    """Chosen points of the impulse responses, as a `Measure`. Its input is the shocks' size."""

    series: Any  # a `Selection`, which the points name
    points: tuple[tuple[str, str, int], ...]

    def __call__(self, solution: Solution, size: Array | None) -> Array:
        series, shocks, horizons = (
            list(dict.fromkeys(each)) for each in zip(*self.points, strict=True)
        )
        values = solution.irf(max(horizons) + 1, size, variables=self.series, shocks=shocks).values
        places = np.array([(h, series.index(v), shocks.index(e)) for v, e, h in self.points])
        return xp.asarray(values)[tuple(places.T)]


def match_responses(
    model: Model,
    responses: Paths,
    free: FreeLike,
    *,
    observe: Observe = None,
    std_errors: Paths | None = None,
    covariance: Any = None,
    weighting: Weighting = "diagonal",
    size: float | None = None,
    order: int = 1,
    optimizer: Any = None,
    priors: Mapping[str, Any] | None = None,
    penalty: Penalty | None = None,
    start: Mapping[str, Any] | None = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate by matching impulse responses, such as a VAR's: `{("y", "e"): path}`, impact first.

    A NaN in a path is not matched, and `size` is as in `irf`. For standard errors, give the
    `covariance` of all the matched points in order, or their `std_errors` in the form of
    `responses`. The latter take the points to be independent, which a VAR's are not. With neither,
    the weights are equal. The other arguments are those of `gmm`.
    """
    chosen, observed = Free.of(model, free, start, priors), ObservedSeries.of(model, observe)
    paths = _paths("responses", responses, model, observed)
    points = tuple(
        (*pair, int(h)) for pair, path in paths.items() for h in np.flatnonzero(~np.isnan(path))
    )
    if not points:
        raise InputError("`responses` has no values.")
    names = tuple(f"{series} to {shock} at {horizon}" for series, shock, horizon in points)
    target = np.array([paths[series, shock][horizon] for series, shock, horizon in points])
    notes = ["No standard errors: the responses came without their covariance."]
    if covariance is not None:
        covariance, notes = inference.checked_matrix("`covariance`", covariance, len(points)), []
    elif std_errors is not None:
        errors = _paths("std_errors", std_errors, model, observed)
        for pair, path in paths.items():
            if (
                pair not in errors
                or errors[pair].shape != path.shape
                or not (errors[pair] > 0)[~np.isnan(path)].all()
            ):
                raise InputError(
                    f"`std_errors` needs a positive number for each point of the response {pair}."
                )
        covariance = np.diag(
            [errors[series, shock][horizon] ** 2 for series, shock, horizon in points]
        )
        notes = ["Standard errors and the J test take the responses' errors to be independent."]
    weights, warnings = inference.weight_matrix(weighting, covariance, names)
    impulse = None if size is None else labels.numbers("size", size)
    own = baseline_of(model).engine.labels
    measure = _Responses(observed.select(own, [name for name, *_ in points], None), points)
    problem = Distance(model, chosen, names, measure, impulse, target, weights, penalty, order)
    info = SampleInfo(
        "Response matching",
        covariance,
        notes=[*notes, *observed.notes(observed.series, {})],
        assumptions=notes,
        warnings=warnings,
    )
    return fit_distance(problem, info, SearchOptions(optimizer, starts, max_steps, progress))


def _paths(
    argument: str, given: Paths, model: Model, observed: ObservedSeries
) -> dict[tuple[str, str], np.ndarray]:
    if not isinstance(given, Mapping) or not all(
        isinstance(key, tuple) and len(key) == 2 for key in given
    ):
        raise InputError(f'`{argument}` is a dict such as {{("y", "e"): path}}.')
    paths = {}
    for (series, shock), path in given.items():
        chosen = observed.select(baseline_of(model).engine.labels, series, None).series
        try:
            paths[series, shock] = values = np.asarray(path, float)
        except (TypeError, ValueError):
            values = np.array(np.inf)
        single = len(chosen) == len(labels.positions("shock", shock, model.shocks)) == 1
        if not single or values.ndim != 1 or np.isinf(values).any():
            raise InputError(
                f"In `{argument}`, {(series, shock)} must be one variable's path of numbers after one shock."
            )
    return paths
