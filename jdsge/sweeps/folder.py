"""A sweep's folder: sweep.json, a CSV file for each finished chunk, and the chunks' seals.

A seal is a hash of a chunk's bytes, its number and its sweep. It is written first, so whenever the
process is killed, each chunk has one. A chunk that was edited, or copied from elsewhere, has none.
"""

import contextlib
import hashlib
import io
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from jdsge.errors import InputError
from jdsge.files import PathLike, read_bytes, write_text
from jdsge.report.table import Table
from jdsge.solvers.status import Status
from jdsge.sweeps.manifest import MEANINGS, Manifest, checked

STATUSES = np.array([status.name.lower() for status in Status])

_MANIFEST, _SEALS = "sweep.json", "seals.txt"
_LARGEST_MANIFEST = 2**28  # bytes
_LARGEST_SEALS = 2**34


class Chunk(NamedTuple):
    points: np.ndarray
    status: np.ndarray
    values: np.ndarray


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        if not (file := self.path / _MANIFEST).is_file():
            raise InputError(f"{self.path} is not a sweep's folder: There is no file {file}.")
        content = read_bytes(file, _LARGEST_MANIFEST)
        try:
            found = json.loads(content)
        except (ValueError, RecursionError) as error:
            raise InputError(f"Cannot read {file}. It is damaged: {error}.") from None
        self.manifest = checked(found, file)
        self._seals = self._read_seals()

    @classmethod
    def claim(cls, path: PathLike, manifest: Manifest) -> Self:
        """Start the folder, or check that it is for these points, parameters and outputs."""
        path = Path(path).expanduser()
        try:
            path.mkdir(parents=True, exist_ok=True)
            empty = all(each.name.startswith(".") for each in path.iterdir())
        except OSError as error:
            raise InputError(f"Cannot use the folder {path}: {error.strerror}.") from None
        if empty:
            _write_manifest(manifest, path)
        elif not (path / _MANIFEST).exists():
            raise InputError(f"{path} has other files in it. Give a sweep a new or empty folder.")
        folder = cls(path)
        for key, meaning in MEANINGS.items():
            if folder.manifest[key] != manifest[key]:
                raise folder.foreign(f"{meaning}: its {key} differ from these")
        for scratch in path.glob(".*.partial"):  # a write that was killed
            with contextlib.suppress(OSError):
                scratch.unlink()
        return folder

    def foreign(self, why: str) -> InputError:
        return InputError(f"{self.path} holds a sweep of another {why}. Give a new folder.")

    def damaged(self, number: int, why: object) -> InputError:
        return InputError(
            f"{self._file(number)} is damaged: {why}. Delete it, and the sweep will redo it."
        )

    def finished(self) -> list[int]:
        names = (re.fullmatch(r"chunk-(\d{7,})\.csv", each.name) for each in self.path.iterdir())
        return sorted(int(name[1]) for name in names if name)

    @property
    def is_sealed(self) -> bool:
        """Version 1 has no seals, and someone may have deleted them."""
        return bool(self.manifest["fingerprint"] and self._seals)

    def write(self, number: int, chunk: Chunk) -> None:
        header = [*self.manifest["swept"], "status", *self.manifest["outputs"]]
        states = STATUSES[chunk.status].tolist()
        rows = zip(chunk.points.tolist(), states, chunk.values.tolist(), strict=True)
        text = Table("", [header], [[*at, state, *found] for at, state, found in rows]).csv()
        self._add_seals([_seal(self.manifest, number, text.encode())])
        write_text(text, self._file(number))

    def read(self, number: int) -> Chunk:
        import pandas as pd

        swept, size = len(self.manifest["swept"]), self.manifest["chunk"]
        rows = min(size, self.manifest["points"] - number * size)
        shape = rows, swept + 1 + len(self.manifest["outputs"])
        try:
            content = self._file(number).read_bytes()
            table = pd.read_csv(io.BytesIO(content), dtype=object)  # as text, to be exact
            status = pd.Index(STATUSES).get_indexer(table.iloc[:, swept])
            if table.shape != shape or (status < 0).any() or not content.endswith(b"\n"):
                raise ValueError("it does not have the expected rows and columns")
            if self.is_sealed and _seal(self.manifest, number, content) not in self._seals:
                raise ValueError(f"it is not what the sweep in {_MANIFEST} wrote there")
            points, values = table.iloc[:, :swept], table.iloc[:, swept + 1 :]
            return Chunk(points.to_numpy(float), status, values.to_numpy(float))
        except (OSError, ValueError, IndexError) as error:
            raise self.damaged(number, error) from None

    def adopt(self, manifest: Manifest) -> None:
        """Make the folder this sweep's, once its chunks have proved to be."""
        contents = ((number, self._file(number).read_bytes()) for number in self.finished())
        self._add_seals([_seal(manifest, *each) for each in contents])
        _write_manifest(manifest, self.path)
        self.manifest = manifest

    def _read_seals(self) -> set[str]:
        if not (file := self.path / _SEALS).exists():
            return set()
        return set(read_bytes(file, _LARGEST_SEALS).decode(errors="replace").split())

    def _add_seals(self, seals: Iterable[str]) -> None:
        if not (new := [seal for seal in seals if seal not in self._seals]):
            return
        try:
            with (self.path / _SEALS).open("a", encoding="ascii") as file:
                # Each starts a line, in case the last write was cut short.
                file.write("".join(f"\n{seal}" for seal in new))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"Cannot write {self.path / _SEALS}: {error.strerror}.") from None
        self._seals.update(new)

    def _file(self, number: int) -> Path:
        return self.path / f"chunk-{number:07d}.csv"


def _write_manifest(manifest: Manifest, folder: Path) -> None:
    write_text(json.dumps(manifest, indent=1) + "\n", folder / _MANIFEST)


def _seal(manifest: Manifest, number: int, content: bytes) -> str:
    owner = [manifest[key] for key in ("fingerprint", "points_sha256", "swept", "outputs", "chunk")]
    return hashlib.sha256(json.dumps([*owner, number]).encode() + content).hexdigest()
