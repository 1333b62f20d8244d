"""The command identification."""

import math

from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands import estimated, sample
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option
from jdsge.dynare.state import State
from jdsge.errors import InputError
from jdsge.estimate.likelihood import identification as local


def identification(step: Step, state: State, builder: Builder, own: Options) -> None:
    """Of the estimated parameters, by default at their priors' means; or else of all."""
    if not state.observed:
        raise InputError("This command needs a varobs statement.")
    if state.estimated:
        has_priors = all(row.prior for row in state.estimated.values())
        estimated.move_to(
            step, state, str(own.get("parameter_set", "prior_mean" if has_priors else "initial"))
        )
    builder.settle()
    model = builder.model(estimating=True)
    sizes = (state.size_name(shock) for shock in state.names("varexo"))
    valued = {name for name, value in model.parameters.items() if math.isfinite(value)}
    every = [*sizes, *(name for name in state.names("parameters") if name in valued)]
    step.results["identification"] = local.identification(
        model,
        state.observed,
        estimated.names(state) or every,
        lags=count_option(own, "ar", 1),
        periods=count_option(own, "periods", 300, 1),
        measurement_error=sample.measurement_errors(state),
    )
