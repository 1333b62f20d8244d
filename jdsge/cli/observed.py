"""Read the data that a model is estimated on."""

import dataclasses
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import jdsge
from jdsge.cli.flags import option
from jdsge.cli.values import Many, pairs
from jdsge.errors import InputError, listing, warn

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass
class DataReader:
    """How to read the files."""

    start: Annotated[
        str | None, option("--start", metavar="DATE", help="The sample's first period.")
    ] = None
    end: Annotated[str | None, option("--end", metavar="DATE", help="Its last.")] = None
    sheet: Annotated[str | None, option("--sheet", metavar="NAME", help="Of a workbook.")] = None
    decimal: Annotated[
        str | None,
        option("--decimal", metavar="MARK", help="The data's decimal mark, if it is unclear."),
    ] = None
    encoding: Annotated[
        str | None, option("--encoding", metavar="NAME", help="The data's, if it is unusual.")
    ] = None
    names: Annotated[
        Many,
        option("--names", metavar="A,B,...", help="The columns of a table that has no header."),
    ] = None

    def read(self, files: list[Path], formulas: dict[str, str] | None = None) -> "pd.DataFrame":
        names = [name.strip() for each in self.names or [] for name in each.split(",")]
        return jdsge.read_data(
            files,
            formulas,
            start=self.start,
            end=self.end,
            sheet=self.sheet,
            decimal=self.decimal,
            encoding=self.encoding,
            names=names or None,
        )


def observed(
    model: "jdsge.Model",
    files: list[Path] | None,
    reader: DataReader,
    observe: Many,
    moments: dict[str, str],
    series: Collection[str],
) -> "pd.DataFrame | None":
    """The formulas given, and for other names the column of that name. None for the file's own."""
    from jdsge.language.parser import parse_statistics
    from jdsge.results.labels import require

    if not files:
        if observe or reader != DataReader():
            raise InputError("--observe, --start and the like are for a DATA file: give one.")
        return None
    texts = [text if "=" in text else f"{text}={text}" for text in observe or []]
    given = pairs("--observe", texts, "NAME=FORMULA")
    names = parse_statistics(moments).names if moments else ()
    known = (*series, *model.variables)
    require([*given, *names], known)
    formulas = {name: f"`{name}`" for name in names} | given
    if not formulas:
        with warnings.catch_warnings(action="ignore"):  # the second reading gives them
            columns = list(reader.read(files))
        formulas = _named_after(known, columns)
    return reader.read(files, {name: f"`{name}`" for name in series} | formulas)


def _named_after(variables: tuple[str, ...], columns: list[str]) -> dict[str, str]:
    """A formula for each variable that has a column of its name, in any case."""
    by_case = {name.casefold(): name for name in variables}
    formulas, unused = {}, []
    for column in columns:
        name = column if column in variables else by_case.get(column.casefold())
        if name:
            formulas[name] = f"`{column}`"
        else:
            unused.append(column)
    if not formulas:
        raise InputError(
            f"No column ({listing(columns)}) is named after a variable. Use --observe."
        )
    if unused:
        message = f"The model has no {listing(unused)}, so that column is not used."
        warn(message)
    return formulas
