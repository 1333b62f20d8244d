"""QZ and eigenvectors, in SciPy on the host. NumPy only: a JAX call inside a callback can hang."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jdsge.solvers.dense import SINGULAR_PIVOT
from jdsge.solvers.status import Status
from jdsge.solvers.system import System, Timing

_RANK_TOLERANCE = 1e-10
_DEFECTIVE = 1e-7  # eigenvectors this close to dependent belong to a Jordan block
_INFINITE = 1e-14  # one over the modulus of a root that only rounding keeps finite
_NUDGE = 1e-9
_SHIFT, _MOST_PLAIN = -0.7317, 40  # for `_plain_roots`: no usual root, and the most rows
_PLAIN_RANGE, _CLEARLY_ZERO = 1e3, 1e-12
ANY_POINT = 0.83 * np.exp(2.1j)  # of the complex plane: no model has a root just here


class Pencil(NamedTuple):
    """left z_{t+1} = right z_t, for z_t = [s_{t-1}; f_t]. Its roots are the model's."""

    left: np.ndarray
    right: np.ndarray


def characteristic(system: System, timing: Timing, root: complex) -> np.ndarray:
    """A root + B + C / root, which is singular exactly at the model's nonzero roots."""
    matrix = np.array(system.B, dtype=complex)
    matrix[:, timing.f] += system.A * root
    matrix[:, timing.s] += system.C / root
    return matrix


def is_singular(system: System, timing: Timing) -> bool:
    """Whether a balanced system's equations are dependent, so that every number is a root."""
    matrix = characteristic(system, timing, ANY_POINT)
    return not np.isfinite(matrix).all() or np.linalg.svdvals(matrix)[-1] < SINGULAR_PIVOT


def reduce(system: System, timing: Timing) -> Pencil:
    """Eliminate the variables that have neither lead nor lag, and stack the rest."""
    A, B, C, _ = system
    f, s = timing.f, timing.s
    static = np.setdiff1d(np.arange(len(B)), np.union1d(f, s))
    keep = np.linalg.qr(B[:, static], mode="complete")[0][:, len(static) :].T
    _, both_s, both_f = np.intersect1d(s, f, return_indices=True)
    current = B[:, f].copy()
    current[:, both_f] = 0  # a variable with a lead and a lag enters as s_t, tied to f_t below
    identity = np.eye(len(s) + len(f))
    return Pencil(
        np.vstack([keep @ np.hstack([B[:, s], A]), identity[both_s]]),
        np.vstack([-keep @ np.hstack([C, current]), identity[len(s) + both_f]]),
    )


def roots(pencil: Pencil) -> np.ndarray:
    """All the roots, smallest first. Infinite ones are `inf`."""
    if not pencil.left.size:
        return np.zeros(0, complex)
    if (found := _plain_roots(pencil)) is None:
        import scipy.linalg

        found = _ratio(*scipy.linalg.eigvals(pencil.right, pencil.left, homogeneous_eigvals=True))
    return found[by_size(found)]


def _plain_roots(pencil: Pencil) -> np.ndarray | None:
    """By a shift and an inverse, unless that could lose digits or blur which are zero or infinite.

    SciPy's QZ takes longer to import than a small file takes to run.
    """
    shifted = pencil.right - _SHIFT * pencil.left
    if len(shifted) > _MOST_PLAIN or not np.isfinite(shifted).all():
        return None
    if not np.linalg.cond(shifted) < _PLAIN_RANGE:
        return None
    inverses = np.linalg.eigvals(np.linalg.solve(shifted, pencil.left))
    found = _ratio(1 + _SHIFT * inverses, inverses)
    zero, infinite = abs(found) < _CLEARLY_ZERO, abs(found) > 1 / _CLEARLY_ZERO
    middling = (abs(found) > 1 / _PLAIN_RANGE) & (abs(found) < _PLAIN_RANGE)
    if not (zero | infinite | middling).all():
        return None
    return np.where(zero, 0, np.where(infinite, np.inf, found))


def by_size(roots: np.ndarray) -> np.ndarray:
    """The order that sorts roots by modulus, with each conjugate pair together."""
    return np.lexsort((-roots.imag, -roots.real.round(9), abs(roots).round(9)))


def _ratio(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    finite = abs(beta) > _INFINITE * abs(alpha)
    return np.where(finite, alpha / np.where(finite, beta, 1), np.inf).astype(complex)


Choice = Callable[[np.ndarray], np.ndarray]  # roots -> which of them to keep


def inside_unit_circle(roots: np.ndarray) -> np.ndarray:
    return abs(roots) < 1


def subspace_by_qz(pencil: Pencil, choose: Choice) -> np.ndarray:
    """An orthonormal basis of the chosen roots' deflating subspace."""
    import scipy.linalg

    picked: list[np.ndarray] = []

    def sort(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
        picked.append(choose(_ratio(alpha, beta)))
        return picked[-1]

    Z = scipy.linalg.ordqz(pencil.right, pencil.left, sort=sort, output="real")[-1]
    return Z[:, : picked[0].sum()]


def subspace_by_eigenvectors(pencil: Pencil, choose: Choice) -> np.ndarray:
    """The same subspace from eigenvectors.

    A Jordan block (two lags of a shock make one) has too few. A small nudge to the pencil restores
    them, and the caller's refinement removes its error.
    """
    import scipy.linalg

    (alpha, beta), vectors = scipy.linalg.eig(pencil.right, pencil.left, homogeneous_eigvals=True)
    found = _ratio(alpha, beta)
    chosen = choose(found)
    basis, independence = _real_basis(vectors[:, chosen])
    if independence > _DEFECTIVE:
        return basis
    nudge = _NUDGE * np.random.default_rng(0).uniform(-1, 1, pencil.right.shape)
    (alpha, beta), vectors = scipy.linalg.eig(
        pencil.right + nudge, pencil.left, homogeneous_eigvals=True
    )
    # The nudge may move a root across the cutoff: keep the ones nearest to those first chosen.
    distance = abs(_ratio(alpha, beta)[:, None] - found[chosen][None, :]).min(axis=1)
    return _real_basis(vectors[:, np.argsort(distance)[: chosen.sum()]])[0]


def _real_basis(vectors: np.ndarray) -> tuple[np.ndarray, float]:
    """A real orthonormal basis of vectors in conjugate pairs, and how independent they are."""
    count = vectors.shape[1]
    if not count:
        return vectors.real, 1.0
    basis, sizes, _ = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)
    return basis[:, :count], sizes[count - 1] / sizes[0]


SUBSPACES = {"qz": subspace_by_qz, "eigen": subspace_by_eigenvectors}


def forward_rule(
    system: System, timing: Timing, method: str, choose: Choice = inside_unit_circle
) -> tuple[np.ndarray, np.int32]:
    """X in f_t = X s_{t-1} for a balanced system, and the status. X is NaN on failure."""
    states = len(timing.states)
    X = np.full((len(timing.forward), states), np.nan)
    if is_singular(system, timing):
        return X, np.int32(Status.SINGULAR)
    pencil = reduce(system, timing)
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            basis = SUBSPACES[method](pencil, choose) if pencil.left.size else pencil.left
    except (ValueError, np.linalg.LinAlgError):  # LAPACK could not separate the roots
        return X, np.int32(Status.INACCURATE)
    if basis.shape[1] != states:
        return X, np.int32(Status.INDETERMINATE if basis.shape[1] > states else Status.EXPLOSIVE)
    if states and np.linalg.svdvals(basis[:states])[-1] < _RANK_TOLERANCE:
        return X, np.int32(Status.RANK_FAILURE)
    return np.linalg.solve(basis[:states].T, basis[states:].T).T, np.int32(Status.OK)
