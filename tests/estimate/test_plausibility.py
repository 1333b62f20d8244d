"""Likelihood estimation warns of data that are not in the model's units, and of no others."""

import numpy as np
import pytest
from scipy.signal import lfilter

import jdsge

pytestmark = pytest.mark.filterwarnings("ignore::jdsge.Warning")

# log y is an autoregression around log 2.
MODEL = jdsge.Model(
    lambda x, e, p: [x.y[0] - p.level ** (1 - p.rho) * x.y[-1] ** p.rho * (1 + e.e[0])],
    {"y": 2.0},
    {"e": 0.01},
    {"rho": 0.9, "level": 2.0},
    log=["y"],
    steady_state=lambda p: {"y": p.level},
)
FREE = {"rho": (0, 1), "sd_e": (0, None)}


def deviations(seed=0, rho=0.9):
    return lfilter([1], [1, -rho], 0.01 * np.random.default_rng(seed).normal(size=5200))[5000:]


LOGS = np.log(2) + deviations()


def doubts(y, free=FREE, model=MODEL, **options):
    fit = jdsge.maximum_likelihood(model, {"y": y}, free, **options)
    return " ".join(text for text in fit.warnings if text.startswith(("Data", "The data")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "words"),
    [
        (deviations(), "differ in mean: y averages .* but 0.6931 .* deviations or filtered"),
        (np.exp(LOGS), "differ in mean.* has y in logs: are the data in levels"),
        (LOGS + 0.3, "differ in mean"),
        (100 * LOGS, "differ in scale.* in percent"),
        (np.log(2) + 100 * deviations(), "differ in scale.* at the start. Are the data in percent"),
        (np.log(2) + deviations() / 100, "differ in scale.* Is the model in percent"),
        (LOGS + np.linspace(-0.6, 0.6, 200), "a trend that the model lacks"),
        (LOGS + 0.003 * np.arange(200), "a trend that the model lacks.* root near one"),
        (LOGS + 0.1 + 0.001 * np.arange(200), "differ in mean.* root near one"),
    ],
    ids=[
        "deviations",
        "levels",
        "shifted",
        "percent",
        "percent deviations",
        "fractions",
        "trend",
        "mild trend",
        "shift and trend",
    ],
)
def test_mistakes_that_the_estimate_absorbs(y, words):
    with pytest.warns(jdsge.Warning, match=words):
        fit = jdsge.maximum_likelihood(MODEL, {"y": y}, FREE)
    assert "WARNING: " in repr(fit)


@pytest.mark.slow
def test_right_data_raise_no_alarm_however_persistent_and_from_any_start():
    for seed in range(8):
        for rho in (0.0, 0.9, 0.99):
            y = np.log(2) + deviations(seed, rho)
            assert not doubts(y) and not doubts(y, start={"rho": 0.3, "sd_e": 0.003})


def test_a_spread_that_the_estimate_cannot_reach():
    assert "at the estimate" in doubts(
        np.log(2) + 10 * deviations(), {"rho": (0, 1), "sd_e": (0, 0.011)}
    )


@pytest.mark.slow
def test_options_and_free_parameters_that_could_hide_a_mistake():
    assert not doubts(deviations(), demean=True)
    assert "in percent" in doubts(100 * deviations(), demean=True)
    with_error = FREE | {"sd_error_y": None}
    assert "in percent" in doubts(np.log(2) + 100 * deviations(), with_error)
    with_level = FREE | {"level": (0, None)}
    assert "are the data in levels" in doubts(np.exp(LOGS), with_level)
    assert "deviations" in doubts(deviations(), with_level)
    assert not doubts(LOGS + 2, with_level)


@pytest.mark.slow
def test_a_unit_root_has_no_mean_to_miss_and_gaps_do_no_harm():
    walk = 5 + np.cumsum(deviations(rho=0))
    walk[np.arange(200) % 4 > 0] = np.nan
    options = {"model": MODEL.with_parameters({"rho": 1.0}), "initial": "diffuse"}
    assert not doubts(walk, ["sd_e"], **options)
    assert "std(diff(y, 4))" in doubts(100 * walk, ["sd_e"], **options)


@pytest.mark.slow
def test_the_posterior_carries_the_warning():
    priors = {"rho": jdsge.prior("beta", 0.8, 0.1), "sd_e": jdsge.prior("inv_gamma", 0.01, 0.1)}
    with pytest.warns(jdsge.Warning, match="differ in mean"):
        found = jdsge.sample_posterior(MODEL, {"y": deviations()}, priors, draws=10, warmup=10)
    assert "differ in mean" in found.warnings[0] and "differ in mean" in found.mode.warnings[0]
