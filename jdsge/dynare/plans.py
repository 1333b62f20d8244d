"""What a .mod file has said so far of optimal policy."""

import dataclasses
from typing import TYPE_CHECKING

from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Tree

if TYPE_CHECKING:
    from jdsge.model.model import Model

DISCOUNT = "optimal_policy_discount_factor"


@dataclasses.dataclass(eq=False)
class Plans:
    objective: tuple[Statement, Tree] | None = None
    command: Statement | None = None  # the last that put a planner in the model
    instruments: tuple[str, ...] | None = None
    multipliers: tuple[str, ...] = ()  # they are declared as the last variables
    bounds: list[Statement] = dataclasses.field(default_factory=list)

    solved: "Model | None" = None  # by the last stoch_simul or the like

    # For osr.
    coefficients: list[str] = dataclasses.field(default_factory=list)
    limits: dict[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    weights: dict[tuple[str, str], float] = dataclasses.field(default_factory=dict)

    @property
    def commits(self) -> bool:
        return self.command is not None and self.command.word != "discretionary_policy"

    @property
    def is_discretionary(self) -> bool:
        return self.command is not None and not self.commits

    @property
    def given(self) -> tuple[str, ...]:
        """The variables that closed forms take as given."""
        return self.instruments or ()

    @property
    def key(self) -> tuple[object, ...]:
        """All that the model's equations depend on."""
        if self.command is None:
            return ()
        return self.commits, id(self.objective), self.instruments, len(self.bounds)
