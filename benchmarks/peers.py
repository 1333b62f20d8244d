"""Other Python engines on Hansen's model. They have their own environment, so this file is also
the script that runs in it, and imports jdsge only on this side."""

import json
import statistics
import sys
import time
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

# gEconpy reads its own language only. These are the equations of the .mod file, in levels.
_GCN = """
block STEADY_STATE {
    definitions { yk[ss] = (1/beta - 1 + delta)/theta; };
    identities {
        z[ss] = 1; r[ss] = 1/beta;
        c[ss] = ((1 - theta)*yk[ss]^(theta/(theta - 1))/A)^(1/sigma);
        y[ss] = c[ss]/(1 - delta/yk[ss]); k[ss] = y[ss]/yk[ss];
        n[ss] = k[ss]*yk[ss]^(1/(1 - theta)); i[ss] = delta*k[ss];
    };
};
block ECONOMY {
    identities {
        A = c[]^(-sigma)*(1 - theta)*y[]/n[];
        c[]^(-sigma) = beta*E[][c[1]^(-sigma)*r[1]];
        r[] = theta*y[]/k[-1] + 1 - delta;
        y[] = z[]*k[-1]^theta*n[]^(1 - theta);
        k[] = i[] + (1 - delta)*k[-1];
        y[] = c[] + i[];
        log(z[]) = rho*log(z[-1]) + e[];
    };
    shocks { e[]; };
    calibration {
        sigma = 1; beta = 0.9900990099009901; theta = 0.36; delta = 0.025; rho = 0.95;
        A = 2.584615384615385;
    };
};
"""

# From a value of rho to the response of log output, on impact, to a unit shock.
Impact = Callable[[float], Any]


def _geconpy(file: Path) -> Impact:
    from gEconpy import model_from_gcn

    file.with_suffix(".gcn").write_text(_GCN)
    model = model_from_gcn(file.with_suffix(".gcn"), verbose=False)
    row = [variable.base_name for variable in model.variables].index("y")
    return lambda rho: model.solve_model(verbose=False, tol=1e-12, rho=rho)[1][row, 0]


def _dsgelab(file: Path) -> Impact:
    import dsgelab
    from dsgelab.dynare import from_mod

    read = from_mod(file)
    guess = read.full_guess()

    def impact(rho: float) -> Any:
        solution = dsgelab.solve(read.model, read.params | {"rho": rho}, guess=guess)
        path = solution.irf("e", periods=1, levels=True)["y"]
        return path[0] - solution.steady.values["y"]

    return impact


def _jdsge(file: Path) -> Impact:
    import jax

    import jdsge

    model = jdsge.load(file)
    row = list(model.variables).index("y")
    return jax.jit(lambda rho: model.solve({"rho": rho}).Q[row, 0])


_ENGINES = {"jdsge": _jdsge, "gEconpy": _geconpy, "dsgelab": _dsgelab}


def _measure(name: str, file: Path) -> dict[str, Any]:
    try:
        label = f"{name} {version(name)}"
    except PackageNotFoundError:
        return {}
    start = time.perf_counter()
    impact = _ENGINES[name](file)
    answer, first = float(impact(0.95)), time.perf_counter() - start
    times: list[float] = []
    while len(times) < 6 or sum(times) < 2:
        start = time.perf_counter()
        float(impact(0.95 - 1e-6 * len(times)))
        times.append(time.perf_counter() - start)
    return {"label": label, "answer": answer, "first": first, "warm": statistics.median(times)}


def beside_peers(python: str, file: Path) -> str:
    from benchmarks.measure import duration, process, table

    found = []
    for name in _ENGINES:
        command = [sys.executable if name == "jdsge" else python, "-P", __file__, name, file]
        found.append(json.loads(process(command).output.splitlines()[-1]))
    ours, rows = found[0], []
    for each in filter(None, found):
        np.testing.assert_allclose(each["answer"], ours["answer"], rtol=1e-6)
        times = duration(each["warm"]), f"{each['warm'] / ours['warm']:.0f}"
        rows.append([each["label"], *times, duration(each["first"])])
    header = ["", "Steady state, Jacobian and solve", "Over jdsge", "Import, read and first call"]
    return f"Output's response on impact agreed to 1e-6 first.\n\n{table(header, rows)}"


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1], Path(sys.argv[2]))))
