"""Sorting, medians and quantiles, which are most of the work of screening and of intervals."""

import numpy as np

from libc.math cimport INFINITY, NAN, isnan, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from .loops cimport total

cdef enum:
    DIGITS = 3
    RADIX_BITS = 8
    BUCKETS = 256
    # A rank among many values is first bracketed in a sample of this many.
    SAMPLE = 512

# The bracket reaches this many of the sample's standard errors to each side.
cdef double BRACKET = 4.0
# Two ranks within this share of each end are found together, with a closer bracket.
cdef double TAIL = 0.15, TAIL_BRACKET = 2.0


cdef inline int digit_of(uint64_t item, int digit) noexcept nogil:
    return (item >> (64 - RADIX_BITS * (DIGITS - digit))) & (BUCKETS - 1)


cdef void sort(
    const double* x, double middle, Py_ssize_t n, int* order, uint64_t* work,
) noexcept nogil:
    """Set the order of ``x - middle`` to five digits, by radix. ``work`` holds ``2 n``.

    An item is a key, the upper bits of a float made to sort as an integer, above its place.
    """
    cdef int starts[DIGITS][BUCKETS]
    cdef uint64_t* source = work
    cdef uint64_t* target = work + n
    cdef int digit, at, size
    cdef Py_ssize_t i
    cdef uint32_t key
    cdef float value
    memset(starts, 0, sizeof(starts))
    for i in range(n):
        value = <float>(x[i] - middle)
        memcpy(&key, &value, 4)
        key ^= -(key >> 31) | 0x80000000U
        source[i] = <uint64_t>key << 32 | <uint64_t>i
    for i in range(n):
        for digit in range(DIGITS):
            starts[digit][digit_of(source[i], digit)] += 1
    for digit in range(DIGITS):
        at = 0
        for i in range(BUCKETS):
            size, starts[digit][i] = starts[digit][i], at
            at += size
        for i in range(n):
            at = digit_of(source[i], digit)
            target[starts[digit][at]] = source[i]
            starts[digit][at] += 1
        source, target = target, source
    for i in range(n):
        order[i] = <int><uint32_t>source[i]


cdef int[::1] ascending(const double[::1] x):
    """Return the order of some values, to five digits of their distance from one of them."""
    cdef Py_ssize_t n = x.shape[0]
    cdef int[::1] order = np.empty(n, np.intc)
    cdef uint64_t[::1] work = np.empty(2 * n, np.uint64)
    if n:
        sort(&x[0], x[n // 2], n, &order[0], &work[0])
    return order


cdef inline Py_ssize_t partition(double* x, Py_ssize_t n, double pivot, bint ties) noexcept nogil:
    """Move the values under a pivot to the front, with or without its ``ties``, and count them.

    Every value is swapped, since a branch on random values is mispredicted half the time.
    """
    cdef Py_ssize_t i, count = 0
    cdef double value
    for i in range(n):
        value = x[i]
        x[i] = x[count]
        x[count] = value
        count += not value > pivot if ties else value < pivot
    return count


cdef double select(double* x, Py_ssize_t n, Py_ssize_t rank) noexcept nogil:
    """Return the value of that rank, and leave none larger before it and none smaller after."""
    cdef Py_ssize_t count
    cdef double a, b, pivot
    while n > 1:
        a, b = x[n // 4], x[n // 2]
        pivot = max(min(a, b), min(max(a, b), x[n - 1 - n // 4]))
        count = partition(x, n, pivot, False)
        if rank < count:
            n = count
            continue
        if not count:
            count = partition(x, n, pivot, True)
            if rank < count:
                break
        x, n, rank = x + count, n - count, rank - count
    return x[rank]


cdef double between(double* x, Py_ssize_t n, double place) noexcept nogil:
    """Return the value at a fractional rank, reordering ``x``."""
    cdef Py_ssize_t i, rank = <Py_ssize_t>place
    cdef double low = select(x, n, rank), high = INFINITY
    if place == rank:
        return low
    for i in range(rank + 1, n):
        high = min(high, x[i])
    return 0.5 * (low + high) if place == rank + 0.5 else low + (place - rank) * (high - low)


cdef double bracketed(const double[:] x, double place, double* work) noexcept nogil:
    """As `between`, but only the values near a sample's quantile are copied and ordered."""
    cdef Py_ssize_t i, n = x.shape[0], below = 0, kept = 0
    cdef double low = -INFINITY, high = INFINITY, share = place / n
    cdef double reach = BRACKET * sqrt(SAMPLE * share * (1 - share)) + 2
    if n > 4 * SAMPLE:
        for i in range(SAMPLE):
            work[i] = x[i]
        if share * SAMPLE > reach:
            low = select(work, SAMPLE, <Py_ssize_t>(share * SAMPLE - reach))
        if share * SAMPLE + reach < SAMPLE:
            high = select(work, SAMPLE, <Py_ssize_t>(share * SAMPLE + reach))
    for i in range(n):
        work[kept] = x[i]
        below += x[i] < low
        kept += (low <= x[i]) & (x[i] <= high)
    if below <= place <= below + kept - 1:
        return between(work, kept, place - below)
    for i in range(n):
        if isnan(x[i]):
            return NAN
        work[i] = x[i]
    return between(work, n, place)


cdef bint in_tails(
    const double* x, Py_ssize_t n, const double* places, double* work, double* out,
) noexcept nogil:
    """Find the values at a low and a high rank in one pass, or say that a sample misled."""
    cdef Py_ssize_t i, lows = 0, highs = 0
    cdef double low, high, value
    cdef double shares[2]
    cdef double* top = work + n
    shares[0], shares[1] = places[0] / n, 1 - places[1] / n
    if n <= 4 * SAMPLE or max(shares[0], shares[1]) > TAIL:
        return False
    for i in range(2):
        shares[i] = shares[i] * SAMPLE + TAIL_BRACKET * sqrt(SAMPLE * shares[i]) + 2
    memcpy(work, x, SAMPLE * sizeof(double))
    low = select(work, SAMPLE, <Py_ssize_t>shares[0])
    high = select(work, SAMPLE, SAMPLE - 1 - <Py_ssize_t>shares[1])
    if not low < high:
        return False
    for i in range(n):
        value = x[i]
        work[lows] = value
        top[-highs] = value
        lows += value <= low
        # This takes in any NaN too.
        highs += not value < high
    top -= highs - 1
    if places[0] > lows - 1 or places[1] < n - highs or lows + highs >= n or isnan(
            total(top, highs)):
        return False
    out[0], out[1] = between(work, lows, places[0]), between(top, highs, places[1] - (n - highs))
    return True


def order_statistics(const double[:, :] rows, const double[::1] places):
    """Return, for each row, its values at some fractional ranks, which count from 0."""
    cdef Py_ssize_t j, k, n = rows.shape[1], count = places.shape[0]
    cdef double[::1] work = np.empty(n + 1)
    result = np.empty((rows.shape[0], count))
    cdef double[:, ::1] out = result
    cdef bint paired = count == 2 and rows.strides[1] == sizeof(double)
    for k in range(count):
        if not 0 <= places[k] <= n - 1:
            raise ValueError(f"{n} values have no rank {places[k]}")
    with nogil:
        for j in range(rows.shape[0]):
            if not (paired and in_tails(&rows[j, 0], n, &places[0], &work[0], &out[j, 0])):
                for k in range(count):
                    out[j, k] = bracketed(rows[j], places[k], &work[0])
    return result


def median(const double[:] values):
    """Return the median of the values that are not NaN, or NaN if there are none."""
    cdef Py_ssize_t i, n = 0
    cdef double[::1] work = np.empty(values.shape[0] + 1)
    for i in range(values.shape[0]):
        work[n] = values[i]
        n += not isnan(values[i])
    return between(&work[0], n, 0.5 * (n - 1)) if n else NAN


def medians_of_others(const double[:, :] rows, Py_ssize_t count):
    """Return, for each row, the medians of the ``count`` nearest other rows, skipping NaN."""
    cdef Py_ssize_t i, j, k, at, known, first, n = rows.shape[0]
    cdef double[::1] near = np.empty(max(count, 1))
    cdef double value
    result = np.empty((n, rows.shape[1]))
    cdef double[:, ::1] out = result
    count = min(count, n - 1)
    for i in range(n):
        first = min(max(i - count // 2, 0), n - 1 - count)
        for j in range(rows.shape[1]):
            known = 0
            for k in range(first, first + count):
                value, at = rows[k + (k >= i), j], known
                if isnan(value):
                    continue
                while at and near[at - 1] > value:
                    near[at] = near[at - 1]
                    at -= 1
                near[at] = value
                known += 1
            out[i, j] = 0.5 * (near[(known - 1) // 2] + near[known // 2]) if known else NAN
    return result


def resampled(const double[::1] weights, const double[::1] uniforms, const double[::1] keys=None):
    """Return a draw for each uniform number; ordered by ``keys``, even numbers give even draws."""
    cdef Py_ssize_t i, k, n = weights.shape[0]
    if not n or (keys is not None and keys.shape[0] != n):
        raise ValueError("expected some weights, and a key for each")
    cdef int[::1] order = np.arange(n, dtype=np.intc) if keys is None else ascending(keys)
    cdef double[::1] totals = np.empty(n)
    # Each search sets out from the first total that reaches its own n-th of the range.
    cdef int[::1] guide = np.empty(n, np.intc)
    result = np.empty(uniforms.shape[0], np.intp)
    cdef Py_ssize_t[::1] out = result
    with nogil:
        for i in range(n):
            totals[i] = weights[order[i]] + (totals[i - 1] if i else 0.0)
        totals[n - 1], i = INFINITY, 0
        for k in range(n):
            while totals[i] * n < k:
                i += 1
            guide[k] = i
        for k in range(uniforms.shape[0]):
            i = guide[min(<Py_ssize_t>(uniforms[k] * n), n - 1) if 0 < uniforms[k] < 2 else 0]
            while totals[i] < uniforms[k]:
                i += 1
            out[k] = order[i]
    return result


def cumulative(const double[::1] values, const double[::1] weights):
    """Return a row of the values in order, and a row of the weight up to the middle of each."""
    cdef Py_ssize_t i, n = values.shape[0]
    cdef double mass = 0.0, highest = -INFINITY
    if weights.shape[0] != n:
        raise ValueError("expected a weight for each value")
    cdef int[::1] order = ascending(values)
    result = np.empty((2, n))
    cdef double[:, ::1] out = result
    for i in range(n):
        # The order is approximate, and the values must not fall.
        highest, mass = max(highest, values[order[i]]), mass + weights[order[i]]
        out[0, i], out[1, i] = highest, mass - 0.5 * weights[order[i]]
    return result
