"""A model's linearised equations, to read or to take away as matrices."""

import dataclasses
import re
from collections.abc import Callable

import numpy as np

from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import blank
from jdsge.arrays.staging import for_users
from jdsge.arrays.types import Array
from jdsge.errors import SolveError
from jdsge.files import PathLike, write_text
from jdsge.model.engine import Engine, Point
from jdsge.model.structure import Term
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import latex_number, latex_text
from jdsge.solvers.status import Status
from jdsge.solvers.system import spread

_NOISE = 1e-13  # of an equation's largest coefficient
_GREEK = re.compile(
    "alpha|beta|(var)?epsilon|zeta|eta|iota|kappa|mu|nu|rho|tau|upsilon|chi"
    "|[gG]amma|[dD]elta|[tT]heta|[lL]ambda|[xX]i|[pP]i|[sS]igma|[pP]hi|[pP]si|[oO]mega"
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Linearisation:
    """A E_t x_{t+1} + B x_t + C x_{t-1} + D e_t = 0, in deviations from the steady state.

    Leads and lags beyond one, and lagged shocks, add auxiliary rows and columns to the matrices.
    `coefficients` and the printed equations have none.
    """

    _engine: Engine
    _values: Array

    @staticmethod
    def at(engine: Engine, point: Point, pinned: Array) -> "Linearisation":
        values = engine.coefficients(point.steady, point.parameters)
        if is_traced(point):
            return Linearisation(engine, blank(point.status == Status.OK, values))
        if (status := Status(int(point.status))) != Status.OK:
            from jdsge.model.diagnosis import explain

            raise SolveError(explain(engine, status, point, np.asarray(pinned)))
        return Linearisation(engine, np.asarray(values))

    @property
    def coefficients(self) -> Labelled:
        """Each equation's coefficient on each dated term: `coefficients["euler", "c[1]"]`."""
        structure, columns = self._engine.structure, self._columns
        terms = Axis("term", tuple(structure.label(term) for term in columns.values()))
        axes = Axis("equation", structure.dynamic.names), terms
        return Labelled(self._values[:, np.array(list(columns), dtype=int)], axes, "Coefficients")

    @property
    def A(self) -> Labelled:
        """The coefficients on next period's expected variables."""
        return self._matrix("A", self._engine.dating.timing.forward)

    @property
    def B(self) -> Labelled:
        """The coefficients on this period's variables."""
        return self._matrix("B")

    @property
    def C(self) -> Labelled:
        """The coefficients on last period's variables."""
        return self._matrix("C", self._engine.dating.timing.states)

    @property
    def D(self) -> Labelled:
        """The coefficients on the innovations."""
        return self._matrix("D")

    def to_latex(self, path: PathLike | None = None) -> str:
        """The equations as an amsmath `align*`, which is also saved if a path is given."""
        lines = (
            rf"0 &= {_sum(row, self._latex_term, _latex_number)} && \text{{{latex_text(name)}}}"
            for name, row in self._rows()
        )
        return write_text("\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n", path)

    def _repr_latex_(self) -> str:
        return self.to_latex()

    def __repr__(self) -> str:
        if is_traced(self._values):
            return "<traced Linearisation>"
        structure = self._engine.structure
        width = max(map(len, structure.dynamic.names))
        lines = [
            f"{name:<{width}}  0 = {_sum(row, structure.label, '{:.6g}'.format)}"
            for name, row in self._rows()
        ]
        logs = [
            name for name, log in zip(structure.variables.labels, structure.log, strict=True) if log
        ]
        units = f"log deviations of {', '.join(logs)}" if logs else "level deviations"
        rest = ", and level deviations of the rest" if logs and not structure.log.all() else ""
        return "\n".join([f"Linearised equations, in {units}{rest}", *lines])

    @property
    def _columns(self) -> dict[int, Term]:
        terms = enumerate(self._engine.structure.dynamic.terms)
        return {column: term for column, term in terms if term.kind != "steady"}

    def _rows(self) -> list[tuple[str, list[tuple[float, Term]]]]:
        columns, rows = self._columns, []
        for name, values in zip(self._engine.structure.dynamic.names, self._values, strict=True):
            floor = _NOISE * np.nanmax(abs(values[list(columns)]), initial=0)
            rows.append(
                (name, [(values[c], t) for c, t in columns.items() if not abs(values[c]) <= floor])
            )
        return rows

    def _matrix(self, name: str, places: tuple[int, ...] | None = None) -> Labelled:
        structure, dating = self._engine.structure, self._engine.dating
        extra = tuple(map(structure.label, dating.variables[len(structure.variables) :]))
        variables = structure.variables.labels + extra
        values = getattr(dating.system(self._values), name)
        values = values if places is None else for_users(spread(values, places, len(variables)))
        columns = (
            Axis("shock", structure.shocks.labels) if name == "D" else Axis("variable", variables)
        )
        return Labelled(values, (Axis("equation", structure.dynamic.names + extra), columns), name)

    def _latex_term(self, term: Term) -> str:
        structure = self._engine.structure
        name = structure.name_of(term)
        if _GREEK.fullmatch(name):
            symbol = f"\\{name}"
        else:
            symbol = name if re.fullmatch("[A-Za-z]", name) else rf"\text{{{latex_text(name)}}}"
        hat = term.kind == "variable" and structure.log[term.position]
        date = f"t{term.shift:+d}" if term.shift else "t"
        return (
            ("E_t " if term.shift > 0 else "")
            + (rf"\hat{{{symbol}}}" if hat else symbol)
            + f"_{{{date}}}"
        )


def _latex_number(value: float) -> str:
    return latex_number(f"{value:.4g}") + r"\,"


def _sum(
    row: list[tuple[float, Term]], term: Callable[[Term], str], number: Callable[[float], str]
) -> str:
    pieces = []
    for value, each in row:
        factor = [] if abs(abs(value) - 1) < 1e-9 else [number(abs(value))]
        pieces += ["-" if value < 0 else "+", *factor, term(each)]
    return " ".join(pieces).removeprefix("+ ") or "0"
