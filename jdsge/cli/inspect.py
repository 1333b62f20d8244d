"""The commands that look at one solution, and `models`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from jdsge.cli import options, output
from jdsge.cli.options import (
    Csv,
    Define,
    FilterText,
    Json,
    Latex,
    Many,
    Method,
    Plot,
    Set,
    SkipLine,
    Source,
    Sunspot,
    Variables,
    option,
)
from jdsge.errors import InputError, SolveError
from jdsge.files import write_text
from jdsge.report.table import Table

Periods = Annotated[int, option("--periods", help="How many.")]


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this model's file.")
    ] = None,
    copy: Annotated[
        Path | None, option("--copy", metavar="FILE", help="Save it there, as a starting point.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the built-in models, or copy one out."""
    from jdsge.models import _descriptions, _source

    if name is None and copy is not None:
        raise InputError("Say which model to copy: jdsge models NAME --copy FILE.")
    if name is not None and copy is not None:
        if copy.exists():
            raise InputError(f"{copy} exists already, and is left as it is.")
        write_text(_source(name), copy)
        output.wrote(copy)
    elif as_json:
        output.emit_json(
            {"models": _descriptions()} if name is None else {"name": name, "source": _source(name)}
        )
    elif name is not None:
        print(_source(name), end="")
    else:
        print(Table("", [["model", "description"]], list(_descriptions().items()), stubs=2).text())


def _solved(model: Any, method: str, as_json: bool) -> Any:
    """A solution, or else the diagnosis and exit status 1."""
    from jdsge.arrays.threads import few_threads

    with few_threads(len(model.variables)):
        solution = model.solve(method=method)
        if not solution.ok:
            explanation = solution.explain()
            if as_json:
                output.emit_json(
                    {
                        "model": model.name,
                        "ok": False,
                        "status": solution.status.name.lower(),
                        "explanation": explanation,
                    }
                )
            raise SolveError(explanation)
    return solution


def solve(
    source: Source,
    settings: Set = None,
    method: Method = "auto",
    variables: Variables = None,
    equations: Annotated[
        bool, option("--equations", help="Show the linearised equations first.")
    ] = False,
    roots: Annotated[bool, option("--roots", help="Show the roots, and their count.")] = False,
    sunspot: Sunspot = None,
    define: Define = None,
    skip_line: SkipLine = None,
    as_json: Json = False,
    csv: Csv = None,
    latex: Latex = None,
    plot: Annotated[Path | None, option("--plot", metavar="FILE", help="Draw the roots.")] = None,
) -> None:
    """Find the steady state and the policy, or say why there is none."""
    options.start_engine(csv, latex, plot=plot)
    model = options.load(source, settings, define, False, skip_line, sunspot)
    if equations and not as_json:
        print(model.linearise(), end="\n\n")
    solution = _solved(model, method, as_json)
    names = variables or solution.variables
    results = {
        "policy": solution.policy.only(names),
        "steady_state": solution.steady_state.only(names),
        "parameters": solution.parameters,
    }
    shown = [f"{model.name} has a unique stable solution.", *results.values()]
    if roots:
        results["roots"] = solution.roots
        shown = [solution.explain(), *results.values()]
    if equations:
        results["equations"] = model.linearise().coefficients
    document = {
        "model": model.name,
        "ok": True,
        "status": "ok",
        "states": solution.states,
        "shocks": solution.shocks,
        **results,
    }
    output.emit(
        as_json, document, shown, csv=csv, latex=latex, plot=plot, drawn=plot and solution.roots
    )


def irf(
    source: Source,
    settings: Set = None,
    periods: Periods = 40,
    size: Annotated[
        float | None,
        option("--size", metavar="SIZE", help="Of each shock, in place of one standard deviation."),
    ] = None,
    variables: Variables = None,
    shocks: Annotated[
        Many, option("--shock", metavar="NAME", help="Show only this shock. Repeat for more.")
    ] = None,
    method: Method = "auto",
    sunspot: Sunspot = None,
    define: Define = None,
    skip_line: SkipLine = None,
    as_json: Json = False,
    csv: Csv = None,
    latex: Latex = None,
    plot: Plot = None,
) -> None:
    """Impulse responses."""
    options.start_engine(csv, latex, plot=plot)
    model = options.load(source, settings, define, False, skip_line, sunspot)
    found = _solved(model, method, as_json).irf(periods, size, variables=variables, shocks=shocks)
    output.emit(
        as_json, {"model": model.name, "irf": found}, [found], csv=csv, latex=latex, plot=plot
    )


def moments(
    source: Source,
    settings: Set = None,
    filter: FilterText = None,
    moment: Annotated[
        Many,
        option("--moment", metavar="EXPRESSION", help='Show only this, such as "std(i)/std(y)".'),
    ] = None,
    lags: Annotated[int, option("--lags", help="Of the autocorrelations.")] = 5,
    variables: Variables = None,
    decompose: Annotated[
        bool, option("--decompose", help="Show each shock's share of the variance.")
    ] = False,
    horizon: Annotated[
        list[int] | None,
        option("--horizon", metavar="N", help="Decompose the forecast error at this horizon too."),
    ] = None,
    method: Method = "auto",
    sunspot: Sunspot = None,
    define: Define = None,
    skip_line: SkipLine = None,
    as_json: Json = False,
    csv: Csv = None,
    latex: Latex = None,
    plot: Plot = None,
) -> None:
    """Standard deviations, correlations and variance decompositions."""
    options.start_engine(csv, latex, plot=plot)
    model = options.load(source, settings, define, False, skip_line, sunspot)
    solution, results = _solved(model, method, as_json), {}
    if decompose or horizon:
        results["variance_decomposition"] = solution.variance_decomposition(
            [*horizon, math.inf] if horizon else None, filter, variables
        )
    if moment:
        results["moments"] = solution.evaluate(moment, filter)
    else:
        found = solution.moments(filter, lags, variables)
        results |= {"std": found.std, "corr": found.corr} | (
            {"autocorr": found.autocorr} if lags else {}
        )
    document = {"model": model.name, "filter": filter, **results}
    output.emit(as_json, document, list(results.values()), csv=csv, latex=latex, plot=plot)


def simulate(
    source: Source,
    settings: Set = None,
    periods: Periods = 200,
    seed: Annotated[int, option("--seed", help="Of the random shocks.")] = 0,
    burn_in: Annotated[int, option("--burn-in", help="Periods to drop at the start.")] = 0,
    levels: Annotated[bool, option("--levels", help="Show levels in place of deviations.")] = False,
    variables: Variables = None,
    method: Method = "auto",
    sunspot: Sunspot = None,
    define: Define = None,
    skip_line: SkipLine = None,
    as_json: Json = False,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """A simulated path."""
    options.start_engine(csv, plot=plot)
    model = options.load(source, settings, define, False, skip_line, sunspot)
    found = (
        _solved(model, method, as_json)
        .simulate(seed, periods, burn_in=burn_in, levels=levels)
        .only(variables or model.variables)
    )
    output.emit(as_json, {"model": model.name, "simulation": found}, [found], csv=csv, plot=plot)
