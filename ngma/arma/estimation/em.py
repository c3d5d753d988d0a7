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
        candidate = dataclasses.replace(rough.copy(), converged=False)
        # An M step is a whole ascent, which maxiter does not bound.
        m_step = Maximizer(self.likelihood, self.layout, None)
        while len(candidate.trace) < self.maxiter and not candidate.converged:
            llf = self.likelihood.value(candidate.split, candidate.x).llf
            expected = self.likelihood.expectation(candidate.split, candidate.x)
            if not isinstance(expected, Sampler):
                return dataclasses.replace(candidate, value=-math.inf)
            rounded = self.likelihood.dist.kinked and len(candidate.trace) < ROUNDED_STEPS
            candidate.trace += (EMStep(self.params(candidate), llf, expected.moments()[2]),)
            before = expected.evaluate(candidate.x)[0]
            for smoothing in dict.fromkeys(sum(FINAL.schedule, ())) if rounded else (0.0,):
                candidate.iterations = 0
                m_step.ascend(
                    expected, candidate, candidate.inverse.copy(), FINAL.tolerance, smoothing
                )
            earlier = max((step.llf for step in candidate.trace[:-STALLED]), default=-math.inf)
            candidate.converged = (
                not rounded and min(candidate.value - before, llf - earlier) < TOLERANCE
            )
        self.measure(candidate, 1.0)
        candidate.iterations = len(candidate.trace)
        return (
            self.snap(self.likelihood.objective(candidate.split, candidate.x), candidate)
            if candidate.converged
            else candidate
        )
