"""The chi-square statistic that each estimator's confidence sets invert."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance
from jdsge.estimate.search import scales
from jdsge.estimate.search.minimise import Problem

_TRUSTED = 1e-3  # an eigenvalue of the moments' correlations, below which errors in them dominate
_ALIKE = 1e-6  # two matrices of weights, scaled to a unit diagonal
_ESTIMABLE = 1e-6  # the part of a parameter's direction that the moments' slopes may leave out
_FAINT = (
    "Some combinations of the moments have next to no variance. Strict sets divide by it, and may "
    "be far too narrow."
)


class Statistic(NamedTuple):
    """With a parameter held, its factor times the rise of the problem's objective is chi-square."""

    problem: Problem
    factors: np.ndarray
    degrees: int | None  # of the objective itself, if that too is chi-square
    description: str
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @staticmethod
    def of_likelihood(problem: Problem) -> "Statistic":
        return Statistic(
            problem, np.full(len(problem.free.names), 2.0), None, "the likelihood ratio"
        )

    @staticmethod
    def of_distance(
        problem: Problem, covariance: np.ndarray, point: np.ndarray, *, strict: bool
    ) -> "Statistic":
        """Without priors or a penalty, with which the objective would not be chi-square.

        Only a strict set needs efficient weights. The others keep the fit's, since a user who chose
        them may know the covariance too poorly to invert it, as with a VAR's responses.
        """
        assert isinstance(problem, Distance)
        notes = ("The fit's priors and penalty are left out of the objective.",) * bool(
            problem.penalty_term
        )
        bare = scales.with_free(problem, priors=(None,) * len(point))
        bare = dataclasses.replace(bare, penalty=None)
        inverse, rank = inference.pseudo_inverse(covariance)
        efficient, ones = dataclasses.replace(bare, weights=inverse), np.ones(len(point))
        if strict:
            doubts = (_FAINT,) * (inference.pseudo_inverse(covariance, _TRUSTED)[1] < rank)
            return Statistic(
                efficient, ones, rank, "the objective under efficient weights", notes, doubts
            )
        # Weights do not move an exact fit, and a multiple of the efficient ones is as good as they.
        if len(bare.names) == len(point) or _are_proportional(bare.weights, inverse):
            return Statistic(
                efficient, ones, None, "the rise in the objective under efficient weights", notes
            )
        return Statistic(
            bare,
            _factors(bare, covariance, point),
            None,
            "the rise in the objective, scaled for its weights",
            notes,
        )


def _are_proportional(weights: np.ndarray, efficient: np.ndarray) -> bool:
    sizes = np.sqrt(np.diagonal(efficient))
    if not sizes.all():
        return False
    own, other = (each / np.outer(sizes, sizes) for each in (weights, efficient))
    return np.allclose(own, own[0, 0] * other, rtol=0, atol=_ALIKE * own[0, 0])


def _factors(problem: Distance, S: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Each parameter's variance by the objective's curvature, over that by the sandwich.

    One that the moments do not pin down gets the least factor that any direction could need.
    """
    (G,), W = problem.moments(point[None])[1], problem.weights
    G = G * ~scales.measure(problem, point).idle * problem.free.size
    curvature = G.T @ W @ G
    inverse = inference.pseudo_inverse(curvature)[0]
    sandwich = np.diagonal(inverse @ G.T @ W @ S @ W @ G @ inverse)
    pinned = (abs(np.diagonal(inverse @ curvature) - 1) < _ESTIMABLE) & (sandwich > 0)
    least = 1 / np.linalg.eigvals(W @ S).real.max()
    return np.divide(np.diagonal(inverse), sandwich, out=np.full(len(point), least), where=pinned)
