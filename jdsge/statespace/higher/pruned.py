"""A pruned system as a linear state space, whose innovations are white though not normal.

Write :ww: and :www: for products of w less their projections on lower powers (Hermite polynomials).
Those of a_t are then linear in the same ones of w, and each that holds a shock is uncorrelated with
all that came before. So with b less its mean, the states and innovations are

    order 2:  a + b, :aa:                        e (1, a), :ee:
    order 3:  a + b + c, a, :aa:, a b, :aaa:     e (1, a, :aa:, b), :ee: (1, a), :eee:

With plain powers the innovations would be serially correlated at order 3, and autocorrelations and
filtered moments would need a further term.
"""

import math

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.memory import require_room
from jdsge.arrays.types import Array
from jdsge.errors import count
from jdsge.solvers.higher import Terms
from jdsge.solvers.stein import stein
from jdsge.solvers.tensors import along, at, combined, kronecker
from jdsge.statespace.higher import ergodic
from jdsge.statespace.higher.ergodic import Stationary, block_diagonal
from jdsge.statespace.higher.monomials import monomials
from jdsge.statespace.space import StateSpace

_COPIES = 20  # of the transition and impact matrices, while their moments are worked out
_NO_VARIANCE = 1e-14  # an eigenvalue of a matrix of correlations

Blocks = dict[str, Array]  # some rows' coefficients on the features that they read


def require_room_for_moments(states: int, shocks: int, order: int) -> None:
    products = math.comb(states + shocks + order, order) + (order == 3) * states * (states + shocks)
    require_room(
        _COPIES * products**2,
        f"Working out moments at order {order}, with {count(states, 'state')} and "
        f"{count(shocks, 'shock')},",
        "Use a lower order, or simulated moments.",
    )


def pruned_space(space: StateSpace, terms: Terms) -> tuple[StateSpace, Array]:
    """The space with the same second moments, and the variables' mean deviations."""
    n, k = space.R.shape
    require_room_for_moments(n, k, terms.order)
    stationary = Stationary.of(space)
    limit = ergodic.mean_limit(space, terms, stationary)
    features, scale = _Features(n, k, terms.order), stationary.scale
    quadratic = along(terms.quadratic, stationary.arguments, stationary.arguments)
    linear = ergodic.linear_part(space)
    own: Blocks = {
        "sum": scale * linear[:, :n],
        "w": xp.pad(linear[:, n:], ((0, 0), (n, 0))),
        "ww": monomials(n + k, 2).coefficients(quadratic),
    }
    squares = {"ww": monomials(n + k, 2).power(stationary.step)}
    pasts = [block_diagonal(np.ones((1, 1)), stationary.V), np.ones((1, 1))]
    products = [squares]
    if terms.order == 3:
        own, products, even = _third_order(terms, stationary, limit.states, quadratic, own, squares)
        pasts = [block_diagonal(pasts[0], even), *pasts]

    rows = features.matrix(own)
    states = xp.vstack([rows[:n] / scale, *map(features.matrix, products)])
    pairs = [
        (past, monomials(k, degree).hermite_covariance(stationary.Sigma))
        for degree, past in enumerate(pasts, 1)
    ]
    undefined = ergodic.undefined(space, terms, stationary.split)
    found = StateSpace(
        T=states[:, features.states],
        R=states[:, features.innovations],
        P=rows[n:, features.states],
        Q=rows[n:, features.innovations],
        factor=block_diagonal(*(kronecker(_root(a), _root(b)) for a, b in pairs)),
        units=xp.ones(len(states)),
        covariance=block_diagonal(*(kronecker(a, b) for a, b in pairs)),
        sizes=xp.diagonal(space.factor) if space.sizes is None else space.sizes,
        undefined=1.0 * undefined,
    )
    return found, xp.where(limit.drifting | undefined, np.nan, limit.variables)


def _third_order(
    terms: Terms,
    stationary: Stationary,
    mean: Array,
    quadratic: Array,
    own: Blocks,
    squares: Blocks,
) -> tuple[Blocks, list[Blocks], Array]:
    """The rows with their third-order parts; the other states' rows; and the variance of (:aa:, b).

    `mean` is b's. `quadratic` takes arguments in the stationary coordinates, as do a and b here.
    """
    assert terms.cubic is not None and terms.risk_slope is not None
    H, J = stationary.step, stationary.arguments
    (n, m), Omega = H.shape, block_diagonal(stationary.V, stationary.Sigma)
    pairs, triples = monomials(m, 2), monomials(m, 3)
    slope = (
        terms.risk_slope
        + 2 * at(terms.quadratic[:, :, :n], mean)
        + 3 * at(terms.cubic, stationary.covariance)
    )
    rows = own | {
        "w": own["w"] + slope @ J,
        "wb": 2 * quadratic[:, :, :n].reshape(len(quadratic), m * n),
        "www": triples.coefficients(along(terms.cubic, J, J, J)),
    }

    # b_t = T b_{t-1} + bend(:ww:), and w_i :w_j w_k: = :w_i w_j w_k: + Omega_ij w_k + Omega_ik w_j.
    back = stationary.split.stationary(stationary.basis.T) / stationary.scale
    bend = combined(back, quadratic[:n])
    pushes, (of_a, of_b) = pairs.coefficients(bend), np.indices((n, n)).reshape(2, n * n)
    mixed = {
        "w": 2 * xp.einsum("ip,jpq->ijq", H @ Omega, bend).reshape(n * n, m),
        "wb": kronecker(H, H[:, :n]),
        "www": triples.product(H[of_a], pushes[of_b]),
    }

    even = xp.vstack([squares["ww"], pushes])
    old = pairs.factors[1] < n
    T = xp.hstack([even[:, old], xp.pad(H[:, :n], ((len(even) - n, 0), (0, 0)))])
    R, fresh = even[:, ~old], pairs.hermite_covariance(Omega)[np.ix_(~old, ~old)]
    states = [{"w": H}, squares, mixed, {"www": triples.power(H)}]
    return rows, states, stein(T, T.T, R @ fresh @ R.T)


class _Features:
    """All that the rows read, side by side: last period's sum of parts, and products with w."""

    def __init__(self, n: int, k: int, order: int) -> None:
        m = n + k
        widths = {"sum": n, "w": m, "ww": len(monomials(m, 2))}
        widths |= {"wb": m * n, "www": len(monomials(m, 3))} if order == 3 else {}
        self._starts = dict(zip(widths, np.cumsum([0, *widths.values()]), strict=False))
        self._widths, self._n, self._k = widths, n, k

        products = self._products
        if order == 2:
            states = [products(2, 0)]
            innovations = [products(0, 1), products(1, 1), products(0, 2)]
        else:
            with_b = self._starts["wb"] + np.arange(m * n).reshape(m, n)
            states = [products(1, 0), products(2, 0), with_b[:n].ravel(), products(3, 0)]
            innovations = [products(0, 1), products(1, 1), products(2, 1), with_b[n:].T.ravel()]
            innovations += [products(0, 2), products(1, 2), products(0, 3)]
        self.states = np.concatenate([np.arange(n), *states])
        self.innovations = np.concatenate(innovations)

    def _products(self, of_states: int, of_shocks: int) -> np.ndarray:
        """The columns of the monomials with these degrees, in the order of a Kronecker product."""
        n, degree = self._n, of_states + of_shocks
        wanted = (
            (*past, *(n + shock for shock in fresh))
            for past in monomials(n, of_states).tuples
            for fresh in monomials(self._k, of_shocks).tuples
        )
        return self._starts["w" * degree] + monomials(n + self._k, degree).places(wanted)

    def matrix(self, blocks: Blocks) -> Array:
        rows = len(next(iter(blocks.values())))
        return xp.hstack(
            [blocks.get(name, np.zeros((rows, width))) for name, width in self._widths.items()]
        )


def _root(covariance: Array) -> Array:
    """A factor of a covariance that may be singular, or in any units. No derivative passes."""
    covariance = stop_gradient(covariance)
    sizes = xp.sqrt(xp.maximum(xp.diagonal(covariance), 0))
    if len(covariance) <= 1:
        return xp.diag(sizes)
    units = xp.where(sizes > 0, sizes, np.inf)
    variances, directions = xp.eigh(covariance / units[:, None] / units[None, :])
    kept = xp.sqrt(xp.where(variances > _NO_VARIANCE, variances, 0.0))
    return sizes[:, None] * directions * kept[None, :]
