"""Traces turned in phase, by which a constant phase is judged.

Turning the wavelet would cut its tail by more at some angles than at others, and that can outweigh
all that the shocks say. Turning the traces back, under one zero-phase wavelet, treats all alike.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, signal, sparse
from scipy.sparse.linalg import spsolve

from ngma._checks import Array, Mask
from .likelihood import Setting, posterior
from .noise import Noise, whitener
from .shocks import Components
from .traces import Trace
from .wavelets import WHITE

FADE = 8  # a trace fades in and out over this many values, which are then left out
# A phase is scanned under this density, whose tails are heavy but bounded. Under a t, the noise
# beside a few huge shocks would make the curve rough.
_WEIGHTS, _VARIANCES = np.array([0.05, 0.25, 0.35, 0.25, 0.08, 0.02]), 4.0 ** np.arange(6)
BROAD = Components(_WEIGHTS, _VARIANCES / (_WEIGHTS @ _VARIANCES))


class Turnable:
    """A trace less its level, with its noise whitened, and brought to any ``power``.

    Its gain says nothing of the phase. A turn reads across gaps, so they are bridged under
    ``plain``, a setting of normal shocks. The turned traces are for the `whitened` setting.
    """

    def __init__(self, trace: Trace, plain: Setting, power: float | None = None) -> None:
        first, last, white = trace.runs[0, 0], trace.runs[-1, 1], whitener(plain.noise.rho)
        y, faded = trace.y - plain.level, np.zeros(len(trace.y))
        if len(trace.runs) > 1:
            bridge = np.convolve(posterior(trace, plain, WHITE).mean, plain.taps, "valid")
            left, live = (y - bridge)[first:last], trace.live[first:last]
            y[first:last] = bridge[first:last] + _bridged(left, live, white)
        first = min(first + plain.noise.order, last - 1)
        fade = signal.windows.tukey(last - first, 2 * FADE / (last - first))
        faded[first:last] = np.convolve(y, white)[first:last] * fade
        if power is not None:
            power = max(power + (trace.noise**2 - 1) * plain.noise.sd**2, 0.0)
            faded *= np.sqrt(power * trace.observed / (np.sum(trace.y**2) or 1.0))
        runs = np.clip(trace.runs, first + FADE, max(last - FADE, first + FADE))
        self.runs, self.noise = runs[runs[:, 0] < runs[:, 1]], trace.noise
        self.analytic = signal.hilbert(faded, fft.next_fast_len(2 * len(faded)))[: len(faded)]

    def back(self, angle: float) -> Trace:
        """Return the trace as it would be had its wavelet not been turned by ``angle`` radians."""
        y = np.ascontiguousarray((np.exp(-1j * angle) * self.analytic).real)
        return Trace(y, self.runs, self.noise)


def _bridged(noise: Array, live: Mask, white: Array) -> Array:
    """Return noise with the missing values that make its innovations least."""
    result, lags = noise * live, np.arange(len(white))
    if len(white) > 1:
        shape = len(live) + lags[-1], len(live)
        matrix = sparse.diags(white, -lags, shape, format="csc")
        gaps = matrix[:, np.flatnonzero(~live)]
        result[~live] = spsolve((gaps.T @ gaps).tocsc(), -gaps.T @ (matrix @ result))
    return result


def whitened(setting: Setting) -> Setting:
    taps = np.convolve(setting.taps, whitener(setting.noise.rho))
    return Setting(taps, Noise(setting.noise.sd), 0.0, setting.shocks)


def under(shocks: Components, setting: Setting, power: float) -> Setting:
    """Return the setting with shocks of variance 1 scaled to give the traces some power."""
    variance = max(power - setting.noise.sd**2, 1e-3 * power) / np.sum(setting.taps**2)
    return setting._replace(shocks=shocks._replace(variances=variance * shocks.variances))


def usual_power(traces: Sequence[Trace], noise: float) -> float:
    """Return the power that the traces would have under the shared noise; noisy ones count less."""
    counts = np.array([trace.observed for trace in traces])
    noises = np.array([trace.noise for trace in traces]) ** 2
    powers = np.array([trace.y @ trace.y for trace in traces]) / counts - (noises - 1) * noise**2
    return max(float(np.average(powers, weights=counts / np.maximum(noises, 1.0))), noise**2)
