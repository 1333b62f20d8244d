"""The names that moments may use: the model's variables, and the columns in `observe`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jdsge.errors import InputError, unknown_name
from jdsge.language import population, trees
from jdsge.language.observe import Observe, parse_observe, require_columns
from jdsge.language.parser import Statistics
from jdsge.language.trees import Series
from jdsge.model.model import Model, baseline_of
from jdsge.report.labelled import Axis
from jdsge.results.dynamics import Dynamics
from jdsge.results.labels import Labels, Selection, named, select
from jdsge.statespace.filters import Filter


class ObservedSeries(NamedTuple):
    variables: tuple[str, ...]
    series: dict[str, Series]
    texts: dict[str, str]

    @staticmethod
    def of(model: Model | Dynamics, observe: Observe, data: Any = None) -> "ObservedSeries":
        parameters = (
            baseline_of(model).structure.parameters.labels if isinstance(model, Model) else ()
        )
        series = parse_observe(observe, model.variables, parameters)
        if data is not None:
            require_columns(series, data)
        return ObservedSeries(model.variables, series, named("observe", observe))

    def among(self, columns: Iterable[Any]) -> list[str]:
        present = set(columns)
        return [name for name in dict.fromkeys([*self.variables, *self.series]) if name in present]

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.series and name not in self.variables:
                kind = "variable or observed column" if self.series else "variable"
                raise unknown_name(kind, name, dict.fromkeys([*self.series, *self.variables]))

    def in_model(self, statistics: Statistics) -> Statistics:
        """Expressions of the columns, as expressions of the variables."""
        self.require(statistics.names)
        for text, expression in zip(statistics.texts, statistics.expressions, strict=True):
            means = (s.series[0] for s in trees.statistics_in(expression) if s.kind == "mean")
            for series in filter(self._has_mean, means):
                if not self._has_mean(trees.substituted(series, self.series)):
                    raise InputError(
                        f"{text} takes the mean of a running sum, which has no level in the model. "
                        "Take the mean of its diff, or of its gap to a series with the same trend."
                    )
        return statistics.with_series(self.series)

    def select(self, own: Labels, texts: Iterable[str], filter: Filter | None) -> Selection:
        """Series of the columns, as series of the variables. A column is filtered whole."""
        names = tuple(dict.fromkeys([*own.variables, *self.series]))
        chosen = select(own._replace(variables=names, units=("",) * len(names)), texts, filter)
        in_model = tuple(trees.substituted(each, self.series) for each in chosen.series)
        return Selection(Axis("variable", chosen.axis.labels), in_model)

    def notes(self, used: Iterable[str], moments: Mapping[str, str]) -> list[str]:
        """What the names stand for, so that a printed or saved fit can be read alone."""
        meanings = {
            "Observed": [f"{name} is {self.texts[name]}" for name in used if name in self.texts],
            "Moments": [f"{name} is {text}" for name, text in moments.items() if name != text],
        }
        return [f"{what}: {'; '.join(each)}." for what, each in meanings.items() if each]

    @staticmethod
    def _has_mean(series: Series) -> bool:
        names = trees.names_in(series)
        return population.trend(series, np.zeros(len(names)), names)[0] is not None
