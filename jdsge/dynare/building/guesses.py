"""Where the search for a file's steady state starts, and which variables need no search."""

import functools
import math
from collections.abc import Hashable, Mapping

import numpy as np

from jdsge.dynare.building.closed_forms import External, Forms
from jdsge.dynare.building.equations import Translated
from jdsge.dynare.state import State, constant, known
from jdsge.errors import unknown_name
from jdsge.graph.graph import Node
from jdsge.matlab.faults import UnknownValueError
from jdsge.model.structure import Term

_TRIAL_VALUES = (0.3, 1.0, 0.05, 3.0)  # for what only a MATLAB function could give


def present(state: State, given: Mapping[str, float], forms: Forms) -> dict[str, float]:
    """The caller's guesses, and the present value of each other variable with no closed form."""
    variables, found = state.names("var"), dict(given)
    for name in given.keys() - set(variables):
        raise unknown_name("variable", name, variables)
    for name in variables:
        if name in forms.variables or name in given:
            continue
        if (number := forms.searched.get(name)) is not None:
            found[name] = number
        else:
            held = state.present(name)
            if name in state.solved and isinstance(held, UnknownValueError):
                held = state.initial.get(name, constant(0))  # the last search failed
            found[name] = known(held).number
    for name, log in state.logs.items():
        if found.get(name, 0) > 0 and log not in given:
            found[log] = math.log(found[name])
    return found


def start(
    state: State,
    translated: Translated,
    nodes: list[Node],
    parameters: np.ndarray,
    forms: Forms,
    *,
    trusted: bool,
) -> tuple[np.ndarray, dict[int, Node]]:
    """The guess, and the closed forms by place, from a number or formula for each variable.

    Those that are `trusted`, as steady_state_model is, are closed forms unless they need MATLAB.
    """
    g, nodes = state.graph, list(nodes)
    for forecast in translated.expectations:
        nodes += g.substitute([forecast], functools.partial(_at, nodes))
    external = {
        place
        for place, node in enumerate(nodes)
        if any(isinstance(key, External) for key in g.inputs([node]))
    }

    def value(trial: float, key: Hashable) -> Node:
        if isinstance(key, int):
            return float(parameters[key])
        return trial if isinstance(key, External) else roots.get(key, 0.0)

    roots = forms.implicit.roots if forms.implicit else {}

    trials = [
        np.array(g.substitute(nodes, functools.partial(value, trial)), float)
        for trial in (_TRIAL_VALUES if external else _TRIAL_VALUES[:1])
    ]
    best = max(trials, key=lambda each: np.isfinite(each).sum())
    guess = np.nan_to_num(best, nan=1.0, posinf=1.0, neginf=1.0)
    if trusted:
        names = state.names("var")
        searched = external | {place for place, name in enumerate(names) if name in forms.searched}
        if forms.searched:  # and then also the forecasts of them
            searched |= set(range(len(names), len(nodes)))
        return guess, {place: node for place, node in enumerate(nodes) if place not in searched}
    # A guess that solves the equations whatever the parameters, as zeros often do, needs no search.
    residuals = g.substitute(list(translated.static.values()), functools.partial(_at, nodes))
    exact = not external and all(isinstance(each, float) and each == 0 for each in residuals)
    # In a nonlinear model it may be one of a continuum, which only the search tells of.
    return guess, dict(enumerate(nodes)) if exact and _is_linear(state, translated) else {}


def _is_linear(state: State, translated: Translated) -> bool:
    def is_term(key: Hashable) -> bool:
        return isinstance(key, Term)

    g = state.graph
    gradients = (g.gradient(residual, is_term) for residual in translated.dynamic.values())
    return not any(map(is_term, g.inputs([slope for each in gradients for slope in each.values()])))


def _at(steady: list[Node], key: Hashable) -> Node | None:
    if not isinstance(key, Term):
        return None
    return 0.0 if key.kind == "shock" else steady[key.position]
