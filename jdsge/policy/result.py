"""`OptimalRule`: the best coefficients, and what kind of optimum they are."""

import dataclasses
from typing import Any

from jdsge.model.model import Model
from jdsge.report.labelled import plain
from jdsge.report.table import Table, Tabular


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class OptimalRule(Tabular):
    """What `optimal_rule` returns.

    Attributes:
        params: The best coefficients.
        objective: Its value there; `initial_objective` is that at the `start`.
        model: The model with these coefficients as its defaults.
        converged: Whether the search found no way left to improve.
        on_bound: The coefficients that a bound holds back.
        at_infinity: Those that are best without limit. Their values are only large.
        on_ridge: Those that can change together and leave the objective as it is.
        at_edge: Whether a better rule would have no unique stable solution.
    """

    params: dict[str, float]
    objective: float
    start: dict[str, float]
    initial_objective: float
    model: Model
    converged: bool
    steps: int
    on_bound: tuple[str, ...]
    at_infinity: tuple[str, ...]
    on_ridge: tuple[str, ...]
    at_edge: bool
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """All but the model, as JSON can hold it."""
        found = {name: value for name, value in vars(self).items() if name != "model"}
        return found | {"initial_objective": plain(self.initial_objective)}

    def _tables(self) -> list[Table]:
        remarks = {
            "on a bound": self.on_bound,
            "at infinity": self.at_infinity,
            "on a ridge": self.on_ridge,
        }
        rows: list[list[object]] = [
            [
                name,
                value,
                self.start[name],
                ", ".join(r for r, names in remarks.items() if name in names),
            ]
            for name, value in self.params.items()
        ]
        rows.append(["objective", self.objective, self.initial_objective, ""])
        width = 4 if any(row[-1] for row in rows) else 3
        header = [["coefficient", "best", "start", "remark"][:width]]
        title = f"Optimal simple rule for {self.model.name}"
        return [
            Table(
                title,
                header,
                [row[:width] for row in rows],
                notes=self.warnings,
                exact=True,
                digits=8,
            )
        ]
