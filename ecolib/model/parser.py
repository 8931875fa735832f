"""Read a formula by recursive descent. Only what this grammar names can get through."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise

from ecolib.errors import ModelError
from ecolib.inputs import listed, quoted, suggestion
from ecolib.model.syntax import Node, names_in
from ecolib.model.tokens import Token, canonical, error_at, tokenize

MAX_NESTING = 30

_ONE_ARGUMENT = "exp log10 log2 sqrt sin cos tan asin acos atan sinh cosh tanh abs sign floor ceil"
# The fewest and the most arguments of each function.
FUNCTIONS = dict.fromkeys(_ONE_ARGUMENT.split(), (1, 1)) | {
    "log": (1, 2),
    "pow": (2, 2),
    "mod": (2, 2),
    "min": (2, 20),
    "max": (2, 20),
}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_ALIASES |= {"minimum": "min", "maximum": "max"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Parser:
    """`formula()` is the tree of a text in these states and other names. `where` is for messages.

    An indexed model gives each name's number of indices, and the indices on the `left`.
    """

    def __init__(
        self,
        text: str,
        where: str,
        states: Collection[str],
        others: Collection[str],
        ranks: Mapping[str, int] | None = None,
        left: tuple[str, ...] = (),
    ) -> None:
        self.ranks, self.bound = ranks or {}, left
        self.text, self.where, self.states = text, where, states
        self.declared = {canonical(name): name for name in (*states, *others)}
        self.names = {"t": "t", "pi": "pi", "π": "pi"} | self.declared
        self.tokens = tokenize(text, where, indexed=bool(ranks))
        self.index = self.depth = 0

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    def accept(self, *operators: str) -> str:
        token = self.token
        if token.kind != "operator" or token.text not in operators:
            return ""
        self.index += 1
        return token.text

    def error(self, problem: str, token: Token | None = None) -> ModelError:
        return error_at(self.text, (token or self.token).position, self.where, problem)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"the formula is nested too deeply. The limit is {MAX_NESTING}.")
        yield
        self.depth -= 1

    def formula(self) -> Node:
        if self.token.kind == "end":
            raise ModelError(f'In {self.where}: the formula is empty. Write "0" for no change.')
        node = self.conditional()
        if self.token.kind != "end":
            raise self.unexpected()
        return node

    def conditional(self) -> Node:
        value = self.chain("or", ("or",), self.conjunction)
        if not self.accept("if"):
            return value
        with self.nested():
            condition = self.chain("or", ("or",), self.conjunction)
            if not self.accept("else"):
                raise self.error("'if' needs an 'else', as in h if t < 5 else 0.")
            return Node("conditional", "", (value, condition, self.conditional()), ("if", "else"))

    def chain(self, kind: str, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        operands, between = [operand()], []
        while operator := self.accept(*operators):
            between.append(operator)
            operands.append(operand())
        return Node(kind, "", tuple(operands), tuple(between)) if between else operands[0]

    def conjunction(self) -> Node:
        return self.chain("and", ("and",), self.negation)

    def negation(self) -> Node:
        if not self.accept("not"):
            return self.chain("comparison", _COMPARISONS, self.sum)
        with self.nested():
            return Node("unary", "not", (self.negation(),))

    def sum(self) -> Node:
        return self.chain("sum", ("+", "-"), self.product)

    def product(self) -> Node:
        return self.chain("product", ("*", "/", "%", "//"), self.factor)

    def factor(self) -> Node:
        if sign := self.accept("+", "-"):
            with self.nested():
                return Node("unary", "-", (self.factor(),)) if sign == "-" else self.factor()
        base = self.atom()
        if not self.accept("^"):
            return base
        with self.nested():
            return Node("power", "", (base, self.factor()), ("^",))

    def atom(self) -> Node:
        token = self.token
        if token.kind == "number":
            return self.number()
        if token.kind == "name":
            self.index += 1
            return self.call(token) if self.token.text == "(" else self.element(token)
        if token.text == "(":
            return self.bracketed(allow_commas=False)[0]
        place = "at the end" if token.kind == "end" else f"before {token.text!r}"
        raise self.error(f"a number, a name or a bracket is missing {place}.")

    def element(self, token: Token) -> Node:
        name, indices = self.name(token), list[str]()
        while self.accept("," if indices else "["):
            if self.token.kind != "name":
                raise self.error("an index must be a letter or a word, as in N[i].")
            if self.token.text not in self.bound:
                raise self.error(
                    f"the index {self.token.text} is never bound. It must be on the left, or "
                    "inside sum(...)."
                )
            indices.append(self.token.text)
            self.index += 1
        if indices and self.token.text in ("+", "-"):
            raise self.error(
                "an index takes no arithmetic. For a neighbour, write sum(A[i, j]*N[j]), with a "
                "matrix such as A = np.eye(n, k=-1)."
            )
        if indices and not self.accept("]"):
            raise self.error("a ']' is missing.")
        if indices and [token.text for token in self.tokens[self.index :][:3]] == ["(", "t", "-"]:
            raise self.error("a model with indices cannot have delays. To multiply, write ]*(...).")
        if len(indices) != (rank := self.ranks.get(name, 0)):
            form = f"{name}[{', '.join('ijklmn'[:rank])}]" if rank else f"{name} alone"
            kind = "has an axis for each index" if rank else "is one number"
            raise self.error(f"{name} {kind}. Write {form}.", token)
        return Node("name", name, (), tuple(indices))

    def summation(self, token: Token) -> Node:
        """It runs over the new indices in it, but leaves those only in an inner sum to that."""
        found, within, square = dict[str, None](), list[bool](), False
        for before, each in pairwise(self.tokens[self.index - 1 :]):
            if each.text == "(":
                within.append(before.text == "sum")
            elif each.text == ")":
                within.pop()
            if not within:
                break
            square = each.text == "[" or (square and each.text != "]")
            if square and each.kind == "name" and sum(within) == 1 and each.text not in self.bound:
                found[each.text] = None
        if not found:
            raise self.error("this sum has no index of its own, as j is in sum(N[j]).", token)
        outer, self.bound = self.bound, (*self.bound, *found)
        (body,), self.bound = self.bracketed(allow_commas=False), outer
        return Node("series", "", (body,), tuple(found))

    def number(self) -> Node:
        value = float(self.token.text)
        mantissa = self.token.text.lower().partition("e")[0]
        if math.isinf(value) or (value == 0 and mantissa.strip("0._")):
            raise self.error("this number is out of range. Keep between 1e-308 and 1e308.")
        self.index += 1
        return Node("number", repr(value))

    def bracketed(self, allow_commas: bool) -> list[Node]:
        opening = self.token
        self.index += 1
        with self.nested():
            items = [self.conditional()]
            while allow_commas and self.accept(","):
                items.append(self.conditional())
        if self.token.kind == "end":
            raise self.error("this bracket is never closed. Add a ')'.", opening)
        if not self.accept(")"):
            raise self.unexpected()
        return items

    def name(self, token: Token) -> str:
        word = canonical(token.text)
        if word in self.names:
            return self.names[word]
        if _ALIASES.get(word, word) in FUNCTIONS:
            raise self.error(f"{word} is a function. Write {word}(...).", token)
        if word == "e":
            hint = " For the exponential function, write exp(x)."
        elif splits := [
            f" Did you mean {word[:cut]}*{word[cut:]}?"
            for cut in range(1, min(len(word), 40))
            if word[:cut] in self.names and word[cut:] in self.names
        ]:
            hint = splits[0]
        else:
            hint = suggestion(word, self.declared) or " If it is a parameter, give it a value."
        known = listed(self.declared.values())
        raise self.error(f"unknown name {quoted(word)}. This model has {known}.{hint}", token)

    def call(self, token: Token) -> Node:
        word = canonical(token.text)
        function = _ALIASES.get(word, word)
        if word == "sum" and self.ranks:
            return self.summation(token)
        if function in FUNCTIONS and self.names.get(word) not in self.states:
            arguments = self.bracketed(allow_commas=True)
            fewest, most = FUNCTIONS[function]
            if not fewest <= len(arguments) <= most:
                count = str(most) if fewest == most else f"{fewest} to {most}"
                raise self.error(f"{word} takes {count} argument(s), not {len(arguments)}.", token)
            return Node("call", function, tuple(arguments))
        if word not in self.names:
            hint = suggestion(word, FUNCTIONS) or f" The functions are {listed(FUNCTIONS)}."
            raise self.error(f"unknown function {quoted(word)}.{hint}", token)
        bracket = self.token
        (inside,) = self.bracketed(allow_commas=False)
        if self.names[word] in self.states and not self.ranks and "t" in names_in(inside):
            return Node("delayed", self.names[word], (inside,))
        delay = f" Only a state{' in a model without indices' * bool(self.ranks)} can be delayed."
        delay *= "t" in names_in(inside)
        raise self.error(f"a '*' is missing. To multiply, write {word}*(...).{delay}", bracket)

    def unexpected(self) -> ModelError:
        token, previous = self.token, self.tokens[self.index - 1]
        if token.text == ")":
            return self.error("this bracket was never opened. Remove it, or add a '('.")
        if token.text == ",":
            following = self.tokens[self.index + 1]
            decimal = previous.kind == following.kind == "number"
            example = f"{previous.text}.{following.text}" if decimal else "0.5"
            advice = f"decimals with a point: {example}"
            if decimal and len(following.text.partition(".")[0]) == 3:
                advice = "thousands with no comma (2500), and decimals with a point (2.5)"
            return self.error(f"a comma cannot stand here. Write {advice}.")
        if token.kind == "operator" and token.text != "(":
            return self.error(f"{token.text!r} cannot stand here.")
        return self.error(f"a '*' is missing. To multiply, write {previous.text}*{token.text}.")
