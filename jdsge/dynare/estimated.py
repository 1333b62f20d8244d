"""What the two estimation commands share: the file's data, free parameters and priors."""

import math
from typing import Any, NamedTuple

import numpy as np

from jdsge.dynare.calibration import starting_value
from jdsge.dynare.source import find_file
from jdsge.dynare.state import Estimated, State, constant, known
from jdsge.dynare.step import count_option
from jdsge.errors import InputError
from jdsge.estimate.priors import Prior, prior

DATA_OPTIONS = {
    "datafile",
    "first_obs",
    "nobs",
    "prefilter",
    "loglinear",
    "logdata",
    "xls_sheet",
    "order",
    "nograph",
    "nodisplay",
    "noprint",
}


class Unknowns(NamedTuple):
    bounds: dict[str, tuple[float, float]]
    start: dict[str, float]
    priors: dict[str, Prior]
    in_dynare_order: list[str]  # as a mode file lists them


def unknowns(state: State) -> Unknowns:
    if not state.estimated:
        raise InputError("The file has no estimated_params block before this command.")
    rows = {_name(state, row): row for row in state.estimated.values()}
    starts = {name: starting_value(row) for name, row in rows.items()}
    order = ["stderr varexo", "stderr var", "corr varexo", "parameter parameters"]
    return Unknowns(
        {name: (row.low, row.high) for name, row in rows.items()},
        {name: value for name, value in starts.items() if not math.isnan(value)},
        {name: _prior(row) for name, row in rows.items() if row.prior},
        sorted(
            rows,
            key=lambda name: order.index(f"{rows[name].kind} {state.kinds[rows[name].names[0]]}"),
        ),
    )


def _name(state: State, row: Estimated) -> str:
    of_variable = "var" in (state.kinds[name] for name in row.names)
    if row.kind == "corr":
        if of_variable:
            raise row.statement.error("Correlated measurement errors are not supported.")
        return state.correlation_name(row.names)
    if row.kind == "stderr":
        return f"sd_error_{row.names[0]}" if of_variable else state.size_name(row.names[0])
    return row.names[0]


def _prior(row: Estimated) -> Prior:
    assert row.prior is not None
    family, *numbers = row.prior
    mean, std, low, high = (None if math.isnan(each) else each for each in numbers)
    if family == "uniform" and None in (low, high):
        low = high = None
    try:
        ends = {
            "low": low if family != "normal" else None,
            "high": high if family in ("beta", "uniform") else None,
        }
        return prior(family, mean, std, **ends)
    except InputError as error:
        raise row.statement.error(str(error)) from None


def measurement_errors(state: State) -> dict[str, float]:
    if any(state.kinds[name] == "var" for pair in state.comovements for name in pair):
        raise InputError("Correlated measurement errors are not supported.")
    return {
        name: known(size).number for name, size in state.sizes.items() if name in state.observed
    }


def observed_data(state: State) -> Any:
    """The rows first_obs to first_obs + nobs - 1 of the varobs, in logs under loglinear."""
    from jdsge.data.reading import read_table

    options = state.options
    if not state.observed or not isinstance(name := options.get("datafile"), str):
        raise InputError("This command needs a varobs statement and the option datafile.")
    if "xls_range" in options:
        raise InputError("The option xls_range is not supported. Put the data alone on a sheet.")
    if (
        path := find_file(state.path.parent, name, ("", ".m", ".mat", ".csv", ".xlsx", ".xls"))
    ) is None:
        raise InputError(f"There is no data file {name} beside {state.path}.")
    logs = options.get("loglinear") and not options.get("logdata")
    observe = {each: f"log(`{each}`)" if logs else f"`{each}`" for each in state.observed}
    data = read_table([path], observe, sheet=options.get("xls_sheet"))
    first = count_option(options, "first_obs", 1, 1) - 1
    last = first + count_option(options, "nobs", max(len(data) - first, 1), 1)
    if last > len(data):
        raise InputError(f"first_obs and nobs reach row {last}, but {path} has {len(data)} rows.")
    return data.iloc[first:last]


def keep(state: State, values: dict[str, float]) -> None:
    """Later commands use the estimates, as in Dynare."""
    for row in state.estimated.values():
        value = constant(float(np.asarray(values[_name(state, row)])))
        if row.kind == "parameter":
            state.assign(row.names[0], value)
        elif row.kind == "stderr":
            state.sizes[row.names[0]] = value
        else:
            state.comovements[row.names[0], row.names[1]] = "corr", value
