"""How surprising a size is, by the tail of the others."""

import math

import numpy as np

from ngma._checks import Array

# The tail's prior is as strong as this many values, from a power law whose usual index is this.
PRIOR_VALUES, PRIOR_INDEX = 2, 2.0
# Sizes are at least this, in units of the series' range.
ROUNDING = 1e-9


class Tail:
    """A power law for the largest of some sizes, whose ``index`` is uncertain."""

    def __init__(self, sizes: Array, index: float = PRIOR_INDEX) -> None:
        n = len(sizes)
        self.k = min(int(math.sqrt(n)) + 2, n // 2)
        top = np.partition(sizes, n - 1 - self.k)[n - 1 - self.k :]
        self.start = max(top[0], ROUNDING)
        self.total = np.log(np.maximum(top / self.start, 1.0)).sum() + PRIOR_VALUES / index

    def count_above(self, size: float) -> float:
        """Return how many values above a size to expect in such a series; infinite for a small one.

        This is Hill's (1975) estimate, averaged over the index's gamma posterior.
        """
        if size <= self.start:
            return math.inf
        reach = 1 + math.log(size / self.start) / self.total
        return (self.k + 1) * reach ** -(self.k + PRIOR_VALUES)
