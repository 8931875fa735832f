"""The records that `bifurcations` and `cycles` return."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.notes import Note, Reason
from ecolib.display import caveat, format_number, format_state, html_table, some_of
from ecolib.model.kinds import ModelKind
from ecolib.model.model import Model
from ecolib.records import (
    ByName,
    Findings,
    FrozenDict,
    MayBeIncomplete,
    Table,
    Tabular,
    by_species,
    columns,
    frozen,
    stacked,
)
from ecolib.solvers.trajectories import Ensemble

_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation(ByName[float], Tabular):
    """A parameter value at which the equilibria or cycles change in number or stability.

    Attributes
    ----------
    kind : str
        ``"fold"``, ``"transcritical"``, ``"pitchfork"`` or ``"hopf"`` for an equilibrium;
        ``"cycle_fold"``, ``"cycle_transcritical"``, ``"cycle_pitchfork"``, ``"period_doubling"``,
        ``"torus"``, ``"homoclinic"`` (a loop through one saddle) or ``"heteroclinic"`` (through
        several) for a cycle; or ``"unclassified"``. A map's equilibrium can have
        ``"period_doubling"`` and ``"torus"`` too.
    value : float
        The value of the parameter.
    state : mapping
        The equilibrium; for a cycle, one point on it; for a loop, a saddle on it.
        ``point["R"]`` is short for ``point.state["R"]``.
    minimum, maximum : mapping
        The extremes of each state around the orbit. For an equilibrium both equal `state`.
    present : tuple of str
        The states that are not zero throughout.
    period : float or None
        Of the cycle, or of the cycles born at a Hopf point. Infinite for a loop.
    criticality : str or None
        ``"supercritical"`` or ``"subcritical"`` for a Hopf point, unless it is degenerate.
    lyapunov_coefficient : float or None
        The first Lyapunov coefficient of a Hopf point, for an eigenvector of unit length. Its
        sign gives `criticality`; its size depends on the units.
    """

    kind: Kind
    value: float
    state: Mapping[str, float]
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    present: tuple[str, ...]
    period: float | None = None
    criticality: str | None = None
    lyapunov_coefficient: float | None = None
    _parameter: str = "value"

    def _by_name(self) -> Mapping[str, float]:
        return self.state

    def _table(self) -> Table:
        own = {"kind": str(self.kind), "period": self.period, "criticality": self.criticality}
        return stacked([columns({self._parameter: self.value, **by_species(self.state)}, **own)])

    def __repr__(self) -> str:
        kind = f"{self.criticality} {self.kind}" if self.criticality else self.kind
        return f"<Bifurcation: {kind} at {format_number(self.value)}>"

    def _repr_html_(self) -> str:
        return _points_table([self], "value", "Bifurcation")


@dataclass(frozen=True, eq=False, repr=False)
class Branch(ByName[np.ndarray], Tabular):
    """A curve of equilibria, sampled in order along its length.

    Attributes
    ----------
    values : ndarray
        The parameter at each sample. It turns back at a fold. Bifurcation points are among the
        samples, so branches meet exactly.
    states : mapping of ndarray
        Each state at each sample. ``branch["R"]`` is short for ``branch.states["R"]``.
    stable : ndarray of bool
        The stretch between two samples is stable when both are. A bifurcation point at the end
        of a stable stretch therefore counts as stable.
    present : tuple of str
        The states that are not zero throughout.
    reason : str or None
        Why the branch could not be finished, if it could not.
    """

    values: np.ndarray
    states: Mapping[str, np.ndarray]
    stable: np.ndarray
    present: tuple[str, ...]
    reason: Note | None = None
    _parameter: str = "value"

    def _by_name(self) -> Mapping[str, np.ndarray]:
        return self.states

    def _table(self) -> Table:
        named = {self._parameter: self.values, **by_species(self.states, 1)}
        return stacked([columns(named, kind="equilibrium", stable=self.stable)])

    def __repr__(self) -> str:
        return f"<Branch of equilibria {_extent(self)}>"


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch(Tabular):
    """A family of limit cycles, sampled in order along its length.

    Attributes
    ----------
    values, stable, present, reason
        As for a branch of equilibria.
    minimum, maximum : mapping of ndarray
        The extremes of each state around each cycle.
    period : ndarray
        The period of each cycle.
    multipliers : ndarray
        Floquet multipliers, with a row for each sample, as for a `Cycle`.
    orbits : mapping of ndarray, or None
        For a map, each state's values round each cycle, shaped (samples, period).
    """

    values: np.ndarray
    minimum: Mapping[str, np.ndarray]
    maximum: Mapping[str, np.ndarray]
    period: np.ndarray
    multipliers: np.ndarray
    stable: np.ndarray
    present: tuple[str, ...]
    reason: Note | None = None
    orbits: Mapping[str, np.ndarray] | None = None
    _parameter: str = "value"

    def _table(self) -> Table:
        return stacked(
            columns(
                {self._parameter: self.values, **by_species(states, 1)},
                kind=kind,
                stable=self.stable,
                period=self.period,
            )
            for kind, states in (("cycle_minimum", self.minimum), ("cycle_maximum", self.maximum))
        )

    def __repr__(self) -> str:
        return f"<Branch of cycles {_extent(self)}>"


def is_neutral(family: CycleBranch) -> bool:
    """Whether the cycles lie side by side as around a centre, and none of them repels."""
    neutral = family.reason is not None and family.reason.kind is Reason.NEUTRAL
    return neutral and bool((abs(family.multipliers) < 1 + 1e-4).all())


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(MayBeIncomplete, Tabular):
    """The equilibria, cycles and bifurcations of a model along one parameter.

    Attributes
    ----------
    model : Model
    parameter : str
    range : tuple of float
    points : tuple of Bifurcation
        Sorted by value.
    branches : tuple of Branch
    cycles : tuple of CycleBranch
        Empty for a model with delays, whose diagram is of its equilibria alone.
    notes : tuple of str
        What may be missing, and why. `complete` is true when there are none.
    orbits : Ensemble or None
        For a map, the orbit diagram: the last generations of long runs, shaped (starts, values).
    """

    model: Model
    parameter: str
    range: tuple[float, float]
    points: tuple[Bifurcation, ...]
    branches: tuple[Branch, ...]
    cycles: tuple[CycleBranch, ...]
    notes: tuple[str, ...] = ()
    orbits: Ensemble | None = None

    def __post_init__(self) -> None:
        for part in (*self.points, *self.branches, *self.cycles):
            object.__setattr__(part, "_parameter", self.parameter)

    def _table(self) -> Table:
        curves = enumerate((*self.branches, *self.cycles))
        blocks = [columns(each.table(), branch=k) for k, each in curves]
        return stacked([*blocks, *(point.table() for point in self.points)])

    def __repr__(self) -> str:
        points = some_of([f"{p.kind} at {format_number(p.value)}" for p in self.points], _SHOWN)
        return f"<Diagram {self._title()}: {points or 'no bifurcations'}{caveat(self.notes)}>"

    def _repr_html_(self) -> str:
        heading = "Bifurcations" if self.points else "No bifurcations"
        shown, cut = self.points, []
        if len(shown) > _SHOWN:  # the rarer kinds come before the many arrivals and losses
            kept = sorted(shown, key=lambda point: point.kind is Kind.TRANSCRITICAL)[: _SHOWN // 2]
            shown = tuple(point for point in shown if point in kept)
            cut = [f"These are {len(shown)} of the {len(self.points):,} in .points."]
        caption = " ".join([f"{heading} {self._title()}.", *cut, *self.notes])
        return _points_table(shown, self.parameter, caption)

    def _title(self) -> str:
        low, high = map(format_number, self.range)
        scope = "of the equilibria " * (self.model._kind is ModelKind.DELAYED)
        return f"{scope}along {self.parameter} from {low} to {high}"


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(ByName[np.ndarray], Tabular):
    """One limit cycle.

    Attributes
    ----------
    model : Model
    t : ndarray
        Times from 0 to the period, close enough together to plot; for a map, the generations.
    states : mapping of ndarray
        Each state at those times. ``cycle["R"]`` is short for ``cycle.states["R"]``.
    minimum, maximum : mapping
        The extremes of each state.
    period : float
    multipliers : ndarray
        Floquet multipliers, largest first. The cycle of an unforced flow also has the multiplier 1
        along itself, which is left out.
    stable : bool or None
        Whether every multiplier is inside the unit circle; None if the largest is on it.
    present : tuple of str
        The states that are not zero throughout.
    """

    model: Model
    t: np.ndarray
    states: Mapping[str, np.ndarray]
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    period: float
    multipliers: np.ndarray
    stable: bool | None
    present: tuple[str, ...]
    _invasion_rates: Mapping[str, float]

    def _by_name(self) -> Mapping[str, np.ndarray]:
        return self.states

    def _table(self) -> Table:
        return stacked(
            [columns({"t": self.t, **self.states}, period=self.period, stable=self.stable)]
        )

    def __repr__(self) -> str:
        return f"<Cycle of period {format_number(self.period)}: {_STABILITY[self.stable]}>"

    def _repr_html_(self) -> str:
        return _cycles_table(self.model, [self], "Limit cycle")


def invasion_rates(cycle: Cycle) -> Mapping[str, float]:
    """The Floquet exponent of each absent state's life cycle, per unit of time."""
    return cycle._invasion_rates


@dataclass(frozen=True, eq=False, repr=False)
class Cycles(Findings[Cycle]):
    """The limit cycles found at one parameter set, as a sequence, shortest period first.

    Attributes
    ----------
    model : Model
    notes : tuple of str
        What is known to have gone wrong in the search. `complete` is true when there are none,
        which is no proof that there is no other cycle.
    """

    model: Model

    def __repr__(self) -> str:
        found = ", ".join(
            f"period {format_number(cycle.period)} ({_STABILITY[cycle.stable]})" for cycle in self
        )
        return f"<Cycles: {found or 'none found'}{caveat(self.notes)}>"

    def _repr_html_(self) -> str:
        heading = "Limit cycles." if self else "No limit cycles were found."
        return _cycles_table(self.model, self, " ".join([heading, *self.notes]))


def labelled(names: Iterable[str], rows: Any) -> FrozenDict[str, Any]:
    """A record's number, or its read-only array, for each name."""
    values = (frozen(row) if np.ndim(row) else float(row) for row in rows)
    return FrozenDict(zip(names, values, strict=True))


def nonzero(*states: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(name for name in states[0] if any(np.any(each[name]) for each in states))


def bifurcation(kind: Kind, model: Model, value: float, rows: Any, **details: Any) -> Bifurcation:
    """`rows` are the state, the minimum and the maximum."""
    state, low, high = (labelled(model.states, row) for row in rows)
    return Bifurcation(kind, float(value), state, low, high, nonzero(low, high), **details)


def vector(state: Mapping[str, float]) -> np.ndarray:
    return np.array(list(state.values()))


_STABILITY = {True: "stable", False: "unstable", None: "stability undecided"}


def _extent(branch: Branch | CycleBranch) -> str:
    low, high = format_number(branch.values.min()), format_number(branch.values.max())
    text = f"with {some_of(branch.present, 12) or 'nothing'} present, from {low} to {high}"
    return f"{text}; unfinished: {branch.reason}" if branch.reason else text


def _swing(orbit: Bifurcation | Cycle, name: str) -> str:
    low, high = orbit.minimum[name], orbit.maximum[name]
    return " to ".join(dict.fromkeys(map(format_state, (low, high))))


def _points_table(points: Sequence[Bifurcation], parameter: str, caption: str) -> str:
    names = list(points[0].state) if points else []
    rows = [
        [
            point.kind.word + (f" ({point.criticality})" if point.criticality else ""),
            format_number(point.value),
            *(_swing(point, name) for name in names),
            "" if point.period is None else format_number(point.period),
        ]
        for point in points
    ]
    header = ["kind", parameter, *names, "period"] if points else []
    if all(point.period is None for point in points):
        header, rows = header[:-1], [row[:-1] for row in rows]
    return html_table(header, rows, caption)


def _cycles_table(model: Model, cycles: Sequence[Cycle], caption: str) -> str:
    rows = [
        [
            format_number(cycle.period),
            *(_swing(cycle, name) for name in model.states),
            ", ".join(map(format_number, cycle.multipliers)),
            _STABILITY[cycle.stable],
        ]
        for cycle in cycles
    ]
    header = ["period", *model.states, "multipliers", "stability"]
    return html_table(header if cycles else [], rows, caption)
