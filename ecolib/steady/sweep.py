"""The equilibria of many parameter sets at once."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecolib.chunks import map_chunks
from ecolib.display import caveat, html_notes, html_table
from ecolib.errors import ModelError, warn_incomplete
from ecolib.inputs import Floats, known_name, listed, named
from ecolib.model.arguments import Members
from ecolib.model.conservation import Start, system_from
from ecolib.model.indexed.expansion import by_expansion, can_expand
from ecolib.model.indexed.model import IndexedModel
from ecolib.model.kinds import require
from ecolib.model.model import Model, by_family, species_names, system_of
from ecolib.model.system import System
from ecolib.records import (
    ByName,
    MayBeIncomplete,
    Table,
    Tabular,
    by_species,
    columns,
    frozen,
    stacked,
)
from ecolib.steady import community
from ecolib.steady.equilibria import describe
from ecolib.steady.faces import Flags
from ecolib.steady.solve import Roots, find_roots
from ecolib.steady.spectrum import verdicts

MAX_SETS = 20_000_000
SETS_PER_CHUNK = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(MayBeIncomplete, ByName[Floats], Tabular):
    """The equilibria of each parameter set. Every count has the shape of the broadcast arrays.

    ``table["N"]`` holds the densities, with one more axis that runs over a set's equilibria in
    the order of `equilibria`, padded with NaN.

    Attributes
    ----------
    model : Model
    parameters : mapping
        The values that were swept, broadcast to one shape.
    states : mapping
        ``table["N"]`` for each state.
    stable : array of bool
        Shaped like ``table["N"]``. False also for padding, and where eigenvalues cannot tell.
    undecided : array of bool
        Shaped like ``table["N"]``. True where eigenvalues cannot tell, as at a neutral centre.
    leading : array of complex
        Shaped like ``table["N"]``: the least stable eigenvalue. Minus its real part is a flow's
        resilience.
    incomplete : array of bool
        For each set, whether it may have an equilibrium that the search did not find.
    notes : tuple of str
        The reasons, if any, why some sets are incomplete. `complete` is true when there are none.
    """

    model: Model
    parameters: Mapping[str, Floats]
    states: Mapping[str, Floats]
    stable: Flags
    undecided: Flags
    leading: NDArray[np.complex128]
    incomplete: Flags
    notes: tuple[str, ...] = ()

    def _by_name(self) -> Mapping[str, Floats]:
        return self.states

    @property
    def interior(self) -> NDArray[np.intp]:
        """How many equilibria have every state positive."""
        return self._all_positive().sum(axis=-1)

    @property
    def interior_stable(self) -> NDArray[np.intp]:
        """How many stable equilibria have every state positive."""
        return (self._all_positive() & self.stable).sum(axis=-1)

    def count_with(self, *species: str) -> NDArray[np.intp]:
        """How many equilibria have just these species present.

        Parameters
        ----------
        *species : str
            Names of states. With none, the origin is meant.
        """
        return self._with(species).sum(axis=-1)

    def stable_with(self, *species: str) -> Flags:
        """Whether there is a stable equilibrium with just these species present.

        Parameters
        ----------
        *species : str
            Names of states. With none, the origin is meant.
        """
        return np.asarray((self._with(species) & self.stable).any(axis=-1))

    def _species(self) -> dict[str, Floats]:
        return by_species(self.states, self.stable.ndim)

    def _all_positive(self) -> Flags:
        return np.all([values > 0 for values in self._species().values()], axis=0)

    def _with(self, species: tuple[str, ...]) -> Flags:
        each = self._species()
        asked = {known_name(name, {**self.states, **each}, "state") for name in species}
        present = {name for name in each if {name, name.partition("[")[0]} & asked}
        return np.all(
            [abs(y) > 0 if name in present else y == 0 for name, y in each.items()],
            axis=0,
        )

    def _table(self) -> Table:
        varied = {
            n: x[..., None]
            for n, x in self.parameters.items()
            if not np.ndim(self.model.parameters[n])
        }
        sets, species = (
            np.arange(self.incomplete.size).reshape(*self.incomplete.shape, 1),
            self._species(),
        )
        table = stacked(
            [columns(varied | species, stable=self.stable, leading=self.leading, set=sets)]
        )
        found = ~np.isnan(table[next(iter(species))])
        return {name: values[found] for name, values in table.items()}

    def __repr__(self) -> str:
        sets = f"{self.incomplete.size:,} parameter sets"
        return f"<Sweep of {listed(self.parameters)}: {sets}{caveat(self.notes)}>"

    def _repr_html_(self) -> str:
        outcomes = {
            "an equilibrium with every species": self.interior > 0,
            "a stable one": self.interior_stable > 0,
            "several stable equilibria": self.stable.sum(axis=-1) > 1,
            "no stable equilibrium": ~self.stable.any(axis=-1),
        }
        rows = [(name, f"{np.sum(x):,}", f"{np.mean(x):.1%}") for name, x in outcomes.items()]
        table = html_table(["Parameter sets with", "Number", "Share"], rows)
        return table + html_notes(self.notes)


def sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    *,
    start: Start = None,
    executor: Executor | None = None,
) -> Sweep:
    """Every equilibrium, and whether it is stable, for each of many parameter sets.

    Parameters
    ----------
    model : Model or Map
        With no dependence on time.
    parameters : dict
        Arrays of values by name, which broadcast together. A data frame works too.
    start : dict, optional
        A value for each state, which fixes any conserved total, as for `equilibria`.
    executor : concurrent.futures.Executor, optional
        Shares the work among processes or machines. The answer is the same.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import ecolib as eco
    >>> fishery = eco.Model({"N": "N*(1 - N) - h"}, {"h": 0})
    >>> eco.sweep(fishery, {"h": [0.1, 0.2, 0.3]}).interior.tolist()
    [2, 2, 0]
    """
    table = find_sweep(model, parameters, start, executor)
    count = f"{table.incomplete.sum():,} of {table.incomplete.size:,}"
    warn_incomplete(table.notes, f"The list may be incomplete for {count} parameter sets.")
    return table


def find_sweep(
    model: Model, parameters: Mapping[str, ArrayLike], start: Start, executor: Executor | None
) -> Sweep:
    """`sweep` without the warning."""
    require(model, "sweep")
    swept = named(parameters, "parameters")
    if not swept:
        raise ModelError('sweep needs a parameter to vary, as in {"K": [1, 2, 3]}.')
    if isinstance(model, IndexedModel):
        arrays = [
            np.ndim(model.parameters[known_name(n, model.parameters, "parameter")]) for n in swept
        ]
        if can_expand(model, start, "sweep") and not any(arrays):
            return by_expansion(
                model, start, lambda plain, y: find_sweep(plain, swept, y, executor)
            )
        if start is None:
            raise ModelError("To sweep an array, say where to search from, with start=.")
    outwards, size = isinstance(model, IndexedModel), len(species_names(model))
    every = Members(model, start if outwards else None, swept)
    if (sets := every.count) > (most := MAX_SETS // (size if outwards else 1)):
        raise ModelError(f"sweep takes at most {most:,} parameter sets, not {sets:,}.")
    system = system_of(model) if outwards else system_from(model, start, swept)
    parts, shape = every.chunks(1 if outwards else SETS_PER_CHUNK), every.shape
    work = ((model, system, every.values(k), every.starts(k) if outwards else None) for k in parts)
    chunks = list(map_chunks(_solve, work, executor, "sweep", len(parts)))
    notes = describe(model, set().union(*(roots.gaps for roots, _ in chunks)))
    complete = np.concatenate([roots.complete for roots, _ in chunks])
    slots = max(np.bincount(roots.member, minlength=1).max() for roots, _ in chunks)
    y, sign = np.full((size, sets, slots), np.nan), np.ones((sets, slots), np.int8)
    leading = np.full(sign.shape, np.nan, dtype=complex)
    for part in reversed(parts):
        (member, roots, *_), (signs, values) = chunks.pop()
        place = part.start + member, np.arange(len(member)) - member.searchsorted(member)
        y[:, *place], sign[place], leading[place] = roots, signs, values
    return Sweep(
        model,
        every.parameters,
        by_family(model, y.reshape(size, *shape, slots)),
        frozen(sign.reshape(*shape, slots) < 0),
        frozen(sign.reshape(*shape, slots) == 0),
        frozen(leading.reshape(*shape, slots)),
        frozen(~complete.reshape(shape)),
        notes,
    )


def _solve(model: Any, system: System, p: Floats, starts: Any) -> tuple[Roots, tuple[Floats, Any]]:
    if starts is None:
        roots = find_roots(system, p, model.nonnegative)
    else:
        roots = community.outwards(model, p[:, 0], starts[:, 0])
    return roots, verdicts(system, roots, p, model.nonnegative)
