"""Prior predictive checks against closed forms."""

import numpy as np
import pytest
from scipy import stats

import jdsge

Y = {"y": np.array([1.2, 2.9, 0.4, -1.1, 0.8, 3.6])}


@pytest.mark.slow
def test_samples_have_the_spread_of_prior_shocks_and_errors(ar):
    """The sample's mean is normal: mu, a stationary autoregression's mean, an error's, and a trend's."""
    options = {"measurement_error": {"y": 3.0}, "trends": {"y": 2.0}, "moments": "mean(y)"}
    found = jdsge.prior_predictive(ar, Y, {"mu": ("normal", 1, 0.5)}, draws=2000, **options)
    persistent = np.mean(0.5 ** abs(np.subtract.outer(range(6), range(6)))) / 0.75
    law = stats.norm(1 + 2 * 3.5, np.sqrt(0.25 + persistent + 9 / 6))
    assert stats.kstest(found.moments["mean(y)"], law.cdf).pvalue > 0.01
    assert found.summary["mean(y)", "upper"] == pytest.approx(law.ppf(0.95), abs=0.2)
    assert found.summary["mean(y)", "data"] == pytest.approx(1.3)
    assert found.unsolved == 0 == found.summary["mean(y)", "share below"]


def test_draws_with_no_solution_are_counted_and_left_out(ar):
    priors = {"rho": ("normal", 0.8, 0.5)}
    found = jdsge.prior_predictive(ar, Y, priors, {"rho": (0, None)}, draws=20)
    explodes = found.draws["rho"] > 1
    assert found.draws["rho"].min() > 0 and explodes.any()
    assert found.failures == {"explosive": explodes.mean()} and found.unsolved == explodes.mean()
    np.testing.assert_array_equal(np.isnan(found.moments["std(y)"]), explodes)
    assert found.summary["std(y)", "median"] == pytest.approx(np.nanmedian(found.moments["std(y)"]))
    assert "no unique solution" in repr(found) and len(found.plot().axes) == 3


def test_bad_requests_are_explained(ar):
    with pytest.raises(jdsge.SolveError, match="no unique solution at any of 2 draws"):
        jdsge.prior_predictive(ar, Y, {"rho": ("normal", 5, 0.1)}, draws=2)
    with pytest.raises(jdsge.InputError, match="rho has next to no mass between its bounds"):
        jdsge.prior_predictive(ar, Y, {"rho": ("normal", -5, 0.1)}, {"rho": (0, 1)})
    with pytest.raises(jdsge.InputError, match="Unknown data column 'c'"):
        jdsge.prior_predictive(ar, Y, {"rho": ("normal", 0, 0.1)}, moments="std(c)")
