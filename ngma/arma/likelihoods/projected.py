"""The projected likelihood: the latent variables are put at least squares."""

from ngma._checks import Array
from ngma._kernels import objectives
from ngma.core.optimizer import Objective
from .base import FINE_CUTOFF, ROUGH_CUTOFF, Likelihood
from .split import Split


class Projected(Likelihood):
    """The density of the residuals at the least-squares latents, times a Gaussian volume.

    It scores all n values in every structure, treats the two ends alike, is continuous across
    the unit circle, and is exact for independent normal shocks. Unlike the integral, it allows
    a volatility that follows the shocks.
    """

    takes_gaps = True
    comparison = (
        "estimates the values before the sample, where an exact one integrates them out. It and "
        "the criteria compare with those of any projected or Gaussian fit to the same data, but "
        "only roughly with another exact fit's"
    )

    def objective(self, split: Split, x: Array) -> Objective:
        return objectives.ProjectedObjective(self.problem(split), FINE_CUTOFF)

    def rough(self, split: Split, x: Array) -> Objective:
        return objectives.ProjectedObjective(self.problem(split), ROUGH_CUTOFF)
