"""What sweep.json says: which sweep a folder holds."""

import dataclasses
import hashlib
import uuid
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jdsge
from jdsge.errors import InputError
from jdsge.graph.digest import digest
from jdsge.language.parser import FilterLike
from jdsge.model.baseline import Baseline
from jdsge.model.model import Model, baseline_of
from jdsge.report.labelled import plain
from jdsge.sweeps.job import Job

FORMAT, VERSION = "jdsge sweep", 2

Manifest = dict[str, Any]

# The fields that a resumed sweep must share, and what it is a sweep of if they differ.
MEANINGS = {
    "variables": "model",
    "shocks": "model",
    "parameters": "model, or other parameter values",
    "swept": "grid",
    "points": "grid",
    "points_sha256": "grid",
    "outputs": "set of outputs",
    "filter": "filter",
    "order": "order",
}


def describe(
    model: Model, names: tuple[str, ...], points: np.ndarray, job: Job, filter: FilterLike
) -> Manifest:
    baseline = baseline_of(model)
    structure = baseline.structure
    fixed = zip(structure.parameters.labels, plain(baseline.setting.values), strict=True)
    follows = {
        structure.parameters.labels[p] for p in structure.derived if not baseline.setting.pinned[p]
    }
    return {
        "format": FORMAT,
        "version": VERSION,
        "model": model.name,
        "variables": list(model.variables),
        "shocks": list(model.shocks),
        "parameters": {
            name: value for name, value in fixed if name not in names and name not in follows
        },
        "swept": list(names),
        "points": len(points),
        "points_sha256": hash_of_points(points),
        "outputs": list(job.columns),
        "filter": str(filter) if filter else None,
        "order": job.family.order,
        "chunk": job.chunk,
        "fingerprint": _fingerprint(baseline, job),
    }


def hash_of_points(points: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(points, "<f8").data).hexdigest()


def _fingerprint(baseline: Baseline, job: Job) -> str:
    """Of all that decides a point's results. If some of that cannot be read, it matches no other."""
    # The defaults pick the branch of steady states, and a copy walks there from its original's.
    defaults = baseline.setting, (baseline.original or baseline).setting
    found = digest(
        dataclasses.replace(baseline.structure, name=""),
        defaults,
        job.outputs,
        job.family.method,
        (jdsge.__version__, jax.__version__),
    )
    return uuid.uuid4().hex if found.unread else str(found)


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_count(value: object) -> bool:
    return type(value) is int and value > 0


def _are_names(value: object) -> bool:
    return isinstance(value, list) and all(map(_is_text, value))


_CHECKS: dict[str, Callable[[Any], bool]] = {
    "version": _is_count,
    "model": _is_text,
    "variables": _are_names,
    "shocks": _are_names,
    "parameters": lambda value: (
        isinstance(value, dict)
        and all(each is None or type(each) in (int, float) for each in value.values())
    ),
    "swept": lambda value: _are_names(value) and len(value) > 0,
    "points": _is_count,
    "points_sha256": _is_text,
    "outputs": _are_names,
    "filter": lambda value: value is None or _is_text(value),
    "order": _is_count,
    "chunk": _is_count,
    "fingerprint": _is_text,
}


def checked(found: object, place: object) -> Manifest:
    """The manifest that was read at `place`, of any released version. Version 1 has no fingerprint."""
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise InputError(f"{place} does not describe a sweep.")
    if _is_count(version := found.get("version")) and found["version"] > VERSION:
        raise InputError(
            f"{place} has format version {version}, and this jdsge reads up to {VERSION}. "
            "Upgrade jdsge."
        )
    found = found | {"order": found.get("order", 1)}
    if version == 1:
        found = found | {"fingerprint": ""}
    faulty = [field for field, is_sound in _CHECKS.items() if not is_sound(found.get(field, ...))]
    if faulty or found["chunk"] > found["points"]:
        field = faulty[0] if faulty else "chunk"
        fault = "is not valid" if field in found else "is missing"
        raise InputError(f"Cannot read {place}. It is damaged: `{field}` {fault}.")
    return found
