"""Write answers.json: what Octave makes of each line of cases.txt."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat

HERE = Path(__file__).parent
CASES = (HERE / "cases.txt").read_text().splitlines()[1:]
SAVE = "kind = class(r); r = full(double(r)); save('-v7', '{number}.mat', 'r', 'kind'); clear all"

if __name__ == "__main__":
    answers = []
    with tempfile.TemporaryDirectory() as folder:
        script = "".join(f"{case}\n{SAVE.format(number=n)}\n" for n, case in enumerate(CASES))
        Path(folder, "cases.m").write_text(script)
        subprocess.run(["octave", "-W", "-q", "cases.m"], cwd=folder, check=True)
        for number in range(len(CASES)):
            stored = loadmat(Path(folder, f"{number}.mat"))
            numbers = [repr(each).strip("()") for each in np.ravel(stored["r"], "F").tolist()]
            answers.append([stored["kind"].item(), stored["r"].shape, " ".join(numbers)])
    (HERE / "answers.json").write_text("[\n" + ",\n".join(map(json.dumps, answers)) + "\n]\n")
