"""The arguments of a likelihood, with those that are omitted taken from the model's file."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, cast

from jdsge.data import DATE_COLUMNS
from jdsge.errors import InputError, listing
from jdsge.estimate.search.free import FreeLike
from jdsge.estimate.search.priors import as_priors
from jdsge.estimate.setup import ERROR, Bounds, Taking, within_priors
from jdsge.language import sample
from jdsge.language.observe import parse_observe
from jdsge.model.model import Model, Params, baseline_of
from jdsge.results.labels import named
from jdsge.results.observations import KalmanOptions

# "density" has priors if there are any, and is for a sampler like "draws".
Purpose = Literal["likelihood", "mode", "draws", "density"]

_DEFAULTS = {"presample": 0, "initial": "stationary", "demean": False, "first_period": 1}
_BY_COLUMN = ("measurement_error", "trends")


class Arguments(NamedTuple):
    model: Model
    data: Any
    free: FreeLike | None
    priors: Mapping[str, Any] | None
    start: Params
    options: KalmanOptions
    endogenous: bool | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def completed(self, purpose: Purpose) -> "Arguments":
        """The file has no say unless the data, or the parameters to estimate, are omitted."""
        if self.data is None:
            return self._from_file(Taking(self.model, "data"), purpose)
        if self.priors is None and purpose in ("mode", "draws"):
            return self._from_file(Taking(self.model, "priors"), purpose)
        if self.priors is None and self.free is None:
            return self._from_file(Taking(self.model, "free"), purpose)
        return self

    def _from_file(self, taking: Taking, purpose: Purpose) -> "Arguments":
        setup, own = taking.setup, baseline_of(self.model).structure.parameters.positions
        stated = parse_observe(self.options.get("observe"), self.model.variables, tuple(own))
        data = taking.data() if self.data is None else self._own_data(taking, tuple(stated))
        columns = sample.column_names(data)
        unseen = {ERROR + name for name in setup.varobs if name not in columns} - own.keys()
        takes_priors = self.priors is None and purpose != "likelihood" and bool(setup.priors())
        if self.priors is None and purpose in ("mode", "draws") and not takes_priors:
            raise InputError(f"Give `priors`: {setup.place} has none. Or use maximum_likelihood.")

        priors = as_priors(named("priors", self.priors))
        bounds = setup.bounds if takes_priors or priors else within_priors(setup)
        bounds = {name: each for name, each in bounds.items() if name not in unseen}
        if purpose in ("draws", "density") and (takes_priors or priors):
            bounds = _for_a_sampler(taking, bounds, self.free)
        free = taking.free(list(priors) if priors and self.free is None else self.free, bounds)
        limits = {name: [] if each is bounds.get(name) else [each] for name, each in free.items()}
        for name, prior in priors.items():
            limits.setdefault(name, []).append((prior.low, prior.high))
        for name in named("measurement_error", self.options.get("measurement_error")):
            limits.pop(f"{ERROR}{name}", None)  # which starts at the caller's size
        start = taking.start(self.start, limits)
        if takes_priors:
            priors = {name: each for name, each in setup.priors().items() if name in free}
            taking.taken.append("priors")
        elif setup.priors() and not priors:
            taking.note("The file's priors are not used.")

        model, endogenous = taking.model([*free, *priors]), self.endogenous
        if endogenous is None and (priors or not setup.priors()):
            endogenous = setup.prepared().endogenous_prior
            taking.taken += ["endogenous_prior"] * endogenous
        elif priors and not endogenous and setup.prepared().endogenous_prior:
            taking.note("The file's endogenous_prior is not used.")
        options = _options(taking, self.options, columns)
        return Arguments(
            model=model,
            data=data,
            free=free,
            priors=priors,
            start=start,
            options=options,
            endogenous=endogenous,
            notes=taking.notes,
            warnings=tuple(taking.warnings),
        )

    def _own_data(self, taking: Taking, stated: tuple[str, ...]) -> Any:
        """Without the columns that neither the file nor `observe` has, if the file's are all there."""
        taking.check_units(self.data)
        varobs, columns = taking.setup.varobs, sample.column_names(self.data)
        wanted = [*varobs, *(name for name in stated if name in columns and name not in varobs)]
        others = [name for name in columns if name not in wanted]
        dates = [
            n for n in others if n not in self.model.variables and DATE_COLUMNS.fullmatch(str(n))
        ]
        if not varobs or others == dates:
            return self.data
        if missing := [name for name in varobs if name not in columns]:
            if stated or set(others) <= {*self.model.variables, *dates}:
                return self.data
            raise InputError(
                f"The data have no column {listing(missing)}, of the file's varobs. They have "
                f"{listing(columns)}."
            )
        taking.taken.append("varobs")
        kept = [*dates, *wanted]
        return self.data[kept] if hasattr(self.data, "columns") else {n: self.data[n] for n in kept}


def _for_a_sampler(taking: Taking, bounds: Bounds, free: Any) -> Bounds:
    whole = -float("inf"), float("inf")
    own = free if hasattr(free, "get") else {}
    if any(each != whole and own.get(name) is None for name, each in bounds.items()):
        taking.note(
            "As in Dynare, the file's bounds do not hold for the draws: only its priors' do."
        )
    return dict.fromkeys(bounds, whole)


def _options(taking: Taking, given: KalmanOptions, columns: list[Any]) -> KalmanOptions:
    found: dict[str, Any] = {}
    for name, value in cast("dict[str, Any]", taking.setup.prepared().options).items():
        if name in _BY_COLUMN and name in given:
            own = named(name, cast("dict[str, Any]", given)[name])
            if dropped := [each for each in value if each in columns and each not in own]:
                taking.note(
                    f"The file's {name} of {listing(dropped)} is not used: yours replaces all."
                )
        if name in given or (
            name == "first_period" and not found.get("trends", given.get("trends"))
        ):
            continue
        if name in _BY_COLUMN:
            found[name] = {column: each for column, each in value.items() if column in columns}
            taking.taken += [f"{name} of {listing(found[name])}"] * bool(found[name])
        elif value != _DEFAULTS[name]:
            found[name] = value
            taking.taken.append(f"{name}={value}")
    return cast("KalmanOptions", found | dict(given))
