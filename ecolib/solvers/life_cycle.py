"""A stage-structured population whose delays depend on temperature."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

from ecolib.display import html_table
from ecolib.errors import ModelError
from ecolib.inputs import known_name, listed, named, not_negative, numbers, positive, quoted
from ecolib.model.kinds import ModelKind
from ecolib.records import FrozenDict
from ecolib.solvers import renewal
from ecolib.solvers.responses import checked, series

MAX_STAGES = 200


@dataclass(frozen=True, eq=False, repr=False)
class LifeCycle:
    r"""Stages passed through in order, at rates set by the temperature :math:`T(t)`.

    An individual leaves stage :math:`j` when its development rate :math:`m_j(T)` has added up to
    1, unless it dies first, at the rate :math:`d_j(T)`. Leaving the last stage is death by old
    age. Births enter the first stage at the rate

    .. math:: B(t) = b(T)\, Q(t)\, R(t)\, e^{-\alpha(T) C(t)},

    where :math:`R` is the density of breeders, :math:`C` that of competitors and :math:`Q` the
    resource. Run it with :func:`simulate`; stages left out of the start are empty.

    Each *response* below is a number or a function of temperature. Each *series* is a number, a
    function of time, a pair ``(times, values)``, or daily values, of which the first is for the
    day from t = 0 to 1. A pandas Series may be indexed by time or by date. Records are joined by
    straight lines.

    Parameters
    ----------
    development : mapping
        The response :math:`m_j` of each stage, in order. It may be 0 in the cold, and 0 for a last
        stage that never grows old.
    mortality : mapping
        The response :math:`d_j` of each stage.
    fecundity : response
        :math:`b`, births per breeder and unit of time when food is plentiful and rivals are few.
    temperature : series
        :math:`T(t)`, in whatever unit the responses take.
    competition : response, optional
        :math:`\alpha`, by default 0.
    resource : series, optional
        :math:`Q(t)`, by default 1.
    period : float, optional
        Repeat both series with this period, such as 365.
    breeders, competitors : sequence of str, optional
        The stages in :math:`R`, by default the last, and in :math:`C`, by default the breeders.
        Neither can include the first stage.
    start_ages : pair of float, optional
        The founders are spread evenly between these fractions of the way through their stage.

    Examples
    --------
    >>> import ecolib as eco
    >>> moth = eco.LifeCycle(
    ...     development={"larva": lambda T: (T - 10)/300, "adult": 1/20},
    ...     mortality={"larva": 0.05, "adult": 0.02},
    ...     fecundity=1,
    ...     competition=0.01,
    ...     temperature=20,
    ... )
    >>> round(eco.simulate(moth, {"adult": 1}, 3000).final["adult"])
    130
    """

    development: Mapping[str, Any]
    mortality: Mapping[str, Any]
    _: KW_ONLY
    fecundity: Any
    temperature: Any
    competition: Any = 0.0
    resource: Any = 1.0
    period: float | None = None
    breeders: Sequence[str] | None = None
    competitors: Sequence[str] | None = None
    start_ages: tuple[float, float] = (0.0, 1.0)
    _kind = ModelKind.LIFE_CYCLE
    nonnegative = True

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        settle("development", FrozenDict(named(self.development, "development")))
        settle("mortality", FrozenDict(named(self.mortality, "mortality")))
        if not 2 <= len(self.states) <= MAX_STAGES:
            raise ModelError(f"A life cycle has 2 to {MAX_STAGES} stages, not {len(self.states)}.")
        for name in self.mortality:
            known_name(name, self.states, "stage")
        if missing := [name for name in self.states if name not in self.mortality]:
            raise ModelError(f"mortality has no entry for {listed(missing)}. Give 0 for none.")
        if self.period is not None:
            settle("period", positive(self.period, "period"))
        ages = numbers(self.start_ages, "start_ages")
        if ages.shape != (2,) or not 0 <= ages[0] < ages[1] <= 1:
            raise ModelError(
                f"start_ages must be (youngest, oldest), rising within 0 to 1, not {ages.tolist()}."
            )
        settle("start_ages", tuple(ages.tolist()))
        settle("_biology", self._checked())

    def _checked(self) -> renewal.Biology:
        def responses(values: Mapping[str, Any], what: str) -> list[Any]:
            # Stages that share a response share its evaluation too.
            made: dict[int, Any] = {}
            return [
                made.setdefault(id(values[name]), checked(values[name], f"The {what} of {name}"))
                for name in self.states
            ]

        temperature, spacing = series(self.temperature, "temperature", self.period, False)
        resource, resource_spacing = series(self.resource, "resource", self.period, True)
        breeders = self._numbered(self.breeders, "breeders", [len(self.states) - 1])
        return renewal.Biology(
            development=responses(self.development, "development rate"),
            mortality=responses(self.mortality, "mortality"),
            fecundity=checked(self.fecundity, "fecundity"),
            competition=checked(self.competition, "competition"),
            temperature=temperature,
            resource=resource,
            spacing=min(spacing, resource_spacing),
            period=self.period or math.inf,
            breeders=breeders,
            competitors=self._numbered(self.competitors, "competitors", breeders),
        )

    def _numbered(self, stages: Any, what: str, default: list[int]) -> list[int]:
        if stages is None:
            return default
        names = (
            list(stages) if hasattr(stages, "__len__") and not isinstance(stages, str) else [stages]
        )
        found = {self.states.index(known_name(name, self.states, "stage")) for name in names}
        if not found or 0 in found:
            raise ModelError(
                f"{what} is {quoted(stages)}, but must name stages after the first. If the "
                "newborn belong among them, put a short stage before theirs."
            )
        return sorted(found)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return partial(LifeCycle, **arguments), ()

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the stages, in order."""
        return tuple(self.development)

    def replace(self, **changes: Any) -> "LifeCycle":
        """A copy with some arguments changed.

        Parameters
        ----------
        **changes
            Arguments of :class:`LifeCycle`. A new ``development`` or ``mortality`` need name only
            the stages that change.

        Examples
        --------
        >>> from ecolib.catalog import plant_bug
        >>> bug = plant_bug.life_cycle("C")
        >>> bug.replace(temperature=296, mortality={"E": 0.1}).temperature
        296
        """
        for name in changes:
            known_name(name, [field.name for field in dataclasses.fields(self)], "argument")
        for name in {"development", "mortality"} & set(changes):
            given = named(changes[name], name)
            for stage in given:
                known_name(stage, self.states, "stage")
            changes[name] = {**getattr(self, name), **given}
        return dataclasses.replace(self, **changes)

    def growth_factor(self) -> float:
        r"""The factor :math:`\Lambda` by which a rare population multiplies in each period.

        It is the leading eigenvalue of the map that takes the history of births forward by one
        period, without competition, to about 0.1%. The population persists if it exceeds 1.

        Examples
        --------
        >>> from ecolib.catalog import plant_bug
        >>> round(plant_bug.life_cycle("Q", 2011).growth_factor(), 2)
        1.33
        """
        if self.period is None:
            raise ModelError("A growth factor needs a period. Use .replace(period=365), say.")
        return renewal.growth_factor(biology_of(self), self.period)

    def timetable(self, born: float) -> dict[str, tuple[float, float]]:
        """When a cohort completes each stage, and the fraction of it that is then alive.

        Parameters
        ----------
        born : float
            The cohort's time of birth, 0 or later.

        Returns
        -------
        dict
            ``(time, survival)`` for each stage; ``(inf, 0)`` for one that is never completed.

        Examples
        --------
        >>> from ecolib.catalog import plant_bug
        >>> day, survival = plant_bug.life_cycle("TQ").timetable(196)["N5"]
        >>> round(day - 196, 1)
        69.5
        """
        time = not_negative(born, "born")
        return dict(zip(self.states, renewal.timetable(biology_of(self), time), strict=True))

    def __repr__(self) -> str:
        return f"<LifeCycle with stages {', '.join(self.states)}>"

    def _repr_html_(self) -> str:
        biology = biology_of(self)
        rows = [
            (
                name,
                *("yes" if j in role else "" for role in (biology.breeders, biology.competitors)),
            )
            for j, name in enumerate(self.states)
        ]
        return html_table(("stage", "breeds", "competes"), rows, "Life cycle")


def biology_of(cycle: LifeCycle) -> renewal.Biology:
    return vars(cycle)["_biology"]
