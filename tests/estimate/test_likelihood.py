"""The Kalman filter against statsmodels and Dynare, and the estimators against closed forms."""

import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from scipy.integrate import quad
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import jdsge

ZEROS = {"u": 0.0, "v": 0.0, "y": 0.0}
SMETS_WOUTERS = Path(__file__).parents[3] / "shared" / "smets_wouters" / "data.csv"


def equations(x, shock, p):
    return [
        x.u[0] - p.rho * x.u[-1] - shock.a[0],
        x.v[0] - 0.5 * x.v[-1] - 0.3 * x.u[-1] - shock.b[0],
        x.y[0] - x.u[0] - 2 * x.v[0] - 3,
    ]


MODEL = jdsge.Model(
    equations,
    ZEROS,
    {"a": 1.0, "b": 0.5},
    {"rho": 0.9},
    correlations={("a", "b"): 0.4},
    steady_state=lambda p: ZEROS | {"y": 3},
)
WHOLE = pd.DataFrame(
    np.random.default_rng(0).normal(size=(45, 2)).cumsum(axis=0), columns=["y", "v"]
)
GAPPY = WHOLE.mask(np.isin(np.arange(90).reshape(45, 2), [0, 7, 20, 21, 50]))
ERROR = {"measurement_error": {"v": 0.2}}


def statsmodels(data, rho=0.9, start=None):
    """The same model with the state (u, v), smoothed."""
    smoother = KalmanSmoother(2, 2, 2, tolerance=0)
    smoother.bind(np.ascontiguousarray(data))
    smoother["design"], smoother["obs_intercept"] = [[1, 2], [0, 1]], [3, 0]
    smoother["obs_cov"], smoother["selection"] = np.diag([0, 0.04]), np.eye(2)
    smoother["transition"], smoother["state_cov"] = [[rho, 0], [0.3, 0.5]], [[1, 0.2], [0.2, 0.25]]
    smoother.initialize_stationary() if start is None else smoother.initialize_known([0, 0], start)
    return smoother.smooth()


@pytest.mark.parametrize(
    "data", [WHOLE, GAPPY, WHOLE[:1], WHOLE[:32]], ids=["whole", "gaps", "one", "32"]
)
def test_the_likelihood_equals_statsmodels(data):
    assert MODEL.solve().loglik(data, **ERROR) == pytest.approx(statsmodels(data).llf, 1e-11)


def test_a_presample_and_a_given_covariance():
    T, start = np.array([[0.9, 0], [0.3, 0.5]]), np.array([[2, 0.5], [0.5, 1]])
    expected = statsmodels(WHOLE, start=T @ start @ T.T + [[1, 0.2], [0.2, 0.25]]).llf_obs[3:].sum()
    assert MODEL.solve().loglik(WHOLE, presample=3, initial=start, **ERROR) == pytest.approx(
        expected, 1e-11
    )


def test_the_smoother_equals_statsmodels():
    smoothed = MODEL.solve().smooth(GAPPY, **ERROR)
    expected = statsmodels(GAPPY.reindex(range(49)))
    np.testing.assert_allclose(
        smoothed.variables.values[:, :2], expected.smoothed_state.T[:45], atol=1e-10
    )
    np.testing.assert_allclose(
        smoothed.shocks.values[1:], expected.smoothed_state_disturbance.T[:44], atol=1e-10
    )
    parts = smoothed.decomposition
    np.testing.assert_allclose(
        parts["u", "a"], lfilter([1], [1, -0.9], smoothed.shocks["a"]), atol=1e-10
    )
    np.testing.assert_allclose(
        parts["u", "initial state"][1:], 0.9 * parts["u", "initial state"][:-1], atol=1e-10
    )
    forecast = smoothed.forecast(4)
    np.testing.assert_allclose(forecast["y", "mean"], expected.forecasts[0, 45:])
    np.testing.assert_allclose(forecast["y", "std"] ** 2, expected.forecasts_error_cov[0, 0, 45:])


def test_a_diffuse_start_is_the_limit_of_a_wide_one():
    solution, wide = MODEL.solve({"rho": 1.0}), 1e5
    with pytest.raises(jdsge.InputError, match=r'y, v has a unit root.*initial="diffuse"'):
        solution.loglik(WHOLE, **ERROR)
    direction = np.array([1, 0.6]) / np.hypot(1, 0.6)
    stationary = np.diag([0, (0.25 - 1.2 * 0.2 + 0.36) / 0.75])  # of v - 0.6 u
    for data in (WHOLE, GAPPY):
        # The gap to the limit is in proportion to 1 / width, so two widths remove it.
        widths = np.array([wide, 2 * wide])
        runs = [
            statsmodels(data, 1.0, w * np.outer(direction, direction) + stationary) for w in widths
        ]
        limit = ([run.llf for run in runs] + np.log(widths) / 2) @ [-1, 2]
        assert solution.loglik(data, initial="diffuse", **ERROR) == pytest.approx(limit, abs=1e-5)
    smoothed = solution.smooth(GAPPY, initial="diffuse", **ERROR)
    limit = 2 * runs[1].smoothed_state[0] - runs[0].smoothed_state[0]
    np.testing.assert_allclose(smoothed.variables["u"], limit, atol=1e-5)


@pytest.mark.slow
def test_gradients_match_finite_differences_and_survive_a_failed_point():
    def loglik(rho):
        solution = MODEL.solve({"rho": rho})
        return jax.numpy.where(solution.ok, solution.loglik(GAPPY, **ERROR), 0.0)

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(loglik)))(np.array([0.9, 1.5]))
    expected = (statsmodels(GAPPY, 0.9 + 1e-6).llf - statsmodels(GAPPY, 0.9 - 1e-6).llf) / 2e-6
    np.testing.assert_allclose(slopes, [expected, 0], 1e-6)
    assert values[1] == 0


@pytest.mark.parametrize(
    ("params", "data", "options", "words"),
    [
        (
            {},
            WHOLE.assign(u=1.0),
            {},
            "Stochastic singularity: there are 3 observables .* only 2 shocks",
        ),
        ({"sd_b": 0}, WHOLE, {}, "Stochastic singularity: in this model v is"),
        ({}, WHOLE.rename(columns={"v": "vv"}), {}, "Unknown variable 'vv'. Did you mean 'v'"),
        ({}, WHOLE.assign(v=np.inf), {}, "'v' has an infinite value in row 1"),
        ({}, WHOLE, {"presample": 45}, "presample must be a whole number from 0 to 44"),
        ({}, WHOLE, {"initial": np.eye(3)}, r"2 by 2, for the states u\[-1\], v\[-1\]"),
        ({}, WHOLE, {"measurement_errors": {}}, "Did you mean 'measurement_error'"),
    ],
)
def test_bad_data_are_explained(params, data, options, words):
    with pytest.raises(jdsge.InputError, match=words):
        MODEL.solve(params).loglik(data, **options)


@pytest.mark.skipif(
    not SMETS_WOUTERS.exists(), reason="Smets and Wouters' data are not distributed with jdsge"
)
@pytest.mark.parametrize(
    ("first", "options", "expected", "last_shocks"),
    [
        ("1947Q3", {}, -1779.3921175, [-0.0694506827, 0.197640849]),
        ("1965Q1", {"presample": 4, "initial": 10}, -817.4680267, [-0.0569898788, 0.0996653641]),
    ],
)
def test_smets_and_wouters_against_dynare(first, options, expected, last_shocks):
    data, solution = (
        jdsge.read_data(SMETS_WOUTERS, start=first),
        jdsge.load("smets_wouters").solve(),
    )
    assert solution.loglik(data, **options) == pytest.approx(expected, abs=1e-6)
    shocks = solution.smooth(data, **options).shocks
    np.testing.assert_allclose([shocks["em"][-1], shocks["ea"][-1]], last_shocks, 1e-7)


@pytest.mark.parametrize(
    "arguments",
    [
        ("normal", -1, 2),
        ("beta", 0.7, 0.1),
        ("gamma", 2, 0.5),
        ("inv_gamma", 0.5, 0.1),
        ("inv_gamma2", 0.5, 0.1),
        ("weibull", 2, 0.7),
        ("uniform", 1, 0.3),
    ],
)
def test_priors_have_the_given_mean_and_std(arguments):
    prior = jdsge.prior(*arguments)
    density, (_, mean, std) = jax.jit(prior.log_density), arguments
    ends = max(prior.low, mean - 60 * std), min(prior.high, mean + 600 * std)
    moments = [
        quad(
            lambda x, k=k: x**k * np.exp(density(x)),
            *ends,
            points=[mean, mean + 5 * std][: 1 + (ends[1] > mean + 5 * std)],
            limit=200,
        )[0]
        for k in range(3)
    ]
    np.testing.assert_allclose(moments, [1, mean, mean**2 + std**2], 1e-6)
    with pytest.raises(jdsge.InputError, match=r"needs a std below 0\.5"):
        jdsge.prior("beta", 0.5, 0.6)


PRIORS = {
    "mu": jdsge.prior("normal", 0, 1),
    "rho": jdsge.prior("normal", 0.5, 0.5),
    "sd_e": jdsge.prior("inv_gamma", 1, 2),
}


def test_maximum_likelihood_equals_statsmodels(ar, draw):
    fit = jdsge.maximum_likelihood(ar, draw(0), {"mu": None, "rho": (-1, 1), "sd_e": (0, None)})
    expected = ARIMA(draw(0)["y"], order=(1, 0, 0)).fit(method="innovations_mle", cov_type="approx")
    assert fit.converged and fit.log_likelihood == pytest.approx(expected.llf, abs=1e-5)
    np.testing.assert_allclose(list(fit.params.values()), expected.params ** [1, 1, 0.5], atol=2e-4)
    np.testing.assert_allclose(
        [fit.std_errors["mu"], fit.std_errors["rho"]], expected.bse[:2], 1e-3
    )


@pytest.mark.slow
def test_a_normal_posterior_is_exact_and_errors_can_be_estimated(ar, draw):
    y = draw(0)["y"][:50] + 1
    fit = jdsge.posterior_mode(ar, {"y": y}, {"mu": PRIORS["mu"]})
    covariance = 0.5 ** abs(np.subtract.outer(range(50), range(50))) / 0.75
    weights = np.linalg.solve(covariance, np.ones(50))
    assert fit.params["mu"] == pytest.approx(weights @ y / (1 + weights.sum()), 1e-6)
    assert fit.std_errors["mu"] == pytest.approx((1 + weights.sum()) ** -0.5, 1e-8)
    assert fit.log_marginal_likelihood == pytest.approx(
        scipy.stats.multivariate_normal(cov=covariance + 1).logpdf(y), 1e-9
    )
    noisy = jdsge.maximum_likelihood(
        ar.with_parameters({"sd_e": 0}), {"y": y}, {"sd_error_y": None}
    )
    assert (
        noisy.measurement_error["y"] == pytest.approx(np.sqrt(np.mean(y**2)), 1e-5)
        and not noisy.params
    )


@pytest.mark.slow
def test_nuts_recovers_the_parameters(ar, draw, tmp_path):
    priors = dict(reversed(PRIORS.items()))  # not in the order into which JAX sorts a dict
    posterior = jdsge.sample_posterior(ar, draw(0), priors, draws=400, warmup=150)
    assert posterior.converged and posterior.draws["rho"].shape == (2, 400)
    for name, truth in {"mu": 0, "rho": 0.8, "sd_e": 2}.items():
        assert abs(posterior.summary[name, "mean"] - truth) < 3 * posterior.summary[name, "std"]
        assert posterior.summary[name, "std"] == pytest.approx(posterior.mode.std_errors[name], 0.2)
    bands = posterior.irf(5, draws=800)
    assert bands["y", "e", "median"][0] == pytest.approx(np.median(posterior.draws["sd_e"]))
    assert [panel.get_title() for panel in posterior.plot(tmp_path / "p.png").axes] == list(priors)


@pytest.mark.slow
def test_a_draw_with_no_solution_has_density_zero(ar, draw):
    density = jdsge.log_density(ar, draw(0), PRIORS)
    both = jax.jit(jax.value_and_grad(density))
    value, slope = both(density.from_params({"mu": 0, "rho": 1.2, "sd_e": 2}))
    assert value == -np.inf and np.isfinite(slope).all()
    at = {"mu": 0, "rho": 0.8, "sd_e": 2.0}
    expected = ARIMA(draw(0)["y"], order=(1, 0, 0)).loglike(np.array([0, 0.8, 4.0]))
    expected += sum(PRIORS[name].log_density(value) for name, value in at.items())
    jacobian = np.linalg.slogdet(
        np.array([*jax.jacfwd(density.to_params)(density.from_params(at)).values()])
    )[1]
    assert float(both(density.from_params(at))[0]) == pytest.approx(
        float(expected + jacobian), 1e-9
    )


def test_a_missing_extra_says_what_to_install(ar, draw, monkeypatch):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    with pytest.raises(jdsge.Error, match=r"jdsge\[bayes\]"):
        jdsge.sample_posterior(ar, draw(0), PRIORS)
