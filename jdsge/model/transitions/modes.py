"""The four kinds of path: with news or under surprises, and nonlinear or piecewise linear."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.control import only_if, scan, side_by_side
from jdsge.arrays.derivatives import may_be_differentiated
from jdsge.arrays.memory import require_room
from jdsge.arrays.types import Array
from jdsge.model.transitions import foresight, piecewise
from jdsge.model.transitions.ending import first_order
from jdsge.model.transitions.outcome import Findings, Found
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.solvers import regimes
from jdsge.solvers.status import Status

LOOKAHEAD = 200
MOST_PERIODS = 1_000_000
_COPIES = 3  # of the factors and slopes that exist at once


class Mode(NamedTuple):
    periods: int
    announced: bool = True
    linear: bool = False
    lookahead: int = LOOKAHEAD
    caution: int = regimes.ALL_AT_ONCE
    by_rule: bool = False  # whether a nonlinear path ends on the first-order rule
    title: str = ""
    lacking: str = ""  # what else would have to be given to do without a steady state

    def __str__(self) -> str:
        if self.title:
            return self.title
        if self.linear:
            return "Piecewise-linear path" + ("" if self.announced else " under surprises")
        return "Perfect-foresight path" if self.announced else "Extended path"


class Outlook(NamedTuple):
    """What people expect at one time."""

    scenario: Scenario
    rest: Array  # values at which the equations are defined: the final steady state, if it is known
    status: Array  # of the steady states that it needed


def with_news(stack: Stack, mode: Mode, outlook: Outlook, guess: Array | None = None) -> Found:
    """The whole scenario is known in period 1."""
    outlook = _ended(stack, mode, outlook)
    scenario = outlook.scenario
    if mode.linear:
        more = max(mode.lookahead, stack.lags)
        scenario = scenario._replace(
            shocks=lasting(scenario.shocks, len(scenario.shocks) + more),
            parameters=_lengthened(scenario.parameters, more),
            bounds=_lengthened(scenario.bounds, more),
        )
    check_size(stack, scenario.periods)
    first = _first_guess(stack, outlook, scenario.periods)
    first = first if guess is None else first._replace(path=guess)
    basis = piecewise.Reference.at(stack, scenario) if mode.linear else outlook.rest
    found = _foresee(stack, mode, may_be_differentiated(outlook), scenario, basis, first)
    return Found(found.path[: mode.periods], found.binding[: mode.periods], found.findings)


def under_surprises(stack: Stack, mode: Mode, outlooks: Outlook, surprises: Array) -> Found:
    """Each period is the first of a path on which no more surprises are expected.

    `outlooks` has a leading axis, whose last entry lasts. Their scenarios have no periods of their
    own: only the time before period 1, and the time after everything.
    """
    count, window = _windows(stack, mode, max(len(surprises), len(outlooks.status)))
    check_size(stack, window)
    surprises = xp.pad(surprises, ((0, count - len(surprises)), (0, 0)))
    differentiable = may_be_differentiated((outlooks, surprises))

    def prepare(outlook: Outlook) -> tuple[Outlook, Any]:
        shocks = lasting(outlook.scenario.shocks, stack.lags + window + stack.leads)
        scenario = outlook.scenario._replace(shocks=shocks)
        basis = piecewise.Reference.at(stack, scenario) if mode.linear else outlook.rest
        return _ended(stack, mode, outlook), basis

    only = len(outlooks.status) == 1
    prepared = prepare(_row(outlooks, 0)) if only else side_by_side(prepare, outlooks)

    def one_period(
        last: tuple[Array, Array, Found], row: tuple[Array, Array]
    ) -> tuple[tuple, tuple]:
        (before, past, expected), (period, surprise) = last, row
        outlook, basis = (
            prepared if only else _row(prepared, xp.minimum(period, len(outlooks.status) - 1))
        )
        level = outlook.scenario.shocks[-1]
        shocks = xp.concatenate(
            [
                past,
                (level + surprise)[None],
                xp.broadcast_to(level, (window - 1 + stack.leads, len(level))),
            ]
        )
        scenario = outlook.scenario._replace(before=before, shocks=shocks)
        status = xp.where(expected.findings.ok, outlook.status, expected.findings.status)
        guess = Found(
            path=xp.concatenate([expected.path[1:], expected.path[-1:]]),
            binding=xp.pad(expected.binding[1:], ((0, 1), (0, 0))),
            findings=Findings.none(stack)._replace(status=status),
        )
        solve = functools.partial(_foresee, stack, mode, differentiable, scenario, basis, guess)
        if mode.linear and not differentiable:  # with no news, what was expected comes true
            news = xp.any(surprise != 0) | (period < len(outlooks.status))
            found = only_if(
                news | (period == count - 1) | (period % (window - 1) == 0), solve, guess
            )
        else:
            found = solve()
        found = found._replace(findings=found.findings.after(expected.findings, period))
        before = xp.concatenate([before[1:], found.path[:1]])
        return (before, shocks[1 : stack.lags + 1], found), (found.path[0], found.binding[0])

    first = _row(outlooks, 0)
    start = (
        first.scenario.before,
        first.scenario.shocks[: stack.lags],
        _first_guess(stack, first, window),
    )
    (*_, last), (path, binding) = scan(one_period, start, (xp.arange(count), surprises))
    rest = np.s_[1 : 1 + mode.periods - count]
    return Found(
        xp.concatenate([path, last.path[rest]]),
        xp.concatenate([binding, last.binding[rest]]),
        last.findings,
    )


def lasting(rows: Array, length: int) -> Array:
    """With the last row repeated up to this length."""
    return xp.concatenate([rows, xp.broadcast_to(rows[-1], (length - len(rows), rows.shape[1]))])


def _foresee(
    stack: Stack, mode: Mode, differentiable: bool, scenario: Scenario, basis: Any, guess: Found
) -> Found:
    """`basis` is the reference solution if the mode is linear, and else the point of rest."""
    if mode.linear:
        found = piecewise.foresee(stack, scenario, basis, guess, mode.caution)
    else:
        found = foresight.foresee(stack, scenario, basis, guess)
    if not differentiable:
        return found
    attach = piecewise.with_derivatives if mode.linear else foresight.with_derivatives
    return found._replace(path=attach(stack, scenario, basis, found))


def _ended(stack: Stack, mode: Mode, outlook: Outlook) -> Outlook:
    if not mode.by_rule:
        return outlook
    rule = first_order(stack, outlook.scenario)[0]
    status = xp.where(outlook.status == Status.OK, rule.status, outlook.status)
    return Outlook(outlook.scenario._replace(rule=rule.P), outlook.rest, status)


def _first_guess(stack: Stack, outlook: Outlook, periods: int) -> Found:
    return Found(
        path=xp.broadcast_to(outlook.rest, (periods, stack.variables)),
        binding=xp.zeros((periods, len(stack.constraints)), bool),
        findings=Findings.none(stack)._replace(status=outlook.status),
    )


def _windows(stack: Stack, mode: Mode, surprises: int) -> tuple[int, int]:
    """How many paths to solve, and of how many periods. The last one gives all that are left."""
    if not (stack.forward or mode.linear):
        return mode.periods, 1
    least, left = max(mode.lookahead, stack.lags + 1), mode.periods - surprises + 1
    longest = left + least if mode.linear else max(left, least)
    return (
        (surprises, longest)
        if surprises * longest <= mode.periods * least
        else (mode.periods, least)
    )


def _lengthened(rows: Array, more: int) -> Array:
    return rows if len(rows) == 1 else lasting(rows, len(rows) + more)


def _row(stacked: tree.Tree, number: Array | int) -> tree.Tree:
    return tree.map(lambda leaf: xp.asarray(leaf)[number], stacked)


def check_size(stack: Stack, periods: int) -> None:
    band = stack.band
    numbers = band.B.size + band.AC.size + stack.equations.used.size
    task = f"A path of {band.size:,} variables over {periods:,} periods"
    require_room(_COPIES * periods * numbers, task, "Ask for fewer periods.")
