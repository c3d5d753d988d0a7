"""The covariance of a search's vector, from the observed information."""

import numpy as np
from scipy import linalg

from ngma._checks import Array, Mask
from ngma.core.optimizer import Objective
from .ascent import Ascender
from .exact import objective_near

STEP = 1e-3  # of a difference, in rough standard errors
FLAT = 1e-7  # a curvature under this share of the usual one is taken for none


def differenced(objective: Objective, x: Array, errors: Array, width: float = 0.0) -> Array:
    """Return minus the Hessian, from gradients a small part of some standard ``errors`` apart."""
    rows = np.empty((len(x), len(x)))
    for row, move, step in zip(rows, np.diag(STEP * errors), STEP * errors, strict=True):
        below, above = (objective.evaluate(x + sign * move, width)[1] for sign in (-1, 1))
        row[:] = (below - above) / (2 * step)
    return (rows + rows.T) / 2


def information(ascender: Ascender, x: Array, leads: int) -> Array:
    """A kink is rounded over a bandwidth that shrinks with the length."""
    m, objective = ascender.form.m, objective_near(ascender, x, leads)
    width = m**-0.2 if ascender.roundings[0] else 0.0
    return differenced(objective, x, ascender.curvature(x)[1] / np.sqrt(m), width)


def covariance(
    ascender: Ascender, x: Array, leads: int, free: Mask, constraints: Array, first_step: Array
) -> Array:
    """Return it for moves of the ``free`` entries that keep ``constraints @ x``, or else NaN.

    It has least squares' correction for the coefficients spent. Lags that were held have the
    covariance of their ``first_step``, and pass it on to the rest (Murphy and Topel 1985).
    """
    form, observed = ascender.form, information(ascender, x, leads)
    first = np.arange(len(x)) < len(first_step)
    sizes = ascender.curvature(x)[1]
    basis = np.diag(sizes)[:, free & ~first]
    if len(constraints):
        rows = constraints @ basis
        basis = basis @ linalg.null_space(rows / np.linalg.norm(rows, axis=1)[:, None].clip(1e-300))
    reduced = basis.T @ observed @ basis
    if not np.isfinite(reduced).all() or np.linalg.eigvalsh(reduced)[0] < FLAT * form.m:
        return np.full(observed.shape, np.nan)
    inverse = basis @ np.linalg.solve(reduced, basis.T)
    if not len(first_step):
        return inverse * form.m / (form.m - form.r)
    passed = np.eye(len(x))[:, first] - inverse @ observed[:, first]
    if len(constraints):
        # A move of the lags must be made up for, where a constraint involves them.
        movable = np.eye(len(x))[:, free & ~first]
        mended = -movable @ np.linalg.pinv(constraints @ movable) @ constraints[:, first]
        passed += mended - inverse @ observed @ mended
    return inverse + passed @ first_step @ passed.T
