"""The loops of `prediction.pivots`, which gives the method. Draws lie along the last axis.

G, here ``effects``, has a row for each of s leads and a column for each shock to come.
"""

import numpy as np

from libc.math cimport exp, sqrt
from libc.stdint cimport uint16_t, uint64_t

from .densities cimport CHUNK, Density, Kernel, apply
from .loops cimport LANES, axpy, clear, combine, copy, exp_shifted, total
from .weights cimport mix

cdef enum:
    MOST_LEADS = 4
    # The bank is summed in tiles of this many shocks by this many draws, which stay in the cache.
    TILE_SHOCKS = 8
    TILE_DRAWS = 256

# No shock is taken as less likely than the exp of minus this, lest a weight overflow.
cdef double RAREST = 150.0
# Rounding must not leave a factor of a determinant under this share of its diagonal entry.
cdef double LEAST_FACTOR = 1e-14


def draw_bank(
    const uint16_t[:, ::1] points, uint64_t seed, const double[::1] quantiles,
    const double[::1] reciprocals, const double[:, ::1] effects, const double[::1] priors,
    Py_ssize_t count,
):
    """Return the shocks' places among the ``quantiles``, each draw's ``G e``, and its Gram matrix.

    That is ``G diag(p / f(e)) G'``, and ``reciprocals`` has 1 / f at the quantiles. The nearest
    shocks matter most, and get shifted copies of the Sobol ``points``.
    """
    cdef Py_ssize_t s = effects.shape[0], reach = effects.shape[1], i, j, k, row, n, rows
    cdef Py_ssize_t first = 0, top
    cdef uint64_t mask = quantiles.shape[0] - 1, bits
    if (priors.shape[0] != reach or reciprocals.shape[0] != mask + 1 or mask & (mask + 1)
            or mask >> 16 or count % LANES or points.shape[1] % TILE_DRAWS):
        raise ValueError("the bank's arrays do not agree")
    places, sums, grams = (
        np.empty((reach, count), np.uint16), np.zeros((s, count)), np.zeros((s, s, count)))
    cdef uint16_t[:, ::1] levels = places
    cdef double[:, ::1] totals = sums
    cdef double[:, :, ::1] products = grams
    cdef double shocks[TILE_SHOCKS * TILE_DRAWS]
    cdef double ratios[TILE_SHOCKS * TILE_DRAWS]
    cdef double part[TILE_DRAWS]
    cdef double weights[TILE_SHOCKS]
    cdef int index[TILE_SHOCKS]
    cdef uint16_t* at
    cdef const uint16_t* source
    cdef const double* table = &quantiles[0]
    cdef const double* inverse = &reciprocals[0]
    for i in range(TILE_SHOCKS):
        index[i] = i
    with nogil:
        while first < count:
            n, top = min(<Py_ssize_t>TILE_DRAWS, count - first), 0
            while top < reach:
                rows = min(<Py_ssize_t>TILE_SHOCKS, reach - top)
                for row in range(rows):
                    at = &levels[top + row, first]
                    if top + row < points.shape[0]:
                        bits = mix(mix(seed, top + row), first // points.shape[1])
                        source = &points[top + row, first % points.shape[1]]
                        for i in range(n):
                            at[i] = (source[i] ^ bits) & mask
                    else:
                        for i in range(n // 4):
                            bits = mix(~seed, ((top + row) * count + first) // 4 + i)
                            for k in range(4):
                                at[4 * i + k] = (bits >> (16 * k)) & mask
                    for i in range(n):
                        shocks[row * TILE_DRAWS + i] = table[at[i]]
                        ratios[row * TILE_DRAWS + i] = inverse[at[i]]
                for j in range(s):
                    combine(0.0, &effects[j, top], index, rows, shocks, TILE_DRAWS, part, n)
                    axpy(1.0, part, &totals[j, first], n)
                    for k in range(j + 1):
                        for row in range(rows):
                            i = top + row
                            weights[row] = effects[j, i] * effects[k, i] * priors[i]
                        combine(0.0, weights, index, rows, ratios, TILE_DRAWS, part, n)
                        axpy(1.0, part, &products[j, k, first], n)
                top += rows
            first += n
        for j in range(s):
            for k in range(j):
                copy(&products[j, k, 0], &products[k, j, 0], count)
    return places, sums, grams


def choose_pivots(
    const double[:, ::1] effects, const double[::1] priors, const double[:, ::1] uniforms,
):
    """Return a set of pivots for each column of ``uniforms``, and its normalising sums' product."""
    cdef Py_ssize_t s = effects.shape[0], reach = effects.shape[1], sets = uniforms.shape[1]
    cdef Py_ssize_t each, i, j, k, place
    if uniforms.shape[0] != s or priors.shape[0] != reach or not 0 < s <= MOST_LEADS:
        raise ValueError("the pivots' arrays do not agree")
    chosen, numerators = np.empty((s, sets), np.intp), np.ones(sets)
    cdef Py_ssize_t[:, ::1] places = chosen
    cdef double[::1] products = numerators
    # The part of each column that the pivots so far do not span, its mass, and work space.
    cdef double[:, ::1] work = np.empty((s + 2, reach))
    cdef double* masses = &work[s, 0]
    cdef double* along = &work[s + 1, 0]
    cdef double unit[MOST_LEADS]
    cdef double whole, left
    with nogil:
        for each in range(sets):
            copy(&effects[0, 0], &work[0, 0], s * reach)
            for k in range(s):
                clear(along, reach)
                for i in range(s):
                    for j in range(reach):
                        along[j] += work[i, j] * work[i, j]
                for j in range(reach):
                    masses[j] = priors[j] * sqrt(along[j])
                whole, place = total(masses, reach), 0
                left = uniforms[k, each] * whole - masses[0]
                while left > 0 and place < reach - 1:
                    place += 1
                    left -= masses[place]
                places[k, each] = place
                products[each] *= whole
                if k == s - 1:
                    break
                for i in range(s):
                    unit[i] = work[i, place] / sqrt(along[place])
                clear(along, reach)
                for i in range(s):
                    axpy(unit[i], &work[i, 0], along, reach)
                for i in range(s):
                    axpy(-unit[i], along, &work[i, 0], reach)
    return chosen, numerators


cdef bint stacked(const double[:, :, ::1] matrices, Py_ssize_t s, Py_ssize_t count) noexcept:
    return matrices.shape[0] == matrices.shape[1] == s and matrices.shape[2] == count


def solve_pivots(
    Density density, double sign, const double[:, ::1] leads, const double[::1] log_laws,
    const Py_ssize_t[::1] parents, const double[:, :, ::1] columns,
    const double[:, :, ::1] inverses, const double[:, ::1] priors, const double[::1] numerators,
    const double[:, ::1] sums, const double[:, :, ::1] grams,
):
    """Return the pivots' values and each draw's weight, for the particles that are its ``parents``.

    Each particle has whitened ``leads``, and their log density under the approximate law.
    """
    cdef Py_ssize_t s = leads.shape[0], count = parents.shape[0], first = 0, n, i, j, k, m
    if not (stacked(columns, s, count) and stacked(inverses, s, count) and stacked(grams, s, count)
            and priors.shape[0] == sums.shape[0] == s <= MOST_LEADS and s > 0
            and priors.shape[1] == sums.shape[1] == count
            and numerators.shape[0] == count and log_laws.shape[0] == leads.shape[1]):
        raise ValueError("the pivots' arrays do not agree")
    for i in range(count):
        if not 0 <= parents[i] < leads.shape[1]:
            raise ValueError("each parent must be a particle")
    solved, masses = np.zeros((s, count)), np.empty(count)
    cdef double[:, ::1] values = solved
    cdef double[::1] weights = masses, factors = np.empty(leads.shape[1])
    cdef double matrix[MOST_LEADS][MOST_LEADS][CHUNK]
    cdef double floors[MOST_LEADS][CHUNK]
    cdef double work[CHUNK]
    cdef double ratios[CHUNK]
    cdef double* out
    cdef const double* a
    cdef const double* b
    cdef Kernel kernel = density.kernel
    kernel.gain = sign
    with nogil:
        for i in range(leads.shape[1]):
            factors[i] = exp(-log_laws[i])
        while first < count:
            n = min(<Py_ssize_t>CHUNK, count - first)
            for j in range(s):
                for i in range(n):
                    work[i] = leads[j, parents[first + i]] - sums[j, first + i]
                for k in range(s):
                    out, a = &values[k, first], &inverses[k, j, first]
                    for i in range(n):
                        out[i] += a[i] * work[i]
                for m in range(j + 1):
                    copy(&grams[j, m, first], matrix[j][m], n)
            for k in range(s):
                clear(work, n)
                apply(&kernel, &values[k, first], n, work, NULL, NULL)
                for i in range(n):
                    work[i] = min(-work[i] - kernel.log_norm, RAREST)
                exp_shifted(work, 0.0, ratios, n)
                for i in range(n):
                    ratios[i] *= priors[k, first + i]
                for j in range(s):
                    for m in range(j + 1):
                        a, b = &columns[j, k, first], &columns[m, k, first]
                        for i in range(n):
                            matrix[j][m][i] += a[i] * b[i] * ratios[i]
            # Elimination in the lower triangle gives the determinant.
            out = &weights[first]
            for i in range(n):
                out[i] = numerators[first + i] * factors[parents[first + i]]
            for k in range(s):
                for i in range(n):
                    floors[k][i] = LEAST_FACTOR * matrix[k][k][i]
            for k in range(s):
                for i in range(n):
                    work[i] = 1.0 / max(matrix[k][k][i], floors[k][i])
                    out[i] *= work[i]
                for j in range(k + 1, s):
                    for m in range(k + 1, j + 1):
                        for i in range(n):
                            matrix[j][m][i] -= matrix[j][k][i] * matrix[m][k][i] * work[i]
            first += n
    return solved, masses
