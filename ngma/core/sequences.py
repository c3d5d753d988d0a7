"""Runs and ties in a series."""

import numpy as np

from ngma._checks import Array, Indices, Mask

DISCRETE_SHARE = 0.2  # data are discrete if one value holds this share, as zero does of rare sales
CHANCE_TIES = 3  # in a short series, up to this many ties are put down to rounding


def runs(marked: Mask) -> Indices:
    """Return a row for each run of marked places: its first, and the one after its last."""
    padded = np.concatenate([[False], marked, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def longest_run(marked: Mask) -> int:
    return int(np.diff(runs(marked)).max(initial=0))


def discrete_ties(values: Array) -> int:
    """Return how often the commonest value recurs, or 0 if the data pass for continuous."""
    seen = values[~np.isnan(values)]
    count = int(np.unique(seen, return_counts=True)[1].max(initial=0))
    return count if count > max(DISCRETE_SHARE * len(seen), CHANCE_TIES) else 0
