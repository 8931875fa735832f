"""Cycles under a periodic forcing, against exact solutions and SciPy's own runs."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve

import ecolib as eco

LOGISTIC = eco.Model({"N": "N*(a + b*sin(2*pi*t) - N)"}, {"a": 1, "b": 0.5})
MEASLES = eco.Model(
    {"S": "0.02*(1 - S) - b*S*I", "I": "b*S*I - 100.02*I"},
    {"e": 0.08},
    where={"b": "1800*(1 + e*cos(2*pi*t))"},
)


def measles_year(u, e):
    def rates(t, u):
        (S, infected), b = np.exp(u), 1800 * (1 + e * np.cos(2 * np.pi * t))
        return 0.02 * (1 - S) / S - b * infected, b * S - 100.02

    return solve_ivp(rates, (0, 1), u, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("a", [0.1, 1, 20])
def test_the_seasonal_logistic_has_one_cycle(a):
    (cycle,) = eco.cycles(LOGISTIC.with_parameters(a=a), period=1)
    assert (cycle.period, cycle.stable) == (1, True)
    assert cycle.multipliers * np.exp(a) == pytest.approx([1], rel=1e-5)
    gain = quad(lambda t: np.exp(a * t + (1 - np.cos(2 * np.pi * t)) / (4 * np.pi)), 0, 1)[0]
    assert cycle["N"][0] == pytest.approx(np.expm1(a) / gain, rel=1e-7)


def test_a_parameter_that_sets_the_length_of_the_season():
    model = eco.Model({"N": "N*((0.03 if t % 365 < days else -0.01) - N/1e6)"}, {"days": 100})
    diagram = eco.bifurcations(model, "days", (50, 200), period=365)
    assert [(p.kind, p.value) for p in diagram.points] == [("transcritical", pytest.approx(91.25))]
    ((empty,), (family,)) = diagram.branches, diagram.cycles
    assert empty.stable.tolist() == (empty.values < 91.2501).tolist()
    np.testing.assert_allclose(family.multipliers[:, 0], np.exp(3.65 - 0.04 * family.values), 1e-5)


def test_a_fold_of_seasonal_cycles():
    # With x = sin t + u, this is u' = h - u², so the cycles are sin t ± sqrt(h).
    model = eco.Model({"x": "cos(t) + h - (x - sin(t))^2"}, {"h": 0.25}, nonnegative=False)
    cycles = eco.cycles(model, period=2 * np.pi)
    assert [(c["x"][0], c.stable) for c in cycles] == [
        (pytest.approx(-0.5), False),
        (pytest.approx(0.5), True),
    ]
    (fold,) = eco.bifurcations(model, "h", (-0.2, 0.3), period=2 * np.pi).points
    assert (fold.kind, fold.value) == ("cycle_fold", pytest.approx(0, abs=1e-7))


def test_a_seasonal_threshold_between_two_attractors():
    season = "(1 + 0.9*sin(2*pi*t))"
    model = eco.Model(
        {
            "x": f"{season}*x*(2*y/(1 + y) - 0.3 - x/5)",
            "y": "y*(2*x/(1 + x) - 0.3 - y/5)/2 + y*sin(2*pi*t)",
        }
    )
    saddle, top = eco.cycles(model, period=1)
    assert (saddle.stable, top.stable) == (False, True)
    for side, survives in ((0.99, False), (1.01, True)):
        start = {name: side * saddle[name][0] for name in "xy"}
        assert (eco.simulate(model, start, [200]).final["x"] > 1) is survives


def test_biennial_epidemics():
    cycles = eco.cycles(MEASLES.with_parameters(e=0.06), period=1)
    biennial = [cycle for cycle in cycles if cycle.period == 2 and cycle.stable]
    assert biennial
    for cycle in biennial:
        u = np.log([cycle["S"][0], cycle["I"][0]])
        assert np.abs(measles_year(u, 0.06) - u).max() > 0.1
        np.testing.assert_allclose(measles_year(measles_year(u, 0.06), 0.06), u, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*too many branches of cycles")  # of the three-year epidemics
def test_the_doubling_of_the_yearly_epidemic():
    def distance_from_minus_one(e):
        u = fsolve(lambda u: measles_year(u, e) - u, np.log([0.055, 2e-4]), xtol=1e-11)
        steps = 1e-5 * np.eye(2)
        slopes = [(measles_year(u + h, e) - measles_year(u - h, e)) / 2e-5 for h in steps]
        return np.linalg.det(slopes + np.eye(2))

    diagram = eco.bifurcations(MEASLES, "e", (0.068, 0.073), period=1)
    (point,) = (p for p in diagram.points if p.period == 1)
    assert point.kind == "period_doubling"
    assert point.value == pytest.approx(brentq(distance_from_minus_one, 0.068, 0.073), rel=1e-5)


def test_an_invader_with_stages_and_a_conserved_total():
    model = eco.Model(
        {"S": "0.5*R - b*S*I", "I": "b*S*I - 2*I", "R": "2*I - 0.5*R"},
        {"B": 1},
        where={"b": "B*(1 + 0.3*sin(2*pi*t))"},
    )
    start = {"S": 0.99, "I": 0.01, "R": 0}
    diagram = eco.bifurcations(model, "B", (1, 5), period=1, start=start)
    assert [(p.kind, p.value) for p in diagram.points] == [("transcritical", pytest.approx(2))]
    assert [family.present for family in diagram.cycles] == [("S", "I", "R")]


def test_a_map_with_good_and_bad_years():
    model = eco.Map({"N": "N*(6 if t % 2 == 0 else 0.5)/(1 + N)"})
    (cycle,) = eco.cycles(model, period=2)
    assert cycle["N"] == pytest.approx([2 / 7, 4 / 3, 2 / 7])
    assert cycle.multipliers == pytest.approx([1 / 3])


@pytest.mark.parametrize(
    ("model", "period", "message"),
    [
        (LOGISTIC, None, "needs the period"),
        (LOGISTIC, 1.5, "do not repeat"),
        (LOGISTIC, 1.0001, "do not repeat"),
        (LOGISTIC, -1, "above zero"),
        (eco.Model({"N": "sin(2*pi*t) + t/1000 - N"}), 1, "do not repeat"),
        (eco.Model({"N": "2 + sin(2*pi*t) - N - (N > 2)"}), 1, "threshold"),
    ],
)
def test_refusals(model, period, message):
    with pytest.raises(eco.ModelError, match=message):
        eco.cycles(model, period=period)


def test_a_map_with_a_step_for_each_day():
    (cycle,) = eco.cycles(eco.Map({"N": "N*exp(0.1 + 0.3*sin(2*pi*t/365) - N)"}), period=365)
    assert (cycle.stable, cycle["N"][:-1].mean()) == (True, pytest.approx(0.1))


def test_growth_too_slow_to_see_is_not_taken_for_extinction():
    with pytest.warns(eco.IncompleteWarning, match="an attractor may be missing"):
        eco.cycles(eco.Model({"N": "1e-7*N*(1 - N) + N*sin(2*pi*t)"}), period=1)


def test_equilibria_that_the_seasons_leave_in_place_are_no_cycles():
    model = eco.Model({"N": "(1 + cos(t)/2)*(N*(1 - N) - h)"}, {"h": 0.1})
    diagram = eco.bifurcations(model, "h", (0.05, 0.4), period=2 * np.pi)
    assert [(p.kind, p.value) for p in diagram.points] == [("fold", pytest.approx(0.25))]
    (branch,) = diagram.branches
    assert branch["N"] * (1 - branch["N"]) == pytest.approx(branch.values, rel=1e-5)
    assert not diagram.cycles


def test_rounding_error_in_a_state_at_zero_makes_no_cycle():
    # The forcing is only in the friction, so it leaves the roots of the cubic at rest.
    rates = {"x": "v", "v": "a*x - x^3 + 0.1 - (1 + cos(t)/2)*v"}
    model = eco.Model(rates, {"a": 1.3}, nonnegative=False)
    assert not eco.cycles(model, period=2 * np.pi)
    diagram = eco.bifurcations(model, "a", (0.2, 1.3), period=2 * np.pi)
    assert [(p.kind, p.value) for p in diagram.points] == [
        ("fold", pytest.approx(0.0675 ** (1 / 3)))
    ]
    assert ([branch.present for branch in diagram.branches], diagram.cycles) == ([("x",)] * 2, ())


def test_a_pitchfork_of_a_seasonal_state_that_may_be_negative():
    model = eco.Model({"x": "(a + cos(t))*x - x^3"}, {"a": 1}, nonnegative=False)
    diagram = eco.bifurcations(model, "a", (-1, 1), period=2 * np.pi)
    assert [(p.kind, p.value) for p in diagram.points] == [
        ("pitchfork", pytest.approx(0, abs=1e-7))
    ]
    assert sorted(np.sign(family.maximum["x"][-1]) for family in diagram.cycles) == [-1, 1]


def test_a_closed_branch_with_no_stable_cycle_is_found():
    # With x = u + sin(2*pi*t)/10, u rests where u**2 + p**2 = 1. No run stays near the one cycle
    # of y, and for most of the year y has no resting state to start Newton's method from.
    x = "(x - sin(2*pi*t)/10)^2 + p^2 - 1 + pi*cos(2*pi*t)/5"
    rates = {"x": x, "y": "y + 5*cos(2*pi*t)*sqrt(1 + y^2)"}
    model = eco.Model(rates, {"p": 0}, nonnegative=False)
    points = eco.bifurcations(model, "p", (-2, 2), period=1).points
    assert [point.kind for point in points] == ["cycle_fold"] * 2
    assert [point.value for point in points] == pytest.approx([-1, 1], abs=1e-6)
