"""Euler-equation errors: how far a solution is from satisfying the model's own equations."""

import dataclasses
import itertools

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.control import in_turn
from jdsge.arrays.memory import require_room
from jdsge.arrays.random import normal
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.model.dating import in_logs, steady_terms
from jdsge.model.engine import Engine, Point
from jdsge.model.transitions.periods import EveryPeriod
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.statespace.higher.paths import Parts, Polynomial

_ZERO = 1e-9  # a steady state below this is taken to be zero, and changes in it count as they are
_COPIES = 20  # of the terms at every node, as the equations are worked out


@tree.node()
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class EulerErrors(Tabular):
    """Each equation's expected residual along a simulation, free of units.

    An error of 0.001 would be mended by moving the variable that matters most to that equation by
    0.1% of its steady state. In a consumption Euler equation, that is usually consumption.

    Attributes:
        path: The errors in each period, with their signs: `path["euler"]`.
    """

    path: Labelled

    @property
    def mean(self) -> Labelled:
        """The mean absolute error: `mean["euler"]`."""
        values = xp.mean(xp.abs(self.path.values), axis=-2)
        return Labelled(values, self.path.axes[1:], "Mean absolute errors")

    @property
    def max(self) -> Labelled:
        """The largest absolute error: `max["euler"]`."""
        values = xp.max(xp.abs(self.path.values), axis=-2)
        return Labelled(values, self.path.axes[1:], "Largest absolute errors")

    def _tables(self) -> list[Table]:
        both = xp.stack([self.mean.values, self.max.values], axis=-1)
        axes = self.path.axes[1], Axis("absolute error", ("mean", "max"))
        return tables_of(Labelled(both, axes, self.path.title))


def errors(
    point: Point, key: Array, engine: Engine, order: int, periods: int, burn_in: int, pruning: bool
) -> Array:
    """(periods, equations)"""
    structure, equations = engine.structure, engine.structure.dynamic
    if structure.unseen:
        raise InputError("Euler-equation errors are not implemented for early decisions.")
    rows, shocks = len(structure.variables), len(structure.shocks)
    solved = engine.expand(point, "doubling", order, rows)
    space, policy = solved.space, Polynomial.of(solved.space, solved.terms)

    dated = [term for term in equations.terms if term.kind != "steady"]
    horizon = max([0, *(term.shift for term in dated)])
    require_room(
        _COPIES * (2 * (horizon * shocks) ** 2 + 1) * (horizon * shocks + len(equations.terms)),
        f"An expectation over {horizon * shocks:,} future shocks",
        "Leads this long, with so many shocks, have no Euler-equation errors.",
    )
    nodes, weights = _quadrature(horizon * shocks)
    future = [space.factor @ block for block in nodes.reshape(horizon, shocks, len(weights))]
    width = rows + len(space.T) + shocks
    entries = {term: engine.dating.entry(term, rows) for term in dated}
    zero = horizon + 1, 0
    places = [np.dot(entries.get(term, zero), (width, 1)) for term in equations.terms]
    steady, logs = steady_terms(equations, point.steady)[:, None], in_logs(structure)[:, None]
    at_nodes = EveryPeriod(equations, equations.terms)

    def expected(given: tuple[Parts, Array]) -> Array:
        parts, now = tree.map(lambda column: column + np.zeros((1, len(weights))), given)
        stack = []
        for innovations in (now, *future):
            states = sum(parts[1:], parts[0]) * space.units[:, None]
            parts, variables = policy.advance(parts, innovations)
            stack += [variables, states, innovations]
        moved = xp.pad(xp.concatenate(stack), ((0, 1), (0, 0)))[np.array(places, int)]
        levels = xp.where(logs, steady * xp.exp(xp.where(logs, moved, 0.0)), steady + moved)
        return weights @ at_nodes.residuals(levels.T, point.parameters[None])

    innovations = normal(key, (burn_in + periods, shocks)) @ space.factor.T
    start = policy.starting_at(xp.zeros(len(space.T)), pruning)
    after = policy.run(start, innovations)[0]
    before = tree.map(lambda first, rest: xp.concatenate([first[None], rest[:-1]]), start, after)
    given = tree.map(lambda each: each[burn_in:], (before, innovations[:, :, None]))
    return in_turn(expected, given) / _sizes(engine, point)[None, :]


def _sizes(engine: Engine, point: Point) -> Array:
    """Each equation's largest response to a relative change in one dated variable."""
    equations = engine.structure.dynamic
    steady = steady_terms(equations, point.steady)
    slopes = equations.jacobian(steady, point.parameters)[1]
    counts = np.array([term.kind == "variable" for term in equations.terms])
    levels = xp.where((xp.abs(steady) > _ZERO) | in_logs(engine.structure), steady, 1.0)
    sizes = xp.max(xp.abs(xp.where(counts[None, :], slopes * levels[None, :], 0.0)), axis=1)
    return xp.where(sizes > 0, sizes, 1.0)


def _quadrature(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes (size, nodes) and weights, exact to degree 5 for independent standard normals.

    They lie at the origin, on each axis and on each plane's diagonals (Stroud 1971).
    """
    axes, reach = np.eye(size), np.sqrt(size + 2)
    diagonals = [
        (axes[i] + sign * axes[j]) / np.sqrt(2)
        for i, j in itertools.combinations(range(size), 2)
        for sign in (1, -1)
    ]
    half = reach * np.array([*axes, *diagonals]).reshape(size + len(diagonals), size)
    shares = np.array([(4 - size) / 2] * size + [1.0] * len(diagonals)) / (size + 2) ** 2
    nodes = np.vstack([np.zeros((1, size)), half, -half])
    return nodes.T, np.concatenate([[2 / (size + 2)], shares, shares])
