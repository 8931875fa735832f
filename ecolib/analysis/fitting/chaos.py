"""Refuse to fit one run to a chaotic series that is longer than any run can follow.

There the sum of squares has countless narrow valleys, and the best that a search finds is a poor
fit at wrong values, often a steady run through the middle of the data.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import fdtrc

from ecolib.analysis.fitting.likelihood import Misfit
from ecolib.analysis.fitting.multistart import Unknowns, descend, fittest, squares
from ecolib.analysis.fitting.series import Series
from ecolib.errors import SolverError
from ecolib.inputs import Floats

_NUDGE = 1e-7
# A run is predictable until it magnifies a nudge by the first, and is lost at the second.
_HORIZON, _LOST = 3e2, 1e4
# Chaos takes less than twice as long over the second as the first. A cycle's drift takes 30 times.
_SUDDEN = 5
_SIGNIFICANT = 1e-3


@np.errstate(all="ignore")
def require_predictable(
    series: Series, misfit: Misfit, unknowns: Unknowns, members: Floats, best: Floats
) -> None:
    """Raise if a chaotic member fits its first stretch far better than the best fits the whole.

    `best` holds the best fit's residuals.
    """

    def residuals(values: Floats, rows: Any) -> Floats:
        return misfit(series.predictions(values, rows), rows)

    count, observed = members.shape[1], series.observed.values()
    means = np.concatenate([np.full(len(y), y.mean()) for y in observed])
    sizes = np.concatenate([np.full(len(y), abs(y).max() or 1) for y in observed])
    # A fit that explains little may have passed over chaos that only a short stretch shows.
    if squares(best) > squares(misfit(means)) / 2:
        leads, ages = unknowns.scatter(200), np.unique(series.age)
        for seen, kept in ((count + 2, 24), (2 * count + 1, 8), (3 * count + 2, 4)):
            first = partial(residuals, rows=series.age <= ages[:seen][-1])
            leads = descend(first, fittest(first, leads, kept), unknowns, 6)
        members = np.vstack([members, leads])
    nudged = members * (1 + _NUDGE * np.cos(np.arange(count)))
    gaps = abs(series.predictions(nudged) - series.predictions(members)) / (_NUDGE * sizes)
    for member, gap in zip(members, gaps, strict=True):
        horizon, lost = (series.age[gap > x].min(initial=np.inf) for x in (_HORIZON, _LOST))
        early = partial(residuals, rows=(rows := series.age < horizon))
        freedom = rows.sum() - count, len(best) - count
        if not (lost < _SUDDEN * horizon and freedom[0] > 0):
            continue
        rest = squares(early(descend(early, member[None], unknowns, 20)))[0]
        if fdtrc(*freedom[::-1], squares(best) / freedom[1] / (rest / freedom[0])) < _SIGNIFICANT:
            raise SolverError(
                "The data are best matched by a chaotic run, and no one run can follow so long a "
                f"series. Cut it into pieces of about {horizon / 2:.2g} units of time and pass a "
                "list of them, so that each has its own start."
            )
