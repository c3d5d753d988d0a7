"""Predictions that use only the past."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.signal import lfilter

from .._checks import Array, Mask
from .._kernels.objectives import Projected
from .._warnings import MonteCarloWarning, warn
from ..likelihoods import (
    Process,
    Sample,
    Value,
    difference,
    draws,
    fill,
    identified,
    innovations_algorithm,
)
from ..likelihoods.edges import arguments as edge_arguments
from .forecast import HORIZON, JUDGED, STAGES, Forecast, Propagator, Staged
from .posterior import TOLERANCE, Posterior

# A one-step prediction looks back at most this far, which binds only near an MA unit root.
MAX_WINDOW = 2000
ONE_STEP_DRAWS = 512
# With that many, the Monte Carlo error of a one-step log density is at most about this.
TERM_ERROR = 0.02
# The Monte Carlo error aimed at in a forecast's mean, in units of sigma.
MEAN_ERROR = 0.003


class Predictor:
    """Conditional distributions of the regression errors, given in levels with NaN at gaps.

    An MA filter forgets, so each prediction conditions on a trailing window. Times are
    positions in ``errors``; none before ``burn`` can be predicted, as the level is unknown.
    """

    def __init__(self, errors: Array, pattern: Array, process: Process, seed: int) -> None:
        self.pattern, self.process, self.seed = pattern, process.require_stationary(), seed
        self.missing, self.lost = np.isnan(errors), len(pattern) - 1
        self.gappy = bool(self.missing.any())
        self.levels = fill(errors[None] / process.scale, self.missing, pattern)[0]
        self.edges = edge_arguments(process)
        a, b, c, d = (len(f) - 1 for f in process.filters)
        self.shortest, self.minimum_phase = max(a + b - c - d, 1), not b + d
        _, _, ma_forward, ma_backward = process.memories(TOLERANCE)
        self.memory = ma_forward + ma_backward + a + b + c + d
        self.burn = self.lost
        while self.gappy and not identified(self.missing[: self.burn], pattern):
            self.burn += 1

    @cached_property
    def posterior(self) -> Posterior:
        """The posterior given the whole series."""
        return Posterior(
            self._window(0, len(self.levels))[0], self.process, self.seed, edges=self.edges
        )

    def innovations(self) -> Array:
        """Return ``E[Z | data]`` at every time."""
        return self.posterior.innovations(self.lost)[: len(self.levels)]

    def interpolation(self) -> tuple[Array, Array]:
        """Return the means and standard deviations of the missing values."""
        sample, scale = self._window(0, len(self.levels))[0], self.process.scale
        posterior = Posterior(sample, self.process, self.seed, least=1024)
        count = self.missing.sum()
        mean = self.levels[self.missing] + posterior.mean[posterior.gaps][:count]
        return scale * mean, scale * np.sqrt(posterior.variances[posterior.gaps][:count])

    def scales(self) -> Array:
        """Return each shock's scale over sigma."""
        return np.ones(len(self.levels))

    def forecast(self, origin: int, steps: int, future: Array | None = None) -> Staged:
        """Return the distribution of ``steps`` values from ``origin``, given those before it.

        A constant scale has no use for ``future``, the design of a changing one.
        """
        # A step has the same latents and draws whatever the horizon, so it does not depend on it.
        stages, noncausal = [], self.process.split.inside(1).noncausal
        for reach in (*STAGES, max(steps, HORIZON)) if noncausal else (max(steps, JUDGED),):
            stages.append(self._stage(origin, min(steps, reach), reach))
            if reach >= steps:
                break
        return Staged(stages)

    def _stage(self, origin: int, steps: int, reach: int) -> Forecast:
        propagator = Propagator(self.process, self.pattern, reach)
        start = self._start(origin, self.memory)
        forecast = self._forecast(start, origin, propagator, steps, least=256)
        sampler = forecast.posterior.sampler
        if sampler is None:
            return forecast
        # In units of the scale of e, of which sigma may be a small part.
        target = MEAN_ERROR * min(max(1 / abs(self.process.gain), 0.3), 1.0)
        excess = forecast.posterior.mean_error(forecast.judged) / target
        drawn = sampler.draws // draws.REPLICATES
        most = min(draws.POINTS, draws.MAX_WORK / draws.REPLICATES / max(sampler.cost, 1))
        least = 2 ** int(math.log2(max(min(2 * drawn * excess**2, most), 1)))
        if excess < 1 or least <= drawn:
            return forecast
        return self._forecast(start, origin, propagator, steps, least=least)

    def one_step(self, times: range) -> tuple[Array, Array]:
        """Return the one-step means and variances."""
        means, variances, solved = self._linear_at(times)
        for i in np.flatnonzero(~solved):
            forecast = self._next(times[i])
            means[i], variances[i] = forecast.mean[0], forecast.variance[0]
        return means, variances

    def one_step_quantiles(self, times: range, probabilities: Array) -> Array:
        """Return the one-step quantiles, a row for each probability."""
        means, variances, solved = self._linear_at(times)
        spread = np.sqrt(variances) if self.process.dist.gaussian else self.process.scale
        result = means + self.process.dist.ppf(probabilities)[:, None] * spread
        for i in np.flatnonzero(~solved):
            result[:, i] = self._next(times[i]).quantiles(probabilities, 4096)[:, 0]
        return result

    def terms_of(self, total: Value) -> Array:
        """Return `log_densities` with their Monte Carlo errors evened out, to sum to ``total``."""
        result = self.log_densities()
        simulated = (result != 0) & ~self._linear[2]
        excess, noise = result.sum() - total.llf, TERM_ERROR * math.sqrt(simulated.sum() + 1)
        if abs(excess) > 4 * math.hypot(noise, total.error):
            warn(
                MonteCarloWarning,
                f"The one-step log densities missed the log-likelihood by {excess:.2f} in all, and "
                "were shifted to sum to it. Do not rely on single terms.",
            )
        result[simulated] -= excess / max(simulated.sum(), 1)
        return result

    def log_densities(self) -> Array:
        """Return each value's one-step log density; zero where there is none."""
        means, variances, solved = self._linear
        scale = self.process.scale
        spread = np.sqrt(variances) if self.process.dist.gaussian else scale
        used = ~self.missing & (np.arange(len(means)) >= self.burn)
        result = self.process.dist.logpdf((scale * self.levels - means) / spread) - np.log(spread)
        for t in np.flatnonzero(used & ~solved).tolist():
            start = self._start(t, min(self.memory, MAX_WINDOW))
            result[t] = (
                self._window_llf(start, t + 1) - self._window_llf(start, t) - math.log(scale)
            )
        return np.where(used, result, 0.0)

    def _linear_at(self, times: range) -> tuple[Array, Array, Mask]:
        (means, variances, solved), part = self._linear, slice(times.start, times.stop)
        return means[part].copy(), variances[part].copy(), solved[part]

    @cached_property
    def _linear(self) -> tuple[Array, Array, Mask]:
        """Means and variances where a recursion gives them, and where that is."""
        process, n = self.process, len(self.levels)
        x = difference(self.levels, self.pattern)
        errors, variances = np.zeros(n), np.full(n, process.scale**2 * process.dist.var())
        solved = np.zeros(n, dtype=bool)
        if process.dist.gaussian:
            process = process.minimum_phase()
        if process.dist.gaussian and not self.gappy:
            errors[self.lost :], variances[self.lost :] = innovations_algorithm(x, process)
            solved[self.lost :] = True
        elif (self.minimum_phase or process.dist.gaussian) and self.memory < n:
            errors[self.lost :] = lfilter(process.filters[0], process.filters[2], x)
            reach = math.ceil(self.memory) + self.lost
            gaps = np.cumsum(np.r_[0, self.missing])
            solved[reach:] = gaps[reach:-1] == gaps[: max(n - reach, 0)]
        return process.scale * (self.levels - errors), variances, solved

    @cached_property
    def _single(self) -> Propagator:
        return Propagator(self.process, self.pattern, 1)

    def _next(self, t: int) -> Forecast:
        start = self._start(t, min(self.memory, MAX_WINDOW))
        return self._forecast(start, t, self._single, 1, count=self._count())

    def _count(self) -> int:
        inside = self.process.split.inside(1)
        return ONE_STEP_DRAWS * (4 if inside.noncausal or inside.noninvertible > 2 else 1)

    def _forecast(
        self, start: int, stop: int, propagator: Propagator, steps: int, **effort: Any
    ) -> Forecast:
        sample, levels, padding = self._window(start, stop)
        edges = self._edges(start, propagator.ahead)
        posterior = Posterior(sample, self.process, self.seed, edges=edges, **effort)
        return Forecast(posterior, propagator, levels, padding, steps)

    def _edges(self, start: int, ahead: int) -> dict[str, Any]:
        # Far from the window's end, how the AR process started does not matter.
        before = self.edges["before"] if start == 0 else 0
        return self.edges | {"before": before, "after": self.edges["after"] + ahead}

    def _window_llf(self, start: int, stop: int) -> float:
        if stop - start <= self.lost:
            return 0.0
        sample = self._window(start, stop)[0]
        posterior = Posterior(
            sample, self.process, self.seed, count=self._count(), edges=self._edges(start, 0)
        )
        if posterior.sampler is None:
            return Projected(posterior.problem, 1e-10).evaluate(posterior.x)[0]
        return posterior.llf

    def _start(self, stop: int, memory: float) -> int:
        """Return where a window must start to hold ``memory`` steps of history."""
        width = max(int(min(memory, stop)), self.shortest) + self.lost + 1
        start = max(stop - width, 0)
        if not self.gappy or not self.missing[start:stop].any():
            return start
        # Gaps pass uncertainty on, so the window grows until it has plenty of data.
        while start > 0:
            missing = self.missing[start:stop]
            if np.sum(~missing) >= 2 * width and identified(missing, self.pattern):
                break
            start = max(start - width, 0)
        return start

    def _window(self, start: int, stop: int) -> tuple[Sample, Array, int]:
        """Return a sample, its levels, and how many gaps were added to make it long enough."""
        levels, gaps = self.levels[start:stop], np.flatnonzero(self.missing[start:stop])
        padding = max(self.shortest + self.lost - len(levels), 0)
        if padding:
            gaps = np.r_[gaps, len(levels) + np.arange(padding)]
            levels = np.r_[levels, np.full(padding, levels[-1] if len(levels) else 0.0)]
        y = difference(levels, self.pattern)
        return Sample(y, np.empty((0, len(y))), gaps - self.lost, self.pattern), levels, padding
