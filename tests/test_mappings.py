"""Compiled code is dropped before Linux's limit on memory mappings kills the process."""

import subprocess
import sys

import pytest

SCRIPT = """
import os
os.environ["JDSGE_COMPILE"] = "always"
import jax, jdsge
from jdsge.arrays import mappings

def used():
    return len(open("/proc/self/maps").readlines())

solution = jdsge.linear.quadratic(1.0, 2.5, -1.0)
solution.moments()
before, full = solution.P, used()
mappings._FULL = mappings._SECONDS_BETWEEN_LOOKS = 0
solution.policy  # any staged call makes room
assert solution.P == before
assert used() < full - 100, (used(), full)
mappings._FULL = 0.6
assert jax.jit(lambda x: jdsge.linear.quadratic(1.0, x, -1.0).P)(2.5) == before
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_mappings_are_given_back_and_results_stay():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
