"""Check users' matrices, and stack them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.results.labels import numbers


class Shapes(dict[str, int]):
    """Sizes by letter. The first matrix that has a letter fixes it for the rest."""

    def check(self, name: str, given: Any, letters: str) -> Array:
        """`given` as a matrix. A number is 1 by 1, and a vector is a row or a column, whichever fits."""
        matrix = numbers(name, given)
        if matrix.ndim < 2:
            column = self.get(letters[0]) == matrix.size or self.get(letters[1]) == 1
            matrix = matrix.reshape((-1, 1) if column else (1, -1))
        known = [
            self.setdefault(letter, size)
            for letter, size in zip(letters, matrix.shape, strict=False)
        ]
        if list(matrix.shape) != known:
            raise InputError(
                f"{name} must be {known[0]} by {known[1]}, not {' by '.join(map(str, matrix.shape))}."
            )
        return matrix

    def check_all(self, letters: str, **given: Any) -> list[Array]:
        pairs = zip(given.items(), letters.split(), strict=True)
        return [self.check(name, matrix, shape) for (name, matrix), shape in pairs]


def block(rows: Sequence[Any], heights: Sequence[int], widths: Sequence[int]) -> Array:
    """A block matrix, where None is a block of zeros. It stays in NumPy unless a block is traced."""
    filled = [
        [
            np.zeros((height, width)) if each is None else each
            for each, width in zip(row, widths, strict=True)
        ]
        for row, height in zip(rows, heights, strict=True)
    ]
    return xp.block(filled)
