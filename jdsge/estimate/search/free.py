"""The free parameters: their bounds, starts and priors."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError, unknown_name, whole_number
from jdsge.estimate.search.priors import Prior, as_priors
from jdsge.estimate.search.transform import Transform
from jdsge.model.family import labels_of
from jdsge.model.model import Model, baseline_of
from jdsge.results.labels import named, numbers

FreeLike = Mapping[str, Any] | Iterable[str]
Starts = int | Mapping[str, Any]

_MOST_STARTS = 100_000
_NUDGE = 1e-2  # of a parameter's size: how far inside a start on its bound is moved


@dataclasses.dataclass(frozen=True, eq=False)
class Free:
    names: tuple[str, ...]  # of scalars, or of single elements
    low: np.ndarray
    high: np.ndarray
    start: np.ndarray
    priors: tuple[Prior | None, ...]
    size: np.ndarray  # a natural unit for each: a guess, until `scales.measure` replaces it
    from_zero: np.ndarray  # whether the start was zero and on a bound, so that it too is a guess
    is_spread: np.ndarray  # whether it is the standard deviation of a shock or an error

    @staticmethod
    def of(
        model: Model,
        free: FreeLike | None,
        start: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        others: Mapping[str, float] | None = None,
    ) -> "Free":
        """`others` are standard deviations that are not the model's, with their values."""
        others, structure = others or {}, baseline_of(model).structure

        def spread(given: Mapping[str, Any]) -> dict[str, tuple[Any, int, int]]:
            found = {name: [name] if name in others else labels_of(model, name) for name in given}
            return {
                label: (given[name], element, len(labels))
                for name, labels in found.items()
                for element, label in enumerate(labels)
            }

        prior_of = {
            label: each[0] for label, each in spread(as_priors(named("priors", priors))).items()
        }
        bounds = spread(_as_bounds(free))
        bounds |= {label: ((None, None), 0, 1) for label in prior_of if label not in bounds}
        if not bounds:
            raise InputError('No parameter is free. Give, for example, free={"rho": (0, 1)}.')
        starts = spread(named("start", start))
        for name in starts.keys() - bounds.keys():
            raise InputError(f"In `start`: {unknown_name('free parameter', name, bounds)}")

        natural = {structure.parameters.labels[p]: (0.0, math.inf) for p in structure.sizes}
        natural |= {structure.parameters.labels[p]: (-1.0, 1.0) for *_, p in structure.correlations}
        natural |= dict.fromkeys(others, (0.0, math.inf))
        rows, values = [], _current(model, bounds) | dict(others)
        for name, ((low, high), *place) in bounds.items():
            ends = [(_end(name, low, -math.inf, *place), _end(name, high, math.inf, *place))]
            ends += [natural[name]] if name in natural else []
            ends += [(prior_of[name].low, prior_of[name].high)] if name in prior_of else []
            low, high = max(end[0] for end in ends), min(end[1] for end in ends)
            value = (
                _element(f"The start of {name}", *starts[name]) if name in starts else values[name]
            )
            rows.append((low, high, value, _inside(name, value, low, high, 1.0)))
        lows, highs, given, firsts = np.array(rows).T
        return Free(
            names=tuple(bounds),
            low=lows,
            high=highs,
            start=firsts,
            priors=tuple(map(prior_of.get, bounds)),
            size=np.maximum(abs(firsts), np.where(lows == 0, 0, 0.1 * np.minimum(highs - lows, 1))),
            from_zero=(given == 0) & (firsts != 0),
            is_spread=np.array([natural.get(name) == (0.0, math.inf) for name in bounds]),
        )

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return dict(
            zip(self.names, zip(self.low.tolist(), self.high.tolist(), strict=True), strict=True)
        )

    @property
    def width(self) -> np.ndarray:
        return self.high - self.low

    def without(self, place: int) -> "Free":
        def rest(values: Any) -> Any:
            is_tuple = isinstance(values, tuple)
            return values[:place] + values[place + 1 :] if is_tuple else np.delete(values, place)

        fields = dataclasses.fields(self)
        return Free(**{field.name: rest(getattr(self, field.name)) for field in fields})

    def as_dict(self, values: Any) -> dict[str, Any]:
        return {name: values[..., place] for place, name in enumerate(self.names)}

    def nearer_bound(self, values: np.ndarray) -> np.ndarray:
        return np.where(values - self.low < self.high - values, self.low, self.high)

    def room(self, values: np.ndarray) -> np.ndarray:
        return abs(values - self.nearer_bound(values))

    @property
    def transform(self) -> Transform:
        return Transform.of(self.low, self.high, self.size)

    def starts(self, starts: Starts) -> np.ndarray:
        """The start and others spread evenly within the bounds, or the given ones: (starts, free)."""
        if hasattr(starts, "items"):
            starts = named("starts", starts)
            for name in starts.keys() - set(self.names):
                raise InputError(f"In `starts`: {unknown_name('free parameter', name, self.names)}")
            given = [
                starts.get(name, value) for name, value in zip(self.names, self.start, strict=True)
            ]
            columns = [np.ravel(numbers("A start", column)) for column in given]
            if not all(map(len, columns)):
                raise InputError("An array in `starts` is empty.")
            if len({len(column) for column in columns} - {1}) > 1:
                raise InputError("The arrays in `starts` must all have one length.")
            rows = np.stack(np.broadcast_arrays(*columns), axis=1)
            return np.vectorize(_inside)(self.names, rows, self.low, self.high, self.size)
        if (count := how_many(starts)) == 1:
            return self.start[None]
        from scipy.stats import qmc

        draws = 0.02 + 0.96 * qmc.Halton(len(self.names), seed=0).random(count - 1)
        low, high, both, one, end, *_ = self.transform
        past = end + (self.start - end) * np.exp(4 * draws - 2)
        around = np.where(one, past, self.start + self.size * (4 * draws - 2))
        return np.vstack([self.start, np.where(both, low + (high - low) * draws, around)])


def how_many(starts: Starts) -> int:
    return whole_number("starts", starts, 1, _MOST_STARTS)


def log_prior(priors: tuple[Prior | None, ...], values: Any) -> Array:
    terms = (each.log_density(values[place]) for place, each in enumerate(priors) if each)
    return sum(terms, xp.zeros(()))


def _as_bounds(free: FreeLike | None) -> dict[str, tuple[Any, Any]]:
    if free is None or isinstance(free, str):
        free = [] if free is None else [free]
    # A Series holds either names, or bounds by name.
    if not isinstance(free, Mapping) and (
        not hasattr(free, "iloc")
        or (not hasattr(free, "columns") and all(isinstance(each, str) for each in free))
    ):
        return dict.fromkeys(free, (None, None))
    free = named("free", free)
    for name, bounds in free.items():
        if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
            raise InputError(
                f"The bounds of {name} are (low, high), where either may be None, not {bounds!r}."
            )
    return {name: bounds or (None, None) for name, bounds in free.items()}


def _end(name: str, given: Any, missing: float, element: int, count: int) -> float:
    unbounded = given is None or (isinstance(given, float) and given == missing)
    return missing if unbounded else _element(f"A bound of {name}", given, element, count)


def _element(what: str, given: Any, element: int, count: int) -> float:
    values = np.ravel(numbers(what, given))
    if len(values) not in (1, count):
        raise InputError(f"{what} has {len(values)} values, for {count}.")
    return float(values[element % len(values)])


def _current(model: Model, wanted: Iterable[str]) -> dict[str, float]:
    """The model's value of each parameter, solved for if one that is wanted follows the others."""
    baseline = baseline_of(model)
    structure, values = baseline.structure, baseline.setting.values
    labels = structure.parameters.labels
    if {labels[place] for place in structure.derived + structure.targeted} & set(wanted):
        values = np.asarray(model.solve().parameters.values)
    return dict(zip(labels, values.tolist(), strict=True))


def _inside(name: str, value: float, low: float, high: float, unit: float) -> float:
    if not low < high:
        raise InputError(
            f"The lower bound of {name}, {low:g}, is not below its upper bound, {high:g}."
        )
    if not low <= value <= high:
        raise InputError(
            f"The start of {name}, {value:g}, is outside its bounds ({low:g}, {high:g}). Widen them, "
            "or give another start."
        )
    margin = _NUDGE * min(high - low, abs(value) or unit)
    return value + margin if value == low else value - margin if value == high else value
