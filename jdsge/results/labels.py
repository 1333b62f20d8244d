"""The names that go with a state space, and selections from them."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, unknown_name, whole_number
from jdsge.language import trees
from jdsge.language.parser import as_texts, parse_series
from jdsge.language.trees import Filtered, Series, Variable
from jdsge.report.labelled import Axis
from jdsge.statespace.filters import Filter

LOG, LEVEL = "log deviation", "level deviation"
MOST_HORIZON = 100_000


class Labels(NamedTuple):
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    states: tuple[str, ...]  # as they enter the rule: "k[-1]"
    units: tuple[str, ...]  # LOG or LEVEL, for each variable
    name: str = "model"


class Selection(NamedTuple):
    """Chosen variables, or series made of them."""

    axis: Axis
    series: tuple[Series, ...]

    def __hash__(self) -> int:
        return hash(self.axis.labels)


def select(labels: Labels, wanted: Any, filter: Filter | None) -> Selection:
    """All the variables, or those named. A vector's name stands for its elements.

    A `Selection` is taken as it is, with its filter on it already.
    """
    if isinstance(wanted, Selection):
        return wanted
    texts = labels.variables if wanted is None else as_texts(wanted, "variable")
    return _select(labels, texts, filter)


@functools.lru_cache(maxsize=256)
def _select(labels: Labels, texts: tuple[str, ...], filter: Filter | None) -> Selection:
    units = dict(zip(labels.variables, labels.units, strict=True))
    chosen: dict[str, Series] = {}
    for text in texts:
        names = elements(text, labels.variables)
        for name in names:
            chosen[name] = Filtered(Variable(name), filter) if filter else Variable(name)
        if not names:
            chosen[text] = parse_series(text, filter)
    require(trees.names_in(*chosen.values()), labels.variables)
    axis = Axis("variable", tuple(chosen), tuple(units.get(text, "deviation") for text in chosen))
    return Selection(axis, tuple(chosen.values()))


def require(names: Iterable[str], variables: Sequence[str]) -> None:
    for name in names:
        if name not in variables:
            raise unknown_name("variable", name, variables)


def elements(name: str, labels: Sequence[str]) -> list[str]:
    """The label that is `name`, or else those of its elements."""
    return [name] if name in labels else [each for each in labels if each.startswith(f"{name}.")]


def numbers(what: str, value: Any) -> Any:
    """A user's value as an array of finite floats, which may be traced."""
    try:
        array = xp.asarray(value) if tree.has_tracer(value) else np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be a real number or an array of them, not {value!r}.")
    if isinstance(array, np.ndarray) and not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, not {str(value).replace('nan', 'NaN')}.")
    return array.astype(float)


def one_number(what: str, value: ArrayLike) -> Array:
    if (number := numbers(what, value)).ndim:
        raise InputError(f"{what} must be one number, not an array of shape {number.shape}.")
    return number


def named(argument: str, given: Any, meaning: str = "values") -> dict[Any, Any]:
    """An optional argument as a dict, from anything like one, such as a pandas Series or frame."""
    if given is None or (isinstance(given, list | tuple) and not given):
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"`{argument}` must be a dict from names to {meaning}, not {given!r}.")
    found = {}
    for name, value in given.items():
        if name in found:
            raise InputError(f"In `{argument}`, {name} is given twice.")
        found[name] = value
    return found


def starting_state(labels: Labels, state: Mapping[str, ArrayLike] | None) -> Array:
    """s_{-1} from deviations by name. "k" is short for "k[-1]"."""
    start = xp.zeros(len(labels.states))
    for name, value in named("state", state).items():
        stem, bracket, lag = str(name).partition("[")
        dated = [each if "[" in each else f"{each}[-1]" for each in labels.states]
        suffix = bracket + lag or "[-1]"
        stems = [each.removesuffix(suffix) if each.endswith(suffix) else "" for each in dated]
        places = [stems.index(each) for each in elements(stem, stems) if each]
        if not places:
            raise unknown_name("state", name, labels.states)
        value = numbers(f"The state {name}", value)
        if value.size not in (1, len(places)):
            raise InputError(f"The state {name} takes {len(places)} values, not {value.size}.")
        start = xp.updated(start, np.array(places), value.reshape(-1))
    return start


def innovations(labels: Labels, shocks: Mapping[str, ArrayLike] | None, periods: int) -> Array:
    """(periods, shocks) from a path for each named shock. It is longer if a path is."""
    paths = []
    for name, value in named("shocks", shocks, "paths").items():
        places = positions("shock", name, labels.shocks)
        value = numbers(f"The path of {name}", value)
        if value.ndim > 2 or (value.shape[1:] or (1,)) != (len(places),):
            shape = "(periods,)" if len(places) == 1 else f"(periods, {len(places)})"
            raise InputError(f"The path of {name} must have shape {shape}, not {value.shape}.")
        paths.append((np.array(places), value.reshape(-1, len(places))))
    table = xp.zeros((max([periods, *(len(path) for _, path in paths)]), len(labels.shocks)))
    for columns, path in paths:
        table = xp.updated(table, np.s_[: len(path), columns], path)
    return table


def positions(
    kind: str, wanted: str | Iterable[str] | None, labels: Sequence[str]
) -> tuple[int, ...]:
    """Where the named labels are, or all of them. A vector's name stands for its elements."""
    if wanted is None:
        return tuple(range(len(labels)))
    found: list[int] = []
    for name in as_texts(wanted, kind):
        if not (matches := elements(name, labels)):
            raise unknown_name(kind, name, labels)
        found += map(labels.index, matches)
    return tuple(found)


def horizon(periods: int) -> int:
    return whole_number("periods", periods, 1, MOST_HORIZON)


def frequencies(given: int | Iterable[float]) -> tuple[float, ...]:
    """Given frequencies, or the midpoints of so many equal steps from 0 to pi."""
    if isinstance(given, int | np.integer):
        count = whole_number("The number of frequencies", given, 1, 1_000_000)
        given = np.pi * (np.arange(count) + 0.5) / count
    grid = numbers("frequencies", given)
    if not isinstance(grid, np.ndarray) or not grid.size:
        raise InputError("frequencies must be one or more fixed numbers.")
    return tuple(grid.ravel().tolist())
