"""A fit's file: strict JSON with a format name and a version.

A release that changes the fields raises VERSION, and converts older files in `load`.
"""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jdsge.errors import InputError
from jdsge.files import PathLike, decode, read_bytes, write_text
from jdsge.report.labelled import Axis, Labelled

FORMAT, VERSION = "jdsge fit", 1
_MOST_BYTES = 2**28


def save(fields: Mapping[str, Any], path: PathLike) -> None:
    document = {"format": FORMAT, "version": VERSION, **_encode(fields)}
    write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", path)


def _encode(value: Any) -> Any:
    """JSON has no infinity or NaN, so those are the texts "inf", "-inf" and "nan"."""
    if isinstance(value, Labelled):
        axes = [{"name": a.name, "labels": a.labels, "named": a.named} for a in value.axes]
        return _encode(
            {"title": value.title, "axes": axes, "values": np.asarray(value.values).tolist()}
        )
    if isinstance(value, Mapping):
        return {key: _encode(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(each) for each in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def load(path: PathLike) -> dict[str, Any]:
    text = decode(read_bytes(path, _MOST_BYTES))
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved fit: it is not whole JSON ({error}).") from None
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a saved fit.")
    version = fields.pop("version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: its version is {_shown(version)}.")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, and this jdsge reads up to {VERSION}. Upgrade jdsge."
        )
    try:
        fields = _record(_FIELDS)(fields)
        _check_agreement(fields)
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    return fields


# A reader checks one stored value and converts it, or raises ValueError.
Reader = Callable[[Any], Any]


def _shown(value: Any) -> str:
    return "a list or table" if isinstance(value, list | dict) else json.dumps(value)[:40]


def _of_type(what: str, *kinds: type) -> Reader:
    def read(value: Any) -> Any:
        if type(value) not in kinds:
            raise ValueError(f"{_shown(value)} is not {what}")
        return value

    return read


_text, _flag = _of_type("text", str), _of_type("true or false", bool)
_whole = _of_type("a whole number", int)


def _number(value: Any) -> float:
    if value not in ("inf", "-inf", "nan"):
        _of_type("a number", int, float)(value)
    return float(str(value))  # by way of text, a huge whole number is infinite and no overflow


def _finite(value: Any) -> float:
    if not math.isfinite(number := _number(value)):
        raise ValueError(f"{number} is not finite")
    return number


def _count(value: Any) -> int:
    if _whole(value) < 0:
        raise ValueError(f"{value} is negative")
    return value


def _optional(read: Reader) -> Reader:
    return lambda value: None if value is None else read(value)


def _several(read: Reader, length: int | None = None) -> Reader:
    def each(values: Any) -> tuple[Any, ...]:
        if len(_of_type("a list", list)(values)) != length and length is not None:
            raise ValueError(f"a list has {len(values)} entries in place of {length}")
        return tuple(map(read, values))

    return each


def _record(readers: Mapping[str, Reader]) -> Reader:
    def read(stored: Any) -> dict[str, Any]:
        for name in _of_type("a table", dict)(stored).keys() ^ readers.keys():
            raise ValueError(f"{name} is {'unknown' if name in stored else 'missing'}")
        found = {}
        for name, reader in readers.items():
            try:
                found[name] = reader(stored[name])
            except ValueError as error:
                raise ValueError(f"in {name}, {error}") from None
        return found

    return read


def _by_name(read: Reader) -> Reader:
    return lambda stored: _record(dict.fromkeys(_of_type("a table", dict)(stored), read))(stored)


def _table(stored: Any) -> Labelled:
    label = _of_type("a label", str, int)
    axis = _record({"name": _text, "labels": _several(label), "named": _flag})
    rows = _several(_several(_number))
    table = _record({"title": _text, "axes": _several(axis, 2), "values": rows})(stored)
    axes = tuple(Axis(**each) for each in table["axes"])
    height, width = (len(each.labels) for each in axes)
    if [len(row) for row in table["values"]] != [width] * height:
        raise ValueError(f"the values are not {height} by {width}, as their labels are")
    return Labelled(np.reshape(table["values"], (height, width)), axes, table["title"])


_FIELDS = {
    "estimator": _text,
    "model_name": _text,
    "params": _by_name(_finite),
    "covariance": _table,
    "bounds": _by_name(_several(_number, 2)),
    "converged": _flag,
    "objective": _number,
    "steps": _count,
    "observations": _optional(_count),
    "moments": _optional(_table),
    "filters": _by_name(_several(_text, 2)),
    "sensitivity": _optional(_table),
    "minima": _optional(_table),
    "j_statistic": _optional(_number),
    "j_df": _optional(_whole),
    "log_likelihood": _optional(_number),
    "log_prior": _optional(_number),
    "log_marginal_likelihood": _optional(_number),
    "measurement_error": _by_name(_finite),
    "warnings": _several(_text),
    "notes": _several(_text),
}


def _check_agreement(fields: Mapping[str, Any]) -> None:
    """The fields must speak of the same parameters and moments."""
    names = fields["covariance"].axes[0].labels  # whose order survives sorting the file's keys
    errors = {f"sd_error_{name}": size for name, size in fields["measurement_error"].items()}
    estimates = errors | fields["params"]
    if not fields["params"].keys() <= fields["bounds"].keys() == set(names) <= estimates.keys():
        raise ValueError("params, bounds and covariance name different parameters")
    for name, (low, high) in fields["bounds"].items():
        if not low <= estimates[name] <= high:
            raise ValueError(f"{name} is outside its bounds")
    moments = fields["moments"].axes[0].labels if fields["moments"] is not None else ()
    expected = {
        "covariance": (names, names),
        "moments": (moments, ("data", "model", "std error")),
        "sensitivity": (names, moments),
        "minima": (None, ("objective", "starts", *names)),
    }
    for table, labels in expected.items():
        for axis, own in zip(getattr(fields[table], "axes", ()), labels, strict=False):
            if axis.named != (own is not None) or (axis.named and axis.labels != own):
                raise ValueError(f"{table} has the wrong labels")
    if not fields["filters"].keys() <= set(moments):
        raise ValueError("filters are for moments that the fit does not have")
    if (fields["j_statistic"] is None) != (fields["j_df"] is None):
        raise ValueError("only one of j_statistic and j_df is given")
