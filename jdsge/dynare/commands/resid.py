"""The command resid."""

from jdsge.dynare.building.closed_forms import needs_matlab
from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import State
from jdsge.model.baseline import Baseline
from jdsge.model.model import baseline_of
from jdsge.report.labelled import Axis, Labelled


def resid(step: Step, state: State, builder: Builder) -> None:
    by_matlab = needs_matlab(state)
    model = builder.model(afresh=not by_matlab)
    step.results["residuals"] = _residuals(baseline_of(model), solved=by_matlab)


def _residuals(baseline: Baseline, *, solved: bool) -> Labelled:
    """The static equations' residuals at the closed forms or initial values, or at the steady state."""
    engine, names = baseline.engine, baseline.structure.static.names
    unknowns = baseline.anchor.start.unknowns if solved else engine.conditions.guess
    values = engine.residuals.now(unknowns, baseline.setting)[: len(names)]
    if planner := baseline.structure.planner:  # only the file's own, as in Dynare
        own = planner.arrangement.private if planner.arrangement else -len(planner.instruments)
        names, values = names[:own], values[:own]
    return Labelled(
        values,
        (Axis("equation", names),),
        "Residuals of the static equations",
        "precise",
    )
