"""Sample moments as functions of averages over periods, whose distribution a model can give."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.estimate.moments.columns import Columns
from jdsge.estimate.moments.measures import OnSample
from jdsge.language import sample, trees
from jdsge.language.parser import Statistics
from jdsge.language.sample import Sample, Stretch
from jdsge.language.trees import Series, Statistic
from jdsge.statespace.filters import is_fitted

PRODUCT = "product"


class Average(NamedTuple):
    """Over some rows: of a series, of the product of two less their means, or of a score's power."""

    kind: str  # "mean", PRODUCT, or one of `trees.SHAPES`
    series: tuple[Series, ...]  # of the data's columns
    rows: range


@dataclasses.dataclass(frozen=True)
class Averages:
    statistics: Statistics  # of the data's columns
    columns: Columns
    rows: tuple[range, ...]  # of each statistic in those expressions

    @staticmethod
    def of(moments: OnSample, columns: Columns) -> "Averages | None":
        """None if a moment is the user's function, or has a filter that is fitted to the sample."""
        if moments.functions or (statistics := moments.statistics) is None:
            return None
        if any(
            map(is_fitted, trees.filters_in(*statistics.expressions, *columns.by_name.values()))
        ):
            return None
        return Averages(statistics, columns, _rows(statistics, columns))

    @functools.cached_property
    def items(self) -> tuple[Average, ...]:
        found = []
        for statistic, rows in self._rows_of.items():
            a, b = statistic.series[0], statistic.series[-1]
            if statistic.kind in ("mean", *trees.SHAPES):
                found.append(Average(statistic.kind, (a,), rows))
            else:
                pairs = [(a, b), (a, a), (b, b)] if statistic.kind == "corr" else [(a, b)]
                found += [Average(PRODUCT, pair, rows) for pair in pairs]
        return tuple(dict.fromkeys(found))

    @property
    def demeaned(self) -> tuple[Series, ...]:
        """The series of all but the means, without their outer leads and lags."""
        series = (one for each in self.items if each.kind != "mean" for one in each.series)
        return tuple(dict.fromkeys(trees.unshifted(each)[0] for each in series))

    def in_model(self, series: Series) -> Series:
        return trees.substituted(series, self.columns.by_name)

    def combine(self, values: Array) -> Array:
        """The moments, from a value for each of `items`."""
        places = {each: place for place, each in enumerate(self.items)}

        @functools.cache
        def value(statistic: Statistic) -> Array:
            rows = self._rows_of[statistic]
            if (own := Average(statistic.kind, statistic.series, rows)) in places:
                return values[places[own]]
            return trees.from_covariances(
                statistic, lambda a, b: values[places[Average(PRODUCT, (a, b), rows)]]
            )

        return xp.stack([trees.calculate(each, value) for each in self.statistics.expressions])

    @functools.cached_property
    def _rows_of(self) -> dict[Statistic, range]:
        return dict(zip(trees.statistics_in(*self.statistics.expressions), self.rows, strict=True))


@functools.lru_cache(maxsize=32)
def _rows(statistics: Statistics, columns: Columns) -> tuple[range, ...]:
    return tuple(range(*ends) for ends in _ends.now(statistics, columns.of_zeros()).tolist())


@staged(static=(0,))
def _ends(statistics: Statistics, data: Sample) -> Array:
    done = dict[Series, Stretch]()
    found = (sample.rows_of(s, data, done) for s in trees.statistics_in(*statistics.expressions))
    return xp.asarray(np.array([(rows.start, rows.stop) for rows in found]))
