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

    def inverse(self, candidate: Candidate, problem: Problem | None = None) -> Array:
        diagonal = np.zeros(len(candidate.x))
        diagonal[self.filters] = 1 / self.n
        return np.diag(diagonal)

    def polish(self, rough: Candidate, precision: Precision) -> Candidate:
        """Finish the ascent, then fit the density to the residuals."""
        candidate = super().polish(rough, precision)
        candidate.x = self.start(
            candidate.split, candidate.x[self.filters], candidate.x[: self.filters.start]
        ).x
        assert isinstance(self.likelihood, Conditional)
        objective = Conditional.objective(self.likelihood, candidate.split, candidate.x)
        inverse = super().inverse(candidate)
        inverse[: self.filters.stop] = 0.0
        objective.maximize(
            candidate.x, inverse, self.max_step(candidate), FINAL.tolerance, self.maxiter
        )
        return candidate
