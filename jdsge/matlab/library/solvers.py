"""fzero, fsolve, csolve and integrals. A root that depends on the parameters becomes an unknown."""

from collections.abc import Sequence

import numpy as np

from jdsge.matlab.context import Call
from jdsge.matlab.faults import MatlabError, NotInTrialError
from jdsge.matlab.library.table import builtin
from jdsge.matlab.roots import has_several_roots, is_one_of_many, root_near, scalar_root
from jdsge.matlab.tracing import Root, Solved, nodes_in
from jdsge.matlab.values import (
    EMPTY,
    Struct,
    Value,
    as_number,
    as_text,
    first_unknown,
    floats,
    is_text,
    matrix,
    node_of,
    numeric,
)

_MOST_UNKNOWNS = 200
_ONE_OF_MANY = "THIS ROOT MAY BE ONE OF MANY, and MATLAB's may be another."


class _Problem:
    def __init__(self, call: Call, function: Value, guess: Value, further: Sequence[Value]) -> None:
        if call.tracer.trials:
            raise NotInTrialError
        self._number = call.tracer.solver_calls = call.tracer.solver_calls + 1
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

    def at(self, point: np.ndarray) -> np.ndarray:
        (value,) = self._function.call([point, *self._further], 1)[:1]
        if unknown := first_unknown([value]):
            raise unknown
        return numeric(value)

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """NaN where they are complex."""
        with self._call.tracer.pause():
            found = floats(self.at(point.reshape(self.guess.shape, order="F").copy())).ravel("F")
        return np.where(found.imag != 0, np.nan, found.real)

    def answer(self, root: np.ndarray) -> tuple[Value, Value]:
        """The root and the residuals there, with their formulas."""
        tracer, root = self._call.tracer, root.reshape(self.guess.shape, order="F")
        if tracer.paused or not tracer.thorough:
            residuals = self.at(root)
            return tracer.frozen(root, nodes_in([residuals])), floats(residuals)
        keys = [Root(self._number, each) for each in range(root.size)]
        unknowns = tracer.formulas(root, map(tracer.graph.input, keys))
        residuals = self.at(unknowns)
        nodes = [node_of(each) for each in residuals.ravel("F")]
        tracer.solved.append(Solved(self._passage, keys, root.ravel("F").tolist(), nodes))
        return unknowns, floats(residuals)

    def failure(self) -> Value:
        return self._call.machine.unknown("The solver finds no root from this guess.")


@builtin("fzero", "formulas", with_call=True)
def _fzero(
    call: Call, function: Value, start: Value, _: Value = EMPTY, *further: Value
) -> tuple[Value, ...]:
    ends = floats(start).ravel().tolist()
    problem = _Problem(call, function, matrix(ends[0]), further)
    if (root := scalar_root(problem.residuals, ends)) is None:
        return problem.failure(), problem.failure(), matrix(-6), Struct({}, partial=True)
    found, residual = problem.answer(root)
    if len(ends) > 1:
        _keep_within(call, found, start)
        if not call.tracer.paused and has_several_roots(problem.residuals, ends):
            call.machine.host.warn(call.passage, _ONE_OF_MANY)
    return found, residual, matrix(1), Struct({}, partial=True)


def _keep_within(call: Call, root: Value, ends: Value) -> None:
    """At other parameters the root may leave the interval, and MATLAB would then fail."""
    g, x = call.tracer.graph, node_of(numeric(root).item())
    a, b = (g("sub", x, node_of(each)) for each in numeric(ends).flat)
    call.tracer.require(g("le", g("mul", a, b), 0.0), fails=True)


@builtin("integral quad quadl quadgk", "formulas", with_call=True)
def _integral(call: Call, function: Value, low: Value, high: Value, *options: Value) -> Value:
    """To rounding error, whatever the tolerances that follow."""
    from scipy.integrate import quad

    problem, ends = _Problem(call, function, matrix(0.0), ()), (as_number(low), as_number(high))
    value, _, *report = quad(
        lambda x: problem.residuals(np.array(x)).item(),
        *ends,
        epsabs=0,
        epsrel=1e-12,
        full_output=1,
    )
    if len(report) > 1 or len(options) > 4 or not np.isfinite(value):
        raise MatlabError("jdsge cannot work out this integral.")
    inside = np.mean(np.nan_to_num(ends, posinf=1.0, neginf=-1.0))
    return call.tracer.frozen(matrix(value), nodes_in([low, high, problem.at(matrix(inside))]))


@builtin("fsolve", "formulas", with_call=True)
def _fsolve(
    call: Call, function: Value, guess: Value, _: Value = EMPTY, *further: Value
) -> tuple[Value, ...]:
    problem = _Problem(call, function, guess, further)
    if (root := root_near(problem.residuals, problem.guess.ravel("F"))) is None:
        return problem.failure(), problem.failure(), matrix(-2), Struct({}, partial=True)
    if len(root) > 1 and not call.tracer.paused and is_one_of_many(problem.residuals, root):
        call.machine.host.warn(call.passage, _ONE_OF_MANY)
    return *problem.answer(root), matrix(1), Struct({}, partial=True)


@builtin("csolve", "formulas", with_call=True)
def _csolve(call: Call, function: Value, guess: Value, *rest: Value) -> tuple[Value, Value]:
    """After the guess come a gradient, a tolerance and a limit. Its flag for success is zero."""
    root, _, flag, _ = _fsolve(call, function, guess, EMPTY, *rest[3:])
    return root, matrix(0 if floats(flag).item() == 1 else 4)


# Roots are found to rounding error, whatever the options say.
builtin("optimset optimoptions", "anything")(lambda *options: Struct({}, partial=True))
