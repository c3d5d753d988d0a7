"""The search: fit each family of wavelets that is allowed, and choose by the evidence."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices
from . import starts
from .ascent import Ascent, TraceProblem, WaveletFit
from .likelihood import Setting, Trace, WarmLikelihood, posterior
from .rotation import BROAD, Turnable, under
from .shocks import GAUSSIAN, MixtureFamily, Sparse
from .wavelets import (
    COLOUR_LAGS,
    WHITE,
    ConstantPhase,
    FreeTaps,
    Known,
    MinimumPhase,
    envelope_peak,
    frequencies,
    likeness,
    shifted,
)

TOLERANCE = 0.05  # an ascent ends when its steps gain less than this
SPARSE_TOLERANCE = 0.5  # around sparse spikes the sweeps never settle, and hide smaller gains
SEARCHED = 12_000  # families are compared on at most this many values, to bound the time
STRETCH = 2000  # in stretches of this length, so that they sample a long trace
# The noise starts at this multiple of the spectrum's floor. Under a constant phase the band is
# taken as limited, so all that is near the floor is noise; under a minimum phase it may be signal.
NOISE_SHARES = {"constant": 1.4, "minimum": 0.5}
FILTERED = 0.004  # a floor under this share of the traces means that the noise was filtered too
PREWHITENING = 0.03  # a blind fit then keeps the noise at this share: the usual 0.1% in power
SCANNED = np.radians(np.arange(0, 180, 30))
SCAN_SWEEPS = 5  # enough to rank the phases
PER_PARAMETER = 1.8  # each must gain this much; less lets free taps fit the noise of short traces
SAME_WAVELET = 0.996  # taps that correlate this well at some delay are one wavelet, off its centre
OFF_CENTRE = 15.0  # if that gains this much, the spikes may lie between the samples
MIDWAY = np.ones(2)  # the colour of such spikes, each shared by two samples
SPARSE_DF = 1.6  # a sparse density is fitted if the t has fewer degrees of freedom
PROBED_DF = 4.0  # or fewer than these, if it is better from its start
STRAYING_DF = 2.0  # if a t with fewer still wins, the search is run again with two normals
SPARSE_FLATTERY = 0.015  # it must gain this for each value; the approximation adds up to 0.01
FIRST_STEPS = 4  # sparse spikes show themselves in this many steps of the t's ascent
PLAINLY = 2.0  # so early, the sparse density must gain this many times as much
COLOURS = ((0.0, 0.0), (0.8, 0.0))  # starts: none, and interfaces that each span two samples
COLOUR_COST = 3.0  # that of a 5% test
DEAR_COLOUR = 15.0  # its cost where the values are rough, as for sparse spikes
NOISIER = 1.1  # or if it raises the noise by this factor, and so calls fine detail noise


class FamilyFit(NamedTuple):
    """A family's best fit, and its penalised log-likelihood less the chosen one's."""

    candidate: WaveletFit
    evidence: float


def blind(
    problem: TraceProblem, length: int, phase: str | float, may_colour: bool, most: int
) -> list[FamilyFit]:
    """Return the families' fits, the chosen one first. One has a constant phase, in radians."""
    small = _sampled(problem)
    spectrum = starts.spectrum(small.traces, length)
    if spectrum.floor < FILTERED**2:
        whole = dataclasses.replace(problem, least_noise=PREWHITENING)
        small, problem = _sampled(whole), whole
        spectrum = spectrum._replace(power=spectrum.power + PREWHITENING**2)
    fits = [_ascended(small, _constant_start(small, spectrum, length, phase), most)]
    if phase in ("auto", "minimum", "free"):
        noise, cosines = _amplitude(small, spectrum, length, "minimum")
        first = small.start(MinimumPhase(length, cosines), cosines, noise)
        fits.append(_centred(small, _ascended(small, _levelled(small, first), most), most))
    if phase in ("auto", "free"):
        fits.append(_free(small, fits, most))
    repeats = [likeness(fit.wavelet, fits[0].wavelet) > SAME_WAVELET for fit in fits]
    better = (fit.llf - fits[0].llf > OFF_CENTRE / small.weight for fit in fits)
    if may_colour and any(itertools.compress(better, repeats)):
        fits[0] = _between_samples(small, fits[0], most)
    evidence = [small.weight * fit.llf - PER_PARAMETER * len(fit.own) for fit in fits]
    order = sorted(
        range(len(fits)),
        key=lambda k: (fits[k].family.name != phase, k > 0 and repeats[k], -evidence[k]),
    )
    fits[order[0]] = _sparser(small, fits[order[0]], most)
    for k in {0, order[0]} if small is not problem else ():
        fits[k] = _ascended(problem, fits[k], most)
    return [FamilyFit(fits[k], evidence[k] - evidence[order[0]]) for k in order]


def _between_samples(problem: TraceProblem, fit: WaveletFit, most: int) -> WaveletFit:
    """Return the fit in which each spike lies midway between two samples, if that is better.

    A rotation mimics that half step, so the phase may be off either way, with or without it.
    """
    power = (
        np.abs(np.fft.rfft(fit.wavelet, 2 * len(omega := frequencies(len(fit.wavelet))) - 2)) ** 2
    )
    turn, ascents = 0.5 * power @ omega / power.sum(), []
    for colour, angle in itertools.product(
        (MIDWAY, WHITE), (fit.own[-1] + turn, fit.own[-1] - turn)
    ):
        gain = np.linalg.norm(fit.wavelet) / np.linalg.norm(np.convolve(fit.wavelet, colour))
        x, family = fit.x.copy(), ConstantPhase(len(fit.wavelet), angle)
        x[0], x[len(fit.own) - 1] = x[0] + math.log(gain), angle
        ascents.append(Ascent(problem, fit._replace(family=family, x=x, colour=colour)))
    midway, white = (
        max(pair, key=lambda each: each.point.value).run(TOLERANCE, most)
        for pair in (ascents[:2], ascents[2:])
    )
    white = max(fit, white, key=lambda each: each.llf)
    return midway if midway.llf - white.llf > OFF_CENTRE / problem.weight else white


def known(problem: TraceProblem, wavelet: Array, coloured: bool, most: int) -> WaveletFit:
    """Fit the gain, the noise and the density, and a colour if it may be and is evident."""
    small = _sampled(problem)
    spectrum = starts.spectrum(small.traces, len(wavelet))
    energy = np.sum(np.convolve(wavelet, problem.colour) ** 2) * _typical(problem)
    gain = math.log(max(np.mean(spectrum.power) - 0.5 * spectrum.floor, 1e-6) / energy) / 2
    first = small.start(Known(wavelet), np.array([gain]), math.sqrt(0.7 * spectrum.floor))
    # Sparse spikes show themselves in a few steps, and the t need not then be fitted well.
    ascent = Ascent(small, _levelled(small, first))
    rough = ascent.run(TOLERANCE, min(FIRST_STEPS, most))
    best = _sparser(small, rough, most, 1.0 if rough.converged else PLAINLY)
    if best is rough and not rough.converged:
        best = _sparser(small, ascent.run(TOLERANCE, most), most)
    if problem.has_level:
        # The baseline is found afresh now that the noise is known, since an ascent moves it slowly.
        best = max(best, _ascended(small, _levelled(small, best), most), key=lambda fit: fit.llf)
    if coloured:
        best = _coloured(small, best, Known(wavelet, COLOUR_LAGS), most)
    return best if small is problem else _ascended(problem, best, most)


def _coloured(problem: TraceProblem, white: WaveletFit, family: Known, most: int) -> WaveletFit:
    """Return the fit with a colour, if that is evidently better."""
    ascents = []
    for colour in COLOURS:
        size = np.linalg.norm(family.taps(np.r_[0.0, colour])[0])
        gain = math.log(np.linalg.norm(white.wavelet) / size)
        start = white._replace(family=family, x=np.r_[gain, colour, white.rest])
        ascents.append(Ascent(problem, start))
    ascent, level = max(ascents, key=lambda each: each.point.value), ascents[0].point.value
    cost = DEAR_COLOUR if isinstance(white.shocks, Sparse) else COLOUR_COST
    if ascent.point.value + ascent.promise < level + cost / 2:
        return white
    found = ascent.run(_tolerance(white), most)
    if found.noise > NOISIER * white.noise:
        cost = DEAR_COLOUR
    return found if ascent.point.value > level + cost else white


def _sparser(problem: TraceProblem, fit: WaveletFit, most: int, margin: float = 1.0) -> WaveletFit:
    """Return the fit with a sparse density in place of a very heavy t, if that is far better."""
    if problem.given or (df := fit.shocks.shapes(fit.rest[2:])[0]) > PROBED_DF:
        return fit
    # The sparse density has a variance of 1, as the traces do.
    family, own, shocks = fit.family, fit.own.copy(), Sparse()
    gain = math.sqrt(max(1 - fit.noise**2, 0.1)) / np.linalg.norm(fit.setting().taps)
    if isinstance(family, FreeTaps):
        family = FreeTaps(own := gain * own)
    else:
        own[0] += math.log(gain)
    start = fit._replace(family=family, shocks=shocks, x=np.r_[own, fit.rest[:2], shocks.start])
    ascent = Ascent(problem, start)
    if df > SPARSE_DF and ascent.point.candidate.llf < fit.llf:
        return fit
    found = ascent.run(SPARSE_TOLERANCE, most)
    return found if sparse_wins(problem, shocks, found.llf - fit.llf, margin) else fit


def sparse_wins(
    problem: TraceProblem, shocks: MixtureFamily, gain: float, margin: float = 1.0
) -> bool:
    """Test whether a sparse density gains enough in log-likelihood over a t."""
    needed = margin * (PER_PARAMETER * shocks.count + SPARSE_FLATTERY * problem.count)
    return problem.weight * gain > needed


def may_have_strayed(problem: TraceProblem, fit: WaveletFit) -> bool:
    """Test for a t so heavy that it can ascend to a wrong wavelet, where sparse shocks stay too."""
    chosen = not (problem.given or isinstance(fit.shocks, Sparse))
    return chosen and fit.shocks.shapes(fit.rest[2:])[0] < STRAYING_DF


def _ascended(problem: TraceProblem, start: WaveletFit, most: int) -> WaveletFit:
    # The sweeps' own error grows with the number of values, so the tolerance must too.
    return Ascent(problem, start).run(_tolerance(start) * max(problem.count / SEARCHED, 1.0), most)


def _levelled(problem: TraceProblem, fit: WaveletFit) -> WaveletFit:
    """Return a start whose baseline puts the median shock at zero, as one-sided ones need."""
    if not problem.has_level:
        return fit
    setting, x = under(GAUSSIAN, fit.setting(), 1.0), fit.x.copy()
    means = [posterior(trace, setting, np.ones(1)).mean for trace in problem.traces]
    x[len(fit.own) + 1] += np.median(np.concatenate(means)) * setting.taps.sum()
    return fit._replace(x=x)


def _tolerance(fit: WaveletFit) -> float:
    """Around sparse spikes the sweeps never settle, so small gains cannot be seen."""
    return SPARSE_TOLERANCE if isinstance(fit.shocks, Sparse) else TOLERANCE


def _typical(problem: TraceProblem) -> float:
    return problem.shocks.components(problem.shocks.shapes(problem.shocks.start)).typical


def _sampled(problem: TraceProblem) -> TraceProblem:
    """Return the problem on evenly spread stretches, if it is large."""
    if sum(trace.observed for trace in problem.traces) <= SEARCHED:
        return problem
    stretches = [
        Trace(trace.y[start : start + STRETCH], runs)
        for trace in problem.traces
        for start in range(0, len(trace.y), STRETCH)
        if len(runs := _clipped(trace, start))
    ]
    count = math.ceil(SEARCHED / np.mean([each.observed for each in stretches]))
    kept = [stretches[k] for k in np.unique(np.linspace(0, len(stretches) - 1, count).astype(int))]
    weight = min(problem.count / sum(each.observed for each in kept), 1.0)
    return dataclasses.replace(problem, traces=kept, weight=weight)


def _clipped(trace: Trace, start: int) -> Indices:
    first = np.searchsorted(trace.runs[:, 1], start, "right")
    last = np.searchsorted(trace.runs[:, 0], start + STRETCH)
    return np.clip(trace.runs[first:last] - start, 0, STRETCH)


def _amplitude(
    problem: TraceProblem, spectrum: starts.Spectrum, length: int, name: str
) -> tuple[float, Array]:
    """Return the noise and the cosines from which a family starts."""
    noise = math.sqrt(NOISE_SHARES[name] * spectrum.floor)
    cosines = starts.log_amplitude(spectrum, noise, problem.colour, length)
    cosines[0] -= 0.5 * math.log(_typical(problem))
    return noise, cosines


def _constant_start(
    problem: TraceProblem, spectrum: starts.Spectrum, length: int, phase: str | float
) -> WaveletFit:
    noise, cosines = _amplitude(problem, spectrum, length, "constant")
    if not isinstance(phase, str):
        return problem.start(ConstantPhase(length, phase, fixed=True), cosines, noise)
    unturned = problem.start(ConstantPhase(length, 0.0, fixed=True), cosines, noise)
    angle = _scanned(problem, unturned.setting())
    return problem.start(ConstantPhase(length, angle), np.r_[cosines, angle], noise)


def _scanned(problem: TraceProblem, setting: Setting) -> float:
    """Return the phase at which the traces gain most over normal shocks, given zero-phase taps."""
    settings = under(BROAD, setting, 1.0), under(GAUSSIAN, setting, 1.0)
    turnable, gains = [Turnable(trace, settings[1], 1.0) for trace in problem.traces], []
    for angle in SCANNED:
        traces = [each.back(angle) for each in turnable]
        own, plain = (
            WarmLikelihood(traces, each, problem.threads).evaluate(each, SCAN_SWEEPS)[0]
            for each in settings
        )
        gains.append(own - plain)
    # The curve repeats every half turn, and its first harmonic is the steadiest part.
    return float(np.angle(np.exp(2j * SCANNED) @ gains) / 2)


def _centred(problem: TraceProblem, fit: WaveletFit, most: int) -> WaveletFit:
    """Ascend again if the wavelet's envelope has drifted from the centre."""
    for _ in range(2):
        length = len(taps := fit.wavelet)
        if not (by := length // 2 - envelope_peak(taps)):
            break
        if isinstance(fit.family, MinimumPhase):
            fit = fit._replace(family=MinimumPhase(length, fit.own))
        else:
            fit = fit._replace(x=np.r_[shifted(taps, by), fit.rest])
        fit = _ascended(problem, fit, most)
    return fit


def _free(problem: TraceProblem, fitted: Sequence[WaveletFit], most: int) -> WaveletFit:
    """Ascend from the best smooth family, and from the spikiest phase if that starts near it."""
    best, minimum = max(fitted, key=lambda fit: fit.llf), fitted[-1]
    family = FreeTaps(best.wavelet)
    cosines = best.own[: len(minimum.own)]
    spiky = starts.spikiest(problem.traces, cosines, best.noise, len(best.wavelet))
    fits = [
        _ascended(problem, best._replace(family=family, x=np.r_[taps, best.rest]), most)
        for taps in (best.wavelet, spiky)
    ]
    return _centred(problem, max(fits, key=lambda fit: fit.llf), most)
