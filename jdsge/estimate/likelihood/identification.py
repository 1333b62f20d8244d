"""Whether data on some variables could identify parameters, and how sharply. It needs no data."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays.staging import staged
from jdsge.errors import InputError, listing, unknown_name, warn, whole_number
from jdsge.estimate.likelihood.observables import Observables, View, observables_at
from jdsge.estimate.moments.inference import confounded
from jdsge.estimate.search.free import Free, FreeLike
from jdsge.estimate.setup import ERROR, Taking, given_values, setup_of
from jdsge.expressions import MOST_LAGS
from jdsge.language.observe import Observe, parse_observe
from jdsge.language.parser import as_texts
from jdsge.model.model import Model, baseline_of
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import labels
from jdsge.results.dynamics import solved
from jdsge.solvers.stein import stein
from jdsge.statespace.unit_roots import UNIT_RADIUS

_PANELS, _NODES = 16, 10  # of the frequencies, before any are split; and in each
_END_GAP = 1e-3  # the narrowest panel at 0 and at pi, where a spectrum may vanish
_SINGULAR = 1e-10  # an eigenvalue of the observables' coherence
_ROUNDING = 1e-12  # of a mean's largest slope
_COLUMNS = ("value", "std error", "strength", "collinearity")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class LocalIdentification(Tabular):
    """What the first-order solution's observables can tell of the parameters, near their values.

    Attributes:
        groups: For "spectrum" and "moments", lists of parameters that it cannot tell apart. One
            alone has no effect. With a unit root, there is only the first.
        strength: For each parameter: its "value"; the least "std error" that so many periods allow;
            their ratio, "strength"; and its "collinearity", which is 1 if others can mimic it.
        notes: What was taken from the model's file, and assumed of a running sum.
    """

    groups: dict[str, list[list[str]]]
    strength: Labelled
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the mean and the spectrum, which are all that normal data show, identify them."""
        return not self.groups["spectrum"]

    def to_dict(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return {"ok": self.ok, "groups": self.groups, "strength": self.strength.to_dict()}

    def _tables(self) -> list[Table]:
        notes = []
        for criterion, groups in self.groups.items():
            faults = (
                f"{each[0]} is not identified"
                if len(each) == 1
                else f"{listing(each, 99)} are collinear"
                for each in groups
            )
            notes.append(f"By the {criterion}: {'; '.join(faults) or 'all are identified'}.")
        if np.isnan(self.strength.values[:, 1]).all():
            notes.append("There are no standard errors: the observables outnumber what moves them.")
        notes += self.notes
        return [dataclasses.replace(table, notes=notes) for table in tables_of(self.strength)]


def identification(
    model: Model,
    observed: str | Iterable[str] | None = None,
    free: FreeLike | None = None,
    params: Mapping[str, float] | None = None,
    *,
    lags: int = 1,
    periods: int = 300,
    measurement_error: Mapping[str, float] | None = None,
    observe: Observe = None,
) -> LocalIdentification:
    """Check the `free` parameters at the model's values, updated by `params`, as Dynare does.

    The criteria are the rank of the derivative of the observables' means and spectrum (Qu and
    Tkachenko, 2012), and of their means and autocovariances up to `lags` (Iskrev, 2010). Standard
    errors are from Whittle's information in `periods` periods. `sd_error_y` may be free.

    `observed` is by default the columns of `observe`, or else the varobs of the model's .mod file.
    Without `free`, that file's estimated parameters are checked where its command would check them.
    """
    structure = baseline_of(model).structure
    stated = tuple(parse_observe(observe, model.variables, structure.parameters.labels))
    observed, notes = stated if observed is None and stated else observed, tuple[str, ...]()
    if free is None or (observed is None and setup_of(model)):
        model, observed, free, measurement_error, notes = _from_file(
            model, observed, free, measurement_error
        )
    known = tuple(dict.fromkeys([*model.variables, *stated]))
    names = [known[row] for row in labels.positions("variable", observed, known)]
    for name in stated:
        if name not in names:
            raise InputError(f"In `observe`: {unknown_name('observable', name, names)}")
    lags, periods = (
        whole_number("lags", lags, 0, MOST_LAGS),
        whole_number("periods", periods, 1, 10**9),
    )
    errors = labels.named("measurement_error", measurement_error)
    for name in errors.keys() - set(names):
        raise unknown_name("observable", name, names)
    if not names:
        raise InputError("Identification needs at least one observed variable.")
    model = model.with_parameters(params) if params else model
    solved(model.solve())
    sizes = {ERROR + name: float(errors.get(name, 0.0)) for name in names}
    chosen = Free.of(model, free if isinstance(free, str) else list(free), others=sizes)
    point = np.where(chosen.from_zero, 0.0, chosen.start)
    point = np.array([model.parameters.get(n, v) for n, v in zip(chosen.names, point, strict=True)])
    view = View.of(baseline_of(model).engine.labels, names, observe)
    process, slopes = observables_at(model, chosen.names, point, view, sizes)
    if view.leading:
        notes += (
            "A running sum's level is unknown, so what counts is its growth, drift included.",
        )

    units = np.where(chosen.size > 0, chosen.size, 1.0)
    slopes = Observables(*(each * units.reshape(-1, *[1] * (each.ndim - 1)) for each in slopes))
    spectrum, changes, weights = _spectrum(process, slopes)
    jacobians = {"spectrum": _relative(spectrum, changes)}
    if np.abs(np.linalg.eigvals(process.T)).max(initial=0) < UNIT_RADIUS:
        jacobians["moments"] = _moments(process, slopes, lags)
    spreads = np.sqrt(np.median(np.diagonal(spectrum, axis1=1, axis2=2).real, axis=0))
    of_means = (slopes.mean / np.maximum(np.maximum(np.abs(process.mean), spreads), 1e-300)).T
    groups = {}
    for criterion, jacobian in jacobians.items():
        whole = np.linalg.qr(
            np.vstack([_tamed(of_means), _tamed(jacobian) / np.sqrt(len(jacobian))])
        ).R
        groups[criterion] = confounded(whole, np.full(len(whole), max(np.abs(whole).max(), 1.0)))

    information = _information(process, slopes, spectrum, changes, weights, "moments" in groups)
    errors_, collinearity = _precision(periods * information, groups["spectrum"])
    with np.errstate(invalid="ignore"):
        table = np.stack(
            [point, errors_ * units, np.abs(point) / (errors_ * units), collinearity], axis=1
        )
    axes = Axis("parameter", chosen.names), Axis("measure", _COLUMNS)
    title = f"Identification from {listing(names)}, in {periods} periods"
    return LocalIdentification(
        {
            name: [[chosen.names[p] for p in each] for each in found]
            for name, found in groups.items()
        },
        Labelled(table, axes, title),
        notes,
    )


def _from_file(
    model: Model, observed: Any, free: FreeLike | None, errors: Mapping[str, float] | None
) -> tuple[Model, Any, FreeLike, Mapping[str, float] | None, tuple[str, ...]]:
    """The same arguments with the file's for those that are None, and notes on that."""
    taking = Taking(model, "free")
    setup, own = taking.setup, baseline_of(model).structure.parameters.positions
    if observed is None:
        if not (observed := setup.varobs):
            raise InputError(f"Give `observed`: {setup.place} has no varobs.")
        taking.taken.append("varobs")
    observed, point = list(as_texts(observed, "variable")), dict[str, float]()
    unseen = {ERROR + name for name in setup.varobs if name not in observed} - own.keys()
    if free is None:
        free = [name for name in setup.point() if name not in unseen]
        kept = given_values(model) if setup.bounds else free
        point = {name: setup.point()[name] for name in free if name not in kept}
        where = "priors' means" if len(setup.priors()) == len(setup.bounds) else "initial values"
        taking.taken.append(f"the parameters, at their {where}" if point else "the parameters")
    if errors is None:
        sizes = setup.prepared().options.get("measurement_error") or {}
        errors = {n: point.get(ERROR + n, size) for n, size in sizes.items() if n in observed}
        taking.taken += [f"measurement_error of {listing(errors)}"] * bool(errors)
    free = [free] if isinstance(free, str) else list(free)
    model = taking.model(free, point)
    warn(*taking.warnings)
    return model, observed, free, errors, taking.notes


def _spectrum(at: Observables, d: Observables) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """2 pi times the density (frequencies, n, n), its derivatives, and weights that average them."""
    frequencies, weights = _grid(np.linalg.eigvals(at.T))
    pairs = [_density(at, d, np.exp(-1j * each)) for each in frequencies]
    return (
        np.array([each for each, _ in pairs]),
        np.stack([each for _, each in pairs], axis=1),
        weights / np.pi,
    )


def _grid(poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and weights from 0 to pi, on panels that narrow toward the ends and each sharp peak."""
    gaps = np.maximum(np.abs(1 - np.abs(poles)), 1 - UNIT_RADIUS)
    peaks = [(0.0, _END_GAP), (np.pi, _END_GAP), *zip(np.abs(np.angle(poles)), gaps, strict=True)]
    cuts = [np.linspace(0, np.pi, _PANELS + 1)]
    for angle, gap in peaks:
        widths = 4.0 ** np.arange(
            np.floor(np.log(gap) / np.log(4)), np.log(np.pi / _PANELS) / np.log(4)
        )
        cuts += [angle - widths, angle + widths]
    ends = np.unique(np.clip(np.concatenate(cuts), 0, np.pi).round(12))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _density(at: Observables, d: Observables, z: complex) -> tuple[np.ndarray, np.ndarray]:
    inverse = z * np.linalg.inv(np.eye(len(at.T)) - z * at.T)
    left, right = at.P @ inverse, inverse @ at.R
    H = at.Q + at.P @ right
    dH = d.Q + d.P @ right + left @ d.R + left @ d.T @ right
    half = dH @ at.shocks @ H.conj().T
    change = half + half.conj().swapaxes(1, 2) + H @ d.shocks @ H.conj().T + d.noise
    return H @ at.shocks @ H.conj().T + at.noise, change


def _tamed(jacobian: np.ndarray) -> np.ndarray:
    """With no row much above one, so that a sharp peak hides nothing else."""
    return jacobian / np.abs(jacobian).max(axis=1, keepdims=True, initial=1.0)


def _outer_sizes(matrices: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
    sizes = np.where(sizes > 0, sizes, 1.0)
    return sizes[..., :, None] * sizes[..., None, :]


def _relative(spectrum: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The spectrum's Jacobian, as real rows with no units."""
    rows = (changes / _outer_sizes(spectrum)).reshape(len(changes), -1).T
    return np.vstack([rows.real, rows.imag])


def _moments(at: Observables, d: Observables, lags: int) -> np.ndarray:
    """The Jacobian of the autocovariances, in units of the standard deviations."""

    def of_product(
        a: str, middle: tuple[np.ndarray, np.ndarray], b: str
    ) -> tuple[np.ndarray, np.ndarray]:
        (A, dA), (M, dM), (B, dB) = (
            (getattr(at, a), getattr(d, a)),
            middle,
            (getattr(at, b), getattr(d, b)),
        )
        return A @ M @ B.T, dA @ M @ B.T + A @ dM @ B.T + A @ M @ dB.swapaxes(1, 2)

    def lyapunov(right: np.ndarray) -> np.ndarray:
        return _stein.now(at.T, at.T.T, right) if len(at.T) else right

    shocks = at.shocks, d.shocks
    driven, pushes = of_product("R", shocks, "R")
    V = lyapunov(driven)
    pushes = pushes + of_product("T", (V, np.zeros_like(d.T)), "T")[1]
    states = V, np.array([lyapunov(each) for each in pushes])
    variance, change = map(np.add, of_product("P", states, "P"), of_product("Q", shocks, "Q"))
    cross, moves = map(np.add, of_product("T", states, "P"), of_product("R", shocks, "Q"))
    found = [change + d.noise]
    for _ in range(lags):
        found.append(d.P @ cross + at.P @ moves)
        cross, moves = at.T @ cross, d.T @ cross + at.T @ moves
    relative = np.stack(found, axis=1) / _outer_sizes(variance + at.noise)
    return relative.reshape(len(relative), -1).T


_stein = staged()(stein)


def _information(
    at: Observables,
    d: Observables,
    spectrum: np.ndarray,
    changes: np.ndarray,
    weights: np.ndarray,
    stationary: bool,
) -> np.ndarray:
    """For one period. It is NaN if the observables have a combination with no noise at all."""
    if np.linalg.eigvalsh(spectrum / _outer_sizes(spectrum)).min(axis=1).max() < _SINGULAR:
        return np.full((len(changes),) * 2, np.nan)
    relative = np.linalg.solve(spectrum[None], changes)
    found = np.einsum("w,awij,bwji->ab", weights, relative, relative, optimize=True).real / 2
    if stationary:
        # A growth rate has no variance in the long run, and its mean is then known all but exactly.
        at_zero = _density(at, d, 1.0)[0].real
        floor = _SINGULAR * np.diag(np.diagonal(np.tensordot(weights, spectrum, 1)).real)
        found = found + d.mean @ np.linalg.solve(at_zero + floor, d.mean.T)
    return found


def _precision(information: np.ndarray, groups: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors in the information's units, and multiple correlations."""
    if np.isnan(information).any():
        return np.full(len(information), np.nan), np.full(len(information), np.nan)
    lost = np.isin(np.arange(len(information)), [place for each in groups for place in each])
    alone = np.isin(np.arange(len(information)), [each[0] for each in groups if len(each) == 1])
    sizes = np.where(alone, np.inf, np.sqrt(np.maximum(np.diagonal(information), 1e-300)))
    inflation = np.diagonal(
        np.linalg.pinv(information / np.outer(sizes, sizes), _ROUNDING, hermitian=True)
    )
    inflation = np.where(lost, np.inf, np.maximum(inflation, 1))
    errors = np.where(lost, np.inf, np.sqrt(inflation) / np.where(lost, 1.0, sizes))
    return errors, np.where(alone, np.nan, np.sqrt(1 - 1 / inflation))
