"""initval_file and histval_file: every variable and shock, over the periods of a simulation."""

import re
from pathlib import Path

import numpy as np

from jdsge.dynare.options import Options, count_option
from jdsge.dynare.state import SHOCKS, State
from jdsge.errors import InputError
from jdsge.source import find_file

_SUFFIXES = ("", ".m", ".mat", ".xls", ".xlsx", ".csv")
_KNOWN = {"datafile", "filename", "first_obs", "last_obs", "nobs", "first_simulation_period"}


def data_file(state: State, name: str, suffixes: tuple[str, ...]) -> Path:
    """One that the .mod file means to write is refused: what lies there may be stale."""
    if (path := find_file(state.path.parent, name, suffixes)) is None:
        raise InputError(f"There is no data file {name} beside {state.path}.")
    if writer := state.unwritten.get(path.stem.lower()):
        raise InputError(
            f"{path.name} is written by a line that jdsge never runs ({writer.brief()})."
        )
    return path


def read_series(state: State, options: Options, lags: int) -> dict[str, np.ndarray]:
    """The rows that the options choose. The first `lags` of them come before period 1."""
    from jdsge.data.reading import read_table

    for option in sorted(options.keys() - _KNOWN):
        raise InputError(f"jdsge does not perform the option {option} here. Name a datafile.")
    if not isinstance(name := options.get("datafile", options.get("filename")), str):
        raise InputError("This command needs the option datafile.")
    path = data_file(state, name, _SUFFIXES)
    names = [name for name in state.names("var", *SHOCKS) if name not in state.logs.values()]
    data = read_table([path], {each: f"`{each}`" for each in names})

    def row(option: str) -> int:
        """Counted from 0, for a number or a date."""
        if not isinstance(date := options[option], str):
            return count_option(options, option, 1, 1) - 1
        dates = [re.sub(r"\W", "", str(each)).upper() for each in data.index]
        if (wanted := date.upper().removesuffix("Y")) not in dates:
            raise InputError(f"{path.name} has no date {date}, which {option} names.")
        return dates.index(wanted)

    count = count_option(options, "nobs", 0)
    stop = row("last_obs") + 1 if "last_obs" in options else None
    starts = {row("first_obs")} if "first_obs" in options else set()
    starts |= (
        {row("first_simulation_period") - lags} if "first_simulation_period" in options else set()
    )
    starts |= {stop - count} if stop and count else set()
    if len(starts) > 1 or min(starts, default=0) < 0:
        raise InputError(
            f"These options do not agree on one first row of {path.name}, with {lags} before period 1."
        )
    first = starts.pop() if starts else 0
    found = {
        name: data[name].to_numpy(float)[first : first + count if count else stop] for name in names
    }
    with np.errstate(all="ignore"):
        return found | {log: np.log(found[name]) for name, log in state.logs.items()}
