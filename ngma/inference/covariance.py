"""Covariances of the estimates.

Each is worked out for the canonical vector, which stays well scaled when a root is near zero,
and carried to the users' vector by the delta method.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_simple

from .. import polynomials as poly
from .._checks import Array, Mask
from .._kernels.columns import Columns
from .._warnings import BoundaryWarning, Caution, StandardErrorWarning
from ..distributions import Distribution, Normal
from ..distributions.moments import iid_scores, moments
from ..likelihoods import TERMS, Point, Process, Sample, edges, factored
from .information import assemble, fisher, invert, orthonormal_responses, response_products
from .latents import latent_moments
from .lost_information import remaining_information

# Ten times a step of differencing.
INSIDE = 1e-4
DESCRIPTIONS = {
    "fisher": "Lii and Rosenblatt's information matrix",
    "robust": "a sandwich that allows for a wrong density",
    "robust_approx": "a sandwich around the observed information",
    "opg": "the outer product of gradients",
    "oim": "the observed information",
    "approx": "the observed information",
    "none": "",
}


def refuse(cov_type: str, point: Point) -> None:
    """Raise if a kind of covariance would be wrong for this fit."""
    process = point.process
    if cov_type in ("oim", "approx", "robust_approx") and process.dist.kinked:
        reason = f"the {process.dist.label} log density has a kink, and so no usable Hessian"
    elif cov_type == "opg" and len({role.backward for role, _ in process.present}) > 1:
        reason = "the fit has roots on both sides of the unit circle, so its scores are correlated"
    elif cov_type == "opg" and not (process.volatility.constant or process.split.minimum_phase):
        reason = "a changing scale and a root inside the unit circle leave the scores correlated"
    elif cov_type in ("opg", "robust", "robust_approx") and len(point.likelihood.sample.gaps):
        reason = "the series has missing values, so its shocks' scores are not observed"
    else:
        return
    raise ValueError(f"cov_type={cov_type!r} does not apply: {reason}. Use cov_type='fisher'.")


def source(cov_type: str, process: Process) -> str:
    """Return the kind of covariance that is used: the information matrix may not exist."""
    formula = process.volatility.constant and process.dist.var() < math.inf
    return "approx" if cov_type == "fisher" and not formula else cov_type


def covariance(point: Point, cov_type: str, fixed: Array) -> tuple[Array, list[Caution]]:
    """Return the covariance, which is NaN wherever it is undefined, and the reasons."""
    layout, process = point.layout, point.process
    result = np.full((layout.size, layout.size), np.nan)
    if cov_type == "none":
        return result, []
    refuse(cov_type, point)
    jacobian = layout.jacobian(process)
    free = np.zeros(len(jacobian), dtype=bool)
    free[layout.positions] = np.isnan(fixed)
    interior, sums, cautions = _interior(point, free)
    if len(sums):
        # The likelihood has a kink on such a bound, so its curvature is taken just inside.
        point = copy.copy(point)
        point.x = point.x + INSIDE * (sums.any(axis=0) & free)
    products, complete = None, not len(point.likelihood.sample.gaps)
    plain = complete and source(cov_type, process) == "fisher" and not layout.held_factors
    if plain and max(process.split) > 5 and (found := orthonormal_responses(process)):
        block = slice(layout.k_mean, layout.k_mean + sum(process.split))
        jacobian[:, block], products = jacobian[:, block] @ found[0], found[1]
    held = np.eye(len(free))[~np.isnan(factored.held(layout, process.split))]
    constraints = np.vstack([jacobian[interior & ~free], sums, held])
    directions = _along(constraints, interior)
    if cov_type == "fisher" and process.dist.var() == math.inf:
        message = (
            f"The density {process.dist.label} has infinite variance, so the information "
            "matrix does not exist and the usual standard errors do not hold for the ARMA "
            "coefficients. These use the observed information; take intervals from bootstrap()."
        )
        cautions.append(Caution(StandardErrorWarning, message))
    cov_type = source(cov_type, process)
    bread, meat = _matrices(point, cov_type, products)
    if cov_type == "fisher" and not complete:
        inverse = invert(remaining_information(point, bread, directions))
    else:
        inverse = invert(directions.T @ bread @ directions)
    terms = slice(len(free) - len(layout.volatility.free), None)
    if inverse is None and interior[terms].any():
        interior[terms] = False
        directions = _along(constraints, interior)
        if (inverse := invert(directions.T @ bread @ directions)) is not None:
            message = (
                "The data barely identify the volatility's terms, so they have no standard "
                "errors, and the others' take them as given. Use a simpler volatility, or none."
            )
            cautions.append(Caution(StandardErrorWarning, message))
    if inverse is None:
        message = (
            "The information matrix is singular, so there are no standard errors: roots cancel "
            "or a shape is not identified. Lower the order, or use a simpler density."
        )
        return result, [*cautions, Caution(StandardErrorWarning, message)]
    if meat is not None:
        inverse = inverse @ directions.T @ meat @ directions @ inverse
    slopes = (jacobian @ directions)[layout.positions]
    defined = (free & interior)[layout.positions] & slopes.any(axis=1)
    result[np.ix_(defined, defined)] = slopes[defined] @ inverse @ slopes[defined].T
    return 0.5 * (result + result.T), cautions


def _along(constraints: Array, interior: Mask) -> Array:
    """Return the directions that keep the constraints, leaving untouched coordinates unmixed."""
    touched = constraints.any(axis=0) & interior
    identity = np.eye(len(interior))
    # A constraint whose terms are all on their own bounds holds already.
    rows = constraints[np.ix_(constraints[:, touched].any(axis=1), touched)]
    if not rows.size:
        return identity[:, interior]
    basis = null_space(rows / np.abs(rows).max(axis=1, keepdims=True))
    return np.hstack([identity[:, interior & ~touched], identity[:, touched] @ basis])


class Interior(NamedTuple):
    """Which canonical coordinates are away from their edges, and a row for each sum on its own."""

    coordinates: Mask
    sums: Array
    cautions: list[Caution]


def _interior(point: Point, free: Mask) -> Interior:
    layout, process = point.layout, point.process
    interior, cautions, start = np.ones(len(free), dtype=bool), [], layout.k_mean
    for term, degree in zip(TERMS, layout.degrees, strict=True):
        block = slice(start, start + degree)
        interior[block] = term not in process.boundaries
        if term in process.boundaries and free[block].any():
            cause = "needs differencing" if term.is_ar else "is over-differenced"
            message = (
                f"The {term.name} estimate is on the boundary: a root lies on the unit "
                "circle, so standard errors do not apply to its coefficients. This is common in "
                f"short series; otherwise check whether the series {cause}."
            )
            cautions.append(Caution(BoundaryWarning, message))
        start += degree
    sums = np.zeros((0, len(free)))
    places = {name: at for at, name in enumerate(layout.names[layout.sigma_at :], start)}
    for edge in process.volatility.edges(lambda: point.shocks()[1]):
        affected = [places[name] for name in edge.names if name in places]
        if (free & interior)[affected].any():
            interior[affected] = edge.summed
            sums = np.vstack([sums, np.isin(range(len(free)), affected)]) if edge.summed else sums
            cautions.append(Caution(BoundaryWarning, edge.reason))
    for shape, value in zip(layout.free, layout.shapes(process), strict=True):
        if free[at := places[shape.name]] and interior[at] and shape.at_edge(value):
            interior[at], owner = False, "dist" if shape.name in layout.dist.named else "volatility"
            message = (
                f"The estimate of {shape.name}, {value:.4g}, is on the boundary of the range "
                f"searched, {shape.searched[0]:g} to {shape.searched[1]:g}, so it has no "
                f"standard error. Fix it in {owner}, or choose another."
            )
            cautions.append(Caution(BoundaryWarning, message))
    return Interior(interior, sums, cautions)


def _matrices(
    point: Point, cov_type: str, products: tuple[Array, Array] | None
) -> tuple[Array, Array | None]:
    """Return the matrix to invert and, for a sandwich, the one between the inverses."""
    sample, process = point.likelihood.sample, point.process
    if not process.volatility.constant:
        return _observed(point, cov_type)
    if cov_type in ("oim", "approx"):
        return -point.curvature(), None
    # A likelihood that leaves shocks out has less information in proportion.
    used = 1.0 if point.likelihood.exact else point.likelihood.terms(process.split) / len(sample.y)
    if cov_type == "fisher":
        free = point.layout.dist.free
        return used * fisher(process, free, len(sample.y), whitened(point), None, products), None
    outer, curvature = (used * part for part in _empirical(point))
    if cov_type == "opg":
        return outer, None
    return (curvature if cov_type == "robust" else -point.curvature()), outer


def _observed(point: Point, cov_type: str) -> tuple[Array, Array | None]:
    """Return `_matrices` from the likelihood's own terms, for a scale that changes."""
    process, n = point.process, len(point.likelihood.sample.y)
    if cov_type == "opg":
        return S_hac_simple(point.scores().T, 0), None
    bread = -point.curvature(_bandwidth(process.dist, n) if process.dist.kinked else 0.0)
    if cov_type in ("oim", "approx"):
        return bread, None
    # A backward filter makes the scores depend on later shocks, for as long as it remembers.
    _, b, _, d = process.memories(0.05)
    return bread, S_hac_simple(point.scores().T, int(min(3 * (b + d), 2 * math.sqrt(n))))


def _bandwidth(dist: Distribution, n: int) -> float:
    """Across a kink a slope is a density estimate, which needs this half-width."""
    return 2 * moments(dist).root_scale * n ** (-1 / 3)


def whitened(point: Point) -> Array:
    """Return the regressors of the standardised shocks, on the residuals' rows."""
    sample, process = point.likelihood.sample, point.process
    x, rows = np.concatenate([*process.factors, [0.0]]), []
    for regressor in sample.design:
        alone = Sample(regressor, sample.design[:0], sample.gaps[:0], sample.pattern)
        problem = alone.problem(Normal().kernel(), process.split, process.period)
        rows.append(problem.residuals(x, Columns(problem, 1e-6).least_squares(x)[0]))
    size = len(sample.y) + point.layout.orders[1]
    return math.copysign(1.0, process.gain) * np.reshape(rows, (len(rows), size))


def _empirical(point: Point) -> tuple[Array, Array]:
    """Return the variance of the score and its negative slope, from the estimated shocks."""
    sample, process, free = point.likelihood.sample, point.process, point.layout.dist.free
    problem = sample.problem(
        process.dist.kernel(), process.split, process.period, **edges.arguments(process)
    )
    x, seed = point.x[: problem.k_params], point.likelihood.settings.seed
    latents = latent_moments(problem, process, x, seed, gaps=False)[0]
    first, _, _, last, _ = problem.rows
    z = math.copysign(1.0, process.gain) * problem.residuals(x, latents)[first:last]
    rows = list(whitened(point))
    for (term, backward), factor in process.present:
        lag, step = term.lag(process.period), -1 if backward else 1
        response = lfilter([term.sign], poly.polynomial(factor, lag), z[::step])
        for j in range(1, len(factor) + 1):
            rows.append(np.r_[np.zeros(j * lag), response][: len(z)][::step])
    regressors = np.reshape(rows, (len(rows), len(z)))
    iid = iid_scores(process.dist, free, z)[1]
    scores = np.vstack([regressors * iid[0], iid[1:]])
    outer = scores @ scores.T
    gram, sums = regressors @ regressors.T, regressors.sum(axis=1)
    curvature = assemble(_iid_curvature(point, z), gram, sums, len(z))
    # Scores on opposite sides are correlated over time, which no outer product sees.
    block = slice(point.layout.k_mean, len(rows))
    opposite, pull = len(z) * response_products(process)[1], np.mean(iid[0] * z)
    outer[block, block] += pull**2 * opposite
    curvature[block, block] += pull * opposite
    return outer, curvature


def _iid_curvature(point: Point, z: Array) -> Array:
    """Return the mean negative slope of one shock's scores in location, log scale and shapes."""
    dist, free = point.process.dist, point.layout.dist.free
    width = _bandwidth(dist, len(z)) if dist.kinked else 1e-4

    def mean(values: Array, shift: Array | float = 0.0) -> Array:
        moved = point.layout.dist.fixing(np.add(point.layout.shapes(point.process), shift))
        return iid_scores(moved, free, values)[1].mean(axis=1)

    columns = [(mean(z + width) - mean(z - width)) / (2 * width)]
    columns.append((mean(z * (1 + 1e-4)) - mean(z * (1 - 1e-4))) / 2e-4)
    columns += [(mean(z, -step) - mean(z, step)) / 2e-5 for step in 1e-5 * np.eye(len(free))]
    result = np.column_stack(columns)
    return np.tril(result) + np.tril(result, -1).T
