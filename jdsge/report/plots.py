"""Draw labelled results. Each `kind` of result has one picture."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jdsge.errors import InputError
from jdsge.files import PathLike
from jdsge.report import figures
from jdsge.report.axes import Axis, Plotted
from jdsge.report.figures import COLOURS, COLOURS_MANY, GREY, Figure, drawing, name_panel

_MOST_ROWS = 8  # of a grid with a row per variable and a column per shock
_NOISE = 1e-12


def draw(result: Plotted, path: PathLike | None) -> Figure:
    _check(result)
    if result.kind in _PICTURES and len(result.axes) in _PICTURES[result.kind][1]:
        return _PICTURES[result.kind][0](result, path)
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


def _tidy(values: Any) -> np.ndarray:
    """Rounding error would fill a panel of its own."""
    values = np.asarray(values)
    return np.where(
        abs(values) < _NOISE * abs(values[np.isfinite(values)]).max(initial=0), 0, values
    )


def lines(results: Mapping[str, Plotted], path: PathLike | None) -> Figure:
    """Small multiples along the axis of steps, with a line in each panel for each result."""
    first = next(iter(results.values()))
    for result in results.values():
        _check(result)
        if [a.name for a in result.axes] != [a.name for a in first.axes] or all(
            a.named for a in result.axes
        ):
            raise InputError("Only paths of one kind, such as impulse responses, can be compared.")
    steps, named = next(a for a in first.axes if not a.named), [a for a in first.axes if a.named]
    cells = [
        cell
        for cell in np.ndindex(*(len(axis.labels) for axis in named))
        if all(_has(result, named, cell) for result in results.values())
    ]
    two = len(named) == 2
    by_shock = two and named[1].name == "shock"
    one_shock = by_shock and len(named[1].labels) == 1
    # With many variables a panel for each pair is unreadable, so the shocks share one.
    merged = by_shock and len(results) == 1 and len(cells) > 48 and len(named[1].labels) <= 16
    shown = [cell for cell in cells if not merged or cell[1] == 0]
    grid = two and not merged and 1 < len(named[1].labels) <= _MOST_ROWS and len(results) == 1
    title = f"{first.title} to {_named(named[1], 0)}" if one_shock else first.title
    tidied = {name: r._replace(values=_tidy(r.values)) for name, r in results.items()}

    with drawing(title, len(shown), path, columns=len(named[1].labels) if grid else None) as (
        figure,
        panels,
    ):
        for panel, cell in zip(panels, shown, strict=True):
            labels = [axis.labels[place] for axis, place in zip(named, cell, strict=True)]
            squared = first.kind in ("spectrum", "table")
            factor, unit = (
                _scale(named[0], cell[0])
                if named and not squared
                else (1.0, _Y.get(first.kind, ""))
            )
            if merged:
                curves: list[tuple[Plotted, tuple]] = [
                    (r, (labels[0], shock)) for r in tidied.values() for shock in named[1].labels
                ]
            else:
                curves = [(result, tuple(labels)) for result in tidied.values()]
            for result, key in curves:
                x = figures.steps_on_x(panel, next(a for a in result.axes if not a.named).labels)
                panel.plot(
                    x,
                    factor * _curve(result, key),
                    marker="o" if len(x) < 16 else None,
                    markersize=3,
                )
            handles = list(panel.get_lines())
            if unit not in ("level", "log", ""):
                figures.zero_line(panel)
            if by_shock and not (one_shock or merged):
                labels = [f"{labels[0]} to {_named(named[1], cell[1])}"]
            name = labels[0] if by_shock else ", ".join(map(str, labels))
            name_panel(panel, name, _X.get(steps.name, steps.name), _Y.get(first.kind, unit))
            figures.steps_on_x(panel, steps.labels)
        if merged or len(results) > 1:
            names = [_named(named[1], j) for j in range(len(handles))] if merged else list(results)
            figures.legend(figure, handles, names)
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
    """A central line within its band. The last axis is (centre, lower, upper, ...)."""
    steps, *named, _ = result.axes
    cells, values = list(np.ndindex(*(len(axis.labels) for axis in named))), _tidy(result.values)
    columns = (
        len(named[1].labels) if len(named) == 2 and 1 < len(named[1].labels) <= _MOST_ROWS else None
    )
    with drawing(result.title, len(cells), path, columns=columns) as (figure, panels):
        for panel, cell in zip(panels, cells, strict=True):
            factor, unit = _scale(named[0], cell[0])
            name = " to ".join([named[0].labels[cell[0]], *(_named(a, cell[1]) for a in named[1:])])
            name_panel(panel, name, steps.name, unit)
            x, (centre, lower, upper) = (
                figures.steps_on_x(panel, steps.labels),
                factor * values[:, *cell, :3].T,
            )
            panel.fill_between(x, lower, upper, color=COLOURS[0], alpha=0.25, linewidth=0)
            panel.plot(x, centre)
    return figure


def _stacked(result: Plotted, path: PathLike | None) -> Figure:
    """Parts of a whole, with positive ones stacked upwards and negative ones downwards."""
    *steps, variables, parts = result.axes
    values = np.nan_to_num(np.asarray(result.values))
    colours = [COLOURS_MANY[j % len(COLOURS_MANY)] for j in range(len(parts.labels))]
    if result.kind == "contributions":
        colours[-1] = "#CCCCCC"  # the initial state
    bars: Any
    if not steps:
        size = 6.5, 0.25 * len(values) + 0.9
        with drawing(result.title, 1, path, size=size) as (figure, (panel,)):
            starts, rows = values.cumsum(axis=1) - values, np.arange(len(values))
            bars = [
                panel.barh(rows, 100 * v, left=100 * s, color=c)
                for v, s, c in zip(values.T, starts.T, colours, strict=True)
            ]
            panel.set_yticks(rows, variables.labels)
            panel.set(xlabel="% of the variance", xlim=(0, 100), ylim=(len(rows) - 0.4, -0.6))
            figures.legend(figure, bars, parts.labels)
        return figure
    wide = result.kind == "contributions" and len(variables.labels) <= 8
    layout: Any = {"columns": min(len(variables.labels), 2), "size": (5.5, 2.2)} if wide else {}
    with drawing(result.title, len(variables.labels), path, **layout) as (figure, panels):
        for place, panel in enumerate(panels):
            factor, unit = (
                (100.0, "% of the variance")
                if result.kind == "shares"
                else _scale(variables, place)
            )
            name_panel(panel, variables.labels[place], steps[0].name, unit)
            heights = factor * values[:, place].T
            labels = (
                steps[0].labels if len(steps[0].labels) > 8 else tuple(map(str, steps[0].labels))
            )
            x = figures.steps_on_x(panel, labels)
            for signed in (heights.clip(max=0), heights.clip(min=0)):
                if len(x) > 8:
                    bars = panel.stackplot(x, signed, colors=colours, step="mid", linewidth=0)
                else:
                    bottoms = signed.cumsum(axis=0) - signed
                    bars = [
                        panel.bar(x, h, bottom=b, color=c)
                        for h, b, c in zip(signed, bottoms, colours, strict=True)
                    ]
            if result.kind == "contributions":
                panel.plot(x, heights.sum(axis=0), color="black", linewidth=0.8)
        figures.legend(figure, bars, parts.labels)
    return figure


def _roots(result: Plotted, path: PathLike | None) -> Figure:
    modulus, real, imaginary = np.asarray(result.values).T
    near, angle = modulus <= 2.5, np.linspace(0, 2 * np.pi, 200)
    with drawing(result.title, 1, path, size=(5.0, 4.6)) as (figure, (panel,)):
        panel.plot(np.cos(angle), np.sin(angle), color=GREY, linewidth=1)
        groups = {
            "stable": (modulus < 1 - 1e-6, "o", COLOURS[0]),
            "unit": (abs(modulus - 1) <= 1e-6, "s", COLOURS[2]),
            "unstable": (modulus > 1 + 1e-6, "x", COLOURS[1]),
        }
        dots = [
            panel.scatter(real[m & near], imaginary[m & near], marker=s, color=c)
            for m, s, c in groups.values()
        ]
        beyond = "" if near.all() else f"{(~near).sum()} beyond modulus 2.5 not shown"
        name_panel(panel, beyond, "real part", "imaginary part")
        figures.zero_line(panel)
        panel.set_aspect("equal", "datalim")
        figures.legend(figure, dots, [f"{name} ({g[0].sum()})" for name, g in groups.items()])
    return figure


def _cycle(result: Plotted, path: PathLike | None) -> Figure:
    """The business-cycle table's correlations, with a line for each side."""
    variables, sides, columns = result.axes
    lags = len(columns.labels) // 2 - 1
    steps = Axis("lead", tuple(range(-lags, lags + 1)), named=False)
    title = f"Correlation of each variable at t + lead with {variables.labels[0]} at t"
    values = np.asarray(result.values)[:, :, 2:].swapaxes(0, 1)
    pairs = zip(sides.labels, values, strict=True)
    return lines(
        {
            side: Plotted(each, (variables, steps), title, "cross_correlations")
            for side, each in pairs
        },
        path,
    )


def _bars(result: Plotted, path: PathLike | None) -> Figure:
    (axis,), values = result.axes, np.asarray(result.values)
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
    (rows, columns), values = result.axes, np.ma.masked_invalid(np.asarray(result.values))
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
# For each kind: its picture, and how many axes that needs.
_PICTURES: dict[str, tuple[Callable[[Plotted, PathLike | None], Figure], tuple[int, ...]]] = {
    "forecast": (_fans, (3,)),
    "bands": (_fans, (4,)),
    "shares": (_stacked, (2, 3)),
    "contributions": (_stacked, (3,)),
    "cycle": (_cycle, (3,)),
    "roots": (_roots, (2,)),
}
