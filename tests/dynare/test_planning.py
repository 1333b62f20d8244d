"""Optimal policy in files. `projects` compares whole runs with Dynare's."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge

PROJECTS = Path(__file__).with_name("projects")
ECONOMY = """var pi y i u; varexo e d; parameters beta weight; beta = 0.99; weight = 0.25;
model;
pi = beta*pi(+1) + 0.1*y + u;
y = y(+1) - (i - pi(+1)) + d;
u = 0.6*u(-1) + e;
end;
shocks; var e = 0.04; var d = 0.01; end;
planner_objective pi^2 + weight*y^2;
"""
RAMSEY = "ramsey_model(planner_discount=beta, instruments=(i));\n"
DISCRETION = "discretionary_policy(planner_discount=beta, instruments=(i), irf=0);\n"
RULE = ECONOMY.replace("u = 0.6", "[name='taylor'] i = phi*pi;\nu = 0.6").replace(
    "beta weight;", "beta weight phi; phi = 1.5;"
)
OSR = "optim_weights; pi 1; y 0.05; end; osr_params phi;\n"


def inflation_under_discretion(weight):
    return weight / (0.01 + weight * (1 - 0.99 * 0.6))


def test_the_planner_holds_for_commands_that_come_before_it(write):
    steps = jdsge.run(write(ECONOMY + "steady; check;\n" + DISCRETION))
    assert all(step.ok for step in steps)
    assert steps[-1].results["policy"]["pi", "e"] == pytest.approx(inflation_under_discretion(0.25))


def test_a_loaded_planner_takes_other_parameters(write):
    model = jdsge.load(write(ECONOMY + DISCRETION))
    assert model.solve({"weight": 2}).policy["pi", "e"] == pytest.approx(
        inflation_under_discretion(2)
    )
    with pytest.warns(
        jdsge.Warning, match="computes optimal_policy_discount_factor once from beta"
    ):
        model.solve({"beta": 0.9})


@pytest.mark.parametrize("name", ["ramsey", "ramsey_script"])
def test_a_parameter_set_from_the_instrument_follows_it(name):
    solution = jdsge.load(PROJECTS / f"{name}.mod").solve({"phi": 20})
    again = jdsge.load(PROJECTS / f"{name}.mod", parameters={"phi": 20}).solve()
    assert_allclose(solution.steady_state.values, again.steady_state.values, 1e-9, 1e-12)
    pi, c, chi = solution.steady_state["pi"], solution.steady_state["c"], solution.parameters["chi"]
    assert abs(pi - 1) > 1e-4 and 5 * (chi * c / 3 - 1) + 1 == pytest.approx(0.2 * (pi - 1) * pi)


def test_a_file_with_a_rule_takes_a_planner_from_python(write):
    text = "y = y(+1) - (i - pi(+1))", "y = y(+1) - (i - EXPECTATION(-1)(pi(+1)))"
    ours = jdsge.load(write(RULE.replace(*text))).with_optimal_policy(
        lambda x, p: x.pi[0] ** 2 + p.weight * x.y[0] ** 2 + 0.1 * x.i[0] ** 2,
        discount="beta", instruments="i", replaces="taylor", minimise=True,
    )  # fmt: skip
    by_hand = ECONOMY.replace(text[0], "f = pi(+2); y = y(+1) - (i - f(-1))").replace(
        "i u;", "i u f;"
    )
    names = ["pi", "y", "i"]
    for file in (by_hand, ECONOMY.replace(*text)):
        theirs = jdsge.load(write(file.replace("weight*y^2", "weight*y^2 + 0.1*i^2") + RAMSEY))
        assert_allclose(
            *(each.solve().irf(8, variables=names).values for each in (ours, theirs)), atol=1e-12
        )


def test_conditional_welfare_with_a_first_shock_is_that_of_a_recursion(write):
    """Dynare 5.3 mixes up the products of states and shocks here, if there are two shocks."""
    economy = (PROJECTS / "sticky.inc").read_text() + "initval; c = 1; h = 1; pi = 1; R = 1; end;"
    start = "histval; z(0) = 0.02; c(0) = 0.85; end; shocks; var m; periods 1; values 0.1; end;"
    steps = jdsge.run(
        write(economy + RAMSEY.replace("(i)", "(R)") + start + "evaluate_planner_objective;")
    )
    larger = economy.replace("z u;", "z u w;").replace(
        "model;", "model; w = log(c) - h^2/2 + beta*w(+1);"
    )
    solution = jdsge.load(write(larger + RAMSEY.replace("(i)", "(R)"))).solve(order=2)
    state = {"z": 0.02, "c": 0.85 - solution.steady_state["c"]}
    expected = solution.respond(1, state=state, shocks={"m": [0.1]}, levels=True)["w"][0]
    assert steps[-1].results["welfare"]["conditional"] == pytest.approx(expected, rel=1e-11)


def test_a_bound_holds_for_a_utility_as_for_a_loss(write):
    loss = (PROJECTS / "ramsey_bound.mod").read_text()
    texts = loss, loss.replace("pi^2 + 0.25", "-pi^2 - 0.25")
    paths = [jdsge.run(write(text))[2].results["path"].paths["i"] for text in texts]
    assert_allclose(*paths, atol=1e-10)
    assert np.sum(paths[0] < 1e-12) >= 3


def test_osr_leaves_its_rule_for_load_and_for_later_commands(write):
    best = 0.6 + 0.04 / (0.05 * (1 - 0.99 * 0.6))
    file = write(
        RULE.replace("var d = 0.01;", "") + OSR + "osr(irf=0); stoch_simul(order=1, irf=0);"
    )
    assert jdsge.load(file).parameters["phi"] == pytest.approx(best, rel=1e-6)
    policy = jdsge.run(file)[-1].results["policy"]
    assert policy["i", "e"] / policy["pi", "e"] == pytest.approx(best, rel=1e-6)


def test_osr_moves_a_start_inside_its_bounds(write):
    with pytest.warns(jdsge.Warning, match="upper bound, 1.25"):
        model = jdsge.load(write(RULE + OSR + "osr_params_bounds; phi, -Inf, 1.25; end; osr;"))
    assert model.parameters["phi"] == 1.25


def test_matlab_calls_the_commands_in_a_loop(write):
    loop = """for w = [0.1 2]
    set_param_value('weight', w); options_.noprint = 1;
    [info, oo_, options_, M_] = discretionary_policy(M_, options_, oo_, {'pi'});
    value = evaluate_planner_objective(M_, options_, oo_);
    fprintf('%.12g %.12g\\n', oo_.var, value.unconditional)
    end"""
    steps = jdsge.run(write(ECONOMY + DISCRETION + loop))
    printed = [step.messages[0].split() for step in steps if step.command == "printed"]
    weights = np.array([0.1, 2])
    variances = inflation_under_discretion(weights) ** 2 * 0.04 / 0.64
    assert_allclose(
        np.array(printed, float).T, [variances, 100 * variances * (1 + 0.01 / weights)], 1e-9
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            RULE + RAMSEY,
            "line 10.*4 equations for 4 variables, but with 1 instrument .i. there must be 3",
        ),
        (RULE + "ramsey_model;", "nothing to choose"),
        (
            ECONOMY + RAMSEY.replace("(i)", "(i, y)"),
            "line 9.*with 2 instruments .i, y. there must be 2",
        ),
        (ECONOMY + "discretionary_policy;", "no instrument named"),
        (ECONOMY + "steady;", "3 equations for 4 variables.*add ramsey_model"),
        (ECONOMY.partition("planner")[0] + RAMSEY, "needs a planner_objective"),
        (ECONOMY + RAMSEY.replace("(i)", "(r)"), "Unknown variable 'r'"),
        (ECONOMY + RAMSEY + DISCRETION, "not both"),
        (ECONOMY + "ramsey_constraints; i > 0; end;" + DISCRETION, "takes no bounds"),
        (ECONOMY + "steady_state_model; pi = i; end; ramsey_model;", "say so with instruments"),
        (RULE + "osr;", "needs osr_params"),
        (RULE + "osr_params phi; osr;", "needs a block optim_weights"),
        (RULE + "optim_weights; pi; end;", "A line of optim_weights"),
        (RULE + OSR + "osr_params_bounds; beta, 0, 1; end;", "not among the osr_params"),
        (RULE + "evaluate_planner_objective;", "needs a planner"),
    ],
)
def test_mistakes(write, text, message):
    with pytest.raises(jdsge.InputError, match=message):
        jdsge.run(write(text))


def test_a_new_weight_judges_the_policy_that_was_solved_last(write):
    steps = jdsge.run(write(ECONOMY + DISCRETION + "weight = 1; evaluate_planner_objective;"))
    variance = inflation_under_discretion(0.25) ** 2 * 0.04 / 0.64
    assert steps[-1].results["welfare"]["unconditional"] == pytest.approx(
        100 * variance * (1 + 0.16)
    )
    assert "solved last" in steps[-1].messages[0]
