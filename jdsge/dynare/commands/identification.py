"""The command identification."""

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
    step.results["identification"] = local.identification(
        model,
        state.observed,
        estimated.names(state) or estimated.every(state, model.parameters),
        lags=count_option(own, "ar", 1),
        periods=count_option(own, "periods", 300, 1),
        measurement_error=sample.measurement_errors(state),
    )
