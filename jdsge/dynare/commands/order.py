"""The order of approximation that a command asks for."""

from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option
from jdsge.model.engine import HIGHEST_ORDER
from jdsge.model.model import Model, baseline_of
from jdsge.model.perturbation import is_linear


def asked_order(options: Options, default: int, model: Model) -> int:
    """As in Dynare, it is 1 for a model that is linear, whatever the file says."""
    order = count_option(options, "order", default, 1)
    structure = baseline_of(model).structure
    if order == 1 or options.get("linear") or structure.is_discretionary or is_linear(structure):
        return 1
    return order


def order_to_solve(step: Step, options: Options, default: int, model: Model) -> int:
    if (order := asked_order(options, default, model)) > HIGHEST_ORDER:
        step.warnings.append(
            f"THIS ANSWER IS OF ORDER {HIGHEST_ORDER}, the highest that jdsge has. The file asks "
            f"for order {order}."
        )
    return min(order, HIGHEST_ORDER)
