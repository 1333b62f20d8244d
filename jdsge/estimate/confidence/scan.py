"""Where along a parameter's range its profile is below the cut."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from jdsge.estimate.confidence.curve import Curve, Spot
from jdsge.estimate.confidence.sets import End, Piece

_ACROSS, _TO_A_BOUND = 12, 4  # the fewest steps between two bounds, and from the centre to one
# In units of the parameter's size. Past the first, only a profile that is low or falling is followed.
_FAR, _INFINITE = 30.0, 1e6
_FAR_GROWTH = 4.0
# In units of the first step:
_BESIDE_BOUND, _FINEST, _LEAST_TOLERANCE = 1e-4, 1e-3, 1e-9
_DIGITS = 1e-6  # of an end's distance from the centre
_WITHIN_REACH = 0.5  # of the way to the cut: how far a tangent must go for a closer look
_MOST_REFINEMENTS = 150  # of one profile, in all
_CEILING = 10.0  # of the objective above the cut, so that no solution is a number to a root finder


@dataclasses.dataclass
class Scan:
    """Walk outward from the lowest minimum, look closer where the profile turns, and find the ends."""

    curve: Curve
    minima: Sequence[np.ndarray]  # the lowest, then the others that are below the cut
    step: float  # the first, about a standard error
    settled: bool = True  # false if it gave up before every end was found

    def __post_init__(self) -> None:
        free, place = self.curve.problem.free, self.curve.place
        self._centre, self._size = float(self.minima[0][place]), float(free.size[place])
        self._bounds = float(free.low[place]), float(free.high[place])
        self._refinements = iter(range(_MOST_REFINEMENTS))
        self._confirmed: set[float] = set()  # values just past an end, tried from every start

    def run(self) -> None:
        for point in self.minima:
            self.curve.visit(float(point[self.curve.place]), [point])
        for bound in self._bounds:
            self._walk(self._centre, bound)
        self._settle()

    def include(self, point: np.ndarray) -> bool:
        """Take in a point that is known to be below the cut. Returns whether it is news."""
        if not self.settled or self.covers(point):
            return False
        self.curve.visit(float(point[self.curve.place]), [point])
        self._settle()
        return True

    def covers(self, point: np.ndarray) -> bool:
        value = float(point[self.curve.place])
        margin = 2 * self._tolerance(value)
        return any(piece.low - margin <= value <= piece.high + margin for piece in self.pieces())

    def pieces(self) -> tuple[Piece, ...]:
        spots, found = self.curve.spots, []
        values = sorted(spots)
        for inside, run in itertools.groupby(enumerate(values), lambda each: spots[each[1]].inside):
            if inside:
                places = [place for place, _ in run]
                low, low_end = self._end(values[places[0] :: -1], self._bounds[0])
                high, high_end = self._end(values[places[-1] :], self._bounds[1])
                found.append(Piece(low, high, low_end, high_end))
        return tuple(found)

    def unsure(self) -> list[float]:
        """The values left out of the set although their search did not reach a minimum."""
        spots = self.curve.spots
        # The others often lose their effect at a bound. That is no doubt if the set ends before it.
        inner = sorted(v for v in spots if not any(self._is_beside(v, b) for b in self._bounds))
        low = inner[0] if inner and not spots[inner[0]].inside else -math.inf
        high = inner[-1] if inner and not spots[inner[-1]].inside else math.inf
        doubtful = (v for v, spot in spots.items() if not (spot.inside or spot.converged))
        return sorted(value for value in doubtful if low <= value <= high)

    def _end(self, outward: list[float], bound: float) -> tuple[float, End]:
        """`outward` is a piece's last value, and all those visited beyond it."""
        last, *beyond = outward
        if not beyond:
            return bound, "bound" if math.isfinite(bound) else "infinite"
        if math.isfinite(self.curve.spots[beyond[0]].excess):
            return last, "cut"
        if self._is_beside(last, bound):
            return bound, "bound"
        return last, "no solution"

    def _is_beside(self, value: float, bound: float) -> bool:
        """A model often has no solution on a bound itself, as with a persistence of one."""
        return abs(bound - value) <= 2 * _BESIDE_BOUND * self.step

    def _walk(self, origin: float, bound: float) -> None:
        last = self.curve.spots[origin]
        start = last.point
        for value in self._grid(origin, bound):
            spot = self.curve.reach(value, [start, *self.minima])
            is_far = math.isinf(bound) and abs(value - origin) > _FAR * self._size
            if is_far and not (spot.inside or spot.excess < last.excess):
                return
            start, last = spot.point if math.isfinite(spot.excess) else start, spot

    def _grid(self, origin: float, bound: float) -> Iterator[float]:
        """Steps that double from a standard error, yet leave no wide gap in the likely range."""
        room, side = abs(bound - origin), math.copysign(1, bound - origin)
        width = self._bounds[1] - self._bounds[0]
        longest = width / _ACROSS if math.isfinite(width) else room / _TO_A_BOUND
        beside = _BESIDE_BOUND * self.step
        end = room - 2 * beside if math.isfinite(bound) else _INFINITE * self._size
        distance = min(self.step, longest)
        while distance < end:
            yield origin + side * distance
            is_far = distance > _FAR * self._size
            usual = min(distance, max(self._size / 2, distance - self._size))
            distance += min((_FAR_GROWTH - 1) * distance if is_far else usual, longest)
        if math.isfinite(bound):
            yield from [bound - side * beside, bound] if room > beside else [bound]

    def _settle(self) -> None:
        for _ in self._refinements:
            self._walk_on()
            if any(self._narrow(*pair) for pair in self.curve.neighbours()):
                continue
            turn = next((pair for pair in self.curve.neighbours() if self._may_cross(*pair)), None)
            if turn is None:
                return
            starts = [self.curve.spots[each].point for each in turn]
            self.curve.visit(sum(turn) / 2, starts)
            self.curve.reach(sum(turn) / 2, starts)
        self.settled = False

    def _walk_on(self) -> None:
        """A piece may have turned up past the end of a walk, and must not pass for unbounded."""
        spots = self.curve.spots
        for last, bound in zip((min(spots), max(spots)), self._bounds, strict=True):
            is_infinite = _FAR_GROWTH * abs(last - self._centre) >= _INFINITE * self._size
            if spots[last].inside and math.isinf(bound) and not is_infinite:
                self._walk(last, bound)

    def _may_cross(self, left: float, right: float) -> bool:
        """Whether the profile turns between neighbours on one side of the cut, and might cross it."""
        spots = self.curve.spots
        if spots[left].inside != spots[right].inside or right - left < _FINEST * self.step:
            return False

        def advance(here: float, there: float) -> float:
            """The share of its way to the cut that the tangent goes."""
            spot = spots[here]
            return -spot.slope * (there - here) / spot.excess if spot.excess else 0.0

        return any(
            advance(here, there) > _WITHIN_REACH
            and (advance(there, here) > 0 or abs(spots[there].excess) > abs(spots[here].excess))
            for here, there in ((left, right), (right, left))
        )

    def _tolerance(self, value: float) -> float:
        return max(
            _DIGITS * abs(value - self._centre), _LEAST_TOLERANCE * self.step, 32 * math.ulp(value)
        )

    def _narrow(self, left: float, right: float) -> bool:
        """Close in on an end between these neighbours. Returns whether anything changed."""
        curve = self.curve
        if curve.spots[left].inside == curve.spots[right].inside:
            return False
        inner, outer = (left, right) if curve.spots[left].inside else (right, left)
        # The outer value may have been reached along a higher valley than the inner one.
        if curve.visit(outer, [curve.spots[inner].point]).inside:
            return True
        fails = math.isinf(curve.spots[outer].excess)
        if fails and outer in self._bounds and self._is_beside(inner, outer):
            return False
        if right - left > (tolerance := self._tolerance(outer)):
            self._find_end(inner, outer, tolerance / 2)
            return True
        if outer in self._confirmed:
            return False
        self._confirmed.add(outer)
        others = *self.minima[1:], *self._next_valley(inner, outer), *curve.fresh_starts(outer)
        return curve.visit(outer, others).inside

    def _next_valley(self, inner: float, outer: float) -> list[np.ndarray]:
        """The best point a good way beyond an end, which may lie in another valley than the end."""
        side, spots = math.copysign(1, outer - inner), self.curve.spots
        beyond = [
            value
            for value, spot in spots.items()
            if side * (value - outer) > self.step and math.isfinite(spot.excess)
        ]
        return [spots[min(beyond, key=lambda value: side * value)].point] if beyond else []

    def _find_end(self, inner: float, outer: float, tolerance: float) -> None:
        """The root finder's visits leave two neighbours within `tolerance` of each other."""
        from scipy.optimize import brentq

        latest, others = self.curve.spots[inner], [self.curve.spots[outer].point, *self.minima]

        def signed(value: float) -> float:
            nonlocal latest
            spot = self.curve.spots.get(value) or self.curve.reach(value, [latest.point, *others])
            latest = spot if spot.inside else latest
            return _bounded(spot)

        brentq(signed, inner, outer, xtol=tolerance, disp=False)


def _bounded(spot: Spot) -> float:
    """Never zero, at which the root finder would stop with its bracket still wide."""
    return math.tanh(spot.excess / _CEILING) or -math.ulp(0.0)
