"""Quadrature for densities of one variable that are products of shocks' densities:

    p(u) ~ g(a + b u) prod_k f(offsets[k] + slopes[k] u).

Heavy tails can give one two peaks, far apart. Each gets trapezoid nodes that are evenly spaced in
asinh of the distance from it, and a smooth partition of unity shares the density between them.
"""

import numpy as np

from libc.math cimport cosh, sinh

from .densities cimport Density, Kernel, apply
from .loops cimport clear, exp_shifted, highest, total

cdef enum:
    SIDE = 39  # the nodes on each side of a peak
    EACH = 2 * SIDE + 1
    NODES = 2 * EACH

# Nodes are this far apart in asinh, and evenly spaced within this many widths of their peak. They
# reach 250 widths.
cdef double SPACING = 0.17, INNER = 0.65
# A peak is too narrow for the nodes if one has this share of the weight.
cdef double COARSE = 0.16
cdef int ZOOMS = 4  # its grid then closes in on it, at most this often


cdef struct Product:
    Kernel f, g
    double a, b
    const double* offsets
    const double* slopes
    Py_ssize_t count


cdef void log_density(const Product* p, const double* u, int n, double* logs) noexcept nogil:
    cdef double work[NODES]
    cdef double offset, slope
    cdef Py_ssize_t i, k
    for i in range(n):
        work[i] = p.a + p.b * u[i]
    clear(logs, n)
    apply(&p.g, work, n, logs, NULL, NULL)
    for k in range(p.count):
        offset, slope = p.offsets[k], p.slopes[k]
        for i in range(n):
            work[i] = offset + slope * u[i]
        apply(&p.f, work, n, logs, NULL, NULL)


cdef int weigh(
    const Product* p, const double* centres, const double* widths, const double* sinhs,
    const double* coshs, double* u, double* w,
) noexcept nogil:
    """Lay the nodes and set their weights; return the place of the heaviest."""
    cdef double logs[NODES]
    cdef double own, other, least, rival, unit
    cdef int i, peak, best = 0
    for peak in range(2):
        for i in range(EACH):
            u[peak * EACH + i] = centres[peak] + INNER * widths[peak] * sinhs[i]
    log_density(p, u, NODES, logs)
    exp_shifted(logs, highest(logs, NODES), w, NODES)
    # A node's share goes by how finely each peak's nodes are spaced where it lies.
    for peak in range(2):
        least, rival = (INNER * widths[1 - peak]) ** 2, centres[1 - peak]
        unit = INNER * widths[peak]
        for i in range(EACH):
            own = (unit * coshs[i]) ** 2
            other = least + (u[peak * EACH + i] - rival) ** 2
            w[peak * EACH + i] *= unit * coshs[i] * other * other / (other * other + own * own)
    unit = 1.0 / total(w, NODES)
    for i in range(NODES):
        w[i] *= unit
    for i in range(NODES):
        best = i if w[i] > w[best] else best
    return best


def two_peaks(
    Density shocks, const double[:, ::1] offsets, const double[::1] slopes,
    const Py_ssize_t[::1] counts, Density last, double last_offset, double last_slope,
    const double[:, ::1] centres, const double[::1] widths,
):
    """Return a row of nodes, and one of weights that sum to 1, for each row of ``offsets``.

    Only its first ``counts`` factors are used. Its peaks are sought at its two ``centres``.
    """
    cdef Py_ssize_t rows = offsets.shape[0], t
    if not (counts.shape[0] == centres.shape[0] == rows and slopes.shape[0] == offsets.shape[1] > 0
            and centres.shape[1] == widths.shape[0] == 2):
        raise ValueError("each row needs a count and two centres, and each factor a slope")
    places, masses = np.empty((rows, NODES)), np.empty((rows, NODES))
    cdef double[:, ::1] nodes = places, weights = masses
    cdef double sinhs[EACH]
    cdef double coshs[EACH]
    cdef double at[2]
    cdef double wide[2]
    cdef int i, best, nearer
    cdef Product p = Product(
        shocks.kernel, last.kernel, last_offset, last_slope, NULL, &slopes[0], 0)
    with nogil:
        for i in range(EACH):
            sinhs[i], coshs[i] = sinh(SPACING * (i - SIDE)), cosh(SPACING * (i - SIDE))
        for t in range(rows):
            p.offsets, p.count = &offsets[t, 0], min(counts[t], slopes.shape[0])
            at[0], at[1], wide[0], wide[1] = centres[t, 0], centres[t, 1], widths[0], widths[1]
            best = weigh(&p, at, wide, sinhs, coshs, &nodes[t, 0], &weights[t, 0])
            for _ in range(ZOOMS):
                if not weights[t, best] > COARSE:
                    break
                nearer = best // EACH
                wide[nearer] *= 2 * SPACING * INNER * coshs[best % EACH]
                at[nearer] = nodes[t, best]
                best = weigh(&p, at, wide, sinhs, coshs, &nodes[t, 0], &weights[t, 0])
    return places, masses
