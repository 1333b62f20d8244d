"""A model's staged functions: from parameter values to the steady state and the law of motion."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import blank, gate
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.staging import Staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, whole_number
from jdsge.model.dating import Dating, linearise, steady_terms
from jdsge.model.parameters import Setting, are_finite, shock_covariance, shock_factor
from jdsge.model.perturbation import Perturbation, is_linear
from jdsge.model.planning.discretion import Discretion
from jdsge.model.steady.conditions import Conditions, Local
from jdsge.model.steady.newton import Outcome, Start
from jdsge.model.steady.search import search
from jdsge.model.structure import Structure
from jdsge.results.labels import LEVEL, LOG, Labels
from jdsge.solvers.higher import Terms
from jdsge.solvers.information import solve_with_information
from jdsge.solvers.status import Status, first_failure
from jdsge.statespace.space import StateSpace

HIGHEST_ORDER = 3


class Point(NamedTuple):
    """Where a model is linearised."""

    steady: Array
    parameters: Array
    status: Array  # OK, NO_STEADY_STATE or BAD_PARAMETERS

    @property
    def found(self) -> bool:
        """Whether one concrete point is a steady state."""
        return bool(np.asarray(self.status) == Status.OK)


class Solved(NamedTuple):
    status: Array
    space: StateSpace
    mean: Array
    point: Point
    terms: Terms | None = None
    first_order: Array | None = None  # the status that the first order alone would have


class Inspection(NamedTuple):
    """The steady-state conditions at one point, for the host to look at."""

    steady: Array
    parameters: Array
    local: Local
    satisfied: Array
    not_positive: Array
    dated: Array  # the equations' Jacobian in their terms
    jacobian: Array  # in the scaling of `local`
    drift: Array  # likewise, its derivative in the unknowns' growth: the sum of shift * coefficient
    rank: Array  # of each unknown, as the one to hold along a continuum: the lowest goes first


class Engine:
    """One per `Structure`. Parameter values are always arguments, so they never recompile."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.conditions = Conditions(structure)
        sizes = len(structure.variables), len(structure.shocks)
        self.dating = Dating(structure.terms, *sizes)
        self.discretion = Discretion(structure, self.dating) if structure.is_discretionary else None
        self.labels = Labels(
            structure.variables.labels[: structure.shown],
            structure.shocks.labels,
            tuple(map(structure.label, self.dating.states)),
            tuple(LOG if log else LEVEL for log in structure.log[: structure.shown]),
            structure.name,
        )
        staged = functools.partial(Staged, size=len(self.dating.variables))
        self.search = staged(lambda setting, start: search(self.conditions, setting, start))
        self.resolve = staged(lambda values, pinned: structure.resolve(values, pinned))
        self.residuals = staged(self.conditions.residuals)
        self.locate = staged(self._locate)
        self.solve = staged(self._solve, static=(2, 3))
        self.solve_found = staged(self._solve_found, static=(3,))
        self._inspection = staged(self._inspect)
        self._last_look: tuple[list[bytes], Inspection] | None = None
        self.coefficients = staged(lambda steady, values: linearise(structure, steady, values))
        self._perturbations: dict[int, Perturbation] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.structure,)

    def checked(self, given: Any) -> int:
        """A user's order, or else the reason why this model cannot have it."""
        order = whole_number("order", given, 1, HIGHEST_ORDER)
        if self.discretion is None:
            if order > 1:
                self.perturbation(order)
        elif order > 1 and not (self.discretion.is_linear_quadratic and is_linear(self.structure)):
            raise InputError(f"Discretion is solved at first order only, not {order}.")
        return order

    def perturbation(self, order: int) -> Perturbation:
        if order not in self._perturbations:
            self._perturbations[order] = Perturbation(self.structure, self.dating, order)
        return self._perturbations[order]

    def find(self, setting: Setting, start: Start) -> Outcome:
        """Search for the unknowns, if there are any."""
        if not len(start.unknowns):
            return Outcome.given(start.unknowns)
        return self.search(stop_gradient(setting) if is_traced(setting) else setting, start)

    def point(self, setting: Setting, start: Start) -> Point:
        """Search for the steady state, and verify it."""
        return self.locate(setting, self.find(setting, start), start.held)

    def inspect(self, unknowns: Array, setting: Setting) -> Any:
        """An `Inspection` in NumPy, even inside a trace. Several checks in a row look at one point."""
        key = [np.asarray(each).tobytes() for each in (unknowns, *setting)]
        if (last := self._last_look) is None or last[0] != key:
            last = self._last_look = key, self._inspection.now(unknowns, setting)
        return last[1]

    def _inspect(self, unknowns: Array, setting: Setting) -> Inspection:
        conditions, structure = self.conditions, self.structure
        local = conditions.local(unknowns, setting)
        steady, parameters = conditions.point(unknowns, setting)
        dated = structure.static.jacobian(steady_terms(structure.static, steady), parameters)[1]
        shifts = np.array([[term.shift for term in structure.static.terms]])
        drift = xp.nan_to_num(conditions.by_variable(dated * shifts).sum(axis=1))
        scale = xp.outer(*local.scaling)
        return Inspection(
            steady=steady,
            parameters=parameters,
            local=local,
            satisfied=conditions.satisfied(local, steady, parameters, structure.slack),
            not_positive=conditions.not_positive(steady, local),
            dated=dated,
            jacobian=local.jacobian * scale,
            drift=xp.pad(drift[:, structure.free], (0, len(structure.targeted))) * scale,
            rank=self._ranks(),
        )

    def _ranks(self) -> np.ndarray:
        """A planner's steady state is picked by a stock such as debt. Multipliers have no guesses."""
        planner, places = self.structure.planner, self.conditions.places
        if planner is None or planner.arrangement is None:
            return np.zeros(len(places))
        is_state = np.isin(places, self.dating.timing.states) & (
            places < len(self.structure.variables)
        )
        return np.where(np.isin(places, planner.arrangement.multipliers), 2.0, 1.0 - is_state)

    def _locate(self, setting: Setting, outcome: Outcome, held: Array) -> Point:
        """Verify every equation at what the search found, and attach derivatives if they hold."""
        structure, conditions = self.structure, self.conditions
        frozen = stop_gradient(setting)
        local = conditions.local(outcome.unknowns, frozen)
        steady, parameters = conditions.point(outcome.unknowns, frozen)
        finite = are_finite(structure, parameters)
        withheld = np.isin(np.arange(len(finite)), structure.derived) & bool(structure.why_withheld)
        usable = (finite | withheld).all() & shock_factor(structure, parameters)[1]
        found = (
            conditions.satisfied(local, steady, parameters, structure.slack).all()
            & ~outcome.rejected
            & (finite | ~withheld).all()
        )
        found = found & xp.all(xp.isfinite(steady) & ~conditions.not_positive(steady, local))
        setting = setting._replace(values=gate(usable & found & local.smooth, setting.values))
        unknowns = conditions.attach(outcome.unknowns, local, held, setting)
        status = first_failure([~usable, ~found], [Status.BAD_PARAMETERS, Status.NO_STEADY_STATE])
        return Point(*conditions.point(unknowns, setting), status)

    def _solve(
        self, setting: Setting, start: Start, method: str, order: int
    ) -> tuple[Solved, Outcome]:
        outcome = self.find(setting, start)
        return self._solve_found(setting, outcome, start.held, method, order), outcome

    def _solve_found(
        self, setting: Setting, outcome: Outcome, held: Array, method: str, order: int = 1
    ) -> Solved:
        return self.expand(
            self._locate(setting, outcome, held), method, order, self.structure.shown
        )

    def expand(self, point: Point, method: str, order: int, rows: int) -> Solved:
        """The policy of the first `rows` variables about a point. Its callers are staged."""
        structure, timing = self.structure, self.dating.timing
        steady, parameters, located = point
        factor = shock_factor(structure, parameters)[0]
        covariance = shock_covariance(structure, parameters)
        sizes = None if covariance is None else parameters[np.array(structure.sizes)]
        if self.discretion is None:
            system = self.dating.system(linearise(structure, steady, parameters))
            rule = solve_with_information(
                system, timing, structure.unseen, factor, method, structure.cutoff
            )
        else:
            rule, steady, at_rest = self.discretion.solve(steady, parameters)
        absent = np.bool_(bool(structure.absent))
        failures = [absent, located != Status.OK, rule.status != Status.OK]
        status = first_failure(failures, [Status.SINGULAR, located, rule.status])

        terms = first_order = None
        if self.discretion is not None:
            status, located = (
                first_failure([each != Status.OK, ~at_rest], [each, Status.NO_STEADY_STATE])
                for each in (status, located)
            )
            if order > 1:
                width = len(timing.states) + len(structure.shocks)
                terms, first_order = Terms.zero(len(timing.states) + rows, width, order), status
        elif order > 1:
            Sigma = factor @ factor.T if covariance is None else covariance
            solved = status == Status.OK
            terms, own = self.perturbation(order).solve(
                solved, steady, parameters, system, rule, Sigma
            )
            terms = terms.take(slice(len(timing.states) + rows))
            first_order, status = status, xp.where(solved, own, status)

        ok = status == Status.OK
        steady, parameters = gate(ok, (steady, parameters))
        mean = xp.where(structure.log, xp.log(xp.where(structure.log, steady, 1.0)), steady)
        space = StateSpace.of(rule, timing, rule.P[:rows], rule.Q[:rows], factor, covariance, sizes)
        space, mean, terms = blank(ok, (space, mean[:rows], terms))
        return Solved(status, space, mean, Point(steady, parameters, located), terms, first_order)
