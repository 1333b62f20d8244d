"""Products, powers and linear systems, of numbers or of formulas."""

import math

import numpy as np

from jdsge.matlab.faults import CatchableError, MatlabError
from jdsge.matlab.limits import require_size
from jdsge.matlab.tracing import Tracer, nodes_in
from jdsge.matlab.values import Formula, boxed, describe, floats, is_traced, matrix, number_of

_MOST_PRODUCTS = 2e9  # of numbers, in one operation
_MOST_TRACED_PRODUCTS = 100_000
_SINGULAR = 1e15  # a condition number


def require_small(*lengths: int) -> None:
    """Call this with the lengths whose product is the work of an operation."""
    if math.prod(lengths) > _MOST_PRODUCTS:
        raise MatlabError("These matrices are too large for jdsge's MATLAB.")


def settled(array: np.ndarray) -> np.ndarray:
    """An array of objects that has no formula left, as numbers."""
    is_constant = is_traced(array) and all(type(each) in (float, int, bool) for each in array.flat)
    return array.astype(float) if is_constant else array


def _can_follow(work: int, *arrays: np.ndarray) -> bool:
    real = all(each.dtype.kind != "c" for each in arrays)
    return real and any(map(is_traced, arrays)) and 0 < work <= _MOST_TRACED_PRODUCTS


def product(tracer: Tracer, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.ndim > 2 or b.ndim > 2 or a.shape[1] != len(b):
        raise CatchableError(f"{describe(a)} cannot multiply {describe(b)}.")
    require_size(len(a), b.shape[1])
    require_small(len(a), *b.shape)
    if _can_follow(len(a) * b.size, a, b):
        return settled(np.dot(a.astype(object), b.astype(object)))
    found = matrix(floats(a) @ floats(b))
    return tracer.frozen(found, nodes_in([a, b])) if is_traced(a) or is_traced(b) else found


def power(tracer: Tracer, a: np.ndarray, exponent: float) -> np.ndarray:
    if not exponent.is_integer() or a.shape != (len(a), len(a)):
        raise MatlabError("jdsge takes only whole powers of a square matrix.")
    bits = f"{int(abs(exponent)):b}"
    require_small(len(a), a.size, 2 * len(bits))
    base, total = solve(tracer, a, np.eye(len(a))) if exponent < 0 else a, np.eye(len(a))
    for bit in bits:
        total = product(tracer, total, total)
        total = product(tracer, total, base) if bit == "1" else total
    return total


def solve(tracer: Tracer, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a \\ b. Where many answers would do, MATLAB's is not known."""
    if a.ndim > 2 or b.ndim > 2 or len(a) != len(b):
        raise CatchableError(f"{describe(a)} cannot divide {describe(b)}.")
    require_size(a.shape[1], b.shape[1])
    require_small(a.size, 10 * a.shape[1] + b.shape[1])
    left, right = floats(a), floats(b)
    if not a.size or not np.isfinite(left).all():
        raise MatlabError("The matrix of this linear system is empty, or not finite.")
    scaled = left / np.abs(left).max(axis=1, keepdims=True).clip(1e-300)
    scaled = scaled / np.abs(scaled).max(axis=0).clip(1e-300)
    if len(a) < a.shape[1] or not np.linalg.cond(scaled) < _SINGULAR:
        raise MatlabError("This linear system has no single solution.")
    square = len(a) == a.shape[1]
    if square and _can_follow(a.size * (len(a) + b.shape[1]), a, b):
        return settled(_eliminated(a, b)[0])
    if square:
        found = np.linalg.solve(left, right)
    else:
        q, r = np.linalg.qr(left)
        found = np.linalg.solve(r, q.conj().T @ right)
    return tracer.frozen(matrix(found), nodes_in([a, b]))


def determinant(tracer: Tracer, a: np.ndarray) -> np.ndarray:
    require_small(len(a), a.size)
    value = np.linalg.det(floats(a))
    if value and np.isfinite(value) and _can_follow(len(a) * a.size, a):
        return settled(boxed([_eliminated(a, a[:, :0])[1]]))
    return tracer.frozen(matrix(value), nodes_in([a]))


def _eliminated(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, Formula | float]:
    """a \\ b and the determinant, by Gauss-Jordan, with the pivots that suit the present numbers."""
    n, table = len(a), np.hstack([a.astype(object), b.astype(object)])
    determinant: Formula | float = 1.0
    for step in range(n):
        best = step + int(np.argmax([abs(number_of(each)) for each in table[step:, step]]))
        table[[step, best]] = table[[best, step]]
        pivot = table[step, step]
        determinant = determinant * pivot * (1.0 if best == step else -1.0)
        table[step, step:] = table[step, step:] / boxed([pivot])[0]
        others = np.arange(n) != step
        table[others, step:] -= table[others, step, None] * table[step, step:]
    return table[:, n:], determinant
