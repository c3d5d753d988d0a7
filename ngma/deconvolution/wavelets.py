"""Families of wavelets. Each maps a vector to taps, whose centre one is lag zero."""

import dataclasses
import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from .._checks import Array

# A log amplitude spectrum is a sum of cosines, at most this many. The prior's standard deviation
# for the k-th is the first figure over k to the second.
MOST_COSINES = 40
ROUGHNESS, SMOOTHER = 4.0, 1.3
# Free taps have a prior with the trace's own spectrum, over a floor of this share of its power.
# It is this wide at the centre, beside a wavelet of unit energy, and falls to that share at the ends.
WHITE_SHARE, TAP_WIDTH, AT_THE_ENDS = 0.01, 0.4, 0.15
# The reflectivity's colour has this many lags, with this prior standard deviation.
COLOUR_LAGS, COLOUR_WIDTH = 2, 0.5
# A prior's precision where it is meant to be flat.
FLAT = 1e-2
WHITE = np.ones(1)


def frequencies(length: int) -> Array:
    """Return the angular frequencies on which wavelets of a length are built."""
    return np.linspace(0, np.pi, 2 ** math.ceil(math.log2(max(4 * length, 128))) // 2 + 1)


def window(spectra: Array, length: int, centre: int = 0) -> Array:
    """Return the taps around a lag of the filters with some responses."""
    lags = np.arange(length) - length // 2 + centre
    return np.fft.irfft(spectra).take(lags, axis=-1, mode="wrap")


def analytic(taps: Array, finer: int = 1) -> Array:
    """Return the analytic signal at the taps, or ``finer`` times as densely."""
    size = 2 * (len(frequencies(len(taps))) - 1)
    spectrum = np.fft.rfft(taps, size)
    spectrum[1:-1] *= 2
    return finer * np.fft.ifft(spectrum, finer * size)[: finer * len(taps)]


def peak(taps: Array) -> int:
    """Return the tap at which the envelope is highest."""
    return int(np.argmax(np.abs(analytic(taps))))


def shifted(taps: Array, by: int) -> Array:
    """Return the taps moved later, less those that fall off an end."""
    return np.pad(taps, abs(by))[abs(by) - by :][: len(taps)]


def phase_at_peak(taps: Array) -> float:
    """Return the instantaneous phase at the envelope's peak, which is any constant phase."""
    signal = analytic(taps, 64)
    return float(np.angle(signal[np.argmax(np.abs(signal))]))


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
    """A smooth amplitude spectrum, rotated by an ``angle``; without one, by the last of ``x``."""

    name = "constant"

    def __init__(self, length: int, angle: float | None = None) -> None:
        self.length, self.angle, precisions = length, angle, cosine_prior(length)
        self._cosines = np.cos(np.outer(np.arange(len(precisions)), frequencies(length)))
        precisions = np.r_[precisions, [0.0] * (angle is None)]
        self.prior = Prior(np.zeros(len(precisions)), np.diag(precisions))

    def taps(self, x: Array) -> Array:
        angle = x[-1] if self.angle is None else self.angle
        response = np.exp(x[: len(self._cosines)] @ self._cosines + 1j * angle)
        rows = [response[None], self._cosines * response, 1j * response[None]]
        return window(np.concatenate(rows)[: len(x) + 1], self.length)


class MinimumPhase:
    """The earliest wavelet with a smooth amplitude spectrum, placed with its peak at the centre."""

    name = "minimum"

    def __init__(self, length: int, near: Array) -> None:
        self.length, precisions = length, cosine_prior(length)
        self._waves = np.exp(-1j * np.outer(np.arange(len(precisions)), frequencies(length)))
        self.prior = Prior(np.zeros(len(precisions)), np.diag(precisions))
        self.delay = peak(window(np.exp(near @ self._waves), 2 * length + 1)) - length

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
        return Prior(np.zeros(1 + self.lags), np.diag([FLAT, *[COLOUR_WIDTH**-2] * self.lags]))

    def taps(self, x: Array) -> Array:
        rows = np.zeros((self.lags + 2, len(self.wavelet) + self.lags))
        for lag in range(self.lags + 1):
            rows[lag + 1, lag : lag + len(self.wavelet)] = math.exp(x[0]) * self.wavelet
        rows[0] = rows[1] = rows[1] + x[1:] @ rows[2:]
        return rows
