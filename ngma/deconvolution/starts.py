"""Where the search starts: the traces' spectrum, and the phase that makes them spikiest."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ngma._checks import Array
from .noise import Noise
from .traces import Trace
from .wavelets import cosine_prior, envelope_peak, frequencies, window

FLOOR_WIDTH = 0.2  # the floor is the spectrum's least mean over this share of the frequencies
BLUR = 2  # the taper spreads each frequency over this many to either side
SPLITS = 20  # updates that split a spectrum between signal and noise
WHITTLE_STEPS = 12  # Newton steps, enough for a start
ROTATIONS = np.radians([0, 60, 120])  # the spikiest phase is sought from these
SPIKING_STEPS = 10  # the steps from each, enough for a start


class SpectrumShares(NamedTuple):
    """The factors on a signal and a noise that best fit a spectrum, and the ``power`` they give."""

    gain: float
    noise: float
    power: Array


class Spectrum(NamedTuple):
    """The traces' ``power`` at a length's `frequencies`, from so many ``values``."""

    power: Array
    values: int

    @property
    def size(self) -> int:
        """The length of the FFT that has these frequencies."""
        return 2 * (len(self.power) - 1)

    @property
    def floor(self) -> float:
        width = int(FLOOR_WIDTH * len(self.power))
        return float(ndimage.uniform_filter1d(self.power, width, mode="mirror").min())

    def plus(self, white: float) -> "Spectrum":
        return self._replace(power=self.power + white**2)

    def blurred(self, covariances: Array) -> Array:
        """Return what this estimate would show of a process, given its autocovariances."""
        kept = covariances[: self.size] * _lag_window(self.size)[: len(covariances)]
        return np.maximum(2 * np.fft.rfft(kept, self.size).real - kept[0], 1e-14 * kept[0])

    def split(self, taps: Array, noise: Noise) -> SpectrumShares:
        """Maximise Whittle's likelihood, by multiplicative updates."""
        signal = np.correlate(taps, taps, "full")[len(taps) - 1 :]
        parts = np.array([self.blurred(signal), self.blurred(noise.covariances(self.size))])
        factors = np.full(2, self.power.sum() / parts.sum())
        for _ in range(SPLITS):
            whole = factors @ parts
            factors *= parts @ (self.power / whole**2) / (parts @ (1 / whole))
        return SpectrumShares(math.sqrt(factors[0]), math.sqrt(factors[1]), factors @ parts)

    def misfit(self, power: Array) -> float:
        """Return what a model with some power loses in Whittle's log-likelihood to the estimate."""
        ratios = self.power / power
        return 0.5 * self.values * float(np.mean(ratios - np.log(ratios) - 1))

    @property
    def chance_misfit(self) -> float:
        """About the 99% point of the true model's; the taper leaves half the values independent."""
        return 0.25 * len(self.power) + 2 * math.sqrt(len(self.power))


@functools.cache
def _lag_window(size: int) -> Array:
    taper = np.hanning(size + 2)[1:-1]
    return np.correlate(taper, taper, "full")[size - 1 :] / (taper @ taper)


def spectrum(traces: Sequence[Trace], length: int) -> Spectrum:
    """Average the periodograms of tapered stretches, which overlap and cover every value."""
    size = 2 * (len(frequencies(length)) - 1)
    total, weight = np.zeros(size // 2 + 1), 0.0
    for trace in traces:
        for start, stop in trace.runs.tolist():
            width = min(stop - start, size)
            count = -(-3 * (stop - start - width) // width) + 1
            firsts = np.linspace(start, stop - width, count).round().astype(int)
            # Short runs blur the spectrum, so they count for less, as noisy traces do.
            taper = np.hanning(width + 2)[1:-1] * width / max(trace.noise, 1.0)
            stretches = trace.y[firsts[:, None] + np.arange(width)] * taper
            total += np.sum(np.abs(np.fft.rfft(stretches, size)) ** 2, axis=0)
            weight += count * taper @ taper
    return Spectrum(np.maximum(total / weight, 1e-12), sum(trace.observed for trace in traces))


def log_amplitude(found: Spectrum, noise: Noise, colour: Array, length: int) -> Array:
    """Return the cosines that fit the spectrum above some noise, by Whittle's likelihood."""
    precisions, omega = cosine_prior(length), frequencies(length)
    cosines = np.cos(np.outer(np.arange(len(precisions)), omega))
    tint = np.abs(np.fft.rfft(colour, 2 * (len(omega) - 1))) ** 2 + 1e-3
    under = noise.spectrum(found.size)
    above = np.maximum(found.power - under, 0.1 * under)
    x = np.linalg.lstsq(cosines.T, 0.5 * np.log(above / tint), rcond=None)[0]
    each = found.values / len(omega)
    for _ in range(WHITTLE_STEPS):
        signal = tint * np.exp(2 * x @ cosines)
        slopes = cosines * signal / (signal + under)
        gradient = each * slopes @ (found.power / (signal + under) - 1) - precisions * x
        step = np.linalg.solve(2 * each * slopes @ slopes.T + np.diag(precisions), gradient)
        x += step / max(np.abs(step @ cosines).max(), 1.0)
    return x


def spikiest(traces: Sequence[Trace], cosines: Array, noise: float, length: int) -> Array:
    """Return taps with some log amplitude, and the phase whose Wiener filter gives most spikes.

    Each step takes the phase of the traces' correlation with the filter's largest outputs, as in
    Shalvi and Weinstein (1993).
    """
    y = np.concatenate([np.pad(trace.y / max(trace.noise, 1.0), (0, length)) for trace in traces])
    size = 2 * fft.next_fast_len(len(y) // 2 + length, real=True)
    data = fft.rfft(y, size)
    earliest = np.exp(fft.rfft(cosines, size))
    amplitude, lags = np.abs(earliest), np.arange(-length, length + 1)
    phases = np.vstack([np.exp(1j * ROTATIONS)[:, None] * amplitude, earliest, earliest.conj()])
    taper = np.zeros(size)
    taper[lags] = np.hanning(len(lags)) ** 0.5
    for _ in range(SPIKING_STEPS):
        responses = amplitude * phases / np.maximum(np.abs(phases), 1e-300)
        outputs = fft.irfft(data * responses.conj() / (amplitude**2 + noise**2))
        squares = outputs**2 / np.mean(outputs**2, axis=1, keepdims=True)
        large = outputs * squares / (4 + squares)
        phases = fft.rfft(taper * fft.irfft(data * fft.rfft(large).conj()))
    best = responses[np.argmin(np.log1p(squares).mean(axis=1))]
    return window(best, length, envelope_peak(window(best, 2 * length + 1)) - length)
