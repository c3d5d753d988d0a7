"""The search: fit each family of wavelets that is allowed, and choose by the evidence."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from . import noise_search, starts
from .ascent import PER_PARAMETER, SPARSE_TOLERANCE, TOLERANCE, Ascent, TraceProblem, WaveletFit
from .likelihood import Setting, WarmLikelihood, posterior
from .noise import Noise
from .rotation import BROAD, Turnable, under, usual_power, whitened
from .shocks import GAUSSIAN, MixtureFamily, Sparse, is_spiky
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

# The noise starts at this multiple of the spectrum's floor. Under a constant phase the band is
# taken as limited, so all that is near the floor is noise; under a minimum phase it may be signal.
NOISE_SHARES = {"constant": 1.4, "minimum": 0.5, "known": 0.7}
FILTERED = 0.004  # a floor under this share of the traces means that the noise was filtered too
SCANNED = np.radians(np.arange(0, 180, 30))
SCAN_SWEEPS = 5  # enough to rank the phases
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
    small = problem.sampled()
    spectrum = starts.spectrum(small.traces, length)
    filtered = spectrum.floor < FILTERED**2
    dither = noise_search.dither_for(small, spectrum) * filtered

    def compared(noise: Noise | None) -> list[FamilyFit]:
        fits = _families(small, spectrum, length, phase, noise, dither, most)
        return _ranked(small, _extended(small, fits, spectrum, most), phase, may_colour, most)

    if filtered and small.noises.rho is None:
        rivals = compared(noise_search.noise_under(spectrum.plus(dither)))
    elif _may_be_coloured(small, white := (rivals := compared(None))[0].candidate, spectrum):
        others = compared(noise_search.noise_beside(white, spectrum))
        rivals = (
            rivals if noise_search.better(small, white, others[0].candidate) is white else others
        )
    if small is problem:
        return rivals
    return [
        FamilyFit(problem.ascended(fit, most), evidence)
        if k == 0 or fit.family.name == "constant"
        else FamilyFit(fit, evidence)
        for k, (fit, evidence) in enumerate(rivals)
    ]


def _may_be_coloured(problem: TraceProblem, white: WaveletFit, spectrum: starts.Spectrum) -> bool:
    peaked = noise_search.next_order(problem, white) and noise_search.has_narrow_peak(spectrum)
    return bool(peaked or noise_search.is_promising(problem, white, spectrum))


def _extended(
    problem: TraceProblem, fits: list[WaveletFit], spectrum: starts.Spectrum, most: int
) -> list[WaveletFit]:
    """Raise the order of coloured noise under the best family, and then under the others."""
    best = max(fits, key=lambda fit: fit.llf)
    if (
        not best.noises.order
        or (found := noise_search.extended(problem, best, spectrum, most)) is best
    ):
        return fits
    moved = (fit.with_noise(found.noises, found.noise) for fit in fits)
    return [found if fit.family is best.family else problem.ascended(fit, most) for fit in moved]


def _ranked(
    problem: TraceProblem, fits: list[WaveletFit], phase: str | float, may_colour: bool, most: int
) -> list[FamilyFit]:
    """Order the fits, of which the first has a constant phase, and choose the best's density."""
    repeats = [likeness(fit.wavelet, fits[0].wavelet) > SAME_WAVELET for fit in fits]
    better = (fit.llf - fits[0].llf > OFF_CENTRE / problem.weight for fit in fits)
    if may_colour and any(itertools.compress(better, repeats)):
        fits[0] = _between_samples(problem, fits[0], most)
    evidence = [problem.weight * fit.llf - PER_PARAMETER * len(fit.own) for fit in fits]
    order = sorted(
        range(len(fits)),
        key=lambda k: (fits[k].family.name != phase, k > 0 and repeats[k], -evidence[k]),
    )
    fits[order[0]] = _sparser(problem, fits[order[0]], most)
    return [FamilyFit(fits[k], evidence[k] - evidence[order[0]]) for k in order]


def _families(
    problem: TraceProblem,
    spectrum: starts.Spectrum,
    length: int,
    phase: str | float,
    noise: Noise | None,
    dither: float,
    most: int,
) -> list[WaveletFit]:
    """Fit each family that is allowed, from some coloured noise or else the spectrum's floor."""
    if noise:
        problem = dataclasses.replace(problem, noises=problem.noises.of_order(noise.order))
    spectrum = spectrum.plus(dither)
    first = noise or floor_noise(problem, spectrum, NOISE_SHARES["constant"])
    start = constant_start(problem, spectrum, length, phase, first)
    fits = [problem.ascended(start._replace(dither=dither), most)]
    if phase in ("auto", "minimum", "free"):
        first = noise or floor_noise(problem, spectrum, NOISE_SHARES["minimum"])
        cosines = _cosines(problem, spectrum, length, first)
        start = problem.start(MinimumPhase(length, cosines), cosines, first, dither)
        fits.append(_centred(problem, problem.ascended(_levelled(problem, start), most), most))
    if phase in ("auto", "free"):
        fits.append(_free(problem, fits, most))
    return fits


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
        own, family = fit.own.copy(), ConstantPhase(len(fit.wavelet), angle, values=problem.count)
        own[0], own[-1] = own[0] + math.log(gain), angle
        ascents.append(Ascent(problem, fit._replace(family=family, own=own, colour=colour)))
    midway, white = (
        max(pair, key=lambda each: each.point.value).run(TOLERANCE, most)
        for pair in (ascents[:2], ascents[2:])
    )
    white = max(fit, white, key=lambda each: each.llf)
    return midway if midway.llf - white.llf > OFF_CENTRE / problem.weight else white


def known(problem: TraceProblem, wavelet: Array, coloured: bool, most: int) -> WaveletFit:
    """Fit the gain, the noise and the density, and a colour if it may be and is evident."""
    small, taps = problem.sampled(), np.convolve(wavelet, problem.colour)
    spectrum, energy = starts.spectrum(small.traces, len(wavelet)), taps @ taps * _typical(problem)

    def with_any_colour(fit: WaveletFit) -> WaveletFit:
        # Under coloured or filtered noise only spikes can show it; else it takes up errors.
        plain = not (fit.dither or fit.noise.order)
        if not (coloured and (plain or is_spiky(fit.shocks))):
            return fit
        found = _coloured(small, fit, Known(wavelet, COLOUR_LAGS), most)
        return (
            found if plain or found is fit else noise_search.better(small, fit, found, DEAR_COLOUR)
        )

    def with_white_noise(dither: float) -> WaveletFit:
        gain = math.log(max(np.mean(spectrum.power) - 0.5 * spectrum.floor, 1e-6) / energy) / 2
        noise = floor_noise(small, spectrum.plus(dither), NOISE_SHARES["known"])
        first = small.start(Known(wavelet), np.array([gain]), noise, dither)
        return with_any_colour(_with_density(small, first, most))

    def with_coloured_noise(dither: float) -> WaveletFit:
        signal = noise_search.signal_in(spectrum, taps)
        noise = noise_search.noise_under(spectrum.plus(dither), signal)
        gain = math.log(max(signal.mean(), 1e-6) / energy) / 2
        first = small.start(Known(wavelet), np.array([gain]), noise, dither)
        first = _levelled(small, first.with_noise(small.noises.of_order(noise.order), noise))
        # The order is found under the t, whose sweeps settle from any start.
        found = noise_search.extended(small, small.ascended(first, most), spectrum, most)
        return with_any_colour(_sparser(small, found, most))

    error = noise_search.shown_error(spectrum, taps)
    if small.noises.rho is not None and len(small.noises.rho) > 1:
        error = max(error, noise_search.WAVELET_ERROR)
    best = with_white_noise(noise_search.dither_for(small, spectrum, error))
    if noise_search.is_promising(small, best, spectrum):
        other = with_coloured_noise(max(noise_search.dither_for(small, spectrum), best.dither))
        # Noise that was filtered is surely in the pass band too, though it may not show there.
        best = other if other.dither else noise_search.better(small, best, other)
    return best if small is problem else problem.ascended(best, most)


def _with_density(problem: TraceProblem, start: WaveletFit, most: int) -> WaveletFit:
    """Ascend from a known wavelet, and choose the density on the way."""
    # Sparse spikes show themselves in a few steps, and the t need not then be fitted well.
    ascent = Ascent(problem, _levelled(problem, start))
    rough = ascent.run(TOLERANCE, min(FIRST_STEPS, most))
    best = _sparser(problem, rough, most, 1.0 if rough.converged else PLAINLY)
    if best is rough and not rough.converged:
        best = _sparser(problem, ascent.run(TOLERANCE, most), most)
    if not problem.has_level:
        return best
    # The baseline is found afresh now that the noise is known, since an ascent moves it slowly.
    return max(best, problem.ascended(_levelled(problem, best), most), key=lambda fit: fit.llf)


def _coloured(problem: TraceProblem, white: WaveletFit, family: Known, most: int) -> WaveletFit:
    """Return the fit with a colour, if that is evidently better."""
    ascents = []
    for colour in COLOURS:
        size = np.linalg.norm(family.taps(np.r_[0.0, colour])[0])
        gain = math.log(np.linalg.norm(white.wavelet) / size)
        start = white._replace(family=family, own=np.r_[gain, colour])
        # Beside spikes the values lag so far that only two cold starts compare.
        ascents.append(Ascent(problem, start, warm=not (any(colour) or is_spiky(white.shocks))))
    ascent, level = max(ascents, key=lambda each: each.point.value), ascents[0].point.value
    cost = DEAR_COLOUR if isinstance(white.shocks, Sparse) else COLOUR_COST
    if ascent.point.value + ascent.promise < level + cost / 2:
        return white
    found = ascent.run(white.tolerance, most)
    if found.noise.sd > NOISIER * white.noise.sd:
        cost = DEAR_COLOUR
    return found if ascent.point.value > level + cost else white


def _sparser(problem: TraceProblem, fit: WaveletFit, most: int, margin: float = 1.0) -> WaveletFit:
    """Return the fit with a sparse density in place of a very heavy t, if that is far better."""
    if problem.given or isinstance(fit.shocks, Sparse) or (df := fit.shapes[0]) > PROBED_DF:
        return fit
    # The sparse density has a variance of 1, as the traces do.
    family, own, shocks = fit.family, fit.own.copy(), Sparse()
    gain = math.sqrt(max(1 - fit.noise.sd**2, 0.1)) / np.linalg.norm(fit.setting().taps)
    if isinstance(family, FreeTaps):
        family = FreeTaps(own := gain * own)
    else:
        own[0] += math.log(gain)
    start = fit._replace(family=family, own=own).with_shocks(shocks)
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
    return chosen and fit.shapes[0] < STRAYING_DF


def _levelled(problem: TraceProblem, fit: WaveletFit) -> WaveletFit:
    """Return a start whose baseline puts the median shock at zero, as one-sided ones need."""
    if not problem.has_level:
        return fit
    setting = under(GAUSSIAN, fit.setting(), 1.0)
    means = [posterior(trace, setting, np.ones(1)).mean for trace in problem.traces]
    return fit._replace(level=fit.level + np.median(np.concatenate(means)) * setting.taps.sum())


def _typical(problem: TraceProblem) -> float:
    return problem.shocks.components(problem.shocks.shapes(problem.shocks.start)).typical


def floor_noise(problem: TraceProblem, spectrum: starts.Spectrum, share: float) -> Noise:
    """Return the noise as far as it is given, and else white at a share of the traces' floor."""
    sd, rho = problem.noises.sd, problem.noises.rho
    shape = Noise(1.0) if rho is None else Noise(1.0, rho)
    floor = spectrum._replace(power=spectrum.power / shape.spectrum(spectrum.size)).floor
    return shape.times(sd or math.sqrt(share * floor))


def _cosines(problem: TraceProblem, spectrum: starts.Spectrum, length: int, noise: Noise) -> Array:
    cosines = starts.log_amplitude(spectrum, noise, problem.colour, length)
    cosines[0] -= 0.5 * math.log(_typical(problem))
    return cosines


def constant_start(
    problem: TraceProblem, spectrum: starts.Spectrum, length: int, phase: str | float, noise: Noise
) -> WaveletFit:
    cosines = _cosines(problem, spectrum, length, noise)
    if not isinstance(phase, str):
        return problem.start(ConstantPhase(length, phase, fixed=True), cosines, noise)
    unturned = problem.start(ConstantPhase(length, 0.0, fixed=True), cosines, noise)
    angle = _scanned(problem, unturned.setting())
    return problem.start(
        ConstantPhase(length, angle, values=problem.count), np.r_[cosines, angle], noise
    )


def _scanned(problem: TraceProblem, setting: Setting) -> float:
    """Return the phase at which the traces gain most over normal shocks, given zero-phase taps."""
    power = usual_power(problem.traces, setting.noise.sd)
    bridging, gains = under(GAUSSIAN, setting, power), []
    settings = whitened(under(BROAD, setting, power)), whitened(bridging)
    turnable = [Turnable(trace, bridging, power) for trace in problem.traces]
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
            fit = fit._replace(own=shifted(taps, by))
        fit = problem.ascended(fit, most)
    return fit


def _free(problem: TraceProblem, fitted: Sequence[WaveletFit], most: int) -> WaveletFit:
    """Ascend from the best smooth family, and from the spikiest phase if that starts near it."""
    best, minimum = max(fitted, key=lambda fit: fit.llf), fitted[-1]
    family = FreeTaps(best.wavelet)
    cosines = best.own[: len(minimum.own)]
    spiky = starts.spikiest(problem.traces, cosines, best.noise.sd, len(best.wavelet))
    fits = [
        problem.ascended(best._replace(family=family, own=taps), most)
        for taps in (best.wavelet, spiky)
    ]
    return _centred(problem, max(fits, key=lambda fit: fit.llf), most)
