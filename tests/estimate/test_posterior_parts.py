"""The sampler's parts on densities with closed forms, which need no model and no compilation."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import jdsge
from jdsge.estimate.posterior import bands, diagnostics, marginal
from jdsge.estimate.posterior.chains import Chain
from jdsge.estimate.posterior.nuts import Point
from jdsge.estimate.posterior.start import Normal
from jdsge.report.labelled import Axis, Labelled


def sampled(density, size, warmup, draws):
    chain = Chain(0, [0, 1], Normal(np.ones(size), np.eye(size)), warmup)
    for _ in range(warmup + draws):
        chain.advance(density)
    return chain.steps[warmup:]


def test_the_warm_up_learns_a_shape_far_from_its_first_guess():
    sizes = np.logspace(-3, 1, 10)
    correlations = 0.95 ** abs(np.subtract.outer(range(10), range(10)))
    precision = np.linalg.inv(correlations * np.outer(sizes, sizes))

    def normal(u):
        return Point(u, -(u - 1) @ precision @ (u - 1) / 2, -precision @ (u - 1))

    steps = sampled(normal, 10, 300, 1500)
    scaled = (np.array([step.position for step in steps]) - 1) / sizes
    np.testing.assert_allclose(scaled.mean(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(scaled.T), correlations, atol=0.15)
    assert np.mean([step.leaps for step in steps]) < 10


def test_draws_follow_a_skewed_density_that_ends_at_a_wall():
    """The log of a gamma variable, which has no density above 4."""

    def density(u):
        if u[0] > np.log(4):
            return Point(u, -np.inf, np.zeros(1))
        return Point(u, 2 * u[0] - np.exp(u[0]), 2 - np.exp(u))

    steps = sampled(density, 1, 100, 6000)
    shares = stats.gamma(2).cdf(np.exp([step.position[0] for step in steps]))
    # Every fifth draw is as good as independent.
    assert stats.kstest(shares[::5] / stats.gamma(2).cdf(4), "uniform").pvalue > 0.01
    assert any(step.diverging for step in steps)


def log_gammas(u):
    """Independent logs of gamma variables of shape 5. The integral is 24 for each."""
    return np.sum(5 * u - np.exp(u), axis=-1)


@pytest.mark.parametrize("method", ["bridge", "harmonic"])
def test_a_marginal_likelihood_is_unbiased_and_knows_its_error(method):
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        # Each draw stands twice, so an error that ignored autocorrelation would be too small.
        u = np.log(rng.gamma(5, size=(2, 300, 20))).repeat(2, axis=1)
        more = (log_gammas, rng) if method == "bridge" else ()
        found.append(getattr(marginal, method)(u, log_gammas(u), *more))
    logs, errors = np.transpose(found)
    assert logs.mean() == pytest.approx(20 * np.log(24), abs=3 * logs.std() / np.sqrt(40))
    assert 0.5 < logs.std() / errors.mean() < 1.2


def test_the_bridge_allows_for_a_region_with_no_solution():
    def half_normal(u):
        return np.where(u[..., 0] > 0, -(u[..., 0] ** 2) / 2, -np.inf)

    rng = np.random.default_rng(0)
    u = abs(rng.normal(size=(2, 4000, 1)))
    log, error = marginal.bridge(u, half_normal(u), half_normal, rng)
    assert abs(log - np.log(np.pi / 2) / 2) < 3 * error < 0.03


def test_chains_that_never_moved_have_no_marginal_likelihood():
    with pytest.raises(jdsge.InputError, match="too few distinct draws"):
        marginal.harmonic(np.ones((2, 100, 2)), np.zeros((2, 100)))


def test_forecast_bands_are_the_quantiles_of_the_mixture():
    axes = Axis("variable", ("y", "known")), Axis("band", ("mean", "lower", "upper", "std"))
    forecasts = [
        Labelled(np.array([[mean, np.nan, np.nan, std], [mean, np.nan, np.nan, 0]]), axes)
        for mean, std in [(0, 1), (5, 3)]
    ]
    found = bands.mixture(forecasts, 0.9, "")
    lower, upper = (
        brentq(lambda y, p=p: (stats.norm.cdf(y) + stats.norm.cdf(y, 5, 3)) / 2 - p, -20, 20)
        for p in (0.05, 0.95)
    )
    np.testing.assert_allclose(found["y"], [2.5, lower, upper, np.sqrt(5 + 2.5**2)], 1e-10)
    np.testing.assert_allclose(found["known"], [2.5, 0, 5, 2.5], atol=1e-12)


def test_draws_that_alternate_have_a_bounded_effective_size():
    noise = np.random.default_rng(0).normal(size=(2, 501, 20))
    sizes = diagnostics.effective_size(np.diff(noise, axis=1))
    assert ((sizes > 1000) & (sizes <= 3000)).all()
