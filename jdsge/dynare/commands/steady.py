"""The command steady."""

from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.steady import settle
from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import State


def steady(step: Step, state: State, builder: Builder) -> None:
    settle(state, builder)
    step.results["steady_state"] = builder.model().solve().steady_state
    if state.homotopy and "homotopy_mode" not in state.options:
        step.warnings.append(
            "homotopy_setup IS NOT USED, since steady has no homotopy_mode, as in Dynare 5."
        )
