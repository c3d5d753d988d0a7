"""A two-sided scale that every structure shares. Only the sensitivity check uses it."""

import dataclasses

import numpy as np
from scipy import ndimage

from ngma._checks import Array
from ngma.volatility.regression import ScaleRegression

BANDWIDTH = 12.0  # in steps; a narrower kernel follows single shocks, and absorbs their evidence
LEAST_SHARE = 1e-4  # in a run of ties, the local variance is held above this share of the mean


@dataclasses.dataclass(frozen=True)
class SharedScale(ScaleRegression):
    """A power of the local size of all the structures' residuals.

    It looks as far ahead as back, and is the same for each structure, so it can favour no direction
    of time. It comes from the residuals themselves, so its likelihoods compare only with its own.
    """

    label = "shared"
    by_value = True


SHARED = SharedScale(None, names=("local",))


def local_log_scale(residuals: Array) -> Array:
    """Return its regressor, from a row of residuals for each structure."""
    variance = ndimage.gaussian_filter1d(np.mean(residuals**2, axis=0), BANDWIDTH)
    return 0.5 * np.log(np.maximum(variance / variance.mean(), LEAST_SHARE))
