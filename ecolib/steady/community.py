"""The equilibria of a large indexed model, sought outwards from one start."""

from typing import Any

import numpy as np

from ecolib.errors import ModelError, SolverError
from ecolib.inputs import Floats
from ecolib.model.indexed.arrays import ArrayField, family_sizes
from ecolib.model.indexed.model import IndexedModel, field_of
from ecolib.model.model import species_names
from ecolib.solvers.community import Community
from ecolib.steady.interval_search import Gap
from ecolib.steady.solve import Roots

# A run is looked at after these multiples of the time in which its fastest species changes.
_WAITS = (30, 100, 400, 2_000, 10_000)
MAX_EVALUATIONS = 300_000
_RARE = 1e-200
CONSERVED = (
    "The equations conserve a total, so their equilibria are not isolated. A search outwards from "
    "a start cannot hold a total fixed. Write one family as the total less the others, as in "
    "1 - I[i] for S[i], or use simulate."
)


class Conserved(ModelError):
    """Newton's method would stop anywhere along the line of equilibria, at some other total."""


@np.errstate(all="ignore")
def outwards(model: IndexedModel, p: Floats, y0: Floats) -> Roots:
    """The equilibrium that a run from the start reaches, and the one beside the start."""
    field = field_of(model, **(changes := model._system.values(p)))
    try:
        reached = settle(model, changes, y0)
    except Conserved:  # the other sets of a sweep may not be
        member, y = np.zeros(0, dtype=np.intp), np.zeros((len(y0), 0))
        return Roots(member, y, np.zeros(0), np.zeros(1, dtype=bool), {((), Gap.NOT_ISOLATED)})
    beside = solved(field, y0)
    if beside is not None and model.nonnegative and beside.min() < 0:
        beside = None
    if reached is not None and beside is not None and np.allclose(reached, beside, 1e-6, 0):
        beside = None
    y = np.reshape([y for y in (reached, beside) if y is not None], (-1, len(y0)))
    gaps = Gap.FROM_THE_START | Gap.UNSETTLED * (reached is None)
    member, error = np.zeros(len(y), dtype=np.intp), np.zeros(len(y))
    return Roots(member, y.T, error, np.zeros(1, dtype=bool), {((), gap) for gap in Gap(gaps)})


@np.errstate(all="ignore")
def _conserves_a_total(field: ArrayField, y0: Floats) -> bool:
    """Whether some weighted sum of the rates vanishes, with its slopes, at two random states."""
    allowed = (y0 != 0) | ~field.factored
    shares = np.random.default_rng(0).uniform(0.3, 1, (2, len(y0)))
    columns = []
    for y in shares * family_sizes(field, y0) * allowed:
        slopes = (field.jacobian(0, y) * y)[np.ix_(allowed, allowed)]
        # The usual case is told by one inverse, which is far quicker than singular values.
        if not (slopes.size and np.isfinite(slopes).all()) or np.linalg.cond(slopes, 1) < 1e10:
            return False
        columns += [slopes, field.rates(0, y)[allowed]]
    matrix = np.column_stack(columns)
    matrix = np.nan_to_num(matrix / np.abs(matrix).max(axis=1, keepdims=True))
    return bool(np.linalg.matrix_rank(matrix) < len(matrix))


def settle(model: IndexedModel, changes: dict[str, Any], y: Floats) -> Floats | None:
    """The stable equilibrium that a run approaches, with exact zeros for the species it loses."""
    field = field_of(model, **changes)
    if _conserves_a_total(field, y):
        raise Conserved(CONSERVED)
    allowed, first = (y != 0) | ~field.factored, family_sizes(field, y)
    for wait in _WAITS:
        pace = np.abs(np.diagonal(field.jacobian(0, y))[allowed]).max(initial=0) or 1.0
        try:
            run = Community(field, y, species_names(model), model.nonnegative, MAX_EVALUATIONS)
            y = run.through(np.array([wait / pace]), 1e-6)[:, 0]
        except SolverError:
            return None
        size = family_sizes(field, y)
        lost = field.factored & (np.abs(y) < 1e-3 * size) & (field.growth(0, y) < 0)
        for guess in (y * ~lost, y * ~(field.factored & (field.growth(0, y) < -1e-3 * pace))):
            point = _saturated(field, guess, y, model.nonnegative)
            # Where a whole family dies out, the run is measured against the size that it had.
            close = 0.05 * size + 1e-4 * first
            if point is None or (np.abs(point - y) > close).any():
                continue
            if eigenvalues(field, point, allowed).real.max(initial=-np.inf) < 0:
                return point
        # A species in a deep trough may yet come back, and must not be lost to underflow.
        y = np.where(allowed & (np.abs(y) < _RARE), _RARE, y)
    return None


def _saturated(field: ArrayField, guess: Floats, y: Floats, nonnegative: bool) -> Floats | None:
    """Drop the species that would be negative and admit those that could invade, until none are."""
    for _ in range(8):
        if (point := solved(field, guess)) is None:
            return None
        leaving = field.factored & (point * y < 0)
        entering = field.factored & (point == 0) & (y != 0) & (field.growth(0, point) > 0)
        if not (leaving | entering).any():
            return None if nonnegative and point.min() < 0 else point
        guess = np.where(entering, y, point * ~leaving)
    return None


def solved(field: ArrayField, y: Floats) -> Floats | None:
    """The equilibrium that Newton's method reaches among the species that are present."""
    y, present = y.copy(), np.flatnonzero((y != 0) | ~field.factored)
    first = family_sizes(field, y)
    for _ in range(30):
        matrix, growth = field.gradient(0, y)[np.ix_(present, present)], field.growth(0, y)[present]
        # A state that rests to within rounding needs no step, though its matrix may be singular.
        rounding = np.nan_to_num(1e-15 * np.abs(matrix) @ np.abs(y[present]), posinf=0)
        try:
            rests = (np.abs(growth) <= rounding).all()
            step = np.zeros_like(growth) if rests else np.linalg.solve(matrix, growth)
        except np.linalg.LinAlgError:
            return None
        y[present] -= step
        if not np.isfinite(y).all():
            return None
        if (np.abs(step) <= 1e-10 * np.abs(y[present]) + 1e-15 * first[present]).all():
            # Stages that have died out together are left as rounding errors.
            cleared = y * (field.factored | (np.abs(y) > 1e-12 * first))
            return y if field.growth(0, cleared)[cleared != y].any() else cleared
    return None


@np.errstate(all="ignore")
def refined(field: ArrayField, given: Floats, near: float) -> Floats | None:
    """The equilibrium within a share `near` of a state, if there is one."""
    field.refuse_jumps()
    if (y := solved(field, given)) is None or not np.allclose(y, given, near, 0):
        return None
    # A species can be a factor of its rate and yet not rest at zero, as in N*(r - h/N).
    rates = field.rates(0, np.where(y, y, _RARE))[field.factored & (y == 0)]
    return None if (np.abs(rates) > 1e-30).any() else y


def eigenvalues(field: ArrayField, y: Floats, among: Any = True) -> Any:
    """Rightmost first. That of an absent species is its growth when rare."""
    present = (y != 0) | ~field.factored
    # Just beside zero, a root shows how steep it is.
    beside = np.where(present & (y == 0), _RARE, y)
    within = np.nan_to_num(field.jacobian(0, beside)[np.ix_(present, present)])
    values = np.append(np.linalg.eigvals(within), field.growth(0, y)[~present & among])
    return np.sort_complex(values)[::-1]
