"""The kurtosis baseline, whose criterion says nothing about the mean or the scale."""

import numpy as np

from ngma._checks import Array
from ngma._kernels.problem import Problem
from ngma.arma.likelihoods import Conditional

from .maximizer import FINAL, Climber, Peak, Precision


class KurtosisClimber(Climber):
    """Climbs in the filters alone, and leaves the mean at least squares."""

    hops = False

    def complete(self, start: Peak) -> Array:
        return np.r_[np.zeros(self.filters.start), start.x[self.filters.start :]]

    def inverse(self, peak: Peak, problem: Problem | None = None) -> Array:
        diagonal = np.zeros(len(peak.x))
        diagonal[self.filters] = 1 / self.n
        return np.diag(diagonal)

    def polish(self, rough: Peak, precision: Precision) -> Peak:
        """Finish the climb, then fit the density to the residuals."""
        peak = super().polish(rough, precision)
        peak.x = self.start(peak.split, peak.x[self.filters], peak.x[: self.filters.start]).x
        assert isinstance(self.likelihood, Conditional)
        objective = Conditional.objective(self.likelihood, peak.split, peak.x)
        inverse = super().inverse(peak)
        inverse[: self.filters.stop] = 0.0
        objective.maximize(peak.x, inverse, self.max_step(peak), FINAL.tolerance, self.maxiter)
        return peak
