"""The files that MATLAB code can read. What it saves stays in memory."""

import dataclasses
import os
import re
from pathlib import Path

from jdsge.errors import InputError
from jdsge.matlab.faults import MatlabError, UnknownValueError
from jdsge.matlab.parser import blocks, clauses
from jdsge.matlab.trees import Block, Statement, Unreadable
from jdsge.matlab.values import Value
from jdsge.source import Passage, Source, find_file, read_lines

MOST_FOLDERS = 200  # on the search path
_BETWEEN_FOLDERS = re.compile(r";|(?<!^[A-Za-z])(?<!;[A-Za-z]):")  # but not after a drive's letter


@dataclasses.dataclass(frozen=True, eq=False)
class Code:
    """One .m file. If it starts with a function, its script is empty."""

    path: Path
    script: list[Statement]
    functions: dict[str, Block]

    @property
    def main(self) -> Block | None:
        return None if self.script else next(iter(self.functions.values()), None)


def parse_code(path: Path, source: Source) -> Code:
    script: list[Statement] = []
    functions = {}
    for each in blocks(clauses(Passage(source, 0, source.text))):
        if isinstance(each, Block) and each.head.word == "function":
            functions[each.head.function] = each
        elif script or not functions:
            script.append(each)
        elif not isinstance(each, Unreadable):
            raise each.passage.error("jdsge does not run a function that is nested in another.")
    return Code(path, script, functions)


class Folder:
    """The current folder, and those that `addpath` has added."""

    def __init__(self, start: Path) -> None:
        self.current: Path | UnknownValueError = Path(os.path.abspath(start))
        self.saved: dict[Path, dict[str, Value] | UnknownValueError] = {}
        self.written: dict[str, Passage] = {}  # by the file's stem, or "" if that is not known
        self.unsearched: UnknownValueError | None = None  # why the search path is not all known
        self._added: list[Path] = []
        self._listings: dict[Path, dict[str, str]] = {}
        self._parsed: dict[Path, Code] = {}

    def resolve(self, name: str) -> Path:
        if isinstance(self.current, UnknownValueError):
            raise self.current
        if name.replace("\\", "/").startswith("//"):
            raise MatlabError("jdsge reads no file from the network.")
        return Path(os.path.normpath(self.current / name.replace("\\", "/")))

    def add(self, names: str) -> None:
        """One folder, or a list of them as `genpath` makes it."""
        folders = [self.resolve(each) for each in _BETWEEN_FOLDERS.split(names) if each]
        if len(added := list(dict.fromkeys([*folders, *self._added]))) > MOST_FOLDERS:
            raise MatlabError(f"The search path may have at most {MOST_FOLDERS} folders.")
        self._added = added

    def find(self, name: str, suffixes: tuple[str, ...]) -> Path | None:
        relative = str(self.resolve(name)), *(str(each / name) for each in self._added)
        return next(filter(None, (find_file(Path(), each, suffixes) for each in relative)), None)

    def code(self, name: str) -> Code | None:
        """The file that a name calls, in this very letter case."""
        for folder in self._folders():
            if found := self._listing(folder).get(name):
                return self.read(folder / found)
        return None

    def _folders(self) -> list[Path]:
        if isinstance(self.current, UnknownValueError):
            raise self.current
        return [self.current, *self._added]

    def code_in_any_case(self, name: str) -> Code | None:
        """As on Windows. It is tried last, so that it hides no function of MATLAB's."""
        names = (each for folder in self._folders() for each in self._listing(folder))
        return next((self.code(each) for each in names if each.lower() == name.lower()), None)

    def read(self, path: Path) -> Code:
        if path not in self._parsed:
            try:
                self._parsed[path] = parse_code(path, Source(read_lines(path)))
            except InputError as error:
                raise UnknownValueError(str(error)) from None
        return self._parsed[path]

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            try:
                names = os.listdir(folder)
            except (OSError, ValueError):
                names = []
            self._listings[folder] = {n[:-2]: n for n in sorted(names) if n.lower().endswith(".m")}
        return self._listings[folder]
