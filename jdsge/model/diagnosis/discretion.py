"""The diagnosis of a model under discretion."""

import numpy as np

from jdsge.arrays.backend import on_numpy
from jdsge.errors import listing
from jdsge.model.engine import Engine, Point
from jdsge.model.parameters import Setting
from jdsge.solvers.status import Status

_SAID = {
    Status.OK: [
        "Policy under discretion has a stable equilibrium: the one that is reached by starting "
        "from a last planner who has no future. A model with endogenous states may have others."
    ],
    Status.SINGULAR: [
        "Singular: under discretion, the objective does not determine {instruments}.",
        "Check that each instrument moves something in the objective, that no two do the same, and "
        "that no equation follows from the others. A small weight on each instrument settles a tie.",
    ],
    Status.NO_CONVERGENCE: [
        "No convergence: under discretion, each planner's rule for {instruments} answers the next "
        "one's, and these rules diverge or never settle down.",
        "There may be no equilibrium at these parameters. That is likeliest with a very persistent "
        "shock, a discount factor of one, or a large weight on an instrument.",
    ],
    Status.NO_OPTIMUM: [
        "No optimum: the planner could always do better by moving {instruments} further.",
        "A loss needs minimise=True and a utility minimise=False, and all the squares in either "
        "need weights of one sign.",
    ],
    Status.EXPLOSIVE: [
        "No stable solution: under discretion, the planner lets some variable explode.",
        "Either {instruments} cannot hold it back, or the objective does not mind it. Give it a "
        "weight, or add an equation that makes it return.",
    ],
}


def describe(engine: Engine, status: Status, point: Point, setting: Setting) -> list[str]:
    """Nothing if it is the equations themselves that have no steady state."""
    structure, planner, discretion = engine.structure, engine.structure.planner, engine.discretion
    assert planner is not None and discretion is not None
    if status in _SAID:
        names = listing(structure.variables.labels[place] for place in planner.instruments)
        return [line.format(instruments=names or "the instruments") for line in _SAID[status]]
    view = engine.inspect(engine.conditions.unknowns(point.steady, point.parameters), setting)
    if len(bad := np.flatnonzero(structure.log & ~(point.steady > 0))) and view.satisfied.all():
        names = listing(structure.variables.labels[place] for place in bad)
        return [
            f"No steady state: under discretion {names} is not positive, so it has no logarithm."
        ]
    if not view.satisfied.all():
        return []
    if discretion.is_linear_quadratic:
        return [
            "No steady state: under discretion, the planner's targets make some variable drift for "
            "ever, as an inflation bias does to the price level.",
            "Leave that variable out, or write the model in its change.",
        ]
    with on_numpy():
        sloping = np.flatnonzero(discretion.sloping(point.steady, point.parameters))
    names = listing(structure.label(planner.objective.terms[place]) for place in sloping)
    return [
        "No steady state: discretion needs linear equations and a quadratic objective, or else a "
        f"steady state at which the objective is flat. Here it slopes in {names}.",
        "Write the objective as a loss in deviations from the steady state, or use commitment.",
    ]
