"""Axes, their labels, and the marks that mean the same in every figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogFormatterSciNotation
from matplotlib.transforms import Bbox, TransformedBbox
from numpy.typing import ArrayLike

from ecolib.errors import ModelError
from ecolib.model.latex import name_to_latex
from ecolib.model.model import Model
from ecolib.model.terms import terms_of
from ecolib.plots.style import SETTINGS, WIDE, colors, scale, state_color

if TYPE_CHECKING:
    from ecolib.steady.equilibrium import Equilibrium

STABILITY = {True: "stable", False: "unstable", None: "undecided"}
DASHES = {True: "-", False: (0, (3.5, 2.2)), None: ":"}
_BLEED = 0.03  # of the axes
_DOT_FACES = {True: colors.equilibrium, False: "white", None: colors.undecided}


def axes(ax: Axes | None, size: tuple[float, float] = WIDE) -> Axes:
    """The user's axes, or new ones in the house style."""
    if ax is None:
        import matplotlib.pyplot as plt

        unset: Any = {
            n: x for n, x in SETTINGS.items() if mpl.rcParams[n] == mpl.rcParamsDefault[n]
        }
        with mpl.rc_context(unset):
            return plt.subplots(figsize=size)[1]
    if not isinstance(ax, Axes):
        raise ModelError(
            f"ax must be one Matplotlib Axes, not a {type(ax).__name__}. "
            "If plt.subplots gave you several, pick one, as in ax=axes[0]."
        )
    return ax


def symbol(name: str) -> str:
    """A state's or parameter's name, typeset as mathematics. A stage's name may be any text."""
    return f"${name_to_latex(name)}$" if name.isidentifier() else literal(name)


def literal(text: object) -> str:
    """The user's text, shown as it is written."""
    escaped = str(text).replace("$", r"\$")
    # Matplotlib leaves out of a legend any label that starts with an underscore.
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_mathtext(text: object) -> str:
    """The user's text, with what stands between dollar signs typeset, if that is valid."""
    try:
        MathTextParser("path").parse(str(text))
    except ValueError:
        return literal(text)
    return str(text)


def color_of(model: Model, name: str) -> str:
    return state_color([*model.states, *terms_of(model)].index(name))


def next_color(ax: Axes, kind: str) -> str:
    """The first colour that no line with this `gid` has taken."""
    return state_color(sum(line.get_gid() == kind for line in ax.lines))


def label_plane(ax: Axes, model: Model, plane: Sequence[str], log: bool = False) -> None:
    ax.set_xlabel(symbol(plane[0]), color=color_of(model, plane[0]))
    ax.set_ylabel(symbol(plane[1]), color=color_of(model, plane[1]))
    if log:
        log_axes(ax, "xy")


def log_axes(ax: Axes, which: str) -> None:
    """Make "x", "y" or "xy" logarithmic, leaving out whatever is not positive."""
    for name in which:
        getattr(ax, f"set_{name}scale")("log", nonpositive="mask")
        axis = getattr(ax, f"{name}axis")
        axis.set_major_formatter(_LogLabels())
        axis.set_minor_formatter(_LogLabels())


class _LogLabels(LogFormatterSciNotation):
    """On a short axis "0.2", since labels like "2 × 10⁻¹" would run into each other."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, 0)
        return f"{x:g}" if label and 1e-3 <= low < high <= min(100 * low, 1e4) else label


def dots(ax: Axes, x: ArrayLike, y: ArrayLike, stable: bool | None, **style: Any) -> None:
    """Equilibria: filled if stable, open if unstable, and grey where that is undecided."""
    defaults: dict[str, Any] = {
        "marker": "o",
        "markersize": 8,
        "markerfacecolor": _DOT_FACES[stable],
        "markeredgecolor": colors.equilibrium,
        "markeredgewidth": 1.3,
        "linestyle": "none",
        "zorder": 6,
        "label": "cannot tell" if stable is None else STABILITY[stable],
    }
    (marks,) = ax.plot(x, y, **defaults | style)
    # A dot on the edge of the axes is drawn whole, but one that a zoom leaves outside is hidden.
    marks.set_clip_box(TransformedBbox(Bbox.unit().padded(_BLEED), ax.transAxes))
    marks.set_in_layout(False)


def draw_arrowhead(ax: Axes, xy: np.ndarray, color: str, forwards: bool = True) -> None:
    """Show the direction of travel, a little way along the visible part of a curve."""
    ax.get_xlim(), ax.get_ylim()  # Settle any automatic limits before measuring.
    pixels = ax.transData.transform(xy)
    visible = np.all((pixels >= ax.bbox.min) & (pixels <= ax.bbox.max), axis=1)
    steps = np.flatnonzero(visible[:-1] & visible[1:])
    along = np.cumsum(np.hypot(*(pixels[steps + 1] - pixels[steps]).T))
    if not len(along) or along[-1] < 0.05 * ax.bbox.width:
        return
    i = steps[np.searchsorted(along, min(along[-1] / 2, 0.22 * ax.bbox.width))]
    tail, head = (xy[i], xy[i + 1]) if forwards else (xy[i + 1], xy[i])
    arrow = {"arrowstyle": "-|>", "color": color, "linewidth": 0, "mutation_scale": 15 * scale()}
    ax.annotate(
        "", head, tail, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0}, zorder=5
    ).set_in_layout(False)


def draw_path(
    ax: Axes,
    xy: np.ndarray,
    color: str | None = None,
    label: str | None = None,
    linestyle: str = "-",
) -> None:
    """A trajectory, with a small square at its start."""
    color = color or colors.trajectory
    ax.plot(*xy.T, color=color, linewidth=1.1, linestyle=linestyle, zorder=4, label=label)
    ax.plot(*xy[0], color=color, marker="D", markersize=4, zorder=4)
    draw_arrowhead(ax, xy, color)


def draw_steps(ax: Axes, y: np.ndarray, color: str | None, label: str | None, **style: Any) -> None:
    """One run, shaped (states shown, generations): a staircase for one state, or else points."""
    style.update(color=color or colors.trajectory, label=label, zorder=style.get("zorder", 4))
    if len(y) == 1:
        twice = np.repeat(y[0], 2)
        thin: dict[str, Any] = {"linewidth": 0.9}
        ax.plot(twice[:-1], twice[1:], **thin | style)
    else:
        small: dict[str, Any] = {"marker": "o", "markersize": 2.5}
        style.update(linestyle="none")
        ax.plot(*y, **small | style)
    if "linewidth" not in style:
        ax.plot(y[0, 0], y[-1, 0], color=style["color"], marker="D", markersize=5, zorder=4)


def draw_equilibria(
    ax: Axes, points: Sequence["Equilibrium"], plane: Sequence[str], **style: Any
) -> None:
    """In a plane or, given one state, on its phase line."""
    for stable in (True, False, None):
        if chosen := [point for point in points if point.stable is stable]:
            x, *y = ([point[name] for point in chosen] for name in plane)
            # Stable ones go on top: in a projection they may coincide with others.
            dots(ax, x, y[0] if y else [0] * len(x), stable, zorder=6.5 if stable else 6, **style)


def admit_doubt(ax: Axes, complete: bool) -> None:
    """Say on the figure itself that the result may be missing something."""
    if not complete:
        ax.set_title(
            "may be incomplete", loc="right", fontsize=9 * scale(), style="italic", color="#8A3B00"
        )
