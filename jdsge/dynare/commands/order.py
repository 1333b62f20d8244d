"""The order of approximation that a command asks for."""

from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option


def warn_of_order(step: Step, options: Options, default: int) -> None:
    order = count_option(options, "order", default, 1)
    if order > 1 and not options.get("linear"):
        asks = (
            f"asks for order {order}"
            if "order" in options
            else "gives no order, so Dynare would use order 2"
        )
        step.warnings.append(
            f"THIS ANSWER IS FIRST ORDER. The file {asks}. Risk has no effect here on means or responses."
        )
