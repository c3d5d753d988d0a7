"""The Laplace density."""

import dataclasses

import numpy as np
from scipy import stats

from .._checks import Array
from .base import Distribution


@dataclasses.dataclass(frozen=True)
class Laplace(Distribution):
    """The density ``exp(-|z|) / 2``, ``dist="laplace"``; ``sigma`` is the mean absolute shock.

    Examples
    --------
    >>> Laplace().var()
    2.0
    """

    name = "laplace"
    _kernel_name = "laplace"
    log_concave = True
    kinked = True
    proposal_df = 4.0

    def _cdf(self, z: Array) -> Array:
        return stats.laplace.cdf(z)

    def _ppf(self, probability: Array) -> Array:
        return stats.laplace.ppf(probability)

    def _variance(self) -> float:
        return 2.0

    def _draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.laplace(size=size)
