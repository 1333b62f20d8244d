"""Welfare, against closed forms and against a recursion that is written into the model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge


def log_utility(x, p):
    return jnp.log(x.c[0])


def exact_welfare(s, k=None, z=0.0, alpha=0.36, beta=0.95, rho=0.8):
    """With a fixed saving rate, logs are linear. `k` and `z` are last period's log deviations."""
    level = np.log(1 - s) + alpha / (1 - alpha) * np.log(s)
    return level / (1 - beta) + (alpha * (k or 0) + rho * z / (1 - beta * rho)) / (1 - alpha * beta)


@pytest.mark.parametrize("order", [2, 3])
def test_log_utility_has_a_closed_form(saver, order):
    solution = saver(log=["c", "k"]).solve(order=order)
    welfare = solution.welfare(log_utility, discount="beta", state={"k": 0.3, "z": -0.2})
    assert_allclose(
        [welfare.conditional, welfare.unconditional],
        [exact_welfare(0.2, 0.3, -0.2), exact_welfare(0.2)],
        1e-12,
    )
    in_levels = saver().solve(order=order).welfare(log_utility, discount=0.95)
    assert in_levels.to_dict() == pytest.approx(
        dict.fromkeys(["conditional", "unconditional"], exact_welfare(0.2))
    )


def awkward(x, p):
    """With a lag that is a state, one that is not, and leads."""
    return (
        jnp.log(x.c[0] - 0.3 * x.c[-2])
        - x.k[-1] * x.c[1] ** 2
        + jnp.exp(x.z[2]) * x.k[0] / x.k.steady
    )


@pytest.mark.parametrize("log", [(), ("c", "k")])
def test_any_dates_agree_with_a_recursion_in_the_model(log):
    def economy(x, shock, p):
        return [
            x.c[0] + x.k[0] - jnp.exp(x.z[0]) * x.k[-1] ** 0.36 - 0.5 * x.k[-1],
            x.c[0] ** -3 - 0.95 * x.c[1] ** -3 * (0.36 * jnp.exp(x.z[1]) * x.k[0] ** -0.64 + 0.5),
            x.z[0] - 0.8 * x.z[-1] - shock.e[0] - 0.5 * shock.f[0],
        ]

    def with_recursion(x, shock, p):
        return [*economy(x, shock, p), x.w[0] - awkward(x, p) - 0.9 * x.w[1]]

    guesses, shocks = {"c": 0.5, "k": 0.5, "z": 0}, {"e": 0.1, "f": 0.2}
    options = {"log": log, "correlations": {("e", "f"): 0.4}}
    larger = jdsge.Model(with_recursion, guesses | {"w": 0}, shocks, **options).solve(order=2)
    state = {"k": 0.05, "z": -0.1}
    solution = jdsge.Model(economy, guesses, shocks, **options).solve(order=2)
    welfare = solution.welfare(awkward, discount=0.9, state=state)
    assert welfare.conditional == pytest.approx(
        larger.respond(1, state=state, levels=True)["w"][0], rel=1e-11
    )
    assert welfare.unconditional == pytest.approx(larger.moments().mean["w"], rel=1e-11)


def test_the_loss_under_discretion(planned):
    welfare = planned(commitment=False).solve().welfare()
    per_unit = (0.25**2 + 0.25 * 0.01) / (0.01 + 0.25 * (1 - 0.99 * 0.6)) ** 2
    assert welfare.unconditional == pytest.approx(per_unit * 0.04 / 0.64 / 0.01)
    assert welfare.conditional == pytest.approx(per_unit * 0.04 * 0.99 / 0.01 / (1 - 0.99 * 0.36))


def test_a_unit_root_leaves_only_conditional_welfare():
    def equations(x, shock, p):
        return [x.p[0] - x.p[-1] - shock.e[0]]

    solution = jdsge.Model(equations, {"p": 0}, {"e": 2}).solve()
    level = solution.welfare(lambda x, p: x.p[0] ** 2, discount=0.9)
    assert level.conditional == pytest.approx(4 * 0.9 / 0.01) and np.isnan(level.unconditional)
    change = solution.welfare(lambda x, p: (x.p[0] - x.p[-1]) ** 2, discount=0.9, state={"p": 3})
    assert_allclose([change.conditional, change.unconditional], [36, 40])


def test_a_model_with_no_states():
    solution = jdsge.Model(
        lambda x, shock, p: [x.y[0] - 1 - shock.e[0]], {"y": 0}, {"e": 2}
    ).solve()
    welfare = solution.welfare(lambda x, p: x.y[0] ** 2, discount=0.5)
    assert_allclose([welfare.conditional, welfare.unconditional], [6, 10])


def test_consumption_equivalents(saver):
    model = saver()
    one, other = (model.solve({"s": s}, order=2) for s in (0.3, 0.2))

    def gain(utility, **options):
        both = (each.welfare(utility, discount="beta") for each in (one, other))
        return next(both).consumption_equivalent(next(both), "c", **options)

    logs = 0.05 * (exact_welfare(0.3) - exact_welfare(0.2))
    assert_allclose(gain(log_utility).values, np.expm1(logs), 1e-10)
    # Risk scales both policies' welfare alike, and a habit scales with consumption.
    assert gain(lambda x, p: -((x.c[0] - 0.5 * x.c[-1]) ** -4))["conditional"] == pytest.approx(
        np.expm1(logs)
    )
    rise = one.steady_state["c"] - other.steady_state["c"]
    assert gain(lambda x, p: x.c[0], in_logs=True)["conditional"] == pytest.approx(
        np.expm1(rise), rel=0.05
    )
    with pytest.raises(jdsge.InputError, match="does not read c"):
        gain(lambda x, p: x.k[0])


def test_the_planner_does_better_than_a_rule(rotemberg, utility):
    ruled = rotemberg().with_parameters({"pi_star": 1})
    ramsey = ruled.with_optimal_policy(utility, discount="beta", instruments="R", replaces="taylor")
    best, rule = (
        ramsey.solve(order=2).welfare(),
        ruled.solve(order=2).welfare(utility, discount="beta"),
    )
    gain = best.consumption_equivalent(rule, "c")["conditional"]
    assert (
        gain == pytest.approx(np.expm1(0.01 * (best.conditional - rule.conditional)), rel=1e-8)
        and gain > 0
    )


def test_a_target_that_differs_between_the_policies_is_pointed_out(rotemberg):
    model = rotemberg(targets={"chi": lambda steady, p: steady.h - 1 / 3})
    one, other = (
        model.solve({"pi_star": each}, order=2).welfare(log_utility, discount="beta")
        for each in (1, 1.02)
    )
    with pytest.warns(jdsge.Warning, match="sets chi differently"):
        one.consumption_equivalent(other, "c")


@pytest.mark.slow
def test_derivatives_and_batches(rotemberg, utility):
    model = rotemberg()
    reference = model.solve(order=2).welfare(utility, discount="beta")

    def figures(phi_pi):
        welfare = model.solve({"phi_pi": phi_pi}, order=2).welfare(utility, discount="beta")
        gain = welfare.consumption_equivalent(reference, "c")
        return jnp.stack([welfare.conditional, welfare.unconditional, *gain.values])

    slopes = jax.jit(jax.vmap(jax.jacrev(figures)))(np.array([2.0, 0.5]))
    assert_allclose(slopes[0], (figures(2.0001) - figures(1.9999)) / 2e-4, 1e-6)
    assert not slopes[1].any()


def test_mistakes(saver):
    model = saver()
    with pytest.raises(jdsge.InputError, match=r"needs solve\(order=2\)"):
        model.solve().welfare(log_utility, discount="beta")
    with pytest.raises(jdsge.InputError, match="both an objective and a discount factor"):
        model.solve(order=2).welfare(log_utility)
    with pytest.raises(jdsge.InputError, match="between 0 and 1, not 1"):
        model.solve(order=2).welfare(log_utility, discount=1)


def test_a_planner_with_no_past_promises(planned):
    """It springs inflation of pi_0 delta^t, to gain output that it later gives up."""
    solution = planned().solve({"target": 0.5, "sd_e": 0})
    a = 0.25 / (0.25 * 1.99 + 0.01)
    delta = (1 - np.sqrt(1 - 4 * 0.99 * a**2)) / (2 * a * 0.99)
    gap = 0.5 * delta ** np.arange(1, 3001)
    inflation = 0.1 * gap / (1 - 0.99 * delta)
    exact = (inflation**2 + 0.25 * (gap - 0.5) ** 2) @ 0.99 ** np.arange(3000)
    assert solution.welfare().conditional == pytest.approx(0.25 * 0.25 / 0.01)
    assert solution.welfare(timeless=False).conditional == pytest.approx(exact, rel=1e-9)


def test_only_one_objective_is_compared(saver):
    solution = saver(log="c").solve(order=2)
    usual = solution.welfare(log_utility, discount=0.95)
    with pytest.raises(jdsge.InputError, match="the same objective"):
        solution.welfare(lambda x, p: x.c[0] * x.k[0], discount=0.95).consumption_equivalent(
            usual, "c"
        )
    with pytest.raises(jdsge.InputError, match="different discount factors"):
        solution.welfare(log_utility, discount=0.9).consumption_equivalent(usual, "c")
    with pytest.raises(jdsge.InputError, match="leave in_logs out"):
        usual.consumption_equivalent(usual, "c", in_logs=True)
    with pytest.warns(jdsge.Warning, match="two objectives differ"):
        solution.welfare(lambda x, p: -1 / x.c[0], discount=0.95).consumption_equivalent(usual, "c")
