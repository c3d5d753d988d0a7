"""The conditional likelihood: the latent variables are set to zero."""

import numpy as np

from .._checks import Array
from .._kernels.objectives import PlugIn
from .._kernels.optimizer import Objective
from .base import Likelihood
from .process import Split, filter_orders, gain, pieces


class Conditional(Likelihood):
    """Hsu and Breidt's (2009) equation 3.5, given the first or last AR values.

    As printed it holds ``q`` more densities than observations and has no maximum, so ``q`` log
    densities at zero are subtracted unless ``normalize`` is off.
    """

    joint = False

    def objective(self, split: Split, x: Array) -> Objective:
        self.problem.configure(split, self.period, angles=self.angles, conditioned=True)
        tilt = 0 if self.settings.normalize else sum(filter_orders(split, self.period)[2:])
        return PlugIn(self.problem, *self.summed(split), self.dropped(split), tilt, self.joint)

    def summed(self, split: Split) -> tuple[int, int]:
        """Return the range of the residuals' rows that enter the sum."""
        a, b, c, d = filter_orders(split, self.period)
        return 0, len(self.sample.y) - a - b + c + d

    def dropped(self, split: Split) -> int:
        return sum(filter_orders(split, self.period)[2:]) if self.settings.normalize else 0

    def terms(self, split: Split) -> int:
        start, stop = self.summed(split)
        return stop - start - self.dropped(split)

    def latents(self, split: Split, x: Array) -> Array | None:
        return None

    def contributions(self, split: Split, x: Array) -> Array:
        latents = self.latents(split, x)
        self.objective(split, x)
        sign = np.sign(gain(pieces(split, x[self.k_mean :])))
        start, stop = self.summed(split)
        logs = self.dist.logpdf(sign * self.problem.residuals(x, latents))
        # The last row is the shock at the last time.
        result = np.full(len(self.sample.y), np.nan)
        used = min(self.terms(split), len(result))
        end = len(result) - (len(logs) - stop)
        result[end - used : end] = logs[start:stop][-used:]
        return result
