"""Search and weigh in turn, until the weights are those that the model has at the estimate."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance
from jdsge.estimate.moments.weights import ByModel, Weights
from jdsge.estimate.search import scales
from jdsge.estimate.search.minimise import TIGHT
from jdsge.estimate.search.minimum import INTERRUPTED, Found, SearchOptions

Search = Callable[[Distance, SearchOptions], Found]

_MOST_ROUNDS = 50
_SETTLED = 1e-7  # the square of a move of the fitted moments, in standard errors
_ROUGHLY = 1e-5  # of the objective, after a move of one standard error: a fall not worth a step
_LEAST_SHARE = 1 / 16  # of the way to a new covariance
_LOWER = 1e-6  # of the objective's scale
_UNSETTLED = (
    f"The estimate and the model's covariance did not settle in {_MOST_ROUNDS} rounds, as can happen "
    "when the model is far from the data. So the covariance is that at a first estimate. Try "
    'weighting="diagonal", or covariance="hac".'
)


class Iterated(NamedTuple):
    problem: Distance
    weights: Weights
    found: Found


def iterate(
    problem: Distance, first: Found, by_model: ByModel, search: Search, options: SearchOptions
) -> Iterated:
    """From a first estimate. Several starts are tried again under the last weights."""
    alone = options._replace(starts=1)
    last = _settle(problem, first, by_model, search, alone)
    if first.minima is None or INTERRUPTED in last.found.warnings:
        return last
    wide = search(last.problem, options)
    wide = wide._replace(steps=wide.steps + last.found.steps)
    if last.found.value - wide.value > _LOWER * last.problem.objective_scale(np.array(wide.value)):
        last = _settle(problem, wide, by_model, search, alone)
    return last._replace(found=last.found._replace(minima=wide.minima))


def _settle(
    problem: Distance, first: Found, by_model: ByModel, search: Search, options: SearchOptions
) -> Iterated:
    """While the weights still move, the search under each need not be precise."""
    covariance, share, earlier = np.zeros(()), 1.0, np.zeros(len(problem.names))
    found, length = first, 1.0  # of the last move, squared
    for _ in range(_MOST_ROUNDS):
        covariance = (1 - share) * covariance + share * by_model.covariance_at(found.point)
        weights, before = by_model.weights(covariance), found
        weighed = _with_weights(problem, weights)
        metric = inference.pseudo_inverse(covariance)[0]
        for slack in (max(_ROUGHLY * min(length, 1) * share**2 / TIGHT, 1), 1):
            if INTERRUPTED in found.warnings:
                return Iterated(weighed, weights, found)
            found = _further(dataclasses.replace(weighed, slack=slack), found, search, options)
            old, new = (problem.moments(each.point[None])[0][0] for each in (before, found))
            move = (new - old) / share
            if (length := move @ metric @ move) >= _SETTLED:
                break
        else:
            return Iterated(weighed, weights, found)
        share, earlier = _relaxed(share, earlier, move, metric), move
    # Where it stopped would be arbitrary, and two steps give an estimator that is as efficient.
    weights = by_model.weights(by_model.covariance_at(first.point))
    weighed = _with_weights(problem, weights)
    found = _further(weighed, first._replace(steps=found.steps), search, options)
    return Iterated(weighed, weights, found._replace(warnings=[_UNSETTLED, *found.warnings]))


def _further(problem: Distance, found: Found, search: Search, options: SearchOptions) -> Found:
    further = search(scales.with_free(problem, start=found.point), options)
    return further._replace(steps=found.steps + further.steps)


def _relaxed(share: float, earlier: np.ndarray, move: np.ndarray, metric: np.ndarray) -> float:
    """Aitken's: the share of the way to each new covariance that would end a steady swing."""
    change = move - earlier
    if not (undone := -earlier @ metric @ change) > 0:  # the moves grow, and do not swing
        return 1.0
    return float(np.clip(share * undone / (change @ metric @ change), _LEAST_SHARE, 1))


def _with_weights(problem: Distance, weights: Weights) -> Distance:
    errors = np.sqrt(np.maximum(np.diagonal(weights.covariance), 0))
    return dataclasses.replace(problem, weights=weights.matrix, least_scale=errors).balanced()
