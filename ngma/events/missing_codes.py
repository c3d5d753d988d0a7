"""Codes for "no value", such as -999, that were left among the values."""

import math
import re

import numpy as np

from ngma._checks import Array, Mask

NINES = re.compile(r"9{2,}(\.9+|\.0)?")
# Codes make up at most this share of a series.
MOST = 0.3
# All nines are a code if they lie beyond the other values by this share of their range. Any other
# value is if it recurs exactly, this many ranges beyond values that are mostly distinct.
BEYOND, FAR_BEYOND, DISTINCT = 0.5, 3.0, 0.5
# For all nines, that range leaves out this many values at each end, and at most one in so many.
OTHER_ERRORS, VALUES_FOR_AN_ERROR = 2, 20


def codes(values: Array) -> Mask:
    """Return where the least or the greatest value is a code."""
    found = np.zeros(len(values), dtype=bool)
    seen = values[~np.isnan(values)]
    ends = seen.min(), seen.max()
    nines = [end for end in ends if NINES.fullmatch(str(abs(end)))]
    for end in ends:
        if np.count_nonzero(own := values == end) == 1 and end not in nines:
            continue
        others = seen[~np.isin(seen, [end, *nines])]
        if own.sum() > MOST * len(seen) or not len(others) or not (span := np.ptp(others)):
            continue
        beyond = max(others.min() - end, end - others.max()) / span
        if end in nines:
            # Other errors must not hide a code by widening the range.
            few = min(OTHER_ERRORS, len(others) // VALUES_FOR_AN_ERROR)
            low, high = np.sort(others)[[few, -1 - few]]
            beyond = max(beyond, max(low - end, end - high) / (high - low or math.inf))
        recurs = own.sum() > 1 and beyond > FAR_BEYOND
        if (end in nines and beyond > BEYOND) or (
            recurs and end != 0 and len(np.unique(others)) > DISTINCT * len(others)
        ):
            found |= own
    return found
