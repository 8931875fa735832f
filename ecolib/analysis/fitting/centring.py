"""Unknowns measured at the first observation, so that a fit is the same for any origin of time.

In a*exp(r*t) with t in calendar years, a is the value at year 0, and the least change of r must be
undone by a vast change of a. The search works instead with the value of the whole term at the
first observation. An intercept, a phase, or the t0 of t - t0 is replaced in the same way. A
formula that keeps its form when time is counted from elsewhere, as a polynomial or the solution of
the logistic equation does, is started afresh there.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecolib.inputs import Floats
from ecolib.model.calculus import derivative, divide_out
from ecolib.model.codegen import Compiled
from ecolib.model.features import switching_functions

# A value and its first derivatives fix this many unknowns, or all those of a polynomial.
MAX_CONDITIONS = 3


class Centring:
    """`expressions` in centred unknowns, which keep their symbols, and the way there and back.

    `origins` gives each predictor's first value, and `fixed` the values of other parameters.
    `shapes` are the expressions with a symbol, `elapsed[x]`, for each predictor less its origin.
    Members may have further columns after the unknowns, which are left alone.
    """

    def __init__(
        self,
        expressions: Sequence[Expr],
        unknown: Sequence[Symbol],
        fixed: Mapping[Symbol, float],
        origins: Mapping[Symbol, float],
    ) -> None:
        self.unknown, self._whole = tuple(unknown), sympy.Tuple(*expressions)
        self._fixed, self._origins = fixed, origins
        self.elapsed = {x: Symbol(f"{x}_elapsed", real=True) for x in origins}
        self._inward: dict[Symbol, Expr] = {}
        self._outward: dict[Symbol, Expr] = {}
        self.amplitudes: set[int] = set()  # the columns that multiply an exponential
        self._seen: dict[Expr, Expr] = {}
        self.shapes = tuple(map(self._centre, expressions))
        since = {symbol: x - origins[x] for x, symbol in self.elapsed.items()}
        self.expressions = tuple(shape.xreplace(since) for shape in self.shapes)
        self.columns = [self.unknown.index(symbol) for symbol in self._inward]

    def inward(self, members: Floats) -> Floats:
        return self._apply(self._inward, members)

    def outward(self, members: Floats) -> Floats:
        return self._apply(self._outward, members)

    def _apply(self, changes: Mapping[Symbol, Expr], members: Floats) -> Floats:
        result = members.copy()
        result[..., self.columns] = evaluate(list(changes.values()), self.unknown, members.T).T
        return result

    def _centre(self, node: Expr) -> Expr:
        if node not in self._seen and node.has(*self._origins) and node.args:
            parts = {part: self._centre(part) for part in node.args}
            absorbed = (self._absorb(node, x, parts) for x in self._origins)
            shape = next(filter(None, absorbed), node.func(*map(parts.get, node.args)))
            restarted = (self._restart(node, x, parts) for x in self._origins if shape.has(x))
            self._seen[node] = next(filter(None, restarted), shape)
        return self._seen.get(node, node)

    def _restart(self, node: Expr, x: Symbol, parts: Mapping[Expr, Expr]) -> Expr | None:
        """The same formula in elapsed, if unknowns that occur nowhere else can make up for it."""
        allowed, divisible = {x, *self.unknown, *self._fixed}, node.is_Add or node.is_Mul
        own = [part for part in node.args if part.free_symbols <= allowed]
        # First without the parts that have been centred by themselves.
        for group in ([p for p in own if parts[p].has(x) or not p.has(x)], own):
            others = [part for part in node.args if part not in group]
            if (others and not divisible) or not any(part.has(x) for part in group):
                continue
            formula = node.func(*group)
            elsewhere = self._whole.xreplace({node: sympy.Function("rest")(*others)})
            used = [symbol for symbol in self.unknown if formula.has(symbol)]
            free = [symbol for symbol in used if not elsewhere.has(symbol)]
            if {*used} - {*free} & {*self._inward} or not (moved := _shifted(formula, x, free)):
                continue
            origin = sympy.Rational(self._origins[x])
            for symbol in {*free} & {*self._inward}:
                del self._inward[symbol], self._outward[symbol]
                self.amplitudes.discard(self.unknown.index(symbol))
            for symbol, value in moved.items():
                self._inward[symbol] = value.xreplace({**self._fixed, x: origin})
                self._outward[symbol] = value.xreplace({**self._fixed, x: -origin})
                if value.has(sympy.exp) and divide_out(value, symbol) is not None:
                    self.amplitudes.add(self.unknown.index(symbol))
            shape = formula.xreplace({x: self.elapsed[x]})
            return node.func(shape, *map(parts.get, others)) if divisible else shape
        return None

    def _absorb(self, node: Expr, x: Symbol, parts: Mapping[Expr, Expr]) -> Expr | None:
        """A sum as c + slope*elapsed, or a product as c*exp(slope*elapsed), beside its other parts.

        c takes the place of an unknown that occurs nowhere else, if there is one.
        """
        if not (node.is_Add or node.is_Mul):
            return None
        allowed = {x, *self.unknown, *self._fixed}
        slopes = {
            part: slope
            for part in node.args
            if part.free_symbols <= allowed
            and (slope := slope_of(part if node.is_Add else _logarithm(part), x)) is not None
        }
        slope, value = sympy.Add(*slopes.values()), sympy.Dummy()
        others = [part for part in node.args if part not in slopes]
        elsewhere = self._whole.xreplace({node: sympy.Function("rest")(slope, *others)})
        first = node.func(*slopes).xreplace({**self._fixed, x: self._origins[x]})
        for symbol in self.unknown:
            if slope == 0 or symbol in self._inward or elsewhere.has(symbol):
                continue
            if (solved := solve_for(symbol, sympy.S(first) - value)) is not None:
                self._inward[symbol] = first
                self._outward[symbol] = solved.xreplace({**self._outward, value: symbol})
                self.amplitudes |= {self.unknown.index(symbol)} if node.is_Mul else set()
                change = slope * self.elapsed[x]
                moving = change if node.is_Add else sympy.exp(change)
                return node.func(symbol, moving, *map(parts.get, others))
        return None


def _shifted(formula: Expr, x: Symbol, free: Sequence[Symbol]) -> dict[Symbol, Expr]:
    """Values of some unknowns with which the formula goes on from 0 as it does now from x.

    They are those that match its value and first derivatives. There may be none.
    """
    if switching_functions((formula,), frozenset({x})):
        return {}
    # With numbers of every size made symbols, no term is too small or far away to be noticed.
    formula = formula.xreplace({sympy.Float(1): 1, sympy.Float(-1): -1})
    exponents = {power.exp for power in formula.atoms(sympy.Pow)}
    numbers = {n: sympy.Dummy() for n in formula.atoms(sympy.Number) - exponents - {1, -1}}
    slope = general = formula.xreplace(numbers)
    trial = {symbol: sympy.Dummy() for symbol in free}
    rates = sympy.Tuple(*exponents, *formula.atoms(sympy.Function))
    waiting, moved = sorted(free, key=rates.has), dict[Symbol, Expr]()
    for _ in range(len(free) if formula.is_polynomial(x) else MAX_CONDITIONS):
        first = slope.xreplace({x: sympy.S.Zero})
        if first.has(sympy.nan, sympy.zoo):
            break
        gap = first.xreplace(trial).xreplace({trial[s]: v for s, v in moved.items()}) - slope
        for symbol in waiting:
            if (root := solve_for(trial[symbol], gap)) is not None:
                break
        else:
            break
        waiting.remove(symbol)
        moved = {s: v.xreplace({trial[symbol]: root}) for s, v in moved.items()} | {symbol: root}
        values = {s: v.xreplace({trial[w]: w for w in waiting}) for s, v in moved.items()}
        later = sympy.Dummy()
        if _agree(general.xreplace({x: x + later}), general.xreplace({**values, x: later})):
            return {s: v.xreplace({d: n for n, d in numbers.items()}) for s, v in values.items()}
        slope = derivative(slope, x)
    return {}


def _agree(one: Expr, other: Expr) -> bool:
    """Whether two smooth formulas are the same, as they almost surely are if at random points."""
    symbols = [*sympy.ordered(sympy.Tuple(one, other).free_symbols)]
    points = np.random.default_rng(0).uniform(0.5, 1, (len(symbols), 20))
    values = evaluate([one, other], symbols, points)
    return np.allclose(values[0], values[1], rtol=1e-9, atol=0)


def slope_of(expression: Expr, x: Symbol) -> Expr | None:
    """The slope of an expression that is a straight line in x."""
    if not expression.is_polynomial(x):
        return None
    slope = derivative(expression, x)
    return None if slope.has(x) else slope


def solve_for(symbol: Symbol, expression: Expr) -> Expr | None:
    """The root of an expression whose numerator is a straight line in `symbol`."""
    numerator = expression.as_numer_denom()[0]
    slope = slope_of(numerator, symbol)
    return None if slope is None or slope == 0 else -numerator.xreplace({symbol: 0}) / slope


def evaluate(expressions: Sequence[Expr], symbols: Sequence[Symbol], rows: Any) -> Floats:
    """The values, shaped (expressions, ...), for a row of each symbol and any further rows."""
    blank = np.zeros(np.shape(rows[-1]))
    return _compiled(tuple(expressions), tuple(symbols)).array(blank, rows[: len(symbols)], ())


@lru_cache(maxsize=256)
def _compiled(expressions: tuple[Expr, ...], symbols: tuple[Symbol, ...]) -> Compiled:
    return Compiled(expressions, sympy.Dummy(), symbols, ())


def _logarithm(factor: Expr) -> Expr:
    base, exponent = factor.as_base_exp()
    return exponent * sympy.log(base)
