"""Hsu and Breidt's (2009) Monte Carlo EM, with plain E and M steps."""

import dataclasses
import math

from ngma._kernels.sampler import Sampler
from ngma.arma.likelihoods import Exact
from .maximizer import FINAL, Candidate, EMStep, Maximizer, Precision

TOLERANCE = 1e-4  # EM stops when an M step gains less than this
STALLED = 5  # redrawing moves Q a little, so EM also stops when this many iterations gain nothing
ROUNDED_STEPS = 2  # the first M steps round a kink, as `FINAL` does


class EMMaximizer(Maximizer):
    """Polishes by EM, and keeps a trace. ``maxiter`` bounds the EM iterations."""

    likelihood: Exact
    restartable = False

    def polish(self, rough: Candidate, precision: Precision) -> Candidate:
        point = dataclasses.replace(rough.copy(), converged=False)
        # An M step is a whole ascent, which maxiter does not bound.
        m_step = Maximizer(self.likelihood, self.layout, None)
        while len(point.trace) < self.maxiter and not point.converged:
            llf = self.likelihood.value(point.split, point.x).llf
            expected = self.likelihood.expectation(point.split, point.x)
            if not isinstance(expected, Sampler):
                return dataclasses.replace(point, value=-math.inf)
            rounded = self.likelihood.dist.kinked and len(point.trace) < ROUNDED_STEPS
            point.trace += (EMStep(self.params(point), llf, expected.moments()[2]),)
            before = expected.evaluate(point.x)[0]
            for smoothing in dict.fromkeys(sum(FINAL.schedule, ())) if rounded else (0.0,):
                point.iterations = 0
                m_step.ascend(expected, point, point.inverse.copy(), FINAL.tolerance, smoothing)
            earlier = max((step.llf for step in point.trace[:-STALLED]), default=-math.inf)
            point.converged = not rounded and min(point.value - before, llf - earlier) < TOLERANCE
        self.measure(point, 1.0)
        point.iterations = len(point.trace)
        if not point.converged:
            return point
        return self.snap(self.likelihood.objective(point.split, point.x), point)
