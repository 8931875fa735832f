"""Floquet multipliers, as their logarithms, so that 1e-300 and 1e300 are both within reach.

The monodromy matrix is kept as a product of short factors, for the reasons in Lust (2001).
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ecolib.continuation.orbits import kinks, mesh
from ecolib.continuation.orbits.flow import Flow
from ecolib.continuation.orbits.mesh import AT_GAUSS, DEGREE, GAUSS_WEIGHTS, pieces
from ecolib.inputs import Floats
from ecolib.model.conservation import within_totals

# Radau's rule follows the linearised equations because, unlike Gauss's, it damps stiff modes.
_STAGES = 5
_RADAU = (np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1])) + 1) / 2
_ORDERS = np.arange(1, _STAGES + 1)
_TABLEAU = _RADAU[:, None] ** _ORDERS / _ORDERS @ np.linalg.inv(_RADAU[:, None] ** (_ORDERS - 1))
MAX_SUBSTEPS, MAX_DAMPING_SUBSTEPS = 100, 12
LARGEST_COMPOUND = 6


class Exponents(NamedTuple):
    """Logarithms of the multipliers, without the trivial one."""

    within: np.ndarray  # complex, largest first: disturbances that stay on the cycle's face
    invasion: np.ndarray  # the leading one for each of the flow's invaders; real in a flow
    subdominant: np.ndarray  # complex: the others, of invaders that have several stages
    noise: float  # an exponent smaller than this has no sign

    @property
    def isolated(self) -> bool:
        """False for one of a continuum of cycles, as around a centre."""
        return bool((np.abs(self.within) > self.noise).all())

    @property
    def repels(self) -> bool:
        return bool((self.within.real > self.noise).any())

    def real_parts(self) -> Floats:
        parts = np.concatenate([self.within, self.invasion, self.subdominant]).real
        return np.where(np.abs(parts) > self.noise, parts, 0)

    def minus(self, value: float) -> float:
        """The product of the multipliers within the face, each less a value; 0 if signless."""
        factors = as_multipliers(self.within, limit=25) - value
        return float(np.where(np.abs(factors) > self.noise, factors, 0).prod().real)

    def twice(self) -> "Exponents":
        return Exponents(2 * self.within, 2 * self.invasion, 2 * self.subdominant, self.noise)

    def multipliers(self) -> np.ndarray:
        logs = np.concatenate([self.within, self.invasion, self.subdominant])
        values = as_multipliers(logs[np.lexsort((-np.sin(logs.imag), -logs.real.round(9)))])
        return values if values.imag.any() else values.real


def as_multipliers(logs: np.ndarray, limit: float = 700) -> np.ndarray:
    sine = np.where(np.abs(np.sin(logs.imag)) < 1e-7, 0, np.sin(logs.imag))
    return np.exp(np.minimum(logs.real, limit)) * (np.cos(logs.imag) + 1j * sine)


def exponents(flow: Flow, u: Floats, durations: Floats, values: Floats) -> Exponents:
    by_piece, states = pieces(u), u.shape[1]
    points = (AT_GAUSS @ by_piece).reshape(-1, states)
    weights = np.outer(durations, GAUSS_WEIGHTS).ravel()
    jacobians = flow.rates(points, values)[1]
    traces = np.einsum("pii->p", jacobians)

    # Liouville's formula gives the sum of the exponents, which in the plane is the only one.
    within = np.array([weights @ traces], dtype=complex)
    jumps = kinks.jumps(flow, by_piece, values)
    within += sum(np.log(np.abs(np.linalg.det(jump.saltation()))) for jump in jumps)
    if states > 2:
        middles = jacobians[DEGREE // 2 :: DEGREE]
        transfers = _transfers(
            flow, lambda u: flow.rates(u, values)[1], middles, by_piece, durations
        )
        velocities = flow.rates(by_piece[:, 0], values)[0]
        for jump in jumps:
            transfers[jump.piece] = jump.saltation() @ transfers[jump.piece]
            velocities[(jump.piece + 1) % len(durations)] = jump.after
        # After its first column, each frame is at right angles to the orbit.
        frames = np.linalg.qr(velocities[:, :, None], "complete")[0][:, :, 1:]
        across = np.roll(frames, -1, axis=0).transpose(0, 2, 1) @ transfers @ frames
        within = log_eigenvalues(across, within[0].real)
        within = within_totals(flow.field.system, within, durations.sum())

    invasion, subdominant = [], []
    for stages, _ in flow.invaders:
        logs = np.array([weights @ np.einsum("pii->p", flow.among(stages, points, values))])
        if len(stages) > 1:
            transfers, growth = _rare_transfers(flow, stages, by_piece, durations, values)
            logs = growth.sum() + log_eigenvalues(transfers, logs[0] - len(stages) * growth.sum())
        invasion.append(logs[0].real)
        subdominant += list(logs[1:])
    noise = 1e-7 + 1e-10 * (weights @ np.abs(traces))
    return Exponents(within, np.array(invasion), np.array(subdominant, dtype=complex), noise)


def rare_mode(
    flow: Flow, rare: np.ndarray, u: Floats, durations: Floats, values: Floats, exponent: float
) -> Floats:
    """The logarithms of rare states at each edge, in the Floquet mode with this exponent."""
    transfers, growth = _rare_transfers(flow, rare, pieces(u), durations, values)
    logs, vectors, _ = _product_spectrum(transfers)
    vector = np.abs(vectors[:, np.argmin(np.abs(logs + growth.sum() - exponent))])
    sizes, level = [np.log(vector)], 0.0
    for transfer, gain in zip(transfers, growth, strict=True):
        vector = np.abs(transfer @ vector)
        vector, level = vector / vector.max(), level + gain + np.log(vector.max())
        sizes.append(np.log(vector) + level)
    elapsed = np.append(0, np.cumsum(durations)) / durations.sum()
    return sizes - np.outer(elapsed, sizes[-1] - sizes[0])


def _rare_transfers(
    flow: Flow, rare: np.ndarray, by_piece: Floats, durations: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """`_transfers` for absent states, less the log growth in each piece, which could overflow."""

    def leading(jacobians: Floats) -> Floats:
        return np.linalg.eigvals(np.nan_to_num(jacobians)).real.max(axis=1)

    def relative(points: Floats) -> Floats:
        jacobians = flow.among(rare, points, values)
        return jacobians - leading(jacobians)[:, None, None] * np.eye(len(rare))

    points = (AT_GAUSS @ by_piece).reshape(-1, by_piece.shape[2])
    growth = leading(flow.among(rare, points, values)).reshape(-1, DEGREE) @ GAUSS_WEIGHTS
    middles = relative(points[DEGREE // 2 :: DEGREE])
    return _transfers(flow, relative, middles, by_piece, durations), growth * durations


def _transfers(
    flow: Flow,
    jacobians_at: Callable[[Floats], Floats],
    middles: Floats,
    by_piece: Floats,
    durations: Floats,
) -> Floats:
    """For each piece, the matrix that carries a small disturbance from its start to its end.

    `middles` holds the Jacobian in the middle of each piece, which sets its number of steps.
    """
    rates, size = np.linalg.eigvals(np.nan_to_num(middles)) * durations[:, None], len(middles[0])
    # Modes that turn or grow must be followed closely. Those that decay fast need only be damped.
    lasting = np.where(rates.real > -3, np.maximum(np.abs(rates.imag), rates.real), 0)
    counts = np.maximum(
        np.minimum(1.25 * lasting, MAX_SUBSTEPS),
        np.minimum(np.abs(rates) / 3, MAX_DAMPING_SUBSTEPS),
    )
    counts = np.maximum(np.ceil(counts.max(axis=1)), 1).astype(int)
    piece, first = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    fractions = ((np.arange(len(piece)) - first[piece])[:, None] + _RADAU) / counts[piece, None]
    # The very end of a piece may be on the wrong side of a kink.
    fractions = np.minimum(fractions, 1 - 2 * kinks.ON_EDGE * bool(flow.field.switches))
    basis = mesh.values_at(fractions.ravel()).reshape(-1, _STAGES, DEGREE + 1)
    stages = jacobians_at((basis @ by_piece[piece]).reshape(-1, by_piece.shape[2]))
    stages = stages.reshape(-1, _STAGES, size, size) * (durations / counts)[piece, None, None, None]

    side_by_side = stages.transpose(0, 2, 1, 3).reshape(len(piece), 1, size, -1)
    coupling = _TABLEAU.repeat(size, axis=1)[:, None] * side_by_side
    matrix = np.eye(_STAGES * size) - coupling.reshape(len(piece), _STAGES * size, -1)
    by_step = np.linalg.solve(matrix, np.tile(np.eye(size), (_STAGES, 1))[None])[:, -size:]
    transfers = by_step[first]
    for rank in range(1, counts.max()):
        longer = np.flatnonzero(counts > rank)
        transfers[longer] = by_step[first[longer] + rank] @ transfers[longer]
    return transfers


def log_eigenvalues(factors: Floats, log_determinant: float) -> np.ndarray:
    """Of a product of matrices, last first.

    The product itself loses its small eigenvalues to rounding. But the product of the k largest
    is the largest eigenvalue of the matrix of k-by-k minors, and those matrices multiply too.
    """
    size = factors.shape[1]
    logs, _, spread = _product_spectrum(factors)
    if spread > 1e-6 or size > LARGEST_COMPOUND:
        return logs
    sums = [0, logs[0]]
    for order in range(2, size):
        sets = np.array(list(combinations(range(size), order)))
        minors = np.linalg.det(factors[:, sets[:, None, :, None], sets[None, :, None, :]])
        sums.append(_product_spectrum(minors)[0][0])
    logs = np.diff([*sums[:size], log_determinant])
    return logs[np.argsort(-logs.real, kind="stable")]


def _product_spectrum(factors: Floats) -> tuple[np.ndarray, np.ndarray, float]:
    """Log eigenvalues, largest first; their vectors; and the last over the largest entry."""
    log_size = 0.0
    while True:
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True) + 1e-300
        factors, log_size = factors / sizes, log_size + np.log(sizes).sum()
        if len(factors) == 1:
            break
        paired = len(factors) // 2 * 2
        factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
    eigenvalues, vectors = np.linalg.eig(np.nan_to_num(factors[0]))
    order = np.argsort(-np.abs(eigenvalues), kind="stable")
    eigenvalues = eigenvalues[order].astype(complex)
    return np.log(eigenvalues + 1e-300) + log_size, vectors[:, order], abs(eigenvalues[-1])
