"""Families of wavelets. Each maps a vector to taps, whose centre one is lag zero."""

import dataclasses
import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from ngma._checks import Array

MOST_COSINES = 40  # in a log amplitude spectrum; more would fit noise
ROUGHNESS = 4.0  # the prior standard deviation of the first cosine
SMOOTHER = 1.3  # that of the k-th falls as k to this power
WHITE_SHARE = 0.01  # free taps' prior has the trace's spectrum, over a floor of this share of it
TAP_WIDTH = 0.4  # its width at the centre, beside a wavelet of unit energy
AT_THE_ENDS = 0.15  # the share of that width at the ends, where a wavelet dies away
# Only sharp evidence may move a phase from its scan, since cutting the wavelet pulls it too.
ANGLE_WIDTH = math.radians(3)
ANGLE_VALUES = 1000  # that pull grows with the number of values, so beyond these the prior does too
COLOUR_WIDTHS = 0.5, 0.15  # the prior standard deviation of each lag of the colour
COLOUR_LAGS = len(COLOUR_WIDTHS)
FLAT = 1e-2  # a prior's precision where it is meant to be flat
WHITE = np.ones(1)


def frequencies(length: int) -> Array:
    """Return the angular frequencies on which wavelets of a length are built."""
    return np.linspace(0, np.pi, 2 ** math.ceil(math.log2(max(4 * length, 128))) // 2 + 1)


def amplitudes(taps: Array, dt: float | None) -> tuple[Array, Array]:
    """Return frequencies, in hertz or cycles for each sample, and the taps' amplitude at them."""
    size = 8 * (len(frequencies(len(taps))) - 1)
    return np.linspace(0, 0.5 / (dt or 1.0), size // 2 + 1), np.abs(np.fft.rfft(taps, size))


def power_of(taps: Array, size: int) -> Array:
    """Return a filter's squared gain at the frequencies of a real FFT of some size."""
    finer = math.ceil(len(taps) / size)
    return np.abs(np.fft.rfft(taps, finer * size)[::finer]) ** 2


def window(spectra: Array, length: int, centre: int = 0) -> Array:
    """Return the taps around a lag of the filters with some responses."""
    lags = np.arange(length) - length // 2 + centre
    return np.fft.irfft(spectra).take(lags, axis=-1, mode="wrap")


def analytic(taps: Array, finer: int = 1) -> np.ndarray:
    """Return the analytic signal at the taps, or ``finer`` times as densely."""
    size = 2 * (len(frequencies(len(taps))) - 1)
    spectrum = np.fft.rfft(taps, size)
    spectrum[1:-1] *= 2
    return finer * np.fft.ifft(spectrum, finer * size)[: finer * len(taps)]


def envelope_peak(taps: Array) -> int:
    """Return the tap at which the envelope is highest."""
    return int(np.argmax(np.abs(analytic(taps))))


def shifted(taps: Array, by: int) -> Array:
    """Return the taps moved later, less those that fall off an end."""
    return np.pad(taps, abs(by))[abs(by) - by :][: len(taps)]


def phase_at_peak(taps: Array) -> float:
    """Return the instantaneous phase at the envelope's peak, which is any constant phase."""
    signal = analytic(taps, 64)
    return float(np.angle(signal[np.argmax(np.abs(signal))]))


def likeness(one: Array, other: Array) -> float:
    """Return two wavelets' correlation at the best delay, sign and rotation."""
    products = np.abs(analytic(np.correlate(one, other, "full"), 8))
    return float(products.max() / np.linalg.norm(one) / np.linalg.norm(other))


class Prior(NamedTuple):
    centre: Array
    precision: Array


class Family(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def prior(self) -> Prior: ...
    def taps(self, x: Array) -> Array:
        """Return the wavelet, and then its derivative in each of ``x``, a row each."""


def cosine_prior(length: int) -> Array:
    """Return the prior precisions of a log amplitude spectrum's mean and cosines."""
    lags = np.arange(1, min(length // 2, MOST_COSINES) + 1)
    return np.r_[FLAT, (lags**SMOOTHER / ROUGHNESS) ** 2]


class ConstantPhase:
    """A smooth amplitude spectrum, rotated by an ``angle``.

    Unless that is ``fixed``, the last of ``x`` takes its place, with a prior around it.
    """

    name = "constant"

    def __init__(self, length: int, angle: float, fixed: bool = False, values: float = 0) -> None:
        self.length, self.angle, self.fixed = length, angle, fixed
        precisions = cosine_prior(length)
        self._cosines = np.cos(np.outer(np.arange(len(precisions)), frequencies(length)))
        firmness = max(values / ANGLE_VALUES, 1.0) / ANGLE_WIDTH**2
        centre = np.r_[0 * precisions, [angle] * (not fixed)]
        self.prior = Prior(centre, np.diag(np.r_[precisions, firmness][: len(centre)]))

    def turn(self, x: Array) -> float:
        return self.angle if self.fixed else float(x[-1])

    def taps(self, x: Array) -> Array:
        response = np.exp(x[: len(self._cosines)] @ self._cosines + 1j * self.turn(x))
        rows = [response[None], self._cosines * response, 1j * response[None]]
        return window(np.concatenate(rows)[: len(x) + 1], self.length)


class MinimumPhase:
    """The earliest wavelet with a smooth amplitude spectrum, placed with its peak at the centre."""

    name = "minimum"

    def __init__(self, length: int, near: Array) -> None:
        self.length, precisions = length, cosine_prior(length)
        self._waves = np.exp(-1j * np.outer(np.arange(len(precisions)), frequencies(length)))
        self.prior = Prior(np.zeros(len(precisions)), np.diag(precisions))
        self.delay = envelope_peak(window(np.exp(near @ self._waves), 2 * length + 1)) - length

    def taps(self, x: Array) -> Array:
        response = np.exp(x @ self._waves)
        return window(np.vstack([response, self._waves * response]), self.length, self.delay)


class FreeTaps:
    """Any taps, with a weak prior that they have the spectrum of some others and die away."""

    name = "free"

    def __init__(self, like: Array) -> None:
        length = len(like)
        products = np.correlate(like, like, "full")[length - 1 :]
        covariance = linalg.toeplitz(products) + WHITE_SHARE * products[0] * np.eye(length)
        widths = TAP_WIDTH * AT_THE_ENDS ** np.abs(np.linspace(-1, 1, length))
        self.prior = Prior(np.zeros(length), np.linalg.inv(covariance) / np.outer(widths, widths))

    def taps(self, x: Array) -> Array:
        return np.vstack([x, np.eye(len(x))])


@dataclasses.dataclass(frozen=True, eq=False)
class Known:
    """A given wavelet times a gain, whose log comes first, and a colour with some ``lags``."""

    wavelet: Array
    lags: int = 0
    name = "known"

    @property
    def prior(self) -> Prior:
        precisions = [FLAT, *(width**-2 for width in COLOUR_WIDTHS[: self.lags])]
        return Prior(np.zeros(1 + self.lags), np.diag(precisions))

    def taps(self, x: Array) -> Array:
        rows = np.zeros((self.lags + 2, len(self.wavelet) + self.lags))
        for lag in range(self.lags + 1):
            rows[lag + 1, lag : lag + len(self.wavelet)] = math.exp(x[0]) * self.wavelet
        rows[0] = rows[1] = rows[1] + x[1:] @ rows[2:]
        return rows
