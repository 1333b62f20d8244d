"""Newton's method for a steady state."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import only_if, select, while_loop
from jdsge.arrays.types import Array
from jdsge.model.parameters import Setting
from jdsge.model.steady.conditions import LEAST_DAMPING, Conditions, Local, Tolerance
from jdsge.model.steady.scales import Scaling, damped_solve, reciprocal

_EXACT = Tolerance(net=0.0, gross=2e-15)
_CLOSE = Tolerance(net=1e-10, gross=1e-13)
_LARGEST_LOG_STEP = 3.0
_SHORTEST_STEP = 0.06  # of the full one: if this fails too, damping takes over
_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e3
_NEEDLESS_DAMPING = 1e-5
_FIXED = 1e20  # as damping
_LEAST_GAIN = 1e-4  # the share by which a step must lower the sum of squares
_QUICK_GAIN = 16.0  # the factor by which a converging step lowers it
_ZERO = 1e-12  # of an unknown's size before the step
_MOST_MEMORY = 1e3  # times its present size, an unknown's first value can be as the unit of steps
_STRAIGHT, _BENT = 1e-9, 1e-3  # relative changes in the Jacobian over one step


class Start(NamedTuple):
    """Where a search begins, and how hard it tries."""

    unknowns: Array
    values: Array  # parameters at which `unknowns` is a steady state, if it is `on_branch`
    on_branch: Array
    multiplicative: Array  # the unknowns that move in logs, and so keep their sign
    held: Array  # those that stay put if a unit root lets them
    fixed: Array  # those that stay put in any case
    steps: Array  # of each run of Newton's method


class Outcome(NamedTuple):
    unknowns: Array
    converged: Array
    defined: Array  # the residuals are finite
    # However small its residuals, this is no answer: a corner such as zero capital, a point on the
    # way to infinity, or one on another branch.
    rejected: Array
    isolated: Array = np.array(True)  # it is not one of a continuum

    @staticmethod
    def given(unknowns: Array) -> "Outcome":
        """Of no search, for a point that is taken as it is."""
        yes = np.array(True)
        return Outcome(unknowns, converged=yes, defined=yes, rejected=np.array(False))


class Descent(NamedTuple):
    outcome: Outcome
    local: Local  # at its end
    after_one_step: Array  # how near that is to the end shows how nearly linear the way was


class _Newton(NamedTuple):
    trial: Array
    first_trial: Array
    unknowns: Array  # the last point that was accepted
    local: Local  # there
    length: Array  # of the step, as a share of the full one
    damping: Array
    escaping: Array  # the residuals are small but the steps are not, as along an asymptote
    steps: Array
    done: Array


def newton(conditions: Conditions, setting: Setting, start: Start) -> Descent:
    """Newton's method with shortened steps, and Levenberg-Marquardt damping if those fail too.

    It goes on to rounding error, so that results are smooth in the parameters.
    """

    def scaling(unknowns: Array, local: Local) -> Scaling:
        sizes = local.sizes[conditions.places]
        # An unknown on its way through zero must not come to a halt there.
        additive = xp.clip(xp.abs(start.unknowns), sizes, _MOST_MEMORY * sizes)
        units = xp.where(start.multiplicative, xp.abs(unknowns), additive)
        return Scaling(reciprocal(local.gross + xp.abs(local.jacobian) @ units), units)

    def propose(unknowns: Array, local: Local, length: Array, level: Array) -> Array:
        brakes = xp.where(start.fixed, _FIXED, local.damping(start.held, level))
        right = local.residuals[:, None]
        step = -length * damped_solve(local.jacobian, scaling(unknowns, local), brakes, right)[:, 0]
        growth = xp.clip(step / unknowns, -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
        # An exact zero satisfies its equations exactly. A rounding error would pass for a value.
        is_zero = xp.abs(unknowns + step) < _ZERO * local.sizes[conditions.places]
        added = xp.where(is_zero, 0.0, unknowns + step)
        return xp.where(start.multiplicative, unknowns * xp.exp(growth), added)

    def iterate(state: _Newton) -> _Newton:
        tried, first = conditions.local(state.trial, setting), state.steps == 0
        weights, units = scaling(state.unknowns, state.local)
        before, after = (xp.sum((weights * each.residuals) ** 2) for each in (state.local, tried))
        better = first | (after < (1 - _LEAST_GAIN) * before)
        unknowns, local = select(better, (state.trial, tried), (state.unknowns, state.local))
        length, level = _next_try(better, state.length, state.damping)

        bend = xp.max(weights * (xp.abs(tried.jacobian - state.local.jacobian) @ units))
        full_step = (state.length == 1) & (state.damping == LEAST_DAMPING)
        # Where the equations are as good as linear, only rounding keeps a full step from working.
        at_floor = ~better & full_step & (bend < _STRAIGHT) & xp.isfinite(after)
        exact = local.within(_EXACT).all()
        stalled = local.within(_CLOSE).all() & ~first & ~(_QUICK_GAIN * after < before)
        hopeless = (level > _MOST_DAMPING) | ~xp.isfinite(local.residuals).all()
        done = exact | stalled | at_floor | hopeless | (state.steps >= start.steps)
        trial = only_if(~done, lambda: propose(unknowns, local, length, level), unknowns)
        return _Newton(
            trial=trial,
            first_trial=xp.where(first, trial, state.first_trial),
            unknowns=unknowns,
            local=local,
            length=length,
            damping=level,
            escaping=better & stalled & ~exact & (bend > _BENT),
            steps=state.steps + 1,
            done=done,
        )

    first = _Newton(
        trial=start.unknowns,
        first_trial=start.unknowns,
        unknowns=start.unknowns,
        local=conditions.nowhere(),
        length=xp.array(1.0),
        damping=xp.array(LEAST_DAMPING),
        escaping=xp.array(False),
        steps=xp.array(0),
        done=xp.array(False),
    )
    last = while_loop(lambda state: ~state.done, iterate, first)

    unknowns, local = last.unknowns, last.local
    cornered = xp.any((unknowns == 0) & (conditions.guess != 0)) & ~local.smooth
    holds = conditions.satisfied(local, *conditions.point(unknowns, setting), slack=0.0).all()
    rejected = last.escaping | cornered
    defined = xp.isfinite(local.residuals).all()
    return Descent(Outcome(unknowns, holds & ~rejected, defined, rejected), local, last.first_trial)


def _next_try(better: Array, length: Array, damping: Array) -> tuple[Array, Array]:
    """The next step's length and damping, after a step that did or did not help."""
    too_short = ~better & (length < _SHORTEST_STEP)
    eased = xp.where(damping > _NEEDLESS_DAMPING, damping / 5, LEAST_DAMPING)
    damping = xp.where(better & (length == 1), eased, damping)
    damping = xp.where(too_short, xp.maximum(10 * damping, _FIRST_DAMPING), damping)
    length = xp.where(better, xp.minimum(3 * length, 1), length / 3)
    return xp.where(too_short, 1.0, length), damping
