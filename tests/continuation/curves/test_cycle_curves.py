"""Curves on which cycles bifurcate, other than by folding."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import ecolib as eco
from ecolib.continuation.notes import Doubt

CIRCLE = {"x": "x*(1 - r) - y", "y": "y*(1 - r) + x"}


def around_a_circle(**others):
    where = {"r": "x^2 + y^2"}
    return eco.Model(CIRCLE | others, {"p": 0, "q": 0}, where=where, nonnegative=False)


def only(chart, kind):
    (curve,) = [curve for curve in chart.curves if curve.kind == kind]
    return curve


# Predators that hunt together. They can invade prey at rest only while d is below 1.
PACKS = eco.Model(
    {"N": "N*(N - 0.2)*(1 - N) - N*P*(1 + c*P)", "P": "P*(N*(1 + c*P) - d)"}, {"d": 1, "c": 10}
)


def test_a_loop_changes_its_name_where_a_saddle_leaves_the_boundary():
    chart = eco.bifurcation_curves(PACKS, {"d": (0.7, 1.4), "c": (0.5, 60)})
    two_saddles = np.concatenate([c["d"] for c in chart.curves if c.kind == "heteroclinic"])
    assert (two_saddles.min(), two_saddles.max()) == pytest.approx((0.7, 1), abs=1e-3)
    (origin,) = [point.value[0] for point in chart.points if point.kind == "bogdanov_takens"]
    one = only(chart, "homoclinic")["d"]
    assert (one.min(), one.max()) == pytest.approx((1, origin), abs=1e-3)


def test_a_loop_is_heteroclinic_even_if_one_saddle_takes_nearly_all_its_time():
    points = eco.bifurcations(PACKS.with_parameters(d=0.998), "c", (0.5, 60)).points
    assert [point.kind for point in points if point.period == math.inf] == ["heteroclinic"]


def test_the_boundary_between_cycles_and_extinction():
    allee = eco.Model({"N": "N*(N - l)*(1 - N) - N*P", "P": "P*(N - d)"}, {"d": 0.5, "l": 0.2})
    curve = only(eco.bifurcation_curves(allee, {"d": (0.3, 0.9), "l": (0.05, 0.5)}), "heteroclinic")
    assert sorted(curve["l"][[0, -1]]) == [0.05, 0.5]

    def gap(d, threshold):
        """At N = d, between the orbit out of (1, 0) and the one into (threshold, 0)."""

        def rates(t, u):
            return [u[0] * ((u[0] - threshold) * (1 - u[0]) - math.exp(u[1])), u[0] - d]

        def section(t, u):
            return u[0] - d

        section.terminal = True
        out, back = (
            solve_ivp(rates, (0, end), [N, -20], events=section, rtol=1e-10, atol=1e-12).y[1, -1]
            for N, end in ((1, 1e4), (threshold, -1e4))
        )
        return out - back

    for d, threshold in curve.values[::6]:
        assert d == pytest.approx(brentq(gap, d - 0.01, d + 0.01, args=threshold), abs=2e-5)


def test_a_homoclinic_curve_from_a_bogdanov_takens_point():
    # Melnikov's method gives p = -6q²/25 to leading order.
    model = eco.Model({"x": "y", "y": "p + q*x + x^2 - x*y"}, {"p": 0, "q": 0}, nonnegative=False)
    curve = only(
        eco.bifurcation_curves(model, {"p": (-0.01, 0.01), "q": (-0.15, 0.1)}), "homoclinic"
    )
    assert min(map(np.linalg.norm, curve.values[[0, -1]])) < 1e-8
    far = curve["q"] < -0.05
    assert curve["p"][far] / curve["q"][far] ** 2 == pytest.approx(-6 / 25, rel=0.05)


def test_a_curve_of_period_doublings():
    # In a frame that turns half as fast as the circle, (u, v) grows at p + q² - 1.3 ± 1.
    growth = "(p + q^2 - 1.3 - u^2 - v^2)"
    model = around_a_circle(u=f"{growth}*u - v/2 + x*u + y*v", v=f"{growth}*v + u/2 + y*u - x*v")
    curve = only(eco.bifurcation_curves(model, {"p": (0, 0.5), "q": (0.1, 0.4)}), "period_doubling")
    assert curve["p"] + curve["q"] ** 2 == pytest.approx(0.3, abs=1e-6)
    assert sorted(curve["q"][[0, -1]]) == [0.1, 0.4]
    assert curve.stable.all()


def test_a_curve_on_which_a_species_invades_a_cycle():
    model = around_a_circle(z="z*(p*x^2 - q - z)")
    chart = eco.bifurcation_curves(model, {"p": (1, 2), "q": (0.2, 1.2)})
    curve = only(chart, "cycle_transcritical")
    assert (curve.invader, curve["q"]) == ("z", pytest.approx(curve["p"] / 2, abs=1e-6))


def test_a_curve_of_tori():
    growth = "(p*x^2 - q + u^2 + v^2)"
    model = around_a_circle(u=f"{growth}*u - 0.3*v", v=f"{growth}*v + 0.3*u")
    curve = only(eco.bifurcation_curves(model, {"p": (1, 2), "q": (0.2, 1.2)}), "torus")
    assert curve["q"] == pytest.approx(curve["p"] / 2, abs=1e-6)


def test_a_curve_that_is_not_followed_is_noted():
    model = around_a_circle(z="(z - x)*(p - q*r - (z - x)^2) + x*(1 - r) - y")
    with pytest.warns(eco.IncompleteWarning, match="pitchfork of cycles"):
        chart = eco.bifurcation_curves(model, {"p": (1, 2), "q": (0.5, 2.5)})
    assert [note.kind for note in chart.notes] == [Doubt.CURVE_OMITTED]
