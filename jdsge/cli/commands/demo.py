"""The command demo."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import jdsge
from jdsge.cli.flags import option
from jdsge.cli.groups import Output, with_groups

OBSERVE = {"y": "log(realgdp/pop)", "c": "log(realcons/pop)", "i": "log(realinv/pop)"}
MOMENTS = [
    *(f"std({name})" for name in OBSERVE),
    *("corr(y, c)", "corr(y, i)", "corr(c, i)"),
    *(f"corr({name}, {name}[-1])" for name in OBSERVE),
]
FREE = {
    "sd_ez": (0, None),
    "sd_ev": (0, None),
    "sd_eg": (0, None),
    "habit": (0, 0.95),
    "phi": (0, 20),
    "theta": (0.05, 0.5),
}


@dataclasses.dataclass
class _Output(Output):
    plot: Annotated[Path, option("--plot", help="Where to draw data beside model.")] = Path(
        "jdsge-demo.png"
    )


@with_groups(without=["save", "latex"])
def demo(out: _Output) -> None:
    """Estimate a business-cycle model on US data by GMM."""
    print(
        "Fitting the model us_rbc to nine moments of US output, consumption and investment per head,\n"
        "1959Q1 to 2009Q3 (public domain, from FRED).",
        file=sys.stderr,
    )
    out.start_engine()
    fit = jdsge.gmm(
        jdsge.load("us_rbc"),
        jdsge.us_data(OBSERVE),
        MOMENTS,
        FREE,
        jdsge.hp(1600),
        covariance="model",
        finite_sample=True,
        progress=True,
    )
    out.emit_fit(fit)
