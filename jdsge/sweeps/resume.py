"""Which of a folder's chunks a sweep may take as they are."""

import os

import numpy as np

from jdsge.sweeps.folder import Chunk, Folder
from jdsge.sweeps.manifest import Manifest

_RELATIVE_TOLERANCE = 1e-7  # between the results of one model in two versions, or on two machines
_NOISE = 1e-9  # times an output's largest size: below that, it is zero with rounding error
_LEAST_NOISE = 1e-14  # for an output that is zero at every point


class Resumption:
    """Stored chunks are `trusted` if the folder has this sweep's fingerprint, and else `doubted`.

    An edit may change few points or none, so every doubted one is worked out again. A result is
    thus never stale, and a folder is never refused for an edit that changes nothing.
    """

    def __init__(self, folder: Folder, manifest: Manifest, points: np.ndarray) -> None:
        size = folder.manifest["chunk"]
        self._folder, self._manifest = folder, manifest | {"chunk": size}
        stored = {number: folder.read(number) for number in folder.finished()}
        for number, chunk in stored.items():
            if not np.array_equal(chunk.points, points[number * size : (number + 1) * size]):
                raise folder.damaged(number, "it has other points than those of its place")
        is_same = folder.manifest["fingerprint"] == manifest["fingerprint"]
        self._is_own = is_same and (folder.is_sealed or not stored)
        self.trusted, self.doubted = (stored, {}) if self._is_own else ({}, stored)
        self._is_complete = len(stored) * size >= len(points)
        self._changed: dict[int, Chunk] = {}
        sizes = [_largest(chunk.values) for chunk in self.doubted.values()]
        self._noise = _LEAST_NOISE + _NOISE * np.max(sizes, axis=0, initial=0)

    def check(self, number: int, found: Chunk) -> None:
        """Refuse the folder unless a doubted chunk is what has now been found."""
        stored = self.doubted[number]
        close = np.isclose(
            found.values, stored.values, _RELATIVE_TOLERANCE, self._noise, equal_nan=True
        )
        if not (close.all() and np.array_equal(found.status, stored.status)):
            raise self._folder.foreign(
                "model or function: its stored results are not what this one gives"
            )
        if not np.array_equal(found.values, stored.values, equal_nan=True):
            self._changed[number] = found

    def accept(self) -> None:
        """After every doubted chunk is checked, give the folder this fingerprint and these digits."""
        if self._is_own or (self._is_complete and not os.access(self._folder.path, os.W_OK)):
            return
        self._folder.adopt(self._manifest)
        for number, chunk in self._changed.items():
            self._folder.write(number, chunk)


def _largest(values: np.ndarray) -> np.ndarray:
    return np.max(abs(values), axis=0, where=np.isfinite(values), initial=0)
