"""What the two estimation commands share: the file's free parameters and priors."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jdsge.dynare.building.calibration import starting_value
from jdsge.dynare.building.closed_forms import steady_state_file
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.priors import prior_of
from jdsge.dynare.commands.mode_file import Mode, read_mode
from jdsge.dynare.commands.sample import warn_if_unwritten
from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import Comovement, Estimated, State, constant, known
from jdsge.errors import InputError, listing
from jdsge.estimate.search.free import Free
from jdsge.estimate.search.priors import Prior, mode_of
from jdsge.model.model import Model, baseline_of
from jdsge.source import find_file

_MODE_ORDER = ("stderr varexo", "stderr var", "corr varexo", "parameter parameters")


class Unknowns(NamedTuple):
    bounds: dict[str, tuple[float, float]]
    start: dict[str, float]
    priors: dict[str, Prior]
    labels: dict[str, str]  # as a mode file names them, in its order
    mode: Mode


def begin(step: Step, state: State, builder: Builder, *, searching: bool) -> tuple[Model, Unknowns]:
    """The model to estimate, and what is free in it."""
    if "dsge_prior_weight" in state.kinds:
        raise InputError("DSGE-VAR estimation, which dsge_prior_weight asks for, is not supported.")
    if path := find_file(state.path.parent, f"{state.path.stem}_prior_restrictions.m"):
        raise InputError(
            f"{path} restricts the parameters, and jdsge does not perform such restrictions."
        )
    if step.command == "estimation":  # Dynare keeps them as the initial values from now on
        state.estimated = {row.names: row for row in _with_starts(state).values()}
    unknowns = unknowns_of(step, state, searching=searching)
    _restore_correlations(state)
    keep(state, unknowns.start)
    state.estimated_used = True
    builder.settle()
    model = builder.model(estimating=True)
    _warn_if_overwritten(step, state, model)
    return model, unknowns


def unknowns_of(step: Step, state: State, *, searching: bool) -> Unknowns:
    """It leaves the state as it is."""
    rows = _with_starts(state)
    starts = {name: starting_value(row) for name, row in rows.items()}
    starts = {name: value for name, value in starts.items() if not math.isnan(value)}
    ordered = sorted(rows.items(), key=lambda each: _MODE_ORDER.index(_kind(state, each[1])))
    labels = {name: _label(row) for name, row in ordered}
    mode = _mode(step, state, labels, searching) if rows else Mode({})
    bounds = {name: (row.low, row.high) for name, row in rows.items()}
    priors = {name: prior_of(row) for name, row in rows.items() if row.prior}
    starts |= mode.values
    return Unknowns(bounds=bounds, start=starts, priors=priors, labels=labels, mode=mode)


def rows_of(state: State) -> dict[str, Estimated]:
    """By the names that the parameters have in Python."""
    return {_name(state, row): row for row in state.estimated.values()}


def _with_starts(state: State) -> dict[str, Estimated]:
    rows = rows_of(state)
    if state.options.get("use_calibration"):
        return {name: _calibrated(state, row) for name, row in rows.items()}
    return rows


def names(state: State) -> list[str]:
    return list(rows_of(state))


def every(state: State, values: Mapping[str, float]) -> list[str]:
    """The shocks' sizes, and the parameters that have a value."""
    valued = (name for name in state.names("parameters") if math.isfinite(values.get(name, np.nan)))
    return [*map(state.size_name, state.names("varexo")), *valued]


def best_set(state: State, *, means: bool) -> str:
    """The parameter_set that Dynare takes if none is named."""
    for name in (*["posterior_mean"] * means, "mle_mode", "posterior_mode"):
        if name in state.estimates:
            return name
    raise InputError(
        "Nothing has been estimated yet, so this needs the option parameter_set=calibration."
    )


@contextlib.contextmanager
def unmoved(state: State) -> Iterator[None]:
    """Afterwards, the parameters and the shocks' covariance are what they were."""
    history = {name: list(values) for name, values in state.history.items()}
    kept = state.given, dict(state.sizes), dict(state.comovements), dict(state.correlations)
    try:
        yield
    finally:
        state.history = history
        state.given, state.sizes, state.comovements, state.correlations = kept


def move_to(step: Step, state: State, parameter_set: str) -> None:
    """Put the estimated parameters at one of Dynare's sets, or at their "initial" values."""
    rows = rows_of(state)
    if parameter_set == "calibration":
        return
    if parameter_set == "initial":
        values = {
            name: value
            for name, row in rows.items()
            if not math.isnan(value := starting_value(row))
        }
    elif (
        parameter_set in ("prior_mean", "prior_mode")
        and rows
        and all(row.prior for row in rows.values())
    ):
        priors = {name: prior_of(row) for name, row in rows.items()}
        values = {
            n: each.mean if parameter_set == "prior_mean" else mode_of(each)
            for n, each in priors.items()
        }
    elif parameter_set in state.estimates:
        values = state.estimates[parameter_set]
    else:
        known_sets = listing(["calibration", *state.estimates])
        raise InputError(
            f"There is no parameter_set {parameter_set} here. So far there is {known_sets}."
        )
    _restore_correlations(state)
    keep(state, values)
    step.messages.append(
        f"The estimated parameters are at their {parameter_set.replace('_', ' ')}."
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


def _mode(step: Step, state: State, labels: dict[str, str], searching: bool) -> Mode:
    if not isinstance(name := state.options.get("mode_file"), str):
        return Mode({})
    own = Path(name.replace("\\", "/")).stem == f"{state.path.stem}_mode"
    path = find_file(state.path.parent, name, (".mat", ""))
    if own and state.mode and (path is None or path.parent.name == "Output"):
        step.messages.append(
            f"The mode found above stands in for {name}, which Dynare would write."
        )
        if not searching and (missing := labels.keys() - state.mode.keys()):
            raise InputError(f"The mode found above has no value of {listing(sorted(missing))}.")
        return Mode({each: value for each, value in state.mode.items() if each in labels})
    if path is None:
        raise InputError(f"There is no mode file {name} beside {state.path}.")
    warn_if_unwritten(step, state, path)
    return read_mode(path, labels, complete=not searching)


def _warn_if_overwritten(step: Step, state: State, model: Model) -> None:
    structure = baseline_of(model).structure
    derived = (structure.parameters.labels[place] for place in structure.derived)
    if both := [name for name in derived if (name,) in state.estimated]:
        setter = "The steady-state file" if steady_state_file(state) else "steady_state_model"
        step.warnings.append(
            f"{setter} sets {listing(both)}, which is also estimated. HERE THE ESTIMATE "
            "COUNTS, but in Dynare that overwrites it."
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
