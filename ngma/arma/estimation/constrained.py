"""Ascents with some coefficients or ``sigma`` held fixed, which includes skipped lags.

Such constraints are simple only in the expanded coefficients, so these ascents use them and
keep each factor stable with a penalty.
"""

import math
from collections.abc import Callable

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array, Mask
from ngma._kernels.problem import Problem
from ngma.arma.likelihoods import ROLES, Likelihood, Parameters, Process, Split
from ngma.core import sobol
from ngma.core.optimizer import Callback, Objective
from ngma.distributions.moments import moments
from . import starts
from .maximizer import Candidate, Maximizer

AR_LIMIT = starts.ALMOST_ONE  # the modulus at which an AR root's penalty starts
MA_LIMIT = 1 - 5e-7  # the same for an MA root: within the boundary test's 1e-6 of the circle
PENALTY = 4.0  # the penalty's slope for each observation, which outweighs the likelihood's
SPREAD = 1.4  # scattered coefficients are tangents of angles up to this, so they reach about 6


class ConstrainedMaximizer(Maximizer):
    """Ascends with some coefficients or ``sigma`` fixed.

    Its vector is the users', with a log ``sigma`` and the shapes as angles. ``fixed`` is NaN where
    a parameter is free. The likelihood takes canonical vectors.
    """

    restartable = False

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

    def moving_in(self, split: Split) -> Mask:
        """Return which entries of the vector are free."""
        return self.free

    @property
    def free_filters(self) -> int:
        return int(self.free[self.filters].sum())

    def start_at(self, params: Array) -> Candidate:
        x = np.where(self.free, params, self.fixed)
        return Candidate(self.layout.process(x).split, self.layout.unconstrained(x))

    def rescaled(self, params: Array) -> Candidate:
        """Return `start_at` with a ``sigma`` that fits, once the constraints are imposed."""
        x = np.where(self.free, params, self.fixed)
        process = self.layout.process(x)
        vector = self.layout.canonical(x[: self.filters.start], process)
        size = self.likelihood.problem(process.split).root_scale(vector)
        if 0 < size < math.inf:
            scale = max(size / moments(process.dist).root_scale, 2 * self.floor)
            x[self.layout.sigma_at] = scale / abs(process.gain)
        return self.start_at(x)

    def start(self, split: Split, angles: Array, mean: Array, shapes: int = 0) -> Candidate:
        """Here ``angles`` are the coefficients, which settle the structure."""
        return self.rescaled(self._params(np.r_[mean, angles, 0.0, self.shapes[shapes].angles]))

    def scattered(self, count: int) -> list[Candidate]:
        """Return starts at zero and at coefficients of all sizes."""
        size, mean = self.filters.stop - self.filters.start, np.zeros(self.filters.start)
        return [
            self.start(Split(), np.tan(SPREAD * point), mean, i % len(self.shapes))
            for i, point in enumerate([np.zeros(size), *sobol.cube(size, count)])
        ]

    def params(self, point: Candidate) -> Array:
        return self._params(point.x)

    def scale(self, point: Candidate) -> float:
        return self._canonical(point.split, point.x)[0].scale

    def vector(self, point: Candidate) -> Array:
        return self._canonical(point.split, point.x)[1]

    def _params(self, x: Array) -> Array:
        return np.where(self.free, self.layout.constrained(x), self.fixed)

    def _process(self, split: Split, x: Array) -> Process:
        return self.layout.process(self._params(x), split)

    def _slopes(self, process: Process, canonical: Array) -> Array:
        """Carry a gradient from the canonical vector to this one, but for the shapes' angles."""
        result = self.layout.gradient(process, canonical)
        result[self.layout.sigma_at] *= process.sigma
        return result

    def _canonical(self, split: Split, x: Array) -> tuple[Process, Array]:
        process = self._process(split, x)
        vector = self.layout.canonical(x[: self.filters.start], process)
        return process, np.concatenate([vector, x[self.layout.size :]])

    def complete(self, start: Candidate) -> Array:
        vector = self._canonical(start.split, start.x)[1]
        return np.r_[start.x, self.likelihood.complete(start.split, vector)[len(vector) :]]

    def objective(self, point: Candidate, make: Callable[[Split, Array], Objective]) -> Objective:
        inner = make(point.split, self._canonical(point.split, point.x)[1])
        at, size, k = self.layout.sigma_at, self.layout.size, len(self.steps)
        held = ~self.moving_in(point.split)

        def function(x: Array, smoothing: float) -> tuple[float, Array]:
            try:
                process, vector = self._canonical(point.split, x)
            except ValueError:  # the shapes are each in range, but together define no volatility
                return math.nan, x
            if process.split != point.split or not process.scale > self.floor:
                return math.nan, x
            value, gradient = inner.evaluate(vector, smoothing)
            parts = point.split.cut(gradient[self.filters.start :])
            for role, factor, part in zip(ROLES, process.factors, parts, strict=True):
                excess, slope = instability(factor, AR_LIMIT if role.term.is_ar else MA_LIMIT)
                value -= PENALTY * self.n * excess
                part -= PENALTY * self.n * slope
            if not np.isfinite(value + gradient.sum()):
                return math.nan, x
            try:
                result = np.r_[self._slopes(process, gradient[:k]), gradient[k:]]
            except np.linalg.LinAlgError:
                return math.nan, x
            slopes = [s.slope(a) for s, a in zip(self.likelihood.free, x[at + 1 :], strict=False)]
            result[at + 1 : size] *= slopes
            result[:size][held] = 0.0
            return value, result

        return Callback(function, len(point.x))

    def inverse(self, point: Candidate, problem: Problem | None = None) -> Array:
        vector = self._canonical(point.split, point.x)[1]
        guess = self.likelihood.problem(point.split).guess_inverse(vector, *self.curvature)
        diagonal = guess.diagonal()[np.r_[self.layout.positions, len(self.steps) : len(guess)]]
        diagonal[self.filters] *= np.abs(point.x[self.filters]).max(initial=1.0) ** 2
        diagonal[: self.layout.size][~self.moving_in(point.split)] = 0.0
        return np.diag(diagonal)

    def angles(self, point: Candidate) -> Mask:
        result = super().angles(point)
        result[self.filters] = False
        return result

    def max_step(self, point: Candidate) -> Array:
        """Let a coefficient move by half the largest, and the log scale and the shapes by 1."""
        steps = np.full(len(point.x), np.inf)
        steps[self.filters.start : self.layout.size] = 1.0
        steps[self.filters] = 0.5 * np.abs(point.x[self.filters]).max(initial=1.0)
        return steps

    def near_boundary(self, point: Candidate) -> list[int]:
        """Return none: the penalty's kink already holds a root on the boundary."""
        return []

    def measure(self, point: Candidate, slack: float) -> Candidate:
        process, vector = self._canonical(point.split, point.x)
        point.value = -math.inf
        if self.layout.process(self.params(point)).split == process.split:
            point.value, point.error = self.likelihood.value(point.split, vector, slack)
        return point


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
