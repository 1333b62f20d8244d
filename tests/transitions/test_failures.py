"""A path that fails says so, and says why."""

import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge import Status
from jdsge.models import early_hours, passive_nk


def model_of(equations, **guesses):
    return jdsge.Model(equations, guesses, {"e": 1})


@pytest.mark.parametrize("announced", [True, False])
def test_the_equation_and_the_period_are_named(announced):
    model = model_of(
        lambda x, shock, p: {
            "fine": x.a[0] - 0.5 * x.a[1] - x.b[0],
            "root": x.b[0] - jnp.log(1 + shock.e[0]),
        },
        a=0,
        b=0,
    )
    path = model.transition(20, shocks={"e": [0, 0, 0, -4]}, announced=announced)
    assert path.status == Status.NO_PATH and not path.ok and not path.settled
    assert (
        "'root' is undefined in period 4" in path.explain()
        and "25.0% of its size" in path.explain()
    )
    assert announced or "after the surprise in period 4" in path.explain()
    with pytest.raises(jdsge.SolveError, match="root"):
        path.paths["a"]


def test_an_equation_with_no_root_is_never_ok():
    model = model_of(lambda x, shock, p: {"square": x.y[0] ** 2 - 1 - shock.e[0]}, y=1)
    path = model.transition(5, shocks={"e": [0, -1.000001]})
    assert (
        path.status == Status.NO_PATH
        and "'square' is off by" in path.explain()
        and "period 2" in path.explain()
    )


@pytest.mark.parametrize("linear", [False, True])
def test_regimes_that_cycle_are_named(linear):
    # Holding i up lowers what the rule asks for no further: it raises it.
    model = model_of(
        lambda x, shock, p: {
            "rule": x.i[0] - 1 - x.y[0],
            "demand": x.y[0] - 2 * (x.i[0] - 1) - shock.e[0],
        },
        i=1,
        y=0,
    )
    path = model.with_constraint("zlb", variable="i", equation="rule", low=0).transition(
        9, shocks={"e": [0, 0, 3]}, linear=linear
    )
    assert path.status == Status.REGIMES_CYCLE
    assert "cycle" in path.explain() and "zlb (period 3)" in path.explain()


def test_a_short_horizon_is_said(growth, bounded):
    with pytest.warns(jdsge.Warning, match="horizon is too short .* k still has"):
        path = growth.transition(3, change={"tau": 0.3})
    assert path.ok and not path.settled and "Raise periods" in path.explain()
    with (
        pytest.warns(jdsge.Warning, match="too short"),
        pytest.warns(match="still binds in the last period"),
    ):
        bounded.transition(3, shocks={"e": [-30]})
    stuck = bounded.transition(2, shocks={"e": [-9]}, linear=True, lookahead=2)
    assert stuck.status == Status.STILL_BINDING and "raise lookahead" in stuck.explain()


def test_a_price_level_that_comes_to_rest_elsewhere_is_settled():
    model = model_of(
        lambda x, shock, p: [x.pi[0] - 0.5 * x.pi[1] - shock.e[0], x.p[0] - x.p[-1] - x.pi[0]],
        pi=0,
        p=0,
    )
    path = model.transition(10, shocks={"e": [0, 2]})
    assert path.settled and path.paths["p"][-1] == pytest.approx(3)


def test_a_variable_that_nothing_determines_is_no_answer():
    model = model_of(
        lambda x, shock, p: [x.a[0] - 0.5 * x.a[1], (1 - shock.e[0]) * x.b[0]], a=0, b=0
    )
    path = model.transition(5, shocks={"e": [0, 1]})
    assert path.status == Status.SINGULAR and "do not determine b" in path.explain()


def test_the_steady_states_failures_are_passed_on(growth):
    last = growth.transition(9, change={"tau": 1.1})
    assert last.status == Status.NO_STEADY_STATE and "final steady state" in last.explain()
    first = growth.transition(9, {"tau": 1.1}, change={"tau": 0})
    assert first.status == Status.NO_STEADY_STATE and "before period 1" in first.explain()
    assert growth.transition(60, {"tau": 1.1}, change={"tau": 0}, state={"k": 0.1, "z": 0}).ok


def test_indeterminacy_fails_a_linear_path_and_is_noted_of_another():
    linear = passive_nk.model.transition(40, shocks={"e": [0.01]}, linear=True)
    assert linear.status == Status.INDETERMINATE and "first-order solution" in linear.explain()
    assert "indeterminate" in passive_nk.model.transition(40, shocks={"e": [0.01]}).explain()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state": {"kk": 1}}, "Unknown state 'kk'"),
        ({"state": {"k[-2]": 1}}, "Unknown state"),
        ({"state": {"c": 1}}, "No equation reads a lag of c"),
        ({"state": {"k": np.nan}}, "must be finite"),
        ({"state": {"k": 1, "k[-1]": 2}}, "given twice"),
        ({"shocks": {"e": [0] * 11}}, "runs to period 11"),
        ({"change": {"tau": []}}, "one value of shape"),
        ({"change": {"tua": 1}}, "Did you mean 'tau'"),
        ({"terminal": {"k": 1}}, "No equation reads a lead of k"),
        ({"terminal": {"c": 1}, "linear": True}, "is for perfect foresight"),
        ({"key": 0}, "announced=False"),
        ({"announced": "no"}, "True or False"),
        ({"shock": {}}, "Did you mean 'shocks'"),
    ],
)
def test_bad_requests(growth, options, message):
    with pytest.raises(jdsge.InputError, match=message):
        growth.transition(10, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs low=, high=, or both"),
        ({"low": 1, "high": 0}, "below high"),
        ({"low": "flor"}, "Did you mean 'floor'"),
        ({"low": [0, 1]}, "takes 1 value"),
        ({"low": lambda steady, p: steady.j}, "Unknown variable 'j'"),
        ({"low": 0, "equation": "tailor"}, "Did you mean 'taylor'"),
    ],
)
def test_bad_constraints(keynesian, options, message):
    with pytest.raises(jdsge.InputError, match=message):
        keynesian.with_constraint("zlb", **{"variable": "i", "equation": "taylor", **options})


def test_what_has_no_meaning_or_no_room_is_refused(bounded):
    with pytest.raises(jdsge.InputError, match="this variable or this equation already"):
        bounded.with_constraint("cap", variable="i", equation="taylor", high=5)
    with pytest.raises(jdsge.InputError, match="sunspots"):
        passive_nk.model.with_sunspots("pi").transition(5)
    with pytest.raises(jdsge.InputError, match="Early decisions"):
        early_hours.model.transition(5, announced=False)
    wide = jdsge.Model(lambda x, shock, p: x.v[0] - 0.5 * x.v[1], {"v": np.zeros(30)})
    with pytest.raises(jdsge.InputError, match=r"needs about \d+ GB"):
        wide.transition(1_000_000)


def test_a_bound_that_is_no_number_or_that_the_steady_state_breaks(keynesian, bounded):
    model = keynesian.with_constraint(
        "zlb", variable="i", equation="taylor", low=lambda steady, p: jnp.log(p.floor - 1)
    )
    for linear in (False, True):
        path = model.transition(30, shocks={"e": [-3]}, linear=linear)
        assert not path.ok and "The bound of zlb is nan" in path.explain()
    assert "must be slack there" in bounded.transition(30, {"floor": 2}, linear=True).explain()


def test_a_linear_path_says_that_it_does_not_heed_a_kink():
    model = model_of(
        lambda x, shock, p: {"rule": x.i[0] - jnp.maximum(1 + shock.e[0] + 0.1 * x.i[-1], 0)}, i=1
    )
    with pytest.warns(jdsge.Warning, match="does not heed max.*'rule'"):
        model.transition(3, shocks={"e": [-5]}, linear=True)


def test_what_a_growing_economy_still_lacks_is_named():
    def equations(x, shock, p):
        return [x.c[0] - 0.5 * x.c[1] - x.a[1], x.a[0] - x.a[-1] - 1]

    path = jdsge.Model(equations, {"c": 1, "a": 1}).transition(9, state={"a": 1}, terminal={"c": 3})
    assert "Still missing: a in `terminal`" in path.explain()
