"""Dense linear algebra that also takes empty matrices."""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import current_run, lapack_would_not_pay
from jdsge.arrays.control import fori_loop, scan, while_loop
from jdsge.arrays.derivatives import Ruled, stop_gradient
from jdsge.arrays.types import Array

SINGULAR_PIVOT = 1e-13  # of a matrix whose rows and columns are scaled to about one
_MOST_WITHOUT_LAPACK, _MOST_AT_FIRST = 16, 80  # rows
_SIGN_STEPS = 60
_SIGN_TOLERANCE = 1e-9  # of the last step, whose square is the error left
_SIGN_SCALED = 1e-2  # of a step: scaling speeds up longer ones, and would slow shorter ones
_NO_VARIANCE = 1e-15  # of a shock's own, once the earlier shocks' part is taken out
_INDEFINITE = 1e-10  # a correlation that the factor leaves unexplained


def largest(matrix: Array) -> Array:
    """The largest absolute entry: zero if there is none, NaN if there is a NaN."""
    return xp.abs(matrix).max(initial=0.0)


@Ruled
def solve(matrix: Array, right: Array) -> tuple[Array, Array]:
    """matrix^-1 right, and the absolute pivots, which show a singular matrix and have no derivative."""
    if len(matrix) <= 1:
        return right / matrix.reshape(-1, 1), xp.abs(matrix.reshape(-1))
    if len(matrix) <= (_MOST_AT_FIRST if lapack_would_not_pay() else _MOST_WITHOUT_LAPACK):
        return _gauss_jordan(matrix, right)
    solved, pivots = xp.solve_by_lu(matrix, right)
    return solved, xp.abs(pivots)


@solve.rule
def _solve_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[tuple, tuple]:
    (matrix, right), (d_matrix, d_right) = primals, tangents
    both, pivots = solve(matrix, xp.hstack([right, xp.eye(len(matrix), dtype=right.dtype)]))
    solved, inverse = xp.split(both, [right.shape[1]], axis=1)
    return (solved, pivots), (inverse @ (d_right - d_matrix @ solved), xp.zeros_like(pivots))


def _gauss_jordan(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Elimination with partial pivoting, as one small loop: LAPACK's calls would take longer."""
    rows = xp.arange(len(matrix))

    def eliminate(j: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        table, served, pivots = state  # each row's pivot, and the column that it was for
        column = table[:, j]
        best = xp.argmax(xp.where(served < 0, xp.abs(column), -1))
        row, own = (table[best] / column[best])[None, :], rows == best
        table = xp.where(own[:, None], row, table - column[:, None] * row)
        return table, xp.where(own, j, served), xp.where(own, xp.abs(column), pivots)

    start = xp.hstack([matrix, right]), xp.full_like(rows, -1), xp.zeros(len(rows))
    table, served, pivots = fori_loop(0, len(rows), eliminate, start)
    return table[xp.argmax(served[None, :] == rows[:, None], axis=1), len(rows) :], pivots


@Ruled
def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and the log of the absolute determinant, whose derivatives are then products."""
    inverse, pivots = solve(matrix, xp.eye(len(matrix)))
    return inverse, xp.log(pivots).sum()


@invert.rule
def _invert_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    inverse, log_det = invert(*primals)
    return (inverse, log_det), (-inverse @ tangents[0] @ inverse, xp.sum(inverse.T * tangents[0]))


def plain_inverse(matrix: Array) -> Array:
    """For long loops: it has no derivative or pivots, and so takes one call on NumPy."""
    if current_run() is None:
        return solve(matrix, xp.eye(len(matrix)))[0]
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)


def is_regular(pivots: Array) -> Array:
    return xp.all(pivots > SINGULAR_PIVOT)


def matrix_sign(matrix: Array) -> Array:
    """The matrix with the same eigenvectors, and eigenvalues sign(real part). Not differentiable.

    Newton's iteration S <- (S + S^-1)/2, scaled by the determinant while it is far from the limit.
    """
    identity = xp.eye(len(matrix))

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        sign, change, steps = state
        inverse, pivots = solve(sign, identity)
        scale = xp.where(change > _SIGN_SCALED, xp.exp(-xp.mean(xp.log(pivots))), 1.0)
        new = (scale * sign + inverse / scale) / 2
        return new, largest(new - sign) / largest(new), steps + 1

    return while_loop(
        lambda state: (state[1] > _SIGN_TOLERANCE) & (state[2] < _SIGN_STEPS),
        step,
        (matrix, xp.array(np.inf), xp.array(0)),
    )[0]


def cholesky(matrix: Array) -> tuple[Array, Array]:
    """The lower factor of a covariance that may be singular, and whether it is a covariance."""
    rows, variances = xp.arange(len(matrix)), stop_gradient(xp.diagonal(matrix))

    def eliminate(rest: Array, j: Array) -> tuple[Array, Array]:
        usable = rest[j, j] > _NO_VARIANCE * variances[j]
        column = xp.where(usable & (rows >= j), rest[j], 0.0)
        column = column / xp.sqrt(xp.where(usable, rest[j, j], 1.0))
        return rest - xp.outer(column, column), column

    if not len(matrix):
        return matrix, xp.array(True)
    rest, columns = scan(eliminate, matrix, rows)
    return columns.T, xp.all(xp.abs(rest) <= _INDEFINITE * xp.sqrt(xp.outer(variances, variances)))
