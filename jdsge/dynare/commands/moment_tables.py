"""The moments that stoch_simul reports: theoretical ones, or those of its simulation."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jdsge.errors import InputError
from jdsge.report.labelled import Axis, Labelled
from jdsge.results.dynamics import Dynamics
from jdsge.results.moments import Moments
from jdsge.statespace.filters import Filter

# The tables by name; and a function for the correlations of each variable with each other's lags.
Tables = tuple[dict[str, Labelled], Callable[[], np.ndarray] | None]

OMITTED_TERM = "Dynare 5's autocovariances at order 3 leave out a term, so they differ from these."


def means_alone(mean: Labelled) -> Tables:
    axes = mean.axes[0], Axis("statistic", ("mean",))
    return {"moments": Labelled(np.asarray(mean.values)[:, None], axes, "Theoretical means")}, None


def _summary(mean: Labelled, std: np.ndarray, title: str, **others: np.ndarray) -> Labelled:
    columns = {"mean": np.asarray(mean.values), "std": std, "variance": std**2, **others}
    axes = mean.axes[0], Axis("statistic", tuple(columns))
    return Labelled(np.stack(list(columns.values()), axis=1), axes, title)


def theoretical(
    solution: Dynamics, mean: Labelled, filter: Filter | None, lags: int, title: str
) -> Tables:
    moments = solution.moments(filter, lags, mean.keys())
    summary = _summary(mean, np.asarray(moments.std.values), f"{title}, {filter or 'unfiltered'}")
    tables = {
        "moments": summary,
        "correlations": moments.corr,
        "autocorrelations": moments.autocorr,
    }
    return tables, lambda: _by_lag(moments)


def _by_lag(moments: Moments) -> np.ndarray:
    """corr(x_t, y_{t-k}), as (k, x, y). Under a filter Dynare has the transpose, and so has this."""
    way = 1 if moments.filter else -1
    return np.moveaxis(np.asarray(moments.cross_corr.values)[:, :, moments.lags :: way], 2, 0)


def simulated(
    paths: Labelled, steady: Labelled, filter: Filter | None, lags: int, drop: int, order: int
) -> Tables:
    kept = np.asarray(paths.values)[drop:]
    if len(kept) < lags + 3:
        raise InputError(
            f"periods must be well above drop, which is {drop}, for moments of the simulation."
        )
    cycle = np.asarray(filter.apply(kept)) if filter else kept - kept.mean(axis=0)
    axis, how = steady.axes[0], f"of the simulation, {filter or 'unfiltered'}"
    std = np.sqrt(np.mean(cycle**2, axis=0))
    unit = cycle / np.where(std > 0, std, np.nan)
    products = [np.mean(unit[lag:] * unit[:-lag], axis=0) for lag in range(1, lags + 1)]
    serial = np.array(products).reshape(lags, len(std)).T
    shapes = {"skewness": np.mean(unit**3, axis=0), "kurtosis": np.mean(unit**4, axis=0) - 3}
    mean = dataclasses.replace(steady, values=steady.values + kept.mean(axis=0))
    return {
        "moments": _summary(mean, std, f"Moments {how}", **(shapes if order > 1 else {})),
        "correlations": Labelled(unit.T @ unit / len(unit), (axis, axis), f"Correlations {how}"),
        "autocorrelations": Labelled(
            serial,
            (axis, Axis("lag", tuple(range(1, lags + 1)), named=False)),
            f"Autocorrelations {how}",
            "autocorrelations",
        ),
    }, lambda: np.array(
        [unit[n:].T @ unit[: len(unit) - n] / (len(unit) - n) for n in range(lags + 1)]
    )
