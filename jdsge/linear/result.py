"""What every matrix form returns, and the path from a stacked system to it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import blank
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, count, listing, positive_number, unknown_name
from jdsge.linear.matrices import Shapes
from jdsge.report.labelled import Axis, Labelled
from jdsge.results import labels
from jdsge.results.dynamics import Dynamics, solved
from jdsge.results.labels import Labels
from jdsge.results.law import LawOfMotion
from jdsge.results.roots import labelled_roots, nearest_unit_circle, show_root
from jdsge.results.running import part, per_solution
from jdsge.solvers import dense
from jdsge.solvers.balancing import balanced
from jdsge.solvers.information import Unseen, solve_with_information
from jdsge.solvers.solve import resolve_method
from jdsge.solvers.status import Status
from jdsge.solvers.system import CUTOFF, Rule, System, Timing
from jdsge.statespace.space import StateSpace, announced

_ADVICE = {
    Status.OK: "The system has a unique stable solution.",
    Status.INDETERMINATE: "Indeterminate: there are too many stable roots, so many stable paths solve it.",
    Status.EXPLOSIVE: "Explosive: there are too few stable roots, so no stable path solves it.",
    Status.RANK_FAILURE: "Rank failure: the count is right, but those roots do not span the states.",
    Status.SINGULAR: "Singular: the equations are dependent, or not finite, so the roots mean nothing.",
    Status.INACCURATE: "Inaccurate: the answer failed its residual check. Is a conjugate pair split?",
    Status.BAD_PARAMETERS: "Bad parameters: Sigma is not symmetric and positive semidefinite.",
}


class Options(TypedDict, total=False):
    """The keywords that every form takes."""

    Sigma: ArrayLike  # the innovations' covariance; by default the identity
    variables: Sequence[str]  # names, in the order that each form states
    shocks: Sequence[str]
    method: str  # as in Model.solve
    cutoff: float  # roots of smaller modulus are stable; by default 1 + 1e-6


class Form(NamedTuple):
    """How a stacked system relates to the paper's."""

    name: str
    timing: Timing
    groups: tuple[tuple[str, int], ...]  # the letters and sizes of the variables that are shown
    ahead: int = 0  # so many of the first are states that the paper dates one period later
    forcing: int = 0  # so many of the last follow their own VAR
    unseen: Unseen = ()
    cutoff: float = CUTOFF
    sunspots: bool = False

    @property
    def shown(self) -> int:
        return sum(size for _, size in self.groups)


@tree.node(static=["_form"])
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class LinearSolution(Dynamics):
    """The paper's matrices as attributes, with a `Solution`'s responses, moments and simulations.

    Where the paper has its own P or Q, those are meant. `policy` always gives the whole rule.
    """

    _matrices: dict[str, Array]
    _system: System
    _form: Form

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._matrices:
            raise unknown_name("matrix", name, self._matrices)
        return solved(self)._matrices[name]

    @property
    def P(self) -> Array:
        return solved(self)._matrices["P"] if "P" in self._matrices else super().P

    @property
    def Q(self) -> Array:
        return solved(self)._matrices["Q"] if "Q" in self._matrices else super().Q

    @property
    def roots(self) -> Labelled:
        """The roots, smallest first. They cannot be traced, and need no stable solution."""
        return labelled_roots(self._roots, every=self._form.name == "quadratic")

    def explain(self) -> str:
        """What the solve found, with the count of roots."""
        roots, status = self._roots, self.status
        if status in (Status.SINGULAR, Status.BAD_PARAMETERS):
            return _ADVICE[status]
        stable = int(np.sum(abs(roots) < self._form.cutoff))
        return (
            f"{_ADVICE[status]}\nIt has {count(stable, 'root')} below {self._form.cutoff:.7g} in "
            "modulus, for "
            f"{count(len(self.states), 'state')} ({listing(self.states)}).\nThe roots nearest the unit "
            f"circle: {listing(map(show_root, sorted(nearest_unit_circle(roots), key=abs))) or 'none'}."
        )

    def foresee(
        self,
        forcing: ArrayLike,
        periods: int | None = None,
        *,
        state: Mapping[str, ArrayLike] | None = None,
    ) -> Labelled:
        """The path when the forcing variables' own, (periods, k), is known from the start.

        They keep their last value for ever after. `state` is as in `respond`.
        """
        if not (k := self._form.forcing):
            raise InputError(
                f"The form {self._form.name} has no forcing variables of its own. See `respond`."
            )
        known = Shapes(k=k).check("The forcing path", forcing, "Tk")
        periods = len(known) if periods is None else labels.horizon(periods)
        known = known[np.minimum(np.arange(max(periods, len(known) + 1)), len(known) - 1)]
        given = known, labels.starting_state(self._law.labels, state)
        values = per_solution(
            _foreseen, (self._form,), self._checked.status, (self._system,), given
        )
        axes = Axis("period", tuple(range(periods)), named=False), self._axis(None)
        return Labelled(
            part(values, np.s_[..., :periods, :]), axes, "Response to a known path", "paths"
        )

    @property
    def _roots(self) -> np.ndarray:
        from jdsge.solvers import pencil

        if not self._law.is_single:
            raise InputError(
                "Roots and explanations are for one solution, outside jit, vmap and grad."
            )
        system = balanced.now(self._system, self._form.timing)[0]
        if pencil.is_singular(system, self._form.timing):
            return np.zeros(0, complex)
        return pencil.roots(pencil.reduce(system, self._form.timing))

    @property
    def _stationary(self) -> LawOfMotion:
        """A cutoff or a choice of roots can admit a solution that explodes, and so has no moments."""
        return self._checked if self._form.cutoff <= CUTOFF else self._checked.unless_explosive()

    def _announced_path(self, innovations: Array, start: Array) -> Array:
        if self._form.sunspots or self._form.cutoff == np.inf:
            raise InputError(
                "With sunspots or chosen roots, the response to news is not pinned down."
            )
        return per_solution(
            _announced, (self._form,), self._law.status, (self._system,), (innovations, start)
        )


def _announced(
    system: System, innovations: Array, start: Array, form: Form, lasting: bool = False
) -> Array:
    path = announced(system, form.timing, innovations, start, form.cutoff, lasting)[:, : form.shown]
    return xp.updated(
        path, np.s_[:, : form.ahead], xp.vstack([start[: form.ahead], path[:-1, : form.ahead]])
    )


def _foreseen(system: System, forcing: Array, start: Array, form: Form) -> Array:
    k = form.forcing
    before = xp.vstack([start[-k:], forcing[:-1]])
    return _announced(system, forcing + before @ system.C[-k:, -k:].T, start, form, lasting=True)


@staged(static=(2, 3))
def _solve(
    system: System, Sigma: Array, form: Form, method: str | Callable[[System], Rule]
) -> tuple[Rule, StateSpace]:
    factor, valid = dense.cholesky(Sigma)
    if callable(method):
        rule = method(system)
    else:
        rule = solve_with_information(system, form.timing, form.unseen, factor, method, form.cutoff)
    P, Q = rule.P, rule.Q
    status = xp.where(valid, rule.status, np.int32(Status.BAD_PARAMETERS))
    s, ahead = form.timing.s, form.ahead
    shown = (
        xp.updated(P[: form.shown], np.s_[:ahead], xp.eye(ahead, len(s))),
        xp.updated(Q[: form.shown], np.s_[:ahead], 0.0),
    )
    space = StateSpace.of(rule, form.timing, *shown, factor, Sigma)
    P, Q, space = blank(status == Status.OK, (P, Q, space))
    return rule._replace(P=P, Q=Q, status=status), space


def solution(
    system: System,
    form: Form,
    options: Options,
    matrices: Callable[[Array, Array], dict[str, Array]],
    solver: Callable[[System], Rule] | None = None,
) -> LinearSolution:
    """Solve a stacked system. `matrices` takes the paper's from its P and Q."""
    for name in options.keys() - Options.__annotations__.keys():
        raise unknown_name("option", name, Options.__annotations__)
    k = system.D.shape[1]
    Sigma = Shapes(k=k).check("Sigma", options.get("Sigma", np.eye(k)), "kk")
    cutoff = np.inf if solver else positive_number("cutoff", options.get("cutoff", CUTOFF), 1e6)
    form = form._replace(cutoff=cutoff)
    variables = _names("variables", options.get("variables"), form.groups)
    states = tuple(variables[p] + ("" if p < form.ahead else "[-1]") for p in form.timing.states)
    shocks = _names("shocks", options.get("shocks"), (("e", k),))
    names = Labels(variables, shocks, states, ("deviation",) * len(variables), form.name)

    rule, space = _solve(
        system, Sigma, form, solver or resolve_method(options.get("method", "auto"))
    )
    P, Q = rule[:2] if is_traced(rule) else tree.to_numpy(rule[:2])
    law = LawOfMotion(rule.status, space, np.zeros(form.shown), names)
    return LinearSolution(_law=law, _matrices=matrices(P, Q), _system=system, _form=form)


def _names(
    argument: str, given: Sequence[str] | None, groups: Sequence[tuple[str, int]]
) -> tuple[str, ...]:
    usual = tuple(
        letter if size == 1 else f"{letter}.{n}" for letter, size in groups for n in range(size)
    )
    names = (
        usual if given is None else (given,) if isinstance(given, str) else tuple(map(str, given))
    )
    if len(set(names)) != len(names) or len(names) != len(usual):
        raise InputError(
            f"`{argument}` needs {count(len(usual), 'different name')}, for {listing(usual)}."
        )
    return names
