"""Traces turned in phase, by which a constant phase is judged.

Turning the wavelet would cut its tail by more at some angles than at others, and that can outweigh
all that the shocks say. Turning the traces back, under one zero-phase wavelet, treats all alike.
"""

import numpy as np
from scipy import fft, signal

from .likelihood import Setting, Trace
from .shocks import Components

# Each run fades in and out over this many values, which are then left out.
FADE = 8
# A phase is scanned under this density, whose tails are heavy but bounded. Under a t, the noise
# beside a few huge shocks would make the curve rough.
_WEIGHTS, _VARIANCES = np.array([0.05, 0.25, 0.35, 0.25, 0.08, 0.02]), 4.0 ** np.arange(6)
BROAD = Components(_WEIGHTS, _VARIANCES / (_WEIGHTS @ _VARIANCES))


class Turnable:
    """A trace, less a ``level``, brought to some ``power``: its gain says nothing of the phase."""

    def __init__(self, trace: Trace, power: float, level: float = 0.0) -> None:
        whole, faded = trace.runs[np.diff(trace.runs)[:, 0] > 2 * FADE], np.zeros(len(trace.y))
        for start, stop in whole:
            taper = signal.windows.tukey(stop - start, 2 * FADE / (stop - start))
            faded[start:stop] = (trace.y[start:stop] - level) * taper
        faded *= np.sqrt(power * trace.observed / (np.sum(trace.y**2) or 1.0))
        self.runs = whole + np.array([FADE, -FADE])
        self.analytic = signal.hilbert(faded, fft.next_fast_len(2 * len(faded)))[: len(faded)]

    def back(self, angle: float) -> Trace:
        """Return the trace as it would be had its wavelet not been turned by ``angle`` radians."""
        return Trace(np.ascontiguousarray((np.exp(-1j * angle) * self.analytic).real), self.runs)


def under(shocks: Components, setting: Setting, power: float) -> Setting:
    """Return the setting with shocks of variance 1 scaled to give the traces some power."""
    variance = max(power - setting.noise**2, 1e-3 * power) / np.sum(setting.taps**2)
    return setting._replace(shocks=shocks._replace(variances=variance * shocks.variances))
