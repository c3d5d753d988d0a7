"""The information that is left when some values are missing."""

import numpy as np
from scipy import linalg

from .. import polynomials as poly
from .._checks import Array
from ..likelihoods.exact import Exact
from ..likelihoods.point import Point

# Where more than this share is lost, the remainder is too noisy to get by subtraction.
MOSTLY_LOST = 0.6


def remaining_information(point: Point, complete: Array, directions: Array) -> Array:
    """Return the information along the columns of ``directions``, given a complete series'."""
    if point.process.dist.gaussian:
        return -directions.T @ point.curvature() @ directions
    complete, lost = (directions.T @ part @ directions for part in (complete, _lost(point)))
    try:
        shares, axes = linalg.eigh(lost, complete)
    except (linalg.LinAlgError, ValueError):
        return complete * np.nan
    kept = 1 - np.maximum(shares, 0.0)
    for i in np.flatnonzero(shares > MOSTLY_LOST):
        kept[i] = _drop(point, directions @ axes[:, i], max(kept[i], 0.2))
    return complete @ (axes * kept) @ axes.T @ complete


def _lost(point: Point) -> Array:
    """Return the complete-data score's variance given the data.

    It is the slope of the difference between the likelihood's gradient and that of EM's Q
    (Louis 1982), in which any kinks cancel.
    """
    source, steps = point.likelihood, point.steps()
    assert isinstance(source, Exact)
    sampler = source.sampler(point.process.split, point.x)
    sampler.draw(point.x, source.settings.seed, 8, 32)
    gradients = []
    for expectation in False, True:
        sampler.freeze(0, expectation)
        gradients.append([sampler.evaluate(point.x + step)[1] for step in np.diag(steps)])
        sampler.evaluate(point.x)
    result = np.subtract(gradients[0], gradients[1]) / steps[:, None]
    return 0.5 * (result + result.T)


def _drop(point: Point, axis: Array, guess: float) -> float:
    """Return the log-likelihood's curvature over about two standard errors on each side."""
    split, k, step = point.process.split, point.layout.k_mean, 2 / guess**0.5

    def valid(x: Array) -> bool:
        shapes = zip(point.likelihood.free, x[k + sum(split) + 1 :], strict=True)
        return all(poly.radius(factor) < 1 for factor in split.cut(x[k:])) and all(
            shape.valid[0] < value < shape.valid[1] for shape, value in shapes
        )

    while not (valid(point.x + step * axis) and valid(point.x - step * axis)):
        step *= 0.7
        if step < 0.5:
            return np.nan
    low, middle, high = (
        point.likelihood.value(split, point.x + side * step * axis, 2.5).llf for side in (-1, 0, 1)
    )
    return (2 * middle - low - high) / step**2
