"""Sections whose wavelet and shocks are known."""

import numpy as np
from scipy import signal

SQUARES = (np.pi * 25 * 0.004 * np.arange(-15, 16)) ** 2
RICKER = (1 - 2 * SQUARES) * np.exp(-SQUARES)
RINGING = signal.lfilter([1], [1, -1.1, 0.6], np.arange(31) == 14)


def rotated(degrees):
    return np.real(np.exp(1j * np.radians(degrees)) * signal.hilbert(np.pad(RICKER, 200))[200:-200])


def gather(wavelet, kind="sparse", count=3, n=500, seed=0, noise=0.1):
    """Return traces of unit power, with white noise, and their shocks."""
    rng, shape = np.random.default_rng(seed), (n + 30, count)
    sparse = rng.normal(size=shape) * (rng.random(shape) < 0.1)
    z = sparse if kind == "sparse" else rng.standard_t(3, shape)
    clean = signal.fftconvolve(z, wavelet[:, None], "valid")
    return clean / clean.std() + noise * rng.normal(size=clean.shape), z[15:-15] / clean.std()


def passed(values, low, high):
    return signal.sosfiltfilt(
        signal.butter(4, [low, high], "band", fs=250, output="sos"), values, 0
    )


def likeness(estimate, truth):
    """Return the least correlation over the traces."""
    return min(np.corrcoef(a, b)[0, 1] for a, b in zip(estimate.T, truth.T, strict=True))
