"""Bifurcations of cycles as curves. With two free parameters the orbits form a surface."""

from functools import cache

import numpy as np

from ecolib.continuation.arclength import Newton, correct, norm
from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.orbits.collocation import LOG_PERIOD_STEP, Orbit, Orbits, by_log_period
from ecolib.continuation.orbits.floquet import as_multipliers, exponents
from ecolib.continuation.orbits.flow import Flow
from ecolib.continuation.orbits.linearisation import changes, unpack
from ecolib.inputs import Floats

_NUDGE = 1e-5
# How far a long cycle's curve may move, in scaled length, for each unit of its log period.
SENSITIVITY, MAX_SENSITIVITY = (1e-8, 1e-4), 1e-3
MAX_CHANGES = 4  # of the period, between two steps


class CriticalOrbits(Orbits):
    """The curve on which a test function of the multipliers is zero.

    Each of Newton's steps first returns to the surface, and then moves within it to the curve.
    """

    max_step = 0.25
    max_turn = 0.25
    max_steps = 300

    def __init__(self, flow: Flow, kind: Kind, invader: int | None = None) -> None:
        super().__init__(flow)
        self.kind, self.invader = kind, invader

    def newton(self, x: Floats, normal: Floats, scale: Floats) -> Newton | None:
        # No symmetry of a model can be at right angles to a random direction.
        generic = np.random.default_rng(0).standard_normal(len(x)) / scale
        # A small cycle's test goes as its swing to the fourth, so it may need a second return.
        back, faint = np.zeros(len(x)), np.ptp(unpack(self.flow, x)[0], axis=0).max() ** 4 / 10
        for _ in range(2):
            if (found := changes(self.flow, x + back, np.array([normal, generic]), scale)) is None:
                return None
            # The last row is the surface's direction across the curve. How much of it the others
            # hold depends on the arbitrary second normal, so they are cleared of it.
            across = found[2] / norm(found[2] / scale)
            step, along = found[:2] - np.outer((found[:2] / scale) @ (across / scale), across)
            back += step
            if not norm(back / scale) < 2:
                return None
            if norm(step / scale) < faint:
                break
        length, x = norm(along / scale), x + back
        here = self._test(x)
        shift = across / (self._test(x + _NUDGE * across) - here)
        by_along = (self._test(x + _NUDGE * along / length) - here) * length
        return Newton(back - _NUDGE * here * shift, along - by_along * shift)

    def _test(self, x: Floats) -> np.floating:
        """A product over the multipliers, which is smooth even where two of them meet."""
        found = exponents(self.flow, *unpack(self.flow, x))
        if self.invader is not None:
            return found.invasion[self.invader]
        values = as_multipliers(found.within, limit=50)
        if self.kind is Kind.TORUS:
            values = np.outer(values, values)[np.triu_indices(len(values), 1)]
        critical = -1 if self.kind is Kind.PERIOD_DOUBLING else 1
        return np.prod((values - critical) / (1 + np.abs(values))).real


class LongOrbits(CriticalOrbits):
    """Loops through saddles, as cycles of a fixed long period (as in AUTO-07p).

    The period is changed between steps, to keep it just long enough that it makes no difference.
    """

    def __init__(self, flow: Flow, kind: Kind, invader: int | None = None) -> None:
        super().__init__(flow, kind, invader)
        self.by_period = cache(self._by_period)

    def newton(self, x: Floats, normal: Floats, scale: Floats) -> Newton | None:
        found = self._changes(x, normal, scale)
        return None if found is None else Newton(found[0], found[1])

    def renew(self, node: Orbit) -> Orbit:
        for _ in range(MAX_CHANGES):
            node = Orbits.renew(node.curve, node)
            slower, sensitivity = self.by_period(node)
            step = LOG_PERIOD_STEP * (np.searchsorted(SENSITIVITY, sensitivity) - 1)
            better = step and correct(node.curve, node.x + step * slower, node.tangent)
            if not better:
                break
            node = better
        return node

    def may_have_jumped(self, first: Orbit, second: Orbit, length: float) -> bool:
        """Off the loops, to cycles that only share their period, if that could not be raised."""
        return self.by_period(second)[1] > MAX_SENSITIVITY

    def _by_period(self, node: Orbit) -> tuple[Floats, float]:
        """The change by log period, and how far that moves the curve across the plane."""
        if (found := self._changes(node.x, node.tangent / node.scale**2, node.scale)) is None:
            return np.zeros(len(node.x)), SENSITIVITY[1]
        moves = found[1:, -2:] / node.scale[-2:]
        return found[2], abs(np.linalg.det(moves)) / norm(moves[0])

    def offset(self, node: Orbit, target: Orbit) -> Floats:
        return super().offset(node, target)[-2:]

    def _changes(self, x: Floats, normal: Floats, scale: Floats) -> Floats | None:
        """Newton's correction; the change along the curve; and that by the log period."""
        return changes(self.flow, x, np.array([normal, by_log_period(self.flow, x)]), scale)
