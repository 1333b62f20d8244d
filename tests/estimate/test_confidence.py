"""Confidence sets, against closed forms."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import optimize, stats

import jdsge
from jdsge.estimate.confidence.inversion import Estimate, confidence_sets
from jdsge.estimate.confidence.statistic import Statistic
from jdsge.report.labelled import Labelled
from tests.estimate.test_global_search import Squares

CUT = stats.chi2.ppf(0.95, 1)
Z = np.sqrt(CUT)


def sets_of(residuals, start, low=-np.inf, high=np.inf, parameters="a"):
    """For the sum of squared residuals, from a fit whose every start ended at `start`."""
    problem = Squares.of(residuals, start, low, high)
    minima = Labelled(np.array([[0.0, 100, *start]]), ())  # so the scan alone must find the rest
    estimate = Estimate(problem.free.start, np.full(len(start), np.nan), True, minima, 1)
    return confidence_sets(
        Statistic(problem, np.ones(len(problem.free.names)), 1, "it"),
        estimate,
        0.95,
        parameters,
        strict=False,
    )


def assert_pieces(found, *expected):
    assert [piece[2:] for piece in found.pieces] == [piece[2:] for piece in expected]
    np.testing.assert_allclose([p[:2] for p in found.pieces], [p[:2] for p in expected], 1e-5)


def fieller(top, bottom, cut=CUT):
    """Where (top - a bottom)^2 = cut (1 + a^2): a ratio of two means with unit errors."""
    return np.sort(np.roots([bottom**2 - cut, -2 * top * bottom, top**2 - cut]))


def ratio(top, bottom):
    return sets_of(lambda a, b: [top - a * b, bottom - b], [top / bottom, bottom])["a"]


def test_a_ratio_has_fiellers_three_kinds_of_set():
    assert_pieces(ratio(4, 3), (*fieller(4, 3), "cut", "cut"))
    left, right = fieller(4, 1)
    assert_pieces(
        ratio(4, 1), (-np.inf, left, "infinite", "cut"), (right, np.inf, "cut", "infinite")
    )
    assert_pieces(ratio(1, 1), (-np.inf, np.inf, "infinite", "infinite"))


@pytest.mark.parametrize("unit", [1e-9, 1e8])
def test_sets_scale_with_their_units(unit):
    found = sets_of(lambda a, b: [4 - a * b, 3 - b * unit], [4 / 3 * unit, 3 / unit])
    assert_pieces(found["a"], (*unit * fieller(4, 3), "cut", "cut"))


def test_narrow_pieces_far_apart_are_all_found():
    found = sets_of(lambda a, b: [200 * (a**2 - 0.49), b - a], [0.7, 0.7], parameters=None)
    near, far = np.sqrt(0.49 + np.array([-Z, Z]) / 200)
    assert_pieces(found["a"], (-far, -near, "cut", "cut"), (near, far, "cut", "cut"))
    assert (
        -0.7 in found["a"]
        and 0 not in found["a"]
        and found["b"].low == pytest.approx(-found["b"].high)
    )


def test_a_piece_beyond_the_scan_is_not_taken_for_unbounded():
    problem = Squares.of(lambda a: [(a - 1) * (a - 1000) / 100], [1])
    rows = np.array([[0, 5, 1], [0, 1, 1000.0]])
    estimate = Estimate(np.ones(1), np.full(1, 0.1), True, Labelled(rows, ()), 1)
    found = confidence_sets(
        Statistic(problem, np.ones(len(problem.free.names)), 1, "it"),
        estimate,
        0.95,
        None,
        strict=False,
    )["a"]
    ends = np.sort([np.roots([1, -1001, 1000 + side * 100 * Z]) for side in (-1, 1)], axis=None)
    assert_pieces(found, (*ends[:2], "cut", "cut"), (*ends[2:], "cut", "cut"))


def test_a_narrow_gap_is_found():
    found = sets_of(lambda a: [2.1 / (1 + (a - 0.37) ** 2 / 0.01)], [0.999999], 0, 1)["a"]
    least = 2.1 / (1 + 0.63**2 / 0.01)
    half = 0.1 * np.sqrt(2.1 / np.hypot(Z, least) - 1)
    assert_pieces(found, (0, 0.37 - half, "bound", "cut"), (0.37 + half, 1, "cut", "bound"))


def test_the_other_parameters_keep_their_bounds_and_can_leave_them():
    # b would be negative at the estimate. As a falls past 1, it takes up half of the miss.
    found = sets_of(lambda a, b: [a + b**2 - 2, b**2 + 1], [2, 1e-30], [-np.inf, 0])["a"]
    assert_pieces(found, (3 - np.sqrt(2 * (CUT + 1)), 2 + Z, "cut", "cut"))


def test_a_set_ends_where_there_is_no_solution():
    found = sets_of(lambda a, b: [a - 1, b - a] if a.real < 1.5 else [np.nan] * 2, [1, 1])["a"]
    assert_pieces(found, (1 - Z, 1.5, "cut", "no solution"))
    assert repr(found) == "[-0.95996, 1.5 (no solution)]"


def test_a_bound_with_no_solution_on_it_is_still_a_bound():
    found = sets_of(lambda a: [a - 0.5 if a.real < 1 else np.nan], [0.5], -9, 1)["a"]
    assert_pieces(found, (0.5 - Z, 1, "cut", "bound"))


def test_a_lower_minimum_is_reported_and_sets_the_level():
    def wells(a):
        return [10 * (a**2 - 1), 1.5 * (a + 1)]

    local = optimize.minimize_scalar(lambda a: np.sum(np.square(wells(a))), (0.9, 1, 1.1)).x
    with pytest.warns(jdsge.Warning, match="lower by 8.95 at a = -1 than at the fit's"):
        found = sets_of(wells, [local])["a"]
    roots = np.roots([100, 0, -200 + 2.25, 4.5, 102.25 - CUT])
    assert_pieces(found, (*np.sort(roots[roots.imag == 0].real), "cut", "cut"))


def test_a_search_that_stops_short_is_reported():
    def edged(a, b):
        return [a - 1, b - 1] if (a + b).real < 2.5 else [np.nan] * 2

    with pytest.warns(jdsge.Warning, match="did not converge at a = .* may be too small"):
        found = sets_of(edged, [1, 1])["a"]
    # Along the edge, (a - 1)^2 + (1.5 - a)^2 meets the cut.
    assert found.high == pytest.approx(1.25 + np.sqrt((CUT - 0.125) / 2), rel=1e-3)


def test_ctrl_c_gives_no_part_of_a_set():
    def impatient(a, b):
        if 2.9 < a.real < 3 and b.real != 1:
            raise KeyboardInterrupt
        return [a - 1, b - a]

    with pytest.raises(KeyboardInterrupt):
        sets_of(impatient, [1, 1])


# The responses to e are a, b and a + b, so the moments are linear in the parameters.
LINEAR = jdsge.Model(
    lambda x, e, p: [x.u[0] - p.a * e.e[0], x.v[0] - p.b * e.e[0], x.w[0] - x.u[0] - x.v[0]],
    {"u": 0.0, "v": 0.0, "w": 0.0},
    {"e": 1.0},
    {"a": 1.0, "b": 1.0},
)
G, S = np.array([[1, 0], [0, 1], [1, 1]]), np.array([[4, 1, 0], [1, 2, 1], [0, 1, 9]]) / 100
VARIANCE = np.linalg.inv(G.T @ np.linalg.solve(S, G))


def linear_fit(seen=(1, 2, 3.2), free=("a", "b"), covariance=S, **options):
    paths = {(name, "e"): [value] for name, value in zip("uvw", seen, strict=True)}
    return jdsge.match_responses(LINEAR, paths, free, covariance=covariance, **options)


def least_squares(seen=(1, 2, 3.2)):
    """The efficient estimates, and J."""
    best = VARIANCE @ G.T @ np.linalg.solve(S, seen)
    miss = seen - G @ best
    return best, miss @ np.linalg.solve(S, miss)


@pytest.mark.slow
def test_with_linear_moments_the_set_is_the_efficient_wald_interval(always_compiled):
    sets = linear_fit(weighting="optimal", starts=3).confidence_sets(0.9)
    best, _ = least_squares()
    reach = stats.norm.ppf(0.95) * np.sqrt(np.diagonal(VARIANCE))
    frame = sets.to_pandas()
    for columns in (["low", "high"], ["wald_low", "wald_high"]):
        np.testing.assert_allclose(frame[columns], np.transpose([best - reach, best + reach]), 1e-6)
    assert list(sets) == list(frame.index) == ["a", "b"] and not sets.warnings
    assert repr(sets).startswith("90% confidence sets") and "Wald low" in sets.to_latex()
    stored = json.loads(json.dumps(sets.to_dict(), allow_nan=False))
    assert stored["sets"]["b"]["pieces"][0]["high"] == sets["b"].high
    with pytest.raises(jdsge.InputError, match="parameter"):
        sets["c"]


@pytest.mark.slow
def test_each_parameter_has_its_own_scale_under_equal_weights(always_compiled):
    frame = linear_fit(weighting="identity").confidence_sets().to_pandas()
    solve = np.linalg.pinv(G)
    best, reach = solve @ (1, 2, 3.2), Z * np.sqrt(np.diagonal(solve @ S @ solve.T))
    np.testing.assert_allclose(
        frame[["low", "high"]], np.transpose([best - reach, best + reach]), 1e-6
    )


@pytest.mark.slow
def test_neither_priors_nor_a_penalty_move_a_set(always_compiled):
    fit = linear_fit(
        weighting="optimal",
        priors={"a": jdsge.prior("normal", 3, 0.1)},
        penalty=lambda p: p["b"] ** 2,
    )
    with pytest.warns(jdsge.Warning, match="estimate of a lies outside its set"):
        sets = fit.confidence_sets(parameters="a")
    centre, reach = least_squares()[0][0], Z * np.sqrt(VARIANCE[0, 0])
    assert_pieces(sets["a"], (centre - reach, centre + reach, "cut", "cut"))
    assert "priors and penalty are left out" in " ".join(sets.notes)


@pytest.mark.slow
def test_strict_sets_are_projections_and_are_empty_if_the_model_is_rejected(always_compiled):
    best, statistic = least_squares()
    reach = np.sqrt((stats.chi2.ppf(0.95, 3) - statistic) * VARIANCE[1, 1])
    found = linear_fit().confidence_sets(parameters=["b"], strict=True)["b"]
    assert_pieces(found, (best[1] - reach, best[1] + reach, "cut", "cut"))
    with pytest.warns(jdsge.Warning, match=f"empty.* {least_squares((1, 2, 5))[1]:.5g} .* reject"):
        sets = linear_fit((1, 2, 5)).confidence_sets(strict=True)
    assert not sets["a"].pieces and 1 not in sets["a"] and np.isnan(sets["a"].low)
    assert sets.to_pandas()["low_end"].tolist() == ["empty", "empty"]


@pytest.mark.slow
def test_an_estimate_on_its_bound_has_a_set(always_compiled):
    with pytest.warns(jdsge.Warning, match="a is on its lower bound"):
        fit = linear_fit(weighting="optimal", free={"a": (1.2, None), "b": None}, start={"a": 2})
    centre = least_squares()[0][0]
    high = centre + np.sqrt((1.2 - centre) ** 2 + CUT * VARIANCE[0, 0])
    assert_pieces(fit.confidence_sets(parameters="a")["a"], (1.2, high, "bound", "cut"))


@pytest.mark.slow
def test_the_likelihood_of_an_autoregression(ar, draw):
    y = draw(0)["y"]

    def squares(rho):
        left, ones = (np.r_[np.sqrt(1 - rho**2) * x[0], x[1:] - rho * x[:-1]] for x in (y, y**0))
        return left @ left - (left @ ones) ** 2 / (ones @ ones)

    def deviance(rho):  # with the mean and the variance concentrated out
        return len(y) * np.log(squares(rho)) - np.log(1 - rho**2)

    best = optimize.minimize_scalar(deviance, bounds=(-0.99, 0.99), options={"xatol": 1e-10})
    ends = (
        optimize.brentq(lambda rho: deviance(rho) - best.fun - CUT, best.x, far)
        for far in (-0.9, 1 - 1e-12)
    )
    fit = jdsge.maximum_likelihood(ar, {"y": y}, {"mu": None, "rho": (-1, 1), "sd_e": (0, None)})
    assert_pieces(fit.confidence_sets(parameters="rho")["rho"], (*ends, "cut", "cut"))
    with pytest.raises(jdsge.InputError, match="strict=True is for moments"):
        fit.confidence_sets(strict=True)
    with pytest.raises(jdsge.InputError, match="take credible intervals"):
        dataclasses.replace(fit, log_prior=-1.0).confidence_sets()


def test_what_has_no_sets_says_why(tmp_path):
    fit = linear_fit()
    fit.save(tmp_path / "fit.json")
    for refused, options, words in [
        (jdsge.Fit.load(tmp_path / "fit.json", LINEAR), {}, "A saved fit has no data"),
        (linear_fit(covariance=None), {}, "need the targets' sampling error"),
        (fit, {"coverage": 95}, "coverage must be a number"),
        (fit, {"parameters": ["c"]}, "free parameter"),
        (fit, {"parameters": []}, "names some of a, b"),
    ]:
        with pytest.raises(jdsge.InputError, match=words):
            refused.confidence_sets(**options)


def test_under_other_weights_a_linear_model_has_its_sandwich_interval(ar):
    """Two responses whose errors are almost one and the same, which efficient weights would exploit."""
    errors, slopes = np.array([0.2, 0.1]), np.array([1, 0.6])
    covariance = np.outer(errors, errors) * np.array([[1, 1 - 1e-8], [1 - 1e-8, 1]])
    fit = jdsge.match_responses(
        ar.with_parameters({"rho": 0.6}), {("y", "e"): slopes}, ["sd_e"], covariance=covariance
    )
    sets, weights = fit.confidence_sets(), slopes / errors**2
    reach = Z * np.sqrt(weights @ covariance @ weights) / (weights @ slopes)
    assert (sets["sd_e"].low, sets["sd_e"].high) == pytest.approx((1 - reach, 1 + reach), rel=1e-5)
    assert list(dict(sets)) == ["sd_e"]
    with pytest.warns(jdsge.Warning, match="next to no variance"):
        fit.confidence_sets(strict=True)
