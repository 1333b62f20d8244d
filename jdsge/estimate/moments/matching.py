"""What GMM and SMM share: from the data's moments and a measure of the model's, to a fit."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import tree
from jdsge.arrays.control import side_by_side
from jdsge.arrays.random import another_key
from jdsge.arrays.staging import compiled
from jdsge.arrays.types import Array
from jdsge.errors import InputError, count, listing
from jdsge.estimate.fit import Fit
from jdsge.estimate.moments import finite_sample, inference, weights
from jdsge.estimate.moments.averages import Averages
from jdsge.estimate.moments.distance import Distance, Measure, Penalty
from jdsge.estimate.moments.distance_fit import SampleInfo, fit_distance
from jdsge.estimate.moments.measures import BURN_IN, Population, Simulated, with_influence
from jdsge.estimate.moments.model_covariance import ModelCovariance, in_each_sample
from jdsge.estimate.moments.targets import Targets
from jdsge.estimate.moments.weights import ByModel, WeightOptions, Weights
from jdsge.estimate.search import scales
from jdsge.estimate.search.free import Free
from jdsge.estimate.search.minimum import SearchOptions, minimum
from jdsge.estimate.search.objective import Objective
from jdsge.model.model import Model
from jdsge.model.solution import Solution
from jdsge.results.dynamics import solved

_SAMPLES_FOR_COVARIANCE = 1000
_SAMPLES_FOR_EXPECTATION = 200  # their noise adds 0.25% to a standard error


class Measured(NamedTuple):
    """The model's side of the moments."""

    measure: Measure
    inputs: Any = None
    note: str | None = None
    inflation: float = 1.0  # see `SampleInfo`
    burn_in: int = BURN_IN
    key: Any = 0


def for_gmm(model: Model, targets: Targets, finite: bool) -> Measured:
    if targets.influence is None or targets.in_population is None:
        raise InputError(
            "GMM matches moment expressions. For a function of the paths, use jdsge.smm."
        )
    if not isinstance(finite, bool | np.bool_):
        raise InputError(f"finite_sample is True or False, not {finite!r}.")
    if not finite:
        return Measured(Population(targets.in_population))
    note = "The model's moments are those that it expects in a sample like this one"
    averages = Averages.of(targets.on_sample, targets.columns)
    if averages and finite_sample.has_closed_form(averages):
        return Measured(*finite_sample.finite_sample(averages), note=f"{note}.")
    return simulated(model, targets, _SAMPLES_FOR_EXPECTATION, BURN_IN, 0)._replace(
        note=f"{note}, from {_SAMPLES_FOR_EXPECTATION} simulations: there is no closed form."
    )


def simulated(model: Model, targets: Targets, samples: int, burn_in: int, key: Any) -> Measured:
    measure = Simulated(targets.on_sample, targets.columns, burn_in)
    return Measured(
        measure=measure,
        inputs=measure.normals(key, samples, len(model.shocks)),
        note=f"{count(samples, 'simulation')} with common random numbers.",
        inflation=1 + 1 / samples,
        burn_in=burn_in,
        key=key,
    )


@dataclasses.dataclass(frozen=True)
class Matching:
    problem: Distance  # with no weights yet
    targets: Targets
    measured: Measured

    @staticmethod
    def of(
        model: Model,
        free: Free,
        targets: Targets,
        measured: Measured,
        penalty: Penalty | None,
        order: int,
    ) -> "Matching":
        problem = Distance(
            model=model,
            free=free,
            names=targets.names,
            measure=measured.measure,
            inputs=measured.inputs,
            target=targets.values,
            weights=np.eye(len(targets.names)),
            penalty=penalty,
            order=order,
        )
        return Matching(problem, targets, measured)

    def fit(
        self, estimator: str, options: WeightOptions, search: SearchOptions, notes: Sequence[str]
    ) -> Fit:
        targets, first = self.targets, self._first_weights(options, search)
        problem = scales.off_zero(dataclasses.replace(self.problem, weights=first.matrix))
        problem.check_count()
        at_start = problem.moments(problem.free.start[None])[0][0]
        if not isinstance(options.weighting, str):  # the user's array may change later
            options = options._replace(weighting=first.matrix)
        is_finite = not isinstance(self.measured.measure, Population)
        info = SampleInfo(
            estimator,
            first.covariance,
            inflation=self.measured.inflation,
            filters=targets.filters(),
            observations=targets.data.periods,
            notes=[
                *([] if options.by_model else [first.note]),
                *targets.notes(),
                *filter(None, [self.measured.note]),
                *notes,
                *weights.short_sample_notes(targets, by_model=options.by_model, finite=is_finite),
            ],
            warnings=[
                *first.warnings,
                *targets.scale_warnings(problem.model, at_start),
                *self._unit_root_warnings(problem, at_start),
            ],
            resample=functools.partial(self._resample, options),
        )
        by_model = self._by_model(options, first) if options.by_model else None
        return fit_distance(problem, info, search, by_model)

    def objective(self, options: WeightOptions) -> Objective:
        chosen = self._first_weights(options, SearchOptions())
        if options.by_model:
            by_model = self._by_model(options, chosen)
            chosen = by_model.weights(by_model.covariance_at(self.problem.free.start))
        return dataclasses.replace(self.problem, weights=chosen.matrix).objective()

    @property
    def _source(self) -> Simulated:
        return Simulated(self.targets.on_sample, self.targets.columns, self.measured.burn_in)

    def _first_weights(self, options: WeightOptions, search: SearchOptions) -> Weights:
        if (influence := self.targets.influence) is not None:
            return weights.by_hac(options.first, influence, options.lags, self.targets)
        method = f"covariance from {_SAMPLES_FOR_COVARIANCE} simulated samples"
        return Weights.of(options.first, self._at_first_estimate(search), self.targets, method)

    def _at_first_estimate(self, search: SearchOptions) -> np.ndarray:
        """The covariance of moments that HAC cannot take, across samples from the model."""
        problem, source = self.problem, self._source
        model, key = problem.model, another_key(self.measured.key, 1)
        normals = source.normals(key, _SAMPLES_FOR_COVARIANCE, len(model.shocks))

        def at(point: np.ndarray) -> np.ndarray:
            solution = solved(model.solve(problem.free.as_dict(point), order=problem.order))
            return np.atleast_2d(np.cov(np.asarray(in_each_sample(source, solution, normals)).T))

        problem.check_count()
        relative = np.diag(np.where(problem.target == 0, 1.0, problem.target) ** -2)
        problem = scales.off_zero(dataclasses.replace(problem, weights=relative))
        start, _ = scales.first_point(problem)
        diagonal, _ = inference.weight_matrix("diagonal", at(start), problem.names)
        rough = dataclasses.replace(problem, weights=diagonal).balanced()
        found = minimum(rough, search, "SMM, first step", len(model.variables), problem.why_not)
        return at(found.point)

    def _by_model(self, options: WeightOptions, first: Weights) -> ByModel:
        return ByModel(
            covariance_at=ModelCovariance(self.problem, self._source, self.measured.key),
            weighting=options.weighting,
            targets=self.targets,
            by_hac=None if self.targets.influence is None else first.covariance,
        )

    def _unit_root_warnings(self, problem: Distance, at_start: np.ndarray) -> list[str]:
        """A finite sample gives even a random walk a variance, but not one that errors hold for."""
        statistics, is_simulated = (
            self.targets.in_population,
            isinstance(problem.measure, Simulated),
        )
        if not statistics or isinstance(problem.measure, Population):
            return []
        if is_simulated and problem.order > 1:  # the population's would cost more than the fit's
            return []
        limits = dataclasses.replace(problem, measure=Population(statistics), inputs=None).moments
        try:
            (values,), _ = limits(problem.free.start[None])
        except InputError:  # the mean of a running sum, which only a sample has
            return []
        unsettled = np.isfinite(at_start[: len(values)]) & ~np.isfinite(values)
        if not unsettled.any():
            return []
        return [
            f"{listing(np.array(statistics.texts)[unsettled])} is of a series with a unit root, so it "
            "never settles, and the standard errors and J do not hold. Filter or diff that series."
        ]

    def _resample(
        self, options: WeightOptions, problem: Distance, solution: Solution, key: Any, samples: int
    ) -> Distance:
        """The problem again on simulated data. HAC weights are those that each sample would have had."""
        # A key of its own, so that no sample repeats one of SMM's simulations.
        normals = self._source.normals(another_key(key, 2), samples, len(solution.shocks))
        if options.by_model or self.targets.influence is None:
            values = np.asarray(in_each_sample(self._source, solution, normals))
            return dataclasses.replace(problem, target=values)
        values, influences = tree.to_numpy(_with_influences(self._source, solution, normals))
        own = [weights.by_hac(options.weighting, i, options.lags, self.targets) for i in influences]
        matrices = np.array([each.matrix for each in own])
        return dataclasses.replace(problem, target=values, weights=matrices).balanced()


@compiled(static=(0,))
def _with_influences(source: Simulated, solution: Solution, normals: Array) -> tuple[Array, Any]:
    return side_by_side(
        lambda each: with_influence(source.on_sample, source.draw(solution, each)), normals
    )
