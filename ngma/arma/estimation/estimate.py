"""One fit, from a sample to the best parameters of each structure."""

import dataclasses
import math
from collections.abc import Iterator
from functools import partial

from ngma._warnings import Caution, ConvergenceWarning
from ngma.core.threads import ALONE, Threads
from . import propose, rates
from .constrained import ConstrainedMaximizer
from .maximizer import FINAL, Candidate, Maximizer, best_first
from .polish import polish
from .reduced import Reduced
from .request import Estimate, Request
from .screen import Shortlist

LLF_TOLERANCE = 1e-3, 1e-2  # maxima tie within two Monte Carlo errors, kept between these bounds
RUNAWAY = 100.0  # the printed objective has run away once the gain grows this many times
AT_FLOOR = 1.2  # a scale under this multiple of its floor has stopped there


def estimate(request: Request, threads: Threads = ALONE) -> Estimate:
    """Return the best fit of every allowed structure."""
    if request.sample.decays:
        return rates.estimate(request, partial(_searched, threads=threads))
    return _searched(request, threads)


def _searched(request: Request, threads: Threads) -> Estimate:
    """With a mean that is linear: propose starts, screen them, polish the best, and choose."""
    reduced, breadth = Reduced(request), request.breadth
    normalized = dataclasses.replace(request.settings, normalize=True)
    maximizer = reduced.maximizer(normalized)
    # A Gaussian likelihood or a kurtosis often has its best maximum at the end of a flat ridge.
    patient = request.kind.blind(request.layout) or request.kind.criterion
    shortlist = Shortlist(maximizer, threads, hasty=not patient)
    allowed = maximizer.reachable(request.allowed)
    breadth *= bool(allowed)
    if request.starts:
        shortlist.screen(
            [[maximizer.start_at(reduced.inward(params)) for params in request.starts]]
        )
    if breadth and isinstance(maximizer, ConstrainedMaximizer):
        loose = Shortlist(reduced.free_maximizer(normalized), threads)
        shortlist.screen(propose.constrained(maximizer, loose, allowed, breadth))
    elif breadth:
        shortlist.screen(propose.unconstrained(shortlist, allowed, breadth))
    polished = polish(shortlist, allowed, breadth, request.valued)
    best = chosen(polished.leading, request.layout.period)
    if not request.settings.normalize:
        maximizer = reduced.maximizer(request.settings)
        best, cautions = _printed(maximizer, best)
        return reduced.report(
            maximizer, best, list, cautions or [*_convergence_cautions(reduced, maximizer, best)]
        )

    def others() -> list[Candidate]:
        return [point for point in polished.everything() if point.split != best.split]

    return reduced.report(
        maximizer, best, others, [*_convergence_cautions(reduced, maximizer, best)]
    )


def chosen(maxima: list[Candidate], period: int) -> Candidate:
    """Stage 4: return the highest maximum; a tie goes to the fewest roots inside the circle."""
    if not maxima:
        raise ValueError(
            "the likelihood must be finite somewhere in the allowed structures; no start "
            "gave a finite value. Check that any fixed parameters fit those structures, and "
            "difference the series in place of fixing an AR unit root."
        )
    top, *_ = maxima = best_first(maxima)
    least, most = LLF_TOLERANCE
    margins = (min(max(2 * math.hypot(top.error, p.error), least), most) for p in maxima)
    tied = [p for p, margin in zip(maxima, margins, strict=True) if top.value - p.value <= margin]
    return min(tied, key=lambda point: sum(point.split.inside(period)))


def _printed(maximizer: Maximizer, start: Candidate) -> tuple[Candidate, list[Caution]]:
    """Ascend the papers' unnormalised objective, which may run off to infinity."""
    point = maximizer.polish(start, FINAL)
    before, after = (maximizer.layout.process(maximizer.params(p)).gain for p in (start, point))
    if abs(after) < RUNAWAY * abs(before):
        return point, []
    point.converged = False
    message = (
        "The unnormalised objective has no maximum near this estimate, and the ascent ran "
        "towards infinite coefficients. Fit with normalize=True."
    )
    return point, [Caution(ConvergenceWarning, message)]


def _convergence_cautions(
    reduced: Reduced, maximizer: Maximizer, best: Candidate
) -> Iterator[Caution]:
    if not best.converged:
        yield Caution(
            ConvergenceWarning,
            f"The optimiser had not converged after {best.iterations} iterations, so the "
            "estimate may not be a maximum. Raise maxiter, or lower the order.",
        )
    free = math.isnan(reduced.fixed[reduced.layout.sigma_at])
    if free and maximizer.scale(best) < AT_FLOOR * reduced.units.sample.floor:
        yield Caution(
            ConvergenceWarning,
            "The scale stopped at the least value that these data can support: many values "
            "are tied or fitted exactly, and the likelihood has no maximum below it. Use "
            "dist='laplace' or a smaller model, or treat the data as discrete.",
        )
