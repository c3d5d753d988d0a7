"""Fixed Sobol points, for integrals and for starts that are the same on every call."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from ngma._checks import Array

POINTS = 2**13  # the most draws in one replicate of an integral
LEVELS = 2**14  # each coordinate is an integer below this, so that a table can give its quantile
DIMENSIONS = 128  # any further dimension repeats one of these


@cache
def points() -> NDArray[np.uint16]:
    """Return scrambled points as integers below ``LEVELS``, a row for each dimension."""
    uniform = qmc.Sobol(DIMENSIONS, seed=1996).random(POINTS)
    return np.ascontiguousarray((uniform.T * LEVELS).astype(np.uint16))


def cube(size: int, count: int) -> Array:
    """Return ``count`` points spread evenly between -1 and 1 in each of ``size`` dimensions."""
    return 2 * points()[np.arange(size) % DIMENSIONS, :count].T / LEVELS - 1
