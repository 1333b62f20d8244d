"""The command evaluate_planner_objective, with which ramsey_policy and discretionary_policy end."""

import numpy as np

from jdsge.arrays.backend import on_numpy
from jdsge.dynare.commands.boundaries import levels_of, parameters_of
from jdsge.dynare.commands.histval import history
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import count_option
from jdsge.dynare.plans import DISCOUNT
from jdsge.dynare.state import State, known
from jdsge.errors import InputError
from jdsge.model.graph_equations import are_linear
from jdsge.model.model import Model, baseline_of
from jdsge.model.planning.welfare import Criterion, Outlook, Welfare
from jdsge.model.solution import engine_of, point_of
from jdsge.model.structure import Planner
from jdsge.model.transitions.result import Transition
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import law_of, solved

UNCONDITIONAL, CONDITIONAL, AFRESH = (
    "unconditional",
    "conditional",
    "conditional, multipliers at zero",
)


def evaluate_planner_objective(step: Step, state: State, model: Model) -> None:
    if (planner := baseline_of(model).structure.planner) is None:
        raise InputError(
            "This needs a planner: ramsey_model, ramsey_policy or discretionary_policy."
        )
    if not 0 < (discount := known(state.parameter(DISCOUNT)).number) < 1:
        step.messages.append(f"With a discount factor of {discount:g}, welfare is not finite.")
        return
    path = state.experiment.simulated
    if isinstance(path, Transition) and step.command == "evaluate_planner_objective":
        found, title = _along(path, model, planner, discount), "Welfare along the path"
    else:
        found, title = _expected(step, state, model), "Welfare"
    axes = (Axis("welfare", tuple(found)),)
    step.results["welfare"] = Labelled(np.array([*found.values()], float), axes, title, "precise")


def _expected(step: Step, state: State, model: Model) -> dict[str, float]:
    structure = baseline_of(model).structure
    asked = 2 if structure.is_discretionary else count_option(state.options, "order", 2, 1)
    order = 1 if structure.is_discretionary or are_linear(structure.dynamic) else min(asked, 2)
    last, point = state.solution, None
    if last is None and state.plans.solved and state.rule and state.rule[1] != state.conditions():
        step.messages.append(
            "As in Dynare, the policy is the one that was solved last, and only the objective takes "
            "the parameters' new values."
        )
        earlier, parameters = state.plans.solved, parameters_of(baseline_of(model))
        if baseline_of(earlier).structure.parameters.labels == structure.parameters.labels:
            last = earlier.solve(order=order)
            point = point_of(last)._replace(parameters=parameters)
    solution = solved(last if last and last.order == order else model.solve(order=order))
    if asked == 1:
        step.messages.append(
            "At order 1, as in Dynare, welfare leaves out risk. That needs order=2."
        )
    elif asked > 2:
        step.messages.append("Welfare is of order 2.")
    if state.options.get("periods") and not state.paths:
        step.messages.append(
            "Conditional welfare starts with no shock. Dynare's starts with its simulation's first."
        )
    criterion = Criterion.of(engine_of(solution), None, None)._replace(order=min(asked, 2))
    shocks = _first_shocks(state, model)
    if all(set(path) == {1} for path in state.paths.values()):
        state.experiment.use("paths")

    start = {
        label: value
        for label, value in history(state, solution).items()
        if label.partition("[")[0] not in state.plans.multipliers
    }
    outlook = Outlook.of(law_of(solution), point or point_of(solution), start, shocks)
    timeless = Welfare.of(criterion, outlook)
    found = {UNCONDITIONAL: float(timeless.unconditional), CONDITIONAL: float(timeless.conditional)}
    if np.isnan(found[UNCONDITIONAL]):
        step.messages.append("A unit root moves the objective, so it has no unconditional mean.")
    if not structure.is_discretionary:
        found[AFRESH] = float(Welfare.of(criterion._replace(timeless=False), outlook).conditional)
    return found


def _first_shocks(state: State, model: Model) -> dict[str, list[float]]:
    """Those that a shocks block gives for period 1. Under discretion, initval's serve only for this."""
    centres = dict(zip(state.shocks, levels_of(baseline_of(model)), strict=True))
    found = {}
    for name, centre in centres.items():
        level, planned = known(state.present(name)).number, state.paths.get(name, {}).get(1)
        found[name] = [(planned.value(level, level) if planned else level) - centre]
    return found


def _along(path: Transition, model: Model, planner: Planner, discount: float) -> dict[str, float]:
    """The last period's objective is taken to last for ever."""
    baseline, terms = baseline_of(model), planner.objective.terms
    if any(term.shift or term.kind != "variable" for term in terms):
        raise InputError(
            "Along a path, the objective can read only the present period's variables."
        )
    if not path.ok:
        raise InputError("The simulation before this command has failed.")
    parameters = parameters_of(baseline)
    rows = np.asarray(path.paths.values)[:, [term.position for term in terms]]
    with on_numpy():
        values = np.array([planner.objective.residuals(row, parameters)[0] for row in rows])
    lasting = values[-1] / (1 - discount)
    total = np.append(values, lasting) @ discount ** np.arange(len(values) + 1)
    return {UNCONDITIONAL: lasting, CONDITIONAL: total}
