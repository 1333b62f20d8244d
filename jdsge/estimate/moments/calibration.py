"""Calibration to given moments, and which parameters moments can identify."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays.types import ArrayLike
from jdsge.errors import InputError, SolveError, listing, warn
from jdsge.estimate.fit import Fit
from jdsge.estimate.moments import inference
from jdsge.estimate.moments.distance import Distance, Penalty
from jdsge.estimate.moments.distance_fit import SampleInfo, fit_distance
from jdsge.estimate.moments.measures import Population
from jdsge.estimate.moments.observed import ObservedSeries
from jdsge.estimate.moments.targets import describe_filters
from jdsge.estimate.search.free import Free, FreeLike, Starts
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.language import trees
from jdsge.language.observe import Observe
from jdsge.language.parser import FilterLike, Statistics, parse_statistics, split_moments
from jdsge.language.trees import Expression, Operation, Statistic
from jdsge.model.family import Family
from jdsge.model.model import Model
from jdsge.model.structure import Layout
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import labels

if TYPE_CHECKING:
    from jdsge.graph.capture import Captured

_REACHED = 1e-5  # of a target


def calibrate(
    model: Model,
    targets: Mapping[Any, Any],
    free: FreeLike,
    filter: FilterLike = None,
    optimizer: Any = None,
    *,
    observe: Observe = None,
    order: int = 1,
    priors: Mapping[str, Any] | None = None,
    penalty: Penalty | None = None,
    start: Mapping[str, Any] | None = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Choose parameters so that moment expressions take given values: `{"std(y)": 0.018}`.

    In place of an expression, a key may be a JAX function of the solution, such as a feature of
    `solution.transition(...)`. It is captured now, and its target has the shape of its result.
    With a short name, a target is written `{"volatility": ("std(y)", 0.018)}`.

    It minimises the sum of squared relative misses, and takes the other arguments as `gmm` does.
    A miss of a target of zero is relative to the standard deviations of its series at the start.
    Unless priors or a penalty ask for a compromise, a fit that misses a target is not `converged`.
    """
    wanted = labels.named("targets", targets, "the moments' values")
    short = {name: each for name, each in wanted.items() if _has_own_expression(each)}
    texts, functions = split_moments([{k: short[k][0]} if k in short else k for k in wanted])
    wanted |= {name: value for name, (_, value) in short.items()}
    observed = ObservedSeries.of(model, observe)
    written = parse_statistics(texts, filter) if texts or not functions else None
    statistics = written and observed.in_model(written)
    chosen = Free.of(model, free, start, priors)
    captured = (
        Family.of(model, chosen.names, order=order).capture("the target", functions, 1)
        if functions
        else {}
    )
    problem = _problem(model, statistics, chosen, order, captured)
    shapes = dict.fromkeys(texts, ()) | {name: each.shape for name, each in captured.items()}
    given = [wanted[key] for key in sorted(wanted, key=callable)]
    values = np.concatenate(
        [_target(*each, value) for each, value in zip(shapes.items(), given, strict=True)]
    )
    sizes, filters = abs(values), describe_filters(written) if written else []
    if not values.all():
        natural = _natural_sizes(problem, statistics) if statistics else np.zeros(0)
        others = [np.full(np.size(v), np.abs(v).max(initial=0) or 1.0) for v in given[len(texts) :]]
        sizes = np.where(values == 0, np.concatenate([natural, *others]), sizes)
    problem = dataclasses.replace(
        problem, target=values, weights=np.diag(sizes**-2), penalty=penalty, least_scale=sizes
    )
    notes = observed.notes(written.names if written else (), texts)
    info = SampleInfo("Calibration", filters=[("", each) for each in filters], notes=notes)
    fit = fit_distance(problem, info, SearchOptions(optimizer, starts, max_steps, progress))

    assert fit.moments is not None
    reached = np.asarray(fit.moments.values)[:, 1]
    missed = np.flatnonzero(abs(reached - values) > _REACHED * sizes)
    if not len(missed) or problem.penalty_term:
        return fit
    misses = listing(f"{problem.names[m]} is {reached[m]:.6g}, not {values[m]:.6g}" for m in missed)
    spare = " There are more targets than free parameters." if len(values) > len(fit.params) else ""
    said = warn(f"A target cannot be reached from this start: {misses}.{spare}")
    return dataclasses.replace(fit, converged=False, warnings=(*said, *fit.warnings))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Identification(Tabular):
    """Whether moments identify parameters, locally.

    Attributes:
        groups: Lists of parameters that the moments cannot tell apart. One alone moves no moment.
        jacobian: The derivative of each moment in each parameter.
    """

    groups: list[list[str]]
    jacobian: Labelled

    @property
    def ok(self) -> bool:
        return not self.groups

    def _tables(self) -> list[Table]:
        notes = inference.describe_confounded(self.groups) or [
            "These moments identify every parameter here."
        ]
        return [dataclasses.replace(table, notes=notes) for table in tables_of(self.jacobian)]


def identify(
    model: Model,
    moments: Iterable[str] | Mapping[str, str],
    free: FreeLike,
    filter: FilterLike = None,
    *,
    observe: Observe = None,
    order: int = 1,
) -> Identification:
    """Name the parameters that these moments cannot tell apart, near the model's values. No data."""
    statistics = ObservedSeries.of(model, observe).in_model(parse_statistics(moments, filter))
    problem = _problem(model, statistics, Free.of(model, free), order)
    start = problem.free.start
    if not (values := problem.moments(start[None])[0][0]).all():
        sizes = np.where(values == 0, _natural_sizes(problem, statistics), 0.0)
        problem = dataclasses.replace(problem, least_scale=sizes)
    if (groups := problem.confounded(start)) is None:
        raise SolveError(problem.why_not(start))
    axes = Axis("moment", problem.names), Axis("parameter", problem.free.names)
    return Identification(
        groups, Labelled(problem.moments(start[None])[1][0], axes, "Derivatives of the moments")
    )


def _problem(
    model: Model,
    statistics: Statistics | None,
    free: Free,
    order: int,
    functions: Mapping[str, "Captured"] | None = None,
) -> Distance:
    functions = functions or {}
    shapes = Layout({name: each.shape for name, each in functions.items()})
    names = (*(statistics.texts if statistics else ()), *shapes.labels)
    measure = Population(statistics, tuple(functions.values()))
    return Distance(
        model, free, names, measure, None, np.zeros(len(names)), np.eye(len(names)), order=order
    )


def _has_own_expression(target: Any) -> bool:
    return isinstance(target, tuple | list) and len(target) == 2 and isinstance(target[0], str)


def _target(name: str, shape: tuple[int, ...], given: ArrayLike) -> np.ndarray:
    value = labels.numbers(f"The target for {name}", given)
    if value.shape != shape:
        wanted = f"an array of shape {shape}" if shape else "one number"
        raise InputError(
            f"Each target is one number, or a function's array. That for {name} is {wanted}."
        )
    return np.ravel(value)


def _natural_sizes(problem: Distance, statistics: Statistics) -> np.ndarray:
    """A unit for each moment, even one that is zero: from its series' standard deviations."""
    needed = trees.statistics_in(*statistics.expressions)
    series = tuple(
        dict.fromkeys(s for each in needed if each.kind not in trees.UNIT_FREE for s in each.series)
    )
    spreads = {}
    if series:
        stds = Statistics(tuple(map(str, series)), tuple(Statistic("std", (s,)) for s in series))
        at_start = dataclasses.replace(problem, measure=Population(stds)).moments
        spreads = dict(zip(series, at_start(problem.free.start[None])[0][0], strict=True))

    def size(node: Expression) -> Any:
        match node:
            case Statistic("mean" | "std", (one,)):
                return spreads[one]
            case Statistic("var" | "cov", both):
                return spreads[both[0]] * spreads[both[-1]]
            case Operation("+" | "-" | "abs", terms):
                return max(size(each) for each in terms if not isinstance(each, float))
            case Operation("*" | "/" | "sqrt" as kind, terms):
                return trees.OPERATIONS[kind](*map(size, terms))
            case Operation("**", (base, float(power))):
                return size(base) ** power
        return 1.0

    sizes = np.array([size(each) for each in statistics.expressions], float)
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
