"""The shocks that a forecast depends on, given the data, and the paths that they make.

The last q shocks are known only up to the latent values. Later ones are fresh, unless there are
leads: the last rows then hold a weighted sum of the shocks to come.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices
from ngma.core import sobol
from ..estimation import exact
from ..estimation.ascent import Ascender
from ..estimation.integral import LatentShocks
from ..fit import VectorFit
from ..point import VectorPoint
from .conditioning import condition

PATHS = 2 * sobol.POINTS  # simulated quantiles rest on this many
MOST_VALUES = 2**24  # there are fewer paths if they would hold more shocks than this


class Scenarios(NamedTuple):
    """Equally likely shocks from q times before the first step, as ``[time, shock, draw]``.

    ``past`` has the means of the sample's shocks over the same draws.
    """

    shocks: Array
    past: Array
    effective: float


def _resampled(weights: Array, uniforms: Array) -> Indices:
    return np.searchsorted(np.cumsum(weights)[:-1], uniforms)


class NextSteps:
    """They follow the end of the data, or some other ``rows``, under the regressors in ``exog``."""

    def __init__(
        self, fit: VectorFit, steps: int, exog: Array | None = None, rows: Array | None = None
    ) -> None:
        model, process, n = fit.formulation, fit.process, len(fit.formulation.data.y)
        self.fit, self.process, self.steps, self.q = fit, process, steps, model.spec.q
        self.drift = model.drift(process, range(n, n + steps + process.foresight), exog)
        self.start = process.state(model.data.y if rows is None else rows)
        self.gaussian = model.spec.gaussian and not process.leads
        # As in statsmodels' VAR, the shocks to come allow for the coefficients spent.
        spent = 0 if self.q or process.leads else len(model.regressor_names)
        self.widening = math.sqrt(model.nobs / (model.nobs - spent))

    @cached_property
    def _latents(self) -> LatentShocks:
        point = VectorPoint(self.fit.formulation, self.process)
        return LatentShocks(Ascender(point.model.form, self.process.dists), point.coefficients)

    @cached_property
    def scenarios(self) -> Scenarios:
        process, q, times = self.process, self.q, len(self.drift)
        count = min(PATHS, 2 ** int(math.log2(MOST_VALUES / (times * process.k))))
        levels, shocks = sobol.even_levels(count), np.empty((q + times, process.k, count))
        uniforms, effective, latents = (next(levels) + 0.5) / sobol.LEVELS, float(count), None
        tables = [self.widening * sobol.quantile_table(dist) for dist in process.dists]
        for t in range(q, q + times):
            shocks[t] = [table[next(levels)] for table in tables]
        if q:
            known, estimate = self._latents, self._latents.estimate(exact.TOLERANCE)
            latents = estimate.draws[:, _resampled(estimate.weights, uniforms)]
            shocks[:q] = known.shocks.T[-q:, :, None] + known.basis.T[-q:] @ latents
        if process.leads:
            weights = self._given_the_leads(shocks)
            chosen = _resampled(weights, (np.arange(count) + 0.5) / count)
            shocks, effective = shocks[:, :, chosen], 1 / float(weights @ weights)
            latents = None if latents is None else latents[:, chosen]
        if latents is None:
            return Scenarios(shocks, self.fit.shocks, effective)
        return Scenarios(shocks, known.shocks.T + known.basis.T @ latents.mean(axis=1), effective)

    def _given_the_leads(self, shocks: Array) -> Array:
        """The part of the state that runs back is ``-Σ J^-t G forcing[t]``, for t from 1."""
        process, q, back = self.process, self.q, self.process.modes[1]
        inverse, times = np.linalg.inv(back.transition), len(self.drift)
        pulls, power = np.empty((times, len(inverse), process.k)), np.eye(len(inverse))
        for t in range(times):
            power = inverse @ power
            pulls[t] = -power @ back.rows[:, : process.k]
        effects = np.zeros((q + times, *pulls.shape[1:]))
        for lag, matrix in enumerate(process.ma):
            effects[q - lag : q - lag + times] += pulls @ matrix
        target = back.rows @ self.start - power @ back.rows @ process.resting(self.drift[-1])
        target = target - np.einsum("tlk,tk->l", pulls, self.drift)[:, None]
        target = target - np.einsum("tlk,tkn->ln", effects[:q], shocks[:q])
        fresh = shocks[q:].reshape(-1, shocks.shape[2])
        return condition(fresh, process.dists, np.hstack(list(effects[q:])), target)

    def _driven(self, shocks: Array) -> Array:
        return self.process.driven(self.drift, shocks, self.start)[: self.steps]

    @cached_property
    def paths(self) -> Array:
        """As ``[step, series, draw]``."""
        return self._driven(self.scenarios.shocks)

    @cached_property
    def mean(self) -> Array:
        if self.process.leads:
            return self.paths.mean(axis=2)
        known = self.fit.shocks[len(self.fit.shocks) - self.q :]
        shocks = np.vstack([known, np.zeros((self.steps, self.process.k))])
        return self._driven(shocks[:, :, None])[:, :, 0]

    @cached_property
    def variance(self) -> Array:
        process, q, k = self.process, self.q, self.process.k
        squares = np.cumsum(process.responses(self.steps - 1) ** 2, axis=0)
        variances = self.widening**2 * np.array([dist.var() for dist in process.dists])
        fresh = np.where(squares > 0, variances, 0.0) * squares
        if process.leads:
            # A shock that the last rows do not announce keeps its infinite variance.
            return np.where(np.isinf(fresh).any(axis=2), np.inf, self.paths.var(axis=2))
        if not q:
            return fresh.sum(axis=2)
        each = np.eye((q + self.steps) * k, q * k).reshape(-1, k, q * k)
        effects = process.solved(process.moving_average(each))
        return fresh.sum(axis=2) + np.sum(effects @ self._last_covariance() * effects, axis=2)

    def _last_covariance(self) -> Array:
        """Return that of the last q shocks, time by time."""
        size, model = self.q * self.process.k, self.fit.formulation
        if not self.gaussian:
            return np.atleast_2d(np.cov(self.scenarios.shocks[: self.q].reshape(size, -1)))
        point, probes = VectorPoint(model, self.process), np.zeros((size, *self.fit.shocks.shape))
        probes[:, -self.q :] = np.eye(size).reshape(size, self.q, -1)
        unseen = point.ascender.kernel.unseen(point.x, probes.transpose(0, 2, 1).copy())
        return unseen.transpose(0, 2, 1)[:, -self.q :].reshape(size, size)
