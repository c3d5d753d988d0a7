"""Traces turned in phase, by which a constant phase is judged.

Turning the wavelet would cut its tail by more at some angles than at others, and that can outweigh
all that the shocks say. Turning the traces back, under one zero-phase wavelet, treats all alike.
"""

import numpy as np
from scipy import fft, signal

from .likelihood import Setting, Trace, posterior
from .shocks import Components

FADE = 8  # a trace fades in and out over this many values, which are then left out
# A phase is scanned under this density, whose tails are heavy but bounded. Under a t, the noise
# beside a few huge shocks would make the curve rough.
_WEIGHTS, _VARIANCES = np.array([0.05, 0.25, 0.35, 0.25, 0.08, 0.02]), 4.0 ** np.arange(6)
BROAD = Components(_WEIGHTS, _VARIANCES / (_WEIGHTS @ _VARIANCES))


class Turnable:
    """A trace, less its level, brought to some ``power``: its gain says nothing of the phase.

    A turn reads across gaps, so they are bridged under ``plain``, a setting of normal shocks.
    """

    def __init__(self, trace: Trace, plain: Setting, power: float) -> None:
        first, last = trace.runs[0, 0], trace.runs[-1, 1]
        y, faded = trace.y - plain.level, np.zeros(len(trace.y))
        if len(trace.runs) > 1:
            bridge = np.convolve(posterior(trace, plain, np.ones(1)).mean, plain.taps, "valid")
            y = np.where(trace.y == 0, bridge, y)
        faded[first:last] = y[first:last] * signal.windows.tukey(
            last - first, 2 * FADE / (last - first)
        )
        faded *= np.sqrt(power * trace.observed / (np.sum(trace.y**2) or 1.0))
        runs = np.clip(trace.runs, first + FADE, max(last - FADE, first + FADE))
        self.runs = runs[runs[:, 0] < runs[:, 1]]
        self.analytic = signal.hilbert(faded, fft.next_fast_len(2 * len(faded)))[: len(faded)]

    def back(self, angle: float) -> Trace:
        """Return the trace as it would be had its wavelet not been turned by ``angle`` radians."""
        return Trace(np.ascontiguousarray((np.exp(-1j * angle) * self.analytic).real), self.runs)


def under(shocks: Components, setting: Setting, power: float) -> Setting:
    """Return the setting with shocks of variance 1 scaled to give the traces some power."""
    variance = max(power - setting.noise**2, 1e-3 * power) / np.sum(setting.taps**2)
    return setting._replace(shocks=shocks._replace(variances=variance * shocks.variances))
