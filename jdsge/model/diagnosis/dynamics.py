"""The diagnosis of a model that has a steady state."""

from collections.abc import Collection

import numpy as np

from jdsge.errors import count, listing
from jdsge.model.diagnosis.roots import Linear, heaviest
from jdsge.model.parameters import Setting
from jdsge.results.roots import INFINITE, nearest_unit_circle, show_root
from jdsge.solvers import pencil
from jdsge.solvers.status import Status
from jdsge.solvers.system import CUTOFF
from jdsge.statespace.unit_roots import UNIT_RADIUS

_MOST_ROOTS = 6
_NEGLIGIBLE = 1e-7
_SINGULAR = 1e-10  # a singular value of the balanced system


def describe(model: Linear, status: Status, setting: Setting) -> list[str]:
    if status == Status.SINGULAR:
        return _not_smooth(model) or _dependent(model)
    if status == Status.OK:
        return _unique(model)
    if status == Status.RANK_FAILURE:
        return _rank_failure(model)
    if status == Status.INACCURATE:
        return [
            "Inaccurate: the solution failed its own residual check, so it is withheld.",
            _counts(model),
            *_nearest(model),
            'Try method="qz". Look for equations that are nearly dependent, and for stable and '
            "unstable roots that nearly coincide.",
        ]
    return _wrong_count(model, status, setting)


def _stable(model: Linear) -> np.ndarray:
    return abs(model.roots) < model.structure.cutoff


def _counts(model: Linear) -> str:
    stable, states = int(_stable(model).sum()), model.engine.labels.states
    terms = (model.engine.dating.variables[place] for place in model.timing.forward)
    forward = [model.structure.label(term._replace(shift=term.shift + 1)) for term in terms]
    forward = [label.removesuffix("[1]") for label in forward]
    cutoff = model.structure.cutoff
    chosen = "" if cutoff == CUTOFF else f" Roots below {cutoff:g} count as stable."
    return (
        f"It has {count(stable, 'stable root')} for {count(len(states), 'state')}"
        f"{_in_brackets(states)}, and {count(len(model.roots) - stable, 'unstable root')} for "
        f"{count(len(model.timing.forward), 'forward-looking variable')}{_in_brackets(forward)}.{chosen}"
    )


def _in_brackets(names: Collection[str]) -> str:
    return f" ({listing(names)})" if names else ""


def _line(model: Linear, root: complex) -> str:
    variables, equations = model.weights(root)
    side = "unit root" if UNIT_RADIUS <= abs(root) < CUTOFF else "stable"
    if abs(root) >= model.structure.cutoff:
        side = "unstable"
    elif abs(root) >= CUTOFF:
        side = "explosive, but below the cutoff"
    return f"  {show_root(root)}, {side}: variables {listing(variables)}; equations {listing(equations)}"


def _nearest(model: Linear, also: complex | None = None) -> list[str]:
    chosen = nearest_unit_circle(model.roots)
    if also is not None and not np.isclose(abs(also), np.abs(chosen)).any():
        chosen.append(also)
    lines = dict.fromkeys(_line(model, root) for root in sorted(chosen, key=abs))
    return (
        ["The roots nearest the unit circle, and what weighs most in each:", *lines]
        if lines
        else []
    )


def _unique(model: Linear) -> list[str]:
    lines = ["The model has a unique stable solution.", _counts(model)]
    if model.structure.sunspots:
        lines[0] = "The model has a stable sunspot solution, unique given its forecast errors."
    unit = model.roots[
        _stable(model) & (abs(model.roots) >= UNIT_RADIUS) & (abs(model.roots) < CUTOFF)
    ]
    if len(unit):
        lines += [
            f"It has {count(len(unit), 'unit root')}, which is harmless: the equations are "
            "independent, but some shocks may last for ever.",
            *dict.fromkeys(_line(model, root) for root in unit[unit.imag >= 0][:_MOST_ROOTS]),
            "Variables that follow a unit root have infinite variance, though not their growth "
            "rates or filtered levels, and their steady state may be one of many.",
        ]
    return lines


def _wrong_count(model: Linear, status: Status, setting: Setting) -> list[str]:
    stable = _stable(model)
    gap = count(max(abs(int(stable.sum()) - len(model.timing.states)), 1), "stable root")
    if status == Status.INDETERMINATE:
        head = f"Indeterminate: the model has {gap} too many, so many stable paths solve it."
        suspects = model.roots[stable][::-1]
        # A forcing process is stable by design: the root to move is one that expectations share.
        forward = {model.variables[place] for place in model.timing.forward}
        shared = (r for r in suspects[:_MOST_ROOTS] if _is_shared(model, r, forward))
        suspect = next(shared, suspects[0] if len(suspects) else None)
    else:
        head = f"Explosive: the model has {gap} too few, so no stable path solves it."
        suspect = _explosive_root(model)
    lines = [head, _counts(model), *_nearest(model, suspect), "What to try:"]
    lines += _misdated_stocks(model) if status == Status.INDETERMINATE else _only_lagged(model)
    if suspect is not None and (levers := model.levers(suspect, setting)):
        outward = status == Status.INDETERMINATE
        moves = (
            f"{'raise' if (slope > 0) == outward else 'lower'} {name} ({slope:+.3g} per unit)"
            for name, slope in levers
        )
        way = "outside" if outward else "inside"
        lines.append(
            f"- To move the root {show_root(suspect)} {way} the unit circle: {listing(moves)}."
        )
    if status == Status.INDETERMINATE:
        return [
            *lines,
            "- Check that policy rules respond strongly enough, and that no lag is written as a lead.",
            "- If the indeterminacy is meant, choose a solution with model.with_sunspots([...]).",
        ]
    lines.append(
        "- Check that each process has persistence below one, that something stabilises each stock "
        "such as debt, and that no lead is written as a lag."
    )
    if model.structure.sunspots:
        lines.append(
            "- Name only as many sunspot variables as the model has stable roots too many."
        )
    return lines


def _is_shared(model: Linear, root: complex, forward: set[str]) -> bool:
    lagged = {model.variables[place] for place in model.timing.states}
    names = set(model.weights(root)[0])
    return bool(names & forward) and (len(names) > 1 or not names & lagged)


def _explosive_root(model: Linear) -> complex | None:
    """The smallest unstable root that is mostly a state's, or failing that the smallest."""
    unstable = model.roots[~_stable(model) & (abs(model.roots) < INFINITE)][:_MOST_ROOTS]
    lagged = {model.variables[place] for place in model.timing.states}
    own = (root for root in unstable if set(model.weights(root)[0]) <= lagged)
    return next(own, unstable[0] if len(unstable) else None)


def _misdated_stocks(model: Linear) -> list[str]:
    """Variables with a lead but no lag whose equation looks like k[1] = (1 - delta) k[0] + ..."""
    structure, (A, B, _, _) = model.structure, model.system
    lines = []
    for column, place in enumerate(model.timing.forward):
        if place in model.timing.states or place >= structure.shown:
            continue
        led = abs(A[: len(model.equations)]) > _NEGLIGIBLE
        for row in np.flatnonzero(led[:, column] & (led.sum(axis=1) == 1)):
            carried = -B[row, place] / A[row, column]
            # A Phillips curve also carries over a little more than one, but of a variable near zero.
            if 0 < carried < 1 or (
                1 <= carried < 1.2 and abs(model.point.steady[place]) > _NEGLIGIBLE
            ):
                name = model.variables[place]
                lines.append(
                    f"- Check the timing of {name}. It has a lead but no lag, yet the equation "
                    f"{model.equations[row]} builds it up like a stock. A stock carries the date at "
                    f"which it is chosen: write {name}[-1] for {name}[0], and {name}[0] for {name}[1]."
                )
                break
    return lines


def _only_lagged(model: Linear) -> list[str]:
    current = abs(model.system.B).max(axis=0) > 0
    return [
        f"- Check the timing of {model.variables[place]}: it appears only with a lag."
        for place in model.timing.states
        if not current[place]
        and place not in model.timing.forward
        and place < model.structure.shown
    ]


def _rank_failure(model: Linear) -> list[str]:
    states, structure = model.engine.labels.states, model.structure
    basis = (
        pencil.subspace_by_qz(model.pencil, lambda roots: abs(roots) < structure.cutoff)
        if states
        else None
    )
    if basis is None or np.linalg.svd(basis[: len(states)])[1].min(initial=1) > _NEGLIGIBLE:
        if structure.unseen:
            pairs = dict.fromkeys(
                f"{model.variables[v]} with {model.equations[e]}" for v, e, _ in structure.unseen
            )
            return [
                f"Rank failure: the early decision ({listing(pairs)}) cannot be kept from "
                "responding to the shocks it precedes.",
                "Pair each early variable with the equation that chooses it.",
            ]
        return ["Rank failure: the stable roots do not determine the solution.", _counts(model)]
    left, _, right = np.linalg.svd(basis[: len(states)])
    forward = [model.variables[place] for place in model.timing.forward]
    free = heaviest(forward, abs(basis[len(states) :] @ right[-1]))
    stuck = listing(heaviest(states, abs(left[:, -1])))
    return [
        f"Rank failure: the count of roots is right, but the state {stuck} cannot be stabilised.",
        _counts(model),
        f"It explodes whatever the forward-looking variables do, while the stable root that it "
        f"lacks leaves {listing(free)} undetermined.",
        *_nearest(model),
        f"Look for two mistakes that cancel in the count: nothing feeds back on {stuck}, and "
        f"nothing pins down {listing(free)}.",
    ]


def _not_smooth(model: Linear) -> list[str]:
    infinite, structure = np.isinf(model.coefficients), model.structure
    bad = infinite if infinite.any() else np.isnan(model.coefficients)  # an infinity spreads NaN
    if not bad.any():
        return []
    lines = ["Singular: the equations have no finite derivative at the steady state."]
    for row in np.flatnonzero(bad.any(axis=1))[:_MOST_ROOTS]:
        terms = (structure.label(structure.dynamic.terms[c]) for c in np.flatnonzero(bad[row]))
        lines.append(f"  {structure.dynamic.names[row]}: in {listing(terms)}")
    return [*lines, "Look for a root, power or logarithm of something whose steady state is zero."]


def _dependent(model: Linear) -> list[str]:
    left, sizes, right = np.linalg.svd(
        pencil.characteristic(model.system, model.timing, pencil.ANY_POINT)
    )
    spare = max(int(np.sum(sizes < _SINGULAR)), 1)
    weights = np.linalg.norm(left[: len(model.equations), -spare:], axis=1)
    equations = [name for name, w in zip(model.equations, weights, strict=True) if w > _NEGLIGIBLE]
    loose = heaviest(model.variables, np.linalg.norm(right[-spare:], axis=0), most=12)
    if len(equations) <= spare:
        return [
            f"Singular: the equation {listing(equations)} says nothing to first order, since all "
            f"its derivatives are zero at the steady state. That leaves {listing(loose)} undetermined.",
            "Look for a zero parameter, a square, or a product of terms that are both zero there.",
        ]
    return [
        f"Singular: the equations {listing(equations, most=30)} are dependent. "
        f"{count(spare, 'equation')} among them can be derived from the others, which leaves "
        f"{listing(loose)} undetermined.",
        "This is no harmless unit root: the dependence holds at every date, not just in the long run.",
        "The usual cause is Walras's law, by which budget constraints and the other markets imply "
        "the last market's clearing. Replace one of these equations by the condition that is missing.",
    ]
