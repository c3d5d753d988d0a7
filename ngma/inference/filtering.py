"""Predictions that use only the past."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.signal import lfilter

from .._checks import Array, Mask
from .._kernels.objectives import Projected
from .._kernels.particles import Particles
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
from ..likelihoods.edges import Shocks, arguments as edge_arguments
from .averaged import Predictive
from .forecast import HORIZON, JUDGED, STAGES, Forecast, Propagator, Staged
from .posterior import TOLERANCE, DrawnSpread, Posterior, require_density
from .sequential import PARTICLES, LeadForecast, Steps, lead_edge, lead_law, particles

# A one-step prediction looks back at most this far, which binds only near an MA unit root.
MAX_WINDOW = 2000
# It leaves out what has less effect than this.
WINDOW_TOLERANCE = 1e-5
# Particles start afresh at multiples of this time, so that a prediction is the same whichever
# others are asked for.
RESTART = 128
ONE_STEP_DRAWS = 512
# With that many, the Monte Carlo error of a one-step log density is at most about this.
TERM_ERROR = 0.02
# The Monte Carlo error aimed at in a forecast's mean, in units of sigma.
MEAN_ERROR = 0.003
# If that takes more than CHEAP_WORK, this error serves: in those units, or as a share of the
# latents' spread.
CHEAP_WORK = 1e7
TOLERABLE = 0.01
# A forecast's first draws in each replicate, and the slack in their total weight.
FIRST_DRAWS = 128
SLACK = 8.0


def forgotten(missing: Mask, pattern: Array, process: Process) -> int:
    """Return how many of a series' first values no prediction after it needs."""
    memory = min(sum(process.memories(TOLERANCE)[2:]), MAX_WINDOW) + process.volatility.memory
    width = int(memory) + sum(map(len, process.filters)) + len(pattern) + 2 * RESTART
    start = len(missing)
    while (start := max(start - width, 0) // RESTART * RESTART) > 0:
        gaps = int(missing[start:].sum())
        if len(missing) - start - gaps >= max(width, gaps) and identified(missing[start:], pattern):
            break
    return start


class Predictor:
    """Conditional distributions of the regression errors, given in levels with NaN at gaps.

    An MA filter forgets, so each prediction conditions on a trailing window. Times are
    positions in ``errors``; none before ``burn`` can be predicted, as the level is unknown. A
    ``brief`` one takes the AR filter's ends roughly, for use among many others.
    """

    def __init__(
        self, errors: Array, pattern: Array, process: Process, seed: int, brief: bool = False
    ) -> None:
        self.pattern, self.process, self.seed = pattern, process.require_stationary(), seed
        self.missing, self.lost = np.isnan(errors), len(pattern) - 1
        self.gappy = bool(self.missing.any())
        self.levels = fill(errors[None] / process.scale, self.missing, pattern)[0]
        self.changes = np.ascontiguousarray(difference(self.levels, pattern))
        shocks = Shocks(process.dist, math.copysign(1.0, process.gain))
        shocks = shocks._replace(free=process.dist.shapes, grid=True) if brief else shocks
        self.edges = edge_arguments(process, 1, shocks, brief)
        a, b, c, d = (len(f) - 1 for f in process.filters)
        self.shortest, self.minimum_phase = max(a + b - c - d, 1), not b + d
        _, _, ma_forward, ma_backward = process.memories(TOLERANCE)
        self.memory = ma_forward + ma_backward + a + b + c + d
        # How far back a one-step prediction looks.
        shorter = sum(process.memories(WINDOW_TOLERANCE)[2:]) + a + b + c + d
        self.reach = min(shorter, MAX_WINDOW)
        self._kernel, self._x = process.dist.kernel(), np.concatenate([*process.factors, [0.0]])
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

    def forecast(
        self, origin: int, steps: int, future: Array | None = None, count: int | None = None
    ) -> Predictive:
        """Return the distribution of ``steps`` values from ``origin``, given those before it.

        A constant scale has no use for ``future``, the design of a changing one. ``count`` fixes
        the number of draws, which is otherwise enough for an accurate mean.
        """
        if self._filterable(origin) and len(self.process.filters[1]) == 2:

            def loaded(count: int) -> Particles:
                swarm = particles(self.process, self.pattern, count)
                return self._load(swarm, self._start(origin, self.memory), origin, draws.SEARCH)

            # Sorting spreads the particles evenly only if the lead's value is their whole state.
            alone = sum(self.process.split) == 1 and not self.lost
            count = count or (PARTICLES // 2 if alone else PARTICLES)
            return LeadForecast(loaded, count, self.process.scale, steps, self.seed)
        if count:
            propagator, start = (
                Propagator(self.process, self.pattern, steps),
                self._start(origin, self.reach),
            )
            return self._forecast(start, origin, propagator, steps, count=count)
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
        forecast = self._forecast(start, origin, propagator, steps, least=FIRST_DRAWS, slack=SLACK)
        sampler = forecast.posterior.sampler
        if sampler is None or not isinstance(spread := forecast.spread, DrawnSpread):
            return forecast
        # In units of the scale of e, of which sigma may be a small part.
        target = MEAN_ERROR * min(max(1 / abs(self.process.gain), 0.3), 1.0)
        errors, spreads = spread.mean_errors()[:JUDGED], np.sqrt(spread.variances()[:JUDGED])
        drawn, price = sampler.draws // draws.REPLICATES, draws.REPLICATES * max(sampler.cost, 1)

        def needed(aims: Array | float, work: float) -> float:
            excess = np.max(errors / aims)
            # With the root of two, the count is rounded below to the nearest power of two.
            return min(2**0.5 * drawn * excess**2 * (excess > 1), work / price, draws.POINTS)

        tolerable = np.maximum(TOLERABLE * spreads, TOLERABLE / MEAN_ERROR * target)
        wanted = max(needed(target, CHEAP_WORK), needed(tolerable, draws.MAX_WORK), 1)
        if (least := 2 ** int(math.log2(wanted))) <= drawn:
            return forecast
        return self._forecast(start, origin, propagator, steps, least=least, slack=SLACK)

    def one_step(self, times: range) -> tuple[Array, Array]:
        """Return the one-step means and variances."""
        (means, variances, solved), scale = self._linear_at(times), self.process.scale
        for steps in self._filtered(times):
            at = steps.times - times.start
            centres, spreads = steps.moments(self.process.dist.var())
            means[at], variances[at], solved[at] = scale * centres, scale**2 * spreads, True
        for i in np.flatnonzero(~solved):
            forecast = self._next(times[i])
            means[i], variances[i] = forecast.mean[0], forecast.variance[0]
        return means, variances

    def one_step_quantiles(self, times: range, probabilities: Array) -> Array:
        """Return the one-step quantiles, a row for each probability."""
        (means, variances, solved), dist = self._linear_at(times), self.process.dist
        spread = np.sqrt(variances) if dist.gaussian else self.process.scale
        result = means + dist.ppf(probabilities)[:, None] * spread
        for steps in self._filtered(times):
            at, table = steps.times - times.start, draws.quantile_table(dist)
            result[:, at], solved[at] = spread * steps.quantiles(probabilities, table), True
        for i in np.flatnonzero(~solved):
            result[:, i] = self._next(times[i]).quantiles(probabilities, 4096)[:, 0]
        return result

    def _filterable(self, t: int) -> bool:
        """Test whether particles can start from the values before ``t``."""
        return not self.process.dist.gaussian and t >= max(self.shortest + self.lost, self.burn)

    def _filtered(self, times: range) -> Iterator[Steps]:
        """Yield the particles' predictions, at those of the times that no recursion solves."""
        process, solved = self.process, self._linear[2]
        if not self._filterable(times.stop - 1) or solved[times.start : times.stop].all():
            return
        swarm = particles(process, self.pattern, self._count())
        _, b, _, d = process.filters
        fresh = 0.0 if len(b) > 1 else d[-1] * math.copysign(1.0, process.gain)
        observed, memory = np.where(self.missing, np.nan, self.levels), self.reach
        for anchor in range(times.start // RESTART * RESTART, times.stop, RESTART):
            stop = min(anchor + RESTART, times.stop)
            wanted = np.array([t for t in range(anchor, stop) if self._filterable(t)], dtype=int)
            wanted = wanted[~solved[wanted]]
            (values, weights), logs = np.empty((2, len(wanted), swarm.count)), np.empty(len(wanted))
            # Each run of consecutive times is filtered from its own start.
            i = 0
            for end in [*np.flatnonzero(np.diff(wanted) > 1) + 1, len(wanted)]:
                while i < end:
                    t = int(wanted[i])
                    self._load(swarm, self._start(t, memory), t, draws.BRIEF_SEARCH)
                    i += swarm.filter(observed[t : t + end - i], values[i:], weights[i:], logs[i:])
            kept = slice(np.searchsorted(wanted, times.start), None)
            yield Steps(wanted[kept], values[kept], weights[kept], logs[kept], fresh)

    @cached_property
    def _filter_edges(self) -> dict[str, Any]:
        if law := lead_law(self.process):
            return self.edges | {"after": 0, "edges": [self.edges["edges"][0], lead_edge(law)]}
        return self.edges | {"after": self.edges["after"] + bool(self.edges["after"])}

    def _load(self, swarm: Particles, start: int, stop: int, search: float) -> Particles:
        """Draw the particles afresh from a window."""
        process, (sample, levels, _) = self.process, self._window(start, stop)
        edges = self._filter_edges | ({"before": 0} if start else {})
        problem = sample.problem(self._kernel, process.split, process.period, **edges)
        sampler = draws.sampler(problem, process.dist, WINDOW_TOLERANCE, search)
        require_density(sampler.draw(self._x, self.seed, 1, swarm.count)[0], process)
        swarm.load(sampler, levels)
        return swarm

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
        left = used & ~solved
        for steps in self._filtered(range(len(means))) if len(self.process.filters[1]) < 3 else ():
            result[steps.times] = steps.logs - math.log(scale)
            left[steps.times] &= np.isnan(steps.logs)
        for t in np.flatnonzero(left).tolist():
            start = self._start(t, self.reach)
            result[t] = (
                self._window_llf(start, t + 1) - self._window_llf(start, t) - math.log(scale)
            )
        return np.where(used, result, 0.0)

    def _linear_at(self, times: range) -> tuple[Array, Array, Mask]:
        (means, variances, solved), part = self._linear, slice(times.start, times.stop)
        return means[part].copy(), variances[part].copy(), solved[part].copy()

    @cached_property
    def _linear(self) -> tuple[Array, Array, Mask]:
        """Means and variances where a recursion gives them, and where that is."""
        process, n = self.process, len(self.levels)
        x = self.changes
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
        start = self._start(t, self.reach)
        return self._forecast(start, t, self._single, 1, count=self._count())

    def _count(self) -> int:
        """Return the draws for one step, which are more if more latents are uncertain."""
        _, b, _, d = self.process.split.filter_orders(self.process.period)
        return ONE_STEP_DRAWS * (4 if b > 1 else 1 if b + d <= 1 else 2)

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
        levels, gaps = self.levels[start:stop], self.missing[start:stop].nonzero()[0]
        padding = max(self.shortest + self.lost - len(levels), 0)
        if padding:
            gaps = np.r_[gaps, len(levels) + np.arange(padding)]
            levels = np.r_[levels, np.full(padding, levels[-1] if len(levels) else 0.0)]
        y = difference(levels, self.pattern) if padding else self.changes[start : stop - self.lost]
        return Sample(y, np.empty((0, len(y))), gaps - self.lost, self.pattern), levels, padding
