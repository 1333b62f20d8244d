"""A steady state that is one of a continuum, and whether the dynamics depend on which one."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays.types import Array
from jdsge.errors import listing, warn
from jdsge.model.engine import Engine
from jdsge.model.parameters import Setting
from jdsge.model.steady.anchor import first_start, left_free
from jdsge.model.steady.newton import Outcome
from jdsge.solvers.status import Status
from jdsge.statespace.space import StateSpace

_ALONG = 0.01  # of a variable's size: the move to a neighbouring steady state
_POINTS = 0.999 * np.exp([0.7j, 2.1j])  # just inside the circle, so that the longest lags count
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


def warn_of_continuum(engine: Engine, setting: Setting, unknowns: Array) -> None:
    if (found := find_continuum(engine, setting, unknowns)) and found.changed:
        warn(str(found))


def find_continuum(engine: Engine, setting: Setting, unknowns: Array) -> Continuum | None:
    """If a steady state is one of a continuum, compare the dynamics with a neighbour's."""
    structure, places = engine.structure, engine.conditions.places
    if not len(unknowns) or structure.is_discretionary:  # its planner moves on from there
        return None
    view = engine.inspect(unknowns, setting)
    if not (held := left_free(view)).any():
        return None
    # Unequal steps, in case the dynamics depend on a ratio.
    step = _ALONG * np.asarray(view.local.sizes)[places] * np.linspace(1, 0.5, len(held))
    start = first_start(engine.conditions, setting)
    start = start._replace(unknowns=unknowns + held * step, fixed=held)
    neighbour = engine.search.now(setting, start)
    own = Outcome.given(unknowns)
    here, there = (
        engine.solve_found.now(setting, each, held, "doubling") for each in (own, neighbour)
    )
    if here.status != Status.OK or not neighbour.converged:
        return None

    before, after = (each.point.steady[: structure.shown] for each in (here, there))
    ratios = np.divide(after, before, out=np.ones(len(before)), where=before * after > 0)
    targeted = (structure.parameters.labels[place] for place in structure.targeted)
    names = np.array([*structure.variables.labels, *targeted])[places[held]]
    chosen = dict(zip(names.tolist(), unknowns[held], strict=True))
    compared = _compare(engine.labels.variables, (here.space, there.space), ratios)
    # A planner's multipliers are only a means, and many are zero but for rounding.
    arrangement = structure.planner and structure.planner.arrangement
    shown = engine.labels.variables[: arrangement.shown if arrangement else None]
    return Continuum(chosen, *([name for name in each if name in shown] for each in compared))


def _compare(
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
    """The transfer function, in NumPy: this may run while a caller is being traced."""
    T, R, P, Q = map(np.asarray, space.matrices)
    return np.stack([Q + z * P @ np.linalg.solve(np.eye(len(T)) - z * T, R) for z in _POINTS])
