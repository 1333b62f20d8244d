"""The commands estimation and method_of_moments. The figures are Dynare 5.3's."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.optimize
import scipy.stats

import jdsge

CASES = Path(__file__).with_name("cases")
MODEL = """var y x; varexo e u; parameters a b;
a = 0.5; b = 0.3;
model; y = a*y(-1) + e; x = b*x(-1) + u; end;
varobs y x;
"""
SIZED = MODEL + "shocks; var e; stderr 1; var u; stderr 0.5; end;\n"
FREE = SIZED + "estimated_params; a, 0.6; end;\n"
CORRELATED = MODEL + "shocks; var e = 1; var u = 0.25; corr e, u = 0.4; end;\n"
MOMENTS = "matched_moments; y*y; y*y(-1); x*x; x*x(-1); end;\n"
CALIBRATION = "estimated_params_init(use_calibration); end;\n"
PRINTED = 6e-5  # Dynare prints densities to four places


def evaluate(options=""):
    return f"estimation(datafile='obs.csv', mode_compute=0, mh_replic=0, {options});\n"


def gmm(options=""):
    return f"method_of_moments(mom_method=GMM, datafile='obs.csv', bartlett_kernel_lag=2, {options});\n"


def last(path):
    return [step for step in jdsge.run(path) if step.results][-1]


def density(step):
    """The log posterior, or else the log likelihood."""
    return step.results["density"].values[-1]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("est_calibrated_cov", -81.7060),
        ("est_mode_names", -75.3002),
        ("est_no_params", -74.8733),
        ("est_start_on_bound", -79.7621),
        ("est_use_calibration", -77.0101),
        ("est_use_calibration_corr", -75.3176),
        ("use_calibration_later", -78.7178),
        slow("mom_then_estimation", -74.3266),
    ],
)
def test_densities_of_whole_files(name, expected):
    assert density(last(CASES / f"{name}.mod")) == pytest.approx(expected, abs=PRINTED)


SIZE_OF_U = "estimated_params; stderr u, 0.6; end;" + evaluate()
LINES = {
    "a correlation returns": (CORRELATED + "shocks; var e = 4; end;" + SIZE_OF_U, -92.5320),
    "even over a covariance": (CORRELATED + "shocks; var e, u = 0.1; end;" + SIZE_OF_U, -77.3344),
    "but not unless a size is free": (
        CORRELATED + "shocks; var e = 4; end; estimated_params; a, 0.6; end;" + evaluate(),
        -90.8733,
    ),
    "a correlation with no sizes": (
        MODEL + "shocks; corr e, u = 0.4; end;" + SIZE_OF_U.replace("end", "stderr e, 1.2; end"),
        -79.4559,
    ),
    "a pair in either order": (
        SIZED
        + "estimated_params; corr u, e, 0.1; end; estimated_params_init; corr e, u, 0.3; end;"
        + evaluate(),
        -74.3376,
    ),
    "the first calibration stays": (
        f"{SIZED}estimated_params; a, , -1, 1; end;{CALIBRATION}{evaluate()}a = 0.1;{evaluate()}",
        -74.8733,
    ),
    "no inverse gamma starts at zero": (
        MODEL
        + "shocks; var e = 1; end;"
        + "estimated_params; a, normal_pdf, 0.1, 0.3; stderr u, inv_gamma_pdf, 0.4, 1; end;"
        + CALIBRATION
        + evaluate(),
        -74.1292,
    ),
}
COSTLY = {
    "a measurement error's calibration": (
        f"{SIZED}shocks; var y; stderr 0.3; var x = 0.04; end;"
        f"estimated_params; stderr y, , 0, 2; a, 0.4; end;{CALIBRATION}{evaluate('presample=3')}",
        -71.1110,
    ),
    "nobs lasts": (FREE + evaluate("first_obs=11") + evaluate("first_obs=1"), -57.3133),
    "a smoother's options last": (
        FREE + "calib_smoother(datafile='obs.csv', prefilter=1, first_obs=5);" + evaluate(),
        -67.6821,
    ),
    "the initial variance": (
        FREE + "options_.Harvey_scale_factor = 3;\n" + evaluate("lik_init=2"),
        -76.6266,
    ),
    "the mode that Dynare writes": (
        FREE + "estimation(datafile='obs.csv');" + evaluate("mode_file='m/Output/m_mode'"),
        -74.8694,
    ),
}


@pytest.mark.parametrize("name", [*LINES, *map(slow, COSTLY)])
def test_densities(write, name):
    text, expected = (LINES | COSTLY)[name]
    assert density(last(write(text))) == pytest.approx(expected, abs=PRINTED)


def test_shifted_priors_have_the_mean_that_is_asked_for():
    """Dynare 5.3 mishandles the shift of an inv_gamma or weibull, so these are SciPy's figures."""
    stats = scipy.stats
    shape = scipy.optimize.brentq(
        lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - 0.2 / 0.4, 1, 9
    )
    weibull = stats.weibull_min(shape, 0.1, 0.4 / stats.weibull_min.mean(shape))
    shifted = weibull.logpdf(0.6)
    # Dynare's figure has the density at the value itself, with no shift.
    expected = -77.6263 - weibull.logpdf(0.6 + 0.1) + shifted
    assert density(last(CASES / "est_priors2.mod")) == pytest.approx(expected, abs=PRINTED)

    # With infinite variance, the square of (x - shift) / (mean - shift) is inverse gamma (1, 1/pi).
    def inverse_gamma(scale):
        return stats.invgamma(1, scale=scale**2 / np.pi).logpdf(0.9**2)

    expected = -94.8702 - inverse_gamma(1.0) + inverse_gamma(0.8)
    assert density(last(CASES / "est_priors.mod")) == pytest.approx(expected, abs=PRINTED)


def test_a_mode_file_is_matched_by_name(write):
    rows = "estimated_params; a, 0.6; corr e, u, 0.1; stderr e, 1; end;"
    path = write(SIZED + rows + evaluate("mode_file=mode"))

    def save(names, values):
        scipy.io.savemat(path.with_name("mode.mat"), {"parameter_names": names, "xparam1": values})

    save(["b", "a", "corr u, e", "e"], [0.9, 0.2, 0.3, 1.5])  # a matrix of characters
    assert dict(last(path).results["parameters"]) == {"a": 0.2, "corr_e_u": 0.3, "sd_e": 1.5}
    save(np.array(["b", "a", "e"], object), [0.9, 0.2, 1.5])
    with pytest.raises(jdsge.InputError, match="has no value of corr e, u"):
        jdsge.run(path)


def test_later_lines_see_the_estimates_but_matlabs_copies_do_not(write):
    path = write(f"{FREE}{evaluate('irf_shocks=(u), irf=2')}r = a;\nb = r; stoch_simul(order=1);")
    for given, b in (({}, 0.5), ({"a": 0.1}, 0.1)):
        results = jdsge.run(path, parameters=given)[-1].results
        assert results["autocorrelations"].values[:, 0] == pytest.approx([0.6, b])
        assert results["irf"].axes[2].labels == ("u",)


def test_prefilter_gives_the_means_back(write):
    results = last(write(FREE + evaluate("prefilter=1, forecast=2, conf_sig=0.5"))).results
    y = pd.read_csv(CASES / "obs.csv")["y"].to_numpy()
    np.testing.assert_allclose(results["smoothed"].variables["y"], y, atol=1e-9)
    expected = y.mean() + np.array([0.6, 0.36]) * (y[-1] - y.mean())
    np.testing.assert_allclose(results["forecast"]["y", "mean"], expected)
    upper = scipy.stats.norm(expected[0]).ppf(0.75)
    assert results["forecast"]["y", "upper"][0] == pytest.approx(upper)


@pytest.mark.slow
def test_a_forecast_under_prefilter_at_the_mode():
    forecast = last(CASES / "est_prefilter_forecast.mod").results["forecast"]
    np.testing.assert_allclose(forecast["y", "mean"], [0.32286, 0.41391], atol=1e-5)


@pytest.mark.slow
def test_a_calibrated_covariance_stays_while_sizes_are_estimated(write):
    text = """shocks; var e = 1; var u = 0.25; var e, u = 0.1; end;
    estimated_params; stderr e, 1.5, 0.3, 5; stderr u, 0.6, 0.3, 5; end;
    estimation(datafile='obs.csv'); stoch_simul(order=1, irf=2);"""
    impact = last(write(MODEL + text)).results["irf"].values[0]
    np.testing.assert_allclose(impact, [[0.892329, 0], [0.112066, 0.412973]], atol=1e-5)


@pytest.mark.slow
def test_an_interrupted_search_is_not_sampled_from(write, monkeypatch):
    pytest.importorskip("numpyro")

    def update(self, done, note=""):
        if done:
            raise KeyboardInterrupt

    monkeypatch.setattr("jdsge.report.progress.Progress.update", update)
    monkeypatch.setattr(
        "jdsge.estimate.likelihood.density.Likelihood.data_warnings", lambda *_: ["It comes first."]
    )
    rows = "estimated_params; a, 0.4, 0.3, 0.55, normal_pdf, 0.5, 10; end;"
    with pytest.warns(jdsge.Warning), pytest.raises(jdsge.SolveError, match="interrupted"):
        jdsge.run(write(f"{SIZED}{rows}estimation(datafile='obs.csv', mh_replic=8000);"))


@pytest.mark.slow
def test_bounds_hold_for_the_mode_but_not_for_the_draws(write):
    pytest.importorskip("numpyro")
    rows = "estimated_params; a, 0.4, 0.3, 0.55, normal_pdf, 0.5, 10; end;"
    step = last(
        write(f"{SIZED}{rows}estimation(datafile='obs.csv', mh_replic=8000, mh_nblocks=1);")
    )
    # A flat prior leaves about the spread of least squares, twice that which the bounds allow.
    y = pd.read_csv(CASES / "obs.csv")["y"].to_numpy()
    spread = np.asarray(step.results["posterior"].summary.values)[0, 1]
    assert spread == pytest.approx(np.sum(y[:-1] ** 2) ** -0.5, rel=0.25)
    assert any("bounds hold for the mode, not the draws" in each for each in step.messages)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (evaluate("prior_trunc=0.05"), "prior_trunc IS NOT PERFORMED"),
        (evaluate("load_mh_file"), "load_mh_file IS NOT PERFORMED"),
        (evaluate("optim=('MaxIter', 1)"), "optim IS NOT PERFORMED"),
        ("csvwrite('obs.csv', 1)\n" + evaluate(), "obs.csv IS READ AS IT STANDS"),
        ("estimated_params; b, 0.2; end;" + evaluate(), "ADDS TO the block before"),
        (evaluate() + "estimated_params; b, 0.2; end;" + evaluate(), "REPLACES the block before"),
    ],
    ids=lambda text: text[-25:],
)
def test_what_may_change_an_estimate_is_a_warning(write, lines, words):
    (warning,) = last(write(FREE + lines)).warnings
    assert re.search(words, warning)


def test_harmless_options_are_only_listed(write):
    step = last(write(FREE + evaluate("prior_trunc=0, optim=('MaxIter', 200), mh_jscale=0.3")))
    assert not step.warnings
    assert step.messages == ["Options not performed: prior_trunc, optim, mh_jscale."]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("estim_params_.param_vals(1, 2) = 0;\n" + evaluate(), "changes what is estimated"),
        ("irf_calibration; y, e, +; end;" + evaluate(), "would change the answer"),
        ("parameters dsge_prior_weight;" + evaluate(), "DSGE-VAR"),
        (evaluate("conditional_likelihood"), "option conditional_likelihood"),
        (evaluate("nobs=[30:32]"), "Recursive and rolling"),
        (evaluate("lik_init=2, kalman_algo=3"), "contradicts"),
        (MOMENTS + "options_.loglinear = 1;\n" + gmm(), "loglinear is still in force"),
    ],
    ids=lambda text: text[:25],
)
def test_what_would_change_an_estimate_is_refused(write, lines, words):
    with pytest.raises(jdsge.InputError, match=words):
        jdsge.run(write(FREE + lines))


@pytest.mark.parametrize(
    ("name", "expected"),
    [("mom_priors", [0.200012, 0.599527]), ("mom_twice_nobs", [0.443067, -0.021194])],
)
def test_moment_estimates_of_whole_files(name, expected):
    fit = last(CASES / f"{name}.mod").results["fit"]
    assert list(fit.params.values()) == pytest.approx(expected, abs=3e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "options", "params", "errors", "j"),
    [
        ("a, 0.4; b, 0.1;", "mode_compute=0", [0.4, 0.1], [0.1442, 0.07954], 6.910006),
        (
            "a, normal_pdf, 0.2, 0.2; b, beta_pdf, 0.6, 0.2;",
            "weighting_matrix_scaling_factor=10",
            [0.2586238, 0.2263949],
            [0.1805, 0.07487],
            26.763416,
        ),
    ],
)
def test_moment_errors_and_j(write, rows, options, params, errors, j):
    # Dynare keeps only the last matched_moments block.
    text = f"{SIZED}estimated_params; {rows} end; matched_moments; y*x; end;{MOMENTS}{gmm(options)}"
    step = last(write(text))
    fit = step.results["fit"]
    assert step.ok and list(fit.params.values()) == pytest.approx(params, abs=3e-6)
    assert [fit.std_errors[name] for name in "ab"] == pytest.approx(errors, abs=PRINTED)
    assert fit.j_statistic == pytest.approx(j, rel=1e-5)
