"""A last climb for long chains of gaps, from values of the likelihood alone.

Resampling leaves such a chain with few distinct paths. The likelihood stays accurate, but its
gradient, and so the peak that `Climber.polish` finds, can be off by a standard error.
"""

import dataclasses
import math

import numpy as np

from ngma._checks import Array
from ngma._kernels.columns import Columns
from ngma.arma.likelihoods.exact import CUTOFF_WITH_GAPS

from .maximizer import SPLIT, Climber, Peak

# Shorter chains are never resampled.
FEWEST_GAPS = 13
# With a smaller share of gaps, the peak stands if other draws promise little gain.
SPARSE = 0.08
LITTLE_GAIN = 0.1
NEWTON_STEPS = 5
# Along an axis one standard error long, the curvature should be 1. Noise may flatten it this
# far, and no step goes beyond two standard errors.
FLATTEST = 0.2
LONGEST_STEP = 2.0
# A step is refused if it loses this many Monte Carlo errors. The climb has sought out a value
# whose error is favourable, so the usual two would refuse good steps.
CLEAR_LOSS = 4.0


def in_long_chains(climber: Climber, peak: Peak) -> bool:
    """Test whether any gaps are so near each other that their draws are resampled."""
    if not (climber.likelihood.simulated and len(climber.likelihood.sample.gaps) >= FEWEST_GAPS):
        return False
    columns = Columns(climber.likelihood.problem(peak.split), CUTOFF_WITH_GAPS)
    columns.least_squares(climber.vector(peak))
    return columns.largest_block >= FEWEST_GAPS


def refine(climber: Climber, peak: Peak) -> Peak:
    """Return the peak, moved by Newton steps if its draws were too few to place it."""
    likelihood = climber.likelihood
    if len(likelihood.sample.gaps) < SPARSE * len(likelihood.sample.y):
        # Any other seed gives independent draws.
        settings = dataclasses.replace(
            likelihood.settings, seed=likelihood.settings.seed ^ 0x5DEECE66D
        )
        other = dataclasses.replace(likelihood, settings=settings)
        gradient = climber.objective(peak, other.objective).evaluate(peak.x)[1]
        if not gradient @ peak.inverse @ gradient > 2 * LITTLE_GAIN:
            return peak
    variances, vectors = np.linalg.eigh(peak.inverse)
    axes = (vectors * np.sqrt(np.abs(variances))).T[variances > 1e-12 * variances[-1]]
    axes /= np.maximum(
        np.abs(LONGEST_STEP * axes / climber.max_step(peak)).max(1, keepdims=True), 1
    )

    def moved(step: Array) -> Peak:
        return climber.measure(dataclasses.replace(peak, x=peak.x + step), SPLIT)

    peak = moved(np.zeros(len(peak.x)))
    for _ in range(NEWTON_STEPS):
        up, down = (np.array([moved(side * axis).value for axis in axes]) for side in (1, -1))
        up, down = np.where(np.isfinite(up + down), [up, down], peak.value)
        steps = 0.5 * (up - down) / np.maximum(2 * peak.value - up - down, FLATTEST)
        trial = moved(np.clip(steps, -LONGEST_STEP, LONGEST_STEP) @ axes)
        if trial.value < peak.value - CLEAR_LOSS * np.hypot(peak.error, trial.error):
            break
        gain, peak = trial.value - peak.value, trial
        if gain < LITTLE_GAIN:
            break
    # These steps can end a hair from the boundary, where no standard error could be measured.
    for at in climber.near_boundary(peak):
        step = np.zeros(len(peak.x))
        step[at] = math.copysign(math.pi / 2, math.sin(peak.x[at])) - peak.x[at]
        trial = moved(step)
        if trial.value >= peak.value - np.hypot(peak.error, trial.error):
            peak = trial
    return peak
