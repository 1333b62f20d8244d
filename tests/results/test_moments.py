"""Population moments, against closed forms and against quadrature of known spectra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

import jdsge


def equations(x, shock, p):
    return [
        x.a[0] - p.phi1 * x.a[-1] - p.phi2 * x.a[-2] - shock.e[0],
        x.late[0] - x.a[-2] - shock.u[0],
        x.level[0] - p.unit * x.level[-1] - x.a[0],
        x.gap[0] - x.level[0] + p.unit * x.level[-1],
    ]


ZEROS = dict.fromkeys(["a", "late", "level", "gap"], 0.0)
MODEL = jdsge.Model(
    equations,
    ZEROS,
    {"e": 1.0, "u": 0.5},
    {"phi1": 0.9, "phi2": 0.0, "unit": 1.0},
    steady_state=lambda p: ZEROS,
)
VAR_A = 1 / (1 - 0.81)


def density(w, phi1=0.9, phi2=0.0):
    z = np.exp(-1j * w)
    return 1 / abs(1 - phi1 * z - phi2 * z * z) ** 2 / (2 * np.pi)


def hp_gain(w, smoothing=1600):
    penalty = 4 * smoothing * (1 - np.cos(w)) ** 2
    return penalty / (1 + penalty)


def integral(function, low=1e-9, high=np.pi, points=(0.01, 0.1, 1.0)):
    inside = [p for p in points if low < p < high]
    return (
        2
        * quad(function, low, high, points=inside or None, limit=2000, epsabs=1e-13, epsrel=1e-12)[
            0
        ]
    )


@pytest.fixture(scope="module")
def solution():
    return MODEL.solve()


def test_unfiltered_moments_and_a_unit_root(solution):
    moments = solution.moments(lags=3)
    np.testing.assert_allclose(
        moments.std.values, np.sqrt([VAR_A, VAR_A + 0.25, np.inf, VAR_A]), 1e-11
    )
    np.testing.assert_allclose(moments.autocorr["gap"], 0.9 ** np.arange(1, 4), 1e-11)
    assert np.isnan(moments.corr["level", "a"]) and moments.cov["level", "level"] == np.inf
    share = np.sqrt(VAR_A / (VAR_A + 0.25))
    # `late` follows `a` by two periods.
    np.testing.assert_allclose(
        moments.cross_corr["a", "late"], share * 0.9 ** abs(np.arange(-3, 4) - 2)
    )
    np.testing.assert_allclose(moments.autocov["late", "a"], VAR_A * 0.9 ** abs(np.arange(4) - 2))


def test_very_persistent_series_do_not_alias():
    assert MODEL.solve({"phi1": 0.99999}).moments(lags=3).std["a"] == pytest.approx(
        (1 - 0.99999**2) ** -0.5, 1e-6
    )


@pytest.mark.parametrize("smoothing", [6.25, 1600, 129600])
def test_hp_moments_of_stationary_and_integrated_series(solution, smoothing):
    moments = solution.moments(jdsge.hp(smoothing), lags=3)

    def cycle(w):
        return hp_gain(w, smoothing) ** 2 * density(w)

    variance = integral(cycle)
    assert moments.std["a"] ** 2 == pytest.approx(variance, 1e-9)
    assert moments.std["level"] ** 2 == pytest.approx(
        integral(lambda w: cycle(w) / (2 - 2 * np.cos(w))), 1e-9
    )
    assert moments.autocorr["a"][2] == pytest.approx(
        integral(lambda w: cycle(w) * np.cos(3 * w)) / variance, 1e-8
    )
    assert moments.autocov["late", "a"][2] == pytest.approx(variance, 1e-9)


def test_band_pass_edges_cost_no_accuracy(solution):
    band = 2 * np.pi / 32, 2 * np.pi / 6
    found = solution.evaluate(
        ["var(a)", "var(level)", "cov(a, bandpass(a, 2, 8))"], "bandpass(6, 32)"
    )
    expected = [
        integral(density, *band),
        integral(lambda w: density(w) / (2 - 2 * np.cos(w)), *band),
        integral(density, np.pi / 4, band[1]),
    ]
    np.testing.assert_allclose(found.values, expected, 1e-8)


@pytest.mark.slow
def test_a_sharp_peak_gets_a_finer_grid_also_in_a_batch():
    def variance(phi1, phi2):
        return MODEL.solve({"phi1": phi1, "phi2": phi2}).evaluate("var(a)", jdsge.hp()).values[0]

    phi1, phi2 = np.array([0.9, -0.995, 2 * 0.998 * np.cos(1)]), np.array([0, 0, -(0.998**2)])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(variance)))(phi1, phi2)

    def exact(a, b):
        return integral(lambda w: hp_gain(w) ** 2 * density(w, a, b))

    np.testing.assert_allclose(values, list(map(exact, phi1, phi2)), 1e-8)
    differences = [
        (exact(a + 1e-6, b) - exact(a - 1e-6, b)) / 2e-6 for a, b in zip(phi1, phi2, strict=True)
    ]
    np.testing.assert_allclose(slopes, differences, 1e-5)


def test_a_root_that_the_filter_keeps_gives_no_number():
    with pytest.warns(jdsge.Warning, match="moments of a, late"):
        std = MODEL.solve({"phi1": -1.0}).moments(jdsge.hp(), lags=3).std
    assert std["a"] == np.inf


def test_the_users_own_response_and_the_spectrum(solution):
    def response(w):
        return 1 - jnp.exp(-1j * w)

    assert solution.moments(response, variables="level").std["level"] ** 2 == pytest.approx(
        VAR_A, 1e-10
    )
    w = np.array([0.1, 1.0, 3.0])
    np.testing.assert_allclose(solution.spectrum(w)["a"], density(w))
    np.testing.assert_allclose(solution.spectrum(w, jdsge.hp())["a"], density(w) * hp_gain(w) ** 2)
    np.testing.assert_allclose(
        solution.spectrum(w, cross=True)["late", "a"], density(w) * np.exp(-2j * w)
    )


def test_the_language_on_a_model(solution):
    cycle = integral(lambda w: hp_gain(w) ** 2 * density(w))
    expected = {
        "var(diff(level))": VAR_A,
        "var(diff(a, 4))": 2 * VAR_A * (1 - 0.9**4),
        "var(cumsum(a) - level + diff(a))": 2 * VAR_A * 0.1,
        "corr(diff(level), diff(level)[-2])": 0.81,
        "var(late - a[-2] + 0 * diff(a))": 0.25,
        "var(a)": cycle,
        "cov(a[1], hp(a)[1])": cycle,
        "var(2 * a - gap / 2) ^ 0.5 / std(a)": 1.5,
        "var(hp(cumsum(a))) - var(level) + 1": 1,
        "mean(a + 3) + mean(diff(cumsum(2 + a)))": 5,
        "var(diff(level) + level)": np.inf,
    }
    found = solution.evaluate(list(expected), jdsge.hp())
    np.testing.assert_allclose(found.values, list(expected.values()), 1e-9)


@pytest.mark.slow
def test_gradients_pass_a_unit_root():
    def moments(at):
        solution = MODEL.solve({"phi1": at[0], "sd_e": at[1]})
        return solution.evaluate(["var(diff(level))", "corr(level, a)", "var(gap)"]).values[::2]

    expected = [[2 * 0.9 * VAR_A**2, 2 * VAR_A]] * 2
    for derivative in (jax.jacfwd, jax.jacrev):
        np.testing.assert_allclose(
            jax.jit(derivative(moments))(jnp.array([0.9, 1.0])), expected, 1e-9
        )


@pytest.mark.slow
def test_filters_mean_the_same_for_a_model_and_a_long_simulation(solution):
    paths = solution.simulate(0, 200_000)
    for each in ("hp", "one_sided_hp", "bandpass", "baxter_king", "hamilton"):
        filter = getattr(jdsge, each)()
        exact = solution.moments(filter, variables=["a", "level"])
        cycles = np.asarray(filter.apply(np.stack([paths["a"], paths["level"]], 1)))[100:-100]
        np.testing.assert_allclose(cycles.std(axis=0), exact.std.values, 0.015, err_msg=each)
        assert np.corrcoef(cycles.T)[0, 1] == pytest.approx(exact.corr["a", "level"], abs=0.015)


def test_hamiltons_filter_of_an_autoregression_and_of_a_random_walk():
    found = [
        MODEL.solve({"phi1": phi}).evaluate(["var(a)", "var(level)"], jdsge.hamilton())
        for phi in (0.9, 0)
    ]
    assert found[0]["var(a)"] == pytest.approx(VAR_A * (1 - 0.9**16), 1e-10)
    assert found[1]["var(level)"] == pytest.approx(8, 1e-10)


def test_forecasts_and_variance_decompositions(solution):
    h = np.arange(1, 6)
    variance = VAR_A * (1 - 0.81**h)
    forecast = solution.forecast(5, state={"a": 2.0}, coverage=0.95)
    np.testing.assert_allclose(forecast["a", "mean"], 2 * 0.9**h)
    np.testing.assert_allclose(forecast["a", "upper"], 2 * 0.9**h + 1.959963985 * variance**0.5)
    np.testing.assert_allclose(solution.conditional_variance(h)["a"], variance)
    shares = solution.variance_decomposition([1, 3, np.inf])
    np.testing.assert_allclose(shares["late", "u"], [1, 0.2, 0.25 / (VAR_A + 0.25)])
    assert np.isnan(shares["level", "e"][2]) and shares["level", "e"][1] == 1
    noise = 0.25 * integral(lambda w: hp_gain(w) ** 2) / (2 * np.pi)
    cycle = integral(lambda w: hp_gain(w) ** 2 * density(w))
    assert solution.variance_decomposition(filter=jdsge.hp())["late", "u"] == pytest.approx(
        noise / (noise + cycle)
    )


def test_small_samples_show_the_known_bias_and_spread():
    found = MODEL.solve({"phi1": 0.0}).simulated_moments(
        1, ["var(a)", "mean(a)"], periods=10, samples=20_000
    )
    assert found["var(a)", "mean"] == pytest.approx(
        0.9, abs=0.01
    )  # a chi-squared with 9 degrees, over 10
    assert found["var(a)", "std"] == pytest.approx(18**0.5 / 10, abs=0.01)
    assert found["mean(a)", "upper"] == pytest.approx(1.645 / 10**0.5, abs=0.015)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("std(aa)", "Unknown variable 'aa'. Did you mean 'a'"),
        ("stdev(a)", "Unknown statistic 'stdev'. Did you mean 'std'"),
        ("a", "a is not a statistic"),
        ("std(a * a)", "is not a series"),
        ("std(a(-1))", r"square brackets: a\[-1\]"),
        ("corr(a)", "corr takes 2 arguments"),
        ("std(hp(a, -1))", "smoothing must be a number above 0"),
        ("std(a[0.5])", "whole number"),
        ("std(a", "never closed"),
        ("__import__('os').getcwd()", "has no meaning here"),
        ("std(a) * 9**9**9", "not a finite number"),
        ("std(" + "-" * 500 + "a)", "nested"),
        ("mean(cumsum(a))", "has no mean"),
    ],
)
def test_bad_expressions_are_named(solution, text, words):
    with pytest.raises(jdsge.InputError, match=words):
        solution.evaluate([text])
