"""The predictive distribution of the next values.

They are linear in the posterior's latents and in shocks that are yet to come. With a noncausal
filter the data already hold news of future shocks, so the nearer of those are latents too.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np
from scipy.signal import lfilter

from .. import polynomials as poly
from .._checks import Array, Indices
from ..likelihoods import Process, draws
from .posterior import Posterior, Spread
from .simulation import burn_in

# Steps of a noncausal forecast that come from the posterior itself, and those of any forecast
# whose Monte Carlo error decides the number of draws.
HORIZON = 24
JUDGED = 12
# Each further step is one more latent, which blurs the nearer steps. So those up to each of these
# come from a posterior that goes no further.
STAGES = 3, JUDGED
PATHS = 2 * draws.POINTS
# For up to this many shocks, a matrix product is faster than a recursion along each path.
FEW_SHOCKS = 200
_FLIPS = np.random.default_rng(0).integers(draws.POINTS, size=draws.DIMENSIONS)
# With a denominator of one term, lfilter loops over rows in Python, a hundred times slower.
ONE = np.array([1.0, 0.0])


def continued(polynomial: Array, past: Array, inputs: Array) -> Array:
    """Solve ``polynomial(B) y = inputs`` along each row, following on from ``past``."""
    order = len(polynomial) - 1
    if not order:
        return inputs
    start = lfilter(polynomial, ONE, past[:, -order:])
    return lfilter([1.0], polynomial, np.hstack([start, inputs]))[:, order:]


class Propagator:
    """The linear map from the end of the sample to the next ``steps`` levels.

    Its state is the last ``depth`` values of the AR process, then ``ahead`` future values of
    that process's anticausal part, then the last levels.
    """

    def __init__(self, process: Process, pattern: Array, steps: int) -> None:
        a, b, c, d = process.filters
        ma = np.convolve(c, d[::-1])
        self.process, self.pattern, self.steps = process, pattern, steps
        self.depth = max(len(a), len(ma)) - 1
        self.ahead = max(min(steps, HORIZON), len(b) - 1) if len(b) > 1 else 0
        state = np.eye(self.depth + self.ahead + len(pattern) - 1)
        v, near, levels = np.split(state, [self.depth, self.depth + self.ahead], axis=1)
        self.slopes = np.zeros((0, steps))
        if len(state):
            far = continued(b, near, np.zeros((len(state), max(steps - self.ahead, 0))))
            future = continued(a, v, np.hstack([near, far])[:, :steps])
            x = lfilter(ma, ONE, np.hstack([v, future]))[:, self.depth :]
            self.slopes = continued(pattern, levels, x)
        self.filter = ma, np.convolve(np.convolve(a, b), np.r_[pattern, 0.0])
        self.variance = np.zeros(steps)
        if steps > self.ahead:
            power = np.cumsum(poly.impulse_response(*self.filter, steps - self.ahead) ** 2)
            self.variance[self.ahead :] = power * process.dist.var()

    def noise(self, shocks: Callable[[int], Array], steps: int) -> Array:
        """Return the new shocks' effect, a row for each step; ``shocks(k)`` gives k rows."""
        count, b = steps - self.ahead, self.process.filters[1]
        # An anticausal process, predicted forwards, has all-pass filtered shocks as its errors.
        size = count + (min(burn_in(self.process).after, 500) + len(b) - 1 if self.ahead else 0)
        if size <= FEW_SHOCKS:
            return self._effects(np.eye(size), count).T @ shocks(size)
        return self._effects(shocks(size).T, count).T

    def _effects(self, shocks: Array, count: int) -> Array:
        """Turn each row of shocks into a row of levels."""
        e, b = shocks * math.copysign(1.0, self.process.gain), self.process.filters[1]
        if self.ahead:
            e = lfilter(b, ONE, lfilter([1.0], b, e[:, ::-1])[:, ::-1])[:, len(b) - 1 :]
        return np.pad(lfilter(*self.filter, e[:, :count]), ((0, 0), (self.ahead, 0)))


class Forecast:
    """The distribution of the regression errors' next levels, in the data's units.

    ``levels`` are the filled values behind ``posterior``, in its units. The last ``padding`` of
    them are not data: they are gaps that lengthen a short sample, and begin the forecast. It has
    ``steps`` values, which may be fewer than the propagator's.
    """

    def __init__(
        self, posterior: Posterior, propagator: Propagator, levels: Array, padding: int, steps: int
    ) -> None:
        self.posterior, self.propagator, self.padding = posterior, propagator, padding
        self.process, self.steps = posterior.process, steps
        depth, lost = propagator.depth, len(propagator.pattern) - 1
        centre, tail, slopes = posterior.columns.tail(posterior.problem.rows[3] - depth)
        state = np.vstack([tail, slopes])[:, : depth + propagator.ahead]
        recent = np.zeros((len(state), max(lost, padding)))
        if recent.size:
            recent[0] = levels[-recent.shape[1] :]
            columns = posterior.sample.gaps + (lost + recent.shape[1] - len(levels))
            for j in np.flatnonzero(columns >= 0):
                row = posterior.gaps.start + j
                recent[0, columns[j]] += centre[row]
                recent[1 + row, columns[j]] = 1.0
        future = np.hstack([state, recent[:, recent.shape[1] - lost :]]) @ propagator.slopes
        future = np.hstack([recent[:, recent.shape[1] - padding :], future])
        # The accuracy is judged on the same steps whatever the horizon.
        self._judged, future = future[1:, : max(steps, JUDGED)], future[:, :steps]
        self.slopes = future[1:]
        self.mean = self.process.scale * (future[0] + (posterior.mean - centre) @ self.slopes)

    @cached_property
    def spread(self) -> Spread:
        """The part of each step's error that comes from the latents, for ``JUDGED`` at least."""
        return self.posterior.spread(self._judged)

    @property
    def error(self) -> float:
        """The Monte Carlo error of the log of the draws' total weight."""
        return self.posterior.error

    @property
    def effective(self) -> float:
        """The effective number of weighted draws behind the uncertain part of the past."""
        sampler = self.posterior.sampler
        return sampler.moments()[2] if sampler and self.slopes.any() else math.inf

    def _delayed(self, first: Array, rest: Array) -> Array:
        return np.hstack([first, rest])[..., : self.steps]

    @property
    def variance(self) -> Array:
        fresh = self._delayed(np.zeros(self.padding), self.propagator.variance)
        return self.process.scale**2 * (self.spread.variances()[: self.steps] + fresh)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return independent draws of the future, a row each."""
        uniforms = (rng.random(count) for _ in itertools.count())
        return self._paths(count, uniforms, lambda k: self.process.dist.rvs((count, k), rng).T).T

    def quantiles(self, probabilities: Array, count: int = PATHS) -> Array:
        """Return quantiles, a row for each probability."""
        dist, scale = self.process.dist, self.process.scale
        if dist.gaussian:
            return self.mean + np.outer(dist.ppf(probabilities), np.sqrt(self.variance))
        # Rows that are long in memory are taken from fewer paths.
        count = count if self.steps <= 1000 else count // 4
        levels, table = spread_levels(count), draws.quantile_table(dist)
        uniforms: Iterator[Array] = ((row + 0.5) / draws.LEVELS for row in levels)
        if self.steps <= self.propagator.ahead and self.posterior.sampler and count == PATHS:
            # With no new shocks to pair them with, all the draws can count.
            count, rng = max(count, self.posterior.sampler.draws), np.random.default_rng(0)
            others = (rng.random(count) for _ in itertools.count())
            uniforms = itertools.chain([(np.arange(count) + 0.5) / count], others)
        paths = self._paths(count, uniforms, lambda k: table.take([*itertools.islice(levels, k)]))
        result = sample_quantiles(paths, probabilities)
        if not (self.propagator.ahead or self.padding or np.abs(self.slopes[:, 0]).sum() > 1e-6):
            # The past shocks are known, so the first error is one new shock.
            size = scale * self.propagator.filter[0][0] * np.sign(self.process.gain)
            tail = probabilities if size > 0 else 1 - probabilities
            result[:, 0] = self.mean[0] + size * dist.ppf(tail)
        return result

    def _paths(
        self, count: int, uniforms: Iterator[Array], shocks: Callable[[int], Array]
    ) -> Array:
        """Return a row for each step."""
        paths = np.zeros((self.steps, count))
        for part in self.spread.deviations(self.steps, uniforms):
            paths += part
        if self.steps > self.propagator.ahead:
            noise = self.propagator.noise(shocks, self.steps)
            paths[self.padding :] += noise[: max(self.steps - self.padding, 0)]
        paths *= self.process.scale
        paths += self.mean[:, None]
        return paths


class Staged:
    """Forecasts of rising length, each step taken from the first that has it."""

    def __init__(self, stages: list[Forecast]) -> None:
        self.stages, self.paths = stages, stages[-1].paths
        self.mean = self._joined([stage.mean for stage in stages])
        self.error = max(stage.error for stage in stages)

    @staticmethod
    def _joined(parts: list[Array]) -> Array:
        starts = [0, *(part.shape[-1] for part in parts)]
        return np.concatenate(
            [part[..., start:] for part, start in zip(parts, starts, strict=False)], -1
        )

    @property
    def variance(self) -> Array:
        return self._joined([stage.variance for stage in self.stages])

    @property
    def effective(self) -> float:
        return min(stage.effective for stage in self.stages)

    def quantiles(self, probabilities: Array) -> Array:
        return self._joined([stage.quantiles(probabilities) for stage in self.stages])


def sample_quantiles(rows: Array, probabilities: Array) -> Array:
    """Sort the rows in place, and return a row of their quantiles for each probability."""
    count = rows.shape[1]
    rows.sort()
    places = np.clip(probabilities * count - 0.5, 0, count - 1)
    below = np.minimum(places.astype(int), count - 2)
    return (rows[:, below] + (places - below) * (rows[:, below + 1] - rows[:, below])).T


def spread_levels(count: int) -> Iterator[Indices]:
    """Yield evenly spread integers below ``LEVELS``: Sobol dimensions, then permutations."""
    yield from (_filled(dimension)[:count] for dimension in range(draws.DIMENSIONS))
    rng = np.random.default_rng(0)
    while True:
        yield rng.permutation(draws.LEVELS)[:count]


@lru_cache(maxsize=32)
def _filled(dimension: int) -> Indices:
    """Return a Sobol dimension, and a second half that fills in the levels that it leaves out."""
    row, flip = draws.sobol()[dimension], 2 * _FLIPS[dimension] + 1
    result = np.concatenate([row, row ^ flip]).astype(np.intp)
    result.flags.writeable = False
    return result
