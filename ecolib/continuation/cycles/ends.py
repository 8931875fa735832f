"""How a branch of cycles can end, other than by leaving the range or closing on itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecolib.continuation.arclength import pin
from ecolib.continuation.orbits.floquet import Exponents
from ecolib.continuation.periodic import P, Periodic
from ecolib.continuation.results import Bifurcation

# A cycle this close to a point, or to a double lap, is about to end; and this close, it has.
SMALL_GAP, VANISHED_GAP = 0.02, 1e-7
# So is one on which a species never exceeds these logarithms of its usual size.
SCARCE, GONE = -6, -19
# A branch has reached an end of the range when it is this close, in scaled length.
AT_END = 1e-7


@dataclass(eq=False)
class Junction:
    """A bifurcation at which a branch of cycles ends. A branch through `first` is that branch."""

    point: Bifurcation
    period: float  # of the branch's cycles, in the limit
    exponents: Exponents  # likewise
    first: Any
    parent: Any = None  # the cycle at the bifurcation
    used: bool = False


def parent(nodes: list[P]) -> P | None:
    """A cycle of the simpler branch that this one is about to merge with, if there is one."""
    previous, last = nodes[-2:]
    if shrinks(nodes, SMALL_GAP):
        return last.halved()
    return _without_scarce(previous, last) or _symmetric(previous, last)


def shrinks(nodes: list[P], size: float) -> bool:
    """To a point, or to two laps of a shorter cycle."""
    return nodes[-1].gap < min(nodes[-2].gap, size)


def reaches_end_of_range(last: Periodic) -> bool:
    """A bifurcation on the very end can be approached, but there is no cycle to land on."""
    axis, value = last.flow.axes[0], last.x[-1]
    ahead = axis.high - value if last.tangent[-1] > 0 else value - axis.low
    return ahead < AT_END * axis.scale(value)


def vanishes(nodes: list[P]) -> bool:
    """Whether the cycle has all but shrunk away, or lost a species at a standing parameter."""
    last, (before, peaks) = nodes[-1], (node.u.max(axis=0) for node in nodes[-2:])
    gone = last.flow.logged & (peaks < np.minimum(before, GONE))
    standing = abs(last.tangent[-1]) < 1e-6 * last.scale[-1]
    return shrinks(nodes, VANISHED_GAP) or bool(standing and gone.any())


def is_neutral(nodes: list[P]) -> bool:
    """The cycles fill a whole region at one parameter value, as they do around a centre."""
    first, last = nodes[0], nodes[-1]
    upright = abs(last.x[-1] - first.x[-1]) < 1e-8 * last.scale[-1]
    wide = len(nodes) > 8 and last.gap > 0.3
    return upright and wide and not last.exponents.isolated


def _without_scarce(previous: P, last: P) -> P | None:
    flow, before, peaks = last.flow, previous.u.max(axis=0), last.u.max(axis=0)
    lost = flow.logged & (peaks < SCARCE) & (before - peaks > (before - peaks).max(initial=0) / 2)
    return last.without(lost) if lost.any() else None


def _symmetric(previous: P, last: P) -> P | None:
    """The cycle on the middle branch of a pitchfork, if this is a side that is about to turn.

    Beyond a fold there is no cycle. Beyond a pitchfork there is one, as stable as this, and
    followed back to here it has the other stability.
    """
    curve, was, now = last.curve, previous.orientation, last.orientation
    if not 0 < now * was < 0.9 * was**2:
        return None
    was, now = (node.exponents.minus(1) for node in (previous, last))
    length = (last.x[-1] - previous.x[-1]) * now / (was - now or np.inf) / last.tangent[-1]
    if not (length > 0 and (length < 2 * curve.crossing_step or abs(now) < 0.005)):
        return None
    # The asymmetry goes as the root of that length, so along the tangent it is gone at twice it.
    beyond = pin(curve, last.x + 2 * length * last.tangent)
    if beyond is None or beyond.gap < last.gap / 2:
        return None
    back = beyond.tangent * (last.x[-1] - beyond.x[-1]) / beyond.tangent[-1]
    if beyond.exponents.minus(1) * now <= 0 or not (middle := pin(curve, beyond.x + back)):
        return None
    return middle if middle.exponents.minus(1) * now < 0 else None
