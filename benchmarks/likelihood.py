"""The Smets-Wouters likelihood beside Dynare, and the posterior mode."""

import time
import warnings
from pathlib import Path

import jax
import numpy as np

import jdsge
from benchmarks import dynare
from benchmarks.measure import duration, table, timed
from jdsge.arrays.backend import traceable
from jdsge.arrays.threads import few_threads
from jdsge.estimate.likelihood.density import posterior
from jdsge.estimate.search.minimum import SearchOptions


def smets_wouters(file: Path) -> str:
    """The authors' file, priors and options, at their mode and from there."""
    theirs = dynare.likelihood(file)
    with warnings.catch_warnings(action="ignore"):
        model = jdsge.load(file)
        problem = posterior(model, None, None, model.bounds, None, {}, None)
    point = np.array([model.mode[name] for name in problem.free.names])

    with few_threads():
        density = traceable(problem.density.__call__)
        functions = jax.jit(density), jax.jit(jax.value_and_grad(density))
        value, both = (timed(lambda call, f=f: f(point * (1 - 1e-9 * call))) for f in functions)
        np.testing.assert_allclose(functions[0](point), theirs["log_posterior"], atol=1e-3, rtol=0)
        first = timed(lambda _: problem.evaluate(point[None]), 0).first
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        mode = problem.maximise(SearchOptions(progress=False))
        found = time.perf_counter()
    rows = [
        ["Dynare", duration(theirs["seconds"]), "", ""],
        [
            "jdsge",
            duration(value.warm),
            f"{theirs['seconds'] / value.warm:.0f} times faster (target: 15)",
            duration(value.first),
        ],
        [
            f"jdsge, with its gradient in all {len(point)} parameters",
            duration(both.warm),
            f"{both.warm / value.warm:.1f} values (target: 5)",
            duration(both.first),
        ],
    ]
    return (
        f"From new parameter values to the log posterior on {len(problem.columns)} quarters. The two agreed "
        "to 1e-3 first.\n\n"
        f"{table(['', 'Time', '', 'First call'], rows)}\n\n"
        f"From the published mode, the mode on this sample and its exact Hessian took "
        f"{duration(found - start)} and {mode.steps} steps, after {duration(first)} of compilation. "
        f"The search {'converged' if mode.converged else 'did not converge'}, "
        f"at a log posterior of {-mode.objective:.2f}; at the published mode, on the same sample, "
        f"it is {theirs['log_posterior']:.2f}."
    )
