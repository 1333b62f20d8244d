"""Covariances of filtered signals by Gauss's rule, on panels that narrow towards each root."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.control import only_if, recomputed, scan
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers.rounding import ROUNDING, slope_only
from jdsge.statespace import notch, poles, shocks, transfer
from jdsge.statespace.poles import Approach, Poles
from jdsge.statespace.signals import Covariances, Request, Signals
from jdsge.statespace.space import StateSpace

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)  # as many as `Poles.beside` has
_WIDEST = math.pi / 8
_MOST_TURN = 12  # radians of exp(i w k) within a panel
_GRADES = 4.0 ** np.arange(17)  # from the narrowest peak to the widest panel
_NEAREST_KNOT = 1e-5  # to a root on the circle, where rounding would swamp a pole that cancels
_APART = 1e-9  # a band's edge nearer than this to such a root is at it
_MOST_DOUBT = 1e-6  # of a variance, from frequencies at which its terms cancel


class _Panel(NamedTuple):
    """Gauss's nodes, or else the frequencies beside a root on the circle, which have no weight.

    The two kinds share one loop, so that the transfer function is compiled once.
    """

    w: Array
    weights: Array
    centre: Array
    is_root: Array
    step: Array
    blur: Array


class _Sums(NamedTuple):
    values: tuple[Array, ...]
    powers: Array  # (2, signals, shocks): of the transfer function, and of its rounding error
    faults: Array  # (2, signals): at how many roots it is infinite, and at how many unbounded


def covariances(space: StateSpace, signals: Signals, requests: Sequence[Request]) -> Covariances:
    """Each panel is narrower than four times its distance to any pole, which gives 15 digits.

    A root on the circle either cancels, and leaves a smooth function, or makes a signal infinite.
    """
    found = Poles.of(space.T, signals)
    knots = _knots(found, signals, max(request.lags for request in requests) + signals.span)
    half, nothing = xp.diff(knots) / 2, xp.zeros(len(knots) - 1)
    # In a batch, the work is also done for panels that have a width only elsewhere.
    centre = xp.where(half > 0, knots[:-1] + half, 1.0)
    w = centre[:, None] + half[:, None] * _NODES[None, :]
    weights = half[:, None] * _WEIGHTS[None, :] / math.pi
    gauss = _Panel(w, weights, centre, nothing > 0, nothing, nothing)
    roots = _Panel(
        found.beside, 0 * found.beside, found.frequency, found.leads, found.step, found.blur
    )
    panels = tree.map(lambda *both: xp.concatenate(both), gauss, roots)

    def add(total: _Sums, panel: _Panel) -> tuple[_Sums, None]:
        def more() -> _Sums:
            return tree.map(operator.add, total, _one_panel(space, signals, requests, panel))

        return only_if(panel.is_root | (panel.weights[0] > 0), more, total), None

    count = signals.count
    values = tuple(request.zeros(count) for request in requests)
    zeros = _Sums(values, xp.zeros((2, count, space.R.shape[1])), xp.zeros((2, count)))
    values, (variances, noise), faults = scan(functools.partial(recomputed, add), zeros, panels)[0]
    infinite, unbounded = faults > 0
    doubt = xp.where(variances > 0, noise - _MOST_DOUBT * variances, 0.0)
    rough = [part.owner for part in signals.parts if not all(f.resolved for f in part.filters)]
    unresolved = unbounded | (doubt @ shocks.sizes(space) ** 2 > 0) | ~found.found
    unresolved = (unresolved | np.isin(range(count), rough)) & ~infinite
    return Covariances(values, infinite, unresolved, shocks.rise(space, variances))


def _one_panel(
    space: StateSpace, signals: Signals, requests: Sequence[Request], panel: _Panel
) -> _Sums:
    gains = transfer.gains(signals, panel.w, panel.centre)
    G, parts_terms, _ = transfer.of_parts(space, signals, panel.w)
    Z, terms = transfer.of_signals(signals, gains, G, parts_terms)
    powers = xp.stack([transfer.power(stop_gradient(Z)), (ROUNDING * terms) ** 2])
    chosen, loads = notch.differences(signals, poles.loading(parts_terms))
    near = Approach.of(space, Z, terms, panel.blur, loads)
    faults = 1.0 * (panel.is_root & xp.stack([near.infinite, ~near.bounded]).any(axis=2))

    # The notch at a root adds only a slope, as four more points.
    own = poles.limit(signals.sum_parts((gains * chosen[:, None])[:, None, :] * G))
    first, *others = notch.factors(own, slope_only(poles.residue(Z, panel.step)), loads)
    Z = xp.concatenate([Z, xp.stack([first + poles.limit(Z) / 2, *others], axis=2)], axis=2)
    roots = panel.is_root * xp.where((panel.centre > 0) & (panel.centre < math.pi), 2.0, 1.0)
    w = xp.append(panel.w, xp.full(len(notch.PARTNERS), panel.centre))
    weights = xp.append(panel.weights, xp.full(len(notch.PARTNERS), roots))
    partners = np.append(range(len(_NODES)), np.add(notch.PARTNERS, len(_NODES)))
    values = transfer.integrate(space, transfer.as_real(Z), w, weights, requests, partners)
    return _Sums(values, powers @ panel.weights, faults)


def _knots(found: Poles, signals: Signals, lags: int) -> Array:
    """The panels' ends, in order. Those left over are all pi."""
    count = math.ceil(math.pi / min(_WIDEST, _MOST_TURN / lags))
    edges = np.array([0.0, math.pi, *(edge for each in signals.filters for edge in each.band)])
    fixed = [np.linspace(0, math.pi, count + 1), edges, *(each.knots for each in signals.filters)]

    to_edge = abs(found.frequency[:, None] - edges[None, :])
    room = xp.minimum(found.step, xp.where(to_edge > _APART, to_edge, np.inf).min(axis=1) / 2)
    # Roots of about one width share their knots.
    width = xp.where(found.on_circle, room, 4 ** xp.floor(xp.log2(found.width) / 2))
    offsets = width[:, None] * np.concatenate([-_GRADES, [0], _GRADES])[None, :]
    sharp = (found.leads | ~found.on_circle) & (found.width < math.pi / count / 2)
    wanted = sharp[:, None] & (abs(offsets) < math.pi / count)
    graded = xp.where(wanted, xp.clip(found.frequency[:, None] + offsets, 0, math.pi), math.pi)

    knots = xp.append(np.unique(np.concatenate(fixed)), graded)
    guard = xp.where(found.leads, xp.minimum(room / 2, _NEAREST_KNOT), 0.0)
    crowding = abs(knots[:, None] - found.frequency[None, :]) < guard[None, :]
    knots = xp.where(crowding.any(axis=1), found.frequency[crowding.argmax(axis=1)], knots)
    return xp.sort(knots)
