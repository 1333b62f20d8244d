"""How a path is made to end: at the final steady state, or on the first-order rule toward it."""

import functools

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import on_numpy
from jdsge.arrays.types import Array
from jdsge.model.engine import Engine
from jdsge.model.parameters import Setting
from jdsge.model.steady.anchor import find_anchor
from jdsge.model.transitions.stack import Scenario, Stack
from jdsge.model.transitions.steady_states import MOST_ENGINES
from jdsge.solvers.solve import solve_system
from jdsge.solvers.status import Status
from jdsge.solvers.stein import stein
from jdsge.solvers.system import Rule

_DEGENERATE = 1e-6  # an eigenvalue of I + K X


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
    return solve_system(stack.system(slopes[0]), stack.dating.timing), residuals[0], slopes[0]


@functools.lru_cache(MOST_ENGINES)
def needs_rule(engine: Engine) -> bool:
    """Whether, at its defaults, the model can explode while every forward variable stays at rest.

    Hansen's can, with its linear disutility of work. Final values then rule no explosion out. For
    f_t = X s_{t-1} + L w_{t+1} and s_t = T s_{t-1} + G w_{t+1}, where w_t = f_t - X s_{t-1}, they give
    (I + K X) s_last = T^periods s_0 with K = sum_j T^j G L^j, and that matrix is singular.
    """
    structure, timing = engine.structure, engine.dating.timing
    setting = Setting(structure.defaults, np.zeros(len(structure.defaults), bool))
    if not (
        timing.forward
        and timing.states
        and (anchor := find_anchor(engine, setting, brief=True)).found
    ):
        return False
    view = engine.inspect.now(anchor.start.unknowns, setting)
    coefficients = engine.coefficients.now(view.steady, view.parameters)
    with on_numpy():
        system = engine.dating.system(coefficients)
        P, lead, status, units = solve_system(system._replace(D=system.A), timing)
        if status != Status.OK:
            return False
        P, lead = (
            P * units[None, timing.s] / units[:, None],
            lead * units[None, timing.f] / units[:, None],
        )
        K = stein(P[timing.s], lead[timing.f], lead[timing.s])
        matrix = np.eye(len(K)) + K @ P[timing.f]
    return bool(np.isfinite(matrix).all() and np.abs(np.linalg.eigvals(matrix)).min() < _DEGENERATE)
