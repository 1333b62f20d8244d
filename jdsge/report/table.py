"""One table, for terminals, Jupyter, CSV and LaTeX. Users' text stays text in each."""

import abc
import csv
import dataclasses
import html
import io
import math
import re
import shutil
import textwrap
from collections.abc import Sequence

from jdsge.files import PathLike, write_text

_MOST_ROWS_SHOWN = 80
_NOTE_WIDTH = 80  # characters, in LaTeX
_NOISE = 1e-13  # of a table's largest number: smaller ones are shown as zero
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
}


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def latex_number(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("inf", r"\infty")


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(tuple("=+-@\t\r")) else text


def show(cell: object, floor: float = 0.0, digits: int = 5) -> str:
    """A cell as people read it: a few significant digits, and no control characters."""
    if not isinstance(cell, float | complex):
        return "" if cell is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(cell))
    if cell != cell:
        return "NaN"
    return "0" if abs(cell) <= floor else f"{cell:.{digits}g}"


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows of cells under one or more header rows. The first `stubs` columns name the rows."""

    title: str
    header: Sequence[Sequence[object]]
    rows: Sequence[Sequence[object]]
    stubs: int = 1
    notes: Sequence[str] = ()
    exact: bool = False  # show even numbers that look like rounding error
    digits: int = 5

    def text(self, *, whole: bool = True, width: int | None = None) -> str:
        """Plain text. Columns that do not fit the width go on in further blocks."""
        width = width or shutil.get_terminal_size((100, 24)).columns
        cells = [[show(cell) for cell in row] for row in self.header] + self._shown(whole)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        blocks: list[list[int]] = [[]]
        for column in range(self.stubs, len(widths)):
            used = sum(widths[c] + 2 for c in (*range(self.stubs), *blocks[-1]))
            if blocks[-1] and used + widths[column] > width:
                blocks.append([])
            blocks[-1].append(column)

        def line(row: Sequence[str], block: list[int]) -> str:
            stubs = [row[c].ljust(widths[c]) for c in range(self.stubs)]
            return "  ".join(stubs + [row[c].rjust(widths[c]) for c in block]).rstrip()

        body = "\n\n".join("\n".join(line(row, block) for row in cells) for block in blocks)
        above, *below = (textwrap.fill(show(each), width) for each in (self.title, *self.notes))
        return "\n".join(filter(None, [above, body, *below]))

    def html(self) -> str:
        def row(cells: Sequence[object], heads: int) -> str:
            tags = ("th" if column < heads else "td" for column in range(len(cells)))
            pairs = zip(tags, cells, strict=True)
            return f"<tr>{''.join(f'<{t}>{html.escape(show(c))}</{t}>' for t, c in pairs)}</tr>"

        head = "".join(row(cells, len(cells)) for cells in self.header)
        body = "".join(row(cells, self.stubs) for cells in self._shown(whole=False))
        notes = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in self.notes)
        title = f"<p><b>{html.escape(self.title)}</b></p>"
        return f"{title}<table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}"

    def csv(self) -> str:
        """One header row, and numbers in full precision."""
        names = [
            ":".join(dict.fromkeys(str(cell) for cell in column if cell != ""))
            for column in zip(*self.header, strict=True)
        ]
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in (names, *self.rows)
        )
        return out.getvalue()

    def latex(self) -> str:
        """A tabular that needs no package."""
        floor, columns = self._floor(), len(self.header[0])

        def cell(value: object) -> str:
            text = show(value, floor, self.digits)
            if not isinstance(value, float | int) or text == "NaN":
                return latex_text(text)
            return f"${latex_number(text)}$"

        def rows(rows: Sequence[Sequence[object]]) -> list[str]:
            return [" & ".join(map(cell, row)) + r" \\" for row in rows]

        notes = [
            rf"\multicolumn{{{columns}}}{{l}}{{\footnotesize {latex_text(line)}}} \\"
            for note in self.notes
            for line in textwrap.wrap(note, _NOTE_WIDTH)
        ]
        start = rf"\begin{{tabular}}{{{'l' * self.stubs}{'r' * (columns - self.stubs)}}}"
        rule = r"\hline"
        parts = [start, rule, *rows(self.header), rule, *rows(self.rows), rule, *notes]
        return "\n".join([f"% {show(self.title)}", *parts, r"\end{tabular}", ""])

    def _floor(self) -> float:
        sizes = (abs(c) for row in self.rows for c in row[self.stubs :] if isinstance(c, float))
        largest = max(filter(math.isfinite, sizes), default=0)
        return 0.0 if self.exact else _NOISE * min(largest, 1)

    def _shown(self, whole: bool) -> list[list[str]]:
        rows, half = list(self.rows), _MOST_ROWS_SHOWN // 4
        if not whole and len(rows) > _MOST_ROWS_SHOWN:
            rows[half:-half] = [["..."] * len(rows[0])]
        floor = self._floor()
        return [[show(cell, floor, self.digits) for cell in row] for row in rows]


class Tabular(abc.ABC):
    """A result that prints and exports as tables."""

    @abc.abstractmethod
    def _tables(self) -> Sequence[Table]:
        """The main table first."""

    def __repr__(self) -> str:
        return "\n\n".join(table.text(whole=False) for table in self._tables())

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self._tables())

    def to_csv(self, path: PathLike | None = None) -> str:
        """The main table as CSV text, which is also saved if a path is given."""
        return write_text(self._tables()[0].csv(), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """The tables as LaTeX, which is also saved if a path is given."""
        return write_text("\n".join(table.latex() for table in self._tables()), path)


def tables_of(result: Tabular) -> list[Table]:
    return list(result._tables())
