"""The model's covariance and finite-sample expectations, against dense matrices and closed forms."""

import warnings

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import jdsge
from jdsge.estimate.moments import iteration

FREE = {"rho": (-1, 1), "sd_e": (0, None)}


def at_start(model, data, moments, free=("sd_e",), **options):
    """The model's moments and their standard errors, with no search."""
    with warnings.catch_warnings(action="ignore", category=jdsge.Warning):
        fit = jdsge.gmm(model, data, moments, free, weighting="diagonal", max_steps=0, **options)
    return np.asarray(fit.moments.values)[:, 1], np.asarray(fit.moments.values)[:, 2]


def dense_hp(periods, smoothing=1600):
    second = np.diff(np.eye(periods), 2, axis=0)
    return np.eye(periods) - np.linalg.inv(np.eye(periods) + smoothing * second.T @ second)


def expected_cov(left, right, covariance, mean=None):
    left, right = left - left.mean(axis=0), right - right.mean(axis=0)
    second = covariance if mean is None else covariance + np.outer(mean, mean)
    return np.trace(left @ second @ right.T) / len(left)


def autocovariance(rho, periods):
    return toeplitz(rho ** np.arange(periods)) / (1 - rho**2)


@pytest.mark.parametrize("rho", [0.5, 0.9999, 1.0])
def test_hp_expectations_are_those_of_the_dense_filter(ar, draw, rho):
    n, F = 60, dense_hp(60)
    walk = np.minimum.outer(np.arange(n), np.arange(n))
    V = walk if rho == 1 else autocovariance(rho, n) - 1 / (1 - rho**2)  # less a constant
    now, before = F[2:], F[:-2]
    sides = expected_cov(now, now, V) * expected_cov(before, before, V)
    expected = np.sqrt(expected_cov(F, F, V)), expected_cov(now, before, V) / np.sqrt(sides)
    model, moments = ar.with_parameters({"rho": rho}), ["std(y)", "corr(y, y[-2])"]
    found, _ = at_start(model, draw(0, n), moments, filter="hp", finite_sample=True)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize(
    "filter",
    [
        jdsge.one_sided_hp(),
        jdsge.bandpass(4, 16),
        jdsge.bandpass(8, np.inf),
        jdsge.baxter_king(4, 16, 5),
        jdsge.diff(4),
    ],
    ids=str,
)
def test_expectations_hold_for_every_linear_filter(ar, draw, filter):
    F = np.asarray(filter.apply(np.eye(40)))
    F, V = F[~np.isnan(F).any(axis=1)], autocovariance(0.5, 40)
    expected = expected_cov(F, F, V), expected_cov(F[1:], F[:-1], V), 3.0
    moments, model = ["var(y)", "cov(y, y[-1])", "mean(y)"], ar.with_parameters({"mu": 3.0})
    found, _ = at_start(model, draw(0, 40), moments, filter=filter, finite_sample=True)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_expectations_follow_ragged_columns_and_a_drift(ar, draw):
    """`level` is a running sum that starts late, and `change` needs a period before the data."""
    n, model, y = 30, ar.with_parameters({"mu": 0.7}), draw(0, 30)["y"]
    data = {"level": np.where(np.arange(n) < 4, np.nan, y.cumsum()), "change": y}
    observe = {"level": "2*cumsum(y) + 1", "change": "y - y[-1]"}
    V, mean = autocovariance(0.5, n + 1), np.full(n + 1, 0.7)
    level, change = 2 * np.tri(n + 1)[5:], np.diff(np.eye(n + 1), axis=0)
    expected = (
        expected_cov(level, level, V, mean),
        expected_cov((dense_hp(n - 4) @ level)[:-1], change[5:], V, mean),
    )
    moments = ["var(level)", "cov(hp(level), change[1])"]
    found, _ = at_start(model, data, moments, observe=observe, finite_sample=True)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_data_that_came_filtered_lose_no_periods_again(ar, draw):
    filter, raw = jdsge.baxter_king(4, 16, 8), draw(0, 60)
    done = {"y": np.asarray(filter.apply(raw["y"]))[8:-8]}
    options = {"filter": filter, "covariance": "model", "finite_sample": True}
    moments = ["std(y)", "corr(y, y[-1])"]
    np.testing.assert_allclose(
        at_start(ar, done, moments, prefiltered=True, **options),
        at_start(ar, raw, moments, **options),
    )


def test_a_variance_that_never_settles_is_named(ar, draw):
    data, observe = {"x": draw(0, 50)["y"].cumsum() / 10}, {"x": "cumsum(y)"}
    with pytest.warns(jdsge.Warning, match=r"std\(x\) is of a series with a unit root"):
        jdsge.gmm(ar, data, ["std(x)"], ["sd_e"], observe=observe, finite_sample=True)


def test_the_covariance_is_bartletts_for_an_autoregression(ar, draw):
    n, rho = 4000, 0.5
    variance = 1 / (1 - rho**2)
    expected = {
        "mean(y)": 1 / (1 - rho) ** 2,
        "var(y)": 2 * variance**2 * (1 + rho**2) / (1 - rho**2),
        "corr(y, y[-1])": 1 - rho**2,
        "skew(y)": 6 * (1 + rho**3) / (1 - rho**3),
        "kurtosis(y)": 24 * (1 + rho**4) / (1 - rho**4),
    }
    _, errors = at_start(ar, draw(0, n), list(expected), covariance="model")
    np.testing.assert_allclose(n * errors**2, list(expected.values()), rtol=2e-3)


def test_the_covariance_of_filtered_moments_is_the_spectrums(ar, draw):
    """Var of a sample variance is 4 pi / n times the integral of the squared density."""
    n, w = 3000, np.linspace(-np.pi, np.pi, 4096, endpoint=False)
    penalty = 4 * 1600 * (1 - np.cos(w)) ** 2
    f = (penalty / (1 + penalty)) ** 2 / (1.25 - np.cos(w))
    expected = 2 * np.mean(f**2) / n, 2 * np.mean((f * np.cos(3 * w)) ** 2) / n
    moments = ["var(y)", "cov(y, y[-3])"]
    _, errors = at_start(ar, draw(0, n), moments, filter="hp", covariance="model")
    np.testing.assert_allclose(errors**2, expected, rtol=3e-3)


def test_the_covariance_allows_for_the_ends_of_each_column(ar, draw):
    """One series twice, filtered over two spans: only the ends tell them apart."""
    n, late, y = 50, 6, draw(0, 50)["y"]
    V, F = autocovariance(0.5, n), dense_hp(n)
    short = np.pad(dense_hp(n - late), ((0, 0), (late, 0)))

    def form(left, right):
        product = (left - left.mean(axis=0)).T @ (right - right.mean(axis=0)) / len(left)
        return (product + product.T) / 2

    forms = [
        form(F[late:], short),
        form(F[late:], F[late:]),
        form(short, short),
        form(F[2:], F[:-2]),
    ]
    means = np.array([np.trace(each @ V) for each in forms])
    covariance = np.array([[2 * np.trace(a @ V @ b @ V) for a in forms] for b in forms])
    slopes = means[0] / np.sqrt(means[1] * means[2]) * np.array([1, -0.5, -0.5, 0]) / means
    data = {"y": y, "x": np.where(np.arange(n) < late, np.nan, y)}
    options = {"filter": "hp", "observe": {"x": "y"}, "covariance": "model"}
    _, errors = at_start(ar, data, ["corr(y, x)", "cov(y, y[-2])"], **options)
    np.testing.assert_allclose(
        errors**2, [slopes @ covariance @ slopes, covariance[3, 3]], rtol=1e-8
    )


def test_short_and_long_samples_agree_where_they_meet(ar, draw):
    moments = ["mean(y)", "std(hp(y))", "corr(diff(y), y[-2])", "skew(y)", "kurtosis(diff(y))"]
    short, long = (at_start(ar, draw(0, n), moments, covariance="model")[1] for n in (1000, 1001))
    np.testing.assert_allclose(short, long, rtol=0.01)


def test_the_weights_are_those_at_the_estimate(ar, draw):
    data, moments = draw(1), ["std(y)", "corr(y, y[-1])", "corr(y, y[-3])"]
    fit = jdsge.gmm(ar, data, moments, FREE, covariance="model")
    _, errors = at_start(ar.with_parameters(fit.params), data, moments, covariance="model")
    np.testing.assert_allclose(fit.moments.values[:, 2], errors, rtol=1e-4)
    # The first autocorrelation is all that an AR(1) needs, so the third adds nothing.
    assert fit.std_errors["rho"] == pytest.approx(np.sqrt((1 - fit.params["rho"] ** 2) / 400), 0.03)
    assert fit.converged and fit.j_statistic == pytest.approx(fit.objective, rel=1e-6)
    assert "normal shocks and a right model" in " ".join(fit.notes)
    wide = jdsge.gmm(ar, data, moments, FREE, covariance="model", starts={"rho": [-0.5, 0.3]})
    assert wide.params == pytest.approx(fit.params, rel=1e-4) and wide.minima is not None


def test_weights_that_do_not_settle_are_those_of_a_first_estimate(ar, draw, monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_ROUNDS", 1)
    moments = ["std(y)", "corr(y, y[-1])", "corr(y, y[-3])"]
    with pytest.warns(jdsge.Warning, match="did not settle"):
        fit = jdsge.gmm(ar, draw(1), moments, FREE, covariance="model")
    first = jdsge.gmm(ar, draw(1), moments, FREE, weighting="diagonal")
    _, errors = at_start(ar.with_parameters(first.params), draw(1), moments, covariance="model")
    np.testing.assert_allclose(fit.moments.values[:, 2], errors, rtol=1e-6)


def test_ctrl_c_between_rounds_returns_the_point_so_far(ar, draw, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(iteration, "descend", interrupt)
    moments = ["std(y)", "corr(y, y[-1])", "corr(y, y[-3])"]
    with pytest.warns(jdsge.Warning, match="interrupted"):
        fit = jdsge.gmm(ar, draw(1), moments, FREE, covariance="model")
    first = jdsge.gmm(ar, draw(1), moments, FREE, weighting="diagonal")
    assert not fit.converged and fit.params == pytest.approx(first.params)


def test_a_short_sample_is_pointed_out_until_the_options_are_taken(ar, draw):
    def said(periods, **options):
        fit = jdsge.gmm(ar, draw(2, periods), ["std(y)", "corr(y, y[-1])"], FREE, **options)
        return " ".join(note for note in fit.notes if "short" in note)

    assert 'covariance="model" and finite_sample=True' in said(150)
    assert "covariance" not in said(150, covariance="model") != ""
    assert not said(150, covariance="model", finite_sample=True) and not said(6000)


def test_a_model_far_from_the_data_is_doubted(ar):
    spiky = {"y": np.random.default_rng(0).standard_t(2.5, 2000)}
    with pytest.warns(jdsge.Warning, match=r"far from HAC's for std\(y\)"):
        jdsge.gmm(ar, spiky, ["std(y)", "corr(y, y[-1])"], FREE, covariance="model")


def test_an_identity_of_the_model_is_refused(ar, draw):
    data = {"y": draw(0)["y"], "x": draw(1)["y"]}
    with pytest.raises(jdsge.InputError, match=r"corr\(y, x\) is the same in every sample"):
        moments = ["std(y)", "corr(y, x)"]
        jdsge.gmm(ar, data, moments, ["sd_e"], observe={"x": "2*y"}, covariance="model")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": "Model"}, "Did you mean 'model'"),
        ({"covariance": np.eye(1)}, "A matrix goes in `weighting`"),
        ({"covariance": "model", "hac_lags": 4}, "hac_lags is for"),
        ({"finite_sample": "no"}, "True or False"),
        ({"finite_sample": True}, "up to 5,000 periods"),
    ],
)
def test_bad_options_are_refused(ar, draw, options, message):
    with pytest.raises(jdsge.InputError, match=message):
        jdsge.gmm(ar, draw(0, 5001), ["std(y)"], ["sd_e"], **options)


def samples(count, periods, rho=0.5):
    shocks = np.random.default_rng(0).normal(size=(count, periods + 300))
    return lfilter([1], [1, -rho], shocks)[:, 300:]


@pytest.mark.slow
def test_hamiltons_filter_and_kurtosis_go_by_simulation(ar):
    def moments(y):
        known = np.column_stack([np.ones(len(y) - 5), y[1:-4], y[:-5]])
        cycle = y[5:] - known @ np.linalg.lstsq(known, y[5:])[0]
        return cycle.std(), np.mean(cycle**4) / cycle.var() ** 2 - 3

    drawn = np.array([moments(y) for y in samples(4000, 40)])
    data, wanted = {"y": samples(1, 40)[0]}, ["std(y)", "kurtosis(y)"]
    options = {"filter": jdsge.hamilton(4, 2), "finite_sample": True, "covariance": "model"}
    found, errors = at_start(ar, data, wanted, **options)
    assert (abs(found - drawn.mean(axis=0)) < 3 * drawn.std(axis=0) / np.sqrt(200)).all()
    np.testing.assert_allclose(errors, drawn.std(axis=0), rtol=0.08)


@pytest.mark.slow
def test_above_first_order_the_covariance_is_not_a_normal_ones():
    """y = e + e^2 has variance 3 and a fourth central moment of 123, where a normal has 27."""
    model = jdsge.Model(
        lambda x, shock, p: [x.y[0] - shock.e[0] - shock.e[0] ** 2], {"y": 0}, {"e": 1.0}, {}
    )
    e = np.random.default_rng(0).normal(size=300)
    options = {"order": 2, "covariance": "model", "finite_sample": True}
    found, errors = at_start(model, {"y": e + e**2}, ["mean(y)", "var(y)"], **options)
    np.testing.assert_allclose(found, [1, 3 * 299 / 300], rtol=1e-10)
    np.testing.assert_allclose(errors, np.sqrt(np.array([3, 123 - 9]) / 300), rtol=0.05)


@pytest.mark.slow
def test_smm_takes_the_models_covariance_and_bootstraps(ar, draw):
    moments = ["std(y)", "corr(y, y[-1])"]
    fit = jdsge.smm(ar, draw(1), moments, FREE, covariance="model", simulations=4)
    expected = np.sqrt(1.25 * (1 - fit.params["rho"] ** 2) / 400)
    assert fit.std_errors["rho"] == pytest.approx(expected, rel=0.15)
    assert fit.bootstrap(0, 64).summary["rho", "std"] == pytest.approx(expected, rel=0.3)
