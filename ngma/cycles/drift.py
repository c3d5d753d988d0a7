"""How much of each harmonic is signal, and how fast it drifts.

Block by block, a harmonic's coefficient is a constant, plus an AR(1), plus white noise. The cosine
transform over the blocks makes those nearly independent: with ``f = 2 sin(pi j / 2K)``, term j of K
has the variance

    noise * (1 + drift / (1 + (f / speed)^2)),   and the first has noise * size more.

Each term is shrunk by Wiener's gain, averaged over a grid of those three ratios.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from ngma._checks import Array
from ngma.data.harmonics import Complex

POOLED = 24  # a noise variance is taken from about this many terms, of neighbours if need be
SIZES = np.r_[0.0, np.geomspace(1, 1e12, 25)]  # the constant's variance over the noise's
SPEEDS = 0.02, 0.06, 0.2, 0.5  # the share of a drift that is forgotten in a block
DRIFTS = np.geomspace(0.5, 1e4, 10)  # its spectrum's peak over the noise
STEADY = 0.5  # the prior probability of no drift, and of no constant
NEIGHBOURS = 4.0  # a harmonic's prior is learnt from those within about this many
OWN_SAY = 0.15  # and keeps this share of the first prior, so that a lone strong one is believed
FALLS = 0, 1, 2, 4  # in the evidence, the constants' variances fall as these powers of the order


class Shrunk(NamedTuple):
    """``evidence`` is the log Bayes factor for any constant.

    ``spent`` counts the coefficients fitted, in effect. ``error`` is the variance of the next
    block's forecast error over the noise's, summed over the harmonics.
    """

    knots: Complex
    persistence: Array
    evidence: float
    spent: float
    error: float


def _log_density(ratios: Array, variances: Array) -> Array:
    """That of a complex t, since the noise's variance is an estimate."""
    return -np.log(variances) - (POOLED + 1) * np.log1p(ratios / variances / POOLED)


def _posterior(logs: Array) -> Array:
    """Return each harmonic's weights over a grid whose first point is nothing."""
    first = np.r_[STEADY, np.full(len(logs) - 1, (1 - STEADY) / (len(logs) - 1))][:, None]
    prior = first
    for _ in range(5):
        weights = special.softmax(logs + np.log(prior), axis=0)
        learnt = ndimage.gaussian_filter1d(weights, NEIGHBOURS, axis=1)
        prior = OWN_SAY * first + (1 - OWN_SAY) * learnt
    return special.softmax(logs + np.log(prior), axis=0)


def smoothed(blocks: Complex, seen: float, drifting: bool = True) -> Shrunk:
    """Shrink whitened coefficients, a row a block; the share ``seen`` of the values is observed."""
    count, terms = len(blocks), fft.dct(blocks, norm="ortho", axis=0)
    power, fast = np.abs(terms) ** 2, slice(count // 2, None)
    window = 2 * (POOLED // (2 * len(power[fast]))) + 1
    noise = ndimage.uniform_filter1d(power[fast].mean(axis=0), window)
    ratios = power / (np.abs(noise) + 1e-24 * power.max() + 1e-300)
    # Gaps hide noise from the fast terms, and leave the constant less certain.
    spare = max(seen * count - 1, 0.0)
    ratios[0] *= seen * spare / (count - 1)

    frequencies = 2 * np.sin(np.pi * np.arange(count) / (2 * count))
    grid = [(0.0, 1.0), *((drift, speed) for drift in DRIFTS for speed in SPEEDS if drifting)]
    drifts, speeds = np.array(grid).T
    signal = drifts[:, None] / (1 + (frequencies / speeds[:, None]) ** 2)
    logs = np.array([_log_density(ratios[1:], 1 + row[1:, None]).sum(axis=0) for row in signal])
    weights = _posterior(logs) if drifting else np.ones_like(logs)
    gains = (signal / (1 + signal)).T @ weights
    constant = SIZES / (1 + SIZES) @ _posterior(_log_density(ratios[0], 1 + SIZES[:, None]))
    gains[0] = np.maximum(constant, gains[0])

    orders = np.arange(1.0, blocks.shape[1] + 1)
    variances = 1 + SIZES[1:, None, None] * orders ** -np.array(FALLS)[:, None]
    factors = (_log_density(ratios[0], variances) - _log_density(ratios[0], np.ones(1))).sum(-1)
    moving = weights * (drifts > 0)[:, None] + 1e-12
    # Kolmogorov's formula gives the drift's share of the error.
    error = np.expm1(np.log1p(signal).mean(axis=1)) @ weights + gains[0] / count
    return Shrunk(
        fft.idct(terms * gains, norm="ortho", axis=0),
        np.exp(-speeds) @ moving / moving.sum(axis=0),
        # The noise's own error adds to the evidence's, the more so with few blocks.
        float(special.logsumexp(factors) - np.log(factors.size)) * spare / (spare + 1),
        2 * float(gains.sum()),
        float(error.sum()),
    )
