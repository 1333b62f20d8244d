"""The array functions of the numerical code, on NumPy or on JAX: see `backend`.

They have NumPy's meanings. As in JAX, none changes its arguments, and none raises on a singular
matrix or a NaN. Most are the libraries' own; those written here are NumPy's side of `on_jax`.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jdsge.arrays import backend, dual
from jdsge.arrays.backend import either
from jdsge.arrays.dual import Dual

_PLAIN_EINSUM = 20_000  # products, beyond which it pays to look for a way through BLAS
_NUMBERS_PER_OPERATION = 10  # that Python works out one by one in the time of one array operation


def _shared(*names: str) -> list[Callable[..., Any]]:
    return [either(getattr(np, name), name) for name in names]


arange, array, eye, full, full_like = _shared("arange", "array", "eye", "full", "full_like")
ones, ones_like, zeros, zeros_like = _shared("ones", "ones_like", "zeros", "zeros_like")
block, broadcast_to, concatenate, stack = _shared("block", "broadcast_to", "concatenate", "stack")
diag, diagonal, trace, tril = _shared("diag", "diagonal", "trace", "tril")
expand_dims, moveaxis, ravel, roll, tile = _shared(
    "expand_dims", "moveaxis", "ravel", "roll", "tile"
)
all, any, argmax, max, mean, min, sum = _shared("all", "any", "argmax", "max", "mean", "min", "sum")
convolve, cumsum, diff, prod = _shared("convolve", "cumsum", "diff", "prod")
searchsorted, sort, unravel_index = _shared("searchsorted", "sort", "unravel_index")
fmax, maximum, minimum, where = _shared("fmax", "maximum", "minimum", "where")
iscomplexobj, isfinite, isnan = _shared("iscomplexobj", "isfinite", "isnan")
floor, frexp, ldexp, round, sign = _shared("floor", "frexp", "ldexp", "round", "sign")
nan_to_num, nanmean = _shared("nan_to_num", "nanmean")
abs, angle, conj, divide, power = _shared("abs", "angle", "conj", "divide", "power")
cbrt, exp, exp2, expm1, sqrt = _shared("cbrt", "exp", "exp2", "expm1", "sqrt")
log, log1p, log2, logaddexp = _shared("log", "log1p", "log2", "logaddexp")
sin, cos, tan, sinh, cosh, tanh = _shared("sin", "cos", "tan", "sinh", "cosh", "tanh")
asin, acos, atan, asinh, acosh, atanh = _shared("asin", "acos", "atan", "asinh", "acosh", "atanh")
fft, rfft, irfft = either(np.fft.fft), either(np.fft.rfft), either(np.fft.irfft)
norm, qr = either(np.linalg.norm), either(np.linalg.qr)

# For floats of one shape. JAX traces these sooner than the operators.
add, subtract = either(operator.add), either(operator.sub, "subtract")
multiply = either(operator.mul, "multiply")
quotient, raised = either(np.divide, "quotient"), either(np.power, "raised")


def _as_array(value: Any, dtype: Any = None) -> Any:
    if type(value) is Dual:
        return value if dtype is None else value.astype(dtype)
    return np.asarray(value, dtype)


asarray = either(_as_array, "asarray")


@either
def hstack(arrays: Sequence[Any]) -> Any:
    return np.concatenate(arrays, 0 if arrays[0].ndim == 1 else 1)


@either
def vstack(arrays: Sequence[Any]) -> Any:
    return np.concatenate([each[None] if each.ndim == 1 else each for each in arrays])


@either
def append(first: Any, second: Any) -> Any:
    return np.concatenate([np.ravel(first), np.ravel(second)])


@either
def split(whole: Any, cuts: Sequence[int], axis: int = 0) -> list[Any]:
    before = (slice(None),) * axis
    return [whole[(*before, slice(*ends))] for ends in itertools.pairwise([0, *cuts, None])]


@either
def pad(inner: Any, widths: Any, constant_values: float = 0) -> Any:
    """`widths` is one number, one pair, or a pair for each axis."""
    pairs = [(widths, widths)] if isinstance(widths, int) else widths
    pairs = pairs if isinstance(pairs[0], Sequence) else [pairs]
    pairs = [*pairs] * (inner.ndim // len(pairs))
    shape = [
        before + size + after for size, (before, after) in zip(inner.shape, pairs, strict=True)
    ]
    index = tuple(slice(low, low + size) for size, (low, _) in zip(inner.shape, pairs, strict=True))
    return _updated(np.full(shape, constant_values, inner.dtype), index, inner)


def _writable(whole: Any, values: Any) -> Any:
    like = dual.one_of(whole, values)
    return np.array(whole) if like is None else dual.as_dual(whole, like).copy()


def _updated(whole: Any, index: Any, values: Any, *, distinct: bool = False) -> Any:
    """A copy with `values` at `index`. It helps JAX to know that the places are `distinct`."""
    result = _writable(whole, values)
    result[index] = values
    return result


updated = either(_updated, "updated")


@either
def increased(whole: Any, index: Any, values: Any) -> Any:
    """A copy with `values` added at `index`, where a place may come several times."""
    result = _writable(whole, values)
    np.add.at(dual.value_of(result), index, dual.value_of(values))
    if type(values) is Dual:
        np.add.at(result.slopes, index, values.slopes)
    return result


@either
def pick(codes: np.ndarray, *cases: Any) -> Any:
    """For each element or row, that of the case which its code numbers."""
    return np.stack(cases)[codes, np.arange(len(codes))]


@either
def outer(left: Any, right: Any) -> Any:
    return np.ravel(left)[:, None] * np.ravel(right)[None, :]


@either
def clip(values: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(values, low), high)


@either
def average(values: Any, weights: Any = None) -> Any:
    return (
        values.sum() / values.size if weights is None else (values * weights).sum() / weights.sum()
    )


@either
def einsum(subscripts: str, *operands: Any) -> Any:
    names = subscripts.partition("->")[0].replace(",", "")
    sizes = dict(zip(names, (size for each in operands for size in each.shape), strict=True))
    return np.einsum(subscripts, *operands, optimize=math.prod(sizes.values()) > _PLAIN_EINSUM)


@either
def complex_from(real: Any, imaginary: Any) -> Any:
    return real + 1j * imaginary


@either
def logistic(values: Any) -> Any:
    return 1 / (1 + np.exp(-values))


def _one_by_one(function: Callable[[float], float], values: Any) -> np.ndarray:
    """SciPy has these for arrays, but takes longer to import than most runs take."""
    values = np.asarray(values, float)
    backend.spend(values.size // _NUMBERS_PER_OPERATION)
    return np.fromiter(map(function, values.ravel().tolist()), float).reshape(values.shape)


erf = either(functools.partial(_one_by_one, math.erf), "erf")
erfc = either(functools.partial(_one_by_one, math.erfc), "erfc")


@either
def ndtri(p: Any) -> np.ndarray:
    """The standard normal's quantile."""
    from statistics import NormalDist

    inside = (p > 0) & (p < 1)
    found = _one_by_one(NormalDist().inv_cdf, np.where(inside, p, 0.5))
    return np.select([inside, p == 0, p == 1], [found, -np.inf, np.inf], np.nan)


@either
def solve_triangular(matrix: np.ndarray, right: np.ndarray, *, lower: bool = False) -> np.ndarray:
    order = slice(None, None, -1 if lower else 1)
    upper, solved = np.triu(matrix[order, order]), np.array(right[order])
    if np.diagonal(upper).all() and np.isfinite(upper).all():
        return np.linalg.solve(upper, solved)[order]  # with zeros below, it has nothing to pivot
    for row in reversed(range(len(upper))):
        solved[row] = (solved[row] - upper[row, row + 1 :] @ solved[row + 1 :]) / upper[row, row]
    return solved[order]


@either
def solve_by_lu(matrix: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """matrix^-1 right, and the pivots."""
    from scipy.linalg import get_lapack_funcs

    factorise, solve = get_lapack_funcs(("getrf", "getrs"), (matrix, right))
    lu, order, _ = factorise(matrix)
    return solve(lu, order, right)[0] if right.size else right, np.diagonal(lu)


def _unless_undefined(
    decompose: Callable[[np.ndarray], Any], matrix: np.ndarray
) -> tuple[Any, ...]:
    if np.isfinite(matrix).all():
        return tuple(decompose(matrix))
    return tuple(part * np.nan for part in decompose(np.zeros_like(matrix)))


@either
def svd(matrix: np.ndarray) -> tuple[np.ndarray, ...]:
    """The reduced decomposition."""
    return _unless_undefined(functools.partial(np.linalg.svd, full_matrices=False), matrix)


@either
def eigh(matrix: np.ndarray) -> tuple[np.ndarray, ...]:
    return _unless_undefined(np.linalg.eigh, (matrix + matrix.T) / 2)


@either
def pinv(matrix: np.ndarray, rtol: float = 1e-14, hermitian: bool = False) -> np.ndarray:
    def invert(matrix: np.ndarray) -> list[np.ndarray]:
        return [np.linalg.pinv(matrix, rtol=rtol, hermitian=hermitian)]

    return _unless_undefined(invert, matrix)[0]
