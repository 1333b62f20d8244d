"""fzero, fsolve and Dynare's csolve. A root that depends on the parameters becomes an unknown."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from jdsge.matlab.context import Call
from jdsge.matlab.faults import CatchableError, MatlabError, NotInTrialError
from jdsge.matlab.library.table import builtin
from jdsge.matlab.tracing import Root, Solved, nodes_in
from jdsge.matlab.values import (
    EMPTY,
    Struct,
    Value,
    as_text,
    first_unknown,
    floats,
    is_text,
    matrix,
    node_of,
    numeric,
)

Residuals = Callable[[np.ndarray], np.ndarray]

_FIRST_REACH = 1 / 50  # of the guess, as in MATLAB's search for a change of sign
_MOST_WIDENINGS = 200
_UNDEFINED = 1e100  # stands for a residual that is complex, or no number
_MOST_UNKNOWNS = 200
_NUDGE = 1e-7  # relative, for differences
_SOLVED = (
    1e-9  # a residual, as a share of what a relative change of one in the unknowns would make it
)
_ROUNDING, _NOT_A_LIMIT = 1e-14, 1e-3  # a residual that may be a larger share, as at a double root
_SINGULAR = 1e-7  # of the largest singular value, in those units


class _Problem:
    def __init__(self, call: Call, function: Value, guess: Value, further: Sequence[Value]) -> None:
        if call.tracer.trials:
            raise NotInTrialError
        call.tracer.solver_calls += 1
        self._call, self._further, self._passage = call, further, call.passage
        is_formula = is_text(function) and not as_text(function).isidentifier()
        self._function = call.machine.handle_of(
            call.machine.run_text(f"@(x) {as_text(function)}", 1, call.frame)[0]
            if is_formula
            else function
        )
        self.guess = floats(guess)
        if self.guess.dtype.kind == "c" or not 0 < self.guess.size <= _MOST_UNKNOWNS:
            raise MatlabError(f"A solver needs a real guess of at most {_MOST_UNKNOWNS} numbers.")

    def _at(self, point: np.ndarray) -> np.ndarray:
        (value,) = self._function.call([point, *self._further], 1)[:1]
        if unknown := first_unknown([value]):
            raise unknown
        return numeric(value)

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """NaN where they are complex."""
        with self._call.tracer.pause():
            found = floats(self._at(point.reshape(self.guess.shape, order="F").copy())).ravel("F")
        return np.where(found.imag != 0, np.nan, found.real)

    def answer(self, root: np.ndarray) -> tuple[Value, Value]:
        """The root and the residuals there, with their formulas."""
        tracer, root = self._call.tracer, root.reshape(self.guess.shape, order="F")
        if tracer.paused or not tracer.thorough:
            residuals = self._at(root)
            return tracer.frozen(root, nodes_in([residuals])), floats(residuals)
        keys = [Root(tracer.solver_calls, each) for each in range(root.size)]
        tracer.solver_calls += 1
        unknowns = tracer.formulas(root, map(tracer.graph.input, keys))
        residuals = self._at(unknowns)
        nodes = [node_of(each) for each in residuals.ravel("F")]
        tracer.solved.append(Solved(self._passage, keys, root.ravel("F").tolist(), nodes))
        return unknowns, floats(residuals)

    def failure(self) -> Value:
        return self._call.machine.unknown("The solver finds no root from this guess.")


def _bracket(f: Callable[[float], float], guess: float) -> tuple[float, float] | None:
    """Look ever further to both sides. A side ends where the function does."""
    if not math.isfinite(middle := f(guess)):
        raise CatchableError("The function is not finite and real at the guess of fzero.")
    inner, reach = {-1: guess, 1: guess}, abs(guess) * _FIRST_REACH or _FIRST_REACH
    for _ in range(_MOST_WIDENINGS if middle else 0):
        reach *= math.sqrt(2)
        for side, last in list(inner.items()):
            if not math.isfinite(value := f(point := guess + side * reach)):
                del inner[side]
            elif (value > 0) != (middle > 0) or not value:
                return last, point
            else:
                inner[side] = point
    return None if middle else (guess, guess)


@builtin("fzero", "formulas", with_call=True)
def _fzero(
    call: Call, function: Value, start: Value, _: Value = EMPTY, *further: Value
) -> tuple[Value, ...]:
    from scipy.optimize import brentq

    ends = floats(start).ravel().tolist()
    problem = _Problem(call, function, matrix(ends[0]), further)

    def f(x: float) -> float:
        return problem.residuals(np.array(x)).item()

    if len(ends) > 1 and not f(ends[0]) * f(ends[1]) <= 0:
        raise CatchableError("The function has one sign at both ends of fzero's interval.")
    root = None
    if bracket := ends if len(ends) > 1 else _bracket(f, ends[0]):
        point = brentq(f, *bracket, xtol=1e-300, rtol=1e-15, maxiter=500, disp=False)
        root = np.array([point]) if _is_root(problem.residuals, np.array([point])) else None
    if root is None and len(ends) == 1:
        root = _root(problem.residuals, np.array(ends))
    if root is None:
        return problem.failure(), problem.failure(), matrix(-6), Struct({}, partial=True)
    return *problem.answer(root), matrix(1), Struct({}, partial=True)


def _slopes(f: Residuals, point: np.ndarray) -> np.ndarray:
    """In relative changes of the unknowns, or absolute ones for those near zero."""
    sizes, here = np.where(np.abs(point) > _NUDGE, np.abs(point), 1.0), f(point)
    return np.stack([f(point + _NUDGE * move) - here for move in np.diag(sizes)], axis=1) / _NUDGE


def _is_root(f: Residuals, point: np.ndarray) -> bool:
    """At a pole the sign changes too, but there the residual is as large as its change."""
    residuals, reach = np.abs(f(point)), np.abs(_slopes(f, point)).sum(axis=1)
    is_rounding = (residuals < _ROUNDING) & (residuals <= _NOT_A_LIMIT * reach)
    return bool(((residuals <= _SOLVED * reach) | is_rounding | (residuals == 0)).all())


def _root(f: Residuals, guess: np.ndarray) -> np.ndarray | None:
    """Powell's dogleg with short first steps, as in MATLAB and Octave, and then other ways."""
    from scipy.optimize import root

    def defined(point: np.ndarray) -> np.ndarray:
        return np.nan_to_num(f(point), nan=_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)

    count, unscaled = len(f(guess)), {"diag": np.ones(len(guess))}
    if count < len(guess):
        raise MatlabError(f"The solver has {count} equations for {len(guess)} unknowns.")
    attempts = [("hybr", unscaled | {"factor": 1}), ("lm", {"factor": 1}), ("hybr", {}), ("lm", {})]
    for method, options in attempts:
        if method == "lm" or count == len(guess):
            found = root(defined, guess, method=method, tol=1e-14, options=options).x
            if _is_root(f, found):
                return found
    return None


@builtin("fsolve", "formulas", with_call=True)
def _fsolve(
    call: Call, function: Value, guess: Value, _: Value = EMPTY, *further: Value
) -> tuple[Value, ...]:
    problem = _Problem(call, function, guess, further)
    if (root := _root(problem.residuals, problem.guess.ravel("F"))) is None:
        return problem.failure(), problem.failure(), matrix(-2), Struct({}, partial=True)
    if len(root) > 1 and not call.tracer.paused and _is_singular(_slopes(problem.residuals, root)):
        call.machine.host.warn(
            call.passage, "THIS ROOT MAY BE ONE OF MANY, and MATLAB's may be another."
        )
    return *problem.answer(root), matrix(1), Struct({}, partial=True)


def _is_singular(slopes: np.ndarray) -> bool:
    for axis in (1, 0):
        slopes = slopes / np.abs(slopes).max(axis=axis, keepdims=True).clip(1e-300)
    return bool(np.isfinite(slopes).all() and np.linalg.cond(slopes) > 1 / _SINGULAR)


@builtin("csolve", "formulas", with_call=True)
def _csolve(call: Call, function: Value, guess: Value, *rest: Value) -> tuple[Value, Value]:
    """After the guess come a gradient, a tolerance and a limit. Its flag for success is zero."""
    root, _, flag, _ = _fsolve(call, function, guess, EMPTY, *rest[3:])
    return root, matrix(0 if floats(flag).item() == 1 else 4)


# Roots are found to rounding error, whatever the options say.
builtin("optimset optimoptions", "anything")(lambda *options: Struct({}, partial=True))
