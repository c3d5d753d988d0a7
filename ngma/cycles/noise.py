"""What is left beside the cycles: its wild values, its gaps and its spectrum."""

import numpy as np
import pandas as pd
from scipy import fft

from ngma._checks import Array, Mask
from ngma.data.robust import robust_size

WILD = 6.0  # robust standard deviations; real series reach 5 in their busy hours
SHORTEST_WINDOW = 25  # a running median over fewer values would follow a run of wrong ones
BINS = 60  # of the periodogram, evenly in log frequency
CORNERS = 12  # frequencies at which a part of the spectrum may start to fall
ROUNDS = 150  # of EM for those parts' sizes


def filled(y: Array) -> Array:
    seen = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), seen, y[seen])


def wild(y: Array, periods: list[float]) -> Mask:
    """Return the values that are far from their neighbours, and from their like in other cycles."""

    def detrended(values: pd.Series, window: float) -> pd.Series:
        window = max(int(window), SHORTEST_WINDOW)
        return values - values.rolling(window, min_periods=1, center=True).median()

    rest = pd.Series(y)
    for period in periods:
        slots = (np.arange(len(y)) % period).astype(int)
        rest = rest - detrended(rest, period).groupby(slots).transform("median")
    sizes = detrended(rest, 3 * periods[0] if len(periods) > 1 else 0).abs().to_numpy()
    moves = sizes[sizes > 0]
    return sizes > WILD * robust_size(moves) if len(moves) else np.zeros(len(y), dtype=bool)


class NoiseSpectrum:
    """Whittle's fit of white noise plus autoregressions of many speeds, single and double.

    It is smooth and never rises, so it has no room for a cycle, and much for a wandering level.
    """

    def __init__(self, noise: Array) -> None:
        n = len(noise)
        self.corners = np.geomspace(0.5 / n, 2.0, CORNERS)
        edges = np.unique(np.geomspace(1, n, BINS).round().astype(int))
        counts = np.diff(edges)
        power = np.add.reduceat(fft.dct(noise, norm="ortho") ** 2, edges[:-1]) / counts
        parts = self._parts((edges[:-1] + edges[1:] - 1) / (4 * n))
        power += 1e-24 * power.max() + 1e-300
        self.sizes = np.min(power / parts, axis=1)
        for _ in range(ROUNDS):
            fit = self.sizes @ parts
            self.sizes *= parts @ (counts * power / fit / fit) / (parts @ (counts / fit))

    def _parts(self, frequencies: Array) -> Array:
        single = 1 / (1 + (2 * np.sin(np.pi * frequencies) / self.corners[:, None]) ** 2)
        return np.vstack([np.ones(len(frequencies)), single, single**2])

    def gain(self, frequencies: Array) -> Array:
        """Return that of the filter that whitens it, at some cycles a tick."""
        return (self.sizes @ self._parts(frequencies)) ** -0.5

    def whitened(self, noise: Array) -> Array:
        gains = self.gain(np.arange(len(noise)) / (2 * len(noise)))
        return fft.idct(fft.dct(noise - noise.mean()) * gains)
