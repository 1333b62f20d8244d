"""Act on the options that commands share: prepare the engine, and load the model."""

from pathlib import Path
from typing import TYPE_CHECKING

from jdsge.arrays.arrival import when_jax_arrives
from jdsge.arrays.cache import use_disk_cache
from jdsge.cli.values import Many, numbers, pairs
from jdsge.errors import InputError

if TYPE_CHECKING:
    from jdsge.dynare.building.loading import FileOptions
    from jdsge.model.model import Model


def start_engine(*outputs: Path | None, plot: Path | None = None, one_off: bool = True) -> None:
    """Check the files, and set JAX up for one command."""
    check_outputs(*outputs, plot=plot)
    when_jax_arrives(use_disk_cache)
    if one_off:  # compiling takes longer than running, so optimising the code would not pay
        when_jax_arrives(lambda jax: jax.config.update("jax_disable_most_optimizations", True))


def check_outputs(*outputs: Path | None, plot: Path | None) -> None:
    """That the files can be written, before any long work."""
    for path in filter(None, (*outputs, plot)):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}."
            )
    if plot is not None:
        from jdsge.report.figures import check_format

        check_format(plot)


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
    sunspot: Many,
) -> "Model":
    """For a .mod file, --set replaces the file's own assignment, so all that is computed from it follows."""
    from jdsge.loading import is_dynare, load

    values = numbers("--set", settings)
    if is_dynare(source):
        of_sunspots = ("sd_sunspot_", "load_") if sunspot else ()  # the file has no such parameters
        early = {name: value for name, value in values.items() if not name.startswith(of_sunspots)}
        model = load(source, **file_options(define, follow, skip_line, early))
        values = {name: value for name, value in values.items() if name not in early}
    elif define or follow or skip_line:
        raise InputError("-D, --follow and --skip-line are for .mod files.")
    else:
        model = load(source)
    model = model.with_sunspots(sunspot) if sunspot else model
    return model.with_parameters(values) if values else model
