"""Constants, and functions of each element."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jdsge.arrays.backend import on_numpy
from jdsge.graph.functions import FUNCTIONS
from jdsge.graph.graph import Graph, Node
from jdsge.graph.operations import OPERATIONS
from jdsge.matlab import operators
from jdsge.matlab.context import Call
from jdsge.matlab.faults import MatlabError
from jdsge.matlab.library.table import builtin
from jdsge.matlab.tracing import is_true
from jdsge.matlab.values import Value, floats, matrix, numeric, plain


def _beyond(inside: Callable[[np.ndarray], Any], function: np.ufunc) -> Callable[..., Any]:
    """Complex wherever a real argument is not `inside` the function's real domain."""

    def compute(x: np.ndarray) -> np.ndarray:
        is_real = x.dtype.kind != "c" and (inside(x) | np.isnan(x)).all()
        return function(x if is_real else x.astype(complex))

    return compute


def _on_numbers(name: str) -> Callable[..., Any]:
    """One of the graph's functions, on real arrays."""

    def compute(*arguments: np.ndarray) -> np.ndarray:
        if any(each.dtype.kind == "c" for each in arguments) or len(arguments) not in counts:
            raise TypeError
        with on_numpy():
            return build(lambda kind, *operands: OPERATIONS[kind].value(*operands), *arguments)

    build: Callable[..., Any]
    build, counts = FUNCTIONS[name]
    return compute


_LOG = _beyond(lambda x: x >= 0, np.log)
_COMPLEX = {
    "log": _LOG,
    "ln": _LOG,
    **{name: _beyond(lambda x: x >= 0, getattr(np, name)) for name in ("sqrt", "log10")},
    **{name: _beyond(np.isreal, getattr(np, name)) for name in ("exp", "abs", "sin", "cos")},
}


def _followed(compute: Callable[..., Any], build: Callable[..., Node]) -> Callable[..., Value]:
    return lambda call, *given: operators.elementwise(
        call.tracer, compute, build, *map(numeric, given)
    )


for _name, (_build, _) in FUNCTIONS.items():
    if _name not in ("min", "max"):
        _compute = _COMPLEX.get(_name) or _on_numbers(_name)
        builtin(_name, "formulas", with_call=True)(_followed(_compute, _build))


def _lognormal_density(g: Graph, x: Node, mean: Node = 0.0, std: Node = 1.0) -> Node:
    return g("div", FUNCTIONS["normpdf"][0](g, g("log", x), mean, std), x)


_FOLLOWED: dict[str, tuple[Callable[..., Any], Callable[..., Node]]] = {
    "log2": (_beyond(lambda x: x >= 0, np.log2), lambda g, x: g("div", g("log", x), math.log(2))),
    "lognpdf": (lambda x, *rest: _on_numbers("normpdf")(np.log(x), *rest) / x, _lognormal_density),
    "real": (lambda x: x.real, lambda g, x: x),
    "conj": (lambda x: x.conj(), lambda g, x: x),
    "double full sparse": (lambda x: x, lambda g, x: x),
    "logical": (lambda x: x != 0, is_true),
    "xor": (
        lambda a, b: (a != 0) != (b != 0),
        lambda g, a, b: g("eq", is_true(g, a), g("eq", b, 0.0)),
    ),
    "isnan": (lambda x: np.isnan(x), lambda g, x: g("sub", 1.0, g("eq", x, x))),
    "isinf": (lambda x: np.isinf(x), lambda g, x: g("eq", g("abs", x), math.inf)),
    "isfinite": (lambda x: np.isfinite(x), lambda g, x: g("lt", g("abs", x), math.inf)),
}
for _name, _pair in _FOLLOWED.items():
    builtin(_name, "formulas", with_call=True)(_followed(*_pair))

_OPERATORS = {
    "plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power": ".^", "mtimes": "*",
    "mldivide": "\\", "mrdivide": "/", "mpower": "^", "eq": "==", "ne": "~=", "lt": "<", "le": "<=",
    "gt": ">", "ge": ">=", "and": "&", "or": "|",
}  # fmt: skip


def _operate(function: Callable[..., Value], symbol: str, call: Call, *operands: Value) -> Value:
    return function(call.tracer, symbol, *operands)


for _name, _symbol in _OPERATORS.items():
    builtin(_name, "formulas", with_call=True)(
        functools.partial(_operate, operators.binary, _symbol)
    )
for _name, _symbol in {"not": "~", "uminus": "-", "transpose": ".'", "ctranspose": "'"}.items():
    builtin(_name, "formulas", with_call=True)(
        functools.partial(_operate, operators.unary, _symbol)
    )


def rounded(x: np.ndarray) -> np.ndarray:
    """Halves go away from zero."""
    whole = np.trunc(x)
    return whole + np.where(np.abs(x - whole) >= 0.5, np.sign(x), 0.0)


def _remainder(
    toward: np.ufunc, at_zero: Callable[[np.ndarray], Any], x: np.ndarray, y: np.ndarray
) -> Any:
    ratio = x / y
    is_whole = (y % 1 != 0) & (
        np.abs(ratio - rounded(ratio)) <= np.finfo(float).eps * np.abs(ratio)
    )
    return np.where(y == 0, at_zero(x), np.where(is_whole, 0.0, x - toward(ratio) * y))


def _each(function: Callable[[float], float]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: np.array([*map(function, x.ravel().tolist())]).reshape(x.shape)


def _of_numbers(compute: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *given: compute(*operators.aligned(*map(floats, given)))


_NUMBERS: dict[str, Callable[..., Any]] = {
    "floor": lambda x: np.floor(x),
    "ceil": lambda x: np.ceil(x),
    "fix": lambda x: np.trunc(x),
    "round": lambda x, digits=0.0: rounded(x * 10.0**digits) / 10.0**digits,
    "mod": functools.partial(_remainder, np.floor, lambda x: x),
    "rem": functools.partial(_remainder, np.trunc, lambda x: np.nan),
    "atan2": lambda y, x: np.arctan2(y, x),
    "hypot": lambda x, y: np.hypot(x, y),
    "angle": lambda x: np.angle(x),
    "gamma": _each(math.gamma),
    "gammaln": _each(math.lgamma),
    "factorial": _each(lambda n: math.gamma(n + 1)),
}
for _name, _function in _NUMBERS.items():
    builtin(_name)(_of_numbers(_function))

_CONSTANTS = {
    "pi": math.pi,
    "realmax": np.finfo(float).max,
    "realmin": np.finfo(float).tiny,
    "i j": 1j,
    "isoctave ispc ismac": False,
    "isunix": True,
}


def _constant(value: Any) -> Callable[[], Value]:
    return lambda: matrix(value)


for _name, _value in _CONSTANTS.items():
    builtin(_name)(_constant(_value))


@builtin("eps")
def _eps(x: Value | None = None) -> Any:
    return np.spacing(1.0 if x is None else np.abs(floats(x)))


@builtin("imag", "formulas", with_call=True)
def _imag(call: Call, x: Value) -> np.ndarray:
    call.tracer.require_real(x)
    return floats(x).imag


@builtin("isreal", "formulas", with_call=True)
def _isreal(call: Call, x: Value) -> bool:
    call.tracer.require_real(x)
    return isinstance(x, np.ndarray) and x.dtype.kind != "c"


@builtin("nthroot", "formulas", with_call=True)
def _nthroot(call: Call, x: Value, n: Value) -> Value:
    base, order = operators.aligned(floats(x), floats(n))
    if ((base < 0) & (order % 2 != 1)).any():
        raise MatlabError("An even root of a negative number is not real.")
    return operators.elementwise(
        call.tracer,
        lambda x, n: np.sign(x) * np.abs(x) ** (1 / n),
        lambda g, x, n: g("mul", g("sign", x), g("pow", g("abs", x), g("div", 1.0, n))),
        numeric(x),
        numeric(n),
    )


@builtin("bsxfun", "formulas", with_call=True)
def _bsxfun(call: Call, function: Value, a: Value, b: Value) -> list[Value]:
    shape = np.broadcast_shapes(*(each.shape for each in operators.aligned(plain(a), plain(b))))
    spread = [np.broadcast_to(each, shape) for each in operators.aligned(numeric(a), numeric(b))]
    return call.machine.handle_of(function).call([*spread], 1)
