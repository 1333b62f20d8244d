"""Small shapes, compiled with users' own settings and not with those of the other tests."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

# States, shocks and observables. Seventeen states are the fewest that LAPACK takes.
SHAPES = ["0 1 1", "1 1 1", "2 1 2", "3 2 1", "4 2 2", "4 3 3", "4 4 4", "5 2 3", "8 3 2", "17 2 2"]
FROM_THE_COMMAND_LINE = ["4 2 2 --command-line", "4 4 3 --command-line"]


def run(*arguments):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XLA_", "JAX_"))}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.mark.parametrize("shape", SHAPES + FROM_THE_COMMAND_LINE)
def test_solve_moments_likelihood_and_gradients(shape):
    assert run(Path(__file__).with_name("check_shape.py"), *shape.split()) == "agrees\n"


def test_a_file_with_four_states_from_the_command_line():
    """y and x are independent autoregressions, so the likelihood has a closed form."""
    path = Path(__file__).parents[1] / "dynare" / "cases" / "four_states.mod"
    assert "-78.9759" in run("-m", "jdsge", "run", path)
