"""What `Fit.confidence_sets` returns."""

import dataclasses
import math
from collections.abc import ItemsView, Iterator, KeysView
from typing import Any, Literal, NamedTuple

from jdsge.errors import unknown_name
from jdsge.report.labelled import plain
from jdsge.report.table import Table, Tabular, show

# Why a set ends: the profile meets the cut, or the parameter's bound, or never does, or the model
# has no solution beyond.
End = Literal["cut", "bound", "infinite", "no solution"]

_COLUMNS = "estimate", "low", "high", "low_end", "high_end", "wald_low", "wald_high"


class Piece(NamedTuple):
    """An interval, and why each of its ends is there."""

    low: float
    high: float
    low_end: End
    high_end: End


@dataclasses.dataclass(frozen=True, repr=False)
class ConfidenceSet:
    """The values of one parameter that the data do not reject. `value in` it tests one.

    Attributes:
        pieces: Its intervals, in order. There are none if it is empty.
        wald: The estimate, less and plus so many standard errors. NaN where there is none.
    """

    estimate: float
    pieces: tuple[Piece, ...]
    wald: tuple[float, float]

    @property
    def low(self) -> float:
        """The least value in any piece, or NaN."""
        return self.pieces[0].low if self.pieces else math.nan

    @property
    def high(self) -> float:
        """The greatest value in any piece, or NaN."""
        return self.pieces[-1].high if self.pieces else math.nan

    def __contains__(self, value: float) -> bool:
        return any(piece.low <= value <= piece.high for piece in self.pieces)

    def __repr__(self) -> str:
        def end(value: float, why: End) -> str:
            return show(value) + ("" if why in ("cut", "infinite") else f" ({why})")

        texts = (f"[{end(p.low, p.low_end)}, {end(p.high, p.high_end)}]" for p in self.pieces)
        return " and ".join(texts) or "empty"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConfidenceSets(Tabular):
    """A `ConfidenceSet` for each parameter, by name: `sets["rho"]`.

    Attributes:
        critical_value: The chi-square quantile at which the profile is cut.
        warnings: Everything that should make a reader doubt the sets.
    """

    coverage: float
    strict: bool
    critical_value: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _sets: dict[str, ConfidenceSet]

    def __getitem__(self, name: str) -> ConfidenceSet:
        if name not in self._sets:
            raise unknown_name("parameter", name, self._sets)
        return self._sets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def keys(self) -> KeysView[str]:
        return self._sets.keys()

    def items(self) -> ItemsView[str, ConfidenceSet]:
        return self._sets.items()

    def __len__(self) -> int:
        return len(self._sets)

    def to_pandas(self) -> Any:
        """A row for each piece, under its parameter's name. An empty set has one, of NaN."""
        import pandas as pd

        rows = self._rows()
        names = pd.Index([row[0] for row in rows], name="parameter")
        return pd.DataFrame([row[1:] for row in rows], names, list(_COLUMNS))

    def to_dict(self) -> dict[str, Any]:
        """The results as JSON can hold them, with None for what is not finite."""
        sets = {
            name: {
                "estimate": each.estimate,
                "pieces": [
                    piece._asdict() | {"low": plain(piece.low), "high": plain(piece.high)}
                    for piece in each.pieces
                ],
                "wald": plain(each.wald),
            }
            for name, each in self._sets.items()
        }
        settings = "coverage", "strict", "critical_value", "warnings", "notes"
        return {"sets": sets} | {name: getattr(self, name) for name in settings}

    def _rows(self) -> list[list[Any]]:
        return [
            [name, each.estimate, *piece, *each.wald]
            for name, each in self._sets.items()
            for piece in each.pieces or [(math.nan, math.nan, "empty", "empty")]
        ]

    def _tables(self) -> list[Table]:
        title = f"{100 * self.coverage:g}% confidence sets{', strict' if self.strict else ''}"
        header = ["parameter", *(c.replace("_", " ").replace("wald", "Wald") for c in _COLUMNS)]
        notes = [*(f"WARNING: {text}" for text in self.warnings), *self.notes]
        return [Table(title, [header], self._rows(), notes=notes, exact=True)]
