"""No estimate, error or warning depends on units, or on a start that lies on a bound."""

import numpy as np
import optax
import pytest
from scipy.signal import lfilter

import jdsge
from jdsge.estimate.search import scales
from tests.estimate.test_global_search import Squares

pytestmark = pytest.mark.filterwarnings("ignore::jdsge.Warning")

# An autoregression with a mean, seen through noise.
MODEL = jdsge.Model(
    lambda x, e, p: [x.a[0] - p.rho * x.a[-1] - e.e[0], x.y[0] - p.mu - x.a[0] - e.n[0]],
    {"a": 0.0, "y": 0.0},
    {"e": 1.0, "n": 1.0},
    {"mu": 0.0, "rho": 0.5},
    steady_state=lambda p: {"a": 0.0, "y": p.mu},
)
FREE = {"mu": None, "rho": (-1, 1), "sd_e": (0, None), "sd_n": (0, None)}
EXACT = ["mean(y)", "var(y)", "corr(y, y[-1])", "corr(y, y[-2])"]
UNITS = [1e-12, 1e-5, 1e6, 1e12]
SHOCKS = np.random.default_rng(1).normal(size=(2, 300))
NOISY = 0.3 + lfilter([1], [1, -0.8], SHOCKS[0]) + 0.7 * SHOCKS[1]
SMOOTH = lfilter([1, 0.3], [1, -0.6], SHOCKS[0])  # which would need noise of negative variance

ESTIMATORS = {
    "gmm": lambda model, y, **more: jdsge.gmm(model, {"y": y}, EXACT, FREE, **more),
    "ml": lambda model, y, **more: jdsge.maximum_likelihood(model, {"y": y}, FREE, **more),
}
each_estimator = pytest.mark.parametrize("estimate", ESTIMATORS.values(), ids=ESTIMATORS)


def in_units(unit, sd_n=1.0):
    return MODEL.with_parameters({"sd_e": unit, "sd_n": sd_n * unit})


def assert_same(fit, expected, unit=1.0, warnings=True):
    units = np.array([unit, 1, unit, unit])
    errors = np.array(list(expected.std_errors.values()))
    assert fit.converged
    np.testing.assert_allclose(list(fit.std_errors.values()) / units, errors, 1e-4)
    gaps = list(fit.params.values()) / units - list(expected.params.values())
    assert (abs(gaps) < 1e-4 * np.nan_to_num(errors, nan=errors[2])).all()
    assert not warnings or fit.warnings == expected.warnings


def test_the_reference_fit_has_its_closed_form():
    one, two = (np.corrcoef(NOISY[lag:], NOISY[:-lag])[0, 1] for lag in (1, 2))
    rho, share = two / one, one**2 / two
    variances = NOISY.var() * np.array([share * (1 - rho**2), 1 - share])
    fit = ESTIMATORS["gmm"](MODEL, NOISY)
    np.testing.assert_allclose(
        list(fit.params.values()), [NOISY.mean(), rho, *variances**0.5], 1e-7
    )
    assert not fit.warnings


@pytest.mark.slow
@each_estimator
@pytest.mark.parametrize("y", [NOISY, SMOOTH], ids=["inside", "on a bound"])
def test_everything_rescales(estimate, y):
    expected = estimate(MODEL, y)
    on_bound = ("sd_n is on its lower bound, 0, so it has no standard error.",)
    assert expected.warnings == on_bound * (y is SMOOTH)
    for unit in UNITS:
        assert_same(estimate(in_units(unit), unit * y), expected, unit)
        assert_same(estimate(in_units(unit, sd_n=0.0), unit * y), expected, unit)


@each_estimator
@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_a_restart_from_a_bound(estimate, unit):
    model = in_units(unit)
    first = estimate(model, unit * SMOOTH)
    assert_same(estimate(model, unit * SMOOTH, start=first.params), first)
    assert_same(estimate(model.with_parameters(first.params), unit * SMOOTH), first)
    assert_same(estimate(model, unit * NOISY, start=first.params), estimate(model, unit * NOISY))


@each_estimator
@pytest.mark.parametrize("unit", UNITS)
def test_a_start_in_other_units_still_arrives(estimate, unit):
    fit = estimate(MODEL, unit * NOISY)
    assert_same(fit, estimate(MODEL, NOISY), unit, warnings=False)
    assert len(fit.warnings) == 1 and "differ in scale" in fit.warnings[0]


@pytest.mark.slow
def test_an_interior_estimate_far_below_its_start_is_not_on_its_bound():
    y = 1e-6 * np.random.default_rng(0).normal(size=200)
    fit = jdsge.maximum_likelihood(
        MODEL.with_parameters({"sd_e": 0.0}), {"y": y}, {"sd_n": (0, None)}
    )
    assert fit.std_errors["sd_n"] == pytest.approx(np.sqrt(np.mean(y**2) / 400), 1e-6)
    assert not any("bound" in text for text in fit.warnings)


@pytest.mark.parametrize("unit", UNITS)
def test_equal_weights_on_moments_of_unequal_size(unit):
    fit = ESTIMATORS["gmm"](in_units(unit), unit * NOISY, weighting="identity")
    assert_same(fit, ESTIMATORS["gmm"](MODEL, NOISY), unit)


@pytest.mark.slow
def test_weights_that_hide_a_parameter_are_named():
    weights = np.array([1, 1e-30, 1, 1])
    free = {name: FREE[name] for name in ("rho", "sd_e", "sd_n")}
    fit = jdsge.gmm(MODEL, {"y": NOISY}, EXACT, free, weighting=weights)
    assert any("weights do not determine sd_e, sd_n" in text for text in fit.warnings)
    assert fit.std_errors["sd_e"] == np.inf


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_calibration_and_identification(unit):
    model = in_units(unit).with_parameters({"mu": 3 * unit})
    targets = dict(zip(EXACT, [0, 4 * unit**2, 0.6, 0.48], strict=True))
    fit = jdsge.calibrate(model, targets, FREE)
    assert fit.converged and not fit.warnings
    found = np.array(list(fit.params.values())) / [unit, 1, unit, unit]
    np.testing.assert_allclose(found, [0, 0.8, np.sqrt(3 * 0.36), 1], atol=1e-7)
    assert jdsge.identify(in_units(unit), EXACT, FREE).ok
    white = in_units(unit).with_parameters({"rho": 0.0})
    assert jdsge.identify(white, EXACT, FREE).groups == [["sd_e", "sd_n"]]


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_optax_in_any_units(unit):
    fit = ESTIMATORS["gmm"](in_units(unit), unit * NOISY, optimizer=optax.adam(0.05))
    assert_same(fit, ESTIMATORS["gmm"](MODEL, NOISY), unit)


@pytest.mark.slow
def test_the_bootstrap_leaves_a_bound():
    fit = ESTIMATORS["gmm"](MODEL, SMOOTH)
    found = fit.bootstrap(0, 64)
    # The fitted model has no noise, so by symmetry about half of its samples show some.
    assert found.failed == 0 and 0.3 < np.mean(found.draws["sd_n"] > 0.01) < 0.7


@pytest.mark.slow
def test_a_file_evaluated_exactly_on_a_bound(tmp_path):
    np.savetxt(tmp_path / "data.csv", SHOCKS[0, 1:] - SHOCKS[0, :-1], header="y", comments="")
    (tmp_path / "m.mod").write_text("""
        var y; varexo e; parameters a; a = 0.5;
        model; y = a*y(-1) + e; end;
        shocks; var e; stderr 1; end;
        varobs y; estimated_params; a, 0, 0, 0.9; end;
        matched_moments; y*y(-1); end;
        method_of_moments(mom_method=GMM, datafile='data.csv', order=1, mode_compute=0);
    """)
    fit = jdsge.run(tmp_path / "m.mod")[0].results["fit"]
    assert fit.params == {"a": 0}
    assert fit.warnings == ("a is on its lower bound, 0, so it has no standard error.",)


def test_an_estimate_a_hair_from_its_bound_is_not_idle():
    problem = Squares.of(lambda a: [a + 1], [0.5], 0, 1)
    assert not scales.measure(problem, np.array([1e-80])).idle[0]
