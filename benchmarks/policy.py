"""Optimal policy beside Dynare: a Ramsey file, and the best rule for Smets and Wouters' model."""

import re
import shutil
import tempfile
from pathlib import Path
from statistics import median

import jdsge
from benchmarks import dynare
from benchmarks.first import Installation, whole_runs
from benchmarks.measure import duration, table

_RULE = """
optim_weights; pinf 1; y 0.02; r 0.5; end;
osr_params crpi crr cry crdy;
osr(irf=0, nomoments, nofunctions, nograph);
"""
_AGREEMENT = 1e-8


def beside_dynare(examples: Path, smets_wouters: Path, folder: Path, repeats: int) -> str:
    """`smets_wouters` is a file with that model, calibrated."""
    ramsey = Path(shutil.copy(examples / "Ramsey_Example.mod", folder))
    rule = folder / "best_rule.mod"
    model = re.sub(r"(?m)^stoch_simul.*", "", smets_wouters.read_text())
    rule.write_text(model + _RULE)
    ours = jdsge.run(rule)[-1].results["rule"]
    theirs = dynare.simple_rule(rule)
    # Dynare's loss at its own rule checks that the two programs minimise the same thing.
    check = jdsge.load(smets_wouters).solve(theirs["params"])
    again = check.evaluate("var(pinf) + 0.02*var(y) + 0.5*var(r)").values[0]
    if abs(again / theirs["loss"] - 1) > _AGREEMENT:
        raise RuntimeError(f"Dynare's rule has the loss {again}, and not {theirs['loss']}.")

    times = []
    with tempfile.TemporaryDirectory() as site:
        installed = Installation(Path(site))
        for name, file in (("Ramsey_Example", ramsey), ("osr for Smets-Wouters", rule)):
            slow, quick = map(median, whole_runs(installed, file, repeats))
            times.append([name, duration(slow), duration(quick), f"{slow / quick:.3g}"])
    found = {"Dynare": (theirs["params"], theirs["loss"]), "jdsge": (ours.params, ours.objective)}
    rules = [
        [name, *(f"{params[each]:.4g}" for each in ours.params), f"{loss:.8g}"]
        for name, (params, loss) in found.items()
    ]
    return "\n\n".join(
        [
            table(["Whole run", "Dynare", "jdsge", "Times faster"], times),
            f"The rule minimises var(pinf) + 0.02 var(y) + 0.5 var(r), from {ours.initial_objective:.6g}:",
            table(["", *ours.params, "Loss"], rules),
        ]
    )
