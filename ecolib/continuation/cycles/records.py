"""From cycles and their branches to the records that the verbs return."""

from dataclasses import replace
from typing import Any

import numpy as np

from ecolib.continuation.arclength import apart
from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.collector import Path
from ecolib.continuation.cycles.ends import Junction
from ecolib.continuation.notes import Note
from ecolib.continuation.periodic import Periodic
from ecolib.continuation.results import (
    Bifurcation,
    Branch,
    Cycle,
    CycleBranch,
    bifurcation,
    labelled,
    nonzero,
    vector,
)
from ecolib.continuation.zeros import NARROW, stable_samples
from ecolib.model.model import is_map
from ecolib.records import frozen

_AT_REST = {
    Kind.CYCLE_FOLD: Kind.FOLD,
    Kind.CYCLE_TRANSCRITICAL: Kind.TRANSCRITICAL,
    Kind.CYCLE_PITCHFORK: Kind.PITCHFORK,
}


def rests(node: Periodic, tolerance: float = 1e-7) -> bool:
    """Whether it is an equilibrium of a map, or one that a forcing leaves in place."""
    low, high = node.extent
    return not node.flow.field.system.autonomous and np.allclose(low, high, tolerance, 0)


def cycle(node: Periodic) -> Cycle:
    model, (t, y), found = node.flow.field.model, node.course, node.exponents
    low, high = (labelled(model.states, row) for row in node.extent)
    growth, rates = found.real_parts().max(), found.invasion.real / node.period
    invaders = zip(node.flow.invaders, rates.tolist(), strict=True)
    invasion = {model.states[i]: rate for invader, rate in invaders for i in invader.stages}
    return Cycle(
        model,
        frozen(t),
        labelled(model.states, y),
        low,
        high,
        node.period,
        frozen(found.multipliers()),
        bool(growth < 0) if growth else None,
        nonzero(low, high),
        labelled(invasion, invasion.values()),
    )


def point(kind: Kind, node: Periodic) -> Bifurcation:
    rows = node.course[1][:, 0], *node.extent
    found = bifurcation(kind, node.flow.field.model, node.x[-1], rows, period=node.period)
    return replace(found, kind=_AT_REST.get(kind, kind), period=None) if rests(node) else found


def branch(path: Path, zeros: dict[Periodic, Any], reason: Note | None) -> Branch | CycleBranch:
    """`zeros` has each zero's node and, if it is a bifurcation, its polished cycle."""
    model, samples = path.nodes[0].flow.field.model, list[tuple]()
    special, discrete = [node for node in zeros if zeros[node]], is_map(model)
    for node in path.nodes:
        growth = node.exponents.real_parts()
        if node in zeros:
            # A second test's view of a bifurcation needs no sample of its own.
            if not zeros[node] and any(apart(node, other) < NARROW for other in special):
                continue
            growth[np.abs(growth) <= max(np.abs(growth).min(), 2e-7)] = 0
        node = zeros.get(node) or node
        y = node.y if discrete else None
        samples.append((node.x[-1], node.period, *node.extent, node.exponents, growth, y))
    for end, side in zip(path.ends, (0, -1), strict=True):
        if isinstance(end, Junction):
            extent = vector(end.point.minimum), vector(end.point.maximum)
            growth, nearby = samples[side][-2], path.nodes[side]
            y = nearby.in_step(np.resize(end.parent.y, nearby.y.shape)) if discrete else None
            sample = end.point.value, end.period, *extent, end.exponents, growth, y
            samples.insert(len(samples) if side else 0, sample)
    # A branch runs from where it is born, or else up the range.
    born = isinstance(path.ends[0], Junction) and path.ends[0].period < np.inf
    if not born and samples[0][0] > samples[-1][0]:
        samples.reverse()
    values, periods, lows, highs, exponents, growths, orbits = zip(*samples, strict=True)
    low, high = (labelled(model.states, np.transpose(rows)) for rows in (lows, highs))
    stable, present = frozen(stable_samples(np.array(growths))), nonzero(low, high)
    if all(rests(node, 1e-5) for node in path.nodes):  # samples along a branch are less exact
        return Branch(frozen(values), high, stable, present, reason)
    multipliers = frozen([each.multipliers() for each in exponents])
    y = labelled(model.states, np.transpose(orbits, (2, 0, 1))) if discrete else None
    return CycleBranch(
        frozen(values), low, high, frozen(periods), multipliers, stable, present, reason, y
    )
