"""Weights, standard errors and tests for minimum-distance estimators, in NumPy.

Throughout: g is data less model moments, G the model moments' Jacobian, S the covariance of the
data moments (so it is already divided by the sample's length), and W the weights.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jdsge.arrays.types import ArrayLike
from jdsge.errors import InputError, listing, unknown_name
from jdsge.results.labels import numbers

Weighting = str | ArrayLike  # one of these, or a matrix:
WEIGHTINGS = ("optimal", "diagonal", "identity")
_NEAR_SINGULAR = 1e-6  # the smallest eigenvalue of the moments' correlation matrix
_SINGULAR = 1e-12
_FLAT = 1e-7
_ROUNDING = 1e-15  # of a moment
_TINY = 1e-300  # stands for zero in a divisor
_ASYMMETRIC, _INDEFINITE = 1e-6, -1e-9  # in a given matrix, scaled to a unit diagonal
_MOST_PERSISTENT = 0.97  # the bandwidth explodes near one
_INVOLVED = 0.02  # a moment's entry in a direction that has almost no variance
_NO_SLOPE = 1e-9  # of the moments, for a move of a parameter's own size
_TAKES_PART, _LINKED = 1e-2, 1e-5  # entries of a flat direction, and of the projection on all


def automatic_lags(influence: np.ndarray) -> int:
    """Andrews' (1991) bandwidth for the Bartlett kernel, from an AR(1) for each moment."""
    power = np.maximum(np.sum(influence**2, axis=0), _TINY)
    rho = np.clip(
        np.sum(influence[1:] * influence[:-1], axis=0) / power, -_MOST_PERSISTENT, _MOST_PERSISTENT
    )
    long_run = ((1 + rho) / (1 - rho)) ** 2  # of moments scaled to unit variance, squared
    alpha = np.sum(long_run * (2 * rho / (1 - rho**2)) ** 2) / np.sum(long_run)
    return int(min(1.1447 * (alpha * len(influence)) ** (1 / 3), len(influence) // 4))


def hac(influence: np.ndarray, lags: int) -> np.ndarray:
    """S from each period's influence, with Bartlett weights 1 - l / (lags + 1)."""
    total = influence.T @ influence
    for lag in range(1, lags + 1):
        cross = influence[lag:].T @ influence[:-lag]
        total = total + (1 - lag / (lags + 1)) * (cross + cross.T)
    return total


def weight_matrix(
    weighting: Weighting,
    S: np.ndarray | None,
    names: Sequence[str],
    values: Any = 0.0,
    source: str = "these data",
) -> tuple[np.ndarray, list[str]]:
    """W, and any warning about it. `values` are the moments', which tell an error from rounding."""
    if not isinstance(weighting, str):
        return checked_matrix("The weight matrix", weighting, len(names)), []
    if weighting not in WEIGHTINGS:
        raise unknown_name("weighting", weighting, WEIGHTINGS)
    if weighting == "identity" or S is None:
        return np.eye(len(names)), []
    errors = np.sqrt(np.diagonal(S))
    if (exact := ~(errors > _ROUNDING * abs(values))).any():
        fixed = listing(np.array(names)[exact])
        raise InputError(
            f"{fixed} has no sampling error, so it cannot be weighted by it. Leave it out."
        )
    if weighting == "diagonal":
        return np.diag(errors**-2), []
    sizes, directions = np.linalg.eigh(S / np.outer(errors, errors))
    warnings = []
    if sizes[0] < _NEAR_SINGULAR:
        involved = np.linalg.norm(directions[:, sizes < _NEAR_SINGULAR], axis=1) > _INVOLVED
        warnings.append(
            f"The weight matrix is near singular: in {source}, {listing(np.array(names)[involved])} "
            'say almost the same thing. Drop one of them, or use weighting="diagonal".'
        )
    return pseudo_inverse(S)[0], warnings


def checked_matrix(what: str, given: Any, count: int) -> np.ndarray:
    """A user's weights or covariance. A vector stands for a diagonal."""
    matrix = np.asarray(numbers(what, given))
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if matrix.shape != (count, count):
        raise InputError(f"{what} must be {count} by {count}, not {matrix.shape}.")
    unit = np.sqrt(np.where(np.diagonal(matrix) > 0, np.diagonal(matrix), 1.0))
    scaled = matrix / np.outer(unit, unit)
    if (
        not np.allclose(scaled, scaled.T, atol=_ASYMMETRIC)
        or np.linalg.eigvalsh(scaled)[0] < _INDEFINITE
        or not matrix.any()
    ):
        raise InputError(f"{what} must be symmetric and positive semidefinite, and not zero.")
    return (matrix + matrix.T) / 2


def pseudo_inverse(matrix: np.ndarray, least: float = _SINGULAR) -> tuple[np.ndarray, int]:
    """Of a symmetric matrix in any units, and its rank. Scaled, it keeps eigenvalues above `least`."""
    unit = np.sqrt(np.where(np.diagonal(matrix) > 0, np.diagonal(matrix), 1.0))
    sizes, directions = np.linalg.eigh(matrix / np.outer(unit, unit))
    kept = directions[:, sizes > least] / unit[:, None]
    return (kept / sizes[sizes > least]) @ kept.T, kept.shape[1]


def sensitivity(G: np.ndarray, W: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """d estimate / d data moment = (G'WG + stiffness)^-1 G'W, where priors add the stiffness."""
    return pseudo_inverse(G.T @ W @ G + stiffness)[0] @ G.T @ W


def j_test(g: np.ndarray, G: np.ndarray, S: np.ndarray) -> tuple[float, int]:
    """Hansen's statistic for any weights, and its degrees of freedom.

    It measures the part of g that no parameter could remove: with N'G = 0, J = g'N (N'SN)^-1 N'g.
    Under optimal weights that is g'Wg at the minimum.
    """
    errors = np.sqrt(np.maximum(np.diagonal(S), _TINY))
    scaled = G / errors[:, None]
    left, sizes, _ = np.linalg.svd(scaled / np.maximum(np.linalg.norm(scaled, axis=0), _TINY))
    N = left[:, int(np.sum(sizes > _FLAT)) :]
    sizes, directions = np.linalg.eigh(N.T @ (S / np.outer(errors, errors)) @ N)
    parts = (directions.T @ N.T @ (g / errors))[sizes > _SINGULAR]
    return float(np.sum(parts**2 / sizes[sizes > _SINGULAR])), len(parts)


def unresolved(curvature: np.ndarray, least: float) -> np.ndarray:
    """The parameters that rounding hides from an objective with this curvature, in their own sizes."""
    seen = np.diagonal(curvature) > least
    unit = np.sqrt(np.where(seen, np.diagonal(curvature), np.inf))
    sizes, directions = np.linalg.eigh(curvature / np.outer(unit, unit))
    return np.linalg.norm(directions[:, sizes <= _SINGULAR], axis=1) > _TAKES_PART


def confounded(slopes: np.ndarray, moments: np.ndarray) -> list[list[int]]:
    """Groups of parameters that can move together, or alone, with no effect on any moment.

    `slopes` is G, with each parameter in units of its size.
    """
    rows = np.maximum(abs(moments), abs(slopes).max(axis=1, initial=0))
    slopes = slopes / np.where(rows > 0, rows, 1.0)[:, None]
    lengths = np.linalg.norm(slopes, axis=0)
    _, sizes, right = np.linalg.svd(
        np.where(lengths > _NO_SLOPE, slopes / np.maximum(lengths, _NO_SLOPE), 0.0)
    )
    null = right[int(np.sum(sizes > _FLAT)) :]
    linked = abs(null.T @ null) > _LINKED
    for _ in range(len(linked).bit_length()):
        linked = linked | (linked @ linked)
    return [
        list(group)
        for group in dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in linked)
        if group
    ]


def describe_confounded(groups: Sequence[Sequence[str]]) -> list[str]:
    return [
        f"{group[0]} is not identified: it moves none of these moments."
        if len(group) == 1
        else f"{listing(group)} are not identified: these moments cannot tell them apart."
        for group in groups
    ]
