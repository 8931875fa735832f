"""The one call of SciPy's integrators, and the limits that every run of it shares.

LSODA changes between Adams and backward-difference formulas as the equations become stiff
(Petzold 1983, known through SciPy's manual).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from ecolib.inputs import Floats
from ecolib.solvers.failures import Stalled

MAX_EVALUATIONS = 30_000_000
# LSODA gives up, with a warning, at its tenth rejection in a row. We give up first.
MAX_REJECTIONS = 9
SENTINEL_TOLERANCE = 1e-4
# The least that LSODA takes. The error of a logarithm or a sentinel is judged absolutely.
LEAST_RTOL = 3e-14
SMALLEST_FLOOR = 1e-280


def lsoda(
    evaluate: Callable[..., Any], u: Any, wanted: Floats, length: float, **options: Any
) -> Floats:
    """u at each of the `wanted` times and then at `length`, all counted from the restart."""
    times = np.concatenate([[0.0], wanted.clip(max=length), [length]])
    try:
        return odeint(evaluate, u, times, mxstep=MAX_EVALUATIONS, tfirst=True, **options)[1:]
    except ODEintWarning:
        raise Stalled from None
