"""Search and weigh in turn, until the weights are those that the model has at the estimate."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance
from jdsge.estimate.moments.weights import ByModel, Weights
from jdsge.estimate.search import scales
from jdsge.estimate.search.minimum import INTERRUPTED, Found, SearchOptions

Search = Callable[[Distance, SearchOptions], Found]

_MOST_ROUNDS = 100
_SETTLED = 1e-7  # the square of a move of the fitted moments, in standard errors
_FEW_STEPS = 4
_LEAST_SHARE = 1 / 16  # of the way to a new covariance
_LOWER = 1e-6  # of the objective's scale
_UNSETTLED = (
    f"The estimate and the model's covariance did not settle in {_MOST_ROUNDS} rounds, as can happen "
    'when the model is far from the data. Try weighting="diagonal", or covariance="hac".'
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
    problem: Distance, found: Found, by_model: ByModel, search: Search, options: SearchOptions
) -> Iterated:
    """While the weights still move, a few of Newton's steps under each are enough."""
    is_hurried = options.optimizer is None and options.max_steps is None
    covariance, share, earlier = np.zeros(()), 1.0, np.zeros(len(problem.names))
    for _ in range(_MOST_ROUNDS):
        covariance = (1 - share) * covariance + share * by_model.covariance_at(found.point)
        weights, before = by_model.weights(covariance), found
        weighed = _with_weights(problem, weights)
        metric = inference.pseudo_inverse(covariance)[0]
        for own in [options._replace(max_steps=_FEW_STEPS)] * is_hurried + [options]:
            if INTERRUPTED in found.warnings:
                return Iterated(weighed, weights, found)
            further = search(scales.with_free(weighed, start=found.point), own)
            found = further._replace(steps=found.steps + further.steps)
            old, new = (problem.moments(each.point[None])[0][0] for each in (before, found))
            move = (new - old) / share
            if move @ metric @ move >= _SETTLED:
                break
        else:
            return Iterated(weighed, weights, found)
        share, earlier = _relaxed(share, earlier, move, metric), move
    further = search(scales.with_free(weighed, start=found.point), options)
    unsettled = further._replace(
        converged=False, steps=found.steps + further.steps, warnings=[_UNSETTLED, *further.warnings]
    )
    return Iterated(weighed, weights, unsettled)


def _relaxed(share: float, earlier: np.ndarray, move: np.ndarray, metric: np.ndarray) -> float:
    """Aitken's: the share of the way to each new covariance that would end a steady swing."""
    change = move - earlier
    if not (undone := -earlier @ metric @ change) > 0:  # the moves grow, and do not swing
        return 1.0
    return float(np.clip(share * undone / (change @ metric @ change), _LEAST_SHARE, 1))


def _with_weights(problem: Distance, weights: Weights) -> Distance:
    errors = np.sqrt(np.maximum(np.diagonal(weights.covariance), 0))
    return dataclasses.replace(problem, weights=weights.matrix, least_scale=errors).balanced()
