"""Waves, far origins and rival answers. Expected values come from regression or from SciPy."""

import warnings

import numpy as np
import pytest
import sympy
from scipy.optimize import curve_fit
from scipy.stats import linregress

import ecolib as eco

WAVE = "y = m + A*sin(2*pi*t/P + phi)"
T = np.arange(60.0)
YEARS = np.arange(1975.0, 2021)
ORIGINS = [0, 1975, 2_460_000]


def noise(count, sd, seed=1):
    return sd * np.random.default_rng(seed).standard_normal(count)


def wave(t, m, A, P, phi):
    return m + A * np.sin(2 * np.pi * t / P + phi)


def reference(function, t, y, truth):
    best, covariance = curve_fit(function, t, y, truth, xtol=1e-13, ftol=1e-13)
    return best, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize("period", [2.3, 4.2, 11, 90])
@pytest.mark.parametrize("unit", [1, 86_400])
def test_a_wave_is_found_with_no_guesses(period, unit):
    y = wave(T, 50, 30, period, 1) + noise(60, 5)
    best, errors = reference(wave, T, y, [50, 30, period, 1])
    fit, units = eco.fit(WAVE, (T * unit, y), ["m", "A", "P", "phi"]), np.array([1, 1, unit, 1])
    assert list(fit.estimates.values()) / units == pytest.approx(best, rel=1e-5)
    assert list(fit.standard_errors.values()) / units == pytest.approx(errors, rel=1e-3)


@pytest.mark.parametrize("estimate", [["m", "A", "P", "phi"], {"m": 1, "A": 1, "P": 1, "phi": 1}])
def test_an_exact_wave_is_not_taken_for_its_alias(estimate):
    fit = eco.fit(WAVE, (T, wave(T, 50, 30, 4.2, 1)), estimate)
    assert list(fit.estimates.values()) == pytest.approx([50, 30, 4.2, 1])


def test_an_alias_can_be_asked_for():
    data, names = (T, wave(T, 50, 30, 4.2, 1)), ["m", "A", "P", "phi"]
    assert eco.fit(WAVE, data, names, bounds={"P": (1.1, 1.9)})["P"] == pytest.approx(1.3125)
    with pytest.warns(eco.IncompleteWarning, match=r"The other has P = 4\.2\."):
        fit = eco.fit(WAVE, data, {"m": 50, "A": 30, "P": 1.31, "phi": 2})
    assert fit["P"] == pytest.approx(1.3125)


# Far from the origin, A and B are indeed uncertain.
@pytest.mark.filterwarnings("ignore:The data cannot separate A and B")
@pytest.mark.parametrize(
    ("formula", "names", "origin"),
    [
        *((WAVE, "m A P phi", origin) for origin in ORIGINS),
        *(("y = m + A*cos(2*pi*(t - peak)/P)", "m A P peak", origin) for origin in ORIGINS),
        *(("y = m + A*sin(2*pi*t/P) + B*cos(2*pi*t/P)", "m A B P", year) for year in (0, 1975)),
    ],
)
def test_a_period_is_the_same_for_any_origin_and_any_way_of_writing(formula, names, origin):
    y = wave(T, 50, 30, 4.2, 1) + noise(60, 5)
    best, errors = reference(wave, T, y, [50, 30, 4.2, 1])
    fit = eco.fit(formula, (T + origin, y), names.split())
    assert fit["P"] == pytest.approx(best[2], rel=1e-6)
    assert fit.standard_errors["P"] == pytest.approx(errors[2], rel=1e-3)
    assert fit.predict(T + origin) == pytest.approx(wave(T, *best), abs=1e-2)


def test_a_phase_is_reported_in_the_users_terms():
    y = wave(YEARS, 50, 30, 9.6, 4) + noise(46, 2)
    fit = eco.fit(WAVE, (YEARS, y), ["m", "A", "P", "phi"], bounds={"phi": (0, 2 * np.pi)})
    assert 0 <= fit["phi"] <= 2 * np.pi
    assert wave(YEARS, *fit.estimates.values()) == pytest.approx(fit.predict(YEARS))

    def peaked(t, m, A, P, peak):
        return m + A * np.cos(2 * np.pi * (t - peak) / P)

    y = peaked(YEARS, 50, 30, 9.6, 2011) + noise(46, 2)
    best, errors = reference(peaked, YEARS, y, [50, 30, 9.6, 2011])
    guess = {"m": 1, "A": 1, "P": 10, "peak": 2010}
    fit = eco.fit("y = m + A*cos(2*pi*(t - peak)/P)", (YEARS, y), guess)
    assert list(fit.estimates.values()) == pytest.approx(best, rel=1e-6)
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-3)


def test_a_damped_wave_on_a_trend_is_found_from_uneven_samples():
    def curve(t, m, b, A, d, w, phi):
        return m + b * t + A * np.exp(-d * t) * np.cos(w * t + phi)

    t = np.sort(np.random.default_rng(3).uniform(0, 200, 500))
    y = curve(t, 5, 0.1, 3, 0.01, 2.7, -2) + noise(500, 0.5)
    formula = "y = m + b*t + A*exp(-d*t)*cos(w*t + phi)"
    fit = eco.fit(formula, (t, y), ["m", "b", "A", "d", "w", "phi"])
    best = reference(curve, t, y, [5, 0.1, 3, 0.01, 2.7, -2])[0]
    assert list(fit.estimates.values()) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("estimate", [["a", "r"], {"a": 100 * np.exp(-0.03 * 1975), "r": 0.03}])
@pytest.mark.parametrize("bounds", [None, {"a": (0, None)}])
def test_growth_in_calendar_years_is_a_regression_of_logarithms(estimate, bounds):
    y = 100 * np.exp(0.03 * (YEARS - 1975) + noise(46, 0.01))
    line = linregress(YEARS, np.log(y))
    fit = eco.fit("y = a*exp(r*t)", (YEARS, y), estimate, errors="log", bounds=bounds)
    assert (np.log(fit["a"]), fit["r"]) == pytest.approx((line.intercept, line.slope))
    assert fit.standard_errors["r"] == pytest.approx(line.stderr)
    assert fit.standard_errors["a"] / fit["a"] == pytest.approx(line.intercept_stderr)


def test_a_value_at_year_zero_that_no_float_can_hold_does_not_spoil_the_rate():
    y = np.exp(0.7 * (YEARS - 1975) + noise(46, 0.05))
    line = linregress(YEARS, np.log(y))
    with pytest.warns(eco.IncompleteWarning, match="a is beyond the range"):
        fit = eco.fit("y = a*exp(r*t)", (YEARS, y), ["a", "r"], errors="log")
    assert (fit["r"], fit.standard_errors["r"]) == pytest.approx((line.slope, line.stderr))
    assert np.log(fit.predict(2000)) == pytest.approx(line.intercept + 2000 * line.slope)


@pytest.mark.parametrize("origin", [0, 1975])
@pytest.mark.parametrize(
    ("formula", "third"),
    [
        ("y = K/(1 + exp(-r*(t - half)))", "half"),
        ("y = K/(1 + exp(a - r*t))", "a"),
        ("y = K/(1 + c*exp(-r*t))", "c"),
        ("y = K/(1 + (K/N0 - 1)*exp(-r*t))", "N0"),
        ("y = K*N0*exp(r*t)/(K + N0*(exp(r*t) - 1))", "N0"),
        ("y = K*N0/(N0 + (K - N0)*exp(-r*t))", "N0"),
    ],
)
def test_a_logistic_curve_is_the_same_for_any_origin_and_way_of_writing(formula, third, origin):
    def logistic(t, K, r, half):
        return K / (1 + np.exp(-r * (t - half)))

    y = logistic(T, 500, 0.2, 25) + noise(60, 10)
    best, errors = reference(logistic, T, y, [500, 0.2, 25])
    fit = eco.fit(formula, (T + origin, y), ["K", "r", third])
    assert (fit["K"], fit["r"]) == pytest.approx(best[:2], rel=1e-6)
    assert [fit.standard_errors[name] for name in "Kr"] == pytest.approx(errors[:2], rel=1e-3)
    assert 0 < fit.standard_errors[third] < np.inf


def test_a_start_that_is_written_twice_has_the_interval_of_one_written_once():
    y = 500 / (1 + np.exp(-0.2 * (T - 25))) + noise(60, 10)
    once, twice = (
        eco.fit(formula, (T + 1975, y), ["K", "r", "N0"])
        for formula in ("y = K/(1 + (K/N0 - 1)*exp(-r*t))", "y = K*N0/(N0 + (K - N0)*exp(-r*t))")
    )
    assert np.log(twice.interval("N0")) == pytest.approx(np.log(once.interval("N0")), rel=1e-4)


@pytest.mark.filterwarnings("ignore:The value of .* is beyond the range of a float")
@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("K*exp(log(N0/K)*exp(-r*t))", {"K": 500, "N0": 5, "r": 0.12}),
        ("K*(N0/K)**exp(-r*t)", {"K": 500, "N0": 5, "r": 0.12}),
        ("(a + b*t)*exp(-r*t)", {"a": 3, "b": 2, "r": 0.12}),
        ("a*exp(b*t + r*t**2)", {"a": 1, "b": 0.3, "r": -0.008}),
    ],
)
def test_a_formula_that_keeps_its_form_is_the_same_in_calendar_years(formula, truth):
    curve = sympy.lambdify(["t", *truth], formula)
    exact = curve(T, *truth.values())
    y = exact + noise(60, 0.02 * exact.std())
    best, errors = reference(curve, T, y, list(truth.values()))
    fit = eco.fit(f"y = {formula}", (T + 1975, y), list(truth))
    assert (fit["r"], fit.standard_errors["r"]) == pytest.approx((best[2], errors[2]), rel=1e-4)
    assert fit.predict(T + 1975) == pytest.approx(curve(T, *best), abs=1e-4 * exact.max())


@pytest.mark.parametrize(
    "formula",
    [
        "a*b/(b + (a - b)*exp(-c*t)) + d",
        "(a + b*t)*exp(-c*t) + d*b",
        "a + b*t + c*t**2 + d*exp(-(t - 33)**2)",
        "a + b*t + c*t**2*d*abs(t - 33)",
        "a + b*t + c*t**2 + 1e-14*d*t**9",
        "a + b*t/(c + t) + d",
        "exp(-d*t)*(a*cos(c*t) + b*sin(c*t))",
        "a + b*t + c*t**2 + d*sin(t + a)",
    ],
)
def test_moving_the_origin_never_changes_what_a_formula_means(formula):
    """Some terms are too small or too far away to show near zero, and some unknowns are shared."""
    t, truth = 30 + T / 10, {"a": 2, "b": 0.5, "c": 0.1, "d": 0.03}
    curve = sympy.lambdify(["t", *truth], formula)
    y = curve(t, *truth.values())
    with warnings.catch_warnings(action="ignore", category=eco.IncompleteWarning):
        fit = eco.fit(f"y = {formula}", (t, y), truth, search=False)
    assert fit.predict(t) == pytest.approx(y, rel=1e-6)
    assert curve(t, *fit.estimates.values()) == pytest.approx(y, rel=1e-6)


def test_a_product_whose_every_factor_has_two_predictors_is_fitted_as_it_stands():
    x, z = T + 1, 1 + T % 7
    data = {"x": x, "z": z, "y": 3 + (x + z) ** np.cos(x * z)}
    assert eco.fit("y = a + exp(log(x + z)*cos(x*z))", data, ["a"])["a"] == pytest.approx(3)


def test_a_wave_with_no_free_phase_is_found_in_calendar_years():
    y = wave(YEARS, 5, 2, 9.6, 0)
    fit = eco.fit("y = m + A*sin(2*pi*t/P)", (YEARS, y), ["m", "A", "P"])
    assert list(fit.estimates.values()) == pytest.approx([5, 2, 9.6])


@pytest.mark.parametrize("origin", [0, 1975])
def test_a_parabola_has_the_same_curvature_for_any_origin(origin):
    y = 3 + T - 0.02 * T**2 + noise(60, 1)
    best, covariance = np.polyfit(T, y, 2, cov=True)
    fit = eco.fit("y = a + b*t + c*t^2", (T + origin, y), ["a", "b", "c"])
    assert fit["c"] == pytest.approx(best[0], rel=1e-5)
    assert fit.standard_errors["c"] == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-3)


def test_a_coefficient_is_found_far_from_any_natural_size():
    y = 1e-20 * YEARS**6.5 * np.exp(noise(46, 0.02))
    line = linregress(np.log(YEARS), np.log(y))
    fit = eco.fit("y = a*t^b", (YEARS, y), ["a", "b"], errors="log")
    assert (fit["b"], fit.standard_errors["b"]) == pytest.approx((line.slope, line.stderr))


def test_a_squared_wave_is_found_in_a_long_record():
    t = np.arange(2_000.0)
    fit = eco.fit(
        "y = A*sin(pi*t/P + phi)^2", (t, 2 * np.sin(np.pi * t / 7.3 + 1) ** 2), ["A", "P", "phi"]
    )
    assert (fit["A"], fit["P"]) == pytest.approx((2, 7.3))


def test_a_bound_on_an_intercept_holds():
    x = T + 10
    with pytest.warns(eco.IncompleteWarning, match="a at a bound"):
        fit = eco.fit("y = a + b*x", (x, 2 * T), ["a", "b"], bounds={"a": (0, None)})
    assert (fit["a"], fit["b"]) == pytest.approx((0, 2 * T @ x / (x @ x)), abs=1e-6)


def test_a_good_guess_is_refined_where_no_search_would_find_it():
    def chirp(t, A, c):
        return A * np.sin(c * t**2)

    t = np.linspace(0, 100, 3_000)
    y = chirp(t, 2, 0.31) + noise(3_000, 0.5)
    fit = eco.fit("y = A*sin(c*t^2)", (t, y), {"A": 1, "c": 0.31005})
    assert list(fit.estimates.values()) == pytest.approx(reference(chirp, t, y, [2, 0.31])[0])


def test_without_a_search_a_guess_is_refined_within_its_own_valley():
    y = wave(T, 50, 30, 4.2, 1) + wave(T, 0, 10, 11, 0)
    guess = {"m": 50, "A": 10, "P": 11, "phi": 0}
    best = reference(wave, T, y, list(guess.values()))[0]
    fit = eco.fit(WAVE, (T, y), guess, search=False)
    assert list(fit.estimates.values()) == pytest.approx(best, rel=1e-5)
    assert eco.fit(WAVE, (T, y), guess)["P"] == pytest.approx(4.2, rel=0.01)


def test_a_curve_whose_rates_can_change_places_says_so():
    t = T / 3
    y = 10 * 0.9 / (0.2 - 0.9) * (np.exp(-0.9 * t) - np.exp(-0.2 * t))
    formula = "y = D*k1/(k2 - k1)*(exp(-k1*t) - exp(-k2*t))"
    with pytest.warns(eco.IncompleteWarning, match=r"other has D = 45, k1 = 0\.2 and k2 = 0\.9\."):
        fit = eco.fit(formula, (t, y), {"D": 5, "k1": 1, "k2": 0.1})
    assert list(fit.estimates.values()) == pytest.approx([10, 0.9, 0.2])


@pytest.mark.parametrize("origin", [0, 1975])
@pytest.mark.parametrize("degree", [3, 4])
def test_a_polynomial_is_the_same_for_any_origin(origin, degree):
    y = np.sin(T / 8) + np.random.default_rng(0).normal(0, 0.1, len(T))
    names = [f"c{k}" for k in range(degree + 1)]
    formula = "y = c0 - " + " + ".join(f"c{k}*t^{k}" for k in range(1, degree + 1))
    fit, expected = eco.fit(formula, (T + origin, y), names), np.polynomial.Polynomial.fit
    best = expected(T + origin, y, degree)
    assert fit.predict(T + origin) == pytest.approx(best(T + origin), abs=1e-6)
    signs = [1, -1, *[1] * (degree - 1)]
    assert list(fit.estimates.values()) == pytest.approx(best.convert().coef * signs, rel=1e-4)
