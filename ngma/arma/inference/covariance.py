"""Covariances of the estimates.

Each is worked out for the canonical vector, which stays well scaled when a root is near zero,
and carried to the users' vector by the delta method.
"""

import copy
import math

import numpy as np

from ngma._checks import Array
from ngma._warnings import Caution, StandardErrorWarning
from ngma.arma.likelihoods import Point, Process, factored
from .information import invert, orthonormal_responses
from .interior import along, interior_of
from .lost_information import remaining_information
from .matrices import Information, bandwidth, matrices

INSIDE = 1e-4  # ten times a step of differencing
LOW_ORDER = 5  # up to this order, a factor's own coefficients keep enough digits
FLATTEST = 0.05  # an observed information under this share of the expected is mostly noise
FLATTEST_KINKED = 0.25  # likewise across a kink, where only the few shocks near it count
NO_VARIANCE = (
    "The density {} has infinite variance, so the information matrix does not exist and the usual "
    "standard errors do not hold for the ARMA coefficients. These use the observed information; "
    "take intervals from bootstrap()."
)
FLAT_VOLATILITY = (
    "The data barely identify the volatility's terms, so they have no standard errors, and the "
    "others' take them as given. Use a simpler volatility, or none."
)
SINGULAR = (
    "The information matrix is singular, so there are no standard errors: roots cancel or a shape "
    "is not identified. Lower the order, or use a simpler density."
)
DESCRIPTIONS = {
    "adjusted": "the information matrix, widened for the sample's length",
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
    raise ValueError(f"cov_type={cov_type!r} does not apply: {reason}. Use the default cov_type.")


def source(cov_type: str, process: Process) -> str:
    """Return the kind of covariance that is used: the information matrix may not exist."""
    formula = process.volatility.constant and process.dist.var() < math.inf
    return "approx" if cov_type in ("adjusted", "fisher") and not formula else cov_type


def covariance(
    point: Point, cov_type: str, fixed: Array, form: Information
) -> tuple[Array, list[Caution]]:
    """Return the covariance, which is NaN wherever it is undefined, and the reasons."""
    layout, process = point.layout, point.process
    result = np.full((layout.size, layout.size), np.nan)
    if cov_type == "none":
        return result, []
    refuse(cov_type, point)
    free = np.zeros(len(point.x), dtype=bool)
    free[layout.positions] = np.isnan(fixed)
    interior, sums, cautions = interior_of(point, free)
    if len(sums):
        # The likelihood has a kink on such a bound, so its curvature is taken just inside.
        point = copy.copy(point)
        point.x = point.x + INSIDE * (sums.any(axis=0) & free)
    if cov_type in ("adjusted", "fisher") and process.dist.var() == math.inf:
        cautions.append(Caution(StandardErrorWarning, NO_VARIANCE.format(process.dist.label)))
    adjusted = source(cov_type, process) == "adjusted"
    cov_type = "fisher" if adjusted else source(cov_type, process)
    formula, gaps = cov_type == "fisher" and form.formula, len(point.likelihood.sample.gaps)
    jacobian, products = _basis(point) if formula and not gaps else (layout.jacobian(process), None)
    point, shear = form.centred(point)
    jacobian = jacobian @ shear
    constraints = [*jacobian[interior & ~free], *sums]
    if layout.held_factors:
        constraints += [*np.eye(len(free))[~np.isnan(factored.held(layout, process.split))]]
    bread, meat = matrices(point, cov_type, products, form)

    def inverted(directions: Array) -> Array | None:
        # Only the formula overlooks any gaps.
        if formula and gaps:
            return invert(remaining_information(point, bread, directions))
        return invert(directions.T @ bread @ directions)

    inverse = inverted(directions := along(constraints, interior))
    terms = slice(len(free) - len(layout.volatility.free), None)
    if inverse is None and interior[terms].any():
        interior[terms] = False
        inverse = inverted(directions := along(constraints, interior))
        cautions += [] if inverse is None else [Caution(StandardErrorWarning, FLAT_VOLATILITY)]
    if inverse is None:
        return result, [*cautions, Caution(StandardErrorWarning, SINGULAR)]
    if meat is not None:
        inverse = inverse @ directions.T @ meat @ directions @ inverse
    if adjusted:
        inverse = _for_the_length(point, inverse, directions, plain=products is None)
    slopes = (jacobian @ directions)[layout.positions]
    defined = (free & interior)[layout.positions] & slopes.any(axis=1)
    result = np.where(defined & defined[:, None], slopes @ inverse @ slopes.T, np.nan)
    return 0.5 * (result + result.T), cautions


def _for_the_length(point: Point, expected: Array, directions: Array, plain: bool) -> Array:
    """Widen the limit's covariance wherever this sample's likelihood is flatter than the limit's.

    It is flatter with few seasons, near the unit circle, and across a kink, which is rounded as for
    any density estimate. At a high order only least squares' correction is made.
    """
    rows, dist = point.likelihood.sample.observed, point.process.dist
    spent = rows / max(rows - len(expected), 1)
    if not (plain and point.likelihood.exact and len(expected)):
        return spent * expected
    root = np.linalg.cholesky(expected)
    basis = directions @ root
    observed = -point.curvature_along(basis, bandwidth(dist, rows) if dist.kinked else 0.0)
    if not np.isfinite(observed).all():
        return spent * expected
    shares, axes = np.linalg.eigh(observed)
    shares = np.clip(np.abs(shares), FLATTEST_KINKED if dist.kinked else FLATTEST, 1.0)
    return spent * (root @ axes / shares) @ (root @ axes).T


def _basis(point: Point) -> tuple[Array, tuple[Array, Array] | None]:
    """Return the Jacobian and, if a high order needs another basis, the responses' products."""
    layout, process = point.layout, point.process
    jacobian, high = layout.jacobian(process), max(process.split) > LOW_ORDER
    if not (high and not layout.held_factors and (found := orthonormal_responses(process))):
        return jacobian, None
    block = slice(layout.k_mean, layout.k_mean + sum(process.split))
    jacobian[:, block] = jacobian[:, block] @ found[0]
    return jacobian, found[1]
