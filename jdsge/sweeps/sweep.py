"""`sweep`."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.errors import whole_number
from jdsge.files import PathLike
from jdsge.language.parser import FilterLike, as_filter
from jdsge.model import pinning
from jdsge.model.model import Model, baseline_of
from jdsge.report.progress import Progress
from jdsge.sweeps import workers
from jdsge.sweeps.folder import Chunk, Folder
from jdsge.sweeps.job import Job, OutputsLike
from jdsge.sweeps.manifest import describe
from jdsge.sweeps.points import MOST_POINTS, as_table
from jdsge.sweeps.result import Sweep
from jdsge.sweeps.resume import Resumption

if TYPE_CHECKING:
    from distributed import Client

_CHUNK_WORK = 2**19  # points times the square of the variables: well under a second
_LEAST_PER_CHUNK = 4
_MOST_PER_CHUNK = 8192


def sweep(
    model: Model,
    points: Any,
    outputs: OutputsLike = (),
    filter: FilterLike = None,
    *,
    gradients: bool | Iterable[str] = False,
    method: str = "auto",
    order: int = 1,
    chunk: int | None = None,
    folder: PathLike | None = None,
    client: "Client | str | None" = None,
    progress: bool | None = None,
) -> Sweep:
    """Solve a model at many parameter values. With no outputs, it is a determinacy map.

    Args:
        points: Parameters' names, with arrays of one length. See `grid` and `draws`.
        outputs: Moment expressions, and JAX functions of the solution or dicts of such by name.
            The functions are captured now, with whatever they read.
        filter: For the moment expressions.
        gradients: True for every output's derivative in each swept parameter, or their names.
        order: Of the solution: 1, 2 or 3.
        chunk: Points per unit of work, and per file.
        folder: Where to keep each finished chunk. The same call then resumes an unfinished sweep.
        client: A Dask `Client`, or its scheduler's address. It needs `jdsge[cluster]`.
        progress: Whether to show it. By default, only when a person is kept waiting.
    """
    names, table = as_table(model, points)
    filter = as_filter(filter)
    if chunk is None:
        size = _chunk_size(len(table), len(model.variables))
    else:
        size = whole_number("chunk", chunk, 1, MOST_POINTS)
    job = Job.of(model, names, outputs, filter, gradients, method, min(size, len(table)), order)
    statuses, results = np.zeros(len(table), np.int8), np.empty((len(table), len(job.columns)))
    result = Sweep(
        model_name=model.name,
        parameters=names,
        outputs=job.columns,
        _points=table,
        _status=statuses,
        _values=results,
    )
    baseline = baseline_of(model)
    pinning.warn_of(baseline.structure, baseline.copied(_unless_varying(names, table)))
    store = resumption = None
    if folder is not None:
        manifest = describe(model, names, table, job, filter)
        store = Folder.claim(folder, manifest)
        resumption = Resumption(store, manifest, table)
        job = dataclasses.replace(job, chunk=store.manifest["chunk"])

    def rows(number: int) -> slice:
        return slice(number * job.chunk, (number + 1) * job.chunk)

    def keep(number: int, found: Chunk) -> int:
        statuses[rows(number)] = found.status
        results[rows(number)] = found.values
        return len(found.status)

    trusted = resumption.trusted if resumption else {}
    doubted = resumption.doubted if resumption else {}
    count = math.ceil(len(table) / job.chunk)
    done = sum(keep(number, found) for number, found in trusted.items())
    with Progress("Sweep", len(table), progress) as shown:

        def work(numbers: Iterable[int], deliver: Callable[[int, Chunk], None] | None) -> None:
            nonlocal done
            chunks = ((number, table[rows(number)]) for number in numbers)
            with contextlib.closing(workers.run(job, chunks, client)) as finished:
                for number, (status, values) in finished:
                    found = Chunk(table[rows(number)], status, values)
                    if deliver:
                        deliver(number, found)
                    done += keep(number, found)
                    shown.update(done)

        if resumption:
            if doubted:
                work(doubted, resumption.check)
            resumption.accept()
        left = (number for number in range(count) if not (number in trusted or number in doubted))
        work(left, store.write if store else None)
    return result


def _chunk_size(points: int, variables: int) -> int:
    """Equal chunks waste no padding, and a few of them keep every core busy."""
    usual = min(max(_CHUNK_WORK // variables**2, _LEAST_PER_CHUNK), _MOST_PER_CHUNK)
    return math.ceil(points / math.ceil(points / usual))


def _unless_varying(names: tuple[str, ...], table: np.ndarray) -> dict[str, float]:
    """Each swept parameter's one value, or NaN if it has several."""
    return dict(zip(names, np.where(np.ptp(table, axis=0) == 0, table[0], np.nan), strict=True))
