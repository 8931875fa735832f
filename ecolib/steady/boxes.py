"""Branch and prune: discard every box of states that provably holds no root, and split the rest.

The interval Newton step, and its proof of a root, are Krawczyk's (known through CAPD).
"""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ecolib.inputs import Floats
from ecolib.model.arithmetic import ROUNDING, intersect
from ecolib.steady.faces import Face, Flags, Indices
from ecolib.steady.newton import BLUR, pseudo_inverse

# Boxes are split down to this width, relative to their size, unless rounding stops them first.
RESOLUTION = 1e-12
# A state beyond these is at the edge of the range of floats.
SMALLEST, LARGEST = 1e-290, 1e290
MAX_ROUNDS = 300
# A round with this many boxes takes little longer than a round with one.
FEW_BOXES = 128


class Boxes(NamedTuple):
    """The boxes of a search may reach zero, but do not straddle zero in any state."""

    member: Indices
    low: Floats  # (unknowns, boxes)
    high: Floats

    def take(self, which: Any) -> "Boxes":
        return Boxes(self.member[which], self.low[:, which], self.high[:, which])

    def centres(self, sizes: Floats) -> Floats:
        """Midpoints on a scale that is logarithmic near the typical size and coarser beyond."""
        size = np.log(sizes[:, self.member])
        low, high = (np.arcsinh(_log(end) - size) for end in (self.low, self.high))
        # A little off centre, so that a root at a round number is not on a boundary.
        centre = np.sign(self.low + self.high) * np.exp(size + np.sinh(0.51 * low + 0.49 * high))
        # A narrow box's logarithms do not have the digits.
        narrow = self.high - self.low < BLUR * abs(centre)
        centre = np.where(narrow, 0.51 * self.low + 0.49 * self.high, centre)
        return np.clip(centre, self.low, self.high)

    def inside(self, others: "Boxes") -> Flags:
        """Which lie within one of the others of the same set. Those must be in order of set."""
        first, end = (others.member.searchsorted(self.member, side) for side in ("left", "right"))
        inside = np.zeros(len(first), dtype=bool)
        for k in range((end - first).max(initial=0)):
            other = others.take(np.minimum(first + k, end - 1))
            inside |= (first < end) & ((other.low <= self.low) & (self.high <= other.high)).all(0)
        return inside


def around(member: Indices, y: Floats, radius: Floats | float = 0.0) -> Boxes:
    return Boxes(member, y - radius, y + radius)


def join(groups: Iterable[Boxes]) -> Boxes:
    return Boxes(*(np.concatenate(parts, axis=-1) for parts in zip(*groups, strict=True)))


def whole_face(members: Indices, count: int, nonnegative: bool) -> Boxes:
    """One box for each parameter set and choice of signs."""
    sides = [(0.0, LARGEST)] if nonnegative else [(0.0, LARGEST), (-LARGEST, 0.0)]
    orthants = (np.transpose(choice)[..., None] for choice in product(sides, repeat=count))
    return join(Boxes(members, *ends.repeat(len(members), axis=2)) for ends in orthants)


@np.errstate(all="ignore")
def prove(face: Face, boxes: Boxes, p: Floats) -> tuple[Boxes, Flags]:
    """Tight bounds on the one root in or beside each box, and where they are proven.

    A box holds exactly one root if Krawczyk's step takes it into its own interior.
    """
    proven = np.zeros(len(boxes.member), dtype=bool)
    least, most, (member, low, high) = boxes.low.copy(), boxes.high.copy(), boxes
    for _ in range(0 if proven.all() else 3):
        margin = (high - low) / 2 + 4 * ROUNDING * abs(low)
        wider = Boxes(member, low - margin, high + margin)
        (_, lower, upper), _ = _krawczyk(face, wider, p[:, member], (low + high) / 2)
        # Only on one side of zero, and close to the box, is it this box's root on this face.
        holds = (wider.low < lower) & (upper < wider.high) & (margin < 1e-3 * abs(low))
        new = holds.all(axis=0) & ~proven
        least[:, new], most[:, new], proven = lower[:, new], upper[:, new], proven | new
        if proven.all():
            break
        low, high = np.fmin(low, lower), np.fmax(high, upper)
    # An absent state's source makes one equation too many, which must hold as well.
    return Boxes(member, least, most), proven & face.bounds.narrow(least, most, p[:, member])[2]


@np.errstate(all="ignore")
def prune(
    face: Face, boxes: Boxes, p: Floats, sizes: Floats, most: int, known: Boxes | None = None
) -> tuple[Boxes, Boxes]:
    """The boxes too small to split, and the open boxes of sets that came to have over `most`.

    Every root in the boxes given is in one of the two, or in a `known` box.
    """
    small, crowded = [boxes.take(slice(0))], [boxes.take(slice(0))]
    for _ in range(MAX_ROUNDS):
        boxes = boxes if known is None else boxes.take(~boxes.inside(known))
        too_many = (np.bincount(boxes.member, minlength=1) > most)[boxes.member]
        crowded.append(boxes.take(too_many))
        boxes = boxes.take(~too_many)
        for _ in range(2):
            low, high, possible = face.constraints.narrow(boxes.low, boxes.high, p[:, boxes.member])
            # Narrowing never rounds to zero, so a root with such a state is a smaller face's.
            absent = (low == 0) & (high == 0) & (boxes.high - boxes.low > SMALLEST)
            boxes = Boxes(boxes.member, low, high).take(possible & ~absent.any(axis=0))
        if not boxes.member.size:
            break
        width = boxes.high - boxes.low
        step, influence = _krawczyk(face, boxes, p[:, boxes.member], boxes.centres(sizes))
        boxes = Boxes(boxes.member, *intersect(boxes[1:], step[1:]))
        possible = (boxes.low <= boxes.high).all(axis=0)
        influence[_log_width(boxes) < RESOLUTION] = 0
        # A rare state spans many decades, and splitting it first would repeat the work in each.
        rarity = np.log(sizes[:, boxes.member]) - _log(boxes.high + boxes.low)
        influence /= np.fmax(1, rarity / 4)
        finished = ~influence.any(axis=0)
        shrinking = ((boxes.high - boxes.low < width / 4) | (influence == 0)).all(axis=0)
        small.append(boxes.take(possible & finished))
        split = possible & ~finished & ~shrinking
        parts = _split(boxes.take(split), influence[:, split], sizes, min(most // 2, FEW_BOXES))
        boxes = join([boxes.take(possible & ~finished & shrinking), parts])
    return join(small), join([*crowded, boxes])


def _krawczyk(face: Face, boxes: Boxes, p: Floats, centre: Floats) -> tuple[Boxes, Floats]:
    """Where an interval Newton step puts the boxes' roots, and each state's share of the spread.

    For any matrix Y, every root in a box X lies in c - Y f(c) + (I - Y J(X)) (X - c).
    """
    count, shape = len(centre), (len(face.equations), *centre.shape)
    at_centre = face.bounds.enclose(centre, centre, p)
    value, noise = (at_centre.low + at_centre.high).T / 2, (at_centre.high - at_centre.low).T / 2
    over_box = face.bounds.enclose(boxes.low, boxes.high, p)
    slopes = face.slope_bounds.enclose(boxes.low, boxes.high, p)
    # Measured in units of |centre|, the matrices are as well scaled as the model allows.
    unit = abs(centre)
    least, most = ((end.reshape(shape) * unit).transpose(2, 0, 1) for end in slopes[:2])
    middle, radius = (least + most) / 2, (most - least) / 2
    offset = (((boxes.low + boxes.high) / 2 - centre) / unit).T
    half_width = ((boxes.high - boxes.low) / 2 / unit).T
    farthest = abs(offset) + half_width

    inverse = pseudo_inverse(middle)
    leftover = np.eye(count) - inverse @ middle
    slack = noise + ROUNDING * abs(value) + _apply(radius + ROUNDING * abs(middle), farthest)
    shift = _apply(leftover, offset) - _apply(inverse, value)
    spread = _apply(abs(leftover), half_width) + _apply(abs(inverse), slack)
    spread += ROUNDING * (1 + abs(shift) + _apply(abs(leftover), farthest))
    spread[~over_box.continuous] = np.inf
    low, high = centre + unit * (shift - spread).T, centre + unit * (shift + spread).T

    smear = np.fmin((abs(middle) + radius) * half_width[:, None], 1e200)
    smear[smear <= np.nan_to_num(noise, posinf=0)[..., None]] = 0
    share = (smear / np.maximum(smear.sum(axis=2, keepdims=True), 1e-300)).sum(axis=1).T
    log_width = _log_width(boxes)
    influence = np.where(over_box.continuous, np.sqrt(share) * np.arcsinh(log_width), log_width)
    # Beside other states that are pinned down, a tiny one is known only as well as rounding allows.
    blurred = (half_width < 4 * _apply(abs(inverse), noise)).T
    linear = (_apply(radius, half_width) <= 100 * noise).all(axis=1)
    done = (blurred & linear | (log_width < RESOLUTION)).all(axis=0)
    influence[:, done & (log_width < BLUR).any(axis=0) & over_box.continuous] = 0
    influence[np.maximum(abs(boxes.low), abs(boxes.high)) < SMALLEST] = 0
    return Boxes(boxes.member, low, high), influence


def _log(end: Floats) -> Floats:
    return np.log(np.maximum(abs(end), 1e-305))


def _log_width(boxes: Boxes) -> Floats:
    return abs(_log(boxes.high) - _log(boxes.low))


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("kij,kj->ki", matrices, vectors)


def _split(boxes: Boxes, influence: Floats, sizes: Floats, room: int) -> Boxes:
    """In half along the most influential state, and again while there is `room` for the parts."""
    along = np.arange(len(boxes.low))[:, None] == influence.argmax(axis=0)
    centre = boxes.centres(sizes)
    lower = boxes._replace(high=np.where(along, centre, boxes.high))
    halves = join([lower, boxes._replace(low=np.where(along, centre, boxes.low))])
    again = 0 < 2 * len(halves.member) <= room and (_log_width(boxes)[along] > BLUR).all()
    return _split(halves, np.tile(influence / (1 + along), 2), sizes, room) if again else halves
