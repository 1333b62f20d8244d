"""The Smets-Wouters likelihood beside Dynare, the posterior mode, and NUTS."""

import time
import warnings
from pathlib import Path

import jax
import numpy as np

from benchmarks import dynare
from benchmarks.measure import duration, table, timed
from jdsge.arrays.threads import few_threads
from jdsge.dynare.building.loading import open_file
from jdsge.dynare.commands import estimated
from jdsge.dynare.commands.mode_file import read_mode
from jdsge.dynare.commands.step import Step
from jdsge.estimate.likelihood.density import Likelihood
from jdsge.estimate.likelihood.sampling import sample
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.results.observations import KalmanOptions

_DRAWS, _WARMUP = 200, 100


def smets_wouters(file: Path) -> str:
    """The authors' file, priors and options, from their starting values and at their mode."""
    theirs = dynare.likelihood(file)
    reader, builder = open_file(file, {})
    next(reader.commands())
    state, step = reader.state, Step("estimation", "")
    del state.options["mode_file"]
    model, unknowns = estimated.begin(step, state, builder, searching=True)
    data, options = estimated.observed_data(step, state), KalmanOptions(presample=4, initial=10)
    problem = Likelihood.of(model, data, unknowns.bounds, unknowns.priors, unknowns.start, options)
    published = read_mode(file.with_name("usmodel_mode.mat"), unknowns.labels, complete=True)
    point = np.array([published[name] for name in problem.free.names])

    with few_threads():
        functions = (
            jax.jit(problem.density.__call__),
            jax.jit(jax.value_and_grad(problem.density.__call__)),
        )
        value, both = (timed(lambda call, f=f: f(point * (1 - 1e-9 * call))) for f in functions)
        np.testing.assert_allclose(functions[0](point), theirs["log_posterior"], atol=1e-3, rtol=0)
        first = timed(lambda _: problem.evaluate(point[None]), 0).first
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        mode = problem.maximise(SearchOptions(progress=False))
        found = time.perf_counter()
        posterior = sample(problem, mode, _DRAWS, _WARMUP, 2, 0, False)
    sampling, ess = time.perf_counter() - found, np.asarray(posterior.summary.values)[:, -1]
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
        f"From new parameter values to the log posterior on {len(data)} quarters. The two agreed "
        "to 1e-3 first.\n\n"
        f"{table(['', 'Time', '', 'First call'], rows)}\n\n"
        f"From the file's starting values, the mode and its exact Hessian took {duration(found - start)} and "
        f"{mode.steps} steps, after {duration(first)} of compilation. The search "
        f"{'converged' if mode.converged else 'did not converge'}, "
        f"at a log posterior of {-mode.objective:.2f}; at the published mode, on the same sample, "
        f"it is {theirs['log_posterior']:.2f}.\n\n"
        f"NUTS, with two chains of {_WARMUP} warm-up steps and {_DRAWS} draws, took "
        f"{duration(sampling)} with compilation: "
        f"{np.median(ess) / sampling:.1f} effective samples per second for the median parameter, "
        f"and {ess.min() / sampling:.1f} for the worst."
    )
