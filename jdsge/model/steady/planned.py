"""Where the search for a Ramsey planner's steady state starts.

The multipliers have no guesses, and at zero they leave Newton's method no curvature to go by. But the
conditions are linear in them. So it starts where the private equations hold, with the best multipliers.
"""

import dataclasses

import numpy as np

from jdsge.model.engine import Engine
from jdsge.model.graph_equations import SomeRows
from jdsge.model.parameters import Setting
from jdsge.model.steady.newton import Start
from jdsge.model.structure import Arrangement

_RANK = 1e-11
_NOISE = 1e-12  # of the largest multiplier's terms


def private_economy(engine: Engine, places: Arrangement) -> Engine:
    """The same unknowns, with none of the planner's conditions."""
    structure = engine.structure
    private = {places.rows[multiplier] for multiplier in places.multipliers}
    rows = tuple(row if row in private else places.size for row in range(places.size))
    return Engine(
        dataclasses.replace(structure, static=SomeRows(structure.static, rows), planner=None)
    )


def with_multipliers(engine: Engine, places: Arrangement, setting: Setting, start: Start) -> Start:
    """Those that come nearest to meeting the conditions, at the other unknowns' values."""
    multipliers = np.isin(engine.conditions.places, places.multipliers)
    unknowns, columns = np.where(multipliers, 0.0, start.unknowns), np.flatnonzero(multipliers)
    view = engine.inspect(unknowns, setting)
    rows = np.array(places.rows)[places.choices]
    # Times its variable's size, each condition is in units of utility.
    sizes = np.where(view.steady == 0, view.local.sizes[: places.size], np.abs(view.steady))
    matrix = view.local.jacobian[np.ix_(rows, columns)] * sizes[places.choices, None]
    right = -view.local.residuals[rows] * sizes[places.choices]
    if np.isfinite(right).all() and len(columns):
        norms = np.linalg.norm(matrix, axis=0)
        norms[norms == 0] = 1
        found = np.linalg.lstsq(matrix / norms, right, rcond=_RANK)[0]
        unknowns[columns] = np.where(np.abs(found) < _NOISE * np.abs(found).max(), 0, found) / norms
    return start._replace(unknowns=unknowns)
