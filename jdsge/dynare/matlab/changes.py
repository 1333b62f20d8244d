"""What it means for the file when MATLAB code changes M_, oo_ or options_."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jdsge.dynare import options
from jdsge.dynare.matlab import structures
from jdsge.dynare.matlab.trees import each_held
from jdsge.dynare.state import Comovement, State, constant
from jdsge.matlab import values
from jdsge.matlab.faults import MatlabError
from jdsge.matlab.values import Cell, Struct
from jdsge.source import Passage

# The fields of M_ that Dynare's commands read, beyond those that jdsge takes up. Any other is the
# user's own, or only a label.
_READ_BY_DYNARE = re.compile(
    r"""\w*histval|\w*shocks|\w*_nbr|maximum_\w+|n(s?pred|s?fwrd|both|static|dynamic)|H|Skew_e
    |Correlation_matrix\w*|lead_lag_incidence|state_var|aux_vars|exo_det_length|learnt_endval|osr
    |occbin|filter_initial_state|endo_trends|hessian_eq_zero|exo_names_orig_ord""",
    re.VERBOSE,
)
_LEVELS = {
    "steady_state": "var",
    "exo_steady_state": "varexo",
    "exo_det_steady_state": "varexo_det",
}
_MISSING = values.EMPTY


class Changes:
    """`refuse(why, part)` makes the line an obstacle to one part of the file, or with "" to all."""

    def __init__(self, state: State, passage: Passage, refuse: Callable[[str, str], None]) -> None:
        self._state, self._passage, self._refuse = state, passage, refuse
        self.unheeded = False  # whether some part has no effect on anything

    def take_up(self, name: str, old: Struct, new: values.Value) -> None:
        if not isinstance(new, Struct):
            self._refuse("changes the model", "")
            return
        changed = {"M_": self._model, "oo_": self._results, "options_": self._option}[name]
        kept = self._state.fields.setdefault(name, {})
        for field in dict.fromkeys([*old.fields, *new.fields]):
            before, after = old.fields.get(field), new.fields.get(field)
            if before is not after and changed(field, before, after):
                kept.pop(field, None)
                kept |= {} if after is None else {field: after}

    def _model(self, field: str, before: Any, after: Any) -> bool:
        """Whether the field is one to keep as it is."""
        if field == "params":
            self._set_each("parameters", "M_.params", before, after, self._state.assign)
        elif field == "Sigma_e":
            return not self._covariance(values.forced(before), _forced(after))
        elif not _READ_BY_DYNARE.fullmatch(field):
            return not _same(before, after)
        elif after is not None and not _same(before, after):
            self._refuse("changes the model", "")
        return False

    def _set_each(
        self, kind: str, what: str, before: Any, after: Any, assign: Callable[..., None]
    ) -> None:
        names = self._state.names(kind)
        old, new = (each_held(_forced(v), len(names), what, self._passage) for v in (before, after))
        for name, one, other in zip(names, old, new, strict=True):
            if one is not other and repr(one) != repr(other):
                assign(name, other)

    def _covariance(self, before: values.Value, after: values.Value) -> bool:
        """Whether it is taken up. One that is half set is an obstacle until it is whole."""
        state, names = self._state, self._state.names("varexo")
        if _same(before, after):
            return not state.obstacles_to["covariance"]
        state.obstacles_to["covariance"] = []
        state.fields["M_"].pop("Sigma_e", None)
        if unknown := values.first_unknown([after]):
            state.sizes |= dict.fromkeys(names, unknown)
            return True
        is_matrix = isinstance(after, np.ndarray) and after.shape == (len(names),) * 2
        new = values.floats(after) if is_matrix else np.array([[math.nan]])
        if new.dtype.kind == "c" or not (
            np.allclose(new, new.T, 1e-10, 0) and (new.diagonal() >= 0).all()
        ):
            self._refuse("makes M_.Sigma_e no covariance of the shocks", "covariance")
            return False
        for a, name in enumerate(names):
            state.sizes[name] = constant(math.sqrt(new[a, a]))
            for b, other in enumerate(names[:a]):
                if new[a, b] or state.pair(other, name) in state.comovements:
                    state.comovements[state.pair(other, name)] = Comovement(
                        "var", constant(new[a, b])
                    )

        return True

    def _results(self, field: str, before: Any, after: Any) -> bool:
        state = self._state
        if field == "steady_state" and state.logged and not _same(before, after):
            self._refuse("changes a steady state that loglinear has put in logs", "")
        elif field in _LEVELS:
            self._set_each(_LEVELS[field], f"oo_.{field}", before, after, state.set_level)
            return False
        elif field == "dr" and not _same(before, after):
            self._refuse("changes the solution", "forecast")
        elif field == "pfwee":
            self._refuse("changes the simulation", "paths")
        elif field.endswith("_simul") and not _same(before, after):
            take = {"exo_simul": self._shocks, "endo_simul": self._boundaries}.get(field)
            if not (
                take
                and self._may_take(*(both := (_forced(before), _forced(after))))
                and take(*both)
            ):
                self._refuse("changes the simulation", "solver")
        return True

    def _may_take(self, before: values.Value, after: values.Value) -> bool:
        """Whether these are new numbers, of the same shape, for a simulation that is set up."""
        experiment = self._state.experiment
        if experiment.setup is None or experiment.beliefs or values.first_unknown([before, after]):
            return False
        is_numeric = isinstance(after, np.ndarray) and after.dtype.kind not in "cU"
        return is_numeric and values.shape_of(after) == values.shape_of(before)

    def _boundaries(self, _: values.Value, after: values.Value) -> bool:
        """Take up new first and last values, and guesses, unless Dynare's would have further rows."""
        experiment, new = self._state.experiment, values.floats(after).T
        setup, (has_lags, has_leads) = experiment.setup, experiment.reach
        assert setup is not None
        shape = has_lags + setup.periods + has_leads, setup.before.shape[1]
        if len(setup.before) > 1 or len(setup.after) > 1 or new.shape != shape:
            return False
        experiment.setup = setup._replace(
            before=new[:1] if has_lags else setup.before,
            after=new[-1:] if has_leads else setup.after,
            guess=new[has_lags : has_lags + setup.periods],
        )
        return True

    def _shocks(self, before: values.Value, after: values.Value) -> bool:
        """Take up new shocks for the simulation's own periods, if that is all they are."""
        experiment = self._state.experiment
        setup, first = experiment.setup, int(experiment.reach[0])
        assert setup is not None
        old, new = values.floats(before), values.floats(after)
        periods = slice(first, first + setup.periods)
        if not np.array_equal(np.delete(old, periods, 0), np.delete(new, periods, 0)):
            return False
        shocks = setup.shocks.copy()
        shocks[len(setup.before) :][: setup.periods, : new.shape[1]] = new[periods]
        experiment.setup = setup._replace(shocks=shocks)
        return True

    def _option(self, field: str, before: Any, after: Any) -> bool:
        for path, value in _differences(field, before, after):
            self._set_option(path, value)
        return field not in options.FIELDS and not any(
            f.startswith(f"{field}.") for f in options.FIELDS
        )

    def _set_option(self, field: str, value: values.Value) -> None:
        state, name = self._state, options.FIELDS.get(field)
        if name is None:
            self.unheeded = True
            if part := options.FIELDS_OF_PATHS.get(field):
                self._refuse("changes the simulation", part)
            elif not options.is_harmless_field(field):
                state.warn(
                    self._passage, "THIS OPTION IS NOT PERFORMED, and may change the answer."
                )
            return
        try:
            if values.first_unknown([value]):
                raise MatlabError
            given = structures.as_option(value)
        except MatlabError:
            if field not in options.FIELDS_OF_OUTPUT:
                self._refuse("sets an option", "")
            return
        if given is None:
            state.options.pop(name, None)
        else:
            state.options[name] = given


def _forced(value: Any) -> values.Value:
    return _MISSING if value is None else values.forced(value)


def _differences(path: str, before: Any, after: Any) -> Iterator[tuple[str, values.Value]]:
    old, new = _forced(before), _forced(after)
    if isinstance(new, Struct) or (isinstance(old, Struct) and after is None):
        fields = [each.fields if isinstance(each, Struct) else {} for each in (old, new)]
        for name in dict.fromkeys([*fields[0], *fields[1]]):
            yield from _differences(f"{path}.{name}", *(each.get(name) for each in fields))
    elif not _same(before, after):
        yield path, new


def _same(before: Any, after: Any) -> bool:
    if before is after:
        return True
    a, b = _forced(before), _forced(after)
    if isinstance(a, Struct) and isinstance(b, Struct):
        return a.fields.keys() == b.fields.keys() and all(
            _same(a.fields[n], b.fields[n]) for n in a.fields
        )
    if isinstance(a, Cell) and isinstance(b, Cell):
        return a.items.shape == b.items.shape and all(map(_same, a.items.flat, b.items.flat))
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and not values.first_unknown([a, b]):
        return np.array_equal(values.floats(a), values.floats(b), equal_nan=True)
    return a is b
