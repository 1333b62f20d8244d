"""A captured function keeps what it read, through derivatives, caches and pickles."""

import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jdsge.errors import InputError
from jdsge.graph.capture import capture

READ = {"weight": 2.0}


def weighted(x):
    return READ["weight"] * x**2


def loop_body(total, _):
    return total * READ["weight"], None


@jax.custom_jvp
def forward_rule(x):
    return READ["weight"] * x**2


@jax.custom_vjp
def reverse_rule(x):
    return READ["weight"] * x**2


forward_rule.defjvps(lambda t, _, x: 2 * READ["weight"] * x * t)
reverse_rule.defvjp(lambda x: (reverse_rule(x), x), lambda x, t: (2 * READ["weight"] * x * t,))
jitted = jax.jit(weighted)

WAYS_TO_READ = {
    "plain": weighted,
    "jitted": jitted,
    "jitted helper": lambda x: jitted(x),
    "loop": lambda x: lax.scan(loop_body, x**2, length=1)[0],
    "branch": lambda x: lax.cond(x > 0, weighted, jnp.sin, x),
    "checkpoint": jax.checkpoint(weighted),
    "forward rule": forward_rule,
    "reverse rule": reverse_rule,
}


@pytest.mark.parametrize("function", WAYS_TO_READ.values(), ids=WAYS_TO_READ)
def test_each_capture_keeps_the_value_of_its_moment(function, monkeypatch):
    captured = {}
    for weight in (2.0, 5.0):
        monkeypatch.setitem(READ, "weight", weight)
        captured[weight] = capture(function, 1.0)
    assert captured[5.0] == capture(function, 1.0) != captured[2.0]
    assert not captured[5.0].digest.unread
    monkeypatch.setitem(READ, "weight", np.nan)
    for weight, frozen in captured.items():
        copy = pickle.loads(pickle.dumps(frozen))
        assert copy == frozen
        assert jax.value_and_grad(copy)(3.0) == (9 * weight, 6 * weight)


def test_an_array_that_changes_later():
    weights = np.arange(1.0, 201.0)
    frozen = capture(lambda p: {"sum": weights @ p["x"]}, {"x": np.zeros(200)})
    weights[:] = 0
    assert frozen({"x": np.ones(200)}) == {"sum": 200 * 201 / 2}


def test_only_a_changed_function_compiles_again():
    traces = []

    @jax.jit(static_argnums=0)
    def apply(function, x):
        traces.append(function)
        return function(x)

    found = [apply(capture(lambda x, w=w: w * x, 0.0), 2.0) for w in (3.0, 3.0, 3.0 + 1e-15)]
    assert found == [6.0, 6.0, 2 * (3.0 + 1e-15)] and len(traces) == 2


def test_a_rule_that_calls_its_function_serves_every_order():
    slope = capture(lambda x: jnp.logaddexp(x, 0.0), 0.0, order=2)
    for _ in range(4):
        slope = jax.jacfwd(slope)
    assert jax.jit(slope)(0.0) == pytest.approx(-1 / 8)  # the third derivative of the logistic


def test_functions_that_differ_only_in_their_rules():
    def with_slope(slope):
        same = jax.custom_jvp(lambda x: x)
        same.defjvps(lambda t, _, x: slope * t)
        return capture(same, 0.0)

    assert with_slope(1.0) == with_slope(1.0) != with_slope(2.0)


def assorted(x):
    matrix = jnp.eye(3).at[0, 1].add(x[0]) + jnp.diag(jnp.sort(x) ** 2)
    noise = jax.random.normal(jax.random.key(1), (3,))
    total = lax.fori_loop(0, 3, lambda i, total: total + x[i] ** 3, 0.0)
    parts = jnp.linalg.solve(matrix, noise).sum(), jnp.linalg.det(matrix), jax.nn.logsumexp(x)
    return total + sum(parts) + jnp.interp(x[1], jnp.arange(3.0), x) + jnp.cumsum(x)[x.argmax()]


def test_loops_indexing_and_linear_algebra_survive_a_pickle():
    x = np.array([0.3, 1.2, -0.7])
    frozen = capture(assorted, x)
    assert not frozen.digest.unread
    copy = pickle.loads(pickle.dumps(frozen))
    found, right = (jax.jit(jax.value_and_grad(f))(x) for f in (copy, assorted))
    np.testing.assert_allclose(np.hstack(found), np.hstack(right), rtol=1e-13)


def test_the_digest_is_the_same_in_another_process():
    script = (
        f"import jdsge, runpy; names = runpy.run_path({__file__!r}); "
        "print(names['capture'](names['assorted'], names['np'].zeros(3)).digest)"
    )
    other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert other.stdout.strip() == capture(assorted, np.zeros(3)).digest


def test_callbacks_are_never_taken_for_one_another():
    def calling(function):
        return capture(lambda x: jax.pure_callback(function, x, x), 0.0)

    assert calling(np.sin) != calling(np.cos) and calling(np.sin).digest.unread
    assert calling(np.cos)(0.0) == 1.0


def test_other_shapes_are_refused():
    with pytest.raises(InputError, match="like its examples"):
        capture(jnp.sum, np.zeros(2))(np.zeros(3))
