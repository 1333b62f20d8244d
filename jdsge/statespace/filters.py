"""Filters. Each acts on a model's series and on a finite sample, so that the two compare."""

import abc
import dataclasses
import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import side_by_side
from jdsge.arrays.foreign import outside_traces
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, positive_number, whole_number
from jdsge.expressions import MOST_LAGS
from jdsge.statespace import projection, quadrature, sample_filters
from jdsge.statespace.response_table import ResponseTable
from jdsge.statespace.signals import Signals, library
from jdsge.statespace.space import StateSpace

_MOST_SMOOTHING = 1e14
_LONGEST_PERIOD = 10_000
_NEAR_ZERO = np.array([1e-9])
_NUDGES = 1e-15, 1e-6


class Filter(abc.ABC):
    """A linear filter. Make one with `hp`, `bandpass`, `diff` and the like."""

    _name: ClassVar[str]

    def __repr__(self) -> str:
        settings = ", ".join(f"{value:.10g}" for value in vars(self).values())
        return f"{self._name}({settings})"

    def apply(self, series: Any) -> Any:
        """Filter a sample along its first axis. Periods that the filter uses up are NaN.

        A pandas object gives one back, and other input gives an array.
        """
        values = xp.asarray(series if tree.has_tracer(series) else np.asarray(series), float)
        if values.ndim == 0:
            raise InputError(f"{self} filters a series, not a single number.")
        if not is_traced(values) and not np.isfinite(values).all():
            row = np.argwhere(~np.isfinite(values))[0, 0]
            raise InputError(f"{self} needs a series without gaps, but row {row + 1} is missing.")
        if hasattr(series, "iloc"):
            from jdsge.data.timeline import timeline_of

            if (timeline := timeline_of(series, getattr(series, "columns", ()))) and len(
                gaps := timeline.without_holidays().gaps
            ):
                raise InputError(f"{self} needs a series without gaps, but {gaps[0]} is missing.")
        filtered = _apply(self, values)
        if hasattr(series, "iloc"):
            return series * 0.0 + np.asarray(filtered)
        return filtered

    @property
    def _shortest(self) -> int:
        return 3

    @property
    def _lost(self) -> tuple[int, int]:
        """How many periods are used up at the start and at the end of a sample."""
        return 0, 0

    @property
    def _gain_at_zero(self) -> float:
        """What the filter multiplies a mean by."""
        return 0.0

    @abc.abstractmethod
    def _on_sample(self, series: Array) -> Array:
        """Filter one series, leaving out the lost periods."""

    @abc.abstractmethod
    def _on_model(self, signals: Signals, space: StateSpace) -> Signals:
        """Filter a model's series, as in an infinite sample."""


def filter_sample(filter: Filter, series: Array) -> tuple[Array, tuple[int, int]]:
    """One filtered series, and how many periods it lost at its start and at its end."""
    needed = sum(filter._lost) + filter._shortest
    if len(series) < needed:
        raise InputError(f"{filter} needs at least {needed} periods, but got {len(series)}.")
    return filter._on_sample(series), filter._lost


def filter_signals(filter: Filter, signals: Signals, space: StateSpace) -> Signals:
    return filter._on_model(signals, space)


def gain_at_zero(filter: Filter) -> float:
    return filter._gain_at_zero


def periods_lost(filter: Filter) -> tuple[int, int]:
    return filter._lost


def is_fitted(filter: Filter) -> bool:
    """Whether its weights are estimated from the sample, so that it is not linear in it."""
    return isinstance(filter, _Hamilton)


@staged(static=(0,))
def _apply(filter: Filter, values: Array) -> Array:
    def one(series: Array) -> Array:
        return xp.pad(*filter_sample(filter, series), constant_values=np.nan)

    columns = values.reshape(len(values), math.prod(values.shape[1:]))
    return side_by_side(one, columns.T).T.reshape(values.shape)


class _Spectral(Filter):
    """A filter that the model's side knows by its frequency response: see `signals.Spectral`."""

    @property
    def band(self) -> tuple[float, float]:
        return 0.0, math.pi

    @property
    @abc.abstractmethod
    def grid(self) -> float: ...

    @property
    def knots(self) -> np.ndarray:
        return np.zeros(0)

    @property
    @abc.abstractmethod
    def order_at_zero(self) -> float: ...

    @property
    def resolved(self) -> bool:
        return True

    @abc.abstractmethod
    def smooth_response(self, frequencies: Array) -> Array: ...

    def _on_model(self, signals: Signals, space: StateSpace) -> Signals:
        return signals.through(filters=(self,))


@dataclasses.dataclass(frozen=True, repr=False)
class _HP(_Spectral):
    smoothing: float
    _name = "hp"

    @property
    def grid(self) -> int:
        return max(round(512 * (self.smoothing / 1600) ** 0.25), 512)

    @property
    def knots(self) -> np.ndarray:
        """Doubling from half the frequency near which the gain has its poles."""
        return np.minimum(self.smoothing**-0.25 * 2.0 ** np.arange(-1, 12), math.pi)

    @property
    def order_at_zero(self) -> float:
        return 4

    def smooth_response(self, frequencies: Array) -> Array:
        penalty = 16 * self.smoothing * library(frequencies).sin(frequencies / 2) ** 4
        return penalty / (1 + penalty)

    def _on_sample(self, series: Array) -> Array:
        return sample_filters.hp_cycle(series, self.smoothing)


@dataclasses.dataclass(frozen=True, repr=False)
class _OneSidedHP(_HP):
    _name = "one_sided_hp"

    @property
    def grid(self) -> int:
        return 2 * super().grid  # it lets more of a persistent series through

    @property
    def order_at_zero(self) -> float:
        return 2

    def smooth_response(self, frequencies: Array) -> Array:
        """|r|^2 (1 - z)^2 / ((1 - r z)(1 - conj(r) z)), for the HP gain's stable poles r."""
        root = min(np.roots([1, -2 - 1j / math.sqrt(self.smoothing), 1]), key=abs)
        z = library(frequencies).exp(-1j * frequencies)
        twice_differenced = -4 * z * library(frequencies).sin(frequencies / 2) ** 2
        return abs(root) ** 2 * twice_differenced / ((1 - root * z) * (1 - np.conj(root) * z))

    def _on_sample(self, series: Array) -> Array:
        return sample_filters.one_sided_hp_cycle(series, self.smoothing)


def _ideal_weights(low: float, high: float, reach: int) -> np.ndarray:
    """The weights, on lags -reach to reach, of the filter that keeps periods from low to high."""
    lags = np.arange(-reach, reach + 1)
    return 2 / low * np.sinc(2 * lags / low) - 2 / high * np.sinc(2 * lags / high)


@dataclasses.dataclass(frozen=True, repr=False)
class _Bandpass(_Spectral):
    low: float
    high: float
    _name = "bandpass"

    @property
    def band(self) -> tuple[float, float]:
        return 2 * math.pi / self.high, 2 * math.pi / self.low

    @property
    def grid(self) -> int:
        return max(round(32 * (self.high if self.high < math.inf else self.low)), 1024)

    @property
    def _gain_at_zero(self) -> float:
        return float(self.high == math.inf)

    @property
    def order_at_zero(self) -> float:
        return 0 if self.high == math.inf else math.inf

    def smooth_response(self, frequencies: Array) -> Array:
        return library(frequencies).ones_like(frequencies)

    def _on_sample(self, series: Array) -> Array:
        weights = _ideal_weights(self.low, self.high, len(series) - 1)
        return sample_filters.two_sided(series, weights, self._gain_at_zero)


@dataclasses.dataclass(frozen=True, repr=False)
class Response(_Spectral):
    """The user's own frequency response, a function of an array of frequencies from 0 to pi.

    It is tabulated at once, and only the table is kept, so what it reads may change afterwards.
    """

    function: dataclasses.InitVar[Callable[[Any], Any]]
    name: str = dataclasses.field(init=False)
    table: ResponseTable = dataclasses.field(init=False)

    def __post_init__(self, function: Callable[[Any], Any]) -> None:
        object.__setattr__(self, "name", getattr(function, "__name__", "given"))
        table = ResponseTable.of(functools.partial(self._sample, function))
        object.__setattr__(self, "table", table)

    def __repr__(self) -> str:
        return f"frequency response {self.name}"

    @property
    def grid(self) -> float:
        return self.table.grid

    @property
    def knots(self) -> np.ndarray:
        return self.table.knots

    @property
    def order_at_zero(self) -> float:
        return self.table.order_at_zero

    @property
    def resolved(self) -> bool:
        return self.table.resolved

    @property
    def _gain_at_zero(self) -> float:
        return float(self.table(_NEAR_ZERO)[0].real)

    def smooth_response(self, frequencies: Array) -> Array:
        return self.table(frequencies)

    def _sample(self, function: Callable[[Any], Any], frequencies: np.ndarray) -> np.ndarray:
        def call(frequencies: np.ndarray) -> np.ndarray:
            try:
                with outside_traces(), np.errstate(all="ignore"):
                    response = np.asarray(function(frequencies.copy()), dtype=complex)
                return np.broadcast_to(response, frequencies.shape)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"The {self} must map an array of frequencies to as many fixed numbers: {error}"
                ) from error

        response = call(frequencies)
        # A formula may be 0/0 at a round frequency, and within rounding of it.
        for nudge in _NUDGES:
            if not (finite := np.isfinite(response)).all():
                inwards = np.where(frequencies < math.pi / 2, nudge, -nudge)
                response = np.where(finite, response, call(frequencies + inwards))
        if not np.isfinite(response).all():
            where = frequencies[~np.isfinite(response)][0]
            raise InputError(f"The {self} is not finite at frequency {where:.6g}.")
        return response

    def _on_sample(self, series: Array) -> Array:
        w = quadrature.frequencies(2 ** math.ceil(math.log2(max(16 * len(series), 2**14))))
        response = self.smooth_response(quadrature.folded(w))
        lags = np.arange(1 - len(series), len(series))
        sums = np.fft.ifft(np.where(w < math.pi, response, response.conj()))[lags]
        weights = (sums * np.exp(1j * w[0] * lags)).real
        return sample_filters.two_sided(series, weights, self._gain_at_zero)


@dataclasses.dataclass(frozen=True, repr=False)
class Difference(Filter):
    lag: int
    _name = "diff"

    @property
    def _shortest(self) -> int:
        return 1

    @property
    def _lost(self) -> tuple[int, int]:
        return self.lag, 0

    def _on_sample(self, series: Array) -> Array:
        return series[self.lag :] - series[: -self.lag]

    def _on_model(self, signals: Signals, space: StateSpace) -> Signals:
        return signals.through(order=1).times(np.ones(self.lag))


@dataclasses.dataclass(frozen=True, repr=False)
class _BaxterKing(Filter):
    low: float
    high: float
    lags: int
    _name = "baxter_king"

    @property
    def _lost(self) -> tuple[int, int]:
        return self.lags, self.lags

    @property
    def _gain_at_zero(self) -> float:
        return float(self.high == math.inf)

    @property
    def _weights(self) -> np.ndarray:
        """The ideal weights, shifted so that they sum to the ideal gain at frequency zero."""
        ideal = _ideal_weights(self.low, self.high, self.lags)
        return ideal + (self._gain_at_zero - ideal.sum()) / len(ideal)

    def _on_sample(self, series: Array) -> Array:
        return xp.convolve(series, self._weights, mode="valid")

    def _on_model(self, signals: Signals, space: StateSpace) -> Signals:
        if self._gain_at_zero:
            return signals.through(delay=-self.lags).times(self._weights)
        # Symmetric weights that sum to zero contain (1 - L)^2.
        reduced = np.cumsum(np.cumsum(self._weights))[:-2]
        return signals.through(delay=-self.lags, order=2).times(reduced)


@dataclasses.dataclass(frozen=True, repr=False)
class _Hamilton(Filter):
    horizon: int
    lags: int
    _name = "hamilton"

    @property
    def _shortest(self) -> int:
        return self.lags + 2

    @property
    def _lost(self) -> tuple[int, int]:
        return self.horizon + self.lags - 1, 0

    def _on_sample(self, series: Array) -> Array:
        return sample_filters.hamilton_cycle(series, self.horizon, self.lags)

    def _on_model(self, signals: Signals, space: StateSpace) -> Signals:
        return signals.times(projection.forecast_error(space, signals, self.horizon, self.lags))


def hp(smoothing: float = 1600) -> Filter:
    """The Hodrick-Prescott cycle. The usual smoothing is 1600 for quarters, 129600 for months."""
    return _HP(positive_number("The HP filter's smoothing", smoothing, _MOST_SMOOTHING))


def one_sided_hp(smoothing: float = 1600) -> Filter:
    """The HP cycle as it is estimated at each date from the data up to that date."""
    return _OneSidedHP(positive_number("The HP filter's smoothing", smoothing, _MOST_SMOOTHING))


def bandpass(low: float = 6, high: float = 32) -> Filter:
    """Cycles of `low` to `high` periods: exact in a model, by Christiano-Fitzgerald in data."""
    return _Bandpass(*_periods(low, high))


def baxter_king(low: float = 6, high: float = 32, lags: int = 12) -> Filter:
    """Baxter and King's band-pass moving average, which is the same for model and data."""
    return _BaxterKing(*_periods(low, high), whole_number("lags", lags, 1, MOST_LAGS))


def hamilton(horizon: int = 8, lags: int = 4) -> Filter:
    """Hamilton's cycle: the error of a forecast made `horizon` periods ago from `lags` values."""
    return _Hamilton(
        whole_number("horizon", horizon, 1, MOST_LAGS), whole_number("lags", lags, 1, 48)
    )


def diff(lag: int = 1) -> Filter:
    """The change over `lag` periods, which is the growth rate of a series in logs."""
    return Difference(whole_number("lag", lag, 1, MOST_LAGS))


FILTERS: dict[str, Callable[..., Filter]] = {
    make.__name__: make for make in (hp, one_sided_hp, bandpass, baxter_king, hamilton, diff)
}


def _periods(low: float, high: float) -> tuple[float, float]:
    low = positive_number("The shortest period", low, _LONGEST_PERIOD)
    if not (isinstance(high, numbers.Real) and high == math.inf):
        high = positive_number("The longest period", high, _LONGEST_PERIOD)
    if not 2 <= low < high:
        raise InputError(
            f"A band runs from a period of 2 or more to a longer one, not from {low:g} to {high:g}."
        )
    return low, float(high)
