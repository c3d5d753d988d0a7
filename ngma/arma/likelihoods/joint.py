"""The joint likelihood: the latent variables are estimated with the parameters."""

from collections.abc import Callable

import numpy as np

from ngma._checks import Array
from ngma._kernels.columns import Columns
from . import importance
from .base import Value
from .conditional import Conditional
from .process import Process
from .split import Split

BARELY_ROUNDED = 1e-5  # the best latents sit on kinks, where only a rounded objective has a slope


class Joint(Conditional):
    """Hsu and Breidt's (2009) equation 3.6, normalised as the conditional likelihood is.

    At a vector without the latents, it is maximised over them.
    """

    joint = True

    def complete(self, split: Split, x: Array) -> Array:
        problem = self.problem(split)
        if len(x) > problem.k_params:
            return x
        return np.concatenate([x, Columns(problem, 1e-6).least_squares(x)[0]])

    def value(self, split: Split, x: Array, slack: float = 1.0) -> Value:
        return super().value(split, self._profile(split, x))

    def gradients(self, split: Split, x: Array, smoothing: float = 0.0) -> Callable[[Array], Array]:
        objective, width = self.objective(split, x), max(smoothing, BARELY_ROUNDED)
        return lambda near: objective.evaluate(self._profile(split, near, width), width)[1][
            : len(x)
        ]

    def latents(self, split: Split, x: Array) -> Array:
        return self._profile(split, x)[len(x) :]

    def report(self, process: Process, x: Array) -> dict[str, Array]:
        """Return the starting shocks and the ending values of ``W``, each in time order."""
        latents = self.latents(process.split, x)
        (_, _, r, _) = process.split.filter_orders(self.period)
        return {"latent": np.r_[latents[:r][::-1], latents[r:]] * process.scale / process.gain}

    def _profile(self, split: Split, x: Array, smoothing: float = 0.0) -> Array:
        objective, problem = self.objective(split, x), self.problem(split)
        if len(x) == objective.size:
            return x
        centre, variances = Columns(problem, 1e-6).least_squares(x)
        starts = [centre]
        if not self.dist.log_concave and problem.scales is None:
            source = importance.sampler(problem, self.dist, 1e-6)
            source.draw(x, self.settings.seed, 1, 512)
            starts.append(source.moments()[0])
        maxima = []
        for start in starts:
            point, unbounded = np.concatenate([x, start]), np.full(objective.size, np.inf)
            for stage in (0.3, 0.03, 1e-3, BARELY_ROUNDED, smoothing) if self.dist.kinked else (0,):
                inverse = np.diag(np.r_[np.zeros(len(x)), variances])
                value = objective.maximize(point, inverse, unbounded, 1e-11, 999, stage)
            maxima.append((value[0], point))
        return max(maxima, key=lambda candidate: candidate[0])[1]
