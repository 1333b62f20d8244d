"""The one array type for results that have names."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays import tree
from jdsge.arrays.backend import is_traced
from jdsge.errors import InputError, listing, unknown_name
from jdsge.files import PathLike
from jdsge.report.axes import Axis, Plotted
from jdsge.report.table import Table, Tabular

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PRECISE_DIGITS = 10


@tree.node(static=["axes", "title", "kind"])
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Labelled(Tabular):
    """An array that is indexed by name. It is a pytree, and batch axes lead.

    `result["y", "e"]` selects along the named axes, in order. Once all of them are chosen, the
    answer is a plain number or array.
    """

    values: Any
    axes: tuple[Axis, ...]
    title: str = ""
    kind: str = "table"  # what the numbers are, which decides how they are drawn

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        named = [number for number, axis in enumerate(self.axes) if axis.named]
        if len(keys) > len(named):
            wanted = ", ".join(self.axes[number].name for number in named)
            raise InputError(f"Too many names in {key!r}: this result is indexed by [{wanted}].")
        index: list[int | slice] = [slice(None)] * len(self.axes)
        for number, label in zip(named, keys, strict=False):
            index[number] = self.axes[number].find(label)
        # NumPy indexes a concrete array a hundred times faster than JAX does.
        traced = is_traced(self.values)
        values = (self.values if traced else np.asarray(self.values))[(..., *index)]
        if len(keys) == len(named):
            return values if traced else values[()]
        pairs = zip(self.axes, index, strict=True)
        axes = tuple(axis.take(places) for axis, places in pairs if isinstance(places, slice))
        title = f"{self.title}: {listing(keys)}"
        whole = self.kind not in ("forecast", "bands", "shares", "contributions", "cycle")
        return Labelled(values, axes, title, self.kind if whole else "table")

    def only(self, names: str | Iterable[str], *, axis: str | None = None) -> "Labelled":
        """The same result for some names, in the order given: by default, of its first named axis."""
        known = [each.name if each.named else None for each in self.axes]
        if (axis := axis or next(filter(None, known))) not in known:
            raise unknown_name("axis", axis, filter(None, known))
        number = known.index(axis)
        along = self.axes[number]
        wanted = [names] if isinstance(names, str) else names
        places = np.hstack([np.arange(len(along.labels))[along.find(name)] for name in wanted])
        values = self.values if is_traced(self.values) else np.asarray(self.values)
        axes = *self.axes[:number], along.take(places), *self.axes[number + 1 :]
        return dataclasses.replace(
            self, values=values.take(places, axis=number - len(axes)), axes=axes
        )

    def keys(self) -> tuple[Any, ...]:
        """The names along the first named axis."""
        return next((axis.labels for axis in self.axes if axis.named), ())

    def items(self) -> Iterator[tuple[Any, Any]]:
        return ((label, self[label]) for label in self)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self.keys())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def to_pandas(self) -> "pd.Series | pd.DataFrame":
        """A Series or a DataFrame. Steps, such as horizons, run down the rows."""
        import pandas as pd

        def index(axes: Sequence[Axis]) -> pd.Index:
            if len(axes) == 1:
                return pd.Index(axes[0].labels, name=axes[0].name)
            return pd.MultiIndex.from_product(
                [a.labels for a in axes], names=[a.name for a in axes]
            )

        rows, columns, values = self._arranged()
        if not columns:
            return pd.Series(values[:, 0], index(rows), name=self.title)
        return pd.DataFrame(values, index(rows), index(columns))

    def to_dict(self) -> dict[str, Any]:
        """Nested dicts by name, with lists over steps and batches, as JSON can hold them."""
        last = sum(axis.named for axis in self.axes) == 1
        return {k: plain(value) if last else value.to_dict() for k, value in self.items()}

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A matplotlib figure, which is also saved if a path is given."""
        from jdsge.report.plots import draw

        return draw(self._plotted(), path)

    def _plotted(self) -> Plotted:
        return Plotted(np.asarray(self.values), self.axes, self.title, self.kind)

    def _arranged(self) -> tuple[list[Axis], list[Axis], np.ndarray]:
        """The axes of the rows and of the columns, and the values as a matrix."""
        values = np.asarray(self.values)
        batch = [
            Axis("batch", tuple(range(n)), named=False) for n in values.shape[: -len(self.axes)]
        ]
        axes = [*batch, *self.axes]
        cut = max(len(axes) - 1, 1) if self.axes[0].named else len(batch) + 1
        shape = math.prod(values.shape[:cut]), math.prod(values.shape[cut:])
        return axes[:cut], axes[cut:], values.reshape(shape)

    def _tables(self) -> list[Table]:
        if is_traced(self.values):
            return [Table(self.title, [["traced", str(self.values.shape)]], [])]
        rows, columns, values = self._arranged()
        heads = list(itertools.product(*(axis.labels for axis in columns)))
        header = [
            [""] * len(rows)
            + [head[level] if axis.named else f"{axis.name} {head[level]}" for head in heads]
            for level, axis in enumerate(columns)
        ]
        if not columns:
            header = [[""] * len(rows) + ["value"]]
        header[-1][: len(rows)] = [axis.name for axis in rows]
        stubs = itertools.product(*(axis.labels for axis in rows))
        body = [[*stub, *row] for stub, row in zip(stubs, values.tolist(), strict=True)]
        notes = list(dict.fromkeys(filter(None, map(_describe_units, self.axes))))
        table = Table(self.title, header, body, stubs=len(rows), notes=notes)
        if self.kind == "precise":
            table = dataclasses.replace(table, exact=True, digits=_PRECISE_DIGITS)
        return [table]


def compare(results: Mapping[str, Labelled], path: PathLike | None = None) -> "Figure":
    """Draw several results of one kind, such as two solutions' responses, in one figure.

    The keys go in the legend. Variables and shocks that only some of the results have are left out.
    """
    from jdsge.report.plots import lines

    if not (
        results
        and isinstance(results, Mapping)
        and all(isinstance(r, Labelled) for r in results.values())
    ):
        raise InputError('compare takes a dict of results, such as {"base": solution.irf(), ...}.')
    return lines({name: result._plotted() for name, result in results.items()}, path)


def plain(value: Any) -> Any:
    """Numbers as JSON holds them: lists for arrays, and None for what is not finite."""
    array = np.asarray(value)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def _describe_units(axis: Axis) -> str:
    groups: dict[str, list[Any]] = {}
    for label, unit in zip(axis.labels, axis.units or (), strict=False):
        groups.setdefault(unit, []).append(label)
    if len(groups) == 1:
        return f"Each {axis.name}: {next(iter(groups))}."
    parts = [f"{listing(labels)}: {unit}" for unit, labels in groups.items()]
    return "; ".join(parts) + "." if parts else ""
