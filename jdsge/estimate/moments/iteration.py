"""Search and weigh in turn, until the weights are those that the model has at the estimate."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jdsge.arrays.threads import few_threads
from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance
from jdsge.estimate.moments.weights import ByModel, Weights
from jdsge.estimate.search import scales
from jdsge.estimate.search.minimise import TIGHT, descend
from jdsge.estimate.search.minimum import INTERRUPTED, Found, SearchOptions
from jdsge.report.progress import Progress

Search = Callable[[Distance, SearchOptions], Found]

_MOST_ROUNDS, _STEPS_IN_A_ROUND = 50, 200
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
    iteration = _Iteration(problem, by_model, search, options._replace(starts=1), first.steps)
    last = iteration.settle(first)
    if first.minima is not None and INTERRUPTED not in last.found.warnings:
        wide = search(last.problem, options)
        iteration.steps += wide.steps
        lower = last.found.value - wide.value
        if lower > _LOWER * last.problem.objective_scale(np.array(wide.value)):
            last = iteration.settle(wide)
        last = last._replace(found=last.found._replace(minima=wide.minima))
    return last._replace(found=last.found._replace(steps=iteration.steps))


@dataclasses.dataclass
class _Iteration:
    problem: Distance
    by_model: ByModel
    search: Search
    options: SearchOptions
    steps: int
    point: np.ndarray = dataclasses.field(init=False)  # the latest

    def settle(self, first: Found) -> Iterated:
        self.point = first.point
        if INTERRUPTED in first.warnings:
            return self._interrupted()
        try:
            if settled := self._rounds(first.scales.size):
                return settled
        except KeyboardInterrupt:
            return self._interrupted()
        # Where it stopped would be arbitrary, and two steps give an estimator that is as efficient.
        self.point = first.point
        weights = self._weights_here()
        weights.warnings.insert(0, _UNSETTLED)
        return self._searched(weights, self.options)

    def _rounds(self, size: np.ndarray) -> Iterated | None:
        covariance, share, earlier = np.zeros(()), 1.0, np.zeros(len(self.problem.names))
        length = 1.0  # of the last move, squared
        for _ in range(_MOST_ROUNDS):
            covariance = (1 - share) * covariance + share * self.by_model.covariance_at(self.point)
            weights, metric = (
                self.by_model.weights(covariance),
                inference.pseudo_inverse(covariance)[0],
            )
            before = self._fitted()
            self._descend_roughly(weights, size, _ROUGHLY * min(length, 1) * share**2)
            move = (self._fitted() - before) / share
            if move @ metric @ move < _SETTLED:
                last = self._searched(weights, self.options)
                move = (self._fitted() - before) / share
                if move @ metric @ move < _SETTLED or INTERRUPTED in last.found.warnings:
                    return last
            length = move @ metric @ move
            share, earlier = _relaxed(share, earlier, move, metric), move
        return None

    def _descend_roughly(self, weights: Weights, size: np.ndarray, tolerance: float) -> None:
        """While the weights still move, a search needs neither precision nor checks."""
        problem = scales.with_free(_with_weights(self.problem, weights), size=size)
        most = _STEPS_IN_A_ROUND if self.options.max_steps is None else self.options.max_steps
        with few_threads(len(problem.model.variables)), Progress("", show=False) as progress:
            found = descend(
                problem, self.point[None], most, progress, tolerance=max(tolerance, TIGHT)
            )
        self.point, self.steps = found.points[0], self.steps + found.steps
        if found.interrupted:
            raise KeyboardInterrupt

    def _searched(self, weights: Weights, options: SearchOptions) -> Iterated:
        problem = _with_weights(self.problem, weights)
        found = self.search(scales.with_free(problem, start=self.point), options)
        self.point, self.steps = found.point, self.steps + found.steps
        return Iterated(problem, weights, found)

    def _interrupted(self) -> Iterated:
        last = self._searched(self._weights_here(), self.options._replace(max_steps=0))
        return last._replace(found=last.found._replace(converged=False, warnings=[INTERRUPTED]))

    def _weights_here(self) -> Weights:
        return self.by_model.weights(self.by_model.covariance_at(self.point))

    def _fitted(self) -> np.ndarray:
        return self.problem.moments(self.point[None])[0][0]


def _relaxed(share: float, earlier: np.ndarray, move: np.ndarray, metric: np.ndarray) -> float:
    """Aitken's: the share of the way to each new covariance that would end a steady swing."""
    change = move - earlier
    if not (undone := -earlier @ metric @ change) > 0:  # the moves grow, and do not swing
        return 1.0
    return float(np.clip(share * undone / (change @ metric @ change), _LEAST_SHARE, 1))


def _with_weights(problem: Distance, weights: Weights) -> Distance:
    errors = np.sqrt(np.maximum(np.diagonal(weights.covariance), 0))
    return dataclasses.replace(problem, weights=weights.matrix, least_scale=errors).balanced()
