"""What a .mod file has declared and assigned so far."""

import collections
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jdsge.dynare.experiment import Experiment, Planned
from jdsge.dynare.options import Options
from jdsge.dynare.plans import Plans
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Assignment, Call, Cell, Equation, Local, Name, Tree
from jdsge.dynare.translate import Translator, is_function, named_constant
from jdsge.errors import InputError, unknown_name
from jdsge.graph.graph import Graph, Node
from jdsge.matlab import values as matlab
from jdsge.matlab.faults import UnknownValueError
from jdsge.source import Passage

if TYPE_CHECKING:
    from jdsge.matlab.folder import Folder
    from jdsge.matlab.tracing import Dependence
    from jdsge.model.solution import Solution
    from jdsge.results.conditional import ConditionalForecast
    from jdsge.results.smoothing import Smoothed

SHOCKS = ("varexo", "varexo_det")


class Value(NamedTuple):
    number: float
    formula: Node  # in the `Assigned` values that it was computed from


class Assigned(NamedTuple):
    """A graph input: one parameter's value as of one assignment."""

    name: str
    version: int


Held = Value | UnknownValueError
Fields = dict[str, Any]  # MATLAB's values by name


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
    tex_names: dict[str, str] = dataclasses.field(default_factory=dict)
    long_names: dict[str, str] = dataclasses.field(default_factory=dict)
    predetermined: set[str] = dataclasses.field(default_factory=set)
    logs: dict[str, str] = dataclasses.field(default_factory=dict)  # the LOG_x of each var(log) x
    trends: dict[str, Growth] = dataclasses.field(default_factory=dict)
    observed: list[str] = dataclasses.field(default_factory=list)

    model_head: Statement | None = None
    equations: list[tuple[Statement, Equation | Local]] = dataclasses.field(default_factory=list)
    closed_forms: list[tuple[Statement, Assignment]] | None = None

    history: dict[str, list[Held]] = dataclasses.field(default_factory=dict)  # of each parameter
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
    plans: Plans = dataclasses.field(default_factory=Plans)

    estimated: dict[tuple[str, ...], Estimated] = dataclasses.field(default_factory=dict)
    estimated_used: bool = False  # by a command, since the last estimated_params block
    mode: dict[str, float] | None = None  # what Dynare would have written to its mode file
    estimates: dict[str, dict[str, float]] = dataclasses.field(
        default_factory=dict
    )  # by parameter_set
    dataset: Options | None = None  # the options of the command data
    first_date: str = "1Y"  # of data that have none
    slopes: dict[str, tuple[Statement, Tree]] = dataclasses.field(default_factory=dict)  # of trends
    shock_groups: dict[str, dict[str, list[str]]] = dataclasses.field(default_factory=dict)
    held: dict[str, list[float]] = dataclasses.field(
        default_factory=dict
    )  # in a conditional forecast
    matched: list[tuple[Statement, Tree]] = dataclasses.field(default_factory=list)

    # MATLAB's side. `ask_matlab` works out a tree that needs it or, given none, the passage itself.
    ask_matlab: Callable[[Passage, Tree | None], matlab.Value] | None = None
    workspace: Fields = dataclasses.field(default_factory=dict)
    globals: Fields = dataclasses.field(default_factory=dict)
    shared: dict[str, str] = dataclasses.field(default_factory=dict)  # the workspace's globals
    folder: "Folder | None" = None
    unwritten: dict[str, Passage] = dataclasses.field(default_factory=dict)  # by a file's stem
    unfollowed: "list[Dependence]" = dataclasses.field(default_factory=list)  # decided once
    printed: list[str] = dataclasses.field(default_factory=list)
    stopped: InputError | None = None  # by the file's own call of `error`
    steady_run: tuple[Any, Any] | None = None  # the last of a steady-state file, after its inputs

    # What commands leave in M_, oo_ and the workspace. Each report waits until something reads it.
    solution: "Solution | None" = None
    correlations_by_lag: Callable[[], np.ndarray] | None = None  # of the last stoch_simul
    decomposed: "Smoothed | None" = None
    forecast: "ConditionalForecast | None" = None
    reports: list[Callable[[], dict[str, Fields]]] = dataclasses.field(default_factory=list)
    fields: dict[str, Fields] = dataclasses.field(default_factory=dict)
    auxiliaries: dict[str, str] = dataclasses.field(default_factory=dict)  # and whose lag each is

    options: Options = dataclasses.field(default_factory=dict)  # they last, as in Dynare
    skipped: list[str] = dataclasses.field(default_factory=list)
    drawings: set[str] = dataclasses.field(default_factory=set)  # those of them that only draw
    # What stops any later answer, or casts doubt on it; and the same for one part of the file.
    obstacles: list[InputError] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    obstacles_to: dict[str, list[InputError]] = dataclasses.field(
        default_factory=lambda: collections.defaultdict(list)
    )
    warnings_to: dict[str, list[str]] = dataclasses.field(
        default_factory=lambda: collections.defaultdict(list)
    )

    def warn(self, statement: Passage, text: str) -> None:
        if (warning := f"{statement.brief()}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def names(self, *kinds: str) -> list[str]:
        return [name for kind in kinds for name, own in self.kinds.items() if own == kind]

    @property
    def own_variables(self) -> list[str]:
        """Without a planner's multipliers."""
        return [name for name in self.names("var") if name not in self.plans.multipliers]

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
            self.remember(name, as_matlab(self.graph, self.parameter(name)))

    def remember(self, name: str, value: Any) -> None:
        """Set a variable of MATLAB's workspace."""
        (self.globals if name in self.shared else self.workspace)[name] = value

    def set_level(self, name: str, value: Held) -> None:
        self.initial[name] = value
        self.solved.discard(name)
        self.logged.discard(name)

    def set_levels(self, numbers: Mapping[str, float]) -> None:
        for name, number in numbers.items():
            self.set_level(name, constant(number))

    def as_it_stands(self) -> "State":
        """A copy whose variables and shocks keep their present values."""
        return dataclasses.replace(self, initial=dict(self.initial), solved=set(self.solved))

    def frozen(self) -> Callable[[str], float]:
        """The variables' and shocks' present values, of which none is worked out until it is needed."""
        then = self.as_it_stands()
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

    def look_up(self, passage: Passage, name: Name) -> Held:
        """A declared name, outside the model."""
        if self.kinds[name.text] == "var" and name.text in self.logged:
            return UnknownValueError.at(
                passage,
                f"After stoch_simul with loglinear, Dynare takes {name.text} for the log of its "
                "steady state. Put `steady;` before this line, to have the level.",
                name.offset,
            )
        return self.present(name.text)

    def evaluate(self, statement: Statement, tree: Tree) -> Held:
        """An expression outside the model. MATLAB works out one that has names of its own."""

        def look_up(name: Name) -> Value:
            if name.text in self.kinds:
                return known(self.look_up(statement, name))
            if name.text in self.workspace or (number := named_constant(name.text)) is None:
                raise _NeedsMatlabError
            return constant(number)

        def call(tree: Call, _: Translator) -> None:
            if tree.name.text in self.workspace or not is_function(tree):
                raise _NeedsMatlabError

        numbers = Translator(self.graph, lambda name: look_up(name).number, call)
        formulas = Translator(self.graph, lambda name: look_up(name).formula, call)
        try:
            return Value(float(numbers(tree)), formulas(tree))
        except UnknownValueError as error:
            return error
        except _NeedsMatlabError:
            return as_held(self.in_matlab(statement, tree), statement)

    def in_matlab(self, passage: Passage, tree: Tree | None = None) -> matlab.Value:
        assert self.ask_matlab is not None
        return self.ask_matlab(passage, tree)

    def number(self, statement: Statement, tree: Tree) -> float:
        return known(self.evaluate(statement, tree)).number


class _NeedsMatlabError(Exception):
    pass


def as_matlab(graph: Graph, held: Held) -> np.ndarray | UnknownValueError:
    if isinstance(held, UnknownValueError):
        return held
    if isinstance(held.formula, float):
        return matlab.matrix(held.number)
    return matlab.boxed([matlab.Formula(graph, *held)])


def as_held(value: matlab.Value, passage: Passage) -> Held:
    if unknown := matlab.first_unknown([value]):
        return unknown
    if not isinstance(value, np.ndarray) or value.size != 1 or value.dtype.kind in "cU":
        problem = f"One real number is needed here, not {matlab.describe(value)}."
        return UnknownValueError.at(passage, problem)
    return Value(matlab.number_of(value.item()), matlab.node_of(value.item()))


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
