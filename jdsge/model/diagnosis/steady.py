"""The diagnosis of a model that has no steady state, or no valid parameters."""

import dataclasses
import functools
from collections.abc import Iterable

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.errors import listing
from jdsge.model.diagnosis.roots import short
from jdsge.model.engine import Engine, Point
from jdsge.model.parameters import Setting, are_finite
from jdsge.model.steady.anchor import find_anchor, left_free
from jdsge.model.steady.conditions import ACCEPTED, ZERO
from jdsge.model.structure import Structure

_MOST_ROWS = 8
_TRIES = 20
_VANISHED = 1e-6  # of its guess: a variable on its way to zero
_ROUNDING = 1e-9  # relative, or in the scaled Jacobian
_RANK = 1e-10  # of the largest singular value
_EXPLAINED = 1e-6  # of the residuals, what a drift may leave


def bad_parameters(structure: Structure, parameters: np.ndarray) -> list[str]:
    labels = structure.parameters.labels
    if len(bad := np.flatnonzero(~np.asarray(are_finite(structure, parameters)))):
        derived = (
            " Check the formulas of derived ones." if set(bad) & set(structure.derived) else ""
        )
        values = listing(f"{labels[place]} = {_number(parameters[place])}" for place in bad)
        return [f"Bad parameters: {values}. Every parameter must be finite.{derived}"]
    if negative := [place for place in structure.sizes if parameters[place] < 0]:
        values = listing(f"{labels[place]} = {parameters[place]:.6g}" for place in negative)
        return [f"Bad parameters: {values}. A standard deviation cannot be negative."]
    values = listing(f"{labels[p]} = {parameters[p]:.6g}" for *_, p in structure.correlations)
    return [
        f"Bad parameters: no shocks can have the correlations {values}, since their matrix is not "
        "positive semidefinite."
    ]


def no_steady_state(engine: Engine, point: Point, setting: Setting) -> list[str]:
    here = _Place(engine, engine.conditions.unknowns(point.steady, point.parameters), setting)
    if not np.isfinite(here.steady).all() or not np.isfinite(here.local.residuals).all():
        return _undefined(here)
    if trends := _trends(engine, setting):
        return trends
    if not here.failing.size and (lines := _not_positive(here)):
        return lines
    anchor = find_anchor(engine, setting, brief=True)
    there = _Place(engine, anchor.start.unknowns, setting)
    if anchor.found and not there.failing.size:
        return _not_positive(there) or [
            "No steady state was reached from the one at the default parameters, whose branch may "
            f"end on the way. A wider search finds one: {_values(there, range(engine.structure.shown))}.",
            "If you mean that one, make these parameters the defaults, with "
            "model.with_parameters(...), and solve again.",
        ]
    if not here.failing.size:
        small = np.flatnonzero(abs(here.steady) < _VANISHED * abs(engine.structure.guess))
        return [
            "No steady state: the equations hold only in a limit, such as that of zero capital. The "
            f"search stopped at {_values(here, small if len(small) else range(engine.structure.shown))}.",
            "Try larger guesses, and check that the parameters allow a positive steady state.",
        ]
    return _wrong_closed_forms(here) or _drift(here) or _unsolved(here)


class _Place:
    """The steady-state conditions at one value of the unknowns, in NumPy."""

    def __init__(self, engine: Engine, unknowns: Array, setting: Setting) -> None:
        self.engine, self.structure, self.setting = engine, engine.structure, setting
        self.unknowns = unknowns
        self.view = view = engine.inspect(unknowns, setting)
        self.local, self.steady, self.parameters = view.local, view.steady, view.parameters
        self.jacobian, self.drift, self.dated = view.jacobian, view.drift, view.dated
        (self.weights, self.units), self.not_positive = view.local.scaling, view.not_positive
        labels = self.structure.parameters.labels
        targets = (f"the target for {labels[place]}" for place in self.structure.targeted)
        self.rows = [*self.structure.static.names, *targets]
        order = np.argsort(
            -np.nan_to_num(abs(self.local.residuals * self.weights), nan=np.inf), kind="stable"
        )
        self.failing = order[~view.satisfied[order]]

    def residuals(self) -> list[str]:
        shown = self.failing[:_MOST_ROWS]
        lines = [
            f"  {self.rows[row]}: residual {_number(self.local.residuals[row])}" for row in shown
        ]
        more = len(self.failing) - len(shown)
        return [*lines, f"  and {more} more, with smaller residuals"] if more else lines


def _number(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value + 0:.6g}"


def _values(place: _Place, variables: Iterable[int]) -> str:
    labels = place.structure.variables.labels
    return listing(f"{labels[v]} = {_number(place.steady[v])}" for v in variables)


def _undefined(here: _Place) -> list[str]:
    structure = here.structure
    if len(bad := np.flatnonzero(~np.isfinite(here.steady))):
        return [
            f"No steady state: the closed form gives {_values(here, bad)} at these parameters.",
            "Look there for a logarithm or power of a negative number, or a division by zero.",
        ]
    lines = [
        "No steady state: the search cannot start, since its guess leaves equations undefined."
    ]
    terms, parameters = _inputs(structure)
    for row in np.flatnonzero(~np.isfinite(here.local.residuals))[:_MOST_ROWS]:
        lines.append(f"  {here.rows[row]} is {_number(here.local.residuals[row])}")
        if row < len(terms):
            read = (structure.static.terms[column] for column in np.flatnonzero(terms[row]))
            variables = _values(here, dict.fromkeys(t.position for t in read if t.kind != "shock"))
            settings = listing(
                f"{structure.parameters.labels[place]} = {_number(here.parameters[place])}"
                for place in np.flatnonzero(parameters[row])
            )
            lines[-1] += f" at {variables}" + (f", with {settings}" if settings else "")
    return [
        *lines,
        "Look for a logarithm or power of a number that is not positive, or a division by zero, and "
        "change the guess or the parameter.",
    ]


def _inputs(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """Which terms and parameters each equation reads, from derivatives at arbitrary points."""
    static, rng = structure.static, np.random.default_rng(0)
    sizes = len(static.terms), len(structure.parameters)

    @staged()
    def slopes(terms: Array, parameters: Array) -> tuple[Array, Array]:
        return (
            derivatives.jacobian(lambda at: static.residuals(at, parameters), terms)[1],
            derivatives.jacobian(lambda at: static.residuals(terms, at), parameters)[1],
        )

    reads = [np.zeros((len(static.names), size), bool) for size in sizes]
    for number in range(_TRIES):
        at = [rng.uniform(0.05, 0.95 + number % 3, size) for size in sizes]
        for read, slope in zip(reads, slopes.now(*at), strict=True):
            read |= np.isfinite(slope) & (slope != 0)
    return reads[0], reads[1]


def _not_positive(place: _Place) -> list[str]:
    if not place.not_positive.any():
        return []
    rounded = np.where(
        place.steady < -ZERO * place.local.sizes[: len(place.steady)], place.steady, 0.0
    )
    labels = place.structure.variables.labels
    values = listing(f"{labels[v]} = {rounded[v]:.6g}" for v in np.flatnonzero(place.not_positive))
    return [
        f"No steady state in logs: the equations give {values}, which is not positive, so it has "
        "no log deviation.",
        "Take it out of `log`, and it is measured in level deviations. If it should be positive, "
        "check the parameters and the guess.",
    ]


def _trends(engine: Engine, setting: Setting) -> list[str]:
    """Equations like A[0] = g A[-1], which only zero solves, for a variable in logs."""
    structure = engine.structure
    at_guess = _Place(engine, engine.conditions.guess, setting)
    terms = structure.static.terms
    for row, slopes in enumerate(at_guess.dated):
        read = [
            (t, slope)
            for t, slope in zip(terms, slopes, strict=True)
            if slope and t.kind != "shock"
        ]
        if len(read) != 2 or read[0][0].position != read[1][0].position:
            continue
        (before, old), (after, new) = sorted(read, key=lambda each: each[0].shift)
        level, residual = at_guess.steady[after.position], at_guess.local.residuals[row]
        proportional = np.isclose(residual, (old + new) * level, rtol=_ROUNDING, atol=0)
        if (
            structure.log[after.position]
            and after.shift > before.shift
            and proportional
            and -old / new > 1
        ):
            growth = (-old / new) ** (1 / (after.shift - before.shift)) - 1
            return _drifts([at_guess.rows[row]], structure.name_of(after), f"{growth:.4%}")
    return []


def _drift(here: _Place) -> list[str]:
    """Equations that cannot hold because some variable must keep moving, whatever its level."""
    held = left_free(here.view)
    for place in np.flatnonzero(held[: len(here.structure.free)]):
        # Let it grow: add its column of `drift`, and see if the equations can then hold.
        direction = np.linalg.svd(here.jacobian)[2][-held.sum() :]
        direction = direction.T @ direction[:, place]
        with np.errstate(all="ignore"):
            columns = np.column_stack([here.jacobian, here.drift @ direction / direction[place]])
            gap = here.local.residuals * here.weights
        if not (np.isfinite(columns).all() and np.isfinite(gap).all()):
            continue
        step = np.linalg.lstsq(columns, -gap, rcond=_RANK)[0]
        if np.linalg.norm(columns @ step + gap) < _EXPLAINED * np.linalg.norm(gap):
            name = here.structure.variables.labels[here.structure.free[place]]
            moving = np.flatnonzero(abs(columns[:, -1]) > _ROUNDING)
            rows = [here.rows[row] for row in here.failing if row in moving]
            return [*_drifts(rows, name, f"{step[-1] * here.units[place]:.6g}"), *here.residuals()]
    return []


def _drifts(equations: list[str], variable: str, amount: str) -> list[str]:
    return [
        f"No steady state: the equation {listing(map(short, equations))} drifts. It makes "
        f"{variable} change by {amount} every period, so no constant value satisfies it.",
        f"Detrend the model: write it in the growth of {variable}, and in ratios to {variable}.",
    ]


def _without_closed_forms(structure: Structure, values: Array, pinned: Array) -> tuple:
    return structure.resolve(values, pinned)[0], xp.zeros(0)


def _wrong_closed_forms(here: _Place) -> list[str]:
    """Solve the equations again with no closed forms, and compare."""
    structure = here.structure
    if not structure.known:
        return []
    resolve = functools.partial(_without_closed_forms, structure)
    without = dataclasses.replace(structure, known=(), conditional=None, resolve=resolve)
    engine = Engine(dataclasses.replace(without, guess=here.steady))
    anchor = find_anchor(engine, here.setting, brief=True)
    if not anchor.found:
        return []
    solved, labels = anchor.start.unknowns, structure.variables.labels
    sizes = _Place(engine, solved, here.setting).local.sizes
    wrong = [
        v for v in structure.known if abs(solved[v] - here.steady[v]) > ACCEPTED.net * sizes[v]
    ]
    if not wrong:
        return []
    return [
        f"No steady state: the closed form is wrong for {listing(labels[v] for v in wrong)}.",
        *(
            f"  {labels[v]}: it gives {here.steady[v]:.9g}, but the equations give {solved[v]:.9g}"
            for v in wrong[:_MOST_ROWS]
        ),
        "These equations do not hold there:",
        *here.residuals(),
        "Correct the closed form, or the equations if it is they that are wrong.",
    ]


def _unsolved(here: _Place) -> list[str]:
    structure = here.structure
    advice = "Check those equations and their parameters, or give better guesses or closed forms."
    if structure.known:
        names = listing(
            structure.variables.labels[v] for v in structure.known if v < structure.shown
        )
        advice = f"Check those equations and their parameters, and the closed form of {names}."
    if structure.targeted:
        advice += " A target may be out of reach: give its parameter a value to drop it."
    return [
        "No steady state was found. These equations are left unsolved, the worst first:",
        *here.residuals(),
        f"The search stopped at {_values(here, range(structure.shown))}.",
        advice,
    ]
