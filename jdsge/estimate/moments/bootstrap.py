"""The parametric bootstrap."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays.threads import few_threads
from jdsge.errors import SolveError, positive_number, warn, whole_number
from jdsge.estimate.search import scales
from jdsge.estimate.search.minimise import Problem, descend
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.progress import Progress
from jdsge.report.table import Table, Tabular, tables_of

_MOST_STEPS = 200


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Tabular):
    """Estimates on data drawn from the fitted model.

    Attributes:
        draws: `draws["rho"]` has one estimate for each sample whose fit converged.
        summary: Their "mean", "std", and the "lower" and "upper" ends of the central interval.
        failed: How many samples are left out.
    """

    draws: Labelled
    summary: Labelled
    failed: int

    def _tables(self) -> list[Table]:
        return tables_of(self.summary)


def bootstrap(
    original: Problem,
    resample: Callable[..., Problem],
    solution: Solution,
    params: Mapping[str, float],
    key: Any,
    samples: int,
    coverage: float,
) -> Bootstrap:
    """Fit `original` again, starting at `params`, to data that `resample` draws from `solution`."""
    samples = whole_number("samples", samples, 2, 100_000)
    coverage = positive_number("coverage", coverage, 1)
    problem = resample(original, solution, key, samples)
    estimate = np.array(list(params.values()))
    start = scales.inside(original, estimate, scales.measure(original, estimate))
    with few_threads(len(solution.variables)), Progress("Bootstrap") as progress:
        search = descend(problem, np.tile(start, (samples, 1)), _MOST_STEPS, progress)
    draws, failed = search.points[search.converged], int((~search.converged).sum())
    if len(draws) < 2:
        raise SolveError(f"Only {len(draws)} of {samples} bootstrap fits converged.")
    if failed > 0.05 * samples:
        warn(
            *[
                f"{failed} of {samples} bootstrap fits did not converge, so the intervals may be too narrow."
            ]
        )
    ends = np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
    names = Axis("parameter", tuple(params))
    summary = Labelled(
        np.stack([estimate, draws.mean(axis=0), draws.std(axis=0, ddof=1), *ends], axis=1),
        (names, Axis("summary", ("estimate", "mean", "std", "lower", "upper"))),
        f"Parametric bootstrap: {len(draws)} of {samples} samples converged, {coverage:.0%} intervals",
    )
    steps = Axis("sample", tuple(range(len(draws))), named=False)
    return Bootstrap(Labelled(draws, (steps, names), "Bootstrap estimates"), summary, failed)
