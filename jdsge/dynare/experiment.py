"""What a .mod file has said so far of its deterministic simulations."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Tree

if TYPE_CHECKING:
    from jdsge.model.transitions.result import Transition
    from jdsge.report.labelled import Labelled


class Planned(NamedTuple):
    """A deterministic shock in one period: a level, by default its steady state, times a factor."""

    level: float | None = None
    factor: float = 1.0
    of_initval: bool = False  # whether that steady state is the one before endval

    def value(self, initial: float, terminal: float) -> float:
        usual = initial if self.of_initval else terminal
        return (usual if self.level is None else self.level) * self.factor


class News(NamedTuple):
    """A line of a block with learnt_in."""

    shock: str
    periods: range | None  # None for endval
    how: str  # "values", "add" or "multiply"; for mshocks, "of endval" or "of initval"
    values: list[float]


class Regime(NamedTuple):
    """An entry of occbin_constraints."""

    statement: Statement
    conditions: dict[str, tuple[Statement, Tree]]  # "bind", and perhaps "relax"


class Setup(NamedTuple):
    """What perfect_foresight_setup fixes, in levels. Rows are as in a `Scenario`."""

    before: np.ndarray
    after: np.ndarray
    shocks: np.ndarray
    guess: np.ndarray | None
    periods: int


class Belief(NamedTuple):
    """The shocks' levels that are expected from some period on."""

    learnt: int
    paths: np.ndarray  # (periods, shocks), from period 1
    terminal: np.ndarray


@dataclasses.dataclass(eq=False)
class Experiment:
    start: Callable[[str], float] | None = None  # each name's value before endval, if there is one
    series: dict[str, np.ndarray] | None = None  # from initval_file
    news: dict[int, list[News]] = dataclasses.field(default_factory=dict)  # by learnt_in
    surprises: dict[str, dict[int, float]] = dataclasses.field(default_factory=dict)
    regimes: dict[str, Regime] = dataclasses.field(default_factory=dict)
    # Each line that no command has read yet, and whether it is of "paths", "news" or "surprises".
    unused: dict[str, str] = dataclasses.field(default_factory=dict)

    setup: Setup | None = None
    reach: tuple[bool, bool] = (True, True)  # whether the model that was set up has lags, and leads
    beliefs: list[Belief] | None = None  # from the setup with expectation errors
    occbin_shocks: dict[str, dict[int, float]] | None = None  # `surprises` at occbin_setup
    simulated: "Transition | Labelled | None" = None  # the last, for rplot
    piecewise: "dict[str, Transition] | None" = None  # the last, for occbin_graph

    def use(self, *kinds: str) -> None:
        self.unused = {line: kind for line, kind in self.unused.items() if kind not in kinds}

    def without_setups(self) -> "Experiment":
        """After a command has failed, so that no later one answers for an older experiment."""
        return dataclasses.replace(
            self, setup=None, beliefs=None, occbin_shocks=None, simulated=None, piecewise=None
        )
