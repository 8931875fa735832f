"""Following one run until its fate is known, and solving for the cycles that it comes round to.

A run is accounted for when it stays beside a known attractor, circles a centre, or is unbounded in
the flow's coordinates, as it also is when it tends to the edge of its face. Any other run leaves a
doubt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np

from ecolib.continuation.arclength import pin
from ecolib.continuation.cycles.recurrence import Stretch
from ecolib.continuation.notes import Doubt
from ecolib.continuation.orbits.collocation import Orbit, Orbits, pack
from ecolib.continuation.orbits.flow import Flow
from ecolib.errors import SolverError
from ecolib.inputs import Floats
from ecolib.solvers.failures import Unbounded
from ecolib.solvers.integrate import observe
from ecolib.solvers.steps import Step

# A run is made in stretches, each of twice as many of the solver's steps as the last.
FIRST_STRETCH, MAX_STEPS = 300, 20_000
# Most runs are settled by a rough look. Newton's method is kept for those that are not, and the
# precise tolerance for those whose laps close to within a rough run's error.
ROUGH, PRECISE, FIRST_LOOK = 3e-5, 1e-8, 3 * FIRST_STRETCH
# A precise lap that misses by less than this is a closed orbit.
CLOSED = 1e-5
# A run that reaches this many times the time scale of its start has stopped going round.
HORIZON = 1e12
# A state is unbounded when it is this many times the largest equilibrium, and so is its log.
RUNAWAY = 1e8
# A cycle with a smaller exponent than this holds a run for many laps, though it is unstable.
REPELS = 0.1


@dataclass
class Simulation:
    """Runs on one face at one parameter value, forwards in time or (`direction` -1) backwards."""

    flow: Flow
    values: Floats
    direction: int

    def settle(
        self, u: Floats, attractors: Callable[[], list[Floats]], add: Callable[[Orbit], None]
    ) -> Doubt | None:
        """Run from u, and `add` the cycles on the way, which may lengthen `attractors()`."""
        speed = np.abs(self.flow.jacobian(u, self.values)).max()
        length, spent, tolerance, passed = FIRST_STRETCH, 0, ROUGH, []
        while spent < MAX_STEPS and 0 < speed < np.inf:
            run, unbounded = self.run(u, HORIZON / speed, tolerance, length)
            if unbounded or (run and any(map(run.stays_near, attractors()))):
                return None
            if run is None or run.t[-1] * speed > HORIZON / 2:
                break
            drift, closing = run.drift(), list(run.laps())
            for start, miss in closing if spent >= FIRST_LOOK and run.is_near(drift) else ():
                guess = self._guess(run, start)
                if (cycle := _solved(guess)) and cycle.exponents.isolated:
                    if self._growth(cycle) > 0:
                        passed.append(cycle)
                        continue
                    add(cycle)
                    if miss < 100 * CLOSED or any(map(run.stays_near, attractors())):
                        return None
                elif miss < CLOSED and tolerance == PRECISE:
                    neutral = np.abs(guess.exponents.within).min() < 100 * CLOSED
                    return None if neutral else self._or_sliding(Doubt.CYCLE_LOST)
            if run.nears_heteroclinic_cycle(self.flow.field.factored[self.flow.present]):
                return None
            too_rough = spent >= FIRST_LOOK and not drift.any()
            if any(miss < ROUGH * (1000 if too_rough else 100) for _, miss in closing):
                tolerance = PRECISE
            # Steady progress along the envelope needs only a few laps at a time, and is not charged
            # in full.
            u, spent = run.u[-1] + drift, spent + (FIRST_STRETCH if drift.any() else length)
            length = min(length, 8 * run.steps_per_lap()) if drift.any() else 2 * length
        # Rössler's runs can spin ever faster as they escape. Backwards, no attractor is missed.
        if self.flow.exceeds(u, RUNAWAY**0.5) or self.direction < 0:
            return None
        for cycle in passed:
            add(cycle)
        chaotic = len(u) > 2 and any(self._growth(cycle) > REPELS for cycle in passed)
        return Doubt.CHAOS if chaotic else self._or_sliding(Doubt.UNSETTLED)

    def run(
        self, u: Floats, span: float, tolerance: float = 1e-3, length: int = 2000
    ) -> tuple[Stretch | None, bool]:
        """At most `length` steps, if any; and whether the run is unbounded."""
        steps: list[tuple] = []

        def keep(step: Step) -> bool:
            # The run leaves a step short of its last node if it crosses a threshold.
            (s, point), elapsed = step.nodes[-1], abs(step.t - step.origin)
            point = point if elapsed > s * (1 - 1e-9) else step.point(elapsed)
            steps.append((step.coordinates, step.t, point))
            return len(steps) == length

        u, largest = self.flow.onto_totals(u, self.values), self.flow.domain.largest
        problem = self.flow.problem(u, self.values, tolerance)
        try:
            observe(problem, self.direction * span, keep)
            unbounded = False
        except SolverError as error:
            unbounded = isinstance(error, Unbounded)
        parts = [u[None]]
        for coordinates, run in groupby(steps, itemgetter(0)):
            y, log = coordinates.decode(np.transpose([point for _, _, point in run]))
            parts.append(self.flow.coordinates(y.T, log.T))
            # A population that is taken below zero has left its face.
            unbounded |= problem.nonnegative and (y.min(axis=1) < -tolerance * largest).any()
        t, first = np.unique(np.abs([0, *map(itemgetter(1), steps)]), return_index=True)
        path = np.vstack(parts)[first]
        unbounded |= np.abs(path[-1]).max() > RUNAWAY or self.flow.exceeds(path[-1], RUNAWAY)
        return Stretch(t, path, self.flow.logged) if len(t) > 3 else None, bool(unbounded)

    def _growth(self, cycle: Orbit) -> float:
        return (self.direction * cycle.exponents.within.real).max()

    def _guess(self, run: Stretch, start: float) -> Orbit:
        u, edges = run.loop(start, self.flow, self.values)
        if self.direction < 0:
            u, edges = np.roll(u[::-1], 1, axis=0), edges[-1] - edges[::-1]
        return Orbit(Orbits(self.flow), x := pack(u, edges, self.values), x)

    def _or_sliding(self, doubt: Doubt) -> Doubt:
        return Doubt.SLIDING if self.flow.field.may_jump else doubt


def solved_at(flow: Flow, x: Floats, value: float) -> Orbit | None:
    """The cycle near x at exactly this value, on a mesh that suits it."""
    node = (rough := pin(Orbits(flow), np.append(x[:-1], value))) and rough.refined()
    return node and pin(node.curve, np.append(node.x[:-1], value), tighter=100)


def _solved(guess: Orbit) -> Orbit | None:
    """The cycle near a guess, unless that is a point, or several laps of a shorter cycle."""
    node = solved_at(guess.flow, guess.x, guess.x[-1])
    if node is None:
        return None
    swings = np.ptp(guess.u, axis=0)
    least = 1e-3 * np.where(guess.flow.logged, np.minimum(swings, 1), swings).max()
    return node if all(node.gap_from(laps) > least for laps in (2, 3, 5, 7)) else None
