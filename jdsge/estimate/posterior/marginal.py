"""The marginal likelihood Z, the integral of the unscaled posterior q, from its draws.

Both methods compare q with a normal density g, in unbounded coordinates. g is fitted to one half
of each chain and used on the other, and then the halves change places. Fitted to the very draws
that judge it, it would lower log Z by about the number of its coefficients over that of the draws.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jdsge.errors import InputError
from jdsge.estimate.posterior.diagnostics import effective_size
from jdsge.estimate.posterior.start import Normal

_MASSES = np.arange(1, 10) / 10  # of g, inside the ellipsoids of the harmonic mean, as in Dynare
_DRAWS_PER_PARAMETER = 4  # at least
_FEWEST = 20  # draws in each chain
_WIDE = 50.0  # log points beyond every ratio of q to g, where the bridge's equation has one sign
_TOO_FEW = "There are too few distinct draws for a marginal likelihood. Take more."


class Estimate(NamedTuple):
    log: float
    std_error: float


class _Half(NamedTuple):
    """Arrays are (chains, draws)."""

    normal: Normal  # from the other half
    distances: np.ndarray  # squared, from its centre
    log_ratios: np.ndarray  # of q to g


def harmonic(positions: np.ndarray, log_densities: np.ndarray) -> Estimate:
    """Geweke's (1999) modified harmonic mean: 1/Z = E[f/q], for f = g cut off at an ellipsoid.

    It is too high if the ellipsoid reaches where q is zero.
    """
    from scipy.special import chdtri

    limits = chdtri(positions.shape[-1], 1 - _MASSES)

    def estimate(half: _Half) -> Estimate:
        weights = np.mean((half.distances[..., None] < limits) / _MASSES, axis=-1)
        if not weights.any():
            raise InputError(_TOO_FEW)
        logs = np.where(weights > 0, -half.log_ratios, -np.inf)
        terms = weights * np.exp(logs - logs.max())
        return Estimate(-logs.max() - math.log(terms.mean()), math.sqrt(_noise_in_chains(terms)))

    return _mean([estimate(half) for half in _halves(positions, log_densities)])


def bridge(
    positions: np.ndarray,
    log_densities: np.ndarray,
    evaluate: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Estimate:
    """Meng and Wong's (1996) bridge, with Fruhwirth-Schnatter's (2004) error.

    With as many draws from g as from q, Z solves E_g[q / (q + Z g)] = E_q[Z g / (q + Z g)].
    `evaluate` gives log q at each row.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    def estimate(half: _Half) -> Estimate:
        normals = rng.standard_normal((half.distances.size, positions.shape[-1]))
        proposed = evaluate(half.normal.centre + normals @ half.normal.root.T)
        proposed = proposed - _log_normal(half.normal, np.sum(normals**2, axis=1))
        if not np.isfinite(proposed).any():
            raise InputError(_TOO_FEW)

        def gap(log: float) -> float:
            return expit(proposed - log).mean() - expit(log - half.log_ratios).mean()

        every = np.append(proposed[np.isfinite(proposed)], half.log_ratios)
        log = brentq(gap, every.min() - _WIDE, every.max() + _WIDE)
        of_normal = expit(proposed - log)
        noise = of_normal.var() / of_normal.mean() ** 2 / len(of_normal)
        return Estimate(log, math.sqrt(noise + _noise_in_chains(expit(log - half.log_ratios))))

    return _mean([estimate(half) for half in _halves(positions, log_densities)])


def _halves(positions: np.ndarray, log_densities: np.ndarray) -> Iterator[_Half]:
    chains, draws, size = positions.shape
    if draws < _FEWEST or chains * draws < _DRAWS_PER_PARAMETER * size:
        raise InputError(_TOO_FEW)
    early = np.arange(draws) < draws // 2
    for used in (early, ~early):
        others = positions[:, ~used].reshape(-1, size)
        try:
            root = np.linalg.cholesky(np.atleast_2d(np.cov(others.T)))
        except np.linalg.LinAlgError:
            raise InputError(_TOO_FEW) from None
        normal = Normal(others.mean(axis=0), root)
        whitened = (positions[:, used] - normal.centre) @ np.linalg.inv(root).T
        distances = np.sum(whitened**2, axis=-1)
        yield _Half(normal, distances, log_densities[:, used] - _log_normal(normal, distances))


def _log_normal(normal: Normal, distances: np.ndarray) -> np.ndarray:
    log_volume = np.log(math.sqrt(2 * math.pi) * np.diagonal(normal.root)).sum()
    return -distances / 2 - log_volume


def _noise_in_chains(terms: np.ndarray) -> float:
    """The variance of the log of their mean. They never count for more than independent draws."""
    size = float(effective_size(terms))
    return terms.var() / terms.mean() ** 2 / (size if 0 < size < terms.size else terms.size)


def _mean(halves: list[Estimate]) -> Estimate:
    """The halves' errors largely come from how they differ, so they do not average out."""
    return Estimate(*np.mean(halves, axis=0).tolist())
