"""One fit, from a sample to the best parameters of each structure."""

import dataclasses
import math
from collections.abc import Iterator

from ngma._warnings import Caution, ConvergenceWarning
from ngma.core.threads import ALONE, Threads

from . import propose
from .constrained import ConstrainedClimber
from .maximizer import FINAL, Climber, Peak
from .polish import polish
from .reduced import Reduced
from .request import Estimate, Request
from .screen import Shortlist

# Peaks tie within two Monte Carlo errors, but always within the first figure and never beyond
# the second.
LLF_TOLERANCE = 1e-3, 1e-2
# The printed objective has run away once the ratio of e to the shock grows this many times.
RUNAWAY = 100.0
# A scale under this multiple of its floor has stopped there.
AT_FLOOR = 1.2


def estimate(request: Request, threads: Threads = ALONE) -> Estimate:
    """Search every allowed structure: propose starts, screen them, polish the best, and choose."""
    reduced, breadth = Reduced(request), request.breadth
    normalized = dataclasses.replace(request.settings, normalize=True)
    climber = reduced.climber(normalized)
    # A Gaussian likelihood or a kurtosis often has its best maximum at the end of a flat ridge.
    patient = request.kind.blind(request.layout) or request.kind.criterion
    shortlist = Shortlist(climber, threads, hasty=not patient)
    allowed = climber.reachable(request.allowed)
    breadth *= bool(allowed)
    if request.starts:
        shortlist.screen([[climber.start_at(reduced.inward(params)) for params in request.starts]])
    if breadth and isinstance(climber, ConstrainedClimber):
        loose = Shortlist(reduced.free_climber(normalized), threads)
        shortlist.screen(propose.constrained(climber, loose, allowed, breadth))
    elif breadth:
        shortlist.screen(propose.unconstrained(shortlist, allowed, breadth))
    polished = polish(shortlist, allowed, breadth, request.valued)
    best = chosen(polished.contenders, request.layout.period)
    if not request.settings.normalize:
        climber = reduced.climber(request.settings)
        best, cautions = _printed(climber, best)
        return reduced.report(
            climber, best, list, cautions or [*_convergence_cautions(reduced, climber, best)]
        )

    def others() -> list[Peak]:
        return [peak for peak in polished.everything() if peak.split != best.split]

    return reduced.report(climber, best, others, [*_convergence_cautions(reduced, climber, best)])


def chosen(peaks: list[Peak], period: int) -> Peak:
    """Stage 4: return the highest peak; a tie goes to the fewest roots inside the circle."""
    if not peaks:
        raise ValueError(
            "the likelihood must be finite somewhere in the allowed structures; no start "
            "gave a finite value. Check that any fixed parameters fit those structures, and "
            "difference the series in place of fixing an AR unit root."
        )
    top, *_ = peaks = sorted(peaks, key=lambda peak: -peak.value)
    least, most = LLF_TOLERANCE
    tied = [
        p
        for p in peaks
        if top.value - p.value <= min(max(2 * math.hypot(top.error, p.error), least), most)
    ]
    return min(tied, key=lambda peak: sum(peak.split.inside(period)))


def _printed(climber: Climber, start: Peak) -> tuple[Peak, list[Caution]]:
    """Climb the papers' unnormalised objective, which may run off to infinity."""
    peak = climber.polish(start, FINAL)
    before, after = (climber.layout.process(climber.params(p)).gain for p in (start, peak))
    if abs(after) < RUNAWAY * abs(before):
        return peak, []
    peak.converged = False
    message = (
        "The unnormalised objective has no maximum near this estimate, and the climb ran "
        "towards infinite coefficients. Fit with normalize=True."
    )
    return peak, [Caution(ConvergenceWarning, message)]


def _convergence_cautions(reduced: Reduced, climber: Climber, best: Peak) -> Iterator[Caution]:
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
