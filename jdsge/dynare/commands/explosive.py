"""The moments that are left when a large qz_criterium admits a solution that explodes."""

import dataclasses

import numpy as np

from jdsge.model.solution import Solution, engine_of
from jdsge.report.labelled import Labelled
from jdsge.results.dynamics import law_of, with_space
from jdsge.solvers.system import CUTOFF

_NO_LOADING = 1e-9  # of a variable's largest


def without_explosive_roots(solution: Solution) -> tuple[Solution, list[str]]:
    """A solution that is the same for the variables that do not explode; and the others."""
    if engine_of(solution).structure.cutoff <= CUTOFF or solution.order > 1:
        return solution, []
    from scipy.linalg import schur

    space = law_of(solution).space
    T, R, P, _ = map(np.asarray, space.matrices)
    _, basis, count = schur(T, sort=lambda real, imaginary: np.hypot(real, imaginary) >= CUTOFF)
    # The explosive directions lead to no others, so a variable that does not read them is untouched.
    explosive, keep = basis[:, :count], basis[:, count:] @ basis[:, count:].T
    reads = np.abs(P @ explosive).max(axis=1, initial=0) > _NO_LOADING * np.abs(P).max(
        axis=1, initial=0
    )
    calm = space._replace(T=keep @ T @ keep, R=keep @ R, P=P @ keep)
    names = [name for name, lost in zip(solution.variables, reads, strict=True) if lost]
    return with_space(solution, calm) if count else solution, names


def blanked(table: Labelled, names: list[str]) -> Labelled:
    """NaN wherever one of these variables is."""
    if not names:
        return table
    values = np.array(table.values)
    for number, axis in enumerate(table.axes):
        if axis.name == "variable":
            np.moveaxis(values, number, 0)[np.isin(axis.labels, names)] = np.nan
    return dataclasses.replace(table, values=values)
