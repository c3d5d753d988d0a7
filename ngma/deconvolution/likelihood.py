"""The likelihood of some traces, and their shocks' posterior, by expectation propagation."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ngma._checks import Array, Indices
from ngma._kernels.propagation import Propagation
from ngma.core.threads import ALONE, Threads
from .shocks import Components

T = TypeVar("T")
DAMPING = 0.8  # the share of each site's update that is taken, lest the sweeps oscillate
LEAST_PRECISION = 0.1  # a site's precision is at least this, over the widest component's variance
BATCH = 3000  # a thread takes traces with about this many values in all at a time
ROUGH = 0.02  # the mismatch of the moments at which a search's sweeps stop
ROUGH_SWEEPS = 2  # or this many, since the next step sweeps again
FINE = 1e-3  # the mismatch at which a final evaluation stops
FINE_SWEEPS = 9  # around very sparse spikes it never settles, and gives up after this many
PASSES = 8  # it then averages this many further passes
PASS_SWEEPS = 2  # each of this many sweeps
FIRST_SWEEPS = 5  # from cold sites, after which the mismatch is judged
RESTLESS = 0.05  # with more mismatch than this, false spikes would flare up
CAUTIOUS = 0.45  # so the damping becomes this
MOST_COHERENT = 0.97  # some information on the phase is assumed, which keeps the first steps short


class Trace(NamedTuple):
    """Values, with zeros outside the observed ``runs``."""

    y: Array
    runs: Indices

    def scaled(self, unit: float) -> "Trace":
        return Trace(self.y / unit, self.runs)

    @property
    def observed(self) -> int:
        return int(np.sum(self.runs[:, 1] - self.runs[:, 0]))


class Setting(NamedTuple):
    """All the parameters, in standard units. The ``taps`` include any colour, and the scale."""

    taps: Array
    noise: float
    level: float
    shocks: Components


class TracePosterior(NamedTuple):
    """One trace's terms of the log-likelihood, the error in their sum, and its shocks' moments."""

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
    sites[0] = 1 / setting.shocks.typical
    return sites


class _Sweeper:
    """The kernel on one trace."""

    def __init__(self, trace: Trace, setting: Setting, sites: Array) -> None:
        taps, noise, level, shocks = setting
        y = trace.y - level if level else trace.y
        self.kernel = Propagation(y, trace.runs, taps[::-1].copy(), noise**2, *shocks, sites)
        self.least = LEAST_PRECISION / shocks.variances.max()
        self.mismatch = math.inf

    def settles(self, sweeps: int, tolerance: float, damping: float = DAMPING) -> bool:
        self.mismatch = self.kernel.run(sweeps, tolerance, damping, self.least)[1]
        return self.mismatch <= tolerance

    def posterior(self, colour: Array) -> TracePosterior:
        mean, variance = self.kernel.moments(colour)
        return TracePosterior(self.kernel.scored()[0], 0.0, mean, variance)


class WarmLikelihood:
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

        totals = np.sum(in_batches(one, self.traces, self.threads), axis=0)
        width = len(setting.taps)
        return float(totals[-1]), np.concatenate([totals[:width][::-1], totals[width:-1]])

    def information(self, setting: Setting) -> Array:
        """Return a rough information matrix for the taps, the log noise and the level.

        A tap's score is the residuals times the shocks' means, whose covariance is found as if both
        were normal. Where they are coherent, it doubles for the amplitude and vanishes for phase.
        """
        width, size = len(setting.taps), 4 * len(setting.taps)

        def one(k: int) -> Array:
            trace = self.traces[k]
            sweeper = _Sweeper(trace, setting, self.sites[k])
            sweeper.settles(1, ROUGH)
            mean = sweeper.kernel.moments(np.ones(1))[0]
            clean = np.convolve(mean, setting.taps, "valid") * (live := trace.y != 0)
            left = (trace.y - setting.level - clean) * live / setting.noise**2
            pairs = (left, left), (mean, mean), (clean, clean), (left, clean), (clean, left)
            zeros = np.zeros(width - 1)
            return np.array([np.correlate(np.append(a, zeros), b, "valid") for a, b in pairs])

        count, lags = sum(trace.observed for trace in self.traces), np.arange(width)
        sums = np.sum(in_batches(one, self.traces, self.threads), axis=0)
        sums *= np.cos(0.5 * np.pi * lags / width) ** 2
        spectra = 2 * np.fft.rfft(sums, size).real - sums[:, :1]
        left, mean, clean = np.maximum(spectra[:3], 1e-4 * sums[:3, :1])
        coherence = np.minimum(spectra[3:].mean(axis=0) ** 2 / (left * clean), MOST_COHERENT)
        turns = np.exp(2j * np.angle(np.fft.rfft(setting.taps, size)))
        same, mirrored = np.fft.irfft([left * mean, left * mean * coherence * turns]) / count
        result = np.zeros((width + 2, width + 2))
        result[:width, :width] = same[np.abs(lags[:, None] - lags)] + mirrored[lags[:, None] + lags]
        result[width, width] = 2 * np.mean(left**2) * setting.noise**4 / count
        result[-1, -1] = left[0]
        return result


def posterior(trace: Trace, setting: Setting, colour: Array) -> TracePosterior:
    """Return the same answer on every call; the shocks are those of the taps, in ``colour``."""
    sweeper, colour = _Sweeper(trace, setting, _cold(trace, setting)), colour[::-1].copy()
    passes: list[TracePosterior] = []
    settled = sweeper.settles(FIRST_SWEEPS, FINE)
    damping = CAUTIOUS if sweeper.mismatch > RESTLESS else DAMPING
    settled = settled or sweeper.settles(FINE_SWEEPS, FINE, damping)
    while not settled and len(passes) < PASSES:
        passes.append(sweeper.posterior(colour))
        settled = sweeper.settles(PASS_SWEEPS, FINE, damping)
    if settled:
        return sweeper.posterior(colour)
    terms, _, means, variances = map(np.array, zip(*passes, strict=True))
    error, variance = float(terms.sum(axis=1).std()), variances.mean(axis=0) + means.var(axis=0)
    return TracePosterior(terms.mean(axis=0), error, means.mean(axis=0), variance)
