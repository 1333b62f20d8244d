"""Steady states, responses and forecasts from one command to the next. The figures are Dynare 5.3's."""

import re
from pathlib import Path

import numpy as np
import pytest

import jdsge

CASES = Path(__file__).with_name("cases")
TWO = """var y x; varexo e u; parameters a b;
a = 0.5; b = 0.3;
model; y = a*y(-1) + e; x = b*x(-1) + u; end;
shocks; var e; stderr 1; var u; stderr 0.5; end;
"""
LEVEL = """var y; varexo e; parameters c s; c = 1; s = 1;
model; y = c + 0.5*y(-1) + s*e; end;
shocks; var e = 1; end;
"""
# Its steady states are c, c + 1 and c + 2.
CUBIC = """var y; varexo e; parameters c; c = 0;
model; y = y(-1) - 0.1*(y(-1)-c)*(y(-1)-c-1)*(y(-1)-c-2) + e; end;
initval; y = 2.1; end;
"""
PLANNED = """var y p; varexo e; varexo_det g;
model; y = 0.5*y(-1) + g + e; p = 0.5*p(+1) + y; end;
initval; g = 1; y = 2; p = 4; end;
shocks; var e = 1; end;
"""
SIMUL = "stoch_simul(order=1, irf=2);\n"


def last(path):
    return [step for step in jdsge.run(path) if step.results][-1]


def case(name):
    return last(CASES / f"{name}.mod")


def test_options_last():
    assert len(case("forecast_periods").results["forecast"]["y", "mean"]) == 8
    assert case("irf_shocks_last").results["irf"].axes[2].labels == ("e",)
    np.testing.assert_allclose(case("relative_irf_native").results["irf"]["y", "e"], [100, 50])


def test_the_order_does_not_last(write):
    first, second = jdsge.run(write(TWO.replace("+ e;", "+ e + e^2;") + SIMUL + "stoch_simul;"))
    assert "e*e" not in repr(first) and "order 2, which is Dynare's default" in repr(second)
    assert not case("model_options").warnings


def test_options_set_and_restored_by_matlab(write):
    lines = (
        "old = options_; options_.irf_shocks = {'u'}; options_.irf = 2;\nstoch_simul(order=1);\n"
    )
    steps = jdsge.run(write(f"{TWO}{lines}options_ = old;\n{SIMUL}"))
    assert [step.results["irf"].axes[2].labels for step in steps] == [("u",), ("e", "u")]


@pytest.mark.slow
def test_a_pass_band_lasts_until_it_is_switched_off(write):
    text = """stoch_simul(order=1, irf=0, bandpass_filter=[4 20]); stoch_simul(order=1, bandpass_filter);
    options_.bandpass.indicator = 0;\n"""
    variances = [
        s.results["moments"]["y", "variance"] for s in jdsge.run(write(TWO + text + SIMUL))
    ]
    assert variances == pytest.approx([0.6865667, 0.6865667, 4 / 3], rel=0.01)  # Dynare has a grid


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            "stoch_simul(order=1, irf=2, hp_filtr=1600);",
            "hp_filtr IS NOT PERFORMED.*mean 'hp_filter'",
        ),
        ("options_.ACES_solver = 1;\nsteady;" + SIMUL, "ACES_solver.*NOT PERFORMED"),
        (
            "estimated_params; a, normal_pdf, 0.1, 0.3; end; dynare_sensitivity;" + SIMUL,
            "other values",
        ),
        (SIMUL + "forecast(periods=8);" + SIMUL, "left periods=8"),
        (SIMUL + "a = 0.9; forecast(periods=8);", "decision rules of m.mod, line 5"),
        (
            "if rand\nstoch_simul(order=1, irf=2, relative_irf);\nend\n" + SIMUL,
            "WHAT IT SETS STILL HOLDS",
        ),
        ("homotopy_setup; a, 0.9; end; steady;", "homotopy_setup IS NOT USED"),
    ],
)
def test_what_may_change_a_number_is_a_warning(write, lines, words):
    (warning,) = last(write(TWO + lines)).warnings
    assert re.search(words, warning)


def test_what_is_learnt_later_leaves_the_stochastic_model_alone():
    assert case("endval_learnt").results["moments"]["y", "mean"] == 0
    assert "shocks(learnt_in=2)" in jdsge.run(CASES / "learnt_add.mod")[-1].messages[0]
    before, _, solver, after = jdsge.run(CASES / "pfwee.mod")
    assert list(solver.results["path"].paths["y"][:4]) == pytest.approx([0, 0, 1, 0.5])
    assert after.results["moments"]["y", "std"] == pytest.approx((4 / 3) ** 0.5)
    assert not before.warnings and "periods=20" in after.warnings[0]


def test_a_simulation_starts_from_histval():
    moments = case("histval_simul").results["moments"]
    assert moments["y", "variance"] == pytest.approx(141.667, abs=1e-3)


def test_each_steady_state_is_searched_for_from_the_last(write):
    assert case("steady_steps").results["steady_state"]["y"] == pytest.approx(4)
    assert jdsge.load(CASES / "steady_steps.mod").solve().steady_state["y"] == pytest.approx(4)
    # With no `steady` between them, each command starts from initval.
    jumps = "".join(f"c = {c}; check;\n" for c in (0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75))
    assert last(write(f"{CUBIC}{jumps}c = 2; steady;")).results["steady_state"][
        "y"
    ] == pytest.approx(2)


@pytest.mark.parametrize("steps", [10, pytest.param(200, marks=pytest.mark.slow)])
def test_homotopy_keeps_to_its_branch(write, steps):
    path = write(
        f"{CUBIC}homotopy_setup; c, 2; end; steady(homotopy_mode=1, homotopy_steps={steps});"
    )
    model = jdsge.load(path)
    assert (model.parameters["c"], model.solve().steady_state["y"]) == pytest.approx((2, 4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("homotopy_setup; e, 0, 1; c, 1, 2; end; steady(homotopy_mode=2, homotopy_steps=2);", 6),
        ("initval; y = 1; end; steady; endval; e = 0.5*y; end; steady;", 4),
    ],
)
def test_steady_states_at_other_levels_of_the_shocks(write, lines, expected):
    assert last(write(LEVEL + lines)).results["steady_state"]["y"] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["stderr_steady", "steady_value_after_steady"])
def test_a_size_in_terms_of_the_steady_state(name):
    assert jdsge.load(CASES / f"{name}.mod").parameters["sd_e"] == pytest.approx(0.02)


CLOSED = "steady_state_model; c = 2; y = 4; end;"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("initval; y = 1; end; check;", 2),
        ("initval; y = 1; end; steady;", 3),
        (CLOSED + "check;", 1),
        (CLOSED + "resid;", 2),
        (CLOSED + "steady;", 6),
    ],
)
def test_which_commands_keep_the_steady_state(write, lines, expected):
    assert jdsge.load(write(f"{LEVEL}{lines}\ns = c + y;")).parameters["s"] == pytest.approx(
        expected
    )


def test_closed_forms_hold_wherever_they_stand(write):
    assert last(write(f"{LEVEL}steady;\n{CLOSED}")).results["steady_state"]["y"] == 4


def test_residuals_are_at_the_last_steady_state(write):
    assert last(write(LEVEL + "steady; c = 2; resid;")).results[
        "residuals"
    ].values == pytest.approx([-1])


@pytest.mark.slow
def test_a_steady_state_that_loglinear_has_logged_is_refused(write):
    path = write(
        f"{LEVEL}initval; y = 1; end; steady; stoch_simul(order=1, loglinear);\ns = y;{SIMUL}"
    )
    with pytest.raises(jdsge.InputError, match=r"line 5.*log of its steady state"):
        jdsge.run(path)


def test_a_steady_state_file_that_only_reads_parameters():
    solution = jdsge.load(CASES / "steadystate_only_reads.mod").solve()
    assert solution.steady_state["y"] == pytest.approx(2)


def test_a_kink_at_the_steady_state_takes_the_second_arguments_slope(write):
    text = """var x p q r s t; varexo e; shocks; var e = 1; end;
    model; x = 0.5*x(-1) + e; p = max(0, x); q = max(x, 0); r = min(0, x); s = min(x, 0); t = abs(x); end;"""
    impact = jdsge.load(write(text)).solve().irf(1).values
    np.testing.assert_allclose(np.ravel(impact), [1, 1, 0, 1, 0, 0], atol=1e-12)


def test_variables_in_logs(write):
    """y = sqrt(2 y(-1)) exp(e) is linear in logs, about log 2."""
    text = (
        CASES / "var_log.mod"
    ).read_text() + "histval; y(0) = 8; end; forecast(periods=2) LOG_y;"
    simulated, forecast = jdsge.run(write(text))
    np.testing.assert_allclose(simulated.results["irf"]["LOG_y", "e"], [1, 0.5])
    np.testing.assert_allclose(forecast.results["forecast"]["LOG_y", "mean"], np.log([4, 8**0.5]))
    assert jdsge.load(CASES / "var_log.mod").solve().states == ("y[-1]",)


def test_deterministic_paths(write):
    def mean(step):
        return step.results["forecast"]["y", "mean"]

    np.testing.assert_allclose(mean(case("mshocks_det")), [3, 3.5, 2.75])
    assert case("det_vector").ok
    paths = """v = [2; 3];
    shocks; var g; periods 1:2; values (v); end; mshocks; var g; periods 2:3; values 2; end;"""
    step = last(write(f"{PLANNED}{paths}{SIMUL}forecast(periods=3);"))
    np.testing.assert_allclose(mean(step), [3, 7.5, 5.75])
    assert not step.warnings
    later = last(write(f"{PLANNED}{paths}shocks; var e = 2; end;{SIMUL}forecast(periods=3);"))
    assert "Dynare 5 looks only as far" in later.warnings[0]
    with pytest.raises(jdsge.InputError, match="v has 2 values, for 3 periods"):
        jdsge.run(write(f"{PLANNED}{paths.replace('1:2', '1:3')}forecast;"))


@pytest.mark.slow
def test_a_continuum_of_steady_states_is_named():
    with pytest.warns(jdsge.Warning, match="continuum.*a = 2. The responses of y depend"):
        steps = list(jdsge.run(CASES / "steady_state_continuum.mod"))
    assert steps[-1].results["irf"]["y", "e"][0] == pytest.approx(4)
