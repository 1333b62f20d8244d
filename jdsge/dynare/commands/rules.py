"""A solution's decision rules, laid out as in Dynare's oo_.dr."""

import functools
import itertools
import math
from collections import Counter

import numpy as np

from jdsge.dynare.state import Fields
from jdsge.matlab.values import Lazy, column, matrix
from jdsge.model.solution import Solution, engine_of
from jdsge.model.structure import Term
from jdsge.results.higher import RISK

_MOST_ENTRIES = 5_000_000  # of one matrix of higher terms


class Rules:
    """Rows are the variables, then one for each lag that a longer lag needs, as in Dynare.

    Dynare's further variables for longer leads and for expectations are left out.
    """

    def __init__(self, solution: Solution, shocks: list[str]) -> None:
        engine = engine_of(solution)
        self._solution, self._structure, self._shocks = solution, engine.structure, shocks
        self._states = engine.dating.states
        own = [Term("variable", place) for place in range(len(solution.variables))]
        held = [term._replace(shift=term.shift + 1) for term in self._states]
        self.terms = own + [term for term in held if term not in own]
        lagged = np.array([term in held for term in self.terms])
        self._forward = np.isin(
            np.arange(len(self.terms)), [p for p in engine.dating.timing.forward if p < len(own)]
        )
        self._kinds = np.where(self._forward, 3 - lagged, lagged)  # static, backward, both, forward
        self._order = np.argsort(self._kinds, stable=True)
        self._state_rows = [row for row in self._order if lagged[row]]
        self._lagged = lagged
        self._columns = [solution.states[held.index(self.terms[row])] for row in self._state_rows]

    @property
    def auxiliaries(self) -> dict[str, str]:
        """Their names, and the variable or shock that each is a lag of."""
        found, shown = {}, len(self._solution.variables)
        for term in self.terms[shown:]:
            if term.kind == "shock":
                name = f"AUX_EXO_LAG_{shown + term.position}_{-term.shift}"
            else:
                name = f"AUX_ENDO_LAG_{term.position}_{-term.shift}"
            found[name] = self._structure.name_of(term)
        return found

    def of_model(self) -> Fields:
        static, backward, both, forward = np.bincount(self._kinds, minlength=4)
        counts = {"nstatic": static, "npred": backward, "nboth": both, "nfwrd": forward}
        counts |= {
            "nspred": backward + both,
            "nsfwrd": both + forward,
            "ndynamic": len(self.terms) - static,
        }
        counts |= reach(bool(self._lagged.any()), bool(self._forward.any()))
        read = {
            t.position
            for t in self._structure.dynamic.terms
            if t.kind == "variable" and not t.shift
        }
        now = np.array(
            [row in read or row >= len(self._solution.variables) for row in range(len(self.terms))]
        )
        used = np.array(
            [each for each in (self._lagged, now, self._forward) if each is now or each.any()]
        )
        return {name: matrix(float(each)) for name, each in counts.items()} | {
            "state_var": matrix(np.sort(self._state_rows) + 1),
            "lead_lag_incidence": matrix(used * np.cumsum(used).reshape(used.shape)),
        }

    def of_rules(self, steady: np.ndarray) -> Fields:
        """`steady` has the variables' values, to which those of their lags are added."""
        shown = len(steady)
        levels = self._structure.levels or np.zeros(len(self._structure.shocks))
        extra = [
            levels[t.position]
            if t.kind == "shock"
            else np.append(steady, 0)[min(t.position, shown)]
            for t in self.terms[shown:]
        ]
        x, u = self._columns, self._shocks
        wanted = {"ghx": [x], "ghu": [u]}
        if self._solution.order > 1:
            wanted |= {"ghxx": [x, x], "ghxu": [x, u], "ghuu": [u, u], "ghs2": [[RISK]]}
        if self._solution.order > 2:
            wanted |= {"ghxxx": [x] * 3, "ghxxu": [x, x, u], "ghxuu": [x, u, u], "ghuuu": [u] * 3}
            wanted |= {"ghxss": [[RISK], x], "ghuss": [[RISK], u]}
        return {
            "ys": column(np.append(steady, extra)),
            "order_var": column(self._order + 1),
            "inv_order_var": column(np.argsort(self._order) + 1),
            "state_var": matrix(np.array(self._state_rows) + 1),
            **{
                name: Lazy(functools.partial(self._derivatives, factors))
                for name, factors in wanted.items()
                if len(self.terms) * math.prod(map(len, factors)) <= _MOST_ENTRIES
            },
        }

    def _derivatives(self, factors: list[list[str]]) -> np.ndarray:
        """From the policy's coefficients on products. Its constant is half of ghs2."""
        policy = self._solution.policy
        values, columns = np.asarray(policy.values), list(itertools.product(*factors))
        found = np.zeros((len(self.terms), len(columns)))
        for number, names in enumerate(columns):
            repeats = math.prod(map(math.factorial, Counter(names).values())) * (
                1 + (RISK in names)
            )
            found[: len(values), number] = repeats * values[:, policy.axes[1].find("*".join(names))]
        for row, term in enumerate(self.terms[len(values) :], len(values)):
            label = self._structure.label(term) if term.shift else self._structure.name_of(term)
            is_hidden = (
                term.kind == "variable" and not term.shift
            )  # a forecast that is itself a state
            found[row] = np.nan if is_hidden else [names == (label,) for names in columns]
        return found[self._order]


def reach(has_lags: bool, has_leads: bool) -> dict[str, bool]:
    """After Dynare has added its auxiliary variables, each is at most one."""
    sides = {"lag": has_lags, "lead": has_leads}
    return {f"maximum_{kind}{side}": has for side, has in sides.items() for kind in ("", "endo_")}
