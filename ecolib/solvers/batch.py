"""Many runs at once, by an explicit method with a step size for each member.

It explains no failure, so any member that it finds hard is left for `integrate.solve`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecolib.inputs import Floats
from ecolib.model.coordinates import coordinates
from ecolib.model.features import switch_times
from ecolib.model.rewriting import accurate_rates
from ecolib.model.scales import typical_sizes
from ecolib.solvers.dop853 import NODES, Slopes, Stepper, eighth_root
from ecolib.solvers.floors import DEEP, HEADROOM
from ecolib.solvers.lsoda import SENTINEL_TOLERANCE
from ecolib.solvers.nth_roots import NthRoots
from ecolib.solvers.problem import Problem
from ecolib.solvers.rates import MARGIN
from ecolib.solvers.transients import LARGEST_TRANSIENT, SLACK, dot, lasting_share

# With fewer members than this, NumPy's overhead makes a loop over LSODA quicker.
MIN_MEMBERS = 8
MAX_STEPS = 1_000_000
SAFETY = 0.85
MIN_FACTOR, MAX_FACTOR = 0.2, 6.0  # from one step to the next
# A stiff member may take this many more steps, and more in company, where each costs it less.
MAX_STIFF_STEPS = 3_000
STIFF_STEPS_PER_MEMBER = 4
REVIEW_EVERY = 40
# This method is about as accurate as LSODA at a tolerance this much looser.
LENIENCY = 200
# Errors in phase add up, so the tolerance tightens if log y will travel further than this.
SHORT_JOURNEY = 300
# Looking for errors that die away costs a tenth of a step, so it must help this share of members.
MIN_DISCOUNTED = 0.1
# Removing members means copying all the others, so they leave in groups of at least this share.
MIN_LEAVING = 0.02
# The sharper estimate can miss an error along a quick direction. That shows only if an output comes
# before it has died away, so the last steps also hold the fifth-order difference to this many
# times the tolerance.
CLOSING_STEPS, CLOSING_SLACK = 3, 15

Mask = NDArray[np.bool_]


def solve_batch(problem: Problem, times: Floats) -> Floats:
    """The states, shaped (states, members, times), and NaN at the last time for members left.

    Members are the columns of `p` and `y0`, and must share their switches in time.
    """
    result = np.full((*problem.y0.shape, len(times)), np.nan)
    with np.errstate(all="ignore"):
        batch = _Batch(problem, times)
        result[:, :, times == 0] = problem.y0[:, :, None]
        steps = 0
        while batch.members.index.size and times[-1] > 0:
            landed, troubled = batch.step()
            finished = batch.record(landed & ~troubled, result)
            steps += 1
            if steps % REVIEW_EVERY == 0:
                troubled |= batch.too_slow(steps)
                batch.tighten()
                batch.discounting = True
            batch.keep(~(finished | troubled))
    return result


@dataclass
class _Members:
    """What differs between the members still running, which are the last axis of every array."""

    index: NDArray[np.intp]
    p: Floats  # the parameters that vary
    signs: Floats  # of the states that are roots
    u: Floats  # roots, plain states, and a sentinel if there are features to watch
    floors: Floats  # of the plain states
    t: Floats
    h: Floats
    next_stop: NDArray[np.intp]
    tolerance: Floats
    travelled: Floats  # in log y
    reviewed_at: Floats

    def only(self, which: Mask) -> "_Members":
        return _Members(**{name: x.compress(which, axis=-1) for name, x in vars(self).items()})


class _Batch:
    def __init__(self, problem: Problem, times: Floats) -> None:
        system, p, y0, forcing = problem.system, problem.p, problem.y0, problem.forcing
        self.system, self.nonnegative, self.forcing = system, problem.nonnegative, forcing
        self.loosest, self.end, count = LENIENCY * problem.tolerance, times[-1], y0.shape[1]
        factored = tuple(int(rate is not None) for rate in accurate_rates(system)[1])
        # Signed coordinates never ask for logarithms, which a batch does not have.
        layout = coordinates(system, factored, False, 1)
        rooted, plain, self.order = layout.logged, layout.plain, layout.live
        self.roots, self.watching = NthRoots(len(rooted)), layout.approaches(layout.slopes)
        self.rooted, self.plain = slice(len(rooted)), slice(len(rooted), len(y0))
        inputs = [system.y[i] for i in self.order]
        self.field = system.compile([*layout.slopes, *self.watching], inputs)

        switches = switch_times(system, p[:, 0], 0.0, self.end)
        knots = () if forcing is None else forcing.knots
        self.stops = np.unique(np.concatenate([[0.0], times, switches, knots]))
        self.column = np.where(np.isin(self.stops, times), times.searchsorted(self.stops), -1)

        noisy = [] if forcing is None else forcing.rows
        self.shared = list(p[:, 0])
        self.varied = noisy + [i for i, row in enumerate(p) if i not in noisy and np.ptp(row)]
        sentinel = [np.zeros(count)] if self.watching else []
        self.members = _Members(
            index=np.arange(count),
            p=p[self.varied],
            signs=np.sign(y0[rooted]),
            u=np.vstack([self.roots.of(y0[self.order]), *sentinel]),
            floors=DEEP * HEADROOM * typical_sizes(system, p)[0][plain] if plain else y0[:0],
            t=np.zeros(count),
            h=np.full(count, 1e-6 * self.end),
            next_stop=np.ones(count, dtype=int),
            tolerance=np.full(count, self.loosest),
            travelled=np.zeros(count),
            reviewed_at=np.zeros(count),
        )
        self.any_empty, self.all_positive = self.nonnegative, bool((self.members.signs > 0).all())
        self.stepper, self.discounting = Stepper(*self.members.u.shape), False
        # A state such as x in x**n, with n = 0, is not truly a factor of its rate.
        escapes = (np.abs(system.field.array(0.0, y0, p)[rooted]) > 0) & (y0[rooted] == 0)
        self.keep(~escapes.any(axis=0))

    def keep(self, which: Mask) -> None:
        if not which.all():
            self.members = self.members.only(which)
            self.stepper.resize(self.members.index.size)

    def decode(self, u: Floats, signs: Floats) -> list[Floats]:
        """The states, in `order`."""
        rooted, plain = self.roots.size(u[self.rooted]), u[self.plain]
        if not self.all_positive:
            rooted *= signs
        if self.any_empty:  # Rounding can take it below 0, where it must not act on the others.
            plain = np.maximum(plain, 0)
        return [*rooted, *plain]

    def parameters(self, varied: Floats) -> list[Floats]:
        rows = dict(zip(self.varied, varied, strict=True))
        return [rows.get(i, value) for i, value in enumerate(self.shared)]

    def slopes(self, h: Floats, stop: Floats) -> Slopes:
        """h*du/dt at the stages of a step towards `stop`."""
        members, times, states = self.members, NODES, len(self.order)
        if self.forcing is not None:
            knots = self.forcing.knots.searchsorted(self.stops[members.next_stop - 1], "right") - 1
            members.p[: len(self.forcing.rows)] = self.forcing.values[:, knots, members.index]
        if self.watching or not self.system.autonomous:
            earliest = self.stops[members.next_stop - 1] + MARGIN * stop
            times = np.clip(members.t + NODES[:, None] * h, earliest, (1 - MARGIN) * stop)
        p, rooted, count = self.parameters(members.p), self.rooted, self.roots.count
        short = h * (1 / self.roots.degree)

        def changes(stage: int, u: Floats, out: Floats) -> None:
            rates = self.field.on_arrays(times[stage], self.decode(u, members.signs), p)
            for k in range(states):
                np.multiply(rates[k], short if k < count else h, out[k])
            out[rooted] *= u[rooted]
            if not self.all_positive:
                out[rooted][members.signs == 0] = 0
            if self.watching:
                out[states] = h * sum(np.where(np.isfinite(x), x, 0) for x in rates[states:])

        return changes

    def step(self) -> tuple[Mask, Mask]:
        """Try one step each. Say who landed on a stop, and who cannot go on."""
        members = self.members
        t, u, stop = members.t, members.u, self.stops[members.next_stop]
        lands = 1.05 * members.h >= stop - t
        h = np.where(lands, stop - t, members.h)
        slopes = self.slopes(h, stop)
        outcome = self.stepper.attempt(u, slopes)
        new = u + outcome[0]

        error, move = self.measure(outcome, new, slopes, (stop - t) / h - 1)
        accepted = error <= 1
        factor = (SAFETY / eighth_root(error)).clip(MIN_FACTOR, MAX_FACTOR)
        proposed, landed = h * factor, accepted & lands
        # A step cut short by a stop says little about how long the next can be.
        np.maximum(members.h, proposed, out=proposed, where=landed & (factor > 1))
        members.h, members.t = proposed, np.where(landed, stop, t + h * accepted)
        np.copyto(new, u, where=~accepted)
        np.add(members.travelled, move, out=members.travelled, where=accepted)
        members.u = new

        troubled = (members.t + members.h == members.t) | self.roots.out_of_range(new)
        self.roots.adapt(new, move * accepted, members.tolerance)
        plain, deep = new[self.plain], members.floors / np.sqrt(HEADROOM)
        self.any_empty = self.nonnegative and bool((plain <= deep).any())
        if self.any_empty:  # Only logarithms can follow a state much deeper than this.
            sunk = (plain < deep) & (plain != 0) & (landed | (plain < u[self.plain]))
            troubled |= sunk.any(axis=0)
        return landed, troubled

    def measure(
        self, outcome: Floats, new: Floats, slopes: Slopes, steps_left: Floats
    ) -> tuple[Floats, Floats]:
        """Each member's error over its tolerance, and the length of its relative change."""
        rooted, plain, members = self.rooted, self.plain, self.members
        tolerance, floors = members.tolerance, members.floors
        after, scale = np.abs(new[plain]), np.empty_like(new)
        np.divide(self.roots.degree, new[rooted], scale[rooted])
        np.divide(1, floors + np.maximum(np.abs(members.u[plain]), after), scale[plain])
        scale[plain.stop :] = 0
        # The sharper estimate could be small by chance, and let a member leap over a feature.
        sentinel = np.abs(outcome[1:, -1]).max(axis=0) if self.watching else None
        response = self.stepper.response(outcome[1], slopes) if self.discounting else None
        outcome *= scale
        move, fifth, third = dot(outcome, outcome)
        error = fifth / (np.sqrt(fifth + 0.01 * third) + 1e-300) / tolerance
        if response is not None:
            response *= scale
            # A root's relative error grows as its error does, less the growth of the root itself.
            response[rooted] -= outcome[0, rooted] * outcome[1, rooted] / self.roots.degree
            shrinkage = ((floors + after) * scale[plain]).min(axis=0, initial=1.0)
            share = lasting_share(outcome[1], response, shrinkage, steps_left)
            self.discounting = bool(np.count_nonzero(share < 0.1) > MIN_DISCOUNTED * share.size)
            # The fifth-order difference, unlike the sharper estimate, holds for a rough step too.
            transient = np.sqrt(fifth) / np.minimum(SLACK * tolerance, LARGEST_TRANSIENT)
            error = np.minimum(error, np.maximum(share * error, transient))
        if (closing := steps_left < CLOSING_STEPS).any():
            rough = np.sqrt(fifth) / (CLOSING_SLACK * tolerance)
            np.maximum(error, rough, out=error, where=closing)
        if sentinel is not None:
            error = np.maximum(error, sentinel / (10 * SENTINEL_TOLERANCE))
        return np.where(np.isfinite(error + third), error, np.inf), np.sqrt(move)

    def record(self, landed: Mask, result: Floats) -> Mask:
        """Store the members that have reached an output time, and say who has finished."""
        members = self.members
        arrived = landed & (members.next_stop == len(self.stops) - 1)
        if np.count_nonzero(arrived) < MIN_LEAVING * arrived.size:
            landed = landed & ~arrived  # They wait at the end, with steps of no length.
        if landed.any():
            columns = self.column[members.next_stop]
            which = np.flatnonzero(landed & (columns >= 0))
            y = self.decode(members.u[:, which], members.signs[:, which])
            result[np.c_[self.order], members.index[which], columns[which]] = y
            members.next_stop += landed
        return members.next_stop == len(self.stops)

    def tighten(self) -> None:
        journey = self.members.travelled * self.end / self.members.t
        self.members.tolerance = self.loosest * np.clip((SHORT_JOURNEY / journey) ** 2, 1e-3, 1)

    def too_slow(self, steps: int) -> Mask:
        """The members that LSODA would finish sooner: stiff ones, stuck ones, and the last few."""
        members = self.members
        mean_step = (members.t - members.reviewed_at) / REVIEW_EVERY
        to_go = (self.end - members.t) / mean_step
        members.reviewed_at = members.t
        slow = steps + to_go > MAX_STEPS
        patience = MAX_STIFF_STEPS + STIFF_STEPS_PER_MEMBER * members.index.size + len(self.stops)
        suspects = ~slow & (to_go > patience)
        if suspects.any():
            slow[suspects] = self._fastest_rate(members.only(suspects)) * mean_step[suspects] > 2
        return slow | (np.sum(~slow) * (steps + to_go) < MIN_MEMBERS * to_go)

    def _fastest_rate(self, members: _Members) -> Floats:
        y = np.array(self.decode(members.u, members.signs))[np.argsort(self.order)]
        jacobians = self.system.slopes(y, self.parameters(members.p), members.t)
        jacobians[~np.isfinite(jacobians)] = 0
        return np.abs(np.linalg.eigvals(jacobians)).max(axis=1)
