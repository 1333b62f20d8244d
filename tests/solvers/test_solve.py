"""The three solvers, against systems built from known roots and against SciPy's root count."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

from jdsge import Status
from jdsge.solvers import pencil
from jdsge.solvers.solve import solve_on_host, solve_system
from jdsge.solvers.stein import stein
from jdsge.solvers.system import CUTOFF, System, Timing

METHODS = ["doubling", "qz", "eigen"]
FULL = Timing((0, 1, 2), (0, 1, 2))
RULES = {
    "complex": [[0.3, 0.4, 0], [-0.4, 0.3, 0], [0.1, 0.2, 0.9]],
    "repeated": [[0.5, 0, 0], [0, 0.5, 0], [0.1, 0.2, 0.9]],
    "jordan": [[0.5, 1, 0], [0, 0.5, 0], [0.1, 0.2, 0.9]],
    "nilpotent": [[0, 1, 0], [0, 0, 1], [0, 0, 0]],
    "unit": [[1, 0, 0], [0.3, 0.5, 0], [0.1, 0.2, -0.9]],
}


def with_rule(P, seed=0):
    """(A r + M)(r - P) has the stable solvent P, and its other roots are large."""
    rng = np.random.default_rng(seed)
    P, M = np.array(P, float), np.eye(3) + 0.2 * rng.normal(size=(3, 3))
    A = M @ (0.15 * rng.normal(size=(3, 3)))
    Q = rng.normal(size=(3, 2))
    return System(A, M - A @ P, -M @ P, -M @ Q), P, Q


@functools.cache
def solver(method, timing=FULL):
    return jax.jit(lambda system: solve_system(system, timing, method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("roots", RULES)
def test_recovers_a_known_rule(method, roots):
    system, P, Q = with_rule(RULES[roots])
    rule = solver(method)(system)
    assert rule.status == Status.OK
    np.testing.assert_allclose(rule.P, P, atol=1e-11)
    np.testing.assert_allclose(rule.Q, Q, atol=1e-11)


@pytest.mark.parametrize("method", ["doubling", "qz"])
def test_a_double_unit_root_is_stable(method):
    system, P, _ = with_rule([[2, -1, 0], [1, 0, 0], [0.1, 0.2, 0.5]])
    for each in (system, System(0 * system.A, np.eye(3), -P, system.D)):
        np.testing.assert_allclose(solver(method)(each).P, P, atol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter(method):
    rng = np.random.default_rng(1)
    for seed in range(30):
        (A, B, C, D), P, _ = with_rule(RULES["complex"], seed)
        rows, units = 10.0 ** rng.uniform(-12, 12, (2, 3, 1))
        rule = solver(method)(System(*(rows * m * units.T for m in (A, B, C)), rows * D))
        np.testing.assert_allclose(np.asarray(rule.P) * units / units.T, P, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_status_follows_the_root_count(method):
    rng = np.random.default_rng(2)
    timing = Timing((1, 2, 4), (0, 2, 3))
    count = 600 if method == "doubling" else 150
    batch = System(*(rng.normal(size=(count, 6, width)) for width in (3, 6, 3, 1)))
    rules = jax.jit(jax.vmap(lambda system: solve_system(system, timing, method)))(batch)
    expected = []
    for A, B, C, P in zip(*batch[:3], np.asarray(rules.P), strict=True):
        A_full, C_full = np.zeros((2, 6, 6))
        A_full[:, timing.f], C_full[:, timing.s] = A, C
        companion = np.block([[-B, -C_full], [np.eye(6), np.zeros((6, 6))]])
        roots = scipy.linalg.eigvals(companion, scipy.linalg.block_diag(A_full, np.eye(6)))
        surplus = np.sign(np.sum(abs(roots) < CUTOFF) - 6)
        expected.append({0: Status.OK, 1: Status.INDETERMINATE, -1: Status.EXPLOSIVE}[surplus])
        if not surplus:
            residual = A @ P[timing.f] @ P[timing.s] + B @ P + C
            assert abs(residual).max() < 1e-10 * (1 + abs(P).max()) ** 2
    assert len(set(expected)) == 3
    np.testing.assert_array_equal(rules.status, expected)


def chain(faint):
    """z1 and z2 drive y1 and y2, which the last two follow. y2 hardly feels z2."""
    B = np.eye(6)
    B[2, :2], B[3, :2], B[4, 2], B[5, 4] = -1, (-1, -faint), -1, -1
    A, C = np.zeros((6, 1)), np.zeros((6, 2))
    A[4], C[0, 0], C[1, 1] = -0.5, -0.9, -0.5
    Q = np.array([[1, 0], [0, 1], [1, 1], [1, 0], [1 / 0.55, 1 / 0.75], [1 / 0.55, 1 / 0.75]])
    return System(A, B, C, -np.eye(6, 2)), Q * [0.9, 0.5], Q


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("faint", [0, 1e-17, 1e-200])
def test_sparse_systems_rescale_entry_by_entry(method, faint):
    (A, B, C, D), P, Q = chain(faint)
    timing, rng = Timing((4,), (0, 1)), np.random.default_rng(5)
    # A zero with rounding error is told from a true entry in other units by its size alone.
    reach = 3 if faint == 1e-17 else 12
    for _ in range(30):
        rows, units = 10.0 ** rng.uniform(-reach, reach, (2, 6, 1))
        shocks = 10.0 ** rng.uniform(-reach, reach, 2)
        scaled = A * units[4], B * units.T, C * units[:2].T, D * shocks
        rule = solver(method, timing)(System(*(rows * m for m in scaled)))
        np.testing.assert_allclose(np.asarray(rule.P) * units / units[:2].T, P, rtol=1e-12)
        np.testing.assert_allclose(np.asarray(rule.Q) * units / shocks, Q, rtol=1e-12)


def diagonal(lead, now, lag):
    return System(*(np.diag(np.array(d, float)) for d in (lead, now, lag)), np.ones((3, 2)))


FAILURES = {
    "one explodes while another is free": (
        diagonal([0, 1, 0], [1, -0.5, 1], [-2, 0, 0]),
        Status.RANK_FAILURE,
    ),
    "two explode while one is free": (
        diagonal([0, 1, 0], [1, -0.5, 1], [-2, 0, -3]),
        Status.EXPLOSIVE,
    ),
    "a variable has only a lead": (diagonal([1, 0, 0], [0, 1, 1], [0, 0, 0]), Status.INDETERMINATE),
    "a variable has only a lag": (diagonal([0, 0, 0], [0, 1, 1], [1, 0, 0]), Status.EXPLOSIVE),
    "an empty equation": (diagonal([0, 0, 0], [1, 1, 0], [0, 0, 0]), Status.SINGULAR),
    "a NaN": (diagonal([0, 0, 0], [1, 1, np.nan], [0, 0, 0]), Status.SINGULAR),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", FAILURES)
def test_failures_have_one_status_in_any_basis(method, case):
    (A, B, C, D), status = FAILURES[case]
    rng = np.random.default_rng(3)
    for left, right in [np.array([np.eye(3)] * 2), *rng.normal(size=(5, 2, 3, 3))]:
        rule = solver(method)(System(*(left @ m @ right for m in (A, B, C)), D))
        assert rule.status == status
        assert np.isnan(rule.P).all() and np.isnan(rule.Q).all()


def score(solve, system):
    rule = solve(system)
    return jnp.sum(jnp.sin(rule.P)) + jnp.sum(rule.Q**2)


def moved(system, direction, step):
    return jax.tree.map(lambda m, d: m + step * d, system, direction)


@pytest.mark.parametrize("method", METHODS)
def test_derivatives_match_finite_differences(method):
    # A wide cutoff lets the finite differences step across a unit root.
    def along(step, system, direction):
        return score(lambda s: solve_system(s, FULL, method, 1.01), moved(system, direction, step))

    ways = (along, jax.grad(along), jax.jacfwd(along), jax.hessian(along))
    evaluate = jax.jit(lambda *args: [way(*args) for way in ways])
    for P in RULES.values():
        system, direction = with_rule(P)[0], with_rule(P, seed=5)[0]
        _, reverse, forward, second = evaluate(0.0, system, direction)
        up, down = (evaluate(step, system, direction) for step in (1e-6, -1e-6))
        np.testing.assert_allclose([reverse, forward], (up[0] - down[0]) / 2e-6, rtol=1e-7)
        np.testing.assert_allclose(second, (up[1] - down[1]) / 2e-6, rtol=1e-7)


@pytest.mark.parametrize("method", ["qz", "eigen"])
def test_the_explicit_adjoint_equals_the_transposed_tangent(method):
    example = with_rule(next(iter(RULES.values())))[0]
    assert "custom_vjp" in str(
        jax.make_jaxpr(lambda s: solve_on_host(s, FULL, method, CUTOFF))(example)
    )

    @jax.jit
    def both(system):
        return [
            jax.grad(functools.partial(score, lambda s, f=f: f(s, FULL, method, CUTOFF)))(system)
            for f in (solve_on_host, solve_system)
        ]

    for system in [*(with_rule(P)[0] for P in RULES.values()), FAILURES["a NaN"][0]]:
        np.testing.assert_allclose(*(np.hstack(bar) for bar in both(system)), atol=1e-10)


def test_stein_equals_scipy():
    rng = np.random.default_rng(4)
    a, c = rng.normal(size=(2, 5, 5))
    a *= 0.9999 / abs(np.linalg.eigvals(a)).max()
    expected = scipy.linalg.solve_discrete_lyapunov(a, c)
    np.testing.assert_allclose(jax.jit(stein)(a, a.T, c), expected, rtol=1e-9)


@pytest.mark.parametrize("extreme", [0.0, 1e-7, 0.999999, 1e7, np.inf])
def test_a_pencil_has_the_roots_that_it_was_built_from(extreme):
    roots = np.sort([extreme, 0.2, 0.7317, 1.01, 40])
    left, right = np.diag(np.isfinite(roots) * 1.0), np.diag(np.nan_to_num(roots, posinf=1))
    for seed in range(20):
        Q, Z = np.linalg.qr(np.random.default_rng(seed).normal(size=(2, 5, 5)))[0]
        found = pencil.roots(pencil.Pencil(Q @ left @ Z, (-1) ** seed * Q @ right @ Z))
        np.testing.assert_allclose(1 / (1 + abs(found)), 1 / (1 + roots), 1e-6, 1e-12)
        np.testing.assert_allclose(abs(found[:2]), roots[:2], 1e-6, 1e-12)
