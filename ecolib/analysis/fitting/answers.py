"""Choose among the valleys that the search found, and say how far to trust the choice."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecolib.analysis.fitting.chaos import require_predictable
from ecolib.analysis.fitting.curve import Curve
from ecolib.analysis.fitting.likelihood import Misfit
from ecolib.analysis.fitting.multistart import Unknowns
from ecolib.analysis.fitting.optimum import MAX_REWEIGHTINGS, Optimum, polish
from ecolib.analysis.fitting.series import Series
from ecolib.errors import SolverError
from ecolib.inputs import Floats, listed

MAX_ANSWERS = 3
_STEP = 1e-6
# A gap in deviance, as in AIC, that decides nothing.
_UNDECIDED = 2.0
# Estimates are tangled if they are this correlated, and uncertain by this share of themselves.
_TANGLED, _LOOSE = 0.98, 0.5
# An error below this share of the size that the data suggest pins an estimate down.
_TIGHT = 0.1


@dataclass(frozen=True)
class Estimation:
    """One fit. `asked` holds the user's guesses, with NaN for none, and the user's bounds."""

    subject: Curve | Series
    misfit: Misfit
    asked: Unknowns

    @cached_property
    def unknowns(self) -> Unknowns:
        """What the search moves: the centred unknowns, which have no bounds of their own."""
        guess = self.subject.centring.inward(self.asked.guess)
        centred = np.isin(np.arange(len(guess)), self.subject.centring.columns)
        return replace(
            self.asked,
            guess=np.where(np.isfinite(guess), guess, self.asked.sizes),
            low=np.where(centred, -np.inf, self.asked.low),
            high=np.where(centred, np.inf, self.asked.high),
        )

    def answers(self, search: bool) -> list[Optimum]:
        """The best optimum, and then any other that fits as well."""
        guess = self.unknowns.within(self.unknowns.guess)[None]
        members = self.subject.candidates(self.unknowns, self.misfit) if search else guess
        found: list[Optimum] = []
        for member in members[self._ranked(members, self.residuals(members), 1e-3)]:
            if len(found) < MAX_ANSWERS and all(
                self._differs(member, each).any() for each in found
            ):
                precision = self.subject.precision
                found.append(polish(self.residuals, member, self.unknowns, self.misfit, precision))
        values, residuals = (np.array([each[i] for each in found]) for i in (0, 1))
        best, *others = (found[i] for i in self._ranked(values, residuals, 1e-6))
        if isinstance(self.subject, Series):
            tried = np.vstack([best.values, members])
            require_predictable(self.subject, self.misfit, self.unknowns, tried, best.residuals)
        return [best, *(each for each in others if self._differs(each.values, best).any())]

    def near(self, optimum: Optimum) -> Callable[[Floats], Floats]:
        """The change to the user's own unknowns, with each phase kept in the optimum's cycle."""
        values = self._outward(optimum.values)
        unbounded = np.full(len(values), np.inf)
        nearby = replace(self, asked=Unknowns(values, self.asked.sizes, -unbounded, unbounded))
        return nearby._outward

    def reported(self, optimum: Optimum) -> Optimum:
        """An optimum in the user's own unknowns."""
        outward, steps = self.near(optimum), np.diag(_STEP * optimum.reach)
        up, down = optimum.values + steps, optimum.values - steps
        with np.errstate(all="ignore"):
            slopes = (outward(up) - outward(down)).T / np.diag(up - down)
            return optimum.changed(self._outward(optimum.values), slopes)

    def of_counts(self, best: Optimum) -> Optimum:
        """The optimum with the clumping estimated too, and errors from Fisher's information."""
        misfit, predictions = self.misfit, self.subject.predictions
        given = self.unknowns, misfit, self.subject.precision
        for _ in range(MAX_REWEIGHTINGS):
            if not misfit.reclumped(predictions(best.values[None])[0]):
                break
            best = polish(self.residuals, best.values, *given)
        scatter = misfit.scatter(predictions(best.values[None])[0])
        pearson = polish(lambda x: (misfit.values - predictions(x)) / scatter, best.values, *given)
        return best._replace(reach=pearson.reach, spread=pearson.spread, flat=pearson.flat)

    def allows(self, optimum: Optimum) -> bool:
        values = self._outward(optimum.values)
        return not ((values < self.asked.low) | (values > self.asked.high)).any()

    def doubts(self, best: Optimum, *rivals: Optimum) -> list[str]:
        """Every reason not to take the estimates at face value."""
        shown, low, high = self.reported(best), self.asked.low, self.asked.high
        values, errors, labels = shown.values, shown.errors, np.array(self.subject.labels)
        lost = ~((shown.reach > 1e-300) & (shown.reach < np.inf))
        # The descent only creeps up to a bound, so a gap far below the standard error is no gap.
        gap = np.clip(1e-3 * errors, 1e-6 * shown.reach, 1e-4 * shown.reach)
        at_bound = (values < low + gap) | (values > high - gap)
        loose = best.errors > _LOOSE * np.abs(best.values)
        pairs = (np.abs(best.correlation) > _TANGLED) & np.outer(loose, loose)
        tangled = np.isinf(errors) | (pairs.sum(axis=0) > 1)
        vague = tangled | (((low >= 0) | (high <= 0)) & (errors > np.abs(values)) & ~at_bound)
        tangled &= tangled.sum() > 1
        near_zero = vague & ~tangled & (best.errors < _TIGHT * self.asked.sizes)
        findings = {
            "The data cannot separate {}: other values fit about as well. "
            "Fix one of them, or add data that tell them apart.": tangled,
            "The data cannot tell {} from zero.": near_zero,
            "The data say little about {}: very different values fit too.": (
                vague & ~tangled & ~near_zero
            ),
            "The best fit has {} at a bound, where standard errors do not hold. "
            "Widen bounds if values beyond it make sense.": at_bound,
            "The value of {} is beyond the range of a float, though the other estimates and the "
            "predictions hold. Move the predictor's zero nearer to the data.": lost,
        }
        notes = [
            text.format(listed(labels[which].tolist()))
            for text, which in findings.items()
            if which.any()
        ]
        # Where estimates are tangled, a second answer is only another point of the same valley.
        if rivals and not tangled.any():
            which = self._differs(rivals[0].values, best)
            other = zip(labels[which], self.reported(rivals[0]).values[which], strict=True)
            notes.append(
                "Two answers fit equally well. The other has "
                f"{listed([f'{label} = {value:.4g}' for label, value in other])}. "
                "Choose with bounds, or add data that tell them apart."
            )
        if self.misfit.overdispersed(self.subject.predictions(best.values[None])[0], len(values)):
            notes.append(
                "The counts scatter far more than Poisson errors allow, so the standard errors "
                'and intervals are too small. Use errors="negative_binomial".'
            )
        if not best.converged:
            notes.append(
                "The descent had not settled when it stopped. Try other guesses or bounds, or move "
                "the zero of time or of a predictor nearer to the data."
            )
        return notes

    def residuals(self, members: Floats) -> Floats:
        return self.misfit(self.subject.predictions(members))

    def _outward(self, members: Floats) -> Floats:
        values, asked = self.subject.centring.outward(members), self.asked
        with np.errstate(all="ignore"):
            return self.subject.waves.wrapped(values, asked.guess, asked.low, asked.high)

    def _ranked(self, members: Floats, residuals: Floats, resolution: float) -> np.ndarray:
        """The places of the members that fit about as well as any, best first.

        Of equals, such as a width and its negative, the best is the one most like the guess.
        """
        aliased = self.subject.waves.aliased(members, self.asked.guess)
        rough, fine = (
            self.misfit.deviance(residuals, each) + 2 * _UNDECIDED * aliased
            for each in (resolution, 1e-6)
        )
        if np.isinf(rough).all():
            needed = "finite" if self.misfit.errors == "plain" else "finite and positive"
            raise SolverError(
                f"No values of {listed(self.subject.names)} were found whose predictions are all "
                f"{needed}. Check the equations and the start, or give better guesses."
            )
        values = self._outward(members)
        with np.errstate(all="ignore"):
            unlike = np.abs(np.log(np.abs(members / self.unknowns.anchors()[0])))
        unlike = np.nan_to_num(unlike).clip(max=50) + 1e2 * ((values < 0) != (self.asked.guess < 0))
        unlike[:, list(self.subject.waves.phases)] = 0
        unlike += 1e4 * (values != self.asked.within(values))
        level = fine.clip(min=fine.min() + 1e-4 * residuals.shape[1])
        order = np.lexsort([unlike.sum(axis=1), level])
        return order[rough[order] < rough.min() + _UNDECIDED]

    def _differs(self, values: Floats, optimum: Optimum) -> np.ndarray:
        """Which values lie beyond an optimum's errors. A sign or a phase makes no new answer."""
        gaps = np.abs(np.abs(values) - np.abs(optimum.values))
        gaps[list(self.subject.waves.phases)] = 0
        return gaps > 3 * optimum.errors + 1e-2 * optimum.reach
