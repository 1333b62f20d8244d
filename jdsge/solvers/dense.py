"""Dense linear algebra that also takes empty matrices."""

import jax
import jax.numpy as jnp
from jax import Array, lax

SINGULAR_PIVOT = 1e-13  # of a matrix whose rows and columns are scaled to about one
_MOST_WITHOUT_LAPACK = 16
_SIGN_STEPS = 60
_SIGN_TOLERANCE = 1e-9  # of the last step, whose square is the error left


def largest(matrix: Array) -> Array:
    """The largest absolute entry: zero if there is none, NaN if there is a NaN."""
    return jnp.max(jnp.abs(matrix), initial=0.0)


@jax.custom_jvp
def solve(matrix: Array, right: Array) -> tuple[Array, Array]:
    """matrix^-1 right, and the absolute pivots, which show a singular matrix and have no derivative."""
    if len(matrix) <= 1:
        return right / matrix.reshape(-1, 1), jnp.abs(matrix.reshape(-1))
    if len(matrix) <= _MOST_WITHOUT_LAPACK:
        return _gauss_jordan(matrix, right)
    lu, _, order = lax.linalg.lu(matrix)
    half = lax.linalg.triangular_solve(
        lu, right[order], left_side=True, lower=True, unit_diagonal=True
    )
    return lax.linalg.triangular_solve(lu, half, left_side=True), jnp.abs(jnp.diagonal(lu))


@solve.defjvp
def _solve_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[tuple, tuple]:
    (matrix, right), (d_matrix, d_right) = primals, tangents
    both, pivots = solve(matrix, jnp.hstack([right, jnp.eye(len(matrix), dtype=right.dtype)]))
    solved, inverse = jnp.split(both, [right.shape[1]], axis=1)
    return (solved, pivots), (inverse @ (d_right - d_matrix @ solved), jnp.zeros_like(pivots))


def _gauss_jordan(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Elimination with partial pivoting, as one small loop: LAPACK's calls would take longer."""
    rows = jnp.arange(len(matrix))

    def eliminate(j: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        table, served, pivots = state  # each row's pivot, and the column that it was for
        column = table[:, j]
        best = jnp.argmax(jnp.where(served < 0, abs(column), -1))
        row, own = (table[best] / column[best])[None, :], rows == best
        table = jnp.where(own[:, None], row, table - column[:, None] * row)
        return table, jnp.where(own, j, served), jnp.where(own, abs(column), pivots)

    start = jnp.hstack([matrix, right]), jnp.full_like(rows, -1), jnp.zeros(len(rows))
    table, served, pivots = lax.fori_loop(0, len(rows), eliminate, start)
    return table[jnp.argmax(served[None, :] == rows[:, None], axis=1), len(rows) :], pivots


@jax.custom_jvp
def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and the log of the absolute determinant, whose derivatives are then products."""
    inverse, pivots = solve(matrix, jnp.eye(len(matrix)))
    return inverse, jnp.log(pivots).sum()


@invert.defjvp
def _invert_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    inverse, log_det = invert(*primals)
    return (inverse, log_det), (-inverse @ tangents[0] @ inverse, jnp.sum(inverse.T * tangents[0]))


def is_regular(pivots: Array) -> Array:
    return jnp.all(pivots > SINGULAR_PIVOT)


def matrix_sign(matrix: Array) -> Array:
    """The matrix with the same eigenvectors, and eigenvalues sign(real part). Not differentiable.

    Newton's iteration S <- (S + S^-1)/2, scaled by the determinant while it is far from the limit.
    """
    identity = jnp.eye(len(matrix))

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        sign, change, steps = state
        inverse, pivots = solve(sign, identity)
        scale = jnp.where(change > 1e-2, jnp.exp(-jnp.mean(jnp.log(pivots))), 1.0)
        new = (scale * sign + inverse / scale) / 2
        return new, largest(new - sign) / largest(new), steps + 1

    return lax.while_loop(
        lambda state: (state[1] > _SIGN_TOLERANCE) & (state[2] < _SIGN_STEPS),
        step,
        (matrix, jnp.array(jnp.inf), jnp.array(0)),
    )[0]


def cholesky(matrix: Array) -> tuple[Array, Array]:
    """The lower factor of a covariance that may be singular, and whether it is a covariance."""
    rows, variances = jnp.arange(len(matrix)), lax.stop_gradient(jnp.diagonal(matrix))

    def eliminate(rest: Array, j: Array) -> tuple[Array, Array]:
        usable = rest[j, j] > 1e-15 * variances[j]
        column = jnp.where(usable & (rows >= j), rest[j], 0.0)
        column = column * lax.rsqrt(jnp.where(usable, rest[j, j], 1.0))
        return rest - jnp.outer(column, column), column

    if not len(matrix):
        return matrix, jnp.array(True)
    rest, columns = lax.scan(eliminate, matrix, rows)
    return columns.T, jnp.all(abs(rest) <= 1e-10 * jnp.sqrt(jnp.outer(variances, variances)))
