"""Say how the search for a path ended, in the model's own names. It runs on the host."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jdsge.arrays.types import Array
from jdsge.errors import count, listing
from jdsge.model.engine import Engine, Point
from jdsge.model.transitions.ending import traits_of
from jdsge.model.transitions.experiment import stack_of
from jdsge.model.transitions.modes import Mode
from jdsge.model.transitions.outcome import Findings, Outcome
from jdsge.model.transitions.steady_states import with_shock_levels
from jdsge.report.axes import spells_of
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
        lines[1:1] = _violated(engine, outcome)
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
    named = by_name(engine, binding)
    for name, binds in named.items():
        edges = spells_of(binds)
        if periods := listing(_span(first, stop - 1) for first, stop in edges):
            yield f"{name} binds in period{'s' * int(binds.sum() > 1)} {periods}."
    if slack := [name for name, binds in named.items() if not binds.any()]:
        yield f"{listing(slack)} never {'bind' if len(slack) > 1 else 'binds'}."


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
        advice = f"Raise {horizon}. If it never settles, the model may be explosive."
        if mode.by_rule and traits_of(engine).has_unit_root:
            advice = (
                "With a unit root the path ends far from the steady state, where the first-order rule "
                f"is rough. Raise {horizon} until the periods that you use no longer change."
            )
        yield (
            f"The horizon is too short to reach the final steady state: {labels[worst]} still has "
            f"{findings.unsettled[worst]:.0%} of its move to go in the last period, which bends "
            f"the path. {advice}"
        )
        yield from _wrong_ending(engine, mode)
    if mode.linear and (kinked := getattr(engine.structure.dynamic, "kinked", None)):
        yield (
            f"A linear path does not heed max, min, abs or a comparison, as in {listing(map(repr, kinked))}: "
            "it keeps the steady state's branch. Make it a constraint, or use a nonlinear path."
        )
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
    if findings.at_zero.any() or findings.beyond_poles.any():
        names = listing(
            repr(stack_of(engine).equation_names[row])
            for row in np.flatnonzero(findings.beyond_poles)
        )
        what = (
            _variables(engine, findings.at_zero)
            or f"a denominator or the base of a power in {names}"
        )
        yield (
            f"The only path found takes {what} across zero, where an equation is undefined. Check that "
            "it has an economic meaning."
        )


def _violated(engine: Engine, outcome: Outcome) -> Iterator[str]:
    if outcome.ends and (last := outcome.ends.last) and (bounds := engine.structure.bounds):
        parameters = last.parameters[None, : len(engine.structure.parameters)]
        (levels,) = np.asarray(stack_of(engine).bounds_at(last.steady, parameters))
        for bound, level in zip(bounds, levels, strict=True):
            if not bound.side * (last.steady[bound.variable] - level) >= 0:
                yield (
                    f"The bound of {bound.name} is {level:.6g}, and the final steady state, at "
                    f"{last.steady[bound.variable]:.6g}, does not keep to it. A constraint must "
                    "be slack there."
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
    if findings.at_zero.any():
        yield (
            f"The search was driving {_variables(engine, findings.at_zero)} to zero, which a "
            "variable in logs, or in a denominator, cannot cross."
        )
    if findings.share > 0:
        yield (
            f"Scaled down, the experiment has a path up to {min(findings.share, 0.999):.1%} of its size. "
            "Beyond that there may be none, or the horizon may be too short."
        )


def _wrong_ending(engine: Engine, mode: Mode) -> Iterator[str]:
    if not (mode.linear or mode.by_rule) and (traits := traits_of(engine)).needs_rule:
        cause = "a state can explode while every variable with a lead stays at its steady state"
        if traits.has_unit_root:
            cause = "a variable with a lead has a unit root, and need not return to any given value"
        yield (
            f"In this model {cause}, so no horizon will help. In Model.transition, end with "
            "terminal='first order'."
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
            + (f" Still missing: {mode.lacking}." if mode.lacking else "")
        )


def _not_unique(engine: Engine, mode: Mode, outcome: Outcome) -> Iterator[str]:
    """A final condition picks out one path even where the model has many, or none that is stable."""
    if mode.linear or mode.by_rule or not outcome.ends or not (last := outcome.ends.last):
        return
    owner = _owner(engine, last)
    system = owner.dating.system(owner.coefficients.now(last.steady, last.parameters))
    status = solve_system(system, owner.dating.timing, cutoff=owner.structure.cutoff).status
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
