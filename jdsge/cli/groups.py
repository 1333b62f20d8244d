"""Options that travel together. A command takes a whole group as one argument."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import jdsge
from jdsge.cli import flags, options, output
from jdsge.report.table import Tabular

if TYPE_CHECKING:
    from jdsge.estimate.fit import Fit
    from jdsge.estimate.posterior.result import Posterior
    from jdsge.model.model import Model

Command = Callable[..., None]


@dataclasses.dataclass
class Loader:
    """How to read the model."""

    sunspot: flags.Sunspot = None
    define: flags.Define = None
    follow: flags.Follow = False
    skip_line: flags.SkipLine = None

    def load(self, source: str, settings: flags.Set) -> "Model":
        return options.load(
            source, settings, self.define, self.follow, self.skip_line, self.sunspot
        )


@dataclasses.dataclass
class Output:
    """Where the results go."""

    as_json: flags.Json = False
    save: flags.Save = None
    csv: flags.Csv = None
    latex: flags.Latex = None
    plot: flags.Plot = None

    def start_engine(self, *, one_off: bool = True) -> None:
        options.start_engine(self.save, self.csv, self.latex, plot=self.plot, one_off=one_off)

    def emit(
        self,
        document: Mapping[str, object],
        shown: Sequence[Tabular | str],
        drawn: output.Drawable | None,
    ) -> None:
        """Print the document or the `shown` results. The first of those is the one that is saved."""
        if self.as_json:
            output.emit_json(document)
        else:
            print(
                "\n\n".join(each if isinstance(each, str) else output.text(each) for each in shown)
            )
        main = next(each for each in shown if not isinstance(each, str))
        output.write(self.csv, main.to_csv)
        output.write(self.latex, main.to_latex)
        if drawn is not None:
            output.write(self.plot, drawn.plot)

    def emit_fit(self, fit: "Fit | Posterior") -> None:
        """Of a posterior, --save keeps the mode. The exit status is 1 unless the fit converged."""
        saved = fit if isinstance(fit, jdsge.Fit) else fit.mode
        output.write(self.save, saved.save)
        self.emit(fit.to_dict(), [fit], drawn=fit)
        output.fail_unless(fit.converged)


def with_groups(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Make each field of a command's dataclass arguments an option of its own.

    Typer is shown a signature with the fields in their group's place, and the command is given
    the group. Fields named in `without` are not offered, and keep their defaults.
    """

    def decorate(command: Command) -> Command:
        offered: list[inspect.Parameter] = []
        groups: dict[str, tuple[Callable[..., object], list[str]]] = {}
        for name, parameter in inspect.signature(command).parameters.items():
            group = parameter.annotation
            if isinstance(group, type) and dataclasses.is_dataclass(group):
                members = inspect.signature(group).parameters
                fields = [field for field in members if field not in without]
                groups[name] = group, fields
                offered += [members[field].replace(kind=parameter.kind) for field in fields]
            else:
                offered.append(parameter)

        @functools.wraps(command)
        def gather(**given: object) -> None:
            for name, (group, fields) in groups.items():
                given[name] = group(**{field: given.pop(field) for field in fields})
            command(**given)

        gather.__signature__ = inspect.Signature(offered)  # type: ignore[attr-defined]
        gather.__annotations__ = {each.name: each.annotation for each in offered}
        return gather

    return decorate
