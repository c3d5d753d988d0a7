"""Signs that the parameters do not describe the traces."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array
from ngma._warnings import Caution, MonteCarloWarning, SpecificationWarning
from .fit import TraceFit
from .noise import Noise
from .traces import Trace
from .wavelets import power_of
from .whitening import Whitener, Windows

MISFIT = 3.0  # residuals are under the noise in size, so this many times it is a failure
VISIBLE = 0.05  # unless they are under this share of the traces
STRETCH = 1024  # spectra are averaged over stretches of up to this many values
CHECKED = 200_000  # and over about this many in all, to bound the time
BANDS = 16  # of equal width, of which the lowest is halved again and again, to show a drift
CHANCE = 1e-3  # a band's power must be less likely than this
EXCESS = 2.0  # even under a bound that is this many times too low
STRONG = 0.25  # the output's usual power is read where the wavelet has this share of its peak's
UNSETTLED = 0.5  # llf_error is large beyond this times the root of the number of values
MANY_ASIDE = 0.1  # beyond this share of the samples, those that are left are no fair sample


class Excess(NamedTuple):
    """A band, in cycles for each sample, whose power is ``ratio`` times what it should be."""

    low: float
    high: float
    ratio: float

    def words(self, dt: float | None) -> str:
        low, high, unit = self.low / (dt or 1), self.high / (dt or 1), "cycles for each sample"
        return f"from {low:.2g} to {high:.3g} {'Hz' if dt else unit}"


def misfits(fit: TraceFit) -> Iterator[Caution]:
    section = fit.section
    if not section.count:
        return
    if section.has_baseline and fit.estimate.offset is None:
        yield Caution(
            SpecificationWarning,
            "These traces are not centred on zero, but the fit has no baseline, so their "
            "shocks are distorted. Take out their means, or fit them afresh.",
        )
    if fit.lacks_filter:
        yield Caution(
            SpecificationWarning,
            "The wavelet has power at frequencies where the traces have none, so they were "
            "filtered and it was not, and shocks may be misplaced. Pass it through the same "
            "filter.",
        )
    yield from _spectra(fit)
    if (
        aside := sum(len(own.aside) for own in fit.shocked.conditions)
    ) > MANY_ASIDE * section.count:
        yield Caution(
            SpecificationWarning,
            f"{aside / section.count:.0%} of the samples are clipped, tapered or glitches, and "
            "were set aside, so large shocks may be missed. Check set_aside against the traces.",
        )
    if fit.request.noise_ar is None and len(fit.estimate.noise_ar) and _is_drowned(fit):
        yield Caution(
            SpecificationWarning,
            "The coloured noise is stronger than the signal over most of the wavelet's band, so it "
            "may have taken up signal that the wavelet does not fit. Check the wavelet, or pass "
            "noise_ar=[] for white noise.",
        )
    if fit.shocked.error > UNSETTLED * math.sqrt(section.count):
        yield Caution(
            MonteCarloWarning,
            f"The posterior did not settle: the log-likelihood moves by {fit.shocked.error:.0f} "
            "between sweeps, so spikes may be misplaced and criteria cannot be compared. Pass a "
            "larger noise, or dist='laplace'.",
        )


def _is_drowned(fit: TraceFit) -> bool:
    signal, noise = (setting := fit.estimate.setting).signal(STRETCH), setting.noise
    strong = signal >= STRONG * signal.max()
    return bool(np.median(noise.spectrum(STRETCH)[strong] / signal[strong]) > 1)


def _spectra(fit: TraceFit) -> Iterator[Caution]:
    """A posterior mean has no more power in any band than its prior, for noise and shocks alike."""
    estimate, section, setting = fit.estimate, fit.section, fit.estimate.setting
    live = [k for k, each in enumerate(section.live) if each.any()]
    live = live[:: math.ceil(section.count / CHECKED)]
    traces, shocks = (
        section.traces(estimate.offset is not None),
        fit.under_traces(fit.shocked.means),
    )
    residuals, outputs, sizes = [], [], np.zeros(2)
    for k in live:
        own = fit.shocked.conditions[k]
        trace, scale = own.applied(traces[k]).scaled(estimate.noise), own.gain * estimate.noise
        clean = np.convolve(fit.shocked.means[k] / scale, estimate.wavelet, "valid") + setting.level
        left = trace._replace(y=(trace.y - clean) * trace.live)
        residuals.append(_whitened(left, setting.noise))
        sizes += np.array([left.y @ left.y, trace.y @ trace.y])
        output = shocks[k] / (own.gain * estimate.sigma)
        outputs.append((output - output.mean()) * trace.live)
    count = sum(section.live[k].sum() for k in live)
    size = min(STRETCH, max(map(len, outputs)))
    ordinates = section.weight * count / size
    power, dt = _periodogram(residuals, size) / count, fit.request.dt
    if sizes[0] > VISIBLE**2 * sizes[1]:
        if power.mean() > MISFIT**2:
            yield Caution(
                SpecificationWarning,
                f"The residuals are {math.sqrt(power.mean()):.0f} times the noise, so the shocks "
                "do not explain these traces. Check the wavelet, and any noise that was given.",
            )
            return
        if found := _excess(power, np.ones(len(power)), ordinates):
            yield Caution(
                SpecificationWarning,
                f"The residuals have {found.ratio:.0f} times the noise's power {found.words(dt)}, "
                "so the noise is not as the model has it. Take out any drift or hum, or fit these "
                "traces with noise and noise_ar left free.",
            )
    power, shown = _periodogram(outputs, size), power_of(estimate.wavelet, size)
    strong, tint = shown >= STRONG * shown.max(), power_of(estimate.colour, size)
    usual = power[strong].sum() / tint[strong].sum() * np.maximum(tint, tint[strong].mean())
    if usual.all() and (found := _excess(power, usual, ordinates)):
        yield Caution(
            SpecificationWarning,
            f"The output has {found.ratio:.0f} times its usual power {found.words(dt)}, though "
            "shocks should be white, so it holds drift, noise or an error in the wavelet there. "
            "Take out any drift, or pass a band that leaves those frequencies out.",
        )


def _whitened(trace: Trace, noise: Noise) -> Array:
    return Whitener(Windows.of(trace, noise.order), noise.rho)(trace.y) / trace.noise


def _periodogram(series: list[Array], size: int) -> Array:
    """Return the sum of those of each stretch; for white noise, its mean is their energy."""
    rows = [np.pad(each, (0, -len(each) % size)).reshape(-1, size) for each in series]
    return np.sum(np.abs(np.fft.rfft(np.concatenate(rows))) ** 2, axis=0)


def _excess(power: Array, bound: Array, ordinates: float) -> Excess | None:
    """Return the band that most exceeds a bound; each frequency averages so many ``ordinates``."""
    last = len(power) - 1
    lowest = last / BANDS * 0.5 ** np.arange(1, 6)
    edges = np.unique(np.r_[lowest, np.linspace(0, last, BANDS + 1)].astype(int))
    if len(edges) < 3:
        return None
    ratios = np.add.reduceat(power, edges[:-1]) / np.add.reduceat(bound, edges[:-1])
    shapes = np.maximum(ordinates * (np.diff(edges) - 0.5), 0.5)
    limits = EXCESS * special.gammainccinv(shapes, CHANCE / len(shapes)) / shapes
    if (ratios / limits)[k := int(np.argmax(ratios / limits))] < 1:
        return None
    return Excess(0.5 * edges[k] / last, 0.5 * edges[k + 1] / last, float(ratios[k]))
