"""What the benchmarks share: timing, fresh processes, and Markdown tables."""

import contextlib
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import unittest.mock
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Timing(NamedTuple):
    first: float  # seconds
    warm: float  # the median once it is compiled


@contextlib.contextmanager
def hot() -> Iterator[None]:
    """Compile at once what jdsge would otherwise compile after some seconds of calls."""
    with unittest.mock.patch.dict(os.environ, JDSGE_COMPILE="always"):
        yield


def timed(function: Callable[[int], Any], seconds: float = 1.0) -> Timing:
    """`function` gets the number of the call, so that each can have new parameter values."""
    import jax

    def once(number: int) -> float:
        start = time.perf_counter()
        jax.block_until_ready(function(number))
        return time.perf_counter() - start

    first, times = once(0), []
    with hot():
        once(1)
        while len(times) < 5 or sum(times) < seconds:
            times.append(once(len(times) + 2))
    return Timing(first, statistics.median(times))


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def process(command: Sequence[Any], folder: Path = ROOT, **environment: str) -> Process:
    """Run a command to its end, and measure its time and its peak memory."""
    # A user's installation has its bytecode compiled.
    settings = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"} | environment
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        child = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=settings,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if child.returncode:
            raise RuntimeError(f"{command} failed:\n{out.read()[-1000:]}{err.read()[-2000:]}")
        return Process(seconds, usage.ru_maxrss / 1024, out.read())


def apart(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A function's result in a fresh Python, and that process's peak megabytes."""
    script = (
        f"import json; from {function.__module__} import {function.__name__} as f; "
        "from benchmarks.measure import own_peak; "
        f"print(json.dumps([f(*json.loads({json.dumps(arguments)!r})), own_peak()]))"
    )
    done = process([sys.executable, "-c", script])
    result, peak = json.loads(done.output.splitlines()[-1])
    return result, peak or done.megabytes


def own_peak() -> float | None:
    """This process's megabytes, on Linux. There the figure from `wait4` is at least its parent's."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), None)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"
    raise AssertionError


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (line.partition(": ")[2] for line in lines if "model name" in line), platform.processor()
    )
    packages = ", ".join(f"{each} {version(each)}" for each in ("jdsge", "jax", "numpy", "scipy"))
    return f"{name}, {os.cpu_count()} cores, no GPU; Python {platform.python_version()}, {packages}"
