"""The bordered plant bug, *Largus californicus*, under seasonal temperature and food.

Johnson, C. (2013). *How interplay between positive and negative feedback influences the
persistence of consumer-resource and mutualistic interactions*, chapter 3. PhD dissertation, UCLA.

The stages are eggs ``E``, five nymphal instars ``N1`` to ``N5``, pre-reproductive adults ``P`` and
reproductive adults ``R``. Time is in days from the start of 1 January, in years of 365 days.
Temperature is in kelvin, taken as Celsius + 273 as in the dissertation.

The text we worked from has lost its equations, so the model is reconstructed from its prose. The
measurements, the thermal responses and the three numbers of each year's temperature are published,
except for these, which are chosen:

- all five instars share the published means of development and mortality over instars;
- ``P`` and ``R`` share the published mortality of adults;
- ageing in ``R`` (81 days at 23 °C, published) is as sensitive to temperature as maturing in ``P``;
- the sign of the temperature's phase, which puts the warmest day in August;
- the shape and dates of the food season;
- only ``R`` competes, and the founders are one reproductive adult in the first half of that stage.

`life_cycle` builds the whole model from these parts, which may also be used alone:

- ``fecundity`` and ``competition``, functions of temperature, and the ``measurements`` behind them;
- ``development`` and ``mortality``, a function of temperature for each stage;
- ``climates``, the temperature by year, and ``season``, the food, both functions of the day;
- ``scenarios``, what each label means, and ``start``, the founders;
- ``NYMPHS`` and ``ADULTS``, the names of those stages, and ``YEAR``, its length in days.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecolib.errors import ModelError
from ecolib.inputs import Floats, known_name, number, quoted
from ecolib.records import FrozenDict
from ecolib.solvers.life_cycle import LifeCycle

YEAR = 365
NYMPHS = ("N1", "N2", "N3", "N4", "N5")
ADULTS = ("P", "R")


@dataclass(frozen=True)
class Gaussian:
    r"""The thermal response :math:`k_{max} \exp(-(T - T_{opt})^2 / 2 s^2)`.

    Parameters
    ----------
    peak, optimum, width : float
        :math:`k_{max}`, :math:`T_{opt}` and :math:`s`.

    Examples
    --------
    >>> float(Gaussian(4.0, 296.9, 3.4)(296.9))
    4.0
    """

    peak: float
    optimum: float
    width: float

    def __call__(self, temperature: ArrayLike) -> Floats:
        return self.peak * np.exp(
            -0.5 * ((np.asarray(temperature) - self.optimum) / self.width) ** 2
        )


@dataclass(frozen=True)
class Arrhenius:
    r"""The thermal response :math:`k_{ref} \exp(A (1/T_{ref} - 1/T))`.

    Parameters
    ----------
    rate, reference, sensitivity : float
        :math:`k_{ref}`, :math:`T_{ref}` and :math:`A`, the last two in kelvin.

    Examples
    --------
    >>> float(Arrhenius(0.07, 296.3, 10_000)(296.3))
    0.07
    """

    rate: float
    reference: float
    sensitivity: float

    def __call__(self, temperature: ArrayLike) -> Floats:
        return self.rate * np.exp(
            self.sensitivity * (1 / self.reference - 1 / np.asarray(temperature))
        )


@dataclass(frozen=True)
class Climate:
    r"""The temperature :math:`m - a \cos(2 \pi t / 365 - \phi)` on day :math:`t`.

    Parameters
    ----------
    mean, amplitude, phase : float
        :math:`m`, :math:`a` and :math:`\phi`. A phase of :math:`0.2 \pi` makes day 219 the warmest.

    Examples
    --------
    >>> float(Climate(294, 3, 0.2*np.pi)(219))
    297.0
    """

    mean: float
    amplitude: float
    phase: float

    def __call__(self, t: ArrayLike) -> Floats:
        return self.mean - self.amplitude * np.cos(2 * np.pi * np.asarray(t) / YEAR - self.phase)


@dataclass(frozen=True)
class Season:
    """Food that rises from 0 to 1 and falls back each year, along half a cosine wave each time.

    Parameters
    ----------
    begins, full, fades, ends : float
        The days of the year on which the rise and the fall start and finish, in that order.

    Examples
    --------
    >>> Season(24, 38, 196, 227)([0, 31, 100, 300]).round(6)
    array([0. , 0.5, 1. , 0. ])
    """

    begins: float
    full: float
    fades: float
    ends: float

    def __post_init__(self) -> None:
        if not 0 <= self.begins < self.full <= self.fades < self.ends <= YEAR:
            raise ModelError(f"The days of {self} must rise, from 0 to at most {YEAR}.")

    def __call__(self, t: ArrayLike) -> Floats:
        days = (self.begins, self.full, self.fades, self.ends)
        return (1 - np.cos(np.pi * np.interp(np.mod(t, YEAR), days, (0, 1, 1, 0)))) / 2


# Fig 3-S1a: eggs per day, and the strength of competition with its standard error.
measurements = FrozenDict(
    {
        "celsius": (18, 23, 26, 30),
        "fecundity": (0.94, 3.7, 3.4, 0.62),
        "competition": (0.007, 0.018, 0.013, 0.005),
        "competition_error": (0.003, 0.003, 0.002, 0.003),
    }
)

fecundity = Gaussian(4.0, 296.9, 3.4)
competition = Gaussian(0.02, 296.3, 5.7)
development = FrozenDict(
    {
        "E": Arrhenius(0.07, 296.3, 10_000),
        **dict.fromkeys(NYMPHS, Arrhenius(0.08, 295.5, 5_600)),
        "P": Arrhenius(0.03, 294.6, 7_700),
        "R": Arrhenius(1 / 81, 296, 7_700),
    }
)
mortality = FrozenDict(
    {
        "E": Arrhenius(0.03, 297.0, 8_500),
        **dict.fromkeys(NYMPHS, Arrhenius(0.05, 295.9, 12_000)),
        **dict.fromkeys(ADULTS, Arrhenius(0.012, 295.3, 6_400)),
    }
)

climates = FrozenDict(
    {1986: Climate(294.5, 2.8, 0.2 * np.pi), 2011: Climate(294.0, 3.0, 0.2 * np.pi)}
)
season = Season(24, 38, 196, 227)
start = FrozenDict({"R": 1.0})
scenarios = FrozenDict(
    {
        "C": "constant temperature and food",
        "T": "seasonal temperature",
        "Q": "seasonal food",
        "TQ": "seasonal temperature and food",
        "TQ+": "both, with the warmest day in May",
    }
)


def life_cycle(scenario: str = "TQ", year: int = 1986) -> LifeCycle:
    """The eight-stage model in one of the `scenarios`.

    Parameters
    ----------
    scenario : str, optional
        "C", "T", "Q" or "TQ", as published, or "TQ+", which reverses the temperature's phase.
    year : int, optional
        1986 or 2011.

    Examples
    --------
    >>> import ecolib as eco
    >>> run = eco.simulate(life_cycle("C"), start, 10*YEAR)
    >>> round(run.final["P"] + run.final["R"])
    148
    """
    known_name(scenario, scenarios, "scenario")
    if number(year, "year") not in climates:
        raise ModelError(f"year must be 1986 or 2011, not {quoted(year)}.")
    climate = climates[year]
    if scenario == "TQ+":
        climate = Climate(climate.mean, climate.amplitude, -climate.phase)
    return LifeCycle(
        development,
        mortality,
        fecundity=fecundity,
        competition=competition,
        temperature=climate if "T" in scenario else climate.mean,
        resource=season if "Q" in scenario else 1.0,
        period=YEAR,
        start_ages=(0, 0.5),
    )
