"""A confidence set for a constant phase, which allows for dependence in time and across traces.

The log-likelihood's terms are summed in blocks of time, across all the traces that share their
reflectivity. Weighting the blocks at random then gives the likelihood ratio its cut-off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import interpolate, stats

from ngma._checks import Array
from ngma.core.sequences import runs
from .likelihood import Setting, posterior
from .noise import UNCORRELATED, Noise
from .rotation import Turnable, under, usual_power, whitened
from .shocks import GAUSSIAN, Components
from .traces import Trace
from .wavelets import WHITE

# The likelihood is found at these turns from the estimate, in degrees, and then interpolated.
_TURNS = np.array([2, 5, 10, 18, 30, 45, 60, 75.0])
TURNS, FINE_TURNS = np.r_[-90, -_TURNS[::-1], 0, _TURNS], np.linspace(-90, 90, 721)
MOST_BLOCKS = 24  # a block is as long as the wavelet, unless a trace would have more than this
SCANNED = 30_000  # whole traces are used up to this many values, to bound the time
INDEPENDENT = 0.8  # traces with a weight over this do not share their reflectivity
REPLICATES = 2000  # enough for the cut-off's tail
REAL_EARTH = 1.5  # widens the cut-off, as a thin bed can pass for a turned spike; set on well logs


class ConstantPhaseFit(NamedTuple):
    """The best fit of a constant phase: its ``angle`` in degrees, and its ``taps`` at zero phase.

    All is in the ``unit`` of its noise, whose autocorrelations are ``rho``.
    """

    angle: float
    taps: Array
    unit: float
    level: float
    weights: Array
    variances: Array
    rho: Array = UNCORRELATED


def folded(degrees: float) -> float:
    """Return the angle modulo 180, above -90 and up to 90."""
    return float(90 - (90 - degrees) % 180)


def block_curves(rotations: ConstantPhaseFit, traces: Sequence[Trace], weight: float) -> Array:
    """Return each block's gain over normal shocks, a row each, at ``TURNS``."""
    traces = [trace for trace in traces if len(trace.runs)]
    count = max(int(SCANNED / np.mean([trace.observed for trace in traces])), 1)
    chosen = np.unique(np.linspace(0, len(traces) - 1, count).round().astype(int))
    longest, width = max(len(trace.y) for trace in traces), len(rotations.taps)
    size, blocks = max(width, -(-longest // MOST_BLOCKS)), []
    traces = [traces[k].scaled(rotations.unit) for k in chosen]
    shocks, power = Components(rotations.weights, rotations.variances), usual_power(traces, 1.0)
    setting = Setting(rotations.taps, Noise(1.0, rotations.rho), rotations.level, shocks)
    bridging = under(GAUSSIAN, setting, power)
    own, plain = whitened(under(shocks, setting, power)), whitened(bridging)
    for trace in traces:
        places = np.arange(len(trace.y) + len(own.taps) - 1) - len(own.taps) // 2
        times, turnable = np.clip(places, 0, len(trace.y) - 1), Turnable(trace, bridging, power)
        turned = map(turnable.back, np.radians(rotations.angle + TURNS))
        gains = (posterior(y, own, WHITE).terms - posterior(y, plain, WHITE).terms for y in turned)
        blocks.append(np.transpose([np.bincount(times // size, g, MOST_BLOCKS) for g in gains]))
    curves = np.concatenate(blocks) if weight > INDEPENDENT else np.sum(blocks, axis=0)
    return curves[np.ptp(curves, axis=1) > 1e-9]


def confidence_set(angle: float, curves: Array, alpha: float) -> list[tuple[float, float]]:
    """Return intervals within -90 to 90 degrees."""
    # Normal shocks fit at any phase, so they must be rejected first; a shape and a phase are free.
    if (count := len(curves)) < 3 or curves.sum(axis=0).max() < stats.chi2.isf(alpha, 2) / 2:
        return [(-90.0, 90.0)]
    closed = np.c_[curves, curves[:, 0]]
    curves = interpolate.PchipInterpolator(np.r_[TURNS, 90], closed, axis=1)(FINE_TURNS)
    curves -= curves[:, [np.argmax(curves.sum(axis=0))]]
    total = curves.sum(axis=0)
    # The draws are fixed, so that the set is the same on every call.
    weights = np.random.default_rng(0).standard_normal((REPLICATES, count))
    ratios = (total + weights @ (curves - total / count)).max(axis=1)
    # A few blocks may hold most of the spread, which is then known only as if from fewer.
    spreads = np.var(curves - total / count, axis=1)
    df = min(count - 1, 2 * spreads.sum() ** 2 / np.sum(spreads**2))
    few = (stats.t.isf(alpha / 2, df) / stats.norm.isf(alpha / 2)) ** 2
    cutoff = REAL_EARTH * few * max(np.quantile(ratios, 1 - alpha), stats.chi2.isf(alpha, 1) / 2)
    # The estimate itself is kept, though it was not found on this curve.
    inside = total >= min(-cutoff, total[len(total) // 2])
    return _intervals(angle, inside)


def _intervals(angle: float, inside: Array) -> list[tuple[float, float]]:
    if inside.all():
        return [(-90.0, 90.0)]
    half = (FINE_TURNS[1] - FINE_TURNS[0]) / 2
    first = int(np.argmin(inside[:-1]))
    edges = runs(np.roll(inside[:-1], -first)) + first - 1
    found: list[tuple[float, float]] = []
    for before, last in edges.tolist():
        low = folded(angle - 90 + 2 * half * before + half)
        high = low + 2 * half * (last - before)
        found += [(low, high)] if high <= 90 else [(low, 90.0), (-90.0, high - 180)]
    return sorted((float(low), float(high)) for low, high in found if low < high)
