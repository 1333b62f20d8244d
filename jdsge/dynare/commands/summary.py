"""What stoch_simul says of the model itself."""

import numpy as np

from jdsge.errors import count
from jdsge.model.solution import Solution, engine_of
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import law_of


def counts(solution: Solution) -> str:
    dating, shown = engine_of(solution).dating, len(solution.variables)
    dated = {*dating.timing.states, *dating.timing.forward}
    sizes = {
        "shock": len(solution.shocks),
        "state": len(solution.states),
        "forward-looking variable": len(dating.timing.forward),
        "static variable": len(set(range(shown)) - dated),
    }
    return (
        f"The model has {count(shown, 'variable')}, "
        f"{', '.join(count(n, each) for each, n in sizes.items())}."
    )


def shock_covariance(solution: Solution) -> Labelled:
    factor, axis = np.asarray(law_of(solution).space.factor), Axis("shock", solution.shocks)
    return Labelled(factor @ factor.T, (axis, axis), "Covariance of the shocks")
