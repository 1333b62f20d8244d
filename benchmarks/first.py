"""The time to the first answer: from an installed wheel, in fresh processes, with an empty cache."""

import json
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import dynare, sessions
from benchmarks.measure import ROOT, Process, duration, process, table

# The most that each may take: in Dynare's whole runs by the file's name, or in imports of jax.numpy.
_FILE_TARGETS = {"hansen": 1, "RBC_baseline": 1, "US_SW07_rep": 1, "EAUS_NAWM08_rep": 0.35}
_PYTHON_TARGETS = {sessions.LOOK: 0.5, sessions.FIRST_FIT: 3, sessions.NEXT_FIT: 1.5}
_DEMO = "`jdsge demo`, the whole process"
_AGREEMENT = 1e-4  # of the largest standard deviation; Dynare's steady states are only this good


class Installation:
    """The repository's wheel in a folder of its own, with this Python's other packages."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._site = folder, folder / "site"
        pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
        process([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT])
        (wheel,) = folder.glob("*.whl")
        process([*pip, "install", "--no-deps", "--compile", "--target", self._site, wheel])
        imported = self.python("-c", "import jdsge; print(jdsge.__file__)").output.strip()
        if not Path(imported).is_relative_to(self._site):
            raise RuntimeError(f"Python imports {imported}, and not the wheel in {self._site}.")

    def python(self, *arguments: str | Path) -> Process:
        with tempfile.TemporaryDirectory(dir=self._folder) as empty:
            command = [sys.executable, *arguments]
            return process(command, Path(empty), PYTHONPATH=str(self._site), XDG_CACHE_HOME=empty)

    def jdsge(self, *arguments: str | Path) -> Process:
        return self.python(self._site / "bin" / "jdsge", *arguments)


def first_answers(files: Mapping[str, Path], repeats: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        installed = Installation(Path(folder))
        # Away from its neighbours, whose names could hide a package.
        script = Path(shutil.copy(sessions.__file__, folder))
        runs = [_beside_dynare(installed, name, file, repeats) for name, file in files.items()]
        calls = _from_python(installed, script, repeats)
    return "\n\n".join(
        [
            f"Medians of {repeats} fresh processes each. The standard deviations of the two programs "
            f"agreed to {_AGREEMENT:g} of the largest first.",
            table(["", "Dynare's whole run", "jdsge", "Over Dynare", "Target"], runs),
            table(["", "Time", f"Over {sessions.UNIT}", "Target"], calls),
        ]
    )


def whole_runs(
    installed: Installation, file: Path, repeats: int
) -> tuple[list[float], list[float]]:
    """Dynare's seconds and jdsge's. The two take turns."""
    theirs, ours = [], []
    for _ in range(repeats):
        theirs.append(dynare.run(file).seconds)
        ours.append(installed.jdsge("run", file).seconds)
    return theirs, ours


def _beside_dynare(installed: Installation, name: str, file: Path, repeats: int) -> list[str]:
    """After a run of each that checks them and fills the system's file cache."""
    _check_agreement(installed, file)
    theirs, ours = whole_runs(installed, file, repeats)
    return [
        f"`jdsge run` on {name}",
        duration(median(theirs)),
        duration(median(ours)),
        f"{median(ours) / median(theirs):.2f}",
        str(_FILE_TARGETS.get(file.stem, "")),
    ]


def _check_agreement(installed: Installation, file: Path) -> None:
    """Compare the standard deviations of the file's last stoch_simul."""
    steps = json.loads(installed.jdsge("run", file, "--json").output)["steps"]
    tables = [step["results"]["moments"] for step in steps if "moments" in step["results"]]
    if not tables:
        raise RuntimeError(f"{file.name} has no stoch_simul with moments to compare.")
    ours = np.array([row["std"] for row in tables[-1].values()], float)
    theirs = np.array(dynare.standard_deviations(file), float)
    np.testing.assert_allclose(
        ours, theirs, rtol=0, atol=_AGREEMENT * np.nanmax(theirs), err_msg=file.name
    )


def _from_python(installed: Installation, script: Path, repeats: int) -> list[list[str]]:
    """Each step is set against the import in its own process, and the demo against them all."""
    seconds: dict[str, list[float]] = defaultdict(list)
    ratios: dict[str, list[float]] = defaultdict(list)
    for _ in range(repeats):
        for session in sessions.SESSIONS:
            steps = json.loads(installed.python(script, session).output)
            for label, taken in steps.items():
                seconds[label].append(taken)
                ratios[label].append(taken / steps[sessions.UNIT])
        seconds[_DEMO].append(installed.jdsge("demo").seconds)
    ratios[_DEMO] = [taken / median(seconds[sessions.UNIT]) for taken in seconds[_DEMO]]
    return [
        [
            label,
            duration(median(times)),
            f"{median(ratios[label]):.2f}",
            str(_PYTHON_TARGETS.get(label, "")),
        ]
        for label, times in seconds.items()
    ]
