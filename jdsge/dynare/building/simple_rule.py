"""The search of the command osr, which leaves the best coefficients in the file's parameters."""

import functools
import math

from jdsge.dynare.building.model import Builder
from jdsge.dynare.state import State, constant, known
from jdsge.errors import InputError
from jdsge.estimate.search.free import Free
from jdsge.language.parser import Statistics
from jdsge.language.trees import Expression, Operation, Statistic, Variable
from jdsge.policy.result import OptimalRule
from jdsge.policy.rules import RuleOptions, best_for_moments


def optimise(state: State, builder: Builder, progress: bool | None) -> OptimalRule:
    plans = state.plans
    weights = {pair: weight for pair, weight in plans.weights.items() if weight}
    if not (plans.coefficients and weights):
        missing = "a block optim_weights with some weight" if plans.coefficients else "osr_params"
        raise InputError(f"osr needs {missing} before it.")
    model = builder.model()
    inside = {  # Dynare's optimisers move a start that is outside its bounds
        name: min(max(value, low), high)
        for name, (low, high) in plans.limits.items()
        if name in plans.coefficients
        and not low <= (value := known(state.parameter(name)).number) <= high
        and not math.isnan(value)
    }
    free = Free.of(model, {name: plans.limits.get(name) for name in plans.coefficients}, inside)
    rule = best_for_moments(model, _loss(weights), free, RuleOptions(progress=progress))
    state.given = {name: value for name, value in state.given.items() if name not in rule.params}
    for name, value in rule.params.items():
        state.assign(name, constant(value))
    return rule


def _loss(weights: dict[tuple[str, str], float]) -> Statistics:
    """As in Dynare, a covariance counts once."""
    texts, terms = [], list[Expression]()
    for pair, weight in weights.items():
        names = tuple(dict.fromkeys(pair))
        kind = "var" if len(names) == 1 else "cov"
        texts.append(f"{weight!r}*{kind}({', '.join(names)})")
        terms.append(Operation("*", (weight, Statistic(kind, tuple(map(Variable, names))))))
    total = functools.reduce(lambda one, other: Operation("+", (one, other)), terms)
    return Statistics((" + ".join(texts),), (total,))
