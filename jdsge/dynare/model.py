"""From a file's state to a `Model`."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.dynare import matlab_steady_state
from jdsge.dynare.calibration import Calibration
from jdsge.dynare.closed_forms import External, closed_forms
from jdsge.dynare.equations import Translated, translate_model
from jdsge.dynare.state import Held, State, UnknownValueError, constant, known
from jdsge.errors import Error, InputError, Warning, listing, unknown_name
from jdsge.graph.graph import Node
from jdsge.graph.tape import Program
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.model import Model
from jdsge.model.solution import Solution
from jdsge.model.structure import Layout, Structure, Term

_DYNARE_TOLERANCE = 1e-5  # of residuals at a steady state
_MOST_VARIABLES = 10_000
_LONGEST_CHAIN = 40  # of steady states that wait on one another, unsolved
_TRIAL_VALUES = (0.3, 1.0, 0.05, 3.0)  # for what only a MATLAB function could give


class FileModel(Model):
    """A model from a .mod file.

    Attributes:
        skipped: The lines before the model's first command that were not performed.
    """

    skipped: tuple[str, ...] = ()
    _computed_from: Mapping[str, frozenset[str]]  # for each parameter that was computed once

    def _note_changes(self, names: tuple[str, ...]) -> None:
        labels = self._structure.parameters.labels
        given = (
            {*names, *(labels[place] for place in np.flatnonzero(self._setting.pinned))}
            if self._computed_from
            else set()
        )
        stale = [
            name
            for name, sources in self._computed_from.items()
            if name not in given and not sources.isdisjoint(names)
        ]
        if stale:
            sources = sorted(
                set(names) & set().union(*(self._computed_from[name] for name in stale))
            )
            warnings.warn(
                f"The file computes {listing(stale)} once from {listing(sources)}, so, as in "
                "Dynare, it stays as it is when that changes. To make it follow, load the file "
                "with follow=True (--follow).",
                Warning,
                stacklevel=4,
            )


@dataclasses.dataclass(frozen=True, eq=False)
class _Resolve:
    program: Program
    derived: tuple[int, ...]

    def __call__(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        found, closed = jnp.split(
            self.program(jnp.concatenate([values, pinned.astype(float)])), [len(self.derived)]
        )
        return values.at[np.array(self.derived, dtype=int)].set(found), closed


class _Made(NamedTuple):
    """A model, and what its steady state is searched for from."""

    model: FileModel
    forms: Mapping[str, Node]
    shape: Any  # all but the guesses that models must have in common to share their code
    guesses: Mapping[str, float]
    conditions: bytes
    chain: int  # how many earlier steady states lead from the guesses to this one


class Builder:
    """Makes the model as of any point in the file. Models with the same equations share their code."""

    def __init__(self, state: State, follow: bool, guesses: Mapping[str, float]) -> None:
        self._state, self._follow, self._guesses = state, follow, guesses
        self._built: dict[Any, FileModel] = {}
        self._translations: dict[Any, Translated] = {}
        self._settled: _Made | None = None

    def model(self, *, estimating: bool = False, afresh: bool = False) -> FileModel:
        """With `afresh`, its guesses are the variables' present values, even if that takes a solve."""
        made = self._make(estimating, afresh)
        if not self._guesses:
            matlab_steady_state.check_found(self._state, made.model, made.forms)
        return made.model

    def settle(self) -> None:
        """Put the steady state in the place of initval. It is not solved for until it is needed."""
        state = self._state
        if state.closed_forms is not None:
            return
        try:
            made = self._settled = self._make(estimating=False, afresh=False)
        except InputError as error:
            failure = UnknownValueError(str(error))
            self._settled, state.steady = None, lambda name: failure
        else:
            state.steady = functools.partial(_steady_value, functools.cache(made.model.solve))
            if made.chain and made.chain % _LONGEST_CHAIN == 0:
                made.model.solve()
        state.solved, state.logged = set(state.names("var")), set()

    def _make(self, estimating: bool, afresh: bool) -> _Made:
        state, g = self._state, self._state.graph
        if state.obstacles:
            raise state.obstacles[0]
        if not math.isclose(
            cutoff := _number(state.options.get("qz_criterium", 1 + 1e-6)), 1 + 1e-6, abs_tol=3e-6
        ):
            raise InputError(
                f"{state.path} sets qz_criterium to {cutoff:g}, and jdsge's cutoff for stable "
                "roots is 1 + 1e-6."
            )
        calibration, variables = Calibration(state), state.names("var")
        if len(variables) > _MOST_VARIABLES:
            raise InputError(f"{state.path} has more than {_MOST_VARIABLES:,} variables.")
        levels = {
            name: known(state.initial[name]).number
            for name in state.shocks
            if name in state.initial
        }
        key = len(state.equations), *calibration.positions, *levels.items()
        if key not in self._translations:
            self._translations[key] = translate_model(state, calibration.positions, levels)
        translated, formulas = self._translations[key], calibration.formulas()

        following = formulas if self._follow else {}
        following = following | calibration.fixed_covariances() if estimating else following
        derived, forms = self._steady_state(calibration, following, levels)
        log = bool(state.options.get("loglinear"))
        shape, conditions = (key, repr(derived), log), state.conditions()
        # Searching on from the last steady state needs neither its values nor a new compilation.
        last = self._settled if state.solved == set(variables) and not afresh else None
        previous = last if last and last.shape == shape else None
        same_search = last and last.conditions == conditions and not last.chain
        guesses = (
            last.guesses if last and (previous or same_search) else self._present_guesses(forms)
        )
        guess, closed = self._guess_and_closed_forms(calibration, translated, forms, guesses)
        guess = previous.model._structure.guess if previous else guess
        outputs = [*derived.values(), *closed.values()]
        read = {
            key
            for key in g.inputs([*translated.dynamic.values(), *translated.static.values()])
            if key not in derived
        }
        needed = {
            key for key in read | set(g.inputs(outputs)) if isinstance(key, int)
        } - derived.keys()
        names = [name for name, place in calibration.positions.items() if place in needed]
        matlab_steady_state.check_parameters(state, names, bool(self._guesses))
        for place in sorted(
            needed
            | set(range(len(state.names("parameters")), len(calibration.held))) - derived.keys()
        ):
            calibration.require(place)

        unchecked = state.options.get("nocheck") or state.options.get("diffuse_filter")
        slack = math.inf if unchecked and len(closed) == len(guess) else _DYNARE_TOLERANCE
        signature = (
            key,
            repr(outputs),
            tuple(closed),
            log,
            slack,
            None if len(closed) == len(guess) else guess.tobytes(),
        )
        if signature not in self._built:
            structure = self._structure(calibration, translated, derived, closed, guess, log)
            self._built[signature] = FileModel._from_structure(
                dataclasses.replace(structure, slack=slack)
            )
            self._built[signature]._computed_from = {}
            model = self._built[signature]
        else:
            model = self._built[signature]._with_setting(
                self._built[signature]._setting._replace(values=calibration.values)
            )
            model._original = previous.model if previous else None
        model._computed_from = (
            {} if self._follow else _sources(state, calibration, formulas, needed, derived)
        )
        model.skipped = tuple(state.skipped)
        chain = previous.chain + (previous.conditions != conditions) if previous else 0
        if previous and previous.conditions == conditions and previous.model._original:
            model._original = previous.model._original
        return _Made(model, forms, shape, guesses, conditions, chain)

    def _present_guesses(self, forms: Mapping[str, Node]) -> dict[str, float]:
        """Each variable's present value, or its initval if the last steady state was not found."""
        state, found = self._state, {}
        for name in state.names("var"):
            if name not in forms and name not in self._guesses:
                held = state.present(name)
                failed = name in state.solved and isinstance(held, UnknownValueError)
                found[name] = known(state.initial.get(name, constant(0)) if failed else held).number
        found |= {name: value for name, value in self._guesses.items() if name in state.kinds}
        for name, log in state.logs.items():
            if found.get(name, 0) > 0 and log not in self._guesses:
                found[log] = math.log(found[name])
        return found

    def _steady_state(
        self, calibration: Calibration, formulas: Mapping[int, Node], levels: Mapping[str, float]
    ) -> tuple[dict[int, Node], dict[str, Node]]:
        """The parameters that follow others, and the variables' closed forms."""
        state, g, positions = self._state, self._state.graph, calibration.positions
        derived: dict[int, Node] = {}

        def unless_pinned(place: int, node: Node) -> Node:
            derived[place] = g.choose(g.input(("pinned", place)), g.input(place), node)
            return derived[place]

        pending = dict(formulas)
        while pending:  # in the order of their dependence, which has no cycles
            for place in [
                p for p, node in pending.items() if pending.keys().isdisjoint(g.inputs([node]))
            ]:
                unless_pinned(place, g.substitute([pending.pop(place)], derived.get)[0])

        def read(name: str) -> Node:
            if name not in positions:
                return levels.get(name, 0.0)
            return derived.get(positions[name], g.input(positions[name]))

        forms = closed_forms(
            state,
            read,
            lambda name, node: (
                read(name) if name in state.given else unless_pinned(positions[name], node)
            ),
        )
        for place, node in derived.items():
            for key in g.inputs([node]):
                if isinstance(key, External):
                    raise InputError(
                        f"{key.refusal()}\nGive the value of {list(positions)[place]} with "
                        "parameters=..., or --set."
                    )
        return derived, {name: node for name, node in forms.items() if state.kinds[name] == "var"}

    def _guess_and_closed_forms(
        self,
        calibration: Calibration,
        translated: Translated,
        forms: Mapping[str, Node],
        values: Mapping[str, float],
    ) -> tuple[np.ndarray, dict[int, Node]]:
        state, g, variables = self._state, self._state.graph, self._state.names("var")
        for name in self._guesses.keys() - set(variables):
            raise unknown_name("variable", name, variables)
        nodes = [values[name] if name in values else forms[name] for name in variables]
        for forecast in translated.expectations:
            nodes += g.substitute([forecast], functools.partial(_at, nodes))

        def trial(value: float) -> Callable[[Any], Node]:
            return lambda key: (
                float(calibration.values[key])
                if isinstance(key, int)
                else value
                if isinstance(key, External)
                else 0.0
            )

        guesses = [
            np.array(g.substitute(nodes, trial(value)), float)
            for value in _TRIAL_VALUES[
                : 1 + 3 * any(isinstance(k, External) for k in g.inputs(nodes))
            ]
        ]
        guess = np.nan_to_num(
            max(guesses, key=lambda each: np.isfinite(each).sum()), nan=1.0, posinf=1.0, neginf=1.0
        )
        external = {
            place
            for place, node in enumerate(nodes)
            if any(isinstance(k, External) for k in g.inputs([node]))
        }
        if state.closed_forms is not None and not self._guesses:
            return guess, {place: node for place, node in enumerate(nodes) if place not in external}
        # A guess that solves the equations whatever the parameters, as zeros often do, needs no search.
        residuals = g.substitute(list(translated.static.values()), functools.partial(_at, nodes))
        exact = not external and all(isinstance(each, float) and each == 0 for each in residuals)
        return guess, dict(enumerate(nodes)) if exact else {}

    def _structure(
        self,
        calibration: Calibration,
        translated: Translated,
        derived: Mapping[int, Node],
        closed: Mapping[int, Node],
        guess: np.ndarray,
        log: bool,
    ) -> Structure:
        state, count, shocks = self._state, len(calibration.held), self._state.shocks
        hidden = [f"expectation {number + 1}" for number in range(len(translated.expectations))]
        variables = [*state.names("var"), *hidden]
        dynamic, static = (
            GraphEquations(state.graph, list(each.values()), list(each), count)
            for each in translated[:2]
        )
        keys = [*range(count), *(("pinned", place) for place in range(count))]
        program = Program(state.graph, [*derived.values(), *closed.values()], keys)
        return Structure(
            variables=Layout(dict.fromkeys(variables, ())),
            shocks=Layout(dict.fromkeys(shocks, ())),
            parameters=Layout(dict.fromkeys(calibration.held, ())),
            defaults=calibration.values,
            guess=guess,
            log=log & (np.arange(len(variables)) < len(variables) - len(hidden)),
            dynamic=dynamic,
            static=dynamic if translated.static == translated.dynamic else static,
            sizes=tuple(calibration.positions[state.size_name(shock)] for shock in shocks),
            resolve=_Resolve(program, tuple(derived)),
            derived=tuple(derived),
            known=tuple(closed),
            correlations=tuple(
                (
                    shocks.index(pair[0]),
                    shocks.index(pair[1]),
                    calibration.positions[state.correlation_name(pair)],
                )
                for pair in calibration.pairs
            ),
            hidden=len(hidden),
            name=state.path.stem,
        )


def _steady_value(solve: Callable[[], Solution], name: str) -> Held:
    try:
        return constant(solve().steady_state[name])
    except Error as error:
        return UnknownValueError(f"The steady state of {name} is needed, but: {error}")


def _at(steady: list[Node], key: Any) -> Node | None:
    if not isinstance(key, Term):
        return None
    return 0.0 if key.kind == "shock" else steady[key.position]


def _number(value: Any) -> float:
    return float(value) if isinstance(value, float) else math.nan


def _sources(
    state: State,
    calibration: Calibration,
    formulas: Mapping[int, Node],
    needed: set[int],
    derived: Mapping[int, Node],
) -> dict[str, frozenset[str]]:
    """For each parameter that matters and was computed once, all that it was computed from."""
    names, direct = (
        list(calibration.held),
        {p: state.graph.inputs([node]) for p, node in formulas.items()},
    )
    found = {}
    for place in direct:
        if place not in derived and (place in needed or names[place] not in state.kinds):
            seen, pending = set(), list(direct[place])
            while pending:
                if (source := pending.pop()) not in seen:
                    seen.add(source)
                    pending += direct.get(source, [])
            found[names[place]] = frozenset(names[source] for source in seen)
    return found
