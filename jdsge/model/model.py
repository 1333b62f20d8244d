"""`Model`: equations, names and default parameters."""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, TypeVar, Unpack

import numpy as np

from jdsge.arrays.backend import is_traced
from jdsge.arrays.types import ArrayLike
from jdsge.errors import InputError, count, listing, positive_number
from jdsge.model import information, pinning, sunspots
from jdsge.model.baseline import Baseline
from jdsge.model.linearisation import Linearisation
from jdsge.model.planning.payoff import Discount
from jdsge.model.solution import Solution, point_of, solve_at
from jdsge.model.structure import MOST_CUTOFF, Structure
from jdsge.model.transitions.constraints import Level, with_constraint
from jdsge.model.transitions.request import TransitionOptions
from jdsge.model.transitions.result import Transition
from jdsge.model.transitions.starting import transition
from jdsge.model.views import Formulas
from jdsge.results.labels import named
from jdsge.solvers.solve import resolve_method

Params = Mapping[str, ArrayLike] | None


class Model:
    """A model whose equations are E_t f(x, shock, p) = 0.

    Its functions are captured when it is made: later changes to what they read do not reach it.

    Args:
        equations: A JAX function of (x, shock, p) that returns a dict or a list of residuals.
            `x.k[-1]` is last period's k, `x.k[1]` the expectation of next period's, `x.k.steady`
            its steady state, `shock.e[0]` an innovation and `p.beta` a parameter.
        variables: A guess at each variable's steady state, in levels. An array makes a vector.
        shocks: Each shock's standard deviation, which becomes the parameter `sd_NAME`.
        parameters: Default values.
        log: The variables whose deviations are in logs, or True for all.
        steady_state: A function of p that gives closed forms for any of the variables.
        derived: A function of p that gives further parameters, at every solve.
        targets: For a parameter, a function of (steady, p) that it is solved to make zero.
        correlations: For a pair of shocks (a, b), their correlation: the parameter `corr_a_b`.
        name: What reports call the model.
    """

    def __init__(
        self,
        equations: Callable[..., Any],
        variables: Mapping[str, ArrayLike],
        shocks: Mapping[str, ArrayLike] | None = None,
        parameters: Params = None,
        *,
        log: Iterable[str] | bool = (),
        steady_state: Formulas | None = None,
        derived: Formulas | None = None,
        targets: Mapping[str, Callable[..., Any]] | None = None,
        correlations: Mapping[tuple[str, str], float] | None = None,
        name: str = "model",
    ) -> None:
        from jdsge.model.definition import define  # it imports JAX, which a .mod file does without

        structure = define(
            equations,
            variables,
            shocks,
            parameters,
            log=log,
            steady_state=steady_state,
            derived=derived,
            targets=targets,
            correlations=correlations,
            name=str(name),
        )
        self._baseline, self._name = Baseline.of(structure), structure.name

    @property
    def name(self) -> str:
        return self._name

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names. A vector k has the elements k.0, k.1, ..."""
        return self._baseline.engine.labels.variables

    @property
    def shocks(self) -> tuple[str, ...]:
        """The shocks' names."""
        return self._baseline.engine.labels.shocks

    @property
    def constraints(self) -> tuple[str, ...]:
        """The names of the constraints that `transition` heeds."""
        return tuple(dict.fromkeys(self._baseline.structure.constraints))

    @property
    def parameters(self) -> dict[str, Any]:
        """The default values, in a new dict.

        A targeted parameter has the value that meets its target. Derived ones are left out, so that
        passing this dict to `solve` does not pin them.
        """
        structure, values = self._baseline.structure, self._baseline.values
        follows = set(structure.derived) - set(np.flatnonzero(self._baseline.setting.pinned))
        layout = structure.parameters
        kept = (name for name in layout.shapes if follows.isdisjoint(layout.places(name)))
        found = {name: np.array(layout.take(name, values)) for name in kept}
        return {name: value if value.ndim else float(value) for name, value in found.items()}

    def solve(self, params: Params = None, method: str = "auto", *, order: int = 1) -> Solution:
        """The steady state and the stable law of motion, at the defaults updated by `params`.

        `method` is "doubling" (what "auto" means), "qz" or "eigen". An economic failure raises
        nothing: it sets the solution's `status`. `order` is that of the approximation: 1, 2 or 3.
        """
        method, params, baseline = resolve_method(method), named("params", params), self._baseline
        setting, start = baseline.updated(params), baseline.anchor.start
        solution = solve_at(baseline.engine, setting, start, method, baseline.engine.checked(order))
        if (copied := baseline.copied(params)) is not None:
            if not is_traced(solution):  # there is no warning if pinning them has changed nothing
                following = setting._replace(pinned=setting.pinned & ~copied)
                point = point_of(solve_at(baseline.engine, following, start, method))
                if point.found:
                    copied &= ~pinning.agree(setting.values, np.asarray(point.parameters))
            pinning.warn_of(baseline.structure, copied)
        return solution

    def linearise(self, params: Params = None) -> Linearisation:
        """The linearised equations. They need a steady state, but no stable solution."""
        params, baseline = named("params", params), self._baseline
        baseline.structure.require_equations("Linearising")
        engine, setting, start = baseline.engine, baseline.updated(params), baseline.anchor.start
        pinning.warn_of(baseline.structure, baseline.copied(params))
        return Linearisation.at(engine, engine.point(setting, start), setting.pinned)

    def transition(
        self, periods: int, params: Params = None, **options: Unpack[TransitionOptions]
    ) -> Transition:
        """The path of the levels in periods 1 to `periods`, with the model's constraints.

        An economic failure raises nothing: it sets the path's `status`.

        Args:
            params: The parameters as they were before period 1.
            state: Levels in period 0, by default the steady state. "k[-2]" is the period before.
            shocks: For each shock, its innovations from period 1 on.
            change: For a parameter or a shock, its value from period 1 and for good. A list is a
                path whose last value stays. Targeted parameters keep their values.
            terminal: Levels after the last period, by default the final steady state. With
                "first order", the path ends on the first-order rule toward it. That is the default
                in a model whose states those levels would not pin down: see the manual.
            announced: Whether all this is known in period 1. If not, each shock is a surprise, and
                each new value in `change` is one too, and is believed to last.
            linear: Whether to linearise each regime at the final steady state, as OccBin does.
            lookahead: How many periods people look ahead after a surprise, and how far beyond the
                path a linear one checks its constraints. It is 200 by default.
            key: A seed, or a JAX key, to add random surprises of the shocks' own sizes.
        """
        params, baseline = named("params", params), self._baseline
        setting = baseline.updated(params)
        pinning.warn_of(baseline.structure, baseline.copied(params))
        return transition(baseline.engine, periods, options, setting, baseline)

    def with_constraint(
        self,
        name: str,
        *,
        variable: str,
        equation: str | None = None,
        low: Level = None,
        high: Level = None,
    ) -> Self:
        """A copy in which `equation` holds unless it would take `variable` past a bound.

        A bound is a level: a number, a parameter's name, or a function of (steady, p). Only
        `transition` heeds it. A Ramsey planner's model needs no `equation`: its planner does what is
        best within the bounds.
        """
        return self._restructured(
            with_constraint(self._baseline, name, variable, equation, low, high)
        )

    def with_optimal_policy(
        self,
        objective: Callable[..., Any],
        *,
        discount: Discount,
        instruments: str | Iterable[str],
        replaces: str | Iterable[str],
        minimise: bool = False,
        commitment: bool = True,
        steady_state: Callable[..., Any] | None = None,
    ) -> Self:
        """A copy in which a planner sets the `instruments`, in place of the equations it `replaces`.

        Args:
            objective: A function of (x, p) that gives one period's utility, or its loss.
            discount: The planner's discount factor: a parameter's name, or a number.
            minimise: True for a loss.
            commitment: True for Ramsey policy, which adds the variable `mult_NAME` for each equation
                that stays. False for discretion, with linear equations and a quadratic objective.
            steady_state: For Ramsey policy, a function of (steady, p) that gives closed forms for
                any other variables. Its `steady` has only the instruments.
        """
        from jdsge.model.planning.problem import with_optimal_policy  # it imports JAX

        planned = with_optimal_policy(
            self._baseline.structure,
            objective,
            discount=discount,
            instruments=instruments,
            replaces=replaces,
            minimise=minimise,
            commitment=commitment,
            steady_state=steady_state,
        )
        return self._restructured(planned)

    def with_parameters(self, params: Mapping[str, ArrayLike]) -> Self:
        """A copy with other defaults. It shares this model's compiled code."""
        params, baseline = named("params", params), self._baseline
        if is_traced(setting := baseline.updated(params)):
            raise InputError("Defaults cannot be traced. Pass changing values to model.solve.")
        pinning.warn_of(baseline.structure, baseline.copied(params, lasting=True))
        return self._with(baseline.moved_to(setting))

    def with_cutoff(self, cutoff: float) -> Self:
        """A copy in which roots of a smaller modulus count as stable: Dynare's `qz_criterium`.

        By default it is 1 + 1e-6. A solution that explodes has responses, but no moments.
        """
        cutoff = positive_number("cutoff", cutoff, MOST_CUTOFF)
        return self._restructured(dataclasses.replace(self._baseline.structure, cutoff=cutoff))

    def with_sunspots(self, variables: str | Iterable[str]) -> Self:
        """A copy of an indeterminate model, in which these variables' forecast errors are free.

        Name one variable for each stable root too many. The forecast error of v is then the new
        shock `sunspot_v` plus `load_v_e` times each shock e. The loadings and `sd_sunspot_v` are
        parameters, zero by default.
        """
        return self._restructured(sunspots.with_sunspots(self._baseline.structure, variables))

    def with_early_decision(
        self, variable: str, *, equation: str, before: str | Iterable[str]
    ) -> Self:
        """A copy in which `variable` is set, by `equation`, without seeing the shocks `before`."""
        early = information.with_early_decision(
            self._baseline.structure, variable, equation, before
        )
        return self._restructured(early)

    def __repr__(self) -> str:
        parts = {"variable": self.variables, "shock": self.shocks}
        parts["parameter"] = tuple(self._baseline.structure.parameters.shapes)
        parts |= {"constraint": self.constraints} if self.constraints else {}
        lines = (f"  {count(len(names), kind)}: {listing(names)}" for kind, names in parts.items())
        return "\n".join([f"Model {self.name}", *lines])

    def _with(self, baseline: Baseline) -> Self:
        other = copy.copy(self)
        other._baseline = baseline
        return other

    def _restructured(self, structure: Structure) -> Self:
        return self._with(Baseline.of(structure, self._baseline))


AnyModel = TypeVar("AnyModel", bound=Model)


def baseline_of(model: Model) -> Baseline:
    """The way in for inner layers, which so also check what the user gave them."""
    if not isinstance(model, Model):
        raise InputError(f"A jdsge.Model is needed, not {type(model).__name__}. See jdsge.load.")
    return model._baseline


def model_of(kind: type[AnyModel], baseline: Baseline, name: str | None = None) -> AnyModel:
    model = kind.__new__(kind)
    model._baseline, model._name = baseline, name or baseline.structure.name
    return model
