"""The noise's autoregression, whose order is raised for as long as the evidence grows."""

import math

import numpy as np
from scipy import ndimage, special

from ngma._checks import Array
from . import starts
from .ascent import PER_PARAMETER, Ascent, TraceProblem, WaveletFit
from .likelihood import posterior
from .noise import Noise, hidden_under
from .shocks import is_spiky
from .starts import Spectrum
from .wavelets import WHITE

ORDERS = 8, 16, 32  # the first suits a band or a swell, and the last a hum
VALUES_FOR_A_LAG = 20  # of those that have a whole window before them
LEAST_GAIN = 0.005  # an order must also gain this for each value; less changes no shock that shows
SPIKES_BIAS = 0.006  # beside spikes the sweeps lag, and white noise promises this for each value
LOBE = 0.25  # a blind wavelet's main lobe peaks where the median over this share of the band does
FIRST_NOISE = (
    0.2  # hidden noise starts high, as a share of the signal, since the sweeps then settle
)
NARROW = 4.0  # a narrow peak has this many times that median
PEAK_SHARE = 0.05  # it is tried as noise if it holds this share of the power
STANDS_OUT = 1.5  # it starts with whatever power the traces have beyond this times the fit's
# No wavelet of finite length is right 40 dB under its peak. Filtered noise can be far lower than
# that, so such traces are fitted with white noise added, up to this share of their size.
WAVELET_ERROR = 0.01
MISSING = 4.0  # a known wavelet is wrong by more where it has this many times the traces' power
TROUGH = 1e-4  # or more, if chance would give that ratio more often than this
EMPTY = 1e-3  # and they have under this share of their peak's, which no reflectivity explains
MOST_ERROR = 0.2  # up to this share of the traces
PASS_BAND = 0.1  # a wavelet's gain is read where it and the traces have this share of their peaks
CLEAR = 0.3  # from this quantile of the traces' ratio to it, since noise only raises that


def next_order(problem: TraceProblem, fit: WaveletFit) -> int | None:
    if fit.noises.rho is not None or fit.noises.order == ORDERS[-1]:
        return None
    order = min(each for each in ORDERS if each > fit.noises.order)
    lengths = np.concatenate([np.diff(trace.runs).ravel() for trace in problem.traces])
    return order if np.maximum(lengths - order, 0).sum() >= VALUES_FOR_A_LAG * order else None


def _cost(problem: TraceProblem, lags: int) -> float:
    return PER_PARAMETER * lags + LEAST_GAIN * problem.count * np.sign(lags)


def _expected(fit: WaveletFit, spectrum: Spectrum) -> Array:
    """Return the fit's spectrum as the traces' estimate would show it, at their gain."""
    setting = fit.setting()
    return spectrum.split(setting.shocks.typical**0.5 * setting.taps, setting.noise).power


def is_promising(problem: TraceProblem, fit: WaveletFit, spectrum: Spectrum) -> bool:
    """Test for the next order, by the spectrum and by its score.

    The score misses strong noise that the shocks have absorbed, and the spectrum weak noise that
    shows only between spikes.
    """
    if (order := next_order(problem, fit)) is None:
        return False
    needed = _cost(problem, order - fit.noises.order)
    spectrum = spectrum.plus(fit.dither)
    if problem.weight * spectrum.misfit(_expected(fit, spectrum)) > needed + spectrum.chance_misfit:
        return True
    start = fit.with_noise(fit.noises.of_order(order), fit.noise)
    needed += SPIKES_BIAS * problem.count * is_spiky(fit.shocks)
    return bool(Ascent(problem, start, warm=True).noise_promise > needed)


def extended(problem: TraceProblem, fit: WaveletFit, spectrum: Spectrum, most: int) -> WaveletFit:
    """Return the fit at a higher order if that is evidently better."""
    while (order := next_order(problem, fit)) and is_promising(problem, fit, spectrum):
        seen = spectrum.plus(fit.dither)
        excess = np.maximum(seen.power - STANDS_OUT * _expected(fit, seen), 0.0)
        noise = fit.noise.plus(np.fft.irfft(excess), order)
        found = problem.ascended(fit.with_noise(fit.noises.of_order(order), noise), most)
        if better(problem, fit, found) is fit:
            break
        fit = found
    return fit


def better(
    problem: TraceProblem, one: WaveletFit, other: WaveletFit, margin: float = 0
) -> WaveletFit:
    """Return the fit with more evidence. An ascent's own values lag, so settled ones are used."""

    def evidence(fit: WaveletFit) -> float:
        setting, traces = fit.setting(), problem.dithered(fit.dither)
        llf = sum(posterior(trace, setting, WHITE).terms.sum() for trace in traces)
        return problem.weight * llf - PER_PARAMETER * (len(fit.own) + fit.shocks.count)

    cost = margin + _cost(problem, other.noises.order - one.noises.order)
    return other if evidence(other) - cost > evidence(one) else one


def dither_for(problem: TraceProblem, spectrum: Spectrum, error: float = WAVELET_ERROR) -> float:
    """Return the white noise that brings the spectrum's floor up to the wavelet's error."""
    error = min(error, (problem.noises.sd or math.inf) / 2)
    return math.sqrt(error**2 - spectrum.floor) if spectrum.floor < error**2 / 2 else 0.0


def signal_in(spectrum: Spectrum, taps: Array) -> Array:
    """Return the taps' power, at the gain that the traces allow in their pass band."""
    power = spectrum.blurred(np.correlate(taps, taps, "full")[len(taps) - 1 :])
    shared = np.minimum(power / power.max(), spectrum.power / np.quantile(spectrum.power, 0.9))
    band = shared >= min(PASS_BAND, shared.max())
    return power * np.quantile(spectrum.power[band] / power[band], CLEAR)


def shown_error(spectrum: Spectrum, taps: Array) -> float:
    """Return a known wavelet's error, as white noise: the most power it has that the traces lack.

    The traces were filtered there. With less noise, a fit would shrink every shock to explain that.
    """
    signal = signal_in(spectrum, taps)
    # A short trace's spectrum has deep troughs by chance.
    ordinates = max(spectrum.values / spectrum.size, 0.5)
    missing = max(MISSING, ordinates / special.gammaincinv(ordinates, TROUGH))
    lacking = (signal > missing * spectrum.power) & (spectrum.power < EMPTY * spectrum.power.max())
    lacking[: 1 + starts.BLUR] = False
    return min(math.sqrt(signal[lacking].max(initial=0.0)), MOST_ERROR)


def has_narrow_peak(spectrum: Spectrum) -> bool:
    """Test for a swell or a hum, which a blind wavelet can take up so well that no misfit shows."""
    power = spectrum.power
    around = ndimage.median_filter(power, int(LOBE * len(power)), mode="constant")
    return bool(power[power > NARROW * around].sum() > PEAK_SHARE * power.sum())


def noise_beside(white: WaveletFit, spectrum: Spectrum) -> Noise:
    """Return a guess for a blind fit, whose wavelet may have taken up a swell or a hum.

    Those stand out from the fit, or from a main lobe that falls away on both sides.
    """
    power, width = spectrum.power, int(LOBE * len(spectrum.power))
    peak = int(np.argmax(ndimage.median_filter(power, width, mode="constant")))
    smooth = ndimage.median_filter(power, width // 2, mode="mirror")
    rising, falling = (np.minimum.accumulate(each) for each in (smooth[peak::-1], smooth[peak:]))
    lobe = np.minimum(np.r_[rising[:0:-1], falling], _expected(white, spectrum))
    return white.noise.plus(np.fft.irfft(np.maximum(power - STANDS_OUT * lobe, 0.0)), ORDERS[0])


def noise_under(spectrum: Spectrum, signal: Array | None = None) -> Noise:
    """Return a first guess: whatever is far below the traces' peak, or above a known signal."""
    power = hidden_under(spectrum.power, FIRST_NOISE)
    if signal is not None:
        power = np.maximum(power, spectrum.power - STANDS_OUT * signal)
    return Noise(0.0).plus(np.fft.irfft(power), ORDERS[0])
