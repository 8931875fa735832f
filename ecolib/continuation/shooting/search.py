"""The closed orbits at one value of the parameter, from runs and from Newton's method."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice
from math import isqrt
from typing import Any

import numpy as np
import sympy

from ecolib.continuation.arclength import apart
from ecolib.continuation.domain import Domain
from ecolib.continuation.notes import Doubt
from ecolib.continuation.shooting.orbit import Loop, closed
from ecolib.continuation.shooting.stroboscope import Seasons, Stroboscope, stay_absent
from ecolib.errors import SolverError
from ecolib.inputs import Floats
from ecolib.model.model import is_map
from ecolib.model.scales import typical_sizes
from ecolib.model.system import System
from ecolib.solvers.integrate import solve
from ecolib.solvers.members import solve_members
from ecolib.steady.solve import find_roots

MAX_FACES, MAX_LEGS_SOUGHT = 64, 400
# For maps and for seasons: the starts on each face, and on each side of an unstable cycle; the most
# turns in a cycle that a run can find, and in one that Newton's method seeks.
STARTS, STARTS_BESIDE = (24, 8), (12, 2)
MAX_TURNS, MAX_UNSTABLE_TURNS = (64, 12), (8, 2)
# Likewise, the turns in each round of runs, and how often Newton's method may then find nothing,
# before it is cheaper to run on.
ROUNDS = ((100, 0), (300, 2), (4_000, 24)), ((30, 2), (100, 2), (400, 8))
# A map's runs advance together, so `cycles` can afford this many more, to find small basins.
CROWD = 1000
# A run has arrived when each state is within the first share of an attractor's. The second will do
# if Newton's method finds no other attractor there.
ON, NEAR = 1e-3, 0.03
VANISHED = 1e-4  # a species below this share of its size may be dying out


class LoopSearch:
    """At a seeded value. It adds to `cycles`, where equilibria count as orbits of one turn."""

    organisers = None  # a diagram may follow all the unstable cycles in chaos

    def __init__(self, view: Stroboscope, value: float) -> None:
        self.domain, self.view, self.value = view.domain, view, value
        self.values, self.in_doubt, self.cycles = np.array([value]), False, list[Loop]()
        self.p, self.slow = view.field.parameters(self.values), isinstance(view, Seasons)
        self.resting = _resting_states(view, value)
        largest = np.abs(self.resting).max(axis=0, initial=0)
        self.sizes = np.where(largest, largest, typical_sizes(view.system, self.p)[0])

    def find_all(self) -> None:
        self._find(8, 0 if self.slow else CROWD // self.view.legs)
        # In one state, a period that is no power of 2 implies endless others (Sharkovskii's
        # theorem). In more, two such families are taken as a sign of the same.
        odd = {(turns := loop.curve.turns) // (turns & -turns) for loop in self.cycles} - {1}
        if len(odd) > (len(self.sizes) > 1):
            self.domain.note(Doubt.TOO_MANY, subject="unstable cycles")

    def probe(self, at_end: bool) -> None:
        """For a diagram, which follows the new cycles in the order that they are left in."""
        known = len(self.cycles)
        self._find(4 if at_end else 1)
        new = [loop for loop in self.cycles[known:] if not loop.is_equilibrium]
        self.cycles[known:] = sorted(new, key=lambda loop: loop.period)

    def _find(self, unstable_turns: int, crowd: int = 0) -> None:
        """Every attractor, and the other orbits of up to so many turns."""
        for y in self.resting:
            self.add(np.tile(y, (self.view.legs, 1)))
        faces = [*islice(_faces(self.domain), MAX_FACES + 1)]
        if len(faces) > MAX_FACES:
            self.domain.note(Doubt.TOO_MANY, subject="combinations of species")
        for face in faces[:MAX_FACES]:
            starts = self._starts(face, STARTS[self.slow])
            self._settle(starts, face)
            if crowd and not self.domain.notes:
                self._settle(self._starts(face, crowd), face)
            self._find_unstable(starts, unstable_turns)
            if not self.slow and self.domain.field.model.nonnegative:
                self._find_broods(face, unstable_turns)
        stable: list[Loop] = []
        for loop in self.cycles:  # the list grows meanwhile
            if (loop.exponents.real_parts() < 0).all():
                # A threshold lies between two attractors.
                for y in (loop.in_step(x.y) for x in stable if x.y.shape == loop.y.shape):
                    for share in (0.1, 0.3, 0.5, 0.7, 0.9):
                        self.add(share * y + (1 - share) * loop.y)
                stable.append(loop)
            # A doubled cycle lies on either side of the one that it came from.
            self._keep(loop.halved())
            # In chaos the unstable cycles are endless.
            if loop.exponents.repels and not (loop.is_equilibrium or self.domain.notes):
                self._leave(loop)

    def add(self, guess: Floats) -> None:
        self._keep(closed(self.view, guess, self.value, self.cycles))

    def _keep(self, loop: Loop | None) -> None:
        if loop and (np.abs(loop.exponents.within) > 100 * self.view.noise).all():
            known = (other for other in self.cycles if other.family == loop.family)
            if all(apart(other, loop) > 1e-5 for other in known):
                self.cycles.append(loop)

    def _starts(self, face: Any, count: int) -> Floats:
        """Shaped (states, starts): beside each resting state, and scattered among them."""
        random = np.random.default_rng(0)
        strata = random.permuted(np.tile(np.arange(count), (len(face), 1)), axis=1)
        shares = (strata + random.random(strata.shape)) / count
        scattered = (3 * shares**3 + 1e-3) * self.sizes[:, None]
        if not self.domain.field.model.nonnegative:
            scattered *= random.choice([-1, 1], scattered.shape)
        nearby = self.resting[~self.resting[:, ~face].any(axis=1)].T
        nearby = (nearby + 1e-3 * self.sizes[:, None]) * random.uniform(0.95, 1.05, nearby.shape)
        given = [list(self.domain.field.start.values())] if self.domain.field.start else []
        return np.column_stack([nearby, scattered, *given]) * face[:, None]

    def _run(self, starts: Floats, legs: Any) -> Floats:
        """Shaped (runs, numbered legs, states), without those that leave the model's bounds."""
        p = np.tile(self.p[:, None], starts.shape[1])
        times = legs * self.view.period / self.view.legs
        y = solve_members(self.view.problem(starts, p, 1e-6), times)[0].transpose(1, 2, 0)
        return y[np.isfinite(y).all(axis=(1, 2))]

    def _leave(self, loop: Loop) -> None:
        """Run along a cycle's unstable manifold, which may cross several very small basins.

        Each orbit on it passes once between a distance and that distance times the multiplier, so
        the starts are spread over such a stretch, on both sides.
        """
        y, count = loop.y[0], STARTS_BESIDE[self.slow]
        shares = np.exp(-loop.exponents.within[0].real * np.arange(count) / count)
        nudge = 1e-4 * np.random.default_rng(0).uniform(-1, 1, len(y))
        nudge *= np.where(loop.curve.keeps_sign, y, self.sizes)
        self._settle(
            y[:, None] + np.outer(nudge, [*shares, *-shares]),
            ~np.isin(range(len(y)), loop.flow.absent),
        )

    def _find_unstable(self, starts: Floats, most: int) -> None:
        legs = self.view.legs
        most = min(most, MAX_UNSTABLE_TURNS[self.slow], MAX_LEGS_SOUGHT // legs)
        for start in starts.T if self.view.system.forced else ():
            self.add(np.tile(start, (legs, 1)))
        for y in self._run(starts, np.arange(most * legs + 1)) if most > 1 else ():
            for turns in range(2, most + 1):
                self.add(y[: turns * legs])
        # A cycle that repels in every direction attracts the runs backwards in time.
        times = np.arange(5 * legs, -1.0, -1) * (self.view.period / legs)
        for start in starts.T if self.slow else ():
            with suppress(SolverError):
                y = solve(self.view.problem(start, self.p, 1e-6), times, 5_000).y
                self.add(y.T[::-1][:legs])

    def _find_broods(self, face: Any, most: int) -> None:
        """Where stages take turns, a year class that is missing stays missing, and moves on."""
        stages, legs = np.flatnonzero(face & ~self.view.system.factored), self.view.legs
        choices = (each for n in range(1, len(stages)) for each in combinations(stages, n))
        gaps = [np.isin(range(len(face)), each) for each in islice(choices, MAX_FACES)]
        if not gaps:
            return
        most = min(max(most, len(stages)), MAX_LEGS_SOUGHT // legs)
        starts = (self.sizes * face * ~np.array(gaps)).T
        for y in self._run(starts, legs * (10 * len(stages) // legs + 1) + np.arange(most * legs)):
            for turns in range(1, most + 1) if not y[:, stages].all() else ():
                self.add(y[: turns * legs])

    def _settle(self, starts: Floats, face: Any) -> None:
        legs = self.view.legs
        for turns, patience in ROUNDS[self.slow]:
            # In a map, a long year gives a run many generations in which to settle.
            turns //= 1 if self.slow else isqrt(legs)
            if not starts.size:
                return
            longest = min(MAX_TURNS[self.slow], turns // 4)
            runs = self._run(starts, np.arange((turns - 2 * longest) * legs, turns * legs + 1))
            waiting, ends = self._unsettled(runs, face, ON), list[Floats]()
            while len(waiting) and len(ends) < patience:
                if not self._seek(waiting[0], face):
                    ends.append(waiting[0, -1])
                waiting = self._unsettled(waiting[1:], face, ON)
            starts = np.vstack([*ends, waiting[:, -1]]).T
            # A run that stopped in a deep trough must not lose the species, nor wait an age for it.
            least = 1e-12 * (self.sizes * face)[:, None]
            starts = np.where(np.abs(starts) < least, np.copysign(least, starts), starts)
        if starts.size:
            self.domain.note(Doubt.UNSETTLED, self.values)
            self.in_doubt = True

    def _seek(self, y: Floats, face: Any) -> bool:
        """Solve for the cycle that a run, shaped (legs, states), nears. Say if it has arrived."""
        legs, (early, late) = self.view.legs, np.array_split(np.abs(y), 2)
        fading = late.max(axis=0) <= np.minimum(early.max(axis=0), VANISHED * self.sizes)
        # In a map one brood can die out, and leave zeros in only some generations.
        cleared = y * ~(fading | ((np.abs(y) < 1e-9 * self.sizes) & (not self.slow)))
        sampled = cleared[::legs]
        lags = range(1, len(sampled) // 2 + 1)
        gaps = [self._gap(sampled[-lag:], sampled[-2 * lag : -lag]) for lag in lags]
        # A run that is still closing in on a cycle may repeat better at a multiple of its period.
        for turns in [lag for lag in lags if gaps[lag - 1] < min([0.2, *gaps[: lag - 1]]) / 2][:2]:
            for guess in [cleared, y][: 1 + (cleared != y).any()]:
                self.add(guess[-1 - turns * legs : -1])
                if not self._unsettled(y[None], face, ON).size:
                    return True
        return not self._unsettled(y[None], face, NEAR).size

    def _unsettled(self, runs: Floats, face: Any, share: float) -> Floats:
        """Of runs shaped (runs, legs, states), those that are bounded and near no attractor.

        A chaotic run passes close to cycles, but only to those that repel it.
        """
        early, late = (x.max(axis=1) for x in np.array_split(np.abs(runs) / self.sizes, 2, axis=1))
        settled = (late > 1e12).any(axis=1)
        for loop in self.cycles:
            found, absent, points = loop.exponents, loop.flow.absent, loop.y[:: self.view.legs]
            rare = found.invasion.real[[face[each.stages].any() for each in loop.flow.invaders]]
            if not (np.append(found.within.real, rare) < found.noise).all():
                continue
            floors = self.sizes * np.where(loop.curve.pattern.signs[:: self.view.legs], 1e-300, 1)
            near = np.abs(points - runs[:, -1:]) < share * (np.abs(points) + floors)
            # A species is dying out only if it falls at about the rate that the cycle gives it.
            was, now = (part[:, absent].max(axis=1, initial=0) for part in (early, late))
            fall = rare.max(initial=-np.inf) * runs.shape[1] / 2 / len(loop.y)
            dying = (now < 1e-9) | (np.log(now / was) < fall / 2) & (fall < 0)
            settled |= near.all(axis=2).any(axis=1) & dying
        return runs[~settled]

    def _gap(self, first: Floats, second: Floats) -> float:
        floors = self.sizes * (1e-300 if self.domain.field.model.nonnegative else 1)
        return float((np.abs(first - second) / (np.abs(first) + np.abs(second) + floors)).max())


def _resting_states(view: Stroboscope, value: float) -> Floats:
    """The equilibria, as rows; with a forcing, those that it would have if it stood still."""
    system, field, seeds = view.system, view.field, view.domain.seeds
    if not system.forced:
        return seeds[:-1, seeds[-1] == value].T
    times = view.period * np.array([0.13, 0.44, 0.71])
    still = System(system.y, (*system.p, system.t), sympy.Dummy(), system.rates)
    p = [field.parameters(np.full((1, 3), value)), times // 1 if is_map(field.model) else times]
    return np.unique(find_roots(still, np.vstack(p), field.model.nonnegative).y.T, axis=0)


def _faces(domain: Domain) -> Iterator[Any]:
    """Each choice of states, the fullest first, whose dynamics leave the others at zero."""
    system = domain.field.system
    optional = np.flatnonzero(system.factored | domain.field.model.nonnegative).tolist()
    for count in range(len(optional) + 1):
        for absent in combinations(optional, count):
            if count < len(system.y) and stay_absent(system, absent):
                yield ~np.isin(np.arange(len(system.y)), absent)
