"""The starting values in a file of Dynare's `mode_file` option."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jdsge.errors import InputError, listing
from jdsge.files import read_mat


def read_mode(path: Path, labels: Mapping[str, str], *, complete: bool) -> dict[str, float]:
    """The values of the estimated parameters, which `labels` maps to Dynare's names, in its order.

    They are matched by name if the file has names, and else by place. A search can do without some,
    unless it must be `complete`.
    """
    values = read_mat(path).get("xparam1", np.zeros(0)).ravel().tolist()
    names = _names(path) or list(labels.values())
    if len(values) != len(names):
        raise InputError(
            f"{path} has {len(values)} values in xparam1, for {len(names)} parameters."
        )
    stored = dict(zip(map(_key, names), values, strict=True))
    found = {name: stored[_key(label)] for name, label in labels.items() if _key(label) in stored}
    missing = [label for name, label in labels.items() if name not in found]
    if missing and (complete or not found):
        raise InputError(f"{path} has no value of {listing(missing)}. It has {listing(names)}.")
    return found


def _key(label: str) -> frozenset[str]:
    """`corr e, u` is the same as `corr u,e`."""
    return frozenset(label.replace(",", " ").split())


def _names(path: Path) -> list[str]:
    """From a cell array of strings, or a matrix of characters."""
    from scipy.io import loadmat

    stored = loadmat(path, variable_names=["parameter_names"]).get("parameter_names", np.zeros(0))
    return ["".join(map(str, np.ravel(each))).strip() for each in np.ravel(stored)]
