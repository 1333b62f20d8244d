"""The commands calibrate and estimate."""

import re
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import jdsge
from jdsge.cli import options, output
from jdsge.cli.options import (
    Csv,
    Define,
    FilterText,
    Follow,
    Json,
    Latex,
    Many,
    Plot,
    Set,
    SkipLine,
    Source,
    Sunspot,
    option,
)
from jdsge.errors import InputError, listing, unknown_name

Free = Annotated[
    Many,
    option(
        "--free",
        metavar="NAME=LOW:HIGH",
        help="A parameter to choose. Either bound may be left out.",
    ),
]
Starts = Annotated[int, option("--starts", help="How many points to search from.")]
MaxSteps = Annotated[int | None, option("--max-steps", metavar="N", help="Of the optimiser.")]
Save = Annotated[
    Path | None, option("--save", metavar="FILE", help="Save the fit, for jdsge.Fit.load.")
]

_MOMENT_FLAGS = ("--moment", "--filter", "--weighting", "--hac-lags", "--prefiltered")
_KALMAN_FLAGS = ("--error", "--presample", "--initial", "--demean")
# Each estimator, and which of the flags that only some take are its own.
_ESTIMATORS = {
    "gmm": (*_MOMENT_FLAGS, "--prior"),
    "smm": (*_MOMENT_FLAGS, "--prior", "--simulations", "--seed"),
    "ml": _KALMAN_FLAGS,
    "mode": (*_KALMAN_FLAGS, "--prior"),
    "nuts": (*_KALMAN_FLAGS, "--prior", "--draws", "--seed"),
}


def calibrate(
    source: Source,
    target: Annotated[
        Many,
        option("--target", metavar="MOMENT=VALUE", help='Such as "std(y)=0.018". Repeat for more.'),
    ] = None,
    free: Free = None,
    filter: FilterText = None,
    settings: Set = None,
    starts: Starts = 1,
    max_steps: MaxSteps = None,
    sunspot: Sunspot = None,
    define: Define = None,
    follow: Follow = False,
    skip_line: SkipLine = None,
    as_json: Json = False,
    save: Save = None,
    csv: Csv = None,
    latex: Latex = None,
    plot: Plot = None,
) -> None:
    """Choose parameters so that moments hit targets."""
    targets, bounds = options.numbers("--target", target), _bounds(free)
    options.start_engine(save, csv, latex, plot=plot)
    model = options.load(source, settings, define, follow, skip_line, sunspot)
    fit = jdsge.calibrate(model, targets, bounds, filter, starts=starts, max_steps=max_steps)
    report(fit, as_json, save, csv, latex, plot)


def estimate(
    source: Source,
    data: Annotated[
        list[Path],
        typer.Argument(
            metavar="DATA...", help="CSV, TSV, Excel or .mat. Several are joined by date."
        ),
    ],
    observe: Annotated[
        Many,
        option(
            "--observe",
            metavar="NAME=FORMULA",
            help='A variable from the columns, such as "y=log(gdp/pop)".',
        ),
    ] = None,
    moment: Annotated[
        Many, option("--moment", metavar="EXPRESSION", help='A moment to match, such as "std(y)".')
    ] = None,
    free: Free = None,
    filter: FilterText = None,
    estimator: Annotated[
        str,
        option(
            "--estimator",
            help="gmm, smm, ml (maximum likelihood), mode (of the posterior) or nuts.",
        ),
    ] = "gmm",
    prior: Annotated[
        Many,
        option("--prior", metavar="NAME=FAMILY(MEAN,STD)", help='Such as "rho=beta(0.5,0.2)".'),
    ] = None,
    weighting: Annotated[
        str | None,
        option("--weighting", metavar="KIND", help="optimal (the default), diagonal or identity."),
    ] = None,
    hac_lags: Annotated[
        int | None,
        option("--hac-lags", metavar="N", help="By default they are chosen from the data."),
    ] = None,
    prefiltered: Annotated[
        bool, option("--prefiltered", help="The data have been filtered already.")
    ] = False,
    simulations: Annotated[
        int | None, option("--simulations", metavar="N", help="For smm: how many samples.")
    ] = None,
    error: Annotated[
        Many, option("--error", metavar="NAME=STD", help="For the likelihood: a measurement error.")
    ] = None,
    presample: Annotated[
        int | None,
        option("--presample", metavar="N", help="Periods that only start the Kalman filter."),
    ] = None,
    initial: Annotated[
        str | None,
        option(
            "--initial", metavar="START", help="stationary (the default), diffuse, or a variance."
        ),
    ] = None,
    demean: Annotated[bool, option("--demean", help="Leave means out of the likelihood.")] = False,
    draws: Annotated[
        int | None, option("--draws", metavar="N", help="For nuts: per chain.")
    ] = None,
    seed: Annotated[int | None, option("--seed", metavar="N", help="For smm and nuts.")] = None,
    start: Annotated[
        str | None, option("--start", metavar="DATE", help="The sample's first period.")
    ] = None,
    end: Annotated[str | None, option("--end", metavar="DATE", help="Its last.")] = None,
    sheet: Annotated[str | None, option("--sheet", metavar="NAME", help="Of a workbook.")] = None,
    decimal: Annotated[
        str | None,
        option("--decimal", metavar="MARK", help="The data's decimal mark, if it is unclear."),
    ] = None,
    encoding: Annotated[
        str | None, option("--encoding", metavar="NAME", help="The data's, if it is unusual.")
    ] = None,
    names: Annotated[
        Many,
        option("--names", metavar="A,B,...", help="The columns of a table that has no header."),
    ] = None,
    settings: Set = None,
    starts: Starts = 1,
    max_steps: MaxSteps = None,
    sunspot: Sunspot = None,
    define: Define = None,
    follow: Follow = False,
    skip_line: SkipLine = None,
    as_json: Json = False,
    save: Save = None,
    csv: Csv = None,
    latex: Latex = None,
    plot: Plot = None,
) -> None:
    """Estimate parameters from data, by moments or by likelihood."""
    if estimator not in _ESTIMATORS:
        raise unknown_name("estimator", estimator, _ESTIMATORS)
    flags = dict(
        zip(
            _MOMENT_FLAGS + _KALMAN_FLAGS,
            (moment, filter, weighting, hac_lags, prefiltered, error, presample, initial, demean),
            strict=True,
        )
    )
    flags |= {"--prior": prior, "--simulations": simulations, "--draws": draws, "--seed": seed}
    if stray := [
        flag
        for flag, value in flags.items()
        if value is not None and value is not False and flag not in _ESTIMATORS[estimator]
    ]:
        raise InputError(f"{listing(stray)} does not apply to --estimator {estimator}.")
    by_moments, bounds = estimator in ("gmm", "smm"), _bounds(free)
    if by_moments and not moment:
        raise InputError(
            'Give the moments to match, as in --moment "std(y)", or choose --estimator ml.'
        )
    options.start_engine(save, csv, latex, plot=plot, one_off=estimator in ("gmm", "smm"))
    model, priors = (
        options.load(source, settings, define, follow, skip_line, sunspot),
        _priors(prior),
    )
    columns = [name.strip() for each in names for name in each.split(",")] if names else None
    reading = _given(
        start=start, end=end, sheet=sheet, decimal=decimal, encoding=encoding, names=columns
    )
    table = jdsge.read_data(data, _observed(model, observe, moment, data, reading), **reading)

    effort = _given(starts=starts, max_steps=max_steps)
    if by_moments:
        extra = _given(simulations=simulations, key=seed)
        arguments = model, table, moment, bounds, filter, weighting or "optimal", hac_lags
        fit = getattr(jdsge, estimator)(
            *arguments, prefiltered=prefiltered, priors=priors, **effort, **extra
        )
    else:
        first = (
            initial
            if initial is None or initial.isalpha()
            else options.number("--initial", initial)
        )
        kalman = _given(
            measurement_error=options.numbers("--error", error),
            presample=presample,
            initial=first,
            demean=demean,
        )
        if estimator == "ml":
            fit = jdsge.maximum_likelihood(model, table, bounds, **effort, **kalman)
        elif estimator == "mode":
            fit = jdsge.posterior_mode(model, table, priors, bounds, **effort, **kalman)
        else:
            fit = jdsge.sample_posterior(
                model, table, priors, bounds, **_given(draws=draws, key=seed), **kalman
            )
    report(fit, as_json, save, csv, latex, plot)


def report(
    fit: Any,
    as_json: bool,
    save: Path | None,
    csv: Path | None,
    latex: Path | None,
    plot: Path | None,
) -> None:
    if save is not None:
        getattr(fit, "mode", fit).save(save)
        output.wrote(save)
    output.emit(as_json, fit.to_dict(), [fit], csv=csv, latex=latex, plot=plot)
    output.fail_unless(fit.converged)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _bounds(free: Many) -> dict[str, tuple[float | None, ...]]:
    found = {}
    for name, text in options.pairs(
        "--free", [e if "=" in e else f"{e}=:" for e in free or []], "NAME=LOW:HIGH"
    ).items():
        if text.count(":") != 1:
            raise InputError(
                f"--free takes NAME=LOW:HIGH, where either bound may be left out, not {name}={text}."
            )
        ends = (end.strip() for end in text.split(":"))
        found[name] = tuple(
            options.number(f"A bound of {name}", e) if e.lstrip("+-") not in ("", "inf") else None
            for e in ends
        )
    return found


def _priors(given: Many) -> dict[str, Any]:
    found = {}
    for name, text in options.pairs("--prior", given, "NAME=FAMILY(MEAN,STD)").items():
        if not (match := re.fullmatch(r"(\w+)\((.+),(.+)\)", text.replace(" ", ""))):
            raise InputError(f"--prior takes NAME=FAMILY(MEAN,STD), not {name}={text}.")
        mean, std = (
            float(e) if e == "inf" else options.number(f"The prior of {name}", e)
            for e in match.groups()[1:]
        )
        found[name] = jdsge.prior(match[1], mean, std)
    return found


def _observed(
    model: Any, observe: Many, moments: Many, data: list[Path], reading: dict[str, Any]
) -> dict[str, str]:
    """The formulas given, and for other variables the column of the same name."""
    from jdsge.language.parser import parse_statistics
    from jdsge.results.labels import require

    given = options.pairs(
        "--observe", [e if "=" in e else f"{e}={e}" for e in observe or []], "NAME=FORMULA"
    )
    names = parse_statistics(moments).names if moments else ()
    require([*given, *names], model.variables)
    if not names and not given:
        with warnings.catch_warnings(action="ignore"):
            columns = list(jdsge.read_data(data, **reading))
        by_case = {name.casefold(): name for name in model.variables}
        given = {
            c if c in model.variables else by_case[c.casefold()]: f"`{c}`"
            for c in columns
            if c.casefold() in by_case
        }
        if not given:
            raise InputError(
                f"No column ({listing(columns)}) is named after a variable. Use --observe."
            )
        if unused := [column for column in columns if column.casefold() not in by_case]:
            warnings.warn(
                f"The model has no {listing(unused)}, so that column is not used.",
                jdsge.Warning,
                stacklevel=1,
            )
    return {name: f"`{name}`" for name in names} | given
