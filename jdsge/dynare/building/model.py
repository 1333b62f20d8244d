"""From a file's state to a `Model`."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jdsge.dynare.building import following, guesses, instruments, planning
from jdsge.dynare.building.calibration import Calibration
from jdsge.dynare.building.closed_forms import (
    External,
    Forms,
    closed_forms,
    has_closed_forms,
    matlab_run,
)
from jdsge.dynare.building.equations import Translated, translate_model
from jdsge.dynare.building.file_model import FileModel
from jdsge.dynare.options import number_option
from jdsge.dynare.state import Held, State, constant, known
from jdsge.errors import Error, InputError, positive_number, warn
from jdsge.graph.graph import Node
from jdsge.graph.tape import Program
from jdsge.matlab.faults import UnknownValueError
from jdsge.model.baseline import Baseline
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.model import Model, baseline_of, model_of
from jdsge.model.planning.commitment import on_condition
from jdsge.model.solution import Solution, point_of
from jdsge.model.steady.implicit import ImplicitResolve, WhyWithheld
from jdsge.model.structure import (
    MOST_CUTOFF,
    MOST_VARIABLES,
    Bound,
    Layout,
    Structure,
    Switches,
    Term,
)
from jdsge.model.transitions.constraints import sense_of
from jdsge.solvers.system import CUTOFF

_ADVICE = "Give guesses with steady_state={...}"
_DYNARE_TOLERANCE = 1e-5  # of residuals at a steady state
_LONGEST_CHAIN = 40  # of steady states that wait on one another, unsolved
_SAME_CUTOFF = 3e-6  # which lets in Dynare's own 1 - 1e-6 for stationary models
_MOST_KEPT = 50  # models, whose code later ones may share


class _Made(NamedTuple):
    """A model, and what its steady state is searched for from."""

    model: FileModel
    forms: Forms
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
        self._last: tuple[object, Baseline] | None = None

    def model(self, *, estimating: bool = False, afresh: bool = False) -> FileModel:
        """With `afresh`, its guesses are the variables' present values, even if that takes a solve."""
        made = self._make(estimating, afresh)
        if not self._guesses:
            _check_found(self._state, made.model, made.forms)
        return made.model

    def settle(self) -> None:
        """Put the steady state in the place of initval. It is not solved for until it is needed."""
        state = self._state
        if has_closed_forms(state):
            if state.plans.commits:  # the closed forms need the planner's instruments at once
                steady = self.model().solve().steady_state
                state.set_levels({name: float(value) for name, value in steady.items()})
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
        planning.declare_multipliers(state)
        calibration, variables = Calibration(state), state.names("var")
        levels = {
            name: known(state.initial[name]).number
            for name in state.shocks
            if name in state.initial and not state.plans.is_discretionary  # as in Dynare
        }
        key = (
            *(id(each) for _, each in state.equations),
            *state.kinds.items(),
            *state.experiment.regimes,
            *calibration.positions,
            *levels.items(),
            *state.plans.key,
        )
        if key not in self._translations:
            self._translations[key] = translate_model(state, calibration.positions, levels)
        translated, formulas = self._translations[key], calibration.formulas()
        followed = formulas if self._follow else {}
        followed = followed | calibration.fixed_covariances() if estimating else followed
        derived, forms = self._steady_state(calibration, followed, levels)
        log = bool(state.options.get("loglinear"))

        shape, conditions = (key, repr(derived), log, _cutoff(state)), state.conditions()
        previous, values = self._starting_point(shape, conditions, forms, afresh)
        nodes = [values[name] if name in values else forms.variables[name] for name in variables]
        trusted = has_closed_forms(state) and not self._guesses
        inputs = np.append(
            calibration.values, [known(state.present(n)).number for n in _given(state)]
        )
        guess, closed = guesses.start(state, translated, nodes, inputs, forms, trusted=trusted)
        guess = baseline_of(previous.model).structure.guess if previous else guess
        needed = self._require_parameters(calibration, translated, derived, closed)

        searched = len(closed) < len(guess)
        unchecked = state.options.get("nocheck") or state.options.get("diffuse_filter")
        slack = math.inf if unchecked and not searched else _DYNARE_TOLERANCE
        signature = (
            shape,
            repr(closed),
            slack,
            guess.tobytes() if searched else None,
            repr(forms.implicit),
        )
        if (first := self._built.get(signature)) is None:
            structure = self._structure(
                calibration, translated, derived, closed, forms, guess, levels, log, inputs
            )
            baseline = _with_signs(Baseline.of(dataclasses.replace(structure, slack=slack)))
            if len(self._built) > _MOST_KEPT:
                del self._built[next(iter(self._built))]
            self._built[signature], chain = baseline, previous.chain if previous else 0
        else:
            original, chain = previous.link(conditions) if previous else (None, 0)
            setting = first.setting._replace(values=calibration.values)
            baseline = Baseline(first.engine, setting, original)
        followers = following.Followers.of(
            state, calibration, formulas, needed, derived, forms, self._follow
        )
        baseline = dataclasses.replace(baseline, on_change=followers)
        same = signature, calibration.values.tobytes(), baseline.original, followers
        if self._last and self._last[0] == same:  # its steady state is found already
            baseline = self._last[1]
        self._last = same, baseline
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
        self, shape: Hashable, conditions: bytes, forms: Forms, afresh: bool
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
        nodes = [node for part in parts for node in part.values()]
        if planned := translated.planned:
            nodes += [*translated.dynamic.values(), planned.objective, planned.discount]
        read = state.graph.inputs(nodes)
        needed = set(calibration.positions.values()).intersection(read) - derived.keys()
        of_shocks = range(len(state.names("parameters")), len(calibration.held))
        for place in sorted(needed | (set(of_shocks) - derived.keys())):
            calibration.require(place)
        return needed

    def _steady_state(
        self, calibration: Calibration, formulas: Mapping[int, Node], levels: Mapping[str, float]
    ) -> tuple[dict[int, Node], Forms]:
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
            if name in _given(state):
                return g.input(len(positions) + _given(state).index(name))
            if name in state.plans.given:
                return known(state.present(name)).number
            if name not in positions:
                return levels.get(name, 0.0)
            return derived.get(positions[name], g.input(positions[name]))

        def written(name: str, node: Node) -> Node:
            return read(name) if name in state.given else unless_pinned(positions[name], node)

        if forms := self._from_matlab(read, positions):
            for name, node in forms.parameters.items():
                written(name, node)
        else:
            found = closed_forms(state, read, written)
            forms = Forms(
                {name: node for name, node in found.items() if state.kinds[name] == "var"}
            )
        if _given(state) or (state.plans.commits and has_closed_forms(state)):
            forms = instruments.with_the_rest_searched(state, forms, read)
            _require_followed(state, forms)
        for place, node in derived.items():
            for key in g.inputs([node]):
                if isinstance(key, External):
                    raise InputError(
                        f"{key.problem}\nGive the value of {list(positions)[place]} with "
                        "parameters=..., or --set."
                    )
        return derived, forms

    def _from_matlab(
        self, read: Callable[[str], Node], positions: Mapping[str, int]
    ) -> Forms | None:
        try:
            if (run := matlab_run(self._state)) is None:
                return None
        except UnknownValueError as error:
            if self._guesses:
                return Forms({})
            raise InputError(
                f"{error}\nSo jdsge cannot tell what this steady-state code sets. {_ADVICE}, and any "
                "parameters that it sets with parameters={...}."
            ) from None
        from jdsge.dynare.building.matlab_steady_state import forms_of

        return forms_of(self._state, run, read, positions)

    def _structure(
        self,
        calibration: Calibration,
        translated: Translated,
        derived: Mapping[int, Node],
        closed: Mapping[int, Node],
        forms: Forms,
        guess: np.ndarray,
        levels: Mapping[str, float],
        log: bool,
        inputs: np.ndarray,
    ) -> Structure:
        """`inputs` are the parameters' values, and those of any instruments that closed forms read."""
        state, count, shocks = self._state, len(calibration.held), self._state.shocks
        hidden = [f"expectation {number + 1}" for number in range(len(translated.expectations))]
        variables = [*state.names("var"), *hidden]
        dynamic, static = (
            GraphEquations(state.graph, list(each.values()), list(each), count)
            for each in translated[:2]
        )
        resolve: Callable[..., Any]
        if forms.implicit:
            resolve = forms.implicit.resolve(state.graph, derived, closed.values(), inputs)
        else:
            resolve = instruments.plain_resolve(
                state.graph, derived, [*closed.values()], len(inputs)
            )
        structure = Structure(
            variables=Layout(dict.fromkeys(variables, ())),
            shocks=Layout(dict.fromkeys(shocks, ())),
            parameters=Layout(dict.fromkeys(calibration.held, ())),
            defaults=calibration.values,
            guess=guess,
            log=log & (np.arange(len(variables)) < len(state.own_variables)),
            dynamic=dynamic,
            static=dynamic if translated.static == translated.dynamic else static,
            sizes=tuple(calibration.positions[state.size_name(shock)] for shock in shocks),
            resolve=resolve,
            why_withheld=WhyWithheld(resolve, count)
            if isinstance(resolve, ImplicitResolve)
            else None,
            cutoff=_cutoff(state),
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
            planner=translated.planned.planner(state, count) if translated.planned else None,
        )
        if len(inputs) == count:
            return structure
        given = instruments.given_instruments(state, resolve, inputs, derived, closed, guess)
        return dataclasses.replace(structure, **given)


def _given(state: State) -> tuple[str, ...]:
    """The instruments that are searched for through the closed forms."""
    return state.plans.given if state.plans.commits and has_closed_forms(state) else ()


def _require_followed(state: State, forms: Forms) -> None:
    for name, (passage, sources) in forms.frozen.items():
        if moved := sorted(sources.intersection(state.plans.given)):
            raise passage.error(
                f"This sets {name} from the instrument {moved[0]}, by code that jdsge can run but not "
                "follow. Use fzero or fsolve here, or give the parameter with --set."
            )


def _with_signs(baseline: Baseline) -> Baseline:
    """Which way a planner's conditions give way depends on whether it maximises."""
    structure = baseline.structure
    if not (structure.planner and structure.bounds):
        return baseline
    for bound in structure.bounds:
        structure.planner.require_boundable(bound.variable, bound.name)
    planner = structure.planner._replace(sense=sense_of(baseline, structure.planner))
    bounds = tuple(on_condition(each, planner) for each in structure.bounds)
    return Baseline.of(dataclasses.replace(structure, bounds=bounds))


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


def _cutoff(state: State) -> float:
    given = positive_number(
        "qz_criterium", number_option(state.options, "qz_criterium", CUTOFF), MOST_CUTOFF
    )
    return CUTOFF if math.isclose(given, CUTOFF, abs_tol=_SAME_CUTOFF) else given


def _check_found(state: State, model: Model, forms: Forms) -> None:
    """What MATLAB would give, but jdsge cannot run, is searched for. It must not be in doubt."""
    keys = state.graph.inputs(forms.variables.values())
    if not (
        cause := forms.obstacle or next((k.problem for k in keys if isinstance(k, External)), "")
    ):
        return
    if not point_of(model.solve()).found or baseline_of(model).anchor.start.held.any():
        raise InputError(
            f"{cause}\nWithout it, no single steady state is found from the file's initial values. {_ADVICE}."
        )
    warn(
        f"{str(cause).splitlines()[0]} The steady state was solved for numerically instead, from "
        "initval. If the model has several, this may be another one."
    )


def _check(state: State) -> None:
    for obstacle in (*state.obstacles, *state.obstacles_to["covariance"]):
        raise obstacle
    if len(state.names("var")) > MOST_VARIABLES:
        raise InputError(f"{state.path} has more than {MOST_VARIABLES:,} variables.")
