"""A model's runs, set against one or more time series."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from ecolib.analysis.fitting import multistart
from ecolib.analysis.fitting.centring import Centring
from ecolib.analysis.fitting.data import columns, grouping_columns, is_several, table, typical
from ecolib.analysis.fitting.likelihood import Misfit
from ecolib.analysis.fitting.waves import Waves
from ecolib.errors import ModelError, SolverError
from ecolib.inputs import Floats, known_name, listed, named, number, numbers, quoted, suggestion
from ecolib.model.model import (
    Model,
    check_delays,
    is_map,
    parameter_vector,
    parse_expression,
    system_of,
)
from ecolib.model.scales import typical_sizes
from ecolib.progress import progress
from ecolib.solvers.arguments import start_and_history
from ecolib.solvers.integrate import solve
from ecolib.solvers.iterate import require_generations
from ecolib.solvers.problem import Problem

_FINE, _ROUGH = 1e-11, 1e-6
# A trial run that needs more evaluations of the rates than this, plus so many a time, is dropped.
_TRIAL_BUDGET, _TRIAL_BUDGET_PER_TIME = 4_000, 100
# The share of the series in view, the members kept (times the search's breadth), and their steps.
_HEATS = ((0.25, 4, 5), (0.5, 3, 4), (1.0, 2, 5))


class Census:
    """One time series, and what is known of its start."""

    def __init__(self, model: Model, data: Any, start: Any, start_time: Any, time: Any) -> None:
        given = named({} if start is None else start, "start")
        self.start = {known_name(name, model.states, "state"): x for name, x in given.items()}
        self.estimated = [name for name in model.states if name not in self.start]
        self.data = _read(model, data, time)
        t, seen = self.data[time], {n: ~np.isnan(y) for n, y in self.data.items() if n != time}
        self.observed = {name: self.data[name][rows] for name, rows in seen.items()}
        self.when = {name: t[rows] for name, rows in seen.items()}
        self.origin, self.end = _origin(t, bool(self.start), start_time), float(t[-1])
        if is_map(model):
            require_generations(np.append(self.origin, t))
        if max(times[-1] for times in self.when.values()) == self.origin:
            raise ModelError(f"Every observation is at t = {self.origin:g}. Give later ones too.")
        known = dict.fromkeys(model.states, 0) | self.start
        self.y0, self.history = start_and_history(model, known, self.origin)


class Series:
    """The unknowns are some parameters, then for each census the starts that were not given."""

    precision = 1e-10

    def __init__(
        self, model: Model, censuses: list[Census], names: Sequence[str], time: str, centred: bool
    ) -> None:
        self.model, self.censuses, several = model, censuses, len(censuses) > 1
        self.parameters = [name for name in model.parameters if name in names]
        # For each unknown: the parameter or state, and the census, with None for a parameter.
        self.owners: list[tuple[str, int | None]] = [(name, None) for name in self.parameters]
        self.names, self.labels = list(self.parameters), list(self.parameters)
        for i, census in enumerate(censuses):
            suffix = f" in series {i + 1}" * several
            self.owners += [(name, i) for name in census.estimated]
            self.names += [name + suffix for name in census.estimated]
            self.labels += [f"{name}({census.origin:g}){suffix}" for name in census.estimated]
        for name in names:
            known_name(
                name, dict.fromkeys([*model.parameters, *model.states, *self.names]), "parameter"
            )
            if name in model.states and all(name in census.start for census in censuses):
                raise ModelError(f"{name} is in both start and estimate. Keep it in one.")

        seen = [
            n for n in (*model.states, *model.where) if any(n in each.when for each in censuses)
        ]
        self.terms = {
            name: parse_expression(model, name, f"the term {name}")
            for name in seen
            if name in model.where
        }
        self.data = {
            name: np.concatenate([c.data.get(name, c.data[time] * np.nan) for c in censuses])
            for name in (time, *seen)
        }
        number_of = np.repeat(np.arange(len(censuses)), [len(c.data[time]) for c in censuses])
        values = np.array([self.data[name] for name in seen])
        self.observed = {name: y[~np.isnan(y)] for name, y in zip(seen, values, strict=True)}
        state, rows = np.nonzero(~np.isnan(values))
        self._state = np.array([(*model.states, *self.terms).index(name) for name in seen])[state]
        self._t, self._census = self.data[time][rows], number_of[rows]
        self.age = self._t - np.array([census.origin for census in censuses])[self._census]

        system, p = system_of(model), parameter_vector(model)
        self._places = [list(model.parameters).index(name) for name in self.parameters]
        unknown = [system.p[i] for i in self._places]
        fixed = {
            x: value for x, value in zip(system.p, p.tolist(), strict=True) if x not in unknown
        }
        terms = [*system.formulas, *(lag.delay for lag in system.lags), *self.terms.values()]
        origins = {system.t: min(census.origin for census in censuses)} if centred else {}
        self.centring = Centring(terms, unknown, fixed, origins)
        self.waves = Waves(terms, unknown, fixed, {system.t: self._t[state == 0]})
        self._system = system
        if self.centring.columns:
            moved = self.centring.expressions
            self._system = system.with_formulas(moved[: len(system.y)])
            self.terms = dict(zip(self.terms, moved[len(system.inputs) :], strict=True))

    def sizes(self) -> Floats:
        """Parameters at which rates turn the states over a few times, and the first counts."""
        system, p = system_of(self.model), parameter_vector(self.model)
        levels = dict(zip(self.model.states, typical_sizes(system, p)[0], strict=True))
        levels |= {n: abs(x) for n, x in self.censuses[0].start.items() if not callable(x) and x}
        levels |= {
            name: typical(values) for name, values in self.observed.items() if name in levels
        }
        known = dict(zip((*system.p, *system.y), (*p, *levels.values()), strict=True))
        known |= {lag.symbol: known[system.y[lag.state]] for lag in system.lags}
        pace, unknown = sympy.Dummy(), self.centring.unknown
        known |= {pace: self.age.max() / 10, system.t: typical(self._t)}
        known |= dict.fromkeys(self.centring.elapsed.values(), typical(self.age))
        rates = system.with_formulas(self.centring.shapes[: len(system.y)]).rates
        ratios = [rate * pace / y for rate, y in zip(rates, system.y, strict=True)]
        ratios += [lag.delay / pace for lag in system.lags]
        terms = zip(self.terms, self.centring.shapes[len(ratios) :], strict=True)
        ratios += [term / typical(self.observed[name]) for name, term in terms]
        known = {symbol: size for symbol, size in known.items() if symbol not in unknown}
        starts = [
            abs(census.observed.get(name, [levels[name]])[0]) or levels[name] / 100
            for census in self.censuses
            for name in census.estimated
        ]
        return np.append(multistart.natural_sizes(ratios, unknown, known), starts)

    def predictions(self, members: Floats, rows: Any = slice(None), rough: bool = False) -> Floats:
        t, state, number_of = self._t[rows], self._state[rows], self._census[rows]
        result = np.full((len(members), len(t)), np.nan)
        for i in np.unique(number_of):
            own, census = number_of == i, self.censuses[i]
            times, place = np.unique(np.append(census.origin, t[own]), return_inverse=True)
            budget = (_TRIAL_BUDGET + _TRIAL_BUDGET_PER_TIME * len(times)) * (1 if rough else 50)
            # Members that differ only in the start of another census share this one's run.
            distinct, which = np.unique(members[:, self._columns(i)], axis=0, return_inverse=True)
            for j, values in enumerate(distinct):
                with suppress(SolverError):
                    problem = self._problem(census, values, _ROUGH if rough else _FINE)
                    run = solve(problem, times, budget).y
                    if self.terms:
                        terms = self._system.compile(self.terms.values())
                        run = np.vstack([run, terms.array(times, run, problem.p)])
                    result[np.ix_(which.ravel() == j, own)] = run[state[own], place[1:]]
        return result

    def candidates(self, unknowns: multistart.Unknowns, misfit: Misfit) -> Floats:
        """Race many starts over ever more of the series, so that cycles are matched one by one.

        The early leaders come last. In chaos they are right, and yet they lose.
        """

        def residuals(members: Floats, rows: Any = slice(None)) -> Floats:
            return misfit(self.predictions(members, rows, rough=True), rows)

        descend = partial(multistart.descend, unknowns=unknowns, nudge=1e-3)
        matched, fittest = self._match_slopes(unknowns), multistart.fittest
        breadth = 1 if len(matched) else 6
        with progress("fit", len(_HEATS) + 2) as bar:
            scattered = fittest(residuals, self._starts(unknowns, 40 * breadth), 3 * breadth)
            members = seeds = np.vstack([unknowns.anchors(), matched, scattered])
            leaders = [matched]
            bar.update()
            for share, kept, steps in _HEATS:
                in_view = partial(residuals, rows=self.age <= np.quantile(self.age, share))
                pool = np.unique(np.vstack([members, seeds]), axis=0)
                members = descend(in_view, fittest(in_view, pool, kept * breadth), steps=steps)
                if share < 1:
                    leaders.append(fittest(in_view, members, 1))
                bar.update()
            direct = np.vstack([unknowns.anchors()[:1], matched[:1]])
            finalists = np.vstack([direct, fittest(residuals, members, 1 + breadth // 2)])
            members = descend(residuals, finalists, steps=25)
            if self.observed.keys() >= {*self.model.states}:
                return np.vstack([members, *leaders])
            # Seen only from downstream, the rates of a chain can often change places.
            exchanged = unknowns.within(self._exchanges(fittest(residuals, members, 1)))
            others = descend(residuals, fittest(residuals, exchanged, 3), steps=25)
            return np.vstack([members, others, *leaders])

    def _exchanges(self, members: Floats) -> Floats:
        """The members with each pair of parameters exchanged in turn."""
        orders = [np.arange(len(self.names))[None][:0]]
        for pair in combinations(range(len(self.parameters)), 2):
            orders.append(np.arange(len(self.names))[None])
            orders[-1][0, pair] = pair[::-1]
        return members[:, np.vstack(orders)].reshape(-1, len(self.names))

    def _starts(self, unknowns: multistart.Unknowns, count: int) -> Floats:
        signal = next(iter(self.observed.values()))
        return unknowns.within(self.waves.tuned(unknowns.scatter(count), signal))

    def _match_slopes(self, unknowns: multistart.Unknowns) -> Floats:
        """Values at which the rates match the data's own slopes. This needs every state seen.

        This is gradient matching (Varah 1980, University of British Columbia report TR-80-08).
        """
        count, states = len(self.parameters), self.model.states
        misfits = [
            self._slope_misfit(census)
            for census in self.censuses
            if all(len(set(census.when.get(name, ()))) >= 3 for name in states)
        ]
        if not count or not misfits:
            return np.empty((0, len(self.names)))

        def residuals(members: Floats) -> Floats:
            p = np.tile(parameter_vector(self.model)[:, None, None], (1, len(members), 1))
            p[self._places] = members.T[:count, :, None]
            return np.hstack([misfit(p) for misfit in misfits])

        starts = self._starts(unknowns, multistart.MANY_STARTS)
        starts[:, count:] = unknowns.anchors()[1, count:]
        floors = multistart.explore(residuals, starts, unknowns, slice(count))
        return multistart.fittest(residuals, floors, 3)

    def _slope_misfit(self, census: Census) -> Callable[[Floats], Floats]:
        system, states = self._system, self.model.states
        curves = [_through(census.when[name], census.observed[name]) for name in states]
        knots = np.unique(np.concatenate(list(census.when.values())))
        if not is_map(self.model):
            knots = knots[:: 1 + min(len(knots) * len(self.censuses) // 200, len(knots) // 3)]
        middles, ends = (knots[1:] + knots[:-1]) / 2, np.array([curve(knots) for curve in curves])
        middles = knots[:-1] if is_map(self.model) else middles
        y, slopes = np.array([curve(middles) for curve in curves]), np.diff(ends) / np.diff(knots)
        levels = np.array([[typical(self.observed[name])] for name in states])
        scale = (np.abs(y) + levels) / np.diff(knots)
        delays = system.compile([lag.delay for lag in system.lags], ())

        def misfit(p: Floats) -> Floats:
            lags = zip(system.lags, delays.array(0, (), p), strict=True)
            past = [curves[lag.state](middles - delay) for lag, delay in lags]
            rates = np.moveaxis(system.field.array(middles, [*y, *past], p), 0, 1)
            with np.errstate(all="ignore"):
                return ((rates - slopes) / scale).reshape(p.shape[1], slopes.size)

        return misfit

    def fitted(self, values: Floats) -> Model:
        return self.model.with_parameters(dict(zip(self.parameters, values, strict=False)))

    def run(self, values: Floats, at: Any, number: int, start: Any = None) -> tuple[Floats, Floats]:
        """The times, and the states at them, of the census with this number."""
        times, census = np.atleast_1d(numbers(at, "The times")), self.censuses[number]
        if times.ndim > 1 or not times.size or times.min() < census.origin:
            raise ModelError(
                f"Give a flat sequence of times, from the start at {census.origin:g} on."
            )
        grid, place = np.unique(np.append(census.origin, times), return_inverse=True)
        problem = self._problem(census, values[self._columns(number)], _FINE)
        if start is not None:
            given = dict(zip(self.model.states, problem.y0, strict=True)) | named(start, "start")
            y0, history = start_and_history(self.model, given, census.origin)
            kept = zip(self.model.states, history, census.history, strict=True)
            problem = replace(problem, y0=y0, history=[a if n in start else b for n, a, b in kept])
        return times, solve(problem, grid).y[:, place[1:]]

    def _columns(self, number: int) -> list[int]:
        """The unknowns on which one census depends."""
        return [i for i, (_, owner) in enumerate(self.owners) if owner in (None, number)]

    def _problem(self, census: Census, values: Floats, tolerance: float) -> Problem:
        model, p, y0 = self.model, parameter_vector(self.model).copy(), census.y0.copy()
        starts = [model.states.index(name) for name in census.estimated]
        p[self._places], y0[starts] = np.split(values, [len(self._places)])
        try:
            check_delays(model, numbers(np.append(p, y0), "A trial value")[: len(p)])
        except ModelError as error:
            raise SolverError(str(error)) from None
        return Problem(
            self._system, p, y0, model.states, model.nonnegative, tolerance, None, census.history
        )


def read_censuses(model: Model, data: Any, start: Any, start_time: Any, time: Any) -> list[Census]:
    """A census for each table. A start, or its time, is one for all or a list of one each."""
    if not is_several(data, time):
        return [Census(model, data, start, start_time, time)]
    options, censuses = [], []
    for name, given in (("start", start), ("start_time", start_time)):
        options.append(given if isinstance(given, list | tuple) else [given] * len(data))
        if len(options[-1]) != len(data):
            raise ModelError(f"There are {len(data)} series, but {name} lists {len(given)}.")
    for i, each in enumerate(data):
        try:
            censuses.append(Census(model, each, options[0][i], options[1][i], time))
        except ModelError as error:
            raise ModelError(f"In series {i + 1}: {error}") from None
    return censuses


def _read(model: Model, data: Any, time: Any) -> dict[str, Floats]:
    """The times and the observed states, in order of time."""
    if not isinstance(time, str) or time in model.states:
        raise ModelError(f"time must name the column of times, not {quoted(time)}.")
    given = table(data, (time, *model.states))
    if time not in given:
        raise ModelError(
            f"The data have no column {time!r}, only {listed(given)}. "
            'Name the column of times, as in time="day".'
        )
    hidden = [name for name in model.states if name not in given]
    for name in given:
        if name not in (time, *model.states, *model.where) and (hint := suggestion(name, hidden)):
            raise ModelError(f"The column {name!r} is no state. Rename it or leave it out.{hint}")
    found = columns(
        given, [time, *(name for name in (*model.states, *model.where) if name in given)]
    )
    if groups := grouping_columns(given, found[time], list(found)):
        raise ModelError(
            f"The rows are grouped by {listed([repr(name) for name in groups])}, so they seem to "
            "hold several series. To give each its own start, pass a list of tables, such as "
            f"[rows for _, rows in data.groupby({groups!r})]. For repeated counts of one "
            "population, pass only the times and the states."
        )
    rows = np.argsort(found[time], kind="stable")[: np.count_nonzero(~np.isnan(found[time]))]
    seen = {name: values[rows] for name, values in found.items()}
    seen = {name: values for name, values in seen.items() if not np.isnan(values).all()}
    if len(seen) < 2:
        raise ModelError(
            f"The data hold no values of {listed(model.states)}. Name columns after the states; "
            f"these are {listed(given)}."
        )
    return seen


def _origin(t: Floats, start_given: bool, start_time: Any) -> float:
    if start_time is None and start_given and t[0] != 0:
        raise ModelError(
            f"The data begin at t = {t[0]:g}. Say when the start holds, "
            f"with start_time={t[0]:g} or an earlier time."
        )
    origin = float(t[0]) if start_time is None else number(start_time, "start_time")
    if origin > t[0]:
        raise ModelError(
            f"start_time is {origin:g}, but the data begin at {t[0]:g}. Leave the earlier rows out."
        )
    return origin


def _through(t: Floats, y: Floats) -> Callable[[Floats], Floats]:
    """Straight lines through the mean at each time."""
    times, place = np.unique(t, return_inverse=True)
    means = np.bincount(place, y) / np.bincount(place)
    return lambda at: np.interp(at, times, means)
