"""The objective along each parameter, with the others held."""

import numpy as np

from jdsge.estimate.search.minimise import Problem

_REACH = 3  # standard errors on either side
_REACH_IN_SIZES = 0.3  # of the parameter's typical size, where it has no standard error
_SHORT_OF_BOUND = 0.99  # of the way there: the model may have no solution on a bound


def profile(
    problem: Problem, estimates: dict[str, float], std_errors: dict[str, float], points: int
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each parameter, `points` values around its estimate, and the objective at them."""
    free, estimate = problem.free, np.array(list(estimates.values()))
    found = {}
    for place, (name, error) in enumerate(std_errors.items()):
        reach = _REACH * error if 0 < error < np.inf else _REACH_IN_SIZES * free.size[place]
        below = min(reach, _SHORT_OF_BOUND * (estimate[place] - free.low[place]))
        above = min(reach, _SHORT_OF_BOUND * (free.high[place] - estimate[place]))
        grid = estimate[place] + np.linspace(-below, above, points)
        moved = np.tile(estimate, (points, 1))
        moved[:, place] = grid
        found[name] = grid, np.array([problem.evaluate(each[None]).value[0] for each in moved])
    return found
