"""A run of a model with few states, from each restart of LSODA to the next."""

from collections.abc import Callable

import numpy as np

from ecolib.inputs import Floats
from ecolib.model.coordinates import Coordinates, coordinates
from ecolib.model.features import thresholds
from ecolib.solvers.delays import Past
from ecolib.solvers.failures import SURGE, Stalled, explain
from ecolib.solvers.floors import Floors
from ecolib.solvers.lsoda import lsoda
from ecolib.solvers.problem import Problem
from ecolib.solvers.rates import Rates
from ecolib.solvers.steps import MAX_NODES, Node, Step
from ecolib.solvers.thresholds import Thresholds

# An evaluation in a run that is watched step by step takes as long as about this many others.
WATCHED_COST = 10

# Is shown each step, and stops the run by answering True.
Observer = Callable[[Step], bool]


class _Restart(Exception):
    """Leaves the solver, which is to start afresh."""


class Run:
    """Fills `y` and `log`, shaped (states, times), as it advances through `times`."""

    def __init__(
        self, problem: Problem, times: Floats, budget: int, observer: Observer | None
    ) -> None:
        self.problem, self.observer, self.stopped = problem, observer, False
        self.t, self.direction = float(times[0]), 1 if times[-1] >= times[0] else -1
        # Multiplied by the direction, all times rise.
        self.ahead = self.direction * times
        with np.errstate(divide="ignore"):
            log = np.log(np.abs(problem.y0)) if problem.log0 is None else problem.log0
        self.y, self.log = np.repeat(np.array([problem.y0, log])[:, :, None], len(times), axis=2)
        self.floors = Floors(problem, log)
        self.coordinates = self._chosen()
        self.u: list[float] = self.coordinates.encode(problem.y0, log).tolist()
        self._sentinel = 0.0
        # Outputs wait here as u, and are decoded together.
        self._waiting, self._decoded, self.filled = np.empty((len(log), len(times))), 1, 1

        self.rates = rates = Rates(problem, self.t, float(times[-1]), budget)
        self.past = Past(problem, self.t) if problem.system.lags else None
        jumps = problem.thresholds and thresholds(problem.system)
        self.thresholds = Thresholds(rates) if jumps else None
        self.watched = bool(self.past or self.thresholds or observer)
        if self.watched:
            rates.cost, rates.on_step = WATCHED_COST, self._on_step
            rates.lagged = self._lagged if self.past else None

    def advance(self, stop: float) -> None:
        """Go on to a time, before which the rates have no switch in time."""
        stops = [stop]
        while stops and self.u and not self.stopped:
            self._stop = stops[-1]
            try:
                self._stretch()
            except _Restart as restart:
                stops += restart.args
            while stops and self.t == stops[-1]:
                stops.pop()

    def finish(self) -> None:
        """Decode the outputs that are waiting."""
        span, count = slice(self._decoded, self.filled), len(self.coordinates.live)
        self.y[:, span], self.log[:, span] = self.coordinates.decode(self._waiting[:count, span])
        self._decoded = self.filled

    def _stretch(self) -> None:
        rates, origin = self.rates, self.t
        self._enter()
        floors = self.floors.of(rates, self._point())
        try:
            self._integrate(rates.length, floors, self._review)
            return
        except Stalled as stalled:
            self._relieve(stalled)
        except _Restart:
            if self.watched:
                raise
        # Leaving the solver loses its outputs, so it is run again to just before that point.
        if not self.watched and rates.tally.reached:
            self._stop = rates.time(rates.tally.reached * (1 - 1 / SURGE))
            try:
                self._integrate(abs(self._stop - origin), floors, None)
            except Stalled:
                self._stop = origin

    def _enter(self) -> None:
        rates = self.rates
        rates.between(self.t, self._stop)
        for _ in range(2):
            self._recoordinate()
            rates.use(self.coordinates)
            self._nodes: list[Node] = [(0.0, self._point())]
            if not self.floors.choose(rates, 0.0, self._point()):
                break
        if self.thresholds:
            self.thresholds.hold(self._point())
            self._nodes = [(0.0, self._point())]

    def _point(self) -> list[float]:
        return [*self.u, self._sentinel][: len(self.rates.slopes)]

    def _chosen(self) -> Coordinates:
        signs, problem = tuple(self.floors.signs), self.problem
        return coordinates(problem.system, signs, problem.nonnegative, self.direction)

    def _recoordinate(self) -> None:
        if tuple(self.floors.signs) != self.coordinates.signs:
            self.finish()
            state, self.coordinates = self.coordinates.decode(np.array(self.u)), self._chosen()
            self.u = self.coordinates.encode(*state).tolist()

    def _integrate(
        self, length: float, floors: list[float], on_lap: Callable[[], None] | None
    ) -> None:
        """One call of LSODA, up to `_stop`."""
        rates, u = self.rates, self._point()
        first_step, rates.on_lap = rates.begin(u, floors, length), on_lap
        last = self.filled if self.watched else self._outputs_until(self._stop)
        wanted = self.ahead[self.filled : last] - self.direction * self.t
        options = {"rtol": rates.rtol, "atol": rates.atol, "h0": min(first_step, length)}
        path = lsoda(
            rates.evaluate, u, wanted, length, Dfun=rates.jacobian, tcrit=[length], **options
        )
        if rates.tally.time < length * (1 - 1e-12):
            raise Stalled
        if self.watched:
            self._take((length, path[-1].tolist()))
        else:
            self._waiting[: len(self.u), self.filled : last] = path[:-1, : len(self.u)].T
            self.filled = last
            self._move_to(self._stop, path[-1].tolist())

    def _outputs_until(self, t: float) -> int:
        return int(self.ahead.searchsorted(self.direction * t, side="right"))

    def _move_to(self, t: float, point: list[float]) -> None:
        self.t, self.u = t, point[: len(self.u)]
        if len(point) > len(self.u):
            self._sentinel = point[-1]

    def _review(self) -> None:
        if self.floors.review(self.rates):
            raise _Restart

    def _relieve(self, stalled: Stalled) -> None:
        """Remove the cause of a stall, or else explain it."""
        rates, live, logs = self.rates, self.coordinates.live, len(self.coordinates.logged)
        s, point = rates.tally.reached, rates.tally.accepted
        y, log = self.coordinates.decode(np.array(point))
        surges = np.zeros(len(y))
        with np.errstate(all="ignore"):
            surges[live] = s * np.array(rates.slopes_at(s, point)[: len(live)])
            surges[live[logs:]] /= np.where(y, y, np.inf)[live[logs:]]
        if not self.floors.relieve(rates, y, surges):
            t = rates.time(s)
            raise explain(
                self.problem, t, (y, log), surges, rates.undefined, stalled.args
            ) from None

    def _lagged(self, t: float, s: float, point: list[float]) -> list[float]:
        assert self.past
        nodes, current = self._nodes, None
        if s - self.past.shortest >= nodes[-1][0] - 1e-12 * abs(t) and s > nodes[-1][0]:
            current = Step(self.coordinates, self.rates.origin, [*nodes, (s, point)])
        return self.past.lagged(t, current)

    def _on_step(self) -> None:
        if self.rates.tally.reached > self._nodes[-1][0]:
            self._take((self.rates.tally.reached, self.rates.tally.accepted))

    def _take(self, node: Node) -> None:
        """Keep a step that the solver has accepted, as far as the first threshold in it."""
        s, point = node
        step = Step(self.coordinates, self.rates.origin, [*self._nodes, node])
        if self.past and (pulse := self.past.pulse_within(self.t, step.t)):
            raise _Restart(pulse)
        if crossing := self.thresholds and self.thresholds.crossing(step):
            s, point = crossing, step.point(crossing)
        ends = s >= self.rates.length
        step.t = self._stop if ends else self.rates.time(s)
        self._nodes = step.nodes[1 - MAX_NODES :]
        self._move_to(step.t, point)
        if self.past:
            self.past.record(step)
        if self.filled < len(self.ahead) and self.ahead[self.filled] <= self.direction * step.t:
            first, self.filled = self.filled, self._outputs_until(step.t)
            u = step.points(self.direction * self.ahead[first : self.filled])
            self._waiting[: len(self.u), first : self.filled] = u[: len(self.u)]
        self.stopped = bool(self.observer and self.observer(step))
        if crossing or self.stopped:
            raise _Restart
