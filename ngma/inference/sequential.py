"""One-step predictions, and forecasts with one lead, from the compiled particles."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.particles import Particles
from ..likelihoods import Process, draws
from ..likelihoods.edges import Edge, Sum, geometric
from .forecast import spread_levels

# The particles of a forecast, and the steps that they take between summaries.
PARTICLES = 8192
STEPS_AT_ONCE = 64
# The quantiles that are kept of each step.
KEPT_LEVELS = (np.arange(2048) + 0.5) / 2048
# Without leads, a one-step quantile is taken from this many sums of a centre and a shock.
PAIRS = 4096
# Paths keep at most this many values of their particles.
MOST_KEPT = 5 * 10**7


def lead_law(process: Process) -> Sum | None:
    """Return the stationary law that goes with the AR filter's lead, if it has just one."""
    if len(leads := process.filters[1]) != 2:
        return None
    sign = 1.0 if process.dist.symmetric else math.copysign(1.0, process.gain)
    return geometric(process.dist, sign, -float(leads[1]))


def lead_edge(law: Sum) -> Edge:
    return Edge(law.density, 1.0, law.centre)


def particles(process: Process, pattern: Array, count: int) -> Particles:
    (a, b, c, d), dist = process.filters, process.dist
    sign = math.copysign(1.0, process.gain)
    more: tuple = ()
    if law := lead_law(process):
        spread, mode = 1 / math.sqrt(1 - b[1] ** 2), dist.anchor[0]
        ratio = law.width * spread * math.sqrt(2 * math.pi) * float(dist.pdf(mode))
        more = law.density, law.centre * spread, spread, ratio, sign * mode
    ma, quantiles = np.convolve(c, d[::-1]), sign * draws.quantile_table(dist)
    return Particles(a, b, ma, pattern, dist.kernel(), sign, quantiles, count, *more)


class Steps(NamedTuple):
    """One-step predictions at some times, in units of the scale; see `Particles.filter`.

    Each is a row of weighted ``values``, plus ``fresh`` times a new shock.
    """

    times: np.ndarray
    values: Array
    weights: Array
    logs: Array
    fresh: float

    def moments(self, variance: float) -> tuple[Array, Array]:
        """Return the means and the variances, given the shocks' variance."""
        means = np.einsum("tn,tn->t", self.weights, self.values)
        deviations = self.values - means[:, None]
        spread = np.einsum("tn,tn,tn->t", self.weights, deviations, deviations)
        return means, spread + (self.fresh**2 * variance if self.fresh else 0.0)

    def quantiles(self, probabilities: Array, table: Array) -> Array:
        """Return a row for each probability, given the shocks' equally likely values."""
        levels, result = spread_levels(PAIRS), np.empty((len(probabilities), len(self.times)))
        uniforms, shocks = (next(levels) + 0.5) / draws.LEVELS, self.fresh * table[next(levels)]
        for i, (values, weights) in enumerate(zip(self.values, self.weights, strict=True)):
            order = np.argsort(values)
            values, weights = values[order], weights[order]
            if self.fresh:
                chosen = np.searchsorted(np.cumsum(weights)[:-1], uniforms)
                values, weights = np.sort(values[chosen] + shocks), np.full(PAIRS, 1 / PAIRS)
            result[:, i] = weighted_quantiles(values, weights, probabilities)
        return result


def weighted_quantiles(ascending: Array, weights: Array, probabilities: Array) -> Array:
    return np.interp(probabilities, np.cumsum(weights) - 0.5 * weights, ascending)


class LeadForecast:
    """The next levels of a process with one lead; it acts as a `Forecast`.

    ``start(count)`` returns that many particles at the end of the data.
    """

    def __init__(
        self, start: Callable[[int], Particles], count: int, scale: float, steps: int, seed: int
    ) -> None:
        self.start, self.count, self.scale, self.steps = start, count, scale, steps
        swarm, shifts = start(count), np.random.default_rng(seed).random(2 * steps)
        self.mean, self.variance = np.empty((2, steps))
        self.table, self.effective = np.empty((steps, len(KEPT_LEVELS))), math.inf
        for first in range(0, steps, STEPS_AT_ONCE):
            part = slice(first, first + STEPS_AT_ONCE)
            means, levels, weights, _ = swarm.forecast(shifts[2 * first : 2 * part.stop], False)
            squares = np.einsum("tn,tn->t", weights, (levels - means[:, None]) ** 2)
            self.mean[part], self.variance[part] = scale * means, scale**2 * squares
            rows = zip(levels, weights, strict=True)
            # The kernel sorts only to five digits.
            found = [weighted_quantiles(*row, KEPT_LEVELS) for row in rows]
            self.table[part] = scale * np.maximum.accumulate(found, axis=1)
            self.effective = min(self.effective, 1 / np.einsum("tn,tn->t", weights, weights).max())
        self.error = self.effective**-0.5

    def quantiles(self, probabilities: Array) -> Array:
        return np.array([np.interp(probabilities, KEPT_LEVELS, row) for row in self.table]).T

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        room = MOST_KEPT // self.steps // draws.FEWEST * draws.FEWEST
        size = min(2 * self.count, room, draws.POINTS)
        parts = []
        for first in range(0, count, size):
            _, levels, weights, parents = self.start(size).forecast(
                rng.random(2 * self.steps), True
            )
            places = np.searchsorted(np.cumsum(weights[-1])[:-1], rng.random(size))[: count - first]
            paths = np.empty((len(places), self.steps))
            for step in reversed(range(self.steps)):
                paths[:, step], places = levels[step, places], parents[step, places]
            parts.append(paths)
        return self.scale * np.vstack(parts)
