"""The roots of a transition matrix, and bounds on them. Nothing here has a derivative.

JAX's own eigenvalues need the host, so these use only products and QR decompositions.
"""

import math

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import fori_loop, scan, while_loop
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers import dense

_RADIUS_SQUARINGS = 19
_BASIS_SQUARINGS = 24  # 2 ** 24 periods outlast any root that is not a unit root
_MOST_QR_STEPS = 300  # for one root; a simple one takes about eight
_DEFLATED = 1e-15  # of the largest entry


def _row_norm(matrix: Array) -> Array:
    """The largest absolute row sum, which bounds the modulus of every root."""
    return dense.largest(xp.abs(matrix).sum(axis=1))


def growth(power: Array) -> Array:
    """The largest diagonal entry. In any units, a large one shows that squaring `power` cancels."""
    return dense.largest(xp.diagonal(power))


def powers_vanish(T: Array, squarings: int) -> tuple[Array, Array]:
    """Whether the norm of some T^(2^j) is below a half, and the largest `growth` on the way."""
    State = tuple[Array, Array, Array, int]

    def square(state: State) -> State:
        power, _, largest, steps = state
        power = power @ power
        norm = _row_norm(power)
        return power, norm, xp.fmax(largest, growth(power)), steps + 1

    T = stop_gradient(T)
    _, norm, largest, _ = while_loop(
        lambda state: (state[1] >= 0.5) & (state[3] < squarings),
        square,
        (T, _row_norm(T), xp.zeros(()), 0),
    )
    return norm < 0.5, largest


def spectral_radius(T: Array) -> Array:
    """The limit of |T^n|^(1/n), by squaring with the scale kept apart."""

    def square(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        power, logarithm = state
        size = dense.largest(power) + np.finfo(float).tiny
        return (power / size) @ (power / size), logarithm + xp.log(size) / 2.0**step

    start = stop_gradient(T), xp.array(0.0)
    return xp.exp(fori_loop(0, _RADIUS_SQUARINGS, square, start)[1])


def reach(T: Array) -> Array:
    """1 where state j (a column) is state i (a row), or ever feeds it. Elsewhere 0."""
    links = ((T != 0) | xp.eye(len(T), dtype=bool)).astype(float)
    doublings = math.ceil(math.log2(max(len(T), 1)))
    return fori_loop(0, doublings, lambda _, links: xp.minimum(links @ links, 1), links)


def feedback(T: Array) -> Array:
    """T without its one-way links. The roots are the same, and no chain of them adds to rounding."""
    links = reach(T)
    return stop_gradient(T) * links * links.T


def triangular_basis(T: Array) -> Array:
    """An orthogonal basis in which T's slow roots are nearly triangular, by QR steps on its powers.

    It mixes only states that feed each other.
    """

    def step(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        power, basis = state
        q, r = xp.qr(power / (dense.largest(power) + np.finfo(float).tiny))
        return (r @ q) @ (r @ q), basis @ q

    return fori_loop(0, _BASIS_SQUARINGS, step, (feedback(T), xp.eye(len(T))))[1]


def eigenvalues(T: Array) -> Array:
    """By shifted QR steps, which split off the last row. A root that is not found is NaN."""
    size, places, identity = len(T), xp.arange(len(T)), xp.eye(len(T))

    def split_off(matrix: Array, last: Array) -> tuple[Array, Array]:
        active = (places[:, None] <= last) & (places[None, :] <= last)

        def coupling(matrix: Array) -> Array:
            return dense.largest(xp.where(places < last, matrix[last], 0))

        def unfinished(state: tuple[Array, Array]) -> Array:
            return (coupling(state[0]) > tolerance) & (state[1] < _MOST_QR_STEPS)

        def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
            matrix, steps = state
            # The turning offset breaks ties, as between the roots of a seasonal lag.
            offset = 0.75 * coupling(matrix) * xp.exp(1j * (1 + steps // 16))
            shift = (matrix[last, last] + offset) * identity
            q, r = xp.qr(xp.where(active, matrix - shift, identity))
            return r @ q + shift, steps + 1

        matrix, steps = while_loop(unfinished, step, (matrix, xp.array(0)))
        return matrix, xp.where(steps < _MOST_QR_STEPS, matrix[last, last], np.nan)

    if not size:
        return xp.zeros(0, complex)
    matrix = feedback(T).astype(complex)
    tolerance = _DEFLATED * dense.largest(matrix)
    return scan(split_off, matrix, places, reverse=True)[1]
