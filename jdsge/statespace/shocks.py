"""From responses to each innovation, to second moments.

Responses are found for a unit innovation in each shock alone, and only then weighed by the shocks'
covariance. So a tiny shock is never judged beside a huge one, and one of size zero keeps its slope.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.control import in_turn
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array
from jdsge.solvers.rounding import product, slope_only
from jdsge.statespace.space import StateSpace

Tree = TypeVar("Tree")


def covariance(space: StateSpace) -> Array:
    """Var e."""
    return space.factor @ space.factor.T if space.covariance is None else space.covariance


def sizes(space: StateSpace) -> Array:
    """The shocks' standard deviations, with no derivative."""
    return xp.norm(stop_gradient(space.factor), axis=1)


def own_count(space: StateSpace) -> int:
    """How many innovations are the model's shocks. In a pruned space, products follow them."""
    return len(space.factor if space.sizes is None else space.sizes)


def orthogonal(space: StateSpace, responses: Array, axis: int = -1) -> Array:
    """Responses to the columns of the factor, from those to unit innovations along `axis`."""
    last = xp.moveaxis(responses, axis, -1)
    if space.covariance is None:
        scaled = last * xp.diagonal(space.factor).reshape(*[1] * (last.ndim - 1), -1)
    else:
        scaled = product(last, space.factor)
    return xp.moveaxis(scaled, -1, axis)


def second_moments(
    space: StateSpace, responses: Array, pair: Callable[[Array, Array], Tree], axis: int = -1
) -> Tree:
    """G (Var e) G', where `pair(A, B)` is bilinear, and sums over the shocks along `axis`.

    The factor gives the accurate value, and the covariance the derivatives that a singular factor
    loses.
    """
    scaled = orthogonal(space, responses, axis)
    if space.covariance is None:
        return pair(scaled, scaled)
    weighted = xp.moveaxis(xp.moveaxis(responses, axis, -1) @ space.covariance, -1, axis)
    scaled = stop_gradient(scaled)
    return tree.map(with_value, pair(scaled, scaled), pair(responses, weighted))


def rise(space: StateSpace, unit_variances: Array) -> Array:
    """Zero, with the slope of a constant series' standard deviation as a shock's leaves zero.

    `unit_variances` (..., shocks) are the series' variances from each shock alone, at size one.
    """
    given = xp.diagonal(space.factor) if space.sizes is None else space.sizes
    given = xp.pad(given, (0, len(space.factor) - len(given)))
    silent = xp.where(sizes(space) == 0, given, 0.0)
    return slope_only(xp.sqrt(xp.maximum(stop_gradient(unit_variances), 0)) @ silent)


def each_alone(space: StateSpace, function: Callable[[StateSpace], Tree]) -> Tree:
    """`function` of the space driven by each orthogonal shock alone, stacked on a first axis."""
    if space.covariance is None:

        def independent(shock: tuple[Array, Array, Array]) -> Tree:
            R, Q, size = shock
            return function(space._replace(R=R[:, None], Q=Q[:, None]).driven_by(size[None, None]))

        return in_turn(independent, (space.R.T, space.Q.T, xp.diagonal(space.factor)))

    lost, places = _lost(space), np.arange(len(space.factor))

    def correlated(place: Array) -> Tree:
        column = space.factor[:, place]
        own = xp.where(np.minimum.outer(places, places) == place, lost, 0.0)
        alone = space.driven_by(column[:, None])
        return function(alone._replace(covariance=xp.outer(column, column) + own))

    return in_turn(correlated, xp.asarray(places))


def variances_by_shock(space: StateSpace, responses: Array) -> Array:
    """Each orthogonal shock's part of the variance of responses (..., shocks) times e."""
    parts = orthogonal(space, responses) ** 2
    if space.covariance is None:
        return parts
    lost = _lost(space)
    return parts + slope_only(responses * (responses @ (xp.tril(lost) + xp.tril(lost, -1))))


def _lost(space: StateSpace) -> Array:
    """Zero, with the derivatives that a singular factor loses. Each is the earlier shock's."""
    return slope_only(covariance(space) - space.factor @ space.factor.T)
