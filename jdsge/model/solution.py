"""`Solution`: a model's law of motion, with the steady state and parameters behind it."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.random import as_key
from jdsge.arrays.staging import for_users, staged
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, SolveError, whole_number
from jdsge.model import accuracy
from jdsge.model.accuracy import EulerErrors
from jdsge.model.engine import Engine, Point
from jdsge.model.graph_equations import are_linear
from jdsge.model.parameters import Setting
from jdsge.model.planning.payoff import Discount
from jdsge.model.planning.welfare import Criterion, Outlook, Welfare
from jdsge.model.steady.continuum import warn_of_continuum
from jdsge.model.steady.newton import Start
from jdsge.model.transitions.request import TransitionOptions
from jdsge.model.transitions.result import Transition
from jdsge.model.transitions.starting import transition
from jdsge.report.labelled import Axis, Labelled
from jdsge.results import higher, labels
from jdsge.results.dynamics import Dynamics, solved
from jdsge.results.law import LawOfMotion
from jdsge.results.roots import labelled_roots
from jdsge.results.running import part, per_solution
from jdsge.results.trends import Parameters
from jdsge.solvers.status import Status, explain_batch
from jdsge.solvers.system import CUTOFF
from jdsge.statespace.space import announced


@tree.node(static=["_engine"])
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution(Dynamics):
    """What `Model.solve` returns. It is a pytree, and works under `jit`, `vmap` and `grad`."""

    _point: Point
    _pinned: Array  # (parameters,)
    _engine: Engine
    _first_order: Array | None = None  # at a higher order, the status that the first would have

    @property
    def parameters(self) -> Labelled:
        """All the parameters, derived and targeted ones included."""
        structure, values = self._engine.structure, self._point.parameters
        if structure.targeted and not (self._law.is_single and self._point.found):
            solved_for = np.isin(np.arange(len(structure.parameters)), structure.targeted)
            values = _met(values, self._point.status, self._pinned, solved_for)
        return Labelled(values, (Axis("parameter", structure.parameters.labels),), "Parameters")

    @property
    def steady_state(self) -> Labelled:
        """The steady state in levels. Outside a trace, it needs no stable solution."""
        values = self._point.steady
        if not self._law.is_single:
            values = for_users(xp.where(xp.expand_dims(self.ok, -1), values, np.nan))
        elif not self._point.found:
            raise SolveError(self.explain())
        if self._engine.structure.hidden:
            values = part(values, np.s_[..., : len(self.variables)])
        return Labelled(values, (Axis("variable", self.variables),), "Steady state")

    @property
    def risky_steady_state(self) -> Labelled:
        """The levels at which the economy rests while shocks are feared, but never come.

        At first order it is the steady state. It is NaN for a variable that risk moves for ever.
        """
        law = self._checked
        values = law.run(higher.risky_steady_state, law.labels, means=True, terms=True)
        return Labelled(values, (Axis("variable", self.variables),), "Risky steady state")

    @property
    def roots(self) -> Labelled:
        """The roots that are neither zero nor infinite, smallest first: `roots["modulus"]`.

        They need a steady state but no stable solution, and cannot be traced.
        """
        if not self._law.is_single:
            raise InputError("Roots are for one solution, outside jit, vmap and grad.")
        if not self._point.found:
            raise SolveError(self.explain())
        return labelled_roots(all_roots(self))

    def explain(self) -> str:
        """The diagnosis, in the model's own names. For a batch: counts, and the first failure."""
        from jdsge.model.diagnosis import explain, explain_higher

        if is_traced(self):
            raise InputError("explain() needs numbers: call it outside jit, vmap and grad.")
        if self._law.is_single:
            if self.order > 1 and not self.ok and np.asarray(self._first_order) == Status.OK:
                return explain_higher(self._engine, self.status, self._point, self.order)
            return explain(self._engine, self.status, self._point, np.asarray(self._pinned))

        def one(place: tuple[int, ...]) -> str:
            return tree.map(lambda leaf: np.asarray(leaf)[place], self).explain()

        return explain_batch(np.asarray(self._law.status), "solution", one)

    def euler_errors(
        self, key: Any = 0, periods: int = 1000, *, burn_in: int = 100, pruning: bool = True
    ) -> EulerErrors:
        """How far each equation is from holding in expectation, along the path of `simulate`.

        Compare them across orders, with one `key`, to see which order is enough.
        """
        self._engine.structure.require_equations("Measuring Euler errors")
        periods = labels.horizon(periods)
        burn_in = whole_number("burn_in", burn_in, 0, labels.MOST_HORIZON)
        settings = self._engine, self.order, periods, burn_in, bool(pruning)
        status = self._checked.status
        values = per_solution(accuracy.errors, settings, status, (self._point,), (as_key(key),))
        if not pruning:
            self._warn_if_exploded(values)
        axes = (
            Axis("period", tuple(range(periods)), named=False),
            Axis("equation", self._engine.structure.dynamic.names),
        )
        title = f"Euler-equation errors at order {self.order}"
        return EulerErrors(Labelled(values, axes, title, "paths"))

    def welfare(
        self,
        objective: Callable[..., Any] | None = None,
        *,
        discount: Discount | None = None,
        state: Mapping[str, ArrayLike] | None = None,
        timeless: bool = True,
    ) -> Welfare:
        """The discounted sum of a period's utility or loss, `objective(x, p)`, to second order.

        The objective and the `discount` factor are by default the planner's. Conditional welfare
        starts from the steady state, or from a `state` as in `respond`, before any shock has come.
        A Ramsey planner keeps its past promises. If it is not `timeless`, it starts with none.
        """
        structure = self._engine.structure
        if self.order == 1 and not (structure.is_discretionary or are_linear(structure.dynamic)):
            raise InputError(
                "Welfare needs solve(order=2). A first-order solution misses the effect of risk on "
                "the means, and can rank policies the wrong way round."
            )
        outlook = Outlook.of(self._checked, self._point, state)
        criterion = Criterion.of(self._engine, objective, discount)
        return Welfare.of(criterion._replace(timeless=bool(timeless)), outlook)

    def transition(self, periods: int, **options: Unpack[TransitionOptions]) -> Transition:
        """`Model.transition` at this solution's parameters. It fails if the solution has failed.

        That makes a path an output of `sweep`, or a target of `calibrate`.
        """
        if np.ndim(self._law.status):
            raise InputError("For a batch of solutions, call transition inside jax.vmap.")
        point = self._point._replace(status=self._law.status)
        setting = Setting(point.parameters, self._pinned)
        return transition(self._engine, periods, options, setting, point)

    @property
    def _parameters(self) -> Parameters:
        return Parameters(self._engine.structure.parameters.labels, self._point.parameters)

    @property
    def _stationary(self) -> LawOfMotion:
        law = self._checked.as_linear()
        return law if self._engine.structure.cutoff <= CUTOFF else law.unless_explosive()

    def _announced_path(self, innovations: Array, start: Array) -> Array:
        self._engine.structure.require_equations("The response to an announcement")
        if self._engine.structure.sunspots:
            raise InputError(
                "With sunspots the response to an announcement is not pinned down: the free "
                "forecast errors are tied only to shocks that come as a surprise."
            )
        return per_solution(
            _announced, (self._engine,), self._law.status, (self._point,), (innovations, start)
        )


def solve_at(
    engine: Engine, setting: Setting, start: Start, method: str, order: int = 1
) -> Solution:
    found, outcome = engine.solve(setting, start, method, order)
    # A continuum at the defaults has been warned of already.
    if not is_traced(outcome.isolated) and not (start.held.any() or np.asarray(outcome.isolated)):
        warn_of_continuum(engine, setting, np.asarray(outcome.unknowns))
    return Solution(
        _law=LawOfMotion(found.status, found.space, found.mean, engine.labels, found.terms),
        _point=found.point,
        _pinned=setting.pinned,
        _engine=engine,
        _first_order=found.first_order,
    )


def all_roots(solution: Solution) -> np.ndarray:
    """With those that are zero or infinite. Discretion has only those of its law of motion."""
    from jdsge.model.diagnosis.roots import Linear

    if not solution._engine.structure.is_discretionary:
        return Linear(solution._engine, solution._point).roots
    roots = np.linalg.eigvals(np.asarray(solved(solution)._law.space.T)).astype(complex)
    return roots[np.argsort(np.abs(roots))]


def point_of(solution: Solution) -> Point:
    return solution._point


def engine_of(solution: Solution) -> Engine:
    return solution._engine


@staged()
def _met(parameters: Array, status: Array, pinned: Array, targeted: Array) -> Array:
    """NaN for the targeted parameters where there is no steady state."""
    unmet = xp.expand_dims(status != Status.OK, -1) & ~pinned
    return xp.where(unmet & xp.broadcast_to(targeted, unmet.shape), np.nan, parameters)


def _announced(point: Point, innovations: Array, start: Array, engine: Engine) -> Array:
    """Everyone hears the announcement before deciding, so early decisions play no part."""
    system = engine.dating.system(engine.coefficients(point.steady, point.parameters))
    path = announced(system, engine.dating.timing, innovations, start, engine.structure.cutoff)
    return path[:, : engine.structure.shown]
