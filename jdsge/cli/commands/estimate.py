"""The command estimate."""

import functools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jdsge
from jdsge.cli import flags, options, output, values
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.observed import DataReader, observed
from jdsge.cli.values import Many
from jdsge.errors import InputError, listing, unknown_name, warn

if TYPE_CHECKING:
    from jdsge.estimate.search.priors import Prior

_MOMENT_FLAGS = (
    *("--moment", "--filter", "--prefiltered", "--order"),
    *("--weighting", "--covariance", "--hac-lags"),
)
_KALMAN_FLAGS = ("--error", "--presample", "--initial", "--demean")
_SAMPLER_FLAGS = ("--draws", "--warmup", "--chains", "--folder", "--trace")
# Each estimator, and which of the flags that only some take are its own.
_ESTIMATORS = {
    "gmm": (*_MOMENT_FLAGS, "--prior", "--finite-sample"),
    "smm": (*_MOMENT_FLAGS, "--prior", "--simulations", "--seed"),
    "ml": _KALMAN_FLAGS,
    "mode": (*_KALMAN_FLAGS, "--prior"),
    "nuts": (*_KALMAN_FLAGS, "--prior", "--seed", *_SAMPLER_FLAGS),
}


@with_groups()
def estimate(
    source: flags.Source,
    data: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="DATA...",
            help="CSV, TSV, Excel or .mat. Several are joined by date. By default, a .mod file's own.",
        ),
    ] = None,
    observe: Annotated[
        Many,
        option(
            "--observe",
            metavar="NAME=FORMULA",
            help='A variable from the columns, such as "y=log(gdp/pop)".',
        ),
    ] = None,
    series: Annotated[
        Many,
        option(
            "--series",
            metavar="NAME=SERIES",
            help='What an observed name is in the model, such as "gdp=y + cumsum(g)".',
        ),
    ] = None,
    moment: Annotated[
        Many,
        option(
            "--moment",
            metavar="EXPRESSION",
            help='A moment to match: "std(y)", or with a name, "volatility=std(y)".',
        ),
    ] = None,
    free: flags.Free = None,
    filter: flags.FilterText = None,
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
    covariance: Annotated[
        str | None,
        option(
            "--covariance",
            metavar="KIND",
            help="Of the moments: hac (the default), or model, which suits short samples.",
        ),
    ] = None,
    finite_sample: Annotated[
        bool, option("--finite-sample", help="For gmm: match what so short a sample would show.")
    ] = False,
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
    warmup: Annotated[
        int | None, option("--warmup", metavar="N", help="For nuts: steps that only tune it.")
    ] = None,
    chains: Annotated[int | None, option("--chains", metavar="N", help="For nuts.")] = None,
    folder: Annotated[
        Path | None,
        option("--folder", help="For nuts: save the draws there as they come, and resume from it."),
    ] = None,
    trace: Annotated[
        Path | None, option("--trace", metavar="FILE", help="For nuts: draw each chain's path.")
    ] = None,
    seed: Annotated[int | None, option("--seed", metavar="N", help="For smm and nuts.")] = None,
    order: flags.Order = 1,
    *,
    reader: DataReader,
    settings: flags.Set = None,
    starts: flags.Starts = 1,
    max_steps: flags.MaxSteps = None,
    loader: Loader,
    out: Output,
) -> None:
    """Estimate parameters from data, by moments or by likelihood."""
    if estimator not in _ESTIMATORS:
        raise unknown_name("estimator", estimator, _ESTIMATORS)
    particular = {
        "--moment": moment,
        "--filter": filter,
        "--weighting": weighting,
        "--covariance": covariance,
        "--finite-sample": finite_sample or None,
        "--hac-lags": hac_lags,
        "--prefiltered": prefiltered or None,
        "--error": error,
        "--presample": presample,
        "--initial": initial,
        "--demean": demean or None,
        "--prior": prior,
        "--simulations": simulations,
        "--draws": draws,
        "--warmup": warmup,
        "--chains": chains,
        "--folder": folder,
        "--trace": trace,
        "--seed": seed,
        "--order": None if order == 1 else order,
    }
    if stray := [flag for flag in _given(**particular) if flag not in _ESTIMATORS[estimator]]:
        raise InputError(f"{listing(stray)} does not apply to --estimator {estimator}.")
    bounds, moments = values.bounds(free) or None, values.moments(moment)
    by_moments = estimator in ("gmm", "smm")
    if by_moments and not moment:
        raise InputError(
            'Give the moments to match, as in --moment "std(y)", or choose --estimator ml.'
        )
    options.check_outputs(plot=trace)
    out.start_engine(one_off=by_moments)
    model = loader.load(source, settings)
    priors, in_model = _priors(prior) or None, values.pairs("--series", series, "NAME=SERIES")
    table = observed(model, data, reader, observe, moments, in_model)

    search_options = _given(starts=starts, max_steps=max_steps)
    if by_moments:
        fit = getattr(jdsge, estimator)(
            model,
            table,
            moments=moments,
            free=bounds,
            filter=filter,
            order=order,
            weighting=weighting or "optimal",
            hac_lags=hac_lags,
            prefiltered=prefiltered,
            priors=priors,
            **search_options,
            observe=in_model,
            **_given(covariance=covariance, finite_sample=finite_sample or None),
            **_given(simulations=simulations, key=seed),
        )
    else:
        kalman = _given(
            initial=_initial(initial),
            measurement_error=values.numbers("--error", error) or None,
            presample=presample,
            demean=demean or None,
            observe=in_model or None,
        )
        if estimator == "ml":
            fit = jdsge.maximum_likelihood(model, table, bounds, **search_options, **kalman)
        elif estimator == "mode":
            fit = jdsge.posterior_mode(model, table, priors, bounds, **search_options, **kalman)
        else:
            if starts != 1 or max_steps is not None:
                warn("nuts takes no --starts or --max-steps, so they are ignored.")
            sampling = _given(draws=draws, warmup=warmup, chains=chains, folder=folder, key=seed)
            fit = jdsge.sample_posterior(model, table, priors, bounds, **sampling, **kalman)
            output.write(trace, functools.partial(fit.plot, kind="trace"))
    out.emit_fit(fit)


def _given(**arguments: object) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _initial(text: str | None) -> str | float | None:
    """The name of a start for the Kalman filter, or a variance."""
    return text if text is None or text.isalpha() else values.number("--initial", text)


def _priors(given: Many) -> dict[str, "Prior"]:
    found = {}
    for name, text in values.pairs("--prior", given, "NAME=FAMILY(MEAN,STD)").items():
        if not (match := re.fullmatch(r"(\w+)\((.+),(.+)\)", text.replace(" ", ""))):
            raise InputError(f"--prior takes NAME=FAMILY(MEAN,STD), not {name}={text}.")
        family, *moments = match.groups()
        mean, std = (
            math.inf if each == "inf" else values.number(f"The prior of {name}", each)
            for each in moments
        )
        found[name] = jdsge.prior(family, mean, std)
    return found
