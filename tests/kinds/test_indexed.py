"""Indexed models, against hand-written NumPy, linear algebra and symmetric cases."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import nnls

import ecolib as eco

LV = {"N[i]": "N[i]*(r[i] - d + sum(A[i, j]*N[j]))"}
outwards = pytest.mark.filterwarnings("ignore:.*search went out from the start")


def competitors(size):
    """With a symmetric, negative definite matrix, the equilibrium minimises a quadratic."""
    random = np.random.default_rng(size)
    half = random.normal(0, 0.2 / np.sqrt(size), (size, size))
    matrix = half + half.T - np.eye(size)
    return eco.Model(LV, {"r": random.uniform(0.5, 1.5, size), "A": matrix, "d": 0})


def uninvadable(model, d):
    lower = np.linalg.cholesky(-model.parameters["A"])
    return nnls(lower.T, np.linalg.solve(lower, model.parameters["r"] - d))[0]


def test_a_run_matches_scipy():
    model, start = competitors(60), np.linspace(0, 1, 60)
    r, A = model.parameters["r"], model.parameters["A"]
    exact = solve_ivp(
        lambda t, N: N * (r + A @ N), (0, 20), start, "DOP853", [3, 20], rtol=1e-12, atol=1e-30
    )
    run = eco.simulate(pickle.loads(pickle.dumps(model)), {"N": start}, [3, 20])
    np.testing.assert_allclose(run["N"], exact.y.T, rtol=1e-6)
    assert run.final["N"][0] == 0


def test_families_terms_and_nested_sums_have_the_right_rates_and_derivatives():
    random = np.random.default_rng(0)
    f, C, B = random.random((3, 4)), random.random((4, 4)), random.random((3, 3, 3))
    model = eco.Model(
        {
            "P[i]": "sum(F[i, j]*P[i]) - P[i]*sum(B[i, j, k]*P[j]*P[k]) + R*sum(P[k])",
            "A[j]": "A[j]*(sum(f[i, j]*P[i]/visits[i]^q) - C[j, j]*A[j] - sum(C[k, j]*A[k] + 1))"
            " + mu[j]",
            "R": "cos(t) - R*sum(f[i, j]*A[j])",
        },
        {"f": f, "C": C, "B": B, "q": 0.3, "mu": [0, 1, 0, 2]},
        where={"visits[j]": "sum(f[j, i]*A[i])", "F[a, b]": "f[a, b]*A[b]/(1 + visits[a])"},
    )

    def by_hand(y):
        P, A, R, visits = y[:3], y[3:7], y[7], f @ y[3:7]
        plants = P * visits / (1 + visits) - P * (B @ P @ P) + R * P.sum()
        animals = A * (f.T @ (P / visits**0.3) - np.diag(C) * A - C.T @ A - 4) + [0, 1, 0, 2]
        return np.array([*plants, *animals, np.cos(2) - R * visits.sum()])

    y = random.random(8)
    state = {"P": y[:3], "A": y[3:7], "R": y[7]}
    np.testing.assert_allclose(np.hstack([*model.rates(state, t=2).values()]), by_hand(y))
    slopes = [by_hand(y + 1e-20j * step).imag / 1e-20 for step in np.eye(8)]
    np.testing.assert_allclose(model.jacobian(state, t=2), np.transpose(slopes), atol=1e-12)


@pytest.mark.parametrize(
    "rate", ["N[i]*g*r[i]", "sum(g*N[i]*I[i, j]*r[j])", "g*sum(I[i, j]*r[j]*N[j])"]
)
def test_a_deep_trough_and_a_switch(rate):
    model = eco.Model(
        {"N[i]": rate}, {"r": [1, 2], "I": np.eye(2)}, where={"g": "-1 if t < 100 else 1"}
    )
    np.testing.assert_allclose(eco.simulate(model, {"N": 3}, [200])["N"], 3, rtol=1e-5)


def test_a_pulse_is_not_stepped_over():
    model = eco.Model({"N[i]": "N[i]*r[i]*exp(-((t - at)/0.01)^2)"}, {"r": [10, 100], "at": 70})
    exact = np.exp(np.array([0.1, 1]) * np.sqrt(np.pi))
    np.testing.assert_allclose(eco.simulate(model, {"N": 1}, [200]).final["N"], exact, rtol=1e-6)


def test_each_species_has_its_own_season():
    values = {"r": [100, 200], "at": [3, 70]}
    window = eco.Model({"N[i]": "N[i]*r[i]*(at[i] < t < at[i] + 0.01)"}, values)
    np.testing.assert_allclose(eco.simulate(window, {"N": 1}, [99]).final["N"], np.exp([1, 2]))
    peak = eco.Model({"N[i]": "N[i]*r[i]*exp(-(100*(t - at[i]))^2)"}, values)
    exact = np.exp(np.array([1, 2]) * np.sqrt(np.pi))
    np.testing.assert_allclose(eco.simulate(peak, {"N": 1}, [99]).final["N"], exact, 1e-6)


def test_a_run_stops_at_a_narrow_term_in_a_sum():
    model = eco.Model(
        {"N[i]": "N[i]*(0.1 - 0.5*5^(-((sum(a[j]*N[j]) - 50)/0.01)^2))"}, {"a": [1, 1]}
    )
    final = eco.simulate(model, {"N": [1, 3]}, [200]).final["N"]
    np.testing.assert_allclose(final, [49.99 / 4, 49.99 * 3 / 4])


def test_a_signed_family_from_zero_has_any_units():
    model = eco.Model({"x[i]": "r[i]*sin(t)"}, {"r": [1e-12, 4e-12]}, nonnegative=False)
    final = eco.simulate(model, {"x": 0}, [100]).final["x"]
    np.testing.assert_allclose(final, model.parameters["r"] * (1 - np.cos(100)), 1e-6)


def test_a_long_run_keeps_its_phase():
    model = eco.Model({"R[i]": "R[i]*(r[i] - C[i])", "C[i]": "C[i]*(R[i] - 1)"}, {"r": [1, 1]})
    plain = eco.Model({"R": "R*(1 - C)", "C": "C*(R - 1)"})
    run, exact = (eco.simulate(x, {"R": 5, "C": 1}, [800]).final["R"] for x in (model, plain))
    np.testing.assert_allclose(run, exact, 1e-6)


def test_an_ensemble_varies_numbers_arrays_and_starts():
    model = eco.Model({"N[i]": "-d*r[i]*N[i]"}, {"r": [1, 2, 3], "d": 1})
    r, d, start = np.array([[1, 1, 1], [0, 1, 2]]), np.array([[1], [2], [3]]), np.array([1, 2, 3])
    runs = eco.ensemble(model, {"N": start}, [0, 1], parameters={"r": r, "d": d})
    np.testing.assert_allclose(runs.final["N"], start * np.exp(-d[..., None] * r), rtol=1e-7)
    assert runs["N"].shape == (3, 2, 2, 3)


@outwards
def test_other_processes_give_the_same_answers():
    model, varied = competitors(8), {"d": [0, 0.8]}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        runs = eco.ensemble(model, {"N": 1}, [300], parameters=varied, executor=pool)
        table = eco.sweep(model, varied, start={"N": 1}, executor=pool)
    exact = [uninvadable(model, d) for d in varied["d"]]
    np.testing.assert_allclose(runs.final["N"], exact, atol=1e-6)
    np.testing.assert_allclose(table["N"][table.stable], exact, atol=1e-12)


def test_a_small_model_is_searched_exhaustively():
    model = eco.Model(LV, {"r": [1, 1], "A": [[-1, -2], [-2, -1]], "d": 0})
    points = eco.equilibria(model)
    assert points.complete
    assert [point.present for point in points] == [(), ("N[0]",), ("N[1]",), ("N[0]", "N[1]")]
    assert points.interior[0]["N"] == pytest.approx([1 / 3, 1 / 3])
    assert eco.sweep(model, {"d": [0, 2]}).stable_with("N[1]").tolist() == [True, False]
    diagram = eco.bifurcations(model.with_parameters(r=[1, 3]), "d", (0, 4))
    assert [point.value for point in diagram.points] == pytest.approx([1, 3])
    assert diagram.branches[-1]["N"].shape[1] == 2


def test_a_large_model_is_searched_from_its_start_and_says_so():
    model = competitors(100).with_parameters(d=0.7)
    with pytest.warns(eco.IncompleteWarning, match="went out from the start"):
        (point,) = eco.equilibria(model, start={"N": 1})
    np.testing.assert_allclose(point["N"], uninvadable(model, 0.7), atol=1e-12)
    assert point.stable
    assert eco.stability(model, {"N": point["N"] * 1.0001}).present == point.present
    assert len(repr(point)) < 100
    with pytest.raises(eco.ModelError, match="start="):
        eco.equilibria(model)


@outwards
@pytest.mark.parametrize("start", [1e-6, 1e4])
def test_a_community_settles_from_a_start_of_any_size(start):
    point = eco.equilibria(model := competitors(20), start={"N": start})[0]
    np.testing.assert_allclose(point["N"], uninvadable(model, 0), atol=1e-12)
    assert point.stable


def test_a_trough_is_followed_in_a_very_long_run():
    model = eco.Model(
        {"J[i]": "(0 if t < 100 else b[i])*A[i] - 2*J[i]", "A[i]": "J[i] - A[i]*(1 + A[i])"},
        {"b": [6, 8]},
    )
    np.testing.assert_allclose(eco.simulate(model, {"J": 1, "A": 1}, [1e8]).final["A"], [2, 3])


def test_stability_at_zero_is_not_judged_from_zero_alone():
    def at_zero(equations):
        model = eco.Model(equations, {"r": [1, 2]})
        return eco.stability(model, dict.fromkeys(model.states, 0)).stable

    assert at_zero({"J[i]": "r[i]*sqrt(A[i]) - J[i]", "A[i]": "J[i] - A[i]"}) is False
    with pytest.raises(eco.ModelError, match="not an equilibrium"):
        at_zero({"N[i]": "N[i]*(r[i] - 0.1/N[i])"})
    with pytest.raises(eco.ModelError, match="threshold"):
        at_zero({"N[i]": "r[i]*N[i] - 0.1*(N[i] > 0)"})


@outwards
def test_a_sweep():
    model = competitors(30)
    table = eco.sweep(model, {"d": [0, 0.8, 3]}, start={"N": 1})
    exact = [uninvadable(model, d) for d in (0, 0.8, 3)]
    np.testing.assert_allclose(table["N"][table.stable], exact, atol=1e-12)
    assert eco.plot(table).lines[0].get_ydata().tolist() == np.count_nonzero(exact, axis=1).tolist()


@outwards
def test_a_diagram_loses_species_one_by_one():
    model = competitors(50)
    diagram = eco.bifurcations(model, "d", (0, 2), start={"N": 1})
    (branch,) = diagram.branches
    assert branch.stable.all()
    assert branch.values[[0, -1]].tolist() == [0, 2]
    for d in np.linspace(0, 2, 41):
        drawn = [np.interp(d, branch.values, species) for species in branch["N"].T]
        np.testing.assert_allclose(drawn, uninvadable(model, d), atol=1e-7)
    for point in diagram.points:
        before, after = (
            np.count_nonzero(uninvadable(model, point.value + x)) for x in (-1e-7, 1e-7)
        )
        assert (point.kind, abs(before - after)) == ("transcritical", 1)
    assert len(eco.plot(diagram).collections[0].get_segments()) == 50


@outwards
@pytest.mark.parametrize("inflow", [0, 1e-9])
def test_identical_mutualists_collapse_at_their_fold(inflow):
    # Each has d = 3N/(1 + N) - N, which is greatest at N = sqrt(3) - 1.
    model = eco.Model(
        {"N[i]": "N[i]*(3*s[i]/(1 + s[i]) - d - N[i]) + mu"},
        {"A": np.full((20, 20), 0.05), "d": 0.1, "mu": inflow},
        where={"s[i]": "sum(A[i, j]*N[j])"},
    )
    diagram = eco.bifurcations(model, "d", (0.1, 1), start={"N": 2})
    (fold,) = diagram.points
    assert (fold.kind, fold.value) == ("fold", pytest.approx((np.sqrt(3) - 1) ** 2))
    upper, empty = diagram.branches
    assert upper.stable.tolist() == (upper["N"][:, 0] > np.sqrt(3) - 1 - 1e-7).tolist()
    assert empty.stable.all()
    assert empty["N"].max() < 1e-7


@outwards
def test_a_hopf_point_among_patches():
    model = eco.Model(
        {
            "R[i]": "R[i]*(1 - R[i]/(K*a[i]) - C[i]/(1 + R[i]))",
            "C[i]": "C[i]*(R[i]/(1 + R[i]) - 0.5)",
        },
        {"a": [1, 0.9, 0.8, 0.7], "K": 2},
    )
    diagram = eco.bifurcations(model, "K", (0.5, 3.2), start={"R": 1, "C": 1})
    assert [point.kind for point in diagram.points] == ["transcritical"] * 4 + ["hopf"]
    assert [point.value for point in diagram.points] == pytest.approx(
        [1, 1 / 0.9, 1.25, 1 / 0.7, 3]
    )


@outwards
def test_species_with_two_stages_drop_out_too():
    b = np.linspace(1, 2, 12)
    model = eco.Model(
        {"J[i]": "b[i]*A[i] - J[i]", "A[i]": "J[i] - A[i]*(d + A[i])"}, {"b": b, "d": 1.4}
    )
    (point,) = eco.equilibria(model, start={"J": 1, "A": 1})
    assert point["A"] == pytest.approx(np.maximum(b - 1.4, 0), abs=1e-14)
    diagram = eco.bifurcations(model, "d", (0, 2.5), start={"J": 1, "A": 1})
    assert [point.value for point in diagram.points] == pytest.approx(b, abs=1e-5)
    (branch,) = diagram.branches
    assert branch.stable.all()


def test_the_equations_display_as_written():
    assert r"N_{i}\,\left(r_{i} - d + \sum_{j} A_{i j}\,N_{j}\right)" in competitors(9).latex()


@pytest.mark.parametrize(
    ("rate", "values", "message"),
    [
        (LV["N[i]"], {"r": np.ones(3), "A": np.ones((3, 4))}, "sizes disagree"),
        ("A[i, j]*N[j]", {"A": np.eye(2)}, "j is never bound"),
        ("r*N[i]", {"r": [1, 2]}, r"Write r\[i\]"),
        ("r[i]*N[i]", {"r": 1}, "one number"),
        ("sum(r[i])", {"r": [1, 2]}, "no index of its own"),
        ("r[0]", {"r": [1, 2]}, "must be a letter"),
        ("-N[i]", {}, "how many"),
        ("r[i]*N[i]", {"r": np.ones(10_000)}, "at most 5,000"),
        ("sum(r[i]*N[j]*N[k])", {"r": np.ones(1000)}, "fewer species"),
        ("r[i]*(N[i] > 1)", {"r": [1, 2]}, "threshold"),
        ("r[i]*N[i]", {"r": [1, 2, 3]}, "has 3 of that family"),
    ],
)
def test_refusals(rate, values, message):
    with pytest.raises(eco.ModelError, match=message):
        eco.simulate(eco.Model({"N[i]": rate}, values | {"d": 0}), {"N": [1, 1]}, 1)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("N[i]*sum(r[j]*N[j])", "without bound"),
        ("-r[i]", "negative"),
        ("r[i]/(N[i] - 1)", "undefined"),
    ],
)
def test_a_run_that_fails_says_why(rate, message):
    with pytest.raises(eco.SolverError, match=message):
        eco.simulate(eco.Model({"N[i]": rate}, {"r": [1, 2]}), {"N": 1}, 9)


RING = np.roll(np.eye(12), 1, axis=0) + np.roll(np.eye(12), -1, axis=0)


def test_a_resting_state_is_judged_although_its_jacobian_is_singular():
    # The ring's eigenvalues are 2 cos(2 pi k/12), and two of them are exactly 1.
    epidemic = eco.Model({"I[i]": "(1 - I[i])*sum(A[i, j]*I[j]) - I[i]"}, {"A": RING})
    point = eco.stability(epidemic, {"I": 0})
    assert point.stable is False
    assert point.eigenvalues[0] == pytest.approx(1)


@pytest.mark.parametrize(
    "equations",
    [
        {"I[i]": "sum(A[i, j]*I[j]) - 2*I[i] + d*(1 - I[i])"},
        {
            "S[i]": "I[i] - S[i]*sum(A[i, j]*I[j]) + d*(1 - S[i])",
            "I[i]": "S[i]*sum(A[i, j]*I[j]) - (1 + d)*I[i]",
        },
    ],
)
def test_a_search_outwards_gives_no_equilibrium_with_another_total(equations):
    model = eco.Model(equations, {"A": RING, "d": 0})
    start = dict.fromkeys(model.states, np.linspace(0.1, 0.9, 12))
    with pytest.warns(eco.IncompleteWarning, match="conserve a total"):
        assert not len(eco.equilibria(model, start=start))
    with pytest.warns(eco.IncompleteWarning, match="conserve a total"):
        empty, mixed = (eco.sweep(model, {"d": d}, start=start) for d in ([0, 0], [0, 0.5]))
    assert not eco.plot(empty).lines[0].get_xdata().size
    assert mixed.stable.any(axis=1).tolist() == [False, True]
    with pytest.raises(eco.ModelError, match="conserve a total"):
        eco.bifurcations(model.with_equations({}, {"unused": 1}), "unused", (1, 2), start=start)


@pytest.mark.parametrize(
    ("formula", "advice"), [("N[i - 1]", "no arithmetic"), ("N[i](t - 1)", "cannot have delays")]
)
def test_neighbours_and_delays_are_not_taken_for_slips_of_the_pen(formula, advice):
    with pytest.raises(eco.ModelError, match=advice):
        eco.Model({"N[i]": f"r[i]*{formula}"}, {"r": [1, 2]})


def test_the_threshold_of_an_epidemic_on_a_ring_is_one_point():
    ring = np.roll(np.eye(30), 1, 0) + np.roll(np.eye(30), -1, 0)
    model = eco.Model({"p[i]": "b*(1 - p[i])*sum(A[i, j]*p[j]) - p[i]"}, {"b": 1, "A": ring})
    with pytest.warns(eco.IncompleteWarning):
        (point,) = eco.bifurcations(model, "b", (0.1, 2), start={"p": 0.3}).points
    assert (point.kind, point.value) == ("transcritical", pytest.approx(1 / 2))
