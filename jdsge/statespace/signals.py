"""Series built from a model's variables by lags, sums, differences and filters."""

import dataclasses
import functools
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array


class Spectral(Protocol):
    """A filter that is known by its frequency response, and has no short list of weights."""

    @property
    def band(self) -> tuple[float, float]:
        """The response is zero outside these frequencies."""

    @property
    def grid(self) -> float:
        """How many evenly spaced frequencies resolve it. Infinity if it is not smooth."""

    @property
    def knots(self) -> np.ndarray:
        """Frequencies between which the response is close to a polynomial of degree 16."""

    @property
    def order_at_zero(self) -> float:
        """The power of the frequency that the response is like, near zero."""

    @property
    def resolved(self) -> bool:
        """Whether the response is known well enough to be integrated."""

    def smooth_response(self, frequencies: Array) -> Array:
        """The response before the band is cut out of it, at frequencies from 0 to pi.

        They may be traced.
        """


class Part(NamedTuple):
    """L^delay (1 - L)^order filters(L) x[variable], a summand of signal number `owner`."""

    owner: int
    variable: int
    delay: int = 0
    order: int = 0  # negative for running sums
    filters: tuple[Spectral, ...] = ()

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies that all its filters pass."""
        low = max((each.band[0] for each in self.filters), default=0.0)
        return low, min((each.band[1] for each in self.filters), default=np.pi)

    @property
    def order_at_zero(self) -> float:
        """How many unit roots at frequency zero it removes. Negative if it adds them."""
        return self.order + sum(each.order_at_zero for each in self.filters)


class Request(NamedTuple):
    """Which covariances cov(a_t, b_{t-k}) are wanted, for k = 0 to `lags`."""

    lags: int = 0
    pairs: tuple[tuple[int, int], ...] | None = None  # None: the whole matrix

    def sides(self, count: int) -> np.ndarray:
        """The numbers of a and of b, among `count` signals, each in the shape of one lag's answer."""
        if self.pairs is None:
            return np.indices((count, count))
        return np.array(self.pairs, dtype=int).reshape(-1, 2).T

    def zeros(self, count: int) -> Array:
        """An answer of the right shape."""
        return xp.zeros((self.lags + 1, *self.sides(count).shape[1:]))

    def products(self, left: Array, right: Array) -> Array:
        """Inner products of left[k, a] and right[b]."""
        lagged = left[: self.lags + 1]
        if self.pairs is None:
            return lagged @ right.T
        a, b = self.sides(len(right))
        return xp.sum(lagged[:, a] * right[None, b], axis=2)


class Covariances(NamedTuple):
    """One array per request, lags first, and which signals have no finite variance.

    The entries of such signals are finite but meaningless, so that they spoil no gradient.
    """

    values: tuple[Array, ...]
    infinite: Array  # the signal has a unit root
    unresolved: Array  # rounding hides whether it has one, or its variance
    rise: Array  # see `shocks.rise`
    # (signals, periods, shocks): the part of each response that never dies, up to a scale per shock.
    lasting: Array | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Signals:
    """`count` series, each the sum of its parts, and each part times a polynomial in L."""

    count: int
    parts: tuple[Part, ...]
    taps: Array  # (parts, length); NumPy's array unless it depends on the model, as Hamilton's does

    @staticmethod
    def of(variables: Sequence[int]) -> "Signals":
        parts = tuple(Part(owner, variable) for owner, variable in enumerate(variables))
        return Signals(len(parts), parts, np.ones((len(parts), 1)))

    @staticmethod
    def stack(groups: Sequence["Signals"]) -> "Signals":
        """One group after another."""
        firsts = np.cumsum([0, *(group.count for group in groups)])
        parts = tuple(
            part._replace(owner=int(first) + part.owner)
            for first, group in zip(firsts, groups, strict=False)
            for part in group.parts
        )
        own = library(*(group.taps for group in groups))
        length = max(group.taps.shape[1] for group in groups)
        taps = [own.pad(g.taps, ((0, 0), (0, length - g.taps.shape[1]))) for g in groups]
        return Signals(int(firsts[-1]), parts, own.concatenate(taps))

    def total(self) -> "Signals":
        """The sum of all the signals, as one."""
        return Signals(1, tuple(part._replace(owner=0) for part in self.parts), self.taps)

    def take(self, owners: Sequence[int]) -> "Signals":
        renumbered = {owner: number for number, owner in enumerate(owners)}
        rows = [row for row, part in enumerate(self.parts) if part.owner in renumbered]
        parts = tuple(self.parts[r]._replace(owner=renumbered[self.parts[r].owner]) for r in rows)
        return Signals(len(owners), parts, self.taps[np.array(rows, dtype=int)])

    def through(
        self, *, delay: int = 0, order: int = 0, filters: tuple[Spectral, ...] = ()
    ) -> "Signals":
        """Lag, difference or filter every signal."""
        parts = tuple(
            Part(p.owner, p.variable, p.delay + delay, p.order + order, p.filters + filters)
            for p in self.parts
        )
        return Signals(self.count, parts, self.taps)

    def times(self, polynomial: Array) -> "Signals":
        """Multiply by a polynomial in L: one for all signals, or a row for each."""
        own = library(self.taps, polynomial)
        rows = own.broadcast_to(polynomial, (self.count, np.shape(polynomial)[-1]))[self.owners]
        length = self.taps.shape[1]
        terms = (
            own.pad(self.taps[:, lag : lag + 1] * rows, ((0, 0), (lag, length - 1 - lag)))
            for lag in range(length)
        )
        return Signals(self.count, self.parts, functools.reduce(operator.add, terms))

    @property
    def owners(self) -> np.ndarray:
        return np.array([part.owner for part in self.parts], dtype=int)

    @property
    def variables(self) -> np.ndarray:
        return np.array([part.variable for part in self.parts], dtype=int)

    @property
    def spectral(self) -> np.ndarray:
        """Which signals have a part that needs the frequency domain."""
        return np.isin(np.arange(self.count), [part.owner for part in self.parts if part.filters])

    @property
    def filters(self) -> list[Spectral]:
        return list(dict.fromkeys(each for part in self.parts for each in part.filters))

    @property
    def span(self) -> int:
        """How many periods the parts' lags and polynomials cover."""
        delays = [part.delay for part in self.parts]
        return self.taps.shape[1] + max(delays) - min(delays)

    def sum_parts(self, rows: Array) -> Array:
        """From one row per part to one per signal."""
        if np.array_equal(self.owners, np.arange(self.count)):
            return rows
        return xp.increased(xp.zeros((self.count, *rows.shape[1:]), rows.dtype), self.owners, rows)

    def reading(self, marks: Array) -> Array:
        """Which signals read a variable that is marked with a 1."""
        return self.sum_parts(marks[self.variables]) > 0

    def lag_weights(self, earliest: int) -> Array:
        """Each part's weights on lags from `earliest` on, delays and differences included."""
        length = self.taps.shape[1]
        reach = max(p.delay + max(p.order, 0) for p in self.parts) - earliest + length
        operator = np.zeros((len(self.parts), length, reach))
        for row, part in enumerate(self.parts):
            weights = np.polynomial.polynomial.polypow([1.0, -1.0], max(part.order, 0))
            for lag in range(length):
                first = part.delay - earliest + lag
                operator[row, lag, first : first + len(weights)] = weights
        return library(self.taps).einsum("pl,plr->pr", self.taps, operator)


def library(*arrays: Array) -> Any:
    """NumPy while everything is constant, so that no work is left for the compiler."""
    return np if all(isinstance(array, np.ndarray) for array in arrays) else xp
