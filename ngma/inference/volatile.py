"""Shocks and predictions when the scale changes with time."""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.columns import Columns
from ..distributions import Normal
from ..likelihoods import Process, Sample, difference, innovations_algorithm
from .filtering import MAX_WINDOW, Predictor
from .particles import CausalForecast, NoncausalForecast, Origin, Past
from .posterior import TOLERANCE, Posterior

# Particles for a forecast, and for each one-step prediction in the sample.
PARTICLES = 16_384
ONE_STEP_PARTICLES = 2048
# The last rows that depend on the MA end latents are weighed, down to this effect and up to this
# many. Leaving out the rest only widens a posterior that is by then very narrow.
END_EFFECT = 1e-3
MOST_WEIGHED = 300


class Rows(NamedTuple):
    """On each of the likelihood's rows, the shock over sigma and its scale over sigma.

    ``level`` is the mean square from which the volatility set out.
    """

    shocks: Array
    scales: Array
    level: float


class VolatilePredictor:
    """What `Predictor` gives, for a complete series whose scale may change.

    The unobserved starting values are at least squares, as in the likelihood. Those at the end,
    which decide a forecast, are integrated out by `particles`.
    """

    def __init__(
        self, errors: Array, scale_design: Array, pattern: Array, process: Process, seed: int
    ) -> None:
        self.pattern, self.process, self.seed = pattern, process.require_stationary(), seed
        self.levels, self.scale_design = errors / process.scale, scale_design
        self.burn = len(pattern) - 1
        self.x = np.ascontiguousarray(difference(self.levels, pattern))
        self.orders = process.split.filter_orders(process.period)

    @cached_property
    def rows(self) -> Rows:
        process, x = self.process, np.concatenate([*self.process.factors, [0.0]])
        scales = process.volatility.kernel((), self.scale_design[:, self.burn :])
        sample = self._sample(self.x)
        problem = sample.problem(
            process.dist.kernel(), process.split, process.period, scales=scales
        )
        e = problem.residuals(x, Columns(problem, TOLERANCE).least_squares(x)[0])
        relative = problem.relative_scales()
        return Rows(math.copysign(1.0, process.gain) * e, relative, getattr(scales, "level", 0.0))

    def _sample(self, x: Array) -> Sample:
        return Sample(x, np.empty((0, len(x))), np.empty(0, np.intp), self.pattern)

    @property
    def _first_time(self) -> int:
        """The time of the shock on the first row."""
        _, b, c, d = self.orders
        return self.burn + b - c - d

    def innovations(self) -> Array:
        """Return the shock at every time; zero before any that the data reach."""
        rows = np.arange(len(self.levels)) - self._first_time
        return self.process.sigma * np.where(
            rows < 0, 0.0, self.rows.shocks.take(rows, mode="clip")
        )

    def scales(self) -> Array:
        """Return each of those shocks' scale over sigma."""
        return self.rows.scales.take(np.arange(len(self.levels)) - self._first_time, mode="clip")

    def forecast(
        self, origin: int, steps: int, future: Array | None = None, count: int = PARTICLES
    ) -> CausalForecast | NoncausalForecast:
        """Return the distribution of ``steps`` values from ``origin``, given those before it.

        ``future`` continues the scale's design.
        """
        process, (a, b, c, d) = self.process, self.orders
        _, _, forward, backward = process.memories(END_EFFECT)
        weighed = int(min(backward, MOST_WEIGHED)) + a + b + c + d + 1
        stop = origin - self.burn
        start = max(stop - weighed - int(min(2 * forward, MAX_WINDOW)), 0)
        # A series too short for the AR filter is taken to start from its mean.
        x = np.r_[np.zeros(max(a + b + 1 - stop, 0)), self.x[start:stop]]
        normal = dataclasses.replace(process, dist=Normal())
        columns = Posterior(self._sample(x), normal, self.seed, edges={}).columns
        first = max(len(x) + c + d - weighed, 0)
        _, values, slopes = columns.tail(first)
        # The first row that is weighed, among the whole series' rows.
        row, variance = stop - len(x) + first + a, process.dist.var()
        state = process.volatility.rest(self.rows.level, variance)[None]
        process.volatility.advance(state, self.rows.shocks[None, : max(row, 0)], variance, False)
        design = self.scale_design if future is None else np.hstack([self.scale_design, future])
        past = Past(
            values,
            slopes,
            columns.covariance(np.eye(c + d)),
            self.levels[stop:origin],
            state[0],
            lambda rows: process.volatility.known(design, rows + row + self._first_time),
        )
        found = Origin(process, self.pattern, past, count, self.seed)
        return (NoncausalForecast if b else CausalForecast)(found, steps)

    def one_step(self, times: range) -> tuple[Array, Array]:
        """Return the one-step means and variances."""
        means, scales = (part[times.start : times.stop].copy() for part in self._linear)
        variances = scales**2 * self.process.dist.var()
        for i, t in self._simulated(times):
            forecast = self.forecast(t, 1, count=ONE_STEP_PARTICLES)
            means[i], variances[i] = forecast.mean[0], forecast.variance[0]
        if early := self._early(times):
            means[: len(early)], variances[: len(early)] = self._integrated.one_step(early)
        return means, variances

    def one_step_quantiles(self, times: range, probabilities: Array) -> Array:
        """Return the one-step quantiles, a row for each probability."""
        means, scales = (part[times.start : times.stop] for part in self._linear)
        result = means + np.outer(self.process.dist.ppf(probabilities), scales)
        for i, t in self._simulated(times):
            forecast = self.forecast(t, 1, count=ONE_STEP_PARTICLES)
            result[:, i] = forecast.quantiles(probabilities)[:, 0]
        if early := self._early(times):
            result[:, : len(early)] = self._integrated.one_step_quantiles(early, probabilities)
        return result

    def _early(self, times: range) -> range:
        """Return the times too early for particles, if the exact integral can serve instead."""
        stop = self.burn + self.orders[0] + self.orders[1] + 1
        return range(times.start, min(times.stop, stop) if self.process.volatility.constant else 0)

    @cached_property
    def _integrated(self) -> Predictor:
        return Predictor(self.levels * self.process.scale, self.pattern, self.process, self.seed)

    def _simulated(self, times: range) -> list[tuple[int, int]]:
        """Return the places and times at which the linear predictor does not serve."""
        a, b, _, d = self.orders
        return [(i, t) for i, t in enumerate(times if b + d else ()) if t - self.burn > a + b]

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        """The best linear predictions, and the scales of their errors."""
        errors, variances = innovations_algorithm(self.x, self.process)
        early = np.zeros(self.burn)
        means = self.process.scale * (self.levels - np.r_[early, errors])
        return means, np.sqrt(np.r_[early, variances]) * self.scales()
