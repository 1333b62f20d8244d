"""What a sweep computes for one chunk of points."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jdsge.arrays import xp
from jdsge.arrays.staging import compiled
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.graph.capture import Captured
from jdsge.language.parser import FilterLike, Statistics, parse_statistics, split_moments
from jdsge.model.family import Family, labels_of
from jdsge.model.model import Model, baseline_of
from jdsge.model.solution import Solution
from jdsge.model.structure import Layout
from jdsge.results import labels
from jdsge.results.dynamics import law_of
from jdsge.solvers.status import Status

_BATCH_WORK = 4096  # points times the square of the variables that still fit a core's cache

Function = Callable[[Solution], object]
Output = str | Function | Mapping[str, Function]
OutputsLike = Output | Iterable[Output]


@dataclasses.dataclass(frozen=True)
class _Outputs:
    statistics: Statistics | None
    functions: tuple[Captured, ...]  # each from a solution to an array
    varied: tuple[int, ...]  # the places among the point's values in which to differentiate

    def __call__(self, family: Family, point: Array) -> tuple[Array, Array]:
        """The status, and the outputs followed by their gradients."""
        varied = np.array(self.varied, dtype=int)

        def values(moved: Array) -> tuple[Array, tuple[Array, Array]]:
            solution = family.solve(xp.updated(point, varied, moved))
            law = law_of(solution)
            parts: list[Array] = [jnp.ravel(function(solution)) for function in self.functions]
            if self.statistics:
                parts.insert(0, law.evaluate(self.statistics))
            found = jnp.concatenate([jnp.zeros(0), *parts])
            return found, (law.status, found)

        if not self.varied:
            status, found = values(point[varied])[1]
        else:
            texts = self.statistics.texts if self.statistics else ()
            few_outputs = len(texts) + len(self.functions) < len(varied) / 2
            jacobian = jax.jacrev if few_outputs else jax.jacfwd
            slopes, (status, found) = jacobian(values, has_aux=True)(point[varied])
            slopes = jnp.where(jnp.isfinite(found)[:, None], slopes, jnp.nan)
            found = jnp.concatenate([found, slopes.ravel()])
        return status, jnp.where(status == Status.OK, found, jnp.nan)


@compiled(static=(0, 1, 2))
def _chunk(
    outputs: _Outputs, batch: int, devices: tuple[Any, ...], family: Family, points: Array
) -> tuple[Array, Array]:
    def on_device(family: Family, points: Array) -> tuple[Array, Array]:
        one = functools.partial(outputs, family)
        if batch == 1:
            return jax.lax.map(one, points)
        status, values = jax.lax.map(jax.vmap(one), points.reshape(-1, batch, points.shape[1]))
        return status.ravel(), values.reshape(len(points), values.shape[2])

    if len(devices) == 1:
        return on_device(family, points)
    split = PartitionSpec("points")
    mesh = Mesh(np.array(devices), ("points",))
    return jax.shard_map(
        on_device, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split, check_vma=False
    )(family, points)


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    family: Family
    outputs: _Outputs
    fixed: Array  # the values of parameters that are not swept, but whose gradient is wanted
    columns: tuple[str, ...]
    chunk: int

    @staticmethod
    def of(
        model: Model,
        names: tuple[str, ...],
        outputs: OutputsLike,
        filter: FilterLike,
        gradients: bool | Iterable[str],
        method: str,
        chunk: int,
        order: int = 1,
    ) -> "Job":
        texts, functions = split_moments(outputs)
        statistics = parse_statistics(texts, filter) if texts else None
        labels.require(statistics.names if statistics else (), model.variables)
        if isinstance(gradients, str):
            gradients = [gradients]
        wanted = names if gradients is True else gradients or ()
        varied = list(dict.fromkeys(label for name in wanted for label in labels_of(model, name)))
        others = [label for label in varied if label not in names]
        structure = baseline_of(model).structure
        family = Family.of(model, [*names, *others], method, order)
        computed = structure.derived + structure.targeted
        if follows := [name for name in others if structure.parameters.positions[name] in computed]:
            raise InputError(
                f"{follows[0]} follows the other parameters, so it has no gradient unless it is swept."
            )

        captured = family.capture("the output", functions, int(bool(varied)))
        shapes = {name: each.shape for name, each in captured.items()}
        columns = [*texts, *Layout(shapes).labels]
        if taken := {*names, "status"} & set(columns):
            raise InputError(f"An output cannot be called {taken.pop()}: that column is taken.")
        columns += [f"d {column} / d {name}" for column in columns for name in varied]
        plan = _Outputs(
            statistics=statistics,
            functions=tuple(captured.values()),
            varied=tuple(map([*names, *others].index, varied)),
        )
        return Job(
            family=family,
            outputs=plan,
            fixed=baseline_of(model).setting.values[list(family.places[len(names) :])],
            columns=tuple(columns),
            chunk=chunk,
        )

    @property
    def size(self) -> int:
        return len(self.family.engine.dating.variables)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Statuses and outputs. Every chunk is padded to one shape, so there is one compilation."""
        devices = tuple(jax.local_devices())
        batch = per_device = math.ceil(self.chunk / len(devices))
        if devices[0].platform == "cpu":
            batch = min(per_device, max(_BATCH_WORK // self.size**2, 1))
        rows = math.ceil(per_device / batch) * batch * len(devices)
        padded = np.resize(points, (rows, points.shape[1]))
        padded = np.hstack([padded, np.tile(self.fixed, (len(padded), 1))])
        status, values = _chunk(self.outputs, batch, devices, self.family, padded)
        return np.asarray(status)[: len(points)], np.asarray(values)[: len(points)]
