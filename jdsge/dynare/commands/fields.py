"""A step's results under Dynare's field names, and in its shapes."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from jdsge.dynare.commands.rules import Rules, reach
from jdsge.dynare.commands.step import HARMONIC, LAPLACE, Step
from jdsge.dynare.options import STOCHASTIC
from jdsge.dynare.state import Fields, State
from jdsge.matlab.values import Cell, Lazy, Struct, boxed, column, matrix, texts
from jdsge.model.solution import all_roots
from jdsge.report.labelled import Labelled
from jdsge.results.dynamics import law_of


def fields_of(state: State, step: Step) -> dict[str, Fields]:
    """For "M_", "oo_", the "workspace" and the "auxiliaries". `state` is as the step left it."""
    found: dict[str, Fields] = {"M_": {}, "oo_": {}, "workspace": {}}
    if state.solution is not None and state.solution.ok:
        rules = Rules(state.solution, state.names("varexo"))
        in_logs = step.command in (*STOCHASTIC, "conditional_forecast")  # under loglinear
        steady = law_of(state.solution).mean if in_logs else state.solution.steady_state.values
        fields = rules.of_rules(np.asarray(steady))
        found["oo_"]["dr"] = _struct(fields | {"eigval": Lazy(functools.partial(_roots, state))})
        found |= {"M_": rules.of_model(), "auxiliaries": rules.auxiliaries}
        state = dataclasses.replace(state, auxiliaries=rules.auxiliaries)
    for name, result in step.results.items():
        if writer := _WRITERS.get(name):
            found["oo_"] |= writer(state, step, result)
    if HARMONIC in list(marginal := step.results.get("marginal_likelihood", ())):
        harmonic = {"ModifiedHarmonicMean": matrix(float(marginal[HARMONIC, "log"]))}
        laplace = getattr(found["oo_"].get("MarginalDensity"), "fields", {})
        found["oo_"]["MarginalDensity"] = _struct(laplace | harmonic)
    if state.experiment.setup and step.command in (
        "perfect_foresight_setup",
        "perfect_foresight_solver",
        "simul",
    ):
        _simulation(state, step, found)
    if "irf" in step.results:
        found["workspace"] |= {name: each.T for name, each in found["oo_"]["irfs"].fields.items()}
    if "simulation" in step.results or "path" in step.results:
        paths = zip(state.names("var"), found["oo_"].get("endo_simul", ()), strict=False)
        found["workspace"] |= {name: column(path) for name, path in paths}
    return found


def _struct(fields: Fields) -> Struct:
    return Struct(fields, partial=True)


def _columns(names: Iterable[str], values: Any) -> Struct:
    return Struct(
        {name: column(each) for name, each in zip(names, np.transpose(values), strict=True)}
    )


def _padded(state: State, values: Any, axis: int) -> np.ndarray:
    """With NaN for Dynare's auxiliary variables, so that it matches M_.endo_names."""
    widths = [(0, len(state.auxiliaries) * (each == axis)) for each in range(np.ndim(values))]
    return np.pad(values, widths, constant_values=np.nan)


def _roots(state: State) -> np.ndarray:
    assert state.solution is not None
    return column(all_roots(state.solution))


def _responses(state: State, step: Step, irf: Labelled) -> Fields:
    values = np.asarray(irf.values)
    variables, shocks = (list(enumerate(axis.labels)) for axis in irf.axes[1:])
    return {
        "irfs": _struct(
            {f"{v}_{s}": matrix(values[:, a, b]) for b, s in shocks for a, v in variables}
        )
    }


def _moments(state: State, step: Step, table: Labelled) -> Fields:
    """As in Dynare, a variable that has no variance has NaN for all its moments."""
    columns = dict(zip(table.axes[1].labels, np.transpose(table.values), strict=True))
    lost = ~np.isfinite(columns.get("std", 0.0))
    found: Fields = {
        name: column(np.where(lost, np.nan, columns[name])) for name in columns if name in _MOMENTS
    }
    found["var_list"] = texts(table.keys())
    if (by_lag := state.correlations_by_lag) is not None:
        stds = np.where(lost, np.nan, columns["std"])

        @functools.cache
        def correlations() -> np.ndarray:
            return np.where(np.isnan(np.outer(stds, stds)), np.nan, by_lag())

        def variance() -> np.ndarray:
            return np.where(
                np.outer(stds, stds) == 0, 0.0, correlations()[0] * np.outer(stds, stds)
            )

        found["var"] = Lazy(variance)
        found["contemporaneous_correlation"] = Lazy(lambda: correlations()[0])
        found["autocorr"] = Lazy(lambda: Cell(boxed(correlations()[1:])))
    return found


_MOMENTS = ("mean", "skewness", "kurtosis")


def _shares(state: State, step: Step, shares: Labelled) -> Fields:
    values = np.asarray(shares.only(state.names("varexo"), axis="shock").values)
    if values.ndim == 2:
        return {"variance_decomposition": values}
    return {"conditional_variance_decomposition": matrix(values.transpose(1, 0, 2) / 100)}


def _random_path(state: State, step: Step, _: Labelled) -> Fields:
    paths = state.experiment.simulated
    assert state.solution is not None and isinstance(paths, Labelled)
    levels = np.asarray(paths.values) + np.asarray(law_of(state.solution).mean)
    return {"endo_simul": _padded(state, levels.T, 0)}


def _forecast(state: State, step: Step, forecast: Labelled) -> Fields:
    bands = zip(("Mean", "HPDinf", "HPDsup"), np.moveaxis(forecast.values, 2, 0), strict=False)
    return {"forecast": _struct({name: _columns(forecast, values) for name, values in bands})}


def _smoothed(state: State, step: Step, smoothed: Any) -> Fields:
    variables, shocks = smoothed.variables, smoothed.shocks.only(state.names("varexo"))
    found: Fields = {
        "SmoothedVariables": _columns(
            [*variables, *state.auxiliaries], _padded(state, variables.values, 1)
        ),
        "SmoothedShocks": _columns(shocks, shocks.values),
    }
    if "decomposition" in step.results:
        parts = np.asarray(
            smoothed.decomposition.only([*shocks, "initial state"], axis="shock").values
        )
        whole = np.concatenate([parts, parts.sum(axis=2, keepdims=True)], axis=2)
        found["shock_decomposition"] = _padded(state, whole.transpose(1, 2, 0), 0)
    return found


def _conditional(state: State, step: Step, forecast: Any) -> Fields:
    """The variables start in period 0, and the shocks last only as long as the conditions."""

    def with_bands(names: Iterable[str], values: np.ndarray) -> Struct:
        bands = {name: values[:, place, 1:3].T for place, name in enumerate(names)}
        return _struct({"Mean": _columns(names, values[:, :, 0]), "ci": Struct(bands)})

    first = np.repeat(np.asarray(step.results["initial"].values)[None, :, None], 4, axis=2)
    parts = {"cond": forecast.variables, "uncond": forecast.unconditional}
    found = {
        name: with_bands(each, np.vstack([first, each.values])) for name, each in parts.items()
    }
    shocks = np.asarray(forecast.shocks.values)[: max(map(len, state.held.values()))]
    return {
        "conditional_forecast": _struct(
            found | {"controlled_exo_variables": with_bands(forecast.shocks, shocks)}
        )
    }


def _by_kind(state: State, values: dict[str, float]) -> Struct:
    from jdsge.dynare.commands import estimated

    groups: dict[str, Fields] = {}
    for name, row in zip(estimated.names(state), state.estimated.values(), strict=True):
        owner = "measurement_errors" if state.kinds[row.names[0]] == "var" else "shocks"
        group = {"stderr": f"{owner}_std", "corr": f"{owner}_corr"}.get(row.kind, "parameters")
        groups.setdefault(group, {})["_".join(row.names)] = matrix(float(values[name]))
    return Struct({name: Struct(fields) for name, fields in groups.items()})


def _mode(
    state: State, values: dict[str, float], errors: dict[str, float], logs: dict[str, Any]
) -> Fields:
    kind = "posterior" if logs.get("log prior") is not None else "mle"
    found: Fields = {
        f"{kind}_mode": _by_kind(state, values),
        f"{kind}_std_at_mode": _by_kind(state, errors),
    }
    density = matrix(float(logs["log likelihood"] + (logs.get("log prior") or 0.0)))
    found["posterior"] = _struct({"optimization": _struct({"log_density": density})})
    if (marginal := logs.get(LAPLACE)) is not None:
        found["MarginalDensity"] = _struct({"LaplaceApproximation": matrix(float(marginal))})
    return found


def _fit(state: State, step: Step, fit: Any) -> Fields:
    from jdsge.estimate.fit import estimates_of

    if step.command != "estimation":
        method = str(fit.estimator).partition(" ")[0].lower()
        parts = {"mode": estimates_of(fit), "std_at_mode": fit.std_errors}
        return {
            "mom": _struct(
                {f"{method}_{name}": _by_kind(state, each) for name, each in parts.items()}
            )
        }
    logs = {
        "log likelihood": fit.log_likelihood,
        "log prior": fit.log_prior,
        LAPLACE: fit.log_marginal_likelihood,
    }
    return _mode(state, estimates_of(fit), fit.std_errors, logs)


def _given(state: State, step: Step, table: Labelled) -> Fields:
    if "std error" not in table.axes[1].labels:
        return {}
    values, errors = (
        {name: table[name, each] for name in table} for each in ("value", "std error")
    )
    return _mode(state, values, errors, dict(step.results["density"].items()))


def _posterior(state: State, step: Step, posterior: Any) -> Fields:
    summary = posterior.summary
    return {
        f"posterior_{each}": _by_kind(state, {n: summary[n, each] for n in summary})
        for each in ("mean", "std")
    }


def _path(state: State, step: Step, path: Any) -> Fields:
    levels = np.asarray(path.paths.values)
    if step.command == "occbin_solver":
        linear = np.asarray(step.results["linear"].paths.values)
        both = {"piecewise": levels, "linear": linear}
        return {"occbin": _struct(both | {"simul": _struct(both)})}
    return {"endo_simul": np.vstack([path.initial.values, levels]).T}


def _simulation(state: State, step: Step, found: dict[str, Fields]) -> None:
    """Beside its periods it has one before, if the model has lags, and one after, if it has leads."""
    setup = state.experiment.setup
    assert setup is not None
    has_lags, has_leads = state.experiment.reach
    found["M_"] |= {name: matrix(float(has)) for name, has in reach(has_lags, has_leads).items()}
    n, lags = len(state.names("var")), len(setup.before)
    rows = slice(lags - has_lags, lags + setup.periods + has_leads)
    middle = np.tile(setup.after[0], (setup.periods, 1)) if setup.guess is None else setup.guess
    found["oo_"]["endo_simul"] = np.vstack([setup.before, middle, setup.after])[rows, :n].T
    found["oo_"]["exo_simul"] = setup.shocks[rows, : len(state.names("varexo"))]


def _welfare(state: State, step: Step, welfare: Labelled) -> Fields:
    """Along a path there is one conditional value. Under discretion, Dynare's two are the same."""
    unconditional, timeless, *afresh = (matrix(float(each)) for each in welfare.values)
    both = {
        "steady_initial_multiplier": timeless,
        "zero_initial_multiplier": (afresh or [timeless])[0],
    }
    conditional = Struct(both) if afresh or not state.plans.commits else timeless
    return {
        "planner_objective_value": Struct(
            {"unconditional": unconditional, "conditional": conditional}
        )
    }


def _rule(state: State, step: Step, rule: Any) -> Fields:
    fields: Fields = {
        "error_indicator": matrix(0.0),
        "objective_function": matrix(rule.objective),
        "optim_params": Struct({name: matrix(value) for name, value in rule.params.items()}),
    }
    return {"osr": Struct(fields)}


_WRITERS = {
    "welfare": _welfare,
    "rule": _rule,
    "irf": _responses,
    "moments": _moments,
    "variance_decomposition": _shares,
    "conditional_variance_decomposition": _shares,
    "simulation": _random_path,
    "forecast": _forecast,
    "smoothed": _smoothed,
    "conditional_forecast": _conditional,
    "fit": _fit,
    "estimates": _given,
    "posterior": _posterior,
    "path": _path,
}
