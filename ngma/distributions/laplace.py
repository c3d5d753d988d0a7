"""The Laplace density."""

import dataclasses

from scipy import stats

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
    log_concave = True
    kinked = True
