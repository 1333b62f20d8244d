"""Array functions and their slopes on NumPy, against JAX's own."""

import chex
import jax
import numpy as np
import pytest

from jdsge.arrays import control, xp
from jdsge.arrays.backend import NeedsJaxError, traceable
from jdsge.arrays.derivatives import jacobian, stop_gradient, with_value
from jdsge.solvers import dense
from jdsge.solvers.stein import stein

FIXED = np.random.default_rng(0).uniform(0.5, 1.5, (2, 3, 3))
PLACES = np.array([2, 0, 2])

# Each takes a matrix a (3, 3), a stack s (2, 3, 3) and a vector v (3,), all of which move.
FUNCTIONS = {
    "arithmetic": lambda a, s, v: (1 - a / s[0]) * s[1] + 2 / a - (-a) + v[0] - FIXED[0] / v[1],
    "broadcasts": lambda a, s, v: (FIXED + v[0]) * (v[1] - FIXED) + a[None] * s,
    "powers": lambda a, s, v: (
        a**2 + a ** s[0] + 2.0**a + (a - a) ** 0 + xp.sqrt(a) + xp.log(xp.exp(a))
    ),
    "kinks": lambda a, s, v: (
        abs(a - 1) + xp.maximum(a, a.T) + xp.minimum(a, 1) + xp.clip(a, 0.9, 1.1)
    ),
    "extremes": lambda a, s, v: (
        xp.max(a + a.T, axis=0) + s.min(axis=(0, 2)) + xp.max(v, initial=9.0)
    ),
    "vectors": lambda a, s, v: a @ v + v @ a + v @ v + (v @ s)[0] + (s @ v)[1] + v @ FIXED[0],
    "matrices": lambda a, s, v: s @ a + a @ s + s @ s + FIXED @ a + a @ FIXED,
    "einsum": lambda a, s, v: xp.einsum("ij,tjk,k->ti", a, s, v) + xp.einsum("tij,j->ti", FIXED, v),
    "indexing": lambda a, s, v: (
        s[PLACES % 2, :, PLACES] + s[..., 0][:1] + a[PLACES] + a[None, ::-1][0]
    ),
    "shapes": lambda a, s, v: (
        s.transpose(2, 0, 1).swapaxes(-1, 1).ravel() * xp.moveaxis(s, 0, -1).reshape(-1)
    ),
    "sums": lambda a, s, v: (
        s.sum(axis=(0, -1)) * xp.sum(a) + xp.cumsum(v) + xp.mean(a, axis=0) + xp.trace(a)
    ),
    "joins": lambda a, s, v: xp.hstack(
        [xp.vstack([v, a]), xp.stack([xp.append(v, 1.0)] * 2, axis=-1)]
    ),
    "cuts": lambda a, s, v: xp.pad(xp.split(s, [1], axis=2)[1], 1) + xp.pad(v, (1, 0))[None, None],
    "diagonals": lambda a, s, v: (
        xp.diag(v) + xp.tril(a, -1) * xp.outer(xp.diagonal(a), xp.roll(v, 1))
    ),
    "updates": lambda a, s, v: xp.updated(FIXED[0], np.s_[:, 1], v) * xp.increased(a, PLACES, s[0]),
    "constant updates": lambda a, s, v: xp.updated(a, 0, 5.0) * xp.increased(a, PLACES, FIXED[0]),
    "choices": lambda a, s, v: xp.where(a > 1, a, 0.0) + xp.where(a < 1, FIXED[0], s[0]),
    "codes": lambda a, s, v: xp.pick(PLACES.astype(np.int32), v, a[0], v * v),
    "complex": lambda a, s, v: (
        abs(xp.fft(xp.complex_from(a, s[0]))) + (xp.exp(1j * a).conj() * a).imag
    ),
    "averages": lambda a, s, v: xp.stack([xp.average(v), xp.average(a[0], weights=v)]),
    "held": lambda a, s, v: (
        stop_gradient(a) * a + with_value(a * a, a**2) + control.gate(v[0] < 0, a)
    ),
    "solve": lambda a, s, v: dense.solve(a, s[0])[0] + dense.invert(a)[0] * dense.invert(s[1])[1],
    "stein": lambda a, s, v: stein(a / 5, s[0] / 5, s[1]) + stein(a / 5, FIXED[0] / 5, FIXED[1]),
    "scan": lambda a, s, v: control.scan(lambda x, m: (m @ x, x), v, s, reverse=True)[1],
    "rows": lambda a, s, v: control.side_by_side(lambda m, k: m @ v * k, s, FIXED[:, 0, 0]),
    "empty": lambda a, s, v: a[:, :0] @ s[0, :0] + xp.sum(v[:0]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_slopes_are_those_of_jax(name):
    def function(x):
        return FUNCTIONS[name](x[:9].reshape(3, 3), x[9:27].reshape(2, 3, 3), x[27:])

    on_jax = jax.jit(lambda x: (traceable(function)(x), jax.jacfwd(traceable(function))(x)))
    for seed in range(3):
        at = np.random.default_rng(seed).uniform(0.5, 1.5, 30)
        found, expected = jacobian(function, at), on_jax(at)
        assert all(isinstance(each, np.ndarray) for each in found)
        chex.assert_trees_all_equal_shapes(found, expected)
        chex.assert_trees_all_close(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    "function",
    [
        np.asarray,
        np.sin,
        np.sort,
        lambda x: np.linalg.inv(x[:, None] * x),
        lambda x: jacobian(lambda y: y * x, np.ones(2))[1],
        lambda x: jacobian(lambda y: x, np.ones(2))[1],
        lambda x: jacobian(lambda y: y * y, x)[1],
    ],
)
def test_a_slope_is_never_dropped_or_confused(function):
    with pytest.raises(NeedsJaxError):
        jacobian(function, np.ones(2))


@pytest.mark.parametrize("size", [3, 20])
@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_a_bad_matrix_gives_numbers_and_no_error(size, entry):
    matrix, right = np.full((size, size), entry), np.ones((size, 1))
    solved, pivots = dense.solve(matrix, right)
    assert not dense.is_regular(pivots) and not np.isfinite(solved).all()
    assert not np.isfinite(xp.solve_triangular(matrix, right)).all()
    for parts in (xp.svd(matrix), xp.eigh(matrix), [xp.pinv(matrix)]):
        assert all(np.isfinite(part).all() == (entry == 0) for part in parts)
