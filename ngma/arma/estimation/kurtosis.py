"""The kurtosis baseline, whose criterion says nothing about the mean or the scale."""

import numpy as np

from ngma._checks import Array
from ngma._kernels.problem import Problem
from ngma.arma.likelihoods import Conditional
from .maximizer import FINAL, Candidate, Maximizer, Precision


class KurtosisMaximizer(Maximizer):
    """Ascends in the filters alone, and leaves the mean at least squares."""

    restartable = False

    def complete(self, start: Candidate) -> Array:
        return np.r_[np.zeros(self.filters.start), start.x[self.filters.start :]]

    def inverse(self, point: Candidate, problem: Problem | None = None) -> Array:
        diagonal = np.zeros(len(point.x))
        diagonal[self.filters] = 1 / self.n
        return np.diag(diagonal)

    def polish(self, rough: Candidate, precision: Precision) -> Candidate:
        """Finish the ascent, then fit the density to the residuals."""
        point = super().polish(rough, precision)
        point.x = self.start(point.split, point.x[self.filters], point.x[: self.filters.start]).x
        assert isinstance(self.likelihood, Conditional)
        objective = Conditional.objective(self.likelihood, point.split, point.x)
        inverse = super().inverse(point)
        inverse[: self.filters.stop] = 0.0
        objective.maximize(point.x, inverse, self.max_step(point), FINAL.tolerance, self.maxiter)
        return point
