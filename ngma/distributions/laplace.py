"""The Laplace density."""

import dataclasses

import numpy as np
from scipy import stats

from ngma._checks import Array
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
    _scipy = stats.laplace
    analytic = True
    log_concave = True
    kinked = True

    # SciPy's own checks of its arguments take ten times as long as these.
    def _cdf(self, z: Array) -> Array:
        tail = 0.5 * np.exp(-np.abs(z))
        return np.where(z > 0, 1 - tail, tail)

    def _ppf(self, probability: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.log(2 * np.minimum(probability, 1 - probability))
        return np.where(probability > 0.5, -size, size)
