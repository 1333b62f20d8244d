"""Dynare's structures M_, oo_ and options_, as MATLAB code would find them at a point in the file."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jdsge.dynare import options
from jdsge.dynare.state import Held, State, Value, as_matlab, constant
from jdsge.matlab import values
from jdsge.matlab.context import Variables
from jdsge.matlab.faults import UnknownValueError
from jdsge.matlab.values import EMPTY, Lazy, Struct, matrix, text, texts

STRUCTURES = ("M_", "oo_", "options_")
# The other globals of a model's workspace. jdsge knows nothing of what they hold.
UNSEEN = (
    "estim_params_",
    "bayestopt_",
    "dataset_",
    "dataset_info",
    "estimation_info",
    "ys0_",
    "ex0_",
)

_KINDS = {"endo": "var", "exo": "varexo", "exo_det": "varexo_det", "param": "parameters"}
DEFAULT_OPTIONS: dict[str, float] = {
    "irf": 40,
    "ar": 5,
    "order": 2,
    "drop": 100,
    "first_obs": 1,
    **dict.fromkeys(("periods", "hp_filter", "one_sided_hp_filter", "loglinear", "linear"), 0),
    **dict.fromkeys(
        ("relative_irf", "pruning", "noprint", "nomoments", "prefilter", "presample"), 0
    ),
}


def structure(state: State, name: str) -> Struct:
    """What a command has reported, or MATLAB has stored, goes over what the file declares."""
    catch_up(state)
    own = {"M_": _model, "oo_": _levels, "options_": _options}[name](state)
    return merged(Struct(own, partial=True), state.fields.get(name, {}))


def catch_up(state: State) -> None:
    """Take in what the commands so far have reported."""
    for report in state.reports:
        for name, fields in report().items():
            if name in STRUCTURES:
                state.fields[name] = dict(merged(Struct(state.fields.get(name, {})), fields).fields)
            elif name == "auxiliaries":
                state.auxiliaries = fields
            else:
                for variable, value in fields.items():
                    state.remember(variable, value)
    state.reports.clear()


def merged(old: Struct, new: Mapping[str, Any]) -> Struct:
    def one(name: str, value: Any) -> Any:
        before = old.fields.get(name)
        both = isinstance(before, Struct) and isinstance(value, Struct)
        return merged(before, value.fields) if both else value  # type: ignore[arg-type]

    return old.updated({name: one(name, value) for name, value in new.items()})


def vector(state: State, held: Iterable[Held]) -> np.ndarray:
    elements = [as_matlab(state.graph, each) for each in held]
    items = values.boxed(e if isinstance(e, UnknownValueError) else e.item() for e in elements).T
    return items if any(type(each) is not float for each in items.flat) else items.astype(float)


def _model(state: State) -> Variables:
    fields: Variables = {"fname": text(state.path.stem), "dname": text(state.path.stem)}
    for prefix, kind in _KINDS.items():
        names = state.names(kind) + list(state.auxiliaries if kind == "var" else ())
        lists = {
            "names": names,
            "names_tex": [state.tex_names.get(name, name.replace("_", r"\_")) for name in names],
            "names_long": [state.long_names.get(name, name) for name in names],
        }
        fields |= {
            f"{prefix}_{n}": Lazy(functools.partial(texts, each)) for n, each in lists.items()
        }
        fields[f"{prefix}_nbr"] = matrix(len(names))
    fields["orig_endo_nbr"] = matrix(len(state.own_variables))
    fields["params"] = vector(state, map(state.parameter, state.names("parameters")))
    fields["Sigma_e"] = _covariance(state)
    return fields


def _covariance(state: State) -> Lazy:
    names, comovements = state.names("varexo"), dict(state.comovements)
    sizes = [state.size(name) for name in names]

    def make() -> values.Value:
        if unknown := values.first_unknown(
            [*sizes, *(each.value for each in comovements.values())]
        ):
            return unknown
        stds = np.array([each.number for each in sizes if isinstance(each, Value)])
        found = np.diag(stds**2)
        for pair, (kind, value) in comovements.items():
            if set(pair) <= set(names) and isinstance(value, Value):
                a, b = map(names.index, pair)
                found[a, b] = found[b, a] = value.number * (
                    stds[a] * stds[b] if kind == "corr" else 1
                )
        return found

    return Lazy(make)


def _levels(state: State) -> Variables:
    """They are initval's until `steady` replaces them. After loglinear, Dynare keeps their logs."""
    then, logged = state.as_it_stands(), bool(state.logged)

    def levels(names: list[str], change: Callable[[float], float] = float) -> np.ndarray:
        held = (then.present(name) if name in then.kinds else constant(0.0) for name in names)
        return vector(
            state, (constant(change(e.number)) if isinstance(e, Value) else e for e in held)
        )

    variables = [*state.names("var"), *state.auxiliaries.values()]
    return {
        "steady_state": Lazy(functools.partial(levels, variables, np.log if logged else float)),
        "exo_steady_state": Lazy(functools.partial(levels, state.names("varexo"))),
        "exo_det_steady_state": Lazy(functools.partial(levels, state.names("varexo_det"))),
    }


def _options(state: State) -> Variables:
    found = Struct({"varobs": texts(state.observed)} if state.observed else {})
    if (plans := state.plans).command:
        kinds = {"ramsey_policy": plans.commits, "discretionary_policy": plans.is_discretionary}
        found = found.updated({name: matrix(float(flag)) for name, flag in kinds.items()})
        found = found.updated({"instruments": texts(plans.given)})
    for field, name in options.FIELDS.items():
        if (given := state.options.get(name, DEFAULT_OPTIONS.get(name))) is not None:
            value: Any = _option(True if name == "bandpass_filter" and given else given)
            for part in reversed(field.split(".")):
                value = Struct({part: value}, partial=True)
            found = merged(found, value.fields)
    return dict(found.fields)


def _option(given: options.OptionValue) -> values.Value:
    if isinstance(given, str):
        return text(given)
    if isinstance(given, list) and any(isinstance(each, str) for each in given):
        return texts([str(each) for each in given])
    return matrix(np.array(given, float))


def as_option(value: values.Value) -> options.OptionValue | None:
    """None for an option that is switched back to its default."""
    if not math.prod(values.shape_of(value)):
        return None
    if values.is_text(value) or isinstance(value, values.Cell):
        words = [each.rstrip() for each in values.as_texts(value)]
        return words[0] if len(words) == 1 else words
    if (numbers := values.floats(value)).size > 1:
        return numbers.real.ravel("F").tolist()
    return None if math.isnan(number := values.as_number(value)) else number


def unseen(name: str) -> values.Value:
    return Struct({}, partial=True) if name in UNSEEN else EMPTY
