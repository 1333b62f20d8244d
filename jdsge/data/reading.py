"""`read_data`: series from files, by formula and by date."""

import ast
import datetime
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from jdsge.data import dates
from jdsge.data.grids import Reading, grids
from jdsge.data.layout import NoTableError
from jdsge.data.sheet import Sheet
from jdsge.data.timeline import spaced
from jdsge.errors import InputError, listing, unknown_name, warn
from jdsge.expressions import SYMBOLS, Formula, sign

Source = str | PathLike[str]
Date: TypeAlias = str | int | float | datetime.date | np.datetime64 | pd.Period
Operand: TypeAlias = pd.Series | float

_FUNCTIONS: dict[str, Callable[..., Operand]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}


def read_data(
    path: Source | Sequence[Source],
    observe: Mapping[str, str] | Iterable[str] | None = None,
    *,
    start: Date | None = None,
    end: Date | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    names: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, .mat or FRED files into a DataFrame, oldest period first.

    Args:
        path: A file, or several with dates, which are then joined.
        observe: For each series to return, a formula of the columns, such as "log(gdp/pop)". It
            may use arithmetic, log, exp, sqrt, abs, diff, mean and lags (`gdp[-1]`). Letter case
            is free, and a name with spaces goes in backticks. By default, every numeric column.
        start, end: The first and last date of the sample, such as "1984Q1", spelled as files may.
        sheet: Which one, if a workbook has several tables.
        decimal: "." or ",", if the file's numbers leave it unclear.
        encoding: If the file's is not UTF-8, UTF-16 or Western European.
        names: Of the columns, for a table with no header. A first column of dates needs none.

    Series that start late or end early have NaN there. No period with a value is dropped. In a
    table without dates, an empty row is a missing period.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is "." or ",", not {decimal!r}.')
    paths = [path] if isinstance(path, str | PathLike) or not isinstance(path, Sequence) else path
    if not paths or not all(isinstance(each, str | PathLike) for each in paths):
        raise InputError(
            f"read_data takes the path of a file, or a list of them, not {type(path).__name__}."
        )
    frame = read_table(
        paths,
        observe,
        start=start,
        end=end,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        names=names,
    )
    return frame.loc[frame.first_valid_index() : frame.last_valid_index()]


def read_table(
    paths: Sequence[Source],
    observe: Mapping[str, str] | Iterable[str] | None,
    start: Date | None = None,
    end: Date | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    names: Iterable[str] | None = None,
) -> pd.DataFrame:
    """`read_data`, but with any empty rows at the ends, for those who count rows."""
    reading = Reading(
        sheet=sheet, decimal=decimal, encoding=encoding, names=_checked_names(names, len(paths))
    )
    formulas = _formulas(observe)
    used = None if formulas is None else {n for each in formulas.values() for n in each.names}
    columns = _Columns([_open(Path(each), reading, used) for each in paths], start, end)
    if formulas is None:
        series = {name: columns.get(name) for name in columns.numeric()}
    else:
        series = {
            name: _Observation(each.text, columns).series() for name, each in formulas.items()
        }
    frame = pd.DataFrame(series, columns.index).loc[columns.chosen]
    if empty := [name for name in frame if frame[name].isna().all()]:
        if observe is not None or len(empty) == frame.shape[1]:
            raise InputError(f"{columns.files} has no values of {listing(empty)} in the sample.")
        frame = frame.drop(columns=empty)
    if frame.empty:
        raise InputError(f"{columns.files} has no series to read.")
    return frame


def _checked_names(names: Iterable[str] | None, files: int) -> list[str] | None:
    if names is None:
        return None
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not found or not all(isinstance(name, str) and name.strip() for name in found):
        raise InputError(f'`names` is a list such as ["y", "c"], not {names!r}.')
    if len(set(found)) < len(found):
        raise InputError(f"`names` has {max(found, key=found.count)!r} twice.")
    if files > 1:
        raise InputError(
            "`names` are for one file. Read the files one by one, and join the results."
        )
    return found


def _formulas(observe: Mapping[str, str] | Iterable[str] | None) -> dict[str, Formula] | None:
    if observe is None:
        return None
    if isinstance(observe, Mapping):
        return {name: Formula(str(text)) for name, text in observe.items()}
    return {n: Formula(f"`{n}`") for n in ([observe] if isinstance(observe, str) else observe)}


def _open(path: Path, reading: Reading, used: set[str] | None) -> Sheet:
    found, errors = [], []
    for grid in grids(path, reading, used):
        try:
            found.append(Sheet(grid, reading))
        except InputError as error:
            errors.append(error)
    if not found:
        raise next((e for e in errors if not isinstance(e, NoTableError)), errors[-1])
    found = [each for each in found if len(each.rows) > 2] or found
    if len(found) > 1:
        raise InputError(
            f"There are several tables: {listing(each.name for each in found)}. Choose a sheet."
        )
    return found[0]


class _Columns:
    """The columns of one or more sheets, on one calendar."""

    def __init__(self, sheets: list[Sheet], start: Date | None, end: Date | None) -> None:
        self.sheets, self.files = sheets, listing(sheet.name for sheet in sheets)
        calendars = [sheet.index for sheet in sheets if sheet.index is not None]
        if len(calendars) < len(sheets):
            if len(sheets) > 1 or start is not None or end is not None:
                undated = next(sheet.name for sheet in sheets if sheet.index is None)
                raise InputError(f"{undated} has no dates, so it cannot be joined or cut by date.")
            self.index = pd.RangeIndex(len(sheets[0].rows))
            self.chosen = np.ones(len(self.index), bool)
            return
        if len({index.freqstr for index in calendars}) > 1:
            kinds = listing(
                f"{sheet.name} is {index.freqstr}"
                for sheet, index in zip(sheets, calendars, strict=True)
            )
            raise InputError(f"The files differ in frequency: {kinds}.")
        known = calendars[0].append(calendars[1:]).unique().sort_values()
        daily = known.freqstr == "D"
        self.index = (
            spaced(known).without_holidays().labels
            if daily
            else pd.period_range(known[0], known[-1], name="date")
        )
        first = known[0] if start is None else self._date(start, "start")
        last = known[-1] if end is None else self._date(end, "end")
        self.chosen = (self.index >= first) & (self.index <= last)
        if not self.chosen.any():
            raise InputError(
                f"The sample from {first} to {last} is empty: the data run from {known[0]} to {known[-1]}."
            )
        if first < known[0] or last > known[-1]:
            warn(f"The data run only from {known[0]} to {known[-1]}.")
        for sheet in sheets:
            sheet.check_gaps(first, last)

    def _date(self, given: Date, side: str) -> pd.Period:
        """A year or a quarter reaches to its own end."""
        spelled = [sheet.spelling for sheet in self.sheets if sheet.spelling]
        named = dates.periods_named(given, self.index, spelled)
        found = list(dict.fromkeys(each.asfreq(self.index.freq, side) for each in named))
        if not found:
            raise InputError(f"The sample's {side}, {given!r}, is not a date such as 1984Q1.")
        if len(found) > 1:
            warn(
                f"The sample's {side}, {given!r}, is taken to be {found[0]} and not {found[1]}. Write "
                "it as 1984Q1 or 1984-01-31 to be sure."
            )
        return found[0]

    def numeric(self) -> list[str]:
        if text := [name for sheet in self.sheets for name in sheet.names if sheet.is_text(name)]:
            warn(f"{listing(text)} holds no numbers, and is left out.")
        return [name for sheet in self.sheets for name in sheet.names if name not in text]

    def find(self, name: str) -> tuple[Sheet, str]:
        every = [(sheet, each) for sheet in self.sheets for each in sheet.names]
        found = [pair for pair in every if pair[1] == name]
        found = found or [pair for pair in every if pair[1].casefold() == name.casefold()]
        if not found:
            raise InputError(
                f"{self.files}: {unknown_name('column', name, (each for _, each in every))}"
            )
        if len(found) > 1:
            raise InputError(
                f"{name!r} could be {' or '.join(f'{n} in {s.name}' for s, n in found)}."
            )
        return found[0]

    def get(self, name: str) -> pd.Series:
        sheet, name = self.find(name)
        return pd.Series(sheet.column(name), sheet.index).reindex(self.index)

    def place(self, label: pd.Period | int, name: str) -> str:
        sheet, name = self.find(name)
        if sheet.index is None:
            return sheet.place(label, name)
        known = label in sheet.index
        return f"{sheet.place(sheet.index.get_loc(label), name) if known else sheet.name} ({label})"


class _Observation(Formula):
    def __init__(self, text: str, columns: _Columns) -> None:
        super().__init__(text)
        self._columns = columns

    def series(self) -> pd.Series:
        if not isinstance(found := self._value(self.tree), pd.Series):
            raise self.error("it is a single number, not a series.")
        return found

    def _value(self, node: ast.expr) -> Operand:
        if (number := self.number(node)) is not None:
            return np.float64(number)
        match node:
            case ast.Name():
                return self._columns.get(self.source(node))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as symbol, operand):
                return sign(symbol) * self._value(operand)
            case ast.BinOp(left, symbol, right) if type(symbol) in SYMBOLS:
                return self._apply(node, _OPERATORS[SYMBOLS[type(symbol)]], left, right)
            case ast.Subscript(series, shift):
                return self._whole(series).shift(-self.shift(shift))
            case ast.Call(function, [series, *lag], []) if (
                self.source(function) == "diff" and len(lag) < 2
            ):
                return self._whole(series).diff(self.shift(lag[0]) if lag else 1)
            case ast.Call(function) if self.source(function) == "mean":
                return self._whole(*self.arguments(node, 1))[self._columns.chosen].mean()
            case ast.Call(function):
                if (name := self.source(function)) not in _FUNCTIONS:
                    raise self.error(
                        str(unknown_name("function", name, [*_FUNCTIONS, "diff", "mean"]))
                    )
                return self._apply(node, _FUNCTIONS[name], *self.arguments(node, 1))
        raise self.error(f"{self.source(node)} is not arithmetic on columns.")

    def _whole(self, node: ast.expr) -> pd.Series:
        return pd.Series(self._value(node), self._columns.index)

    def _apply(
        self, node: ast.expr, function: Callable[..., Operand], *arguments: ast.expr
    ) -> Operand:
        """Refuse a result that is undefined in the sample, although its inputs are there."""
        inputs = [self._value(each) for each in arguments]
        with np.errstate(all="ignore"):
            result = function(*inputs)
        whole = [pd.Series(each, self._columns.index) for each in (result, *inputs)]
        bad = ~np.isfinite(whole[0]) & np.all([each.notna() for each in whole[1:]], axis=0)
        if (bad & self._columns.chosen).any():
            label = (bad & self._columns.chosen).idxmax()
            called = [each.func for each in ast.walk(node) if isinstance(each, ast.Call)]
            names = [
                self.source(n)
                for n in ast.walk(node)
                if isinstance(n, ast.Name) and n not in called
            ]
            if not names:
                raise self.error(f"{self.source(node)} is not a finite number.")
            culprit = next(
                (name for name in names if self._columns.get(name)[label] <= 0), names[0]
            )
            given = " and ".join(f"{each[label]:g}" for each in whole[1:])
            raise InputError(
                f"{self._columns.place(label, culprit)}: {self.source(node)} is undefined, since it is "
                f"given {given}. A log needs a positive number, and a division a nonzero one."
            )
        return result.mask(bad) if isinstance(result, pd.Series) else result
