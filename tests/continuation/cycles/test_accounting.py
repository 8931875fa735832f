"""A search is complete only if every run is accounted for, however deep its troughs."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecolib as eco
from ecolib.continuation.cycles import attractors
from ecolib.continuation.notes import Doubt


def rm(K, d=0.5):
    equations = {"R": "R*(1 - R/K) - R*C/(1 + R)", "C": "C*(R/(1 + R) - d)"}
    return eco.Model(equations, {"K": K, "d": d})


def period_in_logs(per_head, start, span, method="DOP853"):
    """The time between the last two rises of the first state through 1, by SciPy alone."""

    def rises(t, u):
        return u[0]

    rises.direction = 1
    with np.errstate(all="ignore"):
        run = solve_ivp(
            lambda t, u: per_head(*u),
            (0, span),
            start,
            method,
            events=rises,
            rtol=1e-11,
            atol=1e-11,
        )
    return np.diff(run.t_events[0])[-1]


def rm_period(K, d=0.5):
    def per_head(r, c):
        R, C = np.exp([r, c])
        return [1 - R / K - C / (1 + R), R / (1 + R) - d]

    return period_in_logs(per_head, [math.log(K), 0], 5 * K / d + 100 * K**0.5 / d)


def test_a_trough_of_1e_minus_25():
    (cycle,) = eco.cycles(rm(70))
    assert (cycle.period, cycle.stable) == (pytest.approx(254.1554, abs=1e-4), True)


@pytest.mark.parametrize(
    ("K", "d"), [*((K, 0.5) for K in (63, 65, 80, 115, 150, 2000)), (200, 0.05)]
)
def test_the_one_cycle_of_a_rich_habitat(K, d):
    (cycle,) = eco.cycles(rm(K, d))
    assert (cycle.period, cycle.stable) == (pytest.approx(rm_period(K, d), rel=1e-6), True)


def test_a_range_that_holds_only_deep_cycles():
    (branch,) = eco.bifurcations(rm(100), "K", (80, 150)).cycles
    assert branch.values[[0, -1]].tolist() == [80, 150]
    assert branch.period[[0, -1]] == pytest.approx([rm_period(80), rm_period(150)], rel=1e-6)
    assert branch.stable.all()


@pytest.mark.parametrize(("prey", "predator", "time"), [(1e9, 1e-6, 1e4), (1e-9, 1e12, 1e-7)])
def test_deep_cycles_in_other_units(prey, predator, time):
    model = eco.Model(
        {"C": "C*r*(R/(h + R) - 0.5)", "R": "r*R*(1 - R/K) - a*R*C/(h + R)"},
        {"r": 1 / time, "K": 70 * prey, "h": prey, "a": prey / predator / time},
    )
    (cycle,) = eco.cycles(model)
    assert cycle.period / time == pytest.approx(254.1554, abs=1e-4)


def ivlev(r, c):
    R, C = np.exp([max(r, -700), c])
    return [1 - R / 500 + C * np.expm1(-R) / R, -np.expm1(-R) - 0.5]


def stages(r, j, a):
    R, A = np.exp([r, a])
    return [1 - R / 500 - A / (1 + R), 2 * np.exp(a + r - j) / (1 + R) - 2, np.exp(j - a) - 0.5]


def immigration(r, c):
    R, C = np.exp([r, c])
    return [1 - R / 500 - C / (1 + R) + 1e-100 / R, R / (1 + R) - 0.5]


@pytest.mark.parametrize(
    ("equations", "per_head"),
    [
        ({"R": "R*(1 - R/500) - C*(1 - exp(-R))", "C": "C*(1 - exp(-R) - 0.5)"}, ivlev),
        ({"R": "R*(1 - R/500) - R*A/(1 + R)", "J": "2*A*R/(1 + R) - 2*J", "A": "J - A/2"}, stages),
        ({"R": "R*(1 - R/500) - R*C/(1 + R) + 1e-100", "C": "C*(R/(1 + R) - 0.5)"}, immigration),
    ],
)
def test_deep_troughs_in_states_that_are_not_factors_of_their_rates(equations, per_head):
    (cycle,) = eco.cycles(eco.Model(equations, {}))
    start = [math.log(500)] + [0] * (len(equations) - 1)
    assert cycle.period == pytest.approx(period_in_logs(per_head, start, 9000), rel=1e-6)


def test_a_top_predator_that_cannot_invade_a_deep_cycle_leaves_it_stable():
    model = eco.Model(
        {"R": "R*(1 - R/70) - R*C/(1 + R)", "C": "C*(R/(1 + R) - 0.5 - P)", "P": "P*(C/10 - 5)"}, {}
    )
    (cycle,) = eco.cycles(model)
    assert (cycle.present, cycle.stable) == (("R", "C"), True)
    assert cycle.period == pytest.approx(254.1554, abs=1e-4)


def test_a_coexistence_cycle_that_repels_is_found_by_homotopy():
    # On the residents' cycle z grows at z - 1/2, so it holds its own at 1/2, and only there.
    residents = {"x": "(x - 2)*(1 - r) - (y - 2)", "y": "(y - 2)*(1 - r) + (x - 2)"}
    where = {"r": "(x - 2)^2 + (y - 2)^2"}
    found = eco.cycles(eco.Model(residents | {"z": "z*(z*r - 0.5)"}, {}, where=where))
    (together,) = [cycle for cycle in found if "z" in cycle.present]
    assert (together["z"], together.stable) == (pytest.approx(0.5), False)


def test_a_stable_cycle_with_a_small_basin():
    # The usual runs all end on the short cycle.
    model = eco.Model(
        {"x": "0.0396 + x*(1 - x/6.37) - f*y", "y": "y*(f - 0.139 - g*z)", "z": "z*(g*y - 0.0464)"},
        where={"f": "0.778*(1 - exp(-x/0.13))", "g": "0.324/(1.09 + y + 0.0968*z)"},
    )

    def per_head(*logs):
        z, y, x = np.exp(logs) * [5, 1, 1]  # each cycle rises through z = 5 once
        f, g = -0.778 * np.expm1(-x / 0.13), 0.324 / (1.09 + y + 0.0968 * z)
        return [g * y - 0.0464, f - 0.139 - g * z, (0.0396 - f * y) / x + 1 - x / 6.37]

    starts = np.log([[0.5, 1, 1], [0.09, 8.67, 0.0087]])
    periods = [period_in_logs(per_head, start, 4000, "LSODA") for start in starts]
    assert periods[1] > 2 * periods[0]
    found = [cycle.period for cycle in eco.cycles(model) if cycle.stable]
    assert found == pytest.approx(periods, rel=1e-5)


def test_deep_saddle_cycles_around_a_weak_focus():
    model = eco.Model(
        {"x": "x*((1 - x/3.3)*(x - 0.0911) - f*y)", "y": "y*(f*x - 0.37) - g*z", "z": "z*(g - d)"},
        {"d": 0.0279},
        where={"f": "0.6/(1 + 0.225*x)", "g": "0.858*(1 - exp(-y/1.32))"},
    )

    def per_head(t, logs):
        x, y, z = np.exp(logs)
        f, g = 0.6 / (1 + 0.225 * x), -0.858 * np.expm1(-y / 1.32)
        return [(1 - x / 3.3) * (x - 0.0911) - f * y, f * x - 0.37 - g * z / y, g - 0.0279]

    # The stable cycle has doubled from the first. The second is a threshold of extinction.
    found = eco.cycles(model)
    assert [(c.stable, c.multipliers[0] > 0) for c in found[:2]] == [(False, False), (False, True)]
    assert [cycle.stable for cycle in found[2:]] == [True]
    for cycle in found:
        start = np.log([cycle[name][0] for name in "xyz"])
        lap = solve_ivp(per_head, (0, cycle.period), start, "LSODA", rtol=1e-11, atol=1e-11)
        assert lap.y[:, -1] == pytest.approx(start, abs=1e-3)


def test_two_laps_of_a_cycle_are_not_another():
    model = eco.Model(
        {"x": "0.0626 + x*(1 - x/3.73) - f*y", "y": "y*(f - 0.263) - g*z", "z": "z*(g - 0.0223)"},
        where={"f": "4.3*tanh(x/0.931)", "g": "0.2*1.11*tanh(y/0.102)"},
    )
    assert len(eco.cycles(model)) == 1


def may_leonard(b):
    cyclic = [("x", "y", "z"), ("y", "z", "x"), ("z", "x", "y")]
    return {u: f"{u}*(1 - {u} - 0.5*{v} - {b}*{w})" for u, v, w in cyclic}


@pytest.mark.parametrize(
    "equations",
    [
        pytest.param({"R": "R*(1 - R/2.999) - R*C/(1 + R)", "C": "C*(R/(1 + R) - 0.5)"}, id="slow"),
        pytest.param({"R": "R*(1 - R/3) - R*C/(1 + R)", "C": "C*(R/(1 + R) - 0.5)"}, id="Hopf"),
        pytest.param({"x": "x*(1 - y)", "y": "y*(x - 1)", "z": "x - z"}, id="a centre"),
        pytest.param({"x": "x - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"}, id="growing swings"),
        pytest.param({"x": "x*(1 - x + 2*y)", "y": "y*(1 - y + 2*x)"}, id="blow-up"),
        pytest.param({"x": "x*(2 - x - y) - 0.1", "y": "y*(x - 0.5)"}, id="harvested to zero"),
        pytest.param(
            {"R": "R*(1 - R) - 1.7*C*R/(C + R)", "C": "C*(R/(C + R) - 0.5)/2"}, id="ratio"
        ),
        pytest.param(may_leonard(1.55), id="a heteroclinic cycle"),
        pytest.param(may_leonard(4), id="a fast heteroclinic cycle"),
    ],
)
def test_runs_that_end_without_a_limit_cycle(equations):
    found = eco.cycles(eco.Model(equations, {}))
    assert (list(found), found.complete) == ([], True)


def test_an_attracting_torus_is_not_taken_for_nothing():
    equations = {"x": "x*(1 - r) - y", "y": "y*(1 - r) + x"}
    equations |= {"u": "u*(1 - s) - sqrt(2)*v + x/100", "v": "v*(1 - s) + sqrt(2)*u"}
    model = eco.Model(equations, {}, where={"r": "x^2 + y^2", "s": "u^2 + v^2"}, nonnegative=False)
    with pytest.warns(eco.IncompleteWarning):
        found = eco.cycles(model)
    assert not found.complete


def test_a_cycle_that_cannot_be_solved_for_is_noted(monkeypatch):
    monkeypatch.setattr(attractors, "solved_at", lambda *_: None)
    with pytest.warns(eco.IncompleteWarning):
        found = eco.cycles(rm(70))
    assert [note.kind for note in found.notes] == [Doubt.CYCLE_LOST]


def test_runs_that_are_cut_short_are_noted(monkeypatch):
    monkeypatch.setattr(attractors, "MAX_STEPS", 1)
    with pytest.warns(eco.IncompleteWarning):
        found = eco.cycles(rm(70))
    assert [note.kind for note in found.notes] == [Doubt.UNSETTLED]
