"""The kurtosis baseline, whose criterion says nothing about the mean or the scale."""

import numpy as np

from .._checks import Array
from ..likelihoods.conditional import Conditional
from .climb import Climber, Peak


class KurtosisClimber(Climber):
    """Climbs in the filters alone, and leaves the mean at least squares."""

    def complete(self, start: Peak) -> Array:
        x = start.x.copy()
        x[: self.filters.start] = 0.0
        return x

    def inverse(self, peak: Peak) -> Array:
        diagonal = np.zeros(len(peak.x))
        diagonal[self.filters] = 1 / self.n
        return np.diag(diagonal)

    def polish(self, rough: Peak, tolerance: float, first: int = 0) -> Peak:
        """Finish the climb, then fit the density to the residuals."""
        peak = super().polish(rough, tolerance, first)
        peak.x = self.start(peak.split, peak.x[self.filters], peak.x[: self.filters.start]).x
        assert isinstance(self.likelihood, Conditional)
        objective = Conditional.objective(self.likelihood, peak.split, peak.x)
        inverse = super().inverse(peak)
        inverse[: self.filters.stop] = 0.0
        objective.maximize(peak.x, inverse, self.max_step(peak), 1e-8, 500)
        return peak
