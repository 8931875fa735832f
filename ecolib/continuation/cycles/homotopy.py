"""Cycles of any stability, by homotopy from a nearby model in which one is being born.

A term μ (M u + b) is added to the rates, such that at some μ a focus is a Hopf point, or an invader
just holds its own. Wherever the branch from there crosses μ = 0, it is a cycle of the model.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ecolib.continuation.arclength import follow
from ecolib.continuation.axis import Axis
from ecolib.continuation.cycles import points, switching
from ecolib.continuation.cycles.attractors import solved_at
from ecolib.continuation.cycles.homoclinic import limit
from ecolib.continuation.orbits.collocation import Orbit, Orbits
from ecolib.continuation.orbits.flow import Flow
from ecolib.continuation.zeros import Survey
from ecolib.inputs import Floats

MAX_STEPS = 60
# A cycle that swings by more than the first, on a logarithmic scale, is left to simulation. No run
# finds a saddle cycle, so with three states a branch goes on to the second, while μ still moves.
MAX_SWING = 25, 100
# μ stands nearly still around a weak focus too, so a loop must also multiply the period by this.
SLOWING = 4


class HomotopyFlow(Flow):
    """A flow at fixed `values`, plus the term. Its one free parameter is μ, along `axis`."""

    def __init__(self, flow: Flow, values: Floats, matrix: Floats, bias: Floats, axis: Axis):
        vars(self).update(vars(flow), axes=[axis])
        self.target, self.values, self.matrix, self.bias = flow, values, matrix, bias

    def rates(self, u: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
        rates, by_state, _ = self.target.rates(u, self.values)
        push = u @ self.matrix.T + self.bias
        return rates + values[0] * push, by_state + values[0] * self.matrix, push[:, :, None]

    def inputs(self, u: Floats, values: Floats) -> Floats:
        return self.target.inputs(u, self.values)

    def cycles(self, start: Orbit | None, doubling: bool = False) -> Iterator[Orbit]:
        """The target's, where the branch from a cycle of this flow crosses μ = 0.

        With `doubling`, also where the branches that double from it do. One of those can turn
        back to μ = 0 with an attractor whose basin is too small for any run to find.
        """
        branches = [follow(start, _far_enough)[0]] if start else []
        for flip in _flips(branches[0]) if branches and doubling else ():
            reached = any(abs(nodes[-1].x[-1] - flip.x[-1]) < 1e-5 for nodes in branches[1:])
            if not reached and (first := switching.doubled(flip, _is_one_lap)):
                branches.append(follow(first, _far_enough)[0])
        for nodes in branches:
            for zero in Survey(nodes, lambda at: np.round([n.values for n in at], 10)).zeros(1e-3):
                node = solved_at(self.target, zero.node.x, self.values[0])
                if node and _is_one_lap(node):
                    yield node


def around_focus(flow: Flow, values: Floats, centre: Floats, doubling: bool) -> Iterator[Orbit]:
    eigenvalues, vectors = np.linalg.eig(flow.jacobian(centre, values))
    # A focus that shrinks or grows by more than exp(2π) in one turn hardly rotates.
    for index in np.flatnonzero(eigenvalues.imag > np.abs(eigenvalues.real)):
        frequency = eigenvalues[index].imag
        hopf = -eigenvalues[index].real / frequency
        matrix = 2 * frequency * np.outer(vectors[:, index], np.linalg.pinv(vectors)[index]).real
        reach, accept = 0.5 + 2 * abs(hopf), partial(_is_short_of_zero, hopf)
        homotopy = HomotopyFlow(flow, values, matrix, -matrix @ centre, Axis(-reach, reach, reach))
        where = centre, np.array([hopf]), 2 * np.pi / frequency
        yield from homotopy.cycles(switching.from_hopf(Orbits(homotopy), *where, accept), doubling)


def by_invasion(node: Orbit, index: int, guess: Orbit) -> Iterator[Orbit]:
    """Cycles with the node's invader number `index`, from a guess `with_invader`."""
    handicap = guess.flow.adds_to(node.flow) * node.exponents.invasion[index] / node.period
    homotopy = HomotopyFlow(
        guess.flow, node.values, np.diag(0 * handicap), handicap, Axis(-3, 1, 1)
    )
    guess = Orbit(Orbits(homotopy), np.append(guess.x[:-1], -1), guess.tangent)
    return homotopy.cycles(switching.invaded(guess, partial(_is_short_of_zero, -1)))


def _is_short_of_zero(birth: float, node: Orbit) -> bool:
    return node.x[-1] * birth > 0 or abs(birth) < 1e-10


def _is_one_lap(node: Orbit) -> bool:
    return node.gap > 1e-5 * np.ptp(node.u, axis=0).max()


def _flips(nodes: list[Orbit]) -> list[Orbit]:
    survey = Survey([*nodes], lambda at: points.tests(at)[:, [points.MINUS_ONE]])
    return [zero.node for zero in survey.zeros(np.inf)]


def _far_enough(nodes: list[Orbit]) -> bool:
    """Whether the cycle is huge, is shrinking away, or nears a loop at which μ is not zero."""
    first, last = nodes[0], nodes[-1]
    end = limit(nodes) if last.period > SLOWING * first.period else None
    logs = (np.where(node.flow.logged, node.u, np.arcsinh(node.u)) for node in (first, last))
    was, width = (np.ptp(u, axis=0).max() for u in logs)
    moves = np.ptp([node.x[-1] for node in nodes[-5:]]) > 1e-3 * abs(last.x[-1])
    return (
        len(nodes) > MAX_STEPS
        or width > MAX_SWING[last.u.shape[1] > 2 and bool(moves)] + was
        or last.gap < min(first.gap / 2, 0.01)
        or (end is not None and 30 * (end.error + end.remaining) < max(abs(end.value), 1e-7))
    )
