"""Moments and spectra with roots on and near the unit circle, in any units."""

import jax
import numpy as np
import pytest
from scipy.signal import lfilter

import jdsge
from jdsge.statespace.roots import eigenvalues
from jdsge.statespace.space import StateSpace, cumulate
from jdsge.statespace.unit_roots import unit_projector

PI, INF = np.pi, np.inf
BAND, LOW = (PI / 16, PI / 3), (0, PI / 16)
MOMENTS = [  # one list, so one compilation
    "var(a)",
    "var(diff(a))",
    "var(diff(diff(a)))",
    "var(a + a[-1])",
    "var(y - a)",
    "var(y)",
    "var(y - a - b)",
    "corr(y - a - b, w)",
    "var(hp(y))",
    "var(hp(y - a))",
    "corr(hp(y - a - b), hp(w))",
    "var(bandpass(a))",
    "var(bandpass(y))",
    "var(bandpass(y, 32, inf))",
    "var(bandpass(diff(a), 32, inf))",
    "cov(a, bandpass(w, 32, inf))",
]
SERIES = ["a", "diff(a)", "diff(diff(a))", "a + a[-1]", "y - a", "hp(a)", "cumsum(b - b[-1])"]
FREQUENCIES = np.array([0, 1e-7, PI / 2, PI, -2 * PI])


def from_roots(modulus, angle):
    """An AR(1) for a real root, and else an AR(2): its parameters, and its transfer function."""
    root = modulus * np.exp(1j * angle)
    if angle in (0, PI):
        return {"p1": root.real}, lambda w: 1 / (1 - root.real * np.exp(-1j * w))
    return {
        "p1": 2 * root.real,
        "p2": -(modulus**2),
    }, lambda w: 1 / (1 - root * np.exp(-1j * w)) / (1 - root.conjugate() * np.exp(-1j * w))


@pytest.mark.parametrize("angle", [0, 0.01, 0.19, 1, 3.1, PI])
@pytest.mark.parametrize("width", [0.06, 1e-3, 1e-5, 1e-7])
def test_peaks_however_sharp_and_faint(pair, angle, width):
    parameters, a = from_roots(1 - width, angle)
    faint = width**0.5 / 10
    # The faint root gets a shock of its own, and then shares the one that drives the rest.
    for more, spill in (({"sd_ea": faint}, 0), ({"faint": faint, "spill": 1.0}, 1)):

        def y(w, spill=spill):
            b = pair.inverse(0.5, w)
            return abs(faint * a(w) + spill * b) ** 2 + abs(b) ** 2

        expected = {
            "var(y)": pair.integral(y, peaks=[angle]),
            "var(hp(y))": pair.integral(lambda w: y(w) * pair.hp(w) ** 2, peaks=[angle]),
            "var(bandpass(y))": pair.integral(y, *BAND, [angle]),
            "var(bandpass(y, 32, inf))": pair.integral(y, *LOW, [angle]),
        }
        solution = pair.solve(**parameters, **more)
        found = solution.evaluate(MOMENTS)
        # One rounding of the transition moves a root by 1e-16 over its distance to its conjugate.
        rtol = 1e-9 + 1e-15 / width / (1 if angle in (0, PI) else np.sin(angle))
        np.testing.assert_allclose([found[m] for m in expected], list(expected.values()), rtol)
        alone = solution.evaluate("var(hp(y))").values[0]  # which the even grid may accept
        assert alone == pytest.approx(expected["var(hp(y))"], rtol)


def test_a_low_pass_covariance_does_not_alias(pair):
    lags = np.arange(100_000)
    found = pair.solve(p1=0.999).evaluate(MOMENTS)["cov(a, bandpass(w, 32, inf))"]
    assert found == pytest.approx(np.sum(0.999**lags * np.sinc(lags / 16) / 16), 1e-10)


@pytest.mark.parametrize("gap", [2e-6, 1e-6, 1e-7, 1e-9])
def test_a_root_near_one_is_not_a_unit_root(pair, gap):
    rho = 1 - gap
    found = pair.solve(p1=rho).evaluate(MOMENTS)
    assert found["var(diff(a))"] == pytest.approx(2 / (1 + rho), 1e-12)
    assert found["var(a)"] == pytest.approx(1 / (1 - rho**2), 1e-14 / gap)
    assert pair.solve(p1=-rho).evaluate(MOMENTS)["var(a + a[-1])"] == pytest.approx(2 / (1 + rho))


def test_a_root_near_one_beside_a_unit_root(pair):
    rho = 1 - 1e-7
    found = pair.solve(p1=rho, rb=1.0).evaluate(MOMENTS)
    assert found["var(a)"] == pytest.approx(1 / (1 - rho**2), 1e-7) and found["var(y)"] == INF


@pytest.mark.parametrize("gap", [2.0**-10, 2.0**-14, 2.0**-17])
def test_a_repeated_root_near_one(pair, gap):
    rho = 1 - gap
    found = pair.solve(p1=2 * rho, p2=-(rho**2)).evaluate(MOMENTS)
    assert found["var(a)"] == pytest.approx((1 + rho**2) / (1 - rho**2) ** 3, 1e-14 / gap**2)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    ("p1", "p2", "finite"),
    [
        (1, 0, {"var(diff(a))": 1, "var(diff(diff(a)))": 2}),
        (-1, 0, {"var(a + a[-1])": 1}),
        (2, -1, {"var(diff(diff(a)))": 1}),
        (0, 1, {}),
        (0, -1, {}),
        (2 * np.cos(1.05), -1, {}),  # just outside the band
    ],
)
def test_unit_roots_count_only_where_they_are_kept(pair, p1, p2, finite, size):
    def a(w):
        return size**2 / abs(1 - p1 * np.exp(-1j * w) - p2 * np.exp(-2j * w)) ** 2

    def b(w):
        return abs(pair.inverse(0.5, w) / size) ** 2

    found = pair.solve(p1=p1, p2=p2, sd_ea=size, sd_eb=1 / size).evaluate(MOMENTS)
    expected = {moment: size**2 * finite.get(moment, INF) for moment in MOMENTS[:4]} | {
        "var(y)": INF,
        "var(y - a)": 4 / 3 / size**2,
        "var(hp(y - a))": pair.integral(lambda w: b(w) * pair.hp(w) ** 2),
        "var(bandpass(a))": pair.integral(a, *BAND, [1.05]),
        "var(y - a - b)": 0,
        "corr(y - a - b, w)": np.nan,
        "corr(hp(y - a - b), hp(w))": np.nan,
    }
    np.testing.assert_allclose([found[m] for m in expected], list(expected.values()), 1e-9)
    at_zero = p1 + p2 == 1
    assert np.isinf(found["var(bandpass(y, 32, inf))"]) == at_zero
    assert np.isinf(found["var(hp(y))"]) == ((p1, p2) not in [(1, 0), (2, -1)])
    assert np.isinf(found["var(bandpass(diff(a), 32, inf))"]) == (p1 == 2)


def test_shocks_that_cancel_leave_no_noise(pair):
    twins = pair.solve(rb=0.9, faint=-1.0, spill=1.0, sd_ea=1e12, sd_eb=1e-12).evaluate(MOMENTS)
    assert twins["var(y)"] == pytest.approx(1e-24 / 0.19, rel=1e-12, abs=0)
    cycle = pair.integral(lambda w: abs(pair.inverse(0.9, w) * pair.hp(w)) ** 2)
    assert twins["var(hp(y))"] == pytest.approx(1e-24 * cycle, rel=1e-9, abs=0)
    for root in (0.9, 1.0):
        opposed = pair.solve(p1=root, rb=root, corr_ea_eb=-1.0).evaluate(MOMENTS)
        assert opposed["var(y)"] == opposed["var(hp(y))"] == 0


def test_what_rounding_hides_is_nan_with_a_warning(pair):
    solution = pair.solve(p1=1 - 9e-11)  # neither on the circle, nor gone in 2^38 periods
    with pytest.warns(jdsge.Warning, match=r"results for var\(a\), var\(a \+ a\[-1\]\), var\(y\)"):
        found = solution.evaluate(MOMENTS)
    assert np.isnan(found["var(a)"]) and found["var(diff(a))"] == pytest.approx(1, 1e-9)
    with pytest.warns(jdsge.Warning, match="results for a are NaN"):
        shares = solution.variance_decomposition(variables=["a", "b"])
    assert np.isnan(shares["a", "ea"]) and shares["b", "eb"] == 1


@pytest.mark.parametrize("size", [1e-12, 1e12])
@pytest.mark.parametrize(
    ("p1", "p2", "at_root", "limits"),
    [
        (1, 0, 0, [INF, 1, 0, INF, None, 0, None]),
        (2, -1, 0, [INF, INF, 1, INF, None, 0, None]),
        (-1, 0, 3, [INF, INF, INF, 1, None, INF, None]),
        (0, -1, 2, [INF, INF, INF, INF, None, INF, None]),
    ],
)
def test_the_spectrum_at_a_root_is_its_limit(pair, p1, p2, at_root, limits, size):
    solution = pair.solve(p1=p1, p2=p2, sd_ea=size, sd_eb=1 / size)
    if p1 == 2:  # 1e-7 from a double root, rounding leaves no digits of a pole
        with pytest.warns(jdsge.Warning, match="results for a, diff"):
            found = 2 * PI * np.asarray(solution.spectrum(FREQUENCIES, variables=SERIES).values)
    else:
        found = 2 * PI * np.asarray(solution.spectrum(FREQUENCIES, variables=SERIES).values)
    b = abs(pair.inverse(0.5, FREQUENCIES) / size) ** 2
    expected = [b[at_root] if limit is None else limit * size**2 for limit in limits]
    np.testing.assert_allclose(found[at_root], expected, 1e-7)
    np.testing.assert_allclose(found[:, [4, 6]], np.stack([b, b], 1), 1e-9)
    np.testing.assert_allclose(found[-1], found[0], 1e-12)
    if p1 == 1:
        np.testing.assert_allclose(found[1, :2], size**2 * np.array([1e14, 1]), 1e-7)


@pytest.mark.slow
def test_the_spectrum_at_zero_beside_a_price_level():
    solution = jdsge.load("capital_nk").solve()
    sums = np.asarray(solution.irf(5000, variables=["c", "pi"]).values).sum(axis=0)
    found = solution.spectrum([0.0], variables=["c", "pi"], cross=True).values[0]
    np.testing.assert_allclose(found, sums @ sums.T / (2 * PI), 1e-8)


def test_hamiltons_filter_removes_any_unit_roots(pair):
    for p1, p2 in [(1, 0), (-1, 0), (0, -1), (1.5, -0.5), (1 - 1e-7, 0), (0.9, 0)]:
        found = pair.solve(p1=p1, p2=p2).evaluate(["var(a)", "var(cumsum(a))"], "hamilton")
        # Four lags span these autoregressions, so the cycle is the error of the best forecast.
        responses = lfilter([1], [1, -p1, -p2], np.eye(8)[0])
        expected = np.sum(responses**2), np.sum(responses.cumsum() ** 2)
        np.testing.assert_allclose(found.values, expected, 1e-8)


def test_a_low_pass_baxter_king_filter_keeps_the_mean(pair):
    low = jdsge.baxter_king(32, INF)
    np.testing.assert_allclose(low.apply(np.ones(40))[12:-12], 1)
    ideal = np.sinc(np.arange(-12, 13) / 16) / 16
    weights = ideal + (1 - ideal.sum()) / 25
    found = pair.solve().evaluate(["var(a)", "mean(baxter_king(a + 3, 32, inf))"], low)
    variance = np.sum(np.convolve(weights, 0.9 ** np.arange(500)) ** 2)
    np.testing.assert_allclose(found.values, [variance, 3], 1e-12)


@pytest.mark.slow
def test_a_seasonal_root_that_shows_only_after_a_year():
    zero = {"x": 0.0}
    model = jdsge.Model(
        lambda x, e, p: [x.x[0] - x.x[-12] - e.e[0]], zero, {"e": 1.0}, steady_state=lambda p: zero
    )
    moments = ["var(x[-1] + 0 * x)", "var(diff(x, 12))", "var(bandpass(x, 13, 24))", "var(hp(x))"]
    low, high = 2 * PI / 24, 2 * PI / 13  # the integral of 1 / 4 sin(6w)^2
    band = (1 / np.tan(6 * low) - 1 / np.tan(6 * high)) / 24 / PI
    np.testing.assert_allclose(model.solve().evaluate(moments).values, [INF, 1, band, INF], 1e-9)


def test_eigenvalues_without_the_host():
    rng, find = np.random.default_rng(0), jax.jit(eigenvalues)
    shift = np.eye(12, k=-1)
    hard = [shift, shift + np.eye(12, k=11), shift + np.eye(12), 0 * shift]
    for matrix in [*hard, *rng.normal(size=(20, 12, 12)) * (rng.random((20, 12, 12)) < 0.5)]:
        apart = abs(np.subtract.outer(np.asarray(find(matrix)), np.linalg.eigvals(matrix)))
        assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1e-11


def test_the_projector_has_exact_zeros_and_second_derivatives():
    def transition(g):  # a stable state feeds a random walk, which feeds another
        return jax.numpy.array([[0.9, 0, 0], [0.7, 1, 0], [0.3, g, g**2]])

    def exact(g):
        return np.outer([0, 1, g / (1 - g**2)], [7, 1, 0])

    def projector(g):
        return unit_projector(transition(g))

    value, curvature = jax.jit(lambda g: (projector(g), jax.hessian(projector)(g)))(0.5)
    np.testing.assert_allclose(value, exact(0.5), 1e-13)
    second = 2 * 0.5 * (3 + 0.5**2) / (1 - 0.5**2) ** 3
    np.testing.assert_allclose(curvature, np.outer([0, 0, second], [7, 1, 0]), 1e-10, 1e-10)


def test_a_running_sum_is_a_state_of_the_same_size_as_the_others():
    one = np.ones((1, 1))
    space = StateSpace(one / 2, one, 1e12 * one / 2, 1e12 * one, one, np.ones(1))
    summed = jax.jit(lambda space: cumulate(space, np.array([0])))(space)
    assert 0.25 <= summed.T[1, 0] <= 1 and 0.5 <= summed.R[1, 0] <= 1
    assert summed.T[1, 0] * summed.units[1] == summed.P[1, 0] == 5e11


def test_a_state_that_no_shock_reaches_has_no_variance_beside_a_sharp_peak():
    """It feeds the others strongly, so elimination takes their rows for its pivots."""
    model = jdsge.Model(
        lambda x, e, p: [
            x.idle[0] - 0.9 * x.idle[-1],
            x.a[0] - 1.2 * x.a[-1] + 0.9999 * x.b[-1] - 0.7 * x.idle[-1] - e.e[0],
            x.b[0] - x.a[-1] - 0.3 * x.idle[-1],
        ],
        dict.fromkeys(["idle", "a", "b"], 0.0),
        {"e": 1.0},
    )
    std = model.solve().moments("hp(1600)").std
    assert std["idle"] == 0 and 1 < std["a"] < np.inf


def test_a_response_at_the_edge_of_rounding_sends_no_moments_to_the_slow_grid(monkeypatch):
    """A shock fades around a ring of regions, so somewhere it passes through that edge."""
    count = 30
    monkeypatch.setattr("jdsge.statespace.graded_grid.covariances", None)
    for link in np.linspace(0.002, 0.008, 9):
        T = 0.96 * np.eye(count) + link * np.roll(np.eye(count), 1, axis=0)
        solution = jdsge.linear.quadratic(0 * T, -np.eye(count), T)
        assert np.isfinite(solution.moments(jdsge.hp(), lags=0).std.values).all()
