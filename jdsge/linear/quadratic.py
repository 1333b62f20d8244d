"""The matrix quadratic."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.control import gate, on_host
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.staging import Staged
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, positive_number, unknown_name, whole_number
from jdsge.linear.matrices import Shapes
from jdsge.linear.result import Form, LinearSolution, Options, solution
from jdsge.solvers import dense
from jdsge.solvers.balancing import balance
from jdsge.solvers.solve import resolve_method, solve_on_host
from jdsge.solvers.status import Status
from jdsge.solvers.system import CUTOFF, Rule, System, Timing

_solve_on_host = Staged(solve_on_host, static=(1, 2, 3))

_MOST_CHOSEN = 60  # the derivative of a chosen solution solves for m^2 unknowns at once
_UNPAIRED = 1e-9  # the sum of the chosen roots' imaginary parts
_ACCURATE = 1e-8  # a residual of the balanced equation


def quadratic(
    Psi: ArrayLike,
    Gamma: ArrayLike,
    Theta: ArrayLike,
    *,
    roots: Sequence[int] | None = None,
    **options: Unpack[Options],
) -> LinearSolution:
    """The P with Psi P^2 - Gamma P - Theta = 0 whose m roots are the stable ones.

    To choose them yourself, give their places in the result's `roots`, which lists all 2 m from the
    smallest. Responses and moments are those of Psi E_t x_{t+1} - Gamma x_t - Theta x_{t-1} = e_t.
    """
    size = Shapes()
    Psi, Gamma, Theta = size.check_all("mm mm mm", Psi=Psi, Gamma=Gamma, Theta=Theta)
    m, solver = size["m"], None
    if roots is not None:
        places = {whole_number("A root's place", each, 0, 2 * m - 1) for each in roots}
        if len(places) != m or m > _MOST_CHOSEN:
            raise InputError(
                f"Choose {m} different roots, not {len(places)}, for an m of at most {_MOST_CHOSEN}."
            )
        method = resolve_method(options.get("method", "auto"))
        solver = _Chosen(tuple(sorted(places)), "qz" if method == "doubling" else method)
    form = Form("quadratic", _everything(m), (("x", m),))
    return solution(
        System(Psi, -Gamma, -Theta, -np.eye(m)), form, options, lambda P, Q: {"P": P}, solver
    )


def qz_step(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike,
    *,
    method: str = "qz",
    cutoff: float = CUTOFF,
) -> tuple[Array, Array, Array]:
    """P, Q and the status for A E_t x_{t+1} + B x_t + C x_{t-1} + D e_t = 0, by "qz" or "eigen".

    This is the bare step, with its explicit `custom_vjp` adjoint, so it has no forward mode.
    """
    if method not in ("qz", "eigen"):
        raise unknown_name("method", method, ("qz", "eigen"))
    system = System(*Shapes().check_all("nn nn nn nk", A=A, B=B, C=C, D=D))
    cutoff = positive_number("cutoff", cutoff, 1e6)
    rule = _solve_on_host(system, _everything(len(system.B)), method, cutoff)
    return _Step(rule.P, rule.Q, rule.status)


class _Step(NamedTuple):
    P: Array
    Q: Array
    status: Array


def _everything(size: int) -> Timing:
    return Timing(tuple(range(size)), tuple(range(size)))


@dataclasses.dataclass(frozen=True)
class _Chosen:
    """Solve for given roots. They need not be the smallest, so no series sums the derivative."""

    places: tuple[int, ...]
    method: str

    def __call__(self, system: System) -> Rule:
        from jdsge.solvers import pencil

        m = len(system.B)

        def choose(roots: np.ndarray) -> np.ndarray:
            chosen = np.isin(np.arange(len(roots)), pencil.by_size(roots)[list(self.places)])
            if abs(roots[chosen].imag.sum()) > _UNPAIRED:
                raise ValueError("a conjugate pair is split")
            return chosen

        def forward_rule(scaled: System) -> tuple[np.ndarray, np.int32]:
            return pencil.forward_rule(scaled, _everything(m), self.method, choose)

        scaled, _, units = balance(stop_gradient(system), _everything(m))
        X, status = on_host(forward_rule, (np.zeros((m, m)), np.int32(0)), scaled)
        error = (
            dense.largest((scaled.A @ X + scaled.B) @ X + scaled.C) / (1 + dense.largest(X)) ** 2
        )
        status = xp.where(
            (status == Status.OK) & ~(error < _ACCURATE), np.int32(Status.INACCURATE), status
        )

        A, B, C, D = gate(status == Status.OK, system)

        def inverse(linear: Any, right: Array) -> Array:
            matrix = derivatives.jacobian(linear, right)[1].reshape(m * m, m * m)
            return dense.solve(matrix, right.reshape(-1, 1))[0].reshape(m, m)

        found = X * units[:, None] / units[None, :]
        P = derivatives.root(lambda P: (A @ P + B) @ P + C, found, inverse)
        return Rule(P, -dense.solve(A @ P + B, D)[0], status, units)
