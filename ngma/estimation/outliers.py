"""Values that may be misrecorded, which no density of the shocks describes.

A model that sets such values aside is a rival explanation of a series' largest moves. Without
it, the structure that happens to fit two bad values best would look certain.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from .._checks import Array
from ..likelihoods import Process, Sample

# A suspect is this many robust standard deviations from what its neighbours imply, which a
# normal value is once in 16,000. At most this share of the values are, within these bounds.
SUSPECT = 4.0
SUSPECT_SHARE = 0.01
SUSPECTS = 2, 20
NORMAL_MEDIAN_SIZE = 0.6745


class Outliers(NamedTuple):
    """Where they are, counted as gaps are, and the log density that each is charged.

    That is uniform over the times, and over errors up to the largest in size.
    """

    places: tuple[int, ...] = ()
    charge: float = 0.0


def suspects(sample: Sample, beta: Array, process: Process) -> Outliers:
    """Return the values that linear interpolation, which is blind to phase, misses by most."""
    (ar, _, ma, _), n = process.minimum_phase().filters, len(sample.y)
    whole = np.convolve(ar, sample.pattern)
    errors = lfilter(ar, ma, sample.y - sample.mean(beta, process))
    misses = lfilter(whole, ma, errors[::-1])[::-1]
    limit, sizes = SUSPECT * np.median(np.abs(misses)) / NORMAL_MEDIAN_SIZE, dict[int, float]()
    ends = np.arange(len(ar) - 1 if sample.in_equation else 0)
    for _ in range(int(np.clip(SUSPECT_SHARE * n, *SUSPECTS))):
        misses[np.r_[np.maximum(sample.gaps, 0), list(sizes), ends, n - 1 - ends].astype(int)] = 0.0
        if not abs(misses[place := int(np.argmax(np.abs(misses)))]) > limit:
            break
        # One bad value spoils its neighbours' interpolations too, so its effect is taken out.
        effect = lfilter(whole, ma, lfilter(whole, ma, 1.0 * (np.arange(n) == place))[::-1])[::-1]
        sizes[place] = misses[place] / effect[place]
        misses -= sizes[place] * effect
    if not sizes:
        return Outliers()
    return Outliers(tuple(sorted(sizes)), -math.log(2 * max(map(abs, sizes.values())) * n))
