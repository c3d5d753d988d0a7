"""What is asked of a deconvolution, what it finds, and the way from one to the other."""

import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma._warnings import Caution, ConvergenceWarning, SpecificationWarning
from ngma.core.threads import Threads

from . import search
from .ascent import LEAST_NOISE, Peak, Problem
from .likelihood import Posterior, Setting, in_batches, posterior
from .phase import Rotations, block_curves, confidence_set, folded
from .rotation import BROAD
from .section import Section
from .shocks import TWO_NORMALS, Shocks, Sparse
from .wavelets import WHITE, Known, frequencies, phase_at_peak

# Shocks are one-sided if, of those beyond this many times their root mean square, one sign leads by
# this many standard errors.
LARGE, ONE_SIDED = 2.0, 3.0
# Doubt about the noise widens the shocks' bands once its standard error is this share of it.
DOUBTFUL_NOISE = 0.15
# Beyond this share the noise is all but unknown, and its prior bounds it.
MOST_DOUBT = 3.0
# Residuals are under the noise in size, so this many times it is a failure, if it is also this
# share of the traces.
MISFIT, VISIBLE = 3.0, 0.05


class Request(NamedTuple):
    """The arguments. Unless ``given``, the ``shocks`` are only the first that are tried."""

    length: int
    wavelet: Array | None
    phase: str | float
    shocks: Shocks
    given: bool
    colour: Array | None
    dt: float | None


class Estimate(NamedTuple):
    """The parameters, in the data's units. With an ``offset``, each trace's mean is taken out."""

    wavelet: Array
    colour: Array
    offset: float | None
    sigma: float
    noise: float
    shocks: Shocks
    shapes: Array

    @property
    def setting(self) -> Setting:
        """In units of the noise."""
        taps = np.convolve(self.wavelet, self.colour) * (self.sigma / self.noise)
        level = (self.offset or 0.0) / self.noise
        return Setting(taps, 1.0, level, self.shocks.components(self.shapes))


class Shocked(NamedTuple):
    """The log-likelihood, its doubt, and each trace's shocks, from before it to after it."""

    llf: float
    error: float
    means: list[Array]
    sds: list[Array]


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """``evidence`` has each family's, less the chosen one's, which is first.

    ``count`` is the number of parameters that were estimated, and ``doubt`` is as in `shocked`. If
    the estimates were carried to these traces, the ``earlier`` ones gave them.
    """

    section: Section
    request: Request
    estimate: Estimate
    shocked: Shocked
    evidence: dict[str, float]
    rotations: Rotations | None = None
    count: int = 0
    one_sided: bool = False
    retvals: dict[str, int] = dataclasses.field(default_factory=dict)
    cautions: tuple[Caution, ...] = ()
    doubt: float = 0.0
    prewhitened: bool = False
    earlier: Section | None = None

    @property
    def family(self) -> str:
        return next(iter(self.evidence))

    @property
    def phase(self) -> float:
        if self.rotations:
            return self.rotations.angle
        if not isinstance(self.request.phase, str):
            return folded(self.request.phase)
        return folded(math.degrees(phase_at_peak(self.estimate.wavelet)))

    @cached_property
    def curves(self) -> Array | None:
        """The log-likelihood of the phase in blocks, if the phase was estimated."""
        if not self.rotations:
            return None
        section = self.earlier or self.section
        traces = section.traces(self.estimate.offset is not None)
        return block_curves(self.rotations, traces, section.weight)

    def phase_set(self, alpha: float) -> list[tuple[float, float]]:
        if self.curves is None:
            return [(self.phase, self.phase)]
        return confidence_set(self.phase, self.curves, alpha)

    def under_traces(self, shocks: list[Array]) -> list[Array]:
        """Return the part of each trace's shocks that lies under the wavelet's centre."""
        start = (len(self.estimate.wavelet) - 1) // 2
        pairs = zip(shocks, self.section.values, strict=True)
        return [each[start : start + len(y)] for each, y in pairs]

    @property
    def cleaned(self) -> list[Array]:
        """The traces without their noise."""
        wavelet, offset = self.estimate.wavelet, self.estimate.offset
        baselines = 0 * self.section.means if offset is None else self.section.means + offset
        pairs = zip(self.shocked.means, baselines, strict=True)
        return [np.convolve(mean, wavelet, "valid") + baseline for mean, baseline in pairs]

    def carried(self, section: Section, threads: Threads) -> "Fit":
        found = shocked(section, self.estimate, threads, self.doubt)
        earlier = self.earlier or self.section
        return dataclasses.replace(self, section=section, shocked=found, earlier=earlier)

    def misfits(self) -> Iterator[Caution]:
        """Yield the signs that the parameters do not describe these traces."""
        section, estimate = self.section, self.estimate
        if section.has_baseline and estimate.offset is None:
            yield Caution(
                SpecificationWarning,
                "These traces are not centred on zero, but the fit has no baseline, so their "
                "shocks are distorted. Take out their means, or fit them afresh.",
            )
        parts = zip(section.values, self.cleaned, section.live, strict=True)
        total = sum(np.sum(((y - clean)[live] / estimate.noise) ** 2) for y, clean, live in parts)
        whole = sum(np.sum((trace.y / estimate.noise) ** 2) for trace in section.traces(True))
        if total > max(MISFIT**2 * section.count, VISIBLE**2 * whole):
            yield Caution(
                SpecificationWarning,
                f"The residuals are {math.sqrt(total / section.count):.0f} times the noise, so the "
                "shocks do not explain these traces. Check the wavelet, and the traces' units.",
            )


def shocked(section: Section, estimate: Estimate, threads: Threads, doubt: float = 0.0) -> Shocked:
    """Return the posterior; its spread allows for a relative ``doubt`` in the noise's variance."""
    traces, setting = section.traces(estimate.offset is not None), estimate.setting

    def one(k: int) -> Posterior:
        found = posterior(trace := traces[k].scaled(estimate.noise), setting, estimate.colour)
        if doubt > DOUBTFUL_NOISE:
            noisier = setting._replace(noise=math.sqrt(1 + doubt))
            found = found._replace(variance=posterior(trace, noisier, estimate.colour).variance)
        return found._replace(terms=found.terms.sum(keepdims=True) * bool(len(trace.runs)))

    parts = in_batches(one, traces, threads)
    return Shocked(
        float(sum(part.terms[0] for part in parts)) - section.count * math.log(estimate.noise),
        math.sqrt(sum(part.error**2 for part in parts)),
        [estimate.sigma * part.mean for part in parts],
        [estimate.sigma * np.sqrt(part.variance) for part in parts],
    )


def fitted(section: Section, request: Request, most: int, threads: Threads) -> Fit:
    traces = [trace for trace in section.traces(section.has_baseline) if len(trace.runs)]
    largest = max(np.abs(trace.y).max() for trace in traces)
    unit = largest * math.sqrt(sum(np.sum((t.y / largest) ** 2) for t in traces) / section.count)
    problem = Problem(
        [trace.scaled(unit) for trace in traces],
        request.shocks,
        request.given,
        WHITE if request.colour is None else request.colour,
        section.has_baseline,
        threads,
        section.weight,
    )
    attempt = _attempt(section, problem, request, unit, most)
    if search.may_have_strayed(problem, attempt.rivals[0].peak):
        other = dataclasses.replace(problem, shocks=TWO_NORMALS, given=True)
        afresh = _attempt(section, other, request, unit, most)
        # A climb's own values lag too far behind to compare, so the settled ones are used.
        if search.sparse_wins(problem, TWO_NORMALS, afresh.found.llf - attempt.found.llf):
            attempt = afresh
    (rivals, estimate, doubt, found), one_sided = attempt, False
    best = rivals[0].peak
    if request.wavelet is None and (lead := _lead(found.means)):
        one_sided = True
        estimate = estimate._replace(wavelet=lead * estimate.wavelet)
        found = found._replace(means=[lead * mean for mean in found.means])
    turned = [rival.peak for rival in rivals if rival.peak.family.name == "constant"]
    count = len(best.own) + 1 + section.has_baseline + best.shocks.count
    return Fit(
        section,
        request,
        estimate,
        found,
        {rival.peak.family.name: rival.evidence for rival in rivals},
        _rotations(turned[0], unit) if turned and isinstance(request.phase, str) else None,
        count,
        one_sided,
        {"converged": best.converged, "iterations": best.iterations},
        _cautions(best),
        doubt,
        best.least_noise > LEAST_NOISE,
    )


class Attempt(NamedTuple):
    """A whole search, and the posterior at its best."""

    rivals: list[search.Rival]
    estimate: Estimate
    doubt: float
    found: Shocked


def _attempt(
    section: Section, problem: Problem, request: Request, unit: float, most: int
) -> Attempt:
    rivals = _searched(problem, request, most)
    estimate = _estimate(rivals[0].peak, request, unit, section.has_baseline)
    doubt = _doubt_in_noise(rivals[0].peak, problem.count)
    return Attempt(rivals, estimate, doubt, shocked(section, estimate, problem.threads, doubt))


def _searched(problem: Problem, request: Request, most: int) -> list[search.Rival]:
    may_colour = request.colour is None
    if (wavelet := request.wavelet) is not None:
        peak = search.known(problem, wavelet / np.abs(wavelet).max(), may_colour, most)
        return [search.Rival(peak, 0.0)]
    phase = request.phase if isinstance(request.phase, str) else math.radians(request.phase)
    return search.blind(problem, request.length, phase, may_colour, most)


def _estimate(peak: Peak, request: Request, unit: float, has_baseline: bool) -> Estimate:
    colour = peak.colour
    if isinstance(peak.family, Known):
        assert request.wavelet is not None
        wavelet = request.wavelet
        gain = math.exp(peak.own[0]) / np.abs(wavelet).max()
        colour = np.convolve(colour, np.r_[1.0, peak.own[1:]])
    else:
        taps = peak.wavelet
        wavelet, gain = taps / np.abs(taps).max(), np.abs(taps).max()
        # A given phase sets the sign too.
        if isinstance(request.phase, str):
            wavelet *= np.sign(max(wavelet, key=abs))
    offset = float(unit * peak.rest[1]) if has_baseline else None
    shapes = peak.shocks.shapes(peak.rest[2:])
    return Estimate(
        wavelet, colour, offset, float(unit * gain), unit * peak.noise, peak.shocks, shapes
    )


def _doubt_in_noise(peak: Peak, count: float) -> float:
    """Return the relative standard error of the noise's variance, by Whittle's likelihood.

    The gain is unknown too. Sparse spikes show the noise between them, so they leave no doubt.
    """
    taps = peak.setting().taps
    power = np.abs(np.fft.rfft(taps, 2 * len(frequencies(len(taps))) - 2)) ** 2
    typical = math.exp(peak.components.weights @ np.log(peak.components.variances))
    shares = peak.noise**2 / (peak.noise**2 + typical * power)
    return min(1 / math.sqrt(max(0.5 * count * shares.var(), 1e-12)), MOST_DOUBT)


def _lead(means: list[Array]) -> int:
    """Return the sign that one-sided shocks have, or 0."""
    values = np.concatenate(means)
    values /= np.abs(values).max() or 1.0
    signs = np.sign(values[np.abs(values) > LARGE * math.sqrt(np.mean(values**2))])
    clear = abs(signs.sum()) > max(ONE_SIDED * math.sqrt(len(signs)), len(signs) / 2)
    return int(np.sign(signs.sum()) * clear)


def _rotations(peak: Peak, unit: float) -> Rotations:
    taps = peak.setting(peak.family.taps(np.r_[peak.own[:-1], 0.0])[0]).taps / peak.noise
    angle = folded(math.degrees(peak.own[-1]))
    shocks = peak.components if isinstance(peak.shocks, Sparse) else BROAD
    return Rotations(angle, taps, unit * peak.noise, peak.rest[1] / peak.noise, *shocks)


def _cautions(peak: Peak) -> tuple[Caution, ...]:
    if peak.converged:
        return ()
    message = (
        f"The search had not converged after {peak.iterations} steps, so the estimates may not be "
        "a maximum. Raise maxiter."
    )
    return (Caution(ConvergenceWarning, message),)
