"""Keeping digits in the states' unconditional covariance, sum_j T^j R R' T'^j."""

from jdsge.arrays import xp
from jdsge.arrays.control import only_if, while_loop
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers.dense import largest
from jdsge.solvers.rounding import denoise, product
from jdsge.statespace.roots import powers_vanish, triangular_basis
from jdsge.statespace.unit_roots import SQUARINGS

MOST_GROWTH = 100  # of T's powers: squaring loses about its cube, times the machine's precision
_MOST_LASTING_GROWTH = 10  # where the powers also last, so that each loss compounds for longer
_NEGLIGIBLE = 1e-18  # a power of T below this adds nothing
_MOST_SQUARINGS = 48


def safe_to_square(
    T: Array, R: Array, P: Array, most: float = MOST_GROWTH
) -> tuple[Array, Array, Array]:
    """Turn the states if T's powers grow, as they do for an AR(2) with two roots near one.

    The squares of such a matrix cancel, unless it is triangular. P has loadings on the states.
    """
    if len(T) < 2:
        return T, R, P

    def turned() -> tuple[Array, Array, Array]:
        basis = triangular_basis(T)
        return basis.T @ T @ basis, basis.T @ R, P @ basis

    vanish, growth = powers_vanish(T, SQUARINGS)
    return only_if(growth > xp.where(vanish, most, _MOST_LASTING_GROWTH), turned, (T, R, P))


def stationary_root(T: Array, R: Array) -> Array:
    """A square L with L L' that covariance, by squaring. No derivative passes."""
    State = tuple[Array, Array, int]

    def unfinished(state: State) -> Array:
        power, root, steps = state
        return (largest(power) > _NEGLIGIBLE) & root.any() & (steps < _MOST_SQUARINGS)

    def double(state: State) -> State:
        power, root, steps = state
        root = compress(xp.hstack([root, product(power, root)]))
        # What is left of a row that depends on earlier ones is noise.
        return product(power, power), denoise(root, xp.abs(root).sum(1, keepdims=True)), steps + 1

    T, R = stop_gradient((T, R))
    if not len(T):
        return T
    spare = len(T) - R.shape[1]
    first = xp.pad(R, ((0, 0), (0, spare))) if spare >= 0 else compress(R)
    return while_loop(unfinished, double, (T, first, 0))[1]


def compress(root: Array) -> Array:
    """A square, lower triangular root of the same covariance as a wide one. No derivative passes."""
    return xp.qr(stop_gradient(root).T, mode="r").T
