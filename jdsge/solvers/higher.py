"""The second and third derivatives of the policy, by perturbation.

With w = (s_{t-1}, e_t), and future shocks scaled by sigma, the policy is x_t = g(w, sigma). Each
derivative G of g solves

    M G + A (G[f] (H x ... x H) + later) + forcing = 0,

where M = B + A X, H is the states' first-order response to w, and G[f] is read at its states. The
forcing comes from the equations' curvature, and `later` from that of next period's policy. Both
hold only derivatives that are known already. The rows f and the states' columns are a Stein
equation, which gives the rest. Odd derivatives in sigma vanish, since shocks are symmetric.

A lead of two or more reaches the curvature as the policy composed with itself, with a block of
shocks for each period ahead. So the expectation is of the whole term, and not of the variable.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import denoise, magnitude, peak
from jdsge.solvers.stein import stein
from jdsge.solvers.system import Rule, System, Timing, contemporaneous
from jdsge.solvers.tensors import along, at, combined, in_each_place, kronecker

_NOISE = 1e-12  # of a sum's terms, which carry the first order's rounding errors
_INVERSE_NOISE, _MOST_AMPLIFIED = 1e-13, 32.0  # as for the first order's responses
_RESIDUAL = 1e-8  # of an equation's own terms
_OF_OTHERS = 1e-3  # the share of the largest equation's terms that counts toward each one's


class Terms(NamedTuple):
    """x = [P Q] w + risk + quadratic(w, w) + cubic(w, w, w) + risk_slope w, with symmetric tensors."""

    risk: Array  # (rows,)
    quadratic: Array  # (rows, w, w)
    risk_slope: Array | None = None  # (rows, w); these two are None at order 2
    cubic: Array | None = None

    @staticmethod
    def zero(rows: int, width: int, order: int) -> "Terms":
        """Those of a law that is exactly linear."""
        shapes = [(), (width, width), (width,), (width, width, width)][: 2 * order - 2]
        return Terms(*(xp.zeros((rows, *shape)) for shape in shapes))

    @property
    def order(self) -> int:
        return 2 if self.cubic is None else 3

    def take(self, rows: np.ndarray | slice) -> "Terms":
        return tree.map(lambda part: part[rows], self)

    def times(self, factors: Array) -> "Terms":
        """With a factor for each row."""
        return tree.map(lambda part: part * _down(factors, part), self)


class Curvature(NamedTuple):
    """The second and third derivatives of the equations `rows`, in the terms that bend them.

    Each function takes two or three matrices (terms, directions), and gives a tensor.
    """

    rows: np.ndarray
    leads: np.ndarray  # for each term, the period in which it is an entry of [x, w]
    places: np.ndarray  # and which entry
    along: Callable[..., Array]
    bound: Callable[..., Array]  # the size of the terms that `along` sums, for absolute directions


class _Sum(NamedTuple):
    value: Array
    terms: Array  # their size


def solve_higher(
    system: System, timing: Timing, rule: Rule, covariance: Array, curvature: Curvature, order: int
) -> tuple[Terms, Array]:
    """The terms of x / rule.units, in states likewise divided; and whether all passed their check."""
    problem = _Problem(system, timing, rule, covariance, curvature)
    f, count, m, future = timing.f, len(timing.states), problem.width, problem.future
    Z = problem.slopes()
    now, ahead, H = Z[:, :m], Z[:, m:], problem.H
    weighted = ahead @ future

    ww, ww_ok = problem.solve(problem.forcing([now, now]))
    risk, risk_ok = problem.solve(
        _traced(problem.forcing([ahead, weighted])), at(ww[f, count:, count:], covariance)
    )
    if order == 2:
        return Terms(risk / 2, ww / 2), ww_ok & risk_ok

    bends, shifts = problem.bends(ww, risk)
    next_policy, H2 = ww[f, :count, :count], ww[timing.s]
    mixed = _shaped(problem.forcing([now, bends[:, :m, :m]]), in_each_place)
    www, www_ok = problem.solve(
        _total(problem.forcing([now, now, now]), mixed),
        in_each_place(along(next_policy, H, H2.reshape(count, m * m)).reshape(len(f), m, m, m)),
    )

    with_shocks = problem.forcing([bends[:, :m, m:], 2 * weighted])
    later = at(www[f, :count, count:, count:], covariance) + at(next_policy, risk[timing.s])
    slope, slope_ok = problem.solve(
        _total(
            _traced(problem.forcing([now, ahead, weighted])),
            _traced(with_shocks),
            problem.forcing([now, shifts + at(bends[:, m:, m:], future)]),
        ),
        later @ H,
    )
    return Terms(risk / 2, ww / 2, slope / 2, www / 6), ww_ok & risk_ok & www_ok & slope_ok


class _Problem:
    """What all the derivatives' equations share, in balanced units."""

    def __init__(
        self, system: System, timing: Timing, rule: Rule, covariance: Array, curvature: Curvature
    ) -> None:
        f, s, units = timing.f, timing.s, rule.units
        self._timing, self._curvature, self._shocks = timing, curvature, len(covariance)
        self._first = xp.hstack([rule.P * units[None, s], rule.Q]) / units[:, None]
        self.H, self.width = self._first[s], len(s) + self._shocks
        self._horizon = int(curvature.leads.max(initial=0))
        self.future = kronecker(np.eye(self._horizon), covariance)
        self._term_units = xp.concatenate([units, units[s], np.ones(self._shocks)])[
            curvature.places
        ]

        M = contemporaneous(system, timing, rule.P[f]) * units[None, :]
        sizes = peak(M, axis=1)[:, None]
        self._M, self._A = M / sizes, system.A * units[None, f] / sizes
        self._entering = np.eye(len(M))[:, curvature.rows] / sizes
        inverse = dense.solve(self._M, -xp.eye(len(M)))[0]
        largest = xp.minimum(peak(inverse, axis=0), _MOST_AMPLIFIED)
        inverse = denoise(inverse, largest[None, :], _INVERSE_NOISE)
        self._push, self._lead = inverse @ self._entering, inverse @ self._A

    def slopes(self) -> Array:
        """The terms' first derivatives in w, and then in each future period's shocks."""
        return self._of_terms([xp.vstack([self._first @ W, W]) for W in self._arguments()])

    def bends(self, ww: Array, risk: Array) -> tuple[Array, Array]:
        """The terms' second derivatives in the same; and in sigma, through the policy alone."""
        arguments, s = self._arguments(), self._timing.s
        width = arguments[0].shape[1]
        bend, shift = xp.zeros((self.width, width, width)), xp.zeros(self.width)
        bends, shifts = [], []
        for W in arguments:
            bent = along(ww, W, W) + combined(self._first, bend)
            shifted = risk + self._first @ shift
            bends.append(xp.concatenate([bent, bend]))
            shifts.append(xp.concatenate([shifted, shift]))
            bend = xp.pad(bent[s], ((0, self._shocks), (0, 0), (0, 0)))
            shift = xp.pad(shifted[s], (0, self._shocks))
        return self._of_terms(bends), self._of_terms(shifts)

    def _arguments(self) -> list[Array]:
        """The slopes of w in each period, from now to the longest lead."""
        identity = np.eye(self.width + len(self.future))
        found = [xp.asarray(identity[: self.width])]
        for period in range(self._horizon):
            start = self.width + period * self._shocks
            found.append(xp.vstack([self.H @ found[-1], identity[start : start + self._shocks]]))
        return found

    def _of_terms(self, periods: Sequence[Array]) -> Array:
        """The terms' rows, in the model's units, from those of [x, w] in each period."""
        places = self._curvature.leads * len(periods[0]) + self._curvature.places
        rows = xp.concatenate(periods)[places]
        return rows * _down(self._term_units, rows)

    def forcing(self, directions: Sequence[Array]) -> _Sum:
        """The curvature along changes in the terms. Each brings all its axes but the first."""
        curvature = self._curvature
        shape = len(curvature.rows), *(size for each in directions for size in each.shape[1:])
        if not np.prod(shape):
            return _Sum(xp.zeros(shape), xp.zeros(shape))
        flat = [each.reshape(len(each), -1) for each in directions]
        value = curvature.along(*flat)
        terms = xp.maximum(curvature.bound(*map(magnitude, flat)), magnitude(value))
        return _Sum(value.reshape(shape), terms.reshape(shape))

    def solve(self, forcing: _Sum, later: Array | None = None) -> tuple[Array, Array]:
        """G, and whether it satisfies its equations.

        What cancels is made exactly zero, so that a constant premium stays constant, and a variable
        that ignores a unit root keeps its moments.
        """
        f, degree = self._timing.f, forcing.value.ndim - 1
        count, lead, push = len(self.H), self._lead, self._push
        at_states = (slice(None), *[slice(count)] * degree)
        later = xp.zeros((len(f), *forcing.value.shape[1:])) if later is None else later
        value = denoise(forcing.value, forcing.terms, _NOISE)

        known = combined(push[f], value[at_states]) + combined(lead[f], later[at_states])
        X = stein(lead[f], self.H[:, :count], known)
        terms = combined(magnitude(push), forcing.terms)
        own = combined(magnitude(lead[f]), magnitude(X) + magnitude(later[at_states]))
        X = denoise(X, terms[at_states][f] + own, _NOISE)

        expected = along(X, *[self.H] * degree)
        terms = terms + combined(magnitude(lead), magnitude(expected) + magnitude(later))
        G = denoise(combined(push, value) + combined(lead, expected + later), terms, _NOISE)
        return G, self._holds(*stop_gradient((G, forcing, later)))

    def _holds(self, G: Array, forcing: _Sum, later: Array) -> Array:
        """The equations' residual at one w, in which every state and shock counts about equally."""
        M, A, H, first = stop_gradient((self._M, self._A, self.H, self._first))
        sizes = peak(first, axis=0)
        w = np.cos(1.0 + np.arange(self.width)) / xp.where(sizes > 0, sizes, 1.0)
        forward = G[(slice(None), *[slice(len(H))] * (G.ndim - 1))][self._timing.f]

        def parts(plain: Callable[[Array], Array], pushed: Array) -> Array:
            ahead = _value(plain(forward), plain(H) @ plain(w)) + _value(plain(later), plain(w))
            now = plain(M) @ _value(plain(G), plain(w))
            return now + plain(A) @ ahead + self._entering @ _value(pushed, plain(w))

        residual, terms = parts(lambda same: same, forcing.value), parts(xp.abs, forcing.terms)
        allowed = _RESIDUAL * (terms + _OF_OTHERS * terms.max())
        return xp.all(xp.abs(residual) <= allowed) & xp.isfinite(terms).all()


def _value(tensor: Array, argument: Array) -> Array:
    while tensor.ndim > 1:
        tensor = at(tensor, argument)
    return tensor


def _down(factors: Array, tensor: Array) -> Array:
    """One factor for each row, shaped to multiply the tensor."""
    return factors.reshape(len(factors), *[1] * (tensor.ndim - 1))


def _shaped(found: _Sum, function: Callable[[Array], Array]) -> _Sum:
    return _Sum(*map(function, found))


def _traced(found: _Sum) -> _Sum:
    """Summed along the diagonal of the last two axes."""
    return _shaped(found, lambda tensor: at(tensor, np.eye(tensor.shape[-1])))


def _total(first: _Sum, *others: _Sum) -> _Sum:
    return tree.map(lambda *parts: sum(parts[1:], parts[0]), first, *others)
