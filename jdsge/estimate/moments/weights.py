"""The weights of GMM and SMM, from the data's covariance of the moments or from the model's."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jdsge.errors import InputError, count, listing, unknown_name, whole_number
from jdsge.estimate.moments import inference
from jdsge.estimate.moments.inference import Weighting
from jdsge.estimate.moments.model_covariance import ModelCovariance
from jdsge.estimate.moments.targets import Targets

COVARIANCES = ("hac", "model")

# A sample is short if it has fewer periods, or fewer stretches as long as the HAC kernel:
_FEW_PERIODS, _FEW_STRETCHES = 250, 60
# Ratios of a moment's standard error in the model to that by HAC:
_VANISHED, _FAR_BELOW, _FAR_ABOVE = 1e-6, 1 / 3, 5.0  # HAC's own is often half the true one


class Weights(NamedTuple):
    matrix: np.ndarray
    covariance: np.ndarray
    note: str
    warnings: list[str]

    @staticmethod
    def of(
        weighting: Weighting,
        covariance: np.ndarray,
        targets: Targets,
        method: str,
        source: str = "these data",
    ) -> "Weights":
        kind = weighting.capitalize() if isinstance(weighting, str) else "Given"
        matrix, warnings = inference.weight_matrix(
            weighting, covariance, targets.names, targets.values, source
        )
        return Weights(matrix, covariance, f"{kind} weights; {method}.", warnings)


class WeightOptions(NamedTuple):
    weighting: Weighting
    by_model: bool
    lags: int | None

    @staticmethod
    def of(weighting: Weighting, covariance: str, lags: int | None) -> "WeightOptions":
        if not isinstance(covariance, str):
            raise InputError('`covariance` is "hac" or "model". A matrix goes in `weighting`.')
        if covariance not in COVARIANCES:
            raise unknown_name("covariance", covariance, COVARIANCES)
        if covariance == "model" and lags is not None:
            raise InputError('hac_lags is for covariance="hac": the model\'s has no kernel.')
        return WeightOptions(weighting, covariance == "model", lags)

    @property
    def first(self) -> Weighting:
        """Of the first search. One that only starts an iteration had better be robust."""
        is_optimal = isinstance(self.weighting, str) and self.weighting == "optimal"
        return "diagonal" if self.by_model and is_optimal else self.weighting


def by_hac(
    weighting: Weighting, influence: np.ndarray, lags: int | None, targets: Targets
) -> Weights:
    how = " (automatic)" if lags is None else ""
    lags = inference.automatic_lags(influence) if lags is None else lags
    covariance = inference.hac(influence, whole_number("hac_lags", lags, 0, len(influence) - 1))
    return Weights.of(
        weighting, covariance, targets, f"Bartlett HAC covariance with {count(lags, 'lag')}{how}"
    )


def short_sample_notes(targets: Targets, *, by_model: bool, finite: bool) -> list[str]:
    """Which options would matter in a sample of this length. `finite` says whether the model's
    moments are a finite sample's.
    """
    if targets.influence is None or (by_model and finite):
        return []
    periods = min(map(len, targets.columns.rows))
    stretches = periods / (inference.automatic_lags(targets.influence) + 1)
    if periods >= _FEW_PERIODS and stretches >= _FEW_STRETCHES:
        return []
    remedies = {
        'covariance="model"': (by_model, "HAC intervals are too narrow"),
        "finite_sample=True": (finite, "sample moments differ from the population's"),
    }
    faults = {option: fault for option, (taken, fault) in remedies.items() if not taken}
    return [
        f"With {count(periods, 'period')} of these series the sample is short: "
        f"{', and '.join(faults.values())}. Consider {' and '.join(faults)}."
    ]


@dataclasses.dataclass(frozen=True)
class ByModel:
    """Weights that follow the estimate."""

    covariance_at: ModelCovariance
    weighting: Weighting
    targets: Targets
    by_hac: np.ndarray | None  # the covariance, to compare with

    def weights(self, covariance: np.ndarray) -> Weights:
        ratios, names = self._against_hac(covariance), np.array(self.targets.names)
        if (ratios < _VANISHED).any():
            raise InputError(
                f"In this model {listing(names[ratios < _VANISHED])} is the same in every sample, but "
                'not in the data. Leave it out, add a shock, or use covariance="hac".'
            )
        method = (
            f"the moments' covariance is the model's, {self.covariance_at.method}. It assumes normal "
            "shocks and a right model"
        )
        found = Weights.of(self.weighting, covariance, self.targets, method, "this model")
        if (off := (ratios < _FAR_BELOW) | (ratios > _FAR_ABOVE)).any():
            factors = (f"{n} ({r:.2g} times)" for n, r in zip(names[off], ratios[off], strict=True))
            found.warnings.append(
                f"The model's standard error is far from HAC's for {listing(factors)}. If the model "
                "is wrong or the shocks are not normal, the estimates' errors and J do not hold."
            )
        return found

    def _against_hac(self, covariance: np.ndarray) -> np.ndarray:
        if self.by_hac is None:
            return np.ones(len(covariance))
        theirs = np.diagonal(self.by_hac)
        own = np.maximum(np.diagonal(covariance), 0)
        return np.sqrt(np.divide(own, theirs, out=np.ones(len(own)), where=theirs > 0))
