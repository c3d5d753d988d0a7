"""From a section to a finished deconvolution: by a search, or at given parameters."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma._warnings import Caution, ConvergenceWarning
from ngma.core.threads import ALONE, Threads
from . import conditions, criteria, search, starts
from .ascent import TraceProblem, WaveletFit
from .conditions import Judged
from .estimate import Conditioned, Deconvolver, Options, SectionPosterior, TraceParameters
from .fit import TraceFit
from .likelihood import Setting
from .noise import coefficients
from .phase import ConstantPhaseFit, folded
from .rotation import BROAD
from .section import Section
from .shocks import TWO_NORMALS, Sparse
from .wavelets import ConstantPhase, Family, Known, cosine_prior, frequencies

LARGE = 2.0  # shocks beyond this many times their root mean square show their sign
ONE_SIDED = 3.0  # they are one-sided if one sign leads by this many standard errors
MOST_NOISE_ERROR = 3.0  # beyond this share the noise is all but unknown, and its prior bounds it
SEARCHES = 3  # the search is run again, up to this many times in all, while conditions change
MATERIAL = 0.02  # by this much in log-likelihood for each value
RESTORED = 25.0  # a trace that gets back samples which were set aside counts as this much change
MOST_STEPS = 200  # of the ascent that finds the constant phase of given taps


class SearchResult(NamedTuple):
    """A whole search in some ``unit``, and each trace under its best."""

    problem: TraceProblem
    unit: float
    rivals: list[search.FamilyFit]
    deconvolver: Deconvolver
    judged: list[Judged]

    @property
    def llf(self) -> float:
        count, noise = self.deconvolver.section.count, self.deconvolver.estimate.noise
        return sum(each.llf for each in self.judged) - count * math.log(noise)

    def differs_from(self, used: list[conditions.Condition]) -> bool:
        """Test whether the traces' conditions have changed enough to move the estimates."""
        pairs = zip(self.judged, self.deconvolver.under(self.judged, used), strict=True)
        change = sum(abs(new.llf - old.llf) for new, old in pairs)
        # A true value that the search went without may have been its largest shock.
        judged = zip(used, self.judged, strict=True)
        change += RESTORED * sum(
            len(np.setdiff1d(a.aside, b.condition.aside)) > 0 for a, b in judged
        )
        return change > MATERIAL * self.deconvolver.section.count


def fitted(section: Section, request: Options, most: int, threads: Threads) -> TraceFit:
    records = section.records(section.has_baseline, request.robust)
    used = [conditions.Condition()] * len(records)
    if request.robust:
        used = conditions.guessed(records, request.length, request.noise is None)
    for left in reversed(range(SEARCHES)):
        result = _best_search(
            Conditioned(section, used, section.has_baseline), request, most, threads
        )
        if not left or not result.differs_from(used):
            break
        used = result.deconvolver.recentred(result.judged)
    best, estimate = result.rivals[0].candidate, result.deconvolver.estimate
    noise_error = _noise_error(estimate.setting, request, result.problem.count)
    found = result.deconvolver.posterior(result.judged, noise_error)
    lead = _lead(found.means) if request.wavelet is None else 0
    if lead:
        estimate = estimate._replace(wavelet=lead * estimate.wavelet)
        found = found._replace(means=[lead * mean for mean in found.means])
    turned = [each.candidate for each in result.rivals if each.candidate.family.name == "constant"]
    return TraceFit(
        section,
        request,
        estimate,
        found,
        {rival.candidate.family.name: rival.evidence for rival in result.rivals},
        _rotations(turned[0], result.unit) if turned and isinstance(request.phase, str) else None,
        _count(len(best.own), request, estimate),
        bool(lead),
        {"converged": best.converged, "iterations": best.iterations},
        _cautions(best),
        noise_error,
        _turn(best.family, best.own),
    )


def posterior_at(
    section: Section, request: Options, estimate: TraceParameters, noise_error: float = 0.0
) -> SectionPosterior:
    deconvolver = Deconvolver(section, request, estimate, ALONE, section.several)
    # The median trace is held at the estimate, or the traces' own levels would overrule it.
    found = deconvolver.judged()
    return deconvolver.posterior(
        deconvolver.under(found, deconvolver.recentred(found)), noise_error
    )


def smoothed(section: Section, request: Options, estimate: TraceParameters) -> TraceFit:
    """Return what a fit would have given, had it ended at the estimate."""
    noise_error = _noise_error(estimate.setting, request, section.weight * section.count)
    found = posterior_at(section, request, estimate, noise_error)
    fit = TraceFit(section, request, estimate, found, {"given": 0.0}, noise_error=noise_error)
    if request.wavelet is not None:
        lags = (len(estimate.colour) - 1) * (request.colour is None)
        return dataclasses.replace(fit, count=_count(1 + lags, request, estimate))
    member = criteria.recognised(estimate.wavelet, request.phase)
    taps = len(member.own) if member else request.length
    if request.phase != "auto":
        smooth = len(cosine_prior(request.length)) + (request.phase == "constant")
        taps = request.length if request.phase == "free" else smooth
    turned = member if member and isinstance(member.family, ConstantPhase) else None
    return dataclasses.replace(
        fit,
        count=_count(taps, request, estimate),
        turn=_turn(*turned) if turned else None,
        rotations=_given_rotations(fit, turned) if isinstance(request.phase, str) else None,
    )


def _given_rotations(fit: TraceFit, member: criteria.Member | None) -> ConstantPhaseFit:
    """Return the given wavelet's constant phase, or if it has none, the best one for the traces."""
    estimate, setting, length = fit.estimate, fit.estimate.setting, fit.request.length
    if member:
        flat = member.family.taps(np.r_[member.own[:-1], 0.0])[0]
        taps = np.convolve(flat, estimate.colour) * estimate.sigma / estimate.noise
        shocks = setting.shocks if isinstance(estimate.shocks, Sparse) else BROAD
        angle = folded(math.degrees(member.own[-1]))
        rho = setting.noise.rho
        return ConstantPhaseFit(angle, taps, estimate.noise, setting.level, *shocks, rho)
    problem, unit = fit.conditioned.problem(fit.request._replace(noise_ar=estimate.noise_ar), ALONE)
    spectrum = starts.spectrum((small := problem.sampled()).traces, length)
    noise = search.floor_noise(small, spectrum, search.NOISE_SHARES["constant"])
    start = search.constant_start(small, spectrum, length, "constant", noise)
    return _rotations(small.ascended(start, MOST_STEPS), unit)


def _turn(family: Family, own: Array) -> float | None:
    return family.turn(own) if isinstance(family, ConstantPhase) else None


def _count(in_wavelet: int, request: Options, estimate: TraceParameters) -> int:
    """The traces' own levels have paid for themselves in the log-likelihood."""
    in_noise = (request.noise is None) + len(estimate.noise_ar) * (request.noise_ar is None)
    return in_wavelet + in_noise + (estimate.offset is not None) + estimate.shocks.count


def _best_search(
    source: Conditioned, request: Options, most: int, threads: Threads
) -> SearchResult:
    problem, unit = source.problem(request, threads)
    found = _searched(source.section, problem, request, unit, most)
    if search.may_have_strayed(problem, found.rivals[0].candidate):
        other = dataclasses.replace(problem, shocks=TWO_NORMALS, given=True)
        afresh = _searched(source.section, other, request, unit, most)
        # An ascent's own values lag too far behind to compare, so the settled ones are used.
        if search.sparse_wins(problem, TWO_NORMALS, afresh.llf - found.llf):
            return afresh
    return found


def _searched(
    section: Section, problem: TraceProblem, request: Options, unit: float, most: int
) -> SearchResult:
    may_colour = request.colour is None
    if (wavelet := request.wavelet) is not None:
        fit = search.known(problem, wavelet / np.abs(wavelet).max(), may_colour, most)
        rivals = [search.FamilyFit(fit, 0.0)]
    else:
        phase = request.phase if isinstance(request.phase, str) else math.radians(request.phase)
        rivals = search.blind(problem, request.length, phase, may_colour, most)
    estimate = _estimate(rivals[0].candidate, request, unit, section.has_baseline)
    deconvolver = Deconvolver(section, request, estimate, problem.threads, section.several)
    return SearchResult(problem, unit, rivals, deconvolver, deconvolver.judged())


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
    offset = float(unit * fit.level) if has_baseline else None
    noise = request.noise or unit * fit.noise.sd
    ar = coefficients(fit.noise.rho) if request.noise_ar is None else request.noise_ar
    sigma, dither = float(unit * gain), unit * fit.dither
    return TraceParameters(
        wavelet, colour, offset, sigma, noise, fit.shocks, fit.shapes, ar, dither
    )


def _noise_error(setting: Setting, request: Options, count: float) -> float:
    """Return the relative standard error of the noise's variance, by Whittle's likelihood.

    The gain is unknown too. Sparse spikes show the noise between them, so they leave no doubt.
    """
    if request.noise is not None:
        return 0.0
    size = 2 * len(frequencies(len(setting.taps))) - 2
    power, noise = np.abs(np.fft.rfft(setting.taps, size)) ** 2, setting.noise.spectrum(size)
    typical = math.exp(setting.shocks.weights @ np.log(setting.shocks.variances))
    shares = noise / (noise + typical * power)
    return min(1 / math.sqrt(max(0.5 * count * shares.var(), 1e-12)), MOST_NOISE_ERROR)


def _lead(means: list[Array]) -> int:
    """Return the sign that one-sided shocks have, or 0."""
    values = np.concatenate(means)
    values /= np.abs(values).max() or 1.0
    signs = np.sign(values[np.abs(values) > LARGE * math.sqrt(np.mean(values**2))])
    clear = abs(signs.sum()) > max(ONE_SIDED * math.sqrt(len(signs)), len(signs) / 2)
    return int(np.sign(signs.sum()) * clear)


def _rotations(fit: WaveletFit, unit: float) -> ConstantPhaseFit:
    (sd, rho), angle = fit.noise, folded(math.degrees(fit.own[-1]))
    taps = fit.setting(fit.family.taps(np.r_[fit.own[:-1], 0.0])[0]).taps / sd
    shocks = fit.components if isinstance(fit.shocks, Sparse) else BROAD
    return ConstantPhaseFit(angle, taps, unit * sd, fit.level / sd, *shocks, rho)


def _cautions(fit: WaveletFit) -> tuple[Caution, ...]:
    if fit.converged:
        return ()
    message = (
        f"The search had not converged after {fit.iterations} steps, so the estimates may "
        "not be a maximum. Raise maxiter."
    )
    return (Caution(ConvergenceWarning, message),)
