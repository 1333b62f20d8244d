"""Second moments of a solution's variables."""

import dataclasses

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.types import Array
from jdsge.language.population import signals_of
from jdsge.language.trees import correlation, standard_deviation
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import higher, labels
from jdsge.results.labels import Selection
from jdsge.results.law import LawOfMotion
from jdsge.results.resolving import resolve
from jdsge.statespace.covariances import covariances
from jdsge.statespace.filters import Filter
from jdsge.statespace.signals import Request
from jdsge.statespace.space import StateSpace


@tree.node(static=["_selection", "lags", "filter"])
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Moments(Tabular):
    """Population moments, in the units of the deviations: 0.018 in logs is 1.8 percent.

    A variable with a unit root has infinite variance and NaN correlations, unless the filter
    removes the root. So has a constant one NaN correlations.
    """

    _arrays: tuple[Array, ...]  # std, cov, corr, autocorr
    _law: LawOfMotion
    _linear: LawOfMotion  # with the same moments
    _selection: Selection
    lags: int
    filter: Filter | None

    @property
    def mean(self) -> Labelled:
        """Means in levels, before any filter: `mean["y"]`. At first order, the steady state.

        Those of other series are in the units of the deviations, as "mean(...)" gives them.
        """
        law = self._law
        plain = labels.select(law.labels, self._selection.axis.labels, None)
        values = law.run(higher.means, law.labels, plain, means=True, terms=True)
        return Labelled(values, (_without_units(plain.axis),), "Means, in levels")

    @property
    def std(self) -> Labelled:
        """Standard deviations: `std["y"]`."""
        return self._labelled(self._arrays[0], 1, "Standard deviations")

    @property
    def cov(self) -> Labelled:
        """Covariances: `cov["y", "c"]`."""
        return self._labelled(self._arrays[1], 2, "Covariances")

    @property
    def corr(self) -> Labelled:
        """Correlations: `corr["y", "c"]`."""
        return self._labelled(self._arrays[2], 2, "Correlations")

    @property
    def autocorr(self) -> Labelled:
        """Autocorrelations: `autocorr["y"]` runs over lags 1, 2, ..."""
        lags = range(1, self.lags + 1)
        return self._labelled(self._arrays[3], 1, "Autocorrelations", lags, "autocorrelations")

    @property
    def autocov(self) -> Labelled:
        """`autocov["y", "c"][k]` is cov(y_t, c_{t-k}), for k from 0 to `lags`."""
        return self._labelled(self._across[0], 2, "Autocovariances", range(self.lags + 1))

    @property
    def cross_corr(self) -> Labelled:
        """`cross_corr["y", "c"]` is corr(y_t, c_{t+k}), for k from -lags to lags.

        A peak at a positive k means that c follows y.
        """
        shifts = range(-self.lags, self.lags + 1)
        title = "Correlations of the first variable at t with the second at t + lag"
        return self._labelled(self._across[1], 2, title, shifts, "cross_correlations")

    @property
    def _across(self) -> tuple[Array, Array]:
        """Worked out only on request: it takes memory for every pair at every lag."""
        law = self._linear
        settings = law.labels.variables, self._selection, self.lags
        return resolve(_lead_lag_tables, settings, law.status, law.space)[0]

    def _labelled(
        self, values: Array, names: int, title: str, lags: range | None = None, kind: str = "table"
    ) -> Labelled:
        axis = self._selection.axis
        axes: tuple[Axis, ...] = (axis,) if names == 1 else (_without_units(axis),) * 2
        if lags is not None:
            axes = (*map(_without_units, axes), Axis("lag", tuple(lags), named=False))
        return Labelled(values, axes, f"{title}, {self.filter or 'unfiltered'}", kind)

    def _tables(self) -> list[Table]:
        shown: tuple[Labelled, ...] = (self.std, self.corr, self.autocorr)[: 3 if self.lags else 2]
        shown = (self.mean, *shown) if self._law.order > 1 else shown
        return [table for each in shown for table in tables_of(each)]


def _without_units(axis: Axis) -> Axis:
    return Axis(axis.name, axis.labels)


def tables(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, lags: int
) -> tuple[tuple[Array, ...], Array]:
    """The arrays that a `Moments` starts with, and which series are unresolved.

    Under `jit`, those that go unused cost nothing.
    """
    own = tuple((place, place) for place in range(len(selection.series)))
    requests = [Request(0, own), Request(lags, own), Request(0)]
    found = covariances(space, signals_of(selection.series, space, variables), requests)
    (variance,), serial, (cov,) = found.values
    unresolved = found.unresolved | xp.isnan(variance)
    missing = found.infinite | unresolved
    limit = xp.where(unresolved, np.nan, np.inf)
    varying = xp.where(missing, 0.0, variance)
    either, diagonal = missing[:, None] | missing[None, :], np.eye(len(own), dtype=bool)
    cov = (cov + cov.T) / 2
    return (
        xp.where(missing, limit, standard_deviation(variance, found.rise)),
        xp.where(either, xp.where(diagonal, limit[None, :], np.nan), cov),
        xp.clip(correlation(cov, varying[:, None], varying[None, :]), -1, 1),
        correlation(serial[1:].T, varying[:, None], varying[:, None]),
    ), unresolved


def _lead_lag_tables(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, lags: int
) -> tuple[tuple[Array, Array], Array]:
    found = covariances(space, signals_of(selection.series, space, variables), [Request(lags)])
    autocov = xp.moveaxis(found.values[0], 0, 2)
    missing = found.infinite | found.unresolved
    varying = xp.where(missing, 0.0, xp.diagonal(autocov[:, :, 0]))
    both_ways = xp.concatenate([autocov[:, :, :0:-1], autocov.swapaxes(0, 1)], axis=2)
    return (
        xp.where(missing[:, None, None] | missing[None, :, None], np.nan, autocov),
        correlation(both_ways, varying[:, None, None], varying[None, :, None]),
    ), found.unresolved
