"""The starting values in a file of Dynare's `mode_file` option."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jdsge.errors import InputError, listing
from jdsge.files import load_mat, read_mat


class Mode(NamedTuple):
    values: dict[str, float]
    hessian: np.ndarray | None = None  # of minus the log density, in the order of the values


def read_mode(path: Path, labels: Mapping[str, str], *, complete: bool) -> Mode:
    """The values of the estimated parameters, which `labels` maps to Dynare's names, in its order.

    They are matched by name if the file has names, and else by place. A search can do without some,
    unless it must be `complete`.
    """
    content = read_mat(path)
    values = content.get("xparam1", np.zeros(0)).ravel().tolist()
    names = _names(path) or list(labels.values())
    if len(values) != len(names):
        raise InputError(
            f"{path} has {len(values)} values in xparam1, for {len(names)} parameters."
        )
    stored = dict(zip(map(_key, names), range(len(values)), strict=True))
    found = {name: stored[_key(label)] for name, label in labels.items() if _key(label) in stored}
    missing = [label for name, label in labels.items() if name not in found]
    if missing and (complete or not found):
        raise InputError(f"{path} has no value of {listing(missing)}. It has {listing(names)}.")
    places, hessian = list(found.values()), content.get("hh", np.zeros(0))
    is_whole = hessian.shape == (len(values),) * 2 and len(places) == len(values) == len(labels)
    chosen = {name: values[place] for name, place in found.items()}
    return Mode(chosen, hessian[np.ix_(places, places)] if is_whole else None)


def _key(label: str) -> frozenset[str]:
    """`corr e, u` is the same as `corr u,e`."""
    return frozenset(label.replace(",", " ").split())


def _names(path: Path) -> list[str]:
    """From a cell array of strings, or a matrix of characters."""
    stored = load_mat(path).get("parameter_names", np.zeros(0))
    return ["".join(map(str, np.ravel(each))).strip() for each in np.ravel(stored)]
