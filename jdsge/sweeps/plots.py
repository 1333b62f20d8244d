"""Determinacy maps, heat maps and curves of a sweep."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from jdsge.errors import unknown_name
from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.figures import COLOURS, Figure, drawing, name_panel
from jdsge.sweeps.folder import STATUSES
from jdsge.sweeps.result import Sweep

_MOST_DOTS = 20_000
_STATUS_COLOURS = [COLOURS[place] for place in (5, 7, 4, 1, 3, 2, 6, 0)]


def draw(result: Sweep, x: str | None, y: str | None, path: PathLike | None) -> Figure:
    for name in filter(None, (x, y)):
        if name not in result.parameters:
            raise unknown_name("swept parameter", name, result.parameters)
    moving = [name for name in result.parameters if np.ptp(result[name]) and name not in (x, y)]
    x = x or (moving or result.parameters)[0]
    y = y or next((name for name in moving if name != x), None)
    mapped = not result.outputs or not result.ok.all()
    shown = ["status"] * mapped + list(result.outputs)
    with drawing(f"Sweep of {result.model_name}", len(shown), path, size=(4.2, 3.3)) as (
        figure,
        panels,
    ):
        for panel, name in zip(panels, shown, strict=True):
            name_panel(panel, name, x, y or "")
            values = result._status if name == "status" else np.ma.masked_invalid(result[name])
            style: Any = (
                {"cmap": ListedColormap(_STATUS_COLOURS), "vmin": -0.5, "vmax": len(STATUSES) - 0.5}
                if name == "status"
                else {}
            )
            if y is not None or name == "status":
                image = _map(
                    panel, result[x], result[y] if y else np.zeros(len(result)), values, style
                )
                if name != "status":
                    figure.colorbar(image, ax=panel)
                elif y is None:
                    panel.set_yticks([])
            else:
                order = np.argsort(result[x])
                panel.plot(result[x][order], values[order])
        if mapped:
            present = np.unique(result._status)
            figures.legend(
                figure,
                [Patch(color=_STATUS_COLOURS[code]) for code in present],
                STATUSES[present].tolist(),
            )
    return figure


def _map(
    panel: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, style: dict[str, Any]
) -> Any:
    """Cells for a full grid, and otherwise dots."""
    (across, column), (up, row) = (np.unique(each, return_inverse=True) for each in (x, y))
    if (
        len(across) * len(up) == len(x) == len(np.unique(row * len(across) + column))
        and min(len(across), len(up)) > 1
    ):
        table = values[np.lexsort((column, row))].reshape(len(up), len(across))
        return panel.pcolormesh(across, up, table, shading="nearest", rasterized=True, **style)
    some = np.random.default_rng(0).permutation(len(x))[:_MOST_DOTS]
    size = float(np.clip(30_000 / len(some), 3, 40))
    return panel.scatter(
        x[some], y[some], size, values[some], linewidths=0, rasterized=True, **style
    )
