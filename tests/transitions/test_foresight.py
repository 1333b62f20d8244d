"""Paths without constraints, against closed forms and plain NumPy."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.signal import lfilter

import jdsge
from jdsge import Status
from jdsge.models import hansen

STEADY = (0.36 * 0.99) ** (1 / 0.64)
MODES = [{"announced": a, "linear": b} for a in (True, False) for b in (False, True)]


def capital(k, periods, shocks=(), saving=0.36 * 0.99):
    """Whatever is known of technology, a fixed share of output is saved."""
    z = lfilter([1], [1, -0.8], np.pad(np.array(shocks, float), (0, periods - len(shocks))))
    shares = np.broadcast_to(saving, periods)
    return np.array(
        [k := share * np.exp(each) * k**0.36 for each, share in zip(z, shares, strict=True)]
    )


def single(equation, guess=0.0, **parameters):
    return jdsge.Model(
        lambda x, shock, p: {"only": equation(x.y, shock.e, p)}, {"y": guess}, {"e": 1}, parameters
    )


@pytest.mark.parametrize("start", [1e-12, 1e-3, 0.5, 1, 1e3, 1e9])
@pytest.mark.parametrize("announced", [True, False])
def test_brock_and_mirmans_transition_from_anywhere(growth, start, announced):
    shocks = [0, 0, 0.5, -2]
    path = growth.transition(
        170, state={"k": start * STEADY}, shocks={"e": shocks}, announced=announced
    )
    assert path.ok and path.settled and path.status == Status.OK
    np.testing.assert_allclose(path.paths["k"], capital(start * STEADY, 170, shocks), 1e-11)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("log", [(), ("c", "k")])
def test_units_change_nothing(growth_in, unit, log):
    path = growth_in(unit, log=log).transition(50, state={"k": 0.01 * unit})
    np.testing.assert_allclose(path.paths["k"] / unit, capital(0.01, 50), 1e-11)


@pytest.mark.parametrize("size", [1e-7, 1e-20])
def test_a_tiny_shock_is_not_lost(growth, size):
    path = growth.transition(40, shocks={"e": [size]})
    np.testing.assert_allclose(path.paths["z"], size * 0.8 ** np.arange(40), 1e-9)


def test_an_announced_tax_reform(growth):
    taxes = np.array([0, 0, 0, 0.1, *[0.3] * 56])
    # In Euler's equation, s/(1 - s) = alpha beta (1 - tau)/(1 - s') for the saving rate s.
    saving = [0.36 * 0.99 * 0.7]
    for tax in taxes[::-1]:
        odds = 0.36 * 0.99 * (1 - tax) / (1 - saving[-1])
        saving.append(odds / (1 + odds))
    path = growth.transition(60, change={"tau": taxes[:5]})
    np.testing.assert_allclose(path.paths["k"], capital(STEADY, 60, saving=saving[:0:-1]), 1e-11)
    assert path.initial["k"] == pytest.approx(STEADY)
    assert path.terminal["k"] == pytest.approx((0.36 * 0.99 * 0.7) ** (1 / 0.64))


def test_each_step_of_an_unannounced_reform_is_believed_to_last(growth):
    path = growth.transition(40, change={"tau": [0, 0, 0.1, 0.3]}, announced=False)
    saving = 0.36 * 0.99 * (1 - np.array([0, 0, 0.1, *[0.3] * 37]))
    np.testing.assert_allclose(path.paths["k"], capital(STEADY, 40, saving=saving), 1e-11)


@pytest.mark.parametrize("mode", MODES)
def test_a_shock_can_change_for_good_and_logs_make_this_model_linear(mode):
    from jdsge.models.brock_mirman import model

    path = model.transition(160, {"rho": 0.8}, change={"e": [0.02, 0.04]}, state={"k": 0.1}, **mode)
    expected = capital(0.1, 160, [0.02, *[0.04] * 159])
    # The resource constraint adds levels, but its shares stay fixed along this path.
    np.testing.assert_allclose(path.paths["k"], expected, 1e-9)
    assert path.terminal["z"] == pytest.approx(0.2)


def test_a_change_keeps_targeted_parameters_and_moves_derived_ones():
    model = jdsge.Model(
        lambda x, shock, p: [x.y[0] - 0.5 * x.y[1] - p.scale * p.net],
        {"y": 1},
        parameters={"scale": 1, "tax": 0.2},
        derived=lambda p: {"net": 1 - p.tax},
        targets={"scale": lambda steady, p: steady.y - 8},
    )
    path = model.transition(5, change={"tax": [0.2, 0.6]})
    np.testing.assert_allclose(path.paths["y"], [6, 4, 4, 4, 4])
    np.testing.assert_allclose(
        model.solve().transition(5, change={"tax": [0.2, 0.6]}).paths["y"], [6, 4, 4, 4, 4]
    )


@pytest.mark.parametrize("announced", [True, False])
def test_linear_paths_are_the_first_order_responses(announced):
    shocks, solution = {hansen.model.shocks[0]: [0, 0.01, 0, -0.02]}, hansen.model.solve()
    path = hansen.model.transition(30, shocks=shocks, linear=True, announced=announced)
    expected = solution.respond(30, shocks=shocks, announced=announced)
    np.testing.assert_allclose(
        np.log(path.paths["k"] / solution.steady_state["k"]), expected["k"], atol=1e-12
    )


def test_a_key_gives_the_shocks_of_a_simulation():
    path = hansen.model.transition(25, key=3, linear=True, announced=False)
    np.testing.assert_allclose(
        path.paths.values, hansen.model.solve().simulate(3, 25, levels=True).values, 1e-10
    )


@pytest.mark.parametrize("linear", [False, True])
def test_long_leads_and_lags_of_variables_and_shocks(linear):
    model = single(lambda y, e, p: y[0] - 0.3 * y[-3] - 0.2 * y[2] - e[-2] - 0.5 * e[3])
    path = model.transition(
        120, state={"y": 1, "y[-3]": 2, "e[-2]": 4}, shocks={"e": [0, 0, 0, 0, 1]}, linear=linear
    )
    matrix = np.eye(300) - 0.3 * np.eye(300, k=-3) - 0.2 * np.eye(300, k=2)
    right = np.zeros(300)
    right[[0, 1, 2, 6]] = 0.3 * 2 + 4, 0.5, 0.3, 1
    np.testing.assert_allclose(path.paths["y"], np.linalg.solve(matrix, right)[:120], atol=1e-12)


def test_purely_forward_and_static_models():
    forward = single(lambda y, e, p: y[0] - 0.5 * y[1] - e[0]).transition(
        4, shocks={"e": [0, 0, 8]}
    )
    np.testing.assert_allclose(forward.paths["y"], [2, 4, 8, 0])
    static = single(lambda y, e, p: jnp.log(y[0]) - e[0], 1.0)
    for mode in MODES[::2]:
        np.testing.assert_allclose(
            static.transition(2, shocks={"e": [-30, 5]}, **mode).paths["y"], np.exp([-30, 5])
        )
    assert static.transition(1).paths["y"] == pytest.approx([1])


def test_a_chaotic_backward_model_holds_in_every_period():
    y = (
        single(lambda y, e, p: y[0] - 3.9 * y[-1] * (1 - y[-1]), 0.7)
        .transition(80, state={"y": 0.2})
        .paths["y"]
    )
    before = np.append(0.2, y[:-1])
    np.testing.assert_allclose(y, 3.9 * before * (1 - before), 1e-10)


def test_a_growing_economy_needs_no_steady_state():
    def equations(x, shock, p):
        return [
            1 / x.c[0] - 0.36 * 0.99 * x.a[1] * x.k[0] ** -0.64 / x.c[1],
            x.c[0] + x.k[0] - x.a[0] * x.k[-1] ** 0.36,
            x.a[0] - 1.1 * x.a[-1],
        ]

    a, k = 1.1 ** np.arange(1, 102), [0.05]
    for each in a:
        k.append(0.36 * 0.99 * each * k[-1] ** 0.36)
    terminal = {"c": k[-1] * (1 / (0.36 * 0.99) - 1), "a": a[-1]}
    model = jdsge.Model(equations, {"c": 1, "k": 1, "a": 1})
    path = model.transition(100, state={"k": 0.05, "a": 1}, terminal=terminal)
    np.testing.assert_allclose(path.paths["k"], k[1:-1], 1e-10)


def test_a_block_may_be_singular_when_the_whole_is_not():
    path = single(lambda y, e, p: y[1] - 0.5 * y[-1] - e[0]).transition(
        6, shocks={"e": [1, 2, 3, 4, 5, 6]}, terminal={"y": 1}
    )
    right = np.array([1, 2, 3, 4, 5, 6 - 1])
    np.testing.assert_allclose(
        path.paths["y"], np.linalg.solve(np.eye(6, k=1) - 0.5 * np.eye(6, k=-1), right)
    )


def test_consumption_stays_positive_although_its_square_would_not_tell():
    def equations(x, shock, p):
        gain = 0.96 * (0.3 * x.k[0] ** -0.7 + 0.9)
        return [
            x.c[0] ** -2 - gain * x.c[1] ** -2,
            x.c[0] + x.k[0] - x.k[-1] ** 0.3 - 0.9 * x.k[-1],
        ]

    model = jdsge.Model(equations, {"c": 1, "k": 3})
    for start in (1e-6, 0.01, 300):
        paths = model.transition(200, state={"k": start}).paths
        assert (paths["c"] > 0).all() and (np.diff(paths["k"][:30]) * (3 - start) > 0).all()


def test_the_denominator_of_a_ratio_may_change_sign():
    model = jdsge.Model(
        lambda x, shock, p: [x.b[0] - 1 - 0.5 * (x.b[1] - 1) - shock.e[0], x.ratio[0] - 2 / x.b[0]],
        {"b": 1, "ratio": 2},
        {"e": 1},
    )
    with pytest.warns(jdsge.Warning, match="takes b across zero"):
        path = model.transition(3, shocks={"e": [-3]})
    np.testing.assert_allclose(path.paths["ratio"], [-1, 2, 2])


@pytest.mark.parametrize("stay", [False, True])
def test_vectors(stay, request):
    if stay:
        request.getfixturevalue("short_vectors_stay_vectors")

    def equations(x, shock, p):
        return {
            "euler": 1 / x.c[0] - p.share * x.k[0] ** -0.64 / x.c[1],
            "goods": x.c[0] + x.k[0] - x.k[-1] ** 0.36,
        }

    model = jdsge.Model(
        equations, {"c": [0.4] * 2, "k": [0.2] * 2}, parameters={"share": [0.3, 0.3]}
    )
    path = model.transition(40, state={"k": [0.01, 1]}, change={"share": [0.2, 0.4]})
    expected = [capital(0.01, 40, saving=0.2), capital(1, 40, saving=0.4)]
    np.testing.assert_allclose(path.paths["k"], np.transpose(expected), 1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_random_linear_models_against_one_dense_solve(seed):
    rng = np.random.default_rng(seed)
    n, periods = 4, 12
    A, C = (0.2 * rng.normal(size=(n, n)) * (rng.random(n) < 0.7) for _ in "AC")
    B, units = np.eye(n) + 0.2 * rng.normal(size=(n, n)), 10.0 ** rng.integers(-6, 7, n)
    model = jdsge.Model(
        lambda x, shock, p: (
            A @ (x.v[1] / units) + B @ (x.v[0] / units) + C @ (x.v[-1] / units) - shock.e[0]
        ),
        {"v": np.zeros(n)},
        {"e": np.ones(n)},
    )
    shocks = rng.normal(size=(periods, n))
    with pytest.warns(jdsge.Warning, match="too short"):
        path = model.transition(periods, shocks={"e": shocks})
    whole = sum(np.kron(np.eye(periods, k=k), M) for k, M in ((1, A), (0, B), (-1, C)))
    np.testing.assert_allclose(
        path.paths["v"] / units, np.linalg.solve(whole, shocks.ravel()).reshape(-1, n), atol=1e-10
    )


def test_a_first_path_compiles_nothing(growth_in, compilations):
    model = growth_in().with_constraint("floor", variable="k", equation="euler", low=0.15)
    for mode in MODES:
        path = model.transition(60, state={"k": 0.06}, change={"tau": 0.1}, **mode)
        assert path.binding["floor"][0] and path.settled and "binds" in path.explain()
    assert not compilations


def test_a_path_pickles_and_exports(growth):
    path = pickle.loads(pickle.dumps(growth.transition(30, state={"k": 0.1})))
    np.testing.assert_allclose(path.paths.to_pandas().loc[1:3, "k"], capital(0.1, 3))
    assert path.to_dict()["paths"]["k"] == pytest.approx(capital(0.1, 30))
    assert len(path.to_csv().splitlines()) == 31 and not len(path.binding)


@pytest.mark.parametrize("announced", [True, False])
def test_hansens_model_ends_on_its_rule_since_final_values_do_not_pin_capital(announced):
    solution = hansen.model.solve()
    steady, expected = solution.steady_state["k"], solution.respond(150, state={"k": 1e-5})["k"]
    small = {"state": {"k": steady * np.exp(1e-5)}, "announced": announced}
    path = hansen.model.transition(150, **small)
    np.testing.assert_allclose(np.log(path.paths["k"] / steady), expected, atol=1e-10)
    assert hansen.model.transition(
        150, state={"k": 2}, change={"delta": 0.03}, announced=announced
    ).settled
    with pytest.warns(jdsge.Warning, match="too short"), pytest.warns(match="no horizon will help"):
        assert not hansen.model.transition(150, terminal="steady state", **small).settled


def test_ending_on_the_rule_is_exact_in_a_linear_model():
    model = single(lambda y, e, p: y[0] - 0.3 * y[-2] - 0.2 * y[3] - e[0])
    with pytest.warns(jdsge.Warning, match="too short"):
        short = model.transition(4, state={"y": 1}, terminal="first order")
    matrix = np.eye(200) - 0.3 * np.eye(200, k=-2) - 0.2 * np.eye(200, k=3)
    np.testing.assert_allclose(short.paths["y"], np.linalg.solve(matrix, 0.3 * np.eye(200)[1])[:4])


@pytest.mark.parametrize(("habit", "level"), [(0.8, 0.7), (0.8, 0.5), (0.9, 0.6)])
def test_consumption_stays_above_its_habit_although_a_square_would_not_tell(habit, level):
    def equations(x, shock, p):
        return [
            x.utility[0] - (x.c[0] - habit * x.c[-1]) ** -p.sigma,
            x.utility[0] - 0.96 * x.utility[1] * (0.3 * p.A * x.k[0] ** -0.7 + 0.9),
            x.c[0] + x.k[0] - p.A * x.k[-1] ** 0.3 - 0.9 * x.k[-1],
        ]

    model = jdsge.Model(equations, {"c": 1, "k": 3, "utility": 20}, parameters={"sigma": 2, "A": 1})
    # A power that is not whole is undefined beyond the pole, so it leaves only the right path.
    square, other = (
        model.transition(300, {"sigma": s}, change={"A": level}) for s in (2, 2 + 1e-9)
    )
    np.testing.assert_allclose(square.paths["c"], other.paths["c"], 1e-7)


def test_the_ends_of_a_backward_model_are_steady_states_or_unknown():
    solow = jdsge.load("solow")
    path = solow.transition(5, state={"k": 1}, change={"s": 0.3})
    assert path.terminal["k"] == pytest.approx(solow.solve({"s": 0.3}).steady_state["k"])
    growing = jdsge.Model(
        lambda x, shock, p: [x.a[0] - x.a[-1] - 1, x.b[0] - 2 * x.a[0]], {"a": 0, "b": 7}
    )
    path = growing.transition(5, state={"a": 1})
    np.testing.assert_allclose([path.initial.values, path.terminal.values], [[1, np.nan], [6, 12]])


def test_a_forward_variable_with_a_unit_root_need_not_return():
    def equations(x, shock, p):
        return [x.c[0] - x.c[1], x.c[0] + x.b[0] - 1.05 * x.b[-1] - 1 - shock.e[0]]

    model = jdsge.Model(equations, {"c": 1, "b": 0}, {"e": 1})
    path = model.transition(20, shocks={"e": [1.05]})
    np.testing.assert_allclose([*path.paths["c"], path.terminal["c"]], 1.05)
    assert path.settled


def test_random_shocks_follow_a_change_in_their_size():
    model = single(lambda y, e, p: y[0] - e[0])
    usual, changed = (
        model.transition(4, key=0, announced=False, change={"sd_e": each})
        for each in (1, [1, 3, 10])
    )
    np.testing.assert_allclose(changed.paths["y"] / usual.paths["y"], [1, 3, 10, 10])
