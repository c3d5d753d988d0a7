"""Roots, factors, reflection coefficients and the boundary test.

A vector of *coefficients* ``c`` stands for ``1 + c[0] B + c[1] B^2 + ...``; a *polynomial*
includes the leading 1. *Inverse roots* are the reciprocals of the roots, so a stable factor has
them all in the closed unit disc.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ._checks import Array
from ._kernels.algebra import (
    cross_covariances as cross_covariances,
    expand as expand,
    expansion_jacobian as expansion_jacobian,
    from_angles as from_angles,
    from_inverse_roots as from_inverse_roots,
    from_reflections as from_reflections,
    impulse_response as impulse_response,
    largest_reflection as largest_reflection,
    multiply as multiply,
    polynomial as polynomial,
    reverse as reverse,
    root_angles as root_angles,
    step_down,
    terms_above as terms_above,
    terms_holding as terms_holding,
)

Roots = NDArray[np.complex128]

BOUNDARY = 1e-6  # Zhang and McLeod's (2006) threshold for a reflection coefficient to count as one
INSIDE = 1e-7  # rounding moves a double root by 1e-8, which must not put it inside the circle
CLEAR = 0.99  # with reflections under this, no root is in doubt about its side
NONE = np.empty(0)


def differencing(plain: int, seasonal: int, period: int) -> Array:
    """Return the polynomial ``(1 - B)^plain (1 - B^period)^seasonal``."""
    result = np.ones(1)
    for lag in [1] * plain + [period] * seasonal:
        result = np.convolve(result, polynomial(-np.ones(1), lag))
    return result


def to_reflections(coefficients: Array, tolerance: float = BOUNDARY) -> Array:
    """Invert ``from_reflections``; the generalised inverse sends boundary to boundary."""
    return step_down(coefficients, tolerance)


def on_boundary(coefficients: Array) -> bool:
    """Test whether a stable factor has a root on the unit circle."""
    largest = largest_reflection(coefficients, BOUNDARY)
    # Several roots that each miss the circle by a hair can together pass the first test.
    return bool(largest >= 1 - BOUNDARY or (largest > 0.9 and radius(coefficients) >= 1 - BOUNDARY))


def inverse_roots(coefficients: Array) -> Roots:
    """Return the inverse roots; a trailing zero coefficient gives one at zero."""
    order = len(coefficients)
    if order < 2:
        return np.array([-coefficients[0]] if order else [], dtype=complex)
    # A search calls this often enough for np.roots, and even LAPACK, to show in a profile.
    if order == 2 and coefficients[1]:
        half, product = -0.5 * float(coefficients[0]), float(coefficients[1])
        spread = math.sqrt(abs(square := half * half - product))
        if square < 0:
            return np.array([complex(half, spread), complex(half, -spread)])
        larger = half + math.copysign(spread, half)
        return np.array([larger, product / larger], dtype=complex)
    companion = np.eye(order, k=-1)
    companion[0] = -coefficients
    return np.linalg.eigvals(companion).astype(complex)


def roots(whole: Array) -> Array:
    """Return the roots of a polynomial in ARIMA's order; a trailing zero gives one at infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.roots(whole) ** -1


def radius(coefficients: Array) -> float:
    """Return the largest modulus of an inverse root."""
    return max(map(abs, inverse_roots(coefficients).tolist())) if len(coefficients) else 0.0


def shrink(coefficients: Array, factor: float) -> Array:
    """Multiply every inverse root by ``factor``."""
    return coefficients * factor ** np.arange(1, len(coefficients) + 1)


def factorise(coefficients: Array, count: int | None = None) -> tuple[Array, Array]:
    """Return two stable factors: the roots not inside the circle, and the rest reversed.

    ``count`` takes that many of the smallest roots as inside, wherever they are, unless that
    would part a conjugate pair.
    """
    if not len(coefficients):
        return NONE, NONE
    if count is None and largest_reflection(coefficients) < CLEAR:
        return coefficients.copy(), NONE
    if count is None and largest_reflection(turned := reverse(coefficients)) < CLEAR:
        return NONE, turned
    roots = inverse_roots(coefficients)
    moduli = np.abs(roots)
    inside = moduli > (1 + INSIDE if count is None else np.sort(np.r_[0, moduli])[-count - 1])
    if not inside.any():
        return np.array(coefficients), NONE
    if inside.all():
        return NONE, reverse(coefficients)
    return from_inverse_roots(roots[~inside]), from_inverse_roots(1 / roots[inside])


def memory(plain: Array, seasonal: Array, period: int, tolerance: float) -> float:
    """Return roughly how many steps the inverse of a stable filter takes to forget."""
    steps = 0.0
    for coefficients, lag in (plain, 1), (seasonal, period):
        modulus = radius(coefficients)
        if modulus >= 1:
            return math.inf
        if modulus > 0:
            steps += lag * (math.log(tolerance) / math.log(modulus) + len(coefficients))
    return steps
