"""Warn when a copy of the defaults switches a target or a formula off by accident.

`{**model.parameters, "theta": 0.2}` gives every parameter a value, and so pins the targeted ones.
Someone who means to pin one gives it a new value, or does not repeat the other defaults with it.
"""

import numpy as np

from jdsge.arrays.types import Array
from jdsge.errors import listing, warn
from jdsge.model.structure import Structure

_SAME = 1e-9  # relative: the steady-state search gives a targeted value to about this


def agree(values: Array, others: Array) -> np.ndarray:
    return np.abs(values - others) <= _SAME * np.abs(others)


def followers(structure: Structure, pinned: Array) -> np.ndarray:
    """Which parameters still follow a target or a formula."""
    found = np.zeros(len(pinned), bool)
    found[[*structure.targeted, *structure.derived]] = True
    return found & ~np.asarray(pinned)


def copied(
    follows: np.ndarray, given: np.ndarray, same: np.ndarray, lasting: bool
) -> np.ndarray | None:
    """The followers that seem to be given only because all the defaults were, if there are any.

    `same` marks what was given its value at the defaults. If everything was, pinning does no harm,
    unless it is `lasting`.
    """
    is_copy = (same & ~follows).any() or given[~follows].all()
    matters = lasting or (given & ~same).any()
    return follows & same if is_copy and matters and (follows & same).any() else None


def warn_of(structure: Structure, pinned: np.ndarray | None) -> None:
    if pinned is None or not pinned.any():
        return
    names = listing(structure.parameters.labels[place] for place in np.flatnonzero(pinned))
    kinds = {"target": structure.targeted, "formula": structure.derived}
    rule = " or ".join(kind for kind, places in kinds.items() if pinned[list(places)].any())
    warn(
        f"These parameters repeat the default of {names}. That pins it, and switches its {rule} "
        f"off. To keep the {rule}, give only the parameters that change. To pin {names} without "
        "this warning, leave out the other unchanged ones."
    )
