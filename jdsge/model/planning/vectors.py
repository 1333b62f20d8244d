"""A Ramsey planner's conditions for equations that stay a JAX function. See `lagrangian`."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jdsge.arrays.backend import traceable
from jdsge.arrays.types import Array
from jdsge.graph.capture import capture
from jdsge.graph.edges import Formula
from jdsge.model.python_equations import ArrayEquations
from jdsge.model.structure import Arrangement, Equations, Planner, Structure, Term


def by_jax(
    base: Structure,
    private: Equations,
    planner: Planner,
    kept: Sequence[int],
    places: Arrangement,
    names: Sequence[str],
) -> Equations:
    """Which terms a slope reads cannot be seen here, so it reads all that its function does."""
    rows, multipliers = np.array(kept, int), [Term("variable", p) for p in places.multipliers]

    def dates(equations: Equations) -> list[int]:
        return sorted({term.shift for term in equations.terms if term.kind == "variable"})

    def read(equations: Equations, shift: int) -> list[Term]:
        return [places.of(term).moved(-shift) for term in equations.terms]

    needed = {*read(private, 0), *(t.moved(-s) for t in multipliers for s in dates(base.dynamic))}
    for equations in (base.dynamic, planner.objective):
        needed.update(term for shift in dates(equations) for term in read(equations, shift))
    terms = tuple(sorted(needed, key=Term.order))
    columns = {term: column for column, term in enumerate(terms)}

    def residuals(values: Array, parameters: Array) -> Array:
        def pick(wanted: Sequence[Term]) -> Array:
            return values[np.array([columns[term] for term in wanted], int)]

        def lagrangian(equations: Equations, shift: int, at: Array) -> Array:
            found = equations.residuals(at, parameters)
            if equations is planner.objective:
                return found[0]
            return found[rows] @ pick([term.moved(-shift) for term in multipliers])

        discount, conditions = planner.discount_at(parameters), jnp.zeros(len(base.variables))
        for equations in (base.dynamic, planner.objective):
            for shift in dates(equations):
                part = functools.partial(lagrangian, equations, shift)
                slopes = jax.grad(part)(pick(read(equations, shift)))
                own = np.array([t.kind == "variable" and t.shift == shift for t in equations.terms])
                positions = np.array([term.position for term in equations.terms])[own]
                conditions = conditions.at[positions].add(discount**-shift * slopes[own])
        both = jnp.concatenate(
            [private.residuals(pick(read(private, 0)), parameters)[rows], conditions]
        )
        return both[np.array(places.in_rows(range(len(rows)), range(len(rows), len(both))))]

    captured = capture(traceable(residuals), np.zeros(len(terms)), np.zeros(len(base.parameters)))
    return ArrayEquations(tuple(names), terms, Formula(captured))
