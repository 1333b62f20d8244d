"""What a search for a path ends with."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import blank, select
from jdsge.arrays.types import Array
from jdsge.model.engine import Point
from jdsge.model.transitions.stack import Stack
from jdsge.solvers.status import Status


class Findings(NamedTuple):
    """What `explain` puts into words. Periods count from 0."""

    status: Array
    learnt: Array  # the period of the surprise after which the search failed
    period: Array  # of the worst residual
    equation: Array
    residual: Array
    share: Array  # of the experiment, for which a path was found
    turning: Array  # (constraints, 2): the first and last period in doubt, or -1
    undetermined: Array  # (variables,)
    # The variables that pass through a zero at which an equation is undefined; or, if the search
    # failed, that were nearing one.
    at_zero: Array
    beyond_poles: Array  # (equations,)
    unsettled: (
        Array  # (variables,) how far each state is from its end, as a share of its largest move
    )
    binds_at_end: Array

    @staticmethod
    def none(stack: Stack) -> "Findings":
        first, no = xp.array(0), xp.zeros(stack.variables, bool)
        return Findings(
            status=xp.asarray(Status.OK, np.int32),
            learnt=first,
            period=first,
            equation=first,
            residual=xp.array(0.0),
            share=xp.array(0.0),
            turning=xp.full((len(stack.constraints), 2), -1, int),
            undetermined=no,
            at_zero=no,
            beyond_poles=no,
            unsettled=xp.zeros(stack.variables),
            binds_at_end=xp.array(False),
        )

    @property
    def ok(self) -> Array:
        return self.status == Status.OK

    def blaming(self, residuals: Array, sizes: Array) -> "Findings":
        """The first residual that is not finite, or else the largest for its equation's size."""
        errors = xp.abs(residuals) / sizes
        broken = ~xp.isfinite(errors)
        place = xp.argmax(xp.where(broken.any(), broken, errors).ravel())
        n = residuals.shape[1]
        return self._replace(
            period=place // n, equation=place % n, residual=residuals.ravel()[place]
        )

    def after(self, earlier: "Findings", period: Array) -> "Findings":
        """These, of a search from a later `period`, joined to the earlier ones. A failure lasts."""
        joined = self._replace(
            learnt=period,
            period=self.period + period,
            turning=xp.where(self.turning < 0, -1, self.turning + period),
            undetermined=self.undetermined | earlier.undetermined,
            at_zero=self.at_zero | earlier.at_zero,
            beyond_poles=self.beyond_poles | earlier.beyond_poles,
            unsettled=xp.maximum(self.unsettled, earlier.unsettled),
            binds_at_end=self.binds_at_end | earlier.binds_at_end,
        )
        return select(earlier.ok, joined, earlier)

    def doubting(self, entries: Array) -> "Findings":
        """`entries` mark periods and constraints."""
        ends = xp.argmax(entries, axis=0), len(entries) - 1 - xp.argmax(entries[::-1], axis=0)
        return self._replace(
            turning=xp.where(xp.any(entries, axis=0)[:, None], xp.stack(ends, 1), -1)
        )


class Found(NamedTuple):
    path: Array  # (periods, variables)
    binding: Array  # (periods, constraints)
    findings: Findings


class Ends(NamedTuple):
    """The steady states that an experiment needed, so that a failure of theirs can be explained."""

    first: Point | None
    last: Point | None
    first_pinned: Array
    last_pinned: Array


class Outcome(NamedTuple):
    """What a `Transition` holds. Its numbers are NaN unless the status is OK."""

    path: Array
    binding: Array
    shocks: Array
    initial: Array
    terminal: Array
    findings: Findings
    ends: Ends | None

    @staticmethod
    def of(
        found: Found, shocks: Array, initial: Array, terminal: Array, ends: Ends | None = None
    ) -> "Outcome":
        """A file's path, which has no `ends`, may leave a variable free, as Dynare's does."""
        findings = found.findings
        singular = findings.ok & findings.undetermined.any() & (ends is not None)
        findings = findings._replace(
            status=xp.where(singular, np.int32(Status.SINGULAR), findings.status)
        )
        path, initial, terminal = blank(findings.ok, (found.path, initial, terminal))
        return Outcome(path, found.binding & findings.ok, shocks, initial, terminal, findings, ends)
