"""The commands rplot and occbin_graph. Their figures are drawn only if they are asked for."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import State
from jdsge.errors import listing
from jdsge.files import PathLike
from jdsge.model.transitions.result import Transition, draw
from jdsge.report.labelled import Labelled, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True)
class Chart:
    """Some variables or shocks, along one or more paths."""

    transitions: Mapping[str, Transition]
    names: tuple[str, ...]

    def plot(self, path: PathLike | None = None) -> "Figure":
        return draw(self.transitions, self.names, path)

    def to_dict(self) -> dict[str, list[float]]:
        """The first path's."""
        first = next(iter(self.transitions.values()))
        return {
            name: plain((first.shocks if name in first.shocks.keys() else first.paths)[name])
            for name in self.names
        }


def chart(step: Step, state: State, names: list[str]) -> None:
    source = state.experiment.simulated if step.command == "rplot" else state.experiment.piecewise
    names = names or state.names("var")
    if isinstance(source, Labelled):  # of stoch_simul, which keeps no shocks
        names = [name for name in names if name in source.keys()]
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
