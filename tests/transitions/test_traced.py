"""Paths under jit, vmap and grad, against finite differences and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge import Status

pytestmark = pytest.mark.slow


def differences(function, at, step=1e-6):
    return np.array(
        [(function(at + step * e) - function(at - step * e)) / (2 * step) for e in np.eye(len(at))]
    )


def test_a_batch_of_gradients_in_which_some_points_fail(growth):
    def loss(v):
        experiment = {
            "state": {"k": v[1]},
            "shocks": {"e": [v[2], 0, v[3]]},
            "change": {"tau": [0, v[4]]},
        }
        path = growth.transition(80, {"alpha": v[0]}, **experiment)
        return (path.paths["c"][:6] ** 2).sum(), path

    at = np.array([0.35, 0.15, 0.02, 0, 0.1])
    points = at * np.array([[1, 1, 1, 1, 1], [1, -1, 1, 1, 1], [1, 1, 1, 1, 20]])
    (values, paths), slopes = jax.jit(jax.vmap(jax.value_and_grad(loss, has_aux=True)))(points)
    assert paths.status.tolist() == [Status.OK, Status.NO_PATH, Status.NO_STEADY_STATE]
    assert values[0] == pytest.approx(loss(at)[0], rel=1e-12) and np.isnan(values[1:]).all()
    np.testing.assert_allclose(slopes[0], differences(lambda v: loss(v)[0], at), 1e-7)
    np.testing.assert_array_equal(slopes[1:], 0)
    assert "1 NO_PATH" in paths.explain() and "undefined in period 1" in paths.explain()


@pytest.mark.parametrize("linear", [False, True])
def test_first_and_second_derivatives_at_the_bound_under_surprises(bounded, linear):
    def loss(v):
        experiment = {"state": {"r": v[2]}, "shocks": {"e": [v[3], 0, v[4]]}, "lookahead": 100}
        path = bounded.transition(
            20, {"kappa": v[0], "floor": v[1]}, **experiment, announced=False, linear=linear
        )
        return (path.paths["y"] ** 2).sum()

    at, direction = np.array([0.05, 0.1, 0.9, -2.1, 0]), np.array([0.1, 1, -1, 0.5, 2])
    slopes, bend = jax.jit(lambda at: jax.jvp(jax.grad(loss), (at,), (direction,)))(at)
    np.testing.assert_allclose(slopes, differences(loss, at), 1e-6)
    second = (loss(at + 1e-4 * direction) - 2 * loss(at) + loss(at - 1e-4 * direction)) / 1e-8
    assert bend @ direction == pytest.approx(second, rel=1e-5)


def test_a_sweep_maps_a_multiplier_at_the_bound(bounded):
    def fall(solution):
        return solution.transition(40, shocks={"e": [-3]}, linear=True).paths["y"][0]

    floors = [-50, 0, 2]
    found = jdsge.sweep(bounded, {"floor": floors}, fall, gradients=True)
    one_by_one = [fall(bounded.solve({"floor": floor})) for floor in floors[:2]]
    np.testing.assert_allclose(found["fall"], [*one_by_one, np.nan], 1e-10)
    slope = differences(lambda v: fall(bounded.solve({"floor": v[0]})), np.zeros(1))
    np.testing.assert_allclose(found["d fall / d floor"], [0, *slope, np.nan], 1e-6, 1e-12)


def test_calibration_matches_features_of_a_path(growth):
    def recovery(solution):
        steady = solution.steady_state["k"]
        return jnp.log(solution.transition(40, state={"k": steady / np.e}).paths["k"][:2] / steady)

    targets = {recovery: [-0.25, -0.0625], "corr(z, z[-1])": 0.5}
    fit = jdsge.calibrate(growth, targets, {"alpha": (0.1, 0.9), "rho": (0, 0.95)})
    assert fit.converged and fit.params == pytest.approx({"alpha": 0.25, "rho": 0.5})
