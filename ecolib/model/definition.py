"""A model's equations, checked and parsed: everything about it but its parameter values."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter

import sympy

from ecolib.errors import ModelError
from ecolib.inputs import listed, quoted
from ecolib.model.calculus import without_inner_fractions
from ecolib.model.parser import MAX_NESTING, Parser
from ecolib.model.symbolic import Delay, to_sympy
from ecolib.model.syntax import Node, names_in
from ecolib.model.system import Lag, MapSystem, System
from ecolib.model.tokens import KEYWORDS, canonical, is_name
from ecolib.records import FrozenDict

MAX_STATES = 500
MAX_NAMES = 10_000
# A term that uses another twice doubles in size, so short text can stand for a vast formula.
MAX_EXPANDED_SIZE = 10_000
MAX_EXPANDED_DEPTH = 3 * MAX_NESTING

_LEFT = re.compile(r"\s*([^\[\]\s]*)\s*(?:\[([^\[\]]*)\])?\s*")

Formulas = tuple[tuple[str, str], ...]
Symbols = Mapping[str, sympy.Expr]


@dataclass(frozen=True)
class Definition:
    equations: tuple[tuple[str, Node], ...]
    parameters: tuple[str, ...]
    terms: tuple[tuple[str, Node], ...]  # each after the terms that it uses
    discrete: bool  # the equations give next values, not rates
    indices: Mapping[str, tuple[str, ...]]  # of each state and term, in the order of typing

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.equations)

    @cached_property
    def system(self) -> System:
        y = sympy.symbols(f"y:{len(self.states)}", real=True, seq=True)
        p = tuple(sympy.Symbol(f"p{i}", real=True) for i in range(len(self.parameters)))
        t = sympy.Symbol("t", integer=True) if self.discrete else sympy.Symbol("t", real=True)
        lags: dict[tuple[int, sympy.Expr], Lag] = {}

        def delayed(state: str, time: sympy.Expr) -> sympy.Expr:
            index, delay = self.states.index(state), t - time
            if self.discrete and delay != 0:
                raise ModelError(
                    f'a map cannot have delays. Add a state for the last generation, as in "last": '
                    f'"{state}". To multiply, write {state}*(...).'
                )
            if delay.has(t, *y, *(lag.symbol for lag in lags.values())):
                raise ModelError(
                    f"a delay must be constant, as in {state}(t - tau). "
                    f"To multiply, write {state}*(...)."
                )
            if delay == 0:
                return y[index]
            symbol = sympy.Symbol(f"z{len(lags)}", real=True)
            return lags.setdefault((index, delay), Lag(symbol, index, delay)).symbol

        typed = self.rates(self.numbered(y, p, t), delayed)
        densities = frozenset({*y, *(lag.symbol for lag in lags.values())})
        rates = tuple(without_inner_fractions(rate, densities) for rate in typed)
        if self.discrete:
            return MapSystem(y, p, t, ()).with_formulas(rates)
        used = set().union(*(rate.free_symbols for rate in rates))
        return System(y, p, t, rates, tuple(lag for lag in lags.values() if lag.symbol in used))

    def numbered(
        self, y: Iterable[sympy.Symbol], p: Iterable[sympy.Symbol], t: sympy.Symbol
    ) -> Symbols:
        """Each name's symbol in generated code."""
        own = zip((*self.states, *self.parameters), (*y, *p), strict=True)
        return {"t": t, "pi": sympy.pi.evalf(17), **dict(own)}

    def with_terms(self, symbols: Symbols, delayed: Delay) -> Symbols:
        names = dict(symbols)
        for name, tree in self.terms:
            names[name] = to_sympy(tree, f"the term {name}", names, delayed)
        return names

    def rates(self, symbols: Symbols, delayed: Delay) -> tuple[sympy.Expr, ...]:
        names = self.with_terms(symbols, delayed)
        return tuple(
            to_sympy(tree, f"the equation for {state}", names, delayed)
            for state, tree in self.equations
        )

    def parse(self, text: str, where: str) -> Node:
        """Another formula in this model's names."""
        tree = Parser(text, where, self.states, (*self.parameters, *dict(self.terms))).formula()
        check_expansion(self.terms, [(where, tree)])
        return tree


@lru_cache(maxsize=256)
def define(
    equations: Formulas,
    parameters: tuple[str, ...],
    terms: Formulas,
    discrete: bool = False,
    axes: tuple[int, ...] | None = None,
) -> Definition:
    """An indexed model gives the number of `axes` of each parameter."""
    if not 1 <= (count := len(equations)) <= MAX_STATES:
        raise ModelError(f"A model needs from 1 to {MAX_STATES} equations, not {count:,}.")
    lefts = [(left, ()) if axes is None else _left_side(left) for left, _ in (*equations, *terms)]
    names, ranks = tuple(name for name, _ in lefts), None
    check_names({"state": names[:count], "parameter": parameters, "term": names[count:]})
    if axes is not None:
        ranks = {name: len(own) for name, own in lefts} | dict(zip(parameters, axes, strict=True))
    trees, known = list[tuple[str, Node]](), (names[:count], (*parameters, *names[count:]))
    for (name, own), (_, text) in zip(lefts, (*equations, *terms), strict=True):
        place = f"the equation for {name}" if len(trees) < count else f"the term {name}"
        trees.append((name, Parser(text, place, *known, ranks, own).formula()))
    check_expansion(ordered := in_order_of_use(dict(trees[count:])), trees[:count])
    return Definition(tuple(trees[:count]), parameters, ordered, discrete, FrozenDict(lefts))


def _left_side(text: str) -> tuple[str, tuple[str, ...]]:
    match = _LEFT.fullmatch(text)
    given = match[2].split(",") if match and match[2] is not None else []
    indices = tuple(index.strip() for index in given)
    if not (match and all(map(str.isidentifier, indices)) and len({*indices}) == len(indices)):
        raise ModelError(f'{quoted(text)} cannot stand on the left. Write a name, as in "N[i]".')
    return match[1], indices


def check_names(names_by_role: Mapping[str, tuple[str, ...]]) -> None:
    if sum(map(len, names_by_role.values())) > MAX_NAMES:
        raise ModelError(f"A model can have at most {MAX_NAMES:,} states, parameters and terms.")
    roles: dict[str, str] = {}
    for role, names in names_by_role.items():
        for name in names:
            word = canonical(name)
            if not is_name(name):
                raise ModelError(
                    f"{quoted(name)} cannot name a {role}. Use letters, digits and underscores, "
                    "and start with a letter."
                )
            if word == "t" or word in KEYWORDS:
                meaning = "stands for time" if word == "t" else "is part of conditionals"
                raise ModelError(f"{name!r} {meaning}, so it cannot name a {role}. Rename it.")
            if roles.get(word) == role:
                raise ModelError(f"{name!r} is given twice, in letters that look alike. Keep one.")
            if word in roles:
                raise ModelError(f"{name!r} names both a {roles[word]} and a {role}. Rename one.")
            roles[word] = role


def in_order_of_use(terms: Mapping[str, Node]) -> tuple[tuple[str, Node], ...]:
    uses = {name: sorted(names_in(tree) & terms.keys()) for name, tree in terms.items()}
    try:
        return tuple((name, terms[name]) for name in TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = listed(error.args[1][1:])
        raise ModelError(f"The definition of {circle} in where goes round in a circle.") from None


def check_expansion(
    terms: Iterable[tuple[str, Node]], formulas: Iterable[tuple[str, Node]]
) -> None:
    measured: dict[str, tuple[int, int]] = {}

    def size_and_depth(node: Node) -> tuple[int, int]:
        if node.kind == "name":
            return measured.get(node.text, (1, 1))
        parts = [size_and_depth(child) for child in node.parts] or [(0, 0)]
        return 1 + sum(size for size, _ in parts), 1 + max(depth for _, depth in parts)

    def checked(name: str, tree: Node) -> tuple[int, int]:
        size, depth = size_and_depth(tree)
        if size > MAX_EXPANDED_SIZE or depth > MAX_EXPANDED_DEPTH:
            raise ModelError(
                f"With its terms written out, {name} is too large. The limits are "
                f"{MAX_EXPANDED_SIZE:,} parts and a nesting of {MAX_EXPANDED_DEPTH}."
            )
        return size, depth

    for name, tree in terms:
        measured[name] = checked(name, tree)
    for name, tree in formulas:
        checked(name, tree)
