"""The state that simulations and forecasts start from."""

import math

import numpy as np

from jdsge.dynare.state import State, known
from jdsge.errors import InputError
from jdsge.model.solution import Solution, engine_of, point_of
from jdsge.results.dynamics import solved


def history(state: State, solution: Solution) -> dict[str, float]:
    """The states' deviations that histval gives. What it leaves out is zero, in levels."""
    if state.histval is None:
        return {}
    engine, steady = engine_of(solution), np.asarray(point_of(solved(solution)).steady)
    structure = engine.structure
    originals, start = {log: name for name, log in state.logs.items()}, {}
    for label, term in zip(solution.states, engine.dating.states, strict=True):
        name = structure.name_of(term)
        is_log, name, date = name in originals, originals.get(name, name), term.shift + 1
        level = state.histval.get((name, date), 0.0)
        if term.kind == "shock":
            start[label] = level - known(state.present(name)).number
        elif term.position < structure.shown:
            in_logs, centre = structure.log[term.position], steady[term.position]
            if (in_logs or name in state.logs) and level <= 0:
                raise InputError(f"{name} is in logs, so histval needs a positive {name}({date}).")
            level = math.log(level) if is_log else level
            start[label] = math.log(level / centre) if in_logs else level - centre
            if name in state.logs and not (in_logs or is_log):  # Dynare's state is its log
                start[label] = centre * math.log(level / centre)
    return start
