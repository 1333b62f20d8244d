"""What a .mod file has declared and assigned so far."""

import collections
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jdsge.dynare.experiment import Experiment, Planned
from jdsge.dynare.options import Options
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Assignment, Call, Cell, Equation, Local, Name, Tree
from jdsge.dynare.translate import Translator, is_function, named_constant
from jdsge.errors import InputError, unknown_name
from jdsge.graph.graph import Graph, Node

SHOCKS = ("varexo", "varexo_det")


class UnknownValueError(InputError):
    """A value that only MATLAB could work out. It matters only if the model needs it."""

    @classmethod
    def at(cls, statement: Statement, problem: str, place: Name | int = 0) -> "UnknownValueError":
        return cls(str(statement.error(problem, place)))


class Value(NamedTuple):
    number: float
    formula: Node  # in the `Assigned` values that it was computed from


class Assigned(NamedTuple):
    """A graph input: one parameter's value as of one assignment."""

    name: str
    version: int


Held = Value | UnknownValueError


class Comovement(NamedTuple):
    kind: str  # "var" for a covariance, or "corr"
    value: Held


class Growth(NamedTuple):
    """A variable's deflator, or a trend's growth factor."""

    statement: Statement
    tree: Tree
    in_logs: bool


class WrittenPrior(NamedTuple):
    """A prior in estimated_params, with NaN for each number that is left out."""

    family: str
    mean: float
    std: float
    low: float  # Dynare's third parameter
    high: float  # and its fourth


class Estimated(NamedTuple):
    """A row of estimated_params."""

    statement: Statement
    kind: str  # "parameter", "stderr" or "corr"
    names: tuple[str, ...]
    start: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    prior: WrittenPrior | None = None


@dataclasses.dataclass(eq=False)
class State:
    path: Path
    given: Mapping[str, float]  # values from Python, which no assignment replaces
    graph: Graph = dataclasses.field(default_factory=Graph)

    kinds: dict[str, str] = dataclasses.field(default_factory=dict)  # by the declaring keyword
    declared_at: dict[str, tuple[Statement, Name]] = dataclasses.field(default_factory=dict)
    predetermined: set[str] = dataclasses.field(default_factory=set)
    logs: dict[str, str] = dataclasses.field(default_factory=dict)  # the LOG_x of each var(log) x
    trends: dict[str, Growth] = dataclasses.field(default_factory=dict)
    observed: list[str] = dataclasses.field(default_factory=list)

    model_head: Statement | None = None
    equations: list[tuple[Statement, Equation | Local]] = dataclasses.field(default_factory=list)
    closed_forms: list[tuple[Statement, Assignment]] | None = None

    history: dict[str, list[Held]] = dataclasses.field(default_factory=dict)  # of each parameter
    workspace: dict[str, Held | np.ndarray] = dataclasses.field(default_factory=dict)  # MATLAB's
    initial: dict[str, Held] = dataclasses.field(default_factory=dict)  # see `present`
    steady: Callable[[str], Held] | None = None  # the last steady state that was searched for
    solved: set[str] = dataclasses.field(default_factory=set)  # where it has replaced `initial`
    logged: set[str] = dataclasses.field(default_factory=set)  # where loglinear has done so
    rule: tuple[Statement, bytes] | None = None  # the last command to solve, and its `conditions`
    histval: dict[tuple[str, int], float] | None = None
    homotopy: dict[str, tuple[Held | None, Held]] = dataclasses.field(default_factory=dict)

    sizes: dict[str, Held] = dataclasses.field(default_factory=dict)  # also of measurement errors
    comovements: dict[tuple[str, str], Comovement] = dataclasses.field(default_factory=dict)
    # Each pair's last `corr`. Estimation goes back to it, whatever has become of the covariance.
    correlations: dict[tuple[str, str], Held] = dataclasses.field(default_factory=dict)
    paths: dict[str, dict[int, Planned]] = dataclasses.field(default_factory=dict)
    last_planned: int = 0  # the latest period in the last block's paths of varexo_det
    experiment: Experiment = dataclasses.field(default_factory=Experiment)

    estimated: dict[tuple[str, ...], Estimated] = dataclasses.field(default_factory=dict)
    estimated_used: bool = False  # by a command, since the last estimated_params block
    mode: dict[str, float] | None = None  # what Dynare would have written to its mode file
    matched: list[tuple[Statement, Tree]] = dataclasses.field(default_factory=list)

    options: Options = dataclasses.field(default_factory=dict)  # they last, as in Dynare
    skipped: list[str] = dataclasses.field(default_factory=list)
    unwritten: dict[str, Statement] = dataclasses.field(default_factory=dict)  # by a file's stem
    # What stops any later answer, or casts doubt on it; and the same for one part of the file.
    obstacles: list[InputError] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    obstacles_to: dict[str, list[InputError]] = dataclasses.field(
        default_factory=lambda: collections.defaultdict(list)
    )
    warnings_to: dict[str, list[str]] = dataclasses.field(
        default_factory=lambda: collections.defaultdict(list)
    )

    def warn(self, statement: Statement, text: str) -> None:
        if (warning := f"{statement.brief()}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def names(self, *kinds: str) -> list[str]:
        return [name for kind in kinds for name, own in self.kinds.items() if own == kind]

    @property
    def shocks(self) -> list[str]:
        return self.names(*SHOCKS)

    def require(self, statement: Statement, name: Cell, what: str, *kinds: str) -> str:
        if not isinstance(name, Name):
            raise statement.error(f"The name of one {what} is needed here.")
        if self.kinds.get(name.text) not in kinds:
            if kind := self.kinds.get(name.text):
                problem = f"{name.text} is declared by {kind}, but here it must be a {what}."
            else:
                problem = str(unknown_name(what, name.text, self.names(*kinds)))
            raise statement.error(problem, name)
        return name.text

    def size_name(self, shock: str) -> str:
        return self._unused(f"sd_{shock}")

    def size(self, shock: str) -> Held:
        if (name := self.size_name(shock)) in self.given:
            return constant(self.given[name])
        return self.sizes.get(shock, constant(0.0))

    def correlation_name(self, pair: tuple[str, ...]) -> str:
        return self._unused(f"corr_{pair[0]}_{pair[1]}")

    def _unused(self, name: str) -> str:
        while name in self.kinds:
            name += "_"
        return name

    def pair(self, one: str, other: str) -> tuple[str, str]:
        """Two shocks in the order in which the file first paired them."""
        turned = (other, one) in self.comovements or (other, one) in self.estimated
        return (other, one) if turned else (one, other)

    def assign(self, name: str, value: Held, *, copy: bool = False) -> None:
        """Set a parameter. Only some ways of doing so also set its `copy` in MATLAB's workspace."""
        value = constant(self.given[name]) if name in self.given else value
        self.history.setdefault(name, []).append(value)
        if copy:
            self.workspace[name] = self.parameter(name)

    def set_level(self, name: str, value: Held) -> None:
        self.initial[name] = value
        self.solved.discard(name)
        self.logged.discard(name)

    def set_levels(self, numbers: Mapping[str, float]) -> None:
        for name, number in numbers.items():
            self.set_level(name, constant(number))

    def frozen(self) -> Callable[[str], float]:
        """The variables' and shocks' present values, of which none is worked out until it is needed."""
        then = dataclasses.replace(self, initial=dict(self.initial), solved=set(self.solved))
        return lambda name: known(then.present(name)).number

    def present(self, name: str) -> Held:
        """What a name stands for outside the model: for a variable, its initval or steady state."""
        if self.kinds[name] == "parameters":
            return self.parameter(name)
        if self.steady and name in self.solved:
            return self.steady(name)
        return self.initial.get(name, constant(0.0))

    def conditions(self) -> bytes:
        """The values that the steady state and the decision rules depend on, to compare."""
        return _numbers(map(self.present, self.names("parameters", *SHOCKS))).tobytes()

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
            return UnknownValueError.at(statement, problem, at)

        def look_up(name: Name) -> Value:
            kind = None if in_matlab else self.kinds.get(name.text)
            held = self.workspace.get(name.text)
            if kind == "var" and name.text in self.logged:
                raise unknown(
                    f"After stoch_simul with loglinear, Dynare takes {name.text} for the log of its "
                    "steady state. Put `steady;` before this line, to have the level.",
                    name,
                )
            if kind is not None:
                held = self.present(name.text)
            elif held is None and (number := named_constant(name.text)) is not None:
                held = constant(number)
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
                array = _numbers(map(self.parameter, self.names("parameters")))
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


def _numbers(values: Iterable[Held]) -> np.ndarray:
    """With NaN for those that are unknown."""
    return np.array(
        [each.number if isinstance(each, Value) else math.nan for each in values], float
    )


def constant(number: float) -> Value:
    return Value(float(number), float(number))


def known(held: Held) -> Value:
    if isinstance(held, UnknownValueError):
        raise held
    return held
