"""What runs at once, what compiles, and what users see of it."""

import copy
import logging
import subprocess
import sys
import time

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import jdsge
from jdsge.arrays import control, notice, random, xp
from jdsge.arrays.staging import Staged
from jdsge.arrays.threads import few_threads
from jdsge.models._catalogue import descriptions

FILE = """
var y c; varexo e u; parameters rho; rho = 0.9;
model; log(y) = rho*log(y(-1)) + e; c = 0.5*c(+1) + y + u; end;
initval; y = 1; c = 2; end;
shocks; var e; stderr 0.01; var u; stderr 0.02; end;
resid; steady; check;
stoch_simul(order=1, hp_filter=1600, conditional_variance_decomposition=[1 4]);
stoch_simul(order=1, periods=300);
forecast(periods=4);
"""


@pytest.fixture(autouse=True)
def as_users_have_it(monkeypatch):
    monkeypatch.delenv("JDSGE_COMPILE", raising=False)


def python(script, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def growth(share):
    return jdsge.Model(
        lambda x, shock, p: [
            1 / x.c[0] - p.beta * share * jnp.exp(x.z[1]) * x.k[0] ** (share - 1) / x.c[1],
            x.c[0] + x.k[0] - jnp.exp(x.z[0]) * x.k[-1] ** share,
            x.z[0] - p.rho * x.z[-1] - p.twice * shock.e[0],
        ],
        {"c": 1, "k": 0.2, "z": 0},
        {"e": 0.01},
        {"beta": 0.9, "rho": 0.8, "half": 0.5},
        log=["c", "k"],
        steady_state=lambda p: {"z": 0},
        derived=lambda p: {"twice": 2 * p.half},
        targets={"beta": lambda steady, p: steady.k / (steady.c + steady.k) - 0.95 * share},
    )


def test_a_first_look_compiles_nothing_and_gives_jax_arrays(compilations):
    for share in (0.3, 0.36):  # as when a notebook's cell is edited
        model = growth(share)
        solution = model.solve({"rho": 0.7})
        assert solution.policy["k", "k[-1]"] == pytest.approx(share)
        assert solution.parameters["beta"] == pytest.approx(0.95)
    data = {"c": solution.simulate(0, 60)["c"]}
    smoothed, moments = solution.smooth(data, demean=True), solution.moments("hp(1600)")
    results = [
        *(solution.policy, solution.steady_state, solution.parameters, solution.irf()),
        *(moments.std, moments.cross_corr, solution.moments().corr, solution.spectrum()),
        *(solution.variance_decomposition(), solution.variance_decomposition([1, 4])),
        *(solution.forecast(state={"k": 0.1}, shocks={"e": [0, 0.1]}), solution.respond(5)),
        *(solution.evaluate("std(hamilton(c))"), solution.simulate(1, levels=True)),
        *(smoothed.variables, smoothed.decomposition, smoothed.forecast()),
    ]
    arrays = [
        solution.P,
        solution.Q,
        jdsge.hp().apply(data["c"]),
        *(each.values for each in results),
    ]
    assert all(isinstance(each, jax.Array) for each in arrays)
    chex.assert_shape(arrays[:3], [(3, 2), (3, 1), (60,)])
    assert all(map(str, [*results, solution.roots, model.linearise(), solution.explain()]))
    assert np.isfinite(solution.loglik(data, demean=True))
    assert "Explosive" in model.solve({"rho": 1.1}).explain()
    assert not compilations


def test_a_first_fit_compiles_nothing(compilations):
    model = growth(0.3)
    data = {"c": model.solve().simulate(0, 300)["c"]}
    free = {"rho": (0, 1), "sd_e": (0, None)}
    fit = jdsge.gmm(model, data, ["std(c)", "corr(c, c[-1])"], free, "hp(1600)")
    assert fit.converged and str(fit)
    np.testing.assert_allclose(*np.asarray(fit.moments.values).T[:2], 1e-7)
    assert jdsge.match_responses(model, {("z", "e"): [0.02, 0.01]}, free).params == pytest.approx(
        {"rho": 0.5, "sd_e": 0.02}
    )
    assert not compilations


@pytest.mark.parametrize("name", descriptions())
def test_no_built_in_model_compiles(name, compilations):
    model = copy.deepcopy(jdsge.load(name)).with_parameters({})  # other tests heat the original
    assert model.solve().explain()
    assert not compilations


@pytest.mark.parametrize(
    "command", [["run"], ["run", "--json"], ["solve"], ["moments"], ["simulate"]]
)
def test_the_command_line_needs_no_jax_for_a_file(tmp_path, command):
    (file := tmp_path / "m.mod").write_text(FILE)
    script = "import sys, jdsge.cli; assert not jdsge.cli.main(); print('jax' in sys.modules)"
    assert python(script, *command, file).endswith("False\n")


def test_jax_is_set_up_when_it_comes_later():
    script = """
import sys
before = list(sys.meta_path)
import jdsge
jdsge.Labelled, jdsge.Solution
assert "jax" not in sys.modules
import jax
assert sys.meta_path == before and type(jax.__loader__) is type(jdsge.__loader__)
print(jax.numpy.ones(1).dtype, jax.tree.leaves(jdsge.Labelled(7, ())))
"""
    assert python(script) == "float64 [7]\n"


def halvings(x):
    return control.fori_loop(0, 100, lambda _, x: x / 2, x)


def test_a_hot_function_is_compiled_once_and_for_its_own_shape(compilations):
    function = Staged(chex.assert_max_traces(halvings, n=1), patience=0.01)
    for _ in range(5):
        function(np.ones(2))
    assert not compilations
    assert all(function(np.ones(2))[0] is not None for _ in range(50))
    assert compilations.count("jit(halvings)") == 1
    assert np.asarray(function(np.ones(3)))[0] == 2.0**-100
    assert compilations.count("jit(halvings)") == 1


def test_one_long_call_is_compiled(compilations):
    def total(rows):
        return control.scan(lambda total, row: (total + row, None), xp.zeros(()), rows)[0]

    assert float(Staged(total)(np.ones(2_000_000))) == 2_000_000
    assert compilations == ["jit(total)"]


@pytest.mark.parametrize(("choice", "compiles"), [("always", 1), ("never", 0)])
def test_the_setting_forces_either_way(monkeypatch, compilations, choice, compiles):
    monkeypatch.setenv("JDSGE_COMPILE", choice)
    function = Staged(lambda x: halvings(x), patience=1e-6 if choice == "never" else 1e6)
    assert [float(function(2.0**100)) for _ in range(3)] == [1, 1, 1]
    assert len(compilations) == compiles


def test_a_wrong_setting_is_named(monkeypatch):
    monkeypatch.setenv("JDSGE_COMPILE", "yes")
    with pytest.raises(jdsge.InputError, match="JDSGE_COMPILE is auto, always or never, not 'yes'"):
        growth(0.3).solve()


def test_arguments_cannot_be_changed_in_place():
    def grow(x):
        x += 1

    with pytest.raises(ValueError, match="read-only"):
        Staged(grow)(np.ones(2))


def test_a_long_compilation_says_so_once(monkeypatch, caplog):
    def slow(x):
        for _ in range(1000):  # until the notice has come, however busy the machine is
            if not caplog.records:
                time.sleep(0.01)
        return x

    monkeypatch.setenv("JDSGE_COMPILE", "always")
    monkeypatch.setattr(notice, "_wait", notice._Wait())
    monkeypatch.setattr(notice, "_PATIENCE", 0.01)
    monkeypatch.setattr(notice, "_PAUSE", 1e9)
    with caplog.at_level(logging.WARNING, "jdsge"):
        Staged(slow)(1.0), Staged(slow)(np.ones(2))
    assert ["compiling" in each.message for each in caplog.records] == [True]


@pytest.mark.parametrize("seed", [0, 1, -5, 2**40 + 3, 2**63 - 1])
def test_a_seed_gives_the_draws_of_jax(seed):
    expected = jax.random.normal(jax.random.key(seed), (1001, 3))
    for key in (seed, np.array(seed), jax.random.key(seed), jax.random.PRNGKey(seed)):
        np.testing.assert_allclose(random.normal(random.as_key(key), (1001, 3)), expected, 0, 1e-12)


def test_other_kinds_of_key_give_their_own_draws():
    solution = jdsge.linear.quadratic(0.0, -1.0, 0.0)  # x = e

    def check(key, own):
        np.testing.assert_allclose(
            solution.simulate(key, 5)["x"], jax.random.normal(own, (5, 1))[:, 0]
        )

    check(jax.random.key(3, impl="rbg"), jax.random.key(3, impl="rbg"))
    with jax.default_prng_impl("rbg"):
        check(3, jax.random.key(3))


def with_rare_work(x):
    """Three rounds, each of which halves a value, after taking the root of a large one."""

    def step(state):
        value, rounds = state
        return control.only_if(value > 100, lambda: xp.sqrt(value), value) / 2, rounds + 1

    halved = control.while_loop(lambda state: state[1] < 3, step, (x, 0))[0]
    return control.only_if(halved > 0, lambda: control.only_if(x == 7, lambda: -x, halved), halved)


def test_branches_that_were_never_taken_are_compiled_only_once_they_are_common(compilations):
    function = Staged(with_rare_work, patience=1e-3)
    for _ in range(30):
        assert float(function(np.float64(8))) == 1
    assert compilations == ["jit(with_rare_work)"]
    for given, expected in ((256, 2), (7, -7), (16, 2), (-8, -1)):
        assert float(function(np.float64(given))) == expected
    assert len(compilations) == 1
    assert [float(function(np.float64(256))) for _ in range(30)] == [2] * 30
    assert len(compilations) == 2


def test_a_hot_function_works_on_constants_inside_a_trace():
    function = Staged(with_rare_work, patience=1e-3)
    for _ in range(30):
        function(np.float64(8))
    assert jax.jit(lambda: function(np.float64(256)) + function.now(np.float64(7)))() == -5
    assert jax.jacfwd(function)(256.0) == 1 / 32 / 8


def test_a_hot_model_still_tells_its_failures_apart():
    model = copy.deepcopy(jdsge.load("taylor_nk"))
    statuses = [model.solve({"phi_pi": value}).status.name for value in (*[1.5] * 600, 0.5, 1.5)]
    assert statuses[-3:] == ["OK", "INDETERMINATE", "OK"]


def test_explaining_a_missing_steady_state_compiles_nothing(compilations):
    solution = growth(0.3).solve({"beta": -1.0})
    assert "No steady state" in solution.explain()
    assert not compilations


def test_a_few_failed_solves_do_not_make_a_model_hot(compilations):
    model = growth(0.3)
    assert not any(model.solve({"beta": -value}).ok for value in (0.5, 1, 2, 3))
    assert model.solve().ok and not compilations


@pytest.mark.parametrize("dtype", [np.int8, np.int32, np.uint32, np.int64, np.uint64])
def test_a_seed_may_be_any_whole_array(dtype):
    for seed in np.array([3, -1]).astype(dtype):
        expected = jax.random.normal(jax.random.key(jnp.asarray(seed)), (4,))
        for given in (np.asarray(seed), jnp.asarray(seed)):
            found = Staged(random.normal, static=(1,))(random.as_key(given), (4,))
            np.testing.assert_allclose(found, expected, 0, 1e-12)


def test_short_vectors_and_indicators_run_at_once(compilations):
    R, w = np.array([[0.5, 0.2], [-0.1, 0.7]]), np.array([0.3, 2.0])

    def equations(x, shock, p):
        factor = jnp.where(p.a > 1, 1, 0) + jnp.sum(p.a ** jnp.arange(3)) + p.w.prod() + p.w.max()
        return [
            x.z[0] - p.R @ x.z[-1] - shock.e[0],
            x.y[0] - factor * p.w @ x.z[0] - (p.R.T @ p.R).sum(axis=0) @ x.z[-1],
        ]

    parameters = {"R": R, "w": w, "a": 2.0}
    model = jdsge.Model(equations, {"z": np.zeros(2), "y": 0}, {"e": np.ones(2)}, parameters)
    row = (1 + 7 + 0.6 + 2) * w @ R + (R.T @ R).sum(axis=0)
    np.testing.assert_allclose(model.solve().P, np.vstack([R, row]), 1e-12)
    assert isinstance(model.linearise().A.values, jax.Array)
    assert not compilations


def test_rounding_to_a_whole_number_is_not_taken_for_a_copy():
    model = jdsge.Model(
        lambda x, shock, p: [x.y[0] - jnp.asarray(p.a).astype(int) * shock.e[0]],
        {"y": 0},
        {"e": 1},
        {"a": 2.7},
    )
    assert model.solve().policy["y", "e"] == 2


def test_blas_has_one_thread_during_a_small_call_and_its_own_count_afterwards():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2):
        first, second = few_threads(), few_threads()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)  # as threads may
        assert counts() == {1}
        second.__exit__(None, None, None)
        most = Staged(lambda matrix: np.array(max(counts())))
        assert (int(most(np.ones((500, 3)))), int(most(np.ones((200, 200))))) == (1, 2)
        assert counts() == {2}
