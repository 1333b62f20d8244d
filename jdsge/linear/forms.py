"""The forms of Uhlig, Klein, Blanchard and Kahn, and Sims. Each is stacked for the core solver."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, whole_number
from jdsge.linear.matrices import Shapes, block
from jdsge.linear.result import Form, LinearSolution, Options, solution
from jdsge.solvers.system import System, Timing


def _with_forcing(
    lead: Array,
    now: Array,
    lag: Array,
    lead_z: Array | None,
    now_z: Array,
    N: Array,
    forward: range,
) -> tuple[System, Timing]:
    """Append z_t = N z_{t-1} + e_t to equations whose states come first. `lead` is on `forward`."""
    n, states, k = len(now), lag.shape[1], len(N)
    system = System(
        block([[lead, lead_z], [None, None]], (n, k), (len(forward), k)),
        block([[now, now_z], [None, np.eye(k)]], (n, k), (n, k)),
        block([[lag, None], [None, -N]], (n, k), (states, k)),
        block([[None], [-np.eye(k)]], (n, k), (k,)),
    )
    return system, Timing((*forward, *range(n, n + k)), (*range(states), *range(n, n + k)))


def uhlig(
    F: ArrayLike,
    G: ArrayLike,
    H: ArrayLike,
    L: ArrayLike,
    M: ArrayLike,
    N: ArrayLike,
    **options: Unpack[Options],
) -> LinearSolution:
    """Uhlig's (1999) brute-force form, with the variables x, then z:

        0 = E_t[F x_{t+1} + G x_t + H x_{t-1} + L z_{t+1} + M z_t],    z_{t+1} = N z_t + e_{t+1}.

    The result has x_t = P x_{t-1} + Q z_t.
    """
    size = Shapes()
    F, G, H, N, L, M = size.check_all("mm mm mm kk mk mk", F=F, G=G, H=H, N=N, L=L, M=M)
    m, k = size["m"], size["k"]
    system, timing = _with_forcing(F, G, H, L, M, N, range(m))
    form = Form("uhlig", timing, (("x", m), ("z", k)), forcing=k)
    return solution(system, form, options, lambda P, Q: {"P": P[:m, :m], "Q": Q[:m]})


def uhlig_structured(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike,
    F: ArrayLike,
    G: ArrayLike,
    H: ArrayLike,
    J: ArrayLike,
    K: ArrayLike,
    L: ArrayLike,
    M: ArrayLike,
    N: ArrayLike,
    **options: Unpack[Options],
) -> LinearSolution:
    """Uhlig's (1999) form with m states x, n other variables y and forcing z, in that order:

        0 = A x_t + B x_{t-1} + C y_t + D z_t                                       (l rows)
        0 = E_t[F x_{t+1} + G x_t + H x_{t-1} + J y_{t+1} + K y_t + L z_{t+1} + M z_t]

    with m + n - l rows of the second kind, for any l, and z_{t+1} = N z_t + e_{t+1}. The result has
    x_t = P x_{t-1} + Q z_t and y_t = R x_{t-1} + S z_t.
    """
    size = Shapes()
    C, N, A, B, D = size.check_all("ln kk lm lm lk", C=C, N=N, A=A, B=B, D=D)
    m, n, k = size["m"], size["n"], size["k"]
    size["r"] = m + n - size["l"]
    if size["r"] < 0:
        raise InputError(f"C has {size['l']} rows, but there are only {m + n} variables.")
    F, G, H, J, K, L, M = size.check_all("rm rm rm rn rn rk rk", F=F, G=G, H=H, J=J, K=K, L=L, M=M)
    rows = size["l"], size["r"]
    system, timing = _with_forcing(
        block([[None, None], [F, J]], rows, (m, n)),
        block([[A, C], [G, K]], rows, (m, n)),
        block([[B], [H]], rows, (m,)),
        block([[None], [L]], rows, (k,)),
        block([[D], [M]], rows, (k,)),
        N,
        range(m + n),
    )

    def matrices(P: Array, Q: Array) -> dict[str, Array]:
        return {"P": P[:m, :m], "Q": Q[:m], "R": P[m : m + n, :m], "S": Q[m : m + n]}

    form = Form("uhlig_structured", timing, (("x", m), ("y", n), ("z", k)), forcing=k)
    return solution(system, form, options, matrices)


def klein(
    A: ArrayLike,
    B: ArrayLike,
    D: ArrayLike,
    states: int,
    Pi: ArrayLike | None = None,
    **options: Unpack[Options],
) -> LinearSolution:
    """Klein's (2000) form, where B may be singular, with the variables x, y and z:

        B [x_{t+1}; E_t y_{t+1}] = A [x_t; y_t] + D z_t,    z_{t+1} = Pi z_t + e_{t+1}.

    x, the first `states` variables, is known a period ahead. Without `Pi`, z is white noise. The
    result has x_{t+1} = P x_t + L z_t and y_t = F x_t + N z_t.
    """
    size = Shapes()
    A, B, D = size.check_all("nn nn nk", A=A, B=B, D=D)
    n, k, m = size["n"], size["k"], whole_number("states", states, 0, size["n"])
    Pi = size.check("Pi", np.zeros((k, k)) if Pi is None else Pi, "kk")
    now = block([[B[:, :m], -A[:, m:]]], (n,), (m, n - m))
    system, timing = _with_forcing(B[:, m:], now, -A[:, :m], None, -D, Pi, range(m, n))

    def matrices(P: Array, Q: Array) -> dict[str, Array]:
        return {"P": P[:m, :m], "L": Q[:m], "F": P[m:n, :m], "N": Q[m:n]}

    form = Form("klein", timing, (("x", m), ("y", n - m), ("z", k)), ahead=m, forcing=k)
    return solution(system, form, options, matrices)


def blanchard_kahn(
    A: ArrayLike, D: ArrayLike, states: int, Pi: ArrayLike | None = None, **options: Unpack[Options]
) -> LinearSolution:
    """Blanchard and Kahn's (1980) form, [x_{t+1}; E_t y_{t+1}] = A [x_t; y_t] + D z_t.

    It is `klein` with B = I. For a known future path of z, see the result's `foresee`.
    """
    return klein(A, np.eye(len(Shapes().check("A", A, "nn"))), D, states, Pi, **options)


def expectational(
    G0: ArrayLike,
    G1: ArrayLike,
    Ce: ArrayLike,
    Cf: ArrayLike,
    *,
    sunspots: Sequence[int] = (),
    loadings: ArrayLike | None = None,
    **options: Unpack[Options],
) -> LinearSolution:
    """The form with forecast errors eta, as in Sims (2002), with the variables w, then eta:

        G0 w_t = G1 w_{t-1} + Ce e_t + Cf eta_t,    E_{t-1} eta_t = 0.

    It needs one unstable root for each forecast error. If there are fewer, list the errors that are
    free in `sunspots`: they equal `loadings` e_t plus new shocks, which come last in `Sigma`. The
    result has w_t = P w_{t-1} + Q e_t, and eta_t = E e_t.
    """
    size = Shapes()
    G0, G1, Ce, Cf = size.check_all("nn nn nk np", G0=G0, G1=G1, Ce=Ce, Cf=Cf)
    n, k, p = size["n"], size["k"], size["p"]
    free = list(
        dict.fromkeys(whole_number("A sunspot's place", each, 0, p - 1) for each in sunspots)
    )
    size["q"] = q = len(free)
    loadings = size.check("loadings", np.zeros((q, k)) if loadings is None else loadings, "qk")
    bound, pick = [each for each in range(p) if each not in free], np.eye(p)
    rows = n, p - q, q
    system = System(
        block([[None], [np.eye(p - q)], [None]], rows, (p - q,)),
        block([[G0, -Cf], [None, None], [None, pick[free]]], rows, (n, p)),
        block([[-G1], [None], [None]], rows, (n,)),
        block([[-Ce, None], [None, None], [-loadings, -np.eye(q)]], rows, (k, q)),
    )
    timing = Timing(tuple(n + each for each in bound), tuple(range(n)))
    form = Form("expectational", timing, (("w", n), ("eta", p)), sunspots=bool(free))
    return solution(system, form, options, lambda P, Q: {"P": P[:n], "Q": Q[:n], "E": Q[n:]})
