"""LSODA on long arrays: the species of a community, or the places along a line.

Each state keeps its digits down to a floor. When it falls that far, the solver starts again with a
lower one, so that no trough becomes an extinction.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ecolib.errors import SolverError
from ecolib.inputs import Floats
from ecolib.solvers.failures import Pace, Stalled, negative, out_of_reach, singular, unbounded
from ecolib.solvers.lsoda import (
    LEAST_RTOL,
    MAX_REJECTIONS,
    SENTINEL_TOLERANCE,
    SMALLEST_FLOOR,
    lsoda,
)

INSPECT_EVERY, PACE_CHECK_EVERY = 16, 20_000
# A faint inflow holds a dying state near its lowest size. Within this factor of that, it is lost.
LOST = 1e10
# The share of the time so far by which the solver looks ahead, or steps back from a stall.
GLANCE = 1e-6


class _Fallen(Exception):
    """By the time in its argument, a state has fallen to its floor."""


class ArrayRun:
    """u holds the states at each place in turn, and a community has one place.

    A subclass gives `slopes`. If the equations have narrow features it sets `watched` and gives
    their `approach`, which is integrated as a sentinel, as in `Rates`.
    """

    headroom: float  # a state's floor, as a share of its size
    depth: float  # its lowest size, likewise
    dip: float  # how far below zero a density may stray, as a share of its size
    watched = False

    def __init__(
        self, names: Sequence[str], nonnegative: bool, typical: Floats, plain: Any, limit: int
    ) -> None:
        """States that are not `plain` are logarithms. `limit` caps the evaluations."""
        self.names, self.nonnegative, self.typical = list(names), nonnegative, typical
        self.plain, self.limit, self.calls = plain, limit, 0
        self.options: dict[str, Any] = {}

    def slopes(self, t: float, u: Floats) -> Floats:
        raise NotImplementedError

    def approach(self, t: float, u: Floats, slopes: Floats) -> float:
        raise NotImplementedError

    def decode(self, u: Floats) -> Floats:
        return u

    @np.errstate(all="ignore")
    def run(self, u: Floats, times: Floats, switches: Iterable[float], tolerance: float) -> Floats:
        """The states at `times`, which come after 0, shaped (times, places, states)."""
        self.tolerance, self.end, self._first = tolerance, times[-1], self._peaks(u)
        stops = np.unique([*switches, self.end])
        self._scale = self._sizes(self._first)
        lowest = np.maximum(self.depth * self._scale, SMALLEST_FLOOR)
        y = self._through(u, times, stops, lowest)
        if self._recovered.any():  # That may be the work of the faint inflow alone.
            error, other = self._too_deep(), self._through(u, times, stops, 1e3 * lowest)
            if not np.allclose(y, other, 30 * math.sqrt(tolerance), 1e5 * LOST * lowest):
                raise error
        return y

    def _through(self, u: Floats, times: Floats, stops: Floats, lowest: Floats) -> Floats:
        t, parts, self._lowest, self._pace = 0.0, [], lowest, Pace(0.0, self.end)
        self._lost, self._recovered = np.zeros((2, len(self.names)), dtype=bool)
        for stop in stops:
            while t < stop:
                t, u, part = self._advance(t, u, stop, times)
                parts.append(part)
        y = self.decode(np.concatenate(parts)).reshape(len(times), -1, len(self.names))
        y[(y < LOST * lowest) & self._lost] = 0
        return y

    def _peaks(self, u: Floats) -> Floats:
        return np.abs(self.decode(u)).reshape(-1, len(self.names)).max(axis=0)

    def _sizes(self, peaks: Floats) -> Floats:
        return np.minimum(np.where(peaks, peaks, np.inf), self.typical)

    def _advance(self, t: float, u: Floats, stop: float, times: Floats) -> tuple[Any, ...]:
        """Towards `stop`, until the floors must change."""
        peaks, glance = self._peaks(u), min(GLANCE * stop, (stop - t) / 2)
        sizes = self._sizes(peaks if self.nonnegative else np.maximum(peaks, self._first))
        floors = np.maximum(self.headroom * sizes, self._lowest / 1e3)
        if self.plain.any():  # A state that an inflow is about to swamp cannot keep its digits.
            change = np.maximum(glance * self.slopes(t + glance, u), -np.abs(u) / 2)
            gain = np.nan_to_num(glance * self.slopes(t + glance, u + change), posinf=0)
            gain = np.minimum(gain.reshape(-1, len(peaks)).max(axis=0), 1e-3 * self.typical)
            floors = np.where(gain > peaks, np.maximum(floors, gain / 100), floors)
        densities = self.plain & self.nonnegative
        self._dying = densities & (peaks > 0) & (floors < LOST**2 * self._lowest)
        self._low = 10 * floors * (densities & (floors > self._lowest))
        self._above = peaks > self._low
        # Leaving the solver loses its outputs, so it is run again as far as it got.
        try:
            return self._stretch(t, u, stop, times, floors)
        except _Fallen as fallen:
            (stop,) = fallen.args
        except Stalled:
            stop = t + (self._reached - glance / 2) * (self._reached > 2 * glance)
        self._low = 0 * floors
        with suppress(Stalled):
            if stop > t:
                return self._stretch(t, u, stop, times, floors)
        t, growth = self.time(self._reached), self._peaks(self._last) / self.typical
        if self._recovered.any():
            raise self._too_deep()
        if growth.max() > 1e6:
            raise unbounded(self.names[growth.argmax()], t)
        raise singular(t) if self._undefined else self.too_slow(t)

    def _stretch(
        self, start: float, u: Floats, stop: float, times: Floats, floors: Floats
    ) -> tuple[float, Floats, Floats]:
        length, count, tolerance = stop - start, len(u), self.tolerance
        places = count // len(floors)
        # The solver may step beyond a switch, where it must not see the rates change.
        self._start, self._span = start, (1e-13 * stop, length - 1e-13 * stop)
        self._count, self._reached, self._last = count, 0.0, u
        self._checked, self._undefined, self._rejections = -math.inf, False, 0
        inflow = self._dying * self._lowest * 1e3 / self.end
        self._inflow = np.tile(inflow, places) if inflow.any() else None
        rtol = np.tile(np.where(self.plain, tolerance, max(tolerance / 100, LEAST_RTOL)), places)
        atol = np.tile(tolerance * np.where(self.plain, floors, 1), places)
        if self.watched:
            u, rtol, atol = np.append(u, 0), np.append(rtol, 0), np.append(atol, SENTINEL_TOLERANCE)
        pace = np.max(np.abs(self._evaluate(0.0, u)) / (atol + rtol * np.abs(u)))
        step = math.sqrt(tolerance) / (1 / length + tolerance * pace)
        if not self._above.all():
            step = min(step, 1e-10 * length * math.sqrt(self.headroom))
        wanted = times[(times > start) & (times <= stop)] - start
        options = {"rtol": rtol, "atol": atol, "h0": max(step, 1e-300), **self.options}
        path = lsoda(self._evaluate, u, wanted, length, **options)[:, :count]
        if self._reached < self._span[1] or not np.isfinite(self.decode(path)).all():
            raise Stalled
        self._low = 0 * floors
        self._inspect(stop, path[-1])
        return stop, path[-1], path[:-1]

    def time(self, elapsed: float) -> float:
        return self._start + min(max(elapsed, self._span[0]), self._span[1])

    def _evaluate(self, elapsed: float, point: Floats) -> Floats:
        t, u = self.time(elapsed), point[: self._count]
        self.calls += 1
        if not self.calls % INSPECT_EVERY:
            if self._pace.hopeless(t, self.calls, self.limit, PACE_CHECK_EVERY):
                raise self.too_slow(t)
            if not self.calls % (PACE_CHECK_EVERY // 10):
                if 0 <= self._reached - self._checked < 1e-9 * t:
                    raise Stalled
                self._checked = self._reached
            if elapsed <= self._span[1] and self.plain.any():
                self._inspect(t, u)
        slopes = self.slopes(t, u)
        if not math.isfinite(total := slopes.sum()):
            # A step out of a deep trough can overshoot far. A huge slope makes the solver retreat.
            self._undefined = True
            if elapsed - self._reached < 1e-9 * elapsed + 1e-300:
                raise Stalled
            return np.full(len(point), -1e100)
        if step := elapsed - self._reached:
            self._rejections = (self._rejections + 1) * (step < 0)
            vertical = 0 < step < 1e-14 * elapsed and abs(total) * elapsed > 1e13
            if vertical or self._rejections >= MAX_REJECTIONS:
                raise Stalled
        self._reached, self._last = elapsed, u.copy()
        if self._inflow is not None:
            slopes += self._inflow
        if not self.watched:
            return slopes
        # It fades in, since leaving a feature that has no width has no finite approach.
        fade = 1 - 1 / (1 + (1e12 * elapsed / self._span[1]) ** 2)
        return np.append(slopes, fade * self.approach(t, u, slopes))

    def _inspect(self, t: float, u: Floats) -> None:
        if not self.nonnegative:
            return
        y = self.decode(u).reshape(-1, len(self.names))
        peaks = np.abs(y).max(axis=0)
        if (below := y.min(axis=0) < -self.dip * np.maximum(peaks, self._scale)).any():
            raise negative(self.names[below.argmax()], t)
        if (self._above & (peaks < self._low)).any() and t > self._start + self._span[0]:
            raise _Fallen(t)
        self._above |= peaks > 10 * self._low
        if self._inflow is not None or self._lost.any():
            self._lost |= self._dying & (peaks < LOST * self._lowest)
            self._recovered |= self._lost & (peaks > 1e5 * LOST * self._lowest)

    def too_slow(self, t: float) -> SolverError:
        return out_of_reach(t, self.end, self.limit)

    def _too_deep(self) -> SolverError:
        return SolverError(
            f"{self.names[self._recovered.argmax()]} falls below {LOST * self.depth:g} of its "
            "size, where it cannot be followed, and later recovers. End the run sooner, or give "
            "it a small inflow."
        )
