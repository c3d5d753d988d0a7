"""Smooth predictive densities, from their quantiles."""

from typing import Protocol

import numpy as np

from ngma._checks import Array
from ngma.distributions import Distribution

# The bins' edges crowd towards the tails. The outermost hold as little as simulation can resolve.
_EDGES = np.r_[0.0, (1 - np.cos(np.linspace(0, np.pi, 769)[12:-12])) / 2, 1.0]
MASSES = np.diff(_EDGES)
PROBABILITIES = _EDGES[:-1] + MASSES / 2
NEIGHBOUR = 12  # a bin's width comes from the nearer bin this far away, which keeps modes apart
DRAWS = 10_000  # that suits this many effective draws; with fewer it grows
FARTHEST = 72  # beyond this it would blur the modes
NO_SCORE = 0.5  # with tails of this power or heavier, the ranked probability score is infinite
VISIBLE = 0.005  # a plot runs until each curve is under this share of its peak
EVEN_POINTS = 400  # enough for a smooth line
EYE = 16  # ripples look like modes, so plots smooth as for this many times fewer draws


class Monotone(Protocol):
    """A rising transform of the data."""

    def forward(self, values: Array, /) -> Array: ...
    def inverse(self, values: Array, /) -> Array: ...
    def log_slopes(self, values: Array, /) -> Array: ...


class Densities:
    """A distribution for each column of quantiles at ``PROBABILITIES``.

    One that is ``dist`` shifted and scaled is used as it is. Any other is a mixture with a t(2)
    kernel for each bin. Each method takes a row of points, one for each column. The quantiles
    are those of the points' ``transform``.
    """

    def __init__(
        self, quantiles: Array, dist: Distribution, effective: float, transform: Monotone
    ) -> None:
        reach = int(np.clip(NEIGHBOUR * (DRAWS / effective) ** 0.6, NEIGHBOUR, FARTHEST))
        self.effective, self.transform = effective, transform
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

    def cdf(self, points: Array) -> Array:
        x = self.transform.forward(points)
        z = np.clip((x - self.quantiles) / self.widths, -1e100, 1e100)
        mixed = np.einsum("k,kt->t", MASSES, 0.5 + 0.5 * z / np.sqrt(2 + z * z))
        return np.where(self.exact, self.dist.cdf((x - self.shift) / self.scale), mixed)

    def logpdf(self, points: Array) -> Array:
        x = self.transform.forward(points)
        z = np.clip((x - self.quantiles) / self.widths, -1e50, 1e50)
        mixed = np.log(np.einsum("k,kt->t", MASSES, (2 + z * z) ** -1.5 / self.widths))
        exact = self.dist.logpdf((x - self.shift) / self.scale) - np.log(self.scale)
        logs = np.where(self.exact, exact, mixed) + self.transform.log_slopes(points)
        return np.where(np.isinf(x), -np.inf, logs)

    def crps(self, x: Array) -> Array:
        """The score is twice the quantile loss, integrated over the probabilities."""
        misses = x - self.transform.inverse(self.quantiles)
        losses = misses * (PROBABILITIES[:, None] - (misses < 0))
        return np.where(self.dist.tail > NO_SCORE, 2 * np.einsum("k,kt->t", MASSES, losses), np.inf)

    def curves(self, columns: list[int]) -> tuple[Array, Array]:
        """Return points that show the whole of some columns' densities, and a row for each."""
        chosen = Densities(
            self.quantiles[:, columns], self.dist, self.effective / EYE, self.transform
        )
        # Points at the quantiles resolve narrow modes.
        own = self.transform.inverse(chosen.quantiles[:: NEIGHBOUR // 3])
        logs = np.array([chosen.logpdf(row) for row in own])
        shown = own[logs > logs.max(axis=0) + np.log(VISIBLE)]
        margin = 0.1 * np.ptp(shown)
        x = np.union1d(shown, np.linspace(shown.min() - margin, shown.max() + margin, EVEN_POINTS))
        return x, np.exp([chosen.logpdf(point) for point in x]).T
