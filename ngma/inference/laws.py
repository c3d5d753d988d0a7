"""Smooth predictive densities, from their quantiles."""

import numpy as np

from .._checks import Array
from ..distributions import Distribution

# The bins' edges crowd towards the tails. The outermost hold as little as simulation can resolve.
_EDGES = np.r_[0.0, (1 - np.cos(np.linspace(0, np.pi, 769)[12:-12])) / 2, 1.0]
MASSES = np.diff(_EDGES)
PROBABILITIES = _EDGES[:-1] + MASSES / 2
# A bin is smoothed over a third of the distance to the nearer of those this many bins away. Taking
# the nearer keeps the gap between two modes empty.
NEIGHBOUR = 12
# That suits this many effective draws. With fewer it grows, up to a limit.
DRAWS, FARTHEST = 10_000, 72


class Laws:
    """A distribution for each column of quantiles at ``PROBABILITIES``.

    One that is ``dist`` shifted and scaled is used as it is. Any other is a mixture with a t(2)
    kernel for each bin.
    """

    def __init__(self, quantiles: Array, dist: Distribution, effective: float = DRAWS) -> None:
        reach = int(np.clip(NEIGHBOUR * (DRAWS / effective) ** 0.6, NEIGHBOUR, FARTHEST))
        self.effective = effective
        self.dist, self.quantiles, standard = dist, quantiles, dist.ppf(PROBABILITIES)
        low, high = len(standard) // 4, -len(standard) // 4
        self.scale = (quantiles[high] - quantiles[low]) / (standard[high] - standard[low])
        self.shift = quantiles[low] - self.scale * standard[low]
        fitted = self.shift + np.outer(standard, self.scale)
        self.exact = (
            np.abs(quantiles - fitted) <= 1e-7 * (self.scale + np.abs(fitted - self.shift))
        ).all(axis=0)
        padded = np.pad(quantiles, ((reach, reach), (0, 0)), mode="edge")
        sides = np.array([quantiles - padded[: -2 * reach], padded[2 * reach :] - quantiles])
        self.widths = (
            np.where(sides > 0, sides, np.maximum(sides.max(axis=0), self.scale)).min(axis=0) / 3
        )

    def cdf(self, x: Array) -> Array:
        """Return each column's probability at or below its own ``x``."""
        z = np.clip((x - self.quantiles) / self.widths, -1e100, 1e100)
        mixed = np.einsum("k,kt->t", MASSES, 0.5 + 0.5 * z / np.sqrt(2 + z * z))
        return np.where(self.exact, self.dist.cdf((x - self.shift) / self.scale), mixed)

    def logpdf(self, x: Array) -> Array:
        z = np.clip((x - self.quantiles) / self.widths, -1e50, 1e50)
        mixed = np.log(np.einsum("k,kt->t", MASSES, (2 + z * z) ** -1.5 / self.widths))
        exact = self.dist.logpdf((x - self.shift) / self.scale) - np.log(self.scale)
        return np.where(self.exact, exact, mixed)
