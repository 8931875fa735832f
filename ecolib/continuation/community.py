"""The diagram of a large indexed model: its equilibrium, followed as species leave and enter."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ecolib.continuation.arclength import Curve, End, Node, follow, passes_through, pin
from ecolib.continuation.axis import Axis
from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.equilibria.special_points import UPRIGHT
from ecolib.continuation.results import Bifurcation, Branch, Diagram
from ecolib.continuation.zeros import Survey, stable_samples
from ecolib.display import format_number
from ecolib.inputs import Floats
from ecolib.model.arguments import state_vector
from ecolib.model.indexed.model import IndexedModel, field_of
from ecolib.model.model import by_family
from ecolib.records import by_species, frozen
from ecolib.steady.community import eigenvalues, family_sizes, settle

NOTE = (
    "The search went out from the start, and was not exhaustive, so there may be other branches. "
    "Cycles are not followed."
)
MAX_RESTARTS = 40
SAMPLES = 500  # values of the parameter at which narrow terms are looked for
_INVADED = "a species invades"


class _State(Node):
    curve: "_Face"
    orientation = 0.0  # the determinant of so large a matrix overflows

    @property
    def y(self) -> Floats:
        return self.curve.full(self.x)

    @property
    def field(self) -> Any:
        return self.curve.search.field(self.x[-1])

    def vanishing(self) -> Any:
        """The stages that are all but zero and falling, if nothing else would feed them."""
        search, y = self.curve.search, self.y
        gone = (self.curve.full(self.tangent) < 0) & ~search.factored & (y < 1e-5 * search.sizes)
        if not (search.model.nonnegative and gone.any()):
            return gone & False
        return gone & (not self.field.growth(0, y * ~gone)[gone].any())

    def invasion(self) -> Floats:
        """Of each absent species that the start holds, with 0 for what is rounding error."""
        growth = self.field.growth(0, self.y)[self.curve.waiting]
        return np.where(np.abs(growth) > 1e-10 * self.curve.search.pace, growth, 0)


class _Face(Curve[_State]):
    """The unknowns are the species that are `present`, and then the parameter."""

    node = _State
    parameters = slice(-1, None)
    tighter = 100
    max_step, max_turn = 0.3, 0.3

    def __init__(self, search: "_Search", present: Any) -> None:
        self.search, self.present = search, present
        self.waiting = np.flatnonzero(search.allowed & search.factored & ~present)
        self.sizes, self.breadth = search.sizes[present], np.sqrt(max(present.sum(), 1))
        lowest = np.zeros(len(self.sizes)) if search.model.nonnegative else -1e4 * self.sizes
        self.lower = np.append(lowest, search.axis.low)
        self.upper = np.append(1e4 * self.sizes, search.axis.high)
        # A species with an inflow never reaches zero, and turns sharply where it would have.
        self.floors = self.sizes * np.where(search.factored[present], 0.3, 1e-2)

    def full(self, x: Floats) -> Floats:
        y = np.zeros(len(self.present))
        y[self.present] = x[:-1]
        return y

    def scale(self, x: Floats) -> Floats:
        return np.append(
            (np.abs(x[:-1]) + self.floors) * self.breadth, self.search.axis.scale(x[-1])
        )

    def longest_step(self, node: _State) -> float:
        """Stages stop short of zero, where a step could land on the branch without them."""
        falling = (node.tangent[:-1] < 0) & ~self.search.factored[self.present]
        rooms = (-node.x[:-1] / node.tangent[:-1])[falling & self.search.model.nonnegative]
        return min(self.max_step, 0.7 * rooms.min(initial=np.inf))

    def may_have_jumped(self, first: _State, second: _State, length: float) -> bool:
        """Over a narrow term in the parameter, where some growth leaves its chord."""
        search = self.search
        low, high = np.sort(search.values.searchsorted([first.x[-1], second.x[-1]]))
        x, growth = (rows[max(low - 1, 0) : high + 1] for rows in (search.values, search.growth))
        chord = growth[0] + np.outer((x - x[0]) / np.ptp(x), growth[-1] - growth[0])
        return bool(high > low + 1 and (np.abs(growth - chord) > search.leeway).any())

    def equations(self, x: Floats) -> tuple[Floats, Floats]:
        y, present, field = self.full(x), self.present, self.search.field(x[-1])
        beside = x[-1] + 1e-7 * self.search.axis.scale(x[-1]) + 1e-12 * abs(x[-1])
        growth, nudged = field.growth(0, y), self.search.field(beside).growth(0, y)
        matrix = np.empty((len(x) - 1, len(x)))
        matrix[:, :-1] = field.gradient(0, y)[present][:, present]
        matrix[:, -1] = (nudged - growth)[present] / (beside - x[-1])
        return growth[present], matrix


class _Search:
    def __init__(self, model: IndexedModel, axis: Axis, y0: Floats) -> None:
        self.model, self.axis, self.y0 = model, axis, y0
        self.field = lru_cache(maxsize=8)(lambda value: field_of(model, **{axis.name: value}))
        field = self.field(axis.samples(1)[0])
        self.factored, self.sizes = field.factored, family_sizes(field, y0)
        self.allowed = (y0 != 0) | ~field.factored
        self.pace = np.abs(np.diagonal(field.jacobian(0, y0))).max() or 1.0
        self.values = axis.samples(SAMPLES)
        self.growth = np.array([self.field(value).growth(0, y0) for value in self.values])
        self.leeway = np.ptp(self.growth, axis=0) / 20 + 1e-13 * np.abs(self.growth).max(axis=0)
        self.segments: list[list[_State]] = []
        self.branches: list[Branch] = []
        self.points: list[Bifurcation] = []
        self.junctions: set[float] = set()
        self.notes = {"": NOTE}
        # Where a stable stretch ends inside the range: the value just beyond it, and the state.
        self.jumps: list[tuple[float, Floats]] = []

    def run(self) -> None:
        low, high = self.axis.low, self.axis.high
        inset = 1e-6 * (high - low)
        own = float(np.clip(self.model.parameters[self.axis.name], low + inset, high - inset))
        self.jumps = [(value, self.y0) for value in dict.fromkeys([low + inset, own, high - inset])]
        for _ in range(MAX_RESTARTS):
            if not self.jumps:
                return
            self._start_from(*self.jumps.pop(0))
        self.notes["many"] = "There were too many sudden changes to follow them all."

    def _start_from(self, value: float, start: Floats) -> None:
        if (y := settle(self.model, {self.axis.name: value}, start)) is None:
            where = f"{self.axis.name} = {format_number(value)}"
            self.notes.setdefault("unsettled", f"A run did not settle at an equilibrium ({where}).")
            return
        if not self.segments and y.any():
            self.sizes = family_sizes(self.field(value), y)
        face = _Face(self, (y != 0) | ~(self.factored | self.model.nonnegative))
        if (node := pin(face, np.append(y[face.present], value))) is None:
            self._stalled(value)
        elif not self._knows(node):
            behind, ahead = [*self._legs(node.reversed())], [*self._legs(node)]
            self._record([[node.reversed() for node in leg[::-1]] for leg in behind[::-1]] + ahead)

    def _knows(self, node: _State) -> bool:
        same = (leg for leg in self.segments if (leg[0].curve.present == node.curve.present).all())
        return any(passes_through(leg, node, 1e-4) for leg in same)

    def _stalled(self, value: float) -> None:
        where = f"{self.axis.name} = {format_number(value)}"
        self.notes.setdefault("stalled", f"A branch of equilibria is unfinished ({where}).")

    def _jump(self, node: _State, direction: float) -> None:
        """Run on from just beyond where a stable stretch ends, with a few of each lost species."""
        beyond = node.x[-1] + np.sign(direction) * self.axis.scale(node.x[-1]) / 50
        if self.axis.holds(beyond):
            self.jumps.append((beyond, np.where(node.y, node.y, 1e-6 * self.sizes * self.allowed)))

    def _legs(self, start: _State | None) -> Iterator[list[_State]]:
        """The stretches on one face after another, on which no absent species could invade."""
        for count in range(20 * len(self.y0)):
            assert start
            nodes, end = follow(start, _change_of_face, 0.3)
            face = start.curve
            if (nodes[-1].invasion() > 0).any():
                nodes, end = _until_invasion(nodes), _INVADED
            if len(nodes) > 1 and count and self._knows(nodes[1]):
                return
            self.segments += [nodes] * (len(nodes) > 1)
            yield nodes
            last, present = nodes[-1], face.present.copy()
            if end is _INVADED:
                species = face.waiting[last.field.growth(0, last.y)[face.waiting].argmax()]
            elif end is End.FINISHED and (gone := present & self.factored & (last.y == 0)).any():
                species = int(gone.argmax())
            elif onwards := self._without_stages(last):
                self.points.append(self._point(Kind.TRANSCRITICAL, onwards))
                start = onwards
                continue
            else:
                if end is not End.CLOSED and self.axis.holds(last.x[-1]):
                    self._stalled(last.x[-1])
                    self._jump(last, last.tangent[-1])
                return
            present[species] = not present[species]
            self.points.append(self._point(Kind.TRANSCRITICAL, last))
            if (start := self._across(last, _Face(self, present), species)) is None:
                break
        self._stalled(nodes[-1].x[-1])

    def _without_stages(self, last: _State) -> _State | None:
        """The way on, where all the stages of a species have reached zero together."""
        if not ((gone := last.vanishing()).any() and self.axis.holds(last.x[-1])):
            return None
        face, tangent = _Face(self, last.curve.present & ~gone), last.curve.full(last.tangent)
        value = last.x[-1] - last.tangent[-1] * (last.y[gone] / tangent[gone]).max()
        self.junctions |= {last.x[-1], value}
        node = pin(face, np.append(last.y[face.present], value))
        return node and (node if last.tangent[-1] > 0 else node.reversed())

    def _across(self, last: _State, face: _Face, species: int) -> _State | None:
        """On the next face, heading the way in which the species grows, or cannot come back."""
        x = np.append(last.y[face.present], last.x[-1])
        if face.present[species]:
            return pin(face, x, int(face.present[:species].sum()))
        if (node := pin(face, x)) is None:
            return None
        probes = (node.x + side * 1e-5 * node.tangent for side in (1, -1))
        ahead, behind = (self.field(z[-1]).growth(0, face.full(z))[species] for z in probes)
        return node if ahead < behind else node.reversed()

    def _record(self, legs: list[list[_State]]) -> None:
        nodes, growth = list[_State](), list[Floats]()
        for leg in (leg for leg in legs if len(leg) > 1):
            survey = Survey(leg, self._tests)
            for zero in survey.zeros(finest=1e-2, paired=slice(1)):
                leading = self._leading(zero.node)
                if zero.test == 0:
                    self.points.append(self._point(Kind.FOLD, zero.node))
                elif abs(leading.imag) > 1e-6 * self.pace:
                    period = 2 * np.pi / float(abs(leading.imag))
                    self.points.append(self._point(Kind.HOPF, zero.node, period))
                elif zero.before.tangent[-1] * zero.after.tangent[-1] > 0:
                    self.points.append(self._point(Kind.UNCLASSIFIED, zero.node))
            nodes, growth = nodes + leg, [*growth, *survey.values()[:, 1:]]
        if not nodes:
            return
        stable, values = stable_samples(np.array(growth)), np.array([node.x[-1] for node in nodes])
        y = np.transpose([node.y for node in nodes])
        for k in np.flatnonzero(np.diff(stable)).tolist():
            last, inner = (k, max(k - 3, 0)) if stable[k] else (k + 1, min(k + 4, len(nodes) - 1))
            self._jump(nodes[last], values[last] - values[inner])
        # Species that the start lacks take no part in the search, but they can upset a community.
        if not self.allowed.all():
            stable &= [(n.field.growth(0, n.y)[~self.allowed] <= 0).all() for n in nodes]
        order = slice(None, None, -1 if values[0] > values[-1] else 1)
        states = by_family(self.model, y[:, order])
        present = _present(self.model, np.abs(y).max(axis=1))
        self.branches.append(Branch(frozen(values[order]), states, frozen(stable[order]), present))

    def _leading(self, node: _State) -> complex:
        """Among the species present. One that is at zero on its way in or out has no say."""
        return next(iter(eigenvalues(node.field, node.y, False)), -self.pace)

    def _tests(self, nodes: list[_State]) -> Floats:
        tests = np.array([[(n.tangent / n.scale)[-1], self._leading(n).real] for n in nodes])
        # On a line of equilibria at one value of the parameter, the signs are only rounding error.
        tests[np.abs(tests) < UPRIGHT * np.array([1, self.pace / 100])] = 0
        # Where stages vanish, an eigenvalue is zero but for the little by which they stop short.
        tests[[node.x[-1] in self.junctions for node in nodes], 1] = 0
        return tests

    def _point(self, kind: Kind, node: _State, period: float | None = None) -> Bifurcation:
        state, present = by_family(self.model, node.y), _present(self.model, node.y)
        return Bifurcation(kind, float(node.x[-1]), state, state, state, present, period)


def _change_of_face(nodes: list[_State]) -> bool:
    return bool((nodes[-1].invasion() > 0).any() or nodes[-1].vanishing().any())


def _until_invasion(nodes: list[_State]) -> list[_State]:
    """Cut the last step short, where the first absent species begins to grow."""
    survey = Survey(nodes[-2:], lambda some: np.array([node.invasion() for node in some]))
    found = [zero.node for zero in survey.zeros(paired=slice(0))]
    return [*nodes[:-1], *sorted(found, key=survey.nodes.index)[:1]]


def _present(model: IndexedModel, y: Floats) -> tuple[str, ...]:
    return tuple(name for name, value in by_species(by_family(model, y)).items() if value)


def community_diagram(model: IndexedModel, axis: Axis, start: Any) -> Diagram:
    search = _Search(model, axis, state_vector(model, start))
    search.run()

    def repeats(point: Bifurcation) -> bool:
        """A junction, met first on the branch that does not show what joins it."""
        gaps = (abs(point.value - x) / axis.scale(x) for x in search.junctions)
        return point.kind is Kind.UNCLASSIFIED and min(gaps, default=1) < 1e-6

    kept = (p for p in search.points if axis.holds(p.value) and not repeats(p))
    points = sorted(kept, key=lambda p: p.value)
    parts = tuple(points), tuple(search.branches), (), tuple(search.notes.values())
    return Diagram(model, axis.name, (axis.low, axis.high), *parts)
