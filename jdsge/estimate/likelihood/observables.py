"""The observables' law of motion and its derivatives, which identification is judged by."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.language.observe import Observe
from jdsge.model.family import Family
from jdsge.model.model import Model
from jdsge.results import labels
from jdsge.results.dynamics import law_of
from jdsge.results.linear_series import LinearSeries, combined
from jdsge.results.measurement import Measurement, common_trends, observed_series


class Observables(NamedTuple):
    """s = T s[-1] + R e, and the observables mean + P s[-1] + Q e + noise. Or their derivatives."""

    mean: np.ndarray
    T: np.ndarray
    R: np.ndarray
    P: np.ndarray
    Q: np.ndarray
    shocks: np.ndarray  # their covariance
    noise: np.ndarray  # likewise


class View(NamedTuple):
    """The observables, with running sums taken out in a way that loses only their unknown levels.

    The `leading` ones are differenced. From each of the others, their multiples are subtracted.
    """

    rows: tuple[int, ...]
    measurement: Measurement | None = None
    leading: tuple[int, ...] = ()
    multiples: tuple[tuple[float, ...], ...] = ()  # (observables, leading)

    @staticmethod
    def of(own: labels.Labels, names: list[str], observe: Observe) -> "View":
        if not (stated := observed_series(own, observe)):
            return View(tuple(map(own.variables.index, names)))
        series = [stated.get(name, LinearSeries({(name, 0): 1.0}, {})) for name in names]
        leading, multiples = common_trends(series)

        def stationary(place: int) -> LinearSeries:
            if place in leading:
                return series[place].differenced()
            others = zip(-multiples[place], (series[each] for each in leading), strict=True)
            return combined([(1.0, series[place]), *others])._replace(sums={})

        measurement = Measurement.of(own, {n: stationary(place) for place, n in enumerate(names)})
        rows = tuple(map(measurement.labels.variables.index, names))
        return View(rows, measurement, tuple(leading), tuple(map(tuple, multiples.tolist())))


def _with_mixed_errors(process: Observables, view: View, ones: float) -> Observables:
    """Measurement errors undergo the same, so they become shocks, and the leading ones states.

    `ones` is 1 for a process, and 0 for its derivatives.
    """
    identity = np.eye(len(view.rows))
    lagged = identity[list(view.leading)]
    present = identity - (np.array(view.multiples) - lagged.T) @ lagged

    def joined(first: np.ndarray, second: np.ndarray, *, diagonal: bool) -> np.ndarray:
        """Side by side, or along the diagonal."""
        second = np.broadcast_to(second, first.shape[:-2] + second.shape[-2:])
        if diagonal:
            batch = [(0, 0)] * (first.ndim - 2)
            above, below = first.shape[-2], second.shape[-2]
            first = np.pad(first, [*batch, (0, below), (0, 0)])
            second = np.pad(second, [*batch, (above, 0), (0, 0)])
        return np.concatenate([first, second], axis=-1)

    return process._replace(
        T=joined(process.T, np.zeros((len(lagged),) * 2), diagonal=True),
        R=joined(process.R, ones * lagged, diagonal=True),
        P=joined(process.P, -ones * lagged.T, diagonal=False),
        Q=joined(process.Q, ones * present, diagonal=False),
        shocks=joined(process.shocks, process.noise, diagonal=True),
        noise=np.zeros_like(process.noise),
    )


@staged(static=(2,))
def _with_slopes(family: Family, point: Array, view: View) -> tuple[Array, Array]:
    def flat(values: Array) -> Array:
        law, r = law_of(family.solve(values)), np.array(view.rows)
        space, mean = law.space, law.mean
        if view.measurement:
            space, mean = view.measurement.extended(space, mean)
        covariance = space.factor @ space.factor.T if space.covariance is None else space.covariance
        parts = mean[r], space.T, space.R, space.P[r], space.Q[r], covariance
        return xp.concatenate([each.ravel() for each in parts])

    return derivatives.jacobian(flat, point) if len(point) else (flat(point), point)


def observables_at(
    model: Model,
    names: tuple[str, ...],
    point: np.ndarray,
    view: View,
    errors: Mapping[str, float],
) -> tuple[Observables, Observables]:
    """The derivatives have the parameters' axis first."""
    own = np.array([name not in errors for name in names])
    family = Family.of(model, [name for name in names if name not in errors])
    values, found = _with_slopes.now(family, point[own], view)
    jacobian = np.zeros((len(names), len(values)))
    if own.any():
        jacobian[own] = found.T
    if not np.isfinite(jacobian).all():
        bad = np.array(names)[~np.isfinite(jacobian).all(axis=1)]
        raise InputError(f"The solution has no derivative in {listing(bad)} at these values.")
    states = (view.measurement.labels if view.measurement else family.engine.labels).states
    n, s, e = len(view.rows), len(states), len(model.shocks)
    shapes = (n,), (s, s), (s, e), (n, s), (n, e), (e, e)
    cuts = np.cumsum([np.prod(each, dtype=int) for each in shapes])[:-1]
    sizes = np.array(list(errors.values()))
    moves = np.array([np.diag(2 * sizes * (np.array(list(errors)) == name)) for name in names])
    parts = zip(np.split(values, cuts), np.split(jacobian, cuts, axis=1), shapes, strict=True)
    both = [
        (value.reshape(shape), slope.reshape(len(names), *shape)) for value, slope, shape in parts
    ]
    numbers, slopes = zip(*both, (np.diag(sizes**2), moves), strict=True)
    at, slope = Observables(*numbers), Observables(*slopes)
    if view.leading:
        return _with_mixed_errors(at, view, ones=1), _with_mixed_errors(slope, view, ones=0)
    return at, slope
