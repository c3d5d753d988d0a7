"""A predictive distribution that is an even mixture of others."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._checks import Array
from .forecast import PATHS, sample_quantiles


class Predictive(Protocol):
    """The distribution of the regression errors' next levels, in the data's units.

    ``error`` is the Monte Carlo error of its log weight, and ``effective`` its number of draws.
    """

    @property
    def mean(self) -> Array: ...
    @property
    def variance(self) -> Array: ...
    @property
    def error(self) -> float: ...
    @property
    def effective(self) -> float: ...
    def quantiles(self, probabilities: Array) -> Array: ...
    def paths(self, count: int, rng: np.random.Generator) -> Array: ...


class Component(NamedTuple):
    """A forecast, what to add to it, and its share of the mixture."""

    forecast: Predictive
    shift: Array
    weight: float


class Averaged:
    """A `Predictive` that mixes the components."""

    error, effective = 0.0, PATHS

    def __init__(self, components: Sequence[Component], seed: int) -> None:
        self.components, self.seed = components, seed
        self.weights = np.array([part.weight for part in components])
        self.weights /= self.weights.sum()
        self.means = np.array([part.forecast.mean + part.shift for part in components])
        self.mean = np.einsum("k,kt->t", self.weights, self.means)

    @cached_property
    def variance(self) -> Array:
        within = np.array([part.forecast.variance for part in self.components])
        return np.einsum("k,kt->t", self.weights, within + (self.means - self.mean) ** 2)

    def _pooled(self, counts: np.ndarray, rng: np.random.Generator) -> Array:
        pairs = zip(self.components, counts.tolist(), strict=True)
        return np.vstack([p.forecast.paths(count, rng) + p.shift for p, count in pairs if count])

    @cached_property
    def _rows(self) -> Array:
        # Rows that are long in memory are taken from fewer paths.
        total = PATHS if len(self.mean) <= 1000 else PATHS // 4
        counts = np.diff(np.round(total * np.r_[0, np.cumsum(self.weights)]).astype(int))
        return self._pooled(counts, np.random.default_rng(self.seed)).T.copy()

    def quantiles(self, probabilities: Array) -> Array:
        return sample_quantiles(self._rows, probabilities)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        return rng.permutation(self._pooled(rng.multinomial(count, self.weights), rng))
