"""Priors as economists give them: a family, a mean and a standard deviation."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.staging import Staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, unknown_name
from jdsge.results.labels import numbers

FAMILIES = ("normal", "beta", "gamma", "inv_gamma", "inv_gamma2", "uniform", "weibull")


@dataclasses.dataclass(frozen=True)
class Prior:
    """A distribution for one parameter. Make one with `jdsge.prior`."""

    family: str
    mean: float
    std: float
    low: float
    high: float
    _shape: tuple[float, float] = dataclasses.field(repr=False)

    def log_density(self, value: Any) -> Array:
        """The log density, which is minus infinity outside the support."""
        return _log_density(self, xp.asarray(value, float))

    def _log_density(self, value: Array) -> Array:
        a, b = self._shape
        inside = (value > self.low) & (value < self.high)
        x = xp.where(inside, value, self.mean)
        y = x - self.low if self.family != "normal" else x
        match self.family:
            case "normal":
                density = -((x - a) ** 2) / (2 * b**2) - math.log(b * math.sqrt(2 * math.pi))
            case "uniform":
                density = 0 * x - math.log(self.high - self.low)
            case "beta":
                constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
                constant -= (a + b - 1) * math.log(self.high - self.low)
                density = constant + (a - 1) * xp.log(y) + (b - 1) * xp.log(self.high - x)
            case "gamma":
                density = (a - 1) * xp.log(y) - y / b - math.lgamma(a) - a * math.log(b)
            case "weibull":
                density = math.log(a / b) + (a - 1) * xp.log(y / b) - (y / b) ** a
            case _:  # the square of an inv_gamma is an inv_gamma2
                power = 2 if self.family == "inv_gamma" else 1
                constant = math.log(power) + a * math.log(b) - math.lgamma(a)
                density = constant - (power * a + 1) * xp.log(y) - b / y**power
        return xp.where(inside, density, -np.inf)


def mode_of(of: Prior) -> float:
    """Where the density is highest. If it is flat, or has no peak inside its ends, the mean."""
    a, b = of._shape
    match of.family:
        case "beta" if a > 1 and b > 1:
            return of.low + (of.high - of.low) * (a - 1) / (a + b - 2)
        case "gamma" if a > 1:
            return of.low + (a - 1) * b
        case "weibull" if a > 1:
            return of.low + b * (1 - 1 / a) ** (1 / a)
        case "inv_gamma":
            return of.low + math.sqrt(b / (a + 0.5))
        case "inv_gamma2":
            return of.low + b / (a + 1)
    return of.mean


def quantiles_of(of: Prior, shares: np.ndarray, low: float, high: float) -> np.ndarray:
    """The quantiles of a prior that is cut off at `low` and `high`."""
    from scipy import stats

    a, b = of._shape
    shift, power = 0.0 if of.family == "normal" else of.low, 2 if of.family == "inv_gamma" else 1
    match of.family:
        case "normal":
            law = stats.norm(a, b)
        case "uniform":
            law = stats.uniform(0, of.high - of.low)
        case "beta":
            law = stats.beta(a, b, scale=of.high - of.low)
        case "gamma":
            law = stats.gamma(a, scale=b)
        case "weibull":
            law = stats.weibull_min(a, scale=b)
        case _:
            law = stats.invgamma(a, scale=b)
    first, last = law.cdf((np.array([max(low, of.low), high]) - shift) ** power)
    return shift + law.ppf(first + (last - first) * shares) ** (1 / power)


_log_density = Staged(Prior._log_density, static=(0,))


def prior(
    family: str,
    mean: float | None = None,
    std: float | None = None,
    *,
    low: float | None = None,
    high: float | None = None,
) -> Prior:
    """A prior in one of Dynare's families.

    They are "normal", "beta", "gamma", "inv_gamma" (for a standard deviation), "inv_gamma2" (for a
    variance), "weibull" and "uniform". `low` and `high` move a beta's ends from 0 and 1, and `low`
    shifts the positive families. A uniform takes either them or a mean and std. An inverse gamma's
    std may be `math.inf`.
    """
    if family not in FAMILIES:
        raise unknown_name("prior family", family, FAMILIES)
    if family == "uniform" and low is not None and high is not None:
        mean, std = (low + high) / 2, (high - low) / math.sqrt(12)
    if mean is None or std is None:
        raise InputError(f"A {family} prior needs a mean and a standard deviation.")
    mean = float(numbers("A prior's mean", mean))
    if not (std == math.inf and family.startswith("inv")):
        std = float(numbers("A prior's standard deviation", std))
    if not std > 0:
        raise InputError(f"A prior's standard deviation must be positive, not {std:g}.")
    if family not in ("beta", "uniform") and (
        high is not None or (family == "normal" and low is not None)
    ):
        raise InputError(f"A {family} prior has no such end. To cut it off, give bounds in `free`.")
    ends = {
        "normal": (-math.inf, math.inf),
        "uniform": (mean - math.sqrt(3) * std, mean + math.sqrt(3) * std),
        "beta": (0.0, 1.0),
    }.get(family, (0.0, math.inf))
    low, high = float(ends[0] if low is None else low), float(ends[1] if high is None else high)
    if not low < mean < high:
        raise InputError(
            f"The mean {mean:g} of a {family} prior must lie between {low:g} and {high:g}."
        )
    return Prior(family, mean, std, low, high, _shape(family, mean, std, low, high))


def _shape(family: str, mean: float, std: float, low: float, high: float) -> tuple[float, float]:
    """The family's own two parameters."""
    if family in ("normal", "uniform"):
        return mean, std
    m, spread = mean - low, (std / (mean - low)) ** 2
    if family == "beta":
        share = m / (high - low)
        if (a := (1 - share) / spread - share) <= 0:
            most = math.sqrt(m * (high - mean))
            raise InputError(
                f"A beta prior with mean {mean:g} needs a std below {most:g}, not {std:g}."
            )
        return a, a * (1 - share) / share
    if family == "gamma":
        return 1 / spread, m * spread
    if family == "inv_gamma2":
        return 2 + 1 / spread, m * (1 + 1 / spread)
    if family == "weibull":
        k = _root(
            lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - math.log1p(spread)
        )
        return k, m / math.gamma(1 + 1 / k)

    def log_ratio(excess: float) -> float:  # of Gamma(a) to Gamma(a - 1/2), for a = 1 + excess
        return math.lgamma(1 + excess) - math.lgamma(0.5 + excess)

    excess = (
        0.0
        if std == math.inf
        else _root(lambda e: 2 * log_ratio(e) - math.log(e) - math.log1p(spread))
    )
    return 1 + excess, (m * math.exp(log_ratio(excess))) ** 2


def _root(falling: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    try:
        return math.exp(brentq(lambda t: falling(math.exp(t)), -60, 13, xtol=1e-14))
    except ValueError:
        raise InputError("This prior's standard deviation is too small beside its mean.") from None


def as_priors(priors: Mapping[str, Any]) -> dict[str, Prior]:
    """Check a dict of priors. A tuple stands for the arguments of `prior`."""
    found = {}
    for name, given in priors.items():
        found[name] = (
            prior(*given) if isinstance(given, tuple | list) and 0 < len(given) <= 3 else given
        )
        if not isinstance(found[name], Prior):
            raise InputError(
                f"The prior of {name} must come from jdsge.prior(...), unlike {given!r}."
            )
    return found
