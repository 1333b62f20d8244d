"""Run chunks on this machine's cores, or on a Dask cluster. They may finish in any order."""

import contextlib
import functools
import itertools
import pickle
from collections.abc import Generator, Iterable
from concurrent import futures
from typing import TYPE_CHECKING

import jax
import numpy as np

from jdsge.arrays.threads import cores, few_threads
from jdsge.errors import InputError, missing_extra
from jdsge.sweeps.job import Job

if TYPE_CHECKING:
    from distributed import Client

Chunks = Iterable[tuple[int, np.ndarray]]
Results = Generator[tuple[int, tuple[np.ndarray, np.ndarray]], None, None]

_MOST_IN_FLIGHT = 1024
_SECONDS_TO_CONNECT = 10


def run(job: Job, chunks: Chunks, client: "Client | str | None") -> Results:
    return _here(job, chunks) if client is None else _on_cluster(job, chunks, client)


def _here(job: Job, chunks: Chunks) -> Results:
    """A thread for each core, since XLA runs one small problem on one core."""
    alone = jax.default_backend() == "cpu" and jax.local_device_count() == 1
    threads = cores() if alone else 1
    waiting = iter(chunks)
    with few_threads(), futures.ThreadPoolExecutor(threads) as pool:
        for number, points in itertools.islice(waiting, 1):  # it compiles, and the rest would too
            yield number, job(points)
        running = {
            pool.submit(job, points): number
            for number, points in itertools.islice(waiting, threads)
        }
        while running:
            for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                running |= {
                    pool.submit(job, points): n for n, points in itertools.islice(waiting, 1)
                }
                yield running.pop(done), done.result()


def _on_cluster(job: Job, chunks: Chunks, client: "Client | str") -> Results:
    """Dask runs a chunk again elsewhere if its worker dies."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise missing_extra("A sweep on a cluster", "Dask", "cluster") from None

    with contextlib.ExitStack() as stack:
        cluster: Client = client
        if not isinstance(client, distributed.Client):
            try:
                cluster = stack.enter_context(
                    distributed.Client(client, set_as_default=False, timeout=_SECONDS_TO_CONNECT)
                )
            except (OSError, TypeError, ValueError) as error:
                raise InputError(f"Cannot reach a Dask scheduler at {client!r}: {error}") from None
        # As a task, not scattered data, it can be made again after a worker is lost.
        packed = cluster.submit(bytes, cloudpickle.dumps(job), pure=False)
        waiting = iter(chunks)
        running = distributed.as_completed(loop=cluster.loop)
        stack.callback(lambda: cluster.cancel([packed, *running.futures]))

        def submit(count: int) -> None:
            running.update(
                [
                    cluster.submit(_run, packed, *chunk, pure=False)
                    for chunk in itertools.islice(waiting, count)
                ]
            )

        submit(_MOST_IN_FLIGHT)
        for done in running:
            submit(1)
            yield done.result()


_unpack = functools.lru_cache(maxsize=4)(pickle.loads)  # so that each worker compiles once


def _run(
    packed: bytes, number: int, points: np.ndarray
) -> tuple[int, tuple[np.ndarray, np.ndarray]]:
    with few_threads():
        return number, _unpack(packed)(points)
