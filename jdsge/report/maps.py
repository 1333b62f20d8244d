"""Determinacy maps, heat maps, curves and frontiers of a sweep."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.patches import Patch

from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.figures import COLOURS, COLOURS_MANY, GREY, Figure, drawing, name_panel

_MOST_DOTS = 20_000
_INK = 30_000  # square points, which a panel's dots share
_DOT_AREAS = 3, 40  # the least and the greatest, in square points
_STATUS_COLOURS = [*(COLOURS[place] for place in (5, 7, 4, 1, 3, 2, 6, 0)), *COLOURS_MANY[8::4]]
_MOST_MARKED = 40  # points of a frontier
_MARGIN = 0.15  # of the frontiers' range, that is shown beyond them


class Coordinate(NamedTuple):
    """A swept parameter, with its value at each point."""

    name: str
    values: np.ndarray


class Statuses(NamedTuple):
    """A code for each point, and the name of each code."""

    codes: np.ndarray
    names: Sequence[str]


def draw(
    x: Coordinate,
    y: Coordinate | None,
    statuses: Statuses | None,
    outputs: Mapping[str, np.ndarray],
    title: str,
    path: PathLike | None,
) -> Figure:
    """A panel for the statuses, if they are given, then one for each output."""
    names = list(outputs) if statuses is None else ["status", *outputs]
    with drawing(title, len(names), path, size=(4.2, 3.3)) as (figure, panels):
        for panel, name in zip(panels, names, strict=True):
            name_panel(panel, name, x.name, y.name if y else "")
        if statuses is not None:
            _status_map(figure, panels.pop(0), x, y, statuses)
        for panel, output in zip(panels, outputs.values(), strict=True):
            values = np.ma.masked_invalid(output)
            if y is None:
                order = np.argsort(x.values)
                panel.plot(x.values[order], values[order])
            else:
                figure.colorbar(_map(panel, x.values, y.values, values), ax=panel)
    return figure


def draw_frontiers(
    x: Coordinate,
    y: Coordinate,
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    path: PathLike | None,
) -> Figure:
    """Over dots for the first one's sweep. Far points would crowd the curves, so they set no limits."""
    with drawing("Policy frontier", 1, path, size=(5.0, 4.0)) as (figure, (panel,)):
        name_panel(panel, "", x.name, y.name)
        panel.margins(_MARGIN)
        lines = [
            panel.plot(*curve, marker="o" if len(curve[0]) <= _MOST_MARKED else "", markersize=3)[0]
            for curve in curves.values()
        ]
        panel.autoscale_view()
        panel.set_autoscale_on(False)
        some = np.random.default_rng(0).permutation(len(x.values))[:_MOST_DOTS]
        panel.scatter(
            x.values[some], y.values[some], 4, GREY, alpha=0.4, linewidths=0, rasterized=True
        )
        if len(curves) > 1:
            figures.legend(figure, lines, list(curves))
    return figure


def _status_map(
    figure: Figure, panel: Axes, x: Coordinate, y: Coordinate | None, statuses: Statuses
) -> None:
    heights = np.zeros(len(x.values)) if y is None else y.values
    colours = ListedColormap(_STATUS_COLOURS[: len(statuses.names)])
    scale = Normalize(-0.5, len(statuses.names) - 0.5)
    _map(panel, x.values, heights, statuses.codes, colours, scale)
    if y is None:
        panel.set_yticks([])
    present = np.unique(statuses.codes)
    patches = [Patch(color=_STATUS_COLOURS[code]) for code in present]
    figures.legend(figure, patches, [statuses.names[code] for code in present])


def _map(
    panel: Axes,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    cmap: Colormap | None = None,
    norm: Normalize | None = None,
) -> Collection:
    """Cells for a full grid, and otherwise dots."""
    across, column = np.unique(x, return_inverse=True)
    up, row = np.unique(y, return_inverse=True)
    filled = len(np.unique(row * len(across) + column))
    if len(across) * len(up) == len(x) == filled and min(len(across), len(up)) > 1:
        table = values[np.lexsort((column, row))].reshape(len(up), len(across))
        return panel.pcolormesh(
            across, up, table, shading="nearest", rasterized=True, cmap=cmap, norm=norm
        )
    some = np.random.default_rng(0).permutation(len(x))[:_MOST_DOTS]
    area = float(np.clip(_INK / len(some), *_DOT_AREAS))
    return panel.scatter(
        x[some], y[some], area, values[some], linewidths=0, rasterized=True, cmap=cmap, norm=norm
    )
