"""Check the arguments of `transition`, and turn their names into positions."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.random import as_key
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, listing, unknown_name, whole_number
from jdsge.model.parameters import find_parameter
from jdsge.model.structure import Structure, Term
from jdsge.model.transitions.ending import Traits
from jdsge.model.transitions.modes import LOOKAHEAD, MOST_PERIODS, Mode
from jdsge.model.transitions.stack import Stack
from jdsge.report.labelled import Labelled
from jdsge.results import labels

Values = Mapping[str, ArrayLike] | None

_ENDINGS = {"steady state": False, "first order": True}


class TransitionOptions(TypedDict, total=False):
    state: Values | Labelled
    shocks: Values
    change: Values
    terminal: Values | Labelled | str
    announced: bool
    linear: bool
    lookahead: int
    key: ArrayLike | None


class Plan(NamedTuple):
    """The part of a request that fixes the shapes. Each tuple says where an array of `Given` goes."""

    mode: Mode
    state: tuple[Term, ...]
    terminal: tuple[int, ...]
    parameters: tuple[int, ...]
    levels: tuple[int, ...]  # the shocks that change for good
    unit_root: bool

    @property
    def changes(self) -> bool:
        return bool(self.parameters or self.levels)


class Given(NamedTuple):
    state: Array
    terminal: Array
    shocks: Array  # (periods that have any, shocks)
    change: Array  # (periods until it lasts, parameters and then shocks)
    key: Array | None


def read(
    stack: Stack, periods: int, options: TransitionOptions, traits: Traits
) -> tuple[Plan, Given]:
    for name in options.keys() - TransitionOptions.__annotations__.keys():
        raise unknown_name("option", name, TransitionOptions.__annotations__)
    structure, key = stack.structure, options.get("key")
    mode = Mode(
        periods=whole_number("periods", periods, 1, MOST_PERIODS),
        announced=_flag("announced", options.get("announced", True)),
        linear=_flag("linear", options.get("linear", False)),
        lookahead=whole_number("lookahead", options.get("lookahead", LOOKAHEAD), 1, MOST_PERIODS),
    )
    check_model(structure, mode)
    state, ending = _state(stack, options.get("state")), options.get("terminal")
    if isinstance(ending, str) and ending not in _ENDINGS:
        raise InputError(
            f"`terminal` is a dict of levels, {' or '.join(map(repr, _ENDINGS))}, not {ending!r}."
        )
    terminal = {} if isinstance(ending, str) else _terminal(stack, ending)
    if stack.forward and not (mode.linear or terminal):
        mode = mode._replace(
            by_rule=_ENDINGS[ending] if isinstance(ending, str) else traits.needs_rule
        )
    lacking = [
        f"{structure.label(t)} in `state`"
        for t in stack.lagged
        if state and t.kind == "variable" and t not in state
    ]
    lacking += [
        f"{structure.variables.labels[p]} in `terminal`"
        for p in stack.forward
        if terminal and p not in terminal
    ]
    mode = mode._replace(lacking=listing(lacking))
    if terminal and (mode.linear or not mode.announced):
        raise InputError(
            "`terminal` is for perfect foresight. Other paths end at the steady state."
        )
    if key is not None and mode.announced:
        raise InputError("A key draws shocks that nobody foresees, so it needs announced=False.")
    names = labels.Labels((), structure.shocks.labels, (), ())
    shocks = labels.innovations(names, options.get("shocks"), 0)
    parameters, levels = _change(structure, options.get("change"))
    if structure.planner and mode.announced and any(len(each) > 1 for each in parameters.values()):
        raise InputError(
            "A planner's conditions read each parameter at one date, so they cannot foresee a path "
            "for it. Write it as a shock, or give one value for good."
        )
    paths = [*parameters.values(), *levels.values()]
    longest = max(map(len, paths), default=1)
    for what, length in (("shocks", len(shocks)), ("change", longest)):
        if length > mode.periods:
            raise InputError(
                f"`{what}` runs to period {length}, but the path has {mode.periods}. Raise periods."
            )

    change = [path[np.minimum(np.arange(longest), len(path) - 1)] for path in paths]
    plan = Plan(
        mode, tuple(state), tuple(terminal), tuple(parameters), tuple(levels), traits.has_unit_root
    )
    return plan, Given(
        state=_joined(list(state.values())),
        terminal=_joined(list(terminal.values())),
        shocks=shocks,
        change=xp.stack(change, axis=1) if change else np.zeros((1, 0)),
        key=None if key is None else as_key(key),
    )


def check_model(structure: Structure, mode: Mode) -> None:
    if structure.unread:
        raise InputError(structure.unread)
    if structure.sunspots:
        raise InputError(
            "A model with sunspots has no transitions: its free forecast errors are defined only at "
            "first order. Use solve().respond, or the model without sunspots."
        )
    if structure.unseen and not mode.announced:
        raise InputError(
            "Early decisions are defined only at first order, so such a model has no paths under "
            "surprises. Use solve().respond."
        )


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"`{name}` is True or False, not {value!r}.")
    return bool(value)


def _joined(numbers: list[Array]) -> Array:
    return xp.stack(numbers) if numbers else np.zeros(0)


def _levels(argument: str, structure: Structure, name: str, value: ArrayLike) -> dict[int, Array]:
    """A variable's or a vector's levels, by position."""
    places = labels.positions("variable", name, structure.variables.labels[: structure.shown])
    found = _elements(f"In `{argument}`, {name}", value, places)
    for place, level in found.items():
        if structure.log[place] and isinstance(level, np.generic) and level <= 0:
            raise InputError(
                f"`{argument}` takes levels, and {name} is in logs, so it cannot be {level:g}."
            )
    return found


def _elements(what: str, value: ArrayLike, places: tuple[int, ...]) -> dict[int, Array]:
    numbers = labels.numbers(what, value)
    if numbers.size not in (1, len(places)):
        raise InputError(f"{what} takes {len(places)} values, not {numbers.size}.")
    return dict(zip(places, xp.broadcast_to(numbers.ravel(), (len(places),)), strict=True))


def _state(stack: Stack, given: Values | Labelled) -> dict[Term, Array]:
    """ "k" is short for "k[-1]", which is period 0. A whole steady state fills every earlier period."""
    structure = stack.structure
    found: dict[Term, Array] = {}
    states = [structure.label(term) for term in stack.lagged]
    for name, value in labels.named("state", given, "levels").items():
        stem, bracket, date = str(name).partition("[")
        if labels.elements(stem, structure.shocks.labels):
            places = labels.positions("shock", stem, structure.shocks.labels)
            kind, levels = "shock", _elements(f"In `state`, {name}", value, places)
        elif labels.elements(stem, structure.variables.labels[: structure.shown]):
            kind, levels = "variable", _levels("state", structure, stem, value)
        else:
            raise unknown_name("state", name, states)
        every_date = isinstance(given, Labelled)
        terms = [
            term
            for term in stack.lagged
            if term.kind == kind
            and term.position in levels
            and (every_date or f"{term.shift}]" == (date or "-1]"))
        ]
        if (bracket or kind == "shock") and not terms:
            raise unknown_name("state", name, states)
        if twice := found.keys() & terms:
            raise InputError(f"In `state`, {structure.label(twice.pop())} is given twice.")
        found |= {term: levels[term.position] for term in terms}
    if (
        not found
        and (names := list(labels.named("state", given)))
        and not isinstance(given, Labelled)
    ):
        raise InputError(
            f"No equation reads a lag of {listing(names)}, so its level in period 0 changes nothing. "
            f"The states are: {listing(states) or 'none'}."
        )
    return found


def _terminal(stack: Stack, given: Values | Labelled) -> dict[int, Array]:
    named = labels.named("terminal", given, "levels")
    found: dict[int, Array] = {}
    for name, value in named.items():
        found |= _levels("terminal", stack.structure, name, value)
    if found and found.keys().isdisjoint(stack.forward):
        forward = [stack.structure.variables.labels[place] for place in stack.forward]
        raise InputError(
            f"No equation reads a lead of {listing(named)}, so its level after the last period changes "
            f"nothing. Those with a lead are: {listing(forward) or 'none'}."
        )
    return found


def _change(structure: Structure, given: Values) -> tuple[dict[int, Array], dict[int, Array]]:
    """The paths of parameters, and of shocks' levels, by position."""
    parameters: dict[int, Array] = {}
    levels: dict[int, Array] = {}
    for name, value in labels.named("change", given).items():
        if (
            is_shock := bool(labels.elements(name, structure.shocks.labels))
            and name not in structure.parameters.shapes
        ):
            places = labels.positions("shock", name, structure.shocks.labels)
            shape = structure.shocks.shapes.get(name, ())
        else:
            span, shape = find_parameter(structure, name)
            places = tuple(span)
        path = labels.numbers(f"In `change`, {name}", value)
        path = xp.broadcast_to(path, (1, *shape)) if path.shape in ((), shape) else path
        if path.shape[1:] != shape or not len(path):
            raise InputError(
                f"In `change`, {name} takes one value of shape {shape}, or a list of them, not "
                f"shape {np.shape(path)}."
            )
        for place, column in zip(places, path.reshape(len(path), -1).T, strict=True):
            if place in (found := levels if is_shock else parameters):
                raise InputError(f"In `change`, {name} is given twice.")
            found[place] = column - (
                structure.levels[place] if is_shock and structure.levels else 0
            )
    return parameters, levels
