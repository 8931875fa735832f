"""Stability from eigenvalues, allowing for how well rounding lets them be known."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ecolib.inputs import Floats
from ecolib.model.arithmetic import widen
from ecolib.model.conservation import within_totals
from ecolib.model.features import switching_functions, thresholds
from ecolib.model.indexed.model import IndexedSystem
from ecolib.model.intervals import Formulas
from ecolib.model.scales import typical_sizes
from ecolib.model.system import System
from ecolib.steady import community
from ecolib.steady.faces import Flags
from ecolib.steady.solve import Roots

_PERTURBATIONS = 6
_BESIDE = 1e-250
# With delays, about this many more roots than states are reported.
FURTHER_ROOTS = 5


class Spectra(NamedTuple):
    """One row for each point."""

    eigenvalues: Any  # the least stable first; NaN where the Jacobian is not finite
    signs: Floats  # of the real parts; 0 where rounding hides the sign
    turning: Flags  # whether some eigenvalue is complex beyond doubt


@lru_cache(maxsize=64)
def _jacobian_bounds(system: System) -> Formulas:
    return Formulas(system.jacobian.expressions, system.y, system.p)


def jacobians(system: System, y: Floats, p: Floats) -> Floats:
    if isinstance(system, IndexedSystem):
        with np.errstate(all="ignore"):
            return np.array(
                [system.arrays(q).jacobian(0, x) for x, q in zip(y.T, p.T, strict=True)]
            )
    return system.at_rest.slopes(y, p)


def _eigenvalues(system: System, matrices: Floats) -> Any:
    finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    values = np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0)).astype(complex)
    values[~finite] = np.nan
    values = within_totals(system, values)
    order = np.lexsort((values.imag, system.growth_rates(values)))
    return np.take_along_axis(values, order, axis=-1)[..., ::-1]


@np.errstate(all="ignore")
def spectra(system: System, y: Floats, p: Floats, error: Floats, nonnegative: bool) -> Spectra:
    """`y` is (states, points), each known to a relative `error`.

    An eigenvalue is uncertain by as much as it moves when the Jacobian's entries move within
    their bounds. So a slow rate of -1e-12 is negative, but what is left of 1 - 1 is not.
    """
    if system.lags:
        return _delayed_spectra(system, y, p, error)
    if isinstance(system, IndexedSystem):
        each = [community.eigenvalues(system.arrays(q), x) for x, q in zip(y.T, p.T, strict=True)]
        values = np.reshape(each, y.T.shape)
        noise = 1e-11 * np.abs(np.nan_to_num(values)).max(axis=1, keepdims=True)
        signs = np.where(np.abs(values.real) > noise, np.sign(values.real), 0)
        return Spectra(values, signs, np.asarray((abs(values.imag) > 1e-6 * abs(values)).any(1)))
    jacobian = jacobians(system, y, p)
    eigenvalues = _eigenvalues(system, jacobian)
    bounds = _jacobian_bounds(system)
    low, high, defined = bounds.enclose(*widen((y, y), 10 * error), p)
    # Just beside zero, a kink may have another slope, and log(N) < 1 has a value.
    sides = [_BESIDE] if nonnegative else [_BESIDE, -_BESIDE]
    for side in sides if _has_switches(system) or not defined.all() else ():
        beside = np.where(y, y, side)
        near = bounds.enclose(*widen((beside, beside), 10 * error), p)
        low = np.where(near.continuous, np.fmin(near.low, np.where(defined, low, np.nan)), low)
        high = np.where(near.continuous, np.fmax(near.high, np.where(defined, high, np.nan)), high)
    low, high = low.T.reshape(jacobian.shape), high.T.reshape(jacobian.shape)
    upward = np.random.default_rng(0).random((_PERTURBATIONS, 1, len(y), len(y))) < 0.5
    upward[0] = True
    moved = _eigenvalues(system, np.where(np.concatenate([upward, ~upward]), high, low))

    rounding = 1e-15 * abs(eigenvalues).max(axis=1, keepdims=True, initial=0)
    real = system.growth_rates(np.concatenate([moved, eigenvalues[None]]))
    signs = 1.0 * (real.min(axis=0) > rounding) - (real.max(axis=0) < -rounding)
    rotation = abs(eigenvalues.imag).max(axis=1, initial=0)
    turning = (abs(moved.imag).max(axis=2, initial=0) > rotation / 2).all(axis=0) & (rotation > 0)
    return Spectra(eigenvalues, signs * _unbroken(system, y, p, error), turning)


def _has_switches(system: System) -> bool:
    return bool(switching_functions(system.rates, frozenset(system.inputs)))


def _unbroken(system: System, y: Floats, p: Floats, error: Floats) -> Any:
    """A column: False where the rates jump, as at N = 0 under a quota, so slopes say nothing."""
    if not (thresholds(system) and y.size):
        return True
    bounds, (sizes, time_scale) = (
        Formulas(system.residual, system.y, system.p),
        typical_sizes(system, p),
    )
    low, high = widen((y, y), 10 * error)
    low, high, continuous = bounds.enclose(low, np.where(y, high, _BESIDE), p)
    return (continuous | ~(high - low > 1e-4 * sizes / time_scale).any(axis=0))[:, None]


def _delayed_spectra(system: System, y: Floats, p: Floats, error: Floats) -> Spectra:
    """The roots are endless, so as many as there are states say what kind of point it is."""
    roots, signs, size = [], [], len(y)
    for linear, doubt in zip(system.linearised(y, p), error, strict=True):
        roots.append(linear.rightmost(size + FURTHER_ROOTS))
        leading = roots[-1].real[np.minimum(np.arange(size), len(roots[-1]) - 1)]
        signs.append(np.where(abs(leading) > 10 * doubt * linear.pace(), np.sign(leading), 0))
    turning = np.array([(abs(each.imag) > 1e-6 * abs(each))[:size].any() for each in roots])
    return Spectra(roots, np.reshape(signs, (-1, size)) * _unbroken(system, y, p, error), turning)


@np.errstate(all="ignore")
def verdicts(system: System, found: Roots, sets: Floats, nonnegative: bool) -> tuple[Floats, Any]:
    """The greatest of the signs of `spectra` for many points, and the leading eigenvalue of each.

    It consults `spectra` only in the close cases.
    """
    y, p, error = found.y, sets[:, found.member], found.error
    if not y.size:
        return np.empty(0), np.empty(0)
    if system.lags or isinstance(system, IndexedSystem) or _has_switches(system):
        roots, signs, _ = spectra(system, y, p, error, nonnegative)
        return signs.max(axis=1, initial=-1), [next(iter(x), np.nan) for x in roots]
    jacobian = jacobians(system, y, p)
    if system.departures:
        eigenvalues = _eigenvalues(system, jacobian).T
    elif len(y) == 1:
        eigenvalues = jacobian[:, 0].T
    elif len(y) == 2:  # many times faster than LAPACK
        a, b, c, d = jacobian.reshape(-1, 4).T
        eigenvalues = (a + d) / 2 + np.array([[1], [-1]]) * np.sqrt((a - d) ** 2 / 4 + b * c + 0j)
    else:
        eigenvalues = _eigenvalues(system, jacobian).T
    rates = system.growth_rates(eigenvalues)
    growth, leading = rates.max(axis=0, initial=-np.inf), np.nan
    if len(rates):
        leading = np.take_along_axis(eigenvalues, rates.argmax(axis=0)[None], axis=0)[0]
    fastest = abs(eigenvalues).max(axis=0, initial=0)
    sign, time_scale = np.sign(growth), typical_sizes(system, sets)[1][found.member]
    clear = (growth < -1e-6 * np.maximum(fastest, 1 / time_scale)) & (error < 1e-9)
    close = np.flatnonzero(~clear & ~(growth > 1e-6 * fastest))
    if close.size:
        signs = spectra(system, y[:, close], p[:, close], error[close], nonnegative).signs
        sign[close] = signs.max(axis=1, initial=-1)
    return sign, leading


def life_cycles(links: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """A label for each state. Absent states share one if each produces the other."""
    return np.asarray(
        connected_components(links & np.outer(absent, absent), connection="strong")[1]
    )
