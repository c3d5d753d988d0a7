"""The zero-phase filter that limits the output to a band."""

import math
from typing import Any

import numpy as np
from scipy import signal

from ngma import _checks
from ngma._checks import Array

RAMP = 3.3  # a Hamming window of n taps takes this over n cycles a sample to fall from pass to stop
STEEPNESS = 0.5  # the ramp spans at most this share of the band, and no more than its low corner
MOST_TAPS = 201  # the bands' work grows with its square


def checked(band: Any, dt: float | None) -> tuple[float, float]:
    corners, nyquist = _checks.vector("band", band), 0.5 / (dt or 1.0)
    if len(corners) != 2 or not 0 <= corners[0] < corners[1] <= nyquist * (1 + 1e-9):
        unit = "Hz" if dt else "cycles for each sample"
        remedy = "Check that dt is in seconds." if dt else "Pass dt, if it is in hertz."
        raise ValueError(
            f"band must be a low and a high frequency from 0 to {nyquist:g} {unit}; got "
            f"{corners.tolist()}. {remedy}"
        )
    return float(corners[0]), float(corners[1])


def band_filter(band: tuple[float, float] | None, dt: float | None) -> Array | None:
    """Return centred taps that pass the band, and half the amplitude at its corners."""
    low, high = np.array(band or (0, np.inf)) * (dt or 1.0)
    if not (corners := [each for each in (low, high) if 0 < each < 0.5 - 1e-9]):
        return None
    taps = min(math.ceil(RAMP / min(STEEPNESS * (high - low), low or 1.0)) | 1, MOST_TAPS)
    return signal.firwin(taps, corners, pass_zero=not low, fs=1.0)
