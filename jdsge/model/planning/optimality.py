"""Whether a Ramsey planner's steady state is a maximum or a minimum (Benigno and Woodford 2012).

The linearised conditions are the Lagrangian's second derivatives. For deviations that cycle and grow
by 1/sqrt(beta), they form a Hermitian matrix. It has an eigenvalue of each sign for each private
equation, and the others' signs say which way the objective bends along the paths that those allow.
"""

import numpy as np

from jdsge.arrays.backend import on_numpy
from jdsge.arrays.types import Array
from jdsge.errors import warn
from jdsge.model.engine import Engine
from jdsge.model.parameters import Setting

_FREQUENCIES = np.array([0.02, 0.1, 0.3, 0.7, 1.5, 3.0])
_EVENING_ROUNDS = 12
_FLAT = 1e-9  # of the largest eigenvalue


def senses(engine: Engine, setting: Setting, unknowns: Array) -> set[int]:
    """1 if the point is a maximum along some feasible paths, and -1 if it is a minimum along some."""
    structure, planner = engine.structure, engine.structure.planner
    assert planner is not None and planner.arrangement is not None
    view = engine.inspect(unknowns, setting)
    rows = engine.coefficients.now(view.steady, view.parameters)[planner.arrangement.rows]
    rows = rows * np.where(structure.log, view.steady, 1.0)[:, None]
    with on_numpy():
        discount = float(planner.discount_at(view.parameters))
    if not (np.isfinite(rows).all() and discount > 0):
        return set()
    terms = structure.dynamic.terms
    shifts = np.array([term.shift for term in terms])
    reads = np.array([t.position if t.kind == "variable" else -1 for t in terms])[:, None]
    private, found = len(planner.arrangement.multipliers), set()
    for z in np.exp(1j * _FREQUENCIES) / np.sqrt(discount):
        bends = np.linalg.eigvalsh(_evened((rows * z**shifts) @ (reads == np.arange(len(rows)))))
        bar = _FLAT * np.abs(bends).max()
        found |= {sense for sense in (1, -1) if np.sum(sense * bends < -bar) > private}
    return found


def _evened(matrix: np.ndarray) -> np.ndarray:
    """With the same signs of eigenvalues, and rows of one size."""
    for _ in range(_EVENING_ROUNDS):
        sizes = np.sqrt(np.abs(matrix).max(axis=1))
        sizes[sizes == 0] = 1
        matrix = matrix / np.outer(sizes, sizes)
    return matrix


def is_optimum(engine: Engine, setting: Setting, unknowns: Array) -> bool:
    planner, found = engine.structure.planner, senses(engine, setting, unknowns)
    assert planner is not None
    return len(found) < 2 and -planner.sense not in found


def warn_unless_optimum(engine: Engine, setting: Setting, unknowns: Array) -> None:
    planner, found = engine.structure.planner, senses(engine, setting, unknowns)
    assert planner is not None
    if len(found) == 2:
        warn(
            "The planner's first-order conditions hold at this steady state, but it is a saddle "
            "point: some fluctuations around it raise the objective, and others lower it. So this "
            "policy is not the best. Check the objective, or try other guesses for the instruments."
        )
    elif -planner.sense in found:
        kind, advice = ("maximum", "A utility needs minimise=False.")
        if planner.sense > 0:
            kind, advice = "minimum", "A loss needs minimise=True."
        warn(f"This policy gives the objective's {kind}, which is not what was asked for. {advice}")
