"""Warnings that data are not in the model's units. An estimate can absorb that, and still converge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jdsge.language import trees
from jdsge.language.parser import Statistics
from jdsge.language.sample import Sample
from jdsge.language.trees import UNIT_FREE, Statistic
from jdsge.model.model import Model, baseline_of
from jdsge.statespace.space import StateSpace

# Ratios of the data's spread to the model's:
_OTHER_UNITS = 25  # that a rough start does not explain
_MISFIT = 5  # that sampling error and a crude model do not explain at the estimate
_PERCENT = (50, 200)
# In standard errors:
_IMPLAUSIBLE = 6.0
_GLARING = 15.0
_TRENDING = 5.0
_DOUBTFUL = 3.5  # enough if the data also look like a known mistake
_WILD = 20.0  # of a mean at the start, when nothing else speaks against it
_DRIFTING = 2.5  # of a trend at a near-unit root, which explains as much as a random walk can
# A root is near one when the mean is this uncertain beside the trend: above 0.99 in 150 periods.
_NEAR_UNIT_ROOT = 0.7
_ROUGH = 1.25  # the data's spread around their trend over the start's, if that start is too calm
_FEWEST_PERIODS = 12
_DOUBLINGS = 24  # a root that 2**24 periods do not wear down counts as a unit root
_FORGOTTEN = 1e-6  # of a loading on the state, after those periods


def moment_warnings(
    model: Model, data: Sample, statistics: Statistics, in_data: np.ndarray, at_start: np.ndarray
) -> list[str]:
    """Where the moments of data and model look to be in different units."""
    found: dict[str, str] = {}
    rows = zip(statistics.texts, statistics.expressions, in_data, at_start, strict=False)
    for text, node, given, own in rows:
        if not isinstance(node, Statistic) or node.kind in UNIT_FREE or not abs(given * own) > 0:
            continue
        percent = _PERCENT[0] < max(given / own, own / given) < _PERCENT[1]
        if len(set(node.series)) > 1 or (node.kind == "mean" and not percent):
            continue  # a covariance or a mean can be near zero in any units
        ratio = abs(given / own) ** (0.5 if node.kind in ("var", "cov") else 1)
        if not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
            name = trees.names_in(node)[0]
            cause = _cause_of_scale(
                name, np.asarray(data.columns[name]), in_logs(model, name), ratio
            )
            found.setdefault(
                cause,
                f"Data and model differ in scale: {text} is {given:.4g} in the data, but {own:.4g} "
                f"in the model at the start. {cause}",
            )
    return list(found.values())


def in_logs(model: Model, name: str) -> bool:
    """False for a name that is no variable, such as that of a column in `observe`."""
    variables = model.variables
    return name in variables and bool(baseline_of(model).structure.log[variables.index(name)])


def _cause_of_scale(name: str, column: np.ndarray, logs: bool, ratio: float) -> str:
    if ratio < 1:
        return (
            "Is the model in percent and the data in fractions, or the model in levels and the data "
            "in logs?"
        )
    if logs and column.min() > 0 and column.max() > 1.5 * column.min() and column.mean() > 5:
        return f"The model has {name} in logs: are the data in levels, or in percent?"
    return "Are the data in percent (100 times the log) and the model in fractions?"


class Expected(NamedTuple):
    """What a model says of one observed series. A standard deviation is NaN under a unit root."""

    mean: float
    sd_of_mean: float  # over the observed periods
    sd_of_change: float  # between neighbouring observations
    sd_of_trend: float  # the change from the first observation to the last


def expected(
    space: StateSpace, mean: np.ndarray, rows: Sequence[int], noise: np.ndarray, values: np.ndarray
) -> list[Expected]:
    """For each column of `values`, which observes the variable in `rows` with an error of `noise`."""
    T, R, P, Q = space.T, space.R @ space.factor, space.P, space.Q @ space.factor
    power, settled = T, R @ R.T
    with np.errstate(all="ignore"):
        for _ in range(_DOUBLINGS):
            power, settled = power @ power, settled + power @ settled @ power.T

    def deviations(weights: np.ndarray, row: int, error: float) -> np.ndarray:
        """Of the sums over t of weights[t, k] times the observation, for each k."""
        loading, variance = np.zeros((weights.shape[1], len(T))), error**2 * np.sum(weights**2, 0)
        for weight in weights[::-1, :, None]:
            variance += np.sum((weight * Q[row] + loading @ R) ** 2, axis=1)
            loading = weight * P[row] + loading @ T
        with np.errstate(all="ignore"):
            left = abs(loading @ power).max(axis=1, initial=0.0)
            variance += np.maximum(np.sum((loading @ settled) * loading, axis=1), 0)
        return np.where(
            left <= _FORGOTTEN * abs(P[row]).max(initial=0.0), np.sqrt(variance), np.nan
        )

    return [
        Expected(mean[row], *deviations(_weights(column), row, error))
        for row, error, column in zip(rows, noise, values.T, strict=True)
    ]


def _weights(column: np.ndarray) -> np.ndarray:
    """That give the mean, one change and the trend of the observed periods."""
    seen, weights = np.flatnonzero(~np.isnan(column)), np.zeros((len(column), 3))
    if len(seen) > 1:
        weights[seen, 0] = 1 / len(seen)
        weights[[0, _lag(column)], 1] = weights[seen[[0, -1]], 2] = -1, 1
    return weights


def _lag(column: np.ndarray) -> int:
    """The usual distance between observations: 4 for an annual series in a quarterly model."""
    return int(np.bincount(np.diff(np.flatnonzero(~np.isnan(column)))).argmax())


class Series(NamedTuple):
    """An observed series beside the model, at the start of the search and at its end."""

    name: str
    column: np.ndarray
    logs: bool
    start: Expected
    estimate: Expected

    @property
    def seen(self) -> np.ndarray:
        return self.column[~np.isnan(self.column)]


def likelihood_warnings(series: Sequence[Series], *, demean: bool, own_start: bool) -> list[str]:
    """One for each cause. With `own_start`, the first state is not drawn from the model."""
    found: dict[str, str] = {}
    for each in series:
        if len(each.seen) < _FEWEST_PERIODS:
            continue
        doubts = [_spread(each), None if demean else _mean(each, own_start)]
        if not any(doubts) and not own_start:
            doubts.append(_trend(each) or _behind_unit_root(each, demean))
        for fact, cause in filter(None, doubts):
            found.setdefault(cause, f"{fact} {cause}")
    return list(found.values())


def _spread(series: Series) -> tuple[str, str] | None:
    """By changes, whose spread neither a trend nor a unit root inflates."""
    lag = _lag(series.column)
    changes = series.column[lag:] - series.column[:-lag]
    if np.isfinite(changes).sum() < _FEWEST_PERIODS - 1:
        return None
    spread = np.nanstd(changes)
    checks = ("start", series.start, _OTHER_UNITS), ("estimate", series.estimate, _MISFIT)
    for where, model, most in checks:
        if model.sd_of_change > 0 and not 1 / most < (ratio := spread / model.sd_of_change) < most:
            text = f"std(diff({series.name}{f', {lag}' * (lag > 1)}))"
            return (
                f"Data and model differ in scale: {text} is {spread:.4g} in the data, but "
                f"{model.sd_of_change:.4g} in the model at the {where}.",
                _cause_of_scale(series.name, series.seen, series.logs, ratio),
            )
    return None


def _mean(series: Series, own_start: bool) -> tuple[str, str] | None:
    """The estimate hides a wrong mean behind a near-unit root, so the start's variance is asked too.

    A rough start has too small a variance for persistent data, so those must agree.
    """
    name, seen, start, estimate = series.name, series.seen, series.start, series.estimate
    mean, spread = seen.mean(), seen.std()
    if np.isnan(start.sd_of_mean):
        start = start._replace(sd_of_mean=estimate.sd_of_mean)
    # A free parameter may move the model's mean, but a log's is no matter of units.
    for where, own in [("estimate", estimate.mean), *[("start", start.mean)] * series.logs]:
        gap = abs(mean - own)
        centred = abs(mean) < min(spread, gap / 2)
        levels = series.logs and seen.min() > 0 and abs(np.log(seen).mean() - own) < gap / 10
        known = (centred or levels) and gap > _DOUBTFUL * start.sd_of_mean and gap > 1.5 * spread
        hidden = gap > _IMPLAUSIBLE * start.sd_of_mean and gap > _IMPLAUSIBLE * _sd_of_mean(seen)
        hidden |= gap > _GLARING * start.sd_of_mean and gap > _IMPLAUSIBLE * spread
        plain = gap > _IMPLAUSIBLE * estimate.sd_of_mean and not own_start
        if not (known or (where == "estimate" and (hidden or plain))):
            continue
        if centred:
            cause = "Are the data deviations or filtered? Then give demean=True (--demean)."
        elif series.logs and seen.min() > 0:
            cause = (
                f"The model has {name} in logs: are the data in levels, in percent or in other units? "
                "To leave means out, give demean=True (--demean)."
            )
        else:
            cause = (
                "Are they in the model's units? To leave means out, give demean=True (--demean)."
            )
        return (
            f"Data and model differ in mean: {name} averages {mean:.4g} in the data, but {own:.4g} in "
            f"the model at the {where}.",
            cause,
        )
    return None


def _sd_of_mean(seen: np.ndarray) -> float:
    """From the data alone, as an AR(1) whose root is as high as their autocorrelation allows."""
    centred, n = seen - seen.mean(), len(seen)
    if not centred.any():
        return 0.0
    decay = n * np.sum(np.diff(centred) ** 2) / (2 * centred @ centred)  # n (1 - rho)
    least = max(decay - 4 * np.sqrt(decay), 0.5)
    return float(centred.std() * np.sqrt(2 / least))


def _trend(series: Series) -> tuple[str, str] | None:
    trend, usual = series.seen[-1] - series.seen[0], series.estimate.sd_of_trend
    if not abs(trend) > _TRENDING * usual:
        return None
    return (
        f"The data have a trend that the model lacks: {series.name} moves by {trend:.4g} over the "
        f"sample, where {usual:.4g} would be usual.",
        "Observe growth rates, or remove the trend.",
    )


def _behind_unit_root(series: Series, demean: bool) -> tuple[str, str] | None:
    """A trend or a mean that the start rules out, and that the estimate needs a near-unit root for.

    So do persistent data seen from a rough start. But their trend is no more than a random walk's,
    and they vary around it by more than that start allows.
    """
    name, seen, start, estimate = series.name, series.seen, series.start, series.estimate
    if estimate.sd_of_mean < _NEAR_UNIT_ROOT * estimate.sd_of_trend:
        return None
    trend = seen[-1] - seen[0]
    gap = min(abs(seen.mean() - start.mean), abs(seen.mean() - estimate.mean))
    periods = np.flatnonzero(~np.isnan(series.column))
    around_trend = np.std(seen - np.polyval(np.polyfit(periods, seen, 1), periods))
    rough = around_trend > _ROUGH * start.sd_of_trend / np.sqrt(2)
    if abs(trend) > _TRENDING * start.sd_of_trend and abs(trend) > _DRIFTING * estimate.sd_of_trend:
        fact = (
            f"The data have a trend that the model lacks: {name} moves by {trend:.4g} over the "
            f"sample, where {start.sd_of_trend:.4g} would be usual at the start."
        )
        advice = "Observe growth rates, or remove the trend."
    elif gap > _WILD * start.sd_of_mean and not (demean or rough):
        fact = (
            f"Data and model differ in mean: {name} averages {seen.mean():.4g} in the data, but "
            f"{start.mean:.4g} in the model at the start."
        )
        advice = "Remove any trend, or to leave means out, give demean=True (--demean)."
    else:
        return None
    return fact, f"The estimate absorbs this with a root near one. {advice}"
