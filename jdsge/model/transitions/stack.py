"""A model's equations, stacked over the periods of a path, in whichever regimes they are."""

import functools
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import side_by_side
from jdsge.arrays.types import Array
from jdsge.model.dating import Dating
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.structure import Structure, Term
from jdsge.model.transitions.periods import EveryPeriod
from jdsge.solvers.stacked import Band
from jdsge.solvers.system import System

_TIE = 1e-12  # of a bound's or an equation's size: nearer than this, a regime stays as it is


class Scenario(NamedTuple):
    """All that the equations read beside the path, in levels. Periods run down the rows."""

    before: Array  # (lags, variables), up to period 0
    after: Array  # (leads, variables)
    shocks: Array  # (lags + periods + leads, shocks). The last row lasts for good.
    parameters: Array  # for each period, or one row for all. The last row lasts for good.
    bounds: Array  # their levels, likewise
    steady: Array  # what `x.steady` reads
    rule: Array | None = (
        None  # if there is one, `after` is where this first-order rule leads in the end
    )

    @property
    def periods(self) -> int:
        return len(self.shocks) - len(self.before) - len(self.after)


class Stack:
    """`binding` has a row for each period, and a column for each switch and then each bound."""

    def __init__(self, structure: Structure) -> None:
        self.structure, switches, bounds = structure, structure.switches, structure.bounds
        equations = switches.equations if switches else structure.dynamic
        self.variables, self.switches = (
            len(structure.variables),
            len(switches.names) if switches else 0,
        )
        self.equation_names = equations.names
        self.constraints = structure.constraints

        held = [(bound.equation, Term("variable", bound.variable)) for bound in bounds]
        read = [*equations.terms, *(switches.tests.terms if switches else ())]
        terms = {Term("variable", 0), *read, *(term for _, term in held)}
        self.terms = sorted(terms, key=lambda term: (term.kind == "steady", term.shift, term))
        self.reach = -min(term.shift for term in terms), max(term.shift for term in terms)
        self.lags, self.leads = (max(1, each) for each in self.reach)
        self.equations = EveryPeriod(equations, self.terms, held)
        self._tests = EveryPeriod(switches.tests, self.terms) if switches else None
        poles, rows = equations.poles() if isinstance(equations, GraphEquations) else (None, [])
        self._poles = EveryPeriod(poles, self.terms) if poles and rows else None
        self._pole_rows = np.array(rows, int)

        self.is_variable = np.array([term.kind == "variable" for term in self.terms])
        self.is_steady = np.array([term.kind == "steady" for term in self.terms])
        self.positions = np.array([term.position for term in self.terms])
        # In [variables, shocks], and grouped by date as `terms` is, with None for the steady state.
        self._places = self.positions + self.variables * np.array(
            [t.kind == "shock" for t in self.terms]
        )
        dates = [None if term.kind == "steady" else term.shift for term in self.terms]
        self._dates = {d: self._places[[each == d for each in dates]] for d in dict.fromkeys(dates)}

        self.dating = Dating([t for t in self.terms if t.kind == "variable"], self.variables, 0)
        slots = np.arange(self.equations.used.size).reshape(self.equations.used.shape)
        places = self.system(Band.FIRST_SLOPE + slots.astype(float))
        self.band = Band(places, self.dating.timing, self.variables)

    @functools.cached_property
    def lagged(self) -> list[Term]:
        """What the first periods read of the time before them, dated as period 1 reads it."""
        terms = (t._replace(shift=shift) for t in self.terms for shift in range(t.shift, 0))
        return sorted(set(terms), key=lambda t: (t.kind == "shock", t.position, -t.shift))

    @functools.cached_property
    def forward(self) -> list[int]:
        """The variables that have a lead."""
        return sorted({t.position for t in self.terms if t.kind == "variable" and t.shift > 0})

    @property
    def reads_steady(self) -> bool:
        return None in self._dates or any(bound.reads_steady for bound in self.structure.bounds)

    def system(self, slopes: Array) -> System:
        """One period's slopes as A, B and C."""
        used, columns = self.equations.used, self.equations.columns
        rows, slots = np.nonzero(used)
        dense = xp.zeros((self.variables, len(self.terms)))
        dense = xp.updated(dense, (rows, columns[used]), slopes[rows, slots], distinct=True)
        return self.dating.system(dense[:, self.is_variable])

    def whole(self, path: Array, scenario: Scenario) -> Array:
        """The path, with the periods before and after it."""
        known = xp.concatenate([scenario.before, path])
        if scenario.rule is None:
            return xp.concatenate([known, scenario.after])
        following = scenario.rule @ self.last_states(known - scenario.after[:1])
        places = {term: place for place, term in enumerate(self.dating.variables)}
        source = [
            [
                places.get(Term("variable", position, shift), -1)
                for position in range(self.variables)
            ]
            for shift in range(self.leads)
        ]
        return xp.concatenate([known, scenario.after + xp.pad(following, (0, 1))[np.array(source)]])

    def last_states(self, rows: Array) -> Array:
        """The states that the last of these periods leaves."""
        shifts, positions = _dates_and_positions(self.dating.states)
        return rows[len(rows) + shifts, positions]

    def first_leads(self, rows: Array) -> Array:
        """The forward variables in the first of these periods."""
        return rows[
            _dates_and_positions(
                [self.dating.variables[each] for each in self.dating.timing.forward]
            )
        ]

    def read(self, path: Array, scenario: Scenario) -> Array:
        """Each term in each period."""
        table, periods = xp.hstack([self.whole(path, scenario), scenario.shocks]), len(path)

        def dated(shift: int | None, places: np.ndarray) -> Array:
            if shift is None:
                return xp.broadcast_to(scenario.steady[places], (periods, len(places)))
            return table[self.lags + shift :][:periods, places]

        return xp.hstack([dated(*each) for each in self._dates.items()])

    def at_rest(self, values: Array, scenario: Scenario) -> Array:
        """Each term, if the variables stay at these values and the shocks at their last."""
        terms = xp.concatenate([values, scenario.shocks[-1]])[self._places]
        return xp.where(self.is_steady, scenario.steady[self.positions * self.is_steady], terms)

    def of_terms(self, values: Array) -> Array:
        """Each variable's value for its dated terms, and zero for other terms."""
        return xp.where(self.is_variable, values[self.positions * self.is_variable], 0.0)

    def by_slot(self, terms: Array) -> Array:
        """Values of terms, beside the equations' slopes in them."""
        return terms[..., self.equations.columns]

    def inputs(self, parameters: Array, binding: Array) -> Array:
        """The parameters, and the switches' positions."""
        if not self.switches:
            return parameters
        every = xp.broadcast_to(parameters, (len(binding), parameters.shape[1]))
        return xp.hstack([every, binding[:, : self.switches].astype(float)])

    def sides(self, terms: Array, inputs: Array) -> Array:
        """The sign of each denominator, and of each base of a negative power."""
        if self._poles is None:
            return xp.zeros((len(terms), 0))
        return xp.sign(self._poles.residuals(terms, inputs))

    def beyond_poles(self, terms: Array, inputs: Array, sides: Array) -> Array:
        """(periods, equations): where one of those does not have its usual side."""
        wrong = (self.sides(terms, inputs) * sides[None] < 0).astype(float)
        return xp.increased(xp.zeros((self.variables, len(terms))), self._pole_rows, wrong.T).T > 0

    def bounds_at(self, steady: Array, parameters: Array) -> Array:
        """The bounds' levels, for each row of parameters."""

        def levels(row: Array) -> Array:
            inputs = xp.concatenate([steady, row])
            return xp.concatenate([bound.level(inputs) for bound in self.structure.bounds])

        if not self.structure.bounds:
            return xp.zeros((len(parameters), 0))
        return side_by_side(levels, parameters)

    def bounded(self, residuals: Array, path: Array, binding: Array, levels: Array) -> Array:
        """Where a bound binds, the distance from it takes its equation's place."""
        for bounds, rows, variables in self._by_side:
            distances = path[:, variables] - levels[:, bounds]
            own = xp.where(binding[:, self.switches + bounds], distances, residuals[:, rows])
            residuals = xp.updated(residuals, np.s_[:, rows], own, distinct=True)
        return residuals

    def bounded_slopes(self, slopes: Array, binding: Array) -> Array:
        equations = self.equations
        for bounds, rows, variables in self._by_side:
            terms = np.array([self.terms.index(Term("variable", each)) for each in variables])
            unit = equations.used[rows] & (equations.columns[rows] == terms[:, None])
            binds = binding[:, self.switches + bounds, None]
            own = xp.where(binds, unit[None].astype(float), slopes[:, rows])
            slopes = xp.updated(slopes, np.s_[:, rows], own, distinct=True)
        return slopes

    def switched(self, terms: Array, parameters: Array, binding: Array) -> Array:
        """Where the switches should be on, to judge by a path that had them at `binding`."""
        now = binding[:, : self.switches]
        if self._tests is None:
            return now
        bind, relax = xp.split(self._tests.residuals(terms, parameters), [self.switches], axis=1)
        return xp.where(now, ~(abs(relax) > 0), abs(bind) > 0)

    def held(
        self,
        residuals: Array,
        path: Array,
        binding: Array,
        levels: Array,
        sizes: tuple[Array, Array],
    ) -> Array:
        """Likewise for the bounds. `sizes` are the equations' and the variables'."""
        now, bounds = binding[:, self.switches :], self.structure.bounds
        if not bounds:
            return now
        variables, rows, sides, signs = np.array([bound[1:5] for bound in bounds]).T
        # A level that is NaN binds, and so makes its equation fail.
        beyond = ~(sides[None] * (levels - path[:, variables]) <= _TIE * sizes[1][None, variables])
        pushed = signs[None] * residuals[:, rows] >= -_TIE * sizes[0][None, rows]
        return xp.where(now, pushed | xp.isnan(levels), beyond)

    @functools.cached_property
    def _by_side(self) -> list[np.ndarray]:
        """For the upper bounds and the lower: their numbers, equations and variables."""
        numbered = list(enumerate(self.structure.bounds))
        sides = (
            [(number, b.equation, b.variable) for number, b in numbered if b.side == side]
            for side in (-1, 1)
        )
        return [np.array(each).T for each in sides if each]


def _dates_and_positions(terms: list[Term]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([t.shift for t in terms], int), np.array([t.position for t in terms], int)
