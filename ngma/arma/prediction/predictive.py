"""Predictive distributions: of several steps from one origin, and of one step at many times."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ngma._checks import Array, Indices
from ngma._kernels.ranks import cumulative, order_statistics, resampled
from ngma._kernels.weights import weighted_moments
from ngma.core import sobol
from ngma.distributions import Distribution

PATHS = 2 * sobol.POINTS  # simulated quantiles rest on this many paths
LONG_HORIZON = 1000  # beyond this many steps they rest on a quarter of them, to save memory
PAIRS = 4096  # a one-step quantile is taken from this many sums of a centre and a shock
FEW_QUANTILES = 3  # up to this many quantiles are found sooner one by one than by a sort
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread most evenly between 0 and 1


class Predictive(Protocol):
    """The distribution of the regression errors' next levels, in the data's units."""

    @property
    def mean(self) -> Array: ...
    @property
    def variance(self) -> Array: ...
    @property
    def effective(self) -> float:
        """The effective number of draws behind it."""

    def quantiles(self, probabilities: Array) -> Array:
        """Return a row for each probability, and a column for each step."""

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return a row for each step, and a column for each path."""


class Affine:
    """The `Predictive` of ``shift + stretch * x``, given that of ``x``."""

    LEAST_STRETCH = 1e-9  # a value that is certain keeps this much spread, so that it has a density

    def __init__(self, forecast: Predictive, shift: Array, stretch: Array | float = 1.0) -> None:
        self.forecast, self.shift, self.stretch = forecast, shift, stretch
        self.mean, self.effective = shift + stretch * forecast.mean, forecast.effective

    @property
    def variance(self) -> Array:
        return self.stretch**2 * self.forecast.variance

    def quantiles(self, probabilities: Array) -> Array:
        return self.shift + self.stretch * self.forecast.quantiles(probabilities)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        return (self.shift + self.stretch * self.forecast.paths(count, rng).T).T


class Digest:
    """A `Predictive` that keeps only what a mixture needs, and is made again for anything else.

    It is the ``number``-th of the mixture's components, and has ``count`` of its paths.
    """

    def __init__(self, make: Callable[[], Predictive], number: int, count: int) -> None:
        self._make, self._levels, whole = make, _pooled_levels(number, count), make()
        self.mean, self.variance, self.effective = whole.mean, whole.variance, whole.effective
        self._quantiles = whole.quantiles(self._levels)

    def quantiles(self, probabilities: Array) -> Array:
        known = np.array_equal(probabilities, self._levels)
        return self._quantiles if known else self._make().quantiles(probabilities)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        return self._make().paths(count, rng)


def _pooled_levels(number: int, count: int) -> Array:
    """Each component's probabilities are offset, so that together they reach into the tails."""
    return (np.arange(count) + (0.5 + number * GOLDEN) % 1) / count


class Component(NamedTuple):
    """A forecast, and how many of a mixture's paths are its own."""

    forecast: Predictive
    size: int


class Mixture:
    """A `Predictive` that mixes others."""

    effective = PATHS

    def __init__(self, components: Sequence[Component]) -> None:
        self.components = components
        counts = np.array([part.size for part in components])
        self.weights = counts / counts.sum()
        self.means = np.array([part.forecast.mean for part in components])
        self.mean = np.einsum("k,kt->t", self.weights, self.means)

    @cached_property
    def variance(self) -> Array:
        within = np.array([part.forecast.variance for part in self.components])
        return np.einsum("k,kt->t", self.weights, within + (self.means - self.mean) ** 2)

    @cached_property
    def _pooled(self) -> Array:
        parts = (
            forecast.quantiles(_pooled_levels(k, count))
            for k, (forecast, count) in enumerate(self.components)
        )
        return np.vstack([*parts]).T.copy()

    def quantiles(self, probabilities: Array) -> Array:
        return sample_quantiles(self._pooled, probabilities)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        pairs = zip(self.components, rng.multinomial(count, self.weights).tolist(), strict=True)
        parts = [part.forecast.paths(n, rng) for part, n in pairs if n]
        return rng.permutation(np.hstack(parts), axis=1)


class Steps(NamedTuple):
    """One-step distributions in units of the scale, a row for each of some times.

    Each is a weighted mixture of ``values + spreads * z``, for a new shock ``z``. One spread may
    serve all the values. With leads they are draws of the level itself, and there is none.
    ``logs`` are the observed levels' log densities, under a law for the leads whose log is too low
    by ``corrections``.
    """

    times: Indices
    values: Array
    spreads: Array
    weights: Array
    corrections: Array
    logs: Array

    @classmethod
    def blank(cls, times: Indices, draws: int, spreads: int) -> "Steps":
        shapes = (len(times), draws), (len(times), spreads), (len(times), draws)
        return cls(times, *map(np.empty, shapes), *np.zeros((2, len(times))))

    def since(self, row: int) -> "Steps":
        return Steps(self.times[row:], *[part[row:] for part in self[1:]])

    def moments(self, dist: Distribution) -> Array:
        """Return a row of means and a row of variances."""
        result, squares = weighted_moments(self.values, self.weights), self.spreads**2
        if squares.shape[1] > 1:
            result[1] += dist.var() * np.einsum("tn,tn->t", self.weights, squares)
        elif squares.size:
            result[1] += dist.var() * squares[:, 0]
        return result

    def quantiles(self, dist: Distribution, probabilities: Array) -> Array:
        """Return a row for each probability."""
        if self.values.shape[1] == 1:
            return (self.values + self.spreads * dist.ppf(probabilities)).T
        rows = zip(self.values, self.spreads, self.weights, strict=True)
        if not self.spreads.size:
            return np.transpose([weighted_quantiles(x, w, probabilities) for x, _, w in rows])
        levels, sums = sobol.even_levels(PAIRS), []
        uniforms = (next(levels) + 0.5) / sobol.LEVELS
        z = sobol.quantile_table(dist)[next(levels)]
        for values, spreads, weights in rows:
            chosen = resampled(weights, uniforms, values)
            sums.append(values[chosen] + spreads.take(chosen, mode="clip") * z)
        return sample_quantiles(np.array(sums), probabilities)

    def cdf(self, dist: Distribution, x: Array) -> Array:
        """Return each time's probability at or below its own ``x``."""
        if not self.spreads.size:
            rows = zip(x, self.values, self.weights, strict=True)
            return np.array([np.interp(point, *cumulative(*row)) for point, *row in rows])
        below = dist.cdf((x[:, None] - self.values) / self.spreads)
        return np.einsum("tn,tn->t", self.weights, np.where(self.spreads > 0, below, 1 - below))


def path_count(steps: int) -> int:
    return PATHS if steps <= LONG_HORIZON else PATHS // 4


def log_mean(logs: Array) -> float:
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).mean())


def effective_size(weights: Array) -> float:
    return 1 / float(np.einsum("n,n->", weights, weights))


def weighted_quantiles(values: Array, weights: Array, probabilities: Array) -> Array:
    return np.interp(probabilities, *cumulative(values, weights)[::-1])


def sample_quantiles(rows: Array, probabilities: Array) -> Array:
    """Return a row of the rows' quantiles for each probability. They may be sorted in place."""
    count = rows.shape[1]
    places = np.minimum(np.maximum(probabilities * count - 0.5, 0), count - 1)
    if len(places) <= FEW_QUANTILES:
        return order_statistics(rows, places).T
    rows.sort()
    below = np.minimum(places.astype(int), count - 2)
    return (rows[:, below] + (places - below) * (rows[:, below + 1] - rows[:, below])).T
