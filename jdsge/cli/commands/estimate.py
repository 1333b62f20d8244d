"""The command estimate."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jdsge
from jdsge.cli import flags, values
from jdsge.cli.flags import option
from jdsge.cli.groups import Loader, Output, with_groups
from jdsge.cli.observed import DataReader, observed
from jdsge.cli.values import Many
from jdsge.errors import InputError, listing, unknown_name, warn

if TYPE_CHECKING:
    from jdsge.estimate.search.priors import Prior

_MOMENT_FLAGS = ("--moment", "--filter", "--weighting", "--hac-lags", "--prefiltered", "--order")
_KALMAN_FLAGS = ("--error", "--presample", "--initial", "--demean")
# Each estimator, and which of the flags that only some take are its own.
_ESTIMATORS = {
    "gmm": (*_MOMENT_FLAGS, "--prior"),
    "smm": (*_MOMENT_FLAGS, "--prior", "--simulations", "--seed"),
    "ml": _KALMAN_FLAGS,
    "mode": (*_KALMAN_FLAGS, "--prior"),
    "nuts": (*_KALMAN_FLAGS, "--prior", "--draws", "--seed"),
}


@with_groups()
def estimate(
    source: flags.Source,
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
        "--hac-lags": hac_lags,
        "--prefiltered": prefiltered or None,
        "--error": error,
        "--presample": presample,
        "--initial": initial,
        "--demean": demean or None,
        "--prior": prior,
        "--simulations": simulations,
        "--draws": draws,
        "--seed": seed,
        "--order": None if order == 1 else order,
    }
    if stray := [flag for flag in _given(**particular) if flag not in _ESTIMATORS[estimator]]:
        raise InputError(f"{listing(stray)} does not apply to --estimator {estimator}.")
    bounds = values.bounds(free)
    by_moments = estimator in ("gmm", "smm")
    if by_moments and not moment:
        raise InputError(
            'Give the moments to match, as in --moment "std(y)", or choose --estimator ml.'
        )
    out.start_engine(one_off=by_moments)
    model = loader.load(source, settings)
    priors = _priors(prior)
    table = observed(model, data, reader, observe, moment)

    search_options = _given(starts=starts, max_steps=max_steps)
    if by_moments:
        fit = getattr(jdsge, estimator)(
            model,
            table,
            moments=moment,
            free=bounds,
            filter=filter,
            order=order,
            weighting=weighting or "optimal",
            hac_lags=hac_lags,
            prefiltered=prefiltered,
            priors=priors,
            **search_options,
            **_given(simulations=simulations, key=seed),
        )
    else:
        kalman = _given(
            initial=_initial(initial),
            measurement_error=values.numbers("--error", error),
            presample=presample,
            demean=demean,
        )
        if estimator == "ml":
            fit = jdsge.maximum_likelihood(model, table, bounds, **search_options, **kalman)
        elif estimator == "mode":
            fit = jdsge.posterior_mode(model, table, priors, bounds, **search_options, **kalman)
        else:
            if starts != 1 or max_steps is not None:
                warn("nuts takes no --starts or --max-steps, so they are ignored.")
            sampling = _given(draws=draws, key=seed)
            fit = jdsge.sample_posterior(model, table, priors, bounds, **sampling, **kalman)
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
