"""Several series, a variance for each state, and rival answers, against closed forms and SciPy."""

import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit, minimize

import ecolib as eco

LOGISTIC = eco.Model({"N": "r*N*(1 - N/K)"}, {"r": 1, "K": 1})
CHAIN = eco.Model({"a": "-k1*a", "b": "k1*a - k2*b"}, {"k1": 1, "k2": 1})
DAYS = np.arange(16.0)


def noise(count, sd, seed=1):
    return sd * np.random.default_rng(seed).standard_normal(count)


def logistic(t, r, K, start):
    return K / (1 + (K / start - 1) * np.exp(-r * t))


def both(_, r, K, first, second):
    return np.log([logistic(DAYS, r, K, first), logistic(DAYS, r, K, second)]).ravel()


COUNTS = np.exp(both(None, 0.8, 500, 2, 100) + noise(32, 0.1))
FLASKS = [pd.DataFrame({"t": DAYS, "N": counts}) for counts in COUNTS.reshape(2, 16)]
STACKED = pd.concat(FLASKS, keys=["A", "B"], names=["flask", None])


@pytest.mark.parametrize("delay", [0, 2000])
def test_series_share_parameters_and_have_a_start_each(delay):
    best, covariance = curve_fit(both, None, np.log(COUNTS), [0.8, 500, 2, 100], ftol=1e-14)
    fit = eco.fit(LOGISTIC, [FLASKS[0], (DAYS + delay, COUNTS[16:])], errors="log")
    assert fit.keys() == ("r", "K", "N in series 1", "N in series 2")
    assert list(fit.estimates.values()) == pytest.approx(best, rel=1e-5)
    errors = np.sqrt(np.diag(covariance))
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert fit.residuals["N"] == pytest.approx(np.log(COUNTS) - both(None, *best), abs=1e-5)
    first, second = pickle.loads(pickle.dumps(fit)).predict([delay + 2])
    assert first["N"] == pytest.approx(logistic(delay + 2, *best[:3]), rel=1e-5)
    assert second["N"] == pytest.approx(logistic(2, *best[[0, 1, 3]]), rel=1e-5)


def test_a_list_of_indexed_columns_is_several_series():
    columns = [flask.set_index("t")["N"] for flask in FLASKS]
    assert dict(eco.fit(LOGISTIC, columns)) == dict(eco.fit(LOGISTIC, FLASKS))


def test_series_may_know_different_starts_and_see_different_states():
    a, b = np.exp(-0.9 * DAYS), 0.9 / 0.7 * (np.exp(-0.2 * DAYS) - np.exp(-0.9 * DAYS))
    tables = [{"t": DAYS, "a": 3 * a}, {"t": DAYS, "b": 10 * b}]
    fit = eco.fit(CHAIN, tables, start=[{"b": 0}, {"a": 10, "b": 0}])
    assert dict(fit) == pytest.approx({"k1": 0.9, "k2": 0.2, "a in series 1": 3}, rel=1e-6)


@pytest.mark.parametrize(
    "data",
    [
        STACKED,
        STACKED.reset_index("flask").sort_values("t"),
        {"t": np.append(DAYS, DAYS + 0.5), "N": COUNTS, "flask": [1] * 16 + [2] * 16},
    ],
    ids=["index", "interleaved", "staggered"],
)
def test_stacked_series_are_not_taken_for_one(data):
    with pytest.raises(eco.ModelError, match=r"grouped by 'flask'.*groupby\(\['flask'\]\)"):
        eco.fit(LOGISTIC, data)


def test_a_column_that_only_describes_the_rows_is_no_grouping():
    data = {"t": DAYS, "N": logistic(DAYS, 0.8, 500, 2), "observer": ["Ada", "Ben"] * 8}
    assert eco.fit(LOGISTIC, data)["r"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (LOGISTIC, [FLASKS[0], {"day": DAYS, "N": DAYS}], {}, "In series 2: .* no column 't'"),
        (LOGISTIC, FLASKS, {"start": [{"N": 2}]}, "2 series, but start lists 1"),
        (LOGISTIC, FLASKS, {"bounds": {"N in series 3": (0, 1)}}, "Unknown estimate"),
        ("N = a*t", FLASKS, {"estimate": "a"}, "one table"),
    ],
)
def test_bad_series_are_refused(model, data, options, message):
    with pytest.raises(eco.ModelError, match=message):
        eco.fit(model, data, **options)


def test_each_state_has_its_own_variance_of_logarithms():
    # Two regressions with one slope. The precise state all but settles it.
    model = eco.Model({"R": "r*R", "C": "r*C"}, {"r": 1})
    logs = 0.2 * DAYS + np.array([noise(16, 0.4), noise(16, 0.004, seed=2)])
    t, centred = DAYS - DAYS.mean(), logs - logs.mean(axis=1, keepdims=True)
    best = minimize(
        lambda r: 16 * np.log(np.mean((centred - r * t) ** 2, axis=1)).sum(),
        0.2,
        method="Nelder-Mead",
        tol=1e-10,
    )
    variance = np.sum((centred[1] - best.x * t) ** 2) / 14
    fit = eco.fit(model, (DAYS, *np.exp(logs)), errors="log")
    assert fit["r"] == pytest.approx(best.x[0], rel=1e-6)
    assert fit.standard_errors["r"] == pytest.approx(np.sqrt(variance / (t @ t)), rel=1e-3)
    assert (fit.k, fit.aicc) == pytest.approx((5, best.fun + 10 + 60 / 26))


def test_a_state_that_is_seldom_seen_shares_the_variance_of_logarithms():
    model = eco.Model({"R": "r*R", "C": "r*C"}, {"r": 1})
    counts = np.exp(0.2 * DAYS + noise(16, 0.1))
    fit = eco.fit(model, (DAYS, counts, np.where(DAYS == 3, 5, np.nan)), errors="log")
    assert (fit.k, fit["r"]) == pytest.approx((4, np.polyfit(DAYS, np.log(counts), 1)[0]))


@pytest.mark.parametrize("guess", [(1, 0.1), (0.1, 1), (30, 20)])
@pytest.mark.parametrize("start", [None, {"b": 0}])
def test_two_answers_that_fit_equally_well_are_both_given(guess, start):
    def middle(t, k1, k2, a, b=0):
        return a * k1 / (k1 - k2) * (np.exp(-k2 * t) - np.exp(-k1 * t)) + b * np.exp(-k2 * t)

    truth = [0.9, 0.2, 10] if start else [0.9, 0.2, 10, 1]
    y = middle(DAYS, *truth) + noise(16, 0.05)
    rates = curve_fit(middle, DAYS, y, truth)[0][:2]
    model = CHAIN.with_parameters(k1=guess[0], k2=guess[1])
    with pytest.warns(eco.IncompleteWarning, match="Two answers fit equally well"):
        fit = eco.fit(model, {"t": DAYS, "b": y}, start=start)
    assert sorted([fit["k1"], fit["k2"]]) == pytest.approx(sorted(rates), rel=1e-4)
    other = re.search(r"k1 = (\S+), k2 = (\S+) ", fit.notes[0]).groups()
    assert list(map(float, other)) == pytest.approx([fit["k2"], fit["k1"]], rel=1e-3)


@pytest.mark.parametrize("origin", [0, 1975])
def test_the_period_of_a_forcing_is_found_for_any_origin(origin):
    model = eco.Model({"N": "N*(1 + a*sin(2*pi*t/P + phi) - N)"}, {"a": 0.1, "P": 1, "phi": 1})
    t = np.arange(40.0)

    def rate(t, N):
        return N * (1 + 0.6 * np.sin(2 * np.pi * t / 4.2 + 2) - N)

    y = solve_ivp(rate, (0, 39), [0.5], "DOP853", t, rtol=1e-11, atol=1e-11).y[0]
    fit = eco.fit(model, (t + origin, y))
    assert (fit["a"], fit["P"], fit["N"]) == pytest.approx((0.6, 4.2, 0.5), rel=1e-6)
    shift = fit["phi"] + 2 * np.pi * origin / 4.2 - 2
    assert np.cos(shift) == pytest.approx(1)


@pytest.mark.parametrize("origin", [0, 1975])
def test_a_trend_in_a_map_is_found_for_any_origin(origin):
    model = eco.Map({"N": "N*exp(a*exp(b*t) - c*N)"}, {"a": 1, "b": 0.01, "c": 1})
    counts = [20.0]
    for t in range(30):
        counts.append(counts[-1] * np.exp(0.3 * np.exp(0.05 * t) - 0.004 * counts[-1]))
    fit = eco.fit(model, (np.arange(31) + origin, counts))
    assert (fit["b"], fit["c"], fit["N"]) == pytest.approx((0.05, 0.004, 20), rel=1e-6)
    assert np.log(fit["a"]) == pytest.approx(np.log(0.3) - 0.05 * origin, rel=1e-6)


@pytest.mark.parametrize("origin", [0, 1975])
def test_a_trend_in_an_observed_term_is_found_for_any_origin(origin):
    guess = {"r": 1, "K": 1, "q": 1, "g": 0.01}
    model = eco.Model({"N": "r*N*(1 - N/K)"}, guess, where={"catch": "q*exp(g*t)*N"})
    N = 500 / (1 + 49 * np.exp(-0.6 * DAYS))
    fit = eco.fit(model, {"t": DAYS + origin, "N": N, "catch": 0.02 * np.exp(0.1 * DAYS) * N})
    assert (fit["r"], fit["K"], fit["g"]) == pytest.approx((0.6, 500, 0.1), rel=1e-6)
    assert np.log(fit["q"]) == pytest.approx(np.log(0.02) - 0.1 * origin, rel=1e-6)


def test_fits_on_threads_agree_and_leave_the_warning_filters_alone():
    def estimates(flask):
        return dict(eco.fit(LOGISTIC, flask, errors="log"))

    alone, filters = list(map(estimates, FLASKS)), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(estimates, FLASKS * 2)) == alone * 2
    assert warnings.filters == filters


@pytest.mark.parametrize("search", [True, False])
def test_a_good_guess_is_refined_though_each_run_is_long(search):
    # Some 130 cycles lie between 20 counts.
    model = eco.Model({"x": "w*y", "y": "-w*x"}, {"w": 8.002}, nonnegative=False)
    t = np.append(0, np.sort(np.random.default_rng(1).uniform(0, 100, 19)))
    fit = eco.fit(model, {"t": t, "x": np.sin(8 * t)}, start={"x": 0, "y": 1}, search=search)
    assert fit["w"] == pytest.approx(8, rel=1e-8)
