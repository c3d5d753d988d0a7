"""The likelihood of some traces, and their shocks' posterior, by expectation propagation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma._kernels.propagation import Propagation
from ngma.core.threads import ALONE, Threads
from .noise import NOISE_GRID, Noise, whitener
from .shocks import Components
from .traces import Trace, in_batches
from .wavelets import WHITE, power_of
from .whitening import Whitened, Whitener, Windows

DAMPING = 0.8  # the share of each site's update that is taken, lest the sweeps oscillate
LEAST_PRECISION = 0.1  # a site's precision is at least this, over the widest component's variance
ROUGH = 0.02  # the mismatch of the moments at which a search's sweeps stop
ROUGH_SWEEPS = 2  # or this many, since the next step sweeps again
FINE = 1e-3  # the mismatch at which a final evaluation stops
FINE_SWEEPS = 9  # around very sparse spikes it never settles, and gives up after this many
PASSES = 8  # it then averages this many further passes
PASS_SWEEPS = 2  # each of this many sweeps
FIRST_SWEEPS = 5  # from cold sites, after which the mismatch is judged
RESTLESS = 0.05  # with more mismatch than this, false spikes would flare up
CAUTIOUS = 0.45  # so the damping becomes this
KEPT = 20_000  # up to this many values, the last sweeps stay in memory to serve the curvature too
MOST_COHERENT = 0.97  # some information on the phase is assumed, which keeps the first steps short


class Setting(NamedTuple):
    """All the parameters, in standard units. The ``taps`` include any colour, and the scale."""

    taps: Array
    noise: Noise
    level: float
    shocks: Components

    def signal(self, size: int) -> Array:
        """Return the spectrum of the traces without their noise, on an FFT of some size."""
        return self.shocks.typical * power_of(self.taps, size)

    @property
    def size(self) -> float:
        """The traces' typical root mean square."""
        return math.sqrt(self.shocks.typical * self.taps @ self.taps + self.noise.sd**2)


class TracePosterior(NamedTuple):
    """One trace's terms of the log-likelihood, the error in their sum, and its shocks' moments.

    ``scores`` are the slopes in the logs of its gain and of its noise.
    """

    terms: Array
    error: float
    mean: Array
    variance: Array
    scores: tuple[float, float] = 0.0, 0.0


class Curvature(NamedTuple):
    """Rough information: a matrix for the ``taps``, and a number for the ``level``.

    A change of d in the log of the noise's spectrum has ``noise @ d**2``, on the `NOISE_GRID`.
    """

    taps: Array
    noise: Array
    level: float


def _cold(trace: Trace, setting: Setting) -> Array:
    sites = np.zeros((3, len(trace.y) + len(setting.taps) + setting.noise.order - 1))
    sites[0] = 1 / setting.shocks.typical
    return sites


def _windows(trace: Trace, setting: Setting) -> Windows | None:
    return Windows.of(trace, order) if (order := setting.noise.order) else None


class _Sweeper:
    """The kernel on one trace, which is first whitened if there are ``windows``."""

    def __init__(
        self, trace: Trace, windows: Windows | None, setting: Setting, sites: Array
    ) -> None:
        taps, noise, level, shocks = setting
        self.y, self.taps = trace.y - level if level else trace.y, taps[::-1].copy()
        self.order, self.variance, self.whitened = noise.order, (noise.sd * trace.noise) ** 2, None
        runs, times, rows = trace.runs, None, None
        if windows is not None:
            self.whitened = Whitened(self.y, self.taps, Whitener(windows, noise.rho))
            self.y, self.taps = self.whitened.y, self.whitened.taps
            runs, times, rows = windows.runs, windows.times, self.whitened.rows
        self.kernel = Propagation(
            self.y, runs, self.taps, self.variance, *shocks, sites, times, rows
        )
        self.least = LEAST_PRECISION / shocks.variances.max()
        self.mismatch = math.inf

    def settles(self, sweeps: int, tolerance: float, damping: float = DAMPING) -> bool:
        self.mismatch = self.kernel.run(sweeps, tolerance, damping, self.least)[1]
        return self.mismatch <= tolerance

    def scored(self) -> Array:
        """Return the gradient as `WarmLikelihood.evaluate` has it, and then the value."""
        (terms, gradient), width = self.kernel.scored(), len(self.taps)
        own, in_rho, value = gradient[: width + 2], np.zeros(0), terms.sum()
        if self.whitened:
            slopes, mean = self.kernel.row_slopes(), self.kernel.moments(WHITE)[0]
            own, in_rho = self.whitened.unwhitened(own, slopes, mean, self.variance)
            value += self.whitened.whitener.jacobian.sum()
        parts = own[-3::-1], own[-2:-1], in_rho, own[-1:], gradient[width + 2 :], [value]
        return np.concatenate(parts)

    def posterior(self, colour: Array) -> TracePosterior:
        mean, variance = self.kernel.moments(colour[::-1].copy())[:, self.order :]
        terms = self.kernel.scored()[0]
        if self.whitened:
            terms[len(self.taps) // 2 :][: len(self.y)] += self.whitened.whitener.jacobian
            terms[self.order] += terms[: self.order].sum()
        return TracePosterior(terms[self.order :], 0.0, mean, variance)


class WarmLikelihood:
    """The likelihood along a path of settings. It keeps the sites from each for the next."""

    def __init__(self, traces: Sequence[Trace], first: Setting, threads: Threads = ALONE) -> None:
        self.traces, self.threads = traces, threads
        self.sites = [_cold(trace, first) for trace in traces]
        self.windows = [_windows(trace, first) for trace in traces]
        self._keeps = sum(len(trace.y) for trace in traces) <= KEPT
        self._latest: list[tuple[Setting, _Sweeper] | None] = [None] * len(traces)

    def resume(self, sites: Sequence[Array]) -> None:
        """Begin from the sites of a setting that had fewer lags."""
        for own, given in zip(self.sites, sites, strict=True):
            own[:, own.shape[1] - given.shape[1] :] = given

    def _sweeper(self, k: int, setting: Setting, sweeps: int) -> _Sweeper:
        sweeper = _Sweeper(self.traces[k], self.windows[k], setting, self.sites[k])
        sweeper.settles(sweeps, ROUGH)
        self._latest[k] = (setting, sweeper) if self._keeps else None
        return sweeper

    def evaluate(self, setting: Setting, sweeps: int = ROUGH_SWEEPS) -> tuple[float, Array]:
        """Return the value and its gradient.

        That is in the taps, the noise's log sd and correlations, the level, and the components'
        log weights and log variances.
        """
        each = in_batches(
            lambda k: self._sweeper(k, setting, sweeps).scored(), self.traces, self.threads
        )
        totals = np.sum(each, axis=0)
        return float(totals[-1]), totals[:-1]

    def information(self, setting: Setting) -> Curvature:
        """A tap's score is the whitened residuals times the shocks' means.

        Their covariance is found as if both were normal. Where they are coherent, it doubles for
        the amplitude and vanishes for phase.
        """
        white = whitener(setting.noise.rho)
        taps = np.convolve(setting.taps, white)
        width, size = len(taps), 4 * len(taps)

        def one(k: int) -> Array:
            trace, latest = self.traces[k], self._latest[k]
            sweeper = latest[1] if latest and latest[0] is setting else self._sweeper(k, setting, 1)
            mean = sweeper.kernel.moments(WHITE)[0]
            live = windows.regular if (windows := self.windows[k]) else trace.y != 0
            clean = np.convolve(mean, taps, "valid") * live
            left = (sweeper.y - clean) * live / (setting.noise.sd**2 * trace.noise)
            mean, clean = mean / trace.noise, clean / trace.noise
            pairs = (left, left), (mean, mean), (clean, clean), (left, clean), (clean, left)
            zeros = np.zeros(width - 1)
            return np.array([np.correlate(np.append(a, zeros), b, "valid") for a, b in pairs])

        count, lags = sum(trace.observed for trace in self.traces), np.arange(width)
        sums = np.sum(in_batches(one, self.traces, self.threads), axis=0)
        sums *= np.cos(0.5 * np.pi * lags / width) ** 2
        spectra = 2 * np.fft.rfft(sums, size).real - sums[:, :1]
        left, mean, clean = np.maximum(spectra[:3], 1e-4 * sums[:3, :1] + 1e-300)
        both = spectra[3:].mean(axis=0)
        coherence = np.minimum(both / left * both / clean, MOST_COHERENT)
        turns = np.exp(2j * np.angle(np.fft.rfft(taps, size)))
        same, mirrored = np.fft.irfft([left * mean, left * mean * coherence * turns]) / count
        matrix = same[np.abs(lags[:, None] - lags)] + mirrored[lags[:, None] + lags]
        if len(white) > 1:
            shifts = np.array([np.convolve(row, white) for row in np.eye(len(setting.taps))])
            matrix = shifts @ matrix @ shifts.T
        grid = np.linspace(0, len(left) - 1, NOISE_GRID // 2 + 1)
        shares = np.interp(grid, np.arange(len(left)), left) * setting.noise.sd**2 / count
        return Curvature(matrix, 0.5 * count * shares**2 / len(grid), left[0] * white.sum() ** 2)


def posterior(
    trace: Trace, setting: Setting, colour: Array, band: Array | None = None
) -> TracePosterior:
    """Return the same answer on every call; the shocks are those of the taps, in ``colour``.

    With the centred filter of some ``band``, the variances are those of the shocks under it.
    """
    sites, windows = _cold(trace, setting), _windows(trace, setting)
    sweeper = _Sweeper(trace, windows, setting, sites)
    passes: list[TracePosterior] = []
    settled = sweeper.settles(FIRST_SWEEPS, FINE)
    damping = CAUTIOUS if sweeper.mismatch > RESTLESS else DAMPING
    settled = settled or sweeper.settles(FINE_SWEEPS, FINE, damping)
    while not settled and len(passes) < PASSES:
        passes.append(sweeper.posterior(colour))
        settled = sweeper.settles(PASS_SWEEPS, FINE, damping)
    passes = [sweeper.posterior(colour)] if settled else passes
    terms, _, means, variances, _ = map(np.array, zip(*passes, strict=True))
    mean, variance = means.mean(axis=0), variances.mean(axis=0)
    slopes, width = sweeper.scored(), len(setting.taps)
    scores = float(slopes[:width] @ setting.taps), float(slopes[width])
    if band is not None:
        # Zeros around the taps make the kernel find covariances as far apart as the filter reads.
        half = len(band) // 2
        wide = setting._replace(taps=np.pad(setting.taps, half))
        padded = _cold(trace, wide)
        padded[:, half:-half] = sites
        (sweeper := _Sweeper(trace, windows, wide, padded)).settles(1, FINE)
        variance = sweeper.posterior(np.convolve(colour, band)).variance
        means = np.array([np.convolve(each, band)[half:-half] for each in means])
    error = float(terms.sum(axis=1).std())
    return TracePosterior(terms.mean(axis=0), error, mean, variance + means.var(axis=0), scores)
