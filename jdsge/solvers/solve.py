"""One entry point, one result and one set of statuses for the three solvers."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jdsge.arrays import backend, xp
from jdsge.arrays.backend import traceable
from jdsge.arrays.control import blank, gate, on_host, only_if, select, while_loop
from jdsge.arrays.derivatives import Ruled, no_change
from jdsge.arrays.types import Array
from jdsge.errors import unknown_name
from jdsge.solvers import derivative, doubling
from jdsge.solvers.balancing import balance
from jdsge.solvers.status import Status
from jdsge.solvers.system import CUTOFF, Rule, System, Timing

METHODS = ("auto", "doubling", "qz", "eigen")

# Of the largest response to a state or shock, in balanced units: per period of the horizon, and in all.
_NOISE, _MOST_NOISE = 1e-13, 1e-9
_MOST_AMPLIFIED = 32.0
_FAR = 2.0**16  # the ratio of the largest unit to the smallest
_WIDER = 1.001  # times the cutoff, for a second try
_OK = np.int32(Status.OK)


class _Try(NamedTuple):
    found: doubling.Attempt
    status: Array
    stretch: Array  # of the cutoff; zero before the first try


def resolve_method(method: str) -> str:
    """Check the name of a method, and say which one "auto" is."""
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return "doubling" if method == "auto" else method


def solve_system(
    system: System, timing: Timing, method: str = "doubling", cutoff: float = CUTOFF
) -> Rule:
    """The unique solution of A E_t f_{t+1} + B x_t + C s_{t-1} + D e_t = 0 with roots below cutoff.

    Failure is a status, with NaN in P and Q. Derivatives of any order work in both modes.
    """
    return _solve_system(system, timing, method, cutoff)


@functools.partial(Ruled, static=3)
def _solve_system(system: System, timing: Timing, method: str, cutoff: float) -> Rule:
    if resolve_method(method) != "doubling":
        return solve_on_host(system, timing, method, cutoff)
    return _in_either_units(_by_doubling, system, timing, cutoff)


def _in_either_units(
    solve: Callable[[System, Array, Timing, float], Rule],
    system: System,
    timing: Timing,
    cutoff: float,
) -> Rule:
    """Balanced units make every link of a chain strong, and a long chain's responses then vast.

    So if they fail, and are far from the given units, those get a try.
    """

    def attempt(state: tuple[Rule, Array]) -> tuple[Rule, Array]:
        last, tries = state
        rule = solve(*_prepare(system, timing, cutoff, afresh=tries == 0), timing, cutoff)
        return select((tries == 0) | (rule.status == Status.OK), rule, last), tries + 1

    def unfinished(state: tuple[Rule, Array]) -> Array:
        rule, tries = state
        far = xp.max(rule.units, initial=0.0) > _FAR * xp.min(rule.units, initial=np.inf)
        return (tries == 0) | ((tries == 1) & (rule.status != Status.OK) & far)

    none = Rule(system.C, system.D, xp.asarray(_OK), xp.ones(len(system.B)))
    return while_loop(unfinished, attempt, (none, xp.array(0)))[0]


def _by_doubling(scaled: System, units: Array, timing: Timing, cutoff: float) -> Rule:
    start = xp.asarray(doubling.arbitrary_rule(timing))

    def attempt(last: _Try) -> _Try:
        first = last.stretch == 0
        stretch = xp.where(first, 1.0, _WIDER)
        wider = scaled._replace(A=scaled.A * stretch, C=scaled.C / stretch)
        found = doubling.converge(wider, timing, start, trusted=False)
        count = functools.partial(doubling.why_not_unique, scaled, timing)
        status = only_if(first & ~found.unique, count, xp.where(found.unique, _OK, last.status))
        return _Try(found._replace(P=found.P * stretch), status, stretch)

    # Rounding can make the powers of a repeated unit root grow. If the count of roots is right, a
    # wider circle that holds no more of them picks the same ones.
    def unfinished(last: _Try) -> Array:
        return (last.stretch == 0) | ((last.stretch == 1) & (last.status == Status.RANK_FAILURE))

    no, zero = xp.array(False), xp.zeros(())
    none = doubling.Attempt(scaled.C, scaled.D, unique=no, accurate=no, horizon=zero)
    found, status, _ = while_loop(unfinished, attempt, _Try(none, xp.asarray(_OK), zero))
    return _finish(found, status, scaled, units, timing, cutoff)


@_solve_system.rule
def _solve_system_jvp(
    timing: Timing, method: str, cutoff: float, primals: tuple[System], tangents: tuple[System]
) -> tuple[Rule, Rule]:
    (system,), (change,) = primals, tangents
    rule = solve_system(system, timing, method, cutoff)
    dP, dQ = derivative.tangent(gate(rule.status == Status.OK, system), timing, rule, change)
    return rule, Rule(dP, dQ, no_change(rule.status), no_change(rule.units))


def solve_on_host(system: System, timing: Timing, method: str, cutoff: float) -> Rule:
    """The QZ or eigenvector step, with its explicit adjoint.

    A `custom_vjp` has no forward mode, so `solve_system` puts the same rule's tangent around it.
    """
    solve = _with_adjoint() if backend.uses_jax(system) else _solve_on_host
    return solve(system, timing, method, cutoff)


def _solve_on_host(system: System, timing: Timing, method: str, cutoff: float) -> Rule:
    return _in_either_units(functools.partial(_by_pencil, method), system, timing, cutoff)


def _by_pencil(method: str, scaled: System, units: Array, timing: Timing, cutoff: float) -> Rule:
    from jdsge.solvers import pencil

    example = np.zeros((len(timing.forward), len(timing.states))), _OK
    X, status = on_host(lambda each: pencil.forward_rule(each, timing, method), example, scaled)
    attempt = doubling.converge(scaled, timing, X, trusted=True)
    return _finish(attempt, status, scaled, units, timing, cutoff)


@functools.cache
def _with_adjoint() -> Callable[..., Rule]:
    import jax

    solve = jax.custom_vjp(traceable(_solve_on_host), nondiff_argnums=(1, 2, 3))
    solve.defvjp(traceable(_host_forward), traceable(_host_backward))
    return solve


def _host_forward(
    system: System, timing: Timing, method: str, cutoff: float
) -> tuple[Rule, tuple[System, Rule]]:
    rule = solve_on_host(system, timing, method, cutoff)
    return rule, (system, rule)


def _host_backward(
    timing: Timing, method: str, cutoff: float, saved: tuple[System, Rule], bar: Rule
) -> tuple[System]:
    system, rule = saved
    return (derivative.adjoint(system, timing, rule, bar.P, bar.Q),)


def _prepare(system: System, timing: Timing, cutoff: float, afresh: Array) -> tuple[System, Array]:
    """Balance the system, and divide its roots by the cutoff."""
    divided = system._replace(A=system.A * cutoff, C=system.C / cutoff)
    scaled, _, units = balance(divided, timing, afresh)
    return scaled, units


def _finish(
    attempt: doubling.Attempt,
    status: Array,
    scaled: System,
    units: Array,
    timing: Timing,
    cutoff: float,
) -> Rule:
    """Undo `_prepare`, and let no answer through that failed its check."""
    noise = xp.minimum(_NOISE * attempt.horizon, _MOST_NOISE)
    P = _without_noise(attempt.P, scaled.C, noise) * (
        cutoff * units[:, None] / units[None, timing.s]
    )
    Q = _without_noise(attempt.Q, scaled.D, noise) * units[:, None]
    checked = attempt.unique & attempt.accurate & xp.isfinite(P).all() & xp.isfinite(Q).all()
    status = xp.where((status == Status.OK) & ~checked, np.int32(Status.INACCURATE), status)
    P, Q = blank(status == Status.OK, (P, Q))
    return Rule(P, Q, status, units)


def _without_noise(responses: Array, impulses: Array, noise: Array) -> Array:
    """Exact zeros for rounding errors, which other units could make look large.

    A response that is far above its impulse, such as a present value, does not raise the bar.
    """
    largest = functools.partial(xp.max, axis=0, keepdims=True, initial=0.0)
    size = xp.minimum(largest(abs(responses)), _MOST_AMPLIFIED * largest(abs(impulses)))
    return xp.where(abs(responses) < noise * size, 0.0, responses)
