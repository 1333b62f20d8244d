"""Several starts find the lowest of many minima."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pytest
from scipy.integrate import quad

import jdsge
from jdsge.estimate.search.draws import spread_out
from jdsge.estimate.search.free import Free
from jdsge.estimate.search.minimise import Outputs, Quadratic
from jdsge.estimate.search.minimum import INTERRUPTED, SearchOptions, minimum
from jdsge.estimate.search.priors import quantiles_of
from jdsge.estimate.search.survey import rescaled


@dataclasses.dataclass(frozen=True, eq=False)
class Squares:
    """A sum of squares in plain NumPy, as a `Problem`. NaN stands for no solution."""

    residuals: Callable
    free: Free

    @staticmethod
    def of(residuals, start, low=-np.inf, high=np.inf, is_spread=False, priors=None):
        start, low, high, is_spread = np.broadcast_arrays(
            np.array(start, float), low, high, np.array(is_spread, bool)
        )
        names = tuple("abcdef"[: len(start)])
        priors, never = priors or (None,) * len(start), np.zeros(len(start), bool)
        free = Free(names, 1.0 * low, 1.0 * high, start, priors, abs(start), never, is_spread)
        return Squares(residuals, free)

    def outputs(self, point):
        steps = 1e-30 * self.free.size  # a complex step gives exact slopes
        with np.errstate(all="ignore"):
            found = np.array([self.residuals(*moved) for moved in point + 1j * np.diag(steps)]).T
        return Outputs(found.real[:, 0], found.imag / steps, np.ones(len(found)))

    def evaluate(self, points):
        rows = []
        for values, slopes, _ in map(self.outputs, points):
            if np.isfinite(values).all() and np.isfinite(slopes).all():
                rows.append((values @ values, 2 * values @ slopes, 2 * slopes.T @ slopes))
            else:
                rows.append((np.inf, np.zeros(points.shape[1]), np.zeros((points.shape[1],) * 2)))
        return Quadratic(*map(np.array, zip(*rows, strict=True)))

    def curvature(self, point):
        return self.evaluate(point[None]).curvature[0]

    def objective_scale(self, value):
        return abs(value) + 1e-8


def search(problem, starts, **options):
    return minimum(
        problem, SearchOptions(starts=starts, **options), "Test", 1, lambda point: "Why."
    )


def ripples(*point):
    """Zero only where all are 2, with a local minimum about every unit of each."""
    return [part for x in point for part in (3 * np.sin(np.pi * x), x - 2)]


def test_the_lowest_of_many_minima_is_found_and_the_others_are_listed():
    problem = Squares.of(ripples, [4.1, 0.9, 3.2], 0.5, 4.5)
    alone, found = search(problem, 1), search(problem, 6)
    assert alone.value > 1 and found.converged
    np.testing.assert_allclose(found.point, 2, 1e-6)
    values = found.minima["objective"]
    assert found.minima["starts"].sum() == 6 and (np.diff(values) >= 0).all()
    assert np.isclose(values, alone.value).any() and "short descents" in found.minima.title
    # Each is a true minimum: x - 2 + 4.5 pi sin(2 pi x) = 0.
    points = found.minima.values[:, 2:]
    np.testing.assert_allclose(points - 2, -4.5 * np.pi * np.sin(2 * np.pi * points), atol=1e-4)
    np.testing.assert_array_equal(search(problem, 6).minima.values, found.minima.values)


@pytest.mark.parametrize(("low", "high"), [(0, 5), (0, 5000), (0, np.inf), (-np.inf, np.inf)])
def test_the_search_is_the_same_in_any_units(low, high):
    def in_units(units):
        start = np.array([4.1, 0.9]) * units
        problem = Squares.of(lambda *x: ripples(*(x / units)), start, low * units, high * units)
        return search(problem, 3).minima.values / [1, 1, *units]

    # Powers of two, so that rounding cannot break a tie between minima differently.
    plain, odd = in_units(np.ones(2)), in_units(2.0 ** np.array([-30, 24]))
    assert len(plain) > 1
    np.testing.assert_allclose(odd, plain, 1e-6, 1e-12)


def test_a_narrow_valley_at_the_given_start_is_never_lost():
    def needle(a, b):
        return [1 - np.exp(-1e8 * ((a - 0.3) ** 2 + (b - 0.7) ** 2)), 1e-3 * (a - 0.3)]

    problem = Squares.of(needle, [0.30002, 0.70002], 0, 1)
    assert search(problem, 2, max_steps=50).value <= search(problem, 1, max_steps=50).value < 1e-6


def test_a_start_with_no_solution_is_survived():
    def mostly_missing(a, b):
        return ripples(a, b) if (a + b).real < 4.4 and a.real > 1.4 else [np.nan] * 4

    found = search(Squares.of(mostly_missing, [4, 4], 0, 5), 4)
    np.testing.assert_allclose(found.point, 2, 1e-6)
    assert "1 had no solution" in found.minima.title
    with pytest.raises(jdsge.SolveError, match=r"cannot start at a = 4\. No other point.* Why\."):
        search(Squares.of(lambda a: [np.nan], [4], 0, 5), 2)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.97], ids=["screening", "descending", "polishing"])
def test_ctrl_c_gives_the_best_point_so_far(share):
    calls, limit = [], np.inf

    def impatient(*point):
        calls.append(point)
        if len(calls) == limit:
            raise KeyboardInterrupt
        return ripples(*point)

    problem = Squares.of(impatient, [4.1, 0.9], 0.5, 4.5)
    alone = search(problem, 1)
    calls.clear()
    search(problem, 4)
    limit = int(share * len(calls))
    calls.clear()
    found = search(problem, 4)
    assert found.warnings[0] == INTERRUPTED and not found.converged and found.value <= alone.value


def test_progress_names_the_stage(capsys):
    search(Squares.of(ripples, [4.1], 0.5, 4.5), 2, progress=True)
    assert "start 2 of 2, objective" in capsys.readouterr().err


def test_shock_sizes_are_brought_to_the_level_of_the_data():
    problem = Squares.of(lambda s, t, c: [s - 2, t - 4, c], [1, 1, 1], 0, is_spread=[1, 1, 0])
    _, (s, t, c) = rescaled(problem, np.array([1e-3, 2e-3, 0.5]))
    assert 1.4 < s < 2.6 and t == 2 * s and c == 0.5


PRIORS = [
    jdsge.prior("normal", 1, 2),
    jdsge.prior("beta", 0.5, 0.3, low=-1, high=2),
    jdsge.prior("gamma", 1, 0.5, low=0.1),
    jdsge.prior("inv_gamma", 1, 2),
    jdsge.prior("inv_gamma2", 1, 2),
    jdsge.prior("weibull", 1, 0.5),
    jdsge.prior("uniform", low=-1, high=3),
]


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior.family)
def test_quantiles_of_a_prior_integrate_its_density(prior, monkeypatch):
    monkeypatch.setenv("JDSGE_COMPILE", "never")

    def mass(end):
        return quad(lambda x: np.exp(float(prior.log_density(x))), 0.2, end)[0]

    (value,) = quantiles_of(prior, np.array([0.3]), 0.2, 1.5)
    assert mass(value) / mass(1.5) == pytest.approx(0.3, rel=1e-6)


def test_draws_follow_priors_and_keep_within_bounds():
    tight = jdsge.prior("normal", 3, 0.1)
    low, high = np.array([-np.inf, 50, 0, -9, -np.inf]), np.array([np.inf, 60, 1, np.inf, 0])
    problem = Squares.of(
        None, [1, 55, 0.01, 1, -2], low, high, [0, 0, 1, 0, 0], (tight, tight, None, None, None)
    )
    points = spread_out(problem.free, 500)
    assert ((low < points) & (points < high)).all()
    np.testing.assert_allclose(np.quantile(points[:, 0], [0.1587, 0.8413]), [2.9, 3.1], atol=0.01)
    np.testing.assert_allclose(
        np.quantile(points[:, 2], [0.1, 0.5, 0.9]), [1e-2 / 9, 1e-2, 9e-2], 0.2
    )


@pytest.mark.parametrize("side", [1, -1])
def test_of_twins_that_fit_equally_well_the_given_starts_wins(ar, side):
    target, starts = {"corr(y, y[-2])": 0.36}, {"rho": side * np.array([0.7, -0.5, -0.61])}
    fit = jdsge.calibrate(ar, target, {"rho": (-1, 1)}, starts=starts)
    assert fit.params["rho"] == pytest.approx(side * 0.6)
    assert "THE FIRST 2 FIT EQUALLY WELL" in fit.minima.title
