"""Run jdsge beside Dynare and other peers, check that the answers agree, and print the tables.

It needs Octave and Dynare: set DYNARE_MATLAB if Dynare's matlab folder is not Debian's. Run it from
the top of the repository, on a machine that is doing nothing else.
"""

import argparse
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks import (
    coverage,
    estimation,
    first,
    higher,
    ireland,
    likelihood,
    models,
    peers,
    policy,
    posterior,
    scaling,
    solving,
    transitions,
)
from benchmarks.measure import ROOT, machine

SECTIONS = (
    "first",
    "solving",
    "transitions",
    "higher",
    "policy",
    "likelihood",
    "posterior",
    "ireland",
    "growth",
    "busy",
    "peers",
    "optimisers",
    "monte-carlo",
)
_SOLVE = "\nstoch_simul(order=1, irf=0, nomoments, nograph);\n"
_FULL_RUN = "\nstoch_simul(order=1, hp_filter=1600, irf=0);\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections",
        nargs="*",
        metavar="SECTION",
        help=f"any of {', '.join(SECTIONS)}; by default all",
    )
    parser.add_argument(
        "--smets-wouters",
        type=Path,
        metavar="FILE",
        help="Smets_Wouters_2007.mod of the DSGE_mod collection, beside its data and mode",
    )
    parser.add_argument(
        "--run",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a further .mod file for the first answers, with a stoch_simul; may be repeated",
    )
    parser.add_argument(
        "--repeats", type=int, default=5, help="fresh processes for each first answer (default: 5)"
    )
    parser.add_argument(
        "--examples",
        type=Path,
        default=Path("/usr/share/doc/dynare/examples"),
        metavar="FOLDER",
        help="Dynare's own examples (default: where Debian puts them)",
    )
    parser.add_argument(
        "--collection",
        type=Path,
        metavar="FOLDER",
        help="the DSGE_mod collection, for orders 2 and 3 and for Ireland (2004)",
    )
    parser.add_argument("--peers", metavar="PYTHON", help="a Python that has gEconpy or dsgelab")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/speed.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    if arguments.repeats < 1:
        parser.error("--repeats is at least 1")
    with tempfile.TemporaryDirectory() as scratch:
        tasks = _tasks(Path(scratch), arguments)
        for name in ("machine", *(arguments.sections or SECTIONS)):
            if name not in tasks:
                print(f"{name}: skipped, since it needs an option. See --help.\n")
                continue
            print(f"{name}:\n\n{(text := tasks[name]())}\n", flush=True)
            if arguments.write:
                _write(name, text)


def _tasks(folder: Path, arguments: argparse.Namespace) -> dict[str, Callable[[], str]]:
    def file(name: str, text: str) -> Path:
        (folder / f"{name}.mod").write_text(text + _SOLVE)
        return folder / f"{name}.mod"

    def copied(source: Path) -> Path:
        """Dynare writes beside a file, so it gets a copy, without any script of Dynare 4's."""
        stale = shutil.ignore_patterns(f"{source.stem}.m")
        copy = shutil.copytree(source.parent, folder / f"copy_{source.stem}", ignore=stale)
        return copy / source.name

    hansen = file("hansen", models.HANSEN)
    cases = [solving.Case("Hansen", hansen, "rho", list("ckynriz"), 100_000, (20, 100, 500))]
    whole = folder / "whole" / "hansen.mod"
    whole.parent.mkdir()
    whole.write_text(models.HANSEN + _FULL_RUN)
    runs = {"Hansen": whole} | {source.stem: copied(source) for source in arguments.run}
    tasks: dict[str, Callable[[], str]] = {
        "machine": machine,
        "first": lambda: first.first_answers(runs, arguments.repeats),
        "solving": lambda: solving.beside_dynare(cases),
        "transitions": lambda: transitions.beside_dynare(
            arguments.examples, folder, arguments.repeats
        ),
        "growth": scaling.growth,
        "busy": scaling.busy_core,
        "optimisers": estimation.optimisers,
        "monte-carlo": coverage.monte_carlo,
    }
    if arguments.smets_wouters:
        original = copied(arguments.smets_wouters)
        text = original.read_text(errors="replace")
        # Dynare's last command draws, which Octave cannot do without a display.
        original.write_text(text.replace("shock_decomposition y;", ""))
        model = text.partition("estimated_params;")[0]
        # The file leaves these three to its estimation.
        calibrated = file(
            "smets_wouters", model + "constepinf = 0.7; constebeta = 0.742; ctrend = 0.3982;"
        )
        observed = ["dy", "dc", "dinve", "labobs", "pinfobs", "dw", "robs"]
        cases.append(
            solving.Case("Smets-Wouters", calibrated, "crhoa", observed, 5000, (20, 80, 150))
        )
        tasks["policy"] = lambda: policy.beside_dynare(
            arguments.examples, calibrated, folder, arguments.repeats
        )
        tasks["likelihood"] = lambda: likelihood.smets_wouters(original)
        tasks["posterior"] = lambda: posterior.smets_wouters(original)
    if arguments.collection:
        ireland_file = arguments.collection / "Ireland_2004" / "Ireland_2004.mod"
        tasks["ireland"] = lambda: ireland.estimates(ireland_file)
        tasks["higher"] = lambda: higher.beside_dynare(
            arguments.examples, arguments.collection, folder, arguments.repeats
        )
    if arguments.peers:
        tasks["peers"] = lambda: peers.beside_peers(arguments.peers, hansen)
    return tasks


def _write(name: str, text: str) -> None:
    page = ROOT / "docs" / "speed.md"
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page.write_text(
        marks.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text("utf-8")), "utf-8"
    )


main()
