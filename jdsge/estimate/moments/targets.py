"""The moments that GMM and SMM match, and their values in the data."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.estimate import plausibility
from jdsge.estimate.moments.columns import Columns
from jdsge.estimate.moments.measures import OnSample, with_influence
from jdsge.estimate.moments.observed import ObservedSeries
from jdsge.estimate.moments.prefiltered import filters_applied, on_model
from jdsge.language import sample, trees
from jdsge.language.observe import Observe
from jdsge.language.parser import FilterLike, Statistics, as_filter, parse_statistics, split_moments
from jdsge.language.sample import Sample
from jdsge.model.model import Model
from jdsge.model.structure import Layout
from jdsge.model.views import blame

if TYPE_CHECKING:
    from jdsge.graph.capture import Captured

Function = Callable[[Mapping[str, Array]], Any]
MomentsLike = str | Iterable[str | Function] | Mapping[str, str | Function]


@dataclasses.dataclass(frozen=True, eq=False)
class Targets:
    names: tuple[str, ...]
    data: Sample
    columns: Columns
    on_sample: OnSample
    in_full: Statistics | None  # its expressions, with the filters that the data came through
    in_population: Statistics | None  # those, of the model's variables
    values: np.ndarray
    influence: np.ndarray | None
    definitions: list[str]  # of short names and of observed columns

    @staticmethod
    def of(
        model: Model,
        data: Any,
        moments: MomentsLike | None,
        filter: FilterLike,
        prefiltered: Any,
        observe: Observe,
    ) -> "Targets":
        texts, functions = split_moments(() if moments is None else moments)
        if not texts and not functions:
            raise InputError("Give at least one moment.")
        filter, observed = as_filter(filter), ObservedSeries.of(model, observe, data)
        written = parse_statistics(texts) if texts else None
        names = written.names if written else ()
        observed.require(names)
        if functions:
            names = tuple(dict.fromkeys([*names, *observed.among(sample.column_names(data))]))
            if not names:
                raise InputError(
                    f"No data column is named after a variable ({listing(model.variables)})."
                )
        if isinstance(prefiltered, str):
            prefiltered = [prefiltered]
        done = names if prefiltered is True else tuple(prefiltered or ())
        observed.require(done)
        applied = filters_applied(written, filter, done)
        statistics = parse_statistics(texts, filter, done) if texts else None
        checked = Sample.of_data(data, names)
        on_sample = OnSample(statistics, _captured(functions, checked))
        in_full = statistics and on_model(statistics, applied)
        captured = zip(functions, on_sample.functions, strict=True)
        shapes = {name: each.shape for name, each in captured}
        values, influence = with_influence.now(on_sample, checked)
        everything = (*texts, *Layout(shapes).labels)
        if not np.isfinite(values).all():
            bad = listing(np.array(everything)[~np.isfinite(values)])
            raise InputError(f"In these data, {bad} is not finite. Is a series constant?")
        if statistics is not None and influence is not None:  # rounding is no sampling error
            read = map(trees.names_in, statistics.expressions)
            influence = influence * [any(np.ptp(checked.columns[n]) for n in each) for each in read]
        return Targets(
            names=everything,
            data=checked,
            columns=Columns.like(checked, observed.series, applied),
            on_sample=on_sample,
            in_full=in_full,
            in_population=in_full and observed.in_model(in_full),
            values=values,
            influence=influence,
            definitions=observed.notes(names, texts),
        )

    def filters(self) -> list[tuple[str, str]]:
        """What each side of each expression went through."""
        if self.in_full is None or self.on_sample.statistics is None:
            return []
        sides = map(describe_filters, (self.on_sample.statistics, self.in_full))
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
            return self.definitions
        rows = listing(f"{name} rows {first} to {last}" for name, (first, last) in spans.items())
        return [
            *self.definitions,
            f"The series differ in length ({rows}). Each moment uses every period that its series share.",
        ]

    def scale_warnings(self, model: Model, at_start: np.ndarray) -> list[str]:
        """Where data and model look to be in different units."""
        if (statistics := self.in_full) is None:
            return []
        return plausibility.moment_warnings(model, self.data, statistics, self.values, at_start)


def _captured(functions: Mapping[str, Function], data: Sample) -> tuple["Captured", ...]:
    """The user's statistics as they are now."""

    def statistic(function: Function, columns: dict[str, Array]) -> Array:
        return xp.asarray(function(columns))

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
