"""What a `Model` holds, and inner layers work with: an engine, and its default parameters."""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np

from jdsge.arrays.types import ArrayLike
from jdsge.model import pinning
from jdsge.model.engine import Engine
from jdsge.model.parameters import Setting, check_shocks, known_values, override
from jdsge.model.planning.optimality import warn_unless_optimum
from jdsge.model.steady.anchor import Anchor, find_anchor
from jdsge.model.steady.continuum import warn_of_continuum
from jdsge.model.structure import Structure


@dataclasses.dataclass(frozen=True, eq=False)
class Baseline:
    """The default parameters, and the steady state there, which is found when first needed."""

    engine: Engine
    setting: Setting
    original: "Baseline | None" = None  # the search for the steady state walks from this one's
    # It is told the names of the parameters that a caller gives, and may warn.
    on_change: Callable[["Baseline", tuple[str, ...]], None] | None = None

    @staticmethod
    def of(structure: Structure, earlier: "Baseline | None" = None) -> "Baseline":
        """At the structure's defaults, but for the first parameters if an `earlier` one has them."""
        values, pinned = structure.defaults.copy(), np.zeros(len(structure.parameters), bool)
        if earlier:
            kept = len(earlier.setting.values)
            values[:kept], pinned[:kept] = earlier.setting
        check_shocks(structure, values)
        on_change = earlier.on_change if earlier else None
        return Baseline(Engine(structure), Setting(values, pinned), on_change=on_change)

    @property
    def structure(self) -> Structure:
        return self.engine.structure

    @functools.cached_property
    def anchor(self) -> Anchor:
        known = self.original.anchor if self.original else None
        nearby = known.start if known and known.found else None
        anchor = find_anchor(self.engine, self.setting, nearby)
        if anchor.start.held.any():
            warn_of_continuum(self.engine, self.setting, anchor.start.unknowns)
        if anchor.found and (planner := self.structure.planner) and planner.arrangement:
            warn_unless_optimum(self.engine, self.setting, anchor.start.unknowns)
        return anchor

    @property
    def values(self) -> np.ndarray:
        """The defaults, with the targeted parameters at the values that meet their targets."""
        return np.asarray(
            self.anchor.start.values if self.structure.targeted else self.setting.values
        )

    def moved_to(self, setting: Setting) -> "Baseline":
        return dataclasses.replace(self, setting=setting, original=self.original or self)

    def updated(self, params: Mapping[str, ArrayLike]) -> Setting:
        setting = override(self.structure, self.setting, params)
        if params and self.on_change:
            self.on_change(self, tuple(params.keys()))
        return setting

    def copied(self, params: Mapping[str, ArrayLike], lasting: bool = False) -> np.ndarray | None:
        """The parameters that `params` seems to pin by accident, if any. See `pinning`."""
        structure = self.structure
        if len(params) < 2 or not (structure.targeted or structure.derived):
            return None
        given, values = known_values(structure, params)
        follows = pinning.followers(structure, self.setting.pinned)
        if not (given & follows).any():
            return None
        return pinning.copied(follows, given, pinning.agree(values, self._resolved), lasting)

    @functools.cached_property
    def _resolved(self) -> np.ndarray:
        """`values`, with the derived parameters too."""
        if not self.structure.derived:
            return self.values
        return self.engine.resolve.now(self.values, self.setting.pinned)[0]
