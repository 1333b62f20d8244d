"""The options that commands share, and reading their values."""

import contextlib
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jdsge.arrays.cache import use_disk_cache
from jdsge.errors import InputError

if TYPE_CHECKING:
    from jdsge.dynare.building.loading import FileOptions
    from jdsge.model.model import Model


def option(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=metavar is None)


Source = Annotated[
    str, typer.Argument(metavar="MODEL", help="A built-in name, a .py file or a .mod file.")
]
Many = list[str] | None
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
FilterText = Annotated[
    str | None,
    option("--filter", metavar="FILTER", help='Such as "hp(1600)", "bandpass(6, 32)" or diff.'),
]
Variables = Annotated[
    Many,
    option("--variable", "-v", metavar="NAME", help="Show only this variable. Repeat for more."),
]
Json = Annotated[bool, option("--json", help="Print only the results, as JSON.")]
Csv = Annotated[Path | None, option("--csv", metavar="FILE", help="Also save the main table.")]
Latex = Annotated[
    Path | None, option("--latex", metavar="FILE", help="Also save the result as LaTeX.")
]
Plot = Annotated[
    Path | None, option("--plot", metavar="FILE", help="Draw the result, as .png, .pdf or .svg.")
]


def pairs(flag: str, given: Many, form: str) -> dict[str, str]:
    found = {}
    for text in given or []:
        # A moment expression may hold an equals sign of its own, and a formula a later one.
        name, equals, value = text.rpartition("=") if flag == "--target" else text.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{flag} takes {form}, not {text!r}.")
        if name.strip() in found:
            raise InputError(f"{flag} is given twice for {name.strip()}.")
        found[name.strip()] = value.strip()
    return found


def number(what: str, text: str) -> float:
    """A number, or arithmetic on numbers such as 1/1.01."""
    from jdsge.expressions import Formula

    value: float | None = None
    with contextlib.suppress(InputError):
        value = (formula := Formula(text)).number(formula.tree)
    if value is None or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {text!r}.")
    return value


def numbers(flag: str, given: Many) -> dict[str, float]:
    return {
        name: number(f"{flag} {name}", text)
        for name, text in pairs(flag, given, "NAME=VALUE").items()
    }


def start_engine(*outputs: Path | None, plot: Path | None = None, one_off: bool = True) -> None:
    """Check that the files can be written before any long work, and set JAX up for one command."""
    for path in filter(None, (*outputs, plot)):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}."
            )
    if plot is not None:
        from jdsge.report.figures import check_format

        check_format(plot)
    import jax

    use_disk_cache()
    if one_off:  # compiling takes longer than running, so optimising the code would not pay
        jax.config.update("jax_disable_most_optimizations", True)


def file_options(
    define: Many, follow: bool, skip_line: list[int] | None, values: dict[str, float]
) -> "FileOptions":
    from jdsge.dynare.syntax.macros import Written

    texts = [text if "=" in text else f"{text}=1" for text in define or []]
    defines = {name: Written(value) for name, value in pairs("-D", texts, "NAME=VALUE").items()}
    return {
        "defines": defines,
        "follow": follow,
        "skip_lines": skip_line or [],
        "parameters": values,
    }


def load(
    source: str,
    settings: Many,
    define: Many,
    follow: bool,
    skip_line: list[int] | None,
    sunspot: Many = None,
) -> "Model":
    """For a .mod file, --set replaces the file's own assignment, so all that is computed from it follows."""
    from jdsge.loading import is_dynare, load

    values = numbers("--set", settings)
    if is_dynare(source):
        later = {
            name: v
            for name, v in values.items()
            if sunspot and name.startswith(("sd_sunspot_", "load_"))
        }
        early = {name: value for name, value in values.items() if name not in later}
        model, values = load(source, **file_options(define, follow, skip_line, early)), later
    elif define or follow or skip_line:
        raise InputError("-D, --follow and --skip-line are for .mod files.")
    else:
        model = load(source)
    model = model.with_sunspots(sunspot) if sunspot else model
    return model.with_parameters(values) if values else model
