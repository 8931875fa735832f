"""A model seen at evenly spaced times: where each state goes next, and how a disturbance does."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from ecolib.continuation.domain import Domain
from ecolib.continuation.orbits.flow import Flow
from ecolib.errors import ModelError, SolverError
from ecolib.inputs import Floats, positive, whole_number
from ecolib.model.coordinates import coordinates
from ecolib.model.features import thresholds
from ecolib.model.model import Model, is_map, system_of
from ecolib.model.rewriting import accurate
from ecolib.model.scales import typical_sizes
from ecolib.model.system import MapSystem, System
from ecolib.solvers.integrate import solve
from ecolib.solvers.problem import Problem

MIN_LEGS, MAX_LEGS, MAX_PERIOD_OF_A_MAP = 4, 16, 400
_TOLERANCE, _BUDGET = 1e-10, 50_000
_SAMPLES = 1000  # in each period of a forcing


class Pattern(NamedTuple):
    """For each leg (row) and state: whether it is `live` or zero, and its sign if in logarithms."""

    live: Any
    signs: Any

    def encode(self, y: Floats) -> Floats:
        return np.where(self.signs, np.log(self.signs * y), y)[self.live]

    def decode(self, u: Floats) -> Floats:
        y = np.zeros(self.live.shape)
        y[self.live] = np.where(self.signs[self.live], self.signs[self.live] * np.exp(u), u)
        return y

    def next(self) -> "Pattern":
        return Pattern(*(np.roll(rows, -1, axis=0) for rows in self))


class Images(NamedTuple):
    u: Floats  # where each leg ends, in the coordinates of the next
    slopes: Floats  # of those by the leg's own coordinates, shaped (legs, states, states)
    transfers: Floats  # matrices whose product has the multipliers, less the `gains`
    gains: Floats  # for each state, the logarithm of a factor that could overflow


class Stroboscope:
    """A `period` is cut into `legs`. For a map they are generations, and this class is for maps."""

    noise = 1e-9  # an exponent smaller than this has no sign
    nudge = 1e-7  # for the derivative by the parameter
    # A diagram searches at so many values, follows cycles of so many turns, and pays this for each.
    probes, max_turns, cost = 25, 16, 1

    def __init__(self, domain: Domain, period: float) -> None:
        self.domain, self.field, self.system = domain, domain.field, domain.field.system
        self.period, self.legs, (axis,) = period, int(period), domain.axes
        self.landmarks = np.sort(self.field.landmarks(0, axis)) if axis.name else np.empty(0)

    def problem(self, y0: Floats, p: Floats, tolerance: float) -> Problem:
        model = self.field.model
        return Problem(self.system, p, y0, model.states, model.nonnegative, tolerance)

    def times(self, count: int) -> Floats:
        """When each of so many legs starts, within its period."""
        return np.arange(count, dtype=float) % self.legs * (self.period / self.legs)

    def pattern(self, y: Floats) -> Pattern:
        """Of an orbit, shaped (legs, states)."""
        keeps_sign = self.system.factored | self.field.model.nonnegative
        return Pattern((y != 0) | ~keeps_sign, np.where(keeps_sign, np.sign(y), 0).astype(int))

    def images(self, flow: Flow, pattern: Pattern, u: Floats, p: Floats, rough: bool) -> Images:
        system, y, ahead = self.system, pattern.decode(u), pattern.next()
        t, updates = self.times(len(y)), [accurate(update, system) for update in system.formulas]
        after, transfers = system.compile(updates).array(t, y.T, p).T, system.slopes(y.T, p, t)
        # Something that comes of nothing means that this pattern of zeros does not last.
        after[:, :] = np.nan if after[~ahead.live].any() else after
        before, beyond = np.where(pattern.signs, y, 1), np.where(ahead.signs, after, 1)
        slopes = transfers * before[:, None] / beyond[:, :, None]
        return Images(ahead.encode(after), slopes, transfers, np.zeros(y.shape[1]))

    def course(self, y: Floats, p: Floats) -> tuple[Floats, Floats]:
        """Times round an orbit and back to its start, and the states, shaped (states, times)."""
        return np.arange(len(y) + 1.0), np.vstack([y, y[0]]).T


class Seasons(Stroboscope):
    """Each leg is integrated with its variational equations: multiple shooting."""

    noise = 1e-6
    nudge = 1e-5
    probes, max_turns, cost = 5, 4, 5

    def __init__(self, domain: Domain, period: float, p: Floats) -> None:
        super().__init__(domain, period)
        # Within a leg, a disturbance should change by no more than the integrator can resolve.
        turnovers = period / np.min(typical_sizes(self.system, p)[1])
        self.legs = min(max(math.ceil(turnovers / 3), MIN_LEGS), MAX_LEGS)

    def images(self, flow: Flow, pattern: Pattern, u: Floats, p: Floats, rough: bool) -> Images:
        live, signs = pattern.live[0], pattern.signs[0]
        layout = tuple(
            int(sign) if alive else None for alive, sign in zip(live, signs, strict=True)
        )
        groups = tuple(tuple(invader.stages.tolist()) for invader in flow.invaders)
        nonnegative = self.field.model.nonnegative
        system, order, rows, columns = _varied(self.system, layout, groups, nonnegative)
        points, gains = np.zeros(pattern.live.shape), np.zeros(len(live))
        points[pattern.live] = u
        sizes = np.where(signs, 1, typical_sizes(self.system, p)[0])
        scales = [*sizes[order], *sizes[rows] / sizes[columns], *[1.0] * len(groups)]
        transfers, names = np.zeros((*points.shape, len(live))), ["a disturbance"] * len(scales)
        limits: Any = {"floors": dict(enumerate(scales)), "thresholds": False}
        # From an exact zero the solver takes a hundred tiny steps, which are wasted here.
        unit = np.append(rows == columns, np.zeros(len(groups))) + 1e-200
        for leg, t in enumerate(self.times(len(points))):
            start = np.append(points[leg, order], unit)
            problem = Problem(
                system, p, start, names, False, _TOLERANCE * (1e3 if rough else 1), **limits
            )
            end = solve(problem, np.array([t, t + self.period / self.legs]), _BUDGET).y[:, -1]
            parts = np.split(end, [len(order), len(order) + len(rows)])
            points[leg, order], transfers[leg, rows, columns], growth = parts
            for group, gain in zip(groups, growth, strict=True):
                gains[list(group)] += gain
        return Images(points[pattern.live], transfers, transfers, gains)

    def course(self, y: Floats, p: Floats) -> tuple[Floats, Floats]:
        steps, length = math.ceil(_SAMPLES / self.legs), self.period / self.legs
        within = np.arange(steps) * (length / steps)
        legs = [
            solve(self.problem(start, p, _TOLERANCE), t + within).y
            for t, start in zip(self.times(len(y)), y, strict=True)
        ]
        return np.linspace(0, len(y) * length, len(y) * steps + 1), np.hstack([*legs, y[:1].T])


@lru_cache(maxsize=64)
def _varied(system: System, signs: tuple, groups: tuple, nonnegative: bool) -> tuple[Any, ...]:
    """Coordinates, and their derivatives by the start; then which states all of those are of.

    Each group of absent states that produce one another has a block to itself, which keeps its
    size: its growth goes into one more variable, as a logarithm.
    """
    layout = coordinates(system, signs, nonnegative, 1)
    if not stay_absent(system, [i for i, sign in enumerate(signs) if sign is None]):
        raise SolverError("The states that are present produce one that is absent.")
    entries, changes, growths = dict[tuple[int, int], sympy.Symbol](), list[sympy.Expr](), []
    for block in (layout.live, *groups):
        v = {(i, j): sympy.Symbol(f"v{i}_{j}", real=True) for i in block for j in block}
        pushes = [sum(layout.slope_by(i, k) * v[k, j] for k in block) for i, j in v]
        if block is not layout.live:
            growth = sum(map(sympy.Mul, v.values(), pushes)) / sum(x * x for x in v.values())
            pushes = [push - growth * x for push, x in zip(pushes, v.values(), strict=True)]
            growths.append(growth)
        entries, changes = entries | v, changes + pushes
    u, rates = layout.written_out([*layout.slopes, *changes, *growths])
    logs = [sympy.Symbol(f"gain{k}", real=True) for k in range(len(groups))]
    varied = System((*u, *entries.values(), *logs), system.p, system.t, rates)
    return varied, np.array(layout.live, dtype=int), *np.transpose(list(entries))


def stay_absent(system: System, absent: Sequence[int]) -> bool:
    zeros = {system.y[i]: sympy.S.Zero for i in absent}
    try:
        return all(system.factored[i] or system.rates[i].xreplace(zeros) == 0 for i in absent)
    except TypeError:  # SymPy refuses to compare with 0/0
        return False


def checked_period(model: Model, period: Any, verb: str) -> float | None:
    """The length of a step: None for a flow, whose cycles have periods of their own."""
    system = system_of(model)
    if not system.forced:
        if period is not None:
            raise ModelError("period is that of a forcing, but these equations have no t in them.")
        return 1 if is_map(model) else None
    if period is None:
        raise ModelError(
            f"{verb} needs the period of the forcing, as in period=365, since these equations "
            "depend on the time t."
        )
    if is_map(model):
        return whole_number(period, "period", 1, MAX_PERIOD_OF_A_MAP)
    if thresholds(system):
        raise ModelError(
            f"With seasons, {verb} cannot take rates that may jump at a threshold of a state. "
            "Write a kink with min or max, or a switch as a steep smooth function."
        )
    return positive(period, "period")


def stroboscope(domain: Domain, period: float) -> Stroboscope:
    """The period must be right across the range of the free parameter."""
    field, system = domain.field, domain.field.system
    p = field.parameters(domain.axes[0].samples(5)[None])
    discrete, random = isinstance(system, MapSystem), np.random.default_rng(0)
    t = np.arange(1, period + 1) if discrete else period * (np.arange(4000) + 0.318) / 4000
    y = typical_sizes(system, p)[0][..., None] * random.uniform(0.1, 1, (field.size, 1, len(t)))
    # Looking far ahead shows a trend, and a period that is nearly right.
    now, *later = (system.field.array(t + k * period, y, p[..., None]) for k in (0, 1, 2, 97))
    size = np.abs(np.nan_to_num(now, posinf=0, neginf=0)).max(axis=2, keepdims=True)
    if (np.abs(later - now) > 1e-7 * size).any():
        fixed = f", for every value of {field.names[0]}" * bool(field.names[0])
        raise ModelError(f"The equations do not repeat after a period of {period:g}{fixed}.")
    return Stroboscope(domain, period) if discrete else Seasons(domain, period, p)
