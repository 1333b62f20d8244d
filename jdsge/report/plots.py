"""Draw labelled results. Each `kind` of result has one picture."""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jdsge.errors import InputError
from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.axes import Axis, Plotted
from jdsge.report.figures import COLOURS, COLOURS_MANY, GREY, Figure, Handle, drawing, name_panel

_MOST_ROWS = 8  # of a grid with a row per variable and a column per shock
_MOST_PAIRS = 48  # of variables and shocks, with a panel each
_MOST_LINES = 16  # in one panel: as many as there are styles
_MOST_MARKED = 15  # points on a line that each get a marker
_MOST_BARS = 8  # steps that are drawn as bars, and not as an area
_MOST_WIDE = 8  # panels of contributions that are drawn wide
_NOISE = 1e-12  # of a result's largest value: smaller ones are drawn as zero
_UNIT_ROOT = 1e-6  # how near to 1 a modulus is drawn as a unit root
_LARGEST_ROOT = 2.5  # modulus: larger ones would shrink the unit circle to a dot


class _Picture(NamedTuple):
    draw: Callable[[Plotted, PathLike | None], Figure]
    ranks: tuple[int, ...]  # how many axes its result may have


def draw(result: Plotted, path: PathLike | None) -> Figure:
    _check(result)
    picture = _PICTURES.get(result.kind)
    if picture and len(result.axes) in picture.ranks:
        return picture.draw(result, path)
    if any(not axis.named for axis in result.axes):
        return lines({"": result}, path)
    return _bars(result, path) if len(result.axes) == 1 else _matrix(result, path)


def _check(result: Plotted) -> None:
    if np.ndim(result.values) != len(result.axes) or np.iscomplexobj(result.values):
        raise InputError("Only one real result can be drawn: take one point of the batch first.")
    if not np.size(result.values):
        raise InputError(f"There is nothing to draw in {result.title!r}.")


def _scale(axis: Axis, place: int) -> tuple[float, str]:
    """Log deviations are drawn in percent."""
    unit = axis.units[place] if axis.units else ""
    return (100.0, "% deviation") if unit == "log deviation" else (1.0, unit)


def _named(axis: Axis, place: int) -> str:
    return f"{axis.labels[place]} ({axis.units[place]})" if axis.units else str(axis.labels[place])


def _tidy(values: np.ndarray) -> np.ndarray:
    """Rounding error would fill a panel of its own."""
    largest = abs(values[np.isfinite(values)]).max(initial=0)
    return np.where(abs(values) < _NOISE * largest, 0, values)


def _steps(result: Plotted) -> Axis:
    return next(axis for axis in result.axes if not axis.named)


def _grid_columns(named: list[Axis]) -> int | None:
    """A column for each label of a second named axis, if it has a few."""
    if len(named) == 2 and 1 < len(named[1].labels) <= _MOST_ROWS:
        return len(named[1].labels)
    return None


def lines(results: Mapping[str, Plotted], path: PathLike | None) -> Figure:
    """Small multiples along the axis of steps, with a line in each panel for each result."""
    first = next(iter(results.values()))
    for result in results.values():
        _check(result)
        alike = [axis.name for axis in result.axes] == [axis.name for axis in first.axes]
        if not alike or all(axis.named for axis in result.axes):
            raise InputError("Only paths of one kind, such as impulse responses, can be compared.")
    steps = _steps(first)
    named = [axis for axis in first.axes if axis.named]
    cells = [
        cell
        for cell in np.ndindex(*(len(axis.labels) for axis in named))
        if all(_has(result, named, cell) for result in results.values())
    ]
    alone = len(results) == 1
    by_shock = len(named) == 2 and named[1].name == "shock"
    shocks = named[1].labels if by_shock else ()
    # With many variables a panel for each pair is unreadable, so the shocks share one.
    merged = by_shock and alone and len(cells) > _MOST_PAIRS and len(shocks) <= _MOST_LINES
    shown = [cell for cell in cells if not merged or cell[1] == 0]
    columns = _grid_columns(named) if alone and not merged else None
    title = f"{first.title} to {_named(named[1], 0)}" if len(shocks) == 1 else first.title
    tidied = [result._replace(values=_tidy(result.values)) for result in results.values()]

    with drawing(title, len(shown), path, columns=columns) as (figure, panels):
        for panel, cell in zip(panels, shown, strict=True):
            labels = tuple(axis.labels[place] for axis, place in zip(named, cell, strict=True))
            if named and first.kind not in ("spectrum", "table"):
                factor, unit = _scale(named[0], cell[0])
            else:
                factor, unit = 1.0, _Y.get(first.kind, "")
            keys = [(labels[0], shock) for shock in shocks] if merged else [labels]
            for result, key in itertools.product(tidied, keys):
                x = figures.steps_on_x(panel, _steps(result).labels)
                marker = "o" if len(x) <= _MOST_MARKED else None
                panel.plot(x, factor * _curve(result, key), marker=marker, markersize=3)
            handles = list(panel.get_lines())
            if unit not in ("level", "log", ""):
                figures.zero_line(panel)
            if not by_shock:
                name = ", ".join(map(str, labels))
            elif merged or len(shocks) == 1:
                name = labels[0]
            else:
                name = f"{labels[0]} to {_named(named[1], cell[1])}"
            name_panel(panel, name, _X.get(steps.name, steps.name), _Y.get(first.kind, unit))
            figures.steps_on_x(panel, steps.labels)
        if merged:
            figures.legend(figure, handles, [_named(named[1], j) for j in range(len(handles))])
        elif not alone:
            figures.legend(figure, handles, list(results))
    return figure


def _curve(result: Plotted, labels: tuple) -> np.ndarray:
    """The values along the steps, given a label for each named axis."""
    chosen = iter(labels)
    index = [axis.find(next(chosen)) if axis.named else slice(None) for axis in result.axes]
    return result.values[tuple(index)]


def _has(result: Plotted, named: list[Axis], cell: tuple[int, ...]) -> bool:
    own = [axis for axis in result.axes if axis.named]
    return all(a.labels[p] in b.labels for a, b, p in zip(named, own, cell, strict=True))


def _fans(result: Plotted, path: PathLike | None) -> Figure:
    return fans({"": result}, path)


def fans(results: Mapping[str, Plotted], path: PathLike | None) -> Figure:
    """Central lines within bands. All have the same axes, and the last is (centre, lower, upper, ...)."""
    first = next(iter(results.values()))
    _check(first)
    steps, *named, _ = first.axes
    cells = list(np.ndindex(*(len(axis.labels) for axis in named)))
    tidied = [_tidy(each.values) for each in results.values()]
    with drawing(first.title, len(cells), path, columns=_grid_columns(named)) as (figure, panels):
        for panel, cell in zip(panels, cells, strict=True):
            factor, unit = _scale(named[0], cell[0])
            name = " to ".join([named[0].labels[cell[0]], *(_named(a, cell[1]) for a in named[1:])])
            name_panel(panel, name, steps.name, unit)
            x = figures.steps_on_x(panel, steps.labels)
            for values, colour in zip(tidied, COLOURS, strict=False):
                centre, lower, upper = factor * values[:, *cell, :3].T
                panel.fill_between(x, lower, upper, color=colour, alpha=0.25, linewidth=0)
                panel.plot(x, centre)
        if len(results) > 1:
            figures.legend(figure, list(panel.get_lines()), list(results))
    return figure


def _colours(parts: Axis) -> list[str]:
    return [COLOURS_MANY[j % len(COLOURS_MANY)] for j in range(len(parts.labels))]


def _shares(result: Plotted, path: PathLike | None) -> Figure:
    """A bar for each variable, or a panel for each if the shares change with the horizon."""
    if len(result.axes) > 2:
        return _stacked(result, path)
    variables, parts = result.axes
    values = np.nan_to_num(result.values)
    starts = values.cumsum(axis=1) - values
    rows = np.arange(len(values))
    with drawing(result.title, 1, path, size=(6.5, 0.25 * len(rows) + 0.9)) as (figure, (panel,)):
        bars = [
            panel.barh(rows, 100 * share, left=100 * start, color=colour)
            for share, start, colour in zip(values.T, starts.T, _colours(parts), strict=True)
        ]
        panel.set_yticks(rows, variables.labels)
        panel.set(xlabel="% of the variance", xlim=(0, 100), ylim=(len(rows) - 0.4, -0.6))
        figures.legend(figure, bars, parts.labels)
    return figure


def _stacked(result: Plotted, path: PathLike | None) -> Figure:
    """Parts of a whole, with positive ones stacked upwards and negative ones downwards."""
    steps, variables, parts = result.axes
    values = np.nan_to_num(result.values)
    count, colours = len(variables.labels), _colours(parts)
    contributions = result.kind == "contributions"
    if contributions:
        colours[-1] = "#CCCCCC"  # the initial state
    wide = contributions and count <= _MOST_WIDE
    columns = min(count, 2) if wide else None
    size = (5.5, 2.2) if wide else None
    labels = steps.labels if len(steps.labels) > _MOST_BARS else tuple(map(str, steps.labels))
    with drawing(result.title, count, path, columns=columns, size=size) as (figure, panels):
        for place, panel in enumerate(panels):
            factor, unit = _scale(variables, place) if contributions else (100, "% of the variance")
            name_panel(panel, variables.labels[place], steps.name, unit)
            heights = factor * values[:, place].T
            x = figures.steps_on_x(panel, labels)
            _stack(panel, x, heights.clip(max=0), colours)
            bars = _stack(panel, x, heights.clip(min=0), colours)
            if contributions:
                panel.plot(x, heights.sum(axis=0), color="black", linewidth=0.8)
        figures.legend(figure, bars, parts.labels)
    return figure


def _stack(panel: Axes, x: np.ndarray, heights: np.ndarray, colours: list[str]) -> list[Handle]:
    """Pile up the rows of `heights`, which have one sign."""
    if len(x) > _MOST_BARS:
        return panel.stackplot(x, heights, colors=colours, step="mid", linewidth=0)
    bottoms = heights.cumsum(axis=0) - heights
    return [
        panel.bar(x, height, bottom=bottom, color=colour)
        for height, bottom, colour in zip(heights, bottoms, colours, strict=True)
    ]


def _roots(result: Plotted, path: PathLike | None) -> Figure:
    modulus, real, imaginary = result.values.T
    near = modulus <= _LARGEST_ROOT
    groups = [
        ("stable", modulus < 1 - _UNIT_ROOT, "o", COLOURS[0]),
        ("unit", abs(modulus - 1) <= _UNIT_ROOT, "s", COLOURS[2]),
        ("unstable", modulus > 1 + _UNIT_ROOT, "x", COLOURS[1]),
    ]
    with drawing(result.title, 1, path, size=(5.0, 4.6)) as (figure, (panel,)):
        angle = np.linspace(0, 2 * np.pi, 200)
        panel.plot(np.cos(angle), np.sin(angle), color=GREY, linewidth=1)
        dots, names = [], []
        for name, members, marker, colour in groups:
            shown = members & near
            dots.append(panel.scatter(real[shown], imaginary[shown], marker=marker, color=colour))
            names.append(f"{name} ({members.sum()})")
        beyond = "" if near.all() else f"{(~near).sum()} beyond modulus {_LARGEST_ROOT} not shown"
        name_panel(panel, beyond, "real part", "imaginary part")
        figures.zero_line(panel)
        panel.set_aspect("equal", "datalim")
        figures.legend(figure, dots, names)
    return figure


def _cycle(result: Plotted, path: PathLike | None) -> Figure:
    """The business-cycle table's correlations, with a line for each side."""
    variables, sides, columns = result.axes
    lags = len(columns.labels) // 2 - 1
    steps = Axis("lead", tuple(range(-lags, lags + 1)), named=False)
    title = f"Correlation of each variable at t + lead with {variables.labels[0]} at t"
    correlations = result.values[:, :, 2:]  # after the two standard deviations
    by_side = {
        side: Plotted(correlations[:, place], (variables, steps), title, "cross_correlations")
        for place, side in enumerate(sides.labels)
    }
    return lines(by_side, path)


def _bars(result: Plotted, path: PathLike | None) -> Figure:
    (axis,) = result.axes
    values = result.values
    with drawing(result.title, 1, path, size=(6, 0.25 * len(values) + 0.6)) as (figure, (panel,)):
        bars = panel.barh(
            range(len(values)), np.where(np.isfinite(values), values, 0), color=COLOURS[0]
        )
        panel.bar_label(bars, [f"{value:.3g}" for value in values], padding=2)
        panel.set_yticks(range(len(values)), [_named(axis, place) for place in range(len(values))])
        panel.set_ylim(len(values) - 0.4, -0.6)
        panel.margins(x=0.12)
    return figure


def _matrix(result: Plotted, path: PathLike | None) -> Figure:
    rows, columns = result.axes
    values = np.ma.masked_invalid(result.values)
    size = 0.28 * len(columns.labels) + 2.5, 0.25 * len(rows.labels) + 1.5
    with drawing(result.title, 1, path, size=size) as (figure, (panel,)):
        reach = abs(values.filled(0)).max() or 1
        figure.colorbar(panel.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto"))
        panel.set_xticks(range(len(columns.labels)), columns.labels, rotation=90)
        panel.set_yticks(range(len(rows.labels)), rows.labels)
        panel.set(xlabel=columns.name, ylabel=rows.name)
    return figure


_X = {"frequency": "frequency (radians per period)"}
_Y = {"spectrum": "density", "autocorrelations": "correlation", "cross_correlations": "correlation"}
_PICTURES = {
    "forecast": _Picture(_fans, ranks=(3,)),
    "bands": _Picture(_fans, ranks=(3, 4)),
    "shares": _Picture(_shares, ranks=(2, 3)),
    "contributions": _Picture(_stacked, ranks=(3,)),
    "cycle": _Picture(_cycle, ranks=(3,)),
    "roots": _Picture(_roots, ranks=(2,)),
}
