"""Climbs with some coefficients or ``sigma`` held fixed, which includes skipped lags.

Such constraints are simple only in the expanded coefficients, so these climbs use them and
keep each factor stable with a penalty.
"""

import math

import numpy as np

from .. import polynomials as poly
from .._checks import Array
from .._kernels.optimizer import Callback, Objective
from ..distributions.moments import moments
from ..likelihoods import draws
from ..likelihoods.base import Likelihood
from ..likelihoods.parameters import Parameters
from ..likelihoods.process import Process, is_ar
from .climb import Climber, Peak


class ConstrainedClimber(Climber):
    """Its vector is the users', with a log ``sigma`` and the shapes as angles.

    ``fixed`` is NaN where a parameter is free. The likelihood takes canonical vectors.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        layout: Parameters,
        maxiter: int | None,
        fixed: Array,
        floor: float,
    ) -> None:
        super().__init__(likelihood, layout, maxiter)
        self.fixed, self.free, self.floor = fixed, np.isnan(fixed), floor
        self.filters = slice(layout.k_mean, layout.sigma_at)

    def begin(self, params: Array, rescale: bool) -> Peak:
        """Return a start at the users' vector, once the constraints are imposed on it."""
        at = self.layout.sigma_at
        x = np.where(self.free, params, self.fixed)
        process = self.layout.process(x)
        if rescale and self.free[at]:
            self.problem.configure(process.split, self.layout.period, angles=False)
            size = self.problem.root_scale(self.layout.canonical(x[: self.filters.start], process))
            if 0 < size < math.inf:
                x[at] = max(size / moments(process.dist).root_scale, 2 * self.floor)
                x[at] /= abs(process.gain)
        x[at] = math.log(x[at])
        x[at + 1 :] = [
            s.to_angle(v) for s, v in zip(self.likelihood.free, x[at + 1 :], strict=True)
        ]
        return Peak(process.split, x)

    def scattered(self, count: int) -> list[Peak]:
        """Return starts at zero and at coefficients of all sizes."""
        size, shapes = self.filters.stop - self.filters.start, self.shapes
        points = (draws.sobol()[np.arange(size) % draws.DIMENSIONS, :count].T + 0.5) / draws.LEVELS
        peaks = []
        for i, point in enumerate([np.full(size, 0.5), *points]):
            x = np.r_[np.zeros(self.filters.start), np.tan(2.8 * (point - 0.5)), 0.0]
            peaks.append(self.begin(self._params(np.r_[x, shapes[i % len(shapes)][0]]), True))
        return peaks

    def params(self, peak: Peak) -> Array:
        return self._params(peak.x)

    def scale(self, peak: Peak) -> float:
        return self._canonical(peak, peak.x)[0].scale

    def _params(self, x: Array) -> Array:
        at, params = self.layout.sigma_at, x[: self.layout.size].copy()
        params[at] = math.exp(x[at])
        params[at + 1 :] = [
            s.from_angle(a) for s, a in zip(self.likelihood.free, params[at + 1 :], strict=True)
        ]
        return np.where(self.free, params, self.fixed)

    def _canonical(self, peak: Peak, x: Array) -> tuple[Process, Array]:
        process = self.layout.process(self._params(x), peak.split)
        vector = self.layout.canonical(x[: self.filters.start], process)
        return process, np.concatenate([vector, x[self.layout.size :]])

    def complete(self, start: Peak) -> Array:
        vector = self._canonical(start, start.x)[1]
        return np.r_[start.x, self.likelihood.complete(start.split, vector)[len(vector) :]]

    def objective(self, peak: Peak, kind: str = "objective") -> Objective:
        inner = super().objective(Peak(peak.split, self._canonical(peak, peak.x)[1]), kind)
        at, size = self.layout.sigma_at, self.layout.size

        def function(x: Array) -> tuple[float, Array]:
            process, vector = self._canonical(peak, x)
            if process.split != peak.split or not process.scale > self.floor:
                return math.nan, x
            value, gradient = inner.evaluate(vector)
            k, start = self.problem.k_params, self.filters.start
            for i, factor in enumerate(process.factors):
                excess, slope = instability(factor, 1 - (1e-5 if is_ar(i) else 5e-7))
                value -= 4 * self.n * excess
                gradient[start : start + len(factor)] -= 4 * self.n * slope
                start += len(factor)
            if not np.isfinite(value + gradient.sum()):
                return math.nan, x
            try:
                result = np.r_[self.layout.gradient(process, gradient[:k]), gradient[k:]]
            except np.linalg.LinAlgError:
                return math.nan, x
            result[at] *= process.sigma
            for j, shape in enumerate(self.likelihood.free, at + 1):
                result[j] *= (shape.from_angle(x[j] + 1e-6) - shape.from_angle(x[j] - 1e-6)) / 2e-6
            result[:size][~self.free] = 0.0
            return value, result

        return Callback(function, len(peak.x))

    def inverse(self, peak: Peak) -> Array:
        guess = self.problem.guess_inverse(self._canonical(peak, peak.x)[1], *self.curvatures)
        kept = np.r_[self.layout.positions, self.problem.k_params : len(guess)]
        diagonal = guess.diagonal()[kept]
        diagonal[self.filters] *= np.abs(peak.x[self.filters]).max(initial=1.0) ** 2
        diagonal[: self.layout.size][~self.free] = 0.0
        return np.diag(diagonal)

    def max_step(self, peak: Peak) -> Array:
        steps = np.full(len(peak.x), np.inf)
        steps[self.filters.start : self.layout.size] = 1.0
        steps[self.filters] = 0.5 * np.abs(peak.x[self.filters]).max(initial=1.0)
        return steps

    def release(self, peak: Peak) -> None:
        """Do nothing: these coordinates have a gradient on the boundary."""

    def snap(self, objective: Objective, peak: Peak, tolerance: float) -> None:
        """Do nothing: the penalty's kink already holds a root on the boundary."""

    def measure(self, peak: Peak, slack: float) -> Peak:
        process, vector = self._canonical(peak, peak.x)
        peak.value = -math.inf
        if self.layout.process(self.params(peak)).split == process.split:
            peak.value, peak.error = self.likelihood.value(peak.split, vector, slack)
        return peak


def instability(factor: Array, limit: float) -> tuple[float, Array]:
    """Return by how much the inverse roots exceed ``limit``, and its gradient."""
    slope = np.zeros(len(factor))
    if np.abs(factor).sum() < limit ** len(factor):
        return 0.0, slope
    roots = poly.inverse_roots(factor)
    roots = roots[np.abs(roots) > limit]
    derivative = np.polyder(poly.polynomial(factor))
    for root in roots:
        moves = -(root ** np.arange(len(factor))[::-1]) / (np.polyval(derivative, root) + 1e-12)
        slope += (moves * root.conjugate()).real / abs(root)
    return float(np.sum(np.abs(roots) - limit)), slope
