"""The operations of a graph: each one's value in NumPy and in JAX, and its partial derivatives."""

import math
import operator
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_STEEP = 1e150


@jax.custom_jvp
def _power(base: Array, exponent: Array) -> Array:
    return lax.pow(base, exponent)


@_power.defjvp
def _power_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """Finite slopes, so that the root of a zero parameter spoils no other parameter's derivative."""
    (base, exponent), value = primals, _power(*primals)
    slope = exponent * jnp.clip(_power(base, exponent - 1), -_STEEP, _STEEP)
    return value, slope * tangents[0] + value * jnp.log(jnp.where(base > 0, base, 1.0)) * tangents[
        1
    ]


class Operation(NamedTuple):
    on_numbers: Callable[..., Any]
    on_arrays: Callable[..., Array]
    # (build, result, *arguments) -> a node or number for each argument. `build` adds to the graph.
    partials: Callable[..., tuple[Any, ...]]


def _flat(*nodes: Any) -> tuple[float, ...]:
    return (0.0,) * (len(nodes) - 2)


def _test(compare: Callable[[Any, Any], Any]) -> Operation:
    return Operation(compare, lambda a, b: compare(a, b).astype(float), _flat)


def _unary(name: str, slope: Callable[..., Any]) -> Operation:
    return Operation(getattr(np, name), getattr(jnp, name), lambda g, y, a: (slope(g, y, a),))


def _inverse_root(g: Any, constant: float, factor: float, a: Any) -> Any:
    """(constant + factor a^2)^(-1/2)"""
    return g("pow", g("add", constant, g("mul", factor, g("mul", a, a))), -0.5)


# At a kink, min and max follow their second argument, as in Dynare.
OPERATIONS: dict[str, Operation] = {
    "add": Operation(operator.add, lax.add, lambda g, y, a, b: (1.0, 1.0)),
    "sub": Operation(operator.sub, lax.sub, lambda g, y, a, b: (1.0, -1.0)),
    "mul": Operation(operator.mul, lax.mul, lambda g, y, a, b: (b, a)),
    "div": Operation(
        np.divide, lax.div, lambda g, y, a, b: (g("div", 1.0, b), g("div", g("mul", -1.0, y), b))
    ),
    "pow": Operation(
        np.power,
        _power,
        lambda g, y, a, b: (g("mul", b, g("pow", a, g("sub", b, 1.0))), g("mul", y, g("log", a))),
    ),
    "max": Operation(np.maximum, jnp.maximum, lambda g, y, a, b: (g("lt", b, a), g("le", a, b))),
    "min": Operation(np.minimum, jnp.minimum, lambda g, y, a, b: (g("lt", a, b), g("le", b, a))),
    "lt": _test(operator.lt),
    "le": _test(operator.le),
    "eq": _test(operator.eq),
    # The second argument if the first is not zero, and otherwise zero, even in place of a NaN.
    "keep": Operation(
        lambda flag, a: a if flag else 0.0,
        lambda flag, a: jnp.where(flag != 0, a, 0.0),
        lambda g, y, flag, a: (0.0, g("keep", flag, 1.0)),
    ),
    "sign": Operation(np.sign, jnp.sign, _flat),
    "erf": Operation(
        math.erf,
        lax.erf,
        lambda g, y, a: (g("div", 2 / math.sqrt(math.pi), g("exp", g("mul", a, a))),),
    ),
    "ndtri": Operation(
        lambda p: statistics.NormalDist().inv_cdf(p) if 0 < p < 1 else math.nan,
        lambda p: jax.scipy.special.ndtri(p),
        lambda g, y, a: (
            g("mul", math.sqrt(2 * math.pi), g("exp", g("mul", 0.5, g("mul", y, y)))),
        ),
    ),
    "abs": _unary("abs", lambda g, y, a: g("sign", a)),
    "exp": _unary("exp", lambda g, y, a: y),
    "log": _unary("log", lambda g, y, a: g("div", 1.0, a)),
    "cbrt": _unary("cbrt", lambda g, y, a: g("div", 1 / 3, g("mul", y, y))),
    "sin": _unary("sin", lambda g, y, a: g("cos", a)),
    "cos": _unary("cos", lambda g, y, a: g("mul", -1.0, g("sin", a))),
    "tan": _unary("tan", lambda g, y, a: g("add", 1.0, g("mul", y, y))),
    "sinh": _unary("sinh", lambda g, y, a: g("cosh", a)),
    "cosh": _unary("cosh", lambda g, y, a: g("sinh", a)),
    "tanh": _unary("tanh", lambda g, y, a: g("sub", 1.0, g("mul", y, y))),
    "asin": _unary("asin", lambda g, y, a: _inverse_root(g, 1.0, -1.0, a)),
    "acos": _unary("acos", lambda g, y, a: g("mul", -1.0, _inverse_root(g, 1.0, -1.0, a))),
    "atan": _unary("atan", lambda g, y, a: g("div", 1.0, g("add", 1.0, g("mul", a, a)))),
    "asinh": _unary("asinh", lambda g, y, a: _inverse_root(g, 1.0, 1.0, a)),
    "acosh": _unary("acosh", lambda g, y, a: _inverse_root(g, -1.0, 1.0, a)),
    "atanh": _unary("atanh", lambda g, y, a: g("div", 1.0, g("sub", 1.0, g("mul", a, a)))),
}
