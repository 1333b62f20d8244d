"""A pandas Series stands for a dict wherever the estimators take one."""

import numpy as np
import pandas as pd
import pytest

import jdsge
from jdsge.estimate.likelihood.density import posterior
from jdsge.estimate.search.free import Free

MODEL = jdsge.Model(
    lambda x, e, p: [x.y[0] - p.rho * x.y[-1] - e.e[0]], {"y": 0.0}, {"e": 1.0}, {"rho": 0.9}
)


def test_series_of_bounds_starts_and_names():
    bounds = pd.Series({"rho": (0, 1), "sd_e": (0, 5)})
    free = Free.of(MODEL, bounds, pd.Series({"rho": 0.5, "sd_e": 2.0}))
    assert free.bounds == {"rho": (0, 1), "sd_e": (0, 5)} and free.start.tolist() == [0.5, 2]
    assert free.starts(pd.Series({"rho": 0.2})).tolist() == [[0.2, 2]]
    assert free.starts(pd.DataFrame({"rho": [0.2, 0.3]})).tolist() == [[0.2, 2], [0.3, 2]]
    for names in (bounds.index, pd.Series(bounds.index), np.array(["rho", "sd_e"])):
        assert Free.of(MODEL, names).names == ("rho", "sd_e")


def test_series_in_a_posterior():
    priors = pd.Series({"rho": jdsge.prior("beta", 0.5, 0.2)})
    options = {"measurement_error": pd.Series({"y": 0.25})}
    found = posterior(
        MODEL, {"y": np.arange(5.0)}, priors, None, pd.Series({"rho": 0.4}), options, False
    )
    assert found.split(found.free.start) == ({"rho": 0.4}, {"y": 0.25})


@pytest.mark.parametrize(
    ("start", "words"),
    [(pd.Series([0.1, 0.2], ["rho", "rho"]), "rho is given twice"), (np.ones(2), "must be a dict")],
)
def test_starts_without_clear_names_are_refused(start, words):
    with pytest.raises(jdsge.InputError, match=words):
        Free.of(MODEL, ["rho"], start)


def test_an_objective_keeps_its_parameters_in_the_given_order():
    data = {"y": np.random.default_rng(0).normal(size=50)}
    objective = jdsge.gmm_objective(MODEL, data, ["std(y)", "corr(y, y[-1])"], ["sd_e", "rho"])
    found = objective.to_params(objective.start)
    assert list(found) == ["sd_e", "rho"] and [*map(float, found.values())] == pytest.approx(
        [1, 0.9]
    )
