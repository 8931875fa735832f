"""The rates of an indexed model and their derivatives, for arrays of any size.

Each scope is differentiated once, by its few leaves. The chain rule is then applied to arrays.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import lru_cache, reduce
from itertools import accumulate, pairwise, starmap
from operator import add, itemgetter, mul
from typing import Any, NamedTuple

import numpy as np
import sympy

from ecolib.errors import ModelError
from ecolib.inputs import Floats
from ecolib.model.calculus import derivative
from ecolib.model.codegen import Compiled
from ecolib.model.features import approaches, features, sentinels, switches_along
from ecolib.model.indexed.definition import TIME, IndexedDefinition, Leaf, Scope
from ecolib.model.locate import changes, merged
from ecolib.model.rewriting import in_ratios

MAX_TIMINGS = 5_000  # different ones, of one switch in time

Values = dict[Any, Any]  # by the name of a state or a parameter, or by the scope of a sum


class _Code(NamedTuple):
    """A scope's body is a sum of products of `factors`, each of which has its own set of axes."""

    factors: Callable[..., list[Any]]
    terms: list[list[tuple[int, frozenset[str]]]]  # each factor's number, and its indices
    fixed: Callable[..., list[Any]]  # more factors, numbered first, that no state moves
    slopes: Callable[..., list[Any]]  # by each leaf that `moves`
    moves: list[Leaf]
    # Of the leaves and then their velocities: the body's velocity, and `features.approaches`.
    velocity: Compiled
    approaches: Compiled
    switches: tuple[sympy.Basic, ...]  # in time
    jumps: bool  # at a threshold of a state


@lru_cache(maxsize=512)
def _code(scope: Scope, states: tuple[str, ...]) -> _Code:
    def varies(source: str | Scope) -> bool:
        if isinstance(source, Scope):
            return source.body.has(TIME) or bool(_code(source, states).moves)
        return source in states

    moves = [leaf for leaf, x in scope.leaves.items() if varies(leaf.source) and scope.body.has(x)]
    moving, groups = {TIME, *(scope.leaves[leaf] for leaf in moves)}, []
    for term in sympy.Add.make_args(scope.body) if scope.summed else [scope.body]:
        parts: dict[tuple[bool, frozenset[str]], sympy.Expr] = defaultdict(lambda: sympy.S.One)
        for factor in sympy.Mul.make_args(term) if scope.summed else [term]:
            used = (leaf.indices for leaf, symbol in scope.leaves.items() if factor.has(symbol))
            parts[bool(factor.free_symbols & moving), frozenset().union(*used)] *= factor
        groups.append(parts)
    fixed, varying = (
        [x for g in groups for (m, _), x in g.items() if m is k] for k in (False, True)
    )
    terms = [
        [(len(fixed) + varying.index(x) if m else fixed.index(x), own) for (m, own), x in g.items()]
        for g in groups
    ]
    slopes = [derivative(scope.body, scope.leaves[leaf]) for leaf in moves]
    code = [
        Compiled(x, TIME, [*scope.leaves.values()], ()).on_arrays for x in (varying, fixed, slopes)
    ]
    speeds = {x: sympy.Dummy(real=True) for x in scope.leaves.values()}
    changing = frozenset(x for leaf, x in scope.leaves.items() if varies(leaf.source))
    velocities, typed = {TIME: 1} | {x: speeds[x] for x in changing}, (scope.typed,)
    watched = sentinels((in_ratios(scope.typed, changing),), changing | {TIME}, TIME)
    velocity = sympy.Add(*(derivative(scope.body, x) * v for x, v in velocities.items()))
    inputs = [*speeds, *speeds.values()]
    return _Code(
        factors=code[0],
        terms=terms,
        fixed=code[1],
        slopes=code[2],
        moves=moves,
        velocity=Compiled([velocity], TIME, inputs, ()),
        approaches=Compiled(approaches(watched, velocities, TIME), TIME, inputs, ()),
        switches=switches_along(typed, TIME, speeds.keys() - changing),
        jumps=bool(features(typed, changing).jumps),
    )


@lru_cache(maxsize=512)
def _constant(scope: Scope) -> Callable[..., list[Any]]:
    return Compiled([scope.body], TIME, [*scope.leaves.values()], ()).on_arrays


class _Sized:
    """A scope, with the sizes of its axes: the free ones, then those that it sums over."""

    def __init__(
        self, scope: Scope, places: dict[str, slice], sizes: Mapping[Hashable, int]
    ) -> None:
        self.scope, self.code, self.places = scope, _code(scope, (*places,)), places
        self.axes = (*scope.free, *scope.summed)
        self.shape = tuple(sizes.get((scope, index), 1) for index in self.axes)
        self.views = [(leaf.source, self._aligner(leaf.indices)) for leaf in scope.leaves]
        self._moving = [(k, *self.views[k]) for k in map([*scope.leaves].index, self.code.moves)]
        self.terms = [*map(self._summation, self.code.terms)]

    def _aligner(self, indices: tuple[str, ...]) -> Callable[[Any], Any]:
        """From an array to a view of it that broadcasts along the scope's axes."""
        places = [self.axes.index(index) for index in indices]
        spread = itemgetter(tuple(slice(None) if i in indices else None for i in self.axes))
        if places == sorted({*places}):
            return spread if places else np.float64
        return lambda array: spread(np.einsum(array, places, sorted({*places})))

    def value(self, t: Any, values: Values, kept: Values) -> Floats:
        """What no state moves is worked out once, and `kept`."""
        if self not in kept:
            inputs = [view(values[source]) for source, view in self.views]
            kept[self] = inputs, self.code.fixed(t, inputs, ())
        inputs, fixed = kept[self]
        for k, source, view in self._moving:
            inputs[k] = view(values[source])
        factors = fixed + self.code.factors(t, inputs, ())
        total = reduce(add, [term(factors) for term in self.terms])
        shape = self.shape[: len(self.scope.free)]
        return total if getattr(total, "shape", ()) == shape else np.broadcast_to(total, shape)

    def _summation(self, term: list[tuple[int, frozenset[str]]]) -> Callable[[list[Any]], Any]:
        """From the values of all the factors to the sum of one term."""
        every, summed = [k for k, _ in term], (*range(len(self.scope.free), len(self.axes)),)
        if not summed:
            return itemgetter(*every)
        matrices = [k for k, own in term if len(own) == 2]
        vectors = [k for k, own in term if own == {self.axes[-1]}]
        if summed == (1,) and len(matrices) == 1 and vectors:
            # A matrix times a vector is most of the work in most models.
            outside = sorted({*every} - {*matrices, *vectors})
            return lambda x: reduce(
                mul,
                [np.ravel(x[k]) for k in outside],
                x[matrices[0]] @ reduce(mul, [x[k][0] for k in vectors]),
            )
        return lambda x: np.broadcast_to(reduce(mul, [x[k] for k in every]), self.shape).sum(summed)

    def moving(self, code: Compiled, t: Any, values: Values, velocity: Callable[..., Any]) -> Any:
        """The sum of some formulas in the leaves and their velocities, where each is finite."""
        inputs = [view(values[source]) for source, view in self.views]
        needed = zip(self.views, code.used[len(inputs) :], strict=True)
        inputs += [used and view(velocity(source)) for (source, view), used in needed]
        terms = (np.where(np.isfinite(x), x, 0) for x in code.on_arrays(t, inputs, ()))
        return np.broadcast_to(sum(terms), self.shape)

    def switches(self, values: Values, end: float) -> Iterator[Floats]:
        for switch in self.code.switches:
            pairs = zip(self.scope.leaves.values(), self.views, strict=True)
            used = {x: view(values[source]) for x, (source, view) in pairs if switch.has(x)}
            table = np.reshape(np.broadcast_arrays(0.0, *used.values()), (len(used) + 1, -1))
            if len(timings := np.unique(table.T, axis=0)) > MAX_TIMINGS:
                raise ModelError(f"A switch in time can have at most {MAX_TIMINGS:,} timings.")
            yield from (changes([switch], TIME, [*used], p[1:], 0, end) for p in timings)

    def gradient(self, t: Any, values: Values, inner: Values) -> Floats:
        """By every state, on a last axis. `inner` has the same for the sums within."""
        inputs = [view(values[source]) for source, view in self.views]
        free, axes = len(self.scope.free), [*range(len(self.axes))]
        result = np.zeros((*self.shape[:free], max(at.stop for at in self.places.values())))
        for leaf, slope in zip(self.code.moves, self.code.slopes(t, inputs, ()), strict=True):
            # The slope of a root is infinite at zero, but an absent species stays absent.
            slope = (
                slope if math.isfinite(np.sum(slope)) else np.where(np.isfinite(slope), slope, 0)
            )
            slope, own = np.broadcast_to(slope, self.shape), [*map(self.axes.index, leaf.indices)]
            if isinstance(leaf.source, Scope):
                last = [len(axes)]
                chain = slope, axes, inner[leaf.source], own + last, axes[:free] + last
                result += np.einsum(*chain, optimize=bool(self.scope.summed))
                continue
            columns = self.places[leaf.source]
            block = np.einsum(slope, axes, sorted({*axes[:free], *own}))
            if own and own[0] < free:
                rows = np.indices(block.shape, sparse=True)
                result[(*rows, columns.start + rows[own[0]])] += block
            else:
                result[..., columns if own else columns.start] += block
        return result


@lru_cache(maxsize=64)  # a diagram needs a field for each of thousands of parameter values
def _layout(
    definition: IndexedDefinition, sizes: Mapping[Hashable, int]
) -> tuple[dict[str, slice], list[_Sized], list[_Sized]]:
    """Each family's place in y; and the sums and the rates, sized."""
    ends = accumulate((sizes.get((name, 0), 1) for name in definition.states), initial=0)
    places = dict(zip(definition.states, starmap(slice, pairwise(ends)), strict=True))
    sums = [_Sized(scope, places, sizes) for scope in definition.sums.values()]
    return places, sums, [_Sized(scope, places, sizes) for scope in definition.scopes]


class ArrayField:
    """y holds every species of each family in turn. Callers silence NumPy's warnings.

    As for any model, `growth` is the rate per head of a `factored` state, and else its rate.
    """

    @np.errstate(all="ignore")
    def __init__(self, definition: IndexedDefinition, parameters: Values, sizes: Any) -> None:
        self.places, self._sums, self._rows = _layout(definition, sizes)
        self.size, self._kept = max(at.stop for at in self.places.values()), dict[_Sized, Any]()
        self._at = {n: at if definition.indices[n] else at.start for n, at in self.places.items()}
        self._parameters = {name: np.asarray(value) for name, value in parameters.items()}
        self._inflow = np.full(self.size, np.nan)
        given = self._parameters  # an inflow depends on nothing else
        for inflow, row, at in zip(definition.inflows, self._rows, self._at.values(), strict=True):
            if inflow:
                inputs = [view(given[name]) if name in given else 0.0 for name, view in row.views]
                self._inflow[at] = _constant(inflow)(0.0, inputs, ())[0]
        self.factored = self._inflow == 0
        self._scopes = {each.scope: each for each in (*self._sums, *self._rows)}
        self.watched = any(each.code.approaches.expressions for each in self._scopes.values())
        self._fed = np.flatnonzero(np.nan_to_num(self._inflow))

    def _values(self, t: Any, y: Floats) -> Values:
        values = self._parameters | {name: y[at] for name, at in self._at.items()}
        for each in self._sums:
            values[each.scope] = each.value(t, values, self._kept)
        return values

    def growth(self, t: float, y: Floats) -> Floats:
        result, fed = self._bodies(time := np.float64(t), self._values(time, y)), self._fed
        if fed.size:
            result[fed] = y[fed] * result[fed] + self._inflow[fed]
        return result

    def _bodies(self, t: Any, values: Values) -> Floats:
        result = np.empty(self.size)
        for row, at in zip(self._rows, self._at.values(), strict=True):
            result[at] = row.value(t, values, self._kept)
        return result

    def gradient(self, t: float, y: Floats) -> Floats:
        """The derivatives of `growth`."""
        values, inner = self._values(time := np.float64(t), y), dict[Scope, Floats]()
        for each in self._sums:
            inner[each.scope] = each.gradient(time, values, inner)
        matrix = np.vstack([row.gradient(time, values, inner) for row in self._rows])
        if (fed := self._fed).size:
            matrix[fed] *= y[fed, None]
            matrix[fed, fed] += self._bodies(time, values)[fed]
        return matrix

    def refuse_jumps(self) -> None:
        if any(each.code.jumps for each in self._scopes.values()):
            raise ModelError(
                "An indexed model cannot jump at a threshold of a state. "
                "Use min, max or a smooth term."
            )

    def switches(self, end: float) -> Floats:
        """The times before `end` at which a solver must stop and start afresh."""
        self.refuse_jumps()
        values = self._values(np.float64(0), np.ones(self.size))
        found = [x for each in self._scopes.values() for x in each.switches(values, end)]
        return merged(np.concatenate([[], *found]))

    def approach(self, t: float, y: Floats, rates: Floats) -> float:
        """`features.approach`, summed over the features of every species."""
        values = self._values(time := np.float64(t), y)

        def velocity(source: Any) -> Any:
            if (each := self._scopes.get(source)) is None:
                return rates[self._at[source]]
            terms = each.moving(each.code.velocity, time, values, velocity)
            return terms.sum(tuple(range(len(source.free), terms.ndim)))

        watched = (each for each in self._scopes.values() if each.code.approaches.expressions)
        return sum(x.moving(x.code.approaches, time, values, velocity).sum() for x in watched)

    def rates(self, t: float, y: Floats) -> Floats:
        return np.where(
            self.factored & (y == 0), 0, np.where(self.factored, y, 1) * self.growth(t, y)
        )

    def jacobian(self, t: float, y: Floats) -> Floats:
        matrix = np.where(self.factored, y, 1)[:, None] * self.gradient(t, y)
        matrix[np.diag_indices(self.size)] += np.where(self.factored, self.growth(t, y), 0)
        return matrix


@np.errstate(all="ignore")
def family_sizes(field: ArrayField, y: Floats) -> Floats:
    """For each species, the largest density in its family, or what an empty family soon has."""
    sizes = np.empty(len(y))
    for at in field.places.values():
        size = np.abs(y[at]).max()
        if not size and (pace := np.abs(np.diagonal(field.jacobian(0, y))).max()):
            size = np.nan_to_num(np.abs(field.rates(0, y)[at]).max() / pace)
        sizes[at] = size or np.abs(y).max() or 1
    return sizes
