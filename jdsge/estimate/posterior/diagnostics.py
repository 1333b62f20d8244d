"""The summary of some draws, and whether to trust it."""

from typing import NamedTuple

import numpy as np

from jdsge.errors import listing, missing_extra

SUMMARIES = ("mean", "std", "lower", "upper", "r_hat", "ess")
FEWEST_DRAWS = 4  # in each chain, for a split R-hat

_MOST_R_HAT, _LEAST_ESS, _MOST_DIVERGENT = 1.05, 100, 0.01
_ENDS = 0.05, 0.95


class Diagnosis(NamedTuple):
    table: np.ndarray  # (parameters, SUMMARIES)
    doubts: list[str]  # about mixing


def require_numpyro() -> None:
    try:
        import numpyro  # noqa: F401
    except ImportError:
        raise missing_extra("Sampling", "NumPyro", "bayes") from None


def effective_size(values: np.ndarray) -> np.ndarray:
    """Of (chains, draws, ...). NaN for what never moves."""
    from numpyro.diagnostics import effective_sample_size

    with np.errstate(all="ignore"):
        found = np.asarray(effective_sample_size(values))
    # Draws that alternate put the autocorrelations' sum near zero, on either side. As Stan does:
    most = (count := values.shape[0] * values.shape[1]) * max(np.log10(count), 1)
    return np.where(found < 0, most, np.minimum(found, most))


def diagnose(values: np.ndarray, names: tuple[str, ...]) -> Diagnosis:
    """`values` is (chains, draws, parameters)."""
    from numpyro.diagnostics import split_gelman_rubin

    with np.errstate(all="ignore"):
        r_hat, ess = split_gelman_rubin(values), effective_size(values)
    doubts = []
    if (unmixed := ~(r_hat < _MOST_R_HAT)).any():
        which = listing(np.array(names)[unmixed])
        doubts.append(f"The chains have not mixed: R-hat is above {_MOST_R_HAT} for {which}.")
    if (few := ~(ess > _LEAST_ESS)).any():
        which = listing(np.array(names)[few])
        doubts.append(f"There are fewer than {_LEAST_ESS} effective draws of {which}. Take more.")
    pooled = values.reshape(-1, len(names))
    columns = pooled.mean(axis=0), pooled.std(axis=0), *np.quantile(pooled, _ENDS, axis=0)
    return Diagnosis(np.stack([*columns, r_hat, ess], axis=1), doubts)


def divergence_warnings(diverging: np.ndarray) -> list[str]:
    if diverging.mean() <= _MOST_DIVERGENT:
        return []
    return [
        f"{diverging.sum()} of {diverging.size} trajectories diverged. The posterior may reach the "
        "edge of the region where the model solves."
    ]
