"""Lii and Rosenblatt's information matrix.

Each filter coefficient's score is ``psi(e[t]) * sum(g[k] * e[t - k])``, with ``g`` an impulse
response that runs into the past for a forward factor and into the future for a backward one.
Two responses on one side contribute ``C1`` times their inner product, and two on opposite
sides contribute it once. No response has a term at lag zero in the canonical coordinates, so
the filters are orthogonal to the mean, the scale and the shapes.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ngma import _checks, polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import ROLES, Parameters, Process
from ngma.distributions import Distribution, resolve
from ngma.distributions.base import Shape
from ngma.distributions.moments import moments


def response_products(process: Process) -> tuple[Array, Array]:
    """Return the responses' inner products: those on one side, and those on opposite sides.

    A polynomial on the boundary has no finite responses and is left at zero.
    """
    size, ends = sum(process.split), itertools.accumulate(process.split)
    products = np.zeros((2, size, size))
    used = [
        (role, factor, range(end - len(factor), end))
        for role, factor, end in zip(ROLES, process.factors, ends, strict=True)
        if len(factor) and role.term not in process.boundaries
    ]
    for (one, f, rows), (other, g, columns) in itertools.combinations_with_replacement(used, 2):
        # Two seasonal factors can be compared in seasons.
        period = process.period if one.term.seasonal != other.term.seasonal else 1
        lag, other_lag = one.term.lag(period), other.term.lag(period)
        crossed = poly.cross_covariances(poly.polynomial(f, lag), poly.polynomial(g, other_lag))
        sign, side = one.term.sign * other.term.sign, products[int(one.backward != other.backward)]
        for (i, row), (j, column) in itertools.product(enumerate(rows, 1), enumerate(columns, 1)):
            side[row, column] = side[column, row] = (
                sign * crossed[other_lag * j + lag * (len(f) - i)]
            )
    return products[0], products[1]


def orthonormal_responses(process: Process) -> tuple[Array, tuple[Array, Array]] | None:
    """Return a basis in which each factor's responses are orthonormal, and their products.

    At high orders the products in the coefficients themselves lose every digit. The result is
    None if the responses are too long to write out.
    """
    length = sum(process.memories(1e-12)) + sum(process.split)
    if not length < 20_000:
        return None
    bases, columns, sides = [], [], []
    for (term, backward), factor in process.present:
        lag, rows = term.lag(process.period), int(length) + 1
        response = poly.impulse_response(np.array([term.sign]), poly.polynomial(factor, lag), rows)
        shifted = [np.r_[np.zeros(j * lag), response][:rows] for j in range(1, len(factor) + 1)]
        orthonormal, triangle = np.linalg.qr(np.transpose(shifted))
        bases.append(linalg.solve_triangular(triangle, np.eye(len(factor))))
        columns += list(orthonormal.T)
        sides += [backward] * len(factor)
    products, same = np.einsum("in,jn", columns, columns), np.equal.outer(sides, sides)
    return linalg.block_diag(*bases), (products * same, products * ~same)


def assemble(iid: Array, gram: Array, sums: Array, count: float) -> Array:
    """Combine one shock's information with regressors of its location.

    ``gram`` and ``sums`` are the regressors' cross products and totals over ``count`` shocks.
    """
    k = len(sums)
    result = np.empty((k + len(iid) - 1,) * 2)
    result[:k, :k] = iid[0, 0] * gram
    result[:k, k:] = sums[:, None] * iid[0, 1:]
    result[k:, :k] = result[:k, k:].T
    result[k:, k:] = count * iid[1:, 1:]
    return result


def fisher(
    process: Process,
    free: tuple[Shape, ...],
    count: float,
    regressors: Array,
    c1: float | None = None,
    products: tuple[Array, Array] | None = None,
) -> Array:
    """Return the information in ``count`` shocks about the canonical vector.

    ``regressors`` holds the derivatives of the standardised shocks in the mean's coefficients,
    negated, a row each. ``c1`` replaces ``Var(Z) E[psi(Z)^2]``, which the papers' tables got wrong.
    ``products`` replaces `response_products`, for another basis of the coefficients.
    """
    iid = moments(process.dist, free).information
    c1 = process.dist.var() * iid[0, 0] if c1 is None else c1
    same, opposite = products or response_products(process)
    k, size = len(regressors), len(regressors) + len(same)
    gram, sums = np.zeros((size, size)), np.zeros(size)
    if k:
        gram[:k, :k], sums[:k] = np.einsum("in,jn", regressors, regressors), regressors.sum(axis=1)
    result = assemble(iid, gram, sums, count)
    result[k:size, k:size] = count * (c1 * same + opposite)
    return result


def invert(matrix: Array) -> Array | None:
    """Invert a positive definite matrix in any units, or return None if it is singular."""
    if not len(matrix):
        return matrix
    if not (np.isfinite(matrix).all() and min(matrix.diagonal().tolist()) > 0):
        return None
    sizes = np.sqrt(matrix.diagonal())
    values, vectors, failed = linalg.lapack.dsyev(matrix / sizes / sizes[:, None], lower=True)
    if failed or values[0] < 1e-13 * values[-1]:
        return None
    vectors /= sizes[:, None]
    return (vectors / values) @ vectors.T


def factored_jacobian(layout: Parameters, process: Process) -> Array:
    """Return the Jacobian for the coefficients of the factors as the papers write them."""
    result = layout.jacobian(process)
    for block, (term, (forward, backward)) in zip(
        layout.blocks, process.pairs.items(), strict=True
    ):
        part = np.eye(len(forward) + len(backward))
        part[len(forward) :, len(forward) :] = poly.expansion_jacobian(poly.NONE, backward)
        result[block, block] = term.sign * part
    return result


def specified(
    ar: ArrayLike, ma: ArrayLike, dist: Distribution, sigma: float, constant: bool = False
) -> tuple[Parameters, Array]:
    """Return the layout and the vector, less any shapes, of a model given by coefficients."""
    parts = _checks.vector("ar", ar), _checks.vector("ma", ma)
    lags = (*(tuple(range(1, len(part) + 1)) for part in parts), (), ())
    params = np.concatenate([[0.0] * constant, *parts, [_checks.real("sigma", sigma, 0.0)]])
    return Parameters(("const",) * constant, lags, 1, dist), params


def _canonical(
    ar: ArrayLike,
    ma: ArrayLike,
    dist: Any,
    sigma: float,
    factored: bool,
    constant: bool,
    shapes: ArrayLike,
    c1: float | None = None,
) -> tuple[Array, Array]:
    layout, params = specified(ar, ma, resolve(dist), sigma, _checks.flag("constant", constant))
    values = _checks.vector("shapes", shapes)
    if len(values) != len(layout.dist.free):
        raise ValueError(
            f"shapes must give the density's free shapes, {[s.name for s in layout.dist.free]}; "
            f"got {shapes!r}. Pass their values, or fix them in dist, as in StudentT(df=4)."
        )
    process = layout.process(np.r_[params, values]).require_stationary()
    if process.boundaries:
        raise ValueError(
            f"no root may lie on the unit circle, where the information is infinite; got "
            f"ar={ar!r}, ma={ma!r}. Use a simulation, such as monte_carlo, there."
        )
    if process.dist.var() == math.inf:
        raise ValueError(
            f"the information matrix needs a finite variance; got {process.dist.label}. "
            "Use a fit's standard errors, which then come from the observed information."
        )
    whole_ar, whole_ma = process.polynomials
    level = np.full((int(constant), 1), whole_ar.sum() / whole_ma.sum() / process.sigma)
    jacobian = factored_jacobian if _checks.flag("factored", factored) else Parameters.jacobian
    return fisher(process, layout.dist.free, 1, level, c1), jacobian(layout, process)


def information_matrix(
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    dist: Any = "laplace",
    sigma: float = 1.0,
    factored: bool = False,
    constant: bool = False,
    shapes: ArrayLike = (),
) -> Array:
    """Return Lii and Rosenblatt's (1996) information matrix for one observation.

    Parameters
    ----------
    ar, ma : array_like
        Coefficients of ``1 - ar[0] B - ...`` and ``1 + ma[0] B + ...``, with roots on either
        side of the unit circle.
    dist : str, Distribution or frozen scipy.stats distribution
        The density of the shocks. It must have a finite variance.
    sigma : float
        The scale in ``f(z / sigma) / sigma``.
    factored : bool
        Replace each polynomial's coefficients by those of its factor with roots outside the
        circle, followed by those of its factor with roots inside.
    constant : bool
        Include the mean.
    shapes : array_like
        Values of the shapes that ``dist`` leaves free, which count as estimated.

    Returns
    -------
    ndarray
        In the order of a fit's parameters: the mean, ``ar``, ``ma``, ``sigma``, the shapes.

    Raises
    ------
    ValueError
        If a root is on the unit circle, the variance is infinite, or a free shape has no value.

    Examples
    --------
    >>> information_matrix(ma=[0.5]).round(3)
    array([[2.667, 0.   ],
           [0.   , 1.   ]])
    """
    information, jacobian = _canonical(ar, ma, dist, sigma, factored, constant, shapes)
    inverse = np.linalg.inv(jacobian)
    return inverse.T @ information @ inverse


def asymptotic_sd(
    nobs: int,
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    dist: Any = "laplace",
    sigma: float = 1.0,
    factored: bool = False,
    constant: bool = False,
    shapes: ArrayLike = (),
) -> Array:
    """Return the asymptotic standard deviations of the maximum likelihood estimates.

    They are smaller than those printed by Lii and Rosenblatt (1996) and Hsu and Breidt (2009),
    whose tables omit the shocks' variance from one constant.

    Parameters
    ----------
    nobs : int
        The length of the series.
    ar, ma, dist, sigma, factored, constant, shapes
        As in `information_matrix`.

    Returns
    -------
    ndarray
        In the order of a fit's parameters: the mean, ``ar``, ``ma``, ``sigma``, the shapes.

    Raises
    ------
    ValueError
        As `information_matrix` does, and if the two polynomials share a root.

    Examples
    --------
    >>> asymptotic_sd(50, ma=[2.0]).round(4)
    array([0.3464, 0.2236])
    """
    nobs = _checks.integer("nobs", nobs, 1)
    information, jacobian = _canonical(ar, ma, dist, sigma, factored, constant, shapes)
    inverse = invert(information)
    if inverse is None:
        raise ValueError(
            f"the parameters must be identified; with ar={ar!r} and ma={ma!r} the information "
            "matrix is singular. Remove any root that the two polynomials share."
        )
    return np.sqrt(np.diag(jacobian @ inverse @ jacobian.T) / nobs)
