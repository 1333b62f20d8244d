"""All that decides a run's draws, but for how many there are."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from jdsge.errors import listing
from jdsge.estimate.fit import Fit, estimates_of, origin_of
from jdsge.estimate.likelihood.problem import Likelihood
from jdsge.estimate.posterior.nuts import Density
from jdsge.estimate.posterior.start import Normal, around, scattered
from jdsge.estimate.search.free import Free
from jdsge.estimate.search.priors import Prior, prior

_PROBES = 4
_ROUNDING, _SAME_START = 1e-12, 1e-8
# Log densities this near are the same, but for another machine's rounding:
_LOG_POINTS, _SHARE = 1e-6, 1e-10


@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    priors: tuple[Prior, ...]
    warmup: int
    seed: list[int]
    search_start: np.ndarray  # of the search for the mode, which may decide the peak
    start: Normal
    data_sha256: str
    # The log density at a few positions. It tells one posterior from another, whatever the cause.
    probes: np.ndarray
    probed: np.ndarray
    warnings: tuple[str, ...]  # about the data and the model's file

    @staticmethod
    def of(
        problem: Likelihood, density: Density, mode: Fit, warmup: int, seed: list[int]
    ) -> "Settings":
        free, searched, rng = problem.free, origin_of(mode).problem, np.random.default_rng(0)
        assert isinstance(searched, Likelihood)
        start, estimate = around(mode, free), np.array(list(estimates_of(mode).values()))
        probes = [scattered(density, start, rng) for _ in range(_PROBES)]
        return Settings(
            names=free.names,
            low=free.low,
            high=free.high,
            priors=tuple(filter(None, free.priors)),
            warmup=warmup,
            seed=seed,
            search_start=free.start,
            start=start,
            data_sha256=_hash(problem.columns),
            probes=np.array([each.position for each in probes]),
            probed=np.array([each.log_density for each in probes]),
            warnings=(*problem.warnings, *searched.data_warnings(estimate)),
        )

    def other_settings(self, free: Free, warmup: int, seed: list[int]) -> str | None:
        """What this run has that the given one has not, as far as that shows without the model."""
        if self.names != free.names:
            if set(self.names) == set(free.names):
                return f"its parameters in another order ({listing(self.names)})"
            return f"other parameters ({listing(sorted(set(self.names) ^ set(free.names)))} differ)"
        names = np.array(self.names)
        priors = [not _same(*pair) for pair in zip(self.priors, free.priors, strict=True)]
        if any(priors):
            return f"another prior for {listing(names[priors])}"
        if (bounds := (self.low != free.low) | (self.high != free.high)).any():
            return f"other bounds for {listing(names[bounds])}"
        if (moved := ~np.isclose(self.search_start, free.start, rtol=_SAME_START, atol=0)).any():
            return f"another start for {listing(names[moved])}"
        if self.warmup != warmup:
            return f"warmup={self.warmup}"
        return None if self.seed == seed else "another key"

    def other_density(self, problem: Likelihood, density: Density) -> str | None:
        found = [density(position).log_density for position in self.probes]
        if np.allclose(found, self.probed, rtol=_SHARE, atol=_LOG_POINTS):
            return None
        if self.data_sha256 != _hash(problem.columns):
            return "other data"
        return "another model, other values of its fixed parameters, or other options of the filter"

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON can hold it: numbers that are not finite are texts."""
        rows = zip(self.names, self.low, self.high, self.priors, strict=True)
        return {
            "parameters": [
                {
                    "name": name,
                    "low": _stored(low),
                    "high": _stored(high),
                    "prior": _described(each),
                }
                for name, low, high, each in rows
            ],
            "warmup": self.warmup,
            "seed": self.seed,
            "search_start": self.search_start.tolist(),
            "centre": self.start.centre.tolist(),
            "root": self.start.root.tolist(),
            "data_sha256": self.data_sha256,
            "probes": self.probes.tolist(),
            "probed": self.probed.tolist(),
            "warnings": list(self.warnings),
        }

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Settings":
        rows = stored["parameters"]
        return Settings(
            names=tuple(row["name"] for row in rows),
            low=np.array([float(row["low"]) for row in rows]),
            high=np.array([float(row["high"]) for row in rows]),
            priors=tuple(_prior(**row["prior"]) for row in rows),
            warmup=stored["warmup"],
            seed=stored["seed"],
            search_start=np.array(stored["search_start"]),
            start=Normal(np.array(stored["centre"]), np.array(stored["root"])),
            data_sha256=stored["data_sha256"],
            probes=np.array(stored["probes"]),
            probed=np.array(stored["probed"]),
            warnings=tuple(stored["warnings"]),
        )


def _hash(columns: np.ndarray) -> str:
    same_gaps = np.where(np.isnan(columns), np.inf, columns)  # NaN has many patterns of bits
    return hashlib.sha256(np.ascontiguousarray(same_gaps, "<f8").tobytes()).hexdigest()


def _same(saved: Prior, given: Prior | None) -> bool:
    """A uniform's mean and std, worked out again from its ends, may differ by rounding."""
    if given is None or saved.family != given.family:
        return False
    old, new = ([each.mean, each.std, each.low, each.high] for each in (saved, given))
    return np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING * min(given.std, 1))


def _stored(number: float) -> float | str:
    return float(number) if np.isfinite(number) else str(number)


def _described(each: Prior) -> dict[str, Any]:
    numbers = {name: _stored(getattr(each, name)) for name in ("mean", "std", "low", "high")}
    return {"family": each.family, **numbers}


def _prior(family: str, mean: float, std: float | str, **ends: float | str) -> Prior:
    finite = {name: float(end) for name, end in ends.items() if np.isfinite(float(end))}
    return prior(family, mean, float(std), **finite)
