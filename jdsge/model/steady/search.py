"""Follow a steady state from known parameters to the wanted ones, without leaving its branch.

Each stage predicts along the branch's tangent, and corrects by Newton's method. Where a stage may
have jumped to another branch, a shorter one is tried.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import select, while_loop
from jdsge.arrays.derivatives import slope_along
from jdsge.arrays.types import Array
from jdsge.model.parameters import Setting
from jdsge.model.steady.conditions import Conditions
from jdsge.model.steady.newton import Outcome, Start, newton

_MOST_STAGES = 120
_SHORT_STAGE, _SHORTEST_STAGE = 1e-3, 1e-5  # of the way
_STEPS_ON_THE_WAY = 8  # a stage that needs more of Newton's would be too long anyway
_MOST_ELASTICITY = 20.0  # an unknown that grows faster than this is just passing near zero
# Margins for `_continues`. Moves are relative to the unknowns' sizes.
_CONTRACTION = 0.3  # of a correction, what Newton's first step may leave
_SPILLOVER = 0.5  # of the largest correction, into each of the others
_MISJUDGED = 2.0  # times the correction, the one that the tangents' difference may foretell
_THIRD_ORDER = 0.3  # of that difference, by how much a move may miss the tangents' mean
_KINK = 1e-3  # a difference this small may be a corner
_NO_MOVE = 1e-7

_RETURNED = 1e-3  # of a move: see `isolated`
_STEEPER, _FAR_OUT = 2.0, 10.0  # see `_branch_ends`


class _Station(NamedTuple):
    """A steady state on the way."""

    unknowns: Array
    tangent: Array  # their derivative in the share of the way
    sizes: Array
    share: Array
    predicted: Array  # where Newton's method began
    after_one_step: Array


class _Walk(NamedTuple):
    far: _Station  # the last one before the stages grew short
    last: _Station
    best: Outcome  # at the wanted parameters
    stride: Array
    stages: Array


def search(conditions: Conditions, setting: Setting, start: Start) -> Outcome:
    """The steady state at `setting`. From a mere guess, it is one run of Newton's method."""
    # Parameters that keep their sign move in logs.
    growth = _log_ratio(setting.values, start.values)

    def on_the_way(share: Array) -> Setting:
        straight = start.values + share * (setting.values - start.values)
        between = xp.where(growth != 0, start.values * xp.exp(share * growth), straight)
        return setting._replace(values=xp.where(share < 1, between, setting.values))

    def visit(share: Array, guess: Array) -> tuple[Outcome, _Station]:
        there = on_the_way(share)
        steps = xp.where(share < 1, _STEPS_ON_THE_WAY, start.steps)
        begin = start._replace(unknowns=guess, steps=steps)
        outcome, local, after_one_step = newton(conditions, there, begin)
        speed = xp.where(growth != 0, there.values * growth, setting.values - start.values)
        pull = slope_along(
            lambda values: conditions.residuals(outcome.unknowns, there._replace(values=values)),
            there.values,
            xp.nan_to_num(speed),
        )
        # The inverse returns any move but one that the equations do not feel.
        move = local.scaling.units * np.random.default_rng(0).uniform(0.5, 1, len(guess))
        columns = xp.stack([-pull, local.jacobian @ move], axis=1)
        tangent, returned = local.inverse_times(columns, start.held).T
        tangent = xp.where(xp.isfinite(tangent), tangent, 0.0)
        outcome = outcome._replace(isolated=xp.all(xp.abs(returned - move) < _RETURNED * move))
        sizes = local.sizes[conditions.places]
        return outcome, _Station(outcome.unknowns, tangent, sizes, share, guess, after_one_step)

    def predict(last: _Station, length: Array) -> Array:
        rate = last.tangent / last.unknowns
        in_logs = xp.abs(rate) <= _MOST_ELASTICITY * xp.max(xp.abs(growth), initial=0.0)
        straight = last.unknowns + length * last.tangent
        # A variable at zero stays exactly there unless the tangent is more than rounding error.
        straight = xp.where(xp.abs(straight) < _NO_MOVE * last.sizes, last.unknowns, straight)
        grown = last.unknowns * xp.exp(length * rate)
        return xp.where(in_logs | start.multiplicative, grown, straight)

    def unfinished(walk: _Walk) -> Array:
        going = (walk.last.share < 1) & (walk.stride > _SHORTEST_STAGE) & start.on_branch
        return (walk.stages == 0) | (going & (walk.stages < _MOST_STAGES))

    def next_stage(walk: _Walk) -> _Walk:
        opening = walk.stages == 0  # on a branch, it only takes the tangent at the start
        aim = xp.where(opening & start.on_branch, 0.0, xp.minimum(walk.last.share + walk.stride, 1))
        length = aim - walk.last.share
        outcome, station = visit(aim, predict(walk.last, length))
        onward = opening | (outcome.converged & _continues(walk.last, station))
        last = select(onward, station, walk.last)
        stride = xp.where(onward, 2 * length, length / 3)
        return _Walk(
            far=select(opening | (stride > _SHORT_STAGE), last, walk.far),
            last=last,
            best=select((aim == 1) & (onward | ~walk.best.converged), outcome, walk.best),
            stride=xp.where(opening, 1.0, stride),
            stages=walk.stages + 1,
        )

    no, still = xp.array(False), xp.zeros_like(start.unknowns)
    origin = _Station(start.unknowns, still, still, xp.array(0.0), still, still)
    nothing = Outcome(start.unknowns, converged=no, defined=no, rejected=no, isolated=no)
    walk = _Walk(origin, origin, nothing, stride=xp.array(1.0), stages=xp.array(0))
    walk = while_loop(unfinished, next_stage, walk)
    # Across a gap in the way, such as a switch or a pole, there is no branch to keep to.
    strayed = (walk.last.share < 1) & walk.best.converged & _branch_ends(walk)
    return walk.best._replace(
        converged=walk.best.converged & ~strayed, rejected=walk.best.rejected | strayed
    )


def _continues(old: _Station, new: _Station) -> Array:
    """Whether two steady states are on one branch.

    The prediction must be so near the new one that the equations are almost linear in between, as
    they are not between two solutions. It can land by chance near another branch, so the two
    tangents must also account for the move: their mean for its length, and their difference for the
    prediction's error. Each unknown may move straight in levels or in logs.
    """
    length, sizes = new.share - old.share, new.sizes
    corrected = xp.abs(new.unknowns - new.predicted) / sizes
    common = _SPILLOVER * corrected.max() + _NO_MOVE
    corrected = xp.maximum(corrected, common)
    near = xp.abs(new.unknowns - new.after_one_step) / sizes <= _CONTRACTION * corrected

    def explained(move: Array, before: Array, after: Array) -> Array:
        bend, missed = (
            length * xp.abs(after - before) / 2,
            xp.abs(move - length * (before + after) / 2),
        )
        smooth = missed <= _THIRD_ORDER * xp.maximum(bend, common)
        foretold = bend <= _MISJUDGED * corrected
        return (smooth & foretold) | ((bend <= _KINK) & (missed <= bend + common))

    moved = (new.unknowns - old.unknowns) / sizes
    in_levels = explained(moved, old.tangent / sizes, new.tangent / sizes)
    rates = old.tangent / old.unknowns, new.tangent / new.unknowns
    return xp.all(near & (in_levels | explained(xp.log(new.unknowns / old.unknowns), *rates)))


def _branch_ends(walk: _Walk) -> Array:
    """Whether a walk that got stuck was at a fold, where the tangent grows but the unknowns do not."""
    far, last = walk.far, walk.last
    sizes = xp.maximum(far.sizes, last.sizes)
    steeper = xp.max(xp.abs(last.tangent) / sizes) > _STEEPER * xp.max(xp.abs(far.tangent) / sizes)
    pole = xp.any(xp.abs(last.unknowns) > _FAR_OUT * far.sizes)
    return (steeper & ~pole) | (walk.stages == _MOST_STAGES)


def _log_ratio(new: Array, old: Array) -> Array:
    """Zero where the sign changes."""
    return xp.nan_to_num(xp.log(new / old), nan=0.0, posinf=0.0, neginf=0.0)
