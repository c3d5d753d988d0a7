"""A scale that steps once, as many economic series' did in the 1980s.

GARCH follows a sudden fall in scale only slowly, and a wrong phase can make up the difference.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array

SHORTEST_REGIME = 8  # fewer values on one side of a break cannot give a scale
SHORTEST_SHARE = 0.05  # nor can a smaller share of the series
# The sizes of normal shocks vary less than those of Laplace ones, by this factor in variance.
SHARPER = 1 / (math.pi / 2 - 1)
# With a smaller gain, averaged over the places, a break would get next to no weight.
WORTH_A_FIT = 1.0


class Break(NamedTuple):
    """The first time with the new scale, and the log-likelihood charged for not knowing it."""

    place: int = 0
    charge: float = 0.0


def likeliest(shocks: Array, lag: int) -> Break | None:
    """Return the break that the shocks' sizes point to, if any; the first is at time ``lag``.

    The charge turns the likelihood at that place into its mean over all the places.
    """
    n, totals = len(shocks), np.cumsum(np.abs(shocks))
    least = max(SHORTEST_REGIME, int(SHORTEST_SHARE * n), abs(lag) + 1)
    before = np.arange(least, n - least + 1)
    early, late = totals[before - 1] / before, (totals[-1] - totals[before - 1]) / (n - before)
    if not len(before) or not min(early.min(), late.min()) > 0:
        return None
    mean = totals[-1] / n
    gains = -SHARPER * (before * np.log(early / mean) + (n - before) * np.log(late / mean))
    averaged = special.logsumexp(gains) - math.log(len(gains))
    if averaged < WORTH_A_FIT:
        return None
    return Break(int(before[np.argmax(gains)]) + lag, float(averaged - gains.max()))
