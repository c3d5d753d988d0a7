"""What information criteria need of a blind wavelet: its family, and a fair likelihood."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ngma._checks import Array
from ngma.core.threads import ALONE
from . import search, starts
from .ascent import TOLERANCE, Ascent, TraceProblem, WaveletFit
from .estimate import Conditioned, Options, TraceParameters
from .likelihood import Setting, posterior
from .noise import Noise, NoiseFamily, whitener
from .rotation import Turnable
from .shocks import GAUSSIAN, Components, Fixed, is_spiky
from .wavelets import WHITE, ConstantPhase, MinimumPhase, cosine_prior, frequencies, phase_at_peak

MOST_STEPS = 200  # of an ascent under normal shocks
SAME = 1e-3  # taps are in a family if it gives them to within this share of their size
DEEPEST = 1e-3  # the log amplitude from which that is tried is floored at this share of its peak
NEAR = 2  # a minimum-phase wavelet is tried at this many delays to either side
TRIALS = 60  # the evaluations allowed for each


def cost_of_cutting(
    source: Conditioned, request: Options, estimate: TraceParameters, turn: float
) -> float:
    """Return what cutting a wavelet to length costs at this phase, beyond what it costs at zero.

    A turned wavelet has longer tails, so once cut it fits the spectrum worse, and blurs the shocks.
    Normal shocks cannot show a phase, so all that they prefer is due to the cut. What the true
    density gains over them is found on the traces turned back, where no wavelet is cut.
    """
    problem, unit = source.problem(request, ALONE)
    (taps, noise, level, shocks), scale = estimate.setting, estimate.noise / unit
    own, dither = Setting(scale * taps, noise.times(scale), scale * level, shocks), estimate.dither
    problem = dataclasses.replace(
        problem,
        traces=problem.dithered(dither / unit),
        shocks=Fixed(GAUSSIAN),
        colour=estimate.colour,
        noises=problem.noises.of_order(noise.order * (request.noise_ar is None)),
    )
    flat, cut = (_normal_fit(problem, request.length, angle, own.noise) for angle in (0.0, turn))
    if is_spiky(estimate.shocks):
        # Spikes show a phase far more plainly than the cut hides it.
        return flat.llf - cut.llf
    at_hand = sum(posterior(trace, own, WHITE).terms.sum() for trace in problem.traces)
    return flat.llf + max(-cut.llf, _gain_when_turned(problem, flat, shocks, turn) - at_hand)


def _climbed(problem: TraceProblem, start: WaveletFit) -> WaveletFit:
    return Ascent(problem, start).run(TOLERANCE, MOST_STEPS)


def _normal_fit(problem: TraceProblem, length: int, angle: float, noise: Noise) -> WaveletFit:
    spectrum = starts.spectrum((small := problem.sampled()).traces, length)
    if not noise.order:
        noise = search.floor_noise(small, spectrum, search.NOISE_SHARES["constant"])
    start = search.constant_start(small, spectrum, length, angle, noise)
    return _climbed(problem, _climbed(small, start))


def _gain_when_turned(
    problem: TraceProblem, flat: WaveletFit, shocks: Components, turn: float
) -> float:
    """Return what a density gains over normal shocks, under a zero-phase wavelet."""
    setting = flat.setting()
    traces = [Turnable(trace, setting).back(turn) for trace in problem.traces]
    if not (traces := [trace for trace in traces if len(trace.runs)]):
        return -math.inf
    colour = np.convolve(problem.colour, whitener(setting.noise.rho))
    turned = dataclasses.replace(problem, traces=traces, colour=colour, has_level=False)
    white = flat._replace(colour=colour, level=0.0).with_noise(
        NoiseFamily(), Noise(setting.noise.sd)
    )
    normal = _climbed(turned, white)
    scaled = shocks._replace(variances=shocks.variances / shocks.typical)
    gain = _climbed(turned, normal.with_shocks(Fixed(scaled))).llf - normal.llf
    # The ends of the turned traces are left out.
    return gain * problem.count / turned.count


class Member(NamedTuple):
    """A family of wavelets, and the vector at which it gives some taps."""

    family: ConstantPhase | MinimumPhase
    own: Array


def recognised(taps: Array, phase: str | float) -> Member | None:
    """Return the smooth family, of those that ``phase`` allows, to which the taps belong."""
    length, omega = len(taps), frequencies(len(taps))
    amplitude = np.abs(np.fft.rfft(taps, 2 * len(omega) - 2))
    cosines = np.fft.irfft(np.log(np.maximum(amplitude, DEEPEST * amplitude.max())))
    cosines = np.r_[cosines[0], 2 * cosines[1 : len(cosine_prior(length))]]
    tried = []
    if not isinstance(phase, str):
        tried.append(Member(ConstantPhase(length, math.radians(phase), fixed=True), cosines))
    if phase in ("auto", "constant"):
        angle = phase_at_peak(taps)
        tried.append(Member(ConstantPhase(length, angle), np.r_[cosines, angle]))
    for shift in sorted(range(-NEAR, NEAR + 1), key=abs) if phase in ("auto", "minimum") else ():
        family = MinimumPhase(length, cosines)
        family.delay += shift
        tried.append(Member(family, cosines))
    return next(filter(None, (_projected(each, taps) for each in tried)), None)


def _projected(start: Member, taps: Array) -> Member | None:
    family, own = start
    taps = taps * (np.sign(family.taps(own)[0] @ taps) or 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        found = optimize.least_squares(
            lambda x: family.taps(x)[0] - taps, own, lambda x: family.taps(x)[1:].T, max_nfev=TRIALS
        )
    near = np.linalg.norm(found.fun) < SAME * np.linalg.norm(taps)
    return Member(family, found.x) if near else None
