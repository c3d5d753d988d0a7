"""A trace under the filter that makes its noise white.

Each value is taken less its noise's regression on the last p values. Where some of those are
missing, as after a gap, it has a filter of its own on the rest (Vecchia, 1988). So every live value
counts, and the likelihood is exact for a trace without gaps.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ngma._checks import Array, Indices, Mask
from ngma.core.sequences import runs
from .traces import Trace

CACHED = 4  # most traces have the same patterns, so the latest filters are kept


class Windows(NamedTuple):
    """Which values have all ``order`` values before them: the ``regular``, in ``runs``.

    The other live ones are at ``times``. Each is of some kind, whose row of ``patterns`` marks the
    live values in its window, the latest last. The last pattern is the whole window.
    """

    order: int
    regular: Mask
    runs: Indices
    times: Indices
    kinds: Indices
    patterns: Mask

    @classmethod
    def of(cls, trace: Trace, order: int) -> "Windows":
        firsts = trace.runs[:, :1] + np.arange(order)
        times = firsts[firsts < trace.runs[:, 1:]]
        live = np.concatenate([np.zeros(order, bool), trace.live])
        seen, regular = live[times[:, None] + np.arange(order + 1)], live[order:]
        regular[times] = False
        bits = 1 << np.arange(order + 1, dtype=np.int64)
        codes, kinds = np.unique(np.append(seen @ bits, bits.sum()), return_inverse=True)
        patterns = codes[:, None] & bits > 0
        return cls(order, regular, runs(regular), times, kinds[:-1], patterns)


@functools.lru_cache(CACHED)
def _precisions(rho: bytes, patterns: bytes) -> Array:
    """Return the inverse of the correlation matrix of each pattern's values, among zeros."""
    matrix = linalg.toeplitz(np.frombuffer(rho))
    seen = np.frombuffer(patterns, bool).reshape(-1, len(matrix))
    both = seen[:, :, None] & seen[:, None, :]
    return np.linalg.inv(np.where(both, matrix, np.eye(len(matrix)))) * both


class Whitener:
    """A trace's filters, which run forward in time: ``common``, and the other times' ``own``."""

    def __init__(self, windows: Windows, rho: Array) -> None:
        self.windows = windows
        self.precisions = _precisions(rho.tobytes(), windows.patterns.tobytes())
        self.filters = self.precisions[:, -1] / np.sqrt(self.precisions[:, -1, -1:])
        self.common, self.own = self.filters[-1], self.filters[windows.kinds]
        self.places = windows.times[:, None] + np.arange(windows.order + 1)

    def padded(self, y: Array) -> Array:
        return np.concatenate([np.zeros(self.windows.order), y])

    def __call__(self, y: Array) -> Array:
        """Return the whitened values, with zeros where the trace is missing."""
        padded = self.padded(y)
        result = np.correlate(padded, self.common, "valid") * self.windows.regular
        result[self.windows.times] = np.sum(padded[self.places] * self.own, axis=1)
        return result

    def transposed(self, values: Array, power: int = 1) -> Array:
        """Apply the transpose of the filters' matrix, with its entries raised to a power."""
        result = np.convolve(values * self.windows.regular, self.common**power)
        np.add.at(result, self.places, values[self.windows.times, None] * self.own**power)
        return result[self.windows.order :]

    @property
    def jacobian(self) -> Array:
        """What the filters add to the log-likelihood at each time."""
        logs = self.windows.regular * np.log(self.common[-1])
        logs[self.windows.times] = np.log(self.own[:, -1])
        return logs

    def in_rho(self, in_common: Array, in_own: Array) -> Array:
        """Turn a gradient in the filters, less the `jacobian`'s, into one in the correlations.

        A filter is ``f = P e / sqrt(e'P e)``, for the precision P and the last unit vector e. So a
        change dC in the correlation matrix moves it by ``-(P - f f' / 2) dC f``.
        """
        filters, slopes = self.filters, np.zeros_like(self.filters)
        np.add.at(slopes, self.windows.kinds, in_own)
        counts = np.bincount(self.windows.kinds, minlength=len(slopes))
        slopes[-1], counts[-1] = in_common, self.windows.regular.sum()
        slopes[:, -1] += counts / filters[:, -1]
        along = np.sum(slopes * filters, axis=1, keepdims=True)
        pulled = np.einsum("kij,kj->ki", self.precisions, slopes) - 0.5 * along * filters
        lags = linalg.toeplitz(np.arange(filters.shape[1]))
        return -np.bincount(lags.ravel(), (pulled.T @ filters).ravel())[1:].astype(float)


class Whitened:
    """The values ``y`` and the taps, forward in time, under a trace's filters.

    ``taps`` serves the windows' runs, and ``rows`` their other times. Both are longer by the order,
    so that many more shocks come before the trace.
    """

    def __init__(self, y: Array, taps: Array, whitener: Whitener) -> None:
        self.whitener, order = whitener, whitener.windows.order
        self._shifts = np.zeros((order + 1, len(taps) + order))
        for lag in range(order + 1):
            self._shifts[lag, lag : lag + len(taps)] = taps
        self._padded, self.y = whitener.padded(y), whitener(y)
        self.taps, self.rows = whitener.common @ self._shifts, whitener.own @ self._shifts

    def unwhitened(
        self, gradient: Array, row_slopes: Array, mean: Array, variance: float
    ) -> tuple[Array, Array]:
        """Return the gradient in the taps, the log sd and the level, and that in the correlations.

        The arguments are the kernel's: its gradient in the first three, that in the rows, the
        shocks' mean and the noise's variance.
        """
        whitener, width = self.whitener, len(self.taps)
        common, own, windows = whitener.common, whitener.own, whitener.windows
        pulls = windows.regular * (self.y - np.correlate(mean, self.taps, "valid")) / variance
        odd, under = self.y[windows.times], mean[windows.times[:, None] + np.arange(width)]
        odd_pulls = (odd - np.sum(self.rows * under, axis=1)) / variance
        in_shifts = np.outer(common, gradient[:width]) + own.T @ row_slopes
        in_taps = sum(row[lag : lag + width - windows.order] for lag, row in enumerate(in_shifts))
        # E[(y - row @ z)^2] is the residual times y, less the row times its slope.
        in_sd = gradient[width] + odd_pulls @ odd - np.sum(row_slopes * self.rows) - len(odd)
        in_level = gradient[width + 1] * common.sum() + odd_pulls @ own.sum(axis=1)
        in_rho = whitener.in_rho(
            self._shifts @ gradient[:width] - np.correlate(self._padded, pulls, "valid"),
            row_slopes @ self._shifts.T - odd_pulls[:, None] * self._padded[whitener.places],
        )
        return np.concatenate([in_taps, [in_sd, in_level]]), in_rho
