"""The command forecast."""

import dataclasses

import numpy as np

from jdsge.dynare.commands.histval import history
from jdsge.dynare.commands.order import asked_order
from jdsge.dynare.commands.step import Step
from jdsge.dynare.experiment import Planned
from jdsge.dynare.options import count_option, number_option
from jdsge.dynare.state import State, known
from jdsge.model.model import Model
from jdsge.report.labelled import Axis
from jdsge.results.dynamics import law_of

_FORECAST_PERIODS = 5


def forecast(step: Step, state: State, model: Model, names: list[str]) -> None:
    """From histval, or else from the steady state, with the paths of varexo_det known in advance."""
    options, solution = state.options, model.solve()
    # Dynare's own forecast follows the order of stoch_simul only where there is a varexo_det.
    follows = state.rule and state.rule[0].word == "stoch_simul" and state.names("varexo_det")
    if (order := asked_order(options, 2 if follows else 1, model)) > 1:
        step.warnings.append(
            f"THIS ANSWER IS FIRST ORDER. The file is solved at order {order}, at which jdsge has no "
            "forecast. Risk has no effect on it here."
        )
    if state.rule and state.rule[1] != state.conditions():
        step.warnings.append(
            "THIS FORECAST IS AT THE PRESENT PARAMETERS. Dynare would keep the decision rules of "
            f"{state.rule[0].brief()}, from before they changed."
        )
    paths = {name: path for name, path in state.paths.items() if state.kinds[name] == "varexo_det"}
    if any(date > state.last_planned for path in paths.values() for date in path):
        step.warnings.append(
            "EVERY BLOCK'S PATHS OF varexo_det COUNT HERE. Dynare 5 looks only as far ahead as those "
            "of the last shocks block, even if it has none."
        )
    found = solution.forecast(
        count_option(options, "periods", 0) or _FORECAST_PERIODS,
        state=history(state, solution),
        shocks=_announced(state, paths),
        coverage=number_option(options, "conf_sig", 0.9),
    )
    values = np.array(found.values)
    values[:, :, :3] += np.asarray(law_of(solution).mean)[None, :, None]
    axes = found.axes[0], Axis("variable", solution.variables), found.axes[2]
    step.results["forecast"] = dataclasses.replace(found, values=values, axes=axes).only(
        names or solution.variables
    )


def _announced(state: State, paths: dict[str, dict[int, Planned]]) -> dict[str, list[float]]:
    """The paths of varexo_det, as deviations from period 1 on."""
    found = {}
    for name, path in paths.items():
        base = known(state.present(name)).number
        planned = (path.get(date, Planned()) for date in range(1, max(path, default=1) + 1))
        found[name] = [each.value(base, base) - base for each in planned]
    return found
