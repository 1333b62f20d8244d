"""The piecewise-linear path (Guerrieri and Iacoviello 2015).

Every regime, and every period's parameters, is linearised at the final steady state. From the last
period that differs from the end, the first-order rule holds, and only the periods before it are
eliminated one by one.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.control import gate, largest_in_batch, recomputed, scan, while_loop
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.model.transitions.ending import first_order, slopes_at_rest
from jdsge.model.transitions.outcome import Findings, Found
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.solvers import regimes, stacked
from jdsge.solvers.status import Status, first_failure

_ACCEPTED = 1e-7  # a residual, as a share of the largest deviation, both in balanced units
_LEAST_REVISIONS = 100  # to which the number of periods is added
_LEAST_RATIO = 1e-300  # to the steady state, of a bound on a variable in logs


class Reference(NamedTuple):
    """The first-order solution where no constraint binds."""

    status: Array
    P: Array  # the rule for all the variables, auxiliary ones included
    residuals: Array  # which rounding or a rough closed form leaves at the steady state
    slopes: Array
    units: Array  # of the variables, in which the equations are balanced
    X: Array  # the rule for the forward variables, in those units
    tail: Array  # (periods, variables, states): the path from any state, likewise

    @staticmethod
    def at(stack: Stack, scenario: Scenario) -> "Reference":
        rule, residuals, slopes = first_order(stack, scenario)
        units, timing = stop_gradient(rule.units[: stack.variables]), stack.dating.timing
        every = units[np.array([term.position for term in stack.dating.variables])]
        P = stop_gradient(rule.P) * every[None, timing.s] / every[:, None]
        own, onward = P[: stack.variables], P[timing.s]
        tail = scan(lambda now, _: (now @ onward, now), own, length=scenario.periods)[1]
        return Reference(rule.status, rule.P, residuals, slopes, units, P[timing.f], tail)


class _Linear(NamedTuple):
    """The equations under one guess at the regimes. Its paths are deviations."""

    scenario: Scenario  # in deviations too
    binding: Array
    constants: Array
    slopes: Array  # before any bound takes an equation's place

    @staticmethod
    def of(stack: Stack, reference: Reference, scenario: Scenario, binding: Array) -> "_Linear":
        if stack.switches or len(scenario.parameters) > 1:
            constants, slopes = slopes_at_rest(stack, scenario, scenario.parameters, binding)
        else:
            constants, slopes = reference.residuals[None], reference.slopes[None]
        left = reference.residuals[None]
        constants = constants - xp.where(constants == left, left, 0.0)
        variables = np.array([bound.variable for bound in stack.structure.bounds], int)
        centred = scenario._replace(
            before=_deviations(stack, scenario.before, scenario.steady),
            after=xp.zeros(scenario.after.shape),
            shocks=scenario.shocks - scenario.shocks[-1:],
            bounds=_deviations(stack, scenario.bounds, scenario.steady, variables),
            steady=xp.zeros(scenario.steady.shape),
            rule=reference.P,
        )
        return _Linear(centred, binding, constants, slopes)

    def unbounded(self, stack: Stack, path: Array) -> Array:
        terms = stack.by_slot(stack.read(path, self.scenario))
        return self.constants + xp.sum(self.slopes * terms, axis=2)

    def residuals(self, stack: Stack, path: Array) -> Array:
        unbounded = self.unbounded(stack, path)
        return stack.bounded(unbounded, path, self.binding, self.scenario.bounds)

    def scaled(self, stack: Stack, reference: Reference) -> tuple[Array, Array]:
        """The slopes in balanced units, and the sizes of their rows."""
        slopes = xp.broadcast_to(self.slopes, (len(self.binding), *self.slopes.shape[1:]))
        units = stack.by_slot(stack.of_terms(reference.units))
        slopes = stack.bounded_slopes(slopes, self.binding) * units[None]
        sizes = xp.abs(slopes).sum(axis=2)
        sizes = xp.where(sizes == 0, 1.0, sizes)
        return slopes / sizes[:, :, None], sizes


class _Search(NamedTuple):
    path: Array
    guess: regimes.Guess
    revisions: Array
    going: Array
    findings: Findings


def foresee(
    stack: Stack, scenario: Scenario, reference: Reference, guess: Found, caution: int
) -> Found:
    """Only the regimes of `guess` are used. No derivative passes."""
    scenario, reference, guess = stop_gradient((scenario, reference, guess))
    units, periods = reference.units, scenario.periods
    sizes = xp.abs(reference.slopes * stack.by_slot(stack.of_terms(units))).sum(axis=1)
    changed = (scenario.parameters != scenario.parameters[-1:]) & ~xp.isnan(scenario.parameters)

    def iterate(last: _Search) -> _Search:
        binding = last.guess.binding
        linear = _Linear.of(stack, reference, scenario, binding)
        slopes, rows = linear.scaled(stack, reference)
        pushes = linear.residuals(stack, xp.zeros(guess.path.shape)) / rows
        special = xp.any(pushes != 0, axis=1) | binding.any(axis=1) | changed.any(axis=1)
        count = largest_in_batch(xp.max(xp.where(special, xp.arange(periods), 0)) + 1)
        factors = stacked.factorise(stack.band, slopes, reference.X, count)
        first = stacked.solve(stack.band, factors, pushes, count)
        since = xp.arange(periods) - count
        tail = (reference.tail @ first[count - 1][stack.dating.timing.s])[xp.maximum(since, 0)]
        scaled = xp.where(since[:, None] < 0, first[:, : stack.variables], tail)

        deviations, bounds = scaled * units[None], linear.scenario.bounds
        path, unbounded = (
            _levels(stack, deviations, scenario.steady),
            linear.unbounded(stack, deviations),
        )
        residuals = stack.bounded(unbounded, deviations, binding, bounds)
        holds = xp.all(xp.abs(residuals) / rows <= _ACCEPTED * xp.abs(scaled).max())
        reach = xp.abs(scaled).max()
        wanted = [
            stack.switched(stack.read(path, scenario), scenario.parameters, binding),
            stack.held(unbounded, deviations, binding, bounds, (reach * sizes, reach * units)),
        ]
        revised = regimes.revise(last.guess, xp.hstack(wanted))
        cycles = revised.cycles | (last.revisions > _LEAST_REVISIONS + periods)
        at_end = revised.binding[-1].any()
        status = first_failure(
            [~holds & at_end, ~holds, ~revised.confirmed, at_end],
            [Status.STILL_BINDING, Status.NO_PATH, Status.REGIMES_CYCLE, Status.STILL_BINDING],
        )
        doubted = xp.where(status == Status.REGIMES_CYCLE, revised.turned, binding)
        findings = last.findings.blaming(residuals, rows).doubting(doubted)
        findings = findings._replace(status=status, undetermined=factors.undetermined)
        going = holds & ~revised.confirmed & ~cycles
        return _Search(path, revised, last.revisions + 1, going, findings)

    status = xp.where(guess.findings.ok, reference.status, guess.findings.status)
    start = _Search(
        path=guess.path,
        guess=regimes.Guess.of(guess.binding, caution),
        revisions=xp.array(0),
        going=status == Status.OK,
        findings=guess.findings._replace(status=status),
    )
    end = while_loop(lambda search: search.going, iterate, start)
    return Found(end.path, end.guess.binding, end.findings)


def with_derivatives(stack: Stack, scenario: Scenario, reference: Reference, found: Found) -> Array:
    """The path, with the derivatives that its equations imply while the regimes stay as they are."""

    def attach(scenario: Scenario, reference: Reference, path: Array, binding: Array) -> Array:
        linear, frozen = _Linear.of(stack, reference, scenario, binding), stop_gradient(reference)
        slopes, rows = stop_gradient(linear).scaled(stack, frozen)
        factors = stacked.factorise(stack.band, slopes, frozen.X)

        def distance(path: Array) -> Array:
            step = stacked.solve(stack.band, factors, linear.residuals(stack, path) / rows)
            return -step[:, : stack.variables] * frozen.units[None]

        deviations = _deviations(stack, path, stop_gradient(scenario.steady))
        levels = _levels(stack, derivatives.root_in_scan(distance, deviations), scenario.steady)
        return derivatives.with_value(path, levels)

    scenario, reference = gate(found.findings.ok, (scenario, reference))
    return recomputed(attach, scenario, reference, *stop_gradient((found.path, found.binding)))


def _deviations(
    stack: Stack, levels: Array, steady: Array, variables: np.ndarray | slice = slice(None)
) -> Array:
    """For a variable in logs, it is the log deviation times the steady state."""
    log, steady = stack.structure.log[None, variables], steady[None, variables]
    if not log.any():
        return levels - steady
    ratios = xp.where(log, levels / xp.where(log, steady, 1.0), 1.0)
    return xp.where(log, steady * xp.log(xp.maximum(ratios, _LEAST_RATIO)), levels - steady)


def _levels(stack: Stack, deviations: Array, steady: Array) -> Array:
    log, steady = stack.structure.log[None], steady[None]
    if not log.any():
        return steady + deviations
    ratios = xp.exp(xp.where(log, deviations / xp.where(log, steady, 1.0), 0.0))
    return xp.where(log, steady * ratios, steady + deviations)
