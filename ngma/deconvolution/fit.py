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
from .ascent import LEAST_NOISE, TraceProblem, WaveletFit
from .likelihood import Setting, TracePosterior, in_batches, posterior
from .phase import ConstantPhaseFit, block_curves, confidence_set, folded
from .rotation import BROAD
from .section import Section
from .shocks import TWO_NORMALS, MixtureFamily, Sparse
from .wavelets import WHITE, Known, frequencies, phase_at_peak

LARGE = 2.0  # shocks beyond this many times their root mean square show their sign
ONE_SIDED = 3.0  # they are one-sided if one sign leads by this many standard errors
UNCERTAIN_NOISE = 0.15  # a relative error in the noise beyond this widens the shocks' bands
MOST_NOISE_ERROR = 3.0  # beyond this share the noise is all but unknown, and its prior bounds it
MISFIT = 3.0  # residuals are under the noise in size, so this many times it is a failure
VISIBLE = 0.05  # unless they are under this share of the traces


class Options(NamedTuple):
    """The arguments. Unless ``given``, the ``shocks`` are only the first that are tried."""

    length: int
    wavelet: Array | None
    phase: str | float
    shocks: MixtureFamily
    given: bool
    colour: Array | None
    dt: float | None


class TraceParameters(NamedTuple):
    """The parameters, in the data's units. With an ``offset``, each trace's mean is taken out."""

    wavelet: Array
    colour: Array
    offset: float | None
    sigma: float
    noise: float
    shocks: MixtureFamily
    shapes: Array

    @property
    def setting(self) -> Setting:
        """In units of the noise."""
        taps = np.convolve(self.wavelet, self.colour) * (self.sigma / self.noise)
        level = (self.offset or 0.0) / self.noise
        return Setting(taps, 1.0, level, self.shocks.components(self.shapes))


class SectionPosterior(NamedTuple):
    """The log-likelihood, its error, and each trace's shocks, from before it to after it."""

    llf: float
    error: float
    means: list[Array]
    sds: list[Array]


@dataclasses.dataclass(frozen=True, eq=False)
class TraceFit:
    """A finished deconvolution of a section, which the results read.

    ``evidence`` has each family's, less the chosen one's, which is first. ``count`` is the number
    of parameters that were estimated, and ``noise_error`` is as in `shocked`. If the estimates were
    carried to these traces, the ``earlier`` ones gave them.
    """

    section: Section
    request: Options
    estimate: TraceParameters
    shocked: SectionPosterior
    evidence: dict[str, float]
    rotations: ConstantPhaseFit | None = None
    count: int = 0
    one_sided: bool = False
    retvals: dict[str, int] = dataclasses.field(default_factory=dict)
    cautions: tuple[Caution, ...] = ()
    noise_error: float = 0.0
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

    def carried(self, section: Section, threads: Threads) -> "TraceFit":
        found = shocked(section, self.estimate, threads, self.noise_error)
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


def shocked(
    section: Section, estimate: TraceParameters, threads: Threads, noise_error: float = 0.0
) -> SectionPosterior:
    """Return the posterior; its spread allows for a relative error in the noise's variance."""
    traces, setting = section.traces(estimate.offset is not None), estimate.setting

    def one(k: int) -> TracePosterior:
        found = posterior(trace := traces[k].scaled(estimate.noise), setting, estimate.colour)
        if noise_error > UNCERTAIN_NOISE:
            noisier = setting._replace(noise=math.sqrt(1 + noise_error))
            found = found._replace(variance=posterior(trace, noisier, estimate.colour).variance)
        return found._replace(terms=found.terms.sum(keepdims=True) * bool(len(trace.runs)))

    parts = in_batches(one, traces, threads)
    return SectionPosterior(
        float(sum(part.terms[0] for part in parts)) - section.count * math.log(estimate.noise),
        math.sqrt(sum(part.error**2 for part in parts)),
        [estimate.sigma * part.mean for part in parts],
        [estimate.sigma * np.sqrt(part.variance) for part in parts],
    )


def fitted(section: Section, request: Options, most: int, threads: Threads) -> TraceFit:
    traces = [trace for trace in section.traces(section.has_baseline) if len(trace.runs)]
    largest = max(np.abs(trace.y).max() for trace in traces)
    unit = largest * math.sqrt(sum(np.sum((t.y / largest) ** 2) for t in traces) / section.count)
    scaled = [trace.scaled(unit) for trace in traces]
    colour = WHITE if request.colour is None else request.colour
    problem = TraceProblem(
        scaled, request.shocks, request.given, colour, section.has_baseline, threads, section.weight
    )
    attempt = _attempt(section, problem, request, unit, most)
    if search.may_have_strayed(problem, attempt.rivals[0].candidate):
        other = dataclasses.replace(problem, shocks=TWO_NORMALS, given=True)
        afresh = _attempt(section, other, request, unit, most)
        # An ascent's own values lag too far behind to compare, so the settled ones are used.
        if search.sparse_wins(problem, TWO_NORMALS, afresh.found.llf - attempt.found.llf):
            attempt = afresh
    (rivals, estimate, noise_error, found), one_sided = attempt, False
    best = rivals[0].candidate
    if request.wavelet is None and (lead := _lead(found.means)):
        one_sided = True
        estimate = estimate._replace(wavelet=lead * estimate.wavelet)
        found = found._replace(means=[lead * mean for mean in found.means])
    turned = [rival.candidate for rival in rivals if rival.candidate.family.name == "constant"]
    count = len(best.own) + 1 + section.has_baseline + best.shocks.count
    return TraceFit(
        section,
        request,
        estimate,
        found,
        {rival.candidate.family.name: rival.evidence for rival in rivals},
        _rotations(turned[0], unit) if turned and isinstance(request.phase, str) else None,
        count,
        one_sided,
        {"converged": best.converged, "iterations": best.iterations},
        _cautions(best),
        noise_error,
        best.least_noise > LEAST_NOISE,
    )


class SearchResult(NamedTuple):
    """A whole search, and the posterior at its best."""

    rivals: list[search.FamilyFit]
    estimate: TraceParameters
    noise_error: float
    found: SectionPosterior


def _attempt(
    section: Section, problem: TraceProblem, request: Options, unit: float, most: int
) -> SearchResult:
    rivals = _searched(problem, request, most)
    estimate = _estimate(rivals[0].candidate, request, unit, section.has_baseline)
    noise_error = _noise_error(rivals[0].candidate, problem.count)
    return SearchResult(
        rivals, estimate, noise_error, shocked(section, estimate, problem.threads, noise_error)
    )


def _searched(problem: TraceProblem, request: Options, most: int) -> list[search.FamilyFit]:
    may_colour = request.colour is None
    if (wavelet := request.wavelet) is not None:
        fit = search.known(problem, wavelet / np.abs(wavelet).max(), may_colour, most)
        return [search.FamilyFit(fit, 0.0)]
    phase = request.phase if isinstance(request.phase, str) else math.radians(request.phase)
    return search.blind(problem, request.length, phase, may_colour, most)


def _estimate(
    fit: WaveletFit, request: Options, unit: float, has_baseline: bool
) -> TraceParameters:
    colour = fit.colour
    if isinstance(fit.family, Known):
        assert request.wavelet is not None
        wavelet = request.wavelet
        gain = math.exp(fit.own[0]) / np.abs(wavelet).max()
        colour = np.convolve(colour, np.r_[1.0, fit.own[1:]])
    else:
        taps = fit.wavelet
        wavelet, gain = taps / np.abs(taps).max(), np.abs(taps).max()
        # A given phase sets the sign too.
        if isinstance(request.phase, str):
            wavelet *= np.sign(max(wavelet, key=abs))
    offset = float(unit * fit.rest[1]) if has_baseline else None
    shapes = fit.shocks.shapes(fit.rest[2:])
    return TraceParameters(
        wavelet, colour, offset, float(unit * gain), unit * fit.noise, fit.shocks, shapes
    )


def _noise_error(fit: WaveletFit, count: float) -> float:
    """Return the relative standard error of the noise's variance, by Whittle's likelihood.

    The gain is unknown too. Sparse spikes show the noise between them, so they leave no doubt.
    """
    taps = fit.setting().taps
    power = np.abs(np.fft.rfft(taps, 2 * len(frequencies(len(taps))) - 2)) ** 2
    typical = math.exp(fit.components.weights @ np.log(fit.components.variances))
    shares = fit.noise**2 / (fit.noise**2 + typical * power)
    return min(1 / math.sqrt(max(0.5 * count * shares.var(), 1e-12)), MOST_NOISE_ERROR)


def _lead(means: list[Array]) -> int:
    """Return the sign that one-sided shocks have, or 0."""
    values = np.concatenate(means)
    values /= np.abs(values).max() or 1.0
    signs = np.sign(values[np.abs(values) > LARGE * math.sqrt(np.mean(values**2))])
    clear = abs(signs.sum()) > max(ONE_SIDED * math.sqrt(len(signs)), len(signs) / 2)
    return int(np.sign(signs.sum()) * clear)


def _rotations(fit: WaveletFit, unit: float) -> ConstantPhaseFit:
    taps = fit.setting(fit.family.taps(np.r_[fit.own[:-1], 0.0])[0]).taps / fit.noise
    angle = folded(math.degrees(fit.own[-1]))
    shocks = fit.components if isinstance(fit.shocks, Sparse) else BROAD
    return ConstantPhaseFit(angle, taps, unit * fit.noise, fit.rest[1] / fit.noise, *shocks)


def _cautions(fit: WaveletFit) -> tuple[Caution, ...]:
    if fit.converged:
        return ()
    message = (
        f"The search had not converged after {fit.iterations} steps, so the estimates may "
        "not be a maximum. Raise maxiter."
    )
    return (Caution(ConvergenceWarning, message),)
