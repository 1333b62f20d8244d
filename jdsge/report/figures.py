"""What every plot shares: style, a grid of panels, and saving. It changes no global setting."""

import contextlib
import io
import math
import sys
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as PlainFigure
from matplotlib.rcsetup import cycler

from jdsge.errors import InputError, listing
from jdsge.files import PathLike, replacing

# Colours that colour-blind readers can tell apart (Okabe and Ito's, and Tol's), then some more.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933")
COLOURS_MANY = (*COLOURS, *map(mpl.colors.to_hex, mpl.colormaps["tab20b"](range(20))))
GREY = "#888888"
MOST_PANELS = 120
_MOST_IN_ONE_ROW = 3  # panels: more are set in a square
_MOST_COLUMNS = 6
_MOST_TICKS = 8  # named steps: of more, only the first, middle and last are written
_LONE_PANEL = 6.0, 3.6  # inches
_SMALL_PANEL = 2.8, 2.0
_LETTER_WIDTH = 0.075  # inches, in a legend
_KEY_WIDTH = 0.7  # inches, of an entry's sample line and its gaps
_STYLE: Any = {
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS * 2, linestyle=["-", "--", "-.", ":"] * 4),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.labelsize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "text.parse_math": False,  # a name with dollar signs is just a name
    "text.usetex": False,
}

Handle = Any  # an artist, or a group of them such as bars, which matplotlib's own types omit


class Figure(PlainFigure):
    """A matplotlib figure that Jupyter shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def check_format(path: PathLike) -> str:
    formats = mpl.backend_bases.FigureCanvasBase.get_supported_filetypes()
    if (suffix := Path(path).suffix.lower()[1:]) not in formats:
        raise InputError(f"Cannot draw {path}: the name must end in one of {listing(formats, 20)}.")
    return suffix


@contextlib.contextmanager
def drawing(
    title: str,
    count: int,
    path: PathLike | None,
    *,
    columns: int | None = None,
    size: tuple[float, float] | None = None,
) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure with `count` panels, each of `size` inches. It is saved if there is a path."""
    if not 0 < count <= MOST_PANELS:
        raise InputError(
            f"A figure takes 1 to {MOST_PANELS} panels, and this one would have {count}. Choose "
            "some variables or shocks."
        )
    square = min(math.ceil(math.sqrt(count)), _MOST_COLUMNS)
    columns = columns or (count if count <= _MOST_IN_ONE_ROW else square)
    rows = math.ceil(count / columns)
    width, height = size or (_LONE_PANEL if count == 1 else _SMALL_PANEL)
    with mpl.rc_context(_STYLE):
        inches = max(columns * width, 5) + 0.3, rows * height + 0.8
        figure = _new(inches, for_pyplot=path is None)
        figure.suptitle(textwrap.fill(title, int(10 * inches[0])), fontweight="bold")
        yield figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
        if path is not None:
            with replacing(path) as scratch:
                figure.savefig(scratch, format=check_format(path), dpi=130)


def _new(inches: tuple[float, float], *, for_pyplot: bool) -> Figure:
    """A script that has imported pyplot expects `plt.show()` to work. Jupyter would show it twice."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    if (
        for_pyplot
        and pyplot
        and mpl.get_backend().lower() != "agg"
        and "ipykernel" not in sys.modules
    ):
        return pyplot.figure(figsize=inches, layout="constrained", FigureClass=Figure)
    return Figure(figsize=inches, layout="constrained")


def name_panel(panel: Axes, name: object, x: str = "", y: str = "") -> None:
    panel.set_title(textwrap.fill(str(name), 32))
    panel.set_xlabel(x)
    panel.set_ylabel(y)
    panel.locator_params(nbins=5)


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=GREY, linewidth=0.6, zorder=0)


def steps_on_x(panel: Axes, steps: Sequence[object]) -> np.ndarray:
    """Positions along the x axis for horizons, frequencies or dates."""
    if all(isinstance(step, int | float) and math.isfinite(step) for step in steps):
        if all(isinstance(step, int) for step in steps):
            panel.xaxis.set_major_locator(
                mpl.ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10])
            )
        return np.array(steps)
    count = 3 if len(steps) > _MOST_TICKS else len(steps)
    ticks = np.unique(np.linspace(0, len(steps) - 1, count).round())
    panel.set_xticks(ticks, [str(steps[int(tick)]) for tick in ticks])
    return np.arange(len(steps))


def legend(figure: Figure, handles: Sequence[Handle], names: Sequence[object]) -> None:
    longest = max(len(str(name)) for name in names)
    columns = max(int(figure.get_figwidth() / (_LETTER_WIDTH * longest + _KEY_WIDTH)), 1)
    figure.legend(
        handles, list(map(str, names)), loc="outside lower center", ncols=min(columns, len(names))
    )
