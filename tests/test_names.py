"""The public names, which load on first use."""

import subprocess
import sys

import jdsge


def test_importing_loads_no_numerical_library():
    script = "import sys, jdsge; jdsge.Error; sys.exit(bool({'jax', 'numpy'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_star_import_gives_every_name_but_the_submodule():
    names = {}
    exec("from jdsge import *", names)
    assert {"Error", "Model", "sweep"} <= set(names) and "linear" not in names
    assert dir(jdsge) == sorted([*jdsge.__all__, "linear"])
    assert jdsge.linear.__name__ == "jdsge.linear"
