"""Linear algebra and polynomials."""

from typing import Any

import numpy as np

from jdsge.matlab import algebra, operators
from jdsge.matlab.context import Call
from jdsge.matlab.faults import CatchableError, MatlabError
from jdsge.matlab.library.table import LIBRARY, builtin
from jdsge.matlab.limits import require_size
from jdsge.matlab.tracing import nodes_in
from jdsge.matlab.values import (
    Value,
    as_count,
    as_number,
    as_text,
    boxed,
    floats,
    is_text,
    matrix,
    numeric,
)

_PRODUCTS_A_STEP = 20_000
_FACTORING = 30  # products for each of n^3, roughly, in an eigenvalue problem


def _affordable(call: Call, value: Value) -> np.ndarray:
    array = numeric(value)
    algebra.require_small(_FACTORING, array.size, min(array.shape))
    call.machine.budget.spend(_FACTORING * array.size * min(array.shape) / _PRODUCTS_A_STEP)
    if array.ndim > 2:
        raise ValueError
    return array


def _square(call: Call, value: Value) -> np.ndarray:
    if (array := _affordable(call, value)).shape != (len(array), len(array)):
        raise CatchableError("A square matrix is needed here.")
    return array


@builtin("inv", "formulas", with_call=True)
def _inv(call: Call, value: Value) -> np.ndarray:
    return operators.binary(call.tracer, "\\", array := _square(call, value), np.eye(len(array)))


@builtin("det", "formulas", with_call=True)
def _det(call: Call, value: Value) -> np.ndarray:
    return algebra.determinant(call.tracer, _square(call, value))


@builtin("trace", "formulas", with_call=True)
def _trace(call: Call, value: Value) -> np.ndarray:
    return np.diagonal(_square(call, value))[None, :].sum(axis=1, keepdims=True)


@builtin("norm", "formulas", with_call=True, fixed_from=1)
def _norm(call: Call, value: Value, kind: Value | None = None) -> Any:
    array = _affordable(call, value)
    order: Any = 2 if kind is None else as_text(kind).lower() if is_text(kind) else as_number(kind)
    order = np.inf if order == "inf" else order
    if 1 not in array.shape and order != "fro":
        size = np.linalg.norm(floats(array), order) if array.size else 0.0
        return call.tracer.frozen(matrix(size), nodes_in([array]))
    sizes = LIBRARY["abs"].function(call, array.reshape(-1, 1))
    if order == np.inf:
        return LIBRARY["max"].function(call, sizes)
    power = 2.0 if order == "fro" else float(order)
    total = operators.binary(call.tracer, ".^", sizes, matrix(power)).sum(axis=0, keepdims=True)
    return operators.binary(call.tracer, "^", total, matrix(1 / power))


@builtin("chol", with_call=True)
def _chol(call: Call, value: Value, side: Value | None = None) -> Any:
    array, lower = _square(call, value), side is not None and as_text(side) == "lower"
    try:
        factor = np.linalg.cholesky(array if lower else array.conj().T)
    except np.linalg.LinAlgError:
        raise (CatchableError if call.wanted < 2 else MatlabError)(
            "The matrix is not positive definite."
        ) from None
    return factor if lower else factor.conj().T, 0.0


@builtin("eig", with_call=True)
def _eig(call: Call, value: Value) -> np.ndarray:
    """Only the values: the signs of vectors differ from one library to another."""
    array = _square(call, value)
    is_symmetric = np.array_equal(array, array.conj().T)
    return (np.linalg.eigvalsh if is_symmetric else np.linalg.eigvals)(array)[:, None]


for _name, _function in {"rank": np.linalg.matrix_rank, "cond": np.linalg.cond}.items():
    builtin(_name, with_call=True)(
        lambda call, value, *, function=_function: function(_affordable(call, value))
    )


@builtin("rcond", with_call=True)
def _rcond(call: Call, value: Value) -> float:
    return 1 / np.linalg.cond(_square(call, value), 1).real


@builtin("pinv", with_call=True)
def _pinv(call: Call, value: Value) -> np.ndarray:
    array = _affordable(call, value)
    return np.linalg.pinv(array, max(array.shape) * np.finfo(float).eps)


@builtin("roots", with_call=True)
def _roots(call: Call, value: Value) -> np.ndarray:
    require_size((count := floats(value).size), count)
    _affordable(call, np.empty((count, count)))
    return np.roots(floats(value).ravel("F"))[:, None]


@builtin("polyval", "formulas", with_call=True)
def _polyval(call: Call, coefficients: Value, x: Value) -> np.ndarray:
    total = np.zeros(numeric(x).shape)
    call.machine.budget.spend(numeric(coefficients).size * (1 + total.size / 200))
    for each in numeric(coefficients).ravel("F"):
        term = boxed([each]) if numeric(coefficients).dtype.kind == "O" else matrix(each)
        total = operators.binary(
            call.tracer, "+", operators.binary(call.tracer, ".*", total, x), term
        )
    return total


@builtin("conv")
def _conv(left: Value, right: Value) -> np.ndarray:
    a, b = floats(left), floats(right)
    algebra.require_small(a.size, b.size)
    found = np.convolve(a.ravel(), b.ravel())
    return found[None, :] if len(max(b, a, key=np.size)) == 1 else found[:, None]


@builtin("polyfit", with_call=True)
def _polyfit(call: Call, x: Value, y: Value, degree: Value) -> np.ndarray:
    require_size(floats(x).size, count := as_count(degree) + 1)
    return algebra.solve(
        call.tracer, np.vander(floats(x).ravel(), count), floats(y).reshape(-1, 1)
    ).T


@builtin("svd", with_call=True)
def _svd(call: Call, value: Value) -> np.ndarray:
    return np.linalg.svd(_affordable(call, value), compute_uv=False)[:, None]


@builtin("expm", with_call=True)
def _expm(call: Call, value: Value) -> np.ndarray:
    from scipy.linalg import expm

    return expm(_square(call, value))


@builtin("interp1")
def _interp1(x: Value, y: Value, at: Value) -> np.ndarray:
    points, values = floats(x).ravel(), floats(y).ravel()
    order = np.argsort(points)
    if len(points) != len(values):
        raise ValueError
    return np.interp(floats(at), points[order], values[order], np.nan, np.nan)
