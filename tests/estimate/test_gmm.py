"""GMM and calibration, against a separate NumPy computation and closed forms."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.optimize

import jdsge
from jdsge.estimate.moments import distance
from jdsge.language import population

FREE = {"rho": (-1, 1), "sd_e": (0, None)}
EXACT = ["std(y)", "corr(y, y[-1])"]
OVER = [*EXACT, "corr(y, y[-2])"]


def closed_form(data):
    rho = np.corrcoef(data["y"][1:], data["y"][:-1])[0, 1]
    return {"rho": rho, "sd_e": data["y"].std() * np.sqrt(1 - rho**2)}


@pytest.mark.parametrize(
    ("moments", "estimates", "errors", "j"),
    [
        (["std(y)", "std(i)"], [0.005404358, 0.2307402], [0.000503124, 0.0132597], 0),
        (
            ["std(y)", "std(c)", "std(i)"],
            [0.002193354, 0.1601766],
            [0.000365143, 0.0172834],
            100.3781,
        ),
    ],
)
def test_hansen_on_us_data(moments, estimates, errors, j):
    data = jdsge.us_data(
        {"y": "log(realgdp/pop)", "c": "log(realcons/pop)", "i": "log(realinv/pop)"}
    )
    free = {"sd_e": (0, None), "theta": (0, 1)}
    fit = jdsge.gmm(jdsge.load("hansen"), data, moments, free, jdsge.hp(1600), hac_lags=4)
    assert fit.converged and not fit.warnings
    np.testing.assert_allclose(list(fit.params.values()), estimates, 1e-6)
    np.testing.assert_allclose(list(fit.std_errors.values()), errors, 1e-5)
    assert fit.j_statistic == pytest.approx(j, 1e-6)
    assert fit.moments["std(y)", "data"] == pytest.approx(0.01553114, 1e-6)
    assert "hp(1600) on the data, hp(1600) on the model" in repr(fit)
    assert (fit.j_pvalue is None) == ("not applicable" in repr(fit)) == (j == 0)


def test_new_data_and_values_do_not_recompile(ar, draw, always_compiled, traces):
    jdsge.gmm(ar, draw(0), EXACT, FREE)
    with traces(population, "evaluate", 0):
        for seed in range(1, 6):
            model = ar.with_parameters({"rho": 0.1 * seed})
            fit = jdsge.gmm(model, draw(seed), EXACT, FREE, weighting="identity")
            assert fit.params == pytest.approx(closed_form(draw(seed)), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "weighting", ["optimal", "diagonal", "identity", np.diag([1.0, 50, 5])], ids=str
)
def test_intervals_cover_and_the_j_test_has_its_size(ar, draw, weighting):
    fits = [jdsge.gmm(ar, draw(seed, 1000), OVER, FREE, weighting=weighting) for seed in range(100)]
    assert all(fit.converged for fit in fits)
    covered = [abs(fit.params["rho"] - 0.8) < 1.96 * fit.std_errors["rho"] for fit in fits]
    assert 0.88 <= np.mean(covered) <= 0.99
    assert 0.7 < np.mean([fit.j_statistic for fit in fits]) < 1.4  # a chi-squared with one degree


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimizer",
    [optax.adam(0.05), optax.lbfgs(), optax.sgd(100.0)],
    ids=["adam", "lbfgs", "wild sgd"],
)
def test_optax_optimisers(ar, draw, optimizer, request, compilations, always_compiled):
    wild = "wild" in request.node.name
    with pytest.warns(jdsge.Warning) if wild else np.errstate():
        fit = jdsge.gmm(
            ar, draw(0), EXACT, FREE, optimizer=optimizer, max_steps=5 if wild else None
        )
    assert fit.converged != wild
    assert wild or fit.params == pytest.approx(closed_form(draw(0)), 1e-5)
    if not wild:
        compilations.clear()
        again = jdsge.gmm(ar, draw(1), EXACT, FREE, optimizer=optimizer, start={"rho": 0.3})
        assert again.params == pytest.approx(closed_form(draw(1)), 1e-5)
        assert "jit(_update)" not in compilations


def test_the_search_recovers_from_points_with_no_solution(ar, monkeypatch):
    seen, moments = [], distance.Distance.moments
    monkeypatch.setattr(
        distance.Distance, "moments", lambda self, at: seen.append(at[0, 0]) or moments(self, at)
    )
    fit = jdsge.calibrate(ar, {"std(y)": 20}, {"rho": (None, None)})
    assert max(seen) > 1.001
    assert fit.converged and fit.params["rho"] == pytest.approx(np.sqrt(1 - 1 / 400), 1e-9)
    assert fit.solution.policy["y", "y[-1]"] == pytest.approx(fit.params["rho"])


def test_ctrl_c_keeps_the_best_point(ar, monkeypatch):
    calls, evaluate = [], distance.Distance.evaluate

    def impatient(self, points):
        calls.append(evaluate(self, points))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return calls[-1]

    monkeypatch.setattr(distance.Distance, "evaluate", impatient)
    with pytest.warns(jdsge.Warning, match="interrupted|cannot be reached"):
        fit = jdsge.calibrate(ar, {"std(y)": 1.5}, {"rho": (0, 1)})
    assert not fit.converged and "NOT CONVERGED" in repr(fit)
    assert fit.objective == min(call.value[0] for call in calls[:3]) < calls[0].value[0]


def test_an_unreachable_target_and_a_bound_do_not_look_like_success(ar, draw):
    with pytest.warns(jdsge.Warning) as said:
        fit = jdsge.calibrate(ar, {"std(y)": 0.5}, {"rho": (-1, 1)})
    assert not fit.converged and "std(y) is 1, not 0.5" in str(said[-1].message)
    with pytest.warns(jdsge.Warning, match="rho is on its upper bound, 0.6"):
        fit = jdsge.gmm(ar, draw(0), EXACT, FREE | {"rho": (0, 0.6)})
    assert 0.6 - 1e-6 < fit.params["rho"] <= 0.6 and np.isnan(fit.std_errors["rho"])
    assert "WARNING: rho is on its upper bound" in repr(fit)


def test_many_starts_find_both_minima(ar):
    fit = jdsge.calibrate(ar, {"std(y)": 1.25}, {"rho": (-1, 1)}, starts=8)
    np.testing.assert_allclose(sorted(fit.minima["rho"]), [-0.6, 0.6], 1e-7)
    assert fit.minima["starts"].sum() == 8


def test_identification_names_the_parameters(ar, draw):
    found = jdsge.identify(ar, [*OVER, "mean(y)"], ["rho", "sd_e", "scale", "idle"])
    assert found.groups == [["sd_e", "scale"], ["idle"]] and not found.ok
    with pytest.warns(jdsge.Warning, match="sd_e, scale are not identified"):
        fit = jdsge.gmm(ar, draw(0), OVER, FREE | {"scale": (0, None)})
    assert fit.std_errors["scale"] == np.inf and fit.std_errors["rho"] < 0.1


def test_sensitivity_is_the_derivative_of_the_estimates(ar, draw):
    fit = jdsge.gmm(ar, draw(0), EXACT, FREE)
    std, rho = fit.moments.values[:, 0]
    root = np.sqrt(1 - rho**2)
    np.testing.assert_allclose(
        fit.sensitivity.values, [[0, 1], [root, -std * rho / root]], atol=1e-7
    )


@pytest.mark.slow
def test_the_bootstrap_agrees_with_theory(ar, draw):
    fit = jdsge.gmm(ar, draw(0), EXACT, FREE)
    found = fit.bootstrap(0, 256)
    assert found.failed == 0 and found.draws["rho"].shape == (256,)
    assert found.summary["rho", "std"] == pytest.approx(
        np.sqrt((1 - fit.params["rho"] ** 2) / 400), 0.15
    )
    assert found.summary["sd_e", "std"] == pytest.approx(fit.params["sd_e"] / np.sqrt(800), 0.15)


def test_priors_and_penalties_pull_the_estimate(ar, draw):
    data = {"y": draw(0)["y"] + 1}
    plain = jdsge.gmm(ar, data, ["mean(y)"], ["mu"])
    mean, error = data["y"].mean(), plain.std_errors["mu"]
    pulled = jdsge.gmm(
        ar, data, ["mean(y)"], ["mu"], priors={"mu": jdsge.prior("normal", 0, error)}
    )
    penalised = jdsge.gmm(
        ar, data, ["mean(y)"], ["mu"], penalty=lambda p: 3 * (p["mu"] / error) ** 2
    )
    np.testing.assert_allclose(
        [fit.params["mu"] for fit in (plain, pulled, penalised)], mean / np.array([1, 2, 4]), 1e-6
    )


@pytest.mark.slow
def test_the_objective_serves_scipy(ar, draw):
    objective = jdsge.gmm_objective(ar, draw(0), EXACT, FREE | {"rho": None})
    found = scipy.optimize.minimize(
        jax.jit(jax.value_and_grad(objective)), objective.start, jac=True, tol=1e-10
    )
    assert jax.device_get(objective.to_params(found.x)) == pytest.approx(closed_form(draw(0)), 1e-6)
    assert objective(objective.from_params({"rho": 1.5, "sd_e": 1.0})) == 1e12


def test_filtered_data_can_be_declared_so(ar, draw):
    raw = jdsge.gmm(ar, draw(0), EXACT, FREE, "hp(1600)")
    done = jdsge.gmm(
        ar, {"y": jdsge.hp().apply(draw(0)["y"])}, EXACT, FREE, "hp(1600)", prefiltered=True
    )
    assert done.params == pytest.approx(raw.params, 1e-7)
    assert done.filters["std(y)"] == ("none (they came already filtered)", "hp(1600)")


def test_warnings_of_scale_and_of_singular_weights(ar, draw):
    with pytest.warns(jdsge.Warning, match="differ in scale.*in percent"):
        jdsge.gmm(ar, {"y": 50 * draw(0)["y"]}, EXACT, FREE)
    with pytest.warns(jdsge.Warning, match=r"near singular.*std\(y\), var\(y\)"):
        jdsge.gmm(ar, draw(0), [*EXACT, "var(y)"], FREE)


def test_smm_corrects_its_errors_and_takes_any_statistic(ar, draw):
    exact = jdsge.gmm(ar, draw(0), EXACT, FREE)
    fit = jdsge.smm(ar, draw(0), EXACT, FREE, simulations=4)
    again = jdsge.smm(ar, draw(0), EXACT, FREE, simulations=4)
    assert fit.converged and fit.params == again.params
    assert fit.params["rho"] == pytest.approx(
        exact.params["rho"], abs=exact.std_errors["rho"] * 1.5
    )
    to_smm = fit.sensitivity.values @ np.linalg.inv(exact.sensitivity.values)
    np.testing.assert_allclose(
        fit.covariance.values, 1.25 * to_smm @ exact.covariance.values @ to_smm.T
    )
    np.testing.assert_allclose(np.diagonal(to_smm), 1, 0.1)

    def typical_move(paths):
        return jnp.abs(jnp.diff(paths["y"])).mean()

    own = jdsge.smm(ar, draw(0), ["std(y)", typical_move], FREE)
    assert own.moments["typical_move", "data"] == pytest.approx(abs(np.diff(draw(0)["y"])).mean())
    assert abs(own.params["rho"] - 0.8) < 3 * own.std_errors["rho"] < 0.15


def test_response_matching(ar):
    path = np.array([2, 1.6, np.nan, 1.024])
    fit = jdsge.match_responses(
        ar, {("y", "e"): path}, FREE, std_errors={("y", "e"): np.full(4, 0.1)}
    )
    assert fit.params == pytest.approx({"rho": 0.8, "sd_e": 2}, 1e-8) and fit.j_df == 1
    G = np.array([[0, 1], [2, 0.8], [6 * 0.64, 0.512]])
    np.testing.assert_allclose(fit.covariance.values, 0.01 * np.linalg.inv(G.T @ G), 1e-6)


def test_a_fit_saves_and_exports(ar, draw, tmp_path):
    fit = jdsge.gmm(ar, draw(0), OVER, FREE)
    fit.save(tmp_path / "fit.json")
    loaded = jdsge.Fit.load(tmp_path / "fit.json", ar)
    assert repr(loaded) == repr(fit) and loaded.to_dict() == fit.to_dict() and loaded.solution.ok
    assert fit.to_pandas().loc["rho", "std_error"] == fit.std_errors["rho"]
    assert r"sd\_e & $" in fit.to_latex()
    document = json.loads((tmp_path / "fit.json").read_text())
    for damage, words in (
        ({"version": 2}, "Upgrade jdsge"),
        ({"covariance": 3}, "damaged"),
        ({"format": 0}, "not a saved fit"),
    ):
        (tmp_path / "bad.json").write_text(json.dumps(document | damage))
        with pytest.raises(jdsge.InputError, match=words):
            jdsge.Fit.load(tmp_path / "bad.json")


def test_a_file_of_format_one_still_opens():
    fit = jdsge.Fit.load(Path(__file__).with_name("fit-version-1.json"))
    assert fit.params["theta"] == pytest.approx(0.1601766, 1e-6)
    assert fit.j_statistic == pytest.approx(100.3781, 1e-6) and fit.bounds["sd_e"] == (0, np.inf)
    assert fit.moments["std(i)", "data"] == pytest.approx(0.07176711, 1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"free": {"rh": (0, 1)}}, "Unknown parameter 'rh'. Did you mean 'rho'"),
        ({"free": {"rho": (0.6, 1)}}, r"start of rho, 0.5, is outside its bounds \(0.6, 1\)"),
        ({"free": {"rho": (1, 0)}}, "lower bound of rho"),
        ({"free": {"rho": 0.5}}, r"bounds of rho are \(low, high\)"),
        ({"free": {}}, "No parameter is free"),
        ({"moments": ["std(y)"]}, "fewer moments than free parameters: 1 moment"),
        ({"moments": ["std(y)", "std(y)"]}, "given twice"),
        ({"data": {"gdp": np.ones(9)}}, "Unknown data column 'y'"),
        ({"data": {"y": np.ones(400)}}, r"corr\(y, y\[-1\]\) is not finite"),
        ({"weighting": "optimum"}, "Did you mean 'optimal'"),
        ({"weighting": np.eye(3)}, "must be 2 by 2"),
        ({"weighting": -np.eye(2)}, "positive semidefinite"),
        ({"hac_lags": -1}, "hac_lags must be a whole number"),
        ({"optimizer": "adam"}, "must be an optax optimiser"),
    ],
)
def test_bad_input_is_named(ar, draw, change, words):
    with pytest.raises(jdsge.InputError, match=words):
        jdsge.gmm(**{"model": ar, "data": draw(0), "moments": EXACT, "free": FREE} | change)


def test_a_start_with_no_solution_is_explained(ar, draw):
    with pytest.raises(jdsge.SolveError, match=r"cannot start at rho = 1\.5(.|\n)*Explosive"):
        jdsge.gmm(ar, draw(0), EXACT, FREE | {"rho": None}, start={"rho": 1.5})
