"""One fit, from a sample to the best parameters of each structure."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._warnings import Caution, ConvergenceWarning
from ..likelihoods import Likelihood, Parameters, Sample, Settings, Split
from . import propose
from .climber import FINAL, Climber, Peak
from .constrained import ConstrainedClimber
from .polish import polish
from .screen import Shortlist
from .standardize import standardize
from .threads import ALONE, Threads

# Peaks tie within two Monte Carlo errors, but always within the first figure and never beyond
# the second.
TIE = 1e-3, 1e-2
# The printed objective has run away once the ratio of e to the shock grows this many times.
RUNAWAY = 100.0
# A scale under this multiple of its floor has stopped there.
AT_FLOOR = 1.2


@dataclasses.dataclass(frozen=True)
class Request:
    """What to fit, and how. ``fixed`` is NaN where a parameter is free."""

    kind: type[Likelihood]
    climber: type[Climber]
    sample: Sample
    layout: Parameters
    allowed: tuple[Split, ...]
    settings: Settings
    fixed: Array
    starts: tuple[Array, ...] = ()
    breadth: int = 1
    maxiter: int | None = None


class Rival(NamedTuple):
    """The best fit of one structure."""

    split: Split
    value: float
    params: Array


class Estimate(NamedTuple):
    """The chosen fit is the first of the rivals."""

    rivals: list[Rival]
    retvals: dict[str, Any]
    cautions: list[Caution]


def estimate(request: Request, threads: Threads = ALONE) -> Estimate:
    """Search every allowed structure: propose starts, screen them, polish the best, and rank."""
    reduced, allowed, breadth = Reduced(request), request.allowed, request.breadth
    normalized = dataclasses.replace(request.settings, normalize=True)
    climber = reduced.climber(normalized)
    shortlist = Shortlist(climber, threads)
    shortlist.screen([[climber.start_at(reduced.inward(params)) for params in request.starts]])
    if breadth and isinstance(climber, ConstrainedClimber):
        loose = Shortlist(reduced.free_climber(normalized), threads)
        shortlist.screen(propose.constrained(climber, loose, allowed, breadth))
    elif breadth:
        shortlist.screen(propose.unconstrained(shortlist, allowed, breadth))
    peaks = rank(polish(shortlist, allowed, max(breadth, 1)), request.layout.period)
    cautions: list[Caution] = []
    if not request.settings.normalize:
        climber = reduced.climber(request.settings)
        peaks, cautions = _printed(climber, peaks[0])
    return reduced.report(climber, peaks, cautions or list(_doubts(reduced, climber, peaks[0])))


def rank(peaks: list[Peak], period: int) -> list[Peak]:
    """Stage 4: sort the peaks, giving a tie to the one with the fewest roots inside the circle."""
    if not peaks:
        raise ValueError(
            "the likelihood must be finite somewhere in the allowed structures; no start "
            "gave a finite value. Check that any fixed parameters fit those structures, and "
            "difference the series in place of fixing an AR unit root."
        )
    top, *_ = peaks = sorted(peaks, key=lambda peak: -peak.value)
    tied = [
        p for p in peaks if top.value - p.value <= np.clip(2 * math.hypot(top.error, p.error), *TIE)
    ]
    chosen = min(tied, key=lambda peak: sum(peak.split.inside(period)))
    return [chosen, *(peak for peak in peaks if peak is not chosen)]


class Reduced:
    """A request in standard units, with any fixed regression coefficients and shapes taken out."""

    def __init__(self, request: Request) -> None:
        self.request, full, fixed = request, request.layout, request.fixed
        self.kept = np.isnan(fixed)
        self.kept[full.k_mean : full.sigma_at + 1] = True
        self.layout, sample, free = full, request.sample, self.kept[: full.k_mean]
        if not self.kept.all():
            shapes = zip(full.dist.free, fixed[full.sigma_at + 1 :], strict=True)
            given = {shape.name: value for shape, value in shapes if not math.isnan(value)}
            names = tuple(name for name, keep in zip(full.mean_names, free, strict=True) if keep)
            dist = dataclasses.replace(full.dist, **given)
            self.layout = dataclasses.replace(full, mean_names=names, dist=dist)
            y = sample.y - fixed[: full.k_mean][~free] @ sample.design[~free]
            sample = dataclasses.replace(sample, y=y, design=sample.design[free])
        self.units = standardize(sample, self.layout.mean_names, self.layout.dist)
        self.fixed = fixed[self.kept]
        self.fixed[self.layout.sigma_at] /= self.units.unit

    def free_climber(self, settings: Settings) -> Climber:
        """Return a climber that ignores skipped lags, and fixed coefficients or ``sigma``."""
        request, layout, dist = self.request, self.layout, self.layout.dist
        likelihood = request.kind(self.units.sample, dist, layout.period, settings, dist.free, True)
        return request.climber(likelihood, layout, request.maxiter)

    def climber(self, settings: Settings) -> Climber:
        request, layout, sample = self.request, self.layout, self.units.sample
        if not layout.skips_lags and np.isnan(self.fixed).all():
            return self.free_climber(settings)
        dist = layout.dist.fixing([shape.from_angle(0.0) for shape in layout.dist.free])
        raw = dataclasses.replace(sample, floor=0.0)
        likelihood = request.kind(raw, dist, layout.period, settings, layout.dist.free, False)
        return ConstrainedClimber(likelihood, layout, request.maxiter, self.fixed, sample.floor)

    def inward(self, params: Array) -> Array:
        """Return the users' vector in these terms."""
        k, params = self.layout.k_mean, params[self.kept]
        params[:k] = self.units.coordinates(params[:k])
        params[self.layout.sigma_at] /= self.units.unit
        return params

    def outward(self, params: Array) -> Array:
        """Invert `inward`."""
        k, params, result = self.layout.k_mean, params.copy(), self.request.fixed.copy()
        params[:k] = self.units.beta(params[:k])
        params[self.layout.sigma_at] *= self.units.unit
        result[self.kept] = np.where(np.isnan(self.fixed), params, result[self.kept])
        return result

    def report(self, climber: Climber, peaks: list[Peak], cautions: list[Caution]) -> Estimate:
        """Return the peaks in the data's units."""
        best, unit, in_units = peaks[0], self.units.unit, climber.likelihood.in_units
        retvals: dict[str, Any] = {"converged": best.converged, "iterations": best.iterations}
        if best.trace:
            retvals["trace"] = np.array([self.outward(step.params) for step in best.trace])
            retvals["trace_llf"] = np.array([in_units(best.split, s.llf, unit) for s in best.trace])
            retvals["ess"] = np.array([step.effective for step in best.trace])
        rivals = [
            Rival(p.split, in_units(p.split, p.value, unit), self.outward(climber.params(p)))
            for p in peaks
        ]
        return Estimate(rivals, retvals, cautions)


def _printed(climber: Climber, start: Peak) -> tuple[list[Peak], list[Caution]]:
    """Climb the papers' unnormalised objective, which may run off to infinity."""
    peak = climber.polish(start, FINAL)
    before, after = (climber.layout.process(climber.params(p)).gain for p in (start, peak))
    if abs(after) < RUNAWAY * abs(before):
        return [peak], []
    peak.converged = False
    message = (
        "The unnormalised objective has no maximum near this estimate, and the climb ran "
        "towards infinite coefficients. Fit with normalize=True."
    )
    return [peak], [Caution(ConvergenceWarning, message)]


def _doubts(reduced: Reduced, climber: Climber, best: Peak) -> Iterator[Caution]:
    if not best.converged:
        yield Caution(
            ConvergenceWarning,
            f"The optimiser had not converged after {best.iterations} iterations, so the "
            "estimate may not be a maximum. Raise maxiter, or lower the order.",
        )
    free = math.isnan(reduced.fixed[reduced.layout.sigma_at])
    if free and climber.scale(best) < AT_FLOOR * reduced.units.sample.floor:
        yield Caution(
            ConvergenceWarning,
            "The scale stopped at the least value that these data can support: many values "
            "are tied or fitted exactly, and the likelihood has no maximum below it. Use "
            "dist='laplace' or a smaller model, or treat the data as discrete.",
        )
