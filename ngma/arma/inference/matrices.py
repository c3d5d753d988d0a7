"""The matrices behind each kind of covariance, for the canonical vector."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_simple

from ngma import polynomials as poly
from ngma._checks import Array
from ngma._kernels.columns import Columns
from ngma.arma.likelihoods import Point, Sample, edges
from ngma.distributions import Distribution
from ngma.distributions.moments import iid_scores, moments
from .information import assemble, fisher, response_products
from .latents import latent_moments


class Slopes(NamedTuple):
    """The standardised shocks, and a row of their negative slopes for each coefficient."""

    shocks: Array
    rows: Array


class Information:
    """What the matrices need that depends on where the regression stands: here, in the mean."""

    # Whether `fisher` is Lii and Rosenblatt's formula, which is for a complete series.
    formula = True

    def centred(self, point: Point) -> tuple[Point, Array]:
        """Return a point that is better scaled, and the canonical vector's slopes in its."""
        return point, np.eye(len(point.x))

    def fisher(self, point: Point, products: tuple[Array, Array] | None) -> Array:
        n, free = len(point.likelihood.sample.y), point.layout.dist.free
        return fisher(point.process, free, n, _whitened(point), None, products)

    def slopes(self, point: Point) -> Slopes:
        sample, process = point.likelihood.sample, point.process
        problem = sample.problem(
            process.dist.kernel(), process.split, process.period, **edges.arguments(process)
        )
        x, seed = point.x[: problem.k_params], point.likelihood.settings.seed
        latents = latent_moments(problem, process, x, seed, gaps=False)[0]
        first, _, _, last, _ = problem.rows
        z = math.copysign(1.0, process.gain) * problem.residuals(x, latents)[first:last]
        rows = list(_whitened(point))
        for (term, backward), factor in process.present:
            lag, step = term.lag(process.period), -1 if backward else 1
            response = lfilter([term.sign], poly.polynomial(factor, lag), z[::step])
            for j in range(1, len(factor) + 1):
                rows.append(np.r_[np.zeros(j * lag), response][: len(z)][::step])
        return Slopes(z, np.reshape(rows, (len(rows), len(z))))


def matrices(
    point: Point, cov_type: str, products: tuple[Array, Array] | None, form: Information
) -> tuple[Array, Array | None]:
    """Return the matrix to invert and, for a sandwich, the one between the inverses."""
    sample, process = point.likelihood.sample, point.process
    if not process.volatility.constant:
        return _observed(point, cov_type)
    if cov_type in ("oim", "approx"):
        return -point.curvature(), None
    # A likelihood that leaves shocks out has less information than the formula, in proportion.
    whole = point.likelihood.exact or not form.formula
    used = 1.0 if whole else point.likelihood.terms(process.split) / len(sample.y)
    if cov_type == "fisher":
        return used * form.fisher(point, products), None
    outer, curvature = (used * part for part in _empirical(point, form.slopes(point)))
    if cov_type == "opg":
        return outer, None
    return (curvature if cov_type == "robust" else -point.curvature()), outer


def _observed(point: Point, cov_type: str) -> tuple[Array, Array | None]:
    """Return `matrices` from the likelihood's own terms, for a scale that changes."""
    process, n = point.process, len(point.likelihood.sample.y)
    if cov_type == "opg":
        return S_hac_simple(point.scores().T, 0), None
    bread = -point.curvature(bandwidth(process.dist, n) if process.dist.kinked else 0.0)
    if cov_type in ("oim", "approx"):
        return bread, None
    # A backward filter makes the scores depend on later shocks, for as long as it remembers.
    _, b, _, d = process.memories(0.05)
    return bread, S_hac_simple(point.scores().T, int(min(3 * (b + d), 2 * math.sqrt(n))))


def bandwidth(dist: Distribution, n: int) -> float:
    """Across a kink a slope is a density estimate, which needs this half-width."""
    return 2 * moments(dist).root_scale * n ** (-1 / 3)


def _whitened(point: Point) -> Array:
    """Return the regressors of the standardised shocks, on the residuals' rows."""
    sample, process = point.likelihood.sample, point.process
    rows = np.empty((len(sample.design), len(sample.y) + point.layout.orders[1]))
    for row, regressor in zip(rows, sample.design, strict=True):
        x = np.concatenate([*process.factors, [0.0]])
        alone = Sample(regressor, sample.design[:0], sample.gaps[:0], sample.pattern)
        problem = alone.problem(edges.NORMAL, process.split, process.period)
        row[:] = problem.residuals(x, Columns(problem, 1e-6).least_squares(x)[0])
        row *= math.copysign(1.0, process.gain)
    return rows


def _empirical(point: Point, slopes: Slopes) -> tuple[Array, Array]:
    """Return the variance of the score and its negative slope, from the estimated shocks."""
    process, free = point.process, point.layout.dist.free
    z, regressors = slopes
    iid = iid_scores(process.dist, free, z)[1]
    scores = np.vstack([regressors * iid[0], iid[1:]])
    outer = scores @ scores.T
    gram, sums = regressors @ regressors.T, regressors.sum(axis=1)
    curvature = assemble(_iid_curvature(point, z), gram, sums, len(z))
    # Scores on opposite sides are correlated over time, which no outer product sees.
    block = slice(point.layout.k_mean, len(regressors))
    opposite, pull = len(z) * response_products(process)[1], np.mean(iid[0] * z)
    outer[block, block] += pull**2 * opposite
    curvature[block, block] += pull * opposite
    return outer, curvature


def _iid_curvature(point: Point, z: Array) -> Array:
    """Return the mean negative slope of one shock's scores in location, log scale and shapes."""
    dist, free = point.process.dist, point.layout.dist.free
    width = bandwidth(dist, len(z)) if dist.kinked else 1e-4

    def mean(values: Array, shift: Array | float = 0.0) -> Array:
        moved = point.layout.dist.fixing(np.add(point.layout.shapes(point.process), shift))
        return iid_scores(moved, free, values)[1].mean(axis=1)

    columns = [(mean(z + width) - mean(z - width)) / (2 * width)]
    columns.append((mean(z * (1 + 1e-4)) - mean(z * (1 - 1e-4))) / 2e-4)
    columns += [(mean(z, -step) - mean(z, step)) / 2e-5 for step in 1e-5 * np.eye(len(free))]
    result = np.column_stack(columns)
    return np.tril(result) + np.tril(result, -1).T
