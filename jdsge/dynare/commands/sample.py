"""The data that a command observes, and how the Kalman filter is to take them."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import Options, count_option, number_option
from jdsge.dynare.state import State, known
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Call, Name, Tree
from jdsge.dynare.translate import Translator, is_function
from jdsge.errors import InputError, listing
from jdsge.graph.graph import Node
from jdsge.graph.tape import Program
from jdsge.results.observations import KalmanOptions
from jdsge.results.trends import Slope
from jdsge.source import find_file

if TYPE_CHECKING:
    import pandas as pd

_DATA_SUFFIXES = (".m", ".mat", ".csv", ".xlsx", ".xls")
_INITIAL_VARIANCE = 10.0  # under lik_init=2
_DATE = re.compile(r"(\d+)([YAHQM])(\d*)", re.IGNORECASE)
_IN_A_YEAR = {"Y": 1, "A": 1, "H": 2, "Q": 4, "M": 12}


def kalman_options(state: State) -> KalmanOptions:
    options = state.options
    start = count_option(options, "lik_init", 1)
    if options.get("diffuse_filter") or count_option(options, "kalman_algo", 0) > 2:
        if start == 2:
            raise InputError("lik_init=2 contradicts diffuse_filter, or a kalman_algo of 3 or 4.")
        start = options["lik_init"] = 3
    variance = number_option(options, "initial_variance", _INITIAL_VARIANCE)
    if start not in (starts := {1: "stationary", 2: variance, 3: "diffuse"}):
        raise InputError(f"lik_init={start} is not supported. Use 1, 2 or 3.")
    found: KalmanOptions = {
        "presample": count_option(options, "presample", 0),
        "initial": starts[start],
        "demean": bool(options.get("prefilter")),
        "measurement_error": measurement_errors(state),
    }
    if slopes := {
        n: _slope(state, *each) for n, each in state.slopes.items() if n in state.observed
    }:
        is_counted = state.dataset is None and not isinstance(options.get("first_obs"), str)
        found["trends"] = slopes
        found["first_period"] = count_option(options, "first_obs", 1, 1) if is_counted else 1
    return found


def _slope(state: State, statement: Statement, tree: Tree) -> Slope:
    names = state.names("parameters")

    def name(each: Name) -> Node:
        if each.text in names:
            known(state.parameter(each.text))
            return state.graph.input(names.index(each.text))
        return state.number(statement, each)

    def call(each: Call, _: Translator) -> None:
        if not is_function(each):
            raise statement.error("A trend's slope can use only Dynare's own functions.", each.name)

    node = Translator(state.graph, name, call)(tree)
    return Slope(Program(state.graph, [node], range(len(names))), len(names))


def measurement_errors(state: State) -> dict[str, float]:
    if any(state.kinds.get(name) == "var" for pair in state.comovements for name in pair):
        raise InputError("Correlated measurement errors are not supported.")
    return {
        name: known(size).number for name, size in state.sizes.items() if name in state.observed
    }


def warn_if_unwritten(step: Step, state: State, path: Path) -> None:
    if line := state.unwritten.get(path.stem.lower()):
        step.warnings.append(
            f"{path.name} IS READ AS IT STANDS. jdsge writes no files, so it skips {line.brief()}."
        )


def observed_data(step: Step, state: State) -> "pd.DataFrame":
    """The chosen rows of the varobs, in logs under loglinear.

    They are those of the command `data`, or else of the options datafile, first_obs and nobs.
    """
    from jdsge.data.reading import read_table

    options, folder = state.options, state.path.parent
    if state.dataset is not None and "datafile" in options:
        raise InputError("The command data and the option datafile cannot both be used.")
    chosen = (
        options
        if state.dataset is None
        else {"datafile": state.dataset.get("file", False), **state.dataset}
    )
    if "series" in chosen or chosen.get("xls_range"):
        raise InputError(
            "jdsge does not perform series or xls_range. Put the data alone in a file."
        )
    if not state.observed or not isinstance(name := chosen.get("datafile"), str):
        raise InputError("This command needs a varobs statement and the option datafile.")
    if isinstance(chosen.get("nobs"), list) or isinstance(chosen.get("first_obs"), list):
        raise InputError("Recursive and rolling estimation is not supported: give one sample.")
    paths = [path for end in ("", *_DATA_SUFFIXES) if (path := find_file(folder, name, (end,)))]
    if not paths:
        raise InputError(f"There is no data file {name} beside {state.path}.")
    warn_if_unwritten(step, state, path := paths[0])
    if len(paths) > 1:
        step.warnings.append(
            f"datafile={name} could be {listing([each.name for each in paths])}. THE DATA ARE FROM "
            f"{path.name}. Dynare would ask for the file's extension."
        )
    logs = options.get("loglinear") and not options.get("logdata")
    observe = {each: f"log(`{each}`)" if logs else f"`{each}`" for each in state.observed}
    sheet: Any = chosen.get("xls_sheet")  # read_table refuses what names no sheet
    data = read_table([path], observe, sheet=sheet)
    first, last = _rows(chosen, _first_date(data, state.first_date), len(data))
    if last > len(data):
        raise InputError(
            f"first_obs and nobs reach row {last}, but {path} has {len(data)} rows. As in Dynare, "
            "an estimation leaves its first_obs and nobs for the next."
        )
    return data.iloc[first:last]


def dated(data: "pd.DataFrame", first_date: str) -> "pd.DataFrame":
    """Rows with no dates get those of set_time, or else their numbers from 1."""
    import pandas as pd

    if not pd.api.types.is_integer_dtype(data.index):
        return data
    start = _Date.of(first_date)
    year, within = divmod(start.number + int(data.index[0]), start.in_a_year)
    if (frequency := {4: "Q", 12: "M"}.get(start.in_a_year)) is None:
        return data.set_axis(data.index + (start.number if start.in_a_year == 1 else 1))
    first = pd.Period(year=year, month=1 + within * 12 // start.in_a_year, freq="M").asfreq(
        frequency
    )
    return data.set_axis(pd.period_range(first, periods=len(data)))


class _Date(NamedTuple):
    in_a_year: int
    number: int  # of periods since year 0

    @staticmethod
    def of(text: str) -> "_Date":
        if not (found := _DATE.fullmatch(text.strip())):
            raise InputError(f"{text!r} is not a date such as 1990Q1, 1990M1 or 1990Y.")
        count = _IN_A_YEAR[found[2].upper()]
        if not 1 <= (within := int(found[3] or 1)) <= count:
            raise InputError(f"There is no date {text}.")
        return _Date(count, int(found[1]) * count + within - 1)


def _first_date(data: "pd.DataFrame", otherwise: str) -> _Date:
    """Undated data start at the date of set_time, or in the year 1."""
    first = data.index[0]
    if (letter := getattr(first, "freqstr", "?")[0]) in _IN_A_YEAR:
        count = _IN_A_YEAR[letter]
        return _Date(count, first.year * count + (first.month - 1) * count // 12)
    return _Date.of(otherwise)


def _rows(chosen: Options, start: _Date, length: int) -> tuple[int, int]:
    def row(option: str, default: int) -> int:
        if not isinstance(given := chosen.get(option), str):
            return count_option(chosen, option, default, 1)
        if (date := _Date.of(given)).in_a_year != start.in_a_year or date.number < start.number:
            raise InputError(
                f"{option}={given} is not one of the data's dates. Undated ones need set_time."
            )
        return date.number - start.number + 1

    first = row("first_obs", 1) - 1
    last = row("last_obs", first + count_option(chosen, "nobs", max(length - first, 1), 1))
    if last <= first or ("last_obs" in chosen and chosen.get("nobs", last - first) != last - first):
        raise InputError("first_obs, last_obs and nobs do not agree.")
    return first, last
