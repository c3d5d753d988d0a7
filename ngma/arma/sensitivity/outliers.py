"""The values that the check may take for errors.

It refits with them as gaps, as a rival explanation of the largest moves. Without that, the
structure that happens to fit two bad values best would look certain.
"""

import math
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma.arma.likelihoods import Process, Sample
from .interpolation import Interpolator

SUSPECT_SHARE = 0.01  # more errors than this share would be a heavy tail
SUSPECTS = 2, 20  # the bounds on that number, for short and for long series


class Outliers(NamedTuple):
    """Where they are, counted as gaps are, and the log density that each is charged.

    That is uniform over the times, and over errors up to the largest in size.
    """

    places: tuple[int, ...] = ()
    charge: float = 0.0


def suspects(sample: Sample, beta: Array, process: Process) -> Outliers:
    """Return the values that a fitted process misses by most."""
    (ar, _, ma, _), n = process.minimum_phase().filters, len(sample.y)
    ends = np.arange(sum(sample.conditioned(process.split, process.period)))
    lost = len(sample.pattern) - 1
    eligible = np.arange(-lost, n) >= 0
    eligible[lost + np.r_[np.maximum(sample.gaps, 0), ends, n - 1 - ends].astype(int)] = False
    if not eligible.any():
        return Outliers()
    places, sizes, _ = Interpolator(ar, ma, sample.pattern).misfits(
        sample.y - sample.mean(beta, process), eligible, int(np.clip(SUSPECT_SHARE * n, *SUSPECTS))
    )
    if not len(places):
        return Outliers()
    return Outliers(tuple((places - lost).tolist()), -math.log(2 * np.abs(sizes).max() * n))
