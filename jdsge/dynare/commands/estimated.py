"""What the two estimation commands share: the file's data, free parameters and priors."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jdsge.dynare.building.calibration import starting_value
from jdsge.dynare.building.model import Builder
from jdsge.dynare.commands.mode_file import read_mode
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import count_option
from jdsge.dynare.state import Comovement, Estimated, State, constant, known
from jdsge.dynare.syntax.source import find_file
from jdsge.dynare.syntax.trees import Name
from jdsge.errors import InputError, listing
from jdsge.estimate.search.free import Free
from jdsge.estimate.search.priors import Prior, prior
from jdsge.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

_DATA_SUFFIXES = (".m", ".mat", ".csv", ".xlsx", ".xls")
_MODE_ORDER = ("stderr varexo", "stderr var", "corr varexo", "parameter parameters")


class Unknowns(NamedTuple):
    bounds: dict[str, tuple[float, float]]
    start: dict[str, float]
    priors: dict[str, Prior]
    labels: dict[str, str]  # as a mode file names them, in its order


def begin(step: Step, state: State, builder: Builder, *, searching: bool) -> tuple[Model, Unknowns]:
    """The model to estimate, and what is free in it."""
    if "dsge_prior_weight" in state.kinds:
        raise InputError("DSGE-VAR estimation, which dsge_prior_weight asks for, is not supported.")
    if path := find_file(state.path.parent, f"{state.path.stem}_prior_restrictions.m"):
        raise InputError(f"{path} restricts the parameters, and jdsge never runs MATLAB.")
    rows = {_name(state, row): row for row in state.estimated.values()}
    if state.options.get("use_calibration"):
        rows = {name: _calibrated(state, row) for name, row in rows.items()}
    if step.command == "estimation":  # Dynare keeps them as the initial values from now on
        state.estimated = {row.names: row for row in rows.values()}
    starts = {name: starting_value(row) for name, row in rows.items()}
    starts = {name: value for name, value in starts.items() if not math.isnan(value)}
    ordered = sorted(rows.items(), key=lambda each: _MODE_ORDER.index(_kind(state, each[1])))
    labels = {name: _label(row) for name, row in ordered}
    starts |= _mode(step, state, labels, searching) if rows else {}

    _warn_if_overwritten(step, state)
    _restore_correlations(state)
    keep(state, starts)
    state.estimated_used = True
    builder.settle()
    bounds = {name: (row.low, row.high) for name, row in rows.items()}
    priors = {name: _prior(row) for name, row in rows.items() if row.prior}
    return builder.model(estimating=True), Unknowns(
        bounds=bounds, start=starts, priors=priors, labels=labels
    )


def exact_start(free: Free, start: dict[str, float]) -> np.ndarray:
    """The file's own start. A search moves one that is on a bound a little inside."""
    return np.array([start.get(*each) for each in zip(free.names, free.start, strict=True)])


def _kind(state: State, row: Estimated) -> str:
    return f"{row.kind} {state.kinds[row.names[0]]}"


def _label(row: Estimated) -> str:
    return f"corr {', '.join(row.names)}" if row.kind == "corr" else row.names[0]


def _calibrated(state: State, row: Estimated) -> Estimated:
    """Under use_calibration, a row with no initial value starts from the present one."""
    if not math.isnan(row.start):
        return row
    if row.kind == "corr":
        held = state.correlations.get((row.names[0], row.names[1]), constant(0.0))
    else:
        held = state.size(row.names[0]) if row.kind == "stderr" else state.parameter(row.names[0])
    value = state.given.get(_name(state, row), known(held).number)
    impossible = (
        row.kind == "stderr" and not value and row.prior and row.prior.family == "inv_gamma"
    )
    return row if impossible else row._replace(start=value)


def _mode(step: Step, state: State, labels: dict[str, str], searching: bool) -> dict[str, float]:
    if not isinstance(name := state.options.get("mode_file"), str):
        return {}
    own = Path(name.replace("\\", "/")).stem == f"{state.path.stem}_mode"
    path = find_file(state.path.parent, name, (".mat", ""))
    if own and state.mode and (path is None or path.parent.name == "Output"):
        step.messages.append(
            f"The mode found above stands in for {name}, which Dynare would write."
        )
        if not searching and (missing := labels.keys() - state.mode.keys()):
            raise InputError(f"The mode found above has no value of {listing(sorted(missing))}.")
        return {each: value for each, value in state.mode.items() if each in labels}
    if path is None:
        raise InputError(f"There is no mode file {name} beside {state.path}.")
    _warn_if_unwritten(step, state, path)
    return read_mode(path, labels, complete=not searching)


def _warn_if_unwritten(step: Step, state: State, path: Path) -> None:
    if line := state.unwritten.get(path.stem.lower()):
        step.warnings.append(
            f"{path.name} IS READ AS IT STANDS. jdsge writes no files, so it skips {line.brief()}."
        )


def _warn_if_overwritten(step: Step, state: State) -> None:
    targets = [target for _, (target, _) in state.closed_forms or []]
    names = [each.text for each in targets if isinstance(each, Name)]
    if both := [name for name in dict.fromkeys(names) if (name,) in state.estimated]:
        step.warnings.append(
            f"steady_state_model sets {listing(both)}, which is also estimated. HERE THE ESTIMATE "
            "COUNTS, but in Dynare the block overwrites it."
        )


def _restore_correlations(state: State) -> None:
    """Once any of the shocks' covariance is estimated, a pair keeps its last `corr`, if it had one."""
    if any(_kind(state, row).endswith("varexo") for row in state.estimated.values()):
        for pair, value in state.correlations.items():
            if getattr(value, "number", math.nan):
                state.comovements[pair] = Comovement("corr", value)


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


def observed_data(step: Step, state: State) -> "pd.DataFrame":
    """The rows first_obs to first_obs + nobs - 1 of the varobs, in logs under loglinear."""
    from jdsge.data.reading import read_table

    options, folder = state.options, state.path.parent
    if not state.observed or not isinstance(name := options.get("datafile"), str):
        raise InputError("This command needs a varobs statement and the option datafile.")
    if isinstance(options.get("nobs"), list) or isinstance(options.get("first_obs"), list):
        raise InputError("Recursive and rolling estimation is not supported: give one sample.")
    paths = [path for end in ("", *_DATA_SUFFIXES) if (path := find_file(folder, name, (end,)))]
    if not paths:
        raise InputError(f"There is no data file {name} beside {state.path}.")
    _warn_if_unwritten(step, state, path := paths[0])
    if len(paths) > 1:
        step.warnings.append(
            f"datafile={name} could be {listing([each.name for each in paths])}. THE DATA ARE FROM "
            f"{path.name}. Dynare would ask for the file's extension."
        )
    logs = options.get("loglinear") and not options.get("logdata")
    observe = {each: f"log(`{each}`)" if logs else f"`{each}`" for each in state.observed}
    sheet: Any = options.get("xls_sheet")  # read_table refuses what names no sheet
    data = read_table([path], observe, sheet=sheet)
    first = count_option(options, "first_obs", 1, 1) - 1
    last = first + count_option(options, "nobs", max(len(data) - first, 1), 1)
    if last > len(data):
        raise InputError(
            f"first_obs and nobs reach row {last}, but {path} has {len(data)} rows. As in Dynare, "
            "an estimation leaves its first_obs and nobs for the next."
        )
    return data.iloc[first:last]


def keep(state: State, values: dict[str, float]) -> None:
    """Later commands use the estimates, as in Dynare, even where the caller gave a value."""
    state.given = {name: value for name, value in state.given.items() if name not in values}
    for row in state.estimated.values():
        if (name := _name(state, row)) not in values:
            continue
        value = constant(float(np.asarray(values[name])))
        if row.kind == "parameter":  # in the last value's place, so that what follows it still does
            state.history.setdefault(name, [])[-1:] = [value]
        elif row.kind == "stderr":
            state.sizes[row.names[0]] = value
        else:
            pair = row.names[0], row.names[1]
            state.comovements[pair], state.correlations[pair] = Comovement("corr", value), value
