"""The information that is left when some values are missing."""

import itertools

import numpy as np
from scipy import linalg

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.estimation.gaps import SPARSE
from ngma.arma.likelihoods import POOR_ERROR, Exact, Point, importance

MOSTLY_LOST = 0.6  # where more than this share is lost, subtraction leaves only noise
MOST_CROSSED = 8  # with more noisy directions, the curvature between them is too dear to measure
MANY_GAPS = 32  # from this many sparse gaps on, their errors average out
FEW_REPLICATES = 2  # so that these serve


def remaining_information(point: Point, complete: Array, directions: Array) -> Array:
    """Return the information along the columns of ``directions``, given a complete series'."""
    if not isinstance(point.likelihood, Exact) or point.process.dist.gaussian:
        return -directions.T @ point.curvature() @ directions
    lost, reliable = _lost(point, point.likelihood)
    complete, lost = (directions.T @ part @ directions for part in (complete, lost))
    try:
        shares, axes = linalg.eigh(lost, complete)
    except (linalg.LinAlgError, ValueError):
        return complete * np.nan
    kept = np.diag(1 - np.maximum(shares, 0.0))
    noisy = np.flatnonzero((shares > MOSTLY_LOST) | (not reliable))
    # Each move is about two standard errors long.
    lengths = 2 / np.sqrt(np.maximum(kept.diagonal(), 0.2))
    moves = (directions @ axes * lengths).T
    top = point.likelihood.value(point.process.split, point.x).llf if len(noisy) else np.nan
    drops = {i: _drop(point, moves[i], top) for i in noisy}
    for i, j in itertools.combinations_with_replacement(noisy, 2):
        if i == j or len(noisy) <= MOST_CROSSED:
            both = 2 * _drop(point, (moves[i] + moves[j]) / 2**0.5, top) if i != j else 4 * drops[i]
            kept[i, j] = kept[j, i] = (both - drops[i] - drops[j]) / (2 * lengths[i] * lengths[j])
    return complete @ axes @ kept @ axes.T @ complete


def _lost(point: Point, source: Exact) -> tuple[Array, bool]:
    """Return the complete-data score's variance given the data, and whether to rely on it.

    It is the slope of the difference between the likelihood's gradient and that of EM's Q
    (Louis 1982), in which any kinks cancel. A long chain of gaps leaves too few distinct paths
    to show a variance, and a poor likelihood from the same draws is the sign of that. With
    sparse gaps little is lost, and values of the likelihood would be no less noisy.
    """
    sampler, steps, gradients = source.sampler(point.process.split, point.x), point.steps(), []
    gaps = len(source.sample.gaps)
    sparse = gaps < SPARSE * len(source.sample.y)
    replicates = FEW_REPLICATES if sparse and gaps >= MANY_GAPS else importance.REPLICATES
    error = sampler.draw(point.x, source.settings.seed, replicates, importance.FEWEST)[1]
    for leeway in np.inf, 0.0:
        sampler.freeze(0, leeway)
        moved = np.array([sampler.evaluate(point.x + step)[1] for step in np.diag(steps)])
        gradients.append(moved - sampler.evaluate(point.x)[1])
    result = np.subtract(gradients[0], gradients[1]) / steps[:, None]
    return 0.5 * (result + result.T), error < POOR_ERROR or sparse


def _drop(point: Point, move: Array, top: float) -> float:
    """Return the log-likelihood's curvature along a move, from its values on both sides."""
    split, k = point.process.split, point.layout.k_mean

    def valid(x: Array) -> bool:
        shapes = zip(point.likelihood.free, x[k + sum(split) + 1 :], strict=True)
        # A root that is on the unit circle does not move, and may stay there.
        radii = (poly.radius(factor) for factor in split.cut(x[k:]))
        return all(radius < 1 + poly.INSIDE for radius in radii) and all(
            shape.valid[0] < value < shape.valid[1] for shape, value in shapes
        )

    def at(step: float) -> float:
        return point.likelihood.value(split, point.x + step * move, 2.5).llf

    # A move that leaves the parameters' range is shortened, while it still shows a drop.
    steps = 0.7 ** np.arange(6)
    for step in steps:
        if valid(point.x + step * move) and valid(point.x - step * move):
            return (2 * top - at(step) - at(-step)) / step**2
    # Right beside an edge, only one side has room.
    for step in np.outer(steps, [1, -1]).ravel():
        if valid(point.x + 2 * step * move):
            return (2 * at(step) - top - at(2 * step)) / step**2
    return np.nan
