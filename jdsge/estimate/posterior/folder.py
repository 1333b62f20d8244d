"""A posterior's folder: posterior.json, mode.json, and a file for each chain.

Every file is replaced whole, so a kill leaves each as it was or as it should be. posterior.json
has a seal, the hash of its other fields, and each chain's file repeats it.
"""

import contextlib
import hashlib
import io
import json
import re
import time
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jdsge.errors import InputError
from jdsge.estimate.fit import Fit
from jdsge.estimate.posterior.lock import locked
from jdsge.estimate.posterior.nuts import Draw
from jdsge.estimate.posterior.settings import Settings
from jdsge.files import PathLike, read_bytes, replacing, write_text

FORMAT, VERSION = "jdsge posterior", 1

_MANIFEST, _MODE = "posterior.json", "mode.json"
_LARGEST_MANIFEST, _LARGEST_CHAIN = 2**28, 2**36  # bytes
_SECONDS_PER_SAVE = 2.0
_WORK_PER_SAVE = 20  # times as long as the last one took, so that long chains save less often


class Saved(NamedTuple):
    steps: list[Draw]
    wanted: int  # how many its last run asked for


class Folder:
    """Its `settings` is None until a run has begun in it."""

    def __init__(self, path: PathLike) -> None:
        self.path = _as_path(path)
        self.settings: Settings | None = None
        self._seal, self._due = "", 0.0
        self._lengths: dict[int, int] = {}  # of the chains on disk
        if (self.path / _MANIFEST).exists():
            self.settings, self._seal = _read_manifest(self.path / _MANIFEST)

    def begin(self, settings: Settings) -> None:
        fields = {"format": FORMAT, "version": VERSION, **settings.to_dict()}
        self.settings, self._seal = settings, _seal(fields)
        text = json.dumps(fields | {"seal": self._seal}, indent=1, allow_nan=False)
        write_text(text + "\n", self.path / _MANIFEST)

    def refuse_if(self, difference: str | None) -> None:
        if difference:
            raise InputError(
                f"{self.path} holds draws that were made with {difference}. Give a new folder."
            )

    def read_mode(self) -> Fit | None:
        if self.settings is None or not (file := self.path / _MODE).exists():
            return None
        try:
            mode = Fit.load(file)
        except InputError as error:
            raise InputError(f"{error} Delete it, and the mode will be found again.") from None
        if mode.covariance.keys() != self.settings.names:
            raise InputError(f"{file} is the mode of other parameters. Delete it.")
        return mode

    def write_mode(self, mode: Fit) -> None:
        mode.save(self.path / _MODE)

    def chains(self) -> list[int]:
        """Those that have a file, counted from zero."""
        names = (re.fullmatch(r"chain-([1-9]\d*)\.npz", each.name) for each in self.path.iterdir())
        return sorted(int(name[1]) - 1 for name in names if name)

    def read(self, chain: int) -> Saved:
        if not (file := self._file(chain)).exists():
            return Saved([], 0)
        content = io.BytesIO(read_bytes(file, _LARGEST_CHAIN))
        try:
            if not zipfile.is_zipfile(content):
                raise ValueError("it is not a whole .npz file")
            content.seek(0)
            with np.load(content, allow_pickle=False) as stored:
                if stored["seal"] != self._seal or stored["chain"] != chain + 1:
                    raise ValueError("it is of another run or another chain")
                columns, wanted = [stored[name] for name in Draw._fields], int(stored["wanted"])
            steps = [Draw(*row) for row in zip(*columns, strict=True)]
        except Exception as error:  # zipfile and NumPy raise many kinds
            raise InputError(
                f"{file} is damaged: {error}. Delete it, and that chain will be run again."
            ) from None
        self._lengths[chain] = len(steps)
        return Saved(steps, wanted)

    def write(self, chains: Sequence[Sequence[Draw]], wanted: int) -> None:
        """Each chain that has grown. Other threads may be adding to them."""
        began = time.monotonic()
        for chain, growing in enumerate(chains):
            if len(steps := list(growing)) <= self._lengths.get(chain, 0):
                continue
            arrays: dict[str, Any] = dict(zip(Draw._fields, zip(*steps, strict=True), strict=True))
            with replacing(self._file(chain)) as scratch, scratch.open("wb") as file:
                np.savez(file, seal=self._seal, chain=chain + 1, wanted=wanted, **arrays)
            self._lengths[chain] = len(steps)
        now = time.monotonic()
        self._due = now + max(_SECONDS_PER_SAVE, _WORK_PER_SAVE * (now - began))

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def _file(self, chain: int) -> Path:
        return self.path / f"chain-{chain + 1}.npz"


@contextlib.contextmanager
def claimed(path: PathLike) -> Iterator[Folder]:
    """A new, empty or resumed folder, which no other run can use meanwhile."""
    path = _as_path(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        names = [each.name for each in path.iterdir() if not each.name.startswith(".")]
    except OSError as error:
        raise InputError(f"Cannot use the folder {path}: {error.strerror}.") from None
    if names and _MANIFEST not in names:
        raise InputError(f"{path} has other files in it. Give a posterior a new or empty folder.")
    with locked(path):
        folder = Folder(path)
        for scratch in path.glob(".*.partial"):  # a write that was killed
            with contextlib.suppress(OSError):
                scratch.unlink()
        yield folder


def _as_path(path: PathLike) -> Path:
    try:
        return Path(path).expanduser()
    except TypeError:
        raise InputError(f"`folder` is the path of a folder, not {path!r}.") from None


def _read_manifest(file: Path) -> tuple[Settings, str]:
    content = read_bytes(file, _LARGEST_MANIFEST)
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is damaged: it is not whole JSON ({error}).") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{file} does not describe a posterior's draws.")
    if type(version := fields.get("version")) is int and version > VERSION:
        raise InputError(
            f"{file} has format version {version}, and this jdsge reads up to {VERSION}. "
            "Upgrade jdsge."
        )
    if (seal := fields.pop("seal", None)) != _seal(fields):
        raise InputError(f"{file} is damaged: it has changed since it was written.")
    return Settings.from_dict(fields), seal


def _seal(fields: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
