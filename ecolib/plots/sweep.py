"""Charts of what is stable across a sweep of parameters."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ecolib.errors import ModelError
from ecolib.inputs import known_name, listed
from ecolib.plots.canvas import admit_doubt, axes, color_of, dots, log_axes, symbol
from ecolib.plots.outcomes import Outcome, outcome_colors, shade_cells, shade_strip, survival
from ecolib.plots.style import SQUARE, WIDE, colors
from ecolib.steady.sweep import Sweep

UNSURE = Outcome("not sure", "unsure")
NOTHING = Outcome("no stable equilibrium", "unsettled")
UNSTABLE = Outcome("unstable coexistence", "cycles")
UNDECIDED = Outcome("stability undecided", "threshold")


def draw_sweep(
    table: Sweep,
    ax: Axes | None,
    *,
    plane: Sequence[str] | None = None,
    state: str | None = None,
    log: bool = False,
    names: Mapping[str, str] | None = None,
    fills: Mapping[str, str] | None = None,
) -> Axes:
    model, values = table.model, table.parameters
    varied = _axis_names(values, plane)
    coordinates = [values[name].ravel() for name in varied]
    if state is not None:
        known_name(state, model.states, "state")
        if len(varied) > 1:
            raise ModelError("state draws equilibria along one parameter, but two vary here.")
    if log and min(column.min() for column in coordinates) <= 0:
        raise ModelError(f"log=True needs {listed(varied)} to be positive throughout.")

    ax = axes(ax, SQUARE if len(varied) == 2 else WIDE if state else (WIDE[0], 1.9))
    for name, axis in zip(varied, "xy", strict=False):
        ax.set(**{f"{axis}label": symbol(name)})
        if log:
            log_axes(ax, axis)
    outcomes, index = sweep_outcomes(table)
    shades = outcome_colors(ax, outcomes, names, fills)[index]
    ticks, cells = zip(*(np.unique(c, return_inverse=True) for c in coordinates), strict=True)
    place = np.ravel_multi_index(cells[::-1], [len(tick) for tick in ticks[::-1]])
    is_grid = len(np.unique(place)) == len(place) == np.prod([len(tick) for tick in ticks])

    if len(varied) == 1:
        if state is not None:
            _equilibria(ax, table, coordinates[0], state)
        shade_strip(ax, ticks[0], shades[np.unique(place, return_index=True)[1]])
    elif is_grid:
        shade_cells(ax, ticks[0], ticks[1], shades[np.argsort(place)].reshape(len(ticks[1]), -1, 4))
    else:
        area = np.clip(40_000 / len(place), 1, 30)
        outline: dict[str, Any] = {"edgecolors": colors.undecided, "linewidths": 0.3 * (area > 10)}
        ax.scatter(coordinates[0], coordinates[1], s=area, c=shades, rasterized=True, **outline)
    admit_doubt(ax, UNSURE not in outcomes)
    return ax


def _axis_names(values: Mapping[str, np.ndarray], plane: Sequence[str] | None) -> list[str]:
    varied = [name for name, array in values.items() if np.ptp(array) > 0]
    if plane is not None:
        chosen = [known_name(name, varied, "varied parameter") for name in np.atleast_1d(plane)]
        if len(chosen) == len(set(chosen)) == 2:
            return chosen
        raise ModelError(f"plane must name two different parameters, not {plane!r}.")
    if not varied:
        raise ModelError("No parameter varies in this sweep. Use plot(equilibria(model)).")
    if len(varied) > 2:
        raise ModelError(
            f"{listed(varied)} all vary in this sweep. "
            f"Choose two for the axes, as in plane=({varied[0]!r}, {varied[1]!r})."
        )
    return varied


def sweep_outcomes(table: Sweep) -> tuple[list[Outcome], np.ndarray]:
    """The distinct outcomes, and which of them each parameter set has."""
    states = table.model.states
    slots = table.stable.shape[-1]
    sets = table.incomplete.size
    communities = sum((table[name] != 0) << i for i, name in enumerate(states))
    stable = np.sort(np.where(table.stable, communities, -1).reshape(sets, slots), axis=1)
    sure = ~table.incomplete.ravel()
    interior = np.ravel(table.interior) > 0
    # "Unstable coexistence" speaks of the interior alone, and "no stable equilibrium" of all.
    inside = (communities == 2 ** len(states) - 1) | (table.interior == 0)[..., None]
    undecided = (table.undecided & inside).any(axis=-1).ravel()
    rows = np.column_stack([sure, interior, undecided, stable])
    distinct, index = np.unique(rows, axis=0, return_inverse=True)
    found = [_describe(states, *row) for row in distinct.tolist()]
    outcomes = sorted(set(found), key=lambda outcome: (len(outcome.words), outcome))
    return outcomes, np.array([outcomes.index(outcome) for outcome in found])[index.ravel()]


def _describe(
    states: Sequence[str], sure: int, interior: int, undecided: int, *communities: int
) -> Outcome:
    counts = Counter(community for community in communities if community >= 0)
    if not (sure and counts):
        return UNSURE if not sure else UNDECIDED if undecided else UNSTABLE if interior else NOTHING
    parts = []
    for community, count in counts.items():
        present = [name for i, name in enumerate(states) if community >> i & 1]
        words = " + ".join(present) or "extinction"
        parts.append(f"{words} ({count} states)" if count > 1 else words)
    meaning = survival(states, present) if counts.total() == 1 else "bistability"
    return Outcome(" or ".join(parts), meaning)


def _equilibria(ax: Axes, table: Sweep, x: np.ndarray, state: str) -> None:
    heights = table[state].reshape(len(x), -1)
    kinds = {False: ~(table.stable | table.undecided), True: table.stable, None: table.undecided}
    across = np.broadcast_to(x[:, None], heights.shape)
    for stable, among in kinds.items():
        if (chosen := np.isfinite(heights) & among.reshape(heights.shape)).any():
            dots(ax, across[chosen], heights[chosen], stable, markersize=4, markeredgewidth=0.6)
    ax.set_ylabel(symbol(state), color=color_of(table.model, state))
