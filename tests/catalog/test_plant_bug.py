import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

import ecolib as eco
from ecolib.catalog import plant_bug

# Adults on the first six of these days, and nymphs on the last two. The values come from another
# form of the model: 24 equations with state-dependent delays, solved by jitcdde at rtol 1e-9.
ADULT_DAYS, NYMPH_DAYS = [60, 180, 300, 365, 730, 3650], [90, 220]
REFERENCE = {
    ("C", 1986): [0.35624, 3.0622, 15.930, 19.081, 155.22, 148.09, 20.748, 109.38],
    ("C", 2011): [0.39447, 3.3792, 15.443, 16.884, 171.02, 154.99, 21.929, 103.75],
    ("T", 1986): [0.56010, 2.3460, 7.1245, 11.117, 140.47, 141.12, 16.820, 71.584],
    ("T", 2011): [0.58939, 2.0481, 6.4947, 8.6334, 141.46, 152.68, 13.481, 60.870],
    ("Q", 1986): [0.35624, 1.6989, 5.8702, 2.8524, 2.3272, 0.10172, 16.125, 50.861],
    ("Q", 2011): [0.39447, 1.9367, 5.6807, 2.9761, 4.3551, 14.761, 16.529, 45.538],
    ("TQ", 1986): [0.56010, 1.3556, 2.1844, 1.0249, 0.26734, 1.0026e-6, 11.501, 33.302],
    ("TQ", 2011): [0.58939, 1.1946, 1.8829, 0.97203, 0.42572, 1.2107e-4, 8.8098, 26.881],
    ("TQ+", 1986): [0.43932, 1.0421, 5.4656, 3.1137, 5.2261, 36.526, 17.208, 39.366],
}


@pytest.mark.parametrize(("tolerance", "rtol"), [(None, 3e-3), (1e-5, 6e-5)])
@pytest.mark.parametrize(("case", "expected"), REFERENCE.items())
def test_scenarios_match_the_delay_equations(case, expected, tolerance, rtol):
    cycle = plant_bug.life_cycle(*case)
    run = eco.simulate(cycle, plant_bug.start, np.arange(3651), tolerance=tolerance)
    adults = sum(run[stage] for stage in plant_bug.ADULTS)
    nymphs = sum(run[stage] for stage in plant_bug.NYMPHS)
    assert_allclose([*adults[ADULT_DAYS], *nymphs[NYMPH_DAYS]], expected, rtol=rtol)


def test_a_century_in_a_constant_environment_ends_at_the_steady_state():
    T = 294.5
    m = np.array([response(T) for response in plant_bug.development.values()])
    d = np.array([response(T) for response in plant_bug.mortality.values()])
    reached = np.exp(d / m - np.cumsum(d / m))
    time_alive = reached * -np.expm1(-d / m) / d
    breeders = np.log(plant_bug.fecundity(T) * time_alive[-1]) / plant_bug.competition(T)
    run = eco.simulate(plant_bug.life_cycle("C"), plant_bug.start, [36_500])
    assert breeders == pytest.approx(86.41337, rel=1e-6)
    assert_allclose(run.y[:, 0], breeders * time_alive / time_alive[-1], rtol=1e-3)


@pytest.mark.parametrize(
    ("scenario", "year", "expected"),
    [
        ("Q", 1986, 0.681),
        ("TQ", 1986, 0.210),
        ("TQ+", 1986, 1.659),
        ("Q", 2011, 1.328),
        ("TQ", 2011, 0.360),
        ("TQ+", 2011, 2.766),
    ],
)
def test_yearly_growth_factors(scenario, year, expected):
    assert plant_bug.life_cycle(scenario, year).growth_factor() == pytest.approx(expected, abs=1e-3)


def test_a_declining_population_shrinks_by_its_growth_factor_for_a_century():
    cycle = plant_bug.life_cycle("TQ")
    before, after = eco.simulate(cycle, plant_bug.start, [99 * 365, 100 * 365])["R"]
    assert 0 < after < 1e-60
    assert after / before == pytest.approx(cycle.growth_factor(), rel=1e-3)


@pytest.mark.parametrize(("laid", "days"), [(31, 97.66), (196, 69.50)])
def test_time_from_egg_to_adult(laid, days):
    assert plant_bug.life_cycle("TQ").timetable(laid)["N5"][0] - laid == pytest.approx(
        days, abs=0.01
    )


@pytest.mark.parametrize("arguments", [("QT",), ("TQ", 1987), ("TQ", [1986])])
def test_unknown_scenarios_and_years_are_refused(arguments):
    with pytest.raises(eco.ModelError):
        plant_bug.life_cycle(*arguments)


def test_a_season_must_keep_its_days_in_order():
    with pytest.raises(eco.ModelError, match="must rise"):
        plant_bug.Season(24, 38, 230, 227)


@pytest.mark.parametrize("kelvin", [292, 294.5, 297])
def test_the_first_complex_root_of_the_breeders_is_how_the_full_life_cycle_settles(kelvin):
    lasts = np.array([1 / rate(kelvin) for rate in plant_bug.development.values()])
    deaths = np.array([rate(kelvin) for rate in plant_bug.mortality.values()])
    # The derivative of the renewal equation. It adds a real root at -d, which the life cycle lacks.
    breeders = eco.Model(
        {"R": "S*b*(young*exp(-alpha*young) - exp(-d*span)*old*exp(-alpha*old)) - d*R"},
        {
            "b": plant_bug.fecundity(kelvin),
            "alpha": plant_bug.competition(kelvin),
            "S": np.exp(-deaths[:-1] @ lasts[:-1]),
            "wait": lasts[:-1].sum(),
            "span": lasts[-1],
            "d": deaths[-1],
        },
        where={"young": "R(t - wait)", "old": "R(t - wait - span)"},
    )
    (point,) = eco.equilibria(breeders).interior
    cycle = plant_bug.life_cycle("C").replace(temperature=kelvin)
    days = np.arange(4500)
    excess = eco.simulate(cycle, plant_bug.start, days, tolerance=1e-6)["R"] - point["R"]
    peaks = [day for day in find_peaks(excess)[0] if 1e-4 < excess[day] / point["R"] < 0.03]
    first, last = peaks[0], peaks[-1]
    decay = np.log(excess[last] / excess[first]) / (last - first)
    frequency = 2 * np.pi * (len(peaks) - 1) / (last - first)
    root = next(root for root in point.eigenvalues if root.imag)
    assert (root.real, abs(root.imag)) == pytest.approx((decay, frequency), rel=0.03)
