"""Orders 2 and 3 beside Dynare."""

import itertools
import re
import shutil
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import Any

import jax
import numpy as np

import jdsge
from benchmarks import dynare
from benchmarks.first import Installation, whole_runs
from benchmarks.measure import Timing, apart, duration, table, timed
from jdsge.arrays.threads import few_threads

_AGREEMENT = 1e-6
_POINTS = {2: 20_000, 3: 2000}  # of a sweep, by order
_COMMAND = "\nstoch_simul(order={order}, pruning, irf=0, nograph);\n"


def beside_dynare(examples: Path, collection: Path, folder: Path, repeats: int) -> str:
    """`examples` is the folder of Dynare's own, and `collection` is DSGE_mod."""
    sources = {
        "example1": (_model_of(examples / "example1.mod"), "rho"),
        "Caldara": (_model_of(collection / "Caldara_et_al_2012/Caldara_et_al_2012.mod"), "lambda"),
        "Basu_Bundick": (_basu_bundick(collection / "Basu_Bundick_2017", folder), "rho_a"),
    }

    def file(name: str, order: int) -> Path:
        path = folder / f"{name}_{order}.mod"
        path.write_text(sources[name][0] + _COMMAND.format(order=order))
        return path

    rows, gradients = [], []
    for name, order in itertools.product(("example1", "Caldara"), (2, 3)):
        model, parameter = jdsge.load(file(name, order)), sources[name][1]
        theirs = dynare.pruned_moments(file(name, order), parameter)
        label = f"{name}, order {order}"
        ours = _per_point(model, parameter, order, theirs)
        rows.append(_row(f"{label}: solve and moments, per point", theirs["moments"], ours, 50))
        gradients.append([label, *_gradient(model, order)])

    large, parameter = file("Basu_Bundick", 3), sources["Basu_Bundick"][1]
    theirs = dynare.pruned_moments(large, parameter)
    _check(jdsge.load(large).solve(order=3).moments(), theirs)
    (solve, both), memory = apart(one_solve, str(large), parameter)
    rows.append(_row("Basu-Bundick, order 3: one solve", theirs["solve"], Timing(*solve), 10))
    rows.append(_row("the same, with moments", theirs["moments"], Timing(*both), 10))
    gradients.append(["Basu-Bundick, order 3", *_gradient(jdsge.load(large), 3)])

    with tempfile.TemporaryDirectory() as site:
        installed = Installation(Path(site))
        for name, order in (("example1", 2), ("Caldara", 3), ("Basu_Bundick", 3)):
            peer, own = map(median, whole_runs(installed, file(name, order), repeats))
            label = f"`jdsge run` on {name.replace('_', '-')}, order {order}"
            rows.append([label, duration(peer), duration(own), f"{peer / own:.3g}", 1, ""])
    return "\n\n".join(
        [
            f"The means and standard deviations agreed to {_AGREEMENT:g} first. The process that "
            f"solved Basu-Bundick took {memory:,.0f} MB at most.",
            table(["", "Dynare", "jdsge", "Times faster", "Target", "First call"], rows),
            "The sum of all means and standard deviations, and its gradient in every parameter "
            "(target: 4 values):",
            table(["", "Parameters", "Value", "With gradient", "Ratio", "First call"], gradients),
        ]
    )


def _model_of(path: Path) -> str:
    """A file up to its first command that solves, without those that only write."""
    text = re.split(r"(?m)^\s*stoch_simul", path.read_text(errors="replace"))[0]
    return re.sub(r"(?m)^\s*(write_latex|options_\.TeX).*", "", text)


def _basu_bundick(source: Path, folder: Path) -> str:
    """With the parameters that its MATLAB file works out, and the steady state, as plain numbers.

    That file's steady state is rough enough to move the means in their fifth digit, so both
    programs get a polished one.
    """
    file = shutil.copytree(source, folder / source.name) / f"{source.name}.mod"
    file.write_text(text := _model_of(file))
    parameters, steady = dynare.calibration(file)

    def starting_from(levels: Iterable[tuple[str, Any]]) -> str:
        given, start = ("".join(f"{k} = {v};\n" for k, v in each) for each in (parameters, levels))
        return re.sub(r"(?m)^steady;", f"{given}initval;\n{start}end;\nsteady;", text)

    (rough := folder / "rough.mod").write_text(starting_from(steady))
    return starting_from(jdsge.load(rough).solve().steady_state.items())


def _check(moments: jdsge.Moments, theirs: Any) -> None:
    for key in ("mean", "std"):
        np.testing.assert_allclose(getattr(moments, key).values, theirs[key], _AGREEMENT, 1e-9)


def _per_point(model: jdsge.Model, parameter: str, order: int, theirs: Any) -> Timing:
    """What Dynare's call gives: means, covariances, and autocorrelations at five lags."""

    def moments(solution: jdsge.Solution) -> Any:
        found = solution.moments()
        parts = found.mean, found.std, found.corr, found.autocorr
        return jax.numpy.concatenate([each.values.ravel() for each in parts])

    _check(model.solve(order=order).moments(), theirs)
    values = model.parameters[parameter] * np.linspace(0.9, 1, _POINTS[order])
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        swept = jdsge.sweep(model, {parameter: values}, moments, order=order, progress=False)
        seconds.append(time.perf_counter() - start)
    last = [swept[name][-1] for name in swept.outputs[: len(theirs["mean"])]]
    np.testing.assert_allclose(last, theirs["mean"], _AGREEMENT, 1e-9)
    return Timing(seconds[0] - min(seconds[1:]), min(seconds[1:]) / len(values))


def one_solve(file: str, parameter: str) -> list[Timing]:
    """Plain calls, without `jit`: the solve alone, and with moments."""
    model = jdsge.load(file)
    base = model.parameters[parameter]

    def solve(call: int) -> jdsge.Solution:
        return model.solve({parameter: base * (1 - 1e-6 * call)}, order=3)

    with few_threads(len(model.variables)):
        return [timed(solve), timed(lambda call: solve(call).moments().std.values)]


def _gradient(model: jdsge.Model, order: int) -> list[Any]:
    names = [name for name, value in model.parameters.items() if np.isfinite(value)]
    base = np.array([model.parameters[name] for name in names])
    shocks = [name.startswith("sd_") or "rho" in name for name in names]

    def total(vector: Any) -> Any:
        found = model.solve(dict(zip(names, vector, strict=True)), order=order).moments()
        return found.mean.values.sum() + found.std.values.sum()

    # Only the shocks' processes move between calls, since the rest may be tied to each other.
    vectors = itertools.cycle([base * (1 - 1e-7 * call * np.array(shocks)) for call in range(50)])
    with few_threads(len(model.variables)):
        value, both = (
            timed(lambda _, f=f: f(next(vectors)))
            for f in (jax.jit(total), jax.jit(jax.value_and_grad(total)))
        )
    ratio = f"{both.warm / value.warm:.1f}"
    return [len(names), duration(value.warm), duration(both.warm), ratio, duration(both.first)]


def _row(label: str, theirs: float, ours: Timing, target: float) -> list[Any]:
    times = f"{theirs / ours.warm:.3g}"
    return [label, duration(theirs), duration(ours.warm), times, target, duration(ours.first)]
