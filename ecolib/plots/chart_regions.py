"""The regions of a two-parameter chart, shaded and labelled by what is stable in each."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage

from ecolib.continuation.curves.chart_records import Chart
from ecolib.continuation.curves.raster import Raster
from ecolib.inputs import Floats, named
from ecolib.plots.canvas import literal
from ecolib.plots.labels import text_size
from ecolib.plots.outcomes import Outcome, outcome_colors, shade_cells
from ecolib.plots.style import scale
from ecolib.plots.sweep import NOTHING, UNDECIDED, UNSTABLE, UNSURE, sweep_outcomes
from ecolib.steady.sweep import find_sweep

_FONT_SIZE = 9.5


class Regions:
    """Shades the axes when made. Call `label` once everything else is drawn."""

    def __init__(
        self,
        chart: Chart,
        ax: Axes,
        names: Mapping[str, str] | None,
        fills: Mapping[str, str] | None,
    ) -> None:
        self.chart, self.ax = chart, ax
        self.raster = Raster(chart, log=ax.get_xscale() == "log")
        self.outcomes: list[Outcome] = []
        self._attractors: dict[int, int] = {}
        self.index = self.raster.classify(self._stable_equilibria)
        self.complete = UNSURE not in self.outcomes
        self._add_cycles()

        used, index = np.unique(self.index, return_inverse=True)
        self.outcomes, self.index = (
            [self.outcomes[i] for i in used],
            index.reshape(self.index.shape),
        )
        self.wording = named({} if names is None else names, "names")
        shades = outcome_colors(ax, self.outcomes, names, fills)
        across, up = self.raster.ticks
        shade_cells(ax, across, up, shades[self.index.T])

    def label(self) -> None:
        """Write each outcome in the roomiest part of its regions, if it fits."""
        ax, cells = self.ax, np.array(self.index.shape)
        free = ~ndimage.binary_dilation(self.raster.inked(self.chart.curves), iterations=2)
        for written in ax.texts:
            box = written.get_window_extent().expanded(1.3, 1.8)
            low, high = (box.get_points() - ax.bbox.min) / ax.bbox.size * cells
            free[
                tuple(slice(max(int(a), 0), int(b) + 1) for a, b in zip(low, high, strict=True))
            ] = 0
        for number, outcome in enumerate(self.outcomes):
            words = literal(self.wording.get(outcome.words, outcome.words))
            for text in (words, words.replace(" or ", "\nor "), _halved(words)):
                # The legend will take some of the room that the axes have now.
                size = 1.3 * text_size(ax, text, _FONT_SIZE) / ax.bbox.size * cells
                if (centre := _roomiest(free & (self.index == number), size)) is not None:
                    x, y = (ticks[i] for ticks, i in zip(self.raster.ticks, centre, strict=True))
                    style = {"ha": "center", "va": "center", "fontsize": _FONT_SIZE * scale()}
                    ax.text(x, y, text, style, fontstyle="italic").set_in_layout(False)
                    break

    def _number(self, outcome: Outcome) -> int:
        if outcome not in self.outcomes:
            self.outcomes.append(outcome)
        return self.outcomes.index(outcome)

    def _stable_equilibria(self, values: Floats) -> np.ndarray:
        # There is no warning, since the figure itself shows where the search was unsure.
        swept = dict(zip(self.chart.parameters, values, strict=True))
        table = find_sweep(self.chart.model, swept, self.chart.start, None)
        outcomes, index = sweep_outcomes(table)
        numbers = np.array([self._number(outcome) for outcome in outcomes])[index]
        self._attractors.update(zip(numbers, table.stable.sum(axis=-1), strict=True))
        return numbers

    def _add_cycles(self) -> None:
        index = self.index.copy()
        attractors = np.array([self._attractors[i] for i in range(len(self.outcomes))])[index]
        for region, cycles in self.raster.cycles_by_region(index, attractors):
            steady = self.outcomes[index[region][0]]
            parts = [] if steady in (NOTHING, UNDECIDED, UNSTABLE) else [steady.words]
            for present, everywhere in cycles.items():
                parts.append(f"{' + '.join(present)} cycle{'' if everywhere else ' in part'}")
            if steady != UNSURE:
                both = Outcome(" or ".join(parts), "cycles" if len(parts) == 1 else "bistability")
                self.index[region] = self._number(both if cycles else steady)


def _halved(words: str) -> str:
    spaces = [i for i, letter in enumerate(words) if letter == " "]
    if not spaces:
        return words
    middle = min(spaces, key=lambda i: abs(i - len(words) / 2))
    return f"{words[:middle]}\n{words[middle + 1 :]}"


def _roomiest(free: np.ndarray, size: Floats) -> tuple[np.intp, ...] | None:
    """The middle of the largest clearing that a box of this size fits in."""
    fits = ndimage.minimum_filter(free, np.ceil(size).astype(int), mode="constant")
    depth = ndimage.distance_transform_edt(fits)
    return np.unravel_index(depth.argmax(), depth.shape) if fits.any() else None
