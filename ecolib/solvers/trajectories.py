"""What `simulate` and `ensemble` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecolib.display import format_number, format_state, html_notes, html_table
from ecolib.inputs import Floats
from ecolib.model.model import by_family
from ecolib.model.terms import Past, term_values, terms_of
from ecolib.records import (
    ByName,
    FrozenDict,
    MayBeIncomplete,
    Table,
    Tabular,
    by_species,
    columns,
    frozen,
    stacked,
)


@dataclass(frozen=True, eq=False, repr=False)
class _Series(ByName[Floats]):
    model: Any  # of any kind; all have `states`
    t: Floats
    y: Floats
    noise: Mapping[str, Floats] = field(default_factory=FrozenDict)
    seed: int | None = None
    _past: Past | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", frozen(self.t))
        object.__setattr__(self, "y", frozen(self.y))
        noise = FrozenDict({name: frozen(values) for name, values in self.noise.items()})
        object.__setattr__(self, "noise", noise)

    def _by_name(self) -> Mapping[str, Floats]:
        return by_family(self.model, self.y)

    def __getitem__(self, name: str) -> Floats:
        model = getattr(self.model, "mean_field", self.model)
        if not isinstance(name, str) or name not in terms_of(model):
            return super().__getitem__(name)
        varied = {n: x[..., None] for n, x in getattr(self, "parameters", {}).items()}
        values = term_values(model, name, self.t, self.y, varied | dict(self.noise), self._past)
        return frozen(np.where(np.isnan(self.y[0]).T, np.nan, values.T).T)

    def __getstate__(self) -> dict[str, Any]:
        # A history may be any function, and not all of them pickle.
        return vars(self) | {"_past": None}


def _span(t: Floats) -> str:
    first, last = format_number(t[0]), format_number(t[-1])
    return f"{len(t):,} times from {first} to {last}" if len(t) > 1 else f"t = {last}"


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(_Series, Tabular):
    """One run through time. ``run["R"]`` is a state, or a ``where`` term, at each of the times.

    A family of an indexed model has one more axis, the last, for its species.

    Attributes
    ----------
    model : Model, Map, Events or LifeCycle
        What was simulated.
    t : ndarray
        The times.
    y : ndarray
        All states, shaped (states, times).
    noise : mapping
        The value that each noisy parameter had at each of the times.
    seed : int or None
        The seed that reproduces the noise or the events.
    """

    @property
    def final(self) -> Mapping[str, float]:
        """The state at the last time, which can start another run.

        That run starts its clock at 0, and knows nothing of this one's past or of its stages' ages.
        """
        return by_family(self.model, self.y[:, -1])

    def _table(self) -> Table:
        return stacked([{"t": self.t, **by_species(self._by_name(), 1), **self.noise}])

    def __repr__(self) -> str:
        final = ", ".join(f"{name} = {format_state(x)}" for name, x in self.final.items())
        return f"<Trajectory at {_span(self.t)}, ending at {final}>"

    def _repr_html_(self) -> str:
        rows = [
            (n, format_state(y[0]), format_state(y[-1]), y.min(), y.max())
            for n, y in self._by_name().items()
        ]
        header = ("state", "first", "last", "lowest", "highest")
        return html_table(header, rows, f"Trajectory at {_span(self.t)}")


@dataclass(frozen=True, eq=False, repr=False)
class Profiles(ByName[Floats], Tabular):
    """One run along a line. ``run["N"]`` is a state, shaped (times, places).

    Attributes
    ----------
    model : Diffusion
        What was simulated.
    t, x : ndarray
        The times, and evenly spaced places from one end of the line to the other.
    y : ndarray
        All states, shaped (states, times, places).
    """

    model: Any
    t: Floats
    x: Floats
    y: Floats

    def _by_name(self) -> Mapping[str, Floats]:
        return by_family(self.model, self.y)

    @property
    def final(self) -> Mapping[str, Floats]:
        """Each state's profile at the last time, which can start another run."""
        return by_family(self.model, self.y[:, -1])

    def __getitem__(self, name: str) -> Floats:
        if isinstance(name, str) and name in terms_of(self.model.model):
            return frozen(term_values(self.model.model, name, self.t[:, None], self.y, {}, None))
        return super().__getitem__(name)

    def _table(self) -> Table:
        return stacked([columns({"t": self.t[:, None], **self._by_name()}, x=self.x)])

    def __repr__(self) -> str:
        names = ", ".join(self.model.states)
        return f"<Profiles of {names} at {len(self.x):,} places and {_span(self.t)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(_Series, MayBeIncomplete, Tabular):
    """Many runs through time. ``runs["R"]`` is a state, shaped (members, times).

    If the arrays that were given broadcast to a grid, its shape stands in place of `members`.

    Attributes
    ----------
    model : Model
        What was simulated.
    t : ndarray
        The times.
    y : ndarray
        All states, shaped (states, members, times). A failed member is NaN throughout.
    noise : mapping
        The values that each noisy parameter had, shaped (members, times).
    seed : int or None
        The seed that reproduces the noise or the events.
    parameters : mapping
        Each member's value of the parameters that were given.
    failures : mapping
        Why each failed member failed, by its index.
    notes : tuple of str
        How many failed, and why the first did. `complete` is true when none did.
    """

    parameters: Mapping[str, Floats] = field(default_factory=FrozenDict)
    failures: Mapping[Any, str] = field(default_factory=FrozenDict)
    notes: tuple[str, ...] = ()

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Whether each member could not be computed."""
        return frozen(np.isnan(self.y[0, ..., -1]))

    @property
    def final(self) -> Mapping[str, Floats]:
        """Each member's state at the last time."""
        return by_family(self.model, self.y[..., -1])

    def _summary(self) -> str:
        failed = f", of which {len(self.failures):,} failed" if self.failures else ""
        return f"Ensemble of {self.failed.size:,} runs at {_span(self.t)}{failed}"

    def _table(self) -> Table:
        shape = self.failed.shape
        varied = {
            n: x[..., None]
            for n, x in self.parameters.items()
            if not np.ndim(self.model.parameters[n])
        }
        named = {"t": self.t, **by_species(self._by_name(), len(shape) + 1), **varied, **self.noise}
        return stacked([columns(named, member=np.arange(self.failed.size).reshape(*shape, 1))])

    def __repr__(self) -> str:
        return f"<{self._summary()}>"

    def _repr_html_(self) -> str:
        finished = ~self.failed
        rows = [
            (name, *np.quantile(values[finished], [0, 0.5, 1]))
            for name, values in self.final.items()
            if finished.any()
        ]
        header = ("final state", "lowest", "median", "highest")
        return html_table(header, rows, self._summary()) + html_notes(self.notes)
