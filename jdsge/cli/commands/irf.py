"""The command irf."""

from typing import Annotated

from jdsge.cli import flags
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.solving import solved
from jdsge.cli.values import Many


@with_groups(without=["follow", "save"])
def irf(
    source: flags.Source,
    settings: flags.Set = None,
    periods: flags.Periods = 40,
    size: Annotated[
        float | None,
        option("--size", metavar="SIZE", help="Of each shock, in place of one standard deviation."),
    ] = None,
    variables: flags.Variables = None,
    shocks: Annotated[
        Many, option("--shock", metavar="NAME", help="Show only this shock. Repeat for more.")
    ] = None,
    method: flags.Method = "auto",
    order: flags.Order = 1,
    *,
    loader: Loader,
    out: Output,
) -> None:
    """Impulse responses."""
    out.start_engine()
    model = loader.load(source, settings)
    solution = solved(model, method, order, out.as_json)
    found = solution.irf(periods, size, variables=variables, shocks=shocks)
    out.emit({"model": model.name, "irf": found}, [found], drawn=found)
