"""Roots, factors, reflection coefficients and the boundary test.

A vector of *coefficients* ``c`` stands for ``1 + c[0] B + c[1] B^2 + ...``; a *polynomial*
includes the leading 1. *Inverse roots* are the reciprocals of the roots, so a stable factor has
them all in the closed unit disc.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from ._checks import Array
from ._kernels.factors import step_down, step_up

Roots = NDArray[np.complex128]

# Zhang and McLeod's (2006) threshold for a reflection coefficient to count as one.
BOUNDARY = 1e-6
# Rounding moves a double root by about 1e-8, which must not put it inside the circle.
INSIDE = 1e-7
NONE = np.empty(0)


def polynomial(coefficients: Array, period: int = 1) -> Array:
    """Return the polynomial in ``B`` whose coefficients are given in ``B^period``."""
    result = np.zeros(len(coefficients) * period + 1)
    result[0] = 1.0
    result[period::period] = coefficients
    return result


def multiply(plain: Array, seasonal: Array, period: int) -> Array:
    """Return the polynomial of a plain factor times a seasonal one."""
    if not len(seasonal):
        return polynomial(plain)
    return np.convolve(polynomial(plain), polynomial(seasonal, period))


def differencing(plain: int, seasonal: int, period: int) -> Array:
    """Return the polynomial ``(1 - B)^plain (1 - B^period)^seasonal``."""
    result = np.ones(1)
    for lag in [1] * plain + [period] * seasonal:
        result = np.convolve(result, polynomial(-np.ones(1), lag))
    return result


def from_reflections(reflections: Array) -> Array:
    """Map the closed cube onto the closed stable region (Zhang and McLeod 2006)."""
    return step_up(np.ascontiguousarray(reflections, dtype=float))


def to_reflections(coefficients: Array, tolerance: float = BOUNDARY) -> Array:
    """Invert ``from_reflections``; the generalised inverse sends boundary to boundary."""
    return step_down(np.ascontiguousarray(coefficients, dtype=float), tolerance)


def on_boundary(coefficients: Array) -> bool:
    """Test whether a stable factor has a root on the unit circle."""
    largest = max(map(abs, to_reflections(coefficients).tolist()), default=0.0)
    # Several roots that each miss the circle by a hair can together pass the first test.
    return bool(largest >= 1 - BOUNDARY or (largest > 0.9 and radius(coefficients) >= 1 - BOUNDARY))


def inverse_roots(coefficients: Array) -> Roots:
    """Return the inverse roots; a trailing zero coefficient gives one at zero."""
    order = len(coefficients)
    if order < 2:
        return -np.asarray(coefficients, dtype=complex)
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


def from_inverse_roots(roots: Iterable[complex]) -> Array:
    """Return the coefficients for inverse roots that come in conjugate pairs."""
    terms = [1 + 0j]
    for root in map(complex, roots):
        terms = [high - root * low for high, low in zip([*terms, 0], [0, *terms], strict=True)]
    return np.array([term.real for term in terms[1:]])


def radius(coefficients: Array) -> float:
    """Return the largest modulus of an inverse root."""
    return float(np.abs(inverse_roots(coefficients)).max(initial=0.0))


def shrink(coefficients: Array, factor: float) -> Array:
    """Multiply every inverse root by ``factor``."""
    return coefficients * factor ** np.arange(1, len(coefficients) + 1)


def reverse(coefficients: Array) -> Array:
    """Return the coefficients whose roots are the reciprocals of the given ones'."""
    if not len(coefficients):
        return NONE
    return polynomial(coefficients)[-2::-1] / coefficients[-1]


def factorise(coefficients: Array, count: int | None = None) -> tuple[Array, Array]:
    """Return two stable factors: the roots not inside the circle, and the rest reversed.

    ``count`` takes that many of the smallest roots as inside, wherever they are, unless that
    would part a conjugate pair.
    """
    if not len(coefficients):
        return NONE, NONE
    roots = inverse_roots(coefficients)
    moduli = np.abs(roots)
    inside = moduli > (1 + INSIDE if count is None else np.sort(np.r_[0, moduli])[-count - 1])
    if not inside.any():
        return np.array(coefficients), NONE
    if inside.all():
        return NONE, reverse(coefficients)
    return from_inverse_roots(roots[~inside]), from_inverse_roots(1 / roots[inside])


def expand(forward: Array, backward: Array) -> Array:
    """Invert ``factorise``."""
    if not len(backward):
        return forward
    return np.convolve(polynomial(forward), polynomial(reverse(backward)))[1:]


def expansion_jacobian(forward: Array, backward: Array) -> Array:
    """Return the derivatives of ``expand``, a column for each factor coefficient."""
    r, s = len(forward), len(backward)
    result = np.zeros((r + s + 1, r + s))
    inside = polynomial(reverse(backward))
    for j in range(r):
        result[j + 1 : j + s + 2, j] = inside
    if s:
        outside = polynomial(forward) / backward[-1]
        for j in range(s):
            result[s - j - 1 : s - j + r, r + j] = outside
        result[:, -1] -= np.convolve(outside, inside)
    return result[1:]


def impulse_response(numerator: Array, denominator: Array, length: int) -> Array:
    """Return the first terms of the ratio of two polynomials."""
    impulse = np.zeros(length)
    impulse[:1] = 1.0
    return lfilter(numerator, denominator, impulse)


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


def cross_covariances(first: Array, second: Array) -> Array:
    """Return ``E[u(t) v(t - h)]`` for AR processes driven by the same unit shocks.

    ``first`` and ``second`` are the stable polynomials of ``u`` and ``v``, of orders ``p`` and
    ``q``; ``h`` runs from ``-p`` to ``q``.
    """
    p, q = len(first) - 1, len(second) - 1
    system = np.zeros((p + q + 1, p + q + 1))
    for row in range(p):
        system[row, row : row + q + 1] = second
    for row in range(p, p + q + 1):
        system[row, row - p : row + 1] = first[::-1]
    shock = np.zeros(p + q + 1)
    shock[p] = 1.0
    return np.linalg.solve(system, shock).astype(float)
