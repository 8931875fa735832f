"""A model's equations in numbered symbols, with the code generated from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import sympy
from numpy.typing import NDArray

from ecolib.inputs import Floats
from ecolib.model import calculus
from ecolib.model.characteristic import Linearised
from ecolib.model.codegen import Compiled
from ecolib.model.kinds import ModelKind


class Lag(NamedTuple):
    """`symbol` stands for state number `state`, a time `delay` ago."""

    symbol: sympy.Symbol
    state: int
    delay: sympy.Expr


@dataclass(frozen=True)
class System:
    """dy/dt = rates(t, y, p). Models that differ only in their parameter values share one.

    This is the seam between the kinds of model and the verbs. A new kind overrides `kind`,
    `formulas`, `with_formulas` and `growth_rates`, and gives `solvers.integrate` its way to
    advance.
    """

    y: tuple[sympy.Symbol, ...]
    p: tuple[sympy.Symbol, ...]
    t: sympy.Symbol
    rates: tuple[sympy.Expr, ...]
    lags: tuple[Lag, ...] = ()
    # The departure from each conserved total, which decays at the rate `pull`: see `conservation`.
    departures: tuple[sympy.Expr, ...] = ()
    pull: float = 0.0

    def __getstate__(self) -> dict[str, object]:
        # Generated functions do not pickle; the receiving process makes its own.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def kind(self) -> ModelKind:
        if self.lags:
            return ModelKind.FORCED_DELAYED if self.forced else ModelKind.DELAYED
        return ModelKind.FORCED if self.forced else ModelKind.AUTONOMOUS

    @cached_property
    def forced(self) -> bool:
        return any(rate.has(self.t) for rate in self.rates)

    @property
    def formulas(self) -> tuple[sympy.Expr, ...]:
        """The right-hand sides, whose derivatives decide stability."""
        return self.rates

    def with_formulas(self, formulas: Sequence[sympy.Expr]) -> Self:
        return replace(self, rates=tuple(formulas))

    @property
    def autonomous(self) -> bool:
        return self.kind is ModelKind.AUTONOMOUS

    @cached_property
    def residual(self) -> tuple[sympy.Expr, ...]:
        """What vanishes at a resting state, where the past equals the present."""
        now = {lag.symbol: self.y[lag.state] for lag in self.lags}
        return tuple(rate.xreplace(now) for rate in self.rates)

    @cached_property
    def at_rest(self) -> "System":
        """A system with the same equilibria and no delays."""
        return System(self.y, self.p, self.t, self.residual) if self.lags else self

    def linearised(self, y: Floats, p: Floats) -> list[Linearised]:
        """At resting states, which are the columns of y and p."""
        sources = [lag.state for lag in self.lags]
        delays = self.compile([lag.delay for lag in self.lags], ()).array(0 * y[0], (), p)
        slopes = self.slopes(np.vstack([y, y[sources]]), p)
        return [
            Linearised(each, sources, lags) for each, lags in zip(slopes, delays.T, strict=True)
        ]

    def slopes(self, inputs: Floats, p: Floats | list[Floats], t: Floats | float = 0.0) -> Floats:
        """The derivatives of `formulas`, shaped (points, states, inputs)."""
        values = self._by_inputs.array(t + np.zeros(inputs.shape[1]), inputs, p)
        return values.T.reshape(inputs.shape[1], len(self.y), len(inputs))

    def growth_rates(self, eigenvalues: NDArray[np.inexact]) -> Floats:
        """How fast each mode of a resting state grows. It is stable if all are negative."""
        return np.real(eigenvalues)

    @cached_property
    def per_capita(self) -> tuple[sympy.Expr | None, ...]:
        """Each rate over its own state, or None where that state is not a factor of it."""
        return tuple(map(calculus.divide_out, self.rates, self.y))

    @cached_property
    def factored(self) -> NDArray[np.bool_]:
        """Which states are factors of their own rates, and so can never arise from nothing."""
        mask = np.array([rate is not None for rate in self.per_capita])
        mask.flags.writeable = False
        return mask

    @cached_property
    def growth(self) -> tuple[sympy.Expr, ...]:
        """The rate per head of each factored state, and the rate itself of each other."""
        pairs = zip(self.rates, self.per_capita, strict=True)
        return tuple(rate if per_capita is None else per_capita for rate, per_capita in pairs)

    @cached_property
    def field(self) -> Compiled:
        """The rates. With delays, the inputs are the states followed by the lags."""
        return self.compile(self.rates, self.inputs)

    @cached_property
    def jacobian(self) -> Compiled:
        """The derivatives of `formulas` by the states, row by row. Inputs as for `field`."""
        return self._gradients(self.y)

    @cached_property
    def _by_inputs(self) -> Compiled:
        return self._gradients(self.inputs)

    def _gradients(self, by: tuple[sympy.Symbol, ...]) -> Compiled:
        rows = (
            calculus.gradient(rate, own, by)
            for rate, own in zip(self.formulas, self.y, strict=True)
        )
        return self.compile([entry for row in rows for entry in row], self.inputs)

    def compile(
        self, expressions: Iterable[sympy.Expr], inputs: Iterable[sympy.Symbol] | None = None
    ) -> Compiled:
        """Code for expressions in t, p and `inputs`, which are the states unless given."""
        key = tuple(expressions), self.y if inputs is None else tuple(inputs)
        if key not in self._compiled:
            self._compiled[key] = Compiled(key[0], self.t, key[1], self.p)
        return self._compiled[key]

    @property
    def inputs(self) -> tuple[sympy.Symbol, ...]:
        """The states, followed by the delayed states."""
        return (*self.y, *(lag.symbol for lag in self.lags))

    @cached_property
    def _compiled(self) -> dict[object, Compiled]:
        return {}


@dataclass(frozen=True)
class MapSystem(System):
    """y(t + 1) = updates(t, y, p). Its `rates` are the changes in one generation."""

    updates: tuple[sympy.Expr, ...] = ()

    @cached_property
    def kind(self) -> ModelKind:
        return ModelKind.FORCED_MAP if self.forced else ModelKind.MAP

    @property
    def formulas(self) -> tuple[sympy.Expr, ...]:
        return self.updates

    def with_formulas(self, formulas: Sequence[sympy.Expr]) -> Self:
        changes = (update - y for update, y in zip(formulas, self.y, strict=True))
        return replace(self, rates=tuple(changes), updates=tuple(formulas))

    @np.errstate(divide="ignore")
    def growth_rates(self, eigenvalues: NDArray[np.inexact]) -> Floats:
        """The eigenvalues of a map are multipliers."""
        return np.log(np.abs(eigenvalues))
