"""A model's rates and their derivatives, with some of its parameters set free."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy

from ecolib.continuation.axis import Axis
from ecolib.inputs import Floats
from ecolib.model import calculus
from ecolib.model.codegen import Compiled, ScalarFunction
from ecolib.model.conservation import Start, system_from
from ecolib.model.features import approach, features, landmarks, sentinels, switching_functions
from ecolib.model.model import Model, each_state, parameter_vector
from ecolib.records import FrozenDict
from ecolib.steady.faces import resting_growth

_UNUSED = sympy.Symbol("unused")
_SUDDEN = 1e12
_FEW_POINTS = 30
# Features are resolved down to this share of a state's or a parameter's scale.
FINEST_FEATURE = 1e-6


class Field:
    """Functions of z: the states, followed by the free parameters.

    The *growth* of a state is its rate per head where the state is a factor of its own rate
    (`factored`), and otherwise the rate itself. Dividing the factor out separates the branches
    that cross where a species dies out, and gives an absent species its invasion rate.
    """

    def __init__(self, model: Model, names: Sequence[str], start: Start = None) -> None:
        """An empty name stands for a free parameter that the equations do not use."""
        self.model = model
        self.start = None if start is None else FrozenDict(each_state(model, start, "the start"))
        # Delays do not move an equilibrium, so only its stability needs the `dynamics`.
        self.dynamics = system_from(model, start, names)
        self.system = system = self.dynamics.at_rest
        self.p = parameter_vector(model)
        self.names = tuple(names)
        symbols = dict(zip(model.parameters, system.p, strict=True))
        self.size = len(system.y)
        self.factored, self.growth = system.factored, resting_growth(system)
        inputs = [*system.y, *(symbols[name] if name else _UNUSED for name in names)]
        entries = [
            entry for row in self.growth for entry in (row, *calculus.jacobian([row], inputs))
        ]
        self._inputs, self.free = inputs, inputs[self.size :]
        self._table = system.compile(entries, inputs)
        self._table_at_point = self._table.scalar(self.p)

    @cached_property
    def switches(self) -> Compiled | None:
        """Functions of z that change sign at the kinks and jumps of the equations, if any."""
        levels = switching_functions(self.growth, frozenset(self._inputs))
        return self.system.compile(levels, self._inputs) if levels else None

    @cached_property
    def may_jump(self) -> bool:
        return bool(features(self.growth, frozenset(self._inputs)).jumps)

    @cached_property
    def watch(self) -> ScalarFunction | None:
        """Of z and then a velocity: the `approach` of each narrow term and kink, if there are any.

        After those come step functions, which change by a great deal at each jump.
        """
        variables = frozenset(self._inputs)
        velocities = {symbol: sympy.Symbol(f"d{symbol}", real=True) for symbol in self._inputs}
        rates = [approach(feature, velocities) for feature in sentinels(self.growth, variables)]
        for jump in features(self.growth, variables).jumps:
            step = jump if isinstance(jump, sympy.Expr) else sympy.Piecewise((1, jump), (0, True))
            rates.append(_SUDDEN * step)
        inputs = [*self._inputs, *velocities.values()]
        return self.system.compile(rates, inputs).scalar(self.p) if rates else None

    @cached_property
    def sharpness(self) -> ScalarFunction | None:
        """Of z: for each input, one over the square of the distance to a feature in it alone.

        At the feature's centre that distance is its width.
        """
        variables, sums = frozenset(self._inputs), dict.fromkeys(self._inputs, sympy.S.Zero)
        _, kinks, narrow = features(self.growth, variables)
        # The terms that do not vary give a kink its breadth, as the 1 does in max(0, 1 - x^2).
        broad = [(x, x.as_independent(*variables, as_Add=True)[0], when) for x, _, when in kinks]
        for level, width, when in (*narrow, *(kink for kink in broad if kink[1] != 0)):
            symbol, *others = level.free_symbols & variables
            slope = calculus.derivative(level, symbol)
            bend, size = calculus.derivative(slope, symbol), sympy.sqrt(level**2 + width**2)
            rate = sympy.Abs(bend, evaluate=False) / size + (slope / size) ** 2
            if width == 0:  # a divisor that grows as a high power has no feature until it bends
                rate = sympy.Abs(bend / level - (slope / level) ** 2, evaluate=False)
            sums[symbol] += 0 if others else sympy.Piecewise((rate, when), (0, True))
        wanted = any(total != 0 for total in sums.values())
        return self.system.compile(sums.values(), self._inputs).scalar(self.p) if wanted else None

    def shrink(self, z: Floats, scale: Floats, inputs: np.ndarray) -> Floats:
        """The scales of some inputs, cut to fit any narrow term nearby, so no turn is sharp."""
        if self.sharpness is None:
            return scale
        near = 3 / np.sqrt(self.sharpness(0.0, z))[inputs]
        return np.fmin(scale, np.maximum(near, FINEST_FEATURE * scale))

    def landmarks(self, index: int, axis: Axis) -> Floats:
        """Values of one free parameter: beside and between the features along it."""
        symbol, system = self.free[index], self.system
        marks = landmarks(self.growth, symbol, system.p, self.p, axis.low, axis.high)
        # None is on a feature itself, where the rates may jump.
        beside = [mark + 1e-7 * axis.scale(mark) for mark in marks]
        return np.append(beside, marks[:-1] + np.outer([0.31, 0.69], np.diff(marks)))

    def face(self, z: Floats) -> tuple[int, ...]:
        """The states that are present: not zero, or not factors of their rates."""
        return tuple(np.flatnonzero((z[: self.size] != 0) | ~self.factored).tolist())

    def influences(self, absent: np.ndarray) -> np.ndarray:
        """Which inputs (columns) appear in each growth, once the `absent` states are zero."""
        zeros, rows = {self.system.y[i]: sympy.S.Zero for i in absent}, []
        for growth in self.growth:
            # Where zeros make a formula meaningless, all of its symbols are kept.
            with suppress(TypeError, ValueError):
                left = growth.xreplace(zeros)
                growth = growth if left.has(sympy.nan, sympy.zoo) else left
            symbols = growth.free_symbols
            rows.append([symbol in symbols for symbol in self._inputs])
        return np.array(rows)

    def table(self, z: Floats) -> Floats:
        """For z shaped (inputs, points): each growth, then its derivatives by z.

        The result is shaped (points, states, 1 + inputs).
        """
        shape = z.shape[1], self.size, 1 + len(z)
        if z.shape[1] <= _FEW_POINTS:
            table = np.array([self._table_at_point(0.0, point) for point in z.T.tolist()])
            if not np.isnan(table.sum()):
                return table.reshape(shape)
        table = self._table.array(0.0, z, self.p).T.reshape(shape)
        by_parameter = table[:, :, 1 + self.size :]
        # The derivative of x**n by n is 0 at x = 0, where its formula gives 0 * log(0).
        by_parameter[np.isnan(by_parameter)] = 0
        return table

    def jacobians(self, z: Floats) -> Floats:
        """Derivatives of the rates themselves by the states, shaped (points, states, states)."""
        return self.system.slopes(z[: self.size], self.parameters(z[self.size :]))

    def parameters(self, values: Floats) -> Floats:
        """Every parameter, for values of the free ones shaped (free, ...)."""
        p = np.multiply.outer(self.p, np.ones(values.shape[1:]))
        for name, value in zip(self.names, values, strict=True):
            if name:
                p[list(self.model.parameters).index(name)] = value
        return p
