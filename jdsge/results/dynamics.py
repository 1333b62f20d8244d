"""`Dynamics`: a solved model, and everything that follows from its law of motion."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, Unpack

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.random import as_key
from jdsge.arrays.staging import for_users
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, SolveError, probability, warn, whole_number
from jdsge.expressions import MOST_LAGS
from jdsge.language import population
from jdsge.language.parser import FilterLike, as_filter, parse_statistics
from jdsge.report.labelled import Axis, Labelled
from jdsge.results import (
    conditional,
    higher,
    labels,
    likelihood,
    moments,
    paths,
    resolving,
    variances,
)
from jdsge.results.conditional import ConditionalForecast
from jdsge.results.labels import Selection
from jdsge.results.law import LawOfMotion
from jdsge.results.moments import Moments
from jdsge.results.observations import KalmanOptions
from jdsge.results.running import part, per_solution
from jdsge.results.smoothing import Smoothed, smooth
from jdsge.results.trends import Parameters
from jdsge.solvers.higher import Terms
from jdsge.solvers.rounding import product
from jdsge.solvers.status import Status
from jdsge.statespace import spectra
from jdsge.statespace.space import StateSpace

Names = str | Iterable[str] | None
Horizons = float | Iterable[float] | None

_MOST_PERIODS = 100_000_000
_KALMAN = "the Kalman filter needs a linear model"


@tree.node()
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Dynamics:
    """The law of motion x_t = P s_{t-1} + Q e_t, in deviations from the steady state. A pytree.

    Above first order it has further terms, which `policy` names, and results are those of the
    pruned system.

    If the solve failed, asking for a result raises `SolveError`. Inside a trace or a batch, the
    result is instead NaN at that point alone, and no gradient passes through it.

    Wherever a method takes `variables`, they may be series such as "diff(y)" or "y + cumsum(g)".
    """

    _law: LawOfMotion

    @property
    def status(self) -> Any:
        """A `Status`; inside a trace or a batch, an array of their codes."""
        return (
            Status(int(np.asarray(self._law.status))) if self._law.is_single else self._law.status
        )

    @property
    def ok(self) -> Any:
        """Whether the solution is unique, stable and accurate."""
        return (
            np.bool_(self.status == Status.OK)
            if self._law.is_single
            else self._law.status == Status.OK
        )

    @property
    def order(self) -> int:
        """Of the approximation: 1, 2 or 3."""
        return self._law.order

    @property
    def variables(self) -> tuple[str, ...]:
        """The rows of P and Q."""
        return self._law.labels.variables

    @property
    def states(self) -> tuple[str, ...]:
        """The columns of P, such as "k[-1]"."""
        return self._law.labels.states

    @property
    def shocks(self) -> tuple[str, ...]:
        """The columns of Q."""
        return self._law.labels.shocks

    @property
    def P(self) -> Array:
        """The response of each variable to each state."""
        space = self._checked.space
        return for_users(xp.divide(space.P, xp.expand_dims(space.units, -2)))

    @property
    def Q(self) -> Array:
        """The response of each variable to a unit innovation in each shock."""
        return self._checked.space.Q

    @property
    def policy(self) -> Labelled:
        """P and Q by name: `policy["c", "k[-1]"]`, `policy["c", "e"]`.

        Above first order it also has the coefficient on each product, such as "k[-1]*e" and "e*e",
        the constant "(risk)", and at order 3 its slopes, such as "(risk)*k[-1]".
        """
        axes = self._axis(None), higher.policy_columns(self._law.labels, self.order)
        return Labelled(self._checked.run(higher.policy, terms=True), axes, "Policy")

    def explain(self) -> str:
        """What the solve found, in words."""
        return f"The solve ended with status {Status(int(self._law.status)).name}."

    def irf(
        self,
        periods: int = 40,
        size: ArrayLike | None = None,
        *,
        variables: Names = None,
        shocks: Names = None,
        state: Mapping[str, ArrayLike] | None = None,
    ) -> Labelled:
        """Impulse responses, impact first: `irf()["y", "e"]`.

        By default each shock is one standard deviation, and correlated shocks are made orthogonal
        in their order (Cholesky). A `size` gives an innovation of that size to each shock alone.

        Above first order they are generalised: the change in the expected path when the impulse is
        added to the random shocks. They then depend on its size and sign, and on the `state`, which
        is as in `respond`. By default they are averages over the ergodic distribution.
        """
        periods = labels.horizon(periods)
        selection = labels.select(self._law.labels, variables, None)
        chosen = labels.positions("shock", shocks, self.shocks)
        size = None if size is None else labels.one_number("size", size)
        start = None if state is None else labels.starting_state(self._law.labels, state)
        settings = self.variables, selection, periods, chosen
        values = self._checked.run(_irf, *settings, terms=True, shared=(size, start))
        names = tuple(self.shocks[place] for place in chosen)
        sizes = tuple(self._describe_size(size, place) for place in chosen)
        axes = _steps("horizon", range(periods)), selection.axis, Axis("shock", names, sizes)
        return Labelled(values, axes, "Impulse responses", "responses")

    def respond(
        self,
        periods: int = 40,
        *,
        state: Mapping[str, ArrayLike] | None = None,
        shocks: Mapping[str, ArrayLike] | None = None,
        announced: bool = False,
        levels: bool = False,
        pruning: bool = True,
    ) -> Labelled:
        """The path from a displaced `state`, under given paths of the innovations.

        `state={"k": 0.01}` starts from that deviation of k[-1]. `shocks={"e": [0, 0, 0.01]}` gives
        innovations from period 0 on. Each is a surprise, unless all are `announced` in period 0.

        Above first order, risk moves the path from the steady state even if no shock comes. Without
        `pruning` it may explode: it is then NaN from there on, with a warning.
        """
        periods = labels.horizon(periods)
        values = self._expected_path(periods, state, shocks, announced, pruning)
        if not pruning:
            self._warn_if_exploded(values)
        if levels:
            law = self._law
            values = per_solution(paths.in_levels, (law.labels,), law.status, (values, law.mean))
        axes = _steps("period", range(periods)), self._axis(levels)
        return Labelled(
            values, axes, "Response to announced shocks" if announced else "Response", "paths"
        )

    def moments(self, filter: FilterLike = None, lags: int = 5, variables: Names = None) -> Moments:
        """Standard deviations, correlations and autocorrelations, after an optional filter."""
        lags, filter = whole_number("lags", lags, 0, MOST_LAGS), as_filter(filter)
        selection = labels.select(self._law.labels, variables, filter)
        names = selection.axis.labels
        linear = self._stationary
        tables = linear.resolve(moments.tables, names, self.variables, selection, lags)
        if filter and not is_traced(tables[0]):
            resolving.warn_of(resolving.KEPT_ROOT, names, np.isinf(np.asarray(tables[0])))
        return Moments(tables, self._law, linear, selection, lags, filter)

    def evaluate(self, expressions: str | Iterable[str], filter: FilterLike = None) -> Labelled:
        """Moment expressions such as "std(i)/std(y)", labelled by their text."""
        filter = as_filter(filter)
        statistics = parse_statistics(expressions, filter)
        law = self._stationary if self.order == 1 else self._checked.as_linear(statistics)
        values = law.resolve(
            population.evaluate_and_doubt, statistics.texts, self.variables, statistics, means=True
        )
        return Labelled(
            values, (Axis("moment", statistics.texts),), f"Moments, {filter or 'unfiltered'}"
        )

    def spectrum(
        self,
        frequencies: int | Iterable[float] = 256,
        filter: FilterLike = None,
        variables: Names = None,
        *,
        cross: bool = False,
    ) -> Labelled:
        """The spectral density, whose integral from -pi to pi is the variance: `spectrum()["y"]`.

        `frequencies` are radians per period, or a count of evenly spread ones between 0 and pi.
        With `cross`, it is the complex density of every pair: `["y", "c"]`. At the frequency of a
        unit root it is the limit, which may be infinite.
        """
        filter = as_filter(filter)
        selection = labels.select(self._law.labels, variables, filter)
        grid = labels.frequencies(frequencies)
        values = self._stationary.resolve(
            _spectrum, selection.axis.labels, self.variables, selection, grid, cross
        )
        axes = _steps("frequency", grid), *(selection.axis,) * (1 + cross)
        title = f"Spectral density, {filter or 'unfiltered'}"
        return Labelled(values, axes, title, "table" if cross else "spectrum")

    def variance_decomposition(
        self, horizons: Horizons = None, filter: FilterLike = None, variables: Names = None
    ) -> Labelled:
        """Each shock's share of the variance, from 0 to 1: `variance_decomposition()["y", "e"]`.

        With `horizons` it is of the error of a forecast that many periods ahead; `math.inf` is
        unconditional, the default. Correlated shocks are made orthogonal in their order.
        """
        self._require_first_order(
            "A variance decomposition", "shocks interact, and no share is one shock's own"
        )
        filter = as_filter(filter)
        selection = labels.select(self._law.labels, variables, filter)
        axes = Axis("variable", selection.axis.labels), Axis("shock", self.shocks)
        whole = "variance" if horizons is None else "forecast-error variance"
        title = f"Shares of the {whole}, {filter or 'unfiltered'}"
        return self._by_horizon(variances.shares, horizons, selection, axes, title, "shares")

    def conditional_variance(self, horizons: Horizons, variables: Names = None) -> Labelled:
        """The variance of the error of a forecast made `horizons` periods ahead."""
        selection = labels.select(self._law.labels, variables, None)
        title = "Variance of the forecast error"
        return self._by_horizon(variances.total, horizons, selection, (selection.axis,), title)

    def forecast(
        self,
        periods: int = 40,
        *,
        state: Mapping[str, ArrayLike] | None = None,
        shocks: Mapping[str, ArrayLike] | None = None,
        coverage: float = 0.9,
        levels: bool = False,
    ) -> Labelled:
        """Forecasts from a known `state`, with bands: `forecast()["y", "upper"]`.

        `state` and `shocks` are as in `respond`, with the shocks announced. The bands are "mean",
        "lower", "upper" and "std".
        """
        self._require_first_order("A forecast with bands", "its errors are not normal")
        periods = labels.horizon(periods)
        coverage = probability("coverage", coverage)
        shocks = labels.named("shocks", shocks, "paths")
        expected = self._expected_path(periods, state, shocks, announced=bool(shocks))
        settings = self._law.labels, coverage, levels
        values = per_solution(
            paths.forecast, settings, self._law.status, (self._law.space, self._law.mean, expected)
        )
        axes = (
            _steps("period", range(1, periods + 1)),
            self._axis(levels),
            Axis("band", paths.BANDS),
        )
        return Labelled(values, axes, f"Forecast with {coverage:.0%} bands", "forecast")

    def conditional_forecast(
        self,
        periods: int,
        paths: Mapping[str, ArrayLike],
        shocks: str | Iterable[str],
        *,
        state: Mapping[str, ArrayLike] | None = None,
        coverage: float = 0.9,
        levels: bool = False,
    ) -> ConditionalForecast:
        """A forecast in which `shocks` hold some variables on `paths`, from period 1 on.

        The first shock holds the first variable, and so on. Each is a surprise, and is zero where
        its path has NaN or has ended. The other shocks are random, and make the bands. The paths
        are deviations, or `levels`, as the results are. `state` is as in `respond`.
        """
        self._require_first_order("A conditional forecast", "its errors are not normal")
        law = self._checked
        start = labels.starting_state(law.labels, state)
        origin = law.run(conditional.origin, levels, means=True, shared=(start,))
        units = self._axis(levels).units or ()
        request = periods, paths, shocks, coverage
        return conditional.conditional_forecast(law, *origin, units, request, levels=levels)

    def simulate(
        self,
        key: Any,
        periods: int = 200,
        *,
        burn_in: int = 0,
        levels: bool = False,
        state: Mapping[str, ArrayLike] | None = None,
        pruning: bool = True,
    ) -> Labelled:
        """A path with normal shocks: `simulate(0, 200)["y"]`. `key` is a JAX key or a seed.

        It starts at the steady state, `burn_in` periods before the first one shown. `state` and
        `pruning` are as in `respond`.
        """
        periods = whole_number("periods", periods, 1, _MOST_PERIODS)
        settings = (
            self._law.labels,
            periods,
            whole_number("burn_in", burn_in, 0, _MOST_PERIODS),
            levels,
            bool(pruning),
        )
        shared = as_key(key), labels.starting_state(self._law.labels, state)
        values = self._checked.run(paths.simulate, *settings, means=True, terms=True, shared=shared)
        if not pruning:
            self._warn_if_exploded(values)
        axes = _steps("period", range(periods)), self._axis(levels)
        return Labelled(values, axes, "Simulation", "paths")

    def simulated_moments(
        self,
        key: Any,
        expressions: str | Iterable[str],
        filter: FilterLike = None,
        *,
        periods: int = 200,
        samples: int = 1000,
        burn_in: int = 200,
        coverage: float = 0.9,
    ) -> Labelled:
        """Moments as short samples would show them: `[...]["std(y)", "mean"]`.

        Each sample is filtered as data are. The summaries across samples are "mean", "std",
        "median", and the "lower" and "upper" ends of the central interval.
        """
        filter = as_filter(filter)
        statistics = parse_statistics(expressions, filter)
        labels.require(statistics.names, self.variables)
        sizes = (
            whole_number("periods", periods, 2, labels.MOST_HORIZON),
            whole_number("samples", samples, 2, _MOST_PERIODS),
            whole_number("burn_in", burn_in, 0, labels.MOST_HORIZON),
        )
        settings = self._law.labels, statistics, *sizes, probability("coverage", coverage)
        values = self._checked.run(
            paths.simulated_moments, *settings, means=True, terms=True, shared=(as_key(key),)
        )
        title = f"Moments in {samples} samples of {periods} periods, {filter or 'unfiltered'}"
        return Labelled(
            values, (Axis("moment", statistics.texts), Axis("summary", paths.SUMMARIES)), title
        )

    def loglik(self, data: Any, **options: Unpack[KalmanOptions]) -> Any:
        """The log likelihood of data whose columns are named after variables. NaN is missing.

        The data's mean is the steady state, in logs for a variable in logs. The options are:

            measurement_error: A standard deviation for each column that has one.
            presample: How many first periods only start the filter, and are not counted.
            initial: "stationary" (the default); "diffuse", for unit roots; a covariance of
                `states`; or a number, as with Dynare's lik_init=2, which is then the variance
                of each state and observable in the first period.
            demean: Take both the data's means and the model's to be zero.
            trends: For a column, the slope of a linear trend in it: a number, or a parameter's
                name. It is that times `first_period` (by default 1) in the data's first row.
            observe: For a column, the series of the model that it is, such as "y + cumsum(g)" or
                "100*diff(y)". A running sum's level is unknown.
        """
        self._require_first_order("The likelihood", _KALMAN)
        return likelihood.loglik(self._stationary, self._parameters, data, options)

    def smooth(self, data: Any, **options: Unpack[KalmanOptions]) -> Smoothed:
        """Variables and shocks as all the data reveal them. The options are those of `loglik`."""
        self._require_first_order("The smoother", _KALMAN)
        return smooth(self._stationary, self._parameters, data, options)

    def __repr__(self) -> str:
        if not self._law.is_single:
            return f"<{type(self).__name__} of {self._law.labels.name}, traced or batched>"
        return repr(self.policy) if self.ok else self.explain()

    @property
    def _parameters(self) -> Parameters:
        return Parameters()

    @property
    def _checked(self) -> LawOfMotion:
        return solved(self)._law

    @property
    def _stationary(self) -> LawOfMotion:
        """`_checked`, as the source of results that need roots no larger than one."""
        return self._checked.as_linear()

    def _require_first_order(self, what: str, why: str) -> None:
        if self.order > 1:
            raise InputError(
                f"{what} is for first order only: at order {self.order}, {why}. Solve with order=1."
            )

    def _warn_if_exploded(self, path: Array) -> None:
        if self.order == 1 or is_traced((path, self._law.status)):
            return
        solved = np.asarray(self._law.status) == Status.OK
        if len(periods := np.nonzero(np.isnan(np.asarray(path))[solved].any(axis=-1))[1]):
            warn(
                f"The unpruned path explodes, and is NaN from period {periods.min()} on. The "
                "polynomial is unstable far from the steady state, whether or not the model is. "
                "A pruned path cannot explode."
            )

    def _announced_path(self, innovations: Array, start: Array) -> Array:
        raise InputError("This solution has no rule for announced shocks.")

    def _expected_path(
        self, periods: int, state: Any, shocks: Any, announced: bool, pruning: bool = True
    ) -> Array:
        if announced:
            self._require_first_order(
                "A response to announced shocks",
                "it is not implemented (`transition` is nonlinear)",
            )
        given = (
            labels.innovations(self._law.labels, shocks, periods),
            labels.starting_state(self._law.labels, state),
        )
        law = self._checked
        values = (
            self._announced_path(*given)
            if announced
            else law.run(paths.respond, bool(pruning), terms=True, shared=given)
        )
        return part(values, np.s_[..., :periods, :])

    def _by_horizon(
        self,
        function: Any,
        horizons: Horizons,
        selection: Selection,
        axes: tuple,
        title: str,
        kind: str = "table",
    ) -> Labelled:
        array = np.asarray(math.inf if horizons is None else horizons)
        many, given = array.ndim > 0, array.ravel().tolist()
        steps = tuple(
            h if h == math.inf else whole_number("A horizon", h, 1, labels.MOST_HORIZON)
            for h in given
        )
        if not steps:
            raise InputError("Give at least one horizon.")
        source = self._stationary if math.inf in steps or self.order > 1 else self._checked
        names = selection.axis.labels
        values = source.resolve(function, names, self.variables, selection, steps)
        if many:
            return Labelled(values, (_steps("horizon", steps), *axes), title, kind)
        where = "" if steps[0] == math.inf else f", at horizon {steps[0]}"
        return Labelled(
            part(values, (..., 0, *[slice(None)] * len(axes))), axes, title + where, kind
        )

    def _axis(self, levels: bool | None) -> Axis:
        units = ("level",) * len(self.variables) if levels else self._law.labels.units
        return Axis("variable", self.variables, units)

    def _describe_size(self, size: Any, shock: int) -> str:
        if size is not None:
            return "given size" if is_traced(size) else f"size {float(size):.4g}"
        if not self._law.is_single:
            return "1 sd"
        return f"1 sd = {np.asarray(self._law.space.factor)[shock, shock]:.4g}"


AnyDynamics = TypeVar("AnyDynamics", bound=Dynamics)


def law_of(solution: Dynamics) -> LawOfMotion:
    """The way in for inner layers."""
    return solution._law


def at_first_order(solution: AnyDynamics) -> AnyDynamics:
    """The same solution without its higher terms."""
    return dataclasses.replace(solution, _law=dataclasses.replace(solution._law, terms=None))


def with_space(solution: AnyDynamics, space: StateSpace) -> AnyDynamics:
    return dataclasses.replace(solution, _law=dataclasses.replace(solution._law, space=space))


def solved(solution: AnyDynamics) -> AnyDynamics:
    """The same, unless it is one concrete solve that failed. That raises its explanation."""
    if solution._law.is_single and np.asarray(solution._law.status) != Status.OK:
        raise SolveError(solution.explain())
    return solution


def _steps(name: str, steps: Iterable[Any]) -> Axis:
    return Axis(name, tuple(steps), named=False)


def _irf(
    space: StateSpace,
    terms: Terms | None,
    size: Array | None,
    start: Array | None,
    variables: tuple[str, ...],
    selection: Selection,
    periods: int,
    shocks: tuple[int, ...],
) -> Array:
    impulses = space.factor if size is None else size * xp.eye(len(space.factor))
    chosen = impulses[:, np.array(shocks, dtype=int)]
    if terms is not None:
        return higher.responses(space, terms, chosen, start, variables, selection, periods)
    return product(variances.responses(space, variables, selection, periods), chosen)


def _spectrum(
    space: StateSpace,
    variables: tuple[str, ...],
    selection: Selection,
    frequencies: tuple[float, ...],
    cross: bool,
) -> tuple[Array, Array]:
    """The density, and which series are unresolved at some frequency."""
    signals = population.signals_of(selection.series, space, variables)
    values, infinite, unresolved = spectra.spectrum(space, signals, np.array(frequencies), cross)
    missing, limit = infinite | unresolved, xp.where(infinite, np.inf, np.nan)
    if cross:
        missing = missing[:, :, None] | missing[:, None, :]
        limit = xp.where(np.eye(signals.count, dtype=bool)[None], limit[:, :, None], np.nan)
    return xp.where(missing, limit, values), xp.any(unresolved, axis=0)
