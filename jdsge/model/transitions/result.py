"""`Transition`: a path in levels, and how the search for it ended."""

import dataclasses
import functools
import html
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.staging import for_users
from jdsge.arrays.types import Array
from jdsge.errors import InputError, SolveError
from jdsge.files import PathLike
from jdsge.model.engine import Engine
from jdsge.model.transitions import explaining
from jdsge.model.transitions.modes import Mode
from jdsge.model.transitions.outcome import Outcome
from jdsge.report.labelled import Axis, Labelled, plain
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import labels
from jdsge.results.running import part
from jdsge.solvers.status import Status, explain_batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@tree.node(static=["_engine", "_mode"])
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Transition(Tabular):
    """What `Model.transition` returns. It is a pytree, and works under `jit`, `vmap` and `grad`.

    If the search failed, asking for the path raises `SolveError`. Inside a trace or a batch, the
    path is instead NaN at that point alone, and no gradient passes through it.
    """

    _outcome: Outcome
    _engine: Engine
    _mode: Mode

    @property
    def status(self) -> Any:
        """A `Status`; inside a trace or a batch, an array of their codes."""
        status = self._outcome.findings.status
        return Status(int(np.asarray(status))) if self._is_single else status

    @property
    def ok(self) -> Any:
        """Whether every equation and constraint holds in every period."""
        return np.bool_(self.status == Status.OK) if self._is_single else self.status == Status.OK

    @property
    def settled(self) -> Any:
        """Whether it is `ok`, and the horizon was long enough to reach the final steady state."""
        findings = (
            self._outcome.findings if is_traced(self) else tree.to_numpy(self._outcome.findings)
        )
        return (
            findings.ok
            & (findings.unsettled.max(axis=-1) <= explaining.UNSETTLED)
            & ~findings.binds_at_end
        )

    @property
    def paths(self) -> Labelled:
        """The variables' levels, period 1 first: `paths["y"]`."""
        return Labelled(
            self._shown(self._checked.path),
            (self._periods, self._variables),
            str(self._mode),
            "path",
        )

    @property
    def binding(self) -> Labelled:
        """For each constraint and period, whether it binds: `binding["zlb"]`."""
        binding = self._checked.binding
        found = explaining.by_name(
            self._engine, binding if is_traced(binding) else np.asarray(binding)
        )
        values = for_users(xp.stack(list(found.values()), axis=-1)) if found else binding
        return Labelled(
            values, (self._periods, Axis("constraint", tuple(found))), "Binding constraints"
        )

    @property
    def shocks(self) -> Labelled:
        """The shocks that hit. Those of a .mod file include their levels from initval or endval."""
        values, structure = self._outcome.shocks, self._engine.structure
        if structure.levels:
            values = values if is_traced(values) else np.asarray(values)
            values = for_users(values + np.broadcast_to(structure.levels, values.shape))
        return Labelled(
            values, (self._periods, Axis("shock", structure.shocks.labels)), "Shocks", "path"
        )

    @property
    def initial(self) -> Labelled:
        """The levels in period 0."""
        return Labelled(self._shown(self._checked.initial), (self._variables,), "Initial levels")

    @property
    def terminal(self) -> Labelled:
        """The levels that the path is bound for: the final steady state, unless they were given."""
        return Labelled(self._shown(self._checked.terminal), (self._variables,), "Terminal levels")

    def explain(self) -> str:
        """The diagnosis, in the model's own names. For a batch: counts, and the first failure."""
        if is_traced(self):
            raise InputError("explain() needs numbers: call it outside jit, vmap and grad.")
        outcome = tree.to_numpy(self._outcome)
        if self._is_single:
            return explaining.explain(self._engine, self._mode, outcome)

        def one(place: tuple[int, ...]) -> str:
            return explaining.explain(
                self._engine, self._mode, tree.map(lambda leaf: leaf[place], outcome)
            )

        return explain_batch(np.asarray(outcome.findings.status), "path", one)

    def plot(
        self, path: PathLike | None = None, *, variables: str | Iterable[str] | None = None
    ) -> "Figure":
        """A panel for each variable or shock named, with the periods in which constraints bind shaded."""
        return Chart({"": self}, variables).plot(path)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as JSON can hold it."""
        if not self._is_single:
            raise InputError("Only one path has a dict: take one point of the batch first.")
        found = {
            "ok": bool(self.ok),
            "status": self.status.name.lower(),
            "explanation": self.explain(),
        }
        if not self.ok:
            return found
        parts = ("paths", "binding", "shocks", "initial", "terminal")
        return (
            found
            | {"settled": bool(self.settled)}
            | {name: getattr(self, name).to_dict() for name in parts}
        )

    def __repr__(self) -> str:
        if is_traced(self):
            return "<traced Transition>"
        return super().__repr__() if self._is_single and self.ok else self.explain()

    def _repr_html_(self) -> str:
        return (
            super()._repr_html_()
            if self._is_single and self.ok
            else f"<pre>{html.escape(repr(self))}</pre>"
        )

    def _tables(self) -> list[Table]:
        outcome = tree.to_numpy(self._checked)
        notes = (
            [*explaining.spells(self._engine, outcome.binding), *doubts_of(self)]
            if self._is_single
            else []
        )
        return [dataclasses.replace(table, notes=notes) for table in tables_of(self.paths)]

    @property
    def _is_single(self) -> bool:
        outcome = self._outcome
        return not is_traced((outcome.findings.status, outcome.path)) and not np.ndim(
            outcome.findings.status
        )

    @property
    def _checked(self) -> Outcome:
        if self._is_single and not self.ok:
            raise SolveError(self.explain())
        return self._outcome

    @property
    def _periods(self) -> Axis:
        return _periods(self._mode.periods)

    @property
    def _variables(self) -> Axis:
        return Axis("variable", self._engine.labels.variables)

    def _shown(self, values: Array) -> Array:
        structure = self._engine.structure
        return part(values, np.s_[..., : structure.shown]) if structure.hidden else values


def doubts_of(transition: Transition) -> list[str]:
    """What the user should be warned of, if this is one path that was found."""
    if not (transition._is_single and transition.ok):
        return []
    outcome = transition._outcome
    outcome = outcome._replace(findings=tree.to_numpy(outcome.findings))
    return list(explaining.doubts(transition._engine, transition._mode, outcome))


@dataclasses.dataclass(frozen=True)
class Chart:
    """Some variables or shocks, along one or more paths. The first one's constraints are shaded."""

    transitions: Mapping[str, Transition]
    names: str | Iterable[str] | None

    def plot(self, path: PathLike | None = None) -> "Figure":
        from jdsge.report.paths import draw_paths

        first = next(iter(self.transitions.values()))
        if not first._is_single:
            raise InputError("Only one path can be drawn: take one point of the batch first.")
        series = {name: self._series(each) for name, each in self.transitions.items()}
        binding = {name: np.asarray(binds) for name, binds in first.binding.items()}
        return draw_paths(str(first._mode), series, binding, path)

    def to_dict(self) -> dict[str, list[float]]:
        """The first path's, from period 1."""
        first = next(iter(self.transitions.values()))
        return {name: plain(values[1:]) for name, values in self._series(first).items()}

    def _series(self, transition: Transition) -> dict[str, np.ndarray]:
        """From period 0, in which a shock has no value."""
        paths, shocks = transition.paths, transition.shocks
        known = paths.keys() + shocks.keys()
        places = labels.positions(
            "variable", paths.keys() if self.names is None else self.names, known
        )
        before = np.pad(transition.initial.values, (0, len(shocks)), constant_values=np.nan)
        table = np.vstack([before, np.hstack([paths.values, shocks.values])])
        return {known[place]: table[:, place] for place in places}


@functools.lru_cache(16)
def _periods(periods: int) -> Axis:
    return Axis("period", tuple(range(1, periods + 1)), named=False)
