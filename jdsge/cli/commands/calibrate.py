"""The command calibrate."""

from typing import Annotated

import jdsge
from jdsge.cli import flags, values
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.values import Many


@with_groups()
def calibrate(
    source: flags.Source,
    target: Annotated[
        Many,
        option("--target", metavar="MOMENT=VALUE", help='Such as "std(y)=0.018". Repeat for more.'),
    ] = None,
    free: flags.Free = None,
    filter: flags.FilterText = None,
    settings: flags.Set = None,
    starts: flags.Starts = 1,
    max_steps: flags.MaxSteps = None,
    order: flags.Order = 1,
    *,
    loader: Loader,
    out: Output,
) -> None:
    """Choose parameters so that moments hit targets."""
    targets = values.numbers("--target", target)
    bounds = values.bounds(free)
    out.start_engine()
    model = loader.load(source, settings)
    out.emit_fit(
        jdsge.calibrate(
            model, targets, bounds, filter, order=order, starts=starts, max_steps=max_steps
        )
    )
