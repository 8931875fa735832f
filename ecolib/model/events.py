"""A model of individuals, whose numbers change at random by whole steps."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from ecolib.errors import ModelError
from ecolib.inputs import Floats, named, quoted, whole_number
from ecolib.model.definition import define
from ecolib.model.kinds import ModelKind
from ecolib.model.latex import aligned, displayed, name_to_latex, to_latex
from ecolib.model.model import Model, as_formulas
from ecolib.records import FrozenDict

MAX_KINDS_OF_EVENT = 500
MAX_COUNT = 10**15


class Events:
    """Births, deaths and other events, each of which happens at random at a given rate.

    `simulate` and `ensemble` run it exactly, event by event, also when rates depend on ``t``. The
    states are counts. An event that would take a count below zero cannot happen.

    Parameters
    ----------
    events : dict
        Each event's name, and a pair: its rate in the whole population, as text, and a dict of the
        whole numbers that it adds to the states. The states are the names in those dicts.
    parameters, where
        As for `Model`.

    Examples
    --------
    >>> import ecolib as eco
    >>> colony = eco.Events(
    ...     {"birth": ("b*N", {"N": 1}), "death": ("d*N + c*N^2", {"N": -1})},
    ...     {"b": 1, "d": 0.5, "c": 0.01},
    ... )
    >>> runs = eco.ensemble(colony, {"N": 1}, [0, 10], members=10_000, seed=1)
    >>> round(float((runs.final["N"] == 0).mean()), 1)
    0.5
    >>> eco.equilibria(colony.mean_field)[-1]
    Equilibrium(N=50: stable node)
    """

    _kind = ModelKind.EVENTS

    def __init__(
        self,
        events: Mapping[str, tuple[str, Mapping[str, int]]],
        parameters: Mapping[str, float] | None = None,
        *,
        where: Mapping[str, str] | None = None,
    ) -> None:
        given = named(events, "events", "birth")
        if not 1 <= len(given) <= MAX_KINDS_OF_EVENT:
            raise ModelError(f"Give from 1 to {MAX_KINDS_OF_EVENT} events, not {len(given):,}.")
        self._events = FrozenDict((name, _checked(name, event)) for name, event in given.items())
        parts: dict[str, list[str]] = {}
        for rate, changes in self._events.values():
            for state, change in changes.items():
                size = f"{abs(change)}*" * (abs(change) != 1)
                parts.setdefault(state, []).append(f"{'-' if change < 0 else '+'} {size}({rate})")
        # Each rate is read by itself first, so that a fault is reported in its own words.
        terms = as_formulas({} if where is None else where, "where")
        names = tuple(named({} if parameters is None else parameters, "parameters"))
        blank = define(tuple((state, "0") for state in parts), names, terms)
        self._trees = [
            blank.parse(rate, f"the rate of {name!r}") for name, (rate, _) in self._events.items()
        ]
        equations = {state: " ".join(each).removeprefix("+ ") for state, each in parts.items()}
        self._mean_field = Model(equations, parameters, where=where)
        if self._mean_field._definition.system.lags:
            raise ModelError("The rate of an event cannot have a delay. Add a state for the wait.")

    @property
    def events(self) -> Mapping[str, tuple[str, Mapping[str, int]]]:
        """Each event's rate and changes."""
        return self._events

    @property
    def mean_field(self) -> Model:
        """The equations that large numbers follow, which sum each change times its rate."""
        return self._mean_field

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the counts, in the order in which the events first change them."""
        return self._mean_field.states

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value."""
        return self._mean_field.parameters

    @property
    def nonnegative(self) -> bool:
        """True, since counts cannot be negative."""
        return True

    def with_parameters(
        self, values: Mapping[str, float] | None = None, /, **changes: float
    ) -> Self:
        """The same events with some parameters changed.

        Parameters
        ----------
        values, **changes
            As for `Model.with_parameters`.
        """
        changed = copy(self)
        changed._mean_field = self._mean_field.with_parameters(values, **changes)
        return changed

    def _repr_latex_(self) -> str:
        rows = []
        for (_, changes), rate in zip(self._events.values(), self._trees, strict=True):
            names = zip(map(name_to_latex, changes), changes.values(), strict=True)
            steps = r",\ ".join(rf"{name} \to {name} {change:+d}" for name, change in names)
            rows.append(rf"{steps} &\quad\text{{at rate }} {to_latex(rate)}")
        return displayed(aligned(rows, self._mean_field._definition), self.parameters)

    def __repr__(self) -> str:
        where = self._mean_field.where
        return f"Events({self._events!r}, {self.parameters!r}{f', where={where!r}' * bool(where)})"


def stoichiometry(model: Events) -> Floats:
    """What each event (column) adds to each state."""
    changes = [changes for _, changes in model.events.values()]
    return np.array([[each.get(state, 0) for each in changes] for state in model.states], float)


def _checked(name: str, event: Any) -> tuple[str, Mapping[str, int]]:
    if not isinstance(event, tuple | list) or len(event) != 2 or not hasattr(event[1], "items"):
        raise ModelError(
            f'The event {name!r} must be a rate and its changes, such as ("b*N", {{"N": 1}}), '
            f"not {quoted(event)}."
        )
    changes = {
        state: whole_number(change, f"The change to {state} in {name!r}", -MAX_COUNT, MAX_COUNT)
        for state, change in named(event[1], f"the changes of {name!r}").items()
    }
    if not any(changes.values()):
        raise ModelError(f'The event {name!r} changes nothing. Give it a change, as in {{"N": 1}}.')
    return as_formulas({name: event[0]}, "events")[0][1], FrozenDict(changes)
