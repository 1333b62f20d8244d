"""Dynare's own small functions, which any of its MATLAB code may call."""

import numpy as np

from jdsge.errors import unknown_name
from jdsge.matlab import indexing, values
from jdsge.matlab.context import Builtin, Call
from jdsge.matlab.faults import CatchableError
from jdsge.matlab.values import Struct, Value, as_text, as_texts, matrix


def _model(call: Call) -> Struct:
    if not isinstance(model := values.forced(call.machine.host.read_global("M_")), Struct):
        raise TypeError
    return model


def _place(kind: str, name: str, names: Value) -> np.ndarray:
    if name not in (known := as_texts(names)):
        raise CatchableError(str(unknown_name(kind, name, known)))
    return matrix(known.index(name) + 1)


def _get_parameter(call: Call, name: Value) -> Value:
    model = _model(call)
    place = _place("parameter", as_text(name), model.get("param_names"))
    return indexing.rearranged(model.get("params"), lambda array: indexing.take(array, [place]))


def _set_parameter(call: Call, name: Value, value: Value) -> None:
    """It also sets the parameter's copy in the model's workspace."""
    values.require_known(name)
    model, machine = _model(call), call.machine
    place = _place("parameter", as_text(name), model.get("param_names"))
    params = indexing.stored(model.get("params"), [place], call.frame.doubt or value)
    machine.host.write_global("M_", model.updated({"params": params}))
    machine.write(as_text(name), _get_parameter(call, name), machine.frames[0], silently=True)


def _set_size(call: Call, name: Value, value: Value) -> None:
    values.require_known(name)
    model = _model(call)
    place = _place("shock", as_text(name), model.get("exo_names"))
    variance = call.frame.doubt or values.first_unknown([value]) or values.floats(value) ** 2
    covariance = indexing.stored(model.get("Sigma_e"), [place, place], variance)
    call.machine.host.write_global("M_", model.updated({"Sigma_e": covariance}))


def _get_size(call: Call, name: Value) -> Value:
    model = _model(call)
    place = _place("shock", as_text(name), model.get("exo_names"))
    return np.sqrt(indexing.take(values.floats(model.get("Sigma_e")), [place, place]))


def _indices(wanted: Value, names: Value) -> tuple[np.ndarray, int]:
    places = [_place("variable", name, names).item() for name in dict.fromkeys(as_texts(wanted))]
    return values.column(places), len(places)


FUNCTIONS = {
    "get_param_by_name": Builtin(_get_parameter, with_call=True),
    "set_param_value": Builtin(_set_parameter, "anything", with_call=True, acts=True),
    "get_shock_stderr_by_name": Builtin(_get_size, with_call=True),
    "set_shock_stderr_value": Builtin(_set_size, "anything", with_call=True, acts=True),
    # Old steady-state files call this. jdsge's auxiliary variables are out of sight.
    "add_auxiliary_variables_to_steadystate": Builtin(lambda ys, *rest: ys, "anything"),
    "varlist_indices": Builtin(_indices),
}
