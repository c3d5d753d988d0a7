"""Hsu and Breidt's (2009) Monte Carlo EM, with plain E and M steps."""

import dataclasses
import math

from .._kernels.sampler import Sampler
from ..likelihoods.exact import Exact
from .climb import Climber, Peak

# EM stops when an M step gains less than this.
TOLERANCE = 1e-4


class EMClimber(Climber):
    """Polishes by EM, and keeps a trace. ``maxiter`` bounds the EM iterations."""

    likelihood: Exact

    def polish(self, rough: Peak, tolerance: float, first: int = 0) -> Peak:
        peak = dataclasses.replace(rough, x=rough.x.copy(), iterations=0, converged=False)
        assert peak.inverse is not None
        trace = []
        while peak.iterations < self.maxiter and not peak.converged:
            self.problem.smoothing = 0.0
            llf = self.likelihood.value(peak.split, peak.x).llf
            expected = self.likelihood.expectation(peak.split, peak.x)
            if not isinstance(expected, Sampler):
                return dataclasses.replace(peak, value=-math.inf)
            trace.append((self.params(peak), llf, expected.moments()[2]))
            before = expected.evaluate(peak.x)[0]
            rounded = self.likelihood.dist.kinked and peak.iterations < 2
            for self.problem.smoothing in (0.1, 0.02, 0.0) if rounded else (0.0,):
                peak.value = expected.maximize(
                    peak.x, peak.inverse.copy(), self.max_step(peak), 1e-6, 1000
                )[0]
            peak.iterations += 1
            # Redrawing moves Q a little, so the last iterations can circle the maximum.
            stalled = len(trace) > 5 and llf < max(row[1] for row in trace[:-5]) + TOLERANCE
            peak.converged = not rounded and (peak.value - before < TOLERANCE or stalled)
        if peak.converged:
            objective = self.objective(peak)
            peak.value = objective.evaluate(peak.x)[0]
            iterations = peak.iterations
            self.snap(objective, peak, 1e-6)
            peak.iterations = iterations
        peak.details = {"trace": trace}
        return self.measure(peak, 1.0)
