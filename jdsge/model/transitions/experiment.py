"""From a request to its path: the steady states at both ends, the scenario between, and the solve."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.control import gate, side_by_side
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.random import normal
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.model.engine import Engine, Point
from jdsge.model.parameters import Setting, shock_factor
from jdsge.model.steady.newton import Start
from jdsge.model.transitions import modes, steady_states
from jdsge.model.transitions.modes import Mode, Outlook, lasting
from jdsge.model.transitions.outcome import Ends, Outcome
from jdsge.model.transitions.request import Given, Plan
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.solvers.status import Status, first_failure

SECONDS_TO_COMPILE = 8.0


class Needs(NamedTuple):
    """Which steady states an experiment cannot do without."""

    first: bool
    last: bool

    @staticmethod
    def of(stack: Stack, plan: Plan) -> "Needs":
        states = {term for term in stack.lagged if term.kind == "variable"}
        first = bool(states - set(plan.state) or stack.structure.targeted)
        last = (
            plan.mode.linear or stack.reads_steady or bool(set(stack.forward) - set(plan.terminal))
        )
        return Needs(first or (last and not plan.changes), last)


@functools.lru_cache(steady_states.MOST_ENGINES)
def stack_of(engine: Engine) -> Stack:
    engine.structure.require_equations("A transition")
    return Stack(engine.structure)


@staged(static=(0, 1), patience=SECONDS_TO_COMPILE)
def follow(engine: Engine, mode: Mode, outlook: Outlook, guess: Array | None) -> Outcome:
    """The path with news, for a scenario that is written out."""
    stack, scenario = stack_of(engine), outlook.scenario
    found = modes.with_news(stack, mode, outlook, guess)
    shocks = scenario.shocks[stack.lags : -stack.leads]
    return Outcome.of(found, shocks, scenario.before[-1], scenario.after[0])


@staged(static=(0, 1), patience=SECONDS_TO_COMPILE)
def endure(engine: Engine, mode: Mode, outlooks: Outlook, surprises: Array) -> Outcome:
    """Likewise, the path under surprises."""
    found = modes.under_surprises(stack_of(engine), mode, outlooks, surprises)
    return Outcome.of(
        found, surprises, outlooks.scenario.before[0, -1], outlooks.scenario.after[-1, 0]
    )


def drawn(engine: Engine, parameters: Array, key: Array, periods: int) -> Array:
    """The random shocks that `Solution.simulate` would have. The last row of parameters lasts."""
    factors = _each(lambda row: shock_factor(engine.structure, row)[0], parameters)
    normals = normal(key, (periods, factors.shape[1]))
    early = (factors[:-1] @ normals[: len(factors) - 1, :, None])[:, :, 0]
    return xp.concatenate([early, normals[len(early) :] @ factors[-1].T])


@staged(static=(0, 1), patience=SECONDS_TO_COMPILE)
def conduct(
    engine: Engine,
    plan: Plan,
    given: Given,
    setting: Setting,
    start: Start | None,
    first: Point | None,
) -> Outcome:
    """The `first` steady state may be known already. Otherwise any is searched for from `start`."""
    stack, mode = stack_of(engine), plan.mode
    needs = Needs.of(stack, plan)
    needs = needs._replace(first=needs.first or first is not None)
    if first is None and start is not None:
        first = engine.point(setting, start)
    stages = _Stages.of(engine, plan, given, _keeping_targeted(engine, setting, first))
    # With news only the last stage's steady state matters. Under surprises each is believed in turn.
    believed = np.arange(len(given.change))[-1 if mode.announced else 0 :]
    last = first and _steady_states(engine, plan, stages, believed, first, start)
    known = Ends(
        first if needs.first else None, last if needs.last else None, setting.pinned, stages.pinned
    )

    started = known.first.status if known.first else xp.asarray(Status.OK, np.int32)
    statuses = known.last.status if known.last else xp.zeros(len(believed), np.int32)
    statuses = first_failure([started != Status.OK, statuses != Status.OK], [started, statuses])
    usable = xp.all(statuses == Status.OK)
    parameters, rough = _resolved(engine, gate(usable, stages))
    before, past = _before(stack, plan, given, _steady_or(first, rough))
    steady = _steady_or(last, xp.broadcast_to(before[-1], (len(believed), stack.variables)))
    terminal = np.array(plan.terminal, int)
    rests = xp.updated(steady, np.s_[:, terminal], given.terminal[None])

    shocks = given.shocks
    if given.key is not None:
        shocks = _padded(shocks, mode.periods) + drawn(engine, parameters, given.key, mode.periods)
    realised = _padded(shocks, mode.periods) + lasting(stages.levels, mode.periods)
    final = xp.broadcast_to(
        stages.levels[believed, None], (len(believed), stack.leads, past.shape[1])
    )

    def outlook(
        parameters: Array, shocks: Array, steady: Array, rest: Array, status: Array
    ) -> Outlook:
        parameters, steady = gate(usable, (parameters, steady))
        scenario = Scenario(
            before=before,
            after=xp.broadcast_to(rest, (stack.leads, stack.variables)),
            shocks=xp.concatenate([past, shocks]),
            parameters=parameters,
            bounds=stack.bounds_at(steady, parameters),
            steady=steady,
        )
        return Outlook(gate(usable, scenario), rest, status)

    if mode.announced:
        every = parameters if len(parameters) == 1 else lasting(parameters, mode.periods)
        future = xp.concatenate([realised, final[0]])
        found = modes.with_news(
            stack, mode, outlook(every, future, steady[0], rests[0], statuses[0])
        )
    else:
        outlooks = side_by_side(outlook, parameters[:, None], final, steady, rests, statuses)
        found = modes.under_surprises(stack, mode, outlooks, shocks)

    blamed = xp.minimum(
        xp.where(found.findings.ok, mode.periods, found.findings.learnt), len(believed) - 1
    )
    known = stop_gradient(known._replace(last=tree.map(lambda leaf: leaf[blamed], known.last)))
    # A rough value may serve as a guess, but is never reported.
    initial = _before(stack, plan, given, _steady_or(first, xp.full(stack.variables, np.nan)))[0][
        -1
    ]
    final = _steady_or(None if plan.unit_root else last, found.path[-1:])[-1]
    return Outcome.of(found, realised, initial, xp.updated(final, terminal, given.terminal), known)


def _steady_or(point: Point | None, otherwise: Array) -> Array:
    if point is None:
        return otherwise
    return xp.where(xp.expand_dims(point.status == Status.OK, -1), point.steady, otherwise)


def _keeping_targeted(engine: Engine, setting: Setting, first: Point | None) -> Setting:
    """Targets calibrate the economy as it was. A change does not calibrate it again."""
    targeted = np.array(engine.structure.targeted, int)
    if first is None or not len(targeted):
        return setting
    values = xp.updated(setting.values, targeted, first.parameters[targeted])
    return Setting(values, xp.updated(setting.pinned, targeted, True))


class _Stages(NamedTuple):
    """The parameters and the shocks' levels in each period, until they last."""

    values: Array
    levels: Array
    pinned: Array

    @staticmethod
    def of(engine: Engine, plan: Plan, given: Given, setting: Setting) -> "_Stages":
        count, places = len(given.change), np.array(plan.parameters, int)
        new, levels = xp.split(given.change, [len(places)], axis=1)
        values = xp.broadcast_to(setting.values, (count, len(setting.values)))
        none = xp.zeros((count, len(engine.structure.shocks)))
        return _Stages(
            values=xp.updated(values, np.s_[:, places], new),
            levels=xp.updated(none, np.s_[:, np.array(plan.levels, int)], levels),
            pinned=xp.updated(setting.pinned, places, True),
        )


def _steady_states(
    engine: Engine,
    plan: Plan,
    stages: _Stages,
    chosen: np.ndarray,
    first: Point,
    start: Start | None,
) -> Point:
    """Those of the chosen stages, along a leading axis."""
    if not plan.changes:
        return tree.map(lambda leaf: leaf[None], first)
    searcher, values, pinned = engine, stages.values, stages.pinned
    if plan.levels:
        searcher, values = (
            steady_states.with_shock_levels(engine),
            xp.hstack([values, stages.levels]),
        )
        pinned = xp.pad(pinned, (0, stages.levels.shape[1]))
    begin = steady_states.onward(engine, searcher, first, start)
    return _each(lambda row: searcher.point(Setting(row, pinned), begin), values[chosen])


def _resolved(engine: Engine, stages: _Stages) -> tuple[Array, Array]:
    """Each stage's parameters, derived ones included; and rough values, for want of a steady state."""
    structure, known = engine.structure, np.array(engine.structure.known, int)
    parameters, closed = _each(lambda values: engine.resolve(values, stages.pinned), stages.values)
    forms = xp.where(xp.isfinite(closed[0]), stop_gradient(closed[0]), structure.guess[known])
    return parameters if structure.derived else stages.values, xp.updated(
        structure.guess, known, forms
    )


def _each(function: Callable[[Array], tree.Tree], rows: Array) -> tree.Tree:
    """`side_by_side`, but one row makes no batch, in which loops and rare branches would cost more."""
    if len(rows) > 1:
        return side_by_side(function, rows)
    return tree.map(lambda leaf: leaf[None], function(rows[0]))


def _before(stack: Stack, plan: Plan, given: Given, usual: Array) -> tuple[Array, Array]:
    """The variables and the shocks up to period 0."""
    n = stack.variables
    row = xp.pad(usual, (0, len(stack.structure.shocks)))
    dates = np.array([term.shift for term in plan.state], int) + stack.lags
    columns = np.array([term.position + n * (term.kind == "shock") for term in plan.state], int)
    table = xp.updated(xp.broadcast_to(row, (stack.lags, len(row))), (dates, columns), given.state)
    return table[:, :n], table[:, n:]


def _padded(shocks: Array, periods: int) -> Array:
    return xp.pad(shocks, ((0, periods - len(shocks)), (0, 0)))
