"""The chart as a record and as a figure, its doubts, and its refusals."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import ecolib as eco
from ecolib.catalog import assaneo, hernandez

FISHERY = eco.Model({"N": "N*(1 - N/K) - h"}, {"K": 1, "h": 0.1})
RANGES = {"K": (0.5, 2), "h": (0.05, 1)}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def region_at(ax, x, y):
    """The legend's entry for the shade at a point."""
    (mesh,) = ax.collections
    corners = mesh.get_coordinates()
    row, column = np.searchsorted(corners[:, 0, 1], y), np.searchsorted(corners[0, :, 0], x)
    shade = to_hex(np.asarray(mesh.get_array())[row - 1, column - 1])
    (swatch,) = [patch for patch in ax.patches if to_hex(patch.get_facecolor()) == shade]
    return swatch.get_label()


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"K": (1, 2)}, "two parameters"),
        ({"K": (1, 2), "H": (0, 1)}, "'H'"),
        ({"K": (2, 1), "h": (0, 1)}, "reversed"),
        ({"K": (1, np.inf), "h": (0, 1)}, "range of K"),
        ({"K": 1, "h": (0, 1)}, "range of K"),
        (["K", "h"], "ranges"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises(eco.ModelError, match=message):
        eco.bifurcation_curves(FISHERY, ranges)


def test_bad_model_and_options():
    forced = eco.Model({"N": "K*sin(t) - h*N"}, {"K": 1, "h": 1})
    with pytest.raises(eco.ModelError, match="bifurcation_curves"):
        eco.bifurcation_curves(forced, RANGES)
    with pytest.raises(eco.ModelError, match="cycles"):
        eco.bifurcation_curves(FISHERY, RANGES, cycles="no")
    with pytest.raises(eco.ModelError, match="positive"):
        eco.plot(eco.bifurcation_curves(FISHERY, {"K": (1, 2), "h": (0, 1)}), log=True)


def test_record():
    chart = eco.bifurcation_curves(FISHERY, RANGES)
    (fold,) = chart.curves
    assert (chart.complete, chart.parameters, dict(chart.ranges)) == (True, ("K", "h"), RANGES)
    np.testing.assert_allclose(fold.values, np.outer(fold["N"], [2, 0.5]))
    assert repr(pickle.loads(pickle.dumps(chart))) == "<Chart of (K, h): 1 fold curve>"
    assert "from (0.5, 0.125) to (2, 0.5)" in chart._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        fold["N"][0] = 1


def test_curve_that_meets_a_kink_says_so():
    # The smooth fold, at x = 1/2, runs into the kink when s = 1/2.
    model = eco.Model({"x": "x*(1 - x) - h*min(x/s, 1)"}, {"h": 0.1, "s": 0.2})
    with pytest.warns(eco.IncompleteWarning, match="unfinished.*h = 0.25, s = 0.5"):
        chart = eco.bifurcation_curves(model, {"h": (0, 0.5), "s": (0.05, 1)})
    assert not chart.complete
    assert [curve.kind for curve in chart.curves if curve.reason] == ["fold"]
    ax = eco.plot(chart)
    assert "unfinished" in legend(ax)
    assert ax.get_title("right") == "may be incomplete"


def test_regions_of_the_cusp():
    chart = eco.bifurcation_curves(hernandez.ratio, {"K1": (0.1, 10), "c1": (0, 3)}, cycles=False)
    ax = eco.plot(chart, regions=True, names={"N1": "$1 wins"})
    assert [region_at(ax, K1, 0.5) for K1 in (3, 5, 6, 8)] == [
        "N1 + N2",
        "N1 + N2 (2 states)",
        "N1 or N1 + N2",
        r"\$1 wins",
    ]
    assert {"cusp", "N1 + N2"} <= {text.get_text() for text in ax.texts}
    markers = {line.get_label(): line.get_marker() for line in ax.lines}
    assert markers["fold"] != markers["transcritical"]


def test_regions_name_stable_cycles():
    where = {"s": "x^2 + y^2", "g": "a + b*s - s^2"}
    equations = {"x": "x*g - y", "y": "y*g + x"}
    model = eco.Model(equations, {"a": 0, "b": 0}, where=where, nonnegative=False)
    chart = eco.bifurcation_curves(model, {"a": (-1, 1), "b": (-1, 1.5)})
    ax = eco.plot(chart, regions=True)
    assert [region_at(ax, a, 1) for a in (-0.3, -0.2, 0.1)] == [
        "extinction",
        "extinction or x + y cycle",
        "x + y cycle",
    ]
    assert {"supercritical Hopf", "subcritical Hopf", "fold of cycles"} <= set(legend(ax))


def test_cycle_that_ends_at_a_homoclinic_orbit_is_not_claimed_for_its_whole_region():
    # At A = 0.9 the cycle lives from C = 4.952 to 8.406.
    chart = eco.bifurcation_curves(assaneo.identical_logistic, {"A": (0.3, 2), "C": (0, 30)})
    ax = eco.plot(chart, regions=True)
    assert [region_at(ax, 0.9, C) for C in (1, 4, 20)] == [
        "z",
        "z or x + z",
        "z or x + z cycle in part",
    ]
    assert region_at(ax, 1.5, 20) == "x + z cycle"


def test_log_axes_and_overlays():
    ax = eco.plot(eco.bifurcation_curves(FISHERY, RANGES), log=True, regions=True, label="one")
    assert (region_at(ax, 1, 0.24), region_at(ax, 1, 0.26)) == ("N", "no stable equilibrium")
    assert "fold, one" in legend(ax)


def test_a_fold_of_cycles_reveals_the_cycles_beside_it():
    # At d = 0.2 and K = 4.5 a run from outside the unstable cycle never settles.
    equations = {"x": "x*(1 - x/K) - F*y", "y": "y*(F - d)"}
    model = eco.Model(equations, {"K": 4.5, "d": 0.2}, where={"F": "x/(1 - x + x^2)"})
    run = eco.simulate(model, {"x": 4, "y": 0.01}, np.linspace(0, 3000, 3001))
    assert np.ptp(run["x"][2000:]) > 4
    ax = eco.plot(eco.bifurcation_curves(model, {"K": (0.2, 8), "d": (0.05, 1.2)}), regions=True)
    assert region_at(ax, 4.5, 0.2).startswith("x + y or x + y cycle")
    assert region_at(ax, 2, 0.2) == "x + y"


def test_a_line_whose_runs_miss_a_strip_of_cycles_learns_of_it_from_the_folds():
    # There are cycles wherever a is within 0.15 of b/2.
    where = {"s": "x^2 + y^2", "g": "0.15^2 - (a - b/2)^2 - (s - 2)^2"}
    equations = {"x": "x*g - y", "y": "y*g + x"}
    model = eco.Model(equations, {"a": 0, "b": 0}, where=where, nonnegative=False)
    ax = eco.plot(eco.bifurcation_curves(model, {"a": (-1, 1), "b": (-1, 1)}), regions=True)
    assert region_at(ax, 0.25, 0.5) == "extinction or x + y cycle"
