"""How a model makes the data's columns: which series each one is, and over which periods."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from jdsge.estimate.moments.prefiltered import Chain, through
from jdsge.language import sample, trees
from jdsge.language.sample import Sample, Stretch
from jdsge.language.trees import Series, Variable
from jdsge.statespace.filters import filter_sample


@dataclasses.dataclass(frozen=True)
class Columns:
    """The shape of a data set, without its values."""

    names: tuple[str, ...]
    series: tuple[Series, ...]  # of the model's variables
    filters: tuple[Chain, ...]  # that each went through before it became data
    rows: tuple[range, ...]
    periods: int

    @staticmethod
    def like(
        data: Sample, observed: Mapping[str, Series], applied: Mapping[str, Chain]
    ) -> "Columns":
        """A column that is not `observed` as some series is the variable of its name."""
        return Columns(
            names=tuple(name for name, _ in data.starts),
            series=tuple(observed.get(name, Variable(name)) for name, _ in data.starts),
            filters=tuple(applied.get(name, ()) for name, _ in data.starts),
            rows=tuple(range(at, at + len(data.columns[name])) for name, at in data.starts),
            periods=data.periods,
        )

    @property
    def by_name(self) -> dict[str, Series]:
        return dict(zip(self.names, map(through, self.filters, self.series), strict=True))

    @property
    def variables(self) -> tuple[str, ...]:
        return trees.names_in(*self.series)

    @property
    def length(self) -> int:
        """Of the variables' paths: the data's, and what the series' own lags and filters use up."""
        return self.periods + sum(self._margins)

    def of_paths(self, paths: Sample) -> Sample:
        """The data, from the paths of `variables`."""
        before, done, columns = self._margins[0], dict[Series, Stretch](), {}
        for name, series, chain, at in zip(
            self.names, self.series, self.filters, self.rows, strict=True
        ):
            first, last = sample.periods_lost(through(chain, Variable(name)))
            rows = range(before + at.start - first, before + at.stop + last)
            columns[name] = sample.stretch(series, paths, done).during(rows)
            for each in chain:
                columns[name] = filter_sample(each, columns[name])[0]
        return Sample(columns, self._starts, self.periods)

    def of_zeros(self) -> Sample:
        zeros = (np.zeros(len(each)) for each in self.rows)
        return Sample(dict(zip(self.names, zeros, strict=True)), self._starts, self.periods)

    @property
    def _starts(self) -> tuple[tuple[str, int], ...]:
        return tuple((name, at.start) for name, at in zip(self.names, self.rows, strict=True))

    @property
    def _margins(self) -> tuple[int, int]:
        before, after = zip(*map(sample.periods_lost, self.by_name.values()), strict=True)
        return max(before), max(after)
