"""`FileModel`: what `load` makes of a .mod file."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from jdsge.dynare.state import State
from jdsge.errors import InputError, unknown_name
from jdsge.estimate.setup import ModelWithSetup, given_values
from jdsge.files import PathLike, write_text
from jdsge.model.model import baseline_of
from jdsge.model.structure import Structure
from jdsge.results.labels import named

_KINDS = {"variable": "var", "shock": "varexo", "parameter": "parameters"}


class Origin(NamedTuple):
    declarations: State  # only its names, equations, closed forms and priors
    structure: Structure  # as it was loaded
    reload: Callable[[str], "FileModel"]  # with further statements after the model


class FileModel(ModelWithSetup):
    """A model from a .mod file.

    Attributes:
        skipped: The lines before the model's first command that were not performed.
    """

    skipped: tuple[str, ...] = ()
    _origin: Origin

    def to_latex(
        self, path: PathLike | None = None, *, part: str = "dynamic", tags: bool = False
    ) -> str:
        """A part of the file as LaTeX, which is also saved if a path is given.

        It is the "original", "dynamic" or "static" equations, with their `tags` or not; or the
        "steady_state" block, the "definitions" of names, the "parameters" or the "priors". It needs
        the packages amsmath, amssymb, breqn and longtable.
        """
        from jdsge.dynare.building.typesetting import typeset

        values = dict(self.solve().parameters.items()) if part == "parameters" else {}
        return write_text(typeset(self._origin.declarations, part, values, tags=tags), path)

    def without_equations(self, names: str | Iterable[str]) -> "FileModel":
        """As `model_remove`: each one's variable goes too, or becomes a shock if it is still used."""
        return self._edited(
            f"model_remove({_quoted([names] if isinstance(names, str) else names)});"
        )

    def with_equations(self, equations: Mapping[str, str]) -> "FileModel":
        """As `model_replace`: {"taylor": "i = 1.5*pi"}, in Dynare's syntax. Each keeps its name."""
        equations = {
            name: str(each).strip().rstrip(";")
            for name, each in named("equations", equations).items()
        }
        if any(";" in each for each in equations.values()):
            raise InputError("Give one equation for each name.")
        lines = "".join(f"[name={_quoted([name])}] {each}\n;\n" for name, each in equations.items())
        return self._edited(f"model_replace({_quoted(equations)});\n{lines}end;")

    def with_types(self, types: Mapping[str, str]) -> "FileModel":
        """As `change_type`: each name becomes a "variable", a "shock" or a "parameter"."""
        lines = []
        for name, kind in named("types", types, "types").items():
            if name not in self._origin.declarations.kinds:
                raise unknown_name("name", name, self._origin.declarations.kinds)
            if kind not in _KINDS:
                raise unknown_name("type", kind, _KINDS)
            lines.append(f"change_type({_KINDS[kind]}) {name};")
            if kind != "parameter" and name in (given := given_values(self)):
                lines.append(f"initval; {name} = {given[name]!r}; end;")
        return self._edited("\n".join(lines))

    def _edited(self, statements: str) -> "FileModel":
        """The file is read again. Values that `with_parameters` gave are kept."""
        baseline, reload = baseline_of(self), self._origin.reload
        if baseline.structure is not self._origin.structure:
            raise InputError("Edit a model's equations and types first, straight after `load`.")
        edited = reload(statements)
        kept = baseline_of(edited).structure.parameters.positions
        given = {name: value for name, value in given_values(self).items() if name in kept}
        return edited.with_parameters(given) if given else edited


def set_origin(model: FileModel, state: State, reload: Callable[[str], FileModel]) -> None:
    kept = (
        "kinds",
        "tex_names",
        "long_names",
        "predetermined",
        "equations",
        "closed_forms",
        "estimated",
    )
    declarations = State(state.path, {}, **{name: getattr(state, name) for name in kept})
    model._origin = Origin(declarations, baseline_of(model).structure, reload)


def _quoted(names: Iterable[str]) -> str:
    if not (names := list(names)) or not all(
        isinstance(n, str) and not re.search("['\n]", n) for n in names
    ):
        raise InputError("Give the names of equations, as their tags have them.")
    return ", ".join(f"'{name}'" for name in names)
