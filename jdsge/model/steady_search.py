"""Find a steady state on the device: damped Newton steps, and continuation where they fail."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jdsge.model.parameters import Setting
from jdsge.model.steady_conditions import (
    LEAST_DAMPING,
    Conditions,
    Local,
    damped_solve,
    damping,
    row_weights,
)
from jdsge.solvers.control import only_if, select

_LARGEST_LOG_STEP = 3.0
_SHORTEST_STEP = 0.02
_MOST_DAMPING = 1e3
_SHORTEST_STAGE = 1 / 300
_FIXED = 1e20  # as damping


class Start(NamedTuple):
    """Where a search begins, and how hard it tries."""

    unknowns: Any
    values: Any  # parameters at which `unknowns` is a steady state, if there are `stages`
    multiplicative: Any  # the unknowns that move in logs, and so keep their sign
    held: Any  # those that stay put if a unit root lets them
    fixed: Any  # those that stay put in any case
    steps: Any  # per stage
    stages: Any


class Outcome(NamedTuple):
    unknowns: Array
    converged: Any
    defined: Any  # the residuals are finite
    collapsed: Any  # it slid into a corner such as zero capital, or off to infinity


class _Walk(NamedTuple):
    best: Outcome  # at the wanted parameters
    unknowns: Array  # the steady state that is furthest along
    trend: Array  # its growth in logs, per unit of the way
    reached: Array  # the share of the way
    stride: Array
    stages: Array


def search(conditions: Conditions, setting: Setting, start: Start) -> Outcome:
    """Aim at the wanted parameters; failing that, walk there from those of the start."""

    def unfinished(walk: _Walk) -> Array:
        return (walk.reached < 1) & (walk.stride > _SHORTEST_STAGE) & (walk.stages < start.stages)

    def next_stage(walk: _Walk) -> _Walk:
        aim = jnp.minimum(walk.reached + walk.stride, 1.0)
        length, growth = aim - walk.reached, _log_ratio(setting.values, start.values)
        straight = start.values + aim * (setting.values - start.values)
        between = jnp.where(growth != 0, start.values * jnp.exp(aim * growth), straight)
        there = setting._replace(values=jnp.where(aim < 1, between, setting.values))
        predicted = walk.unknowns * jnp.exp(jnp.clip(length * walk.trend, -5, 5))
        outcome = _newton(conditions, there, start._replace(unknowns=predicted))
        trend = _log_ratio(outcome.unknowns, walk.unknowns) / length
        onward = outcome.unknowns, trend, aim, 2 * length
        again = walk.unknowns, walk.trend, walk.reached, length / 3
        best = select(aim == 1, outcome, walk.best)
        return _Walk(best, *select(outcome.converged, onward, again), walk.stages + 1)

    nothing = Outcome(start.unknowns, *[jnp.array(False)] * 3)
    still = jnp.zeros_like(start.unknowns)
    first = _Walk(nothing, start.unknowns, still, jnp.array(0.0), jnp.array(1.0), jnp.array(0))
    return lax.while_loop(unfinished, next_stage, first).best


def _log_ratio(new: Array, old: Array) -> Array:
    """Zero where the sign changes."""
    return jnp.nan_to_num(jnp.log(new / old), nan=0.0, posinf=0.0, neginf=0.0)


class _Newton(NamedTuple):
    trial: Array
    unknowns: Array  # the last point that was accepted
    local: Local  # there
    length: Array  # of the step, as a share of the full one
    damping: Array
    first_typical: Array
    moving: Array  # the residuals are small but the steps are not, as along an asymptote
    steps: Array
    done: Array


def _newton(conditions: Conditions, setting: Setting, start: Start) -> Outcome:
    """Newton's method with shortened steps, and Levenberg-Marquardt damping if those fail too.

    It goes on to rounding error, so that results are smooth in the parameters.
    """

    def units(unknowns: Array) -> Array:
        additive = jnp.maximum(abs(unknowns), conditions.typical)
        return jnp.where(start.multiplicative, abs(unknowns), additive)

    def propose(unknowns: Array, local: Local, length: Array, level: Array) -> Array:
        brakes = jnp.where(start.fixed, _FIXED, damping(local, start.held, level))
        step = (
            -length * damped_solve(local, units(unknowns), brakes, local.residuals[:, None])[:, 0]
        )
        growth = jnp.clip(step / unknowns, -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
        return jnp.where(start.multiplicative, unknowns * jnp.exp(growth), unknowns + step)

    def iterate(state: _Newton) -> _Newton:
        tried, first = conditions.local(state.trial, setting), state.steps == 0
        weights = row_weights(state.local, units(state.unknowns))
        before, after = (jnp.sum((weights * each.residuals) ** 2) for each in (state.local, tried))
        better = first | (after < (1 - 1e-4) * before)
        unknowns, local = select(better, (state.trial, tried), (state.unknowns, state.local))

        too_short = ~better & (state.length < 3 * _SHORTEST_STEP)
        length = jnp.where(better, jnp.minimum(3 * state.length, 1), state.length / 3)
        eased = jnp.where(state.damping > 1e-5, state.damping / 5, LEAST_DAMPING)
        level = jnp.where(better & (state.length == 1), eased, state.damping)
        level = jnp.where(too_short, jnp.maximum(10 * level, 1e-2), level)
        length = jnp.where(too_short, 1.0, length)

        exact = local.error(4e-15, 1e-24).max() <= 1
        stalled = _close(local) & ~first & ~(after < before / 16)
        hopeless = (level > _MOST_DAMPING) | ~jnp.isfinite(local.residuals).all()
        done = exact | stalled | hopeless | (state.steps >= start.steps)
        trial = only_if(~done, lambda: propose(unknowns, local, length, level), unknowns)
        moving = better & jnp.any(abs(state.trial - state.unknowns) > 1e-3 * units(unknowns))
        first_typical = jnp.where(first, local.typical, state.first_typical)
        return _Newton(
            trial,
            unknowns,
            local,
            length,
            level,
            first_typical,
            moving & stalled & ~exact,
            state.steps + 1,
            done,
        )

    shapes = jax.eval_shape(conditions.local, start.unknowns, setting)
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    first = _Newton(
        trial=start.unknowns,
        unknowns=start.unknowns,
        local=blank,
        length=jnp.array(1.0),
        damping=jnp.array(LEAST_DAMPING),
        first_typical=blank.typical,
        moving=jnp.array(False),
        steps=jnp.array(0),
        done=jnp.array(False),
    )
    last = lax.while_loop(lambda state: ~state.done, iterate, first)

    vanished = abs(last.unknowns) < 1e-11 * abs(conditions.guess)
    steeper = (last.local.typical > 1e6 * last.first_typical) & (last.first_typical > 0)
    collapsed = last.moving | (vanished.any() & (steeper.any() | ~last.local.smooth))
    defined = jnp.isfinite(last.local.residuals).all()
    return Outcome(last.unknowns, _close(last.local) & ~collapsed, defined, collapsed)


def _close(local: Local) -> Array:
    return local.error(1e-10, 1e-13).max() <= 1
