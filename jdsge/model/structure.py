"""A model with its names turned into positions: what Python models and Dynare files both become."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.graph.digest import Digest, digest
from jdsge.solvers.system import CUTOFF

Kind = Literal["variable", "shock", "steady"]
Row = TypeVar("Row")

MOST_VARIABLES = 10_000
MOST_CUTOFF = 1e6


class Layout:
    """Where each named scalar or array sits in a flat vector."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes = dict(shapes)
        self.slices: dict[str, slice] = {}
        labels: list[str] = []
        for name, shape in self.shapes.items():
            self.slices[name] = slice(len(labels), len(labels) + math.prod(shape))
            labels += [".".join([name, *map(str, index)]) for index in np.ndindex(shape)]
        self.labels = tuple(labels)  # one per element: "c", "k.0", "k.1"

    def __len__(self) -> int:
        return len(self.labels)

    def places(self, name: str) -> range:
        return range(len(self))[self.slices[name]]

    def take(self, name: str, vector: Array) -> Array:
        return vector[self.slices[name]].reshape(self.shapes[name])

    @property
    def digest(self) -> Digest:
        return digest(self.shapes)

    @functools.cached_property
    def positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.labels)}


class Term(NamedTuple):
    """One scalar that the equations read, other than a parameter."""

    kind: Kind
    position: int  # in the variables, or in the shocks
    shift: int = 0  # -1 is last period, 1 is next

    def moved(self, periods: int) -> "Term":
        return self if self.kind == "steady" else self._replace(shift=self.shift + periods)

    def order(self) -> tuple[bool, int, str, int]:
        """For sorting, with the shocks last."""
        return self.kind == "shock", self.position, self.kind, self.shift


class Equations(Protocol):
    """Residuals as a function of terms (in levels, shocks about zero) and parameters."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def terms(self) -> tuple[Term, ...]: ...

    def residuals(self, terms: Array, parameters: Array) -> Array:
        """One residual per name."""

    def jacobian(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        """The residuals, and their (equations, terms) Jacobian. Differentiable in both inputs."""


@dataclasses.dataclass(frozen=True, eq=False)
class Resolve:
    """`Structure.resolve`, from a program of [values, pinned] that gives [derived, closed forms]."""

    program: Callable[[Array], Array]
    derived: tuple[int, ...]

    def __call__(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        results = self.program(xp.concatenate([values, pinned.astype(float)]))
        found, closed = xp.split(results, [len(self.derived)])
        return xp.updated(values, np.array(self.derived, dtype=int), found), closed


@dataclasses.dataclass(frozen=True, eq=False)
class Targets:
    """`Structure.targets` or `Conditional.forms`, from a program of [steady state, parameters]."""

    program: Callable[[Array], Array]

    def __call__(self, steady: Array, parameters: Array) -> Array:
        return self.program(xp.concatenate([steady, parameters]))


class Bound(NamedTuple):
    """An equation gives way wherever it would take a variable past a level."""

    name: str
    variable: int
    equation: int
    side: int  # 1 for a lower bound, -1 for an upper one
    sign: int  # of the equation's residual where the bound holds the variable back
    level: Callable[[Array], Array]  # of [steady state, parameters]; it has one element
    reads_steady: bool = False


class Switches(NamedTuple):
    """Constraints that swap whole equations, as OccBin's do."""

    names: tuple[str, ...]
    equations: Equations  # of every regime: the parameters are followed by a 1 for each that binds
    tests: Equations  # for each, a 1 if it should start to bind; then, if it should stop


class Conditional(NamedTuple):
    """Closed forms that read some variables, as a planner's read the instruments."""

    given: tuple[int, ...]
    forms: Callable[[Array, Array], Array]  # (their values, parameters) -> the first of `known`


class Arrangement(NamedTuple):
    """The order of a Ramsey model's parts, which keeps the hidden ones last.

    Its variables are those that are shown, their equations' multipliers, the hidden ones, and theirs.
    Its equations are the private ones, the shown variables' conditions, and the same for the hidden.
    """

    shown: int
    private: int  # equations, but for the hidden variables' own
    hidden: int

    @property
    def size(self) -> int:
        return self.shown + self.private + 2 * self.hidden

    @property
    def choices(self) -> list[int]:
        """The places of the original variables."""
        start = self.shown + self.private
        return [*range(self.shown), *range(start, start + self.hidden)]

    @property
    def multipliers(self) -> list[int]:
        start = self.shown + self.private
        return [*range(self.shown, start), *range(start + self.hidden, self.size)]

    @property
    def rows(self) -> list[int]:
        """For each variable, the equation that is the Lagrangian's derivative in it."""
        return np.argsort(self.in_rows(self.multipliers, self.choices)).tolist()

    def in_rows(self, private: Sequence[Row], conditions: Sequence[Row]) -> list[Row]:
        m, n = self.private, self.shown
        return [*private[:m], *conditions[:n], *private[m:], *conditions[n:]]

    def of(self, term: Term) -> Term:
        """A term of the original model."""
        is_hidden = term.kind != "shock" and term.position >= self.shown
        return term._replace(position=term.position + self.private * is_hidden)


class Planner(NamedTuple):
    """Who sets policy in place of some equations. Under discretion, `dynamic` simply lacks those."""

    objective: Equations  # one row: a period's utility or loss
    discount: Equations  # one row, which reads only parameters
    sense: int  # 1 to maximise, -1 to minimise, and 0 if a file leaves it to the objective's shape
    instruments: tuple[int, ...]
    replaced: tuple[str, ...] = ()
    arrangement: Arrangement | None = None  # only under commitment
    passive: tuple[int, ...] = ()  # the variables that cannot have bounds: see `lagrangian.passive`
    origin: "Structure | None" = None  # under its rule, whose steady state is a good first guess

    def require_boundable(self, variable: int, name: str) -> None:
        if variable in self.passive or (
            self.arrangement and variable in self.arrangement.multipliers
        ):
            raise InputError(
                f"{name} cannot have a bound: it is a multiplier, or only sums up the future, as "
                "welfare does."
            )

    def discount_at(self, parameters: Array) -> Array:
        return self.discount.residuals(xp.zeros(0), parameters)[0]


@dataclasses.dataclass(frozen=True, eq=False)
class Structure:
    """Everything about a model that stays fixed while its parameters move.

    `digest(structure)` identifies the model, so each field is plain data or has a `digest`.
    """

    variables: Layout  # the last `hidden` elements are auxiliary, and never shown
    shocks: Layout
    parameters: Layout  # all of them: given, derived, targeted, shock sizes and correlations
    defaults: np.ndarray  # one per parameter
    guess: np.ndarray  # one per variable, in levels
    log: np.ndarray  # one per variable: is it reported in log deviations?
    dynamic: Equations
    static: Equations  # solved for the steady state; usually `dynamic` itself
    sizes: tuple[int, ...]  # the parameter that holds each shock's standard deviation

    # (values, pinned) -> (parameters, closed forms). It fills in the `derived` parameters, except
    # where the mask `pinned` says that the user gave one, and evaluates the `known` variables.
    resolve: Callable[[Array, Array], tuple[Array, Array]]
    derived: tuple[int, ...] = ()
    known: tuple[int, ...] = ()
    conditional: Conditional | None = None  # `resolve` has only rough values for what it gives

    # (steady state, parameters) -> one residual for each of the `targeted` parameters.
    targets: Callable[[Array, Array], Array] | None = None
    targeted: tuple[int, ...] = ()

    correlations: tuple[tuple[int, int, int], ...] = ()  # (shock, shock, parameter)
    unseen: tuple[tuple[int, int, int], ...] = ()  # (variable, its equation, a shock it precedes)
    sunspots: int = 0  # how many of the last shocks are sunspots
    hidden: int = 0
    slack: float = 0.0  # an absolute residual that closed forms and guesses may leave
    name: str = "model"
    cutoff: float = CUTOFF  # roots of a smaller modulus are stable
    # (values, pinned) -> why `resolve` withholds its results, or "". Only some ever do.
    why_withheld: Callable[[Array, Array], str] | None = None
    planner: Planner | None = None

    # Only transitions heed these.
    bounds: tuple[Bound, ...] = ()
    switches: Switches | None = None
    levels: tuple[float, ...] = ()  # what each shock is an innovation to, unless all are zero
    unread: str = ""  # why a file's constraints could not be read

    @property
    def shown(self) -> int:
        return len(self.variables) - self.hidden

    @property
    def is_discretionary(self) -> bool:
        return self.planner is not None and self.planner.arrangement is None

    def require_equations(self, what: str) -> None:
        """For what needs an equation for each variable."""
        if self.is_discretionary:
            raise InputError(
                f"{what} is not available under discretion, which has a law of motion but no "
                "equation for the instruments."
            )

    @property
    def terms(self) -> tuple[Term, ...]:
        """All that the law of motion depends on, with the dynamic equations' first."""
        further = self.planner.objective.terms if self.planner and self.is_discretionary else ()
        return tuple(dict.fromkeys([*self.dynamic.terms, *further]))

    @property
    def constraints(self) -> tuple[str, ...]:
        """The name of each switch, and then of each bound."""
        return (*(self.switches.names if self.switches else ()), *(b.name for b in self.bounds))

    @functools.cached_property
    def free(self) -> np.ndarray:
        """The variables whose steady state has no closed form."""
        return np.array(sorted(set(range(len(self.variables))) - set(self.known)), int)

    @functools.cached_property
    def absent(self) -> tuple[int, ...]:
        """The variables that no equation reads."""
        read = {term.position for term in self.terms if term.kind == "variable"}
        return tuple(sorted(set(range(len(self.variables))) - read))

    def name_of(self, term: Term) -> str:
        return (self.shocks if term.kind == "shock" else self.variables).labels[term.position]

    def label(self, term: Term) -> str:
        """A term as the equations spell it."""
        name = self.name_of(term)
        return f"{name}.steady" if term.kind == "steady" else f"{name}[{term.shift}]"
