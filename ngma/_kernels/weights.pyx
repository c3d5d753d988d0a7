"""Importance weights: normalising and resampling them, and the random bits behind that."""

import numpy as np

from libc.math cimport INFINITY, log, tanh

from .loops cimport exp_shifted, highest, mean_and_variance, total


cdef uint64_t mix(uint64_t seed, uint64_t counter) noexcept nogil:
    """Hash a counter to 64 random bits (the SplitMix64 generator's output)."""
    cdef uint64_t z = seed + (counter + 1) * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef double normalise(const double* log_weights, double* weights, Py_ssize_t n) noexcept nogil:
    """Set weights that sum to one, and return the log of the mean weight."""
    cdef Py_ssize_t i
    cdef double top = highest(log_weights, n), mass
    exp_shifted(log_weights, top, weights, n)
    mass = total(weights, n)
    for i in range(n):
        weights[i] *= 1.0 / mass
    return top + log(mass / n)


cdef double normalise_within(
    double leeway, const double* first, const double* log_weights, double* weights,
    double* work, Py_ssize_t n,
) noexcept nogil:
    """As ``normalise``, but moving from the log weights ``first`` adds at most ``leeway``.

    `integral` gives the formula.
    """
    cdef Py_ssize_t i
    cdef double value = normalise(log_weights, weights, n), expected, used
    if leeway == INFINITY:
        return value
    expected = normalise(first, work, n)
    for i in range(n):
        if work[i] > 0.0:
            expected += work[i] * (log_weights[i] - first[i])
    used = tanh((value - expected) / leeway) if leeway else 1.0
    for i in range(n):
        weights[i] += (work[i] - weights[i]) * used * used
    return expected + leeway * used


cdef void resample(
    const double* weights, Py_ssize_t n, double start, int* chosen, Py_ssize_t count,
) noexcept nogil:
    """Systematic resampling, with ``start`` between zero and one.

    ``chosen[k]`` is the first i whose cumulative weight reaches ``(k + start) / count``. Over a
    uniform ``start``, i is chosen ``count * weights[i]`` times on average, and always within
    one of that.
    """
    cdef Py_ssize_t k, i = 0
    cdef double mass = weights[0]
    for k in range(count):
        while mass * count < k + start and i < n - 1:
            i += 1
            mass += weights[i]
        chosen[k] = i


def systematic(const double[::1] weights, Py_ssize_t count, double start):
    """Return the draws of `resample`, for weights in any unit.

    Each particle marks where its copies end, so that no branch depends on the weights.
    """
    cdef Py_ssize_t i, n = weights.shape[0]
    cdef double mass = 0.0, end, unit = count / total(&weights[0], n) if n else 0.0
    if not (n and count > 0 and 0 <= start < 1):
        raise ValueError("expected some weights and draws, and a start from 0 to 1")
    result = np.zeros(count + 1, np.intp)
    cdef Py_ssize_t[::1] chosen = result
    with nogil:
        for i in range(n - 1):
            mass += weights[i]
            end = mass * unit - start + 1
            # NaN falls past the end too.
            chosen[<Py_ssize_t>end if 0 <= end < count else count] += 1
        for i in range(1, count):
            chosen[i] += chosen[i - 1]
    return result[:count]


def weighted_moments(const double[:, ::1] values, const double[:, ::1] weights):
    """Return a row of the rows' means, and one of their variances. Each row's weights sum to 1."""
    cdef Py_ssize_t t, n = values.shape[1]
    if weights.shape[0] != values.shape[0] or weights.shape[1] != n or not n:
        raise ValueError("expected some values, and a weight for each")
    result = np.empty((2, values.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for t in range(values.shape[0]):
            mean_and_variance(&values[t, 0], &weights[t, 0], n, &out[0, t], &out[1, t])
    return result
