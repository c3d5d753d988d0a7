"""Whether the leading Gaussian fits should give way to another density, structure or scale."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ngma._checks import Array
from ngma._warnings import ConvergenceWarning, MonteCarloWarning, StandardErrorWarning
from ngma.arma.fitting import METHODS, Fit, Formulation, fitter, methods
from ngma.arma.sensitivity.evidence import evidence_of
from ngma.core import diagnostics
from ngma.core.sequences import discrete_ties
from ngma.distributions import Distribution, GeneralizedError, SkewT, StudentT
from ngma.volatility import GARCH
from .stepwise import Trial

LEVEL = 0.01  # of the tests that call for other shocks
FEWEST = 30  # on fewer values, those tests do not hold
LONG = 150  # GARCH needs this many values
STRONG = 6.0  # the fall in BIC that Kass and Raftery (1995) call strong evidence
PER_TERM = 2.0  # a larger model has more structures to be lucky in, so each term costs this more
CONFIRMED = 0.8  # the checked weight for a root inside; a forecast's bet asks less than a verdict
LEADERS = 4  # other structures are searched for this many of the best orders
MOST_STRUCTURES = 9  # unless they have more than this, which would take too long
MOST_LAGS = 60  # with more, the simulated likelihood takes seconds
HEAVIEST = 2.1  # a forecast needs a variance, so a lower estimate of df is not kept
HELD_DF = 2.5  # df is then held here
EXPLOSIVE = 1.05  # at this persistence a GARCH forecast's variance doubles every 15 steps


class Attempt(NamedTuple):
    """A fit, if there is one; a ``fault`` says why it was not chosen."""

    formulation: Formulation
    fit: Fit | None
    fault: str = ""

    @property
    def bic(self) -> float:
        return self.fit.criteria["bic"] if self.fit and not self.fault else math.inf


class NonGaussianSearch:
    """Tries other densities, structures and GARCH on the best Gaussian fits, where tests call."""

    def __init__(self, gaussian: Fit, leaders: Sequence[Trial], tick: Callable[[], object]) -> None:
        self.tick, self.tried = tick, list[Attempt]()
        self.best, z = gaussian, gaussian.smoothed.shocks
        y, layout = gaussian.formulation.sample.y, gaussian.layout
        unsuited = len(z) < FEWEST or discrete_ties(y) or sum(layout.orders) > MOST_LAGS
        if unsuited or not diagnostics.testable(z):
            return
        # Smoothing the cycles out mixes the future into the rest, and so can fake a phase. In its
        # one structure, a long series then has no need of the exact likelihood either.
        smoothed = bool(gaussian.formulation.data.terms.cycles)
        self.method, called_for = METHODS["projected" if smoothed else "exact"], _densities(z)
        # A wrong phase can hide heavy tails, so a long series tries them on its first leader.
        dists = called_for or [StudentT()] * (len(z) >= LONG)
        shaped = [self._fitted(gaussian.formulation, dist=dist) for dist in dists]
        self._consider(shaped)
        pairs = [(d.fit.criteria["bic"], i) for i, d in enumerate(shaped) if d.fit]
        if pairs and not smoothed:
            self._structures(leaders[: LEADERS if called_for else 1], dists[min(pairs)[1]])
        if len(z) >= LONG and _clustered(self.best.smoothed.shocks):
            dists = list(dict.fromkeys([self.best.layout.dist, StudentT()]))
            like = self.best.formulation
            self._consider([self._fitted(like, volatility=GARCH(), dist=dist) for dist in dists])

    def _fitted(self, like: Formulation, inside: int | None = 0, **changes: object) -> Attempt:
        """Fit other shocks; ``inside`` is 0 for the causal, invertible structure alone."""
        counts = {"noncausal": inside, "noninvertible": inside}
        spec = dataclasses.replace(like.spec, **counts, **changes)  # type: ignore[arg-type]
        formulation = dataclasses.replace(like, spec=spec, method=self.method)
        try:
            options = methods.checked_options(self.method, {})
            fit = fitter.estimated(formulation, self.method, "fisher", options)
        except ValueError as error:
            found = Attempt(formulation, None, str(error))
        else:
            if fit.process.dist.tail < HEAVIEST and spec.dist.named.get("df", HELD_DF) is None:
                held = changes | {"dist": spec.dist.given({"df": HELD_DF})}
                return self._fitted(like, inside, **held)
            found = Attempt(formulation, fit, _fault(fit))
        self.tried.append(found)
        self.tick()
        return found

    def _consider(self, found: Sequence[Attempt]) -> None:
        best = min(found, key=lambda attempt: attempt.bic, default=None)
        if best and best.fit and best.bic < self.best.criteria["bic"] - STRONG:
            self.best = best.fit

    def _structures(self, leaders: Sequence[Trial], dist: Distribution) -> None:
        """Leave the causal, invertible structure only if the sensitivity check agrees."""
        few = [t for t in leaders if 1 < len(t.formulation.layout.splits) <= MOST_STRUCTURES]
        found = [self._fitted(trial.formulation, None, dist=dist) for trial in few]
        for attempt in sorted(found, key=lambda d: d.bic + PER_TERM * d.formulation.layout.size):
            if not (fit := attempt.fit) or attempt.bic > self.best.criteria["bic"] - STRONG:
                continue
            if _confirmed(fit):
                self.best = fit
                break
            fault = "The sensitivity check does not confirm its structure."
            self.tried = [d._replace(fault=fault) if d is attempt else d for d in self.tried]


def _confirmed(fit: Fit) -> bool:
    split = fit.process.split
    return split.minimum_phase or evidence_of(fit).weights.get(split, 0) >= CONFIRMED


def _densities(z: Array) -> list[Distribution]:
    """Return the families that the Gaussian fit's shocks call for."""
    kurtosis, found = stats.kurtosistest(z), list[Distribution]()
    if kurtosis.pvalue < LEVEL:
        found.append(StudentT() if kurtosis.statistic > 0 else GeneralizedError())
    if stats.skewtest(z).pvalue < LEVEL:
        found.append(SkewT())
    return found


def _clustered(z: Array) -> bool:
    """Test whether the shocks' sizes are correlated; their ranks keep outliers from deciding."""
    return bool(diagnostics.serial_correlation(stats.rankdata(np.abs(z)), 10, 1)[1, -1] < LEVEL)


def _fault(fit: Fit) -> str:
    for category, message in fit.cautions:
        if category in (ConvergenceWarning, MonteCarloWarning, StandardErrorWarning):
            return message
    if isinstance(scale := fit.process.volatility, GARCH) and scale.persistence > EXPLOSIVE:
        return f"The variance explodes: its persistence is {scale.persistence:.2f}."
    return "A root is on the unit circle." * bool(fit.process.boundaries)
