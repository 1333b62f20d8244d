"""Chains, and running them side by side."""

import functools
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent import futures

import numpy as np

from jdsge.estimate.posterior import nuts
from jdsge.estimate.posterior.nuts import Density, Draw, Point
from jdsge.estimate.posterior.start import Normal, scattered
from jdsge.estimate.posterior.target import Target
from jdsge.estimate.posterior.tuning import Tuning

_SECONDS_PER_TURN = 0.25  # after which a thread takes the chain that is furthest behind


class Chain:
    """Each step has random numbers of its own, so its steps so far are all of a chain's state."""

    def __init__(
        self, number: int, seed: list[int], start: Normal, warmup: int, past: Iterable[Draw] = ()
    ) -> None:
        self.steps: list[Draw] = []  # with those of the warm-up
        self._number, self._seed, self._start = number, seed, start
        self._tuning = Tuning(start.root, warmup)
        for draw in past:
            self._take(draw)

    def advance(self, density: Density) -> None:
        stream = np.random.SeedSequence(self._seed, spawn_key=(self._number, len(self.steps)))
        rng, tuning = np.random.default_rng(stream), self._tuning
        point = self.steps[-1].point if self.steps else scattered(density, self._start, rng)
        with np.errstate(over="ignore", invalid="ignore"):  # in a trajectory that diverges
            draw = nuts.step(density, point, tuning.root, tuning.length, tuning.most_doublings, rng)
        self._take(draw)

    def _take(self, draw: Draw) -> None:
        self._tuning.learn(draw)
        self.steps.append(draw)


class _StoppedError(Exception):
    """Ends a trajectory that is no longer wanted."""


def run(chains: Sequence[Chain], target: Target, steps: int, report: Callable[[], None]) -> None:
    """Bring each chain to so many steps. This thread only waits, and calls `report` now and then.

    Whatever it raises, as on Ctrl-C, the chains have stopped, and each is whole.
    """
    stop = threading.Event()

    def density(position: np.ndarray, worker: int) -> Point:
        if stop.is_set():
            raise _StoppedError
        return target(position, worker)

    def turn(chain: Chain, worker: int) -> tuple[Chain, int]:
        end = time.monotonic() + _SECONDS_PER_TURN
        while len(chain.steps) < steps and time.monotonic() < end:
            chain.advance(functools.partial(density, worker=worker))
        return chain, worker

    target.wait()
    waiting, idle = list(chains), list(range(min(target.workers, len(chains))))
    running: set[futures.Future[tuple[Chain, int]]] = set()
    with futures.ThreadPoolExecutor(len(idle)) as pool:
        try:
            while True:
                waiting = [chain for chain in waiting if len(chain.steps) < steps]
                waiting.sort(key=lambda chain: -len(chain.steps))
                while waiting and idle:
                    running.add(pool.submit(turn, waiting.pop(), idle.pop()))
                report()
                if not running:
                    return
                done, running = futures.wait(running, _SECONDS_PER_TURN, futures.FIRST_COMPLETED)
                for chain, worker in (each.result() for each in done):
                    waiting.append(chain)
                    idle.append(worker)
        finally:
            stop.set()
