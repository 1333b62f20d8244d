"""Bounds on the time and memory that MATLAB code may take."""

import math
import weakref

import numpy as np

from jdsge.matlab.faults import LimitError, MatlabError

MOST_STEPS = 2_000_000  # one is an operation on small arrays, which takes some microseconds
MOST_ELEMENTS = 5_000_000  # of one array
MOST_HELD = 50_000_000  # elements, in all the arrays at one time
MOST_NESTING = 60  # of brackets, of blocks, or of calls
MOST_DIMENSIONS = 16

_ELEMENTS_A_STEP = 400
_SMALL = 16  # elements: the steps alone bound the memory of such arrays


def require_size(*lengths: float) -> None:
    """Call this before making an array that may be larger than those it comes from."""
    if len(lengths) > MOST_DIMENSIONS:
        raise MatlabError(f"An array may have at most {MOST_DIMENSIONS} dimensions.")
    if not math.prod(max(each, 1) for each in lengths) <= MOST_ELEMENTS:
        raise MatlabError(f"An array may have at most {MOST_ELEMENTS:,} elements.")


class Budget:
    def __init__(self) -> None:
        self.left: float = MOST_STEPS
        self._held: dict[int, int] = {}
        self._total = 0

    def spend(self, steps: float = 1) -> None:
        self.left -= steps
        if self.left < 0:
            raise LimitError(f"This MATLAB code goes beyond the limit of {MOST_STEPS:,} steps.")

    def handle(self, array: np.ndarray) -> None:
        """Pay for an array that was read or made, and count it for as long as it lives."""
        if array.size <= _SMALL:
            return
        self.spend(array.size / _ELEMENTS_A_STEP)
        owner = array.base if isinstance(array.base, np.ndarray) else array
        if id(owner) not in self._held:
            self._held[id(owner)] = owner.size
            self._total += owner.size
            weakref.finalize(owner, self._release, id(owner)).atexit = False
            if self._total > MOST_HELD:
                raise LimitError(f"This MATLAB code holds more than {MOST_HELD:,} numbers at once.")

    def _release(self, key: int) -> None:
        self._total -= self._held.pop(key)
