"""The normal density."""

import dataclasses
import math

from scipy import stats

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
    _scipy = stats.norm
    log_concave = True
    gaussian = True
    proposal_df = math.inf
