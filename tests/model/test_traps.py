"""Mistakes that a new user makes get a warning or a plain error, and what is meant stays quiet."""

import jax
import numpy as np
import pandas as pd
import pytest

import jdsge

OFF = "default of A. That pins it, and switches its target off"


@pytest.fixture(scope="module")
def hansen():
    return jdsge.load("hansen")


def test_a_copy_of_the_defaults_warns_that_it_switches_a_target_off(hansen):
    changed = {**hansen.parameters, "theta": 0.2}
    with pytest.warns(jdsge.Warning, match=OFF) as caught:
        assert hansen.solve(changed).parameters["A"] == hansen.parameters["A"]
    assert caught[0].filename == __file__
    with pytest.raises(jdsge.Warning, match=OFF):
        jax.eval_shape(lambda theta: hansen.solve(changed | {"theta": theta}), 0.2)
    with pytest.raises(jdsge.Warning, match=OFF):
        hansen.solve(pd.Series(changed))
    with pytest.raises(jdsge.Warning, match=OFF):
        hansen.linearise(changed)
    with pytest.raises(jdsge.Warning, match=OFF):
        hansen.with_parameters(hansen.parameters)
    with pytest.raises(jdsge.Warning, match=OFF):
        jdsge.sweep(hansen, changed | {"theta": [0.2, 0.3]})


@pytest.mark.parametrize("change", [{}, {"rho": 0.5}])
def test_a_copy_that_still_meets_the_target_is_quiet(hansen, change):
    assert hansen.solve(hansen.parameters | change).steady_state["n"] == pytest.approx(1 / 3)


def test_pinning_on_purpose_is_quiet(hansen):
    A = hansen.parameters["A"]
    solutions = [
        hansen.solve({"A": A, "theta": 0.2}),
        hansen.with_parameters({"A": A}).solve(hansen.parameters | {"theta": 0.2}),
        hansen.solve(hansen.parameters | {"A": 3.0, "theta": 0.2}),
    ]
    assert [each.parameters["A"] for each in solutions] == [A, A, 3]


@pytest.fixture(scope="module")
def from_series():
    return jdsge.Model(
        lambda x, e, p: [x.y[0] - p.rho * x.y[-1] - e.e[0]],
        pd.Series({"y": 0.0}),
        pd.Series({"e": 2.0}),
        pd.Series({"half_life": 1}),
        log=pd.Index([]),
        steady_state=lambda p: pd.Series({"y": 0.0}),
        derived=lambda p: {"rho": 0.5 ** (1 / p.half_life)},
    )


def test_a_series_serves_as_a_dict(from_series):
    assert from_series.parameters == {"half_life": 1, "sd_e": 2}
    change = pd.Series({"half_life": 0.5, "sd_e": 3})
    for solution in (from_series.solve(change), from_series.with_parameters(change).solve()):
        np.testing.assert_allclose(solution.irf(2)["y", "e"], [3, 0.75])
    with pytest.raises(jdsge.InputError, match="sd_e is given twice"):
        from_series.solve(pd.Series([1, 2], ["sd_e", "sd_e"]))
    with pytest.raises(jdsge.InputError, match="To solve at many values"):
        from_series.solve(change.to_frame().T)


def test_a_copy_of_a_solutions_parameters_warns_of_the_derived_ones(from_series):
    copy = {**from_series.solve().parameters, "half_life": 2}
    with pytest.raises(jdsge.Warning, match=r"default of rho.*switches its formula off"):
        jax.eval_shape(lambda: from_series.solve(copy))
    with pytest.raises(jdsge.Warning, match="default of rho"):
        from_series.solve(copy)


@pytest.mark.parametrize(
    "change",
    [
        {"equations": lambda x, e, p: [x.y[0] ^ 2]},
        {"equations": lambda x, e, p: [x.y[0] ^ p.a]},
        {"equations": lambda x, e, p: [x.y[0] - 0.5 ^ 2]},
        {"equations": lambda x, e, p: [x.y[0] - (0.5 ^ 2)]},
        {"equations": lambda x, e, p: [x.y[0] - (np.ones(()) ^ 2)]},
        {"derived": lambda p: {"b": 2 ^ p.a}},
        {"steady_state": lambda p: {"y": p.a ^ 0.5}},
        {"targets": {"a": lambda steady, p: steady.y ^ 2}},
    ],
)
def test_a_caret_is_told_to_be_two_stars(change):
    sound = {"equations": lambda x, e, p: [x.y[0]], "variables": {"y": 1}, "parameters": {"a": 1}}
    with pytest.raises(jdsge.InputError, match=r"line \d+\): \^ is not a power.*Write \*\*"):
        jdsge.Model(**sound | change)


def test_an_exact_initval_hides_no_continuum_and_the_warning_is_at_the_users_line(tmp_path):
    (path := tmp_path / "walk.mod").write_text(
        "var y z; varexo e; model; y = y(-1) + e; z = y^2; end; initval; y = 1; z = 1; end;"
        "shocks; var e = 1; end;"
    )
    with pytest.warns(jdsge.Warning, match="steady state") as caught:
        assert jdsge.load(path).solve().policy["z", "e"] == pytest.approx(2)
    assert [each.filename for each in caught] == [__file__]


def test_paths_and_targets_may_come_from_pandas():
    model = jdsge.load("brock_mirman")
    solution, path = model.solve(), {"e": [0, 0.01]}
    expected = solution.forecast(3, shocks=path).values
    np.testing.assert_array_equal(solution.forecast(3, shocks=pd.DataFrame(path)).values, expected)
    with pytest.raises(jdsge.InputError, match="`shocks` must be a dict"):
        solution.respond(shocks=[0, 0.01])
    fit = jdsge.calibrate(
        model.with_parameters({"rho": 0.6}), pd.Series({"std(z)": 0.05}), ["sd_e"]
    )
    assert abs(fit.params["sd_e"]) == pytest.approx(0.04)


def test_a_formula_may_not_give_one_name_twice():
    with pytest.raises(jdsge.InputError, match="b is given twice"):
        jdsge.Model(
            lambda x, shock, p: [x.y[0] - p.b * x.y[-1]],
            {"y": 0},
            derived=lambda p: pd.Series([0.1, 0.2], ["b", "b"]),
        )
