"""The options that several commands take, each declared once. `groups` bundles them."""

from pathlib import Path
from typing import Annotated

import typer

from jdsge.cli.values import Many


def option(*names: str, help: str, metavar: str | None = None) -> object:
    return typer.Option(*names, help=help, metavar=metavar, show_default=metavar is None)


Source = Annotated[
    str, typer.Argument(metavar="MODEL", help="A built-in name, a .py file or a .mod file.")
]
Set = Annotated[
    Many, option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeat for more.")
]
Define = Annotated[
    Many, option("-D", "--define", metavar="NAME=VALUE", help="Set a .mod file's macro variable.")
]
Follow = Annotated[
    bool, option("--follow", help="Recompute a .mod file's parameters from those that change.")
]
SkipLine = Annotated[
    list[int] | None,
    option("--skip-line", metavar="N", help="Pass over a .mod file's MATLAB line."),
]
Sunspot = Annotated[
    Many, option("--sunspot", metavar="NAME", help="Let this variable's forecast error be free.")
]

Method = Annotated[str, option("--method", help="The solver: auto, doubling, qz or eigen.")]
Order = Annotated[int, option("--order", metavar="N", help="Of the solution: 1, 2 or 3.")]
FilterText = Annotated[
    str | None,
    option("--filter", metavar="FILTER", help='Such as "hp(1600)", "bandpass(6, 32)" or diff.'),
]
Variables = Annotated[
    Many,
    option("--variable", "-v", metavar="NAME", help="Show only this variable. Repeat for more."),
]
Periods = Annotated[int, option("--periods", help="How many.")]

Free = Annotated[
    Many,
    option(
        "--free",
        metavar="NAME=LOW:HIGH",
        help="A parameter to choose. Either bound may be left out.",
    ),
]
Starts = Annotated[int, option("--starts", help="How many points to search from.")]
MaxSteps = Annotated[int | None, option("--max-steps", metavar="N", help="Of the optimiser.")]

Json = Annotated[bool, option("--json", help="Print only the results, as JSON.")]
Save = Annotated[
    Path | None, option("--save", metavar="FILE", help="Save the fit, for jdsge.Fit.load.")
]
Csv = Annotated[Path | None, option("--csv", metavar="FILE", help="Also save the main table.")]
Latex = Annotated[
    Path | None, option("--latex", metavar="FILE", help="Also save the result as LaTeX.")
]
Plot = Annotated[
    Path | None, option("--plot", metavar="FILE", help="Draw the result, as .png, .pdf or .svg.")
]
