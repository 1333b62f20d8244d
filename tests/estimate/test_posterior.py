"""One posterior, of an autoregression's mean and shock size, against quadrature."""

import os
import shutil
import sys
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import logsumexp

import jdsge
from jdsge.estimate.likelihood.problem import Likelihood
from jdsge.estimate.posterior.chains import Chain
from jdsge.estimate.posterior.lock import locked

pytestmark = pytest.mark.slow

STORED = Path(__file__).with_name("posterior-version-1")
RHO = 0.5  # the model's
Y = np.array([1.2, 2.9, 0.4, -1.1, 0.8, 3.6, 2.2, 1.9, -0.3, 0.7, 2.5, 4.1])
# Not in the order into which JAX sorts a dict. The first is a gamma of shape 4 and scale 1/2.
PRIORS = {"sd_e": jdsge.prior("gamma", 2, 1), "mu": jdsge.prior("normal", 0, 2)}
SHORT = {"draws": 30, "warmup": 40}


def sample(model, y=Y, priors=PRIORS, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There are fewer than|The chains have not mixed")
        return jdsge.sample_posterior(model, {"y": y}, priors, **SHORT | options)


@pytest.fixture(scope="module")
def posterior(ar):
    return jdsge.sample_posterior(ar, {"y": Y}, PRIORS, draws=2000, warmup=150)


@pytest.fixture(scope="module")
def whole(ar):
    """A short run that nothing stopped."""
    return sample(ar).draws.values


@pytest.fixture(scope="module")
def grid():
    """The shock sizes and means, their posterior weights, and the log marginal likelihood."""
    sizes, means = np.linspace(0.02, 12, 600), np.linspace(-8, 10, 601)
    sd, mu = np.meshgrid(sizes, means)
    logs = stats.gamma(4, scale=0.5).logpdf(sd) + stats.norm(0, 2).logpdf(mu)
    logs += stats.norm.logpdf(Y[0], mu, sd / np.sqrt(1 - RHO**2))
    logs += sum(stats.norm.logpdf(b, mu + RHO * (a - mu), sd) for a, b in pairwise(Y))
    cell = np.diff(sizes)[0] * np.diff(means)[0]
    return sd, mu, np.exp(logs - logsumexp(logs)), logsumexp(logs) + np.log(cell)


def test_the_draws_have_the_posteriors_moments(posterior, grid):
    sd, mu, weights, _ = grid
    assert posterior.converged and not posterior.interrupted
    assert posterior.draws["mu"].shape == (2, 2000)
    for name, values in {"sd_e": sd, "mu": mu}.items():
        mean, row = np.sum(weights * values), posterior.summary[name]
        assert row["mean"] == pytest.approx(mean, abs=3 * row["std"] / np.sqrt(row["ess"]))
        assert row["std"] == pytest.approx(np.sqrt(np.sum(weights * (values - mean) ** 2)), 0.06)


@pytest.mark.parametrize("method", ["bridge", "harmonic"])
def test_the_marginal_likelihood_is_the_integral(posterior, grid, method):
    found = posterior.marginal_likelihood(method)
    assert abs(found["log"] - grid[-1]) < 3 * found["std error"] < 0.12


def test_bridge_sampling_reuses_the_samplers_program(ar, compilations):
    """It samples here, since compiled code may be dropped between a fixture and its test."""
    posterior = sample(ar, draws=300)
    compilations.clear()
    assert np.isfinite(posterior.marginal_likelihood()["log"]) and not compilations


def test_a_forecast_allows_for_shocks_and_parameters(posterior, grid):
    sd, mu, weights, _ = grid
    mean, std = mu + RHO**2 * (Y[-1] - mu), sd * np.sqrt(1 + RHO**2)
    upper = brentq(lambda y: np.sum(weights * stats.norm.cdf(y, mean, std)) - 0.95, 0, 20)
    found = posterior.forecast(2, draws=400)
    assert found["y", "upper"][1] == pytest.approx(upper, abs=0.12)
    assert found["y", "mean"][1] == pytest.approx(np.sum(weights * mean), abs=0.1)


def test_bands_are_quantiles_across_evenly_spaced_draws(posterior, tmp_path):
    sd, mu = (posterior.draws[name].ravel()[::100] for name in PRIORS)

    def check(found, values):
        np.testing.assert_allclose(found, np.quantile(values, [0.5, 0.05, 0.95]), 1e-9)

    check(posterior.irf(3, draws=40)["y", "e"].values[2], sd * RHO**2)
    check(posterior.bands(lambda s: s.evaluate("std(y)"), draws=40)["std(y)"], sd / np.sqrt(0.75))
    check(posterior.bands(lambda s: max(float(s.steady_state["y"]), 1), draws=40), mu.clip(1))
    check(posterior.bands(lambda s: {"m": s.parameters["mu"]}, draws=40)["m"], mu)
    shocks = posterior.smoothed_shocks(draws=40)
    check(shocks["e"].values[3], Y[3] - mu - RHO * (Y[2] - mu))
    check(posterior.smoothed_variables("y", draws=40)["y"].values[3], [Y[3]])
    # The state before the data is expected to be rho times the first deviation.
    parts = posterior.decomposition(groups={"all": "e"}, draws=40)
    check(parts["y", "initial state"].values[0], RHO**2 * (Y[0] - mu))
    assert shocks.plot(tmp_path / "shocks.png").axes[0].collections  # the band
    with pytest.raises(jdsge.InputError, match=r"must return real numbers.*gave Moments"):
        posterior.bands(lambda s: s.moments())


def test_pictures_have_a_panel_for_each_parameter(posterior):
    assert [panel.get_title() for panel in posterior.plot().axes] == list(PRIORS)
    lines = posterior.plot(kind="trace").axes[1].get_lines()
    np.testing.assert_array_equal([line.get_ydata() for line in lines[:2]], posterior.draws["mu"])


def test_arviz_gets_the_draws_and_their_densities(posterior):
    with warnings.catch_warnings(action="ignore"):  # its import announces its next version
        pytest.importorskip("arviz")
    found = posterior.to_arviz()
    np.testing.assert_array_equal(found.posterior["mu"], posterior.draws["mu"])
    assert found.sample_stats["diverging"].sum() == posterior.divergences
    sd, mu = (posterior.draws[name][1, 7] for name in PRIORS)
    covariance = sd**2 * RHO ** abs(np.subtract.outer(range(12), range(12))) / (1 - RHO**2)
    expected = stats.multivariate_normal(np.full(12, mu), covariance).logpdf(Y) + np.log(sd)
    expected += stats.gamma(4, scale=0.5).logpdf(sd) + stats.norm(0, 2).logpdf(mu)
    assert float(found.sample_stats["lp"][1, 7]) == pytest.approx(expected, 1e-9)


def test_draws_depend_on_the_key_and_not_on_the_cores(ar, whole, monkeypatch):
    for cores in (1, 3):
        monkeypatch.setattr("jdsge.estimate.posterior.target.cores", lambda cores=cores: cores)
        np.testing.assert_array_equal(sample(ar, chains=3).draws.values[:2], whole)
    assert not np.isin(sample(ar, key=1).draws.values, whole).any()
    assert not np.isin(whole[0], whole[1]).any()


def stop_at(monkeypatch, steps):
    """Ctrl-C, once both chains have so many."""
    advance, chains = Chain.advance, set()

    def limited(chain, density):
        chains.add(chain)
        if len(chain.steps) < steps:
            advance(chain, density)
        elif len(chains) == 2 and all(len(each.steps) == steps for each in chains):
            raise KeyboardInterrupt

    monkeypatch.setattr(Chain, "advance", limited)


def test_an_interrupted_run_gives_its_draws_so_far(ar, whole, monkeypatch):
    stop_at(monkeypatch, 50)
    with pytest.warns(jdsge.Warning, match="unfinished: these are 2 by 10 draws, of 30"):
        found = sample(ar)
    assert found.interrupted and not found.converged and "unfinished" in repr(found)
    np.testing.assert_array_equal(found.draws.values, whole[:, :10])


def test_a_run_resumes_to_the_very_same_draws(ar, whole, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_at(patch, 25)
        sample(ar, folder=tmp_path)
    with pytest.raises(jdsge.InputError, match="no chain is past its warm-up"):
        jdsge.Posterior.load(tmp_path)

    monkeypatch.delattr(Likelihood, "maximise")
    (tmp_path / ".killed.partial").write_text("half")
    taken, advance = [], Chain.advance
    monkeypatch.setattr(Chain, "advance", lambda *given: taken.append(advance(*given)))
    np.testing.assert_array_equal(sample(ar, folder=tmp_path, draws=20).draws.values, whole[:, :20])
    assert len(taken) == 2 * (60 - 25)
    np.testing.assert_array_equal(sample(ar, folder=tmp_path).draws.values, whole)
    fewer = sample(ar, folder=tmp_path, draws=5, chains=1)
    np.testing.assert_array_equal(fewer.draws.values, whole[:1, :5])
    assert len(taken) == 2 * (70 - 25) and fewer.mode.solution.ok
    with pytest.warns(jdsge.Warning):
        np.testing.assert_array_equal(jdsge.Posterior.load(tmp_path).draws.values, whole)
    assert sorted(os.listdir(tmp_path)) == [".lock", *sorted(os.listdir(STORED))]


def test_a_folder_of_version_1_is_extended(ar, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    with np.load(STORED / "chain-2.npz") as stored:
        means = stored["position"][40:, 1]
    np.testing.assert_array_equal(sample(ar, folder=folder, draws=40).draws["mu"][1, :30], means)


def test_a_folder_of_another_run_is_refused(ar, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    changes = {
        "other data": {"y": Y + 1e-3 * (np.arange(12) == 5)},
        "another model, other values of its fixed": {"model": ar.with_parameters({"rho": 0.501})},
        "another prior for mu": {"priors": PRIORS | {"mu": jdsge.prior("normal", 0, 3)}},
        r"other parameters \(mu differ": {"priors": {"sd_e": PRIORS["sd_e"]}},
        "other bounds for mu": {"free": {"sd_e": None, "mu": (-9, 9)}},
        "another start for mu": {"start": {"mu": 1.0}},
        "warmup=40": {"warmup": 41},
        "another key": {"key": 1},
    }
    for reason, change in changes.items():
        with pytest.raises(jdsge.InputError, match=f"run holds draws that were made with {reason}"):
            sample(**{"model": ar, "folder": folder, "draws": 50} | change)
    with locked(folder), pytest.raises(jdsge.InputError, match="Another run is sampling into"):
        sample(ar, folder=folder)
    with pytest.raises(jdsge.InputError, match="has other files in it"):
        sample(ar, folder=tmp_path)
    assert all(file.read_bytes() == (folder / file.name).read_bytes() for file in STORED.iterdir())


def test_a_dynare_file_reports_its_marginal_likelihood(tmp_path):
    """With a normal prior on the mean of white noise, the data are jointly normal."""
    np.savetxt(tmp_path / "obs.csv", Y, header="y", comments="")
    (file := tmp_path / "noise.mod").write_text(
        "var y; varexo e; parameters mu; mu = 0; model(linear); y = mu + e; end;"
        "shocks; var e; stderr 1.5; end; varobs y; estimated_params; mu, normal_pdf, 0, 2; end;"
        "estimation(datafile='obs.csv', mh_replic=6000);"
    )
    table = jdsge.run(file)[-1].results["marginal_likelihood"]
    exact = stats.multivariate_normal(cov=4 + 1.5**2 * np.eye(12)).logpdf(Y)
    for method in ("modified harmonic mean", "bridge sampling"):
        assert abs(table[method, "log"] - exact) < 3 * table[method, "std error"] < 0.3


def test_arviz_is_named_if_it_is_missing(posterior, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(jdsge.Error, match=r"ArviZ.*jdsge\[bayes\]"):
        posterior.to_arviz()
