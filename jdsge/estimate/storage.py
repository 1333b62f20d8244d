"""A fit's file: strict JSON with a format name and a version.

A release that changes the fields raises VERSION, and converts older files in `load`.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jdsge.errors import InputError
from jdsge.files import PathLike, decode, read_bytes, write_text
from jdsge.report.labelled import Axis, Labelled

FORMAT, VERSION = "jdsge fit", 1
_MOST_BYTES = 2**28
_TABLES = ("covariance", "moments", "sensitivity", "minima")
_NUMBERS = ("objective", "j_statistic", "log_likelihood", "log_prior", "log_marginal_likelihood")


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
    if (version := fields.pop("version", None)) != VERSION:
        raise InputError(
            f"{path} has format version {version}, and this jdsge reads up to {VERSION}. Upgrade jdsge."
        )
    try:
        fields |= {name: _table(fields[name]) for name in _TABLES if fields[name] is not None}
        fields |= {name: float(fields[name]) for name in _NUMBERS if fields[name] is not None}
        fields["bounds"] = {
            name: tuple(map(float, ends)) for name, ends in fields["bounds"].items()
        }
        fields["filters"] = {name: tuple(sides) for name, sides in fields["filters"].items()}
        return fields | {name: tuple(fields[name]) for name in ("warnings", "notes")}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__} {error}") from None


def _table(stored: Mapping[str, Any]) -> Labelled:
    axes = tuple(
        Axis(axis["name"], tuple(axis["labels"]), named=axis["named"]) for axis in stored["axes"]
    )
    values = np.array(stored["values"], dtype=object).astype(float)
    return Labelled(values.reshape([len(axis.labels) for axis in axes]), axes, stored["title"])
