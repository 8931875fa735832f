"""Reaction and diffusion by the method of lines, on ever finer grids until two agree.

Second differences keep densities positive, and keep the thin tail that sets the speed of a front.
Richardson's extrapolation between neighbouring grids then removes their leading error.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ecolib.errors import ModelError, SolverError
from ecolib.inputs import Floats, numbers
from ecolib.model.arguments import state_arrays
from ecolib.model.codegen import Compiled
from ecolib.model.diffusion import Diffusion
from ecolib.model.features import approaches, sentinels, switch_times
from ecolib.model.model import each_state, parameter_vector, system_of
from ecolib.model.rewriting import accurate_rates, has_ratio, in_ratios
from ecolib.model.scales import typical_sizes
from ecolib.model.system import System
from ecolib.records import frozen
from ecolib.solvers.arguments import output_times, problem_of, step_tolerance
from ecolib.solvers.arrays import ArrayRun
from ecolib.solvers.lsoda import SMALLEST_FLOOR
from ecolib.solvers.responses import checked
from ecolib.solvers.sampling import shared_times
from ecolib.solvers.trajectories import Profiles

TOLERANCE, MIN_TOLERANCE = 1e-3, 1e-7
DEFAULT_TIMES = 101
MIN_INTERVALS, MAX_INTERVALS = 64, 2**15
MAX_VALUES = 50_000_000
# Evaluations of the rates on one grid, times its values plus what a call costs in itself.
MAX_WORK, _CALL = 300_000_000, 1_000
# The start is averaged over this many places, which fixes an edge to a millionth of the line.
_SAMPLES = 2**19
# Straight lines between the places pass this close to the profile, as a share of its peak.
_BEND = 0.005


def spread(model: Diffusion, start: Any, times: Any, tolerance: Any) -> Profiles:
    given = each_state(model.model, start, "the start")
    (grid, chosen), accuracy = (
        output_times(times, DEFAULT_TIMES),
        step_tolerance(tolerance, TOLERANCE),
    )
    if accuracy < MIN_TOLERANCE:
        raise ModelError(f"tolerance is {accuracy:g}, but in space the least is {MIN_TOLERANCE:g}.")
    samples = _sampled(model, given, (np.arange(_SAMPLES) + 0.5) * (model.length / _SAMPLES))
    if chosen and system_of(model.model).forced:
        mixed = problem_of(model.model, parameter_vector(model.model), samples.mean(axis=1), None)
        grid = shared_times([mixed], grid, 10 * DEFAULT_TIMES)
    later, repeats = np.unique(grid[grid > 0], return_inverse=True)
    y = _refined(model, samples, later, accuracy) if later.size else np.empty((len(given), 0, 1025))
    x = np.linspace(0, model.length, y.shape[2])
    y = y[:, repeats]
    if at_start := np.count_nonzero(grid == 0):
        y = np.concatenate([_sampled(model, given, x)[:, None]] * at_start + [y], axis=1)
    return Profiles(model, frozen(grid), frozen(x), frozen(y))


def _sampled(model: Diffusion, start: dict[str, Any], x: Floats) -> Floats:
    profiles = {}
    for name, given in start.items():
        what = f"{name} in the start"
        values = (
            checked(given, what, "place", False)(x) if callable(given) else numbers(given, what)
        )
        if values.ndim > 1 or values.shape in ((0,), (1,)):
            raise ModelError(
                f"{what} has the shape {values.shape}. Give a number, a function of place, or "
                "values at evenly spaced places from one end to the other."
            )
        if values.ndim and not callable(given):
            values = np.interp(x, np.linspace(0, model.length, len(values)), values)
        profiles[name] = values
    return np.array([np.broadcast_to(y, x.shape) for y in state_arrays(model.model, profiles)])


def _refined(model: Diffusion, samples: Floats, times: Floats, accuracy: float) -> Floats:
    rates = np.array(list(model.diffusion.values()))
    mobile = rates > 0
    time_scale = float(typical_sizes(system_of(model.model), parameter_vector(model.model))[1])
    # A grid coarser than the distance moved while the populations react could agree with the next
    # on a front that is stuck, or on a pattern that neither can hold.
    reach = 4 * math.sqrt(rates[mobile].min() * time_scale)
    reacts = any(rate != 0 for rate in system_of(model.model).rates)
    needed = model.length / reach if reacts else 1
    intervals = max(MIN_INTERVALS, 2 ** math.ceil(math.log2(needed)))
    most = min(MAX_INTERVALS, MAX_VALUES // (len(times) * len(rates)))
    coarse, best, change, step = None, None, math.inf, accuracy / 60
    while intervals * (4 if coarse is None else 1) <= most:
        grid = _Grid(model, intervals + 1)
        fine = grid.through(_averaged(samples, intervals), times, step)
        if coarse is not None:
            correction = _doubled((fine[..., ::2] - coarse) / 3)
            last, best = best, fine + np.where(mobile[:, None, None], correction, 0)
            if last is not None:
                change = _change(best, last, mobile, accuracy)
                if change < accuracy:
                    return np.maximum(best, 0) if model.model.nonnegative else best
                # At best each doubling cuts the change sixteenfold, and doubles the work.
                doublings = max(math.ceil(math.log(min(change, 1) / accuracy, 16)), 1)
                if grid.calls * (len(grid.hops) * 2**doublings + _CALL) > MAX_WORK:
                    break
        coarse, intervals, step = fine, 2 * intervals, max(step / 4, 1e-12)
    raise SolverError(
        "The grid does not converge within the limits on its size and its work. Shorten the "
        "line or the run, ask for fewer or later times, or loosen the tolerance. Chaos in "
        "space, and a pattern that grows from rounding errors, never converge."
    )


def _averaged(samples: Floats, intervals: int) -> Floats:
    """Means weighted by a tent over each point, which keep the start's total and its centre."""
    cells = samples.reshape(len(samples), intervals, -1)
    rising = (np.arange(cells.shape[2]) + 0.5) / cells.shape[2] ** 2
    y = np.zeros((len(samples), intervals + 1))
    y[:, 1:] += cells @ rising
    y[:, :-1] += cells @ rising[::-1]
    y[:, [0, -1]] *= 2
    return y


def _doubled(y: Floats) -> Floats:
    """At twice as many intervals."""
    places = np.arange(2 * y.shape[-1] - 1)
    return CubicSpline(places[::2], y, axis=-1, bc_type="clamped")(places)


def _change(new: Floats, old: Floats, mobile: Any, accuracy: float) -> float:
    """The largest difference, over the state's peak at that time.

    A state that does not move may keep a sharp edge for ever, so its mean difference is taken.
    """
    peaks = np.abs(new).max(axis=2, keepdims=True) + 1e-250
    gaps = np.abs(new[..., ::2] - old) / peaks
    bends = np.abs(np.diff(new[mobile], 2)) / (8 * peaks[mobile])
    still = gaps[~mobile].mean(axis=2).max(initial=0)
    return max(gaps[mobile].max(), still, bends.max() * accuracy / _BEND)


class _Grid(ArrayRun):
    """The solver holds the states place by place, so that its matrix is banded."""

    headroom, dip = 1e-3, 1e-2

    def __init__(self, line: Diffusion, points: int) -> None:
        model, size = line.model, len(line.states)
        self.system, self.p, self.points = system_of(model), parameter_vector(model), points
        self.hops = np.tile([*line.diffusion.values()], points) * ((points - 1) / line.length) ** 2
        typical, limit = typical_sizes(self.system, self.p)[0], MAX_WORK // (size * points + _CALL)
        super().__init__(model.states, model.nonnegative, typical, np.ones(size, bool), limit)
        self.reaction = self.system.compile(accurate_rates(self.system)[0])
        # The products in a ratio of densities must stay within the range of floats.
        self.depth = (
            1e-140
            if any(has_ratio(x, self.system.y) for x in self.system.rates)
            else SMALLEST_FLOOR
        )
        self.options, self._approaches = {"ml": size, "mu": size}, _approaches(self.system)
        self.watched = bool(self._approaches.expressions)

    def through(self, y0: Floats, times: Floats, tolerance: float) -> Floats:
        """The states, shaped (states, times, places)."""
        switches = switch_times(self.system, self.p, 0.0, times[-1])
        return self.run(y0.T.ravel(), times, switches, tolerance).transpose(2, 0, 1)

    def slopes(self, t: float, u: Floats) -> Floats:
        size = len(self.names)
        flux, du = u[size:] - u[:-size], np.empty(len(u))
        np.subtract(flux[size:], flux[:-size], out=du[size:-size])
        du[:size], du[-size:] = 2 * flux[:size], -2 * flux[-size:]
        du *= self.hops
        y = u.reshape(-1, size).T
        local: Any = self.reaction.on_arrays(np.float64(t), y, self.p)
        if not math.isfinite(sum(np.add.reduce(rate, None) for rate in local)):
            local = self.reaction.array(t, np.maximum(y, 0) if self.nonnegative else y, self.p)
            local[np.isnan(local) & self.system.factored[:, None] & (y <= 0)] = (
                0  # as of R*C/(R + C)
            )
        for i, rate in enumerate(local):
            du[i::size] += rate
        return du

    def approach(self, t: float, u: Floats, slopes: Floats) -> float:
        """At the ends. Where places differ, some of them lie inside any feature, and show it."""
        size, terms = len(self.names), self._approaches.scalar(self.p)
        ends = u[:size], u[-size:]
        return sum(x for end in ends for x in terms(t, end) if math.isfinite(x))

    def too_slow(self, t: float) -> SolverError:
        return SolverError(
            f"The grid does not converge: with {self.points:,} places, the run takes too many "
            f"steps by t = {t:.4g}. Shorten the line or the run, or smooth any jump."
        )


@lru_cache(maxsize=64)
def _approaches(system: System) -> Compiled:
    """As the reaction alone moves the states."""
    t, rates = system.t, tuple(in_ratios(rate, frozenset(system.y)) for rate in system.rates)
    watched = sentinels(rates, frozenset({t, *system.y}), t, located=False)
    velocities = dict(zip((t, *system.y), (1, *accurate_rates(system)[0]), strict=True))
    return system.compile(approaches(watched, velocities, t))
