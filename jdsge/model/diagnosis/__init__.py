"""Say why a model does or does not solve, in its own names, and what to try. It runs on the host."""

import numpy as np

from jdsge.arrays import tree
from jdsge.errors import listing
from jdsge.model.diagnosis import discretion, dynamics, steady
from jdsge.model.diagnosis.roots import Linear
from jdsge.model.engine import Engine, Point
from jdsge.model.parameters import Setting
from jdsge.model.steady.continuum import find_continuum
from jdsge.solvers.status import Status


def explain(engine: Engine, status: Status, point: Point, pinned: np.ndarray) -> str:
    structure = engine.structure
    point = tree.to_numpy(point)
    unmet = np.isin(np.arange(len(pinned)), structure.targeted) & ~np.isfinite(point.parameters)
    setting = Setting(np.where(unmet, structure.defaults, point.parameters), pinned)
    if structure.absent:
        names = listing(structure.variables.labels[place] for place in structure.absent)
        lines = [
            f"Singular: the variable {names} appears in no equation, so nothing determines it.",
            "Use it in an equation, or remove it together with the equation that is then spare.",
        ]
    elif status == Status.BAD_PARAMETERS:
        lines = steady.bad_parameters(structure, np.asarray(point.parameters))
    elif engine.discretion and (said := discretion.describe(engine, status, point, setting)):
        lines = said
    elif status == Status.NO_STEADY_STATE:
        withheld = structure.why_withheld and structure.why_withheld(*setting)
        lines = [withheld] if withheld else steady.no_steady_state(engine, point, setting)
    else:
        lines = dynamics.describe(Linear(engine, point), status, setting)
        unknowns = engine.conditions.unknowns(point.steady, point.parameters)
        if status == Status.OK and (found := find_continuum(engine, setting, unknowns)):
            lines.append(str(found))
    return "\n".join(lines)


def explain_higher(engine: Engine, status: Status, point: Point, order: int) -> str:
    """For a model that is solved at first order, but not at this one."""
    if status == Status.SINGULAR:
        point = tree.to_numpy(point)
        names = listing(engine.perturbation(order).rough(point.steady, point.parameters))
        return (
            f"Singular at order {order}, though the first order is solved: the higher derivatives "
            f"of {names} are not finite at the steady state.\n"
            "Look for a power such as x^1.5 where x is zero, or use a lower order."
        )
    return (
        f"Inaccurate at order {order}, though the first order is solved: the higher terms failed "
        "their own residual check, so they are withheld.\n"
        "Look for an unstable root close to the unit circle, and for variables so large or small "
        "that their powers overflow."
    )
