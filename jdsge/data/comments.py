"""MATLAB's block comments, which data scripts and .mod files both have."""

from collections.abc import Iterator


def lines_with_comment_flags(text: str) -> Iterator[tuple[str, bool]]:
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
