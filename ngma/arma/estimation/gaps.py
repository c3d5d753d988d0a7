"""A last ascent for long chains of gaps, from values of the likelihood alone.

Resampling leaves such a chain with few distinct paths. The likelihood stays accurate, but its
gradient, and so the maximum that `Maximizer.polish` finds, can be off by a standard error.
"""

import dataclasses
import math

import numpy as np

from ngma._checks import Array
from ngma._kernels.columns import Columns
from ngma.arma.likelihoods.exact import CUTOFF_WITH_GAPS
from .maximizer import SPLIT, Candidate, Maximizer

FEWEST_GAPS = 13  # shorter chains are never resampled
SPARSE = 0.08  # with a smaller share of gaps, other draws first say whether a step could gain
LITTLE_GAIN = 0.1  # a gain in log-likelihood that is not worth another step
NEWTON_STEPS = 5  # bounds the time; each takes two likelihoods for every parameter
FLATTEST = 0.2  # the curvature along one standard error is 1, but noise may flatten it to this
LONGEST_STEP = 2.0  # in standard errors, beyond which the quadratic does not hold
CLEAR_LOSS = 4.0  # Monte Carlo errors; two would refuse good steps after a lucky value


def in_long_chains(maximizer: Maximizer, point: Candidate) -> bool:
    """Test whether any gaps are so near each other that their draws are resampled."""
    if not (
        maximizer.likelihood.simulated and len(maximizer.likelihood.sample.gaps) >= FEWEST_GAPS
    ):
        return False
    columns = Columns(maximizer.likelihood.problem(point.split), CUTOFF_WITH_GAPS)
    columns.least_squares(maximizer.vector(point))
    return columns.largest_block >= FEWEST_GAPS


def refine(maximizer: Maximizer, point: Candidate) -> Candidate:
    """Return the maximum, moved by Newton steps if its draws were too few to place it."""
    likelihood = maximizer.likelihood
    if len(likelihood.sample.gaps) < SPARSE * len(likelihood.sample.y):
        # Any other seed gives independent draws.
        settings = dataclasses.replace(
            likelihood.settings, seed=likelihood.settings.seed ^ 0x5DEECE66D
        )
        other = dataclasses.replace(likelihood, settings=settings)
        gradient = maximizer.objective(point, other.objective).evaluate(point.x)[1]
        if not gradient @ point.inverse @ gradient > 2 * LITTLE_GAIN:
            return point
    variances, vectors = np.linalg.eigh(point.inverse)
    axes = (vectors * np.sqrt(np.abs(variances))).T[variances > 1e-12 * variances[-1]]
    axes /= np.maximum(
        np.abs(LONGEST_STEP * axes / maximizer.max_step(point)).max(1, keepdims=True), 1
    )

    def moved(step: Array) -> Candidate:
        return maximizer.measure(dataclasses.replace(point, x=point.x + step), SPLIT)

    point = moved(np.zeros(len(point.x)))
    for _ in range(NEWTON_STEPS):
        up, down = (np.array([moved(side * axis).value for axis in axes]) for side in (1, -1))
        up, down = np.where(np.isfinite(up + down), [up, down], point.value)
        steps = 0.5 * (up - down) / np.maximum(2 * point.value - up - down, FLATTEST)
        trial = moved(np.clip(steps, -LONGEST_STEP, LONGEST_STEP) @ axes)
        if trial.value < point.value - CLEAR_LOSS * np.hypot(point.error, trial.error):
            break
        gain, point = trial.value - point.value, trial
        if gain < LITTLE_GAIN:
            break
    # These steps can end a hair from the boundary, where no standard error could be measured.
    for at in maximizer.near_boundary(point):
        step = np.zeros(len(point.x))
        step[at] = math.copysign(math.pi / 2, math.sin(point.x[at])) - point.x[at]
        trial = moved(step)
        if trial.value >= point.value - np.hypot(point.error, trial.error):
            point = trial
    return point
