"""From new parameter values to the solution and its moments, beside Dynare."""

import itertools
import time
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jdsge
from benchmarks import dynare
from benchmarks.measure import duration, table, timed
from jdsge.arrays.threads import few_threads

HP = jdsge.hp(1600)


class Case(NamedTuple):
    name: str
    file: Path
    parameter: str
    variables: list[str]
    points: int
    targets: tuple[int, int, int]


def beside_dynare(cases: list[Case]) -> str:
    rows, gradients, theirs = [], [], {}
    for case in cases:
        theirs = dynare.solve_and_moments(case.file, case.parameter, case.variables)
        model = jdsge.load(case.file)
        with few_threads():
            ours = _ours(model, case, np.array(theirs["std"]))
        peers = theirs["solve"], theirs["moments"], theirs["moments"], theirs["moments"]
        tasks = (
            "steady state, Jacobian and solve",
            "with HP moments of seven variables",
            "the same, without `jit`",
            "the same, per point of a sweep",
        )
        targets = *case.targets[:2], "", case.targets[2]
        for task, peer, own, target in zip(tasks, peers, ours, targets, strict=False):
            rows.append(
                [
                    f"{case.name}: {task}",
                    duration(peer),
                    duration(own.warm),
                    f"{peer / own.warm:.0f}",
                    target,
                    duration(own.first),
                ]
            )
        value, both, count = ours[4:]
        gradients.append(
            [
                case.name,
                count,
                duration(value.warm),
                duration(both.warm),
                f"{both.warm / value.warm:.1f}",
                duration(both.first),
            ]
        )
    return "\n\n".join(
        [
            f"Dynare {theirs['version']} under Octave {theirs['octave']}. The standard deviations "
            "agreed to 1e-8 first.",
            table(["", "Dynare", "jdsge", "Times faster", "Target", "First call"], rows),
            "The sum of those standard deviations, and its gradient in every parameter (target: 3.5 values):",
            table(["", "Parameters", "Value", "With gradient", "Ratio", "First call"], gradients),
        ]
    )


def _ours(model: Any, case: Case, expected: np.ndarray) -> list[Any]:
    names = [name for name, value in model.parameters.items() if np.isfinite(value)]
    base, place = np.array([model.parameters[name] for name in names]), names.index(case.parameter)

    def value(call: int) -> float:
        return float(base[place] * (1 - 1e-6 * call))

    def moments(params: Any) -> Any:
        found = model.solve(params).moments(HP, 5, case.variables)
        return found.std.values, found.corr.values, found.autocorr.values

    def total(vector: Any) -> Any:
        return moments(dict(zip(names, vector, strict=True)))[0].sum()

    def solve(params: Any) -> Any:
        return (solution := model.solve(params)).P, solution.Q

    single = [
        timed(lambda call, f=f: f({case.parameter: value(call)}))
        for f in (jax.jit(solve), jax.jit(moments), moments)
    ]
    np.testing.assert_allclose(moments({})[0], expected, rtol=1e-8)

    points, seconds = {case.parameter: base[place] * np.linspace(0.5, 1, case.points)}, []
    for _ in range(3):
        start = time.perf_counter()
        swept = jdsge.sweep(
            model, points, [f"std({name})" for name in case.variables], HP, progress=False
        )
        seconds.append(time.perf_counter() - start)
    np.testing.assert_allclose([swept[name][-1] for name in swept.outputs], expected, rtol=1e-8)
    per_point = single[0]._replace(
        first=seconds[0] - min(seconds[1:]), warm=min(seconds[1:]) / case.points
    )

    vectors = itertools.cycle([base * (1 - 1e-7 * call) for call in range(50)])
    pair = [
        timed(lambda _, f=f: f(next(vectors)))
        for f in (jax.jit(total), jax.jit(jax.value_and_grad(total)))
    ]
    return [*single, per_point, *pair, len(names)]
