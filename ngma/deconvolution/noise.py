"""The noise: normal, and white or autoregressive. An autoregression keeps the precision banded.

It is held as a standard deviation and its first p autocorrelations, which fix an AR(p).
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from ngma._checks import Array
from .wavelets import Prior, power_of

LEAST_NOISE = 1e-3  # its white part, as a share of the traces' size; it keeps the matrices solvable
USUAL_NOISE = 0.1  # a broad band says little of the noise, so it has a weak prior around this share
NOISE_WIDTH = 0.7  # that prior's standard deviation, in the log
PARTIAL_WIDTH = 1.5  # that of the first partial autocorrelation's atanh; it falls as 1 / sqrt(lag)
# Under the signal the noise is hidden, and its spectrum could sink or ring freely there. So its
# prior is as if this many values of the usual noise had been seen alone.
PRIOR_VALUES = 20.0
NOISE_GRID = 1024  # the size of an FFT that shows a sharp peak in the noise's spectrum
MOST_PARTIAL = 0.999  # a start's partial autocorrelations stay under this in size
IMAGINARY = 1e-30  # a complex step, which gives a derivative with no cancellation
UNCORRELATED = np.ones(1)


def from_partials(partials: np.ndarray) -> np.ndarray:
    """Return the autocorrelations from lag 0, by the Durbin-Levinson recursion along rows."""
    rho = np.ones((*partials.shape[:-1], partials.shape[-1] + 1), partials.dtype)
    ar, variance = np.zeros_like(partials), np.ones_like(rho[..., 0])
    for k in range(partials.shape[-1]):
        partial, earlier = partials[..., k], ar[..., :k]
        rho[..., k + 1] = partial * variance + np.sum(earlier * rho[..., k:0:-1], axis=-1)
        ar[..., :k] = earlier - partial[..., None] * earlier[..., ::-1]
        ar[..., k], variance = partial, variance * (1 - partial**2)
    return rho


def to_partials(rho: Array) -> Array:
    """Invert `from_partials`: they are the first column of the innovations' filters."""
    filters = np.linalg.inv(np.linalg.cholesky(linalg.toeplitz(rho)))
    return -(filters[:, 0] / np.diag(filters))[1:]


def whitener(rho: Array) -> Array:
    """Return the filter, from lag 0, that makes the noise white and keeps its variance."""
    if len(rho) == 1:
        return rho
    column = np.linalg.solve(linalg.toeplitz(rho), np.eye(len(rho))[0])
    return column / math.sqrt(column[0])


def coefficients(rho: Array) -> Array:
    """Return ``ar``, where the noise is ``ar[0]`` times its last value, and so on, plus news."""
    taps = whitener(rho)
    return -taps[1:] / taps[0]


def correlations(ar: Array, name: str = "noise_ar") -> Array:
    """Invert `coefficients`."""
    partials, left = np.empty(len(ar)), np.asarray(ar, float)
    for k in reversed(range(len(ar))):
        partials[k] = partial = left[k]
        if not abs(partial) < 1:
            raise ValueError(
                f"{name} must be a stationary autoregression's coefficients, without the leading "
                f"1; got {np.round(ar, 4).tolist()}. Fit them to a stretch of noise by Burg's "
                "method."
            )
        left = (left[:k] + partial * left[:k][::-1]) / (1 - partial**2)
    return from_partials(partials)


def spectrum_of(rho: Array, size: int) -> Array:
    """Return the spectrum, whose mean is 1, at the frequencies of a real FFT of some size."""
    return 1 / power_of(whitener(rho), size)


class Noise(NamedTuple):
    sd: float
    rho: Array = UNCORRELATED

    @property
    def order(self) -> int:
        return len(self.rho) - 1

    def times(self, factor: float) -> "Noise":
        return Noise(self.sd * factor, self.rho)

    def covariances(self, count: int) -> Array:
        """Return the autocovariances from lag 0, which the autoregression extends."""
        if count <= len(self.rho) or not self.order:
            return self.sd**2 * np.pad(self.rho, (0, count))[:count]
        white = whitener(self.rho)
        white = white / white[0]
        state = signal.lfiltic([1.0], white, self.rho[:0:-1])
        later = signal.lfilter([1.0], white, np.zeros(count - len(self.rho)), zi=state)[0]
        return self.sd**2 * np.concatenate([self.rho, later])

    def plus(self, covariances: Array, order: int) -> "Noise":
        """Return the autoregression of some order that matches its sum with other noise."""
        total = self.covariances(order + 1) + covariances[: order + 1]
        return Noise(math.sqrt(total[0]), total / total[0])

    def spectrum(self, size: int) -> Array:
        return self.sd**2 * spectrum_of(self.rho, size)

    def log_slopes(self, size: int) -> Array:
        """Return the derivatives of the log spectrum in the log sd and in ``rho``, a row each."""
        rows = np.full((len(self.rho), size // 2 + 1), 2.0)
        if self.order:
            inverse = np.linalg.inv(linalg.toeplitz(self.rho))
            column, places = np.pad(inverse[0], self.order), np.arange(len(self.rho)) + self.order
            lags = np.arange(1, len(self.rho))[:, None]
            moves = -(column[places - lags] + column[places + lags]) @ inverse
            ratios = np.fft.rfft(moves, size) / np.fft.rfft(inverse[0], size)
            rows[1:] = moves[:, :1] / inverse[0, 0] - 2 * ratios.real
        return rows


class Steadying(NamedTuple):
    """A log prior, its gradient and a rough negative Hessian."""

    value: float
    gradient: Array
    curvature: Array


def hidden_under(power: Array, share: float) -> Array:
    """Return flat noise at a share of the size of a spectrum's pass band, and nowhere above it."""
    flat = share**2 * (power @ power) / power.sum()
    return power * flat / (power + flat)


def steadying(noise: Noise, logs: Array, signal: Array) -> Steadying:
    """Return the prior on a coloured spectrum, whose log has the derivatives ``logs``."""
    ratios = hidden_under(signal, USUAL_NOISE) / (power := noise.spectrum(NOISE_GRID))
    each = 0.5 * PRIOR_VALUES / len(ratios)
    value = -each * float(np.sum(np.log(power) + ratios))
    return Steadying(value, each * logs @ (ratios - 1), each * logs * (1 + ratios) @ logs.T / 2)


@dataclasses.dataclass(frozen=True, eq=False)
class NoiseFamily:
    """Noise whose ``sd`` and ``rho`` are estimated unless they are given.

    ``x`` has the log of the sd above ``least``, and then ``order`` partial autocorrelations' atanh.
    """

    order: int = 0
    sd: float | None = None
    rho: Array | None = None
    least: float = LEAST_NOISE

    @property
    def count(self) -> int:
        return (self.sd is None) + self.order

    def of_order(self, order: int) -> "NoiseFamily":
        return dataclasses.replace(self, order=order)

    @property
    def prior(self) -> Prior:
        centre = np.r_[math.log(USUAL_NOISE), np.zeros(self.order)]
        precisions = np.r_[NOISE_WIDTH**-2, np.arange(1, self.order + 1) / PARTIAL_WIDTH**2]
        free = slice(len(centre) - self.count, None)
        return Prior(centre[free], np.diag(precisions[free]))

    def start(self, near: Noise) -> Array:
        partials = np.zeros(self.order)
        if shared := min(near.order, self.order):
            partials[:shared] = to_partials(near.rho[: shared + 1])
        log_sd = math.log(max(near.sd - self.least, self.least / 10))
        x = np.r_[log_sd, np.arctanh(np.clip(partials, -MOST_PARTIAL, MOST_PARTIAL))]
        return x[len(x) - self.count :]

    def _values(self, x: np.ndarray) -> np.ndarray:
        """Return the log sd and the autocorrelations from lag 1, for each row of ``x``."""
        fixed = np.ones((len(x), 1))
        sd = self.least + np.exp(x[:, :1]) if self.sd is None else self.sd * fixed
        if self.rho is not None:
            return np.hstack([np.log(sd), self.rho[1:] * fixed])
        rho = from_partials(np.tanh(x[:, self.count - self.order :]))[:, 1:]
        return np.hstack([np.log(sd), rho * (1 - (self.least / sd) ** 2)])

    @property
    def _is_plain(self) -> bool:
        """White noise of unknown size is the common case, and needs no recursion."""
        return self.sd is None and self.rho is None and not self.order

    def at(self, x: Array) -> Noise:
        if self._is_plain:
            return Noise(self.least + math.exp(x[0]))
        values = self._values(x[None])[0]
        sd, values[0] = math.exp(values[0]), 1.0
        return Noise(sd, values)

    def slopes(self, x: Array) -> Array:
        """Return the derivatives of the log sd and of ``rho``, a row for each of ``x``."""
        if self._is_plain:
            return np.array([[1 - self.least / self.at(x).sd]])
        return self._values(x + 1j * IMAGINARY * np.eye(len(x))).imag / IMAGINARY
