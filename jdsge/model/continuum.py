"""A steady state that is one of a continuum, and whether the dynamics depend on which one."""

from typing import NamedTuple

import numpy as np

from jdsge.errors import listing
from jdsge.statespace.space import StateSpace

_PERIODS = 4
_UNCHANGED = 1e-6  # of a variable's largest response to a shock


class Continuum(NamedTuple):
    chosen: dict[str, float]  # the values that pick the steady state out
    changed: list[str]  # the variables whose responses depend on them
    rescaled: list[str]  # those whose responses only keep in proportion to their own levels

    def __str__(self) -> str:
        values = listing(f"{name} = {value:.6g}" for name, value in self.chosen.items())
        text = f"The steady state is one of a continuum: it is the one with {values}."
        if self.changed:
            return (
                f"{text} The responses of {listing(self.changed)} depend on which is taken, so the "
                "equations alone do not determine them. Choose it by the guess, by a closed form, "
                "or by an equation that pins it down."
            )
        if self.rescaled:
            return (
                f"{text} The responses of {listing(self.rescaled)} depend on which is taken, but "
                "only in proportion to their levels."
            )
        return f"{text} No response depends on which is taken."


def compare(
    names: tuple[str, ...], spaces: tuple[StateSpace, StateSpace], ratios: np.ndarray
) -> tuple[list[str], list[str]]:
    """`changed` and `rescaled`, from the solutions at two steady states, and their ratios."""
    here, there = map(_responses, spaces)
    allowed = _UNCHANGED * abs(here).max(axis=0, keepdims=True)

    def same(other: np.ndarray) -> np.ndarray:
        return np.all(abs(other - here) <= allowed, axis=(0, 2))

    moved, in_proportion = ~same(there), same(there / ratios[None, :, None])
    labels = np.array(names)
    return labels[moved & ~in_proportion].tolist(), labels[moved & in_proportion].tolist()


def _responses(space: StateSpace) -> np.ndarray:
    """To unit shocks, in NumPy: this may run while a caller is being traced."""
    T, R, P, Q = map(np.asarray, space.matrices)
    return np.stack([Q, *(P @ np.linalg.matrix_power(T, lag) @ R for lag in range(_PERIODS))])
