"""A last climb for long chains of gaps, from values of the likelihood alone.

Resampling leaves such a chain with few distinct paths. The likelihood stays accurate, but its
gradient, and so the peak that `Climber.polish` finds, can be off by a standard error.
"""

import dataclasses

import numpy as np

from .._checks import Array
from .climb import Climber, Peak

# Shorter chains are never resampled.
FEWEST_GAPS = 13
# With a smaller share of gaps, the peak stands if other draws promise little gain.
SPARSE = 0.08
DISAGREEMENT = 0.1


def refine(climber: Climber, peak: Peak) -> Peak:
    """Return the peak, moved by Newton steps if its draws were too few to place it."""
    assert peak.inverse is not None
    sample = climber.likelihood.sample
    if len(sample.gaps) < SPARSE * len(sample.y):
        with climber.likelihood.other_draws():
            gradient = climber.objective(peak).evaluate(peak.x)[1]
        if not gradient @ peak.inverse @ gradient > 2 * DISAGREEMENT:
            return peak
    variances, vectors = np.linalg.eigh(peak.inverse)
    axes = (vectors * np.sqrt(np.abs(variances))).T[variances > 1e-12 * variances[-1]]
    axes /= np.maximum(np.abs(axes / climber.max_step(peak)).max(axis=1, keepdims=True) * 2, 1)

    def moved(step: Array) -> Peak:
        return climber.measure(dataclasses.replace(peak, x=peak.x + step), 2.5)

    for _ in range(5):
        up, down = (np.array([moved(side * axis).value for axis in axes]) for side in (1, -1))
        usable = np.isfinite(up) & np.isfinite(down)
        up, down = np.where(usable, up, peak.value), np.where(usable, down, peak.value)
        steps = np.clip(0.5 * (up - down) / np.maximum(2 * peak.value - up - down, 0.2), -2, 2)
        trial = moved(steps @ axes)
        if trial.value < peak.value - 2 * peak.error:
            break
        gain, peak = trial.value - peak.value, trial
        if gain < 0.1:
            break
    return peak
