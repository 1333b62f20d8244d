"""The moments that GMM and SMM match: their values in data, in a model, and in simulations."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import require_jax
from jdsge.arrays.control import side_by_side
from jdsge.arrays.random import as_key, normal
from jdsge.arrays.staging import Staged, staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.estimate import plausibility
from jdsge.estimate.moments.prefiltered import Chain, filters_applied, on_model, through
from jdsge.language import sample, trees
from jdsge.language.parser import FilterLike, Statistics, as_filter, parse_statistics, split_moments
from jdsge.language.sample import Sample
from jdsge.model.model import Model
from jdsge.model.solution import Solution
from jdsge.model.structure import Layout
from jdsge.model.views import blame
from jdsge.results import labels, paths
from jdsge.results.dynamics import law_of

if TYPE_CHECKING:
    from jdsge.graph.capture import Captured

Function = Callable[[Mapping[str, Array]], Any]
MomentsLike = str | Iterable[str | Function] | Mapping[str, Function]

_normal = Staged(normal, static=(1,))


@dataclasses.dataclass(frozen=True)
class Population:
    """The model's own moments, and then users' functions of its solution, as a `Measure`."""

    statistics: Statistics | None
    functions: tuple["Captured", ...] = ()

    def __call__(self, solution: Solution, inputs: None = None) -> Array:
        parts = [xp.ravel(function(solution)) for function in self.functions]
        if self.statistics:
            parts.insert(0, law_of(solution).evaluate(self.statistics))
        return xp.where(solution.ok, xp.concatenate(parts), np.nan)


@dataclasses.dataclass(frozen=True)
class OnSample:
    """Moment expressions, then the user's own functions, of one sample."""

    statistics: Statistics | None
    functions: tuple["Captured", ...] = ()

    def __call__(self, data: Sample) -> Array:
        parts = [sample.evaluate(self.statistics, data)] if self.statistics else []
        return xp.concatenate([*parts, *(xp.ravel(each(data.columns)) for each in self.functions)])


@dataclasses.dataclass(frozen=True)
class Simulated:
    """The mean of sample moments over simulations that have the data's shape, as a `Measure`."""

    on_sample: OnSample
    spans: tuple[tuple[str, int, int], ...]  # each series' name, start and length
    periods: int
    burn_in: int

    @staticmethod
    def like(data: Sample, on_sample: OnSample, burn_in: int) -> "Simulated":
        spans = tuple((name, start, len(data.columns[name])) for name, start in data.starts)
        return Simulated(on_sample, spans, data.periods, burn_in)

    def normals(self, key: Any, samples: int, shocks: int) -> Array:
        return _normal.now(as_key(key), (samples, self.burn_in + self.periods, shocks))

    def draw(self, solution: Solution, normals: Array) -> Sample:
        names = tuple(name for name, _, _ in self.spans)
        law = law_of(solution)
        whole = paths.sample_of(
            law.space, law.mean, law.terms, normals, law.labels, names, self.burn_in
        )
        columns = {
            name: whole.columns[name][start : start + length] for name, start, length in self.spans
        }
        return Sample(columns, tuple(span[:2] for span in self.spans), self.periods)

    def each(self, solution: Solution, normals: Array) -> Array:
        require_jax()  # it is a batch
        return side_by_side(lambda normals: self.on_sample(self.draw(solution, normals)), normals)

    def __call__(self, solution: Solution, normals: Array) -> Array:
        return xp.where(solution.ok, self.each(solution, normals).mean(axis=0), np.nan)


@staged(static=(0,))
def observed(on_sample: OnSample, data: Sample) -> tuple[Array, Array | None]:
    """The sample moments, and each period's influence on them if they are all expressions."""
    if on_sample.functions or on_sample.statistics is None:
        return on_sample(data), None
    return on_sample(data), sample.influence(on_sample.statistics, data)


@dataclasses.dataclass(frozen=True, eq=False)
class Targets:
    names: tuple[str, ...]
    data: Sample
    of_data: OnSample
    of_model: OnSample  # differs only where the data came already filtered
    values: np.ndarray
    influence: np.ndarray | None

    @staticmethod
    def of(
        model: Model, data: Any, moments: MomentsLike, filter: FilterLike, prefiltered: Any
    ) -> "Targets":
        texts, functions = split_moments(moments)
        if not texts and not functions:
            raise InputError("Give at least one moment.")
        filter = as_filter(filter)
        written = parse_statistics(texts) if texts else None
        names = written.names if written else ()
        labels.require(names, model.variables)
        if functions:
            columns = sample.column_names(data)
            names = tuple(
                dict.fromkeys([*names, *(name for name in model.variables if name in columns)])
            )
            if not names:
                raise InputError(
                    f"No data column is named after a variable ({listing(model.variables)})."
                )
        if isinstance(prefiltered, str):
            prefiltered = [prefiltered]
        done = names if prefiltered is True else tuple(prefiltered or ())
        labels.require(done, model.variables)
        applied = filters_applied(written, filter, done)
        statistics = parse_statistics(texts, filter, done) if texts else None
        checked = Sample.of_data(data, names)
        of_data = OnSample(statistics, _captured(functions, checked, {}))
        of_model = of_data
        if applied:
            of_model = OnSample(
                statistics and on_model(statistics, applied), _captured(functions, checked, applied)
            )

        captured = zip(functions, of_data.functions, strict=True)
        shapes = {name: each.shape for name, each in captured}
        values, influence = observed.now(of_data, checked)
        everything = (*texts, *Layout(shapes).labels)
        if not np.isfinite(values).all():
            bad = listing(np.array(everything)[~np.isfinite(values)])
            raise InputError(f"In these data, {bad} is not finite. Is a series constant?")
        if statistics is not None and influence is not None:  # rounding is no sampling error
            read = map(trees.names_in, statistics.expressions)
            influence = influence * [any(np.ptp(checked.columns[n]) for n in each) for each in read]
        return Targets(everything, checked, of_data, of_model, values, influence)

    def filters(self) -> list[tuple[str, str]]:
        """What each side of each expression went through."""
        if self.of_model.statistics is None or self.of_data.statistics is None:
            return []
        sides = map(describe_filters, (self.of_data.statistics, self.of_model.statistics))
        return [
            (data if data == model else f"{data} (they came already filtered)", model)
            for data, model in zip(*sides, strict=True)
        ]

    def notes(self) -> list[str]:
        spans = {
            name: (start + 1, start + len(self.data.columns[name]))
            for name, start in self.data.starts
        }
        if set(spans.values()) == {(1, self.data.periods)}:
            return []
        rows = listing(f"{name} rows {first} to {last}" for name, (first, last) in spans.items())
        return [
            f"The series differ in length ({rows}). Each moment uses every period that its series share."
        ]

    def scale_warnings(self, model: Model, at_start: np.ndarray) -> list[str]:
        """Where data and model look to be in different units."""
        if (statistics := self.of_model.statistics) is None:
            return []
        return plausibility.moment_warnings(model, self.data, statistics, self.values, at_start)


def _captured(
    functions: Mapping[str, Function], data: Sample, applied: Mapping[str, Chain]
) -> tuple["Captured", ...]:
    """The user's statistics as they are now, of columns that first pass through these filters."""

    def statistic(function: Function, columns: dict[str, Array]) -> Array:
        given = dataclasses.replace(data, columns=columns)
        filtered = {
            name: sample.stretch(through(applied.get(name, ()), name), given).values
            for name in columns
        }
        return xp.asarray(function(filtered))

    found = []
    for name, function in functions.items():
        from jdsge.graph.capture import capture  # it imports JAX

        with blame(f"the statistic {name}", function):
            found.append(capture(functools.partial(statistic, function), data.columns))
    return tuple(found)


def describe_filters(statistics: Statistics) -> list[str]:
    return [
        " and ".join(map(str, trees.filters_in(each))) or "none" for each in statistics.expressions
    ]
