"""What the priors alone say of the data."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.random import as_key, normal, seed_of
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, SolveError, positive_number, unknown_name, whole_number
from jdsge.estimate.likelihood.density import posterior
from jdsge.estimate.likelihood.problem import Likelihood
from jdsge.estimate.posterior.bands import central
from jdsge.estimate.search.free import Free, FreeLike
from jdsge.estimate.search.priors import quantiles_of
from jdsge.files import PathLike
from jdsge.language import sample
from jdsge.language.parser import FilterLike, Statistics, as_filter, parse_statistics
from jdsge.language.sample import Sample
from jdsge.model.model import Model, Params
from jdsge.model.solution import point_of
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.progress import Progress
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import likelihood
from jdsge.results.dynamics import law_of
from jdsge.results.observations import KalmanOptions, Plan
from jdsge.solvers.status import Status
from jdsge.statespace.space import path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("data", "median", "lower", "upper", "share below")
_MOST_DRAWS = 10**7


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PriorPredictive(Tabular):
    """Moments of samples that the priors produce, beside the data's.

    Attributes:
        summary: For each moment: the "data"'s; the "median", "lower" and "upper" across the draws
            that solve; and the "share below" the data's.
        draws: The parameters, `draws["rho"]`.
        moments: Those of each draw's sample, `moments["std(y)"]`. NaN where it has no solution.
        unsolved: The share of draws with no unique stable solution.
        failures: That share by its cause, such as "indeterminate".
    """

    summary: Labelled
    draws: Labelled
    moments: Labelled
    unsolved: float
    failures: dict[str, float]
    notes: tuple[str, ...]

    def to_pandas(self) -> Any:
        """The summary, with a row for each moment."""
        return self.summary.to_pandas()

    def to_dict(self) -> dict[str, Any]:
        """The summary and the failures, as JSON can hold them."""
        shares = {"unsolved": self.unsolved, "failures": self.failures}
        return {"summary": self.summary.to_dict(), **shares}

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Each moment's distribution, and where the data's lies."""
        from jdsge.report import fits

        data = {name: float(self.summary[name, "data"]) for name in self.summary}
        return fits.predictive(dict(self.moments.items()), data, self.summary.title, path)

    def _tables(self) -> list[Table]:
        causes = ", ".join(f"{share:.1%} {cause}" for cause, share in self.failures.items())
        note = (
            f"{self.unsolved:.1%} of the draws have no unique solution, and are left out: {causes}."
        )
        (table,) = tables_of(self.summary)
        notes = [note if self.unsolved else "Every draw has a unique solution.", *self.notes]
        return [dataclasses.replace(table, notes=notes)]


def prior_predictive(
    model: Model,
    data: Any = None,
    priors: Mapping[str, Any] | None = None,
    free: FreeLike | None = None,
    *,
    moments: str | Iterable[str] | None = None,
    filter: FilterLike = None,
    draws: int = 500,
    coverage: float = 0.9,
    key: Any = 0,
    start: Params = None,
    progress: bool | None = None,
    **options: Unpack[KalmanOptions],
) -> PriorPredictive:
    """Draw parameters from the priors, and from each a sample like the data, errors and trends included.

    The model, data, priors and options are as in `posterior_mode`. `moments` are expressions in
    the data's columns: by default the mean, std and autocorrelation of each, or of its difference
    if it may have a unit root. Samples start from the stationary distribution, and unit roots at 0.
    """
    draws, coverage = (
        whole_number("draws", draws, 2, _MOST_DRAWS),
        positive_number("coverage", coverage, 1),
    )
    problem = posterior(model, data, priors, free, start, options, False)
    plan, filter = problem.density.given.plan, as_filter(filter)
    statistics = parse_statistics(
        _usual(plan, bool(filter)) if moments is None else moments, filter
    )
    for name in set(statistics.names) - set(plan.names):
        raise unknown_name("data column", name, plan.names)
    seen = Sample.of_data(dict(zip(plan.names, problem.columns.T, strict=True)), statistics.names)
    own = np.asarray(_moments.now(seen, statistics))

    rng = np.random.default_rng(seed_of(key))
    points, statuses, rows = _from_priors(problem.free, draws, rng), [], []
    with Progress("Prior draws", draws, progress) as shown:
        for point in points:
            drawn = as_key(int(rng.integers(2**62)))
            status, row = _simulated.now(problem.density, point, drawn, seen, statistics)
            statuses.append(Status(int(status)))
            rows.append(row)
            shown.update(len(rows))
    solves = np.array(statuses) == Status.OK
    if not solves.any():
        raise SolveError(_none_solves(problem, points))
    values = np.where(solves[:, None], rows, np.nan)
    bands = central(values[solves], coverage)
    below = np.where(np.isnan(own + bands[0]), np.nan, np.mean(values[solves] < own, axis=0))
    steps, axis = Axis("draw", tuple(range(draws)), named=False), Axis("moment", statistics.texts)
    title = (
        f"Moments of {model.name} under its priors, {filter or 'unfiltered'}: {100 * coverage:g}% bands "
        f"from {draws} draws"
    )
    return PriorPredictive(
        summary=Labelled(
            np.stack([own, *bands, below], 1), (axis, Axis("summary", _COLUMNS)), title
        ),
        draws=Labelled(points, (steps, Axis("parameter", problem.free.names)), "Prior draws"),
        moments=Labelled(values, (steps, axis), "Moments of each draw's sample"),
        notes=problem.notes,
        unsolved=float(np.mean(~solves)),
        failures={
            status.name.lower().replace("_", " "): times / draws
            for status, times in Counter(statuses).most_common()
            if status != Status.OK
        },
    )


def _usual(plan: Plan, filtered: bool) -> list[str]:
    wanders = not filtered and (plan.initial == "diffuse" or plan.sums or plan.trends)
    form = "diff({})" if wanders else "{}"
    pairs = [(form.format(name), form.format(f"{name}[-1]")) for name in plan.names]
    lost = filtered or (plan.demean and not (plan.sums or plan.trends))  # demeaning leaves a drift
    means = [] if lost else [f"mean({now})" for now, _ in pairs]
    spreads = [f"std({now})" for now, _ in pairs]
    return [*means, *spreads, *(f"corr({now}, {before})" for now, before in pairs)]


def _from_priors(free: Free, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Within the bounds: (draws, free)."""
    columns = []
    for name, prior, low, high in zip(free.names, free.priors, free.low, free.high, strict=True):
        assert prior is not None
        values = quantiles_of(prior, rng.random(draws), low, high)
        if not (np.isfinite(values) & (low <= values) & (values <= high)).all():
            raise InputError(f"The prior of {name} has next to no mass between its bounds.")
        columns.append(values)
    return np.stack(columns, axis=1)


def _none_solves(problem: Likelihood, points: np.ndarray) -> str:
    why = problem.model.solve(problem.split(points[0])[0]).explain()
    return f"The model has no unique solution at any of {len(points)} draws. At the first:\n{why}"


@staged(static=(1,))
def _moments(seen: Sample, statistics: Statistics) -> Array:
    return sample.evaluate(statistics, seen)


@staged(static=(4,))
def _simulated(
    density: Any, point: Array, key: Array, seen: Sample, statistics: Statistics
) -> tuple[Array, Array]:
    """The solve's status, and the moments of a sample whose columns span what those `seen` do."""
    solution, given = density.at(point)
    law, plan = law_of(solution), given.plan
    run = likelihood.prepare(law.space, law.mean, given.detrended(point_of(solution).parameters))
    space, (periods, width), shocks = run.space, given.values.shape, len(run.space.factor)
    normals = normal(key, (len(space.T) + periods * (shocks + width),))
    first, later = normals[: len(space.T)], normals[len(space.T) :].reshape(periods, -1)
    start = run.stationary.root @ first * space.units
    deviations = path(space, later[:, :shocks] @ space.factor.T, start)[:, np.array(plan.rows)]
    centres = given.values - run.data  # the means and trends, which the filter takes away
    drawn = centres + deviations + later[:, shocks:] * given.noise[None, :]
    columns = {}
    for name, row in seen.starts:
        column = drawn[row : row + len(seen.columns[name]), plan.names.index(name)]
        shift = xp.mean(seen.columns[name]) - xp.mean(column) if plan.demean else 0.0
        columns[name] = column + shift
    return law.status, sample.evaluate(statistics, dataclasses.replace(seen, columns=columns))
