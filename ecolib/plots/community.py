"""Results of indexed models: a thin line for each species, in the colour of its family."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ecolib.continuation.bifurcation_kinds import Kind
from ecolib.continuation.results import Diagram
from ecolib.errors import ModelError
from ecolib.inputs import Floats, known_name
from ecolib.plots.canvas import DASHES, STABILITY, admit_doubt, axes, color_of, log_axes, symbol
from ecolib.plots.diagram import cycle_lines, stretches
from ecolib.plots.labels import label_points
from ecolib.plots.options import chosen_states
from ecolib.plots.style import colors
from ecolib.solvers.trajectories import Ensemble, Trajectory
from ecolib.steady.equilibrium import Equilibria, Equilibrium
from ecolib.steady.sweep import Sweep

_NAMED = 6  # the most kinds of point that get a label each


def _lines(ax: Axes, x: Floats, y: Floats, color: str, label: str | None, **style: Any) -> None:
    """`y` has a row for each x, and its other axes run over the lines."""
    y = y.reshape(len(x), -1).T
    faint = {
        "alpha": min(1, max(4 / np.sqrt(len(y)), 0.05)),
        "linewidth": 1.8 if len(y) < 9 else 0.9,
    }
    points = np.stack(np.broadcast_arrays(x, y), axis=-1)
    ax.add_collection(
        LineCollection(list(points), colors=color, rasterized=len(y) > 50, **faint | style)
    )
    ax.plot([], [], color=color, label=label, linestyle=style.get("linestyle", "-"))


def _finish(ax: Axes, across: str, up: str, log: bool) -> Axes:
    ax.set(xlabel=across, ylabel=up)
    ax.margins(x=0)
    if log:
        log_axes(ax, "y")
    else:
        ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    return ax


def draw_runs(
    runs: Trajectory | Ensemble,
    ax: Axes | None,
    *,
    states: str | Sequence[str] | None = None,
    log: bool = False,
) -> Axes:
    names, ax = chosen_states(runs.model, states, terms=True), axes(ax)
    for name in names:
        y = np.moveaxis(runs[name], runs.y.ndim - 2, 0)
        _lines(ax, runs.t, y, color_of(runs.model, name), symbol(name))
    admit_doubt(ax, isinstance(runs, Trajectory) or runs.complete)
    return _finish(ax, "time", symbol(names[0]) if len(names) == 1 else "density", log)


def draw_diagram(
    diagram: Diagram,
    ax: Axes | None,
    *,
    state: str | None = None,
    mean: bool = False,
    labels: bool = True,
    log: bool = False,
) -> Axes:
    model = diagram.model
    name = model.states[0] if state is None else known_name(state, model.states, "state")
    ax, shade = axes(ax), color_of(model, name)

    def shown(y: Floats) -> Floats:
        return y.reshape(len(y), -1).mean(axis=1) if mean else y

    curves: list[Any] = [(b.values, b.states, stretches(b.stable), False) for b in diagram.branches]
    curves += [] if mean else [(*line, True) for line in cycle_lines(diagram)]
    for values, states, parts, cycle in curves:
        for part, stable in parts:
            label = f"{STABILITY[stable]} {'cycle' if cycle else 'equilibrium'}"
            color = colors.cycle if cycle else shade if stable else colors.undecided
            style = {"linestyle": DASHES[stable], "zorder": 3 + bool(stable)}
            _lines(ax, values[part], shown(states[name])[part], color, label, **style)
    # Each arrival and loss shows as a line that meets zero, and needs no mark.
    points = [point for point in diagram.points if point.kind is not Kind.TRANSCRITICAL]
    for point in points:
        ax.axvline(point.value, color=colors.bifurcation, linewidth=0.7, zorder=2, alpha=0.7)
    _finish(ax, symbol(diagram.parameter), "mean of " * mean + symbol(name), log)
    ax.set_xlim(*diagram.range)
    if labels:
        level = np.mean if mean else np.max
        places = [(p.value, float(level(p.maximum[name])), p.kind.word) for p in points]
        label_points(ax, places[:: 1 + len(places) // _NAMED], "#8A3B00")
    admit_doubt(ax, diagram.complete)
    return ax


def draw_points(
    result: Equilibrium | Equilibria,
    ax: Axes | None,
    *,
    log: bool = False,
    eigenvalues: bool = False,
) -> Axes:
    """Each family's densities, from the commonest species to the rarest."""
    ax = axes(ax)
    for point in [result] if isinstance(result, Equilibrium) else result:
        word = STABILITY[point.stable]
        if eigenvalues:
            ax.plot(point.eigenvalues.real, point.eigenvalues.imag, ".", label=word)
        for name in () if eigenvalues else point.model.states:
            y, label = np.sort(point[name], axis=None)[::-1], f"{symbol(name)}, {word}"
            style: Any = {"color": color_of(point.model, name), "linestyle": DASHES[point.stable]}
            ax.plot(np.arange(len(y)) + 1, y, marker=".", label=label, **style)
    admit_doubt(ax, isinstance(result, Equilibrium) or result.complete)
    if not eigenvalues:
        ax.locator_params(axis="x", integer=True)
        return _finish(ax, "rank", "density", log)
    ax.axvline(0, color=colors.separatrix, linewidth=1)
    ax.set(xlabel="real part", ylabel="imaginary part")
    return ax


def draw_sweep(table: Sweep, ax: Axes | None) -> Axes:
    """How many species each stable equilibrium holds."""
    (name, x), *others = table.parameters.items()
    if others or x.ndim != 1 or np.ndim(table.model.parameters[name]):
        raise ModelError("The sweep of an indexed model can be drawn only along one number.")
    ax, x = axes(ax), np.broadcast_to(x[:, None], table.stable.shape)
    for family, y in table.states.items():
        counts = (np.abs(y) > 0).sum(axis=tuple(range(x.ndim, y.ndim)))[table.stable]
        ax.plot(
            x[table.stable], counts, "o", color=color_of(table.model, family), label=symbol(family)
        )
    ax.set(xlabel=symbol(name), ylabel="species at a stable equilibrium")
    admit_doubt(ax, table.complete)
    return ax
