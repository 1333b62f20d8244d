"""The command models."""

from pathlib import Path
from typing import Annotated

import typer

from jdsge.cli import flags, output
from jdsge.cli.flags import option
from jdsge.errors import InputError
from jdsge.files import write_text
from jdsge.report.table import Table


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this model's file.")
    ] = None,
    copy: Annotated[
        Path | None, option("--copy", metavar="FILE", help="Save it there, as a starting point.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """List the built-in models, or copy one out."""
    from jdsge.models._catalogue import descriptions, source

    if name is None:
        if copy is not None:
            raise InputError("Say which model to copy: jdsge models NAME --copy FILE.")
        if as_json:
            output.emit_json({"models": descriptions()})
        else:
            rows = list(descriptions().items())
            print(Table("", [["model", "description"]], rows, stubs=2).text())
    elif copy is not None:
        if copy.exists():
            raise InputError(f"{copy} exists already, and is left as it is.")
        output.write(copy, lambda path: write_text(source(name), path))
    elif as_json:
        output.emit_json({"name": name, "source": source(name)})
    else:
        print(source(name), end="")
