"""The likelihood of some traces, and their shocks' posterior, by expectation propagation."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._checks import Array, Indices
from .._kernels.propagation import Propagation
from ..estimation.threads import ALONE, Threads
from .shocks import Components

T = TypeVar("T")
DAMPING = 0.8
# A site's precision is at least this, over the widest component's variance.
LEAST_PRECISION = 0.1
# A thread takes traces with about this many values in all at a time.
BATCH = 4000
# A search's evaluation sweeps until the moments' mismatch is under the first figure, or as often
# as the second.
ROUGH, ROUGH_SWEEPS = 0.02, 3
# A final one sweeps from cold sites. Around very sparse spikes it never settles, and so it then
# averages this many further passes, each of a few sweeps.
FINE, FINE_SWEEPS = 1e-3, 16
PASSES, PASS_SWEEPS = 8, 3


class Trace(NamedTuple):
    """Values in standard units, with zeros outside the observed ``runs``."""

    y: Array
    runs: Indices

    @property
    def observed(self) -> int:
        return int(np.sum(self.runs[:, 1] - self.runs[:, 0]))


class Setting(NamedTuple):
    """All the parameters, in standard units. The ``taps`` include any colour, and the scale."""

    taps: Array
    noise: float
    level: float
    shocks: Components


class Posterior(NamedTuple):
    """One trace's terms of the log-likelihood, the doubt in their sum, and its shocks' moments."""

    terms: Array
    error: float
    mean: Array
    variance: Array


def in_batches(function: Callable[[int], T], traces: Sequence[Trace], threads: Threads) -> list[T]:
    """Return ``function`` of each trace's number."""
    if len(traces) == 1:
        return threads.map(function, [0])
    ends = np.cumsum([len(trace.y) for trace in traces]) // BATCH
    batches = np.split(np.arange(len(traces)), np.flatnonzero(np.diff(ends)) + 1)
    parts = threads.map(lambda batch: [function(k) for k in batch], batches)
    return [item for part in parts for item in part]


def _cold(trace: Trace, setting: Setting) -> Array:
    sites = np.zeros((3, len(trace.y) + len(setting.taps) - 1))
    sites[0], sites[2] = 1 / setting.shocks.typical, 1.0
    return sites


class _Sweeper:
    """The kernel on one trace."""

    def __init__(self, trace: Trace, setting: Setting, sites: Array) -> None:
        taps, noise, level, shocks = setting
        y = trace.y - level if level else trace.y
        self.kernel = Propagation(y, trace.runs, taps[::-1].copy(), noise**2, *shocks, sites)
        self.least = LEAST_PRECISION / shocks.variances.max()

    def settles(self, sweeps: int, tolerance: float) -> bool:
        return self.kernel.run(sweeps, tolerance, DAMPING, self.least)[1] <= tolerance


class Climb:
    """The likelihood along a path of settings. It keeps the sites from each for the next."""

    def __init__(self, traces: Sequence[Trace], first: Setting, threads: Threads = ALONE) -> None:
        self.traces, self.threads = traces, threads
        self.sites = [_cold(trace, first) for trace in traces]

    def evaluate(self, setting: Setting, sweeps: int = ROUGH_SWEEPS) -> tuple[float, Array]:
        """Return the value, and the gradient in the taps and then as the kernel has it."""

        def one(k: int) -> Array:
            sweeper = _Sweeper(self.traces[k], setting, self.sites[k])
            sweeper.settles(sweeps, ROUGH)
            terms, gradient = sweeper.kernel.scored()
            return np.append(gradient, terms.sum())

        totals, width = np.sum(in_batches(one, self.traces, self.threads), axis=0), len(setting.taps)
        return float(totals[-1]), np.concatenate([totals[:width][::-1], totals[width:-1]])

    def information(self, setting: Setting) -> Array:
        """Return a rough information matrix for the taps, the log noise and the level.

        A tap's score is the residuals times the shocks' means, here taken as independent. That is
        right for sparse spikes, and too large along a change of phase for nearly normal shocks.
        """
        width = len(setting.taps)

        def one(k: int) -> Array:
            trace = self.traces[k]
            sweeper = _Sweeper(trace, setting, self.sites[k])
            sweeper.settles(ROUGH_SWEEPS, ROUGH)
            mean = sweeper.kernel.moments(np.ones(1))[0]
            left = trace.y - setting.level - np.convolve(mean, setting.taps, "valid")
            left *= (trace.y != 0) / setting.noise**2
            return np.array([np.correlate(np.pad(x, (0, width - 1)), x, "valid") for x in (left, mean)])

        count = sum(trace.observed for trace in self.traces)
        sums = np.sum(in_batches(one, self.traces, self.threads), axis=0)
        # The window keeps both spectra positive.
        sums *= np.cos(0.5 * np.pi * np.arange(width) / width) ** 2
        spectra = 2 * np.fft.rfft(sums, 4 * width).real - sums[:, :1]
        spectra = np.maximum(spectra, 1e-4 * sums[:, :1])
        row, lags = np.fft.irfft(spectra.prod(axis=0))[:width] / count, np.arange(width)
        result = np.zeros((width + 2, width + 2))
        result[:width, :width] = row[np.abs(lags[:, None] - lags)]
        result[width, width] = 2 * np.mean(spectra[0] ** 2) * setting.noise**4 / count
        result[-1, -1] = spectra[0, 0]
        return result


def posterior(trace: Trace, setting: Setting, colour: Array) -> Posterior:
    """Return the same answer on every call; the shocks are those of the taps, in ``colour``."""
    sweeper, colour = _Sweeper(trace, setting, _cold(trace, setting)), colour[::-1].copy()
    settled, count = sweeper.settles(FINE_SWEEPS, FINE), 0
    terms, moments, values = 0.0, 0.0, []
    while count < (1 if settled else PASSES):
        if not settled and (settled := sweeper.settles(PASS_SWEEPS, FINE)):
            terms, moments, values, count = 0.0, 0.0, [], 0
        own, (mean, variance) = sweeper.kernel.scored()[0], sweeper.kernel.moments(colour)
        terms, moments, count = terms + own, moments + np.array([mean, variance + mean**2]), count + 1
        values.append(own.sum())
    mean, squares = moments / count
    return Posterior(terms / count, float(np.std(values)), mean, np.maximum(squares - mean**2, 0.0))
