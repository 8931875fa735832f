"""Which states a run holds in logarithms, and down to what size the others keep their digits.

A state that is a factor of its own rate is in logarithms from the start. Any other is plain, with
its error judged against its own size, and moves to logarithms if it sinks very deep. A state gives
up its digits, and is held only to a floor, while it cannot have them: as it reaches or leaves zero
in finite time, or while its rate is a difference that is mostly rounding error.
"""

import math
from functools import cached_property

import numpy as np

from ecolib.inputs import Floats
from ecolib.model.rewriting import accurate_rates
from ecolib.model.scales import typical_sizes
from ecolib.solvers.failures import SURGE
from ecolib.solvers.lsoda import SMALLEST_FLOOR
from ecolib.solvers.problem import Problem
from ecolib.solvers.rates import LAP, Rates

# These are shares of a state's typical size.
FLOOR = 1e-4
DEEP = 1e-40
# A plain state keeps its digits this much further down, more than it can fall between reviews.
HEADROOM = 1e-60
# A floor is set this many times higher than the state, and kept for this many laps at first.
LEEWAY, LAPS_KEPT = 1e4, 4


class Floors:
    def __init__(self, problem: Problem, log: Floats) -> None:
        self.problem, self.factored = problem, _factored(problem)
        starts = zip(self.factored, problem.y0.tolist(), log.tolist(), strict=True)
        # As for `Coordinates`.
        self.signs = [
            0 if not factored else None if size == -math.inf else int(math.copysign(1, y))
            for factored, y, size in starts
        ]
        self._fed = [i for i, f in enumerate(self.factored) if not f and i not in problem.floors]
        for i in self._fed if problem.nonnegative else ():
            self.signs[i] = int(-math.inf < log[i] < math.log(DEEP * self.sizes[i]))
        self._floors: dict[int, float] = {}
        # When to try again without a state's floor, and how many laps to wait the next time.
        self._due: dict[int, float] = {}
        self._patience = dict.fromkeys(range(len(log)), LAPS_KEPT)

    @cached_property
    def _scales(self) -> tuple[Floats, Floats]:
        return typical_sizes(self.problem.system, self.problem.p)

    @cached_property
    def sizes(self) -> list[float]:
        return self._scales[0].tolist()

    def of(self, rates: Rates, u: list[float]) -> list[float]:
        """The floor of each plain state, on a stretch that starts at u."""
        floors, given, slopes = [], self._floors | dict(self.problem.floors), None
        for k, i in enumerate(rates.coordinates.plain, len(rates.coordinates.logged)):
            floor = given.get(i) or DEEP * HEADROOM * self.sizes[i]
            if i not in given and abs(u[k]) < DEEP * self.sizes[i]:
                slopes = slopes or rates.slopes_at(0.0, u)
                reach = abs(u[k]) + abs(slopes[k]) * rates.length
                floor = min(floor, HEADROOM * reach or math.inf)
            floors.append(max(floor, SMALLEST_FLOOR))
        return floors

    def choose(self, rates: Rates, s: float, point: list[float]) -> bool:
        """Drop floors that are outgrown, and move deep states to logarithms. Say if any changed.

        At a restart, which costs nothing more, states that have recovered move back.
        """
        if not (self._fed or self._floors):
            return False
        t, y = rates.inputs(s, point)
        before = self.signs.copy(), len(self._floors)
        for i, floor in list(self._floors.items()):
            if abs(y[i]) > floor or (y[i] and rates.evaluations > self._due[i]):
                self._patience[i] = LAPS_KEPT if abs(y[i]) > floor else 2 * self._patience[i]
                self.signs[i] = int(math.copysign(1, y[i])) if self.factored[i] else 0
                del self._floors[i]
        free = [i for i in self._fed if self.problem.nonnegative and i not in self._floors]
        deep = [i for i in free if y[i] < FLOOR * self.sizes[i] and (y[i] or self.signs[i])]
        needy = {i for i in deep if y[i] < DEEP * self.sizes[i] and not (s and self.signs[i])}
        if needy:  # An inflow that swamps a state would make its logarithm leap.
            inflows, least = self._plain_rates(rates, t, y), SMALLEST_FLOOR / HEADROOM
            deep = [i for i in deep if not inflows[i] * rates.length > max(SURGE * y[i], least)]
        # Each change of coordinates needs new code, so all the low go with the first that must.
        deep = deep if needy.intersection(deep) else []
        for i in free:
            self.signs[i] = int(i in deep or bool(s and self.signs[i]))
        return (self.signs, len(self._floors)) != before

    def review(self, rates: Rates) -> bool:
        """After a lap, give a floor to each state whose noise holds the solver up, and `choose`."""
        s, point = rates.tally.reached, rates.tally.accepted
        if not (self._fed or self._floors) or not s:
            return False
        y, live = rates.inputs(s, point)[1], rates.coordinates.live
        small = [k for k, i in enumerate(live) if i in self._fed and self._is_small(i, y[i])]
        if small and rates.setbacks > 1:
            noise, step = _noise(rates, small), rates.rejected[1][0] - rates.rejected[0][0]
            allowed = np.array(rates.weights(point)) / 100
            if (noise * step > allowed)[small].any():
                # A state that relaxes quickly forgets its errors within a step.
                memory = 1 / (1 / step + np.abs(np.diag(rates.jacobian(s, np.array(point)))))
                noisy = [k for k in small if noise[k] * memory[k] > allowed[k]]
                if sum(self._raise(rates, k, y[live[k]], noise[k]) for k in noisy):
                    return True
        return self.choose(rates, s, point)

    def relieve(self, rates: Rates, y: Floats, surges: Floats) -> bool:
        """If one state's digits have stalled the solver, give it a floor and say so."""
        live, (start, end) = rates.coordinates.live, _rejected(rates)
        with np.errstate(all="ignore"):
            changes = np.abs(_slopes(rates, end) - _slopes(rates, start))
            errors = np.nan_to_num(changes / rates.weights(rates.rejected[0][1]), nan=np.inf)
        k = int(errors[: len(live)].argmax())
        i, vanishing = live[k], surges[live[k]] < -SURGE
        if i in self.problem.floors or not self._is_small(i, y[i]):
            return False
        if self.signs[i] and self.factored[i] and not vanishing:
            return False
        return self._raise(rates, k, y[i], _noise(rates, [k])[k], vanishing)

    def _is_small(self, state: int, y: float) -> bool:
        return abs(y) < FLOOR * max(self.sizes[state], abs(self.problem.y0[state]))

    def _raise(self, rates: Rates, k: int, y: float, noise: float, vanishing: bool = False) -> bool:
        """Raise a coordinate's floor above its noise, if that is safe and there is room."""
        i = rates.coordinates.live[k]
        if self.signs[i]:
            noise *= abs(y)
            if abs(y) < SMALLEST_FLOOR and not vanishing:
                # It may be rounded to zero only if an inflow is about to swamp it, and that does
                # not come from other states as rare, which may depend on it.
                s, *point = _rejected(rates)[1].tolist()
                for j in range(len(rates.coordinates.logged)):
                    if j == k or rates.tally.accepted[j] < math.log(SMALLEST_FLOOR):
                        point[j] = -math.inf
                if not self._plain_rates(rates, *rates.inputs(s, point))[i] > SMALLEST_FLOOR:
                    return False
        old = self._floors.get(i, SMALLEST_FLOOR)
        swing = noise * min(float(self._scales[1]), rates.length) / self.problem.tolerance
        highest = FLOOR * max(self.sizes[i], abs(self.problem.y0[i]))
        floor = max(LEEWAY * abs(y), LEEWAY * old, 10 * swing if math.isfinite(swing) else 0)
        self._floors[i], self.signs[i] = highest if vanishing else min(floor, highest), 0
        self._due[i] = 2 * rates.evaluations - rates.begun + LAP * self._patience[i]
        return self._floors[i] > old

    def _plain_rates(self, rates: Rates, t: float, inputs: list[float]) -> list[float]:
        system = self.problem.system
        field = system.field.scalar(rates.p)(t, inputs[: len(system.inputs)])
        return [rates.coordinates.direction * rate for rate in field]


def _rejected(rates: Rates) -> list[Floats]:
    """The time and u at each end of the last step rejected.

    The solver's own far end may be wild, so Euler's serves if it too shows a reason to reject.
    """
    start, end = (np.array([s, *point]) for s, point in rates.rejected)
    with np.errstate(all="ignore"):
        step, slopes = end[0] - start[0], _slopes(rates, start)
        tame = start + step * np.append(1.0, slopes)
        error = step * np.abs(_slopes(rates, tame) - slopes)
    return [start, end if (error < rates.weights(rates.rejected[0][1])).all() else tame]


def _slopes(rates: Rates, place: Floats) -> Floats:
    return np.array(rates.slopes_at(float(place[0]), place[1:].tolist()))


def _noise(rates: Rates, suspects: list[int]) -> Floats:
    """The rounding error in each slope: its jump between neighbouring numbers in a rejected step.

    Bisection closes in on the largest. A kink or a steep slope leaves no jump at the end of it.
    Where other states offset the jumps it can miss them, so each state's last digit counts too.
    """
    ends = _rejected(rates)
    weights = np.array(rates.weights(rates.rejected[0][1]))[suspects]

    with np.errstate(all="ignore"):
        values = [_slopes(rates, end) for end in ends]
        for _ in range(52):
            value = _slopes(rates, middle := (ends[0] + ends[1]) / 2)
            before, after = ((np.abs(value - x)[suspects] / weights).max() for x in values)
            side = int(before > after)
            ends[side], values[side] = middle, value
        s, point = rates.rejected[0][0], np.array(rates.rejected[0][1])
        last_digits = np.abs(rates.jacobian(s, point)) @ np.spacing(np.abs(point))
        return np.nan_to_num(np.maximum(np.abs(values[1] - values[0]), last_digits), posinf=0.0)


def _factored(problem: Problem) -> list[bool]:
    """Which states are factors of their own rates, and not only seem so, as in x**n at n = 0."""
    system, y0 = problem.system, problem.y0.tolist()
    factored = [rate is not None for rate in accurate_rates(system)[1]]
    if 0 in y0:
        rates = system.field.scalar(problem.p)(0.0, y0 + [y0[lag.state] for lag in system.lags])
        escapes = [y == 0 and 0 < abs(rate) < math.inf for y, rate in zip(y0, rates, strict=True)]
        factored = [f and not e for f, e in zip(factored, escapes, strict=True)]
    return [f and i not in problem.floors for i, f in enumerate(factored)]
