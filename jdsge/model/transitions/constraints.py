"""Add a bound to a model."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, count
from jdsge.graph.graph import Graph
from jdsge.graph.tape import Program
from jdsge.model.baseline import Baseline
from jdsge.model.parameters import find_parameter
from jdsge.model.planning.optimality import senses
from jdsge.model.steady.anchor import find_anchor
from jdsge.model.structure import Bound, Planner, Structure, Term
from jdsge.results.labels import numbers, positions
from jdsge.solvers.solve import solve_system
from jdsge.solvers.status import Status

Level = ArrayLike | str | Callable[..., Any] | None


def with_constraint(
    baseline: Baseline, name: str, variable: str, equation: str | None, low: Level, high: Level
) -> Structure:
    structure = baseline.structure
    structure.require_equations("A constraint")
    if not isinstance(name, str) or not name:
        raise InputError(f"A constraint's name must be text, not {name!r}.")
    variables = positions("variable", variable, structure.variables.labels[: structure.shown])
    equations = _giving_way(structure, variables, equation)
    if len(variables) != len(equations):
        raise InputError(
            f"{variable} has {count(len(variables), 'element')}, but its equation {equation} "
            f"has {len(equations)}."
        )
    names = (
        [name] if len(variables) == 1 else [f"{name}.{number}" for number in range(len(variables))]
    )
    _check_free(structure, name, variables, equations)
    sides = {side: given for side, given in ((1, low), (-1, high)) if given is not None}
    if not sides:
        raise InputError("A constraint needs low=, high=, or both.")
    levels = {
        side: _levels(structure, "low" if side > 0 else "high", given, len(names))
        for side, given in sides.items()
    }
    fixed = [
        np.asarray(each) for each in sides.values() if not (isinstance(each, str) or callable(each))
    ]
    if len(fixed) == 2 and np.any(fixed[0] >= fixed[1]):
        raise InputError(f"low must be below high, unlike {fixed[0]} and {fixed[1]}.")

    if planner := structure.planner:
        signs = [-sense_of(baseline, planner)] * len(names)
    else:
        signs = _signs(baseline, variables, equations)
    bounds = [
        Bound(
            names[i],
            variables[i],
            equations[i],
            side,
            side * signs[i],
            levels[side][i],
            callable(given),
        )
        for i in range(len(names))
        for side, given in sides.items()
    ]
    return dataclasses.replace(structure, bounds=(*structure.bounds, *bounds))


def _giving_way(
    structure: Structure, variables: tuple[int, ...], equation: str | None
) -> tuple[int, ...]:
    """Under a planner, they are the variables' own first-order conditions."""
    names, planner = structure.dynamic.names, structure.planner
    if planner is None or planner.arrangement is None:
        if equation is None:
            raise InputError("A constraint needs equation=: the one that gives way at the bound.")
        return positions("equation", equation, names)
    rows = tuple(planner.arrangement.rows[place] for place in variables)
    for place in variables:
        planner.require_boundable(place, structure.variables.labels[place])
    if equation is not None:
        named = set(positions("equation", equation, (*names, *planner.replaced)))
        if not named <= {*rows, *range(len(names), len(names) + len(planner.replaced))}:
            raise InputError(
                f"The planner would not foresee that {equation!r} gives way. Leave out equation=, "
                "and the planner does what is best within the bounds."
            )
    return rows


def sense_of(baseline: Baseline, planner: Planner) -> int:
    """A file does not say whether its planner maximises. If in doubt it minimises, as in Dynare."""
    if planner.sense:
        return planner.sense
    anchor = find_anchor(baseline.engine, baseline.setting, brief=True)
    found = anchor.found and senses(baseline.engine, baseline.setting, anchor.start.unknowns)
    return 1 if found == {1} else -1


def _check_free(
    structure: Structure, name: str, variables: tuple[int, ...], equations: tuple[int, ...]
) -> None:
    if any(each == name or each.startswith(f"{name}.") for each in structure.constraints):
        raise InputError(f"The model has a constraint called {name} already.")
    for bound in structure.bounds:
        if bound.variable in variables or bound.equation in equations:
            raise InputError(
                f"The constraint {bound.name} has this variable or this equation already. For two "
                "bounds on one variable, give low= and high= together."
            )


def _levels(
    structure: Structure, argument: str, given: Level, size: int
) -> list[Callable[[Array], Array]]:
    """For each element, its level as a program of [steady state, parameters]."""
    if callable(given):
        from jdsge.model.formulas import capture_levels

        return capture_levels(f"`{argument}`", given, structure, size)
    graph, n = Graph(), len(structure.variables)
    if isinstance(given, str):
        nodes: list[Any] = [graph.input(n + place) for place in find_parameter(structure, given)[0]]
    elif isinstance(values := numbers(f"`{argument}`", given), np.ndarray):
        nodes = values.ravel().tolist()
    else:
        raise InputError(
            f"`{argument}` cannot be traced. Make the bound a parameter, and give its name."
        )
    if len(nodes) not in (1, size):
        raise InputError(f"`{argument}` takes {count(size, 'value')}, not {len(nodes)}.")
    keys = range(n + len(structure.parameters))
    return [Program(graph, [node], keys) for node in nodes * (size // len(nodes))]


def _signs(baseline: Baseline, variables: tuple[int, ...], equations: tuple[int, ...]) -> list[int]:
    """The sign of each residual when its variable is held above where the equation would put it.

    It is that of the equation's slope in the variable. Where there is none, as for a multiplier that
    is set to zero, the first-order solution tells which residual raises the variable; or, for want of
    one, a single period's equations do.
    """
    engine, structure = baseline.engine, baseline.structure
    anchor = find_anchor(engine, baseline.setting, brief=True)
    view = engine.inspect(anchor.start.unknowns, baseline.setting)
    coefficients = np.asarray(engine.coefficients.now(view.steady, view.parameters))
    columns = {term: column for column, term in enumerate(structure.dynamic.terms)}
    slopes = np.array(
        [
            coefficients[row, columns[term]] if (term := Term("variable", place)) in columns else 0
            for place, row in zip(variables, equations, strict=True)
        ]
    )
    slopes = np.nan_to_num(slopes)
    if not slopes.all():
        system = engine.dating.system(np.nan_to_num(coefficients))
        wedges = np.eye(len(system.B))[:, equations]
        rule = solve_system(
            system._replace(D=-wedges), engine.dating.timing, cutoff=engine.structure.cutoff
        )
        solved = anchor.found and rule.status == Status.OK
        impact = np.asarray(rule.Q) if solved else np.linalg.pinv(system.B) @ wedges
        slopes = np.where(slopes, slopes, impact[variables, range(len(variables))])
    if not slopes.all():
        place = int(np.argmin(slopes != 0))
        raise InputError(
            f"Letting {structure.dynamic.names[equations[place]]!r} give way does not move "
            f"{structure.variables.labels[variables[place]]} in the same period, so it cannot "
            "hold it at a bound."
        )
    return np.where(slopes < 0, -1, 1).tolist()
