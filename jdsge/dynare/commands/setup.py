"""A file's set-up for estimation, for a model that was loaded from it."""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING

from jdsge.dynare.building.calibration import Calibration, starting_value
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.priors import prior_of
from jdsge.dynare.building.reader import ESTIMATORS, Reader
from jdsge.dynare.building.requests import Request, placed_at
from jdsge.dynare.commands import dispatch, estimated, running, sample
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import count_option
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.estimate.search.priors import Prior
from jdsge.estimate.setup import Prepared
from jdsge.model.model import Model, baseline_of, model_of

if TYPE_CHECKING:
    import pandas as pd


def read_setup(reader: Reader, builder: Builder) -> "FileSetup | None":
    """As of the first estimation or method_of_moments, or else of the file's end.

    The commands before that are performed, since MATLAB may set parameters from their results.
    """
    reached = running.carry_out_until(ESTIMATORS, reader, builder)
    state = reader.state
    return FileSetup(state, builder, reached) if state.observed or state.estimated else None


class FileSetup:
    """See `Setup`."""

    def __init__(
        self, state: State, builder: Builder, reached: tuple[Statement, Request] | None
    ) -> None:
        self._state, self._builder, self._rows = state, builder, estimated.rows_of(state)
        self._command = reached[0] if reached else None
        self._own = reached[1].options if reached else {}
        self.has_command = reached is not None
        self.place = str(self._command.line) if self._command else state.path.name
        self.varobs = tuple(state.observed)
        self.bounds = {name: (row.low, row.high) for name, row in self._rows.items()}

    def priors(self) -> dict[str, Prior]:
        return dict(self._priors)

    def mode(self) -> dict[str, float]:
        return dict(self._mode)

    def data(self) -> "tuple[pd.DataFrame | None, tuple[str, ...]]":
        if self._state.dataset is None and "datafile" not in self._state.options:
            return None, ()
        data, warnings = self._data
        return data.copy(), warnings

    def prepared(self) -> Prepared:
        return self._prepared

    def point(self) -> dict[str, float]:
        if not self._rows:
            values = model_of(Model, self._prepared.baseline).parameters
            return {name: values[name] for name in estimated.every(self._state, values)}
        if len(self._priors) == len(self._rows):
            return {name: prior.mean for name, prior in self._priors.items()}
        starts = {name: starting_value(row) for name, row in self._rows.items()}
        return {
            n: self._values.get(n, 0.0) if math.isnan(start) else start
            for n, start in starts.items()
        }

    @functools.cached_property
    def _priors(self) -> dict[str, Prior]:
        return {name: prior_of(row) for name, row in self._rows.items() if row.prior}

    @functools.cached_property
    def _mode(self) -> dict[str, float]:
        with placed_at(self._command, self._state.path):
            return estimated.unknowns_of(self._step(), self._state, searching=True).mode.values

    @functools.cached_property
    def _data(self) -> "tuple[pd.DataFrame, tuple[str, ...]]":
        step, state = self._step(), self._state
        with placed_at(self._command, state.path):
            dispatch.review(self._step(), state, self._own)  # `prepared` has its warnings
            data = sample.dated(sample.observed_data(step, state), state.first_date)
        return data, tuple(step.warnings)

    @functools.cached_property
    def _values(self) -> dict[str, float]:
        """Kept apart, since `begin` replaces them even if it then fails."""
        calibration = Calibration(self._state)
        pairs = zip(calibration.held, calibration.values.tolist(), strict=True)
        return {name: value for name, value in pairs if math.isfinite(value)}

    @functools.cached_property
    def _prepared(self) -> Prepared:
        step, state = self._step(), self._state
        with placed_at(self._command, state.path):
            # The caller may have other data, so how the file's are read is no obstacle here.
            others = {name: each for name, each in state.options.items() if name != "xls_range"}
            dispatch.review(step, dataclasses.replace(state, options=others), self._own)
            values = self._values
            model, unknowns = estimated.begin(step, state, self._builder, searching=True)
            options = sample.kalman_options(state)
            order = count_option(state.options, "order", 1) if self._command else 1
        return Prepared(
            baseline=baseline_of(model),
            values=values,
            start=unknowns.start,
            options=options,
            endogenous_prior=bool(state.options.get("endogenous_prior")),
            order=order,
            notes=tuple(step.messages),
            warnings=tuple(step.warnings),
        )

    def _step(self) -> Step:
        return Step(self._command.word if self._command else "estimation", self.place)
