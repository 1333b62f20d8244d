"""`optimal_rule`."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays.threads import few_threads
from jdsge.errors import InputError, SolveError, Warning, count, listing, warn, whole_number
from jdsge.estimate.moments.distance import Distance, Measure
from jdsge.estimate.moments.measures import Population
from jdsge.estimate.search.free import Free, FreeLike, Starts
from jdsge.estimate.search.minimum import describe
from jdsge.language.parser import FilterLike, Statistics, parse_statistics
from jdsge.model.graph_equations import are_linear
from jdsge.model.model import Model, baseline_of
from jdsge.model.planning.payoff import Discount
from jdsge.model.planning.welfare import KINDS, Criterion, Outlook, Welfare
from jdsge.model.solution import point_of
from jdsge.policy.loss import ExpectedSum, Loss
from jdsge.policy.result import OptimalRule
from jdsge.policy.search import Ending, Hunt
from jdsge.report.progress import Progress
from jdsge.results import labels
from jdsge.results.dynamics import law_of

_MOST_STEPS = 2000


def optimal_rule(
    model: Model,
    objective: str | Callable[..., Any],
    free: FreeLike,
    filter: FilterLike = None,
    *,
    minimise: bool | None = None,
    discount: Discount | None = None,
    conditional: bool = True,
    order: int | None = None,
    start: Mapping[str, Any] | None = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
) -> OptimalRule:
    """The values of a rule's coefficients that are best, among those with a unique stable solution.

    Args:
        objective: A moment expression, such as "var(pi) + 0.5*var(y)". Or a function of (x, p) that
            gives one period's utility, whose discounted sum is then found to second order.
        free: The coefficients, with any bounds, as in `gmm`. So are the last four arguments.
        minimise: By default an expression is minimised, and a function's welfare maximised.
        discount: For a function: a parameter's name, or a number.
        conditional: For a function: False for unconditional welfare.
        order: Of the solution that an expression's moments come from. It is 1 by default.
    """
    baseline, chosen = baseline_of(model), Free.of(model, free, start)
    if isinstance(objective, str):
        if discount is not None or not conditional:
            raise InputError(
                "discount and conditional are for a function's welfare, not for moments."
            )
        statistics = parse_statistics(objective, filter)
        return best_for_moments(
            model,
            statistics,
            chosen,
            RuleOptions(
                minimise is not False, 1 if order is None else order, starts, max_steps, progress
            ),
        )
    if not callable(objective):
        raise InputError(
            f"The objective is one moment expression or a function, not {objective!r}."
        )
    if filter is not None or order not in (None, 2):
        raise InputError("Welfare is of second order, and has no filter.")
    structure, criterion = baseline.structure, Criterion.of(baseline.engine, objective, discount)
    order = 1 if structure.is_discretionary or are_linear(structure.dynamic) else 2
    if (solution := model.solve(order=order)).ok:  # it checks the discount factor
        Welfare.of(criterion, Outlook.of(law_of(solution), point_of(solution)))
    name = f"{KINDS[not conditional]} welfare"
    options = RuleOptions(bool(minimise), order, starts, max_steps, progress)
    return _best(model, ExpectedSum(criterion, int(not conditional)), name, chosen, options)


@dataclasses.dataclass(frozen=True)
class RuleOptions:
    minimise: bool = True
    order: int = 1
    starts: Starts = 1
    max_steps: int | None = None
    progress: bool | None = None


def best_for_moments(
    model: Model, loss: Statistics, free: Free, options: RuleOptions
) -> OptimalRule:
    labels.require(loss.names, model.variables)
    return _best(model, Population(loss), loss.texts[0], free, options)


def _best(
    model: Model, measure: Measure, name: str, free: Free, options: RuleOptions
) -> OptimalRule:
    sign, given = 1.0 if options.minimise else -1.0, options.max_steps
    max_steps = _MOST_STEPS if given is None else whole_number("max_steps", given, 0, 10**9)
    source = Distance(
        model, free, (name,), measure, None, np.zeros(1), np.eye(1), order=options.order
    )
    loss, starts = Loss(source, free, (sign,)), free.starts(options.starts)
    with (
        few_threads(len(model.variables)),
        Progress("Optimal rule", show=options.progress) as shown,
    ):
        usable = np.isfinite(loss.evaluate(starts).value)
        if not usable.any():
            raise SolveError(
                f"The search cannot start at {describe(free, starts[0])}. {source.why_not(starts[0])}\n"
                "Start from a rule that has a unique stable solution."
            )
        free = dataclasses.replace(free, start=starts[usable][0])
        has_roots = not baseline_of(model).structure.is_discretionary
        hunt = Hunt(dataclasses.replace(loss, free=free), max_steps, shown, has_roots=has_roots)
        ending = hunt.best(starts[usable])

    def names(flags: np.ndarray) -> tuple[str, ...]:
        return tuple(itertools.compress(free.names, flags))

    params = dict(zip(free.names, ending.point.tolist(), strict=True))
    return OptimalRule(
        params=params,
        objective=sign * loss.at(ending.point),
        start=dict(zip(free.names, free.start.tolist(), strict=True)),
        initial_objective=sign * loss.at(free.start),
        model=_with_parameters(model, params),
        converged=ending.converged,
        steps=ending.steps,
        on_bound=names(ending.on_bound),
        at_infinity=names(ending.infinite),
        on_ridge=names(ending.on_ridge),
        at_edge=ending.at_edge,
        warnings=tuple(warn(*_doubts(ending, free, max_steps))),
    )


def _with_parameters(model: Model, params: Mapping[str, float]) -> Model:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Warning)  # the search has warned of the same changes
        return model.with_parameters(params)


def _doubts(ending: Ending, free: Free, max_steps: int) -> list[str]:
    def names(flags: np.ndarray) -> str:
        return listing(itertools.compress(free.names, flags))

    found = []
    if ending.interrupted:
        found.append("The search was interrupted. This is the best rule so far.")
    elif ending.steps >= max_steps:
        found.append(f"The search did not converge in {count(max_steps, 'step')}. Raise max_steps.")
    elif not (ending.converged or ending.at_edge):
        found.append(
            "The search stopped where the objective still slopes. Try bounds, or other starts."
        )
    for place in np.flatnonzero(ending.on_bound):
        end = free.nearer_bound(ending.point)[place]
        side = "lower" if end == free.low[place] else "upper"
        found.append(f"{free.names[place]} is on its {side} bound, {end:g}.")
    if ending.infinite.any():
        found.append(
            f"The optimum is at infinity: the objective goes on improving with the size of "
            f"{names(ending.infinite)}. For a finite rule, give bounds, or put more weight on "
            "the instrument."
        )
    if ending.on_ridge.any():
        found.append(
            f"The optimum is on a ridge: other values of {names(ending.on_ridge)} are just as good. "
            "Fix one of them, or add a shock that tells them apart."
        )
    if ending.at_edge:
        found.append(
            "The optimum is at the edge of the region with a unique stable solution, so a slightly "
            "different rule has none. Bounds can keep the rule further inside."
        )
    return found
