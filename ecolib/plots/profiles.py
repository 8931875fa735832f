"""A run along a line: its profiles, or a picture of space and time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import ArrayLike

from ecolib.display import format_number
from ecolib.errors import ModelError
from ecolib.inputs import numbers
from ecolib.plots.canvas import axes, color_of, log_axes, symbol
from ecolib.plots.options import chosen_states
from ecolib.solvers.trajectories import Profiles

_SHOWN = 5


def draw_profiles(
    run: Profiles,
    ax: Axes | None,
    *,
    states: str | Sequence[str] | None = None,
    times: ArrayLike | None = None,
    space_time: bool = False,
    log: bool = False,
) -> Axes:
    names = chosen_states(run.model, states, terms=True)
    if space_time:
        if (states is not None and len(names) > 1) or times is not None or np.ptp(run.t) == 0:
            raise ModelError(
                "A picture of space and time shows one state at all the times, and needs several. "
                "Give simulate only an end time."
            )
        if log and run[names[0]].max() <= 0:
            raise ModelError(f"log=True needs {names[0]} to be positive somewhere.")
        return _space_time(axes(ax), run, names[0], log)
    rows = _rows(run, times)
    ax = axes(ax)
    for name in names:
        for row, strength in zip(rows, np.linspace(1, 0.25, len(rows))[::-1], strict=True):
            # The other states fade as the first does, so only their last profiles are named.
            when = f"$t$ = {format_number(run.t[row])}"
            label = when if len(names) == 1 else f"{symbol(name)}, {when}"
            named = name == names[0] or row == rows[-1]
            shade = color_of(run.model, name)
            ax.plot(
                run.x, run[name][row], color=shade, alpha=strength, label=label if named else None
            )
    several = "density" if run.model.model.nonnegative else "value"
    ax.set(xlabel="place", ylabel=symbol(names[0]) if len(names) == 1 else several)
    ax.margins(x=0)
    if log:
        log_axes(ax, "y")
    elif run.model.model.nonnegative:
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()
    return ax


def _rows(run: Profiles, times: ArrayLike | None) -> list[int]:
    if times is None:
        return np.unique(np.linspace(0, len(run.t) - 1, _SHOWN).round().astype(int)).tolist()
    wanted = np.unique(numbers(times, "times"))
    rows = np.abs(run.t[:, None] - wanted).argmin(axis=0)
    if not (wanted.size and np.allclose(run.t[rows], wanted, rtol=1e-9, atol=0)):
        raise ModelError("times must be among the run's own, run.t. Ask simulate for them.")
    return rows.tolist()


def _space_time(ax: Axes, run: Profiles, name: str, log: bool) -> Axes:
    shades = LinearSegmentedColormap.from_list("", ["white", color_of(run.model, name)])
    values = run[name]
    from_zero = run.model.model.nonnegative and values.min() >= 0  # a term may be negative
    lowest = max(values.min(), 1e-8 * values.max()) if log else 0 if from_zero else None
    mesh = ax.pcolormesh(
        run.x, run.t, values, cmap=shades, norm="log" if log else None, vmin=lowest, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=symbol(name))
    ax.set(xlabel="place", ylabel="time", xlim=run.x[[0, -1]], ylim=run.t[[0, -1]])
    return ax
