"""A file's set-up in Python. Densities are Dynare 5.3's, or those of an AR(1) in closed form."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.optimize
import scipy.stats
from numpy.testing import assert_allclose

import jdsge
from jdsge.estimate.likelihood.arguments import Arguments
from jdsge.estimate.likelihood.density import posterior, problem_of
from jdsge.estimate.setup import filled

CASES = Path(__file__).with_name("cases")
DATA = pd.read_csv(CASES / "obs.csv")
MODEL = """var y x; varexo e u; parameters a b;
a = 0.5; b = 0.3;
model; [name='first'] y = a*y(-1) + e; [name='second'] x = b*x(-1) + u; end;
shocks; var e; stderr 1; var u; stderr 0.5; end;
"""
SIMULATED = MODEL + "stoch_simul(order=1, irf=0);\n"
FREE = "varobs y x; estimated_params; a, 0.6, -0.9, 0.9; end;\n"
PRIORS = """varobs y x; estimated_params;
a, 0.6, 0.2, 2, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1.2, 0.3; end;
"""
PRINTED = 6e-5  # Dynare prints densities to four places


def estimation(options=""):
    return f"estimation(datafile='obs.csv', mode_compute=0, mh_replic=0, {options});\n"


def ar(values, rho, size, presample=0):
    values = np.asarray(values)
    first = scipy.stats.norm(0, size / np.sqrt(1 - rho**2)).logpdf(values[0])
    rest = scipy.stats.norm(rho * values[:-1], size).logpdf(values[1:])
    return np.append(first, rest)[presample:].sum()


def at_start(model, data=None, free=None, **options):
    """What `maximum_likelihood` starts from, without the compilation that its search needs."""
    problem = problem_of(Arguments(model, data, free, None, None, options, None), "likelihood")
    return problem.log_density(problem.free.start)


def test_a_model_offers_what_follows_the_point_at_which_it_was_loaded(write):
    path = write(
        SIMULATED + PRIORS + "set_time(1990Q1);" + estimation("first_obs=3, nobs=9, mode_file=top")
    )
    scipy.io.savemat(path.with_name("top.mat"), {"xparam1": np.array([[1.1], [0.4]])})
    model = jdsge.load(path)
    assert model.varobs == ("y", "x")
    assert model.bounds == {"a": (0.2, 1.0), "sd_e": (0.0, np.inf)}
    assert model.priors == {
        "a": jdsge.prior("beta", 0.5, 0.2),
        "sd_e": jdsge.prior("gamma", 1.2, 0.3),
    }
    assert model.mode == {"sd_e": 1.1, "a": 0.4}
    assert_allclose(model.data, DATA[2:11])
    assert [str(each) for each in model.data.index[[0, -1]]] == ["1990Q3", "1992Q3"]
    assert_allclose(posterior(model, None, None, None, None, {}, None).free.start, [0.4, 1.1])
    data = model.data
    data.iloc[0], model.bounds["a"] = 9.0, (0, 0)
    assert model.data.iloc[0, 0] == DATA["y"][2]
    assert model.bounds["a"] == (0.2, 1.0)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("est_calibrated_cov", -81.7060),
        ("est_mode_names", -75.3002),
        ("est_use_calibration", -77.0101),
        ("est_use_calibration_corr", -75.3176),
    ],
)
def test_densities_are_dynares(name, expected):
    model = jdsge.load(CASES / f"{name}.mod")
    problem = problem_of(Arguments(model, None, None, None, None, {}, None), "density")
    assert problem.log_density(problem.free.start) == pytest.approx(expected, abs=PRINTED)


def test_later_values_count_unless_the_caller_gives_others(write):
    later = "b = oo_.var(1, 1)/10; shocks; var u; stderr 0.7; end;\n"
    model = jdsge.load(write(SIMULATED + later + FREE + estimation("presample=3")))
    assert model.parameters["b"] == 0.3
    of_y, b = ar(DATA["y"], 0.6, 1, 3), 0.1 / (1 - 0.25)
    assert at_start(model) == pytest.approx(of_y + ar(DATA["x"], b, 0.7, 3))
    changed = model.with_parameters({"a": 0.1, "b": 0.3})
    assert at_start(changed) == pytest.approx(ar(DATA["y"], 0.1, 1, 3) + ar(DATA["x"], 0.3, 0.7, 3))
    assert at_start(model.with_cutoff(1.0001)) == pytest.approx(at_start(model))
    # One that the file estimates, but the caller does not, stays at its calibration.
    assert at_start(model, free=["b"]) == pytest.approx(
        ar(DATA["y"], 0.5, 1, 3) + ar(DATA["x"], b, 0.7, 3)
    )
    for_moments = filled(model, None, None, None).model.parameters
    assert (for_moments["b"], for_moments["sd_u"]) == pytest.approx((b, 0.7))


def test_a_saved_fit_gets_the_model_that_was_estimated(write, tmp_path):
    model = jdsge.load(write(SIMULATED + "b = 0.8;" + FREE + estimation()))
    jdsge.gmm(model, moments="corr(y, y[-1])", free={"a": None}).save(tmp_path / "fit.json")
    fit = jdsge.Fit.load(tmp_path / "fit.json", model)
    assert fit.solution.evaluate("corr(x, x[-1])").values == pytest.approx([0.8])
    assert fit.bounds == {"a": (-0.9, 0.9)}


def test_own_data_in_levels_are_doubted_under_loglinear(write):
    text = """var y; varexo e; parameters a; a = 0.5; model; log(y) = a*log(y(-1)) + e; end;
    initval; y = 1; end; shocks; var e; stderr 1; end;
    varobs y; estimated_params; a, 0.6; end; estimation(datafile='levels.csv', loglinear);"""
    model = jdsge.load(write(text))
    assert not jdsge.gmm(model, DATA, "corr(y, y[-1])").warnings
    with pytest.warns(jdsge.Warning, match="MUST BE IN LOGS"):
        jdsge.gmm(model, np.exp(DATA), "corr(y, y[-1])")


def test_later_values_and_formulas(write):
    text = SIMULATED.replace("b = 0.3", "b = a/2") + "b = 0.1;" + FREE + estimation()
    expected = ar(DATA["y"], 0.6, 1) + ar(DATA["x"], 0.1, 0.5)
    assert at_start(jdsge.load(write(text), follow=True)) == pytest.approx(expected)
    text = SIMULATED + "b = a/2; varobs y x; estimated_params; stderr e, 1; end;" + estimation()
    with pytest.warns(jdsge.Warning, match="computes b once from a"):
        at_start(jdsge.load(write(text)).with_parameters({"a": 0.2}))


def test_the_files_options_hold_only_if_something_is_omitted(write):
    model = jdsge.load(write(MODEL + FREE + estimation("presample=3, prefilter=1")))
    centred = DATA - DATA.mean()
    assert at_start(model, DATA, free=["a"]) == pytest.approx(
        ar(DATA["y"], 0.5, 1) + ar(DATA["x"], 0.3, 0.5)
    )
    assert at_start(model, DATA) == pytest.approx(
        ar(centred["y"], 0.6, 1, 3) + ar(centred["x"], 0.3, 0.5, 3)
    )
    expected = ar(DATA["y"], 0.6, 1, 3) + ar(DATA["x"], 0.3, 0.5, 3)
    assert at_start(model, demean=False) == pytest.approx(expected)
    narrower = jdsge.log_density(
        model, free={"a": (0.0, 0.55)}
    )  # which the file's start is outside
    assert narrower.to_params(narrower.start)["a"] == pytest.approx(0.5)


def test_the_callers_data_are_cut_to_the_varobs(write):
    model = jdsge.load(write(SIMULATED + "varobs y; estimated_params; a, 0.6; end; b = 0.9;"))
    assert model.data is None
    wide = DATA.assign(date=pd.period_range("1990Q1", periods=len(DATA), freq="Q"), other=1.0)
    assert at_start(model, wide) == pytest.approx(ar(DATA["y"], 0.6, 1))
    # With no command, nothing says that the file's last values are for an estimation.
    both = at_start(model, wide.rename(columns={"x": "z"}), observe={"z": "x"})
    assert both == pytest.approx(ar(DATA["y"], 0.6, 1) + ar(DATA["x"], 0.3, 0.5))
    with pytest.raises(jdsge.InputError, match="no column y, of the file's varobs"):
        jdsge.log_density(model, wide.drop(columns="y"))
    with pytest.raises(jdsge.InputError, match=r"Give `data` on y: .*m\.mod names no datafile"):
        jdsge.maximum_likelihood(model)


def test_errors_trends_and_parameters_that_only_estimated_params_sets(write):
    text = """var y; varexo e; parameters g; model; y = e; end; varobs y;
    observation_trends; y (2*g); end;
    estimated_params; g, 0.01; stderr e, 0.8; stderr y, 0.6; end;"""
    model = jdsge.load(write(text + estimation("first_obs=5")))
    errors = DATA["y"][4:] - 0.02 * np.arange(5, len(DATA) + 1)
    assert at_start(model) == pytest.approx(ar(errors, 0, 1))
    assert at_start(model, measurement_error={"y": 1.5}) == pytest.approx(ar(errors, 0, 1.7))
    with pytest.warns(
        jdsge.Warning, match="measurement errors are left out|trends ARE LEFT"
    ) as said:
        assert list(filled(model, None, None, None).free) == ["g", "sd_e"]
    assert len(said) == 2


def test_loglinear_that_begins_with_the_estimation(write):
    text = """var y; varexo e; parameters a; a = 0.5; model; log(y) = a*log(y(-1)) + e; end;
    initval; y = 1; end; shocks; var e; stderr 1; end; stoch_simul(order=1, irf=0);
    varobs y; estimated_params; a, 0.6; end; estimation(datafile='levels.csv', loglinear);"""
    path = write(text)
    np.exp(DATA).to_csv(path.with_name("levels.csv"), index=False)
    model = jdsge.load(path)
    with pytest.warns(jdsge.Warning, match="NOT IN THIS MODEL'S UNITS"):
        assert_allclose(model.data["y"], DATA["y"], atol=1e-14)
    assert at_start(model) == pytest.approx(ar(DATA["y"], 0.6, 1))
    with pytest.warns(jdsge.Warning, match="ESTIMATION'S UNITS"):
        jdsge.log_density(model, DATA[["y"]])
    fit = jdsge.gmm(model, moments="corr(y, y[-1])")
    assert fit.params["a"] == pytest.approx(np.corrcoef(DATA["y"][1:], DATA["y"][:-1])[0, 1])
    assert fit.solution.evaluate("mean(y)").values == pytest.approx([0], abs=1e-12)  # of its log
    with pytest.raises(jdsge.InputError, match="does not apply to this changed copy"):
        jdsge.log_density(model.with_cutoff(1.0001))


def test_edits_options_and_pickles_keep_the_setup(write):
    given = {"sd_u": 2.0}
    model = jdsge.load(write(SIMULATED + FREE + estimation()), parameters=given)
    given["sd_u"] = 3.0
    edited, of_y = model.with_equations({"second": "x = u"}), ar(DATA["y"], 0.6, 1)
    assert at_start(edited) == pytest.approx(of_y + ar(DATA["x"], 0, 2))
    assert model.varobs == ("y", "x")
    assert at_start(pickle.loads(pickle.dumps(model))) == pytest.approx(
        of_y + ar(DATA["x"], 0.3, 2)
    )


def test_a_sampler_has_the_priors_but_not_the_bounds(write):
    model = jdsge.load(write(MODEL + PRIORS + estimation("endogenous_prior")))
    problem = posterior(model, None, None, None, None, {}, None)
    assert problem.free.bounds == {"a": (0.0, 1.0), "sd_e": (0.0, np.inf)}
    (step,) = jdsge.run(write(MODEL + PRIORS + estimation("endogenous_prior")))[:1]
    assert problem.log_density(problem.free.start) == pytest.approx(
        step.results["density"].values[-1]
    )
    plain = posterior(model, None, None, ["a"], None, {}, False)
    expected = (
        ar(DATA["y"], 0.6, 1) + ar(DATA["x"], 0.3, 0.5) + scipy.stats.beta(2.625, 2.625).logpdf(0.6)
    )
    assert plain.log_density(plain.free.start) == pytest.approx(expected)
    assert "also estimates sd_e" in " ".join(plain.notes)


def test_moments_get_the_priors_support_and_the_files_starts(write):
    _, data, free, start, notes = filled(
        jdsge.load(write(MODEL + PRIORS + estimation())), None, None, {"a": 0.3}
    )
    assert_allclose(data, DATA)
    assert free == {"a": (0.2, 1.0), "sd_e": (0.0, np.inf)}
    assert start == {"a": 0.3, "sd_e": 1.2}
    assert notes[0].startswith("From m.mod, line 7: the data")


@pytest.mark.parametrize("rows", [PRIORS, FREE, "varobs y;"], ids=["priors", "bounds", "neither"])
def test_identification_is_the_commands(write, rows):
    path = write(SIMULATED + rows + "identification;")
    expected = jdsge.run(path)[-1].results["identification"]
    found = jdsge.identification(jdsge.load(path))
    assert found.groups == expected.groups
    assert found.strength.keys() == expected.strength.keys()
    assert_allclose(found.strength.values, expected.strength.values)


def test_a_fault_keeps_back_only_its_own_part(write):
    path = write(MODEL + FREE + "estimation(datafile=lost, xls_range=A1:B9);")
    model = jdsge.load(path)
    assert model.bounds == {"a": (-0.9, 0.9)}
    with pytest.raises(jdsge.InputError, match=r"(?s)line 6.*xls_range"):
        jdsge.maximum_likelihood(model)
    assert at_start(model, DATA) == pytest.approx(ar(DATA["y"], 0.6, 1) + ar(DATA["x"], 0.3, 0.5))
    model = jdsge.load(write(MODEL + FREE + estimation("mode_file=lost")))
    assert len(model.data) == len(DATA)
    with pytest.raises(jdsge.InputError, match="no mode file lost"):
        jdsge.log_density(model)


def test_what_run_refuses_or_doubts_is_not_passed_over(write):
    with pytest.raises(jdsge.InputError, match="dsge_var"):
        jdsge.log_density(jdsge.load(write(MODEL + FREE + estimation("dsge_var=1"))))
    with pytest.warns(jdsge.Warning, match="FIRST ORDER"):
        jdsge.log_density(jdsge.load(write(MODEL + FREE + estimation("order=2"))))


def test_a_file_that_has_changed_is_not_mixed_with_the_model(write):
    model = jdsge.load(write(MODEL + FREE))
    write(MODEL + PRIORS)
    with pytest.raises(jdsge.InputError, match="has changed since the model was loaded"):
        jdsge.log_density(model, DATA)


def test_omitted_arguments_need_a_setup(write):
    for model in (jdsge.load("brock_mirman"), jdsge.load(write(SIMULATED))):
        with pytest.raises(jdsge.InputError, match="Give `data`"):
            jdsge.maximum_likelihood(model)
        with pytest.raises(jdsge.InputError, match="Give `free`"):
            jdsge.identification(model, "y")
        with pytest.raises(jdsge.InputError, match="needs priors"):
            jdsge.posterior_mode(model, DATA)
    with pytest.raises(jdsge.InputError, match=r"Give `priors`: m\.mod, line 6 has none"):
        jdsge.posterior_mode(jdsge.load(write(MODEL + FREE + estimation())))


@pytest.mark.slow
def test_loading_does_not_read_the_setup(write):
    path = write(MODEL + PRIORS + "estimation(datafile=lost);")
    code = "import jdsge, sys; jdsge.load(sys.argv[1]); print({'jax', 'pandas'} & {*sys.modules})"
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert done.stdout == "set()\n"


@pytest.mark.slow
def test_the_mode_of_a_file(write):
    rows = "varobs y x; estimated_params; a, 0.6, 0, 1, normal_pdf, 0.5, 0.2; end;"
    fit = jdsge.posterior_mode(
        jdsge.load(write(SIMULATED + rows + "b = 0.1;" + estimation("presample=2, nobs=12")))
    )
    best = scipy.optimize.minimize_scalar(
        lambda a: -ar(DATA["y"][:12], a, 1, 2) - scipy.stats.norm(0.5, 0.2).logpdf(a),
        bounds=(0, 0.99),
    )
    assert fit.params["a"] == pytest.approx(best.x, abs=1e-4)
    assert fit.objective == pytest.approx(best.fun - ar(DATA["x"][:12], 0.1, 0.5, 2))
    assert fit.bounds == {"a": (0.0, 1.0)}
    assert "not as it was loaded" in fit.notes[-1]
    assert fit.notes[-2] == (
        "From m.mod, line 6: the data, 1 to 12; the parameters to estimate; bounds; "
        "starting values; priors; the later values b=0.1; presample=2."
    )
