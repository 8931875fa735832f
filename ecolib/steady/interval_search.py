"""All roots on a face, for equations of any form, and the reason wherever that is not certain.

Pruning leaves small boxes that hold every root. Each must then be accounted for: by a proof that
it holds one root, by a root found in extended precision, by a known root on the face's boundary,
or by a pole or an asymptote. A box that is left over makes the result incomplete.
"""

from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np

from ecolib.inputs import Floats
from ecolib.model.arithmetic import widen
from ecolib.steady.boxes import LARGEST, SMALLEST, Boxes, around, join, prove, prune, whole_face
from ecolib.steady.faces import Face, Flags, Indices
from ecolib.steady.newton import BLUR, is_isolated, newton, precise_newton

# The search widens in stages, so that a curve of equilibria is noticed before it fills memory.
BOXES_PER_SET = (48, 512, 20_000)
MAX_BOXES = 100_000
MAX_FAILURES = 4
# Beside its typical size, a state can be lost in the rounding of terms like x/(1 + x) from here.
VAST = 1e10
# A root this close to one on the boundary, in typical sizes, is sought only in the first stage.
FAINT = 1e-30
_SAMPLES, _RANDOM_STARTS = 16, 200


class Gap(IntFlag):
    """Why a list of equilibria may be incomplete."""

    NOT_ISOLATED = auto()
    UNFINISHED = auto()
    JUMP = auto()
    ROUNDING = auto()
    UNDEFINED = auto()
    FROM_THE_START = auto()
    UNSETTLED = auto()


class Found(NamedTuple):
    member: Indices
    y: Floats  # (unknowns, roots)
    error: Floats  # relative, per root

    def take(self, which: Indices | Flags) -> "Found":
        return Found(self.member[which], self.y[:, which], self.error[which])


def merge(parts: list[Found]) -> Found:
    return Found(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class IntervalSearch:
    """`p` and `sizes` have a column for each parameter set. `boundary` holds the smaller faces'
    roots, in order of set. `run` adds to `gaps`, which is a sum of `Gap` for each set.
    """

    def __init__(self, face: Face, p: Floats, sizes: Floats, boundary: Found, gaps: Indices):
        self.face, self.p, self.sizes, self.gaps = face, p, sizes, gaps
        self._listed = box = around(boundary.member, boundary.y, BLUR * abs(boundary.y))
        self._boundary = boundary.take(face.may_vanish(box.low, box.high, p[:, box.member]))

    @np.errstate(all="ignore")
    def run(self, members: Indices, nonnegative: bool) -> Found:
        face, p, sizes = self.face, self.p, self.sizes
        boxes, roots, unproven = whole_face(members, len(sizes), nonnegative), [], []
        orthants = len(boxes.member) // len(members)
        self._look_beyond(boxes)
        known = None
        for most in BOXES_PER_SET:
            room = MAX_BOXES // len(np.unique(boxes.member))
            small, boxes = prune(face, boxes, p, sizes, min(most + orthants, room), known)
            enclosures, proven = prove(face, small, p)
            roots.append(_middles(enclosures.take(proven)))
            unproven.append(self._unexplained(small.take(~proven)))
            self._look_for_curves(join([boxes, unproven[-1]]))
            # Close to a boundary root every decade looks like the last, and they would be many.
            boxes, known = boxes.take(self._isolated(boxes)), self._around_boundary(FAINT)
            if not boxes.member.size:
                break
        else:
            self.gaps[boxes.member] |= Gap.UNFINISHED
            member, start = _scattered(np.unique(boxes.member), sizes, nonnegative)
            enclosures, proven = prove(face, around(member, newton(face, start, p[:, member])), p)
            roots.append(_middles(enclosures.take(proven)))
        left = join(unproven)
        left = left.take(self._isolated(left))
        roots += [self._settle(left.take(left.member == i)) for i in np.unique(left.member)]
        found = _distinct(merge(roots))
        # One with a state too small for a float may have been listed with the smaller face.
        return found.take(~around(found.member, found.y).inside(self._listed))

    def _isolated(self, boxes: Boxes) -> Flags:
        return self.gaps[boxes.member] & Gap.NOT_ISOLATED == 0

    def _around_boundary(self, reach: float) -> Boxes:
        """Within `reach` typical sizes of each smaller face's root that solves this face too."""
        member, y, _ = self._boundary
        return around(
            member, y, np.where(y == 0, reach * self.sizes[:, member], 10 * BLUR * abs(y))
        )

    def _look_beyond(self, orthants: Boxes) -> None:
        """Note a state that may have a root too large for a float, which is no asymptote."""
        p, sign = self.p[:, orthants.member], np.sign(orthants.low + orthants.high)
        for state in np.eye(len(sign), dtype=bool)[..., None]:
            beyond, limit = (
                np.sort([sign * np.where(state, nearest, 0), sign * np.inf], axis=0)
                for nearest in (LARGEST, np.inf)
            )
            possible = self.face.bounds.narrow(beyond[0], beyond[1], p)[2]
            if possible.any():
                asymptote = self.face.bounds.enclose(limit[0], limit[1], p).spans_zero
                self.gaps[orthants.member[possible & ~asymptote]] |= Gap.ROUNDING

    def _unexplained(self, boxes: Boxes) -> Boxes:
        """Those that are not at a boundary root, an asymptote or a pole."""
        p, (nearest, farthest) = self.p[:, boxes.member], np.sort(np.abs(boxes[1:]), axis=0)
        vast, gone = nearest > VAST * self.sizes[:, boxes.member], farthest < SMALLEST
        gone &= ~vast.any(axis=0)  # so that infinity times zero can be anything
        low, high = (np.where(vast, end * np.inf, end * ~gone) for end in boxes[1:])
        vanishes_in_the_limit = self.face.bounds.enclose(low, high, p).spans_zero
        nearby = self.face.bounds.enclose(*widen(boxes[1:], BLUR), p)
        pole = ~nearby.continuous & ~nearby.finite
        excused = vanishes_in_the_limit & (vast.any(axis=0) | pole)
        possible = self.face.constraints.narrow(boxes.low, boxes.high, p)[2]
        return boxes.take(possible & ~excused & ~boxes.inside(self._around_boundary(BLUR)))

    def _look_for_curves(self, boxes: Boxes) -> None:
        """From the few boxes of each set that lie closest to the typical sizes."""
        centres = boxes.centres(self.sizes)
        distance = abs(np.log(abs(centres) / self.sizes[:, boxes.member])).max(axis=0)
        order = np.lexsort((distance, boxes.member))
        member = boxes.member[order]
        chosen = order[np.arange(len(order)) - np.searchsorted(member, member) < _SAMPLES]
        member = boxes.member[chosen]
        y = newton(self.face, centres[:, chosen], self.p[:, member])
        found = self.face.is_root(y, self.p[:, member]) & (abs(y) > SMALLEST).all(axis=0)
        points = self._unexplained(around(member, y, 1e-12 * abs(y)).take(found))
        points = points.take(~prove(self.face, points, self.p)[1])
        isolated = is_isolated(self.face, _middles(points).y, self.p[:, points.member])
        self.gaps[points.member[~isolated]] |= Gap.NOT_ISOLATED

    def _settle(self, boxes: Boxes) -> Found:
        """The roots in one set's boxes, where rounding or a kink has prevented a proof."""
        member, roots, tried = boxes.member[:1], [], 0
        p = self.p[:, member[0]]
        factored = self.face.system.factored[list(self.face.present)]
        while tried < min(len(boxes.member), MAX_FAILURES):
            start = boxes.centres(self.sizes)[:, tried]
            root = precise_newton(self.face, start, p)
            # A state with a source may be too small for a float, and is then listed as 0.
            if root is None or (np.sign(root) != np.sign(start))[factored | (root != 0)].any():
                tried += 1
                continue
            radius = 4 * abs(root - start) + 10 * BLUR * abs(root) + SMALLEST
            explained = boxes.inside(around(member, root[:, None], radius[:, None]))
            tried += (not explained[tried]) - explained[:tried].sum()
            roots.append(root)
            boxes = boxes.take(~explained)
        bounds = self.face.bounds.enclose(boxes.low, boxes.high, p)
        jump = ~bounds.continuous & bounds.finite
        self.gaps[boxes.member[jump]] |= Gap.JUMP
        self.gaps[boxes.member[~jump]] |= Gap.ROUNDING
        y = np.reshape(roots, (-1, len(factored))).T
        return Found(member.repeat(len(roots)), y, np.full(len(roots), BLUR))


def _middles(boxes: Boxes) -> Found:
    y = (boxes.low + boxes.high) / 2
    return Found(boxes.member, y, ((boxes.high - boxes.low) / abs(y)).max(axis=0))


def _scattered(members: Indices, sizes: Floats, nonnegative: bool) -> tuple[Indices, Floats]:
    """The same random starts for each parameter set, within a few decades of its typical sizes."""
    random = np.random.default_rng(0)
    shape = len(sizes), _RANDOM_STARTS * (len(sizes) if len(members) < 10 else 1)
    signs = 1 if nonnegative else random.choice([-1, 1], shape)
    factors = signs * random.lognormal(0, 2.5, shape)
    member = np.repeat(members, shape[1])
    return member, sizes[:, member] * np.tile(factors, len(members))


def _distinct(found: Found) -> Found:
    """One point for each root: the least certain, so that a multiple root stays undecided."""
    member, y, error = found
    waiting = np.lexsort((-error, member))
    kept = [waiting[:0]]
    while waiting.size:
        # Each round keeps the first waiting point of every parameter set, and drops its twins.
        first = waiting[np.searchsorted(member[waiting], member[waiting])]
        kept.append(np.unique(first))
        allowed = (error[waiting] + error[first]) * abs(y[:, first])
        waiting = waiting[(abs(y[:, waiting] - y[:, first]) > allowed).any(axis=0)]
    return found.take(np.concatenate(kept))
