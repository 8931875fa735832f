"""Solve one problem: plan the restarts, run it, and check the answer."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecolib.errors import SolverError
from ecolib.inputs import Floats
from ecolib.model.features import switch_times
from ecolib.model.indexed.arrays import ArrayField
from ecolib.model.indexed.model import IndexedSystem
from ecolib.model.locate import merged
from ecolib.model.system import MapSystem
from ecolib.solvers.community import Community
from ecolib.solvers.failures import OverBudget, negative, unbounded
from ecolib.solvers.floors import FLOOR
from ecolib.solvers.iterate import Generations, require_generations
from ecolib.solvers.lsoda import MAX_EVALUATIONS
from ecolib.solvers.problem import TOLERANCE, Problem
from ecolib.solvers.rates import Trial
from ecolib.solvers.run import Observer, Run

# A run is also inspected at this many times between the ones asked for.
PROBES = 500
SHORT_RUN = Trial(24_000)
MILD_SENSITIVITY = 4_000


class Solution(NamedTuple):
    y: Floats  # (states, times)
    log: Floats  # log|y|, also where y is too small for floating point
    evaluations: int
    # Every time at which the run was inspected, and the logarithms of the factored states there.
    inspected: tuple[Floats, Floats]

    def sensitivity(self) -> float:
        """The largest |d log y / d log t|."""
        t, logs = self.inspected
        logs = logs[np.isfinite(logs).all(axis=1)]
        ages = np.abs(t[1:] - t[0]) / (np.abs(t[1:] - t[:-1]) + 1e-9 * abs(t[-1] - t[0]))
        return float((np.abs(logs[:, 1:] - logs[:, :-1]) * ages).max(initial=0.0))


def solve(problem: Problem, times: Floats, budget: int = MAX_EVALUATIONS) -> Solution:
    """The solution at `times`, of which the first is the start.

    Times may fall instead of rise, unless there are delays. `budget` caps the evaluations of the
    rates. Failure raises `SolverError`.
    """
    if isinstance(problem.system, MapSystem):
        return _iterate(problem, times)
    if isinstance(problem.system, IndexedSystem):
        return _of_community(problem, problem.system.arrays(problem.p), times, budget)
    start, end = float(times[0]), float(times[-1])
    direction = 1 if end >= start else -1
    switches = _switches(problem, start, end)
    sparse = np.abs(times[1:] - times[:-1]).max(initial=0) * PROBES > abs(end - start)
    probes = np.linspace(start, end, PROBES) if sparse else ()
    ahead = np.unique(direction * np.concatenate([times, probes, switches]))
    grid = direction * ahead
    run = _run(problem, grid, switches, budget, None)

    y = run.y
    if not np.isfinite(y).all():
        time, state = np.argwhere(~np.isfinite(y.T))[0]
        raise unbounded(problem.names[state], grid[time])
    if problem.nonnegative and y.min() < 0:
        _require_nonnegative(problem, np.array(run.floors.sizes), grid, y)
        y, run.log[y < 0] = np.maximum(y, 0.0), -np.inf
    asked = ahead.searchsorted(direction * times)
    inspected = grid, run.log[run.floors.factored]
    return Solution(y.take(asked, 1), run.log.take(asked, 1), run.rates.evaluations, inspected)


def _iterate(problem: Problem, times: Floats) -> Solution:
    require_generations(times)
    forcing = problem.forcing and replace(problem.forcing, values=problem.forcing.values[..., None])
    alone = replace(problem, p=problem.p[:, None], y0=problem.y0[:, None], forcing=forcing)
    generations, log = (
        Generations(alone, times[0]),
        np.full((len(problem.y0), 1, len(times)), np.nan),
    )
    y = generations.through(times, log)
    if generations.failures:
        raise generations.failures[0]
    return Solution(y[:, 0], log[:, 0], int(np.ptp(times)), (times, log[:, 0]))


@np.errstate(divide="ignore")
def _of_community(problem: Problem, field: ArrayField, times: Floats, budget: int) -> Solution:
    run = Community(field, problem.y0, problem.names, problem.nonnegative, budget)
    log = np.log(np.abs(y := run.through(times, problem.tolerance)))
    return Solution(y, log, run.calls, (times, log[field.factored]))


def observe(problem: Problem, end: float, observer: Observer) -> None:
    """Run from time 0 towards `end`, and show each step to an observer until it answers True."""
    _run(problem, np.array([0.0, end]), _switches(problem, 0.0, end), MAX_EVALUATIONS, observer)


def solve_accurately(problem: Problem, times: Floats, long: bool = False) -> Solution:
    """`solve`, at a tighter tolerance if the run is long or has sudden outbreaks late in it.

    Errors in phase add up, and show most where a density changes fastest. `long` says that the run
    is already known to take more than SHORT_RUN evaluations.
    """
    # A map has no tolerance. With noise, the work goes into restarts and not into many cycles.
    if problem.forcing is not None or isinstance(problem.system, MapSystem):
        return solve(problem, times)
    first = None
    with suppress(OverBudget):
        first = None if long else solve(problem, times, SHORT_RUN)
        if first and first.sensitivity() < MILD_SENSITIVITY:
            return first
    with suppress(SolverError):
        return solve(replace(problem, tolerance=min(problem.tolerance, TOLERANCE) / 20), times)
    return first or solve(problem, times)


def _switches(problem: Problem, start: float, end: float) -> Floats:
    if start == end:
        return np.empty(0)
    return switch_times(problem.system, problem.p, min(start, end), max(start, end))


def _run(
    problem: Problem, times: Floats, switches: Floats, budget: int, observer: Observer | None
) -> Run:
    run = Run(problem, times, budget, observer)
    stops = switches if problem.forcing is None else np.append(switches, problem.forcing.knots)
    if run.past:
        stops = merged(np.append(stops, run.past.echoes(switches)), max(problem.delays))
    ahead = np.unique(run.direction * stops) if stops.size else stops
    ahead = ahead[(ahead > run.ahead[0]) & (ahead < run.ahead[-1])]
    for stop in [*(run.direction * ahead).tolist(), float(times[-1])] if len(times) > 1 else []:
        run.advance(stop)
    run.finish()
    return run


def _require_nonnegative(problem: Problem, sizes: Floats, t: Floats, y: Floats) -> None:
    rounding = 1e3 * problem.tolerance * (np.maximum.accumulate(y, axis=1) + FLOOR * sizes[:, None])
    if (below := y < -rounding).any():
        i, state = np.argwhere(below.T)[0]
        crossing = np.interp(0, y[state, [i, i - 1]], t[[i, i - 1]])
        raise negative(problem.names[state], crossing)
