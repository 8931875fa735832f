"""What happens along a curve: its test functions, and the special points at their zeros."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.curves.loci import Hopfs, Locus
from ecolib.continuation.equilibria.criticality import Lyapunov, first_lyapunov
from ecolib.continuation.equilibria.curve import SteadyState
from ecolib.continuation.zeros import Zero
from ecolib.inputs import Floats

Critical = SteadyState[Locus]

# A scaled state, or squared frequency, smaller than this is at its bound of zero.
VANISHED = 1e-5
# A singular value of the balanced equations smaller than this is zero.
SINGULAR = 1e-4
UPRIGHT = 1e-8

SLOPES, LYAPUNOV = slice(0, 2), 2


class SpecialPoint(NamedTuple):
    kind: Kind
    node: Critical
    frequencies: tuple[float, ...] = ()  # of the imaginary pairs; 0 for a double zero


class CurveTests:
    """The test functions along one curve.

    The tests are: the slope of each parameter, along a fold; the first Lyapunov coefficient; the
    real parts of the other eigenvalues; the invasion rates; and the states that may change sign.
    """

    def __init__(self, locus: Locus) -> None:
        self.locus = locus
        self.eigenvalues = slice(3, 3 + locus.count - locus.critical)
        self.growth = slice(3, self.eigenvalues.stop + len(locus.absent))
        self._signed = np.flatnonzero(locus.factored & (not locus.field.model.nonnegative))
        self.lyapunov = cache(_lyapunov)

    def special_points(self, zeros: list[Zero], nodes: list[Critical]) -> Iterator[SpecialPoint]:
        # The Lyapunov coefficient also changes sign at its poles, and those count as jumps.
        within = (self._at_zero(zero) for zero in zeros if not zero.jump)
        return filter(None, [*within, _at_end(nodes[0]), _at_end(nodes[-1])])

    def __call__(self, nodes: list[Critical]) -> Floats:
        slopes = np.array([node.slopes for node in nodes]) * (self.locus.kind is Kind.FOLD)
        slopes[np.abs(slopes) < UPRIGHT] = 0
        lyapunovs = [each.value if each.criticality else 0 for each in map(self.lyapunov, nodes)]
        eigenvalues, invasion = self.locus.spectra(nodes)
        growth = self.locus.field.system.growth_rates(eigenvalues)
        signed = [node.x[self._signed] for node in nodes]
        return np.column_stack([slopes, lyapunovs, growth, invasion, signed])

    def _at_zero(self, zero: Zero) -> SpecialPoint | None:
        node, kind = zero.node, self.locus.kind
        own = (math.sqrt(max(node.x[-1], 0)),) if kind is Kind.HOPF else ()
        if zero.test >= self.growth.stop:
            name = Kind.FOLD_PITCHFORK if _doubles_back(zero) else Kind.FOLD_TRANSCRITICAL
            return SpecialPoint(name, node) if kind is Kind.FOLD else None
        if node.rare(VANISHED).any():
            return None
        if zero.test < SLOPES.stop:
            if not _doubles_back(zero) or node.rare(100 * VANISHED).any():
                return None
            return SpecialPoint(Kind.FOLD_PITCHFORK if _sheets_cross(node) else Kind.CUSP, node)
        if zero.test == LYAPUNOV:
            return SpecialPoint(Kind.BAUTIN, node, own)
        if zero.test >= self.eigenvalues.stop:
            return SpecialPoint(Kind.FOLD_TRANSCRITICAL, node) if kind is Kind.FOLD else None
        around = self.locus.spectra([zero.before, node, zero.after])[0]
        crossing = around[:, zero.test - self.eigenvalues.start]
        if (np.abs(crossing.imag) > np.abs(crossing.real)).all():
            if kind in (Kind.FOLD, Kind.HOPF):
                name = Kind.ZERO_HOPF if kind is Kind.FOLD else Kind.DOUBLE_HOPF
                return SpecialPoint(name, node, (*own, abs(crossing[1].imag)))
        elif kind is Kind.FOLD and _is_nilpotent(node):
            return SpecialPoint(Kind.BOGDANOV_TAKENS, node, (0.0,))
        elif kind is Kind.HOPF and not _has_zero_frequency(node):
            return SpecialPoint(Kind.ZERO_HOPF, node, own)
        return None


def _lyapunov(node: Critical) -> Lyapunov:
    """Not defined at the ends of a Hopf curve, where a further eigenvalue is zero."""
    if node.curve.kind is not Kind.HOPF or _has_zero_frequency(node) or node.rare(VANISHED).any():
        return Lyapunov(math.nan, math.inf)
    return first_lyapunov(node, math.sqrt(node.x[-1]))


def _at_end(node: Critical) -> SpecialPoint | None:
    locus, lost = node.curve, node.rare(VANISHED).sum()
    if _has_zero_frequency(node) and not lost and _is_nilpotent(node):
        return SpecialPoint(Kind.BOGDANOV_TAKENS, node, (0.0,))
    vanished = (np.abs(node.x[: locus.count]) < VANISHED * locus.floors).any()
    if locus.kind is Kind.FOLD and (lost == 1 or (vanished and _sheets_cross(node))):
        upright = np.abs(node.slopes).max() < 1e-3
        return SpecialPoint(Kind.FOLD_PITCHFORK if upright else Kind.FOLD_TRANSCRITICAL, node)
    return None


def _doubles_back(zero: Zero) -> bool:
    """Whether the curve's shadow in the plane reverses. At a turn in one parameter it does not."""
    return bool(zero.before.slopes @ zero.after.slopes < 0)


def _has_zero_frequency(node: Critical) -> bool:
    return isinstance(node.curve, Hopfs) and node.x[-1] < 0.1 * VANISHED * node.curve.small_kappa


def _sheets_cross(node: Critical) -> bool:
    """Whether the equations are singular in the parameters as well as the states."""
    _, first, second = map(np.nan_to_num, node.curve.balanced(node.x))
    count = node.curve.count
    # Each parameter is measured by its own effects, so the width of its range does not matter.
    effects = np.abs(first).max(axis=0) + np.abs(second[:, :count]).max(axis=(0, 1))
    first[:, count:] /= np.maximum(effects[count:], 1e-9)
    return bool(np.linalg.svd(first, compute_uv=False)[-1] < SINGULAR)


def _is_nilpotent(node: Critical) -> bool:
    """Whether a double zero eigenvalue has only one eigenvector."""
    by_state = np.nan_to_num(node.curve.balanced(node.x)[1][:, : node.curve.count])
    strengths = np.linalg.svd(by_state, compute_uv=False)
    return bool(strengths[-2] > SINGULAR > strengths[-1])
