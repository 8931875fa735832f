"""Charts with no closed form, against AUTO-07p and against high-precision algebra.

The values marked AUTO were printed, to six digits, by Debian's auto-07p 0.9.2 with JAC=0, NTST=80,
NCOL=4, EPSL=EPSU=1e-7 and EPSS=1e-6. Each run followed equilibria in one parameter, then restarted
at every LP and HB label with ISW=2 and both parameters free. The fold of cycles was continued with
IPS=2 and ISW=2, in logarithms of the states, and read at UZR values of mP. AUTO's differences blur
the Bazykin cusps and the Bautin point in the fourth or fifth digit, so algebra gives those.
"""

import numpy as np
import pytest
import sympy
from scipy.interpolate import CubicSpline
from scipy.optimize import fsolve

import ecolib as eco
from ecolib.catalog import hernandez, morales

SIX_DIGITS = 5e-6
x, y, p, q = sympy.symbols("x y p q")


def values(chart, kind):
    return [point.value for point in chart.points if point.kind == kind]


def solve(conditions, unknowns, guess):
    return [float(v) for v in sympy.nsolve(conditions, unknowns, guess, prec=30)]


def test_bazykin(check_samples):
    equations = {"x": "x - F - x^2/100", "y": "F - y - delta*y^2"}
    model = eco.Model(equations, {"alpha": 0.3, "delta": 0.3}, where={"F": "x*y/(1 + alpha*x)"})
    # Beside the cusp near (0.9, 0), the homoclinic curve stops where its saddle meets a fold.
    with pytest.warns(eco.IncompleteWarning, match="homoclinic curve is unfinished"):
        chart = eco.bifurcation_curves(model, {"alpha": (0.01, 1), "delta": (0.0005, 3)})
    auto = [(0.453624, 0.175128), (0.860704, 0.00605879)]
    np.testing.assert_allclose(values(chart, "bogdanov_takens"), auto, rtol=SIX_DIGITS)

    # With y eliminated, a cusp is a triple root.
    g = x / (1 + p * x) - 1 - q * (1 - x / 100) * (1 + p * x)
    triple = [g, g.diff(x), g.diff(x, 2)]
    cusps = [solve(triple, (x, p, q), at)[1:] for at in [(26, 0.089, 2.8), (33, 0.9, 0.0036)]]
    np.testing.assert_allclose(values(chart, "cusp"), cusps, rtol=1e-8)

    by_kind = {curve.kind: curve for curve in chart.curves}
    assert sorted(c.kind for c in chart.curves) == sorted([*by_kind, "hopf"])
    assert by_kind["fold"].closed
    # A loop needs a saddle, so it lies among three equilibria, or on the fold at their edge.
    X = np.polynomial.Polynomial([0, 1])
    for alpha, delta in by_kind["homoclinic"].values:
        nearby = (1 + (alpha + shift) * X for shift in np.linspace(-2e-3, 2e-3, 9))
        cubics = (X - h - delta * (1 - X / 100) * h**2 for h in nearby)
        assert any(np.isreal(cubic.roots()).all() for cubic in cubics)
    # The fold of cycles runs from the one Bautin point to a homoclinic orbit.
    assert [tuple(by_kind["cycle_fold"].values[0])] == values(chart, "bautin")
    assert by_kind["cycle_fold"].period[-1] > 50 * by_kind["cycle_fold"].period[0]
    check_samples(chart)


def test_lorenz_84(check_samples):
    equations = {"x": "(F - x)/4 - y^2 - z^2", "y": "x*y - 4*x*z - y + G", "z": "4*x*y + x*z - z"}
    model = eco.Model(equations, {"F": 2, "G": 1}, nonnegative=False)
    chart = eco.bifurcation_curves(model, {"F": (0, 4), "G": (0, 3)}, cycles=False)
    assert [point.kind for point in chart.points] == ["cusp", "zero_hopf"]
    auto = [(0.466365, 0.291954), (1.68405, 1.68297)]
    np.testing.assert_allclose([point.value for point in chart.points], auto, rtol=SIX_DIGITS)
    at_top = {c.kind: c["F"][c["G"] == 3].item() for c in chart.curves}
    assert at_top == pytest.approx({"fold": 2.46849, "hopf": 2.65849}, rel=SIX_DIGITS)
    check_samples(chart)


@pytest.mark.parametrize(
    ("b1", "ranges", "cusp"),
    [
        (2, {"K1": (0, 10), "c1": (0, 3)}, (4.443858, 1.623001)),
        (3, {"K1": (0.1, 80), "c1": (0, 2)}, (3.866213, 1.532156)),
        (2, {"K1": (4.443, 4.445), "c1": (1.622, 1.624)}, (4.443858, 1.623001)),
    ],
)
def test_hernandez_fig_7_has_one_cusp_and_no_folds_at_negative_densities(b1, ranges, cusp):
    # At b1 = 2 the fold also turns in K1, at c1 = 1.52526, and that is not a cusp.
    chart = eco.bifurcation_curves(hernandez.ratio.with_parameters(b1=b1), ranges, cycles=False)
    assert [(p.kind, p.value) for p in chart.points] == [("cusp", pytest.approx(cusp, abs=1e-6))]
    (fold,) = [curve for curve in chart.curves if curve.kind == "fold"]
    assert fold["N2"].min() > 0


def morales_bautin():
    """Zero growth, zero trace, and a zero first focal value, in logarithms of the states."""
    H, Q = sympy.exp(x), sympy.exp(y)
    death = (1 + H / 10) / (1 + sympy.Rational(9, 4) * (1 + 7 * H / (1 + H)))
    f, g = p * Q - q * death, (1 - Q - H) / 2
    fx, fy, gx, gy = f.diff(x), f.diff(y), g.diff(x), g.diff(y)
    omega = sympy.sqrt(fx * gy - fy * gx)

    # In coordinates (u, v) that make the linear part a rotation. Neither f nor g has mixed
    # derivatives, which shortens the chain rule.
    def derivatives(us, vs):
        order = us + vs
        by_x = 0 if vs else 1
        by_y = (-fx / fy) ** us * (-omega / fy) ** vs
        df, dg = (by_x * h.diff(x, order) + by_y * h.diff(y, order) for h in (f, g))
        return df, -(fx * df + fy * dg) / omega

    (Fuu, Guu), (Fuv, Guv), (Fvv, Gvv) = (derivatives(2 - i, i) for i in range(3))
    cubic = sum(derivatives(3 - i, i)[i % 2] for i in range(4))
    focal = cubic + (Fuv * (Fuu + Fvv) - Guv * (Guu + Gvv) - Fuu * Guu + Fvv * Gvv) / omega
    at = sympy.lambdify((x, y, p, q), [f, g, fx + gy, focal], cse=True)
    return fsolve(lambda z: at(*z), [-0.68, -0.7, 1.38, 5.5], xtol=1e-12)[2:]


@pytest.mark.parametrize(("size", "rate"), [(1, 1), (1e7, 1e-6)])
def test_morales_in_any_units(size, rate):
    model = morales.reduced
    if size != 1:
        model = eco.Model(
            {"Q": "r*Q*(1 - s*Q - h)/2", "H": "H*(RH*s*Q - mP*(1 + h/10)/(1 + 2.25*M))"},
            {"RH": rate, "mP": rate, "r": rate, "s": size},
            where={"h": "H/s", "M": "1 + 7*h/(1 + h)"},
        )
    chart = eco.bifurcation_curves(model, {"RH": (0, 3 * rate), "mP": (0.05 * rate, 9 * rate)})
    takens, bautin = chart.points
    assert (takens.kind, bautin.kind) == ("bogdanov_takens", "bautin")
    np.testing.assert_allclose(np.divide(takens.value, rate), (1.33831, 6.27706), rtol=SIX_DIGITS)
    np.testing.assert_allclose(np.divide(bautin.value, rate), morales_bautin(), rtol=1e-7)

    (fold,) = [curve for curve in chart.curves if curve.kind == "cycle_fold"]
    order = np.argsort(fold["mP"])
    spline = CubicSpline(fold["mP"][order] / rate, fold["RH"][order] / rate)
    auto = [1.73084, 1.66801, 1.60057, 1.52521, 1.43560]
    np.testing.assert_allclose(spline([1, 2, 3, 4, 5]), auto, rtol=1e-5)
    assert fold.stable.all()


def test_food_chain_has_curves_on_its_faces_too(check_samples):
    equations = {"x": "x*(1 - x) - F", "y": "F - 0.4*y - G", "z": "G - d*z"}
    where = {"F": "5*x*y/(1 + b*x)", "G": "0.1*y*z/(1 + 2*y)"}
    model = eco.Model(equations, {"b": 3, "d": 0.01}, where=where)
    chart = eco.bifurcation_curves(model, {"b": (1, 4), "d": (0.005, 0.02)}, cycles=False)
    (hopf,) = [c for c in chart.curves if c.kind == "hopf" and c.present == ("x", "y")]
    # Without z, the Hopf point is at x = (b - 1)/2b, where x = 0.4/(5 - 0.4b).
    np.testing.assert_allclose(hopf["b"], min(np.roots([0.4, -4.6, 5])))
    assert (hopf.stable[0], hopf.stable[-1]) in [(True, False), (False, True)]
    assert [point.kind for point in chart.points] == ["fold_transcritical"]
    check_samples(chart)
