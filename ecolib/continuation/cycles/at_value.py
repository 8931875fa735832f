"""The search for the cycles at one parameter value, outwards from the equilibria there.

Runs find what attracts: they follow the way out of each unstable equilibrium, on its own face or
by an invasion, and come in from far away. Homotopy finds unstable cycles as well.
"""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ecolib.continuation.arclength import apart, norm
from ecolib.continuation.cycles import homotopy
from ecolib.continuation.cycles.attractors import Simulation
from ecolib.continuation.domain import Domain
from ecolib.continuation.orbits.collocation import Orbit
from ecolib.continuation.orbits.flow import Flow
from ecolib.inputs import Floats

# How far from an equilibrium runs start, in the flow's coordinates. The last is for those that
# are not logarithms.
NEAR, FAR, VERY_FAR = 0.1, 1.5, 15.0
# Two orbits whose means, spreads and periods agree this well are one.
SAME = 1e-4


class _Equilibrium(NamedTuple):
    y: Floats
    flow: Flow
    jacobian: Floats


class CycleSearch:
    """At one of the seeded values. Each method adds to `cycles`, which may begin with some."""

    organisers = 1  # how many of the unstable cycles in chaos a diagram follows

    def __init__(self, domain: Domain, value: float) -> None:
        self.domain, self.values, self.in_doubt = domain, np.array([value]), False
        self.cycles: list[Orbit] = []
        self._sinks = cache(self._stable_equilibria)
        z = domain.seeds[:, domain.seeds[-1] == value]
        self._equilibria = [
            _Equilibrium(y, domain.flow_through(y), jacobian)
            for y, jacobian in zip(z[:-1].T, domain.field.jacobians(z), strict=True)
        ]

    def find_all(self) -> None:
        for flow in self.faces():
            self.find_unstable(flow, doubling=len(flow.present) > 2)
            self.find_attracting(flow)
        self.find_relatives()

    def probe(self, at_end: bool) -> None:
        """For a diagram. An unstable cycle that begins outside the range is sought at its ends."""
        for flow in self.faces():
            if flow.varies or at_end:
                bare, count = all(node.flow is not flow for node in self.cycles), len(self.cycles)
                self.find_attracting(flow, thorough=False)
                if at_end and (bare or len(self.cycles) > count):
                    self.find_unstable(flow)
        if at_end:
            self.find_relatives()

    def faces(self) -> list[Flow]:
        """Those that a run starts on and that have room for a cycle, smallest first."""
        faces = [point.flow for point in self._equilibria] + [flow for flow, _ in self._invasions]
        faces.append(self.domain.flow_through(self.domain.largest))
        return [
            flow
            for flow in sorted(dict.fromkeys(faces), key=lambda flow: len(flow.present))
            if (len(flow.present) > 2 or self.centres(flow)) and flow.has_feedback
        ]

    def centres(self, flow: Flow) -> list[Floats]:
        """The equilibria that a cycle might surround. In the plane, one of them is no saddle."""
        return [
            flow.coordinates(y)
            for y, own, jacobian in self._equilibria
            if own is flow
            and np.isfinite(within := jacobian[np.ix_(flow.present, flow.present)]).all()
            and (len(within) > 2 or np.linalg.det(within) > 0)
        ]

    def add(self, node: Orbit) -> None:
        is_new = all(apart(other, node) > SAME for other in self.cycles if other.flow is node.flow)
        if is_new and node.exponents.isolated:
            self.cycles.append(node)

    def find_attracting(self, flow: Flow, thorough: bool = True) -> None:
        """Unless `thorough`, runs that would most likely retrace another's path are left out."""
        starts = [u for wider, u in self._invasions if wider is flow]
        self._settle(flow, 1, starts)
        if self.in_doubt and not thorough:
            return
        near = thorough or not self._is_held(flow)
        far = thorough or not starts or len(self.centres(flow)) > 1
        self._settle(flow, 1, self._starts(flow, 1, near, far))
        if not (starts or self.centres(flow)) and (thorough or not self._attractors(flow, 1)):
            self._settle(flow, 1, [_generic(flow)])

    def find_unstable(self, flow: Flow, doubling: bool = False) -> None:
        for centre in self.centres(flow):
            for node in homotopy.around_focus(flow, self.values, centre, doubling):
                self.add(node)
        if len(flow.present) == 2:  # where they attract backwards in time
            self._settle(flow, -1, self._starts(flow, -1, near=True, far=True))

    def find_relatives(self) -> None:
        """Add each cycle's half, and the cycles with one more species, which need no focus."""
        for node in self.cycles:  # the list grows meanwhile
            if parent := node.halved():
                self.add(parent)
            for index, exponent in enumerate(node.exponents.invasion):
                signed = node.exponents.noise < abs(exponent) < np.inf
                for guess in node.with_invader(index) if signed else ():
                    if not self._is_held(wider := guess.flow):
                        for cycle in homotopy.by_invasion(node, index, guess):
                            self.add(cycle)
                    if exponent > 0 and not self._is_held(wider):
                        self._settle(
                            wider, 1, [guess.u[0] + wider.adds_to(node.flow) * np.log(NEAR)]
                        )

    def transient(self, flow: Flow) -> float:
        """How far from an equilibrium a rough run from far out still is, after five turns."""
        simulation, furthest = Simulation(flow, self.values, 1), 0.0
        for centre in self.centres(flow)[:1]:
            rate, mode = self._leading_mode(flow, centre, 1)
            for distance in _far(flow):
                run, _ = simulation.run(centre + distance * mode, 10 * np.pi / abs(rate))
                if run and not any(map(run.stays_near, self._attractors(flow, 1))):
                    furthest = max(furthest, *map(norm, run.u[run.t > 0.8 * run.t[-1]] - centre))
        return furthest

    def _settle(self, flow: Flow, direction: int, starts: Iterable[Floats]) -> None:
        simulation = Simulation(flow, self.values, direction)
        for u in starts:
            if doubt := simulation.settle(u, partial(self._attractors, flow, direction), self.add):
                self.domain.note(doubt, self.values)
                self.in_doubt = True

    def _starts(self, flow: Flow, direction: int, near: bool, far: bool) -> Iterator[Floats]:
        for centre in self.centres(flow):
            rate, mode = self._leading_mode(flow, centre, direction)
            out = () if rate.real <= 0 or not near else (NEAR,) if rate.imag else (NEAR, -NEAR)
            yield from (centre + distance * mode for distance in (*out, *_far(flow) * far))

    def _leading_mode(self, flow: Flow, centre: Floats, direction: int) -> tuple[complex, Floats]:
        eigenvalues, vectors = np.linalg.eig(direction * flow.jacobian(centre, self.values))
        mode = vectors[:, np.argmax(eigenvalues.real)]
        mode = (mode / mode[np.argmax(np.abs(mode))]).real + _generic(flow) / 100
        return eigenvalues[np.argmax(eigenvalues.real)], mode

    @cached_property
    def _invasions(self) -> list[tuple[Flow, Floats]]:
        """Each equilibrium with a little of a species that can invade it, and their face."""
        starts = []
        for y, own, jacobian in self._equilibria:
            for invader in own.invaders:
                block = np.nan_to_num(jacobian[np.ix_(invader.stages, invader.stages)])
                grows = np.linalg.eigvals(block).real.max() > 0
                for wider in own.joined(y, invader) if grows else ():
                    u = np.where(np.isinf(u := wider.coordinates(y)), np.log(NEAR), u)
                    starts.append((wider, u + _generic(wider) / 100))
        return starts

    def _attractors(self, flow: Flow, direction: int) -> list[Floats]:
        """The known ends of runs on a face, as rows of its coordinates."""
        found = [*self._sinks(flow, direction)]
        for node in self.cycles:
            own, exponents = node.flow, node.exponents
            inside = [invader.stages[0] in flow.present for invader in own.invaders]
            growth = np.append(exponents.within.real, exponents.invasion[inside])
            if flow.borders(own) and (direction * growth < exponents.noise).all():
                found.append(flow.converted(node.u, own))
        return found

    def _stable_equilibria(self, flow: Flow, direction: int) -> list[Floats]:
        found = []
        for y, own, jacobian in self._equilibria:
            within = direction * jacobian[flow.present][:, flow.present]
            if flow.borders(own) and np.isfinite(within).all():
                rates = np.linalg.eigvals(within)
                if (rates.real <= 1e-7 * np.abs(rates) + 1e-12 * np.abs(rates).max()).all():
                    found.append(flow.coordinates(y)[None])
        return found

    def _is_held(self, flow: Flow) -> bool:
        """Whether a cycle of this very face is known to attract."""
        return any(len(u) > 1 and np.isfinite(u).all() for u in self._attractors(flow, 1))


def _far(flow: Flow) -> tuple[float, ...]:
    return (FAR,) if flow.logged.all() else (FAR, VERY_FAR)


def _generic(flow: Flow) -> Floats:
    """A direction that lies in no symmetric subspace."""
    return np.cos(1 + np.arange(len(flow.present)))
