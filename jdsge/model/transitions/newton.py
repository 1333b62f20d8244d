"""Newton's method on the stacked equations, which also revises where the constraints bind.

A factorisation serves for as many steps as it keeps converging quickly.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import only_if, while_loop
from jdsge.arrays.types import Array
from jdsge.model.transitions.outcome import Findings, Found
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.solvers import regimes, stacked
from jdsge.solvers.status import Status, first_failure

# Residuals, as shares of the size of their equations' terms.
_AIM, _GOOD, _ACCEPTED = 1e-14, 1e-12, 1e-10
# Terms such as exp(x) near zero are far larger than slope times value. Their rounding is allowed
# for in the model's own units, but never beyond this share.
_ROUNDING, _MOST_ROUNDING = 1e-14, 1e-5
_ROUGHLY = 1e-4  # as a steady state that is typed in may be
_ZERO = 1e-10  # of a variable's largest value on the path
_UNDEFINED = 1e100  # a residual at 1e-200 below zero
_QUICK = 0.1  # of the residuals, what a step may leave if its factorisation is to serve again
_LEAST_GAIN, _SHORTEST_STEP = 1e-4, 1e-3
_PLAIN_FALL, _LEAST_LEFT = 0.5, 1e-3  # shares of a variable that must not reach zero
_MOST_REVISIONS = 200


class Rest(NamedTuple):
    """A point at which the equations are defined, such as the final steady state."""

    values: Array
    residuals: Array
    slopes: Array  # absolute
    barred: Array  # the variables at whose zero some equation is undefined
    sides: (
        Array  # of the poles. Beyond one an equation may hold again, but it has lost its meaning.
    )

    @staticmethod
    def at(stack: Stack, values: Array, scenario: Scenario) -> "Rest":
        terms = stack.at_rest(values, scenario)[None]
        inputs = stack.inputs(scenario.parameters[-1:], xp.zeros((1, len(stack.constraints)), bool))
        residuals, slopes = stack.equations.slopes(terms, inputs)
        probes = xp.where(np.eye(len(stack.terms), dtype=bool)[stack.is_variable], -1e-200, terms)
        undefined = ~xp.all(xp.abs(stack.equations.residuals(probes, inputs)) < _UNDEFINED, axis=1)
        owners = stack.positions[stack.is_variable]
        counts = xp.increased(xp.zeros(stack.variables), owners, undefined.astype(float))
        barred = (counts > 0) | stack.structure.log
        return Rest(values, residuals[0], xp.abs(slopes[0]), barred, stack.sides(terms, inputs)[0])

    def unless(self, flag: Array | bool, stack: Stack) -> "Rest":
        """Where the flag holds, only variables in logs are kept from crossing anything."""
        barred = xp.where(flag, stack.structure.log, self.barred)
        return self._replace(barred=barred, sides=xp.where(flag, 0.0, self.sides))

    def is_steady(self, stack: Stack) -> Array:
        sizes = _sizes_at_rest(stack, self, xp.where(self.values == 0, 1.0, xp.abs(self.values)))
        return xp.all(xp.abs(self.residuals) <= _ROUGHLY * sizes + _ROUNDING)


class Problem(NamedTuple):
    """Find the path at which the residuals equal `offset`."""

    scenario: Scenario
    rest: Rest
    offset: Array  # (equations,)


class Effort(NamedTuple):
    steps: Array  # the most factorisations, beyond those that change a regime
    climbs: Array  # the most full steps that raise the residuals, as one across a kink may have to


class Local(NamedTuple):
    """The equations near a path."""

    residuals: Array
    sizes: Array  # (periods, equations): of their terms
    allowed: Array  # the residuals that count as zero
    units: Array  # (periods, variables)
    slopes: Array  # in those sizes and units
    X: Array | None  # likewise, any rule for the forward variables after the last period


def residuals_of(stack: Stack, problem: Problem, path: Array, binding: Array) -> Array:
    return stack.bounded(
        _unbounded(stack, problem, path, binding), path, binding, problem.scenario.bounds
    )


def local_of(stack: Stack, problem: Problem, path: Array, binding: Array) -> Local:
    scenario, floors = problem.scenario, _floors(problem, path)
    terms = stack.read(path, scenario)
    inputs = stack.inputs(scenario.parameters, binding)
    residuals, slopes = stack.equations.slopes(terms, inputs)
    residuals = stack.bounded(
        _offset(stack, problem, residuals, terms, inputs), path, binding, scenario.bounds
    )
    # A shock's slope may be infinite, as that of its root is at zero. No step needs it.
    unneeded = ~stack.by_slot(stack.is_variable)[None] & ~xp.isfinite(slopes)
    slopes = stack.bounded_slopes(xp.where(unneeded, 0.0, slopes), binding)

    # The slopes at rest cannot blow up near a pole, and so hide a residual there.
    least = xp.broadcast_to(_sizes_at_rest(stack, problem.rest, floors), residuals.shape)
    least = stack.bounded(least, xp.broadcast_to(floors, path.shape), binding, 0 * scenario.bounds)
    sizes = xp.sum(xp.abs(slopes) * stack.by_slot(xp.abs(terms)), axis=2) + least
    sizes = xp.where(sizes == 0, 1.0, sizes)
    rounding = xp.minimum(_ROUNDING * xp.abs(slopes).sum(axis=2), _MOST_ROUNDING * sizes)

    scales = xp.where(
        stack.is_variable[None], xp.maximum(xp.abs(terms), stack.of_terms(floors)[None]), 0.0
    )
    slopes = slopes * stack.by_slot(scales) / sizes[:, :, None]
    units, X = xp.maximum(xp.abs(stack.whole(path, scenario)), floors[None]), None
    if scenario.rule is not None:
        ratios = (
            stack.last_states(units[: -stack.leads])[None]
            / stack.first_leads(units[-stack.leads :])[:, None]
        )
        X = scenario.rule[stack.dating.timing.f] * ratios
    allowed = xp.maximum(_ACCEPTED * sizes, rounding)
    return Local(residuals, sizes, allowed, units[stack.lags : -stack.leads], slopes, X)


def step_of(stack: Stack, local: Local, factors: stacked.Factors, residuals: Array) -> Array:
    """Newton's, for these residuals."""
    return (
        local.units
        * stacked.solve(stack.band, factors, residuals / local.sizes)[:, : stack.variables]
    )


class _Search(NamedTuple):
    path: Array
    guess: regimes.Guess
    error: Array  # before the last step
    steps: Array
    revisions: Array
    climbs: Array
    stuck: Array
    going: Array
    findings: Findings


def newton(stack: Stack, problem: Problem, path: Array, binding: Array, effort: Effort) -> Found:
    def iterate(last: _Search) -> _Search:
        path, begun = last.path, last.steps + last.revisions > 0
        guess = last.guess._replace(confirmed=xp.array(True))
        if stack.constraints:
            wanted = _wanted(stack, problem, path, guess.binding)
            guess = regimes.revise(guess, xp.where(begun, wanted, guess.binding))
        local = local_of(stack, problem, path, guess.binding)
        error = xp.max(xp.abs(local.residuals) / local.sizes)
        defined = xp.isfinite(error) & xp.isfinite(local.slopes).all()
        # The equations may have been singular only where the last step began.
        in_doubt = last.findings.undetermined.any() & (last.error > _ACCEPTED) & ~last.stuck
        at_floor = (error <= _GOOD) | (error > last.error / 2) | last.stuck
        holds = defined & xp.all(xp.abs(local.residuals) <= local.allowed)
        solved = begun & guess.confirmed & holds & at_floor & ~in_doubt
        spent = (last.steps >= effort.steps) | (last.revisions >= _MOST_REVISIONS) | guess.cycles
        going = ~solved & defined & ~spent & ~(last.stuck & guess.confirmed)

        def advance() -> tuple[Array, Array, Array, Array]:
            factors = stacked.factorise(stack.band, local.slopes, local.X)
            may_climb = (last.climbs < effort.climbs) & ~holds
            end = _descend(stack, problem, path, guess.binding, local, factors, may_climb)
            return end.path, end.taken == 0, end.climbed, factors.undetermined

        unmoved = path, last.stuck, xp.array(False), last.findings.undetermined
        path, stuck, climbed, undetermined = only_if(going, advance, unmoved)
        cycles = guess.cycles | (last.revisions >= _MOST_REVISIONS)
        status = first_failure([~solved & cycles, ~solved], [Status.REGIMES_CYCLE, Status.NO_PATH])
        findings = last.findings.blaming(local.residuals, local.sizes).doubting(guess.turned)
        return _Search(
            path=path,
            guess=guess,
            error=error,
            steps=last.steps + guess.confirmed,
            revisions=last.revisions + ~guess.confirmed,
            climbs=last.climbs + climbed,
            stuck=stuck,
            going=going,
            findings=findings._replace(status=status, undetermined=undetermined),
        )

    none = xp.array(0)
    first = _Search(
        path=path,
        guess=regimes.Guess.of(binding),
        error=xp.array(np.inf),
        steps=none,
        revisions=none,
        climbs=none,
        stuck=xp.array(False),
        going=xp.array(True),
        findings=Findings.none(stack),
    )
    end = while_loop(lambda search: search.going, iterate, first)
    return Found(end.path, end.guess.binding, end.findings)


class _Descent(NamedTuple):
    path: Array
    residuals: Array
    merit: Array
    length: Array  # of the next step
    taken: Array
    climbed: Array
    going: Array


def _descend(
    stack: Stack,
    problem: Problem,
    path: Array,
    binding: Array,
    local: Local,
    factors: stacked.Factors,
    may_climb: Array,
) -> _Descent:
    """One step, shortened until it gains, and then more while they converge quickly."""

    def merit_of(residuals: Array) -> Array:
        return xp.sqrt(xp.sum((residuals / local.sizes) ** 2))

    def attempt(last: _Descent) -> _Descent:
        step = last.length * step_of(stack, local, factors, last.residuals)
        trial = _moved(last.path, step, problem.rest.barred)
        residuals = residuals_of(stack, problem, trial, binding)
        merit, first, whole = merit_of(residuals), last.taken == 0, last.length == 1
        gains = merit < (1 - _LEAST_GAIN * last.length) * last.merit
        climbs = ~gains & first & whole & may_climb & xp.isfinite(merit)
        taken = gains | climbs
        quick = whole & (merit < _QUICK * last.merit) & (merit > _AIM)
        return _Descent(
            path=xp.where(taken, trial, last.path),
            residuals=xp.where(taken, residuals, last.residuals),
            merit=xp.where(taken, merit, last.merit),
            length=xp.where(taken, 1.0, last.length / 2),
            taken=last.taken + taken,
            climbed=climbs,
            going=quick | (first & ~taken & (last.length > _SHORTEST_STEP) & (last.merit > _GOOD)),
        )

    start = _Descent(
        path=path,
        residuals=local.residuals,
        merit=merit_of(local.residuals),
        length=xp.array(1.0),
        taken=xp.array(0),
        climbed=xp.array(False),
        going=xp.array(True),
    )
    return while_loop(lambda descent: descent.going, attempt, start)


def _moved(path: Array, step: Array, barred: Array) -> Array:
    """A barred variable that is sent far toward zero slows down, and never gets there."""
    fall = -step / xp.where(path == 0, np.inf, path)
    left = (1 - _PLAIN_FALL) * xp.exp((_PLAIN_FALL - fall) / (1 - _PLAIN_FALL))
    slowed = barred[None] & (fall > _PLAIN_FALL)
    return xp.where(slowed, path * xp.maximum(left, _LEAST_LEFT), path + step)


def _unbounded(stack: Stack, problem: Problem, path: Array, binding: Array) -> Array:
    scenario = problem.scenario
    terms, inputs = stack.read(path, scenario), stack.inputs(scenario.parameters, binding)
    return _offset(stack, problem, stack.equations.residuals(terms, inputs), terms, inputs)


def _offset(stack: Stack, problem: Problem, residuals: Array, terms: Array, inputs: Array) -> Array:
    """Less the offset, and NaN beyond a pole."""
    residuals, sides = residuals - problem.offset[None], problem.rest.sides
    return (
        xp.where(stack.beyond_poles(terms, inputs, sides), np.nan, residuals)
        if len(sides)
        else residuals
    )


def _wanted(stack: Stack, problem: Problem, path: Array, binding: Array) -> Array:
    scenario = problem.scenario
    switched = stack.switched(stack.read(path, scenario), scenario.parameters, binding)
    if not stack.structure.bounds:
        return switched
    floors, residuals = _floors(problem, path), _unbounded(stack, problem, path, binding)
    sizes = _sizes_at_rest(stack, problem.rest, floors), floors
    return xp.hstack([switched, stack.held(residuals, path, binding, scenario.bounds, sizes)])


def _floors(problem: Problem, path: Array) -> Array:
    """The least size of each variable. One that rests at zero has only the model's own unit."""
    rest, start = xp.abs(problem.rest.values), xp.abs(problem.scenario.before[-1])
    lesser = xp.where((start > _ZERO * rest) & (start < rest), start, rest)
    return xp.where(rest > _ZERO * xp.abs(path).max(axis=0), lesser, 1.0)


def _sizes_at_rest(stack: Stack, rest: Rest, floors: Array) -> Array:
    finite = xp.where(xp.isfinite(rest.slopes), rest.slopes, 0.0)
    return xp.sum(finite * stack.by_slot(stack.of_terms(floors)), axis=1)
