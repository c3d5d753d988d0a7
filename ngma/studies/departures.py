"""Whether the leading Gaussian fits should give way to another density, structure or scale."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._checks import Array
from .._warnings import ConvergenceWarning, MonteCarloWarning
from ..distributions import Distribution, GeneralizedError, SkewT, StudentT
from ..fitting import METHODS, Fit, Formulation, fitter, methods
from ..inference import diagnostics
from ..inference.sensitivity import work
from ..results.verdict import AFFORDABLE, SURE, TIED
from ..volatility import GARCH
from .stepwise import Trial

EXACT = METHODS["exact"]
OPTIONS = methods.checked_options(EXACT, {})
# Nothing else is tried unless the shocks fail a test at this level, or on fewer values than this.
LEVEL = 0.01
FEWEST, FEWEST_FOR_GARCH = 30, 150
# A departure must lower BIC by this much, which Kass and Raftery (1995) call strong evidence.
STRONG = 6.0
# Other structures are searched for this many of the leaders, if a leader has at most so many.
LEADERS = 3
MOST_STRUCTURES = 9
# Above this degree of the whole polynomials, the simulated likelihood takes seconds.
MOST_LAGS = 60
# With tails of a lower power than this, a forecast has no variance.
HEAVIEST = 2.1


class Departure(NamedTuple):
    """A fit, if there is one; a ``fault`` says why it was not chosen."""

    formulation: Formulation
    fit: Fit | None
    fault: str = ""

    @property
    def bic(self) -> float:
        return self.fit.criteria["bic"] if self.fit and not self.fault else math.inf


class Departures:
    """Tries them in turn, each only where a test calls for it, and keeps all that it ``tried``."""

    def __init__(self, gaussian: Fit, leaders: Sequence[Trial], tick: Callable[[], object]) -> None:
        self.tick, self.tried = tick, list[Departure]()
        self.best, z = gaussian, gaussian.shocks
        y, layout = gaussian.formulation.sample.y, gaussian.layout
        tied = np.unique(y, return_counts=True)[1].max() > TIED * len(y)
        if len(z) < FEWEST or tied or sum(layout.orders) > MOST_LAGS or not diagnostics.testable(z):
            return
        shaped = [self._fitted(gaussian.formulation, dist=dist) for dist in _densities(z)]
        self._consider(shaped)
        if fits := [departure.fit for departure in shaped if departure.fit]:
            # A wrong phase blurs the density, so even one that has not won may yet.
            self._structures(leaders, min(fits, key=lambda fit: fit.criteria["bic"]).layout.dist)
        if len(z) >= FEWEST_FOR_GARCH and len(z) == len(y) and _clustered(self.best.shocks):
            dists = dict.fromkeys([self.best.layout.dist, StudentT()])
            like = self.best.formulation
            self._consider([self._fitted(like, volatility=GARCH(), dist=dist) for dist in dists])

    def _fitted(self, like: Formulation, inside: int | None = 0, **changes: object) -> Departure:
        """Fit other shocks; ``inside`` is 0 for the causal, invertible structure alone."""
        counts = {"noncausal": inside, "noninvertible": inside}
        spec = dataclasses.replace(like.spec, **counts, **changes)  # type: ignore[arg-type]
        formulation = dataclasses.replace(like, spec=spec, method=EXACT)
        try:
            fit = fitter.estimated(formulation, EXACT, "fisher", OPTIONS)
        except ValueError as error:
            found = Departure(formulation, None, str(error))
        else:
            found = Departure(formulation, fit, _fault(fit))
        self.tried.append(found)
        self.tick()
        return found

    def _consider(self, found: Sequence[Departure]) -> None:
        best = min(found, key=lambda departure: departure.bic, default=None)
        if best and best.fit and best.bic < self.best.criteria["bic"] - STRONG:
            self.best = best.fit

    def _structures(self, leaders: Sequence[Trial], dist: Distribution) -> None:
        """Leave the causal, invertible structure only if the sensitivity check agrees."""
        few = [t for t in leaders if 1 < len(t.formulation.layout.splits) <= MOST_STRUCTURES]
        found = [self._fitted(trial.formulation, None, dist=dist) for trial in few]
        best = min(found, key=lambda departure: departure.bic, default=None)
        if not (best and best.fit and best.bic < self.best.criteria["bic"] - STRONG):
            return
        fit, split = best.fit, best.fit.process.split
        if split.minimum_phase or (
            work(fit.open_request()) < AFFORDABLE and fit.evidence.weights().get(split, 0) >= SURE
        ):
            self.best = fit
        else:
            fault = "The sensitivity check does not confirm its structure."
            self.tried[self.tried.index(best)] = best._replace(fault=fault)


def _densities(z: Array) -> list[Distribution]:
    """Return the families that the Gaussian fit's shocks call for."""
    kurtosis, found = stats.kurtosistest(z), list[Distribution]()
    if kurtosis.pvalue < LEVEL:
        found.append(StudentT() if kurtosis.statistic > 0 else GeneralizedError())
    if stats.skewtest(z).pvalue < LEVEL:
        found.append(SkewT())
    # A wrong phase can leave shocks that look normal, but whose sizes are correlated.
    return found or [StudentT()] * (len(z) >= FEWEST_FOR_GARCH and _clustered(z))


def _clustered(z: Array) -> bool:
    """Test whether the shocks' sizes are correlated; their ranks keep outliers from deciding."""
    return bool(diagnostics.serial_correlation(stats.rankdata(np.abs(z)), 10, 1)[1, -1] < LEVEL)


def _fault(fit: Fit) -> str:
    for category, message in fit.cautions:
        if category in (ConvergenceWarning, MonteCarloWarning):
            return message
    if fit.process.boundaries:
        return "A root is on the unit circle."
    return "The shocks' variance is all but infinite." * (fit.process.dist.tail < HEAVIEST)
