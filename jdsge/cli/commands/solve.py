"""The command solve."""

import dataclasses
from pathlib import Path
from typing import Annotated

from jdsge.cli import flags
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.solving import solved


@dataclasses.dataclass
class _Output(Output):
    plot: Annotated[Path | None, option("--plot", metavar="FILE", help="Draw the roots.")] = None


@with_groups(without=["follow", "save"])
def solve(
    source: flags.Source,
    settings: flags.Set = None,
    method: flags.Method = "auto",
    order: flags.Order = 1,
    variables: flags.Variables = None,
    equations: Annotated[
        bool, option("--equations", help="Show the linearised equations first.")
    ] = False,
    roots: Annotated[bool, option("--roots", help="Show the roots, and their count.")] = False,
    errors: Annotated[
        bool, option("--errors", help="Show Euler-equation errors along a simulation.")
    ] = False,
    *,
    loader: Loader,
    out: _Output,
) -> None:
    """Find the steady state and the policy, or say why there is none."""
    out.start_engine()
    model = loader.load(source, settings)
    if equations and not out.as_json:
        print(model.linearise(), end="\n\n")
    solution = solved(model, method, order, out.as_json)
    names = variables or solution.variables
    results = {
        "policy": solution.policy.only(names),
        "steady_state": solution.steady_state.only(names),
        "parameters": solution.parameters,
    }
    if order > 1:
        results["risky_steady_state"] = solution.risky_steady_state.only(names)
    if errors:
        found = solution.euler_errors()
        results |= {"mean_errors": found.mean, "max_errors": found.max}
    verdict = f"{model.name} has a unique stable solution."
    if roots:
        verdict = solution.explain()
        results["roots"] = solution.roots
    document = {
        "model": model.name,
        "ok": True,
        "status": "ok",
        "states": solution.states,
        "shocks": solution.shocks,
        **results,
    }
    if equations:
        document["equations"] = model.linearise().coefficients
    out.emit(document, [verdict, *results.values()], drawn=solution.roots if out.plot else None)
