"""The orbits that close after a fixed number of legs, as a curve along one parameter."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ecolib.continuation.arclength import apart, norm, pin
from ecolib.continuation.field import FINEST_FEATURE
from ecolib.continuation.orbits.floquet import Exponents, log_eigenvalues
from ecolib.continuation.periodic import Periodic, PeriodicCurve
from ecolib.continuation.shooting.stroboscope import Images, Stroboscope
from ecolib.errors import SolverError
from ecolib.inputs import Floats
from ecolib.model.conservation import within_totals
from ecolib.model.scales import typical_sizes
from ecolib.solvers.integrate import solve

_DAMPED_STEPS, _SETBACKS = 16, 3
_FLAT = 1e-6  # a state of either sign that stays below this share of its usual size is zero


class Loop(Periodic):
    """One closed orbit. `y` has the states at the start of each leg, shaped (legs, states)."""

    curve: "LoopCurve"

    def __init__(self, curve: "LoopCurve", x: Floats, *slope: Any) -> None:
        super().__init__(curve, x, *slope)
        self.view, self.flow, self.y = curve.view, curve.flow, curve.pattern.decode(x[:-1])
        self.u = self.flow.coordinates(self.y)
        self.period, self.family = curve.turns * self.view.period, (self.flow, curve.turns)
        self.cost, self.too_long = self.view.cost, curve.turns > self.view.max_turns

    @property
    def is_equilibrium(self) -> bool:
        """Of a map without a forcing. The branches of those are followed with all equilibria."""
        return len(self.y) == 1 and not self.view.system.forced

    @cached_property
    def exponents(self) -> Exponents:
        images = self.curve.images(self.x)

        def among(states: np.ndarray) -> np.ndarray:
            factors = np.nan_to_num(images.transfers[:, states][:, :, states])
            logs = log_eigenvalues(factors, max(np.linalg.slogdet(factors)[1].sum(), -1e4))
            # Broods that take turns have several leading multipliers. The positive one comes first.
            return logs[np.lexsort((abs(logs.imag), -logs.real.round(9)))] + images.gains[states]

        within = among(self.flow.present) if self.flow.present.size else np.empty(0, dtype=complex)
        within = within_totals(self.view.system, within, self.period, logarithms=True)
        rare = [among(invader.stages) for invader in self.flow.invaders]
        others = np.array([log for logs in rare for log in logs[1:]])
        return Exponents(within, np.array([logs[0] for logs in rare]), others, self.view.noise)

    @cached_property
    def course(self) -> tuple[Floats, Floats]:
        """Without a forcing to keep time, it starts at its lowest point."""
        first = 0 if self.view.system.forced else self.y.sum(axis=1).argmin()
        t, y = self.view.course(np.roll(self.y, -first, axis=0), self.curve.p(self.x[-1]))
        flat = ~self.curve.keeps_sign & (np.abs(y).max(axis=1) < _FLAT * self.view.domain.usual)
        return t, np.where(flat[:, None], 0, y)

    @cached_property
    def gap(self) -> float:
        if self.curve.turns % 2:
            return 1.0
        first, second = np.split(self.y, 2)
        sizes = np.where(self.curve.keeps_sign, abs(first) + abs(second), self.view.domain.usual)
        return norm(np.nan_to_num((first - second) / sizes).ravel()) / len(first) ** 0.5

    def in_step(self, y: Floats) -> Floats:
        """Another orbit of as many legs, from whichever of its turns brings it nearest to this."""
        turns = (np.roll(y, k, axis=0) for k in range(0, len(y), self.view.legs))
        return min(turns, key=lambda each: np.abs((each - self.y) / self.view.domain.usual).sum())

    def twice(self) -> "Loop":
        return guessed(self.view, np.vstack([self.y, self.y]), self.x[-1])

    def halved(self) -> "Loop | None":
        return None if self.curve.turns % 2 else self._beside(np.mean(np.split(self.y, 2), axis=0))

    def without(self, lost: np.ndarray) -> "Loop | None":
        return self._beside(self.y * ~np.isin(range(self.y.shape[1]), self.flow.present[lost]))

    def _beside(self, y: Floats) -> "Loop | None":
        loop = closed(self.view, y, self.x[-1])
        return None if loop is None or loop.is_equilibrium else loop

    def with_invader(self, index: int) -> Iterator["Loop"]:
        """A few laps of a run give the rare stages their proportions, and any states downstream."""
        view, legs, stages = self.view, len(self.y), self.flow.invaders[index].stages
        times, usual = np.arange(4.0 * legs) * (view.period / view.legs), view.domain.usual
        start, absent = self.y[0].copy(), np.isin(range(len(usual)), self.flow.absent)
        for sign in (1,) if view.field.model.nonnegative else (1, -1):
            start[stages] = sign * 1e-12 * usual[stages]
            with suppress(SolverError):
                run = solve(view.problem(start, self.curve.p(self.x[-1]), 1e-8), times).y.T[-legs:]
                y = np.where(absent, run / np.abs(run / usual)[:, stages].max(), self.y)
                curve, x = (guess := guessed(view, y, self.x[-1])).curve, guess.x
                yield Loop(curve, x, np.append((absent & (y != 0))[curve.pattern.live], 0.0))

    def neutral_mode(self) -> Floats | None:
        curve, scale = self.curve, self.scale[:-1]
        matrix = curve.equations(self.x, rough=True)[1][:, :-1] * scale
        rows = np.roll(scale, -np.count_nonzero(curve.pattern.live[0]))[:, None]
        _, strengths, directions = np.linalg.svd(np.nan_to_num(matrix / rows))
        return np.append(directions[-1] * scale, 0) if (strengths[-1:] < 1e-3).any() else None


class LoopCurve(PeriodicCurve[Loop]):
    """Each leg must end where the next begins. The unknowns: their starts, then the parameter."""

    node = Loop
    parameters = slice(-1, None)
    max_steps = 600

    def __init__(self, view: Stroboscope, y: Floats) -> None:
        """The curve of the orbits with the same zeros and signs as y."""
        domain, pattern = view.domain, view.pattern(y)
        self.view, self.pattern, (self.axis,) = view, pattern, domain.axes
        self.flow, self.turns = domain.flow_through(np.abs(y).max(axis=0)), len(y) // view.legs
        self.lower, self.upper = np.array([self.axis.low]), np.array([self.axis.high])
        self.keeps_sign = pattern.signs.any(axis=0)
        self.logged = pattern.signs[pattern.live] != 0
        self.sizes = np.broadcast_to(domain.usual, y.shape)[pattern.live]
        if view.noise > 1e-8:  # the equations are themselves only as good as an integration
            self.tighter, self.crossing_step, self.shortest_step = 100, 3e-3, view.nudge
            self.max_step, self.max_turn, self.accuracy = 0.3, 0.3, 1e-4

    def p(self, value: float) -> Floats:
        return self.view.field.parameters(np.array([value]))

    def scale(self, x: Floats) -> Floats:
        u, breadth = x[:-1], 2 * math.sqrt(len(self.pattern.live))
        depths = 1 + np.abs(u - np.log(self.sizes)) / 3
        states = np.where(self.logged, depths, np.abs(u) + self.sizes) * breadth
        return np.append(states, self.axis.scale(x[-1]))

    def images(self, x: Floats, rough: bool = False) -> Images:
        try:
            return self.view.images(self.flow, self.pattern, x[:-1], self.p(x[-1]), rough)
        except SolverError:
            unknown = np.full((*self.pattern.live.shape, self.pattern.live.shape[1]), np.nan)
            return Images(x[:-1] * np.nan, unknown, unknown, unknown[0, 0])

    def equations(self, x: Floats, rough: bool = False) -> tuple[Floats, Floats]:
        """If `rough`, they are quicker, and lack the derivative by the parameter."""
        live, (u, slopes, *_) = self.pattern.live, self.images(x, rough)
        blocks, legs = np.zeros(live.shape * 2), np.arange(len(live))
        blocks[legs, :, legs] = slopes
        blocks[legs, :, np.roll(legs, -1)] -= np.eye(live.shape[1])
        column = np.zeros(len(u))
        if not rough and self.axis.name and len(u):
            # A difference also sees the switches in time that the parameter moves.
            step = self.view.nudge * self.axis.scale(x[-1])
            step *= 1 if x[-1] + step < self.axis.high else -1
            column = (self.images(np.append(x[:-1], x[-1] + step)).u - u) / step
        matrix = np.column_stack([blocks[self.pattern.next().live][:, live], column])
        return u - np.roll(x[:-1], -np.count_nonzero(live[0])), matrix

    def offset(self, node: Loop, target: Loop) -> Floats:
        """From whichever of the orbit's turns is nearest, since a cycle has no first one."""
        (live, signs), legs = self.pattern, np.arange(len(node.y))
        y = node.y[legs - legs[:: self.view.legs, None]]
        gaps = np.where(signs, np.log(y / target.y), y - target.y)[:, live] / target.scale[:-1]
        alike = np.isfinite(gaps).all(axis=1) & ~y[:, ~live].any(axis=1)
        least = min(gaps[alike], key=norm, default=np.ones(gaps.shape[1]))
        return np.append(least, (node.x[-1] - target.x[-1]) / target.scale[-1])

    def may_have_jumped(self, first: Loop, second: Loop, length: float) -> bool:
        passed = np.ptp(self.view.landmarks.searchsorted([first.x[-1], second.x[-1]]))
        over_a_feature = passed > 1 and length > FINEST_FEATURE
        return over_a_feature or super().may_have_jumped(first, second, length)


def guessed(view: Stroboscope, y: Floats, value: float) -> Loop:
    """States at the start of each leg, as a node that has not been corrected."""
    x = np.append((curve := LoopCurve(view, y)).pattern.encode(y), value)
    return Loop(curve, x, np.ones(len(x)))


def closed(view: Stroboscope, y: Floats, value: float, known: Iterable[Loop] = ()) -> Loop | None:
    """The orbit that a damped Newton's method reaches from a guess, in its fewest turns.

    Each step may be a costly integration, so it stops as soon as it is heading for a `known` orbit,
    or for none.
    """
    curve, x = (guess := guessed(view, y, value)).curve, guess.x
    known = [n for n in known if n.flow is curve.flow and not curve.turns % n.curve.turns]
    twins = [guessed(view, np.resize(loop.y, y.shape), value) for loop in known]
    setbacks, last = 0, np.inf
    for _ in range(_DAMPED_STEPS):
        residual, matrix = curve.equations(x, rough=True)
        try:
            step = np.linalg.solve(matrix[:, :-1], residual)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(size := norm(step / curve.scale(x)[:-1])):
            return None
        x[:-1] -= step / max(1, 2 * size)
        here = Loop(curve, x, guess.tangent)
        if any(apart(twin, here) < min(size / 10, 0.02) + 1e-6 for twin in twins):
            return None
        setbacks, last = setbacks + (size > 0.9 * last), size
        if size < 1e-4 or setbacks > _SETBACKS:
            break
    if size > 1e-3 or not (loop := pin(curve, x, tighter=curve.tighter)):
        return None
    y, sizes = loop.y, typical_sizes(view.system, curve.p(value))[0]
    for legs in range(view.legs, len(y) // 2 + 1, view.legs):
        repeats = abs(np.roll(y, legs, axis=0) - y) <= 1e-6 * np.where(
            curve.keeps_sign, abs(y), sizes
        )
        if not len(y) % legs and repeats.all():
            return closed(view, y[:legs], value, known)
    return loop
