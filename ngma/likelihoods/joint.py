"""The joint likelihood: the latent variables are estimated with the parameters."""

import numpy as np

from .._checks import Array
from .._kernels.columns import Columns
from . import draws
from .base import Value
from .conditional import Conditional
from .process import Process, Split


class Joint(Conditional):
    """Hsu and Breidt's (2009) equation 3.6, normalised as the conditional likelihood is.

    At a vector without the latents, it is maximised over them.
    """

    joint = True

    def complete(self, split: Split, x: Array) -> Array:
        if len(x) == self.objective(split, x).size:
            return x
        return np.concatenate([x, Columns(self.problem, 1e-6).least_squares(x)[0]])

    def value(self, split: Split, x: Array, slack: float = 1.0) -> Value:
        x = self._profile(split, x)
        return super().value(split, x)

    def gradient(self, split: Split, x: Array) -> Array:
        # The best latents sit on kinks, where only a rounded objective has the profile's slope.
        x = self._profile(split, x, 1e-5)
        self.problem.smoothing = 1e-5
        return super().gradient(split, x)

    def latents(self, split: Split, x: Array) -> Array:
        return self._profile(split, x)[self.problem.k_params :]

    def report(self, process: Process, x: Array) -> dict[str, Array]:
        """Return the starting shocks and the ending values of ``W``, each in time order."""
        latents, r = self.latents(process.split, x), len(process.filters[2]) - 1
        return {"latent": np.r_[latents[:r][::-1], latents[r:]] * process.scale / process.gain}

    def _profile(self, split: Split, x: Array, rounding: float = 0.0) -> Array:
        objective = self.objective(split, x)
        if len(x) == objective.size:
            return x
        centre, variances = Columns(self.problem, 1e-6).least_squares(x)
        starts = [centre]
        if not self.dist.log_concave:
            source = draws.sampler(self.problem, self.dist, 1e-6)
            source.draw(x, self.settings.seed, 1, 512)
            starts.append(source.moments()[0])
        stages = (0.3, 0.03, 1e-3, 1e-5, rounding) if self.dist.kinked else (0.0,)
        peaks = []
        for start in starts:
            point = np.concatenate([x, start])
            for self.problem.smoothing in stages:
                inverse = np.diag(np.r_[np.zeros(len(x)), variances])
                value = objective.maximize(point, inverse, np.full(len(point), np.inf), 1e-11, 999)
            peaks.append((value[0], point))
        self.problem.smoothing = 0.0
        return max(peaks, key=lambda peak: peak[0])[1]
