"""Sums of the rates in which terms cancel: conserved totals, and simpler equations for rest.

A conserved total leaves a line of equilibria, and a start picks one. Instead of removing a state
for each total, one state's rate gains a pull towards the total's starting value (Baumgarte's
stabilisation of a constraint). The pull is zero where the total is right, and nothing can rest or
cycle anywhere else. So every state keeps its place, and its bound at zero. The only trace is one
eigenvalue for each total, which `within_totals` removes.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy import Expr, S, Symbol
from sympy.polys.matrices import DomainMatrix

from ecolib.errors import ModelError
from ecolib.model.arguments import state_vector
from ecolib.model.model import Model, parameter_vector, system_of
from ecolib.model.scales import typical_sizes
from ecolib.model.system import MapSystem, System

MAX_TERMS = 2000

Start = Mapping[str, float] | None
Terms = dict[Expr, Expr]  # each product of states and functions of them, with its coefficient


def system_from(model: Model, start: Start, varied: Collection[str | None] = ()) -> System:
    """The model's system, held to the totals of `start` that last whatever the `varied` values."""
    system = system_of(model)
    if start is None:
        return system
    y, p = state_vector(model, start), parameter_vector(model)
    named = zip(model.parameters, system.p, p, strict=True)
    fixed = {symbol: sympy.Float(value) for name, symbol, value in named if name not in varied}
    rates = _without_denominators([_terms(rate, system.y) for rate in system.residual], system.y)
    # The pull goes to the last state of a total, which should not be one that can die out.
    order = np.lexsort((abs(y), ~system.factored))
    totals = _cancelling([rates[i] for i in order], fixed)
    # An irrational multiple keeps the pull apart from the model's own eigenvalues.
    pull, held = math.pi / float(typical_sizes(system, p)[1]), list(system.formulas)
    if isinstance(system, MapSystem):
        pull = 1 / math.pi  # a share in each generation
    departures = []
    for weights in totals:
        parts = [(i, weight) for i, weight in zip(order, weights, strict=True) if weight != 0]
        departures.append(sum(weight * (system.y[i] - y[i]) for i, weight in parts))
        held[parts[-1][0]] -= pull * departures[-1]
    if not totals:
        return system
    if system.lags:
        raise ModelError(
            "With delays, a total depends on the whole history, so start cannot fix it. "
            "Write one state as the total less the others."
        )
    return replace(system.with_formulas(held), departures=tuple(departures), pull=pull)


def within_totals(
    system: System, rates: Any, duration: float = 1.0, logarithms: bool = False
) -> Any:
    """Eigenvalues, or Floquet exponents over a `duration`, without those of the pull.

    Those of a map are multipliers, or else their `logarithms`.
    """
    if system.departures:
        own = -system.pull * duration
        if isinstance(system, MapSystem):
            own = math.log(1 - system.pull) * duration if logarithms else 1 - system.pull
        nearest_first = np.argsort(abs(rates - own), axis=-1)
        return np.take_along_axis(
            rates, np.sort(nearest_first[..., len(system.departures) :]), axis=-1
        )
    return rates


@lru_cache(maxsize=64)
def polynomial_balances(system: System) -> tuple[Expr, ...]:
    """Sums of rates in which only polynomial terms are left. They vanish at any equilibrium.

    Where two rates share a huge term, rounding hides everything else in each, but not in these.
    """
    rates = [_terms(rate, system.y) for rate in system.residual]
    shared = [{t: c for t, c in rate.items() if not t.is_polynomial(*system.y)} for rate in rates]
    rates = [rate for rate, own in zip(rates, shared, strict=True) if own]
    balances = list(system.departures)
    for weights in _cancelling(list(filter(None, shared)), {}):
        # A parameter may be zero, so none is left as a divisor.
        multiple = sympy.Mul(*{sympy.denom(weight) for weight in weights})
        pairs = zip(weights, rates, strict=True)
        terms = _sum({t: multiple * w * c for t, c in rate.items()} for w, rate in pairs)
        left = [c * t for t, c in terms.items() if t.is_polynomial(*system.y)]
        balances.append(sympy.Add(*left))
    return tuple(balances)


def _cancelling(rates: Sequence[Terms], values: Mapping[Symbol, Expr]) -> list[list[Expr]]:
    """Weights on the rates under which every term cancels. Each ends in a 1 that is its own."""
    products = dict.fromkeys([S.One, *(term for rate in rates for term in rate)])
    matrix = sympy.Matrix([[rate.get(term, 0) for rate in rates] for term in products])
    # Through their decimals, so that 0.1 + 0.2 is 0.3, as the reader meant it.
    matrix = matrix.xreplace({symbol: _exact(value) for symbol, value in values.items()})
    matrix = matrix.xreplace({number: _exact(number) for number in matrix.atoms(sympy.Float)})
    if not rates or matrix.has(sympy.nan, sympy.zoo):
        return []
    null_space = DomainMatrix.from_Matrix(matrix).to_field().nullspace(divide_last=True)
    return null_space.to_Matrix().tolist()


def _exact(number: Expr) -> Expr:
    """The decimal, or the quotient of short decimals, of which it is the rounding."""
    digits, _, exponent = f"{float(number):.14e}".partition("e")
    simple = (decimal := sympy.Rational(digits)).limit_denominator(10**6)
    return (simple if abs(simple - decimal) < 1e-14 else decimal) * S(10) ** int(exponent)


def _terms(formula: Expr, states: Sequence[Symbol]) -> Terms:
    """The formula multiplied out, apart from its divisors and the arguments of functions."""
    if not formula.has(*states):
        return {S.One: formula}
    if formula.is_Add:
        return _sum(_terms(part, states) for part in formula.args)
    if isinstance(formula, sympy.Piecewise):
        # The last case, plus how each other case differs from it where that one holds.
        cases, last = formula.args, formula.args[-1].expr
        differences = (
            {sympy.Piecewise(*((t * int(other == case), other.cond) for other in cases)): c}
            for case in cases[:-1]
            for t, c in _terms(case.expr - last, states).items()
        )
        return _sum([_terms(last, states), *differences])
    base, exponent = formula.as_base_exp()
    repeats = int(exponent) if base.is_Add and exponent.is_Integer else 0
    parts = formula.args if formula.is_Mul else [base] * repeats
    factors = [_terms(part, states) for part in parts]
    if not factors or math.prod(map(len, factors)) > MAX_TERMS:
        return {formula: S.One}
    return reduce(_times, factors)


def _without_denominators(rates: list[Terms], states: Sequence[Symbol]) -> list[Terms]:
    """The rates times one common divisor, so that x/(x + y) + y/(x + y) is seen to be 1."""
    divisors = {d for rate in rates for t in rate for d in sympy.Mul.make_args(sympy.denom(t))}
    common = sympy.Mul(*(divisor for divisor in divisors if divisor.is_Add))
    if math.prod(len(divisor.args) or 1 for divisor in divisors) > MAX_TERMS / 20:
        return rates
    return [_sum(_terms(c * t * common, states) for t, c in rate.items()) for rate in rates]


def _sum(parts: Iterable[Terms]) -> Terms:
    total: Terms = defaultdict(lambda: S.Zero)
    for term, coefficient in (item for part in parts for item in part.items()):
        total[term] += coefficient
    return total


def _times(first: Terms, second: Terms) -> Terms:
    return _sum({t * u: c * d} for t, c in first.items() for u, d in second.items())
