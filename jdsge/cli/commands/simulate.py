"""The command simulate."""

from typing import Annotated

from jdsge.cli import flags
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.solving import solved


@with_groups(without=["follow", "save", "latex"])
def simulate(
    source: flags.Source,
    settings: flags.Set = None,
    periods: flags.Periods = 200,
    seed: Annotated[int, option("--seed", help="Of the random shocks.")] = 0,
    burn_in: Annotated[int, option("--burn-in", help="Periods to drop at the start.")] = 0,
    levels: Annotated[bool, option("--levels", help="Show levels in place of deviations.")] = False,
    unpruned: Annotated[
        bool, option("--unpruned", help="Above first order, iterate the whole polynomial.")
    ] = False,
    variables: flags.Variables = None,
    method: flags.Method = "auto",
    order: flags.Order = 1,
    *,
    loader: Loader,
    out: Output,
) -> None:
    """A simulated path."""
    out.start_engine()
    model = loader.load(source, settings)
    solution = solved(model, method, order, out.as_json)
    paths = solution.simulate(seed, periods, burn_in=burn_in, levels=levels, pruning=not unpruned)
    found = paths.only(variables or model.variables)
    out.emit({"model": model.name, "simulation": found}, [found], drawn=found)
