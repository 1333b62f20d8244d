"""Ramsey policy, against closed forms and against a planner who solves one large problem."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

import jdsge

SAVING = {"discount": "beta", "instruments": "k", "replaces": "saving"}
MONEY = {"discount": "beta", "instruments": "R", "replaces": "taylor"}


def log_utility(x, p):
    return jnp.log(x.c[0])


def price_level(beta, kappa, lam, rho, periods):
    """Galí's (2015) closed form, after a unit cost-push shock."""
    a = lam / (lam * (1 + beta) + kappa**2)
    delta = (1 - np.sqrt(1 - 4 * beta * a**2)) / (2 * a * beta)
    found = [0.0]
    for t in range(periods):
        found.append(delta * found[-1] + delta / (1 - delta * beta * rho) * rho**t)
    return np.array(found)


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_form_after_a_cost_push_shock(planned, seed):
    rng = np.random.default_rng(seed)
    params = {"beta": rng.uniform(0.9, 0.999), "kappa": 10 ** rng.uniform(-2.5, 0)}
    params |= {"lam": 10 ** rng.uniform(-3, 1), "rho": rng.uniform(0, 0.999)}
    solution = planned().solve(params | {"target": (target := seed % 2 * 0.5)})
    prices, irf = price_level(*params.values(), 12), solution.irf(12, 1.0)
    assert_allclose(irf["pi", "e"], np.diff(prices), 1e-8, 1e-10)
    assert_allclose(irf["y", "e"], -params["kappa"] / params["lam"] * prices[1:], 1e-8)
    multiplier = -2 * params["lam"] * target / params["kappa"]
    assert_allclose(
        solution.steady_state.values,
        [0, 0, 0, 0, multiplier, 0, multiplier / (1 - params["beta"] * params["rho"])],
        atol=1e-8,
    )
    assert solution.variables[4:] == ("mult_phillips", "mult_demand", "mult_cost")


@pytest.mark.slow
def test_derivatives_and_batches(planned):
    model, weights = planned(), np.array([0.1, 0.25])

    def impact(lam):
        return model.solve({"lam": lam, "target": 0.3}).irf(1, 1.0)["pi", "e"][0]

    def exact(lam):
        return price_level(0.99, 0.1, lam, 0.6, 1)[1]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(impact)))(weights)
    assert_allclose(values, [*map(exact, weights)], 1e-10)
    assert_allclose(slopes, [(exact(w + 1e-6) - exact(w - 1e-6)) / 2e-6 for w in weights], 1e-7)


def distant(x, shock, p):
    return {
        "supply": x.a[0]
        - 0.3 * x.a[2]
        - 0.4 * x.a[-2]
        - 0.5 * x.b[-1]
        - 0.2 * x.b[1]
        - shock.e[-1],
        "rule": x.b[0],
    }


def distant_loss(x, p):
    return x.a[0] ** 2 + 0.3 * (x.b[0] - x.b[-2]) ** 2 + 0.2 * (x.b[0] - 0.5 * x.a[1]) ** 2


@pytest.mark.parametrize("vectors", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_long_leads_and_lags_in_the_equations_and_the_objective(vectors, monkeypatch):
    if vectors:
        monkeypatch.setattr("jdsge.model.python_equations.to_graph", lambda *given: None)
    model = jdsge.Model(distant, {"a": 0, "b": 0}, {"e": 1}).with_optimal_policy(
        distant_loss, discount=0.9, instruments="b", replaces="rule", minimise=True
    )
    # The shock is announced so early that the first periods' own conditions play no part.
    T, when = 200, 90
    shift = lambda k: np.eye(T, k=k)  # noqa: E731
    inverse = np.linalg.inv(shift(0) - 0.3 * shift(2) - 0.4 * shift(-2))
    of_b, given = inverse @ (0.5 * shift(-1) + 0.2 * shift(1)), inverse[:, when + 1]
    rows = [of_b, 0.3**0.5 * (shift(0) - shift(-2)), 0.2**0.5 * (shift(0) - 0.5 * shift(1) @ of_b)]
    constants = [given, 0 * given, -(0.2**0.5) * 0.5 * shift(1) @ given]
    weights = np.tile(0.9 ** ((np.arange(T) - when) / 2), 3)
    b = np.linalg.lstsq(weights[:, None] * np.vstack(rows), -weights * np.hstack(constants))[0]
    path = model.solve().respond(T, shocks={"e": np.eye(when + 1)[when]}, announced=True)
    assert_allclose(path["b"][80:110], b[80:110], atol=1e-7)


@pytest.mark.parametrize("unit", [1.0, 1e-5, 1e6])
@pytest.mark.parametrize("closed", [False, True])
def test_a_planner_finds_the_optimal_growth_path(saver, unit, closed):
    def forms(steady, p):
        return {"c": unit * (steady.k / unit) ** p.alpha - steady.k, "z": 0}

    model = saver(unit, {"c": unit, "k": 0.1 * unit, "z": 0.0}).with_optimal_policy(
        log_utility, **SAVING, steady_state=forms if closed else None
    )
    for alpha in (0.36, 0.7):
        solution = model.solve({"alpha": alpha}, order=3)
        k = unit * (alpha * 0.95) ** (1 / (1 - alpha))
        found = [solution.policy["k", "*".join(["k[-1]"] * n)] for n in (1, 2, 3)]
        exact = [
            alpha,
            alpha * (alpha - 1) / (2 * k),
            alpha * (alpha - 1) * (alpha - 2) / (6 * k**2),
        ]
        assert_allclose([solution.steady_state["k"], *found], [k, *exact], 1e-8)
        assert abs(solution.policy["k", "(risk)"]) < 1e-10 * k
        assert solution.steady_state["mult_resources"] == pytest.approx(
            -1 / solution.steady_state["c"]
        )


@pytest.mark.slow
@pytest.mark.parametrize("closed", [False, True])
def test_the_steady_state_has_derivatives(saver, closed):
    forms = (lambda steady, p: {"c": steady.k**p.alpha - steady.k}) if closed else None
    model = saver(log=["c", "k"]).with_optimal_policy(log_utility, **SAVING, steady_state=forms)
    slope = jax.jit(jax.grad(lambda beta: model.solve({"beta": beta}).steady_state["k"]))(0.9)
    assert slope == pytest.approx((0.36 * 0.9) ** (1 / 0.64) / (0.64 * 0.9), rel=1e-9)


@pytest.mark.parametrize("pi_star", [0.99, 1.0, 1.02, 1.05])
def test_optimal_inflation_is_zero_whatever_the_rule_had(rotemberg, utility, pi_star):
    ruled = rotemberg().with_parameters({"pi_star": pi_star})
    steady = ruled.with_optimal_policy(utility, **MONEY).solve().steady_state
    assert_allclose([steady["pi"], steady["R"], steady["c"]], [1, 1 / 0.99, 0.8**0.5], 1e-10)


def test_targets_hold_at_the_planners_steady_state(rotemberg, utility):
    ruled = rotemberg(targets={"chi": lambda steady, p: steady.h - 1 / 3})
    model = ruled.with_optimal_policy(utility, **MONEY)
    assert model.parameters["chi"] == pytest.approx(0.8 * 9)
    assert pickle.loads(pickle.dumps(model)).solve().steady_state["h"] == pytest.approx(1 / 3)


def bounded_plan(low, demand, T):
    """The rates that a planner with no past promises picks, by bounded least squares."""
    lead = np.eye(T, k=1)
    prices = 0.1 * np.linalg.inv(np.eye(T) - 0.99 * lead)
    gap = np.linalg.inv(np.eye(T) - lead - lead @ prices)
    weights = np.tile(0.99 ** (np.arange(T) / 2), 2)[:, None]
    rows = weights * np.vstack([prices @ gap, 0.5 * gap])
    return lsq_linear(-rows, -rows @ demand, (low, np.inf), method="bvls", tol=1e-15).x


@pytest.mark.parametrize("how", ["before", "after", "by the old equation", "a utility"])
def test_a_lower_bound_on_the_instrument(keynesian, planned, loss, how):
    bound = {"variable": "i", "low": -0.5}
    if how == "before":
        model = planned(model=keynesian.with_constraint("zlb", equation="taylor", **bound))
    elif how == "a utility":
        model = planned(lambda x, p: -loss(x, p), minimise=False).with_constraint("zlb", **bound)
    else:
        model = planned().with_constraint(
            "zlb", equation=None if how == "after" else "taylor", **bound
        )
    demand = np.pad([-1.5] * 4, (0, 36))
    path = model.transition(100, shocks={"d": demand})
    assert path.ok and np.sum(path.binding["zlb"]) > 4  # it promises low rates for longer
    assert_allclose(path.paths["i"][:12], bounded_plan(-0.5, demand, 40)[:12], atol=1e-4)


def test_it_says_when_the_point_is_no_optimum(planned):
    with pytest.warns(jdsge.Warning, match="minimum, which is not what was asked for"):
        planned(minimise=False).solve()
    with pytest.warns(jdsge.Warning, match="saddle point"):
        planned(lambda x, p: x.pi[0] ** 2 - 0.25 * x.y[0] ** 2).solve()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"instruments": ["i", "y"]},
            r"3 equations for 4 variables, but with 2 instruments \(i, y\)",
        ),
        ({"replaces": ["taylor", "demand"]}, "with 1 instrument .i. there must be 3 equations"),
        ({"replaces": []}, "4 equations for 4 variables"),
        ({"instruments": []}, "no instrument named"),
        ({"replaces": "tailor"}, "Unknown equation 'tailor'"),
        ({"discount": "delta"}, "Unknown parameter 'delta'"),
        ({"discount": 1.5}, "discount must be a number above 0 and at most 1"),
        ({"objective": lambda x, p: [x.pi[0], x.y[0]]}, "In the objective.*one number"),
        ({"objective": lambda x, p: x.pi**2}, "In the objective.*needs a date"),
        ({"objective": lambda x, p: p.lam}, "reads no variable"),
        ({"steady_state": lambda steady, p: {"i": 0}}, "must not return them"),
        ({"steady_state": lambda steady, p: {"pi": steady.y}}, "Unknown instrument 'y'"),
    ],
)
def test_mistakes(planned, options, message):
    with pytest.raises(jdsge.InputError, match=message):
        planned(**options)


def test_what_a_planner_would_not_foresee_is_refused(keynesian, planned):
    with pytest.raises(jdsge.InputError, match="would not foresee"):
        planned(model=keynesian.with_constraint("cap", variable="pi", equation="phillips", high=1))
    with pytest.raises(jdsge.InputError, match="would not foresee"):
        planned().with_constraint("cap", variable="pi", equation="phillips", high=1)
    with pytest.raises(jdsge.InputError, match="would not foresee"):
        planned().with_early_decision("y", equation="demand", before="e")
    with pytest.raises(jdsge.InputError, match="a planner already"):
        planned(model=planned())


def test_debt_that_can_last_stays_where_it_was():
    def equations(x, shock, p):
        return {
            "budget": x.b[0] - x.b[-1] / p.beta - 0.2 - shock.e[0] + x.tax[0],
            "rule": x.tax[0] - 0.225 - 0.1 * (x.b[-1] - 0.6),
        }

    ruled = jdsge.Model(equations, {"b": 1, "tax": 0}, {"e": 1}, {"beta": 0.96})
    solution = ruled.with_optimal_policy(
        lambda x, p: x.tax[0] ** 2,
        discount="beta",
        instruments="tax",
        replaces="rule",
        minimise=True,
    ).solve()
    assert_allclose(solution.steady_state.values, [0.6, 0.225, -0.45], 1e-10)
    assert_allclose(solution.irf(3)["tax", "e"], 0.04, 1e-10)


def test_a_start_at_the_exact_optimum(saver):
    model = saver().with_parameters({"s": 0.36 * 0.95}).with_optimal_policy(log_utility, **SAVING)
    assert model.solve().steady_state["k"] == pytest.approx((0.36 * 0.95) ** (1 / 0.64))


def test_welfares_own_recursion_changes_nothing():
    def equations(x, shock, p):
        return {
            "resources": x.c[0] + x.k[0] - jnp.exp(shock.e[0]) * x.k[-1] ** 0.36,
            "saving": x.k[0] - 0.5 * x.c[0],
            "welfare": x.w[0] - jnp.log(x.c[0]) - p.beta * x.w[1],
            "index": x.v[0] - jnp.exp(0.05 * x.w[0]),
        }

    ruled = jdsge.Model(equations, {"c": 1, "k": 1, "w": 0, "v": 1}, {"e": 0.1}, {"beta": 0.95})
    model = ruled.with_optimal_policy(log_utility, **SAVING)
    solution, share = model.solve(order=2), 0.36 * 0.95
    exact = (np.log(1 - share) + 0.36 / 0.64 * np.log(share)) / 0.05
    assert_allclose([solution.welfare().unconditional, solution.moments().mean["w"]], exact, 1e-10)
    with pytest.raises(jdsge.InputError, match="v cannot have a bound"):
        model.with_constraint("floor", variable="v", low=0)


def test_an_announced_path_for_a_parameter_is_refused(planned):
    with pytest.raises(jdsge.InputError, match="Write it as a shock"):
        planned().transition(20, change={"kappa": [0.1, 0.2]})
