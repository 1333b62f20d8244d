"""Derivatives, and rules for them. The bodies here are NumPy's side, which has only first ones."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jdsge.arrays import backend, dual, tree
from jdsge.arrays.backend import NeedsJaxError, either, traceable
from jdsge.arrays.dual import Dual, value_of
from jdsge.arrays.tree import Tree
from jdsge.arrays.types import Array

Function = Callable[..., Any]

_MOST_DIRECTIONS = 1000  # for which forward mode stands in for reverse mode


@either
def stop_gradient(values: Tree) -> Tree:
    return values if type(values) is np.ndarray else dual.without_slopes(values)


def may_be_differentiated(values: Any) -> bool:
    """False proves that work which only serves derivatives can be left out."""
    if backend.is_lean():
        return False
    return backend.uses_jax(values) or dual.one_of(*tree.leaves(values)) is not None


@either
def with_value(value: Any, formula: Any) -> Any:
    """`value`, with the derivatives, of any order, of a `formula` that equals it but for rounding.

    It joins an accurate computation to one that is smooth. Without derivatives the formula is dead
    code, which the compiler drops.
    """
    value = np.where(True, value_of(value), value_of(formula))
    return Dual(value, formula.slopes, formula.origin) if type(formula) is Dual else value


@either
def no_change(value: Any) -> Any:
    """For a rule: the tangent of a result that has no derivative."""
    return np.zeros_like(value)


def _differentiate(function: Function, at: Any, directions: np.ndarray) -> tuple[Any, np.ndarray]:
    run, origin = backend.current_run(), backend.Run()
    assert run is not None
    given = Dual(np.asarray(at), directions, origin)
    result = function(given)
    run.spend(origin.work)
    dual.one_of(given, result)
    result = dual.as_dual(result, given)
    return result.value, result.slopes


@either
def slope_along(function: Function, at: Any, direction: Any) -> Any:
    """The derivative of a function of one array, in one direction."""
    return _differentiate(function, at, np.asarray(direction)[..., None])[1][..., 0]


@either
def jacobian(function: Function, at: Any, *, reverse: bool = False) -> tuple[Any, Any]:
    """A function's array at a vector, and its Jacobian there. `reverse` suits few outputs."""
    if reverse and len(at) > _MOST_DIRECTIONS:
        raise NeedsJaxError("reverse mode")
    return _differentiate(function, at, np.eye(len(at)))


@either
def linear_solve(times: Function, right: Any, solve: Function, solve_transposed: Function) -> Any:
    """The x with times(x) = right. Its derivatives solve the same equation, or its transpose.

    The solvers must be linear, and no derivative may pass through what they read.
    """
    solution = solve(value_of(right))
    residual = right - times(solution)
    return with_value(solution, solve(residual)) if type(residual) is Dual else solution


@either
def root(function: Function, solution: Any, solve_linear: Function | None = None) -> Any:
    """A given solution of function(x) = 0, with the derivatives that this implies.

    `solve_linear(times, right)` inverts the function's Jacobian, which by default is the identity.
    """
    if type(residual := function(solution)) is not Dual:
        return solution
    if solve_linear is not None:
        raise NeedsJaxError("the transpose of a function")
    return with_value(solution, -residual)


@either
def root_in_scan(function: Function, solution: Any) -> Any:
    """`root`, whose second derivatives are right even inside a scan, where JAX 0.9 drops its rule."""
    return root(function, solution)


class Ruled:
    """A function with a rule for its derivative, as with `jax.custom_jvp`, which both ways follow.

    Its last `static` arguments are no arrays. The rule is `(*static, primals, tangents) ->
    (result, tangent)`. With `sparse`, it gets None for a tangent that is known to be zero.
    """

    def __init__(self, function: Function, static: int = 0, *, sparse: bool = False) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static, self._sparse = function, static, sparse

    def rule(self, rule: Function) -> Function:
        self._rule = rule
        return rule

    def __call__(self, *arguments: Any) -> Any:
        cut = len(arguments) - self._static
        arrays, static = arguments[:cut], arguments[cut:]
        if backend.is_lean():
            return self._function(*arguments)
        if backend.current_run() is None:
            if backend.uses_jax(arrays):
                return self._on_jax(static, *arrays)
            with backend.on_numpy():
                return self._function(*tree.to_numpy(arrays), *static)
        if dual.one_of(*tree.leaves(arrays)) is None:
            return self._function(*arguments)
        # The rule is linear in the tangents, so as duals they pass through it all at once.
        tangents = tree.map(self._tangent, arrays)
        result, change = self._rule(*static, dual.without_slopes(arrays), tangents)
        return tree.map(_with_slopes, result, change)

    def _tangent(self, array: Any) -> Any:
        if type(array) is Dual:
            return Dual(np.zeros_like(array.value), array.slopes, array.origin)
        return None if self._sparse else np.zeros_like(array)

    @functools.cached_property
    def _on_jax(self) -> Function:
        import jax
        from jax.custom_derivatives import SymbolicZero

        def function(static: Sequence[Any], *arrays: Any) -> Any:
            return self._function(*arrays, *static)

        def rule(static: Sequence[Any], primals: tuple, tangents: tuple) -> Any:
            known = (None if isinstance(each, SymbolicZero) else each for each in tangents)
            return self._rule(*static, primals, tuple(known))

        ruled = jax.custom_jvp(traceable(function), nondiff_argnums=(0,))
        ruled.defjvp(traceable(rule), symbolic_zeros=self._sparse)
        return ruled


def _with_slopes(result: Array, change: Any) -> Any:
    return (
        Dual(np.asarray(result), change.slopes, change.origin) if type(change) is Dual else result
    )
