"""The projected likelihood: the latent variables are put at least squares."""

import numpy as np

from .._checks import Array
from .._kernels import objectives
from .._kernels.columns import Columns
from .._kernels.optimizer import Objective
from .base import ROUGH_CUTOFF, Likelihood
from .split import Split

# A latent is ignored where its effect is under this, which leaves the value smooth to differencing.
CUTOFF = 1e-10


class Projected(Likelihood):
    """The density of the residuals at the least-squares latents, times a Gaussian volume.

    It scores all n values in every structure, treats the two ends alike, is continuous across
    the unit circle, and is exact for independent normal shocks. Unlike the integral, it allows
    a volatility that follows the shocks.
    """

    comparison = (
        "scores every value, with the unobserved starting values at least squares. It and the "
        "criteria compare with those of any projected or Gaussian fit to the same data, but only "
        "roughly with another exact fit's"
    )

    def objective(self, split: Split, x: Array) -> Objective:
        return objectives.Projected(self.problem(split), CUTOFF)

    def rough(self, split: Split, x: Array) -> Objective:
        return objectives.Projected(self.problem(split), ROUGH_CUTOFF)

    def contributions(self, split: Split, x: Array) -> Array:
        """Book each residual to the value that it mostly comes from, and the edges to the ends."""
        problem = self.problem(split)
        logs = self.log_densities(split, x, Columns(problem, CUTOFF).least_squares(x)[0])
        _, data, data_end, _, _ = problem.rows
        result, at_zero = logs[data:data_end].copy(), self.density(split, x).logpdf(0.0)
        result[-1] += np.sum(logs[data_end:] - at_zero)
        result[np.maximum(self.sample.gaps, 0)] -= at_zero
        # The first value takes the starting rows and the volume.
        result[0] += self.value(split, x).llf - result.sum()
        return result
