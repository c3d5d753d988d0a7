"""A shift in the series' level, which the check weighs as a rival reading of its largest move.

Without it, a shift is read as a few large shocks in a row, and the structure that happens to fit
those best looks certain. Its size comes from the autocovariances, which all structures share.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from ngma._checks import Array
from ngma.arma.likelihoods import Process, Sample

ENDS = 3  # a shift this near an end is an outlier
LEAST_SCORE = 3.5  # a smaller one, in standard errors, cannot repay the choice of its place


class Shift(NamedTuple):
    """Its first row, its size, and the log probability charged for choosing those."""

    place: int
    size: float
    charge: float

    def effect(self, sample: Sample) -> Array:
        """Return what it adds to the differenced series."""
        return signal.lfilter(
            sample.pattern, [1], self.size * (np.arange(len(sample.y)) >= self.place)
        )


def likeliest_shift(sample: Sample, beta: Array, process: Process) -> Shift | None:
    """Score a step at each time by generalised least squares, beside the regressors."""
    (ar, _, ma, _), n = process.minimum_phase().filters, len(sample.y)
    if n <= 4 * ENDS:
        return None
    rows = signal.lfilter(ar, ma, np.vstack([sample.design, sample.y - sample.mean(beta, process)]))
    step = signal.lfilter(np.convolve(ar, sample.pattern), ma, np.ones(n))
    basis = np.linalg.qr(rows[:-1].T)[0].T
    errors = rows[-1] - basis.T @ (basis @ rows[-1])
    *shared, links = (signal.correlate(row, step)[n - 1 :] for row in (*basis, errors))
    whole = np.cumsum(step**2)[::-1]
    left = np.maximum(whole - np.sum(np.square(shared), axis=0), 1e-6 * whole)
    scores = (np.abs(links) / np.sqrt(left) / errors.std())[ENDS:-ENDS]
    if not (score := scores.max()) > LEAST_SCORE:
        return None
    at = ENDS + int(scores.argmax())
    # Its prior is uniform over the times, and over sizes up to twice its own.
    return Shift(at, links[at] / left[at], -math.log(n * 4 * score / math.sqrt(2 * math.pi)))
