"""Cycles that cross kinks and jumps in the rates."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecolib as eco


def test_an_oscillator_driven_by_a_relay():
    # Each half turn is a spiral that shrinks by q about (±1, 0), so the peak is (1 + q)/(1 - q).
    model = eco.Model({"x": "y", "y": "sign(y) - x - c*y"}, {"c": 1}, nonnegative=False)
    (branch,) = eco.bifurcations(model, "c", (0.2, 1)).cycles
    half = math.pi / np.sqrt(1 - branch.values**2 / 4)
    q = np.exp(-branch.values * half / 2)
    assert branch.values[[0, -1]].tolist() == [0.2, 1]
    assert branch.period == pytest.approx(2 * half, rel=1e-6)
    assert branch.maximum["x"] == pytest.approx((1 + q) / (1 - q), rel=1e-5)
    assert branch.multipliers[:, 0] == pytest.approx(q**2, rel=1e-5)


def lap(rates, start, period, threshold):
    """One lap by SciPy alone, restarted wherever the first state crosses the threshold."""

    def crossing(t, y, above):
        return y[0] - threshold

    t, y, above = 0, start, start[0] > threshold
    while t < period:
        crossing.terminal, crossing.direction = True, -1 if above else 1
        run = solve_ivp(
            rates, (t, period), y, "DOP853", events=crossing, args=(above,), rtol=1e-12, atol=1e-12
        )
        t, y, above = run.t[-1], run.y[:, -1], not above
    return y


@pytest.mark.parametrize(
    ("harvest", "exact"),
    [
        ("0.03 if x > 2 else 0", lambda x, above: 0.03 * above),
        ("0.03*floor(min(x, 3)/2)", lambda x, above: 0.03 * above),
        ("0.02*max(x - 2, 0)", lambda x, above: 0.02 * (x - 2) * above),
    ],
)
def test_multipliers_under_a_harvest_that_starts_at_a_threshold(harvest, exact):
    model = eco.Model(
        {"x": "x*(1 - x/5) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5 - h*z)", "z": "(y - z)/10"},
        {},
        where={"h": harvest},
    )

    def rates(t, state, above):
        x, y, z = state
        growth = x / (1 + x) - 0.5 - exact(x, above) * z
        return [x * (1 - x / 5) - x * y / (1 + x), y * growth, (y - z) / 10]

    (cycle,) = eco.cycles(model)
    assert cycle.minimum["x"] < 2 < cycle.maximum["x"]
    start = np.array([cycle[name][0] for name in model.states])
    assert lap(rates, start, cycle.period, 2) == pytest.approx(start, rel=1e-5)
    pushes = 1e-5 * np.eye(3)
    ahead, behind = ([lap(rates, start + s * p, cycle.period, 2) for p in pushes] for s in (1, -1))
    expected = np.linalg.eigvals(np.subtract(ahead, behind) / 2e-5)
    assert np.sort_complex([1, *cycle.multipliers]) == pytest.approx(
        np.sort_complex(expected), abs=2e-5
    )


# Predators lose sight of prey below 0.3, and hold them there while they starve.
HIDDEN = eco.Model(
    {"x": "x*(1 - x/K) - F*y", "y": "F*y - y/2"},
    {"K": 5},
    where={"F": "x/(1 + x) if x > 0.3 else 0"},
)


def test_a_cycle_that_slides_along_a_jump_is_admitted():
    with pytest.warns(eco.IncompleteWarning, match="sliding"):
        eco.cycles(HIDDEN)
    with pytest.warns(eco.IncompleteWarning, match="sliding"):
        eco.bifurcations(HIDDEN, "K", (4, 8))


def test_a_branch_stops_where_its_cycles_touch_a_jump_and_says_why():
    with pytest.warns(eco.IncompleteWarning, match="branch of cycles is unfinished"):
        (branch,) = eco.bifurcations(HIDDEN, "K", (2, 3.49)).cycles
    assert "sliding" in branch.reason
    assert branch.minimum["x"][-1] == pytest.approx(0.3, abs=2e-3)
