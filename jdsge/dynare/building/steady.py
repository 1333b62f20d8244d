"""The command steady: its homotopy, and the steady state that later lines start from."""

from collections.abc import Iterator

import numpy as np

from jdsge.dynare.building.closed_forms import has_closed_forms
from jdsge.dynare.building.model import Builder
from jdsge.dynare.options import count_option
from jdsge.dynare.state import Held, State, constant, known
from jdsge.errors import InputError

_MOST_STEPS = 200
_MOST_STEPS_OF_SHOCKS = 8  # each level of a shock makes another model to build


def settle(state: State, builder: Builder) -> None:
    """Take the homotopy's steps, if one is asked for, each from the steady state of the last."""
    for point in _homotopy(state):
        for name, value in point.items():
            if state.kinds[name] == "parameters":
                state.assign(name, value)
            else:
                state.set_level(name, value)
        builder.settle()


def _homotopy(state: State) -> Iterator[dict[str, Held]]:
    mode = count_option(state.options, "homotopy_mode", 0)
    if mode > 3:
        raise InputError(f"homotopy_mode is 0, 1, 2 or 3, not {mode}.")
    ends = {name: last for name, (_, last) in state.homotopy.items()} if mode else {}
    if ends and not has_closed_forms(state):
        firsts = {
            name: known(first or state.present(name)).number
            for name, (first, _) in state.homotopy.items()
        }
        yield {name: constant(first) for name, first in firsts.items()}
        most = _MOST_STEPS if ends.keys().isdisjoint(state.shocks) else _MOST_STEPS_OF_SHOCKS
        # Mode 1 moves all together, mode 2 one after another, and mode 3 jumps if it can.
        steps = 1 if mode == 3 else min(count_option(state.options, "homotopy_steps", 1, 1), most)
        for moving in [[name] for name in ends] if mode == 2 else [list(ends)]:
            for share in np.linspace(0, 1, steps + 1)[1:]:
                yield {
                    name: constant((1 - share) * firsts[name] + share * known(ends[name]).number)
                    for name in moving
                }
    yield ends
