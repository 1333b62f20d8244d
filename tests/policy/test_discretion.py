"""Discretion, against closed forms, a plain backward induction and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import jdsge
from jdsge import Status

INERTIA = {"gamma": 0.4, "nu": 0.05, "target": 0.3, "sd_d": 0.5}


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_form_with_its_inflation_bias(planned, seed):
    rng = np.random.default_rng(seed)
    beta, kappa, lam = rng.uniform(0.9, 0.999), 10 ** rng.uniform(-2, 0), 10 ** rng.uniform(-3, 1)
    rho, target = rng.uniform(0, 0.99), seed % 2 * 0.5
    params = {"beta": beta, "kappa": kappa, "lam": lam, "rho": rho, "target": target}
    solution = planned(commitment=False).solve(params)
    inflation = lam / (kappa**2 + lam * (1 - beta * rho)) * rho ** np.arange(5)
    irf = solution.irf(5, 1.0)
    assert_allclose([irf["pi", "e"], irf["y", "e"]], [inflation, -kappa / lam * inflation], 1e-9)
    assert_allclose(irf["i", "d"], np.eye(5)[0], atol=1e-12)
    bias = kappa * lam * target / ((1 - beta) * lam + kappa**2)
    assert_allclose(
        solution.steady_state.values, [bias, (1 - beta) * bias / kappa, bias, 0], 1e-9, 1e-13
    )


def by_induction(gamma, nu, target, smoothing=0.0):
    """The rules of (pi, y, i) in (1, pi[-1], i[-1], u), with the rate as the planner's one choice."""
    rule, value, one = np.zeros((3, 4)), np.zeros((4, 4)), np.eye(5)  # the fifth is the rate
    for _ in range(4000):
        # What is expected next period is rule @ (1, pi, i, rho u), which this period's pi moves.
        known = np.array([one[0], 0 * one[0], one[4], 0.6 * one[3]])
        (pi, y), (pi_on_pi, y_on_pi) = rule[:2] @ known, rule[:2, 1]
        left = [[1 + 0.99 * (gamma - pi_on_pi), -0.1], [-y_on_pi - pi_on_pi, 1]]
        now = np.linalg.solve(left, [gamma * one[1] + 0.99 * pi + one[3], y + pi - one[4]])
        later = known + np.outer(np.eye(4)[1], now[0])
        gaps = np.array([now[0], now[1] - target * one[0], one[4], one[4] - one[2]])
        whole = gaps.T @ np.diag([1, 0.25, nu, smoothing]) @ gaps + 0.99 * later.T @ value @ later
        choice = np.vstack([np.eye(4), -whole[4, :4] / whole[4, 4]])
        rule, value = np.vstack([now, one[4]]) @ choice, choice.T @ whole @ choice
    return rule


@pytest.mark.parametrize("smoothing", [0.0, 0.1])
def test_states_through_which_a_planner_steers_the_next(planned, loss, smoothing):
    model = planned(lambda x, p: loss(x, p) + smoothing * (x.i[0] - x.i[-1]) ** 2, commitment=False)
    solution, rule = model.solve(INERTIA), by_induction(0.4, 0.05, 0.3, smoothing)
    columns = ["pi[-1]", *["i[-1]"] * bool(smoothing), "e"]
    found = [[solution.policy[name, column] for column in columns] for name in ("pi", "y", "i")]
    assert_allclose(found, rule[:, [1, 2, 3] if smoothing else [1, 3]], 1e-9)
    at_rest = np.linalg.solve(
        np.eye(3) - np.outer(rule[:, 1], [1, 0, 0]) - np.outer(rule[:, 2], [0, 0, 1]), rule[:, 0]
    )
    assert_allclose(solution.steady_state.values[:3], at_rest, 1e-8)


def figures(model, params):
    solution = model.solve(params)
    return jnp.stack(
        [solution.policy["y", "pi[-1]"], solution.policy["i", "e"], solution.steady_state["pi"]]
    )


def differences(function, at, step=1e-5):
    return {
        name: (function(at | {name: value + step}) - function(at | {name: value - step}))
        / (2 * step)
        for name, value in at.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("how", [jax.jacrev, jax.jacfwd])
def test_derivatives(planned, how):
    model, at = (
        planned(commitment=False),
        INERTIA | {"beta": 0.95, "kappa": 0.1, "lam": 0.25, "rho": 0.6},
    )
    exact = jax.jit(how(lambda params: figures(model, params)))(at)
    for name, slopes in differences(lambda params: figures(model, params), at).items():
        assert_allclose(exact[name], slopes, 1e-6, 1e-8, err_msg=name)


@pytest.mark.slow
def test_second_derivatives(planned):
    model = planned(commitment=False)
    slope = jax.jit(jax.grad(lambda gamma: figures(model, INERTIA | {"gamma": gamma}).sum()))
    assert jax.jit(jax.grad(slope))(0.4) == pytest.approx(
        float(slope(0.40001) - slope(0.39999)) / 2e-5, rel=1e-6
    )


def test_a_calibration_recovers_the_planners_weight(planned):
    model = planned(commitment=False)
    target = 0.2 / 0.8 * 0.4 / (0.01 + 0.4 * (1 - 0.99 * 0.6))
    fit = jdsge.calibrate(model, {"std(pi)": target}, {"lam": (0, 1)})
    assert fit.params["lam"] == pytest.approx(0.4, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_units_play_no_part(planned, unit):
    def equations(x, shock, p):
        pi, y = x.pi, {date: x.y[date] / unit for date in (0, 1)}
        return {
            "phillips": unit
            * (pi[0] - 0.4 * pi[-1] - 0.99 * (pi[1] - 0.4 * pi[0]) - 0.1 * y[0] - x.u[0]),
            "demand": y[0] - y[1] + x.i[0] - pi[1],
            "taylor": x.i[0] - 1.5 * pi[0],
            "cost": x.u[0] - 0.6 * x.u[-1] - shock.e[0],
        }

    def loss(x, p):
        return unit * (x.pi[0] ** 2 + 0.25 * (x.y[0] / unit - 0.3) ** 2 + 0.05 * x.i[0] ** 2)

    ruled = jdsge.Model(equations, dict.fromkeys(["pi", "y", "i", "u"], 0), {"e": 1})
    solution = planned(loss, ruled, discount=0.99, commitment=False).solve()
    assert_allclose(solution.Q[:3, 0], by_induction(0.4, 0.05, 0.3)[:, 3] * [1, unit, 1], 1e-9)


def controlled(rho=1.2, push=1.0):
    def equations(x, shock, p):
        return {
            "law": x.k[0] - 5 - rho * (x.k[-1] - 5) - push * x.i[-1] - shock.e[0],
            "taylor": x.i[0],
        }

    return lambda **options: jdsge.Model(
        equations, {"k": 5, "i": 0}, {"e": 1}, {"beta": 0.9}, **options
    )


@pytest.mark.parametrize("log", [(), "k"])
def test_an_instrument_that_acts_with_a_lag_and_costs_nothing(planned, log):
    solution = planned(
        lambda x, p: (x.k[0] - 4) ** 2, controlled()(log=log), commitment=False
    ).solve()
    assert_allclose(solution.steady_state.values, [4, 0.2], 1e-12)
    irf = solution.irf(3)
    assert_allclose(
        [irf["k", "e"] * (4 if log else 1), irf["i", "e"]], [[1, 0, 0], [-1.2, 0, 0]], atol=1e-12
    )
    assert solution.welfare().conditional == pytest.approx(0.9 / 0.1)


@pytest.mark.parametrize(
    ("objective", "model", "status", "message"),
    [
        (lambda x, p: x.u[0] ** 2, None, Status.SINGULAR, "does not determine i"),
        (lambda x, p: -(x.pi[0] ** 2) - x.y[0] ** 2, None, Status.NO_OPTIMUM, "minimise=False"),
        (lambda x, p: x.i[0] ** 2, controlled(1.02), Status.EXPLOSIVE, "does not mind it"),
        (
            lambda x, p: x.pi[0] ** 2 + 50 * x.i[0] ** 2,
            {"rho": 0.95},
            Status.NO_CONVERGENCE,
            "diverge",
        ),
        (
            lambda x, p: jnp.exp(x.pi[0]) + x.y[0] ** 2,
            None,
            Status.NO_STEADY_STATE,
            r"slopes in pi\[0\]",
        ),
    ],
)
def test_failures_have_a_status_and_a_reason(keynesian, planned, objective, model, status, message):
    ruled = model() if callable(model) else keynesian.with_parameters(model or {})
    solution = planned(objective, ruled, commitment=False).solve()
    assert solution.status == status
    with pytest.raises(jdsge.SolveError, match=message):
        solution.irf()


@pytest.mark.slow
def test_a_failure_in_a_batch_spoils_no_other_point(planned):
    model = planned(commitment=False).with_parameters({"rho": 0.95})

    def impact(nu):
        solution = model.solve({"nu": nu})
        return solution.policy["pi", "e"], solution.status

    (values, statuses), slopes = jax.jit(jax.vmap(jax.value_and_grad(impact, has_aux=True)))(
        np.array([0.0, 50])
    )
    assert statuses.tolist() == [Status.OK, Status.NO_CONVERGENCE] and np.isfinite(slopes).all()
    assert_allclose(values, [0.25 / (0.01 + 0.25 * (1 - 0.99 * 0.95)), np.nan])


def test_what_needs_an_equation_for_the_instrument_is_refused(planned):
    model = planned(commitment=False)
    for attempt in (
        model.linearise,
        lambda: model.transition(5),
        lambda: model.with_sunspots("pi"),
        lambda: model.with_constraint("zlb", variable="i", low=0),
        lambda: model.solve().euler_errors(),
        lambda: model.solve().respond(shocks={"e": [0, 1]}, announced=True),
    ):
        with pytest.raises(jdsge.InputError, match="not available under discretion"):
            attempt()
    assert_allclose(model.solve().roots["modulus"], [0.6])
    assert model.solve(order=3).moments().std["pi"] == pytest.approx(
        model.solve().moments().std["pi"]
    )


def test_a_price_level_changes_nothing(planned):
    def equations(x, shock, p):
        return {
            "phillips": x.pi[0] - 0.99 * x.pi[1] - 0.1 * x.y[0] - x.u[0],
            "taylor": x.y[0] + x.pi[0],
            "cost": x.u[0] - 0.6 * x.u[-1] - shock.e[0],
            "prices": x.p[0] - x.p[-1] - x.pi[0],
        }

    ruled = jdsge.Model(equations, dict.fromkeys(["pi", "y", "u", "p"], 0), {"e": 0.2})
    options = {"discount": 0.99, "instruments": "y", "commitment": False}
    solution = planned(lambda x, p: x.pi[0] ** 2 + 0.25 * x.y[0] ** 2, ruled, **options).solve()
    assert solution.welfare().unconditional == pytest.approx(
        planned(commitment=False).solve().welfare().unconditional
    )
    with pytest.raises(jdsge.SolveError, match="drift for ever"):
        planned(lambda x, p: x.pi[0] ** 2 + (x.y[0] - 1) ** 2, ruled, **options).solve().irf()


def test_nonlinear_equations_have_welfare_only_for_a_flat_objective(rotemberg, utility):
    ruled = rotemberg().with_parameters({"pi_star": 1})
    solution = ruled.with_optimal_policy(
        lambda x, p: (x.R[0] - x.pi[0] ** 1.5 / p.beta) ** 2,
        discount="beta", instruments="R", replaces="taylor", minimise=True, commitment=False,
    ).solve()  # fmt: skip
    assert_allclose(solution.irf(5).values, ruled.solve().irf(5).values, 1e-8, 1e-12)
    assert abs(solution.welfare().conditional) < 1e-12
    with pytest.raises(jdsge.InputError, match="flat at the steady state"):
        solution.welfare(utility)


def test_the_best_rule_against_a_plain_search(planned):
    """Its gradient goes through the fixed point with an endogenous state."""
    model, loss = planned(commitment=False).with_parameters({"gamma": 0.4}), "var(pi) + 0.25*var(y)"
    plain = minimize_scalar(
        lambda lam: model.solve({"lam": lam}).evaluate(loss)[loss],
        bounds=(0.01, 1),
        options={"xatol": 1e-8},
    )
    assert jdsge.optimal_rule(model, loss, {"lam": (0, 1)}).params["lam"] == pytest.approx(
        plain.x, rel=1e-5
    )
