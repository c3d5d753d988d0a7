"""One fit, from a sample to the best parameters of each structure."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import polynomials as poly
from .._checks import Array
from .._warnings import Caution, ConvergenceWarning
from ..likelihoods.base import Likelihood, Settings
from ..likelihoods.kurtosis import Kurtosis
from ..likelihoods.parameters import Parameters
from ..likelihoods.process import Process, Split, inside_counts
from ..likelihoods.sample import Sample
from . import starts
from .baseline import KurtosisClimber
from .climb import FINAL, Climber, Peak
from .constrained import ConstrainedClimber
from .em import EMClimber
from .pool import Pool
from .refine import FEWEST_GAPS, refine
from .search import search, search_minimum_phase
from .standardize import Standardized, standardize
from .team import Team


@dataclasses.dataclass(frozen=True)
class Request:
    """What to fit, and how. ``fixed`` is NaN where a parameter is free."""

    kind: type[Likelihood]
    sample: Sample
    layout: Parameters
    allowed: list[Split]
    settings: Settings
    fixed: Array
    starts: tuple[Array, ...] = ()
    breadth: int = 1
    maxiter: int | None = None
    plain_em: bool = False
    threads: int = 1
    tick: Callable[[], object] | None = None


class Rival(NamedTuple):
    """The best fit of one structure."""

    noncausal: int
    noninvertible: int
    value: float
    params: Array


class Estimate(NamedTuple):
    """The chosen fit is the first of the rivals."""

    rivals: list[Rival]
    retvals: dict[str, Any]
    cautions: list[Caution]


def estimate(request: Request) -> Estimate:
    """Search every allowed structure."""
    return _Fit(request).run()


class _Fit:
    """Fixed regression coefficients and shapes are taken out of the problem before the search."""

    def __init__(self, request: Request) -> None:
        self.request, full, fixed = request, request.layout, request.fixed
        self.kept = np.isnan(fixed)
        self.kept[full.k_mean : full.sigma_at + 1] = True
        free = self.kept[: full.k_mean]
        shapes = zip(full.dist.free, fixed[full.sigma_at + 1 :], strict=True)
        given = {shape.name: value for shape, value in shapes if not math.isnan(value)}
        self.layout, sample = full, request.sample
        if not self.kept.all():
            names = tuple(name for name, keep in zip(full.mean_names, free, strict=True) if keep)
            dist = dataclasses.replace(full.dist, **given)
            self.layout = dataclasses.replace(full, mean_names=names, dist=dist)
            y = sample.y - fixed[: full.k_mean][~free] @ sample.design[~free]
            sample = dataclasses.replace(sample, y=y, design=sample.design[free])
        self.units: Standardized = standardize(sample, self.layout.mean_names, self.layout.dist)
        self.fixed = fixed[self.kept]
        self.fixed[self.layout.sigma_at] /= self.units.unit
        self.constrained = self.layout.skips_lags or not np.isnan(self.fixed).all()

    def run(self) -> Estimate:
        request = self.request
        normalized = dataclasses.replace(request.settings, normalize=True)
        team = self._team(normalized, self.constrained)
        pool = Pool(team)
        if request.starts:
            pool.climb([self._given(team.lead, params) for params in request.starts])
        if request.breadth:
            self._search(pool, normalized)
        peaks = pool.polish(request.allowed, max(request.breadth, 1), self._hops())
        if not peaks:
            raise ValueError(
                "the likelihood must be finite somewhere in the allowed structures; no start "
                "gave a finite value. Check that any fixed parameters fit those structures, and "
                "difference the series in place of fixing an AR unit root."
            )
        if request.kind.simulated and len(request.sample.gaps) >= FEWEST_GAPS:
            peaks = self._refined(team, peaks)
        peaks = self._ranked(peaks)
        cautions: list[Caution] = []
        if not request.settings.normalize:
            team = self._team(request.settings, self.constrained)
            peaks, cautions = self._printed(team.lead, peaks[0])
        rivals = [self._rival(team.lead, peak) for peak in peaks]
        best = peaks[0]
        return Estimate(
            rivals, self._retvals(team.lead, best), cautions + self._doubts(team.lead, best)
        )

    def _team(self, settings: Settings, constrained: bool) -> Team:
        request, layout, sample = self.request, self.layout, self.units.sample

        def hire() -> Climber:
            if constrained:
                dist = layout.dist.fixing([s.from_angle(0.0) for s in layout.dist.free])
                raw = dataclasses.replace(sample, floor=0.0)
                likelihood = request.kind(
                    raw, dist, layout.period, settings, angles=False, free=layout.dist.free
                )
                return ConstrainedClimber(
                    likelihood, layout, request.maxiter, self.fixed, sample.floor
                )
            kind = KurtosisClimber if request.kind is Kurtosis else Climber
            likelihood = request.kind(sample, layout.dist, layout.period, settings)
            return (EMClimber if request.plain_em else kind)(likelihood, layout, request.maxiter)

        return Team(hire, request.threads, request.tick)

    def _search(self, pool: Pool, settings: Settings) -> None:
        request, lead = self.request, pool.team.lead
        if isinstance(lead, ConstrainedClimber):
            free = int(lead.free[lead.filters].sum())
            points = lead.scattered(request.breadth * min(4 ** min(free, 3), 32) if free else 0)
            if free > 1 and sum(self.layout.degrees) <= 2 * free + 2:
                loose = Pool(self._team(settings, False))
                self._search(loose, settings)
                peaks = [peak for peak in loose.ranked() if peak.split in request.allowed]
                for peak in peaks[: 8 * request.breadth]:
                    points.append(lead.begin(loose.team.lead.params(peak), True))
            pool.climb(point for point in points if point.split in request.allowed)
        elif self.layout.dist.gaussian and request.kind is not Kurtosis:
            search_minimum_phase(pool, request.breadth, True)
        else:
            if lead.high_order and len(request.allowed) < len(self.layout.splits()):
                # The way to a structure's best peak often leads through other structures.
                search(pool, self.layout.splits(), request.breadth)
            search(pool, request.allowed, request.breadth)

    def _hops(self) -> int:
        """Return the extra starts for a series so short that its likelihood is rugged."""
        request, size = self.request, sum(self.layout.degrees)
        plain = request.plain_em or request.kind is Kurtosis or self.constrained
        # With AR terms, every draw for a heavy-tailed density needs a long search for modes.
        dear = self.layout.orders[0] and not self.layout.dist.log_concave
        if plain or dear or self.layout.dist.gaussian or size > 8:
            return 0
        crowding = 200 * size**2 // request.sample.observed
        return min(max(request.breadth * crowding - 8, 0), 24 * request.breadth)

    def _refined(self, team: Team, peaks: list[Peak]) -> list[Peak]:
        top = max(peak.value for peak in peaks)
        close = [peak for peak in peaks if peak.value > top - 4 and self.request.maxiter != 0]
        return team.map(refine, close) + [peak for peak in peaks if peak not in close]

    def _given(self, lead: Climber, params: Array) -> Peak:
        """Return the start at the users' parameters."""
        layout, k = self.layout, self.layout.k_mean
        params = params[self.kept]
        params[:k] = self.units.coordinates(params[:k])
        params[layout.sigma_at] /= self.units.unit
        if isinstance(lead, ConstrainedClimber):
            return lead.begin(params, False)
        process = layout.process(params)
        shapes = [
            shape.to_angle(-value if shape.odd and process.gain < 0 else value)
            for shape, value in zip(layout.dist.free, layout.shapes(process), strict=True)
        ]
        angles = [starts.angles(factor, 1 - 1e-5) for factor in process.factors]
        scale = math.log(max(process.scale - self.units.sample.floor, 0.01 * process.scale))
        return Peak(process.split, np.concatenate([params[:k], *angles, [scale], shapes]))

    def _ranked(self, peaks: list[Peak]) -> list[Peak]:
        """Sort the peaks, giving a tie to the one with the fewest roots inside the circle."""
        peaks = sorted(peaks, key=lambda peak: -peak.value)
        top = peaks[0]
        tied = [
            peak
            for peak in peaks
            if top.value - peak.value <= min(max(2 * math.hypot(top.error, peak.error), 1e-3), 0.01)
        ]
        chosen = min(tied, key=lambda peak: sum(inside_counts(peak.split, self.layout.period)))
        return [chosen, *(peak for peak in peaks if peak is not chosen)]

    def _printed(self, lead: Climber, start: Peak) -> tuple[list[Peak], list[Caution]]:
        """Climb the papers' unnormalised objective, which may run off to infinity."""
        peak = lead.polish(start, FINAL)
        before, after = (self.layout.process(lead.params(p)).gain for p in (start, peak))
        if abs(after) < 100 * abs(before):
            return [peak], []
        peak.converged = False
        message = (
            "The unnormalised objective has no maximum near this estimate, and the climb ran "
            "towards infinite coefficients. Fit with normalize=True."
        )
        return [peak], [Caution(ConvergenceWarning, message)]

    def _restore(self, params: Array) -> Array:
        """Return the whole vector in the data's units."""
        k, params = self.layout.k_mean, params.copy()
        params[:k] = self.units.beta(params[:k])
        params[self.layout.sigma_at] *= self.units.unit
        result = self.request.fixed.copy()
        result[self.kept] = np.where(np.isnan(self.fixed), params, result[self.kept])
        return result

    def _rival(self, lead: Climber, peak: Peak) -> Rival:
        if self.constrained:
            params = lead.params(peak)
        else:
            process = lead.likelihood.process(peak.split, peak.x)
            params = faithful(self.layout, peak.x[: self.layout.k_mean], process)
        value = self._rescaled(lead, peak, peak.value)
        return Rival(*inside_counts(peak.split, self.layout.period), value, self._restore(params))

    def _rescaled(self, lead: Climber, peak: Peak, value: float) -> float:
        terms = lead.likelihood.terms(peak.split)
        if self.request.kind is Kurtosis:
            return 10 * value / terms
        return value - terms * math.log(self.units.unit)

    def _retvals(self, lead: Climber, peak: Peak) -> dict[str, Any]:
        retvals: dict[str, Any] = {"converged": peak.converged, "iterations": peak.iterations}
        if trace := peak.details.get("trace"):
            retvals["trace"] = np.array([self._restore(row[0]) for row in trace])
            retvals["trace_llf"] = np.array([self._rescaled(lead, peak, row[1]) for row in trace])
            retvals["ess"] = np.array([row[2] for row in trace])
        return retvals

    def _doubts(self, lead: Climber, best: Peak) -> list[Caution]:
        cautions = []
        if not best.converged and self.request.settings.normalize:
            message = (
                f"The optimiser had not converged after {best.iterations} iterations, so the "
                "estimate may not be a maximum. Raise maxiter, or lower the order."
            )
            cautions.append(Caution(ConvergenceWarning, message))
        free = math.isnan(self.fixed[self.layout.sigma_at])
        if free and lead.scale(best) < 1.2 * self.units.sample.floor:
            message = (
                "The scale stopped at the least value that these data can support: many values "
                "are tied or fitted exactly, and the likelihood has no maximum below it. Use "
                "dist='laplace' or a smaller model, or treat the data as discrete."
            )
            cautions.append(Caution(ConvergenceWarning, message))
        return cautions


def faithful(layout: Parameters, beta: Array, process: Process) -> Array:
    """Return parameters from which the process's structure can be read back.

    A root on the unit circle belongs to both sides, and rounding scatters a repeated one, so
    such roots move a hair towards their own side.
    """
    if not any(process.boundaries):
        return layout.params(beta, process)
    edges = list(map(poly.on_boundary, process.factors))
    for forward, backward in (0, 5e-7), (5e-7, 5e-7), (1e-5, 1e-5), (1e-4, 1e-4), (1e-3, 1e-3):
        factors = tuple(
            poly.shrink(factor, 1 - (backward if i % 2 else forward)) if edges[i] else factor
            for i, factor in enumerate(process.factors)
        )
        params = layout.params(beta, dataclasses.replace(process, factors=factors))
        read = layout.process(params)
        if read.split == process.split and read.stationary:
            break
    return params
