"""Local climbs: from a start to a rough peak, and from there to the maximum."""

import dataclasses
import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._checks import Array
from .._kernels.columns import Columns
from .._kernels.optimizer import Objective
from ..distributions import Distribution
from ..distributions.moments import moments
from ..likelihoods.base import Likelihood
from ..likelihoods.parameters import Parameters
from ..likelihoods.process import Split
from .curvature import filter_inverse

# A kink is rounded over this many scales at first, and then less and less, so that the climb
# passes the many small maxima of a Laplace likelihood and ends on the highest.
ROUGH_SMOOTHING = 0.3
STAGES = (0.1,), (0.02, 0.0), (0.0,)
# A climb to a looser tolerance than FINAL is of a rival that cannot win, and takes fewer steps.
FINAL = 1e-6
BRIEF_STAGES = (0.05, 0.0), (0.0,), (0.0,)
# Draws are remade around the new point until a round gains less than SETTLED.
SETTLED = 0.2
MAX_ROUNDS = 30
# After this many rounds, more draws are used.
PATIENCE = 3
HIGH_ORDER = 8


@dataclasses.dataclass(eq=False)
class Peak:
    """A point in one structure, and what is known about the climb that reached it."""

    split: Split
    x: Array
    value: float = -math.inf
    error: float = 0.0
    inverse: Array | None = None
    iterations: int = 0
    converged: bool = True
    details: dict[str, Any] = dataclasses.field(default_factory=dict)

    def restart(self) -> "Peak":
        """Return a copy from which a new climb can set out."""
        return Peak(self.split, self.x.copy(), self.value, self.error, self.inverse)


@lru_cache(maxsize=64)
def starting_shapes(dist: Distribution) -> list[tuple[Array, float]]:
    """Return each start's shape angles, with the typical shock of its density."""
    given = [i for i, shape in enumerate(dist.shapes) if shape in dist.free]
    starts = dict.fromkeys(tuple(start[i] for i in given) for start in dist.starts)
    return [
        (
            np.array([s.to_angle(value) for s, value in zip(dist.free, start, strict=True)]),
            moments(dist.fixing(start)).root_scale,
        )
        for start in starts
    ]


@lru_cache(maxsize=64)
def curvatures(dist: Distribution) -> tuple[float, float, Array]:
    """Return one shock's information on location and on a filter, and the rest's inverse."""
    angles = starting_shapes(dist)[0][0]
    pairs = list(zip(dist.free, angles, strict=True))
    summary = moments(dist.fixing([shape.from_angle(a) for shape, a in pairs]), dist.free)
    slopes = [1.0] + [(s.from_angle(a + 1e-4) - s.from_angle(a)) / 1e-4 for s, a in pairs]
    rest = summary.information[1:, 1:] * np.outer(slopes, slopes)
    location = summary.information[0, 0]
    filters = min(location * summary.clipped_variance, 8.0)
    return location, filters, np.linalg.inv(rest + 0.02 * np.eye(len(rest))).astype(float)


class Climber:
    """Climbs one likelihood in the optimiser's angles; an instance belongs to one thread."""

    def __init__(self, likelihood: Likelihood, layout: Parameters, maxiter: int | None) -> None:
        self.likelihood, self.layout, self.problem = likelihood, layout, likelihood.problem
        self.maxiter = 500 + 50 * layout.size if maxiter is None else maxiter
        self.curvatures, self.shapes = curvatures(layout.dist), starting_shapes(layout.dist)
        self.steps = np.full(layout.k_mean + sum(layout.degrees) + 1 + len(likelihood.free), 0.4)
        self.steps[: layout.k_mean], self.steps[-1 - len(likelihood.free)] = np.inf, 1.5
        self.n, self.high_order = likelihood.sample.observed, sum(layout.degrees) > HIGH_ORDER
        self.filters = slice(layout.k_mean, layout.k_mean + sum(layout.degrees))

    def start(self, split: Split, angles: Array, mean: Array, shapes: int = 0) -> Peak:
        """Return a start with a fitting scale, and one of the density's starting shapes."""
        shape_angles, typical = self.shapes[shapes]
        x = np.concatenate([mean, angles, [0.0], shape_angles])
        self.problem.configure(split, self.layout.period)
        size = self.problem.root_scale(x)
        x[self.filters.stop] = math.log(size / typical) if 0 < size < math.inf else 0.0
        return Peak(split, x)

    def score(self, peak: Peak) -> Peak:
        """Set the rough objective's value, without climbing."""
        self.problem.smoothing = ROUGH_SMOOTHING
        x = self.likelihood.complete(peak.split, peak.x)
        peak.value = self.likelihood.rough(peak.split, x).evaluate(x)[0]
        return peak

    def rough(self, start: Peak, tolerance: float = 3e-3) -> Peak:
        """Climb the rough objective."""
        peak = Peak(start.split, self.complete(start))
        self.problem.smoothing = ROUGH_SMOOTHING
        objective = self.objective(peak, "rough")
        peak.inverse = self.inverse(peak)
        self.climb(objective, peak, peak.inverse, tolerance)
        return peak

    def polish(self, rough: Peak, tolerance: float, first: int = 0) -> Peak:
        """Climb the likelihood itself from a rough peak; a tolerance above 0.01 is one pass.

        ``first`` skips that many of the stages of rounding.
        """
        peak = rough.restart()
        assert peak.inverse is not None
        if self.high_order and tolerance > 0.01:
            self.problem.smoothing = 0.0
            return self.measure(peak, 25.0)
        self.release(peak)
        schedule, reached = STAGES if tolerance <= FINAL else BRIEF_STAGES, []
        kinked = self.likelihood.dist.kinked
        # Many coefficients fit more of the draws' noise.
        slack = max(sum(peak.split) / HIGH_ORDER, 1 if tolerance <= FINAL else 3)
        for round_ in range(first, MAX_ROUNDS):
            stages = schedule[min(round_, 2)] if kinked else (0.0,)
            self.problem.smoothing = stages[0]
            objective = self.objective(peak, "careful" if round_ >= PATIENCE else "objective")
            gain = 0.0
            if self.likelihood.simulated:
                gain = -objective.evaluate(peak.x)[0]
                reached += [-gain] * (round_ >= PATIENCE)
            for stage, self.problem.smoothing in enumerate(stages):
                coarse = self.problem.smoothing or reached or (self.high_order and kinked)
                loose = max(tolerance, 1e-3 if coarse else 0.0)
                self.climb(objective, peak, peak.inverse.copy(), loose)
                gain += peak.value if self.likelihood.simulated and stage == 0 else 0.0
            settled = gain < slack * SETTLED
            # Gains that fresh draws never confirm are only noise.
            settled |= len(reached) > 2 and max(reached[-2:]) < max(reached[:-2])
            if not peak.converged or tolerance > 0.01 or (stages[-1] == 0 and settled):
                break
        else:
            peak.converged = False
        self.problem.smoothing = 0.0
        if tolerance <= FINAL and peak.converged:
            self.snap(objective, peak, tolerance)
        return self.measure(peak, 2.5 if tolerance <= FINAL else 5.0 if tolerance <= 0.01 else 25.0)

    def release(self, peak: Peak) -> None:
        """Move angles a little off the boundary, where their gradient vanishes."""
        least = 0.3 / math.sqrt(self.n) if self.maxiter else 0.0
        for at in range(self.filters.start, self.filters.stop):
            if abs(math.cos(peak.x[at])) < least:
                peak.x[at] = math.copysign(math.acos(least), math.sin(peak.x[at]))

    def hop(self, start: Peak) -> Peak:
        """Climb the likelihood itself, barely rounded, to find a maximum that rounding hides."""
        peak = start.restart()
        assert peak.inverse is not None
        self.problem.smoothing = 0.04
        for _ in range(2 if self.likelihood.simulated else 1):
            self.climb(self.objective(peak), peak, peak.inverse.copy(), 0.01)
        self.problem.smoothing = 0.0
        return self.measure(peak, 5.0)

    def snap(self, objective: Objective, peak: Peak, tolerance: float) -> None:
        """Move reflection coefficients that are near the boundary onto it, if that is no worse."""
        sines = [math.sin(angle) for angle in peak.x[self.filters]]
        fixed: list[int] = []
        near = [i for i, sine in enumerate(sines) if 1 - abs(sine) < min(0.03, 2 / self.n)]
        for i in sorted(near, key=lambda i: -abs(sines[i])):
            trial = peak.restart()
            trial.x[self.filters][i] = math.copysign(math.pi / 2, sines[i])
            if objective.evaluate(trial.x)[0] < peak.value - 0.5:
                continue
            inverse = self.inverse(peak)
            inverse[[*fixed, self.filters.start + i]] = 0.0
            self.climb(objective, trial, inverse, min(tolerance, 1e-6))
            if trial.value >= peak.value - max(tolerance, 1e-7):
                peak.x, peak.value = trial.x, trial.value
                fixed.append(self.filters.start + i)

    def measure(self, peak: Peak, slack: float) -> Peak:
        """Set the peak's value from fresh draws."""
        if self.likelihood.simulated:
            peak.value, peak.error = self.likelihood.value(peak.split, peak.x, slack)
        else:
            peak.value = self.objective(peak).evaluate(peak.x)[0]
        return peak

    def climb(self, objective: Objective, peak: Peak, inverse: Array, tolerance: float) -> None:
        peak.value, used, peak.converged = objective.maximize(
            peak.x, inverse, self.max_step(peak), tolerance, max(self.maxiter - peak.iterations, 0)
        )
        peak.iterations += used

    def complete(self, start: Peak) -> Array:
        return self.likelihood.complete(start.split, start.x.copy())

    def objective(self, peak: Peak, kind: str = "objective") -> Objective:
        """Return the likelihood's ``"objective"``, or its ``"rough"`` or ``"careful"`` one."""
        return getattr(self.likelihood, kind)(peak.split, peak.x)

    def max_step(self, peak: Peak) -> Array:
        latents = len(peak.x) - len(self.steps)
        return np.r_[self.steps, np.full(latents, np.inf)] if latents else self.steps

    def inverse(self, peak: Peak) -> Array:
        """Return a first guess of the inverse curvature, for the configured problem."""
        inverse = self.problem.guess_inverse(peak.x, *self.curvatures)
        if self.high_order and inverse.any():
            inverse[self.filters, self.filters] = filter_inverse(
                peak.split, peak.x[self.filters], self.layout.period, self.curvatures[1], self.n
            )
        return inverse

    def residuals(self, peak: Peak) -> Array:
        """Return the residuals at the least-squares latents, in units of the scale."""
        self.problem.configure(peak.split, self.layout.period)
        latents = Columns(self.problem, 1e-6).least_squares(peak.x)[0]
        return self.problem.residuals(peak.x, latents) / self.scale(peak)

    def scale(self, peak: Peak) -> float:
        return self.likelihood.sample.floor + math.exp(peak.x[self.filters.stop])

    def params(self, peak: Peak) -> Array:
        """Return the users' vector, in the standardised units."""
        process = self.likelihood.process(peak.split, peak.x)
        return self.layout.params(peak.x[: self.layout.k_mean], process)
