"""`Welfare`: a discounted sum of utility or loss, and its difference in consumption equivalents."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import derivatives, tree, xp
from jdsge.arrays.backend import is_traced, on_numpy
from jdsge.arrays.control import while_loop
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, listing, warn
from jdsge.model.dating import steady_terms
from jdsge.model.engine import Engine, Point
from jdsge.model.graph_equations import are_linear
from jdsge.model.planning.payoff import Discount, Payoff, discount_of
from jdsge.model.structure import Term
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import labels
from jdsge.results.law import LawOfMotion
from jdsge.results.running import part, per_solution
from jdsge.solvers.higher import Terms
from jdsge.statespace.higher.discounted import Dated

KINDS = ("conditional", "unconditional")

_MOST_STEPS, _LONGEST_STEP, _SOLVED = 60, 1.0, 1e-13  # in the log of consumption's factor
_BESIDE = 1e-3  # relative
_SAME = 1e-9  # relative, of parameters and of the objective's value


class Criterion(NamedTuple):
    """What a model's welfare is. It is hashable, so that `jit` can take it as static."""

    engine: Engine
    payoff: Payoff
    discount: Payoff
    timeless: bool = True  # or else a Ramsey planner's multipliers start at zero
    order: int = 2  # at 1, as Dynare has it, even the objective's curvature is left out

    @staticmethod
    def of(
        engine: Engine, objective: Callable[..., Any] | None, discount: Discount | None
    ) -> "Criterion":
        """What is not given is the planner's."""
        structure, planner = engine.structure, engine.structure.planner
        row, factor = (planner.objective, planner.discount) if planner else (None, None)
        if objective is not None:
            from jdsge.model.python_equations import capture_objective  # it imports JAX

            row = capture_objective(objective, structure)
        if discount is not None:
            factor = discount_of(discount, structure)
        if row is None or factor is None:
            raise InputError(
                "A model with no planner needs both an objective and a discount factor, as in "
                'welfare(lambda x, p: jnp.log(x.c[0]), discount="beta").'
            )
        return Criterion(engine, Payoff(row), Payoff(factor))

    def needs_curvature(self, law: LawOfMotion, point: Point) -> Array:
        """Whether the terms that a first-order law leaves out would count: they do along any slope."""
        if law.terms is not None or self.order == 1 or are_linear(self.engine.structure.dynamic):
            return xp.array(False)
        at = steady_terms(self.payoff, point.steady)
        return xp.any(self.payoff.expansion(at, point.parameters).sloping(xp.abs(at) + (at == 0)))

    def discount_at(self, parameters: Array) -> Array:
        return self.discount.expansion(xp.zeros(0), parameters).value


class Outlook(NamedTuple):
    """A solution, and the period that conditional welfare starts in."""

    law: LawOfMotion
    point: Point
    start: Array  # the states' deviations, and then the shocks

    @staticmethod
    def of(
        law: LawOfMotion,
        point: Point,
        state: Mapping[str, ArrayLike] | None = None,
        shocks: Mapping[str, ArrayLike] | None = None,
    ) -> "Outlook":
        parts = (
            labels.starting_state(law.labels, state),
            labels.innovations(law.labels, shocks, 1)[0],
        )
        return Outlook(law, point, xp.concatenate(parts))


@tree.node(static=["_criterion"])
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Welfare(Tabular):
    """What `Solution.welfare` returns. It is a pytree, and batch axes lead."""

    _values: Array
    _outlook: Outlook
    _criterion: Criterion

    @staticmethod
    def of(criterion: Criterion, outlook: Outlook) -> "Welfare":
        law, point, start = outlook
        if law.is_single and not is_traced(point):
            _check_criterion(criterion, law, point)
        values = per_solution(levels, (criterion,), law.status, (law, point), (start,))
        return Welfare(values, outlook, criterion)

    @property
    def conditional(self) -> Array:
        """The expected discounted sum, from the starting state."""
        return part(self._values, np.s_[..., 0])

    @property
    def unconditional(self) -> Array:
        """Its mean over the ergodic distribution. It is NaN if a unit root leaves it none."""
        return part(self._values, np.s_[..., 1])

    def consumption_equivalent(
        self, reference: "Welfare", consumption: str | Iterable[str], *, in_logs: bool = False
    ) -> Labelled:
        """The share by which consumption must rise for good under `reference`, to be as good as this.

        It is positive if this policy is the better one: `["conditional"]`, `["unconditional"]`.
        With `in_logs`, the variable is the logarithm of consumption, as in exp(c).
        """
        if not isinstance(reference, Welfare):
            raise InputError("The reference is another policy's solution.welfare(...).")
        criterion, (law, point, start) = reference._criterion, reference._outlook
        scaled = _consumption_terms(criterion, consumption)
        if law.is_single and not is_traced((point, self._outlook.point)):
            _check_comparable(self, reference, scaled, in_logs)
        if np.ndim(law.status) and np.shape(law.status) != np.shape(self._outlook.law.status):
            raise InputError("The reference is one solution, or a batch of the same shape.")
        status = xp.broadcast_to(law.status, np.shape(self._values)[:-1])
        settings = criterion, scaled, bool(in_logs)
        if np.ndim(law.status):
            values = per_solution(
                _equivalent, settings, status, (self._values, law, point), (start,)
            )
        else:
            values = per_solution(
                _equivalent, settings, status, (self._values,), (law, point, start)
            )
        return Labelled(values, (Axis("welfare", KINDS),), "Gain, as a share of consumption")

    def to_dict(self) -> dict[str, Any]:
        return self._labelled.to_dict()

    @property
    def _labelled(self) -> Labelled:
        return Labelled(self._values, (Axis("welfare", KINDS),), "Welfare", "precise")

    def _tables(self) -> list[Table]:
        return tables_of(self._labelled)


def _check_criterion(criterion: Criterion, law: LawOfMotion, point: Point) -> None:
    with on_numpy():
        point = tree.to_numpy(point)
        discount = float(criterion.discount_at(point.parameters))
        too_rough = criterion.needs_curvature(law, point)
    if not 0 < discount < 1:
        raise InputError(f"Welfare needs a discount factor between 0 and 1, not {discount:g}.")
    if too_rough:
        raise InputError(
            "Discretion is solved at first order only. With nonlinear equations, that gives welfare "
            "only for an objective that is flat at the steady state, as the planner's own is."
        )


def _consumption_terms(criterion: Criterion, names: str | Iterable[str]) -> tuple[bool, ...]:
    places = labels.positions("variable", names, criterion.engine.labels.variables)
    found = tuple(t.kind == "variable" and t.position in places for t in criterion.payoff.terms)
    if not any(found):
        raise InputError(
            f"The objective does not read {listing([names] if isinstance(names, str) else names)}, so "
            "no amount of it makes up for a policy. Write the objective in consumption itself."
        )
    return found


def _check_comparable(
    one: Welfare, other: Welfare, scaled: tuple[bool, ...], in_logs: bool
) -> None:
    criterion, (_, point, _) = other._criterion, other._outlook
    at = steady_terms(criterion.payoff, np.asarray(point.steady))
    if not in_logs and (at[np.array(scaled)] <= 0).any():
        raise InputError(
            "Consumption is not positive in the steady state. If the variable is its logarithm, "
            "give in_logs=True."
        )
    log = criterion.engine.structure.log
    if in_logs and any(log[t.position] for t in itertools.compress(criterion.payoff.terms, scaled)):
        raise InputError(
            "in_logs is for a variable that is a logarithm. One in `log` is still a level in the "
            "objective, so leave in_logs out."
        )
    if not one._outlook.law.is_single:
        return
    _check_same_objective(one, other)
    structures = [each._criterion.engine.structure for each in (one, other)]
    own, theirs = (
        dict(zip(s.parameters.labels, np.asarray(each._outlook.point.parameters), strict=True))
        for s, each in zip(structures, (one, other), strict=True)
    )
    targeted = {s.parameters.labels[place] for s in structures for place in s.targeted}
    shared = targeted & own.keys() & theirs.keys()
    if moved := sorted(n for n in shared if not np.isclose(own[n], theirs[n], rtol=_SAME, atol=0)):
        warn(
            f"A target sets {listing(moved)} differently under the two policies, so this compares "
            "two economies. Give it one value in both."
        )


def _check_same_objective(one: Welfare, other: Welfare) -> None:
    """Each is evaluated, with its own parameters, at one point beside the reference's steady state."""

    def names(criterion: Criterion) -> list[str]:
        return list(map(criterion.engine.structure.label, criterion.payoff.terms))

    theirs = names(other._criterion)
    if sorted(names(one._criterion)) != sorted(theirs):
        raise InputError(
            f"One welfare reads {listing(names(one._criterion))}, and the other {listing(theirs)}. "
            "Give both the same objective: a planner's is its own, by default."
        )
    steady = np.asarray(
        steady_terms(other._criterion.payoff, np.asarray(other._outlook.point.steady))
    )
    at = dict(
        zip(
            theirs,
            steady + _BESIDE * np.cos(np.arange(len(steady))) * (abs(steady) + (steady == 0)),
            strict=True,
        )
    )
    values, discounts = [], []
    with on_numpy():
        for each in (one, other):
            criterion, parameters = each._criterion, np.asarray(each._outlook.point.parameters)
            value, slopes, _ = criterion.payoff.expansion(
                np.array([at[n] for n in names(criterion)]), parameters
            )
            values.append([value, *slopes[np.argsort(names(criterion))]])
            discounts.append(float(criterion.discount_at(parameters)))
    if not math.isclose(*discounts, rel_tol=_SAME):
        raise InputError(
            f"The two have different discount factors: {discounts[0]:g} and {discounts[1]:g}."
        )
    if not np.allclose(values[0], values[1], rtol=_SAME, atol=0, equal_nan=True):
        warn(
            "The two objectives differ, or a parameter in them does. So this compares two sets of "
            "preferences, and not only two policies."
        )


def _without_promises(engine: Engine, steady: Array, start: Array) -> Array:
    planner = engine.structure.planner
    multipliers = planner.arrangement.multipliers if planner and planner.arrangement else []
    found = [
        (place, term.position)
        for place, term in enumerate(engine.dating.states)
        if term.kind == "variable" and term.position in multipliers
    ]
    places, positions = np.array(found, int).reshape(-1, 2).T
    return xp.updated(start, places, -steady[positions])


class _Sums:
    """Both kinds of welfare under one solution, about any levels of the objective's terms."""

    def __init__(self, law: LawOfMotion, point: Point, start: Array, criterion: Criterion) -> None:
        structure, terms, space = criterion.engine.structure, criterion.payoff.terms, law.space
        n, shown = len(space.T), len(space.P)
        higher = law.terms or Terms.zero(n + shown, n + space.R.shape[1], 2)

        def row(term: Term) -> tuple[int, int]:
            return term.position + shown * (term.kind == "shock"), term.shift

        self._law = Dated.of(space, higher, list(map(row, terms)))
        self._criterion, self._parameters = criterion, point.parameters
        self._log = np.array([t.kind != "shock" and structure.log[t.position] for t in terms], bool)
        self._log_bends = law.terms is not None  # a law that is linear is so in levels
        self.at = steady_terms(criterion.payoff, point.steady)

        self._valid = ~criterion.needs_curvature(law, point)
        if not criterion.timeless:
            start = _without_promises(criterion.engine, point.steady, start)
        # Lags that the objective reads start where the same states do, or else at rest.
        states = [row(term) for term in criterion.engine.dating.states]
        wanted = [(place, -back) for place, back in self._law.lags]
        sources = np.array([states.index(e) if e in states else len(start) for e in wanted], int)
        lags = xp.pad(start, (0, 1))[sources]
        self._start = xp.concatenate([start[:n] / space.units, lags, start[n:]])

    def __call__(self, factors: Array | float = 1.0, added: Array | float = 0.0) -> Array:
        """With each term multiplied, or added to, in every period."""
        criterion, law = self._criterion, self._law
        value, slopes, bends = criterion.payoff.expansion(
            self.at * factors + added, self._parameters
        )
        units = xp.where(self._log, self.at, 1.0) * factors
        slopes, bends = slopes * units, bends * xp.outer(units, units) * (criterion.order > 1)
        row = law.row(slopes, bends + xp.diag(slopes * (self._log & self._log_bends)))
        discount = criterion.discount_at(self._parameters)
        conditional = value / (1 - discount) + law.discounted(row, discount, self._start)
        # A NaN that is divided would spoil the other kind's gradient.
        exists = xp.isfinite(mean := law.mean(row))
        found = xp.stack([conditional, (value + xp.where(exists, mean, 0.0)) / (1 - discount)])
        return xp.where(
            xp.append(True, exists) & (discount > 0) & (discount < 1) & self._valid, found, np.nan
        )


def levels(law: LawOfMotion, point: Point, start: Array, criterion: Criterion) -> Array:
    return _Sums(law, point, start, criterion)()


def _equivalent(
    wanted: Array,
    law: LawOfMotion,
    point: Point,
    start: Array,
    criterion: Criterion,
    scaled: tuple[bool, ...],
    in_logs: bool,
) -> Array:
    """By Newton's method in the log of consumption's factor, for each kind of welfare."""
    mask = np.array(scaled, float)

    def reached(sums: _Sums, logs: Array) -> Array:
        def one(kind: int) -> Array:
            moved = mask * logs[kind]
            return (sums(added=moved) if in_logs else sums(xp.exp(moved)))[kind]

        return xp.stack([one(0), one(1)])

    fixed = _Sums(stop_gradient(law), stop_gradient(point), stop_gradient(start), criterion)
    target = stop_gradient(wanted)

    def slopes(logs: Array) -> Array:
        return derivatives.slope_along(lambda at: reached(fixed, at), logs, xp.ones(2))

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        logs, _, count = state
        step = (target - reached(fixed, logs)) / slopes(logs)
        return logs + xp.clip(step, -_LONGEST_STEP, _LONGEST_STEP), step, count + 1

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return xp.any(xp.abs(state[1]) > _SOLVED) & (state[2] < _MOST_STEPS)

    logs, step, _ = while_loop(unfinished, improve, (xp.zeros(2), xp.ones(2), xp.array(0)))
    found = xp.abs(step) < np.sqrt(_SOLVED)
    logs = xp.where(found, logs, 0.0)
    if derivatives.may_be_differentiated((wanted, law, point, start)):
        sums, rates = _Sums(law, point, start, criterion), xp.where(found, slopes(logs), 1.0)
        logs = derivatives.root(
            lambda at: xp.where(found, (reached(sums, at) - wanted) / rates, at), logs
        )
    return xp.where(found, xp.expm1(logs), np.nan)
