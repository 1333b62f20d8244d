"""`observe=` for the Kalman filter: a state space that has the data's columns among its variables.

A column is A(L) x_t + c + C S_t. Each running sum S is a state, S_t = S_{t-1} + W (x_t - E x), and
the mean of what it sums is a drift. Its level is unknown.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.language.observe import parse_observe
from jdsge.language.trees import Variable
from jdsge.results.labels import LEVEL, LOG, Labels
from jdsge.results.linear_series import ONE, LinearSeries
from jdsge.solvers.rounding import product
from jdsge.statespace.space import StateSpace, cumulate, with_lags

_DEPENDENT = 1e-10  # what is left of a row of weights, in its own length

Matrix = tuple[tuple[float, ...], ...]  # which can be hashed


def observed_series(
    labels: Labels, observe: Any, parameters: Sequence[str] = ()
) -> dict[str, LinearSeries]:
    """The columns that are anything but the variable of their own name."""
    found = {}
    for column, series in parse_observe(observe, labels.variables, parameters).items():
        try:
            if series != Variable(column):
                found[column] = LinearSeries.of(series)
        except InputError as error:
            raise InputError(f"In `observe`, for {column}: {error}") from None
    return found


def common_trends(series: Sequence[LinearSeries]) -> tuple[list[int], np.ndarray]:
    """The first series whose running sums span all the others', and each one's weights on those."""
    names = list(dict.fromkeys(name for each in series for name in each.sums))
    rows = np.array([[each.sums.get(name, 0.0) for name in names] for each in series])
    leading, weights = list[int](), np.zeros((len(series),) * 2)
    for place, row in enumerate(rows):
        on_earlier = np.linalg.lstsq(rows[leading].T, row)[0] if leading else np.zeros(0)
        parts = on_earlier[:, None] * rows[leading]
        if np.linalg.norm(row - parts.sum(axis=0)) > (least := _DEPENDENT * np.linalg.norm(row)):
            weights[place, len(leading)] = 1.0
            leading.append(place)
        else:
            weights[place, : len(leading)] = on_earlier * (np.linalg.norm(parts, axis=1) > least)
    return leading, weights[:, : len(leading)]


class Measurement(NamedTuple):
    """How to extend a space. The new states are the lags that it lacks, and then the sums."""

    labels: Labels  # of the extended space
    columns: tuple[str, ...]
    texts: tuple[str, ...]  # of their series
    read: tuple[int, ...]  # the variables that they are made of
    new_lags: tuple[tuple[int, int], ...]  # see `with_lags`
    on_present: Matrix  # (columns, read)
    on_states: Matrix  # (columns, the old states and the new lags)
    on_sums: Matrix  # (columns, sums)
    summands: Matrix  # (sums, read)
    levels: Matrix  # (columns, read and 1): on the means, for the columns' means
    drifts: Matrix  # likewise, for their slopes

    @staticmethod
    def of(
        labels: Labels,
        series: Mapping[str, LinearSeries],
        texts: Mapping[str, str] | None = None,
        *,
        apart: bool = False,
    ) -> "Measurement":
        """Columns that sum the same variables share a level, unless they are set `apart`."""
        every, states = list(series.values()), list(labels.states)
        used = {name for each in every for name in (*each.sums, *(n for n, _ in each.lags))}
        names = [name for name in labels.variables if name in used]
        new_lags = []
        for name in names:
            longest = max((j for each in every for n, j in each.lags if n == name), default=0)
            for lag in range(1, longest + 1):
                if f"{name}[-{lag}]" not in states:
                    source = states.index(f"{name}[-{lag - 1}]") if lag > 1 else -1
                    new_lags.append((labels.variables.index(name), source))
                    states.append(f"{name}[-{lag}]")

        present, levels, drifts = np.zeros((3, len(every), len(names) + 1))
        on_states, places = np.zeros((len(every), len(states))), [*names, ONE]
        for row, each in enumerate(every):
            drifts[row] = [each.sums.get(name, 0.0) for name in places]
            for (name, lag), weight in each.lags.items():
                levels[row, places.index(name)] += weight
                if lag:
                    on_states[row, states.index(f"{name}[-{lag}]")] = weight
                else:
                    present[row, places.index(name)] = weight
        leading, on_sums = common_trends(every)
        if apart:
            leading = [row for row, each in enumerate(every) if each.sums]
            on_sums = np.eye(len(every))[:, leading]
        states += [f"the running sum in {list(series)[row]}" for row in leading]
        return Measurement(
            labels=_with_columns(labels, series)._replace(states=tuple(states)),
            columns=tuple(series),
            texts=tuple(texts[name] if texts else name for name in series),
            read=tuple(map(labels.variables.index, names)),
            new_lags=tuple(new_lags),
            on_present=_frozen(present[:, :-1]),
            on_states=_frozen(on_states),
            on_sums=_frozen(on_sums),
            summands=_frozen(drifts[leading, :-1]),
            levels=_frozen(levels),
            drifts=_frozen(drifts),
        )

    @property
    def sums(self) -> int:
        return len(self.summands)

    def extended(self, space: StateSpace, mean: Array) -> tuple[StateSpace, Array]:
        """The space and the means, with a row for each of `labels.variables`."""
        own, read, present = len(mean), np.array(self.read), np.array(self.on_present)
        space = with_lags(space, self.new_lags) if self.new_lags else space
        past = np.array(self.on_states) * space.units[None, :]
        if self.sums:
            W = np.array(self.summands)
            summands = space._replace(P=product(W, space.P[read]), Q=product(W, space.Q[read]))
            summed = cumulate(summands, np.arange(self.sums))
            space = summed._replace(
                P=xp.vstack([xp.pad(space.P, ((0, 0), (0, self.sums))), summed.P[self.sums :]]),
                Q=xp.vstack([space.Q, summed.Q[self.sums :]]),
            )
            read = np.append(read, own + np.arange(self.sums))
            present, past = (
                np.hstack([present, self.on_sums]),
                xp.pad(past, ((0, 0), (0, self.sums))),
            )
        # In one product, so that a difference loses a unit root exactly.
        P = product(np.hstack([present, np.eye(len(present))]), xp.vstack([space.P[read], past]))
        Q, order = product(present, space.Q[read]), self._order(own)
        space = space._replace(
            P=xp.vstack([space.P[:own], P])[order], Q=xp.vstack([space.Q[:own], Q])[order]
        )
        return space, xp.concatenate([mean, self._of_means(self.levels, mean)])[order]

    def slopes(self, mean: Array) -> Array:
        """The drift of each of `labels.variables`, from the model's own means."""
        both = xp.concatenate([xp.zeros(len(mean)), self._of_means(self.drifts, mean)])
        return both[self._order(len(mean))]

    def note(self) -> str:
        """What each column is, and what is assumed of the running sums."""
        pairs = zip(self.columns, self.texts, strict=True)
        said = f"In the model, {'; '.join(f'{name} is {text}' for name, text in pairs)}."
        if not self.sums:
            return said
        on_sums = np.array(self.on_sums) != 0
        groups = [np.array(self.columns)[each] for each in on_sums.T]
        shared = "".join(f" {listing(each)} share one." for each in groups if len(each) > 1)
        return (
            f"{said} A running sum drifts by the mean of what it sums. Its level is unknown, and "
            f"has a flat prior (a diffuse start).{shared}"
        )

    def _of_means(self, weights: Matrix, mean: Array) -> Array:
        return product(np.array(weights), xp.concatenate([mean[np.array(self.read)], xp.ones(1)]))

    def _order(self, own: int) -> np.ndarray:
        """Of the rows of so many variables and then of the columns, which may replace some."""
        order = np.arange(len(self.labels.variables))
        places = [self.labels.variables.index(name) for name in self.columns]
        order[places] = own + np.arange(len(places))
        return order


def _with_columns(labels: Labels, series: Mapping[str, LinearSeries]) -> Labels:
    own = dict(zip(labels.variables, labels.units, strict=True))

    def unit(each: LinearSeries) -> str:
        """A column is a log if it has one variable in logs as it is, and at most a trend besides."""
        (name, _), weight = next(iter(each.lags.items()), ((ONE, 0), 0.0))
        return LOG if len(each.lags) == 1 and weight == 1 and own.get(name) == LOG else LEVEL

    units = own | {name: unit(each) for name, each in series.items()}
    return labels._replace(variables=tuple(units), units=tuple(units.values()))


def _frozen(matrix: np.ndarray) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))
