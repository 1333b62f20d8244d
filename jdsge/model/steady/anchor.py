"""The first steady state, from rough guesses. Every later solve starts from it.

This runs once per model, on the host, and may take many starts.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jdsge.arrays.types import Array
from jdsge.model.engine import Engine, Inspection
from jdsge.model.parameters import Setting
from jdsge.model.planning.optimality import is_optimum
from jdsge.model.steady.conditions import Conditions
from jdsge.model.steady.newton import Outcome, Start
from jdsge.model.steady.planned import private_economy, with_multipliers

_STEPS_FROM_A_GUESS, _STEPS_IN_BRIEF = 200, 100
_STEPS_PER_STAGE = 25
_MOST_RESTARTS = 200
_FLIPPED = 1e-9  # of a guess: a value of the other sign that is smaller counts as zero
_MOST_DRIFTED = 1e3  # times its guess or one, where a variable that a unit root leaves free may end
_SINGULAR = 1e-11  # a singular value of the scaled Jacobian
_MOVED = 1e-6  # of the largest move along a continuum
_LEAST_PULL = 1e-9  # of the scaled drift, so that its place in the null space decides without one
_RESTART_BUDGET = 1e8  # restarts times the cube of the unknowns
_INSTRUMENT_MOVES = (
    0.01,
    -0.01,
    0.05,
    -0.05,
    0.2,
    -0.2,
    0.5,
    -0.5,
    1.0,
    -0.9,
    3.0,
)  # of their sizes


Found = tuple[Start, np.ndarray]  # a steady state's unknowns, after the start that led to them


class Anchor(NamedTuple):
    start: Start
    found: bool


def find_anchor(
    engine: Engine, setting: Setting, nearby: Start | None = None, *, brief: bool = False
) -> Anchor:
    """Look hard for a steady state at concrete values. It works inside a trace too.

    A `brief` search tries only the guesses themselves, so that a diagnosis keeps nobody waiting.
    """
    conditions = engine.conditions
    first = first_start(conditions, setting)
    if not len(first.unknowns):
        return Anchor(first, True)
    if nearby is not None and (walked := engine.search.now(setting, nearby)).converged:
        return _settled(engine, setting, first, (first, np.asarray(walked.unknowns)))
    if (planner := engine.structure.planner) and planner.arrangement:
        return _of_planner(engine, setting, first, brief)
    return _settled(engine, setting, first, _explored(engine, setting, first, brief))


def _explored(engine: Engine, setting: Setting, first: Start, brief: bool) -> Found | None:
    run = functools.partial(engine.search.now, setting)
    # A guess that makes an equation NaN is a mistake to report, not a rough guess.
    if not run(first._replace(steps=np.array(0))).defined:
        return None
    return explore(engine.conditions, run, first, brief=brief)


def _settled(engine: Engine, setting: Setting, first: Start, found: Found | None) -> Anchor:
    """With what unit roots leave free put back at its first value."""
    if found is None:
        return Anchor(first, False)
    (start, unknowns), guess = found, first.unknowns
    held = left_free(engine.inspect(unknowns, setting))
    if (unknowns != guess)[held].any():
        at_guess = np.where(held, guess, unknowns)
        keeps_sign = start.multiplicative & ~held
        again = start._replace(unknowns=at_guess, multiplicative=keeps_sign, fixed=held)
        most = _MOST_DRIFTED if np.array_equal(start.unknowns, guess) else 1.0
        if (outcome := engine.search.now(setting, again)).converged:
            unknowns = np.asarray(outcome.unknowns)
        elif (abs(unknowns) > most * np.where(at_guess, abs(at_guess), 1))[held].any():
            return Anchor(first, False)  # the level grew until a drift was lost in its rounding
    parameters = np.asarray(engine.inspect(unknowns, setting).parameters)
    return Anchor(anchored(engine.conditions, unknowns, parameters)._replace(held=held), True)


def _of_planner(engine: Engine, setting: Setting, first: Start, brief: bool) -> Anchor:
    """The first that is an optimum, or else any. Without one, the start is the most promising."""
    planner = engine.structure.planner
    assert planner is not None and planner.arrangement is not None
    best: Anchor | None = None
    for guess in _feasible(engine, setting, first, brief):
        start = first._replace(unknowns=guess, multiplicative=engine.conditions.log & (guess > 0))
        start = with_multipliers(engine, planner.arrangement, setting, start)
        anchor = _settled(engine, setting, start, _explored(engine, setting, start, brief=True))
        if anchor.found and is_optimum(engine, setting, anchor.start.unknowns):
            return anchor
        if best and best.found:
            break  # a second start has not helped
        best = anchor if best is None or anchor.found else best
    return best or Anchor(first, False)


def _feasible(engine: Engine, setting: Setting, first: Start, brief: bool) -> Iterator[np.ndarray]:
    """Unknowns at which the private equations hold, the likeliest first."""
    structure, planner = engine.structure, engine.structure.planner
    assert planner is not None and planner.arrangement is not None
    places, guess = planner.arrangement, np.asarray(first.unknowns)
    if planner.origin is not None and structure.conditional is None:
        ruled = Engine(planner.origin)
        if (anchor := find_anchor(ruled, setting, brief=brief)).found:
            view, steady = ruled.inspect(anchor.start.unknowns, setting), np.zeros(places.size)
            steady[places.choices] = view.steady
            if np.isfinite(steady).all():
                yield (guess := engine.conditions.unknowns(steady, view.parameters))
    elif engine.inspect(guess, setting).satisfied[np.array(places.rows)[places.multipliers]].all():
        yield guess
    private, among = private_economy(engine, places), engine.conditions.places
    multipliers, instruments = (
        np.isin(among, places.multipliers),
        np.isin(among, planner.instruments),
    )
    for fixed in (multipliers | instruments, multipliers)[not instruments.any() :]:
        found = _explored(
            private, setting, first._replace(fixed=fixed), brief or bool(instruments[fixed].any())
        )
        if found:
            yield (guess := found[1])
    yield np.asarray(first.unknowns)
    for spread in () if brief or not instruments.any() else _INSTRUMENT_MOVES:
        moved = guess + spread * instruments * np.where(guess, np.abs(guess), 1.0)
        start = first._replace(unknowns=moved, fixed=multipliers | instruments)
        if found := _explored(private, setting, start, brief=True):
            yield found[1]


def first_start(conditions: Conditions, setting: Setting) -> Start:
    """One search from the user's guesses."""
    none = np.zeros(len(conditions.guess), bool)
    in_logs = conditions.log & (conditions.guess > 0)
    return Start(
        unknowns=conditions.guess,
        values=setting.values,
        on_branch=np.array(False),
        multiplicative=in_logs,
        held=none,
        fixed=none,
        steps=np.array(_STEPS_FROM_A_GUESS),
    )


def explore(
    conditions: Conditions, search: Callable[[Start], Outcome], first: Start, *, brief: bool = False
) -> Found | None:
    """A steady state and the start that found it. One with the guesses' signs is preferred."""
    second_best = None
    if brief:
        starts = _from_the_guesses(first._replace(steps=np.array(_STEPS_IN_BRIEF)))
    else:
        starts = itertools.chain(_from_the_guesses(first), _restarts(first))
    for number, start in enumerate(starts):
        outcome = search(start)
        unknowns = np.asarray(outcome.unknowns)
        if not outcome.converged:
            continue
        flipped = unknowns * np.sign(conditions.guess) < -_FLIPPED * abs(conditions.guess)
        if not flipped.any() and (unknowns[conditions.log] > 0).all():
            return start, unknowns
        second_best = second_best or (start, unknowns)
        if number and not (flipped & conditions.log).any():
            break  # keeping the signs has been tried, so the guess had the wrong one
    return second_best


def _from_the_guesses(first: Start) -> Iterator[Start]:
    """With steps in logs for the variables in logs, for all that can take them, and for none."""
    nonzero = first.unknowns != 0
    for mask in (first.multiplicative, nonzero, np.zeros_like(nonzero)):
        yield first._replace(multiplicative=mask)


def _restarts(first: Start) -> Iterator[Start]:
    """From ever further around the guesses."""
    nonzero, rng = first.unknowns != 0, np.random.default_rng(0)
    restarts = int(np.clip(_RESTART_BUDGET / len(nonzero) ** 3, 4, _MOST_RESTARTS))
    for number in range(restarts):
        spread = 0.5 + 4 * number / restarts
        factors = np.exp(spread * (rng.normal() + rng.normal(size=len(nonzero))))
        moves = (rng.random(len(nonzero)) < 0.6) & ~first.fixed
        mask = nonzero if number % 2 else first.multiplicative
        yield first._replace(
            unknowns=first.unknowns * np.where(moves, factors, 1), multiplicative=mask
        )


def anchored(conditions: Conditions, unknowns: np.ndarray, parameters: Array) -> Start:
    """The start of later searches, from a steady state and all the parameters there."""
    none = np.zeros(len(unknowns), bool)
    return Start(
        unknowns=unknowns,
        values=parameters,
        on_branch=np.array(True),
        multiplicative=conditions.log & (unknowns > 0),
        held=none,
        fixed=none,
        steps=np.array(_STEPS_PER_STAGE),
    )


def left_free(view: Inspection) -> np.ndarray:
    """One unknown for each direction in which the steady state is not unique.

    Of the unknowns that move along such a direction, the one that takes most part in the unit root
    is chosen: the price level, say, rather than the nominal wage that follows it.
    """
    jacobian, drift = np.asarray(view.jacobian), np.asarray(view.drift)
    held = np.zeros(jacobian.shape[1], bool)
    left, sizes, right = np.linalg.svd(jacobian)
    if not (nullity := int(np.sum(sizes < _SINGULAR))):
        return held
    null = right[-nullity:].T
    pull = np.linalg.norm(left[:, len(sizes) - nullity :].T @ drift, axis=0) + _LEAST_PULL
    for _ in range(nullity):
        moves = np.linalg.norm(null, axis=1)
        least = np.min(view.rank, where=moves > _MOVED * moves.max(), initial=np.inf)
        place = np.argmax(moves * pull * (view.rank == least))
        held[place] = True
        direction = null[place] / np.linalg.norm(null[place])
        null = null - np.outer(null @ direction, direction)
    return held
