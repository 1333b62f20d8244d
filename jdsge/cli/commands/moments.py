"""The command moments."""

import math
from typing import Annotated

from jdsge.cli import flags
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.solving import solved
from jdsge.cli.values import Many


@with_groups(without=["follow", "save"])
def moments(
    source: flags.Source,
    settings: flags.Set = None,
    filter: flags.FilterText = None,
    moment: Annotated[
        Many,
        option("--moment", metavar="EXPRESSION", help='Show only this, such as "std(i)/std(y)".'),
    ] = None,
    lags: Annotated[int, option("--lags", help="Of the autocorrelations.")] = 5,
    variables: flags.Variables = None,
    decompose: Annotated[
        bool, option("--decompose", help="Show each shock's share of the variance.")
    ] = False,
    horizon: Annotated[
        list[int] | None,
        option("--horizon", metavar="N", help="Decompose the forecast error at this horizon too."),
    ] = None,
    method: flags.Method = "auto",
    order: flags.Order = 1,
    *,
    loader: Loader,
    out: Output,
) -> None:
    """Standard deviations, correlations and variance decompositions."""
    out.start_engine()
    model = loader.load(source, settings)
    solution = solved(model, method, order, out.as_json)
    results = {}
    if decompose or horizon:
        horizons = [*horizon, math.inf] if horizon else None
        results["variance_decomposition"] = solution.variance_decomposition(
            horizons, filter, variables
        )
    if moment:
        results["moments"] = solution.evaluate(moment, filter)
    else:
        found = solution.moments(filter, lags, variables)
        results |= {"mean": found.mean} if order > 1 else {}
        results |= {"std": found.std, "corr": found.corr}
        if lags:
            results["autocorr"] = found.autocorr
    shown = list(results.values())
    out.emit({"model": model.name, "filter": filter, **results}, shown, drawn=shown[0])
