"""The way in for `Model.transition` and `Solution.transition`."""

from jdsge.errors import warn
from jdsge.model.baseline import Baseline
from jdsge.model.engine import Engine, Point
from jdsge.model.parameters import Setting
from jdsge.model.transitions.ending import traits_of
from jdsge.model.transitions.experiment import Needs, conduct, stack_of
from jdsge.model.transitions.request import TransitionOptions, read
from jdsge.model.transitions.result import Transition, doubts_of
from jdsge.solvers.regimes import ALL_AT_ONCE


def transition(
    engine: Engine,
    periods: int,
    options: TransitionOptions,
    setting: Setting,
    origin: Baseline | Point,
    caution: int = ALL_AT_ONCE,
) -> Transition:
    """The `origin` is the steady state at `setting`, or else the model in which to search for it."""
    stack, traits = stack_of(engine), traits_of(engine)
    plan, given = read(stack, periods, options, traits)
    plan = plan._replace(mode=plan.mode._replace(caution=caution))
    if isinstance(origin, Point):
        start, first = None, origin
    else:
        if plan.parameters and origin.on_change:
            origin.on_change(
                origin, tuple(engine.structure.parameters.labels[p] for p in plan.parameters)
            )
        # A growing economy is spared the long search for a steady state that it does not need.
        searches = any(Needs.of(stack, plan)) or traits.has_steady_state
        start, first = origin.anchor.start if searches else None, None
    found = Transition(conduct(engine, plan, given, setting, start, first), engine, plan.mode)
    warn(*doubts_of(found))
    return found
