"""The parameters that a file computed once, and what to say when their sources change."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from jdsge.dynare.building.calibration import Calibration
from jdsge.dynare.building.closed_forms import Forms
from jdsge.dynare.state import Assigned, State
from jdsge.errors import InputError, listing, warn
from jdsge.graph.graph import Node
from jdsge.model.baseline import Baseline

Sources = frozenset[str]


@dataclasses.dataclass(frozen=True)
class Followers:
    """`Baseline.on_change`."""

    stale: Mapping[str, Sources]  # by parameter. With `follow`, there are none
    decided: Mapping[str, Sources]  # by the MATLAB line that even `follow` cannot go through
    frozen: Mapping[str, tuple[str, Sources]]  # by a parameter that a steady-state file sets

    @staticmethod
    def of(
        state: State,
        calibration: Calibration,
        formulas: Mapping[int, Node],
        needed: set[int],
        derived: Mapping[int, Node],
        forms: Forms,
        follow: bool,
    ) -> "Followers":
        names = list(calibration.held)
        direct = {
            names[p]: [names[k] for k in state.graph.inputs([n])] for p, n in formulas.items()
        }

        def behind(first: Iterable[str]) -> Sources:
            seen, pending = set(), list(first)
            while pending:
                if (source := pending.pop()) not in seen:
                    seen.add(source)
                    pending += direct.get(source, [])
            return frozenset(seen)

        matter = (
            names[p]
            for p in formulas
            if p not in derived and (p in needed or names[p] not in state.kinds)
        )
        decided: dict[str, Sources] = {}
        for passage, nodes in state.unfollowed if follow else ():
            read = (key.name for key in state.graph.inputs(nodes) if isinstance(key, Assigned))
            decided[passage.brief()] = decided.get(passage.brief(), frozenset()) | behind(read)
        return Followers(
            stale={} if follow else {name: behind(direct[name]) for name in matter},
            decided=decided,
            frozen={
                name: (passage.brief(), behind(sources) if follow else sources)
                for name, (passage, sources) in forms.frozen.items()
            },
        )

    def __call__(self, baseline: Baseline, changed: tuple[str, ...]) -> None:
        if not (self.stale or self.decided or self.frozen):
            return
        labels = baseline.structure.parameters.labels
        given = {*changed, *(labels[place] for place in np.flatnonzero(baseline.setting.pinned))}
        for name, (line, sources) in self.frozen.items():
            if name not in given and (moved := sorted(sources.intersection(changed))):
                raise InputError(
                    f"The steady-state file sets {name} from {listing(moved)}, by code that jdsge can "
                    f"run but not follow ({line}). Give {name} too, or load the file again with "
                    "parameters={...} (--set). With fzero or fsolve there, it would follow."
                )
        for line, sources in self.decided.items():
            if moved := sorted(sources.intersection(changed)):
                warn(
                    f"Even with follow, this line keeps its result when {listing(moved)} changes: {line}"
                )
        stale = [
            n
            for n, sources in self.stale.items()
            if n not in given and not sources.isdisjoint(changed)
        ]
        if stale:
            moved = sorted(set(changed) & set().union(*(self.stale[name] for name in stale)))
            warn(
                f"The file computes {listing(stale)} once from {listing(moved)}, so, as in "
                "Dynare, it stays as it is when that changes. To make it follow, load the file "
                "with follow=True (--follow)."
            )
