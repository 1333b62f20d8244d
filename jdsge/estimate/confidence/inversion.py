"""From an estimator's problem to its confidence sets, by inverting a chi-square test."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jdsge.arrays.threads import few_threads
from jdsge.errors import InputError, count, listing, probability, warn
from jdsge.estimate.confidence.curve import Curve
from jdsge.estimate.confidence.scan import Scan
from jdsge.estimate.confidence.sets import ConfidenceSet, ConfidenceSets
from jdsge.estimate.confidence.statistic import Statistic
from jdsge.estimate.search import scales
from jdsge.estimate.search.minimum import SearchOptions, describe, is_same_point, minima_from
from jdsge.report.labelled import Labelled
from jdsge.report.progress import Progress
from jdsge.results.labels import positions

_STARTS = 6  # of the search for other minima, unless as many of the fit's converged
_MOST_STEPS = 200  # from each, since one may run off to infinity
_LOWER = 1e-3  # of the statistic: a fall that makes a minimum another one
_MOST_ROUNDS = 4  # of starting again with new minima, or of passing points between profiles
_STEP_IN_SIZES = 0.1, 0.5  # the first step where there is no standard error, and the longest
_MOST_VALUES_SHOWN = 3


class Estimate(NamedTuple):
    """What the sets take from a fit."""

    point: np.ndarray
    std_errors: np.ndarray
    converged: bool
    minima: Labelled | None  # a row for each: its objective, its starts, and the parameters
    variables: int  # of the model


def confidence_sets(
    statistic: Statistic,
    estimate: Estimate,
    coverage: float,
    parameters: str | Iterable[str] | None,
    *,
    strict: bool,
    progress: bool | None = None,
) -> ConfidenceSets:
    """{value: the least statistic with the parameter at that value is at most its quantile}."""
    from scipy.special import chdtri, ndtri

    coverage, names = probability("coverage", coverage), statistic.problem.free.names
    if not isinstance(strict, bool | np.bool_):
        raise InputError(f"strict is True or False, not {strict!r}.")
    places = _places(parameters, names)
    degrees = statistic.degrees if strict else 1
    if degrees is None:
        raise InputError(
            "strict=True is for moments. A likelihood has no test that is valid however weak the "
            "identification."
        )
    critical = float(chdtri(degrees, 1 - coverage))
    with few_threads(estimate.variables), Progress("Confidence sets", show=progress) as shown:
        inversion = _Inversion(statistic, estimate, critical, strict, shown)
        # Parameters with one factor have one cut, and so can pass points to each other.
        factors = statistic.factors[places]
        groups = [list(itertools.compress(places, factors == each)) for each in np.unique(factors)]
        scans = [scan for group in groups for scan in inversion.scans(group)]
    scans.sort(key=lambda scan: places.index(scan.curve.place))
    reach = ndtri((1 + coverage) / 2) * estimate.std_errors
    walds = np.column_stack([estimate.point - reach, estimate.point + reach]).tolist()
    sets = {
        names[place]: ConfidenceSet(
            float(estimate.point[place]), scan.pieces(), tuple(walds[place])
        )
        for place, scan in zip(places, scans, strict=True)
    }
    note = (
        f"Where {statistic.description}, at its best over the other parameters, is at most "
        f"{critical:.5g}: chi-square with {count(degrees, 'degree')} of freedom."
    )
    return ConfidenceSets(
        coverage=coverage,
        strict=strict,
        critical_value=critical,
        warnings=tuple(warn(*statistic.doubts, *inversion.doubts(scans))),
        notes=(note, *statistic.notes),
        _sets=sets,
    )


def _places(parameters: str | Iterable[str] | None, names: Sequence[str]) -> list[int]:
    if parameters is None:
        return list(range(len(names)))
    chosen = [parameters] if isinstance(parameters, str) else parameters
    if not isinstance(chosen, Iterable) or not (chosen := list(chosen)):
        raise InputError(f"`parameters` names some of {listing(names)}, unlike {parameters!r}.")
    return list(dict.fromkeys(positions("free parameter", chosen, names)))


class _Inversion:
    """The minima that are known, and the profiles that are cut above the lowest."""

    def __init__(
        self,
        statistic: Statistic,
        estimate: Estimate,
        critical: float,
        strict: bool,
        progress: Progress,
    ) -> None:
        self._estimate, self._critical, self._strict = estimate, critical, strict
        self._factors, self._progress = statistic.factors, progress
        self._factor = float(statistic.factors[0])
        self._problem = scales.with_free(statistic.problem, start=estimate.point)
        own = float(self._problem.evaluate(estimate.point[None]).value[0])
        self._minima = [(own, estimate.point)]
        self._unfinished = False
        known = estimate.minima
        searched = known is not None and known.values[:, 1].sum() >= _STARTS
        # Other weights than the fit's move each of its minima a little.
        self._descend(estimate.point, 1 if searched else _STARTS)
        self._nearest = min(own, self._minima[1][0])
        for point in () if known is None else known.values[:, 2:]:
            self._descend(point)

    def scans(self, places: Sequence[int]) -> list[Scan]:
        """Of parameters that have one factor."""
        self._factor = float(self._factors[places[0]])
        for _ in range(_MOST_ROUNDS):
            scans = self._at_one_cut(places)
            lower = self._lower(scans)
            if not (found := self._unexplained(scans) if lower is None else [lower]):
                return scans
            for point in found:
                self._minima.append((float(self._problem.evaluate(point[None]).value[0]), point))
                self._descend(point)
        self._unfinished = True
        return scans

    def doubts(self, scans: Sequence[Scan]) -> list[str]:
        (value, point), free, found = self._lowest, self._problem.free, []
        if not self._estimate.converged:
            found.append("The fit did not converge, so the sets may be cut at the wrong level.")
        if (fall := self._factor * (self._nearest - value)) > _LOWER:
            found.append(
                f"The statistic is lower by {fall:.3g} at {describe(free, point)} than at the fit's "
                "minimum. The sets allow for that. Fit again from there, or with more starts."
            )
        if self._unfinished:
            found.append("New minima kept turning up, so the sets are not to be trusted.")
        if self._strict and not any(scan.pieces() for scan in scans):
            found.append(
                f"The sets are empty: the objective is at least {value:.5g} everywhere, against a "
                f"critical value of {self._critical:.5g}. The data reject the model."
            )
        for scan in scans:
            name = free.names[scan.curve.place]
            if fall <= _LOWER and scan.pieces() and not scan.covers(self._estimate.point):
                found.append(
                    f"The estimate of {name} lies outside its set, which rests on no priors or penalty"
                    + (", and on efficient weights." if self._strict else ".")
                )
            if not scan.settled:
                found.append(f"The profile of {name} is too ragged for its ends to be trusted.")
            if values := scan.unsure():
                shown = listing(
                    dict.fromkeys(f"{value:.5g}" for value in values), _MOST_VALUES_SHOWN
                )
                found.append(
                    f"The search over the other parameters did not converge at {name} = {shown}, "
                    f"so the set of {name} may be too small."
                )
        return found

    @property
    def _lowest(self) -> tuple[float, np.ndarray]:
        return min(self._minima, key=lambda each: each[0])

    def _descend(self, start: np.ndarray, starts: int = 1) -> None:
        problem = scales.with_free(self._problem, start=start)
        search = minima_from(
            problem, SearchOptions(starts=starts, max_steps=_MOST_STEPS), self._progress
        )
        if search.interrupted:
            raise KeyboardInterrupt
        self._minima += zip(search.values.tolist(), search.points, strict=True)

    def _at_one_cut(self, places: Sequence[int]) -> list[Scan]:
        value, centre = self._lowest
        cut = (0.0 if self._strict else value) + self._critical / self._factor
        size = scales.measure(self._problem, centre).size
        problem = scales.with_free(self._problem, start=centre, size=size)
        minima = [centre]
        for height, point in sorted(self._minima, key=lambda each: each[0]):
            if height <= cut and not any(is_same_point(point, each, size) for each in minima):
                minima.append(point)
        errors, (usual, longest) = self._estimate.std_errors, _STEP_IN_SIZES
        steps = np.where(errors > 0, np.minimum(errors, longest * size), usual * size)
        scans = []
        for place in places:
            scans.append(
                Scan(Curve(problem, place, cut, self._progress), minima, float(steps[place]))
            )
            scans[-1].run()
        _share(scans)
        return scans

    def _unexplained(self, scans: Sequence[Scan]) -> list[np.ndarray]:
        """The best point of each piece with no known minimum in it, which other profiles may miss."""
        found = []
        for scan in (each for each in scans if each.settled):
            curve = scan.curve
            known = [point[curve.place] for height, point in self._minima if height <= curve.cut]
            for low, high, *_ in scan.pieces():
                if not any(low <= value <= high for value in known):
                    spots = (spot for value, spot in curve.spots.items() if low <= value <= high)
                    found.append(min(spots, key=lambda spot: spot.excess).point)
        return found

    def _lower(self, scans: Sequence[Scan]) -> np.ndarray | None:
        """The lowest point on any profile, if it is below every minimum that is known."""
        spots = (spot for scan in scans for spot in scan.curve.spots.values())
        best = min(spots, key=lambda spot: spot.excess)
        fall = self._lowest[0] - (best.excess + scans[0].curve.cut)
        return best.point if self._factor * fall > _LOWER else None


def _share(scans: Sequence[Scan]) -> None:
    """A point below the cut on one profile belongs to every parameter's set."""
    for _ in range(_MOST_ROUNDS):
        points = [spot.point for scan in scans for spot in scan.curve.spots.values() if spot.inside]
        if not sum(scan.include(point) for scan in scans for point in points):
            return
