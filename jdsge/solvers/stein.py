"""The Stein equation, which gives variances, the solution's derivative and its higher terms."""

from jdsge.arrays.control import while_loop
from jdsge.arrays.derivatives import linear_solve, stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers.dense import largest
from jdsge.solvers.tensors import along, combined

_MOST_SQUARINGS = 48
_NEGLIGIBLE = 1e-18


def stein(a: Array, b: Array, c: Array) -> Array:
    """Solve X = a X b + c, where the spectral radii of a and b have a product below one.

    With b = a' it is the discrete Lyapunov equation. If c is a tensor, b acts on each axis but the
    first: X = a X (b x b) + c. Derivatives of any order, in both modes, solve the same equation or
    its transpose. a and b must be in balanced units.
    """
    if c.size == 0:
        return c
    fixed_a, fixed_b = stop_gradient((a, b))
    return linear_solve(
        lambda x: x - _between(a, x, b),
        c,
        solve=lambda right: _sum_by_squaring(fixed_a, fixed_b, right),
        solve_transposed=lambda right: _sum_by_squaring(fixed_a.T, fixed_b.T, right),
    )


def _between(a: Array, x: Array, b: Array) -> Array:
    return a @ x @ b if x.ndim == 2 else along(combined(a, x), *[b] * (x.ndim - 1))


def _sum_by_squaring(a: Array, b: Array, c: Array) -> Array:
    """sum_j a^j c b^j, with twice the terms after each step."""
    State = tuple[Array, Array, Array, int]

    def unfinished(state: State) -> Array:
        a, b, _, steps = state
        return (largest(a) * largest(b) ** (c.ndim - 1) > _NEGLIGIBLE) & (steps < _MOST_SQUARINGS)

    def square(state: State) -> State:
        a, b, total, steps = state
        return a @ a, b @ b, total + _between(a, total, b), steps + 1

    return while_loop(unfinished, square, (a, b, c, 0))[2]
