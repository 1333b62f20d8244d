"""Comments in MATLAB and Octave."""

import re
from collections.abc import Iterator

# A quote after a value is a transpose, and starts no string.
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*" """.strip()
_MARK = re.compile(rf"{STRING}|[#%]")


def blank_comments(text: str) -> str:
    """Spaces in the place of every comment."""
    lines = []
    for line, in_block in _lines_in_blocks(text):
        marks = (found.start() for found in _MARK.finditer(line) if found[0] in "#%")
        code = "" if in_block else line[: next(marks, len(line))]
        lines.append(code.ljust(len(line)))
    return "\n".join(lines)


def without_blocks(text: str) -> str:
    """Each line of a block comment as a plain comment of the same length."""
    if "%{" not in text and "#{" not in text:
        return text
    return "\n".join("%" * len(line) if inside else line for line, inside in _lines_in_blocks(text))


def _lines_in_blocks(text: str) -> Iterator[tuple[str, bool]]:
    """Each line, and whether it belongs to a block from `%{` to `%}`, or Octave's `#{` to `#}`.

    Blocks nest, and their marks count only when alone on a line.
    """
    depth = 0
    for line in text.split("\n"):
        if line.strip() in ("%{", "#{"):
            depth += 1
        yield line, depth > 0
        if depth and line.strip() in ("%}", "#}"):
            depth -= 1
