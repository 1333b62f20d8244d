"""What a model's file says about estimating it, in place of the arguments that are omitted."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from jdsge.errors import Error, InputError, listing, warn
from jdsge.language import sample
from jdsge.model.baseline import Baseline
from jdsge.model.model import Model, Params, baseline_of, model_of
from jdsge.model.parameters import Setting
from jdsge.model.structure import Structure
from jdsge.results.labels import named
from jdsge.results.observations import KalmanOptions

if TYPE_CHECKING:
    import pandas as pd

    from jdsge.estimate.search.priors import Prior

ERROR = "sd_error_"  # and a column: the parameter that is its measurement error
_ORDINALS = {1: "FIRST", 2: "SECOND"}
_ANOTHER_MODEL = (
    "The file's estimation is not of the model that was loaded: they differ in loglinear, a shock's "
    "level, a covariance, or which parameters follow others."
)

# A saved fit keeps this in these very words, so that it can be given the same model again.
_AS_ESTIMATED = "The model is as the file's estimation has it, which is not as it was loaded."

Bounds = dict[str, tuple[float, float]]


class Prepared(NamedTuple):
    """A file as its estimation begins."""

    baseline: Baseline  # with the estimated parameters at their starts
    values: dict[str, float]  # the parameters before they were put there
    start: dict[str, float]
    options: KalmanOptions
    endogenous_prior: bool
    order: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


class Setup(Protocol):
    """Each part is read when it is first asked for, so a fault in one does not keep others back."""

    place: str  # the file, and the command's line if there is one
    has_command: bool
    varobs: tuple[str, ...]
    bounds: Bounds  # as written, for every estimated parameter

    def priors(self) -> "dict[str, Prior]": ...

    def mode(self) -> dict[str, float]: ...

    def data(self) -> "tuple[pd.DataFrame | None, tuple[str, ...]]":
        """And any warnings about them."""

    def prepared(self) -> Prepared: ...

    def point(self) -> dict[str, float]:
        """The parameters that the command identification checks by default, and where."""


class Source:
    """A set-up that is read once, for all the copies of a model."""

    def __init__(self, read: Callable[[], Setup | None], loaded: Structure) -> None:
        self._read, self.loaded, self._found = read, loaded, list[Setup | None]()

    def setup(self) -> Setup | None:
        if not self._found:
            self._found.append(self._read())
        return self._found[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self._read, self.loaded)  # what it has read holds an interpreter


class ModelWithSetup(Model):
    """A model whose file may say how to estimate it."""

    _source: Source | None = None

    @property
    def varobs(self) -> tuple[str, ...]:
        """The variables that the file observes."""
        return setup.varobs if (setup := setup_of(self)) else ()

    @property
    def data(self) -> "pd.DataFrame | None":
        """The file's sample of its `varobs`, in logs under loglinear. None if it names no data."""
        data, warnings = setup.data() if (setup := setup_of(self)) else (None, ())
        warn(*warnings)
        with contextlib.suppress(Error):  # a fault in the rest of the set-up keeps no data back
            if setup and data is not None and _changes_logs(self, setup):
                warn(
                    "THESE DATA ARE NOT IN THIS MODEL'S UNITS: the file's estimation differs from it "
                    "in loglinear. Omit `data`, and an estimator takes that estimation's model too."
                )
        return data

    @property
    def bounds(self) -> Bounds:
        """(low, high) for each parameter that the file estimates, within its prior's support."""
        return within_priors(setup) if (setup := setup_of(self)) else {}

    @property
    def priors(self) -> "dict[str, Prior]":
        """The file's priors."""
        return setup.priors() if (setup := setup_of(self)) else {}

    @property
    def mode(self) -> dict[str, float]:
        """The values in the file's mode_file, if it has one."""
        return setup.mode() if (setup := setup_of(self)) else {}

    def _as_estimated(self, theirs: Baseline, values: Mapping[str, float]) -> Model:
        """The model of the file's estimation at these values. Or this one, if it was changed."""
        assert self._source is not None
        own = baseline_of(self)
        if own.structure is not self._source.loaded:
            if not _are_alike(own.structure, theirs.structure):
                raise InputError(
                    f"{_ANOTHER_MODEL} So its set-up does not apply to this changed copy: give the "
                    "data and the parameters to estimate."
                )
            theirs = own
        labels, given = theirs.structure.parameters.labels, given_values(self)
        setting = Setting(
            np.array(
                [values.get(*each) for each in zip(labels, theirs.setting.values, strict=True)]
            ),
            np.array([label in given for label in labels], bool),
        )
        same = all(
            np.array_equal(*pair, equal_nan=True)
            for pair in zip(setting, theirs.setting, strict=True)
        )
        return self._with(theirs if same else theirs.moved_to(setting))


def set_source(model: ModelWithSetup, read: Callable[[], Setup | None]) -> None:
    model._source = Source(read, baseline_of(model).structure)


def setup_of(model: Model) -> Setup | None:
    baseline_of(model)  # which refuses what is no model
    source = model._source if isinstance(model, ModelWithSetup) else None
    return source.setup() if source else None


def required_setup(model: Model, omitted: str) -> Setup:
    if (setup := setup_of(model)) is None:
        raise InputError(
            f"Give `{omitted}`. It can be omitted only for a model from a .mod file that has varobs "
            f"or estimated_params, which {model.name} is not."
        )
    return setup


def within_priors(setup: Setup) -> Bounds:
    bounds = dict(setup.bounds)
    for name, prior in setup.priors().items():
        bounds[name] = max(bounds[name][0], prior.low), min(bounds[name][1], prior.high)
    return bounds


def given_values(model: Model) -> dict[str, float]:
    """Those that `with_parameters` gave."""
    baseline = baseline_of(model)
    values, pinned = baseline.setting
    labels = baseline.structure.parameters.labels
    return {labels[place]: float(values[place]) for place in np.flatnonzero(pinned)}


def _are_alike(own: Structure, theirs: Structure) -> bool:
    """Whether other values of its parameters would make `own` the model of the file's estimation."""
    count = min(len(own.log), len(theirs.log))
    following = {place for place in own.derived if place < len(theirs.parameters)}
    return (
        own.parameters.labels[: len(theirs.parameters)] == theirs.parameters.labels
        and following == set(theirs.derived)
        and np.array_equal(own.log[:count], theirs.log[:count])
        and own.levels[: len(theirs.levels)] == theirs.levels
        and any(own.levels) == any(theirs.levels)
    )


class Taking:
    """One call's use of a set-up, with a record of what it has taken."""

    def __init__(self, model: Model, omitted: str) -> None:
        self._model, self.setup = model, required_setup(model, omitted)
        self.taken, self.warnings, self._notes = list[str](), list[str](), list[str]()
        self._starts: dict[str, float] = {}

    @property
    def notes(self) -> tuple[str, ...]:
        taken = [f"From {self.setup.place}: {'; '.join(self.taken)}."] if self.taken else []
        return *taken, *self._notes

    def note(self, *texts: str) -> None:
        self._notes += texts

    def data(self) -> "pd.DataFrame":
        data, warnings = self.setup.data()
        if data is None:
            observed = f" on {listing(self.setup.varobs)}" if self.setup.varobs else ""
            raise InputError(f"Give `data`{observed}: {self.setup.place} names no datafile.")
        self.taken.append(f"the data, {data.index[0]} to {data.index[-1]}")
        self.warnings += warnings
        return data

    def free(self, free: Any, bounds: Bounds) -> dict[str, Any]:
        """The bounds of each. Bare names get the file's, and None stands for all of `bounds`."""
        if free is None and not bounds:
            raise InputError(f"Give `free`: {self.setup.place} has no parameter to estimate.")
        names = list(bounds) if free is None else _bare_names(free)
        if names is None:
            given = named("free", free).items()
            return {name: bounds.get(name) if each is None else each for name, each in given}
        if free is None:
            self.taken.append("the parameters to estimate")
        if any(math.isfinite(end) for name in names for end in bounds.get(name, ())):
            self.taken.append("bounds")
        return {name: bounds.get(name) for name in names}

    def start(self, start: Params, limits: Mapping[str, Iterable[Any]]) -> dict[str, Any]:
        """For each free parameter, `limits` has the caller's own ranges, which win over the file."""
        start, given = named("start", start), given_values(self._model)
        found = {
            name: value
            for name, value in self.setup.prepared().start.items()
            if name in limits and name not in start | given
            if all(_is_within(value, each) for each in limits[name])
        }
        if found:
            from_mode = found.keys() & self.setup.mode().keys()
            self.taken.append(f"starting values{' (mode_file)' if from_mode else ''}")
        self._starts = found
        return found | start

    def moved(self, free: Iterable[str]) -> dict[str, float]:
        """The fixed parameters that have other values at the file's estimation than in the model."""
        own, prepared = baseline_of(self._model), self.setup.prepared()
        labels = own.structure.parameters.labels
        theirs = prepared.baseline.structure
        follow = (theirs.parameters.labels[place] for place in theirs.derived + theirs.targeted)
        kept = {*free, *given_values(self._model), *follow}
        return {
            name: prepared.values[name]
            for name, value in zip(labels, own.setting.values.tolist(), strict=True)
            if name not in kept and name in prepared.values and prepared.values[name] != value
            if self.setup.has_command or math.isnan(value)
        }

    def model(
        self, free: Iterable[str], point: Mapping[str, float] | None = None, order: int = 1
    ) -> Model:
        """As the file's estimation has it, but for the values that the caller has given.

        It is at `point`, or else at the starts that were taken.
        """
        assert isinstance(self._model, ModelWithSetup)
        own, prepared, free = baseline_of(self._model), self.setup.prepared(), list(free)
        values = dict(
            zip(own.structure.parameters.labels, own.setting.values.tolist(), strict=True)
        )
        values = prepared.values | {n: v for n, v in values.items() if not math.isnan(v)}
        values |= self.moved(()) | dict(self._starts if point is None else point)
        if moved := self.moved(free):
            self.taken.append(f"the later values {_assignments(moved)}")
            if prepared.baseline.on_change:  # they may be formulas in what the caller has changed
                prepared.baseline.on_change(own, tuple(given_values(self._model)))
        if fixed := [name for name in self.setup.bounds if name not in free]:
            self.note(f"The file also estimates {listing(fixed)}, but this does not.")
        if moved or not _are_alike(own.structure, prepared.baseline.structure):
            self.note(_AS_ESTIMATED)
        if order in _ORDINALS and prepared.order > order:
            self.warnings.append(
                f"THIS ANSWER IS {_ORDINALS[order]} ORDER. The file's estimation asks for a higher one."
            )
        self.note(*prepared.notes)
        self.warnings += prepared.warnings
        return self._model._as_estimated(prepared.baseline, values)

    def check_units(self, data: Any) -> None:
        """Of the caller's own data. Under loglinear, Dynare takes the logs of a file's."""
        if _changes_logs(self._model, self.setup):
            self.warnings.append(
                "The file's estimation differs from the loaded model in loglinear, and THE DATA "
                "ARE TAKEN TO BE IN THE ESTIMATION'S UNITS."
            )
        elif levels := _in_levels(model_of(Model, self.setup.prepared().baseline), data):
            self.warnings.append(
                f"The data on {listing(levels)} look like levels, but under loglinear YOUR OWN DATA "
                "MUST BE IN LOGS. Only those of the file's datafile are put in logs for you."
            )


def _changes_logs(model: Model, setup: Setup) -> bool:
    """Whether loglinear holds for only one of the model and the file's estimation."""
    return baseline_of(model).structure.log.any() != setup.prepared().baseline.structure.log.any()


def _in_levels(model: Model, data: Any) -> list[str]:
    """The columns of variables in logs whose own logs are nearer to the steady state's."""
    logs = itertools.compress(model.variables, baseline_of(model).structure.log)
    names = [name for name in logs if name in sample.column_names(data)]
    if not names or not (solution := model.solve()).ok:
        return []
    found = []
    for name, column in sample.data_columns(data, names).items():
        seen, steady = column[np.isfinite(column)], math.log(solution.steady_state[name])
        if (
            len(seen)
            and seen.min() > 0
            and abs(np.log(seen).mean() - steady) < abs(seen.mean() - steady)
        ):
            found.append(name)
    return found


def model_for_fit(model: Model, notes: Iterable[str], free: Iterable[str]) -> Model:
    """The model that a saved fit was made with, from the one that was loaded."""
    if _AS_ESTIMATED not in notes or setup_of(model) is None:
        return model
    return Taking(model, "model").model(free)


def _bare_names(free: Any) -> list[str] | None:
    """None if `free` has bounds. A pandas Series may hold either."""
    if isinstance(free, str):
        return [free]
    if isinstance(free, Mapping) or hasattr(free, "columns") or not isinstance(free, Iterable):
        return None
    names = list(free)
    return None if hasattr(free, "iloc") and not all(isinstance(n, str) for n in names) else names


def _is_within(value: float, ends: Any) -> bool:
    """Malformed ends pass, to be refused with the other arguments."""
    low, high = ends if isinstance(ends, tuple | list) and len(ends) == 2 else (None, None)
    below = isinstance(low, int | float | np.number) and value < low
    return not (below or (isinstance(high, int | float | np.number) and high < value))


def _assignments(values: Mapping[str, float]) -> str:
    return listing(f"{name}={value:.10g}" for name, value in values.items())


class Filled(NamedTuple):
    model: Model
    data: Any
    free: Any
    start: Params
    notes: tuple[str, ...]


def filled(
    model: Model, data: Any, free: Any, start: Params, priors: Params = None, order: int = 1
) -> Filled:
    """The arguments of an estimator by moments, with the file's for those that are None."""
    if data is not None and free is not None:
        return Filled(model, data, free, start, ())
    taking = Taking(model, "data" if data is None else "free")
    if data is None:
        data = taking.data()
    else:
        taking.check_units(data)
    setup, own = taking.setup, baseline_of(model).structure.parameters.positions
    errors = [name for name in setup.bounds if name.startswith(ERROR) and name not in own]
    bounds = {name: each for name, each in within_priors(setup).items() if name not in errors}
    chosen = taking.free(free, bounds)
    start = taking.start(start, {n: [] if free is None else [b] for n, b in chosen.items()})
    if errors or any((setup.prepared().options.get("measurement_error") or {}).values()):
        taking.warnings.append("The file's measurement errors are left out of the moments.")
    if setup.prepared().options.get("trends"):
        taking.warnings.append("THE FILE'S observation_trends ARE LEFT OUT of the moments.")
    if setup.priors() and not named("priors", priors):
        taking.note("The file's priors are not used.")
    model = taking.model([*chosen, *named("priors", priors)], order=order)
    return Filled(model, data, chosen, start, (*taking.notes, *warn(*taking.warnings)))
