"""JAX's side of `xp`, `control` and `derivatives`, which say what each function does."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

Function = Callable[..., Any]


def find(name: str) -> Function:
    """This module's function of that name, or else jax.numpy's."""
    return globals().get(name) or getattr(jnp, name)


complex_from, erf, erfc, logistic = lax.complex, lax.erf, lax.erfc, lax.logistic
add, subtract, multiply, quotient, raised = lax.add, lax.sub, lax.mul, lax.div, lax.pow
fft, rfft, irfft = jnp.fft.fft, jnp.fft.rfft, jnp.fft.irfft
norm, qr, eigh, pinv = jnp.linalg.norm, jnp.linalg.qr, jnp.linalg.eigh, jnp.linalg.pinv
svd = functools.partial(jnp.linalg.svd, full_matrices=False)
while_loop, fori_loop, scan, cond = lax.while_loop, lax.fori_loop, lax.scan, lax.cond
stop_gradient = lax.stop_gradient


def pick(codes: Array, *cases: Array) -> Array:
    return lax.select_n(lax.broadcast_in_dim(codes, cases[0].shape, (0,)), *cases)


def ndtri(p: Array) -> Array:
    return jax.scipy.special.ndtri(p)


def updated(array: Array, index: Any, values: Any, *, distinct: bool = False) -> Array:
    return jnp.asarray(array).at[index].set(values, unique_indices=distinct)


def increased(array: Array, index: Any, values: Any) -> Array:
    return jnp.asarray(array).at[index].add(values)


def solve_triangular(matrix: Array, right: Array, *, lower: bool = False) -> Array:
    return lax.linalg.triangular_solve(matrix, right, left_side=True, lower=lower)


def solve_by_lu(matrix: Array, right: Array) -> tuple[Array, Array]:
    lu, _, order = lax.linalg.lu(matrix)
    half = lax.linalg.triangular_solve(
        lu, jnp.asarray(right)[order], left_side=True, lower=True, unit_diagonal=True
    )
    return solve_triangular(lu, half), jnp.diagonal(lu)


def in_turn(function: Function, rows: Any, batch_size: int | None = None) -> Any:
    return lax.map(function, rows, batch_size=batch_size)


def side_by_side(function: Function, *rows: Any) -> Any:
    return jax.vmap(function)(*rows)


def _over_batch(reduce: Function) -> Function:
    """A reduction that under `vmap` takes in the whole batch, and so has one result for all of it."""
    reduced = custom_vmap(lambda values: reduce(values))
    reduced.def_vmap(lambda size, batched, values: (reduced(values), False))
    return reduced


_anywhere, largest_in_batch = _over_batch(jnp.any), _over_batch(jnp.max)


def scan_first(
    step: Function, state: Any, rows: Any, count: Array, reverse: bool = False
) -> tuple[Any, Any]:
    def row(number: Array | int) -> Any:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[number], rows)

    def advance(done: Array, both: tuple[Any, Any]) -> tuple[Any, Any]:
        number = count - 1 - done if reverse else done
        state, result = step(both[0], row(number))
        return state, jax.tree.map(lambda whole, one: whole.at[number].set(one), both[1], result)

    length, forms = len(jax.tree.leaves(rows)[0]), jax.eval_shape(step, state, row(0))[1]
    zeros = jax.tree.map(lambda form: jnp.zeros((length, *form.shape), form.dtype), forms)
    return lax.fori_loop(0, count, advance, (state, zeros))


def select(flag: Array, chosen: Any, otherwise: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b), chosen, otherwise)


def only_if(flag: Array, compute: Function, otherwise: Any) -> Any:
    return lax.cond(_anywhere(flag), lambda: select(flag, compute(), otherwise), lambda: otherwise)


def gate(ok: Array, values: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.where(ok, leaf, lax.stop_gradient(leaf)), values)


def blank(ok: Array, values: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.where(ok, leaf, jnp.nan), values)


def recomputed(function: Function, *arguments: Any) -> Any:
    return jax.checkpoint(function)(*arguments)


def on_host(function: Function, example: Any, *arguments: Any) -> Any:
    def on_numpy(*arguments: Any) -> Any:
        return function(*jax.tree.map(np.asarray, arguments))

    return jax.pure_callback(on_numpy, example, *arguments, vmap_method="sequential")


@jax.custom_jvp
def with_value(value: Array, formula: Array) -> Array:
    return jnp.where(True, value, formula)  # so that under vmap it is a batch if either is


@with_value.defjvp
def _with_value_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple:
    # Not by calling itself: JAX 0.9 forgets custom rules inside a scan that `grad` has passed over.
    value, formula = primals
    nothing = jnp.where(jnp.isfinite(formula), formula - lax.stop_gradient(formula), 0)
    return lax.stop_gradient(value) + nothing, tangents[1]


def no_change(value: Array) -> Any:
    if jnp.issubdtype(value.dtype, jnp.inexact):
        return jnp.zeros_like(value)
    return np.zeros(value.shape, jax.dtypes.float0)


def slope_along(function: Function, at: Array, direction: Array) -> Array:
    return jax.jvp(function, (at,), (direction,))[1]


def jacobian(function: Function, at: Array, *, reverse: bool = False) -> tuple[Array, Array]:
    differentiate = jax.jacrev if reverse else jax.jacfwd
    return differentiate(lambda at: (function(at),) * 2, has_aux=True)(at)[::-1]


def linear_solve(
    times: Function, right: Array, solve: Function, solve_transposed: Function
) -> Array:
    return lax.custom_linear_solve(
        times, right, lambda _, right: solve(right), lambda _, right: solve_transposed(right)
    )


def _identity(times: Function, right: Array) -> Array:
    return linear_solve(times, right, lambda same: same, lambda same: same)


def root(function: Function, solution: Array, solve_linear: Function | None = None) -> Array:
    return lax.custom_root(function, solution, lambda _, found: found, solve_linear or _identity)


def root_in_scan(function: Function, solution: Array) -> Array:
    def with_slopes(function: Function, found: Array) -> Array:
        step = function(found)
        return found - (step - lax.stop_gradient(step))

    return with_value(solution, lax.custom_root(function, solution, with_slopes, _identity))


def normal(key: Array, shape: tuple[int, ...]) -> Array:
    return jax.random.normal(key, shape)
