"""Hsu and Breidt's (2009) Monte Carlo EM, with plain E and M steps."""

import dataclasses
import math

from ngma._kernels.sampler import Sampler
from ngma.arma.likelihoods import Exact

from .maximizer import FINAL, Climber, Iterate, Peak, Precision

# EM stops when an M step gains less than this.
TOLERANCE = 1e-4
# Redrawing moves Q a little, so EM also stops when this many iterations gain nothing.
STALLED = 5
# The first M steps round a kink, as `FINAL` does.
ROUNDED_STEPS = 2


class EMClimber(Climber):
    """Polishes by EM, and keeps a trace. ``maxiter`` bounds the EM iterations."""

    likelihood: Exact
    hops = False

    def polish(self, rough: Peak, precision: Precision) -> Peak:
        peak = dataclasses.replace(rough.restart(), converged=False)
        # An M step is a whole climb, which maxiter does not bound.
        m_step = Climber(self.likelihood, self.layout, None)
        while len(peak.trace) < self.maxiter and not peak.converged:
            llf = self.likelihood.value(peak.split, peak.x).llf
            expected = self.likelihood.expectation(peak.split, peak.x)
            if not isinstance(expected, Sampler):
                return dataclasses.replace(peak, value=-math.inf)
            rounded = self.likelihood.dist.kinked and len(peak.trace) < ROUNDED_STEPS
            peak.trace += (Iterate(self.params(peak), llf, expected.moments()[2]),)
            before = expected.evaluate(peak.x)[0]
            for smoothing in dict.fromkeys(sum(FINAL.schedule, ())) if rounded else (0.0,):
                peak.iterations = 0
                m_step.climb(expected, peak, peak.inverse.copy(), FINAL.tolerance, smoothing)
            earlier = max((step.llf for step in peak.trace[:-STALLED]), default=-math.inf)
            peak.converged = not rounded and min(peak.value - before, llf - earlier) < TOLERANCE
        self.measure(peak, 1.0)
        peak.iterations = len(peak.trace)
        return (
            self.snap(self.likelihood.objective(peak.split, peak.x), peak)
            if peak.converged
            else peak
        )
