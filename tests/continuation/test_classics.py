"""Well-known models that are not in the book.

Values without a formula are from Debian's AUTO-07p 0.9.2, run through benchmarks/auto.py with
EPSL = EPSU = 1e-10 and EPSS = 1e-8. It started from an equilibrium at the low end of the range,
and from the first Hopf point with NTST = 200 (300 and 600 on the doubled branches). A homoclinic
value is where its branch of cycles ended, at a period above 1e5.
"""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import ecolib as eco

LORENZ = eco.Model(
    {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}, {"r": 28}, nonnegative=False
)
LORENZ_84 = eco.Model(
    {"x": "-y^2 - z^2 - x/4 + F/4", "y": "x*y - 4*x*z - y + 1", "z": "4*x*y + x*z - z"},
    {"F": 4},
    nonnegative=False,
)


def test_lorenz(expect):
    with pytest.warns(eco.IncompleteWarning, match="chaotic"):
        diagram = eco.bifurcations(LORENZ, "r", (0, 25))
    hopf = ("subcritical", 470 / 19, 2 * math.pi / math.sqrt(8 / 3 * (470 / 19 + 10)))
    expect(diagram, [("pitchfork", 1), ("homoclinic", 13.926557407), hopf, hopf])
    assert sum(branch.values[0] == pytest.approx(470 / 19) for branch in diagram.cycles) == 2
    assert not any(branch.stable.any() for branch in diagram.cycles)


@pytest.mark.parametrize("limits", [(312.96, 312.99), (154.43, 154.45), (154.4, 154.44)])
def test_both_sides_of_a_pitchfork_of_cycles_in_a_narrow_range(limits):
    # The equations are the same with x and y reversed, so each lopsided cycle has a mirror image.
    diagram = eco.bifurcations(LORENZ, "r", limits)
    assert [point.kind for point in diagram.points] == ["cycle_pitchfork"]
    left, middle, right = sorted(
        (b.maximum["x"] + b.minimum["x"])[b.values.argmin()] for b in diagram.cycles
    )
    assert right > 0.05
    assert (left, middle) == pytest.approx((-right, 0), abs=1e-3)


def test_a_range_too_narrow_to_part_the_sides_of_a_pitchfork_says_so():
    with pytest.warns(eco.IncompleteWarning, match="could not be followed"):
        eco.bifurcations(LORENZ, "r", (312.972, 312.975))


def test_lorenz_cycles_lose_their_symmetry_and_then_double():
    diagram = eco.bifurcations(LORENZ, "r", (220, 350))
    assert [point.kind for point in diagram.points] == ["period_doubling"] * 2 + ["cycle_pitchfork"]
    first, mirror, parting = diagram.points
    assert (first.value, first.maximum["x"]) == pytest.approx((mirror.value, -mirror.minimum["x"]))
    assert parting.maximum["x"] == pytest.approx(-parting.minimum["x"], rel=1e-5)
    (symmetric,) = [branch for branch in diagram.cycles if branch.values.max() == 350]
    assert symmetric.maximum["x"] == pytest.approx(-symmetric.minimum["x"], rel=1e-4)
    assert (symmetric.stable == (symmetric.values >= parting.value)).all()


FOOD_CHAIN = eco.Model(
    {"x": "x*(1 - x) - F*y", "y": "F*y - G*z - 0.4*y", "z": "G*z - 0.01*z"},
    {"b1": 3},
    where={"F": "5*x/(1 + b1*x)", "G": "0.1*y/(1 + 2*y)"},
)


def test_a_fold_of_cycles_that_only_chaotic_runs_lead_to():
    with pytest.warns(eco.IncompleteWarning, match="chaotic"):
        points = eco.bifurcations(FOOD_CHAIN, "b1", (2.85, 3)).points
    (fold,) = [point for point in points if point.kind == "cycle_fold" and 130 < point.period < 140]

    def lap(u):
        def rates(t, u):
            x, y, z = np.exp(u)
            f, g = 5 / (1 + fold.value * x), 0.1 / (1 + 2 * y)
            return [1 - x - f * y, f * x - g * z - 0.4, g * y - 0.01]

        return solve_ivp(rates, (0, fold.period), u, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]

    # By SciPy alone the orbit closes, and two of its three multipliers are 1.
    start = np.log(list(fold.state.values()))
    assert lap(start) == pytest.approx(start, abs=1e-4)
    trace = sum(
        lap(start + push)[i] - lap(start - push)[i] for i, push in enumerate(1e-5 * np.eye(3))
    )
    assert trace / 2e-5 == pytest.approx(2, abs=0.02)


def test_hastings_and_powell_food_chain():
    with pytest.warns(eco.IncompleteWarning, match="chaotic"):
        diagram = eco.bifurcations(FOOD_CHAIN, "b1", (2, 2.4))
    assert [point.kind for point in diagram.points] == ["hopf"] + ["period_doubling"] * 6
    values = [2.1137865206, 2.2908832197, 2.3780024256, 2.3907952996]
    assert [point.value for point in diagram.points[:4]] == pytest.approx(values, rel=1e-7)
    periods = [60.767223939, 136.69367023, 272.89188077]
    assert [point.period for point in diagram.points[1:4]] == pytest.approx(periods, rel=1e-6)
    gaps = np.diff([point.value for point in diagram.points])
    assert gaps[2:-1] / gaps[3:] == pytest.approx(4.669, rel=0.1)  # Feigenbaum's ratio


def test_lorenz_1984(expect):
    model = LORENZ_84
    # Equilibria have F = x + 4/(1 - 2x + 17x²), which turns where (1 - 2x + 17x²)² = 136x - 8.
    x = np.polynomial.Polynomial([0, 1])
    turns = ((1 - 2 * x + 17 * x**2) ** 2 - 136 * x + 8).roots()
    low, high = sorted(u + 4 / (1 - 2 * u + 17 * u**2) for u in turns[turns.imag == 0].real)
    expect(eco.bifurcations(model, "F", (0, 3)), [("fold", low), ("supercritical", 1.2789395906)])
    expect(eco.bifurcations(model, "F", (3, 7), cycles=False), [("fold", high)])
    diagram = eco.bifurcations(model, "F", (6, 6.4))
    expect(diagram, [("period_doubling", 6.2558471859, 1.4765472507)])


def test_a_stable_cycle_far_larger_than_its_focus_is_found_beside_another():
    # Runs from this focus end on the long cycle, unless rounding sends them to the short one.
    def rates(t, u):
        x, y, z = u
        return [-(y**2) - z**2 - x / 4 + 1.5, x * y - 4 * x * z - y + 1, 4 * x * y + x * z - z]

    short, long = [cycle for cycle in eco.cycles(LORENZ_84.with_parameters(F=6)) if cycle.stable]
    assert long.period > 4 * short.period
    for cycle in (short, long):
        start = [cycle[name][0] for name in "xyz"]
        run = solve_ivp(rates, (0, 5 * cycle.period), start, "DOP853", rtol=1e-11, atol=1e-11)
        assert run.y[:, -1] == pytest.approx(start, abs=1e-4)


def test_brusselator(expect):
    model = eco.Model({"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, {"a": 1.5, "b": 2})
    expect(eco.bifurcations(model, "b", (0.5, 8)), [("supercritical", 3.25, 2 * math.pi / 1.5)])


def test_spruce_budworm(expect):
    model = eco.Model({"N": "r*N*(1 - N/10) - N^2/(1 + N^2)"}, {"r": 0.5})
    diagram = eco.bifurcations(model, "r", (0.1, 1))
    expect(diagram, [("fold", 0.38397073163), ("fold", 0.55952501245)])


def test_bazykin(expect):
    model = eco.Model(
        {"x": "x - x*y/(1 + 0.3*x) - 0.01*x^2", "y": "-y + x*y/(1 + 0.3*x) - d*y^2"}, {"d": 0.1}
    )
    # Equilibria have d = (0.7x - 1)/((1 + 0.3x)²(1 - 0.01x)), and fold at its extremes.
    x = np.polynomial.Polynomial([0, 1])
    top, bottom = 0.7 * x - 1, (1 + 0.3 * x) ** 2 * (1 - 0.01 * x)
    turns = (top.deriv() * bottom - top * bottom.deriv()).roots()
    folds = sorted(("fold", top(u) / bottom(u)) for u in turns if u > 0)
    expect(eco.bifurcations(model, "d", (0.01, 0.5)), [("supercritical", 0.2285094524), *folds])


def test_morris_lecar(expect):
    model = eco.Model(
        {
            "V": "(I - 2*(V + 60) - 8*w*(V + 84) - 4*m*(V - 120))/20",
            "w": "0.067*((1 + tanh((V - 12)/17.4))/2 - w)*cosh((V - 12)/34.8)",
        },
        {"I": 0},
        where={"m": "(1 + tanh((V + 1.2)/18))/2"},
        nonnegative=False,
    )
    folds = [("fold", -9.9490393226), ("fold", 39.963153093), ("homoclinic", 39.963153093)]
    cycles = [("subcritical", 97.646163922), ("cycle_fold", 115.94872149, 37.03584848)]
    expect(eco.bifurcations(model, "I", (-20, 150)), folds + cycles)


def test_the_stiff_oregonator():
    model = eco.Model(
        {"x": "(q*y - x*y + x*(1 - x))/0.04", "y": "(-q*y - x*y + f*z)/0.0004", "z": "x - z"},
        {"q": 8e-4, "f": 1},
    )
    points = eco.bifurcations(model, "f", (0.1, 3)).points
    assert [point.kind for point in points] == ["cycle_fold", "hopf", "hopf", "cycle_fold"]
    values = [0.51264449, 0.52261379218, 2.2539032076]
    assert [point.value for point in points[:3]] == pytest.approx(values, rel=1e-7)


def test_a_kink_in_the_functional_response():
    # Cycles come only in a pair, born when an orbit through the kink just returns to itself.
    model = eco.Model({"x": "x*(1 - x/K) - min(x, 1)*y", "y": "y*(min(x, 1) - 0.8)"}, {"K": 2})
    _, fold = eco.bifurcations(model, "K", (0.1, 12)).points
    assert fold.kind == "cycle_fold"

    def best_return(K):
        """The largest gain in y over one lap from the section x = 0.8, by SciPy alone."""

        def rates(t, u):
            x, y = np.exp(u)
            return [1 - x / K - min(x, 1) * y / x, min(x, 1) - 0.8]

        def section(t, u):
            return u[0] - math.log(0.8) if t > 1 else -1

        section.terminal, section.direction = True, -1

        def loss(height):
            start = np.log([0.8, height])
            run = solve_ivp(rates, (0, 99), start, "DOP853", events=section, rtol=1e-11, atol=1e-11)
            return start[1] - run.y[1, -1]

        peak = fold.maximum["y"]
        return -minimize_scalar(loss, bounds=(0.98 * peak, 1.02 * peak)).fun

    assert best_return(fold.value * (1 - 1e-5)) < 0 < best_return(fold.value * (1 + 1e-5))


@pytest.mark.parametrize("limits", [(312.0458, 313.5458), (312.5, 313.3), (312.955, 313.005)])
def test_a_close_view_of_a_pitchfork_of_cycles_is_the_same_pitchfork(limits):
    # The value is from shooting half a lap with SciPy. The two sides are mirror images.
    diagram = eco.bifurcations(LORENZ, "r", limits)
    (point,) = diagram.points
    assert (point.kind, point.value) == ("cycle_pitchfork", pytest.approx(312.973533, rel=1e-7))
    left, middle, right = sorted(diagram.cycles, key=lambda branch: branch.maximum["x"].max())
    assert sorted(middle.values[[0, -1]]) == list(limits)
    assert (middle.stable == (middle.values >= point.value)).all()
    assert left.minimum["x"].min() == pytest.approx(-right.maximum["x"].max(), rel=1e-6)
    assert left.values.max() == right.values.max() == point.value
