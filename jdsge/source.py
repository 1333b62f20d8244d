"""Text that remembers where each line came from, so that errors can point there."""

import bisect
import dataclasses
import functools
import itertools
from pathlib import Path
from typing import NamedTuple, Self

from jdsge.errors import InputError
from jdsge.files import decode, read_bytes

MOST_BYTES = 2**25
_WIDEST = 110
_MOST_READ = 2000  # characters, of a passage that is shown in brief


class Line(NamedTuple):
    path: Path
    number: int
    written: str
    text: str  # after macros

    def error(self, message: str, column: int | None = None) -> InputError:
        """`column` counts from zero in `text`. By default it is the first character."""
        column = len(self.text) - len(self.text.lstrip()) if column is None else column
        first = max(column - _WIDEST // 2, 0) if len(self.text) > _WIDEST else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : first + _WIDEST])
        lines = [f"{self.path}, line {self.number}, column {column + 1}: {message}"]
        if self.written != self.text:
            lines += [f"    {self.written.strip()[:_WIDEST]}", "  which expands to"]
        return InputError(
            "\n".join([*lines, f"    {shown.rstrip()}", f"    {' ' * (column - first)}^"])
        )

    def __str__(self) -> str:
        return f"{self.path.name}, line {self.number}"


def read_lines(path: Path) -> list[Line]:
    lines = decode(read_bytes(path, MOST_BYTES)).split("\n")
    return [Line(path, number, text, text) for number, text in enumerate(lines, 1)]


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """Lines joined into one text, in which a place is an offset."""

    lines: list[Line]

    @functools.cached_property
    def text(self) -> str:
        return "".join(f"{line.text}\n" for line in self.lines)

    @functools.cached_property
    def _starts(self) -> list[int]:
        return [0, *itertools.accumulate(len(line.text) + 1 for line in self.lines[:-1])]

    def line(self, place: int) -> Line:
        return self.lines[bisect.bisect_right(self._starts, place) - 1]

    def error(self, message: str, place: int) -> InputError:
        number = bisect.bisect_right(self._starts, place) - 1
        return self.lines[number].error(message, place - self._starts[number])


class Passage(NamedTuple):
    """A stretch of a source, such as one statement."""

    source: Source
    place: int
    text: str

    def error(self, message: str, at: int = 0) -> InputError:
        return self.source.error(message, self.place + at)

    def part(self, start: int, end: int | None = None) -> Self:
        """A stretch of the text, without the space around it."""
        text = self.text[start:end]
        place = self.place + start + len(text) - len(text.lstrip())
        return self._replace(place=place, text=text.strip())

    @property
    def line(self) -> Line:
        return self.source.line(self.place)

    def brief(self) -> str:
        text = " ".join(self.text[:_MOST_READ].split())
        return f"{self.line}: {text if len(text) < 70 else text[:67] + '...'}"


def find_file(folder: Path, name: str, suffixes: tuple[str, ...] = ("",)) -> Path | None:
    """A file that a model names, in any letter case, since it may come from Windows."""
    try:
        for suffix in suffixes:
            path = folder / f"{name}{suffix}".replace("\\", "/")
            near = [path] if path.is_file() else sorted(path.parent.iterdir())
            if found := [
                each for each in near if each.name.lower() == path.name.lower() and each.is_file()
            ]:
                return found[0]
    except (OSError, ValueError):
        pass
    return None
