"""Paths in levels, with the periods in which constraints bind shaded."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.axes import spells_of
from jdsge.report.figures import COLOURS, GREY, Figure, drawing, name_panel

_SHADES = (GREY, *COLOURS[2:])
_OPACITY, _MARGIN = 0.2, 0.05
_FLAT = 1e-10  # of a level: a path that moves less is rounding error, and gets no scale of its own


def draw_paths(
    title: str,
    paths: Mapping[str, Mapping[str, np.ndarray]],
    binding: Mapping[str, np.ndarray],
    path: PathLike | None,
) -> Figure:
    """Each path has the same series, from period 0. They get a panel each, with a dot for the start."""
    first = next(iter(paths.values()))
    spells = {name: spells_of(binds) for name, binds in binding.items() if binds.any()}
    shades = {name: _SHADES[number % len(_SHADES)] for number, name in enumerate(spells)}
    with drawing(title, len(first), path) as (figure, panels):
        for panel, (name, values) in zip(panels, first.items(), strict=True):
            name_panel(panel, name, "period", "level")
            periods = figures.steps_on_x(panel, range(len(values)))
            lines = [panel.plot(periods[1:], each[name][1:])[0] for each in paths.values()]
            panel.plot(0, values[0], "o", color=COLOURS[0], markersize=3)
            _widen_if_flat(panel)
            for constraint, edges in spells.items():
                for start, stop in edges + 0.5:
                    panel.axvspan(
                        start, stop, color=shades[constraint], alpha=_OPACITY, linewidth=0
                    )
        keys = {
            f"{name} binds": Patch(color=shade, alpha=_OPACITY) for name, shade in shades.items()
        }
        if entries := (dict(zip(paths, lines, strict=True)) if len(paths) > 1 else {}) | keys:
            figures.legend(figure, list(entries.values()), list(entries))
    return figure


def _widen_if_flat(panel: Axes) -> None:
    low, high = panel.dataLim.intervaly
    if high - low < _FLAT * max(abs(high), _FLAT):
        margin = _MARGIN * (abs(low) if abs(low) > _FLAT else 1)
        panel.set_ylim(low - margin, low + margin)
