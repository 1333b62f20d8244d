"""`Model`: equations, names and default parameters."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from jdsge.arrays.backend import is_traced
from jdsge.errors import InputError, count, listing
from jdsge.model import information, pinning, sunspots
from jdsge.model.engine import Engine
from jdsge.model.linearisation import Linearisation
from jdsge.model.parameters import Setting, by_name, check_shocks, known_values, override
from jdsge.model.solution import Solution
from jdsge.model.steady.anchor import Anchor, find_anchor
from jdsge.model.steady.continuum import warn_of_continuum
from jdsge.model.structure import Structure
from jdsge.model.views import Formulas
from jdsge.solvers.solve import resolve_method
from jdsge.solvers.status import Status

Params = Mapping[str, Any] | None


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
        variables: Mapping[str, Any],
        shocks: Mapping[str, Any] | None = None,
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

        declared = variables, shocks, parameters, log, steady_state, derived
        self._adopt(define(equations, *declared, targets, correlations, str(name)))

    @classmethod
    def _from_structure(cls, structure: Structure) -> Self:
        model = cls.__new__(cls)
        model._adopt(structure)
        return model

    def _adopt(self, structure: Structure, setting: Setting | None = None) -> None:
        self._structure, self._engine, self._name = structure, Engine(structure), structure.name
        values, pinned = structure.defaults.copy(), np.zeros(len(structure.parameters), bool)
        if setting is not None:
            values[: len(setting.values)], pinned[: len(setting.values)] = setting
        check_shocks(structure, values)
        self._setting = Setting(values, pinned)
        self._original: Model | None = None
        self._forget_defaults()

    @property
    def name(self) -> str:
        return self._name

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names. A vector k has the elements k.0, k.1, ..."""
        return self._engine.labels.variables

    @property
    def shocks(self) -> tuple[str, ...]:
        """The shocks' names."""
        return self._engine.labels.shocks

    @property
    def parameters(self) -> dict[str, Any]:
        """The default values, in a new dict.

        A targeted parameter has the value that meets its target. Derived ones are left out, so that
        passing this dict to `solve` does not pin them.
        """
        structure, layout = self._structure, self._structure.parameters
        values = self._anchor.start.values if structure.targeted else self._setting.values
        follows = set(structure.derived) - set(np.flatnonzero(self._setting.pinned))
        kept = (name for name in layout.shapes if follows.isdisjoint(layout.places(name)))
        found = {name: np.array(layout.take(name, values)) for name in kept}
        return {name: value if value.ndim else float(value) for name, value in found.items()}

    def solve(self, params: Params = None, method: str = "auto") -> Solution:
        """The steady state and the stable law of motion, at the defaults updated by `params`.

        `method` is "doubling" (what "auto" means), "qz" or "eigen". An economic failure raises
        nothing: it sets the solution's `status`.
        """
        method, params = resolve_method(method), by_name(params)
        setting, start = self._override(params), self._anchor.start
        solution = Solution._at(self._engine, setting, start, method)
        if (copied := self._copied(params)) is not None:
            if not is_traced(solution):  # there is no warning if pinning them has changed nothing
                following = setting._replace(pinned=setting.pinned & ~copied)
                point = Solution._at(self._engine, following, start, method)._point
                if np.asarray(point.status) == Status.OK:
                    copied &= ~pinning.agree(setting.values, np.asarray(point.parameters))
            pinning.warn(self._structure, copied)
        return solution

    def linearise(self, params: Params = None) -> Linearisation:
        """The linearised equations. They need a steady state, but no stable solution."""
        params, start, engine = by_name(params), self._anchor.start, self._engine
        setting = self._override(params)
        pinning.warn(self._structure, self._copied(params))
        point = engine.locate(setting, engine.find(setting, start), start.held)
        return Linearisation.at(engine, point, setting.pinned)

    def with_parameters(self, params: Mapping[str, Any]) -> Self:
        """A copy with other defaults. It shares this model's compiled code."""
        params = by_name(params)
        if is_traced(setting := self._override(params)):
            raise InputError("Defaults cannot be traced. Pass changing values to model.solve.")
        pinning.warn(self._structure, self._copied(params, lasting=True))
        return self._with_setting(setting)

    def with_sunspots(self, variables: str | Iterable[str]) -> Self:
        """A copy of an indeterminate model, in which these variables' forecast errors are free.

        Name one variable for each stable root too many. The forecast error of v is then the new
        shock `sunspot_v` plus `load_v_e` times each shock e. The loadings and `sd_sunspot_v` are
        parameters, zero by default.
        """
        return self._restructured(sunspots.with_sunspots(self._structure, variables))

    def with_early_decision(
        self, variable: str, *, equation: str, before: str | Iterable[str]
    ) -> Self:
        """A copy in which `variable` is set, by `equation`, without seeing the shocks `before`."""
        early = information.with_early_decision(self._structure, variable, equation, before)
        return self._restructured(early)

    def __repr__(self) -> str:
        parts = {"variable": self.variables, "shock": self.shocks}
        parts["parameter"] = tuple(self._structure.parameters.shapes)
        lines = (f"  {count(len(names), kind)}: {listing(names)}" for kind, names in parts.items())
        return "\n".join([f"Model {self.name}", *lines])

    def _with_setting(self, setting: Setting) -> Self:
        other = copy.copy(self)
        other._setting, other._original = setting, self._original or self
        other._forget_defaults()
        return other

    def _forget_defaults(self) -> None:
        for cached in ("_anchor", "_resolved"):
            vars(self).pop(cached, None)

    def _restructured(self, structure: Structure) -> Self:
        other = copy.copy(self)
        other._adopt(structure, self._setting)
        return other

    def _override(self, params: Mapping[str, Any]) -> Setting:
        setting = override(self._structure, self._setting, params)
        if params:
            self._note_changes(tuple(params.keys()))
        return setting

    def _copied(self, params: Mapping[str, Any], lasting: bool = False) -> np.ndarray | None:
        """The parameters that `params` seems to pin by accident, if any. See `pinning`."""
        structure = self._structure
        if len(params) < 2 or not (structure.targeted or structure.derived):
            return None
        given, values = known_values(structure, params)
        follows = pinning.followers(structure, self._setting.pinned)
        if not (given & follows).any():
            return None
        return pinning.copied(follows, given, pinning.agree(values, self._resolved), lasting)

    def _note_changes(self, names: tuple[str, ...]) -> None:
        """A hook for subclasses: the caller has given values for these parameters."""

    @functools.cached_property
    def _resolved(self) -> np.ndarray:
        """Every parameter's value at the defaults, derived and targeted ones too."""
        values = self._anchor.start.values if self._structure.targeted else self._setting.values
        if not self._structure.derived:
            return np.asarray(values)
        return self._engine.resolve.now(values, self._setting.pinned)[0]

    @functools.cached_property
    def _anchor(self) -> Anchor:
        """The steady state at the defaults. A copy walks there from its original's."""
        known = self._original._anchor if self._original else None
        nearby = known.start if known and known.found else None
        anchor = find_anchor(self._engine, self._setting, nearby)
        if anchor.start.held.any():
            warn_of_continuum(self._engine, self._setting, anchor.start.unknowns)
        return anchor
