"""`sweep`."""

import contextlib
import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from jdsge.dynamics.parser import FilterLike, as_filter
from jdsge.errors import whole_number
from jdsge.files import PathLike
from jdsge.model.model import Model
from jdsge.report.progress import Progress
from jdsge.sweeps import workers
from jdsge.sweeps.folder import Folder, describe
from jdsge.sweeps.job import Job
from jdsge.sweeps.points import MOST_POINTS, as_table
from jdsge.sweeps.result import Sweep

_CHUNK_WORK = 2**19  # points times the square of the variables: well under a second
_MOST_PER_CHUNK = 8192


def sweep(
    model: Model,
    points: Any,
    outputs: Any = (),
    filter: FilterLike = None,
    *,
    gradients: bool | Iterable[str] = False,
    method: str = "auto",
    chunk: int | None = None,
    folder: PathLike | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Sweep:
    """Solve a model at many parameter values. With no outputs, it is a determinacy map.

    Args:
        points: Parameters' names, with arrays of one length. See `grid` and `draws`.
        outputs: Moment expressions, and JAX functions of the solution or dicts of such by name.
        filter: For the moment expressions.
        gradients: True for every output's derivative in each swept parameter, or their names.
        chunk: Points per unit of work, and per file.
        folder: Where to keep each finished chunk. The same call then resumes an unfinished sweep.
        client: A Dask `Client`, or its scheduler's address. It needs `jdsge[cluster]`.
        progress: Whether to show it. By default, only when a person is kept waiting.
    """
    (names, table), filter = as_table(model, points), as_filter(filter)
    usual = min(max(_CHUNK_WORK // len(model.variables) ** 2, 4), _MOST_PER_CHUNK)
    # Equal chunks waste no padding, and a few of them keep every core busy.
    size = (
        -(-len(table) // -(-len(table) // usual))
        if chunk is None
        else whole_number("chunk", chunk, 1, MOST_POINTS)
    )
    job = Job.of(model, names, outputs, filter, gradients, method, min(size, len(table)))
    result = Sweep(
        model.name,
        names,
        job.columns,
        table,
        np.zeros(len(table), np.int8),
        np.empty((len(table), len(job.columns))),
    )
    store, finished = None if folder is None else Folder(folder), set()
    if store is not None:
        job = dataclasses.replace(
            job, chunk=store.claim(describe(model, names, table, job.columns, filter), job.chunk)
        )
        finished = _resume(store, job, result)

    def rows(number: int) -> slice:
        return slice(number * job.chunk, (number + 1) * job.chunk)

    chunks = ((n, table[rows(n)]) for n in range(-(-len(table) // job.chunk)) if n not in finished)
    results = (
        workers.here(job, chunks) if client is None else workers.on_cluster(job, chunks, client)
    )
    done = sum(len(table[rows(number)]) for number in finished)
    with Progress("Sweep", len(table), progress) as shown, contextlib.closing(results):
        for number, (status, values) in results:
            result._status[rows(number)], result._values[rows(number)] = status, values
            if store is not None:
                store.write(
                    number, [*names, "status", *job.columns], table[rows(number)], status, values
                )
            shown.update(done := done + len(status))
    return result


def _resume(store: Folder, job: Job, result: Sweep) -> set[int]:
    """Read the finished chunks, and work out some of their points again.

    Equations and output functions have no lasting fingerprint but the answers that they give.
    """
    manifest, known = store.manifest(), np.zeros(len(result), bool)
    for number in store.finished():
        rows = slice(number * job.chunk, (number + 1) * job.chunk)
        _, result._status[rows], result._values[rows] = store.read(number, manifest)
        known[rows] = True
    if len(places := np.flatnonzero(known)):
        places = places[:: -(-len(places) // job.chunk)]
        status, values = job(result._points[places])
        stored = result._values[places]
        floor = 1e-9 * np.max(abs(stored), axis=0, where=np.isfinite(stored), initial=0) + 1e-14
        same = np.isclose(values, stored, rtol=1e-7, atol=floor, equal_nan=True).all(axis=1)
        if not (same & (status == result._status[places])).all():
            raise store.foreign("model or function: its stored results are not what this one gives")
    return set(store.finished())
