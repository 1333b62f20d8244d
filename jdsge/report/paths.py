"""Paths in levels, with the periods in which constraints bind shaded."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.patches import Patch

from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.figures import COLOURS, GREY, Figure, drawing, name_panel

_SHADES = (GREY, *COLOURS[2:])
_OPACITY = 0.2
_FLAT = 1e-10  # of a level: a path that moves less is rounding error, and gets no scale of its own


class Course(NamedTuple):
    initial: np.ndarray  # (series,) in period 0, or NaN
    values: np.ndarray  # (periods, series)


def draw_paths(
    title: str,
    names: Sequence[str],
    courses: Mapping[str, Course],
    binding: Mapping[str, np.ndarray],
    path: PathLike | None,
) -> Figure:
    """A panel for each name, with a line for each course, and a dot for where it started."""
    spells = {
        name: np.flatnonzero(np.diff(binds, prepend=False, append=False)).reshape(-1, 2)
        for name, binds in binding.items()
        if binds.any()
    }
    shades = {name: _SHADES[number % len(_SHADES)] for number, name in enumerate(spells)}
    with drawing(title, len(names), path) as (figure, panels):
        for place, panel in enumerate(panels):
            lines = []
            for course in courses.values():
                values = course.values[:, place]
                lines += panel.plot(figures.steps_on_x(panel, range(1, len(values) + 1)), values)
            first = next(iter(courses.values()))
            panel.plot(0, first.initial[place], "o", color=COLOURS[0], markersize=3)
            low, high = panel.dataLim.intervaly
            if high - low < _FLAT * max(abs(high), _FLAT):
                panel.set_ylim(
                    low - (margin := 0.05 * abs(low) if abs(low) > _FLAT else 1), low + margin
                )
            for name, edges in spells.items():
                for start, stop in edges + 0.5:
                    panel.axvspan(start, stop, color=shades[name], alpha=_OPACITY, linewidth=0)
            name_panel(panel, names[place], "period", "level")
        keys = {
            f"{name} binds": Patch(color=shade, alpha=_OPACITY) for name, shade in shades.items()
        }
        if entries := (dict(zip(courses, lines, strict=True)) if len(courses) > 1 else {}) | keys:
            figures.legend(figure, list(entries.values()), list(entries))
    return figure
