"""The limit cycles at one parameter set."""

import numpy as np

from ecolib.continuation.axis import Axis
from ecolib.continuation.cycles import records
from ecolib.continuation.cycles.at_value import CycleSearch
from ecolib.continuation.domain import Domain
from ecolib.continuation.results import Cycles
from ecolib.continuation.shooting.search import LoopSearch
from ecolib.continuation.shooting.stroboscope import checked_period, stroboscope
from ecolib.errors import warn_incomplete
from ecolib.model.conservation import Start
from ecolib.model.kinds import require
from ecolib.model.model import Model


def cycles(model: Model, *, start: Start = None, period: float | None = None) -> Cycles:
    """Find the isolated periodic orbits, y(t + T) = y(t), stable and unstable.

    No starting point is needed. The search works outwards from every equilibrium, also where
    some species are absent. It simulates, and it follows the cycles around each focus and those
    that double from them. Each orbit is then solved by collocation, and tried as a host for each
    absent species. No method can prove that it has found every cycle. With three or more states
    this one can miss, without warning, a saddle cycle or a stable one whose basin is small.

    Parameters
    ----------
    model : Model or Map
        With no delays.
    start : dict, optional
        A value for each state, which fixes any conserved total, as for `equilibria`.
    period : float, optional
        For equations with ``t``: the time after which they repeat. Cycles last a multiple of it.

    Returns
    -------
    Cycles
        A sequence, shortest period first. Each cycle has its orbit (``.t``, ``cycle["R"]``),
        ``.minimum``, ``.maximum``, ``.period``, Floquet ``.multipliers`` and ``.stable``. The
        closed orbits around a centre are not isolated, and are left out.

    Warns
    -----
    IncompleteWarning
        If a simulation ended on no known equilibrium or cycle and was not unbounded, as in a
        chaotic model, or if some equilibria may be missing.

    Examples
    --------
    >>> import ecolib as eco
    >>> model = eco.Model(
    ...     {"R": "R*(1 - R/K) - R*C/(1 + R)", "C": "R*C/(1 + R) - C/2"}, {"K": 4}
    ... )
    >>> (cycle,) = eco.cycles(model)
    >>> round(cycle.period, 2), cycle.stable
    (18.44, True)
    """
    found = find_cycles(model, start, period)
    warn_incomplete(found.notes, "This list of cycles may be incomplete.")
    return found


def find_cycles(model: Model, start: Start = None, period: float | None = None) -> Cycles:
    """The same as `cycles`, without the warning."""
    step = checked_period(require(model, "cycles"), period, "cycles")
    if not step and len(model.states) == 1:
        return Cycles(model, ())
    with np.errstate(all="ignore"):
        domain = Domain(model, [Axis(-1, 1, 1)], start)
        search = LoopSearch(stroboscope(domain, step), 0.0) if step else CycleSearch(domain, 0.0)
        search.find_all()
        found = [records.cycle(n) for n in search.cycles if not records.rests(n)]
    found.sort(key=lambda cycle: (cycle.period, max(cycle.maximum.values())))
    return Cycles(model, tuple(found), tuple(domain.notes.values()))
