"""Decisions that are taken before some shocks are seen (Christiano 2002).

Such a variable does not respond to those shocks on impact, and its own equation holds only in
expectation. P is unchanged. The equation is left with a residual F e_t, so Q gains M^-1 F.
"""

import dataclasses
from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.dynamics.labels import positions
from jdsge.errors import InputError, count
from jdsge.model.structure import Structure
from jdsge.solvers import dense


def with_early_decision(
    structure: Structure, variable: str, equation: str, before: str | Iterable[str]
) -> Structure:
    variables = positions("variable", variable, structure.variables.labels[: structure.shown])
    equations = positions("equation", equation, structure.dynamic.names)
    shocks = positions("shock", before, structure.shocks.labels)
    if len(variables) != len(equations):
        raise InputError(
            f"{variable} has {count(len(variables), 'element')}, but its equation {equation} has "
            f"{len(equations)}."
        )
    pairs = set(zip(variables, equations, strict=True))
    unseen = {*structure.unseen, *((*pair, shock) for pair in pairs for shock in shocks)}
    pairs = {(v, e) for v, e, _ in unseen}
    if not len(pairs) == len({v for v, _ in pairs}) == len({e for _, e in pairs}):
        raise InputError(f"{variable} or {equation} is already paired in another early decision.")
    return dataclasses.replace(structure, unseen=tuple(sorted(unseen)))


def slack_columns(structure: Structure, rows: int) -> np.ndarray:
    """Extra columns of D, for which the solver returns M^-1 times a unit residual."""
    return -np.eye(rows)[:, [equation for _, equation, _ in structure.unseen]]


def impact(structure: Structure, solved: Array, factor: Array) -> tuple[Array, Array]:
    """Q from the solver's [full-information Q, M^-1 columns], and whether it exists."""
    Q, responses = jnp.split(solved, [len(factor)], axis=1)
    variables, equations, shocks = np.array(structure.unseen).T
    covariance = factor @ factor.T
    surprises = []
    for equation, shock in zip(equations, shocks, strict=True):
        # The residual combines the unseen shocks, less what the seen ones reveal of them.
        seen = np.setdiff1d(np.arange(len(factor)), shocks[equations == equation])
        known = covariance[np.ix_(seen, seen)]
        known = known + jnp.diag(jnp.diagonal(known) == 0)
        revealed = dense.solve(known, covariance[seen, shock][:, None])[0][:, 0]
        surprises.append(jnp.zeros(len(factor)).at[seen].set(-revealed).at[shock].set(1.0))
    basis = jnp.stack(surprises)
    matrix = responses[variables] * basis[:, shocks].T
    scale = abs(responses).max(axis=0)
    weights, pivots = dense.solve(matrix / scale[None, :], -Q[variables, shocks][:, None])
    Q = Q + (responses / scale[None, :]) @ (weights * basis)
    return Q.at[variables, shocks].set(0.0), dense.is_regular(pivots)
