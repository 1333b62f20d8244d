"""What a .mod file has declared and assigned so far."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jdsge.dynare.syntax import Call, Name, Statement, Tree
from jdsge.dynare.translate import CONSTANTS, Translator, is_function
from jdsge.errors import InputError, unknown_name
from jdsge.graph.graph import Graph, Node


class UnknownValueError(InputError):
    """A value that only MATLAB could work out. It matters only if the model needs it."""


class Value(NamedTuple):
    number: float
    formula: Node  # in the `Assigned` values that it was computed from


class Assigned(NamedTuple):
    """A graph input: one parameter's value as of one assignment."""

    name: str
    version: int


Held = Value | UnknownValueError


class Estimated(NamedTuple):
    """A row of estimated_params."""

    statement: Statement
    kind: str  # "parameter", "stderr" or "corr"
    names: tuple[str, ...]
    start: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    prior: tuple[Any, ...] | None = None  # the shape, mean, std, and third and fourth parameters


@dataclasses.dataclass(eq=False)
class State:
    path: Path
    given: Mapping[str, float]  # values from Python, which no assignment replaces
    graph: Graph = dataclasses.field(default_factory=Graph)

    kinds: dict[str, str] = dataclasses.field(default_factory=dict)  # by the declaring keyword
    declared_at: dict[str, tuple[Statement, Name]] = dataclasses.field(default_factory=dict)
    predetermined: set[str] = dataclasses.field(default_factory=set)
    # A variable's deflator, or a trend's growth factor: where, its expression, and if in logs.
    trends: dict[str, tuple[Statement, Tree, bool]] = dataclasses.field(default_factory=dict)
    observed: list[str] = dataclasses.field(default_factory=list)

    model_head: Statement | None = None
    equations: list[tuple[Statement, Any]] = dataclasses.field(default_factory=list)
    closed_forms: list[tuple[Statement, Any]] | None = None

    history: dict[str, list[Held]] = dataclasses.field(default_factory=dict)  # of each parameter
    workspace: dict[str, Held | np.ndarray] = dataclasses.field(default_factory=dict)  # MATLAB's
    initial: dict[str, Held] = dataclasses.field(default_factory=dict)
    solved_at: Statement | None = None  # the last command to replace `initial` by a steady state
    histval: dict[tuple[str, int], float] | None = None
    sizes: dict[str, Held] = dataclasses.field(default_factory=dict)  # also of measurement errors
    # By pair of shocks: whether it is a covariance or a correlation, and its value.
    comovements: dict[tuple[str, str], tuple[str, Held]] = dataclasses.field(default_factory=dict)
    paths: dict[str, dict[int, float]] = dataclasses.field(default_factory=dict)
    homotopy: dict[str, Held] = dataclasses.field(default_factory=dict)
    estimated: dict[tuple[str, ...], Estimated] = dataclasses.field(default_factory=dict)
    matched: list[tuple[Statement, Tree]] = dataclasses.field(default_factory=list)

    options: dict[str, Any] = dataclasses.field(default_factory=dict)  # they last, as in Dynare
    obstacles: list[InputError] = dataclasses.field(default_factory=list)  # to any later answer
    skipped: list[str] = dataclasses.field(default_factory=list)

    def names(self, *kinds: str) -> list[str]:
        return [name for kind in kinds for name, own in self.kinds.items() if own == kind]

    @property
    def shocks(self) -> list[str]:
        return self.names("varexo", "varexo_det")

    def require(self, statement: Statement, name: Name, what: str, *kinds: str) -> str:
        if self.kinds.get(name.text) not in kinds:
            other = f"{name.text} is declared by {self.kinds.get(name.text)}, but here it must be a {what}."
            problem = (
                other
                if name.text in self.kinds
                else str(unknown_name(what, name.text, self.names(*kinds)))
            )
            raise statement.error(problem, name)
        return name.text

    def size_name(self, shock: str) -> str:
        return self._unused(f"sd_{shock}")

    def correlation_name(self, pair: tuple[str, ...]) -> str:
        return self._unused(f"corr_{pair[0]}_{pair[1]}")

    def _unused(self, name: str) -> str:
        while name in self.kinds:
            name += "_"
        return name

    def pair(self, one: str, other: str) -> tuple[str, str]:
        """Two shocks in the order in which the file first paired them."""
        return (other, one) if (other, one) in self.comovements else (one, other)

    def assign(self, name: str, value: Held) -> None:
        """Set a parameter, as an assignment of Dynare's own does."""
        value = constant(self.given[name]) if name in self.given else value
        self.history.setdefault(name, []).append(value)
        self.workspace[name] = self.parameter(name)

    def parameter(self, name: str) -> Held:
        """A parameter's present value, as other formulas see it. It is NaN if it has none."""
        if name not in self.history:
            return constant(math.nan)
        held = self.history[name][-1]
        if isinstance(held, UnknownValueError):
            return held
        return Value(held.number, self.graph.input(Assigned(name, len(self.history[name]) - 1)))

    def evaluate(self, statement: Statement, tree: Tree, *, in_matlab: bool = False) -> Held:
        """An expression outside the model. MATLAB's own lines see its workspace, not the parameters."""

        def unknown(problem: str, at: Name) -> UnknownValueError:
            return UnknownValueError(str(statement.error(problem, at)))

        def look_up(name: Name) -> Value:
            kind, held = (
                None if in_matlab else self.kinds.get(name.text),
                self.workspace.get(name.text),
            )
            if kind == "var" and self.solved_at and self.closed_forms is None:
                raise unknown(f"{name.text} stands for a steady state that is not known yet.", name)
            if kind is not None:
                held = (
                    self.parameter(name.text)
                    if kind == "parameters"
                    else self.initial.get(name.text, constant(0.0))
                )
            elif held is None and name.text.lower() in CONSTANTS:
                held = constant(CONSTANTS[name.text.lower()])
            elif held is None:
                held = self.workspace.get(name.text.partition(".")[0])
                if not isinstance(held, UnknownValueError):
                    raise unknown(
                        str(unknown_name("name", name.text, [*self.kinds, *self.workspace])), name
                    )
            if isinstance(held, np.ndarray):
                raise unknown(f"{name.text} is an array, and a number is needed.", name)
            return known(held)

        def element(call: Call, _: Translator) -> Node | None:
            array = self.workspace.get(call.name.text)
            if array is None and is_function(call):
                return None
            places = [numbers(each) for each in call.arguments]
            if call.name.text == "M_.params":
                array = np.array(
                    [
                        getattr(self.parameter(n), "number", math.nan)
                        for n in self.names("parameters")
                    ]
                )
            if isinstance(array, UnknownValueError):
                raise array
            if isinstance(array, np.ndarray):
                array = array.ravel("F") if len(places) == 1 else array
                if len(places) == array.ndim and all(
                    p in range(1, n + 1) for p, n in zip(places, array.shape, strict=True)
                ):
                    return float(array[tuple(int(place) - 1 for place in places)])
            raise unknown(f"{call.name.text}(...) needs MATLAB, which jdsge never runs.", call.name)

        numbers = Translator(self.graph, lambda name: look_up(name).number, element)
        formulas = Translator(self.graph, lambda name: look_up(name).formula, element)
        try:
            return Value(float(numbers(tree)), formulas(tree))
        except UnknownValueError as error:
            return error

    def number(self, statement: Statement, tree: Tree) -> float:
        return known(self.evaluate(statement, tree)).number


def constant(number: float) -> Value:
    return Value(float(number), float(number))


def known(held: Held) -> Value:
    if isinstance(held, UnknownValueError):
        raise held
    return held
