"""The end of a branch of cycles at which the period grows without bound.

The parameter nears its limit exponentially in the period at a saddle's homoclinic orbit, as the
inverse square at a saddle-node on the cycle, and as the inverse at a loop of saddles on the
boundary. One extrapolation serves all three: the slope by log period, over its rate of decay.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecolib.continuation.arclength import End
from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.cycles.ends import Junction
from ecolib.continuation.orbits import mesh
from ecolib.continuation.orbits.collocation import Orbit
from ecolib.continuation.results import Bifurcation, bifurcation, vector
from ecolib.inputs import Floats

# The period must have grown by this much, in its logarithm, between two estimates of the limit.
STRIDE = 0.08
# How close the cycle must pass to the saddle, beside its own size; and to count as beside it.
CLOSE, BESIDE = 3e-3, 0.1


class Limit(NamedTuple):
    value: float
    error: float
    remaining: float  # from the last node's parameter to the value


def limit(nodes: Sequence[Orbit]) -> Limit | None:
    """Where the parameter is heading, if the period is growing and the parameter is settling."""
    marks: list[tuple[float, float, float]] = []
    for node in reversed(nodes):
        if (growth := node.slowing) <= 0:
            return None
        log_period = math.log(node.period)
        if not marks or log_period < marks[-1][0] - STRIDE:
            marks.append((log_period, node.x[-1], node.tangent[-1] / growth))
        if len(marks) == 3:
            break
    else:
        return None
    log_periods, values, slopes = np.array(marks).T
    settled = Limit(values[0], max(abs(values[1] - values[0]), STRIDE * abs(slopes[:2]).max()), 0)
    decay = np.log(slopes[1:] / slopes[:-1]) / -np.diff(log_periods)
    if not (decay > 0.3).all():
        return settled
    estimates = values[:2] + slopes[:2] / decay
    change = abs(estimates[0] - estimates[1]) / (log_periods[0] - log_periods[1])
    extrapolated = Limit(estimates[0], change / decay[0], abs(estimates[0] - values[0]))
    return extrapolated if extrapolated.error < settled.error else settled


def ending(nodes: Sequence[Orbit], steady: Sequence[Bifurcation]) -> Junction | End | None:
    """The loop that the nodes have all but reached; or FINISHED, if it is on a bound."""
    axis, end = nodes[-1].curve.axes[0], limit(nodes)
    if end is None or end.remaining > 1e-3 * (scale := axis.scale(end.value)):
        return None
    room = abs(min(end.value - axis.low, axis.high - end.value))
    if end.remaining and room < min(0.1 * end.remaining + end.error, 1e-4 * scale):
        return End.FINISHED
    precise = end.error < 1e-6 * min(scale, max(abs(end.value), 1e-3 * scale))
    return _loop(nodes, end, steady) if precise else None


def _loop(nodes: Sequence[Orbit], end: Limit, steady: Sequence[Bifurcation]) -> Junction | None:
    """The bifurcation, if the cycle lingers at saddles, or at a fold that is about to happen."""
    node, flow = nodes[-1], nodes[-1].curve.flow

    def point(kind: Kind, state: Floats, value: float) -> Junction:
        rows = state, np.minimum(node.extent[0], state), np.maximum(node.extent[1], state)
        loop = bifurcation(kind, flow.field.model, value, rows, period=math.inf)
        return Junction(loop, math.inf, node.exponents, node)

    for fold in (point for point in steady if point.kind is Kind.FOLD):
        coincides = abs(fold.value - end.value) < 10 * end.error + 0.1 * end.remaining
        if coincides and _distances(node, vector(fold.state)[None], node).min() < 10 * CLOSE:
            return point(Kind.HOMOCLINIC, vector(fold.state), fold.value)

    shorter = [nodes[0], *(n for n in nodes if n.period < 0.7 * node.period)][-1]
    found = loop_of(node, shorter, flow.domain.equilibria(np.array([[end.value]]), noted=False))
    return found and point(*found[:2], end.value)


def loop_of(node: Orbit, shorter: Orbit, z: Floats) -> tuple[Kind, Floats, float] | None:
    """A long cycle's kind of loop among the equilibria z, its main saddle, and the least rate."""
    flow = node.flow
    jacobians = np.nan_to_num(flow.field.jacobians(z)[:, flow.present[:, None], flow.present])
    # Whatever is no sink or source counts, such as the origin of a ratio-dependent model.
    mixed = abs(np.sign(rates := np.linalg.eigvals(jacobians).real).mean(axis=1)) < 1
    saddles = z[: flow.field.size, mixed].T
    if _distances(node, saddles, node).min(initial=np.inf) > CLOSE:
        return None

    def time_beside(orbit: Orbit) -> Floats:
        apart, edges = _distances(orbit, saddles, node), orbit.edges
        nearness = np.exp(-((apart / BESIDE) ** 2)) * (apart == apart.min(axis=1, keepdims=True))
        return edges[-1] * mesh.mean(mesh.pieces(nearness), edges)

    # A saddle is on the loop if the time spent beside it grows with the period.
    gains = time_beside(node) - time_beside(shorter)
    if gains.sum() < (node.period - shorter.period) / 2:  # as on a saddle-node's loop
        return None
    inner = np.all(saddles[:, flow.present[flow.logged]], axis=1)
    # A species cannot both vanish towards a saddle and recover from it, so one on the boundary is
    # never alone. A loop through an inner saddle only passes by those.
    alone = inner[slowest := gains.argmax()] and (gains[inner] > 0.01 * gains.max()).sum() == 1
    kind = Kind.HOMOCLINIC if alone else Kind.HETEROCLINIC
    return kind, saddles[slowest], abs(rates[mixed][slowest]).min()


def _distances(orbit: Orbit, states: Floats, measure: Orbit) -> Floats:
    """From each of the orbit's points (rows) to each state, in the swings of the `measure`."""
    low, high = measure.extent
    swings = np.maximum(high - low, 1e-6 * np.maximum(np.abs(high), np.abs(low)))
    gaps = np.abs(orbit.flow.states(orbit.u)[:, None] - states)
    return (gaps / np.where(swings, swings, 1)).max(axis=2)
