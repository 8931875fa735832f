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
    (low, high), period = node.extent, node.period
    swings = np.maximum(high - low, 1e-6 * np.maximum(np.abs(high), np.abs(low)))
    swings[swings == 0] = 1

    def distances(orbit: Orbit, states: Floats) -> Floats:
        """From each of the orbit's points (rows) to each of the states (columns)."""
        return (np.abs(flow.states(orbit.u)[:, None] - states) / swings).max(axis=2)

    def time_beside(orbit: Orbit, states: Floats) -> Floats:
        apart, edges = distances(orbit, states), orbit.edges
        nearness = np.exp(-((apart / BESIDE) ** 2)) * (apart == apart.min(axis=1, keepdims=True))
        return edges[-1] * mesh.mean(mesh.pieces(nearness), edges)

    def point(kind: Kind, value: float, state: Floats) -> Junction:
        rows = state, np.minimum(low, state), np.maximum(high, state)
        loop = bifurcation(kind, flow.field.model, value, rows, period=math.inf)
        return Junction(loop, math.inf, node.exponents, node)

    for fold in (point for point in steady if point.kind is Kind.FOLD):
        coincides = abs(fold.value - end.value) < 10 * end.error + 0.1 * end.remaining
        if coincides and distances(node, vector(fold.state)[None]).min() < 10 * CLOSE:
            return point(Kind.HOMOCLINIC, fold.value, vector(fold.state))

    z = flow.domain.equilibria(np.array([[end.value]]), noted=False)
    jacobians = np.nan_to_num(flow.field.jacobians(z)[:, flow.present[:, None], flow.present])
    # Whatever is no sink or source counts, such as the origin of a ratio-dependent model.
    saddles = z[:-1, abs(np.sign(np.linalg.eigvals(jacobians).real).mean(axis=1)) < 1].T
    if distances(node, saddles).min(initial=np.inf) > CLOSE:
        return None
    # A saddle is on the loop if the time spent beside it grows with the period.
    shorter = [nodes[0], *(n for n in nodes if n.period < 0.7 * period)][-1]
    gains = time_beside(node, saddles) - time_beside(shorter, saddles)
    kind = Kind.HETEROCLINIC if (gains > 0.01 * gains.max()).sum() > 1 else Kind.HOMOCLINIC
    return point(kind, end.value, saddles[gains.argmax()])
