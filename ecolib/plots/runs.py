"""Trajectories and ensembles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ecolib.errors import ModelError
from ecolib.inputs import number
from ecolib.model.events import Events
from ecolib.model.model import Model, is_map
from ecolib.plots.canvas import (
    admit_doubt,
    axes,
    color_of,
    draw_path,
    draw_steps,
    label_plane,
    literal,
    log_axes,
    symbol,
)
from ecolib.plots.options import chosen_plane, chosen_states
from ecolib.plots.style import SQUARE, colors
from ecolib.solvers.trajectories import Ensemble, Trajectory

# Once the colours run out, they come round again with another kind of line.
_ROUNDS = ("-", "-.", ":")
_VECTOR_MEMBERS = 200


def draw_trajectory(
    run: Trajectory,
    ax: Axes | None,
    *,
    states: str | Sequence[str] | None = None,
    plane: Sequence[str] | None = None,
    log: bool = False,
    color: str | None = None,
    label: str | None = None,
    linestyle: str | None = None,
    cobweb: bool = False,
) -> Axes:
    if cobweb:
        if not (is_map(run.model) and len(run.y) == 1 and (np.diff(run.t) == 1).all()) or run.noise:
            raise ModelError(
                "A cobweb needs every generation of a map with one state and no noise."
            )
        from ecolib.plots.cobweb import draw_map  # which loads the search for equilibria

        ax = draw_map(ax, run.model, run.model.states, run.y, {}, log)[0]
        draw_steps(ax, run.y, color, label and literal(label))
        return ax
    if plane is None:
        return draw_series(run, ax, states, log, color, label, linestyle)
    names = _plane(run.model, plane, states)
    ax = axes(ax, SQUARE)
    label_plane(ax, run.model, names, log)
    xy = np.column_stack([run[name] for name in names])
    if is_map(run.model):
        draw_steps(ax, xy.T, color, label and literal(label))
    else:
        draw_path(ax, xy, color, None if label is None else literal(label), linestyle or "-")
    return ax


def draw_series(
    run: Any,
    ax: Axes | None,
    states: str | Sequence[str] | None,
    log: bool,
    color: str | None = None,
    label: str | None = None,
    linestyle: Any = None,
) -> Axes:
    """States against time, for anything with `model`, `t` and states by name."""
    model = run.model
    names = chosen_states(model, states, terms=isinstance(run, Trajectory))
    ax = axes(ax)
    style: dict[str, Any] = {"linewidth": 1.8}
    if is_map(model):
        style = {"linewidth": 0.7, "marker": "o", "markersize": 4 if len(run.t) < 120 else 2}
    elif isinstance(model, Events):
        style = {"linewidth": 1.2, "drawstyle": "steps-post"}
    for name in names:
        laps = model.states.index(name) // len(colors.states) if name in model.states else 0
        ax.plot(
            run.t,
            run[name],
            color=color or color_of(model, name),
            linestyle=linestyle or _ROUNDS[laps % len(_ROUNDS)],
            label=_entry(name, names, label),
            **style,
        )
    _label_series(ax, model, names, log)
    return ax


def draw_ensemble(
    runs: Ensemble,
    ax: Axes | None,
    *,
    states: str | Sequence[str] | None = None,
    plane: Sequence[str] | None = None,
    band: float | None = None,
    log: bool = False,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    model = runs.model
    if band is not None and (plane is not None or not 0 < number(band, "band") <= 1):
        raise ModelError(
            f"band is {band!r}, but it must be a share of the members, such as 0.9, "
            "and it applies only to time series."
        )
    names = (
        chosen_states(model, states, terms=True) if plane is None else _plane(model, plane, states)
    )
    members = [runs[name].reshape(-1, len(runs.t)) for name in names]
    members = [values[~runs.failed.ravel()] for values in members]
    count = len(members[0])
    if not count:
        raise ModelError("Every member of this ensemble failed. Its .failures says why.")
    faint = {
        "alpha": float(np.clip(3 / np.sqrt(count), 0.03, 0.9)),
        "linewidth": 1.0,
        "rasterized": count > _VECTOR_MEMBERS,
    }
    if plane is not None:
        ax = axes(ax, SQUARE)
        label_plane(ax, model, names, log)
        x, y = members
        _bundle(ax, x, y, color or colors.trajectory, label and literal(label), faint)
        admit_doubt(ax, not runs.failures)
        return ax
    ax = axes(ax)
    for name, values in zip(names, members, strict=True):
        shade, entry = color or color_of(model, name), _entry(name, names, label)
        if band is None:
            _bundle(ax, np.broadcast_to(runs.t, values.shape), values, shade, entry, faint)
        else:
            low, median, high = np.quantile(values, [0.5 - band / 2, 0.5, 0.5 + band / 2], axis=0)
            ax.fill_between(runs.t, low, high, color=shade, alpha=0.22, linewidth=0)
            summary = f"median and central {100 * band:g}%"
            ax.plot(runs.t, median, color=shade, label=f"{entry}: {summary}" if entry else summary)
    _label_series(ax, model, names, log)
    admit_doubt(ax, not runs.failures)
    return ax


def _bundle(
    ax: Axes, x: np.ndarray, y: np.ndarray, color: str, label: str | None, style: dict[str, Any]
) -> None:
    lines = LineCollection(list(np.stack([x, y], axis=-1)), colors=color, **style)
    ax.add_collection(lines, autolim=False)
    ax.update_datalim(np.column_stack([x.ravel(), y.ravel()]))
    ax.plot([], [], color=color, label=label)


def _plane(model: Model, plane: Sequence[str], states: object) -> tuple[str, ...]:
    if states is not None:
        raise ModelError("Give states for time series or plane for a phase plane, but not both.")
    return chosen_plane(model, plane)


def _entry(name: str, names: Sequence[str], label: str | None) -> str | None:
    if label is None:
        return symbol(name)
    return literal(label) if len(names) == 1 else f"{symbol(name)}, {literal(label)}"


def _label_series(ax: Axes, model: Model, names: Sequence[str], log: bool) -> None:
    several = "number" if isinstance(model, Events) else "density" if model.nonnegative else "value"
    alone = len(names) == 1 and ax.get_ylabel() in ("", symbol(names[0]))
    ax.set_xlabel("generation" if is_map(model) else "time")
    if is_map(model):
        ax.locator_params(axis="x", integer=True)
    ax.set_ylabel(
        symbol(names[0]) if alone else several,
        color=color_of(model, names[0]) if alone else "black",
    )
    # A panel that borrows its neighbour's scale borrows the label too, if that is the same.
    others = [panel for panel in ax.get_shared_y_axes().get_siblings(ax) if panel is not ax]
    borrowed = not ax.yaxis.get_tick_params().get("labelleft", True)
    if borrowed and ax.get_ylabel() in [panel.get_ylabel() for panel in others]:
        ax.set_ylabel("")
    ax.margins(x=0)
    if log:
        log_axes(ax, "y")
    elif model.nonnegative and ax.get_yscale() == "linear":
        # An axis from zero keeps a settled population from looking like a violent one.
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()
