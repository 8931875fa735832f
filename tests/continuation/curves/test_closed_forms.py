"""Charts whose curves and points follow from algebra."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ecolib as eco
from ecolib.catalog import assaneo

BOX = {"a": (-1, 1), "b": (-1, 1.5)}
CONSUMER = {"R": "r*R*(1 - R/K) - R*C/(1 + R)", "C": "R*C/(1 + R) - d*C"}


def steady_chart(model, ranges):
    return eco.bifurcation_curves(model, ranges, cycles=False)


def normal_form(equations, **where):
    return eco.Model(equations, {"a": 0, "b": 0}, where=where, nonnegative=False)


def curves(chart, *kinds):
    """The chart's curves, which must be exactly these kinds."""
    assert Counter(curve.kind for curve in chart.curves) == Counter(kinds)
    return sorted(chart.curves, key=lambda curve: kinds.index(curve.kind))


def assert_points(chart, *expected):
    assert [point.kind for point in chart.points] == [kind for kind, *_ in expected]
    for point, (_, *value) in zip(chart.points, expected, strict=True):
        assert point.value == pytest.approx(value, rel=1e-7, abs=1e-7)


def test_cusp():
    chart = steady_chart(normal_form({"x": "a + b*x - x^3"}), BOX)
    (fold,) = curves(chart, "fold")
    assert_allclose(27 * fold["a"] ** 2, 4 * fold["b"] ** 3, atol=1e-9)
    assert_allclose(fold["b"][[0, -1]], 1.5)
    assert_points(chart, ("cusp", 0, 0))


def test_hopf_curve_ends_at_bogdanov_takens_and_leaves_out_neutral_saddles():
    chart = steady_chart(normal_form({"x": "y", "y": "a + b*x + x^2 - x*y"}), BOX)
    fold, hopf = curves(chart, "fold", "hopf")
    assert_allclose(4 * fold["a"], fold["b"] ** 2, atol=1e-9)
    assert_allclose(hopf["a"], 0, atol=1e-9)
    assert_allclose(-((2 * np.pi / hopf.period) ** 2), hopf["b"], atol=1e-9)
    assert set(hopf.criticality) - {None} == {"supercritical"}
    assert fold.stable[fold["b"] < -1e-3].all()
    assert not fold.stable[fold["b"] > 1e-3].any()
    assert_points(chart, ("bogdanov_takens", 0, 0))


def test_bautin_point_and_its_fold_of_cycles():
    model = normal_form({"x": "x*g - y", "y": "y*g + x"}, s="x^2 + y^2", g="a + b*s - s^2")
    chart = eco.bifurcation_curves(model, BOX)
    hopf, fold = curves(chart, "hopf", "cycle_fold")
    for b, criticality in zip(hopf["b"], hopf.criticality, strict=True):
        assert abs(b) < 1e-6 or criticality == ("subcritical" if b > 0 else "supercritical")
    assert_allclose(fold["a"], -(fold["b"] ** 2) / 4, atol=1e-7)
    assert_allclose(fold["x"] ** 2, fold["b"] / 2, atol=1e-5)
    assert_allclose(fold.period, 2 * np.pi, rtol=1e-7)
    assert_allclose(fold["b"][[0, -1]], [0, 1.5], atol=1e-7)
    assert_points(chart, ("bautin", 0, 0))


@pytest.mark.parametrize("top", [40, 80])
def test_bautin_point_is_found_however_narrow_its_bracket(top):
    # Integrated by SciPy on the Hopf curve, small orbits shrink at A = 1.38 and grow at A = 1.47.
    equations = {"x": "x*(3*z - 1)", "y": "y*(A*F - 1)", "z": "z*(1 - z - x) - y*F"}
    model = eco.Model(equations, {"A": 0.5, "C": 25}, where={"F": "z*(1 + C*x)"})
    (point,) = eco.bifurcation_curves(model, {"A": (0.15, 2.9), "C": (0, top)}, cycles=False).points
    assert point.kind == "bautin"
    assert 1.38 < point.value[0] < 1.47


def test_closed_curve_of_folds_of_cycles_with_no_hopf_point():
    # Two cycles, with s = 1 ± sqrt(1/4 - a² - b²), exist inside a circle.
    g = "1/4 - a^2 - b^2 - (s - 1)^2"
    model = normal_form({"x": "x*g - y", "y": "y*g + x"}, s="x^2 + y^2", g=g)
    (fold,) = curves(eco.bifurcation_curves(model, {"a": (-1, 1), "b": (-1, 1)}), "cycle_fold")
    assert fold.closed
    assert_allclose(np.hypot(fold["a"], fold["b"]), 0.5, rtol=1e-6)
    assert abs(np.unwrap(np.arctan2(fold["a"], fold["b"]))[[0, -1]] @ [1, -1]) == pytest.approx(
        2 * np.pi
    )


def test_zero_hopf_is_not_also_a_bautin_point():
    # The Lyapunov coefficient changes sign there, through infinity.
    equations = {"z": "a + z^2 + x^2 + y^2", "x": "g*x - y", "y": "g*y + x"}
    ranges = {"a": (-0.1, 0.1), "b": (-0.2, 0.25)}
    chart = steady_chart(normal_form(equations, g="b - z + z^2"), ranges)
    curves(chart, "fold", "hopf")
    assert_points(chart, ("zero_hopf", 0, 0))
    assert chart.points[0].period == pytest.approx(2 * np.pi)


def test_double_hopf():
    equations = {"x": "x*g - y", "y": "y*g + x", "u": "u*h - 1.7*v", "v": "v*h + 1.7*u"}
    model = normal_form(equations, g="a - x^2 - y^2", h="b - a/2 - 0.1 - u^2 - v^2")
    chart = steady_chart(model, BOX)
    periods = sorted(curve.period.mean() for curve in curves(chart, "hopf", "hopf"))
    assert periods == pytest.approx([2 * np.pi / 1.7, 2 * np.pi])
    assert_points(chart, ("double_hopf", 0, 0.1))


@pytest.mark.parametrize("nonnegative", [True, False])
def test_pitchfork_changes_direction(nonnegative):
    model = eco.Model({"x": "x*(a + b*x^2 - x^4)"}, {"a": 0, "b": 0}, nonnegative=nonnegative)
    chart = steady_chart(model, BOX)
    fold, pitchfork = curves(chart, "fold", "pitchfork")
    assert_allclose(fold["a"], -(fold["b"] ** 2) / 4, atol=1e-9)
    assert_allclose(pitchfork["a"], 0, atol=1e-9)
    assert_points(chart, ("fold_pitchfork", 0, 0))


def test_lorenz_pitchfork_comes_from_a_symmetry():
    equations = {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}
    model = eco.Model(equations, {"s": 10, "r": 28}, nonnegative=False)
    chart = steady_chart(model, {"r": (0, 40), "s": (1, 20)})
    pitchfork, *hopfs = curves(chart, "pitchfork", "hopf", "hopf")
    assert_allclose(pitchfork["r"], 1, rtol=1e-9)
    assert sorted(np.sign(hopf["x"][0]) for hopf in hopfs) == [-1, 1]
    for hopf in hopfs:
        assert_allclose(hopf["r"], hopf["s"] * (hopf["s"] + 17 / 3) / (hopf["s"] - 11 / 3))
        assert set(hopf.criticality) == {"subcritical"}
    assert_points(chart)


def test_invasion_by_states_that_are_not_factors_of_their_rates():
    # R0 = b/2.25, and the branch leaves backwards when c exceeds 4.5.
    equations = {"S": "(1 - S)/2 - F", "E": "F - 1.5*E", "I": "E - 1.5*I"}
    model = eco.Model(equations, {"b": 2, "c": 1}, where={"F": "b*S*I*(1 + c*I)"})
    chart = steady_chart(model, {"b": (0.5, 8), "c": (0, 20)})
    fold, threshold = curves(chart, "fold", "transcritical")
    assert_allclose(threshold["b"], 2.25, rtol=1e-9)
    assert threshold.present == ("S",)
    assert_allclose(fold["b"], 40.5 * fold["c"] / (fold["c"] + 4.5) ** 2, rtol=1e-9)
    (point,) = chart.points
    assert (point.kind, point.value) == ("fold_transcritical", pytest.approx((2.25, 4.5), rel=1e-6))


@pytest.mark.parametrize(
    "ranges", [{"K": (0, 10), "d": (0, 1.2)}, {"d": (1e-3, 10), "K": (1e-3, 1e3)}]
)
def test_paradox_of_enrichment(ranges):
    chart = steady_chart(eco.Model(CONSUMER, {"r": 1, "K": 2, "d": 0.5}), ranges)
    invasion, hopf = curves(chart, "transcritical", "hopf")
    assert (invasion.present, invasion.invader) == (("R",), "C")
    assert_allclose(invasion["d"], invasion["K"] / (1 + invasion["K"]), atol=1e-9)
    assert_allclose(hopf["K"], (1 + hopf["d"]) / (1 - hopf["d"]), rtol=1e-8)
    assert hopf["K"].max() == ranges["K"][1]
    assert_points(chart)


def test_small_closed_hopf_curve_away_from_the_middle():
    where = {"K": "2 + 1.01/(1 + (p - 0.6)^2 + (q - 1.4)^2)"}
    model = eco.Model(CONSUMER, {"r": 1, "d": 0.5, "p": 1, "q": 1}, where=where)
    (hopf,) = curves(steady_chart(model, {"p": (0, 2), "q": (0, 2)}), "hopf")
    assert hopf.closed
    assert_allclose(np.hypot(hopf["p"] - 0.6, hopf["q"] - 1.4), 0.1, rtol=1e-8)


def test_closed_fold_curve_has_each_cusp_once():
    model = normal_form({"x": "a + (0.04 - (b - 0.3)^2)*x - x^3"})
    chart = steady_chart(model, {"b": (-1, 1), "a": (-0.02, 0.03)})
    assert curves(chart, "fold")[0].closed
    assert_points(chart, ("cusp", 0.1, 0), ("cusp", 0.5, 0))


@pytest.mark.parametrize(("size", "rate"), [(1, 1), (1e6, 1e-5), (1e-7, 1e4)])
def test_budworm_cusp_in_any_units(size, rate):
    values = {"r": rate / 2, "K": 10 * size, "A": size, "B": size * rate}
    model = eco.Model({"N": "r*N*(1 - N/K) - B*N^2/(A^2 + N^2)"}, values)
    chart = eco.bifurcation_curves(model, {"K": (size, 40 * size), "r": (0, 0.8 * rate)})
    (cusp,) = chart.points
    assert cusp.kind == "cusp"
    assert_allclose([*cusp.value, cusp["N"]], np.sqrt(3) * np.array([3 * size, 3 * rate / 8, size]))


def test_gray_scott():
    model = eco.Model({"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"}, {"F": 0.04, "k": 0.06})
    chart = steady_chart(model, {"k": (0, 0.08), "F": (0, 0.3)})
    assert_points(chart, ("bautin", 9 / 256, 3 / 256), ("bogdanov_takens", 1 / 16, 1 / 16))


def test_five_level_food_chain_gains_one_species_at_a_time(check_samples):
    growth = ["1 - v/K - w", "v - 0.1 - x", "w - 0.1 - y", "x - 0.1 - z", "y - m"]
    equations = {name: f"{name}*({rate})" for name, rate in zip("vwxyz", growth, strict=True)}
    chart = steady_chart(eco.Model(equations, {"K": 1, "m": 0.1}), {"K": (0, 3), "m": (0.01, 1)})
    assert sorted("".join([*c.present, c.invader]) for c in chart.curves) == [
        "vwxyz"[:length] for length in (2, 3, 4, 5)
    ]
    check_samples(chart)


def test_centres_are_not_bifurcations():
    model = eco.Model({"x": "x*(a - y)", "y": "y*(x - b)"}, {"a": 1, "b": 1})
    chart = steady_chart(model, {"a": (0.1, 2), "b": (0.1, 2)})
    assert chart.curves == chart.points == ()


def test_assaneo_fig_2():
    chart = eco.bifurcation_curves(assaneo.identical_logistic, {"A": (0.3, 2), "C": (0, 30)})
    fold, _, hopf, invasion = curves(chart, "fold", "homoclinic", "hopf", "transcritical")
    s = np.sqrt(1 + 3 * fold["C"])
    assert_allclose(fold["A"], 9 * (s - 1) / ((s + 1) * (2 * s - 1)), rtol=1e-9)
    assert_allclose(hopf["C"], (1 + hopf["A"]) ** 2 / hopf["A"] ** 3, rtol=1e-9)
    assert_allclose(invasion["A"], 1)
    root = np.sqrt(2) - 1
    assert_points(chart, ("bogdanov_takens", root, 2 / root**3), ("fold_transcritical", 1, 1))


def test_assaneo_fig_4():
    chart = steady_chart(assaneo.one_way_logistic, {"A2": (0.2, 0.95), "C": (0, 30)})
    invasion, hopf = curves(chart, "transcritical", "hopf")
    assert_allclose(invasion["C"], 1.5 * (3 / invasion["A2"] - 1), rtol=1e-9)
    A2 = hopf["A2"]
    Z = 2 / 3 * (1 - 2 * (1 - A2 / 3))
    assert_allclose(hopf["C"], 1.5 * (3 / A2 - 1) - (3 / A2 - 1) / Z, rtol=1e-9)


def test_assaneo_fig_6():
    chart = steady_chart(assaneo.saturating_logistic, {"A": (0.5, 8), "C": (0, 5)})
    fold, hopf, _ = curves(chart, "fold", "hopf", "transcritical")
    z = fold["z"]
    assert_allclose(fold["A"], 1.5 + (3 * z - 2) / (z * (2 * z - 1)), rtol=1e-9)
    assert_allclose(hopf["A"], 2 + 1 / hopf["z"] - 3 * hopf["z"], rtol=1e-9)
    assert_points(chart, ("bogdanov_takens", 1.5, 3), ("fold_transcritical", 2.5, 0.16))


def test_a_niche_that_is_narrow_in_both_parameters():
    where = {"g": "exp(-((T - 29.3)/0.05)^2 - ((q - 7.1)/0.02)^2)"}
    model = eco.Model({"N": "N*(2*g - 1 - N)"}, {"T": 1, "q": 1}, where=where)
    (edge,) = curves(steady_chart(model, {"T": (0, 40), "q": (0, 14)}), "transcritical")
    assert edge.closed
    radius = np.hypot((edge["T"] - 29.3) / 0.05, (edge["q"] - 7.1) / 0.02)
    assert_allclose(radius, np.sqrt(np.log(2)), rtol=1e-7)


def test_a_narrow_niche_whose_optimum_is_the_other_parameter():
    model = eco.Model({"N": "N*(2*exp(-((T - c)/0.05)^2) - 1 - N)"}, {"T": 1, "c": 1})
    edges = curves(steady_chart(model, {"T": (0, 40), "c": (10, 30)}), *["transcritical"] * 2)
    for edge in edges:
        assert_allclose(abs(edge["T"] - edge["c"]), 0.05 * np.sqrt(np.log(2)), rtol=1e-7)


def test_a_hopf_curve_too_short_for_the_grid_is_found_from_its_ends():
    # At rest x² = -p, and the trace is zero where x = 100(q - 0.37)² - 0.01.
    rates = {"x": "y", "y": "p + x^2 + y*(1e-4 - (q - 0.37)^2 + x/100)"}
    model = eco.Model(rates, {"p": 0, "q": 0}, nonnegative=False)
    chart = eco.bifurcation_curves(model, {"p": (-1, 1.1), "q": (-1, 1)}, cycles=False)
    (hopf,) = (curve for curve in chart.curves if curve.kind == "hopf")
    assert sorted(hopf["q"][[0, -1]]) == pytest.approx([0.36, 0.38])
    assert -hopf["p"] == pytest.approx((100 * (hopf["q"] - 0.37) ** 2 - 0.01) ** 2, abs=1e-12)


def test_a_curve_of_centres_has_no_bautin_point():
    # With a trace of zero these equations conserve a quantity, so the coefficient is only noise.
    model = eco.Model({"x": "x*(2 + p*x - y)", "y": "y*(3*x - 1 - q*y)"}, {"p": 1, "q": 1})
    chart = eco.bifurcation_curves(model, {"p": (0.1, 1), "q": (0.1, 1)}, cycles=False)
    (hopf,) = chart.curves
    assert (set(hopf.criticality), chart.points) == ({None}, ())
