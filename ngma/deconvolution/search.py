"""The search: fit each family of wavelets that is allowed, and choose by the evidence."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from . import starts
from .ascent import Ascent, Peak, Problem
from .likelihood import Climb, Trace, in_batches, posterior
from .shocks import GAUSSIAN
from .wavelets import (
    COLOUR_LAGS,
    WHITE,
    ConstantPhase,
    FreeTaps,
    Known,
    MinimumPhase,
    peak as envelope_peak,
    shifted,
)

# A climb ends when its steps gain less than this in log-likelihood.
TOLERANCE = 0.05
# Families are compared on at most this many values, in stretches of at most the second number.
SEARCHED, STRETCH = 12_000, 2000
# The noise starts at this share of the spectrum's floor. Under a constant phase the band is taken
# to be limited, and the floor to be noise; under a minimum phase it may be mostly signal.
NOISE_SHARES = {"constant": 0.95, "minimum": 0.5}
SCANNED = np.radians(np.arange(-90, 90, 30))
SCAN_SWEEPS = 6
# Each further parameter must gain this much. Less lets free taps fit the noise of short traces.
PER_PARAMETER = 1.3


class Rival(NamedTuple):
    """A family's best fit, and its log-likelihood less the cost of its parameters."""

    peak: Peak
    evidence: float


def blind(problem: Problem, length: int, phase: str | float, most: int) -> list[Rival]:
    """Return the families' fits, the chosen one first. One has a constant phase, in radians."""
    small = _sampled(problem)
    spectrum = starts.spectrum(small.traces, length)
    constant = _climbed(small, _constant_start(small, spectrum, length, phase), most)
    peaks = [constant]
    if phase in ("auto", "minimum", "free"):
        noise, cosines = _amplitude(small, spectrum, length, "minimum")
        first = small.start(MinimumPhase(length, cosines), cosines, noise)
        peaks.append(_centred(small, _climbed(small, first, most), most))
    if phase in ("auto", "free"):
        peaks.append(_free(small, peaks, most))
    rivals = [Rival(peak, _evidence(small, peak) if len(peaks) > 1 else 0.0) for peak in peaks]
    rivals.sort(key=lambda rival: (rival.peak.family.name != phase, -rival.evidence))
    if small is problem:
        return rivals
    return [
        rival._replace(peak=_climbed(problem, rival.peak, most))
        if rival is rivals[0] or rival.peak is constant
        else rival
        for rival in rivals
    ]


def known(problem: Problem, wavelet: Array, coloured: bool, most: int) -> Peak:
    """Fit the gain, the noise and the density, and a colour if it may be and is evident."""
    small = _sampled(problem)
    spectrum = starts.spectrum(small.traces, len(wavelet))
    energy = np.sum(np.convolve(wavelet, problem.colour) ** 2) * _typical(problem)
    family = Known(wavelet, COLOUR_LAGS * coloured)
    gain = math.log(max(np.mean(spectrum.power) - 0.5 * spectrum.floor, 1e-6) / energy) / 2
    own = np.r_[gain, np.zeros(family.lags)]
    best = _climbed(small, small.start(family, own, math.sqrt(0.7 * spectrum.floor)), most)
    if coloured:
        white = Peak(Known(wavelet), np.r_[best.own[0] + 0.5 * math.log(np.sum(best.wavelet**2) / np.sum(Known(wavelet).taps(best.own[:1])[0] ** 2)), best.rest], iterations=best.iterations)
        ascent = Ascent(small, white)
        cost = 0.5 * COLOUR_LAGS * math.log(small.count) / small.weight
        if ascent.point.peak.llf > best.llf - 2 * cost - 5:
            white = ascent.run(TOLERANCE, most)
            best = white if white.llf > best.llf - cost else best
    return best if small is problem else _climbed(problem, best, most)


def _climbed(problem: Problem, start: Peak, most: int) -> Peak:
    return Ascent(problem, start).run(TOLERANCE, most)


def _typical(problem: Problem) -> float:
    return problem.shocks.components(problem.shocks.shapes(problem.shocks.start)).typical


def _sampled(problem: Problem) -> Problem:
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


def _clipped(trace: Trace, start: int) -> Array:
    first, last = np.searchsorted(trace.runs[:, 1], start, "right"), np.searchsorted(trace.runs[:, 0], start + STRETCH)
    return np.clip(trace.runs[first:last] - start, 0, STRETCH)


def _amplitude(
    problem: Problem, spectrum: starts.Spectrum, length: int, name: str
) -> tuple[float, Array]:
    """Return the noise and the cosines from which a family starts."""
    noise = math.sqrt(NOISE_SHARES[name] * spectrum.floor)
    cosines = starts.log_amplitude(spectrum, noise, problem.colour, length)
    cosines[0] -= 0.5 * math.log(_typical(problem))
    return noise, cosines


def _constant_start(
    problem: Problem, spectrum: starts.Spectrum, length: int, phase: str | float
) -> Peak:
    noise, cosines = _amplitude(problem, spectrum, length, "constant")
    if not isinstance(phase, str):
        return problem.start(ConstantPhase(length, phase), cosines, noise)
    family = ConstantPhase(length)
    tried = [problem.start(family, np.r_[cosines, angle], noise) for angle in SCANNED]
    return max(tried, key=lambda peak: _spikiness(problem, peak))


def _spikiness(problem: Problem, peak: Peak) -> float:
    """Return the gain over normal shocks, which takes out what cutting a wavelet does."""
    own = problem.setting(peak)
    normal = own._replace(shocks=GAUSSIAN._replace(variances=np.array([own.shocks.typical])))
    first, second = (
        Climb(problem.traces, each, problem.threads).evaluate(each, SCAN_SWEEPS)[0]
        for each in (own, normal)
    )
    return first - second


def _centred(problem: Problem, peak: Peak, most: int) -> Peak:
    """Climb again if the wavelet's envelope has drifted from the centre."""
    for _ in range(2):
        length = len(taps := peak.wavelet)
        if not (by := length // 2 - envelope_peak(taps)):
            break
        if isinstance(peak.family, MinimumPhase):
            peak = peak._replace(family=MinimumPhase(length, peak.own))
        else:
            peak = peak._replace(x=np.r_[shifted(taps, by), peak.rest])
        peak = _climbed(problem, peak, most)
    return peak


def _free(problem: Problem, fitted: Sequence[Peak], most: int) -> Peak:
    """Climb from the best smooth family, and from the spikiest phase if that starts near it."""
    best, minimum = max(fitted, key=lambda peak: peak.llf), fitted[-1]
    family = FreeTaps(best.wavelet)
    cosines = best.own[: len(minimum.own)]
    spiky = starts.spikiest(problem.traces, cosines, best.noise, len(best.wavelet))
    peaks = [_climbed(problem, Peak(family, np.r_[taps, best.rest]), most) for taps in (best.wavelet, spiky)]
    return _centred(problem, max(peaks, key=lambda peak: peak.llf), most)


def _evidence(problem: Problem, peak: Peak) -> float:
    return problem.weight * peak.llf - PER_PARAMETER * len(peak.own)
