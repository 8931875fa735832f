"""Maps, against exact results and plain iteration in high precision."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy.optimize import brentq

import ecolib as eco
from ecolib.continuation.shooting import search

RICKER = eco.Map({"N": "N*exp(r*(1 - N))"}, {"r": 2.2})
LOGISTIC = eco.Map({"N": "r*N*(1 - N)"}, {"r": 3.2})


def found(diagram):
    return [(point.kind, pytest.approx(point.value, abs=2e-6)) for point in diagram.points]


def test_beverton_holt_follows_its_solution():
    model = eco.Map({"N": "R*N/(1 + (R - 1)*N/K)"}, {"R": 1.5, "K": 80})
    run = eco.simulate(model, {"N": 2}, 30)
    assert run.t.tolist() == list(range(31))
    np.testing.assert_allclose(run["N"], 80 / (1 + 39 * 1.5**-run.t), rtol=1e-13)
    runs = eco.ensemble(model, {"N": 2}, [3, 3, 9], parameters={"K": [10, 80]})
    K = np.array([[10], [80]])
    np.testing.assert_allclose(runs["N"], K / (1 + (K / 2 - 1) * 1.5**-runs.t), rtol=1e-13)


def test_a_trough_below_the_range_of_floats_is_no_extinction():
    model = eco.Map({"J": "b*A", "A": "J/2"}, where={"b": "1e-3 if t < 400 else 4e3"})
    assert eco.simulate(model, {"J": 0, "A": 1}, [400, 800])["A"] == pytest.approx([0, 1])


def test_a_parasitoid_recovers_from_densities_that_rounding_would_cancel():
    model = eco.Map({"H": "2*H*exp(-P/10)", "P": "H*(1 - exp(-P/10))"})
    with mpmath.workdps(60):
        H, P, exact = mpmath.mpf(20), mpmath.mpf(5), []
        for _ in range(60):
            H, P = 2 * H * mpmath.exp(-P / 10), -H * mpmath.expm1(-P / 10)
            exact.append(float(P))
    assert min(exact) < 1e-30
    np.testing.assert_allclose(
        eco.simulate(model, {"H": 20, "P": 5}, 60)["P"][1:], exact, rtol=1e-7
    )


def test_a_single_generation_can_be_named():
    model = eco.Map({"N": "N*(0.5 if t == 2 else 1) + (t % 4 == 3)"})
    assert eco.simulate(model, {"N": 8}, 4)["N"].tolist() == [8, 8, 8, 4, 5]


def test_a_member_that_fails_leaves_the_others():
    with pytest.warns(eco.IncompleteWarning, match="negative near t = 2"):
        runs = eco.ensemble(LOGISTIC, {"N": 0.5}, [40], parameters={"r": [2, 4.4]})
    assert runs.failed.tolist() == [False, True]
    assert runs.final["N"][0] == 0.5


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: eco.simulate(RICKER, {"N": 1}, [0, 1.5]), eco.ModelError, "whole"),
        (lambda: eco.simulate(RICKER, {"N": 1}, 1e12), eco.ModelError, "at most"),
        (lambda: eco.simulate(eco.Map({"N": "N(t - 1)"}), {"N": 1}, 3), eco.ModelError, "delays"),
        (lambda: eco.simulate(eco.Map({"N": "N^2"}), {"N": 2}, 99), eco.SolverError, "bound"),
        (lambda: eco.cycles(RICKER, period=2), eco.ModelError, "no t"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_map_is_not_the_flow_with_its_formulas():
    assert eco.Model(RICKER.equations, RICKER.parameters) != RICKER
    assert pickle.loads(pickle.dumps(RICKER)) == RICKER
    assert "N(t + 1) &=" in RICKER.latex()


@pytest.mark.parametrize(("r", "stable"), [(1, True), (1.9, True), (2, None), (2.1, False)])
def test_stability_is_judged_by_multipliers(r, stable):
    origin, point = eco.equilibria(RICKER.with_parameters(r=r))
    assert point.eigenvalues == pytest.approx([1 - r])
    assert point.stable is stable
    assert eco.invasion_rate(origin, "N") == pytest.approx(r)
    assert eco.sweep(RICKER, {"r": [r]}).interior_stable == bool(stable)


def test_a_conserved_total_is_fixed_by_the_start():
    model = eco.Map({"S": "S - 0.5*S*I + 0.2*I", "I": "I + 0.5*S*I - 0.2*I"})
    point = eco.equilibria(model, start={"S": 0.9, "I": 0.1})[-1]
    assert (point["S"], point["I"], *point.eigenvalues) == pytest.approx((0.4, 0.6, 0.7))


def test_the_logistic_maps_two_cycle():
    (cycle,) = eco.cycles(LOGISTIC)
    low, high = (4.2 + np.array([-1, 1]) * math.sqrt(4.2 * 0.2)) / 6.4
    assert (cycle.period, cycle.stable) == (2, True)
    assert cycle["N"] == pytest.approx([low, high, low])
    assert cycle.multipliers == pytest.approx([4 + 2 * 3.2 - 3.2**2])


def test_a_doubled_cycle_is_listed_with_its_unstable_parent():
    cycles = eco.cycles(RICKER.with_parameters(r=2.6))
    assert [(cycle.period, cycle.stable) for cycle in cycles] == [(2, False), (4, True)]


@pytest.mark.parametrize("r", [3.84, 3.9])
def test_endless_cycles_are_never_called_complete(r):
    with pytest.warns(eco.IncompleteWarning):
        cycles = eco.cycles(LOGISTIC.with_parameters(r=r))
    assert [cycle.period for cycle in cycles][:3] == [2, 3, 3]


def test_broods_that_alternate_make_a_cycle_with_zeros():
    (cycle,) = eco.cycles(eco.Map({"J": "6*A*exp(-A - 2*J)", "A": "J/2"}))
    assert cycle.minimum == {"J": 0, "A": 0}
    assert cycle.maximum["A"] == pytest.approx(math.log(3))


@pytest.mark.parametrize("K", [1, 1e9, 1e-9])
def test_rickers_doublings_in_any_units(K):
    model = eco.Map({"N": "N*exp(r*(1 - N/K))"}, {"r": 1, "K": K})
    diagram = eco.bifurcations(model, "r", (1, 2.6))
    assert found(diagram) == [("period_doubling", 2), ("period_doubling", 2.526468)]
    assert [family.orbits["N"].shape[1] for family in diagram.cycles] == [2, 4]
    # Over any cycle the logarithm returns, so the mean density is K.
    np.testing.assert_allclose(diagram.cycles[1].orbits["N"].mean(axis=1), K, rtol=1e-7)


def test_the_logistic_diagram_and_its_orbits():
    with pytest.warns(eco.IncompleteWarning):
        diagram = eco.bifurcations(LOGISTIC, "r", (0.5, 4))
    doublings = [("period_doubling", r) for r in (3, 1 + math.sqrt(6))]
    assert found(diagram)[:3] == [("transcritical", 1), *doublings]
    assert ("cycle_fold", 1 + math.sqrt(8)) in found(diagram)
    r, N = diagram.orbits.parameters["r"][0], diagram.orbits["N"][0]
    calm = (r > 1.1) & (r < 2.9)
    np.testing.assert_allclose(N[calm].T, np.tile(1 - 1 / r[calm], (N.shape[1], 1)), rtol=1e-9)
    assert sum(len(line.get_xdata()) for line in eco.plot(diagram).lines) > N.size


def test_a_torus_point():
    model = eco.Map({"N": "r*N*(1 - M)", "M": "N"}, {"r": 2})
    diagram = eco.bifurcations(model, "r", (0.5, 2.1), cycles=False)
    assert found(diagram) == [("transcritical", 1), ("torus", 2)]
    assert diagram.branches[-1].stable.tolist() == (diagram.branches[-1].values < 2 + 1e-6).tolist()


def test_henons_map_whose_other_equilibrium_runs_off_to_infinity():
    model = eco.Map({"x": "1 - a*x^2 + y", "y": "0.3*x"}, {"a": 1}, nonnegative=False)
    doublings = [("period_doubling", a) for a in (3 * 0.7**2 / 4, 0.7**2 + 1.3**2 / 4)]
    assert found(eco.bifurcations(model, "a", (-0.2, 1))) == [("fold", -(0.7**2) / 4), *doublings]


def test_a_fold():
    model = eco.Map({"N": "R*N^2/(1 + N^2)"}, {"R": 1})
    assert found(eco.bifurcations(model, "R", (1, 4))) == [("fold", 2)]


def test_the_invasion_of_a_cycle():
    model = eco.Map({"x": "x*exp(2.3*(1 - x - y/2))", "y": "y*exp(s - x/2 - y)"}, {"s": 0.4})
    (cycle,) = eco.cycles(model)
    assert eco.invasion_rate(cycle, "y") == pytest.approx(0.4 - 0.5)
    diagram = eco.bifurcations(model, "s", (0.1, 0.7))
    assert ("cycle_transcritical", 0.5) in found(diagram)
    assert {family.present for family in diagram.cycles} == {("x",), ("x", "y")}


def test_a_branch_that_is_found_first_still_ends_where_its_species_dies_out():
    model = eco.Map({"x": "x*exp(2.3*(1 - x - y/2))", "y": "y*exp(1 - d - x/2 - y)"}, {"d": 0.4})
    diagram = eco.bifurcations(model, "d", (0.45, 0.7))
    (both,) = (family for family in diagram.cycles if family.present == ("x", "y"))
    assert (both.values[0], both.maximum["y"][0]) == (pytest.approx(0.5), 0)


def test_cycles_that_begin_at_a_kink():
    # Above a cap of 1, each generation at the cap is followed by one that overshoots downwards.
    model = eco.Map({"N": "min(N*exp(2.8*(1 - N)), cap)"}, {"cap": 1})
    diagram = eco.bifurcations(model, "cap", (0.5, 1.2))
    assert found(diagram) == [("unclassified", 1)]
    (family,) = diagram.cycles
    assert family.maximum["N"] == pytest.approx(family.values)


def test_both_of_two_mirror_images_double():
    model = eco.Map({"x": "y", "y": "r*y - y^3 - 0.2*x"}, {"r": 2}, nonnegative=False)
    diagram = eco.bifurcations(model, "r", (2.285, 2.291))
    one, other = (point for point in diagram.points if point.kind == "period_doubling")
    assert (one.value, one.maximum["x"]) == pytest.approx((other.value, -other.minimum["x"]))
    assert [family.period[0] for family in diagram.cycles].count(8) == 2


def test_a_bubble_of_doublings_is_one_branch():
    def slope_of_two_steps(r):
        def f(N):
            return N * np.exp(r * (1 - N)) + 0.1

        N = brentq(lambda N: f(f(N)) - N, 0.1, 0.6)
        return math.prod(np.exp(r * (1 - x)) * (1 - r * x) for x in (N, f(N)))

    diagram = eco.bifurcations(eco.Map({"N": "N*exp(r*(1 - N)) + 0.1"}, {"r": 2}), "r", (2.5, 4))
    ends = [brentq(lambda r: slope_of_two_steps(r) + 1, *span) for span in ((2.5, 3), (3, 4))]
    assert found(diagram) == [("period_doubling", r) for r in ends]
    assert [family.period[0] for family in diagram.cycles] == [2, 4]


def test_lyapunov_exponents():
    chaos = eco.lyapunov_exponent(LOGISTIC.with_parameters(r=4), {"N": 0.3}, 10_007)
    assert chaos.chaotic
    assert chaos.value == pytest.approx(math.log(2), abs=1e-3)
    cycle = eco.lyapunov_exponent(LOGISTIC, {"N": 0.3}, 1000)
    assert cycle.value == pytest.approx(math.log(0.16) / 2)
    assert not eco.lyapunov_exponent(eco.Map({"N": "1.01*N"}), {"N": 1}, 1000).chaotic
    assert eco.lyapunov_exponent(LOGISTIC.with_parameters(r=2), {"N": 0.5}, 100).value == -np.inf


def test_a_fit_to_yearly_counts():
    years = np.arange(1990, 2010)
    counts = 80 / (1 + 39 * 1.5 ** -(years - 1990.0))
    model = eco.Map({"N": "R*N/(1 + (R - 1)*N/K)"}, {"R": 3, "K": 10})
    best = eco.fit(model, {"t": years, "N": counts})
    assert (best["R"], best["K"], best["N"]) == pytest.approx((1.5, 80, 2), rel=1e-5)
    assert eco.plot(best).lines[-1].get_xdata().tolist() == years.tolist()


def test_a_cobweb_steps_between_the_graph_and_the_diagonal():
    run = eco.simulate(LOGISTIC.with_parameters(r=2), {"N": 0.25}, 2)
    ax = eco.plot(run, cobweb=True, label="run")
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    a, b, c = 0.25, 0.375, 0.46875
    assert lines["run"].tolist() == [[a, a], [a, b], [b, b], [b, c], [c, c]]
    x, y = lines["next generation"].T
    np.testing.assert_allclose(y, 2 * x * (1 - x), atol=1e-12)
    portrait = eco.phase_portrait(LOGISTIC, starts={"N": 0.1})
    assert {"stable cycle", "trajectory"} <= set(portrait.get_legend_handles_labels()[1])


@pytest.mark.parametrize(
    "factor",
    [
        "min(2, 1 + t)*max(1, abs(t - 3))",
        "2 + sin(t) + sign(N)*log(2 + t)",
        "3 if N > 0 and (t < 2 or not t < 4) else 0.5",
    ],
)
def test_any_formula_has_its_value_in_a_trough_below_the_range_of_floats(factor):
    deep = eco.Map({"N": f"N*(1e-250 if t < 2 else 1e250 if t > 7 else 1)*({factor})"})
    plain = eco.Map({"N": f"N*({factor})"})
    ours, exact = (eco.simulate(x, {"N": 1}, [10]).final["N"] for x in (deep, plain))
    assert ours == pytest.approx(exact, rel=1e-10)


def test_a_doubling_at_zero_in_a_state_that_changes_sign():
    # The cycle steps between x and -x, so x² = r + 1.
    model = eco.Map({"x": "r*x - x^3"}, {"r": 0}, nonnegative=False)
    diagram = eco.bifurcations(model, "r", (-1.5, 0.5))
    assert found(diagram) == [("period_doubling", -1)]
    (family,) = diagram.cycles
    assert family.values[[0, -1]] == pytest.approx([-1, 0.5])
    assert family.orbits["x"].prod(axis=1) == pytest.approx(-1 - family.values, abs=1e-7)
    assert not family.stable.any()


def test_a_branch_of_doubled_cycles_meets_the_one_that_it_comes_from():
    diagram = eco.bifurcations(RICKER, "r", (1, 2.6))
    assert [family.values[0] for family in diagram.cycles] == [p.value for p in diagram.points]
    assert diagram.cycles[0].orbits["N"][0] == pytest.approx([1, 1])


def test_a_brood_that_dies_out_slowly_is_accounted_for():
    model = eco.Map({"J": "f*A*exp(-2*J - A)", "A": "J/2"}, {"f": 2.15})
    (cycle,) = eco.cycles(model)
    assert (cycle.stable, cycle.maximum["A"]) == (True, pytest.approx(math.log(2.15 / 2)))


def attractors_by_iteration(step):
    """The extremes of x on each cycle that 2,000 plain runs end on, in order."""
    (x, y), late = np.random.default_rng(1).uniform(-2, 2, (2, 2000)), []
    with np.errstate(all="ignore"):
        for _ in range(3000):
            x, y = step(x, y)
            late.append(x)
    ends = np.column_stack([np.min(late[-64:], axis=0), np.max(late[-64:], axis=0)])
    return np.unique(ends[ends[:, 1] - ends[:, 0] > 1e-3].round(5), axis=0)


def attractors(cycles):
    return sorted((cycle.minimum["x"], cycle.maximum["x"]) for cycle in cycles if cycle.stable)


@pytest.mark.parametrize(("r", "tilt"), [(2.284, 0), (2.288, 0), (2.2905, 0), (2.288, 1e-4)])
def test_an_unstable_manifold_leads_to_both_of_two_small_basins(r, tilt, monkeypatch):
    # Each basin holds about one start in a hundred. The crowd of starts would find them too.
    monkeypatch.setattr(search, "CROWD", 0)
    model = eco.Map({"x": "y", "y": f"r*y - y^3 - 0.2*x + {tilt}"}, {"r": r}, nonnegative=False)
    exact = attractors_by_iteration(lambda x, y: (y, r * y - y * y * y - 0.2 * x + tilt))
    assert len(exact) == 2
    cycles = eco.cycles(model)
    np.testing.assert_allclose(attractors(cycles), exact, atol=1e-5)
    if r < 2.29:  # before they double, the saddle that they came from lies between them
        assert any(exact[0, 1] < c.maximum["x"] < exact[1, 1] and not c.stable for c in cycles)


def test_a_small_basin_that_no_unstable_cycle_borders():
    # Two narrow windows send their runs to each other, and all other runs go to 1.
    rule = "-x if abs(x - 2) < 0.02 else 2 if abs(x + 2) < 0.02 else (1 + x)/2"
    (cycle,) = eco.cycles(eco.Map({"x": rule}, nonnegative=False))
    assert (cycle.stable, cycle["x"].tolist()) == (True, pytest.approx([-2, 2, -2]))


def test_a_cycle_in_which_year_classes_are_missing_is_found_though_it_is_unstable():
    # The broods do not meet, so each is either absent or at the equilibrium of a' = 2a exp(-a).
    biennial = eco.Map({"j": "f*a*exp(-a)", "a": "j/2"}, {"f": 4})
    (cycle,) = eco.cycles(biennial)
    assert (cycle.period, cycle.stable) == (2, False)
    assert sorted(cycle["a"][:2]) == pytest.approx([0, np.log(2)])
    assert sorted(abs(cycle.multipliers)) == pytest.approx([1 - np.log(2), 2])
    (branch,) = eco.bifurcations(biennial, "f", (1, 5)).cycles
    assert (branch.values.min(), branch.values.max()) == pytest.approx((2, 5), rel=1e-3)

    # One brood of the three, or two.
    triennial = eco.Map({"x": "2*z/(1 + z)", "y": "x", "z": "y"})
    assert sorted(cycle["z"][:3].sum() for cycle in eco.cycles(triennial)) == pytest.approx([1, 2])
