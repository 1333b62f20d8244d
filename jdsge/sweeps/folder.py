"""A sweep's folder: sweep.json, and a CSV file for each finished chunk."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from jdsge.errors import InputError
from jdsge.files import PathLike, read_bytes, write_text
from jdsge.model.model import Model
from jdsge.report.labelled import plain
from jdsge.report.table import Table
from jdsge.solvers.status import Status

FORMAT, VERSION = "jdsge sweep", 1
STATUSES = np.array([status.name.lower() for status in Status])

_MANIFEST = "sweep.json"
_MEANINGS = {
    "variables": "model",
    "shocks": "model",
    "parameters": "model, or other parameter values",
    "swept": "grid",
    "points": "grid",
    "points_sha256": "grid",
    "outputs": "set of outputs",
    "filter": "filter",
}


def describe(
    model: Model, names: tuple[str, ...], points: np.ndarray, columns: tuple[str, ...], filter: Any
) -> dict[str, Any]:
    structure = model._structure
    fixed = zip(structure.parameters.labels, plain(model._setting.values), strict=True)
    follows = {
        structure.parameters.labels[p] for p in structure.derived if not model._setting.pinned[p]
    }
    return {
        "model": model.name,
        "variables": list(model.variables),
        "shocks": list(model.shocks),
        "parameters": {
            name: value for name, value in fixed if name not in names and name not in follows
        },
        "swept": list(names),
        "points": len(points),
        "points_sha256": hashlib.sha256(np.ascontiguousarray(points, "<f8").data).hexdigest(),
        "outputs": list(columns),
        "filter": str(filter) if filter else None,
    }


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()

    def manifest(self) -> dict[str, Any]:
        try:
            found = json.loads(read_bytes(self.path / _MANIFEST, 2**28))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.path} is not a sweep's folder: {error}") from None
        if not isinstance(found, dict) or found.get("format") != FORMAT:
            raise InputError(f"{self.path / _MANIFEST} does not describe a sweep.")
        if found.get("version") != VERSION:
            raise InputError(
                f"{self.path} has format version {found.get('version')}, and this jdsge reads up "
                f"to {VERSION}. Upgrade jdsge."
            )
        if not found.keys() >= {*_MEANINGS, "model", "chunk"}:
            raise InputError(f"{self.path / _MANIFEST} is damaged.")
        return found

    def claim(self, description: dict[str, Any], chunk: int) -> int:
        """Start the folder, or check that it is this sweep's. Returns its points per chunk."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            empty = not any(not each.name.startswith(".") for each in self.path.iterdir())
        except OSError as error:
            raise InputError(f"Cannot use the folder {self.path}: {error.strerror}.") from None
        if empty:
            document = {"format": FORMAT, "version": VERSION, **description, "chunk": chunk}
            write_text(json.dumps(document, indent=1) + "\n", self.path / _MANIFEST)
        elif not (self.path / _MANIFEST).exists():
            raise InputError(
                f"{self.path} has other files in it. Give a sweep a new or empty folder."
            )
        stored = self.manifest()
        for key, meaning in _MEANINGS.items():
            if stored[key] != description[key]:
                raise self.foreign(f"{meaning}: its {key} differ from these")
        return int(stored["chunk"])

    def foreign(self, why: str) -> InputError:
        return InputError(f"{self.path} holds a sweep of another {why}. Give a new folder.")

    def finished(self) -> list[int]:
        names = (re.fullmatch(r"chunk-(\d+)\.csv", each.name) for each in self.path.iterdir())
        return sorted(int(name[1]) for name in names if name)

    def write(
        self,
        number: int,
        header: list[str],
        points: np.ndarray,
        status: np.ndarray,
        values: np.ndarray,
    ) -> None:
        rows = zip(points.tolist(), STATUSES[status].tolist(), values.tolist(), strict=True)
        write_text(
            Table("", [header], [[*at, state, *found] for at, state, found in rows]).csv(),
            self._file(number),
        )

    def read(
        self, number: int, manifest: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A chunk's points, statuses and outputs."""
        import pandas as pd

        swept, chunk = len(manifest["swept"]), manifest["chunk"]
        shape = (
            min(chunk, manifest["points"] - number * chunk),
            swept + 1 + len(manifest["outputs"]),
        )
        try:
            table = pd.read_csv(self._file(number), dtype=object)  # as text, to be exact
            status = pd.Index(STATUSES).get_indexer(table.iloc[:, swept])
            if (
                table.shape != shape
                or (status < 0).any()
                or not self._file(number).read_bytes().endswith(b"\n")
            ):
                raise ValueError("it does not have the expected rows and columns")
            return (
                table.iloc[:, :swept].to_numpy(float),
                status,
                table.iloc[:, swept + 1 :].to_numpy(float),
            )
        except (OSError, ValueError, IndexError) as error:
            raise InputError(
                f"{self._file(number)} is damaged: {error}. Delete it, and the sweep will redo it."
            ) from None

    def _file(self, number: int) -> Path:
        return self.path / f"chunk-{number:07d}.csv"
