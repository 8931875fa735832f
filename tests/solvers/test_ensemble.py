import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ecolib as eco
from ecolib.model.model import system_of
from ecolib.solvers import ensemble as implementation
from ecolib.solvers import members
from ecolib.solvers.dop853 import NODES, STAGES, TABLEAU, Stepper
from ecolib.solvers.problem import Problem

LOGISTIC = eco.Model({"N": "r*N*(1 - N/K)"}, {"r": 1, "K": 1})
PREDATION = eco.Model(
    {"R": "R*(1 - R/K) - a*R*C/(H + R)", "C": "b*R*C/(H + R) - C/2"},
    {"K": 2, "a": 1, "b": 1, "H": 1},
)


def logistic(start, K, t):
    return K * start / (start + (K - start) * np.exp(-t))


@pytest.fixture
def batched(monkeypatch):
    """Fails if the batch leaves more than its last few members to LSODA, which would hide it."""
    left, solve = [], members.solve
    monkeypatch.setattr(members, "solve", lambda *run: left.append(1) or solve(*run))
    yield
    assert len(left) < 8


def test_members_follow_the_formula_across_chunks(batched):
    K, starts = np.linspace(1, 9, 12_000), np.geomspace(1e-30, 20, 12_000)
    starts[::7] = 0
    runs = eco.ensemble(LOGISTIC, {"N": starts}, [0, 1, 1, 60, 80], parameters={"K": K})
    assert_allclose(runs["N"], logistic(starts[:, None], K[:, None], runs.t), rtol=1e-7)
    assert not runs.failed.any()


def test_arrays_broadcast_to_a_grid():
    K, starts = np.arange(1, 7)[:, None], pd.Series([0.1, 0.2, 0.3])
    runs = eco.ensemble(LOGISTIC, {"N": starts}, 4, parameters={"K": K})
    assert runs["N"].shape == (6, 3, 201)
    assert runs.parameters["K"].shape == runs.failed.shape == (6, 3)
    assert_allclose(runs.final["N"], logistic(starts.to_numpy(), K, 4), rtol=1e-8)
    assert "18 runs" in runs._repr_html_()


@pytest.mark.parametrize("end", [300, 3000])
def test_cycles_agree_with_single_runs(end, batched):
    K = np.linspace(2, 12, 40)
    runs = eco.ensemble(PREDATION, {"R": 1, "C": 0.5}, [end / 3, end], parameters={"K": K})
    for k in (0, 10, 25, 39):
        model = PREDATION.with_parameters(K=K[k])
        run = eco.simulate(model, {"R": 1, "C": 0.5}, runs.t, tolerance=1e-13)
        assert_allclose(runs.y[:, k], run.y, rtol=1e-6)


def test_states_fed_by_others_keep_their_digits(batched):
    chain = eco.Model({"a": "-k*a", "b": "k*(a - b)", "c": "k*(b - c)"}, {"k": 1})
    k = np.linspace(0.1, 1, 50)
    runs = eco.ensemble(chain, {"a": 1, "b": 0, "c": 0}, [0.01, 100], parameters={"k": k})
    kt = k[:, None] * runs.t
    assert_allclose(runs["c"], kt**2 / 2 * np.exp(-kt), rtol=1e-6)


# The last is too deep for the highest root, and is left for LSODA.
@pytest.mark.parametrize("depth", [10, 1e3, 1e5, 6e6])
def test_a_state_comes_back_from_a_deep_trough(depth):
    model = eco.Model({"x": "-k*x*cos(t)"}, {"k": 1})
    k = np.linspace(depth / 2, depth, 20)
    runs = eco.ensemble(model, {"x": 3}, [1 / depth, np.pi], parameters={"k": k})
    assert_allclose(runs["x"], 3 * np.exp(-k[:, None] * np.sin(runs.t)), rtol=1e-6)


def test_a_few_quick_declines_keep_their_digits_among_slow_ones():
    k = np.append(np.full(400, 0.01), np.linspace(20, 60, 10))
    runs = eco.ensemble(eco.Model({"x": "-k*x"}, {"k": 1}), {"x": 1}, 10, parameters={"k": k})
    assert_allclose(runs["x"], np.exp(-k[:, None] * runs.t), rtol=1e-7)


@pytest.mark.parametrize("power", [0.5, 7 / 8, 0.95])
def test_a_state_that_vanishes_in_finite_time_stays_gone(power):
    model = eco.Model({"x": "-x^n"}, {"n": power})
    starts, life = np.linspace(0.9, 1, 20)[:, None], 1 / (1 - power)
    runs = eco.ensemble(model, {"x": starts[:, 0]}, [life / 2, 3 * life])
    expected = np.maximum(starts ** (1 - power) - runs.t / life, 0) ** life
    assert_allclose(runs["x"], expected, rtol=1e-6, atol=1e-12)


def test_negative_states(batched):
    model = eco.Model({"x": "v", "v": "-x", "z": "-z"}, {}, nonnegative=False)
    starts = np.linspace(-2, 2, 41)
    runs = eco.ensemble(model, {"x": starts, "v": 0, "z": starts}, [10])
    assert_allclose(runs.final["x"], starts * np.cos(10), rtol=1e-7)
    assert_allclose(runs.final["z"], starts * np.exp(-10), rtol=1e-7)


def test_stiff_members_are_finished_too():
    model = eco.Model({"x": "-k*(x - 2 - sin(t)) + cos(t)"}, {"k": 1})
    runs = eco.ensemble(model, {"x": 2}, [20], parameters={"k": np.geomspace(0.1, 1e8, 40)})
    assert_allclose(runs.final["x"], 2 + np.sin(20), rtol=1e-7)


@pytest.mark.parametrize("tolerance", [None, 1e-8])
def test_a_quick_follower_costs_a_slow_cycle_no_digits(tolerance, batched):
    model = eco.Model({"x": "v", "v": "-x", "z": "k*(3 + x - z) + v"}, {"k": 1}, nonnegative=False)
    k = np.geomspace(2, 40, 30)
    runs = eco.ensemble(
        model, {"x": 1, "v": 0, "z": 4}, [7, 7.01, 60], parameters={"k": k}, tolerance=tolerance
    )
    for follower in (runs["z"], 3 + runs["x"]):
        assert np.abs(follower / (3 + np.cos(runs.t)) - 1).max() < 1e4 * (tolerance or 1e-11)


def test_errors_are_not_frozen_in_when_a_quick_state_stops_relaxing():
    rate = "cos(c) - k*(x - 2 - sin(c))*(1 - tanh(200*(c - 9)))/2"
    model = eco.Model({"x": rate, "c": "1"}, {"k": 1})
    runs = eco.ensemble(model, {"x": 2, "c": 0}, [12], parameters={"k": np.geomspace(3, 100, 40)})
    assert_allclose(runs.final["x"], 2 + np.sin(12), rtol=1e-6)


def test_the_coefficients_have_their_orders():
    step, fifth, third = TABLEAU[STAGES:]
    for weights, order in [(step, 8), (step - fifth, 5), (step - third, 3)]:
        for k in range(1, order + 1):
            assert weights @ NODES ** (k - 1) == pytest.approx(1 / k, abs=1e-13)
            chain = np.linalg.matrix_power(TABLEAU[:STAGES], k - 1).sum(axis=1)
            assert weights @ chain == pytest.approx(1 / math.factorial(k), abs=1e-13)


def test_a_batch_sees_narrow_terms_by_itself():
    model = eco.Model({"x": "-1e3*exp(-(1e3*(t - T))^2)*x"}, {"T": 1})
    problem = Problem(system_of(model), np.linspace([10], [990], 300).T, np.ones((1, 300)), "x")
    final = members.solve_batch(problem, np.array([1000.0]))[0, :, 0]
    assert np.isfinite(final).sum() > 150
    assert_allclose(final[np.isfinite(final)], np.exp(-np.sqrt(np.pi)), rtol=1e-7)


@pytest.mark.parametrize("count", [1, 30])
def test_the_times_chosen_are_never_in_step_with_the_seasons(count):
    model = eco.Model({"N": "N*(1 + 0.9*sin(2*pi*t) - N)"})
    runs = eco.ensemble(model, {"N": np.linspace(0.5, 2, count)}, 200)
    # 1/N follows a linear equation, whose periodic solution is this integral.
    t, s = np.linspace(0, 1, 201)[:, None], np.linspace(0, 40, 8001)
    rise = 0.9 / (2 * np.pi) * (np.cos(2 * np.pi * (t - s)) - np.cos(2 * np.pi * t))
    swing = np.ptp(1 / np.trapezoid(np.exp(-s - rise), s))
    assert_allclose(np.ptp(runs["N"][:, runs.t > 100], axis=1), swing, rtol=0.02)


def test_a_few_members_at_many_times_are_not_made_to_land_on_each(monkeypatch):
    monkeypatch.delattr(members, "solve_batch")
    runs = eco.ensemble(LOGISTIC, {"N": np.linspace(0.1, 2, 20)}, np.linspace(0, 9, 20_000))
    assert_allclose(runs["N"], logistic(runs["N"][:, :1], 1, runs.t), rtol=1e-8)


def test_long_runs_at_many_times_are_solved_together(monkeypatch):
    alone, solve = [], members.solve
    monkeypatch.setattr(members, "solve", lambda *run: alone.append(run) or solve(*run))
    model, w = eco.Model({"N": "w*N*cos(w*t)"}, {"w": 1}), np.linspace(1, 2, 50)
    runs = eco.ensemble(model, {"N": 1}, np.linspace(0, 500, 600), parameters={"w": w})
    assert_allclose(runs["N"], np.exp(np.sin(w[:, None] * runs.t)), rtol=1e-6)
    assert len(alone) < 10


def test_a_failed_step_leaves_nothing_behind():
    stepper, u = Stepper(1, 1), np.ones((1, 1))
    stepper.attempt(u, lambda stage, point, out: out.fill(np.nan))
    change = stepper.attempt(u, lambda stage, point, out: np.multiply(point, 0.1, out))[0]
    assert_allclose(change, np.expm1(0.1), rtol=1e-12)


def test_members_may_switch_at_different_times(batched):
    model = eco.Model({"x": "-x if 5 < t < T else 0"}, {"T": 6})
    T = np.append(np.repeat([5.001, 7], 20), [6, 8, 9])
    runs = eco.ensemble(model, {"x": 1}, [100], parameters={"T": T})
    assert_allclose(runs.final["x"], np.exp(5 - T), rtol=1e-8)


def test_a_member_that_fails_spoils_only_itself():
    starts = np.append(np.linspace(0.1, 0.9, 30), [2, 4])
    with pytest.warns(eco.IncompleteWarning, match="2 of 32 members failed"):
        runs = eco.ensemble(eco.Model({"x": "x^2"}, {}), {"x": starts}, [0, 1])
    assert_array_equal(runs.failed, starts > 1)
    assert np.isnan(runs["x"][30:]).all()
    assert "without bound near t = 0.25" in runs.failures[31]
    assert_allclose(runs.final["x"][:30], 1 / (1 / starts[:30] - 1), rtol=1e-7)
    assert "2 failed" in repr(runs)


def test_undefined_and_negative_members_are_marked():
    model = eco.Model({"x": "log(a)"}, {"a": 1})
    a = np.append([-1, 0, 0.1], np.linspace(0.5, 3, 30))
    with pytest.warns(eco.IncompleteWarning):
        runs = eco.ensemble(model, {"x": 1}, [1], parameters={"a": a})
    assert list(runs.failures) == [0, 1, 2]
    assert "negative" in runs.failures[2]
    assert_allclose(runs.final["x"][3:], 1 + np.log(a[3:]), rtol=1e-9)


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        ([1, 2], {"parameters": {"K": [1, 2, 3]}}, "do not broadcast"),
        ([1, 2], {"members": 3}, "do not broadcast"),
        ([], {}, "empty"),
        ([1, -1], {}, "negative"),
        (1, {"parameters": {"k": [1]}}, "Did you mean 'K'"),
        (1, {"parameters": {"K": [1, np.nan]}}, "finite"),
        (1, {"members": 0}, "members"),
        (1, {"members": 10**8}, "fewer times"),
        (1, {"executor": 4}, "executor"),
    ],
)
def test_bad_input_is_refused(start, options, message):
    with pytest.raises(eco.ModelError, match=message):
        eco.ensemble(LOGISTIC, {"N": start}, 10, **options)


def noisy_runs(executor):
    return eco.ensemble(
        PREDATION,
        {"R": 1, "C": 0.5},
        [5, 20],
        parameters={"K": np.linspace(2, 5, 100)},
        noise={"a": eco.Noise(0.1, 4)},
        seed=3,
        executor=executor,
    )


def test_a_process_pool_gives_the_serial_answer(monkeypatch):
    monkeypatch.setattr(implementation, "CHUNK_MEMBERS", 32)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(noisy_runs(pool).y, noisy_runs(None).y)


def test_a_dask_cluster_gives_the_serial_answer(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(implementation, "CHUNK_MEMBERS", 32)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        assert_array_equal(noisy_runs(client.get_executor()).y, noisy_runs(None).y)


def test_noise_does_not_depend_on_the_chunks(monkeypatch):
    whole = noisy_runs(None)
    monkeypatch.setattr(implementation, "CHUNK_MEMBERS", 31)
    pieces = noisy_runs(None)
    assert_array_equal(pieces.noise["a"], whole.noise["a"])
    assert_allclose(pieces.y, whole.y, rtol=1e-7)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-20, 20), st.floats(-20, 20), st.booleans())
def test_units_and_order_do_not_matter(resource_power, consumer_power, reverse):
    def scaled(R, C, reverse):
        equations = dict(list(PREDATION.equations.items())[:: -1 if reverse else 1])
        model = eco.Model(equations, {"K": 1, "a": R / C, "b": 1, "H": R})
        K = R * np.linspace(2, 6, 20)
        final = eco.ensemble(model, {"R": R, "C": C}, [30], parameters={"K": K}).final
        return final["R"] / R, final["C"] / C

    assert_allclose(
        scaled(10**resource_power, 10**consumer_power, reverse), scaled(1, 1, False), rtol=1e-7
    )


def test_members_that_finish_early_keep_their_final_state(batched):
    speeds = np.geomspace(0.1, 30, 500)
    model = eco.Model({"x": "w*y", "y": "-w*x"}, {"w": 1}, nonnegative=False)
    runs = eco.ensemble(model, {"x": 0, "y": 1}, [3], parameters={"w": speeds})
    assert_allclose(runs.final["x"], np.sin(3 * speeds), atol=1e-7)
