"""Forecasts without leads: the levels are linear in the state and in shocks yet to come."""

import itertools
from functools import cached_property

import numpy as np

from ngma._checks import Array, Indices
from ngma._kernels.ranks import resampled
from ngma.core import sobol
from ngma.distributions.moments import moments
from .posterior import Posterior, StateDraws
from .predictive import path_count, sample_quantiles

KNOWN = 1e-6  # the past is as good as known if its latents move the next level by less than this
BLOCK = 4096  # shocks are drawn about this many at a time, so that no step depends on the horizon


class CausalForecast:
    """A `Predictive`. ``known`` is the regressors' part of each step's scale.

    Its quantiles come from evenly spread paths or, if ``rough`` is given, from that many random
    ones, which need no table.
    """

    def __init__(
        self, posterior: Posterior, state: StateDraws, known: Array, rough: int | None
    ) -> None:
        self.posterior = posterior
        self.process = posterior.process
        self.dynamics = posterior.dynamics
        self.state, self.known, self.steps, self.rough = state, known, len(known), rough
        levels = self.dynamics.unforced(state.linear, self.steps)
        self.weights, self.slopes = state.weights, levels[1:].T
        centre = state.latents[1:] @ self.weights
        self.mean = self.process.scale * (levels[0] + self.slopes @ centre)
        self.deviations = state.latents[1:] - centre[:, None]
        self.effective = state.effective

    @cached_property
    def _effects(self) -> Array:
        """What each draw adds to each step. With a long season this is smaller than the draws."""
        return self.slopes @ self.deviations

    @cached_property
    def variance(self) -> Array:
        if len(self.deviations) > self.steps:
            past = np.einsum("sn,sn,n->s", self._effects, self._effects, self.weights)
        else:
            covariance = (self.deviations * self.weights) @ self.deviations.T
            past = np.einsum("si,si->s", self.slopes @ covariance, self.slopes)
        squares = self._expected_squares() * self.known**2
        fresh = np.convolve(self.dynamics.response(self.steps) ** 2, squares)[: self.steps]
        return self.process.scale**2 * (past + self.process.dist.var() * fresh)

    def quantiles(self, probabilities: Array) -> Array:
        dist = self.process.dist
        if self.rough:
            paths = self.paths(self.rough, np.random.default_rng(self.posterior.series.seed))
        else:
            first, *rows = itertools.islice(
                sobol.even_levels(path_count(self.steps)), self.steps + 1
            )
            keys = self.slopes[0] @ self.deviations
            chosen = self._chosen((first + 0.5) / sobol.LEVELS, keys)
            shocks, table = np.empty((self.steps, len(first))), sobol.quantile_table(dist)
            for levels, row in zip(rows, shocks, strict=True):
                table.take(levels, out=row, mode="wrap")
            paths = self._paths(chosen, shocks)
        result = sample_quantiles(paths, probabilities)
        scales = self.process.volatility.next_scales(self.state.volatility)
        if np.abs(self.slopes[0]).sum() < KNOWN and np.ptp(scales) < KNOWN * scales[0]:
            # The first error is then one new shock.
            size = self.posterior.sign * self.dynamics.first * self.known[0] * scales[0]
            z = dist.ppf(probabilities if size > 0 else 1 - probabilities)
            result[:, 0] = self.mean[0] + self.process.scale * size * z
        return result

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        chosen, rows = self._chosen(rng.random(count)), max(BLOCK // count, 1)
        blocks = [self.process.dist.rvs((rows, count), rng) for _ in range(0, self.steps, rows)]
        return self._paths(chosen, np.concatenate(blocks)[: self.steps])

    def _chosen(self, uniforms: Array, keys: Array | None = None) -> Indices:
        known = len(self.weights) == 1
        return (
            np.zeros(len(uniforms), np.intp) if known else resampled(self.weights, uniforms, keys)
        )

    def _paths(self, chosen: Indices, z: Array) -> Array:
        """Return the paths from the chosen states, with a row of shocks for each step."""
        process, states = self.process, self.state.volatility.take(chosen, axis=1)
        scales = process.volatility.advance(states, z, process.dist.var(), True)
        z *= scales * (self.posterior.sign * process.scale * self.known[:, None])
        paths = self.dynamics.forced(z)
        paths += self.mean[:, None]
        if len(self.deviations) > self.steps:
            paths += process.scale * self._effects.take(chosen, axis=1)
        elif len(self.deviations):
            paths += process.scale * self.slopes @ self.deviations.take(chosen, axis=1)
        return paths

    def _expected_squares(self) -> Array:
        """The state is linear in the squared shock on each side of 0, so two shocks average it."""
        volatility, result = self.process.volatility, np.ones(self.steps)
        if not len(state := self.state.volatility @ self.weights):
            return result
        variance, falls = self.process.dist.var(), moments(self.process.dist).falling_share
        pair = np.sqrt(2 * variance * np.array([[1 - falls, falls]])) * [1, -1]
        for step in range(self.steps):
            states = np.column_stack([state, state])
            result[step] = volatility.advance(states, pair, variance, True)[0, 0] ** 2
            state = states.mean(axis=1)
        return result
