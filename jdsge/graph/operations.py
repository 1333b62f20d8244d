"""The operations of a graph: each one's value, and its partial derivatives.

This table alone decides what a derivative is at an edge, for graphs and for vectors. A kind with a
space in its name is the graph's own: no .mod file can spell it.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import backend, dual, xp
from jdsge.arrays.derivatives import Ruled, stop_gradient
from jdsge.arrays.staging import Staged
from jdsge.arrays.types import Array

# Stands for a slope that is infinite, or does not exist. Times a tangent of zero it is zero, so the
# root of a zero parameter spoils no other parameter's derivative.
_STEEP = 1e150
ARITHMETIC = ("add", "sub", "mul", "div")


class Operation(NamedTuple):
    value: Callable[..., Array]  # `apply` adds the derivatives
    # (build, result, *arguments) -> a node or number for each argument. `build` adds to the graph.
    partials: Callable[..., tuple[Any, ...]]
    # Its partials are flags: 1 for an argument that it takes, and otherwise 0.
    selects: bool = False
    overrules: bool = False  # JAX's own derivative has another convention, or loses digits


def apply(kind: str, *arguments: Any, exact: bool = False) -> Array:
    """An operation on arrays of one shape, which is differentiated as the table says.

    With `exact`, an infinite first derivative is left infinite.
    """
    operation = OPERATIONS[kind]
    if backend.current_run():
        ruled = kind not in ARITHMETIC and dual.one_of(*arguments) is not None
    else:
        ruled = operation.overrules
    return (_ruled(kind, exact) if ruled else operation.value)(*arguments)


def fold(kind: str, *numbers: float) -> float:
    """An operation on constants."""
    with backend.on_numpy():
        return float(OPERATIONS[kind].value(*map(np.float64, numbers)))


def hold_still(flag: Any, value: Any) -> Array:
    """`value`, through which no derivative passes where `flag` is zero, not even a NaN."""
    return xp.where(flag != 0, value, stop_gradient(value))


def tangent_of(
    kind: str,
    value: Array,
    arguments: Sequence[Any],
    tangents: Sequence[Any],
    *,
    exact: bool = False,
) -> Array:
    """The change in an operation's value. A tangent that is None is zero, and not all are."""
    operation = OPERATIONS[kind]
    slopes = operation.partials(apply if exact else _apply_finitely, value, *arguments)
    terms = [
        xp.where(slope != 0, tangent, 0.0) if operation.selects else slope * tangent
        for slope, tangent in zip(slopes, tangents, strict=True)
        if tangent is not None
    ]
    return functools.reduce(operator.add, terms)


@functools.cache
def _ruled(kind: str, exact: bool) -> Callable[..., Array]:
    operation = OPERATIONS[kind]
    function = Ruled(lambda *arguments: operation.value(*arguments), sparse=True)

    @function.rule
    def _(arguments: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
        value = apply(kind, *arguments)
        return value, tangent_of(kind, value, arguments, tangents, exact=exact)

    return Staged(
        lambda *arguments: function(*arguments)
    )  # so that it is traced once for each shape


def _apply_finitely(kind: str, *arguments: Any) -> Array:
    """`apply`, with `_STEEP` at the poles of powers and logarithms, the only ones in a slope."""
    a, b = arguments[0], arguments[-1]
    if kind == "power slope":
        return b * _apply_finitely("pow", a, b - 1)
    if kind == "pow":
        pole = (a == 0) & (b < 0)
        return xp.where(pole, _STEEP, apply(kind, xp.where(pole, 1.0, a), b))
    if kind == "log":
        return xp.where(a > 0, xp.log(xp.where(a > 0, a, 1.0)), -_STEEP)
    return apply(kind, *arguments)


def _off_the_pole(g: Any, value: Any, a: Any, *condition: Any) -> Any:
    """`value`, plus 1 where a = 0 and the condition holds. That turns 0 * inf into the 0 it should be."""
    if g is _apply_finitely:
        return value
    return g("add", value, g("mul", g("eq", a, 0.0), g(*condition)))


def _power_partials(g: Any, y: Any, a: Any, b: Any) -> tuple[Any, Any]:
    base = _off_the_pole(g, a, a, "lt", 0.0, b)
    return g("power slope", a, b), g("mul", y, g("log", base))


def _power_slope_partials(g: Any, y: Any, a: Any, b: Any) -> tuple[Any, Any]:
    lower, base = g("sub", b, 1.0), _off_the_pole(g, a, a, "lt", 1.0, b)
    return (
        g("mul", b, g("power slope", a, _off_the_pole(g, lower, a, "eq", b, 0.0))),
        g("add", g("pow", a, lower), g("mul", y, g("log", base))),
    )


def _flat(*nodes: Any) -> tuple[float, ...]:
    return (0.0,) * (len(nodes) - 2)


def _test(compare: Callable[[Any, Any], Any]) -> Operation:
    return Operation(
        lambda a, b: xp.asarray(compare(a, b), float),
        _flat,
        selects=True,
    )


def _kink(name: str, partials: Callable[..., Any]) -> Operation:
    return Operation(getattr(xp, name), partials, selects=True, overrules=True)


def _unary(name: str, slope: Callable[..., Any], overrules: bool = False) -> Operation:
    return Operation(getattr(xp, name), lambda *at: (slope(*at),), overrules=overrules)


def _minus(g: Any, a: Any) -> Any:
    return g("mul", -1.0, a)


def _one_less_square(g: Any, a: Any) -> Any:
    """1 - a^2, with all its digits near a = 1."""
    return g("mul", g("sub", 1.0, a), g("add", 1.0, a))


def _erf_slope(g: Any, sign: float, a: Any) -> tuple[Any]:
    return (g("mul", sign * 2 / math.sqrt(math.pi), g("exp", _minus(g, g("mul", a, a)))),)


def _tanh_slope(g: Any, y: Any, a: Any) -> Any:
    """1 - y^2 would round to zero in the tails."""
    up, down = (g("logistic curve", g("mul", factor, a)) for factor in (2.0, -2.0))
    return g("mul", 4.0, g("mul", up, down))


# At a kink, as in Dynare, min and max follow their second argument, and abs and sign are flat.
OPERATIONS: dict[str, Operation] = {
    "add": Operation(xp.add, lambda g, y, a, b: (1.0, 1.0)),
    "sub": Operation(xp.subtract, lambda g, y, a, b: (1.0, -1.0)),
    "mul": Operation(xp.multiply, lambda g, y, a, b: (b, a)),
    "div": Operation(xp.quotient, lambda g, y, a, b: (g("div", 1.0, b), g("div", _minus(g, y), b))),
    "pow": Operation(xp.raised, _power_partials, overrules=True),
    # b a^(b-1), and 0 for b = 0 even at a = 0.
    "power slope": Operation(
        lambda a, b: xp.where(b == 0, 0.0, b * xp.raised(a, b - 1)),
        _power_slope_partials,
        overrules=True,
    ),
    "max": _kink("maximum", lambda g, y, a, b: (g("lt", b, a), g("le", a, b))),
    "min": _kink("minimum", lambda g, y, a, b: (g("lt", a, b), g("le", b, a))),
    "lt": _test(operator.lt),
    "le": _test(operator.le),
    "eq": _test(operator.eq),
    # The second argument if the flag is 1. If it is 0, zero, even in place of a NaN.
    "keep": Operation(
        lambda flag, a: xp.where(flag != 0, a, 0.0),
        lambda g, y, flag, a: (0.0, flag),
        selects=True,
    ),
    "hold still": Operation(hold_still, lambda g, y, flag, a: (0.0, flag), selects=True),
    "sign": Operation(xp.sign, _flat, selects=True),
    "erf": Operation(xp.erf, lambda g, y, a: _erf_slope(g, 1.0, a)),
    "erfc": Operation(xp.erfc, lambda g, y, a: _erf_slope(g, -1.0, a)),
    "ndtri": Operation(
        xp.ndtri,
        lambda g, y, a: (
            g("mul", math.sqrt(2 * math.pi), g("exp", g("mul", 0.5, g("mul", y, y)))),
        ),
    ),
    "logistic curve": Operation(
        xp.logistic,
        lambda g, y, a: (g("mul", y, g("logistic curve", _minus(g, a))),),
        overrules=True,
    ),
    "abs": _unary("abs", lambda g, y, a: g("sign", a), overrules=True),
    "exp": _unary("exp", lambda g, y, a: y),
    "expm1": _unary("expm1", lambda g, y, a: g("exp", a), overrules=True),
    "log": _unary("log", lambda g, y, a: g("div", 1.0, a)),
    "log1p": _unary("log1p", lambda g, y, a: g("div", 1.0, g("add", 1.0, a))),
    "cbrt": _unary("cbrt", lambda g, y, a: g("div", g("pow", y, -2.0), 3.0), overrules=True),
    "sin": _unary("sin", lambda g, y, a: g("cos", a)),
    "cos": _unary("cos", lambda g, y, a: _minus(g, g("sin", a))),
    "tan": _unary("tan", lambda g, y, a: g("add", 1.0, g("mul", y, y))),
    "sinh": _unary("sinh", lambda g, y, a: g("cosh", a)),
    "cosh": _unary("cosh", lambda g, y, a: g("sinh", a)),
    "tanh": _unary("tanh", _tanh_slope, overrules=True),
    "asin": _unary("asin", lambda g, y, a: g("pow", _one_less_square(g, a), -0.5), overrules=True),
    "acos": _unary(
        "acos", lambda g, y, a: _minus(g, g("pow", _one_less_square(g, a), -0.5)), overrules=True
    ),
    "atan": _unary("atan", lambda g, y, a: g("div", 1.0, g("add", 1.0, g("mul", a, a)))),
    "asinh": _unary("asinh", lambda g, y, a: g("pow", g("add", 1.0, g("mul", a, a)), -0.5)),
    "acosh": _unary(
        "acosh", lambda g, y, a: g("pow", _minus(g, _one_less_square(g, a)), -0.5), overrules=True
    ),
    "atanh": _unary("atanh", lambda g, y, a: g("div", 1.0, _one_less_square(g, a))),
}

# The operations that are each one primitive of JAX, by the primitive's name.
PRIMITIVES = {kind: kind for kind in OPERATIONS} | {"logistic": "logistic curve"}

# JAX's other primitives that have an edge, in terms of the table.
COMPOSED: dict[str, Callable[..., Any]] = {
    "sqrt": lambda g, a: g("pow", a, 0.5),
    "rsqrt": lambda g, a: g("pow", a, -0.5),
    "clamp": lambda g, low, a, high: g("min", g("max", a, low), high),
}
