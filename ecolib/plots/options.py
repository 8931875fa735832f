"""Checks on the options that the figures and the explorer share."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from ecolib.errors import ModelError
from ecolib.inputs import Floats, known_name, named, quoted, span
from ecolib.model.arguments import state_vector
from ecolib.model.model import Model, parse_expression, system_of
from ecolib.model.terms import terms_of


def chosen_states(
    model: Model, states: str | Sequence[str] | None, terms: bool = False
) -> tuple[str, ...]:
    """The states that the user names, or all of them."""
    if states is None:
        return model.states
    several = isinstance(states, Iterable) and not isinstance(states, str)
    if not (names := list(states) if several else [states]):
        raise ModelError(f"states is empty. Name at least one of {', '.join(model.states)}.")
    known = (*model.states, *(terms_of(model) if terms else ()))
    return tuple(known_name(name, known, "state") for name in names)


def chosen_plane(model: Model, plane: Sequence[str] | None) -> tuple[str, str]:
    """The states on the horizontal and vertical axes: by default the first two."""
    names = model.states[:2] if plane is None else chosen_states(model, plane)
    if len(names) != 2 or names[0] == names[1]:
        raise ModelError(
            f"plane must name two different states, not {names!r}. "
            f"This model has {', '.join(model.states)}."
        )
    return names[0], names[1]


def chosen_axes(model: Model, plane: Sequence[str] | None) -> tuple[str, ...]:
    """A plane, or the phase line of a model with one state."""
    alone = len(chosen_states(model, plane)) == len(model.states) == 1
    return model.states if alone else chosen_plane(model, plane)


def chosen_starts(model: Model, starts: Any) -> list[Floats]:
    """From one state, several, or a data frame with one in each row."""
    if hasattr(starts, "columns"):
        starts = starts.to_dict("records")
    one = hasattr(starts, "keys") or isinstance(starts, str) or not isinstance(starts, Iterable)
    return [state_vector(model, start) for start in ([starts] if one else starts)]


def chosen_limits(names: Sequence[str], limits: Any) -> dict[str, tuple[float, float]]:
    return {
        known_name(name, names, "state in limits"): span(ends, f"limits[{name!r}]")
        for name, ends in named({} if limits is None else limits, "limits").items()
    }


def chosen_regions(model: Model, regions: Any) -> dict[str, sympy.Expr]:
    conditions = {}
    for label, text in named({} if regions is None else regions, "regions").items():
        condition = parse_expression(model, text, f"the region {label!r}")
        pieces = condition.args if isinstance(condition, sympy.Piecewise) else [(condition, True)]
        if any(value not in (0, 1) for value, _ in pieces) or condition.has(system_of(model).t):
            raise ModelError(
                f"The region {label!r} must be a condition on the states and parameters, with no "
                f'time in it, such as "{model.states[0]} > 1". It is {quoted(text)}.'
            )
        conditions[label] = condition
    return conditions
