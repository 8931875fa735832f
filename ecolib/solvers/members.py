"""Solve for many members: together where that is quicker, and otherwise one by one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecolib.errors import SolverError
from ecolib.inputs import Floats
from ecolib.model.features import switch_parameters, thresholds
from ecolib.model.indexed.model import IndexedSystem
from ecolib.model.system import MapSystem, System
from ecolib.solvers.batch import MIN_MEMBERS, solve_batch
from ecolib.solvers.integrate import solve
from ecolib.solvers.iterate import Generations
from ecolib.solvers.problem import Problem

# A batch lands on every output time, and so many of those cost as much as one member's own run.
TIMES_PER_RUN = 10
# A long run is worth more of them: one for every so many evaluations of its rates.
EVALUATIONS_PER_TIME = 400


def solve_members(problem: Problem, times: Floats) -> tuple[Floats, dict[int, str]]:
    """The states, shaped (states, members, times), and why each member that is NaN failed.

    The problem's `p`, `y0` and `forcing` have members as their last axis, and `times` rise from 0.
    """
    if isinstance(problem.system, MapSystem):
        generations = Generations(problem, 0.0)
        y = generations.through(times)
        y[:, list(generations.failures)] = np.nan
        return y, {k: str(error) for k, error in sorted(generations.failures.items())}
    y = np.full((*problem.y0.shape, len(times)), np.nan)
    failures = {}

    def alone(k: int) -> int:
        """Solve for one member, and count the evaluations if it succeeds."""
        try:
            solution = solve(member(problem, k), np.append(0.0, times))
        except SolverError as error:
            y[:, k], failures[k] = np.nan, str(error)
            return 0
        y[:, k] = solution.y[:, 1:]
        return solution.evaluations

    for group in _batches(problem):
        spare, pilot = len(group) - MIN_MEMBERS, int(group[len(group) // 2])
        many = spare >= len(times) // TIMES_PER_RUN
        if many or spare * alone(pilot) >= EVALUATIONS_PER_TIME * len(times):
            y[:, group] = solve_batch(member(problem, group), times)
    for k in np.flatnonzero(~np.isfinite(y[:, :, -1]).all(axis=0)).tolist():
        if k not in failures:
            alone(k)
    return y, dict(sorted(failures.items()))


def member(problem: Problem, which: int | NDArray[np.intp]) -> Problem:
    """The problem of one member, or of several."""
    forcing = problem.forcing and problem.forcing.of(which)
    return replace(problem, p=problem.p[:, which], y0=problem.y0[:, which], forcing=forcing)


def can_batch(system: System) -> bool:
    apart = isinstance(system, IndexedSystem) or system.lags or thresholds(system)
    return isinstance(system, MapSystem) or not apart


def _batches(problem: Problem) -> Iterator[NDArray[np.intp]]:
    """The groups of members that share their switches in time and are enough for a batch."""
    system, p = problem.system, problem.p
    if not can_batch(system):
        return
    timing = p[switch_parameters(system)]
    labels = np.zeros(p.shape[1], dtype=int)
    if timing.size:
        labels = np.unique(timing, axis=1, return_inverse=True)[1].ravel()
    for label in np.flatnonzero(np.bincount(labels) >= MIN_MEMBERS):
        yield np.flatnonzero(labels == label)
