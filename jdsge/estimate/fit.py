"""`Fit`: what every estimator returns."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jdsge.errors import InputError, count, listing, unknown_name, whole_number
from jdsge.estimate import storage
from jdsge.estimate.confidence.inversion import Estimate, confidence_sets
from jdsge.estimate.confidence.sets import ConfidenceSets
from jdsge.estimate.confidence.statistic import Statistic
from jdsge.estimate.moments.bootstrap import Bootstrap, bootstrap
from jdsge.estimate.search.minimise import Problem
from jdsge.estimate.search.priors import Prior
from jdsge.estimate.search.profile import profile
from jdsge.estimate.setup import model_for_fit
from jdsge.files import PathLike
from jdsge.model.engine import HIGHEST_ORDER
from jdsge.model.model import Model
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled, plain
from jdsge.report.table import Table, Tabular, tables_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PROFILE_POINTS_DRAWN = 25
_PLAINLY = 1e-3  # a p-value of J
_REJECTED = "The J test plainly rejects the model, so narrow sets are no sign of precision."


class Origin(NamedTuple):
    """What a fit came from. None of it is saved."""

    model: Model | None = None
    problem: Problem | None = None
    # (problem, solution, key, samples) -> the problem on that many data sets drawn from the solution.
    resample: Callable[..., Any] | None = None
    on_bound: np.ndarray = np.zeros(0, bool)  # for each free parameter
    priors: tuple[Prior | None, ...] = ()
    moment_covariance: np.ndarray | None = None  # with any simulation noise
    assumptions: tuple[str, ...] = ()  # that it rests on
    doubts: tuple[str, ...] = ()  # the fit's warnings that bear on it


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Tabular):
    """Estimates, their uncertainty, and how far to trust them. Print it to see all of that.

    Attributes:
        params: The free parameters' estimates. `model.solve` takes this dict.
        covariance: Theirs. It is NaN for one on its bound, and infinite for one not identified.
        converged: Whether the search reached a minimum and, in a calibration, its targets.
        warnings: Everything that should make a reader doubt the estimates.
        objective: The value that was minimised.
        moments: Data beside model: `moments["std(y)", "data"]`, "model" and "std error".
        filters: For each moment, the filter on the data's side and on the model's.
        sensitivity: The derivative of each estimate in each data moment.
        minima: The distinct minima, if there were several starts.
        j_statistic, j_df: The test of the overidentifying restrictions.
        log_likelihood, log_prior, log_marginal_likelihood: For the likelihood's estimators. The
            last is Laplace's approximation.
    """

    estimator: str
    model_name: str
    params: dict[str, float]
    covariance: Labelled
    bounds: dict[str, tuple[float, float]]
    converged: bool
    objective: float
    steps: int
    observations: int | None = None
    moments: Labelled | None = None
    filters: dict[str, tuple[str, str]] = dataclasses.field(default_factory=dict)
    sensitivity: Labelled | None = None
    minima: Labelled | None = None
    j_statistic: float | None = None
    j_df: int | None = None
    log_likelihood: float | None = None
    log_prior: float | None = None
    log_marginal_likelihood: float | None = None
    measurement_error: dict[str, float] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _origin: Origin = dataclasses.field(default_factory=Origin)

    @property
    def std_errors(self) -> dict[str, float]:
        """By name. NaN where there is none, as in a calibration or on a bound."""
        errors = np.sqrt(np.maximum(np.diagonal(self.covariance.values), 0))
        return dict(zip(self.covariance.keys(), errors.tolist(), strict=True))

    @property
    def j_pvalue(self) -> float | None:
        """None where the test does not apply, as when the model is exactly identified."""
        from scipy.special import chdtrc

        return float(chdtrc(self.j_df, self.j_statistic)) if self.j_df else None

    @property
    def order(self) -> int:
        """That of the solution whose moments were matched."""
        orders = range(1, HIGHEST_ORDER + 1)
        return max(order for order in orders if set(order_notes(order)) <= set(self.notes))

    @functools.cached_property
    def solution(self) -> Solution:
        """The model solved at the estimates, and at the fit's order."""
        if self._origin.model is None:
            raise InputError("A saved fit has no equations. Load it with Fit.load(path, model).")
        return self._origin.model.solve(self.params, order=self.order)

    def bootstrap(self, key: Any = 0, samples: int = 200, *, coverage: float = 0.95) -> Bootstrap:
        """Draw data from the estimated model and estimate it again on each sample, as one batch.

        The result has the `draws` by name, a `summary` with intervals, and how many `failed`.
        """
        problem, resample = self._origin.problem, self._origin.resample
        if problem is None or resample is None:
            raise InputError("The bootstrap is for a fit that gmm or smm has just made.")
        return bootstrap(problem, resample, self.solution, self.params, key, samples, coverage)

    def confidence_sets(
        self,
        coverage: float = 0.95,
        parameters: str | Iterable[str] | None = None,
        strict: bool = False,
        *,
        progress: bool | None = None,
    ) -> ConfidenceSets:
        """The values of each parameter that the data do not reject, whatever the others are.

        With Q the objective, scaled for its weights, or minus twice the log likelihood, the set is
        {value: Q minimised over the other parameters <= min Q + the chi-square(1) quantile}. It
        need not be symmetric, bounded or in one piece. Priors and a penalty are left out of Q.

        Args:
            parameters: Some of the free parameters. By default, all.
            strict: For moments, cut Q itself, under efficient weights, at the chi-square quantile
                with a degree of freedom for each moment (Stock and Wright 2000). That is valid
                however weak the identification. It is empty if the data reject the model.
        """
        model, statistic = self._origin.model, self._statistic(strict)
        estimate = Estimate(
            point=np.array(list(estimates_of(self).values())),
            std_errors=np.array(list(self.std_errors.values())),
            converged=self.converged,
            minima=self.minima,
            variables=len(model.variables) if model else 0,
        )
        return confidence_sets(
            statistic, estimate, coverage, parameters, strict=strict, progress=progress
        )

    def profile(self, points: int = 21) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The objective along each parameter, with the others at their estimates: (values, objective)."""
        if (problem := self._origin.problem) is None:
            raise InputError(
                "A saved fit has no data, so its objective cannot be worked out again."
            )
        points = whole_number("points", points, 3, 10_000)
        return profile(problem, estimates_of(self), self.std_errors, points)

    def plot(self, path: PathLike | None = None, *, kind: str | None = None) -> "Figure":
        """Draw the "moments" (data beside model, the default if there are any) or the "profile"."""
        from jdsge.report import fits

        kinds = ("profile",) if self.moments is None else ("moments", "profile")
        if kind and kind not in kinds:
            raise unknown_name("kind of plot", kind, kinds)
        title = f"{self.estimator} of {self.model_name}"
        if kind == "profile" or self.moments is None:
            title += ": the objective, with the other parameters held"
            curves = self.profile(_PROFILE_POINTS_DRAWN)
            return fits.profiles(curves, estimates_of(self), self.objective, title, path)
        if self.estimator == "Response matching":
            return fits.responses(self.moments, title, path)
        if filters := " and ".join(dict.fromkeys(model for _, model in self.filters.values())):
            title += f" (filter: {filters})"
        source = "target" if self.estimator == "Calibration" else "data"
        return fits.moments(self.moments, title, source, path)

    def to_pandas(self) -> Any:
        """A row for each parameter: estimate, std_error, low and high."""
        import pandas as pd

        rows = [row[1:] for row in self._rows()]
        names = pd.Index(list(estimates_of(self)), name="parameter")
        return pd.DataFrame(rows, names, ["estimate", "std_error", "low", "high"])

    def to_dict(self) -> dict[str, Any]:
        """The results as JSON can hold them, with None for what is not finite."""
        texts = (
            "estimator",
            "model_name",
            "converged",
            "observations",
            "order",
            "filters",
            "j_df",
            "warnings",
            "notes",
        )
        numbers = (
            "objective",
            "j_statistic",
            "j_pvalue",
            "log_likelihood",
            "log_prior",
            "log_marginal_likelihood",
        )
        found = {
            name: {k: plain(v) for k, v in getattr(self, name).items()}
            for name in ("params", "std_errors", "measurement_error")
        }
        found |= {name: getattr(self, name) for name in texts}
        found |= {
            name: plain(value) for name in numbers if (value := getattr(self, name)) is not None
        }
        tables = {name: getattr(self, name) for name in ("moments", "sensitivity", "minima")}
        return (
            dict.fromkeys(numbers)
            | found
            | {name: each.to_dict() for name, each in tables.items() if each is not None}
        )

    def save(self, path: PathLike) -> None:
        """Write versioned JSON, which `Fit.load` reads in this and every later release."""
        storage.save({name: getattr(self, name) for name in _stored()}, path)

    @staticmethod
    def load(path: PathLike, model: Model | None = None) -> "Fit":
        """Read a saved fit. Given its model too, it has its `solution` again."""
        fields = storage.load(path)
        model = model and model_for_fit(model, fields["notes"], fields["bounds"])
        return Fit(**fields, _origin=Origin(model))

    def _statistic(self, strict: bool) -> Statistic:
        origin = self._origin
        if origin.problem is None:
            raise InputError(
                "A saved fit has no data, so it has no confidence sets. Estimate it again, with "
                "start=fit.params."
            )
        if (covariance := origin.moment_covariance) is not None:
            point = np.array(list(self.params.values()))
            found = Statistic.of_distance(origin.problem, covariance, point, strict=strict)
            is_rejected = self.j_df and (self.j_pvalue or 0) < _PLAINLY
            rejected = [_REJECTED] if is_rejected and not strict else []  # those are then empty
            doubts = *found.doubts, *origin.doubts, *rejected
            return found._replace(notes=(*found.notes, *origin.assumptions), doubts=doubts)
        if self.log_likelihood is None:
            raise InputError(
                "Confidence sets need the targets' sampling error, which a calibration does not "
                "have. For responses, give their `covariance` or `std_errors`."
            )
        if self.log_prior is not None:
            raise InputError(
                "Confidence sets are for maximum_likelihood and the moments' estimators. With "
                "priors, take credible intervals from the posterior's draws."
            )
        return Statistic.of_likelihood(origin.problem)

    def _rows(self) -> list[list[Any]]:
        errors = self.std_errors
        return [
            [name, value, errors[name], *self.bounds[name]]
            for name, value in estimates_of(self).items()
        ]

    def _tables(self) -> list[Table]:
        state = "" if self.converged else ": NOT CONVERGED"
        sample = f", {count(self.observations, 'period')}" if self.observations else ""
        header, rows = ["parameter", "estimate", "std error", "low", "high"], self._rows()
        if self.estimator == "Calibration":
            header, rows = header[:2] + header[3:], [row[:2] + row[3:] for row in rows]
        notes = [*(f"WARNING: {text}" for text in self.warnings), *self._statistics(), *self.notes]
        title = f"{self.estimator} of {self.model_name}{sample}{state}"
        tables = [
            with_priors(Table(title, [header], rows, notes=notes, exact=True), self._origin.priors)
        ]
        if self.moments is not None:
            keep = 3 if np.isfinite(self.moments.values[:, 2]).any() else 2
            first = "target" if self.estimator == "Calibration" else "data"
            header = ["moment", first, "model", "std error"][: keep + 1]
            rows = [
                [name, *row[:keep].tolist()]
                for name, row in zip(self.moments, self.moments.values, strict=True)
            ]
            tables.append(Table("Moments", [header], rows, notes=_describe_filters(self.filters)))
        return tables + (tables_of(self.minima) if self.minima is not None else [])

    def _statistics(self) -> list[str]:
        lines = []
        if self.j_df:
            freedom = f"{count(self.j_df, 'degree')} of freedom"
            verdict = " The data reject the model at 5%." if (self.j_pvalue or 0) < 0.05 else ""
            lines.append(
                f"J = {self.j_statistic:.5g} with {freedom}, p = {self.j_pvalue:.3g}.{verdict}"
            )
        elif self.j_df == 0:
            lines.append("J test: not applicable, since the model is exactly identified.")
        logs = {
            "Log likelihood": self.log_likelihood,
            "Log prior": self.log_prior,
            "Log marginal likelihood (Laplace)": self.log_marginal_likelihood,
        }
        known = {
            name: value
            for name, value in logs.items()
            if value is not None and not math.isnan(value)
        }
        return lines + [f"{name}: {value:.4f}" for name, value in known.items()]


def with_priors(table: Table, priors: Sequence[Prior | None]) -> Table:
    """A table with a row for each parameter, and further columns for their priors, if any has one."""
    if not any(priors):
        return table
    cells = ([each.family, each.mean, each.std] if each else [None] * 3 for each in priors)
    rows = [[*row, *more] for row, more in zip(table.rows, cells, strict=True)]
    return dataclasses.replace(
        table, header=[[*table.header[0], "prior", "prior mean", "prior std"]], rows=rows
    )


def order_notes(order: int) -> list[str]:
    """A saved fit keeps its order in these very words, so that its format is the released one."""
    return [f"The model is solved at order {order}."] if order > 1 else []


def estimates_of(fit: Fit) -> dict[str, float]:
    """`params`, then the measurement errors that were estimated."""
    errors = {f"sd_error_{name}": size for name, size in fit.measurement_error.items()}
    return {name: (fit.params | errors)[name] for name in fit.covariance}


def origin_of(fit: Fit) -> Origin:
    return fit._origin


def labelled_covariance(matrix: np.ndarray, names: Sequence[str]) -> Labelled:
    return Labelled(matrix, (Axis("parameter", tuple(names)),) * 2, "Covariance of the estimates")


def _stored() -> list[str]:
    return [field.name for field in dataclasses.fields(Fit) if not field.name.startswith("_")]


def _describe_filters(filters: Mapping[str, tuple[str, str]]) -> list[str]:
    groups: dict[tuple[str, str], list[str]] = {}
    for name, sides in filters.items():
        groups.setdefault(sides, []).append(name)
    return [
        f"Filter{f' for {listing(names)}' if len(groups) > 1 else ''}: "
        + (f"{data} on the data, " if data else "")
        + f"{model} on the model."
        for (data, model), names in groups.items()
    ]
