"""Check the arguments of `Model`, and turn them into a `Structure`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jdsge.errors import InputError, count, listing, unknown_name
from jdsge.model.formulas import Functions, shapes_of
from jdsge.model.python_equations import capture_equations
from jdsge.model.structure import MOST_VARIABLES, Layout, Structure
from jdsge.model.views import Formulas
from jdsge.results.labels import elements, named, numbers

Values = dict[str, np.ndarray]


def define(
    equations: Callable[..., Any],
    variables: Any,
    shocks: Any,
    parameters: Any,
    log: Any,
    steady_state: Formulas | None,
    derived: Formulas | None,
    targets: Any,
    correlations: Any,
    name: str,
) -> Structure:
    guesses = _values("variable", variables, "steady-state guesses")
    sizes = _values("shock", shocks, "standard deviations")
    given = _values("parameter", parameters, "values")
    variable_layout, shock_layout = _layout(guesses), _layout(sizes)
    if not 0 < len(variable_layout) <= MOST_VARIABLES:
        raise InputError(
            f"A model has 1 to {MOST_VARIABLES:,} variables, not {len(variable_layout)}."
        )
    if both := guesses.keys() & sizes.keys():
        raise InputError(f"{listing(sorted(both))} cannot be both a variable and a shock.")

    correlations = named("correlations", correlations, "values")
    pairs = _pairs(correlations, shock_layout)
    of_shocks = {f"sd_{shock}": size for shock, size in sizes.items()}
    of_shocks |= _values(
        "parameter", {name: correlations[pair] for name, pair in pairs.items()}, ""
    )
    if taken := given.keys() & of_shocks.keys():
        raise InputError(
            f"The parameter {listing(sorted(taken))} is made from `shocks` or `correlations`. "
            "Give its value there alone."
        )
    targets = named("targets", targets, "functions of (steady, p)")
    for target in targets:
        if target not in given | of_shocks:
            hint = unknown_name("parameter", target, given)
            raise InputError(f"In `targets`: {hint} A targeted parameter needs a starting value.")

    inputs = _layout(given | of_shocks)
    formulas = shapes_of("`derived`", derived, inputs)
    if twice := formulas.keys() & (given.keys() | targets.keys()):
        raise InputError(f"{listing(sorted(twice))} is derived, so leave it out of `parameters`.")
    defaults = given | of_shocks
    defaults |= {key: np.zeros(shape) for key, shape in formulas.items() if key not in defaults}
    layout = _layout(defaults)
    _check_shapes("`derived`", "parameter", formulas, layout)
    closed = shapes_of("`steady_state`", steady_state, layout)
    _check_shapes("`steady_state`", "variable", closed, variable_layout)

    functions = Functions(variable_layout, inputs, layout, derived, steady_state, targets)
    conditions = functions.capture_targets()
    dynamic = capture_equations(equations, variable_layout, shock_layout, layout)
    structure = Structure(
        variables=variable_layout,
        shocks=shock_layout,
        parameters=layout,
        defaults=_flat(defaults),
        guess=_flat(guesses),
        log=_log_mask(log, variable_layout),
        dynamic=dynamic,
        static=dynamic,
        sizes=_places(layout, (f"sd_{shock}" for shock in sizes)),
        resolve=functions.capture_resolve(_places(layout, formulas)),
        derived=_places(layout, formulas),
        known=_places(variable_layout, closed),
        targets=conditions,
        targeted=_places(layout, targets),
        correlations=tuple(
            (shock_layout.positions[a], shock_layout.positions[b], layout.positions[name])
            for name, (a, b) in pairs.items()
        ),
        name=name,
    )
    _check_counts(structure)
    return structure


def _check_shapes(what: str, kind: str, shapes: Mapping[str, tuple], layout: Layout) -> None:
    for name, shape in shapes.items():
        if name not in layout.shapes:
            raise InputError(f"In {what}: {unknown_name(kind, name, layout.shapes)}")
        if shape not in ((), layout.shapes[name]):
            raise InputError(f"In {what}: {name} has shape {shape}, not {layout.shapes[name]}.")


def _check_counts(structure: Structure) -> None:
    equations, variables = structure.dynamic.names, structure.variables.labels
    if len(equations) == len(variables):
        return
    if len(equations) > len(variables):
        advice = "Declare the missing variable, or drop an equation that the others imply."
    elif structure.absent:
        advice = f"No equation uses {listing(variables[place] for place in structure.absent)}."
    else:
        advice = "Add the missing equation. Two equations with one name in a dict count as one."
    raise InputError(
        f"The model has {count(len(equations), 'equation')} ({listing(equations)}) for "
        f"{count(len(variables), 'variable')} ({listing(variables)}). {advice}"
    )


def _values(kind: str, given: Any, meaning: str) -> Values:
    values = {}
    for name, value in named(f"{kind}s", given, meaning).items():
        if not isinstance(name, str) or not name:
            raise InputError(f"A {kind}'s name must be text, not {name!r}.")
        values[name] = numbers(f"The {kind} {name}", value)
        if not isinstance(values[name], np.ndarray):
            raise InputError(
                f"The {kind} {name} is being traced. Build the Model once, outside jit and grad, "
                "and pass changing values to model.solve."
            )
    return values


def _layout(values: Values) -> Layout:
    layout = Layout({name: value.shape for name, value in values.items()})
    if len(layout.positions) < len(layout):
        twice = next(label for label in layout.labels if layout.labels.count(label) > 1)
        raise InputError(f"{twice!r} is both a name and the element of a vector.")
    return layout


def _flat(values: Values) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(value.ravel() for value in values.values())])


def _places(layout: Layout, names: Iterable[str]) -> tuple[int, ...]:
    return tuple(place for name in names for place in layout.places(name))


def _log_mask(log: Any, variables: Layout) -> np.ndarray:
    if isinstance(log, bool | np.bool_):
        return np.full(len(variables), log)
    mask = np.zeros(len(variables), bool)
    for name in [log] if isinstance(log, str) else () if log is None else log:
        if not (found := elements(name, variables.labels)):
            raise InputError(f"In `log`: {unknown_name('variable', name, variables.shapes)}")
        mask[[variables.positions[label] for label in found]] = True
    return mask


def _pairs(correlations: Mapping[Any, Any], shocks: Layout) -> dict[str, tuple[str, str]]:
    """Each correlation's parameter name, and its two shocks."""
    pairs: dict[str, tuple[str, str]] = {}
    for pair, value in correlations.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1] or np.ndim(value):
            raise InputError(
                f"A correlation is one number for two different shocks, unlike {pair!r}."
            )
        for shock in pair:
            if shock not in shocks.positions:
                raise InputError(
                    f"In `correlations`: {unknown_name('shock', shock, shocks.labels)}"
                )
        name = f"corr_{pair[0]}_{pair[1]}"
        if name in pairs or pair[::-1] in pairs.values():
            raise InputError(f"The correlation {name} is given twice.")
        pairs[name] = pair
    return pairs
