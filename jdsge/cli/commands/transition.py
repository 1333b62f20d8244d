"""The command transition."""

from typing import Annotated

from jdsge.cli import flags, output, values
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.values import Many
from jdsge.errors import InputError, SolveError


@with_groups(without=["sunspot", "save"])
def transition(
    source: flags.Source,
    settings: flags.Set = None,
    periods: flags.Periods = 200,
    state: Annotated[
        Many, option("--state", metavar="NAME=LEVEL", help="A level in period 0. Repeat for more.")
    ] = None,
    shocks: Annotated[
        Many, option("--shock", metavar="NAME=A,B,...", help="A shock's innovations from period 1.")
    ] = None,
    change: Annotated[
        Many,
        option(
            "--change",
            metavar="NAME=A,B,...",
            help="A parameter's or a shock's values from period 1. The last stays.",
        ),
    ] = None,
    terminal: Annotated[
        Many,
        option(
            "--terminal",
            metavar="NAME=LEVEL",
            help="A level after the last period. Or 'first order'.",
        ),
    ] = None,
    bounds: Annotated[
        Many,
        option(
            "--bound",
            metavar="'EQUATION: NAME > LOW'",
            help="The equation gives way at this bound.",
        ),
    ] = None,
    surprise: Annotated[
        bool, option("--surprise", help="Nothing is known before it happens.")
    ] = False,
    linear: Annotated[
        bool, option("--linear", help="Linearise each regime, as OccBin does.")
    ] = False,
    lookahead: Annotated[int, option("--lookahead", help="Periods that are looked ahead.")] = 200,
    seed: Annotated[int | None, option("--seed", metavar="N", help="Add random surprises.")] = None,
    variables: flags.Variables = None,
    *,
    loader: Loader,
    out: Output,
) -> None:
    """A path in levels, under perfect foresight or surprises, with any bounds."""
    out.start_engine()
    from jdsge.model.transitions.result import Chart

    if not (state or shocks or change or terminal) and seed is None:
        raise InputError(
            "Give an experiment, by --state, --shock, --change or --seed. For a .mod file's "
            "own, use `jdsge run`."
        )
    model = loader.load(source, settings)
    for text in bounds or []:
        model = model.with_constraint(**values.bound(text))
    path = model.transition(
        periods,
        state=values.numbers("--state", state),
        shocks=values.lists("--shock", shocks),
        change=values.lists("--change", change),
        terminal=terminal[0]
        if terminal and "=" not in "".join(terminal)
        else values.numbers("--terminal", terminal),
        announced=not surprise and seed is None,
        linear=linear,
        lookahead=lookahead,
        key=seed,
    )
    document = {"model": model.name, **path.to_dict()}
    if not path.ok:
        if out.as_json:
            output.emit_json(document)
        raise SolveError(path.explain())
    shown = path.paths.only(variables or model.variables)
    out.emit(
        document | {"paths": shown}, [shown, path.explain()], drawn=Chart({"": path}, shown.keys())
    )
