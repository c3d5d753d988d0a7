"""The normal density."""

import dataclasses

import numpy as np
from scipy import special

from .._checks import Array
from .base import Distribution


@dataclasses.dataclass(frozen=True)
class Normal(Distribution):
    """The standard normal density, ``dist="normal"``; ``sigma`` is the standard deviation.

    It cannot tell a root from its reciprocal, so its fits are causal and invertible.

    Examples
    --------
    >>> Normal().var()
    1.0
    """

    name = "normal"
    _kernel_name = "normal"
    log_concave = True
    gaussian = True

    def _cdf(self, z: Array) -> Array:
        return special.ndtr(z)

    def _ppf(self, probability: Array) -> Array:
        return special.ndtri(probability)

    def _variance(self) -> float:
        return 1.0

    def _draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_normal(size)
