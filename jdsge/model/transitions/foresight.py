"""The nonlinear path when all of the scenario is known.

If Newton's method fails on the whole experiment, it is scaled down toward one in which nothing
happens, and then raised again by stages. That one's residuals are faded out on the way, so it need
not be a steady state.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, tree, xp
from jdsge.arrays.control import gate, only_if, recomputed, scan, select, while_loop
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.model.transitions.newton import (
    Effort,
    Problem,
    Rest,
    local_of,
    newton,
    residuals_of,
    step_of,
)
from jdsge.model.transitions.outcome import Found
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.solvers import stacked

_STEPS, _STEPS_ON_THE_WAY = 50, 12
_CLIMBS, _CLIMBS_ON_THE_WAY = 8, 2
_MOST_STAGES = 150
_SHORTEST_STAGE = 2e-3  # of the way so far, or of what is left if that is less
_FIRST_SHARE = 1e-3  # which counts as the way so far, at the start
_VANISHING = 0.01  # of its value at rest
_NO_MOVE = 1e-9  # of a variable's size


def foresee(stack: Stack, scenario: Scenario, values: Array, guess: Found) -> Found:
    """`values` are those of a point of rest, and `guess` is tried first. No derivative passes."""
    scenario, values, guess = stop_gradient((scenario, values, guess))
    rest = Rest.at(stack, values, scenario)
    if stack.forward or scenario.periods == 1:
        found = _by_stages(stack, scenario, rest, guess)
    else:
        found = _backward(stack, scenario, rest, guess)
    findings = found.findings._replace(
        unsettled=xp.where(rest.is_steady(stack), _unsettled(stack, found.path, scenario), 0.0),
        binds_at_end=found.binding[-1].any() & bool(stack.forward),
    )
    return found._replace(findings=findings)


def with_derivatives(stack: Stack, scenario: Scenario, values: Array, found: Found) -> Array:
    """The path, with the derivatives that its equations imply while the regimes stay as they are."""

    def attach(scenario: Scenario, values: Array, path: Array, binding: Array) -> Array:
        frozen = stop_gradient(scenario)
        rest = Rest.at(stack, values, frozen)._replace(sides=xp.zeros(0))
        problem = Problem(frozen, rest, xp.zeros(stack.variables))
        local = local_of(stack, problem, path, binding)
        factors, moving = (
            stacked.factorise(stack.band, local.slopes, local.X),
            problem._replace(scenario=scenario),
        )

        def distance(path: Array) -> Array:
            return -step_of(stack, local, factors, residuals_of(stack, moving, path, binding))

        return derivatives.root_in_scan(distance, path)

    scenario = gate(found.findings.ok, scenario)
    return recomputed(attach, scenario, *stop_gradient((values, found.path, found.binding)))


class _Walk(NamedTuple):
    reached: Found  # the path at `share`; and, until that is one, the findings of the last failure
    trend: Array  # its slope in the share
    share: Array
    stride: Array
    stages: Array
    last_try: Array
    going: Array


def _by_stages(stack: Stack, scenario: Scenario, rest: Rest, guess: Found) -> Found:
    calm = _calm(scenario, rest.values)
    still = xp.broadcast_to(rest.values, guess.path.shape)

    def next_stage(walk: _Walk) -> _Walk:
        # The last try may cross poles, as the denominator of a ratio may have to.
        direct = (walk.stages == 0) | walk.last_try
        aim = xp.where(direct, 1.0, xp.minimum(walk.share + walk.stride, 1))
        length = aim - walk.share
        problem = Problem(
            _between(calm, scenario, aim),
            rest.unless(walk.last_try, stack),
            (1 - aim) * rest.residuals,
        )
        predicted = walk.reached.path + length * walk.trend
        predicted = xp.where(predicted * walk.reached.path > 0, predicted, walk.reached.path)
        path, binding = select(direct, guess[:2], (predicted, walk.reached.binding))
        effort = Effort(
            steps=xp.where(direct, _STEPS, _STEPS_ON_THE_WAY),
            climbs=xp.where(direct, _CLIMBS, _CLIMBS_ON_THE_WAY),
        )
        found = newton(stack, problem, path, binding, effort)

        ok = found.findings.ok
        share, stride = xp.where(ok, aim, walk.share), xp.where(ok, 2 * length, length / 3)
        failure = select(walk.last_try | ok, walk.reached.findings, found.findings)
        findings = select(ok & (aim == 1), found.findings, failure._replace(share=share))
        path, binding = select(ok, found[:2], walk.reached[:2])
        shortest = _SHORTEST_STAGE * xp.minimum(xp.maximum(share, _FIRST_SHARE), 1 - share)
        given_up = ~ok & (stride < shortest) | (walk.stages >= _MOST_STAGES)
        may_cross = xp.any(rest.barred & ~stack.structure.log) | xp.any(rest.sides != 0)
        return _Walk(
            reached=Found(path, binding, findings),
            trend=xp.where(ok, (found.path - walk.reached.path) / length, walk.trend),
            share=share,
            stride=stride,
            stages=walk.stages + 1,
            last_try=given_up,
            going=(share < 1) & ~walk.last_try & (~given_up | may_cross),
        )

    first = _Walk(
        reached=Found(still, xp.zeros_like(guess.binding), guess.findings),
        trend=xp.zeros_like(still),
        share=xp.array(0.0),
        stride=xp.array(1.0),
        stages=xp.array(0),
        last_try=xp.array(False),
        going=guess.findings.ok,
    )
    path, binding, findings = while_loop(lambda walk: walk.going, next_stage, first).reached
    least = xp.min(path / rest.values[None], axis=0)
    inputs = stack.inputs(scenario.parameters, binding)
    findings = findings._replace(
        at_zero=rest.barred & (least < xp.where(findings.ok, 0.0, _VANISHING)),
        beyond_poles=stack.beyond_poles(stack.read(path, scenario), inputs, rest.sides).any(axis=0)
        & findings.ok,
    )
    return Found(path, binding, findings)


def _calm(scenario: Scenario, values: Array) -> Scenario:
    """The scenario in which everything has always been as it ends."""
    return scenario._replace(
        before=xp.broadcast_to(values, scenario.before.shape),
        after=xp.broadcast_to(values, scenario.after.shape),
        shocks=xp.broadcast_to(scenario.shocks[-1], scenario.shocks.shape),
        parameters=xp.broadcast_to(scenario.parameters[-1], scenario.parameters.shape),
        bounds=xp.broadcast_to(scenario.bounds[-1], scenario.bounds.shape),
    )


def _between(calm: Scenario, scenario: Scenario, share: Array) -> Scenario:
    """What keeps its sign moves in logs, so that a start near zero is approached slowly."""

    def mix(old: Array, new: Array) -> Array:
        ratio = new / old
        in_logs = (ratio > 0) & (ratio < np.inf)
        return xp.where(in_logs, old * ratio**share, old + share * (new - old))

    return only_if(share < 1, lambda: tree.map(mix, calm, scenario), scenario)


def _backward(stack: Stack, scenario: Scenario, rest: Rest, guess: Found) -> Found:
    """With no leads, the periods can also be solved one by one, however fast errors grow in them."""
    problem = Problem(scenario, rest, xp.zeros(stack.variables))
    effort = Effort(steps=xp.array(_STEPS_ON_THE_WAY), climbs=xp.array(0))
    found = newton(stack, problem, guess.path, guess.binding, effort)
    width = stack.lags + 1 + stack.leads

    def one_period(last: tuple[Array, Found], period: Array) -> tuple[tuple[Array, Found], tuple]:
        before, earlier = last
        own = scenario._replace(
            before=before,
            shocks=scenario.shocks[period + xp.arange(width)],
            parameters=scenario.parameters[xp.minimum(period, len(scenario.parameters) - 1)][None],
            bounds=scenario.bounds[xp.minimum(period, len(scenario.bounds) - 1)][None],
        )
        now = _by_stages(stack, own, Rest.at(stack, earlier.path[0], own), earlier)
        now = now._replace(findings=now.findings.after(earlier.findings, period))
        return (xp.concatenate([before[1:], now.path]), now), (now.path[0], now.binding[0])

    def one_by_one() -> Found:
        first = Found(guess.path[:1], guess.binding[:1], guess.findings)
        (_, last), (path, binding) = scan(
            one_period, (scenario.before, first), xp.arange(scenario.periods)
        )
        return Found(path, binding, last.findings._replace(learnt=xp.array(0), share=xp.array(0.0)))

    found = select(guess.findings.ok, found, guess)
    return only_if(guess.findings.ok & ~found.findings.ok, one_by_one, found)


def _unsettled(stack: Stack, path: Array, scenario: Scenario) -> Array:
    """A state that has come to rest elsewhere, as a price level may, counts as settled."""
    states = [term.position for term in stack.lagged if term.kind == "variable"]
    matters = np.isin(np.arange(stack.variables), states) & bool(stack.forward)
    whole, end = xp.concatenate([scenario.before[-1:], path]), scenario.after[0]
    moves = abs(whole - end[None]).max(axis=0)
    left = xp.minimum(abs(whole[-1] - end), len(path) * abs(whole[-1] - whole[-2]))
    moved = matters & (moves > _NO_MOVE * xp.where(end == 0, 1e-3, abs(end)))
    return xp.where(moved, left / moves, 0.0)
