"""What `fit` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecolib.analysis.fitting.answers import Estimation
from ecolib.analysis.fitting.curve import Curve
from ecolib.analysis.fitting.optimum import Optimum
from ecolib.analysis.fitting.profile import Profile
from ecolib.analysis.fitting.series import Series
from ecolib.display import format_number, html_notes, html_table
from ecolib.errors import ModelError
from ecolib.inputs import Floats, known_name, listed, number, whole_number
from ecolib.model.model import Model
from ecolib.records import ByName, FrozenDict, Table, Tabular, stacked
from ecolib.solvers.trajectories import Trajectory


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ByName[float], Tabular):
    """Estimates, and how far to trust them. ``fit["r"]`` is one estimate.

    Attributes
    ----------
    model : Model or str
        The model with its estimated parameters, or the formula of the curve.
    estimates, standard_errors : mapping
        By name. A state's name stands for its start, or with several series a name such as
        ``"N in series 2"`` does. The error is infinite for an estimate that the data leave free.
    correlation : ndarray
        The correlations between the estimates, in their order.
    data : mapping
        The columns that were used, in order of time, one series after another.
    residuals : mapping
        Observed minus fitted values of each response, or of its logarithm, without the gaps.
        For counts they are deviance residuals.
    errors : str
        As given to `fit`.
    n, k : int
        The number of observations, and of estimates. `k` counts the error variances too.
    notes : tuple of str
        Reasons for doubt, each also given as a warning.
    """

    _kind_of_name = "estimate"

    model: Model | str
    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    correlation: Floats
    data: Mapping[str, Floats]
    residuals: Mapping[str, Floats]
    errors: str
    n: int
    k: int
    notes: tuple[str, ...]
    _estimation: Estimation
    _best: Optimum  # in the unknowns that the subject takes
    _deviance: float

    def _by_name(self) -> Mapping[str, float]:
        return self.estimates

    @property
    def rss(self) -> float:
        """The sum of the squared residuals."""
        return float(sum(each @ each for each in self.residuals.values()))

    @property
    def aicc(self) -> float:
        r""":math:`n \ln(RSS/n) + 2k + 2k(k + 1)/(n - k - 1)`, which needs :math:`n > k + 1`.

        Responses with a variance each add a first term each, and for counts it is minus twice the
        log likelihood. Only differences between fits to the same data mean anything: see
        :func:`compare`.
        """
        n, k = self.n, self.k
        if n <= k + 1:
            raise ModelError(
                f"AICc needs at least {k + 2} observations for {k} estimates, counting the error "
                f"variance, and there are {n}. Add data, or estimate fewer parameters."
            )
        return self._deviance + 2 * k + 2 * k * (k + 1) / (n - k - 1)

    def predict(
        self, at: Any, series: int | None = None, *, start: Mapping[str, float] | None = None
    ) -> Any:
        """The fitted curve as an array, or the fitted model's run as a trajectory.

        Parameters
        ----------
        at : array_like or mapping
            Times for a model. For a curve, values of its predictor, or of each by name.
        series : int, optional
            Which of several series to run, counting from 1. By default, a list of every run.
        start : mapping, optional
            New values for any states, at the time when the series starts.
        """
        if series is None and self._series > 1:
            return [self.predict(at, i + 1, start=start) for i in range(self._series)]
        return self._predicted(self._best.values, at, series, start)

    @property
    def _series(self) -> int:
        subject = subject_of(self)
        return len(subject.censuses) if isinstance(subject, Series) else 1

    def _predicted(self, values: Floats, at: Any, series: int | None, start: Any) -> Any:
        subject = subject_of(self)
        which = 0 if series is None else whole_number(series, "series", 1, self._series) - 1
        if isinstance(subject, Series):
            model = subject.fitted(subject.centring.outward(values))
            return Trajectory(model, *subject.run(values, at, which, start))
        if start is not None:
            raise ModelError("A curve has no start. Give its predictors' values in at.")
        return subject.predict(values, at)

    @property
    def times(self) -> Mapping[str, Floats]:
        """The time of each of the `residuals`; for a curve, the value of its first predictor."""
        first: Any = (
            next(iter(self.data.values())) if len(self.data) > 1 else np.arange(self.n) * 1.0
        )
        return FrozenDict((name, first[~np.isnan(self.data[name])]) for name in self.residuals)

    @property
    def clumping(self) -> float:
        """The negative binomial's k, for which a count of mean m has variance m + m²/k, or inf."""
        return self._estimation.misfit.clumping

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of one estimate, which need not be symmetric or finite.

        It holds the values at which the other estimates can still be adjusted to fit nearly as
        well. Trust it over the standard error where they differ. It takes dozens of refits.

        Parameters
        ----------
        name : str
            One of the `estimates`.
        level : float, optional
            The share of such intervals that should hold the true value.
        """
        index = list(self.estimates).index(known_name(name, self.estimates, "estimate"))
        return self._profile(level).interval(index)

    def band(
        self,
        at: Any,
        level: float = 0.95,
        series: int | None = None,
        *,
        start: Mapping[str, float] | None = None,
        states: Sequence[str] | None = None,
    ) -> tuple[Any, Any]:
        """Lower and upper profile-likelihood limits for `predict`, point by point.

        They show the uncertainty of the fitted values, and not the scatter of new observations.
        For a curve they are arrays, and for a model mappings of them, by state and observed term.
        Up to ten values are profiled, and any others are approximated from those.

        Parameters
        ----------
        at, series, start
            As for `predict`. With several series, the default is the first.
        level : float, optional
            As for `interval`.
        states : sequence of str, optional
            The states or terms that are wanted.
        """
        subject, profile, log = subject_of(self), self._profile(level), self.errors != "plain"
        middle = self._predicted(self._best.values, at, series, start)
        if isinstance(subject, Curve):
            low, high = profile.band(lambda x, k: np.ravel(subject.predict(x, at))[k], log)
            return low.reshape(np.shape(middle)), high.reshape(np.shape(middle))
        model = subject.model
        names = [*map(str, np.ravel((*model.states, *subject.terms) if states is None else states))]
        if not names:
            raise ModelError(f"states is empty. Name any of {listed(model.states)}.")
        rows, times = (np.ravel(x) for x in np.meshgrid(range(len(names)), middle.t, indexing="ij"))

        def predicted(values: Floats, which: Any) -> Floats:
            t, place = np.unique(times[which], return_inverse=True)
            run = self._predicted(values, t, series, start)
            return np.array([run[name] for name in names])[rows[which], place]

        positive = np.array([model.nonnegative if n in model.states else log for n in names])
        lower, upper = (
            FrozenDict(zip(names, limits.reshape(len(names), -1), strict=True))
            for limits in profile.band(predicted, positive[rows])
        )
        return lower, upper

    def _profile(self, level: float) -> Profile:
        if not 0 < number(level, "level") < 1:
            raise ModelError(f"level is {level:g}, but must be a share, such as 0.95.")
        return Profile(self._estimation, self._best, float(level))

    def _table(self) -> Table:
        errors = list(self.standard_errors.values())
        columns = {"name": list(self.estimates), "estimate": list(self.estimates.values())}
        return stacked([columns | {"standard_error": errors}])

    def _summary(self) -> str:
        score = f"AICc {self.aicc:.2f}" if self.n > self.k + 1 else "too few for an AICc"
        return f"Fit to {self.n:,} observations with {self.errors} errors, {score}"

    def _rows(self) -> list[tuple[str, str, str]]:
        errors = (float(f"{error:.2g}") for error in self.standard_errors.values())
        rows = zip(self._estimation.subject.labels, self.estimates.values(), errors, strict=True)
        return [(label, format_number(x), format_number(error)) for label, x, error in rows]

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name} = {x} ± {error}" for name, x, error in self._rows())
        return " ".join([f"<{self._summary()}: {estimates}>", *self.notes])

    def _repr_html_(self) -> str:
        table = html_table(("name", "estimate", "standard error"), self._rows(), self._summary())
        return table + html_notes(self.notes)


def subject_of(fit: Fit) -> Curve | Series:
    return fit._estimation.subject
