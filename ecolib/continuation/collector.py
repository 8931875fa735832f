"""What every search for branches or curves keeps: each path once, and each special point once."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ecolib.continuation.arclength import SAME_SOLUTION, End, N, Stop, follow, passes_through
from ecolib.continuation.domain import Domain
from ecolib.continuation.notes import Doubt, Note, Reason
from ecolib.continuation.zeros import Survey, Zero

Point = TypeVar("Point")


@dataclass(eq=False)
class Path(Generic[N]):
    """A branch or a curve, and what ends it before its first node and after its last."""

    family: Hashable  # only paths of one family, such as a face, can be the same
    nodes: list[N]
    ends: list[object]


class Collector(Generic[N, Point]):
    """Follows paths until they hold `max_nodes` between them."""

    plural: str  # what notes call the paths
    max_nodes = 100_000
    tolerance = SAME_SOLUTION  # how close a node must be to a path, to be on it

    def __init__(self, domain: Domain) -> None:
        self.domain, self.field, self.axes = domain, domain.field, domain.axes
        self.paths: list[Path[N]] = []
        self.points: list[Point] = []
        self._ranks: list[float] = []
        self.spent = 0

    def same(self, first: Point, second: Point) -> bool:
        return first is second

    def excuse(self, nodes: list[N], reason: Reason) -> object:
        """What nodes that got no further had as good as reached; or else the reason."""
        return reason

    def of(self, family: Hashable) -> list[Path[N]]:
        return [path for path in self.paths if path.family == family]

    def knows(self, node: N, family: Hashable) -> bool:
        return any(passes_through(path.nodes, node, self.tolerance) for path in self.of(family))

    def follow(
        self,
        start: N,
        family: Hashable,
        stop: Stop[N] = lambda nodes: None,
        origin: object = None,
        step: float | None = None,
    ) -> Path[N] | None:
        """The path through a node, or onwards from an `origin` behind it. None if it is known.

        None also if there is no room, which is noted. A path of one node leads nowhere. Beside an
        origin, paths are too close to tell apart, so it is for the caller to look further along.
        """
        if not origin and self.knows(start, family):
            return None
        if self.spent >= self.max_nodes:
            self.domain.note(Doubt.TOO_MANY, subject=self.plural)
            return None
        nodes, last = follow(start, stop, step)
        first = last if last is End.CLOSED and not origin else origin
        if not first:
            behind, first = follow(start.reversed(), stop, step)
            nodes = [node.reversed() for node in behind[:0:-1]] + nodes
        ends = [(first, [node.reversed() for node in nodes[::-1]]), (last, nodes)]
        stalls = Reason.SINGULAR, Reason.TOO_LONG
        path = Path(family, nodes, [self.excuse(run, e) if e in stalls else e for e, run in ends])
        self.spent += sum(node.cost for node in nodes)
        self.paths += [path] if len(nodes) > 1 else []
        self.domain.tick()
        return path

    def zeros(self, survey: Survey[N], finest: float, paired: slice = slice(None)) -> list[Zero[N]]:
        zeros = survey.zeros(finest, paired)
        if survey.exhausted:
            self.domain.note(Doubt.TOO_MANY, subject="changes of stability")
        return zeros

    def add(self, point: Point, rank: float = 0) -> bool:
        """Of two views of one point, the lower rank stays. Say whether this one does."""
        for i, known in enumerate(self.points):
            if self.same(point, known):
                if better := rank < self._ranks[i]:
                    self.points[i], self._ranks[i] = point, rank
                return better
        self.points.append(point)
        self._ranks.append(rank)
        return True

    def unfinished(self, path: Path, subject: str, sides: Iterable[int] = (0, -1)) -> Note | None:
        """Note the ends that stop short, and return the first reason."""
        short = [(end, side) for side in sides if isinstance(end := path.ends[side], Reason)]
        notes = [self.domain.note(end, path.nodes[side].values, subject) for end, side in short]
        return next(iter(notes), None)
