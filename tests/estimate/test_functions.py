"""What a user's function reads is captured at the call. Filtered data meet a filtered model."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter

import jdsge

SIZE = {"sd_e": (0, None)}


def test_a_penalty_is_read_anew_by_each_call_and_never_later(ar, compilations, always_compiled):
    white, weight = ar.with_parameters({"rho": 0.0}), np.zeros(1)

    def penalty(p):
        return weight[0] * (p["sd_e"] - 2) ** 2

    fits = []
    for weight[0] in (0.0, 3.0, 1.0):
        fits.append(jdsge.calibrate(white, {"std(y)": 1.0}, SIZE, penalty=penalty))
    assert [fit.params["sd_e"] for fit in fits] == pytest.approx([1, 1.75, 1.5])
    grid, values = fits[1].profile(5)["sd_e"]
    np.testing.assert_allclose(values, (grid - 1) ** 2 + 3 * (grid - 2) ** 2)

    compilations.clear()
    jdsge.calibrate(
        white, {"std(y)": 1.0}, SIZE, penalty=lambda p: weight[0] * (p["sd_e"] - 2) ** 2
    )
    assert not compilations


def test_an_objective_keeps_the_penalty_of_its_call(ar, draw):
    extra = 5.0
    objective = jdsge.gmm_objective(ar, draw(0), ["std(y)"], SIZE, penalty=lambda p: extra)
    extra = 100.0
    best = draw(0)["y"].std() * np.sqrt(1 - 0.5**2)
    assert objective(objective.from_params({"sd_e": best})) == pytest.approx(5)


@pytest.mark.parametrize(
    ("penalty", "words"),
    [
        (lambda p: p["rho"], "In the penalty .*rho"),
        (lambda p: np.ones(2), "one number"),
        (3, "function"),
    ],
)
def test_a_bad_penalty_is_named(ar, penalty, words):
    with pytest.raises(jdsge.InputError, match=words):
        jdsge.calibrate(ar, {"std(y)": 1.0}, SIZE, penalty=penalty)


@pytest.mark.slow
def test_a_statistic_is_read_anew_by_each_call_and_never_later(
    ar, draw, compilations, always_compiled
):
    power = 1.0

    def spread(paths):
        return jnp.mean(abs(paths["y"]) ** power)

    first = jdsge.smm(ar, draw(0), [spread], SIZE)
    compilations.clear()
    assert jdsge.smm(ar, draw(0), [spread], SIZE).params == first.params
    assert not compilations
    power = 2.0
    second = jdsge.smm(ar, draw(0), [spread], SIZE)
    assert second.moments["spread", "data"] == pytest.approx(np.mean(draw(0)["y"] ** 2))
    assert second.moments["spread", "model"] == pytest.approx(np.mean(draw(0)["y"] ** 2))
    power = 0.0  # which would make the statistic constant
    assert first.bootstrap(0, 32).summary["sd_e", "std"] == pytest.approx(
        first.std_errors["sd_e"], 0.4
    )


def test_an_optimisers_schedule_is_read_anew(ar):
    rate = 0.0
    optimizer = optax.adam(lambda step: rate)
    arguments = ar.with_parameters({"rho": 0.0}), {"std(y)": 2.0}, SIZE, None, optimizer
    with pytest.warns(jdsge.Warning):
        assert jdsge.calibrate(*arguments, max_steps=3).params["sd_e"] == 1
    rate = 0.05
    assert jdsge.calibrate(*arguments).params["sd_e"] == pytest.approx(2, 1e-5)


SERIES = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=4000))


def test_a_diff_of_filtered_data_is_matched_to_a_diff_of_the_filtered_model(ar):
    band = jdsge.bandpass(6, 32)
    cycle = np.array(band.apply(SERIES))
    fit = jdsge.gmm(ar, {"y": cycle}, ["std(diff(y))"], SIZE, band, prefiltered=True)

    def density(w):
        return (2 - 2 * np.cos(w)) / (1.25 - np.cos(w)) / np.pi

    per_unit = np.sqrt(quad(density, np.pi / 16, np.pi / 3)[0])
    assert fit.params["sd_e"] == pytest.approx(np.diff(cycle).std() / per_unit, 1e-6)
    assert abs(fit.params["sd_e"] - 1) < 3 * fit.std_errors["sd_e"]


@pytest.mark.slow
def test_data_that_came_as_changes(ar):
    changes, model = np.diff(SERIES), ar.with_parameters({"rho": 0.0, "mu": 5.0})
    moments = ["var(diff(y))", "mean(y)"]
    fit = jdsge.gmm(model, {"y": changes}, moments, SIZE, "diff", "identity", prefiltered="y")
    assert fit.params["sd_e"] == pytest.approx(np.sqrt(np.diff(changes).var() / 6), 1e-6)
    assert fit.moments["mean(y)", "model"] == 0


def test_filtered_data_cannot_have_had_two_filters(ar):
    with pytest.raises(jdsge.InputError, match=r"both through bandpass.* and through hp\(1600\)"):
        jdsge.gmm(ar, {"y": SERIES}, ["std(y)", "std(hp(y))"], SIZE, "bandpass", prefiltered=True)


@pytest.mark.slow
def test_a_statistic_of_filtered_data_sees_filtered_simulations(ar):
    data = {"y": np.diff(SERIES[:1001])}
    model = ar.with_parameters({"rho": 0.9})
    fit = jdsge.smm(model, data, [lambda s: jnp.var(s["y"])], SIZE, "diff", prefiltered=True)
    assert fit.params["sd_e"] == pytest.approx(np.sqrt(data["y"].var() * 1.9 / 2), 0.02)
