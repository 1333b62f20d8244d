"""Steady states from MATLAB: they follow the parameters, or say why they cannot."""

import pickle

import jax
import numpy as np
import pytest

import jdsge
from jdsge import Status

MODEL = """var y; varexo e; parameters a b; a = 2;
model; y^3 + y = a + e + b*(y(-1) - steady_state(y)); end;
initval; y = 0.5; end; shocks; var e = 1; end; steady;
"""
NEW = "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\n"
READS = "params = M_.params; check = 0; a = params(1);\n"
SOLVER = "y = fsolve(@(y) y^3 + y - a, 0.3);\n"
NEWTON = "y = 1;\nwhile abs(y^3 + y - a) > 1e-9, y = y - (y^3 + y - a)/(3*y^2 + 1); end\n"
SETS = "b = y/10; params(2) = b; ys = y;\n"
FILES = {
    "fsolve": NEW + READS + SOLVER + SETS,
    "fzero": NEW + READS + "y = fzero('cubic', [0 99], [], a);\n" + SETS,
    "csolve": NEW + READS + "[y, check] = csolve(@cubic, 0.3, [], 1e-6, 99, a);\n" + SETS,
    "two solvers": NEW + READS + SOLVER + "y = fzero(@(z) exp(z) - exp(y), 0.2);\n" + SETS,
    "old style": "function [ys, check] = m_steadystate(ys, exo)\nglobal M_\ncheck = 0;\n"
    f"a = get_param_by_name('a');\n{SOLVER}set_param_value('b', y/10); ys = y;",
}
CUBIC = "function [gap, b] = cubic(y, a)\ngap = y^3 + y - a;"


@pytest.fixture
def load(write):
    return lambda file, text=MODEL, **options: jdsge.load(
        write(text, m_steadystate=file, cubic=CUBIC), **options
    )


@pytest.mark.parametrize("file", FILES.values(), ids=FILES)
def test_the_root_and_the_parameters_follow(load, file):
    model = load(file)
    assert list(model.parameters) == ["a", "sd_e"]
    for a, y in ((2, 1), (10, 2), (0.625, 0.5), (1010, 10)):
        solution = model.solve({"a": a})
        found = solution.steady_state["y"], solution.parameters["b"], solution.policy["y", "y[-1]"]
        assert found == pytest.approx((y, y / 10, y / 10 / (3 * y**2 + 1)), rel=1e-12)


def test_a_calibration_goes_through_the_solver_without_compiling(load):
    fit = jdsge.calibrate(load(FILES["fsolve"]), {"mean(y)": 2.0}, {"a": (1, 20)})
    assert fit.params["a"] == pytest.approx(10)


@pytest.mark.slow
def test_derivatives_and_batches_go_through_the_solver(load):
    model = pickle.loads(pickle.dumps(load(FILES["fsolve"])))

    def b(a):
        return model.solve({"a": a}).parameters["b"]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(b)))(np.array([2.0, 10.0]))
    np.testing.assert_allclose([values, slopes], [[0.1, 0.2], [0.1 / 4, 0.1 / 13]], 1e-10)


def test_a_users_value_replaces_the_files_in_all_that_follows(load):
    text = (
        "var y; varexo e; parameters a b c; a = 2; model; y = c + e; end; shocks; var e = 1; end;"
    )
    file = NEW + READS + "b = 2*a; c = b + 1; params(2) = b; params(3) = c; ys = c;"
    assert load(file, text).solve({"b": 7}).steady_state["y"] == 8
    assert load(file, text, parameters={"b": 7}).solve({"a": 3}).steady_state["y"] == 8
    unknown = file.replace("2*a", "mystery(a)")
    assert load(unknown, text, parameters={"b": 7}).solve().steady_state["y"] == 8
    with pytest.raises(
        jdsge.InputError, match=r"(?s)m_steadystate\.m, line 3.*mystery.*value of b"
    ):
        load(unknown, text)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("if a > 5, check = 1; return, end\n", r"gives up \(m_steadystate.m, line 3: if a > 5"),
        ("if a > 5, error('too large'), end\n", "gives up"),
        ("check = a > 5;\n", "gives up"),
        ("for k = 1:2, if a*k > 9, check = 1; return, end, end\n", "gives up"),
        ("if ~isreal(log(5 - a)), error('complex'), end\n", "gives up"),
        ("fzero(@(z) z - a, [0 5]);\n", "gives up"),
        ("if a > 5, large = 1; end, if exist('large'), a = 1; end\n", "decides otherwise"),
        (
            "z = fzero(@(z) z^2 + a - 5, 1); a = 5 - z^2;\n",
            "solver in m_steadystate.m, line 3.*no root",
        ),
        ("if a > 5, kind = 'one'; else, kind = 'other'; end\n", "decides otherwise"),
    ],
)
def test_where_the_file_would_fail_there_is_no_steady_state(load, lines, words):
    model = load(NEW + READS + lines + SOLVER + SETS)
    assert model.solve({"a": 0.625}).steady_state["y"] == pytest.approx(0.5)
    failed = model.solve({"a": 10})
    assert failed.status == Status.NO_STEADY_STATE
    with pytest.raises(jdsge.SolveError, match=words):
        failed.irf()


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("b = params(2); old = b; b = b/4; params(3) = b; b = old; params(2) = b;", 2),
        ("params(2) = 3*a; params(3) = params(2)^2;", 64),
        ("if a > 1, params(3) = sqrt(a - 1); else, params(3) = sqrt(1 - a); end", 1),
    ],
)
def test_only_what_the_file_sets_is_replaced(load, lines, expected):
    text = "var y; varexo e; parameters a b c; a = 2; b = 1; model; y = c + e; end;"
    file = f"{NEW}{READS}{lines}\nys = params(3);"
    assert load(file, text, parameters={"b": 8}).solve().steady_state["y"] == expected
    assert (
        load(file, text, parameters={"a": 0.5}).solve({"a": 2, "b": 8}).steady_state["y"]
        == expected
    )


@pytest.mark.parametrize(
    "lines",
    [
        "v = []; for k = 1:3, if a > 3*k, v(end + 1) = k; end, end, b = numel(v)/10;",
        "b = 0; for k = 1:3, if a > 3*k, eval('b = 0.1;'); end, end",
        "b = numel(0:a/3:4)/100;",
        "try, chol(5 - a); b = 0; catch, b = 0.1; end",
    ],
)
def test_a_size_or_a_failure_that_depends_on_a_parameter_is_never_stale(load, lines):
    with pytest.raises(jdsge.InputError, match="sets b from a"):
        load(f"{NEW}{READS}{SOLVER}{lines}\nparams(2) = b; ys = y;").solve({"a": 10})


def test_a_file_that_fails_at_its_own_values_says_so(load):
    with pytest.raises(jdsge.SolveError, match=r"line 3.*No steady state: a is 2"):
        load(NEW + READS + "error('a is %d', a);")


def test_a_loop_of_the_files_own_leaves_the_variables_to_the_search(load):
    model = load(NEW + READS + NEWTON + "params(2) = a/20; ys = y;")
    solution = model.solve({"a": 10})
    assert (solution.steady_state["y"], solution.parameters["b"]) == pytest.approx((2, 0.5))


def test_a_parameter_that_cannot_follow_is_never_stale(load):
    model = load(NEW + READS + NEWTON + SETS)
    assert model.solve({"sd_e": 2}).parameters["b"] == pytest.approx(0.1)
    assert model.solve({"a": 10, "b": 0.3}).steady_state["y"] == pytest.approx(2)
    for change in (
        lambda: model.solve({"a": 10}),
        lambda: jdsge.calibrate(model, {"mean(y)": 2}, "a"),
    ):
        with pytest.raises(jdsge.InputError, match=r"sets b from a.*line 4: while"):
            change()


def test_what_cannot_be_run_is_solved_for_or_supplied(load):
    text, file = MODEL.replace("a = 2;", "a = 2; b = 0;"), NEW + READS + "ys = fmincon(@cubic, a);"
    with pytest.warns(jdsge.Warning, match="fmincon.*solved for numerically"):
        assert load(file, text).solve().steady_state["y"] == pytest.approx(1)
    with pytest.raises(jdsge.InputError, match="cannot tell what this steady-state code sets"):
        load(NEW + "if 1", text)
    assert load(NEW + "if 1", text, steady_state={"y": 3}).solve().steady_state[
        "y"
    ] == pytest.approx(1)


def test_a_wrong_file_is_caught_by_the_equations(load):
    assert load(NEW + READS + "params(2) = 0; ys = 1.1;").solve().status == Status.NO_STEADY_STATE


def test_the_block_can_call_a_function_with_several_results(write):
    text = MODEL + "steady_state_model; [y, tenth] = both(a); b = tenth; end;"
    model = jdsge.load(write(text, both="function [y, b] = both(a)\n" + SOLVER + "b = y/10;"))
    solution = model.solve({"a": 10})
    assert (solution.steady_state["y"], solution.parameters["b"]) == pytest.approx((2, 0.2))


def test_a_transition_ends_at_the_new_root(load):
    path = load(FILES["fsolve"]).transition(30, change={"a": 10})
    assert path.paths["y"][-1] == pytest.approx(2)
