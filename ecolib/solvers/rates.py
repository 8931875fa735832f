"""The right-hand side as LSODA sees it, watched so that every failure is quick and explained."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from ecolib.inputs import Floats
from ecolib.model.codegen import ScalarFunction
from ecolib.model.coordinates import Coordinates
from ecolib.solvers.failures import Pace, Stalled, out_of_reach, singular
from ecolib.solvers.kernel import kernel
from ecolib.solvers.lsoda import LEAST_RTOL, MAX_EVALUATIONS, MAX_REJECTIONS, SENTINEL_TOLERANCE
from ecolib.solvers.problem import Problem

# Evaluations are counted in laps this long, because Python counts fastest below 256.
LAP = 250
STALL_CHECK_EVERY = 8 * LAP
PACE_CHECK_EVERY = 100 * STALL_CHECK_EVERY
EPSILON = float(np.finfo(float).eps)
# A stretch of time is entered and left this far, relatively, inside its switches.
MARGIN = 64 * EPSILON

Slopes = tuple[sympy.Expr, ...]
Sides = tuple[tuple[sympy.Basic, float], ...]  # thresholds, each with the value to hold it at


class Trial(int):
    """A budget of evaluations for a first try, which will be made again in another way if long."""


@lru_cache(maxsize=1024)
def held(slopes: Slopes, sides: Sides) -> Slopes:
    """The slopes with each threshold held at one side, so that they are smooth across it."""
    values: dict[sympy.Basic, sympy.Basic] = {}
    for node, side in sides:
        if isinstance(node, Relational):
            values |= {node.negated: sympy.S(not side), node: sympy.S(bool(side))}
        elif math.isfinite(side):
            values[node] = sympy.S(int(side))
    return tuple(slope.xreplace(values) for slope in slopes)


class _Equations(NamedTuple):
    slopes: Slopes  # du/ds, and last the sentinel's slope if there are features to watch
    parts: Slopes  # the same, with the sentinel's slope term by term


@lru_cache(maxsize=1024)
def _equations(coordinates: Coordinates, slopes: Slopes, sides: Sides) -> _Equations:
    own, terms = held(slopes, sides), held(tuple(coordinates.approaches(slopes)), sides)
    return _Equations((*own, sympy.Add(*terms)) if terms else own, own + terms)


@lru_cache(maxsize=256)
def _gradients(coordinates: Coordinates, slopes: Slopes) -> Slopes:
    padding = [sympy.S.Zero] * (len(slopes) - len(coordinates.live))
    rows = ([coordinates.derivative(slope, i) for i in coordinates.live] for slope in slopes)
    return tuple(entry for row in rows for entry in row + padding)


@dataclass(slots=True)
class Tally:
    """What every evaluation writes down. Slots make that quickest."""

    countdown: int = LAP
    end: float = 0.0
    time: float = 0.0
    point: list[float] = field(default_factory=list)
    # The end of the last step that the solver accepted.
    reached: float = 0.0
    accepted: list[float] = field(default_factory=list)


class Rates:
    """`evaluate(s, u)` is du/ds, where s is the time since the solver last started, at `origin`.

    Counting from the restart keeps the first, very short steps from being lost to rounding. If the
    equations have narrow features, u ends with a *sentinel*: the integral of `features.approach`.
    """

    def __init__(self, problem: Problem, start: float, end: float, budget: int) -> None:
        self.problem, self.start, self.end = problem, start, end
        self.budget, self.trial = budget, isinstance(budget, Trial)
        self.tally, self._spent = Tally(), 0
        self._pace = Pace(start, end)
        self._repulsion, self._undefined_at = 1e100, -math.inf
        self.cost = 1  # of an evaluation, against MAX_EVALUATIONS
        self.lagged: Callable[[float, float, list[float]], list[float]] | None = None
        self.on_step: Callable[[], None] | None = None
        self.on_lap: Callable[[], None] | None = None

    @property
    def evaluations(self) -> int:
        return self._spent + LAP - self.tally.countdown

    @property
    def undefined(self) -> bool:
        """Whether the rates were lately not finite."""
        return self._undefined_at > self.evaluations - 100

    def between(self, origin: float, stop: float) -> None:
        """Set the next stretch, which has no switch in time inside it."""
        margin = MARGIN * (max(abs(origin), abs(stop)) + max(self.problem.delays, default=0))
        low, high = min(origin, stop), max(origin, stop)
        margin = min(margin, (high - low) / 2)
        self._inside = low + (margin if low or self.lagged else 1e-9 * margin), high - margin
        self.origin, self.length = origin, high - low
        self.p = self.problem.parameters_at((origin + stop) / 2).tolist()

    def use(self, coordinates: Coordinates, slopes: Slopes = (), sides: Sides = ()) -> None:
        """On this stretch du/ds is `slopes`, by default the model's, with thresholds held."""
        self.coordinates, self._free = coordinates, slopes or coordinates.slopes
        self.slopes, self._parts = _equations(coordinates, self._free, sides)
        self._jacobian: ScalarFunction | None = None
        self._field: ScalarFunction | None = None
        clock = self.origin, coordinates.direction, *self._inside
        bind = kernel(coordinates, self.slopes)
        self.evaluate, self.inputs = bind(
            self, self.tally, self.p, *clock, self.lagged, self.on_step
        )

    def begin(self, u: list[float], floors: list[float], end: float) -> float:
        """Set the tolerances, from the floors of the plain states, and suggest the first step."""
        tally, tolerance = self.tally, self.problem.tolerance
        logs, sentinel = len(self.coordinates.logged), len(u) - len(self.coordinates.live)
        self.atol = [tolerance] * logs + [tolerance * floor for floor in floors]
        self.atol += [SENTINEL_TOLERANCE] * sentinel
        self.rtol = [LEAST_RTOL] * logs + [tolerance] * len(floors) + [LEAST_RTOL] * sentinel
        tally.time, tally.reached, tally.end = 0.0, 0.0, end
        tally.point = tally.accepted = u
        # The two ends of the last step rejected, and how many were rejected in this lap.
        self.rejected, self.setbacks, self.begun = ((0.0, u), (0.0, u)), 0, self.evaluations
        self._in_a_row, self._checked_at = 0, -math.inf
        slopes = self.slopes_at(0.0, u)
        if not math.isfinite(sum(slopes)):
            raise singular(self.origin, near="at")
        # An empty state is a different matter: its first step must be within its floor.
        empty = 0 in u[logs : logs + len(floors)]
        weights = zip(slopes, u, self.weights(u), strict=True)
        pace = max((abs(du) / w for du, x, w in weights if x or w >= tolerance), default=0)
        step = self.length * (1e-60 if empty else 1e-8)
        return max(min(step, 1 / (math.sqrt(tolerance) * pace)), 1e-300) if pace else step

    def weights(self, point: list[float]) -> list[float]:
        """The error allowed in each coordinate."""
        return [a + r * abs(x) for a, r, x in zip(self.atol, self.rtol, point, strict=True)]

    def time(self, s: float) -> float:
        return self.origin + self.coordinates.direction * s

    def slopes_at(self, s: float, point: list[float]) -> list[float]:
        """du/ds, without bookkeeping. A feature with no finite approach is left out."""
        compile, count = self.coordinates.compile, len(self.coordinates.live)
        self._field = self._field or compile(self._parts).scalar(self.p)
        try:
            inputs = self.inputs(s, point)
        except OverflowError:
            return [math.inf] * len(point)
        values = self._field(*inputs)
        slopes, terms = values[:count], values[count:]
        if not math.isfinite(sum(slopes)):  # A held branch may be undefined beyond its threshold.
            slopes = compile(self._free).scalar(self.p)(*inputs)
        return [*slopes, sum(filter(math.isfinite, terms))] if terms else slopes

    def carefully(self, s: float, point: list[float]) -> list[float]:
        slopes = self.slopes_at(s, point)
        # When it changes method LSODA may step past its end, and then refuse the last outputs.
        if s <= self.tally.end:
            if math.isfinite(s * sum(slopes)):  # A step times its slope must be finite too.
                return slopes
            self._undefined_at = self.evaluations
        self._require_room(s)
        # LSODA would accept a NaN. Wild values of alternating sign make it shorten the step.
        self._repulsion = -self._repulsion
        return [self._repulsion] * len(point)

    def jacobian(self, s: float, u: Floats) -> Floats:
        if self._jacobian is None:
            gradients = _gradients(self.coordinates, self.slopes)
            self._jacobian = self.coordinates.compile(gradients).scalar(self.p)
        try:
            entries = self._jacobian(*self.inputs(s, u.tolist()))
        except OverflowError:
            return np.zeros((len(u), len(u)))
        if not math.isfinite(sum(entries)):
            entries = [x if math.isfinite(x) else 0.0 for x in entries]
        # A long step out of a trough may land where LSODA's own algebra would overflow to NaN.
        if self._undefined_at == self.evaluations or not math.isfinite(s * sum(entries)):
            return np.zeros((len(u), len(u)))
        return np.array(entries).reshape(len(u), len(u))

    def retreat(self) -> None:
        """The solver has rejected a step, and is trying a shorter one."""
        tally = self.tally
        self._in_a_row = 1 + self._in_a_row * (tally.reached == self.rejected[0][0])
        self.rejected = (tally.reached, tally.accepted), (tally.time, tally.point)
        self.setbacks += 1
        if self._in_a_row >= MAX_REJECTIONS:
            raise Stalled
        self._require_room(tally.time)

    def _require_room(self, s: float) -> None:
        if s - self.tally.reached <= 4 * EPSILON * s:
            raise Stalled

    def check_progress(self) -> None:
        """Give up if time has stopped, or if the end is out of reach at a steady pace."""
        s = self.tally.reached
        self._spent, self.tally.countdown = self._spent + LAP, LAP
        if self._spent % STALL_CHECK_EVERY == 0:
            if s - self._checked_at <= 1e-12 * s:
                raise Stalled
            self._checked_at = s
            self._check_pace(self.time(s))
        if self.on_lap:
            self.on_lap()
        self.setbacks = 0

    def _check_pace(self, t: float) -> None:
        if self._pace.hopeless(t, self._spent * self.cost, MAX_EVALUATIONS, PACE_CHECK_EVERY):
            raise Stalled(out_of_reach(t, self.end, MAX_EVALUATIONS // self.cost))
        # A first try is given up as soon as it is plainly going to overspend.
        share = max(2 * (t - self.start) / (self.end - self.start), 0.2) if self.trial else 1
        if self._spent >= self.budget * min(share, 1):
            raise out_of_reach(t, self.end, self.budget)
