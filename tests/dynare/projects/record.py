"""Write each file's .json: the fields that its first lines name, as Dynare 5.3 leaves them."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from scipy.io import loadmat

HERE = Path(__file__).parent


def leaves(path, value):
    """The arrays and lists of names under a field, by their paths."""
    if value.dtype.names:
        for name in value.dtype.names:
            yield from leaves(f"{path}.{name}", value[name].item())
    elif value.dtype.kind != "O":
        yield path, value.tolist()
    elif value.flat[0].dtype.kind == "U":
        yield path, [each.item() for each in value.flat]
    else:
        yield path, [each.tolist() for each in value.flat]


def fields(results, paths):
    stored, found = loadmat(results), {}
    for path in paths:
        root, *steps = path.split(".")
        value = stored[root]
        for step in steps:
            value = value[step].item()
        found |= leaves(path, value)
    return found


def compared(file, how=""):
    return " ".join(re.findall(rf"// Compare{how}: (.*)", file.read_text())).split()


def record(file):
    with tempfile.TemporaryDirectory() as scratch:
        work = shutil.copytree(HERE, Path(scratch, "work"))
        script = (
            f"addpath /usr/lib/dynare/matlab; dynare {file.stem} nograph; save -v7 out.mat M_ oo_"
        )
        subprocess.run(["octave", "-W", "-q", "--eval", script], cwd=work, check=False)
        found = fields(work / "out.mat", compared(file) + compared(file, " roughly"))
        found |= {path.stem: path.read_text() for path in work.glob("*/latex/*_content.tex")}
    lines = (f"{json.dumps(path)}: {json.dumps(value)}" for path, value in found.items())
    text = re.sub(r"-?\d+\.\d{13,}(e-?\d+)?", lambda m: f"{float(m[0]):.12g}", ",\n".join(lines))
    file.with_suffix(".json").write_text(f"{{\n{text}\n}}\n")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        record(HERE / f"{name}.mod")
