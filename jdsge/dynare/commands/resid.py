"""The command resid."""

from typing import Any

from jdsge.dynare.building import matlab_steady_state
from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import State
from jdsge.model.model import Model
from jdsge.report.labelled import Axis, Labelled


def resid(step: Step, state: State, builder: Builder) -> None:
    by_matlab = matlab_steady_state.is_needed(state)
    model = builder.model(afresh=not by_matlab)
    step.results["residuals"] = _residuals(model, solved=by_matlab)


def _residuals(model: Model, *, solved: bool) -> Labelled:
    """The static equations' residuals at the closed forms or initial values, or at the steady state."""
    structure, conditions = model._structure, model._engine.conditions
    unknowns: Any = model._anchor.start.unknowns if solved else conditions.guess
    values = model._engine.residuals.now(unknowns, model._setting)[: len(structure.static.names)]
    return Labelled(
        values,
        (Axis("equation", structure.static.names),),
        "Residuals of the static equations",
        "precise",
    )
