"""Stable densities by Fourier inversion, as the spline that the kernel reads.

In the continuous parameterisation, S0, the characteristic function for t > 0 is

    phi(t) = exp(-t^alpha - i beta tan(pi alpha / 2) (t - t^alpha)),

and ``f(y) = Re int_0^inf exp(-i y t) phi(t) dt / pi``. Near the centre that is summed along the
real axis. Further out the path turns into the lower half plane, where ``exp(-i y t)`` dies away,
and ``phi - 1`` replaces ``phi``, which changes only the imaginary part and keeps the tails' digits.
Both sums are trapezoid rules in a variable that makes them converge geometrically.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage, special

from ngma._checks import Array

WIDTH = 0.25  # knots are evenly spaced in asinh(y / WIDTH)
SPACING = 0.04  # this far apart
REACH = 340  # this many on each side reach about 1e5
MARGIN = 25  # a spline's last knots feel its ends, so this many more are made and dropped
KNOTS = WIDTH * np.sinh(SPACING * np.arange(-REACH - MARGIN, REACH + MARGIN + 1))
ANGLE = 0.15  # the path is turned by this; with more, phi could grow along it
FAR = 5.0  # it is turned beyond this distance from the centre
CLOSEST = 1e-5  # nearer than this to alpha = 2 or |beta| = 1, a tail is lost in rounding error
# The grid of shapes, in the coordinates of densities.h. It spans every estimate.
STEP = 0.4
GRID_A, GRID_B = 1.9 + STEP * np.arange(38), STEP * np.arange(-10, 11)


class Path(NamedTuple):
    """Nodes t, and for each knot the weights of the real and then the imaginary parts of phi."""

    nodes: np.ndarray
    weights: Array


@cache
def _paths() -> tuple[Path, Path]:
    def path(nodes: np.ndarray, steps: np.ndarray, knots: Array) -> Path:
        weights = np.exp(-1j * np.outer(knots, nodes)) * steps / math.pi
        return Path(nodes, np.hstack([weights.real, -weights.imag]))

    # The real nodes are logarithmic near zero and even beyond, until exp(-t^0.55) has gone.
    s, right = np.arange(-30, 600, 0.25), KNOTS[KNOTS >= 0]
    near = path(np.logaddexp(0, s) + 0j, 0.25 * special.expit(s), right[right < FAR])
    turned = np.exp(np.arange(-30, 4, 0.025) - 1j * ANGLE)
    return near, path(turned, 0.025 * turned, right[right >= FAR])


def _right_half(alpha: float, beta: float) -> Array:
    parts = []
    for (nodes, weights), transform in zip(_paths(), (np.exp, special.expm1), strict=True):
        logs, excess = np.log(nodes), alpha - 1
        # tan(pi alpha / 2) (t - t^alpha), in a form that holds at alpha = 1 too.
        twist = 2 / math.pi * nodes * logs
        if excess:
            twist = nodes * special.expm1(excess * logs) / math.tan(math.pi / 2 * excess)
        phi = transform(-np.exp(alpha * logs) - 1j * beta * twist)
        parts.append(np.einsum("kt,t->k", weights, np.r_[phi.real, phi.imag]))
    return np.concatenate(parts)


def _spline(left: Array, right: Array) -> Array:
    logs = np.log(np.maximum(np.r_[left[:0:-1], right], 1e-300))
    return ndimage.spline_filter1d(logs)[MARGIN:-MARGIN]


def coefficients(alpha: float, beta: float) -> Array:
    """Return the log density's B-spline coefficients."""
    alpha, beta = min(alpha, 2 - CLOSEST), min(max(beta, CLOSEST - 1), 1 - CLOSEST)
    right = _right_half(alpha, beta)
    return _spline(_right_half(alpha, -beta) if beta else right, right)


def _basis(grid: np.ndarray, values: Array) -> Array:
    """Return cubic B-splines at some values: one on each node, and one beyond each end."""
    knots = grid[0] + STEP * np.arange(-3, len(grid) + 3)
    return interpolate.BSpline.design_matrix(values, knots, 3, extrapolate=True).toarray()


def _fitting(grid: np.ndarray) -> Array:
    """Return the map from values at the nodes to the coefficients of their not-a-knot spline."""
    jumps = np.diff(np.eye(len(grid) + 2), 4, axis=0)[[0, -1]]
    return np.linalg.inv(np.vstack([_basis(grid, grid), jumps]))[:, : len(grid)]


@cache
def _grid() -> Array:
    """Return a spline in the shapes. With kinks at its nodes, estimates would stick to them."""
    # This solves a = 5 alpha - log(2 - alpha).
    alphas = 2 - special.lambertw(5 * np.exp(10 - GRID_A)).real / 5
    halves = [[_right_half(alpha, beta) for beta in np.tanh(GRID_B)] for alpha in alphas]
    values = np.array([list(map(_spline, row[::-1], row)) for row in halves])
    values = np.einsum("ia,abk->ibk", _fitting(GRID_A), values)
    return np.einsum("jb,ibk->ijk", _fitting(GRID_B), values)


def _interpolated(alpha: float, beta: float) -> Array:
    """Return what the kernel makes of the grid."""
    [a] = _basis(GRID_A, np.array([5 * alpha - math.log(2 - alpha)]))
    [b] = _basis(GRID_B, np.array([math.atanh(beta)]))
    return np.einsum("a,b,abk->k", a[a != 0], b[b != 0], _grid()[np.ix_(a != 0, b != 0)])


def _header(with_grid: bool, centred: bool) -> list[float]:
    spline = [WIDTH, -REACH * SPACING, SPACING, 2 * REACH + 1]
    across_a = GRID_A[0] - STEP, (len(GRID_A) + 2) * with_grid
    return [*spline, STEP, *across_a, GRID_B[0] - STEP, len(GRID_B) + 2, centred]


@cache
def everywhere(centred: bool) -> Array:
    """Return the kernel's table for any shapes, good to about 1e-3 in the log density."""
    return np.r_[_header(True, centred), np.zeros(2 * REACH + 1), _grid().ravel()]


@lru_cache(maxsize=64)
def at(alpha: float, beta: float) -> Array:
    """Return the table for these shapes alone."""
    return np.r_[_header(False, True), coefficients(alpha, beta)]


@lru_cache(maxsize=2)
def around(alpha: float, beta: float) -> Array:
    """Return a table that is exact at these shapes, and takes its changes from the grid."""
    exact = at(alpha, beta)[-2 * REACH - 1 :]
    return np.r_[_header(True, True), exact - _interpolated(alpha, beta), _grid().ravel()]
