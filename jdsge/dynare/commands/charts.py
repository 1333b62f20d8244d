"""The commands rplot and occbin_graph. Their figures are drawn only if they are asked for."""

from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import State
from jdsge.errors import listing
from jdsge.model.transitions.result import Chart, Transition
from jdsge.report.labelled import Labelled


def chart(step: Step, state: State, names: list[str]) -> None:
    source = state.experiment.simulated if step.command == "rplot" else state.experiment.piecewise
    names = names or state.names("var")
    if isinstance(source, Labelled):  # of stoch_simul, which keeps no shocks
        names = [name for name in names if name in source]
    if source is None or not names or (isinstance(source, Transition) and not source.ok):
        step.messages.append("There is no simulation to draw.")
        return
    if isinstance(source, Labelled):
        step.results["figure"] = source.only(names)
    else:
        step.results["figure"] = Chart(
            {"": source} if isinstance(source, Transition) else source, tuple(names)
        )
    step.messages.append(f"A figure of {listing(names)} is in the result: see --plot.")
