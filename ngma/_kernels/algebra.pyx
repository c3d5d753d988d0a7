"""Arithmetic on short polynomials, for which NumPy's calls would cost more than the sums.

`ngma.polynomials` has the conventions, and is where the other layers find these.
"""

import numpy as np

from libc.math cimport asin, fabs, sin

from .factors cimport eliminate, lower_order, raise_order

cdef object zeros = np.zeros


cdef void add_product(
    const double[:] plain, const double[:] seasonal, Py_ssize_t period, double[::1] out,
) noexcept:
    """Add the polynomial of a plain factor times a seasonal one."""
    cdef Py_ssize_t i, j
    cdef double factor
    for j in range(seasonal.shape[0] + 1):
        factor = seasonal[j - 1] if j else 1.0
        out[j * period] += factor
        for i in range(plain.shape[0]):
            out[j * period + i + 1] += factor * plain[i]


def polynomial(const double[:] coefficients, Py_ssize_t period=1):
    """Return the polynomial in ``B`` whose coefficients are given in ``B^period``."""
    result = zeros(coefficients.shape[0] * period + 1)
    add_product(coefficients[:0], coefficients, period, result)
    return result


def multiply(const double[:] plain, const double[:] seasonal, Py_ssize_t period):
    """Return the polynomial of a plain factor times a seasonal one."""
    result = zeros(plain.shape[0] + seasonal.shape[0] * period + 1)
    add_product(plain, seasonal, period, result)
    return result


def from_reflections(const double[:] reflections):
    """Map the closed cube onto the closed stable region (Zhang and McLeod 2006)."""
    result = polynomial(reflections)
    cdef double[::1] coef = result
    raise_order(&coef[0], reflections.shape[0])
    return result[1:]


def from_angles(const double[:] angles, double radius):
    """Return the coefficients whose reflections are ``radius`` times the angles' sines."""
    cdef Py_ssize_t i
    result = zeros(angles.shape[0] + 1)
    cdef double[::1] coef = result
    for i in range(angles.shape[0]):
        coef[i + 1] = radius * sin(angles[i])
    raise_order(&coef[0], angles.shape[0])
    return result[1:]


cdef void reflect(double[::1] coef, double tolerance) noexcept:
    """Replace a polynomial's coefficients by its reflections."""
    cdef int k
    for k in range(coef.shape[0] - 1, 1, -1):
        if fabs(coef[k]) >= 1.0 - tolerance:
            coef[1:k] = 0.0
            break
        lower_order(&coef[0], k)


def step_down(coefficients, double tolerance):
    """Invert `from_reflections`; below one within ``tolerance`` of the boundary give zeros."""
    result = polynomial(coefficients)
    reflect(result, tolerance)
    return result[1:]


def largest_reflection(coefficients, double tolerance=0.0):
    """Return the largest size of an entry of `step_down`, which is under 1 for a stable factor."""
    cdef double[::1] coef = polynomial(coefficients)
    cdef double largest = 0.0
    cdef Py_ssize_t k
    reflect(coef, tolerance)
    for k in range(1, coef.shape[0]):
        if largest == largest and not fabs(coef[k]) <= largest:
            largest = fabs(coef[k])
    return largest


cdef object with_roots(roots):
    """Return the polynomial, by multiplying out its real and imaginary parts."""
    cdef list listed = list(roots)
    cdef Py_ssize_t i, k, size = len(listed) + 1
    cdef double x, y
    result = zeros(2 * size)
    cdef double[::1] parts = result
    parts[0] = 1.0
    for k in range(1, size):
        x, y = listed[k - 1].real, listed[k - 1].imag
        for i in range(k, 0, -1):
            parts[i] -= x * parts[i - 1] - y * parts[size + i - 1]
            parts[size + i] -= x * parts[size + i - 1] + y * parts[i - 1]
    return result[:size]


def from_inverse_roots(roots):
    """Return the coefficients for inverse roots that come in conjugate pairs."""
    return with_roots(roots)[1:]


def root_angles(roots):
    """Invert `from_angles` for those roots, at a radius of 1."""
    cdef double[::1] coef = with_roots(roots)
    cdef Py_ssize_t k
    reflect(coef, 0.0)
    return [asin(min(max(coef[k], -1.0), 1.0)) for k in range(1, coef.shape[0])]


def reverse(const double[:] coefficients):
    """Return the coefficients whose roots are the reciprocals of the given ones'."""
    cdef Py_ssize_t i, order = coefficients.shape[0]
    result = zeros(order)
    cdef double[::1] out = result
    for i in range(order):
        out[i] = (coefficients[order - 2 - i] if i < order - 1 else 1.0) / coefficients[order - 1]
    return result


def expand(forward, backward):
    """Return the coefficients of a forward factor times a reversed backward one."""
    return multiply(forward, reverse(backward), 1)[1:] if len(backward) else forward


def expansion_jacobian(const double[:] forward, const double[:] backward):
    """Return the derivatives of `expand`, a column for each factor coefficient."""
    cdef Py_ssize_t i, j, r = forward.shape[0], s = backward.shape[0]
    cdef double[::1] inside = polynomial(reverse(backward))
    cdef double outside
    result = zeros((r + s + 1, r + s))
    cdef double[:, ::1] out = result
    for j in range(r):
        for i in range(s + 1):
            out[j + 1 + i, j] = inside[i]
    for i in range(r + 1 if s else 0):
        outside = (forward[i - 1] if i else 1.0) / backward[s - 1]
        for j in range(s):
            out[s - j - 1 + i, r + j] += outside
        for j in range(s + 1):
            out[i + j, r + s - 1] -= outside * inside[j]
    return result[1:]


def impulse_response(const double[:] numerator, const double[:] denominator, Py_ssize_t length):
    """Return the first terms of the ratio of two polynomials."""
    cdef Py_ssize_t k, t
    cdef double term
    if not denominator.shape[0]:
        raise ValueError("the denominator has no terms")
    result = zeros(length)
    cdef double[::1] out = result
    with nogil:
        for t in range(length):
            term = numerator[t] if t < numerator.shape[0] else 0.0
            for k in range(min(t, denominator.shape[0] - 1), 0, -1):
                term -= denominator[k] * out[t - k]
            out[t] = term * (1 / denominator[0])
    return result


cdef double[::1] remainders(const double[:] response, double power):
    """Return the sums of a power of a response's sizes, from each term on, and then zero."""
    cdef Py_ssize_t t
    cdef double size
    cdef double[::1] result = zeros(response.shape[0] + 1)
    for t in range(response.shape[0] - 1, -1, -1):
        # The leading term is 1, and this spares most of the powers.
        size = fabs(response[t]) if fabs(response[t]) > 1e-12 else 0.0
        result[t] = result[t + 1] + ((size * size) ** 2 if power == 4 else size and size ** power)
    return result


def terms_holding(response, double power, double share):
    """Return how many first terms hold a share of the sum of that power of a response."""
    cdef double[::1] left = remainders(response, power)
    cdef Py_ssize_t count = 1
    while count < left.shape[0] - 1 and left[count] > (1 - share) * left[0]:
        count += 1
    return count


def terms_above(response, double power, double level):
    """Return how many first terms must go for the sum of that power to fall to a level."""
    cdef double[::1] left = remainders(response, power)
    cdef Py_ssize_t count = 0
    while count < left.shape[0] - 1 and left[count] > level:
        count += 1
    return count


def cross_covariances(const double[:] first, const double[:] second):
    """Return ``E[u(t) v(t - h)]`` for AR processes driven by the same unit shocks.

    ``first`` and ``second`` are the stable polynomials of ``u`` and ``v``, of orders ``p`` and
    ``q``; ``h`` runs from ``-p`` to ``q``.
    """
    cdef Py_ssize_t k, row, p = first.shape[0] - 1, q = second.shape[0] - 1
    if min(p, q) < 0:
        raise ValueError("a polynomial has no terms")
    result = zeros(p + q + 1)
    cdef double[::1] shock = result
    cdef double[:, ::1] system = zeros((p + q + 1, p + q + 1))
    for row in range(p):
        for k in range(q + 1):
            system[row, row + k] = second[k]
    for row in range(p, p + q + 1):
        for k in range(p + 1):
            system[row, row - k] = first[k]
    shock[p] = 1.0
    eliminate(&system[0, 0], &shock[0], p + q + 1)
    return result
