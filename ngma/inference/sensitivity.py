"""The evidence for each structure, once the model of the shocks is in doubt too."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._checks import Array
from ..estimation.pinned import constrained
from ..estimation.refit import Refitter, ShockModel, refit
from ..estimation.request import Request, Rival
from ..likelihoods import Split

# An episode is this share of the series, and at least this many values.
EPISODE_SHARE = 0.025
SHORTEST_EPISODE = 5
# The odds of a weight of 0.95.
SURE_ODDS = 19.0
# The check's time is a rough fit to timings, which `benchmarks/verdicts.py cost` repeats. All its
# climbs in one structure take this long for each row and coefficient, of which the scale and the
# shapes count as so many.
SECONDS_A_ROW, SHAPE_COEFFICIENTS = 8e-7, 5
# Python's share of a climb is that of this many more rows, and of far more with constraints.
OVERHEAD_ROWS, CONSTRAINED_ROWS = 200, 20_000
# Each latent and regressor adds part of a pass over the rows, and a gap reaches only a few of them.
PASSES_A_LATENT, PASSES_A_REGRESSOR, GAP_AS_LATENT = 0.25, 0.1, 0.1
# The latents' least squares.
ROWS_A_PAIR_OF_LATENTS = 10
# With both AR and MA terms, roots can cancel near the circle, where climbs are this much longer.
CANCELLING = 3


class Candidate(NamedTuple):
    """One structure under one model. ``score`` is ``llf`` less the cost of the model's shapes."""

    split: Split
    refitter: Refitter
    llf: float
    score: float


class Episode(NamedTuple):
    """The stretch that favours a structure most, its evidence, and that of the whole series."""

    start: int
    stop: int
    evidence: float
    total: float


def work(request: Request) -> float:
    """Return about how many seconds the check takes, without looking at a clock."""
    layout, sample = request.layout, request.sample
    latents = layout.orders[1] + GAP_AS_LATENT * len(sample.gaps)
    passes = 1 + PASSES_A_LATENT * latents + PASSES_A_REGRESSOR * layout.k_mean
    rows = (len(sample.y) + OVERHEAD_ROWS) * passes + ROWS_A_PAIR_OF_LATENTS * latents**2
    rows += CONSTRAINED_ROWS * constrained(layout, request.fixed)
    coefficients = SHAPE_COEFFICIENTS + sum(layout.degrees) + layout.k_mean
    longer = CANCELLING if all(layout.orders) else 1
    return SECONDS_A_ROW * rows * coefficients * longer * len(request.allowed)


class Evidence:
    """A structure's weight is proportional to a power of its sum of ``exp(score)``.

    A rival's likelihood beats the truth's by a factor of 19 at most once in 19 series (Markov's
    inequality), but each of k rivals has that chance. So the power turns a factor of 19 k into
    odds of 19. It is 1 when there are two structures.
    """

    def __init__(self, request: Request, rivals: Sequence[Rival]) -> None:
        found = [
            Candidate(split, each, llf := each.value(split), llf - each.cost)
            for each in refit(request, rivals)
            for split in each.peaks
        ]
        if not found:
            raise ValueError("no structure could be refitted. Check that the fit converged.")
        self.candidates = sorted(found, key=lambda candidate: -candidate.score)

    def weights(
        self, among: Callable[[ShockModel], bool] = lambda model: True
    ) -> dict[Split, float]:
        """Return each structure's weight under some of the models, the largest first."""
        sums = self._log_sums(among)
        power = math.log(SURE_ODDS) / math.log(SURE_ODDS * max(len(sums) - 1, 1))
        ranked = sorted(sums, key=lambda split: -sums[split])
        shares = special.softmax([power * sums[split] for split in ranked]) if sums else ()
        return dict(zip(ranked, map(float, shares), strict=True))

    def _log_sums(self, among: Callable[[ShockModel], bool]) -> dict[Split, float]:
        sums: dict[Split, float] = {}
        for split, refitter, _, score in self.candidates:
            if among(refitter.model):
                sums[split] = np.logaddexp(sums.get(split, -math.inf), score)
        return sums

    @property
    def shares(self) -> Array:
        """Each candidate's part of its structure's weight."""
        weights, sums = self.weights(), self._log_sums(lambda model: True)
        return np.array(
            [weights[c.split] * np.exp(c.score - sums[c.split]) for c in self.candidates]
        )

    def best(self, split: Split) -> Candidate:
        return next(candidate for candidate in self.candidates if candidate.split == split)

    @property
    def volatility_gain(self) -> float:
        """The best log-likelihood with a changing scale, less the best with a constant one."""
        constant, changing = (
            max(
                (c.llf for c in self.candidates if c.refitter.model.volatility.constant == kind),
                default=-math.inf,
            )
            for kind in (True, False)
        )
        return changing - constant

    @property
    def outlier_gain(self) -> float:
        """The best score, less the best of a model that takes no value for an error."""
        plain = (c.score for c in self.candidates if not c.refitter.model.outliers.places)
        return self.candidates[0].score - max(plain, default=-math.inf)

    @cached_property
    def shocks(self) -> Array:
        """The best candidate's standardised shocks, less those at gaps."""
        split, refitter, _, _ = self.candidates[0]
        return np.delete(
            refitter.point(split).shocks()[0], np.maximum(refitter.request.sample.gaps, 0)
        )

    def terms(self, first: Candidate, second: Candidate) -> Array:
        """Return each value's part in the log-likelihood ratio of two candidates."""
        one, other = (c.refitter.contributions(c.split) for c in (first, second))
        return one - other

    def episode(self) -> Episode:
        """Compare the two leading structures, each under its own best model."""
        terms = self.terms(*map(self.best, list(self.weights())[:2]))
        width = min(max(round(EPISODE_SHARE * len(terms)), SHORTEST_EPISODE), len(terms))
        totals = np.r_[0.0, np.cumsum(terms)]
        start = int(np.argmax(sums := totals[width:] - totals[:-width]))
        return Episode(start, start + width, float(sums[start]), float(totals[-1]))
