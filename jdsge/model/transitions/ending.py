"""How a path is made to end: at the final steady state, or on the first-order rule toward it."""

import functools
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import on_numpy
from jdsge.arrays.types import Array
from jdsge.model.engine import Engine
from jdsge.model.parameters import Setting
from jdsge.model.steady.anchor import find_anchor
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.model.transitions.steady_states import MOST_ENGINES
from jdsge.solvers.rounding import product
from jdsge.solvers.solve import solve_system
from jdsge.solvers.status import Status
from jdsge.solvers.stein import stein
from jdsge.solvers.system import Rule
from jdsge.statespace.unit_roots import unit_projector

_DEGENERATE = 1e-6  # an eigenvalue of I + K X
_CANCELLED = 1e-8  # of its terms, a loading on a unit root


def slopes_at_rest(
    stack: Stack, scenario: Scenario, parameters: Array, binding: Array
) -> tuple[Array, Array]:
    """Each period's residuals and slopes at the final steady state."""
    terms = xp.broadcast_to(
        stack.at_rest(scenario.steady, scenario), (len(binding), len(stack.terms))
    )
    residuals, slopes = stack.equations.slopes(terms, stack.inputs(parameters, binding))
    return residuals, xp.where(stack.by_slot(stack.is_steady)[None], 0.0, slopes)


def first_order(stack: Stack, scenario: Scenario) -> tuple[Rule, Array, Array]:
    """The rule at the final steady state, where no constraint binds; and the residuals and slopes there."""
    slack = xp.zeros((1, len(stack.constraints)), bool)
    residuals, slopes = slopes_at_rest(stack, scenario, scenario.parameters[-1:], slack)
    return (
        solve_system(stack.system(slopes[0]), stack.dating.timing, cutoff=stack.structure.cutoff),
        residuals[0],
        slopes[0],
    )


class Traits(NamedTuple):
    """What a model is like at its defaults."""

    has_steady_state: bool = False
    has_unit_root: bool = False
    needs_rule: bool = False  # final values for the forward variables would pick the wrong path


@functools.lru_cache(MOST_ENGINES)
def traits_of(engine: Engine) -> Traits:
    structure, timing = engine.structure, engine.dating.timing
    setting = Setting(structure.defaults, np.zeros(len(structure.defaults), bool))
    if not (anchor := find_anchor(engine, setting, brief=True)).found:
        return Traits()
    view = engine.inspect(anchor.start.unknowns, setting)
    coefficients = engine.coefficients.now(view.steady, view.parameters)
    with on_numpy():
        system = engine.dating.system(coefficients)
        P, lead, status, units = solve_system(
            system._replace(D=system.A), timing, cutoff=structure.cutoff
        )
        if status != Status.OK or not timing.states:
            return Traits(has_steady_state=bool(np.all(view.satisfied)))
        P, lead = (
            each * units[None, places] / units[:, None]
            for each, places in ((P, timing.s), (lead, timing.f))
        )
        X, T = P[timing.f], P[timing.s]
        projector = unit_projector(T)
        # A forward variable with a unit root does not come back to where it was.
        wanders = np.any(product(X, projector, _CANCELLED))
        explodes = _may_explode_at_rest(X, T, lead[timing.s], lead[timing.f])
    return Traits(True, bool(projector.any()), bool(wanders or explodes))


def _may_explode_at_rest(X: Array, T: Array, G: Array, L: Array) -> bool:
    """Whether a state can explode while every forward variable stays at rest, as in Hansen's model.

    Let w_t = f_t - X s_{t-1}, so that w_t = L w_{t+1} and s_t = T s_{t-1} + G w_{t+1}. Final values of
    zero give (I + K X) s_last = T^periods s_0 with K = sum_j T^j G L^j. That matrix is then singular.
    """
    matrix = np.eye(len(T)) + stein(T, L, G) @ X
    return bool(np.isfinite(matrix).all() and np.abs(np.linalg.eigvals(matrix)).min() < _DEGENERATE)
