"""Run a search, and say honestly how it ended."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays.threads import few_threads
from jdsge.errors import SolveError, count, whole_number
from jdsge.estimate.search import scales
from jdsge.estimate.search.free import Free, Starts, how_many
from jdsge.estimate.search.minimise import LOOSE, Problem, Reporter, Search, descend
from jdsge.estimate.search.scales import Scales
from jdsge.estimate.search.survey import Stages, Survey
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.progress import Progress

INTERRUPTED = "The search was interrupted. This is the best point so far, not an estimate."

_SAME_POINT = 1e-2  # of a parameter's size
_MOST_RESUMPTIONS = 3


class SearchOptions(NamedTuple):
    """The options that every estimator takes for its search."""

    optimizer: Any = None
    starts: Starts = 1
    max_steps: int | None = None
    progress: bool | None = None


class Found(NamedTuple):
    point: np.ndarray
    value: float
    converged: bool
    steps: int
    minima: Labelled | None
    warnings: list[str]
    scales: Scales  # at the point
    on_bound: np.ndarray


@dataclasses.dataclass(frozen=True)
class _Local:
    """The search from given starts."""

    problem: Problem
    free: Free  # with the start that is used, and the sizes there
    optimizer: Any
    max_steps: int
    _measured: dict[bytes, Scales] = dataclasses.field(default_factory=dict)

    @staticmethod
    def of(problem: Problem, options: SearchOptions) -> "_Local":
        usual, given = 1000 if options.optimizer is None else 10_000, options.max_steps
        max_steps = usual if given is None else whole_number("max_steps", given, 0, 10**9)
        start = problem.free.start
        start, measured = (
            scales.first_point(problem) if max_steps else (start, scales.measure(problem, start))
        )
        free = dataclasses.replace(problem.free, start=start, size=measured.size)
        return _Local(problem, free, options.optimizer, max_steps)

    def scales_at(self, point: np.ndarray) -> Scales:
        if (key := point.tobytes()) not in self._measured:
            self._measured[key] = scales.measure(self.problem, point)
        return self._measured[key]

    def run(self, starts: np.ndarray, progress: Reporter) -> Search:
        """The best goes on, if it has stopped at a bound only for want of a slope."""
        search = self._descend(starts, self.max_steps, self.free.size, progress)
        best = search.best
        for _ in range(_MOST_RESUMPTIONS):
            point, value = search.points[best], search.values[best]
            if search.interrupted or search.steps >= self.max_steps or not np.isfinite(value):
                break
            measured = self.scales_at(point)
            if (lower := scales.way_down(self.problem, point, value, measured)) is None:
                break
            steps = self.max_steps - search.steps
            search.continue_with(best, self._descend(lower[None], steps, measured.size, progress))
        return search

    def _descend(
        self, starts: np.ndarray, steps: int, size: np.ndarray, progress: Reporter
    ) -> Search:
        sized = scales.with_free(self.problem, size=size)
        if self.optimizer is None:
            return descend(sized, starts, steps, progress)
        from jdsge.estimate.search.optax_search import follow  # it imports JAX

        return follow(sized, starts, self.optimizer, steps, progress)


def minimum(
    problem: Problem,
    options: SearchOptions,
    what: str,
    size: int,
    why_not: Callable[[np.ndarray], str],
) -> Found:
    """The best point from all the starts. `why_not` explains a point that has no value."""
    with few_threads(size), Progress(what, show=options.progress) as progress:
        local = _Local.of(problem, options)
        search, effort = _search(local, options.starts, progress)
        free, max_steps, best = local.free, local.max_steps, _lowest(problem, search)[0]
        if not np.isfinite(search.values).any():
            first = search.points[0]
            others = " No other point that it tried has a value either." if effort else ""
            raise SolveError(
                f"The search cannot start at {describe(free, first)}.{others} {why_not(first)}"
            )
        measured = local.scales_at(search.points[best])
        bound = scales.on_bound(problem, search.points[best], measured)

    warnings = []
    point, converged = search.points[best], bool(search.converged[best] and not search.interrupted)
    if search.interrupted:
        warnings.append(INTERRUPTED)
    elif not converged and search.steps >= max_steps:
        warnings.append(
            f"The optimiser did not converge in {count(max_steps, 'step')}. Raise max_steps."
        )
    elif not converged:
        warnings.append(
            "The optimiser did not converge: it stopped where the objective still slopes. The best "
            "fit may lie where the model has no solution, or at infinity. Try bounds, or more starts."
        )
    for place in np.flatnonzero(bound):
        end = free.nearer_bound(point)[place]
        side = "lower" if end == free.low[place] else "upper"
        warnings.append(
            f"{free.names[place]} is on its {side} bound, {end:g}, so it has no standard error."
        )
    return Found(
        point=point,
        value=float(search.values[best]),
        converged=converged,
        steps=search.steps,
        minima=_minima(problem, search, measured.size, effort)
        if effort or len(search.values) > 1
        else None,
        warnings=warnings,
        scales=measured,
        on_bound=bound,
    )


def minima_from(problem: Problem, options: SearchOptions, progress: Reporter) -> Search:
    """Where each start of `minimum` ends, the given one first."""
    return _search(_Local.of(problem, options), options.starts, progress)[0]


def _search(local: _Local, starts: Starts, progress: Reporter) -> tuple[Search, str]:
    """A number of starts are the user's, run just as if it were alone, and the best of a survey.

    Also returns the words for how they were found.
    """
    free = local.free
    if hasattr(starts, "items") or (count := how_many(starts)) == 1:
        return local.run(free.starts(starts), progress), ""
    stages = Stages(progress)
    searches = [local.run(free.start[None], stages.named("the given start"))]
    sized = scales.with_free(local.problem, start=free.start, size=free.size)
    survey = Survey(sized, count - 1, local.max_steps, stages)
    try:
        if not searches[0].interrupted:
            survey.run(searches[0])
            for number, start in enumerate(survey.starts(), 2):
                searches.append(local.run(start[None], stages.named(f"start {number} of {count}")))
                if searches[-1].interrupted:
                    raise KeyboardInterrupt
    except KeyboardInterrupt:
        searches[0].interrupted = True
        searches += survey.so_far()
        if not np.isfinite(Search.joined(searches).values).any():
            raise
    return Search.joined(searches), survey.effort


def describe(free: Free, point: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(free.names, point, strict=True))


def is_same_point(point: np.ndarray, other: Any, size: np.ndarray) -> bool:
    return bool((abs(other - point) < _SAME_POINT * np.maximum(size, abs(point) / 10)).all())


def _lowest(problem: Problem, search: Search) -> np.ndarray:
    """The starts that tie for the best, in order: rounding must not swap the given one for its twin."""
    best = search.values[search.best]
    ties = search.converged & (search.values <= best + LOOSE * problem.objective_scale(best))
    return np.flatnonzero(ties) if search.converged[search.best] else np.array([search.best])


def _minima(problem: Problem, search: Search, size: np.ndarray, effort: str) -> Labelled:
    """The distinct points at which starts converged, lowest first, and how many reached each."""
    rows: list[list[float]] = []
    free, lowest, equal = problem.free, _lowest(problem, search).tolist(), 0
    for row in dict.fromkeys([*lowest, *np.argsort(search.values).tolist()]):
        if not search.converged[row]:
            continue
        point = search.points[row]
        if same := next((each for each in rows if is_same_point(point, each[2:], size)), None):
            same[1] += 1
        else:
            rows.append([search.values[row], 1, *point])
            equal += row in lowest
    columns = ("objective", "starts", *free.names)
    axes = Axis("minimum", tuple(range(1, len(rows) + 1)), named=False), Axis("column", columns)
    failed = int(np.isinf(search.values).sum())
    title = (
        f"Distinct minima from {len(search.values)} starts ({failed} had no solution, "
        f"{int((~search.converged).sum()) - failed} did not converge){effort}"
    )
    title += f". THE FIRST {equal} FIT EQUALLY WELL" if equal > 1 else ""
    return Labelled(np.array(rows, float).reshape(len(rows), len(columns)), axes, title)
