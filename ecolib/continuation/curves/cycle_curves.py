"""The curves on which cycles bifurcate, from the diagrams along lines and from Bautin points."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from ecolib.continuation.arclength import End, apart, distance, nearest, nears_bound, norm, pin
from ecolib.continuation.axis import Axis
from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.collector import Collector
from ecolib.continuation.curves.chart_records import ChartCurve, ChartPoint, CycleSample
from ecolib.continuation.curves.cycle_locus import CriticalOrbits, LongOrbits
from ecolib.continuation.cycles.branches import CycleBranches
from ecolib.continuation.cycles.ends import SCARCE, SMALL_GAP, shrinks
from ecolib.continuation.cycles.homoclinic import loop_of
from ecolib.continuation.cycles.points import Special
from ecolib.continuation.cycles.probes import follow_cycles
from ecolib.continuation.cycles.switching import from_hopf
from ecolib.continuation.domain import Domain, Line
from ecolib.continuation.equilibria.branches import EquilibriumBranches
from ecolib.continuation.notes import Doubt, Reason
from ecolib.continuation.orbits.collocation import Orbit, Orbits
from ecolib.continuation.periodic import crossings
from ecolib.continuation.results import labelled, vector
from ecolib.records import frozen

SAMPLES_ON_A_LINE = 200
# The parameters have settled if they move by less than this while the orbit changes by a scaled
# length of 1.
SETTLED = 3e-4
# Lines pass this far from a special point, and shrinking cycles are joined to it from this far.
BESIDE = 0.3
_LOOPS = (Kind.HOMOCLINIC, Kind.HETEROCLINIC)
_FOLLOWED = (*_LOOPS, Kind.CYCLE_FOLD, Kind.PERIOD_DOUBLING, Kind.TORUS)
_SHRINKS_TO = {Kind.CYCLE_FOLD: Kind.BAUTIN} | dict.fromkeys(_LOOPS, Kind.BOGDANOV_TAKENS)


class CycleCurves(Collector[Orbit, ChartPoint]):
    """Its `points` are those of the equilibria's `special` points that some curve shrinks to."""

    plural = "curves of cycles"
    max_nodes = 1000
    tolerance = 1e-3

    def __init__(self, domain: Domain, special: Sequence[ChartPoint]) -> None:
        super().__init__(domain)
        self.special, self.records = special, list[ChartCurve]()
        self.samples: list[CycleSample] = []  # the stable cycles at places along the lines

    def search(self, frame: list[Line], diagram_on: Callable[[Line], EquilibriumBranches]) -> None:
        diagrams: dict[Line, CycleBranches] = {}

        def cross(lines: list[Line]) -> None:
            for line, steady in zip(lines, map(diagram_on, lines), strict=True):
                diagrams[line] = follow_cycles(steady.domain, steady.bifurcations(), quick=True)
            # If there are too many curves, those of doublings and of long cycles are given up.
            starts = [(special, line) for line in lines for special in diagrams[line].special]
            starts.sort(key=lambda pair: (pair[0].kind is Kind.PERIOD_DOUBLING, pair[0].node.cost))
            for special, line in starts:
                self._start_from(special, line)

        for point in self.special:
            if point.kind is Kind.BAUTIN and point not in self.points:
                self._leave(point)
        cross(frame)
        # A homoclinic curve leaves each Bogdanov-Takens point, to one side or the other.
        for point in (point for point in self.special if point.kind is Kind.BOGDANOV_TAKENS):
            for side in (BESIDE, -BESIDE):
                level = point.value[1] + side * self.axes[1].scale(point.value[1])
                if self.axes[1].holds(level) and point not in self.points:
                    cross([Line(0, level)])
            if point not in self.points:
                self.domain.note(Doubt.NO_CURVE, point.value, point.kind.word)
        for line, diagram in diagrams.items():
            self._join_folds(diagram, line)
            self.samples += _stable_cycles(diagram, line)

    def excuse(self, nodes: list[Orbit], reason: Reason) -> object:
        settled = _settles(nodes, 10 * SETTLED) or nears_bound(nodes[-1])
        finished = End.FINISHED if reason is Reason.SINGULAR and settled else reason
        return self._point_inside(nodes[-1]) or finished

    def _leave(self, point: ChartPoint) -> None:
        """Follow the folds of cycles from a Bautin point."""
        assert point.period is not None
        flow = self.domain.flow_through(y := vector(point.state))
        curve = CriticalOrbits(flow, Kind.CYCLE_FOLD)
        where = flow.coordinates(y), np.array(point.value), point.period
        # It starts large, as the test for a fold is only of the fourth order in the amplitude.
        start = from_hopf(curve, *where, lambda n: all(map(Axis.holds, self.axes, n.values)), 2)
        if not (start and self._trace(curve, start, point)):
            self.domain.note(Doubt.NO_CURVE, point.value, point.kind.word)

    def _start_from(self, special: Special, line: Line) -> None:
        """Follow the curve through a bifurcation that was found along a line."""
        (kind, node, invader), held = special, -1 - line.along
        values, flow = line.values(node.x[-1]), self.domain.flow_like(node.flow)
        if invader is None and kind not in _FOLLOWED:
            self.domain.note(Doubt.CURVE_OMITTED, values, kind.word)
            return
        curve = (LongOrbits if kind in _LOOPS else CriticalOrbits)(flow, kind, invader)
        start = pin(curve, curve.guess(node, values), held, tighter=10)
        for path in self.of(_family(curve)):
            for other in crossings(path.nodes, held, line.level):
                if start and apart(other, start) < self.tolerance:
                    return
        if not (start and self._trace(curve, start.refined())):
            self.domain.note(Doubt.NO_CURVE, values, kind.word)

    def _join_folds(self, diagram: CycleBranches, line: Line) -> None:
        """Follow the branch through each fold on a curve, which the line's runs may have missed."""
        for path in (path for path in self.paths if _kind(path.nodes[0]) is Kind.CYCLE_FOLD):
            for fold in crossings(path.nodes, -1 - line.along, line.level):
                curve = Orbits(diagram.domain.flow_like(fold.flow))
                node = nearest(curve, curve.guess(fold, fold.values[[line.along]]))
                # The fold itself is not an isolated cycle, so the branch starts a little way along.
                if node and (node := node.ahead(0.02)):
                    diagram.adopt(node)

    def _stop(self, nodes: list[Orbit]) -> object:
        """The cycle shrinks; its two critical multipliers turn real; or it fades away.

        It fades if the parameters settle while the period grows without bound or a species
        dwindles. Settling is not enough: a canard grows from small to large at fixed parameters.
        """
        first, last = nodes[0], nodes[-1]
        slowing, rise = last.period / first.period, last.u.max(axis=0) - first.u.max(axis=0)
        fades = slowing > 3 or (last.flow.logged & (rise < SCARCE)).any()
        ended = (
            (_kind(last) is Kind.TORUS and not last.exponents.multipliers().imag.any())
            or shrinks(nodes, SMALL_GAP)
            or (fades and _settles(nodes, SETTLED * (10 if slowing > 100 else 1)))
        )
        return ended and (self._point_inside(last) or End.FINISHED)

    def _point_inside(self, node: Orbit) -> ChartPoint | None:
        """The special point that a small cycle is shrinking to."""

        def gap(point: ChartPoint) -> float:
            inside = np.abs(node.flow.coordinates(vector(point.state)) - node.u).max(axis=1).min()
            return norm((node.values - point.value) / node.scale[-2:]) + inside / 3

        wanted = [point for point in self.special if point.kind is _SHRINKS_TO.get(_kind(node))]
        return min((point for point in wanted if gap(point) < BESIDE), key=gap, default=None)

    def _trace(self, curve: CriticalOrbits, start: Orbit, origin: ChartPoint | None = None) -> bool:
        """Add the curve through a cycle, unless it is known. False if it leads nowhere."""
        path = self.follow(start, _family(curve), self._stop, origin)
        if path is None or len(path.nodes) < 2:
            return path is None
        kind, flow, names = curve.kind, curve.flow, self.field.model.states
        rows = [[*n.values, *n.extent[1], n.period, _attracts(n, kind)] for n in path.nodes]
        kinds = _loops(curve, path.nodes) if isinstance(curve, LongOrbits) else [kind] * len(rows)
        for end, side in zip(path.ends, (0, -1), strict=True):
            if isinstance(end, ChartPoint):
                row = [*end.value, *end.state.values(), end.period or np.inf, rows[side][-1]]
                kinds.insert(len(rows) if side else 0, kinds[side])
                rows.insert(len(rows) if side else 0, row)
                self.add(end)
        # Where the kind changes a new record begins, and the two share a sample.
        stretches = [(k, [*run]) for k, run in groupby(range(len(rows) - 1), kinds.__getitem__)]
        for kind, steps in stretches:
            first, second, *peaks, period, stable = np.transpose(rows[steps[0] : steps[-1] + 2])
            sides = [side for side in (0, -1) if steps is stretches[side][1]]
            record = ChartCurve(
                kind,
                labelled(self.field.names, (first, second)),
                labelled(names, peaks),
                frozen(stable > 0),
                tuple(names[i] for i in flow.present),
                None if curve.invader is None else names[flow.invaders[curve.invader].stages[0]],
                frozen(period + np.inf if kind in _LOOPS else period),
                closed=path.ends[1] is End.CLOSED and len(stretches) == 1,
                reason=self.unfinished(path, f"{kind.word} curve", sides),
            )
            self.records.append(record)
        return True


def _loops(curve: LongOrbits, nodes: list[Orbit]) -> list[Kind]:
    """The kind of loop at each node, or at the nearest that shows one."""
    shown: dict[int, Kind] = {}
    z = curve.flow.domain.equilibria(np.transpose([node.values for node in nodes]), noted=False)
    for i, node in enumerate(nodes):
        if (slower := curve.by_period(node)[0]).any():
            shorter = Orbit(node.curve, node.x - 1e-3 * slower, node.tangent)
            loop = loop_of(node, shorter, z[:, (node.values == z[-2:].T).all(axis=1)])
            # Where the saddle is barely hyperbolic, the curve's error may have passed a crossing.
            if loop and loop[2] * node.period > 5:
                shown[i] = loop[0]
    shown = shown or {0: curve.kind}
    return [shown[min(shown, key=lambda j: abs(i - j))] for i in range(len(nodes))]


def _kind(node: Orbit) -> Kind:
    assert isinstance(node.curve, CriticalOrbits)
    return node.curve.kind


def _family(curve: CriticalOrbits) -> Hashable:
    """A loop can gain or lose a saddle along its curve."""
    return curve.kind in _LOOPS or curve.kind, curve.flow, curve.invader


def _stable_cycles(diagram: CycleBranches, line: Line) -> Iterator[CycleSample]:
    for position in diagram.axis.samples(SAMPLES_ON_A_LINE):
        held = frozenset(
            branch.present
            for branch in diagram.cycles
            if (np.diff(branch.values > position) & branch.stable[1:] & branch.stable[:-1]).any()
        )
        yield tuple(line.values(position).tolist()), held


def _settles(nodes: list[Orbit], tolerance: float) -> bool:
    length = moved = 0.0
    for later, earlier in pairwise(reversed(nodes)):
        length += max(distance(earlier, later), 2 * np.log(later.period / earlier.period))
        moved += norm((later.values - earlier.values) / later.scale[-2:])
        if moved > tolerance or length > 1:
            break
    return length > 1 and moved < tolerance


def _attracts(node: Orbit, kind: Kind) -> bool:
    """Whether every disturbance shrinks, apart from those that bifurcate."""
    growth = node.exponents.real_parts()
    critical = 0 if kind in _LOOPS else 2 if kind is Kind.TORUS else 1
    return bool((growth[np.argsort(np.abs(growth))[critical:]] < 0).all())
