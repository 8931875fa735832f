"""Every branch of cycles that its junctions lead to along one parameter, with its bifurcations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecolib.continuation.arclength import End, apart, passes_through
from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.collector import Collector, Path
from ecolib.continuation.cycles import ends, homoclinic, points, records, switching
from ecolib.continuation.cycles.at_value import SAME
from ecolib.continuation.cycles.attractors import RUNAWAY
from ecolib.continuation.cycles.ends import Junction
from ecolib.continuation.cycles.points import Special
from ecolib.continuation.domain import Domain
from ecolib.continuation.notes import Doubt, Reason
from ecolib.continuation.orbits.collocation import Orbit, Orbits
from ecolib.continuation.periodic import Periodic
from ecolib.continuation.results import Bifurcation, Branch, CycleBranch, vector
from ecolib.continuation.shooting.orbit import guessed
from ecolib.continuation.shooting.stroboscope import Stroboscope
from ecolib.continuation.zeros import Survey, Zero

# A chaotic model has doubled and unstable cycles without end. They get this share of the nodes.
CHAOTIC_SHARE = 0.15
# This close to a homoclinic orbit, in scaled length, the multipliers are beyond computing, and
# beside a saddle-focus folds and doublings crowd in for ever.
CROWDED = 3e-6
_FORKS = Kind.CYCLE_PITCHFORK, Kind.PITCHFORK


class CycleBranches(Collector[Any, Bifurcation]):
    """A path ends at a `Junction`, for a `Reason`, or at an `End`."""

    plural = "branches of cycles"

    def __init__(self, domain: Domain, steady: Sequence[Bifurcation], max_nodes: int) -> None:
        super().__init__(domain)
        self.steady, self.max_nodes, (self.axis,) = steady, max_nodes, domain.axes
        self.cycles: list[CycleBranch] = []
        self.resting: list[Branch] = []  # the equilibria that a forcing leaves in place
        self.special: list[Special] = []
        self.junctions: list[Junction] = []
        self.postponed: list[tuple[Periodic, Junction | None]] = []
        self._waiting: list[Junction] = []

    def leave_equilibria(self, view: Stroboscope | None) -> None:
        """Follow the branch from each Hopf point or doubling among the `steady` bifurcations."""
        for point in self.steady:
            flow = self.domain.flow_through(y := vector(point.state))
            if view and point.kind is Kind.PERIOD_DOUBLING:
                found = (node := guessed(view, y[None], point.value)).exponents
                for invader, logs in [(None, found.within), *enumerate(found.invasion)]:
                    if (abs(np.exp(logs) + 1) < 1e-4).any():
                        self._add_junctions(point, node, self._firsts(point.kind, node, invader))
            elif point.period and (exponents := points.at_hopf(point, point.period, flow)):
                where = flow.coordinates(y), np.array([point.value]), point.period
                first = switching.from_hopf(Orbits(flow), *where, self._is_newborn)
                self._add_junction(Junction(point, point.period, exponents, first))
        self._follow_junctions()

    def bifurcations(self) -> list[Bifurcation]:
        return [point for point in self.points if self.axis.holds(point.value)]

    def same(self, first: Bifurcation, second: Bifurcation) -> bool:
        return points.same_point(self.axis, first, second)

    def excuse(self, nodes: list[Any], reason: Reason) -> object:
        if reason is Reason.SINGULAR and isinstance(nodes[0], Orbit):
            return Reason.SLIDING if self.field.may_jump else Reason.ABRUPT
        return reason

    def adopt(self, node: Periodic, origin: Junction | None = None) -> None:
        """Follow the branch through a cycle, if it is new, and those that begin on it."""
        self._follow(node, origin)
        self._follow_junctions()

    def follow_postponed(self) -> None:
        """Follow the branches that may be endless in number, shortest first."""
        while self.postponed:
            self.postponed.sort(key=lambda pair: -pair[0].period)
            node, origin = self.postponed.pop()
            if origin and origin.used:
                continue
            if self._affords(node):
                self.adopt(node, origin)
            else:
                self.domain.note(Doubt.TOO_MANY, node.values, self.plural)

    def _affords(self, node: Periodic) -> bool:
        return self.spent < CHAOTIC_SHARE * self.max_nodes and not node.too_long

    def _is_newborn(self, node: Periodic) -> bool:
        """Whether a cycle is still so near its junction that nothing can have happened between."""
        return np.abs(node.exponents.within.real).min() < 0.02 and self.axis.holds(node.x[-1], 0)

    def _add_junction(self, junction: Junction) -> None:
        if junction.first is None:
            self.domain.note(Doubt.NO_CYCLES, [junction.point.value], junction.point.kind.word)
        else:
            self.junctions.append(junction)
            self._waiting.append(junction)

    def _add_junctions(self, point: Bifurcation, node: Periodic, firsts: list[Any]) -> None:
        doubles = point.kind is Kind.PERIOD_DOUBLING
        exponents = node.exponents.twice() if doubles else node.exponents
        for first in firsts:
            self._add_junction(Junction(point, node.period * (1 + doubles), exponents, first, node))

    def _firsts(self, kind: Kind, node: Periodic, invader: int | None) -> list[Any]:
        """A cycle on each branch that begins here, or None if it cannot be computed."""
        accept, doubles = self._is_newborn, kind is Kind.PERIOD_DOUBLING
        if invader is not None:
            guesses = (node.twice() if doubles else node).with_invader(invader)
            firsts = [switching.invaded(guess, accept) for guess in guesses] or [None]
            return firsts[:1] if doubles else firsts
        if kind is Kind.CYCLE_TRANSCRITICAL:
            return [switching.branched(node, side, accept) for side in (1, -1)]
        return [switching.doubled(node, accept)] if doubles else []

    def _follow_junctions(self) -> None:
        while self._waiting:
            junction = self._waiting.pop(0)
            first, doubled = junction.first, junction.point.kind is Kind.PERIOD_DOUBLING
            if doubled and (first.exponents.repels or not self._affords(first)):
                self.postponed.append((first, junction))
            elif not junction.used:
                self._follow(first, junction)

    def _follow(self, start: Periodic, origin: Junction | None, seek_parent: bool = True) -> bool:
        """Add the branch through a cycle, and say if it was new."""
        # The side of a pitchfork bends so sharply that a long first step could reach its twin.
        forks = origin is not None and origin.point.kind in _FORKS
        step = start.curve.crossing_step / 5 if forks else None
        path = start.curve.holds(start.x) and self.follow(
            start, start.family, lambda nodes: self._stop(nodes, origin, seek_parent), origin, step
        )
        if not path:
            return False
        if parents := [end for end in path.ends if isinstance(end, Periodic)]:
            # They are followed first, so that their junctions are there to end this branch.
            self.paths.remove(path)
            followed = [self._follow(parent, None) for parent in parents]
            if origin is None:
                self._follow_junctions()
            return self._follow(start, origin, seek_parent=any(followed))
        # Beside a junction the branches are blurred, so only its middle shows if a path is new.
        middle, others = path.nodes[len(path.nodes) // 2], [p for p in self.paths if p is not path]
        used = any(isinstance(end, Junction) and end.used for end in path.ends)
        twins = (other for other in others if other.family == path.family)
        if (origin or used) and any(passes_through(twin.nodes, middle) for twin in twins):
            self.paths = others
            return False
        self._keep(path)
        return True

    def _stop(self, nodes: list[Any], origin: Junction | None, seek_parent: bool) -> object:
        """What ends a path here; or a cycle of a branch that should have been followed first."""
        last = nodes[-1]
        # The branches that leave one point are too alike there to end at each other's junctions.
        ahead = [end for end in self.junctions if not (origin and end.point is origin.point)]
        for end in (end for end in ahead if end.first.family == last.family):
            if passes_through(nodes[-2:], end.first, min(SAME, apart(nodes[0], end.first) / 10)):
                return end
        if ends.reaches_end_of_range(last) or last.flow.exceeds(last.u.max(axis=0), RUNAWAY):
            return End.FINISHED
        parent = ends.parent(nodes) if seek_parent else None
        if parent and not self.knows(parent, parent.family):
            return parent
        if ends.vanishes(nodes):
            # At a kink, or where broods take turns, a known point has no junction for these cycles.
            values = np.array([point.value for point in (*self.steady, *self.points)])
            known = (abs(values - last.x[-1]) < 1e-5 * last.scale[-1]).any()
            return End.FINISHED if known else Reason.UNKNOWN_END
        if ends.is_neutral(nodes):
            return Reason.NEUTRAL
        return isinstance(last, Orbit) and homoclinic.ending(nodes, self.steady)

    def _keep(self, path: Path[Any]) -> None:
        nodes, reason, loops = path.nodes, self.unfinished(path, "branch of cycles"), list[float]()

        def is_clear(node: Periodic) -> bool:
            margin = CROWDED * node.scale[-1]
            return all(abs(node.x[-1] - value) > margin for value in loops)

        for side, inner in ((0, 1), (-1, -2)):
            if not isinstance(end := path.ends[side], Junction):
                continue
            end.used = True
            if end.period == np.inf:
                loops.append(end.point.value)
                if self.add(end.point):
                    self.special.append(Special(end.point.kind, nodes[side]))
                while len(nodes) > 2 and not is_clear(nodes[inner]):
                    nodes.pop(side)
                end.first, end.exponents = nodes[side], nodes[side].exponents
                self.junctions.append(end)
        if len(nodes) > 1:
            zeros = self.zeros(Survey(nodes, points.tests), finest=0.02, paired=points.GROWTH)
            cycles = {z.node: self._add_zero(z) if is_clear(z.node) else None for z in zeros}
            record: Any = records.branch(path, cycles, reason)
            (self.resting if isinstance(record, Branch) else self.cycles).append(record)

    def _add_zero(self, zero: Zero[Periodic]) -> Periodic | None:
        """Record a bifurcation and the junctions at it, and return its polished cycle."""
        kind, invader = points.classify(zero, node := points.polished(zero))
        if kind is None:
            return None
        firsts = self._firsts(kind, node, invader)
        if kind is Kind.CYCLE_TRANSCRITICAL:
            if invader is None and not all(n and n.exponents.isolated for n in firsts):
                kind, firsts = Kind.UNCLASSIFIED, [first for first in firsts if first is None]
            # Both sides of a pitchfork leave the same way along the parameter.
            elif len(firsts) == 2 and np.prod([n.tangent[-1] if n else 0 for n in firsts]) > 0:
                kind = Kind.CYCLE_PITCHFORK
        # Where branches cross, the mesh can break their symmetry just enough to show a fold.
        point = records.point(kind, node)
        if self.add(point, rank=0 if firsts else 2 if kind is Kind.UNCLASSIFIED else 1):
            self.special.append(Special(kind, node, invader))
            self._add_junctions(point, node, firsts)
        return node
