"""From a file's state to a `Model`."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from jdsge.dynare.building import guesses, matlab_steady_state
from jdsge.dynare.building.calibration import Calibration
from jdsge.dynare.building.closed_forms import External, closed_forms
from jdsge.dynare.building.equations import Translated, translate_model
from jdsge.dynare.options import number_option
from jdsge.dynare.state import Held, State, UnknownValueError, constant, known
from jdsge.errors import Error, InputError, listing, warn
from jdsge.graph.graph import Node
from jdsge.graph.tape import Program
from jdsge.model.baseline import Baseline
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.model import Model, baseline_of, model_of
from jdsge.model.solution import Solution
from jdsge.model.structure import MOST_VARIABLES, Bound, Layout, Resolve, Structure, Switches, Term
from jdsge.solvers.system import CUTOFF

_DYNARE_TOLERANCE = 1e-5  # of residuals at a steady state
_LONGEST_CHAIN = 40  # of steady states that wait on one another, unsolved
_SAME_CUTOFF = 3e-6  # which lets in Dynare's own 1 - 1e-6 for stationary models


class FileModel(Model):
    """A model from a .mod file.

    Attributes:
        skipped: The lines before the model's first command that were not performed.
    """

    skipped: tuple[str, ...] = ()


def _warn_of_stale(
    computed_from: Mapping[str, frozenset[str]], baseline: Baseline, changed: tuple[str, ...]
) -> None:
    """`computed_from` has the sources of each parameter that the file computed once."""
    labels = baseline.structure.parameters.labels
    given = {*changed, *(labels[place] for place in np.flatnonzero(baseline.setting.pinned))}
    stale = [
        name
        for name, sources in computed_from.items()
        if name not in given and not sources.isdisjoint(changed)
    ]
    if stale:
        sources = sorted(set(changed) & set().union(*(computed_from[name] for name in stale)))
        warn(
            f"The file computes {listing(stale)} once from {listing(sources)}, so, as in "
            "Dynare, it stays as it is when that changes. To make it follow, load the file "
            "with follow=True (--follow)."
        )


class _Made(NamedTuple):
    """A model, and what its steady state is searched for from."""

    model: FileModel
    forms: Mapping[str, Node]
    shape: Hashable  # all but the guesses that models must have in common to share their code
    guesses: Mapping[str, float]
    conditions: bytes
    chain: int  # how many earlier steady states lead from the guesses to this one

    def link(self, conditions: bytes) -> tuple[Baseline, int]:
        """Whose steady state the next search starts from, and that search's `chain`."""
        baseline = baseline_of(self.model)
        if conditions == self.conditions:
            return baseline.original or baseline, self.chain
        return baseline, self.chain + 1


class Builder:
    """Makes the model as of any point in the file. Models with the same equations share their code."""

    def __init__(self, state: State, follow: bool, given: Mapping[str, float]) -> None:
        self._state, self._follow, self._guesses = state, follow, given
        self._built: dict[Hashable, Baseline] = {}
        self._translations: dict[Hashable, Translated] = {}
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
        state = self._state
        _check(state)
        calibration, variables = Calibration(state), state.names("var")
        levels = {
            name: known(state.initial[name]).number
            for name in state.shocks
            if name in state.initial
        }
        key = (
            len(state.equations),
            *state.experiment.regimes,
            *calibration.positions,
            *levels.items(),
        )
        if key not in self._translations:
            self._translations[key] = translate_model(state, calibration.positions, levels)
        translated, formulas = self._translations[key], calibration.formulas()
        following = formulas if self._follow else {}
        following = following | calibration.fixed_covariances() if estimating else following
        derived, forms = self._steady_state(calibration, following, levels)
        log = bool(state.options.get("loglinear"))

        shape, conditions = (key, repr(derived), log), state.conditions()
        previous, values = self._starting_point(shape, conditions, forms, afresh)
        nodes = [values[name] if name in values else forms[name] for name in variables]
        trusted = state.closed_forms is not None and not self._guesses
        guess, closed = guesses.start(state, translated, nodes, calibration.values, trusted=trusted)
        guess = baseline_of(previous.model).structure.guess if previous else guess
        needed = self._require_parameters(calibration, translated, derived, closed)

        searched = len(closed) < len(guess)
        unchecked = state.options.get("nocheck") or state.options.get("diffuse_filter")
        slack = math.inf if unchecked and not searched else _DYNARE_TOLERANCE
        signature = shape, repr(closed), slack, guess.tobytes() if searched else None
        if (first := self._built.get(signature)) is None:
            structure = self._structure(
                calibration, translated, derived, closed, guess, levels, log
            )
            baseline = Baseline.of(dataclasses.replace(structure, slack=slack))
            self._built[signature], chain = baseline, previous.chain if previous else 0
        else:
            original, chain = previous.link(conditions) if previous else (None, 0)
            setting = first.setting._replace(values=calibration.values)
            baseline = Baseline(first.engine, setting, original)
        if not self._follow and (
            sources := _sources(state, calibration, formulas, needed, derived)
        ):
            on_change = functools.partial(_warn_of_stale, sources)
            baseline = dataclasses.replace(baseline, on_change=on_change)
        model = model_of(FileModel, baseline)
        model.skipped = (*state.skipped, *state.experiment.unused)
        return _Made(
            model=model,
            forms=forms,
            shape=shape,
            guesses=values,
            conditions=conditions,
            chain=chain,
        )

    def _starting_point(
        self, shape: Hashable, conditions: bytes, forms: Mapping[str, Node], afresh: bool
    ) -> tuple[_Made | None, Mapping[str, float]]:
        """The model whose steady state the search goes on from, if any, and the guesses.

        A model of the same shape searches on from the last steady state, with the same code.
        Another needs that state's numbers for its guesses, unless its search is the very same.
        """
        state = self._state
        last = self._settled if state.solved == set(state.names("var")) and not afresh else None
        previous = last if last and last.shape == shape else None
        if last and (previous or (last.conditions == conditions and not last.chain)):
            return previous, last.guesses
        return previous, guesses.present(state, self._guesses, forms)

    def _require_parameters(
        self,
        calibration: Calibration,
        translated: Translated,
        derived: Mapping[int, Node],
        closed: Mapping[int, Node],
    ) -> set[int]:
        """The places of those that the model reads. Each must have a value, as must every size."""
        state = self._state
        parts = translated.regimes, translated.tests, translated.static, derived, closed
        read = state.graph.inputs([node for part in parts for node in part.values()])
        needed = set(calibration.positions.values()).intersection(read) - derived.keys()
        names = [name for name, place in calibration.positions.items() if place in needed]
        matlab_steady_state.check_parameters(state, names, bool(self._guesses))
        of_shocks = range(len(state.names("parameters")), len(calibration.held))
        for place in sorted(needed | (set(of_shocks) - derived.keys())):
            calibration.require(place)
        return needed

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
            sources = {place: g.inputs([node]) for place, node in pending.items()}
            for place in [place for place in pending if pending.keys().isdisjoint(sources[place])]:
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

    def _structure(
        self,
        calibration: Calibration,
        translated: Translated,
        derived: Mapping[int, Node],
        closed: Mapping[int, Node],
        guess: np.ndarray,
        levels: Mapping[str, float],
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
            resolve=Resolve(program, tuple(derived)),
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
            bounds=_bounds(state, translated, count),
            switches=_switches(state, translated, count),
            levels=tuple(levels.get(shock, 0.0) for shock in shocks)
            if any(levels.values())
            else (),
            unread=translated.unread,
        )


def _bounds(state: State, translated: Translated, parameters: int) -> tuple[Bound, ...]:
    """Each is named after its variable. Dynare pairs a lower bound with left - right >= 0."""
    names, n = state.names("var"), len(translated.dynamic)
    keys = (
        [*(Term("steady", place) for place in range(n)), *range(parameters)]
        if translated.bounds
        else []
    )
    return tuple(
        Bound(
            name=names[bound.variable],
            variable=bound.variable,
            equation=bound.equation,
            side=bound.side,
            sign=bound.side,
            level=Program(state.graph, [bound.level], keys),
            reads_steady=any(isinstance(key, Term) for key in state.graph.inputs([bound.level])),
        )
        for bound in translated.bounds
    )


def _switches(state: State, translated: Translated, parameters: int) -> Switches | None:
    if not (names := tuple(state.experiment.regimes)):
        return None
    regimes, tests = translated.regimes, translated.tests
    return Switches(
        names=names,
        equations=GraphEquations(
            state.graph, list(regimes.values()), list(regimes), parameters + len(names)
        ),
        tests=GraphEquations(state.graph, list(tests.values()), list(tests), parameters),
    )


def _steady_value(solve: Callable[[], Solution], name: str) -> Held:
    try:
        return constant(solve().steady_state[name])
    except Error as error:
        return UnknownValueError(f"The steady state of {name} is needed, but: {error}")


def _check(state: State) -> None:
    if state.obstacles:
        raise state.obstacles[0]
    cutoff = number_option(state.options, "qz_criterium", CUTOFF)
    if not math.isclose(cutoff, CUTOFF, abs_tol=_SAME_CUTOFF):
        raise InputError(
            f"{state.path} sets qz_criterium to {cutoff:g}, and jdsge's cutoff for stable "
            "roots is 1 + 1e-6."
        )
    if len(state.names("var")) > MOST_VARIABLES:
        raise InputError(f"{state.path} has more than {MOST_VARIABLES:,} variables.")


def _sources(
    state: State,
    calibration: Calibration,
    formulas: Mapping[int, Node],
    needed: set[int],
    derived: Mapping[int, Node],
) -> dict[str, frozenset[str]]:
    """For each parameter that matters and was computed once, all that it was computed from."""
    names = list(calibration.held)
    direct = {place: state.graph.inputs([node]) for place, node in formulas.items()}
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
