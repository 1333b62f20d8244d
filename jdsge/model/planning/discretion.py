"""A model's law of motion and steady state under a planner who cannot commit."""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import gate, select
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.model.dating import Dating, linearise, steady_terms
from jdsge.model.graph_equations import are_linear
from jdsge.model.planning.payoff import Payoff
from jdsge.model.structure import Structure
from jdsge.solvers.discretion import Problem, solve_discretion
from jdsge.solvers.system import Rule, System


class Discretion:
    """It starts from any point at which the equations hold, and the planner then moves from there.

    Only a linear-quadratic problem can be followed that far. Any other must be at its optimum already.
    """

    def __init__(self, structure: Structure, dating: Dating) -> None:
        assert structure.planner is not None
        self._structure, self._dating, self._planner = structure, dating, structure.planner
        self._payoff = Payoff(self._planner.objective)
        self.is_linear_quadratic = (
            are_linear(structure.dynamic)
            and self._payoff.is_quadratic
            and all(term.kind != "steady" for term in structure.terms)
        )
        reads = np.array([[a == b for b in structure.terms] for a in self._payoff.terms], float)
        self._terms = System(*(each[: len(reads)] for each in dating.system(reads)))
        self._logs = np.array(
            [t.kind == "variable" and structure.log[t.position] for t in dating.variables]
        )
        self._places = np.array([t.position for t in dating.variables]) * self._logs

    def solve(self, steady: Array, parameters: Array) -> tuple[Rule, Array, Array]:
        """The rule, the steady state, and whether there is one."""
        structure, planner = self._structure, self._planner
        _, slopes, bends = self._payoff.expansion(
            steady_terms(planner.objective, steady), parameters
        )
        # A file's objective is a loss if it bends upward.
        sign = -planner.sense or xp.where(xp.trace(bends) < 0, -1.0, 1.0)
        coefficients = linearise(structure, steady, parameters, logs=False)
        wide = xp.pad(coefficients, ((0, 0), (0, len(structure.terms) - coefficients.shape[1])))
        problem = Problem(
            equations=self._dating.system(wide),
            terms=self._terms,
            weights=sign * bends,
            slopes=sign * slopes,
            discount=planner.discount_at(parameters),
        )
        rule, shift, found = solve_discretion(problem, self._dating.timing, structure.cutoff)
        flat = ~xp.any(self.sloping(steady, parameters))
        if self.is_linear_quadratic:
            steady = steady + select(
                found, gate(found, shift[: len(steady)]), xp.zeros(len(steady))
            )
            found = (found | flat) & xp.all((steady > 0) | ~structure.log)
        else:
            found = flat
        return self._in_logs(rule, steady), steady, found

    def sloping(self, steady: Array, parameters: Array) -> Array:
        """The objective's terms in which it is not flat."""
        at = steady_terms(self._planner.objective, steady)
        sizes = xp.abs(at) + (0.0 if self.is_linear_quadratic else at == 0)
        return self._payoff.expansion(at, parameters).sloping(sizes)

    def _in_logs(self, rule: Rule, steady: Array) -> Rule:
        if not self._logs.any():
            return rule
        levels = xp.where(self._logs, steady[self._places], 1.0)
        P = rule.P * levels[None, self._dating.timing.s] / levels[:, None]
        units = xp.ldexp(rule.units, -xp.frexp(stop_gradient(levels))[1])
        return Rule(P, rule.Q / levels[:, None], rule.status, units)
