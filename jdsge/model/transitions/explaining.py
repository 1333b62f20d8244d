"""Say how the search for a path ended, in the model's own names. It runs on the host."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jdsge.arrays.types import Array
from jdsge.errors import count, listing
from jdsge.model.engine import Engine, Point
from jdsge.model.transitions.ending import needs_rule
from jdsge.model.transitions.experiment import stack_of
from jdsge.model.transitions.modes import Mode
from jdsge.model.transitions.outcome import Findings, Outcome
from jdsge.model.transitions.steady_states import with_shock_levels
from jdsge.solvers.solve import solve_system
from jdsge.solvers.status import Status

UNSETTLED = 0.01  # of a state's largest move, how far from its end it may be in the last period

_OF_THE_SEARCH = (Status.NO_PATH, Status.REGIMES_CYCLE, Status.STILL_BINDING)


def explain(engine: Engine, mode: Mode, outcome: Outcome) -> str:
    findings = outcome.findings
    status = Status(int(findings.status))
    if status == Status.OK:
        lines = [f"{mode} found over {count(mode.periods, 'period')}. Every equation holds."]
        lines += [*spells(engine, outcome.binding), *doubts(engine, mode, outcome)]
        lines += _not_unique(engine, mode, outcome)
    elif status in _OF_THE_SEARCH:
        lines = [*_search_failed(engine, mode, findings), *_wrong_ending(engine, mode)]
    elif findings.undetermined.any():
        lines = [
            "Singular: the equations do not determine "
            f"{_variables(engine, findings.undetermined)} in every period.",
            "Look for an equation that the others imply, or one with only leads or only lags.",
        ]
    else:
        lines = list(_no_steady_state(engine, mode, status, outcome))
    return "\n".join(lines)


def spells(engine: Engine, binding: Array) -> Iterator[str]:
    for name, binds in by_name(engine, binding).items():
        edges = np.flatnonzero(np.diff(binds, prepend=False, append=False)).reshape(-1, 2)
        periods = listing(_span(first, stop - 1) for first, stop in edges)
        plural = "s" * int(binds.sum() > 1)
        yield f"{name} binds in period{plural} {periods}." if len(edges) else f"{name} never binds."


def by_name(engine: Engine, binding: Array) -> dict[str, Any]:
    """A constraint with two bounds binds where either does."""
    names = np.array(engine.structure.constraints)
    return {
        name: binding[..., names == name].any(axis=-1) for name in dict.fromkeys(names.tolist())
    }


def doubts(engine: Engine, mode: Mode, outcome: Outcome) -> Iterator[str]:
    """Why a path that satisfies its equations may not be the one that the user wants."""
    findings, labels = outcome.findings, engine.structure.variables.labels
    horizon = "periods" if mode.announced else "lookahead"
    if findings.unsettled.max() > UNSETTLED:
        worst = findings.unsettled.argmax()
        yield (
            f"The horizon is too short to reach the final steady state: {labels[worst]} still has "
            f"{findings.unsettled[worst]:.0%} of its move to go in the last period, which bends "
            f"the path. Raise {horizon}. If it never settles, the model may be explosive."
        )
        yield from _wrong_ending(engine, mode)
    if findings.binds_at_end:
        yield (
            "A constraint still binds in the last period, after which the final steady state is "
            f"imposed. The horizon may be too short: raise {horizon}. If it binds for good, make the "
            "binding case the model's own equation."
        )
    if findings.undetermined.any():
        yield (
            f"The equations do not determine {_variables(engine, findings.undetermined)} in every "
            "period, so this path is one of many."
        )
    if findings.crossed.any():
        yield (
            f"The only path found takes {_variables(engine, findings.crossed)} across zero, where an "
            "equation is undefined. Check that it has an economic meaning."
        )


def _search_failed(engine: Engine, mode: Mode, findings: Findings) -> Iterator[str]:
    stack = stack_of(engine)
    when = "" if mode.announced else f" after the surprise in period {findings.learnt + 1}"
    doubted = listing(
        f"{name} (period {_span(*ends)})"
        if ends[0] == ends[1]
        else f"{name} (periods {_span(*ends)})"
        for name, ends in zip(stack.constraints, findings.turning, strict=True)
        if ends[0] >= 0
    )
    if findings.status == Status.REGIMES_CYCLE:
        yield (
            f"The regimes cycle{when}: each guess at where these bind is refuted by its own "
            f"path: {doubted}."
        )
        yield (
            "With shocks this large there may be no equilibrium. Check too that each "
            "constraint is paired with the right equation."
        )
    elif findings.status == Status.STILL_BINDING:
        yield f"A constraint binds as far ahead as the search looks{when}: {doubted}."
        yield (
            "The horizon is too short, or the economy never returns: raise lookahead, or try smaller "
            "shocks. A constraint that binds in the steady state must be the model's own equation."
        )
    else:
        name = stack.equation_names[int(findings.equation)]
        fault = (
            f"is off by {findings.residual:.3g}"
            if np.isfinite(findings.residual)
            else "is undefined"
        )
        yield f"No path was found{when}. The equation {name!r} {fault} in period {findings.period + 1}."
        if findings.undetermined.any():
            yield (
                "The equations are singular there: they do not determine "
                f"{_variables(engine, findings.undetermined)}."
            )
        elif not np.isfinite(findings.residual):
            yield "Look there for a log or a power of a negative number, or a division by zero."
    if findings.share > 0:
        yield (
            f"Scaled down, the experiment has a path up to {min(findings.share, 0.999):.1%} of its size. "
            "Beyond that there may be none, or the horizon may be too short."
        )


def _wrong_ending(engine: Engine, mode: Mode) -> Iterator[str]:
    if not (mode.linear or mode.by_rule) and needs_rule(engine):
        yield (
            "In this model a state can explode while every variable with a lead stays at its steady "
            "state, so no horizon will help. In Model.transition, end with terminal='first order'."
        )


def _no_steady_state(engine: Engine, mode: Mode, status: Status, outcome: Outcome) -> Iterator[str]:
    from jdsge.model import diagnosis

    ends = outcome.ends
    assert ends
    if ends.first and not ends.first.found:
        yield "The path needs the steady state before period 1, and its solve failed."
        yield diagnosis.explain(engine, status, ends.first, np.asarray(ends.first_pinned))
    else:
        assert ends.last
        when = (
            "" if mode.announced else f" that is expected in period {outcome.findings.learnt + 1}"
        )
        needs = "a first-order solution at the" if ends.last.found else "the"
        yield f"The path needs {needs} final steady state{when}, and there is none."
        pinned = np.pad(ends.last_pinned, (0, len(ends.last.parameters) - len(ends.last_pinned)))
        yield diagnosis.explain(_owner(engine, ends.last), status, ends.last, pinned)
    if status == Status.NO_STEADY_STATE and not mode.linear:
        yield (
            "A growing economy needs no steady state if `state` gives every variable that has a lag, "
            "and `terminal` every one that has a lead."
        )


def _not_unique(engine: Engine, mode: Mode, outcome: Outcome) -> Iterator[str]:
    """A final condition picks out one path even where the model has many, or none that is stable."""
    if mode.linear or mode.by_rule or not outcome.ends or not (last := outcome.ends.last):
        return
    owner = _owner(engine, last)
    system = owner.dating.system(owner.coefficients.now(last.steady, last.parameters))
    status = solve_system(system, owner.dating.timing).status
    if status == Status.INDETERMINATE:
        yield "The final steady state is indeterminate, so other paths lead to it too."
    elif status == Status.EXPLOSIVE:
        yield "The final steady state is explosive, so a longer horizon would not settle at it."


def _owner(engine: Engine, point: Point) -> Engine:
    return (
        engine
        if len(point.parameters) == len(engine.structure.parameters)
        else with_shock_levels(engine)
    )


def _variables(engine: Engine, marked: Array) -> str:
    return listing(engine.structure.variables.labels[place] for place in np.flatnonzero(marked))


def _span(first: int, last: int) -> str:
    return f"{first + 1}" if first == last else f"{first + 1} to {last + 1}"
