"""The conditional likelihood: the latent variables are set to zero."""

from typing import Any

import numpy as np

from ngma._checks import Array
from ngma._kernels.objectives import PlugIn
from ngma._kernels.problem import Problem
from ngma.core.optimizer import Objective
from .base import Likelihood
from .split import Split


class Conditional(Likelihood):
    """Hsu and Breidt's (2009) equation 3.5, given the first or last AR values.

    As printed it holds ``q`` more densities than observations and has no maximum, so ``q`` log
    densities at zero are subtracted unless ``normalize`` is off.
    """

    joint = False

    def problem(self, split: Split, **options: Any) -> Problem:
        return super().problem(split, conditioned=True, **options)

    def objective(self, split: Split, x: Array) -> Objective:
        rows = self.summed(split)
        return PlugIn(self.problem(split), *rows, self.dropped(split), self.tilt(split), self.joint)

    def summed(self, split: Split) -> tuple[int, int]:
        """Return the range of the residuals' rows that enter the sum."""
        a, b, c, d = split.filter_orders(self.period)
        return 0, len(self.sample.y) - a - b + c + d

    def dropped(self, split: Split) -> int:
        """Return how many log densities at zero are subtracted."""
        _, _, c, d = split.filter_orders(self.period)
        return c + d if self.settings.normalize else 0

    def tilt(self, split: Split) -> int:
        """Return how many densities lack their Jacobian, as in the printed objective."""
        _, _, c, d = split.filter_orders(self.period)
        return 0 if self.settings.normalize else c + d

    def terms(self, split: Split) -> int:
        start, stop = self.summed(split)
        return stop - start - self.dropped(split)

    def latents(self, split: Split, x: Array) -> Array | None:
        return None

    def contributions(self, split: Split, x: Array) -> Array:
        gain, (start, stop) = self.process(split, x).gain, self.summed(split)
        every = self.log_densities(split, x, self.latents(split, x))
        logs = every[start:stop]
        # The last row is the shock at the last time.
        result = np.full(len(self.sample.y), np.nan)
        used = min(self.terms(split), len(result))
        end = len(result) - (len(every) - stop)
        result[end - used : end] = logs[-used:]
        # The shocks before the first observation, and the corrections, are booked to it.
        corrections = self.tilt(split) * np.log(abs(gain)) - self.dropped(split) * self.dist.logpdf(
            0
        )
        result[end - used] += logs[:-used].sum() + corrections
        return result
