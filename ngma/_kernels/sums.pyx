"""The density of ``S = sum_j ratio^j z[j]``, for independent shocks of any density.

The sum of 2k terms is that of k, plus ``ratio^k`` times an independent copy. So each convolution

    f'(x) = int f(x - r v) f(v) dv

doubles the terms. Heavy tails put its mass at two peaks, one where either summand is typical.
Each gets trapezoid nodes that are evenly spaced in asinh of the distance from it, and a smooth
partition of unity shares the integrand between them. Every term is positive, so the tails keep
their digits. The result is the cubic table of ``densities.h``.
"""

import numpy as np

from libc.math cimport cosh, exp, fabs, log, sinh

from .densities cimport CHUNK, TABLE, Density, Kernel, apply, prepare
from .loops cimport dot, exp_shifted, highest, total

cdef enum:
    # Knots on each side of the mode, which reach 3000 widths at this spacing.
    SIDE = 35
    KNOTS = 2 * SIDE + 1
    HEADER = 5

cdef double KNOT_SPACING = 0.25
# Nodes reach ten times as far. The shocks' own density may have a kink or a shoulder, and needs
# them closer than a sum does.
cdef double NODE_REACH = 11.0
cdef double FIRST_SPACING = 0.125
cdef double NODE_SPACING = 0.3
# Log densities are held above this, so that the table stays finite.
cdef double LOWEST = -1e12
cdef double ROOT_2PI = 2.5066282746310002


cdef struct Law:
    # The density at x is that of `kernel` there, over `mass`.
    Kernel kernel
    double centre, width, log_mass
    double zoom  # multiplies every spacing and reach
    # The nodes' distances from the centre, and the logs of their masses.
    int count
    double offsets[CHUNK]
    double logs[CHUNK]


cdef void lay_nodes(Law* law, double spacing) noexcept nogil:
    """Set the nodes, and the mass that they find; a power tail's remainder is geometric."""
    cdef int i, side = <int>(NODE_REACH / spacing), last = 2 * side
    cdef double work[CHUNK]
    cdef double mass
    law.count, work[0], spacing = last + 1, 0.0, spacing * law.zoom
    for i in range(side + 1):
        mass = law.width * sinh(spacing * i)
        law.offsets[side + i], law.offsets[side - i] = mass, -mass
        work[side + i], work[side - i] = law.centre + mass, law.centre - mass
        law.logs[side + i] = law.logs[side - i] = log(spacing * law.width * cosh(spacing * i))
    apply(&law.kernel, work, law.count, law.logs, NULL, NULL)
    exp_shifted(law.logs, law.logs[side], work, law.count)
    mass = total(work, law.count)
    for i in range(2):
        if work[i * last] < work[1 + i * (last - 2)]:
            mass += work[i * last] ** 2 / (work[1 + i * (last - 2)] - work[i * last])
    law.log_mass = law.logs[side] + log(mass)
    for i in range(law.count):
        law.logs[i] -= law.log_mass


cdef double around_peak(const Law* law, double x, double near, double far) noexcept nogil:
    """Return the log of one peak's part of the density of ``near * z + far * z'`` at ``x``.

    The nodes are those of ``z``, and ``x`` is measured from the sum of the centres.
    """
    cdef double other[CHUNK]
    cdef double logs[CHUNK]
    cdef double share[CHUNK]
    cdef double own, gap, top, square = law.width * law.width
    cdef int i
    for i in range(law.count):
        gap = (x - near * law.offsets[i]) * (1 / far)
        other[i], logs[i] = law.centre + gap, law.logs[i]
        own = near * near * (square + law.offsets[i] * law.offsets[i])
        gap = far * far * (square + gap * gap)
        share[i] = gap * gap / (gap * gap + own * own)
    apply(&law.kernel, other, law.count, logs, NULL, NULL)
    top = max(highest(logs, law.count), LOWEST)
    exp_shifted(logs, top, other, law.count)
    return top + log(dot(other, share, law.count) / fabs(far)) - law.log_mass


cdef void tabulate(
    const double* logs, double centre, double width, double spacing, double* table,
) noexcept nogil:
    """Write Hermite cubics, with slopes that are limited so that a steep fall cannot overshoot."""
    cdef double slopes[KNOTS]
    cdef double left, right, rise
    cdef double* piece
    cdef int i
    slopes[0], slopes[KNOTS - 1] = logs[1] - logs[0], logs[KNOTS - 1] - logs[KNOTS - 2]
    for i in range(1, KNOTS - 1):
        left, right = logs[i] - logs[i - 1], logs[i + 1] - logs[i]
        slopes[i] = 0.5 * (left + right)
        if 1 < i < KNOTS - 2:
            slopes[i] += (slopes[i] - 0.25 * (logs[i + 2] - logs[i - 2])) / 3
        if left * right > 0 and fabs(left + right) > 1:
            rise = left if fabs(left) < fabs(right) else right
            slopes[i] = rise * min(max(slopes[i] / rise, 0.0), 3.0)
    table[0], table[1], table[2] = centre, width, -SIDE * spacing
    table[3], table[4] = spacing, KNOTS - 1
    for i in range(KNOTS - 1):
        piece, rise = table + HEADER + 4 * i, logs[i + 1] - logs[i]
        piece[0], piece[1] = logs[i], slopes[i]
        piece[2] = 3 * rise - 2 * slopes[i] - slopes[i + 1]
        piece[3] = slopes[i] + slopes[i + 1] - 2 * rise


cdef void double_up(Law* law, double ratio, bint symmetric, double* table) noexcept nogil:
    """Replace the law of ``z`` by that of ``z + ratio * z'``."""
    cdef double logs[KNOTS]
    cdef double x, first, second, bend, place = 0.0
    cdef double width = law.width * (1 + ratio * ratio) ** 0.5, spacing = KNOT_SPACING * law.zoom
    cdef int i, top = SIDE
    for i in range(SIDE if symmetric else 0, KNOTS):
        x = width * sinh(spacing * (i - SIDE))
        first, second = around_peak(law, x, ratio, 1.0), around_peak(law, x, 1.0, ratio)
        logs[i] = max(max(first, second) + log(1 + exp(-fabs(first - second))), LOWEST)
        if symmetric:
            logs[2 * SIDE - i] = logs[i]
        elif 0 < i < KNOTS - 1 and (i == 1 or logs[i] > logs[top]):
            top = i
    tabulate(logs, law.centre * (1 + ratio), width, spacing, table)
    bend = 2 * logs[top] - logs[top - 1] - logs[top + 1]
    if bend > 0:
        place = min(max(0.5 * (logs[top + 1] - logs[top - 1]) / bend, -1.0), 1.0)
    law.kernel.kind, law.kernel.table = TABLE, table
    law.kernel.gain = 1.0
    prepare(&law.kernel, NULL)
    law.centre = table[0] + width * sinh(spacing * (top - SIDE + place))
    law.width = exp(-logs[top]) / ROOT_2PI
    lay_nodes(law, NODE_SPACING)


def geometric_sum(
    Density density, double centre, double ratio, double least, bint symmetric, double factor,
    double zoom,
):
    """Return the table of ``factor * S`` less its mode, that mode, and the law's width.

    ``centre`` is the shocks' own mode. Terms are added until ``|ratio^k| < least``. The width is
    the standard deviation of a normal density with the same peak. A ``zoom`` under 1 trades the
    far tails for detail.
    """
    cdef Law law
    cdef double peak = 0.0
    cdef int i
    if not (0 < fabs(ratio) < 1 and 0 < least < 1 and factor):
        raise ValueError(f"cannot sum with a ratio of {ratio} down to {least}")
    result = np.empty(HEADER + 4 * (KNOTS - 1))
    cdef double[::1] table = result
    law.kernel, law.centre, law.zoom = density.kernel, centre, zoom
    law.kernel.gain = -1.0 if factor < 0 else 1.0
    law.centre *= law.kernel.gain
    with nogil:
        apply(&law.kernel, &law.centre, 1, &peak, NULL, NULL)
        law.width = exp(-peak - law.kernel.log_norm) / ROOT_2PI
        lay_nodes(&law, FIRST_SPACING)
        while True:
            double_up(&law, ratio, symmetric, &table[0])
            ratio *= ratio
            if ratio < least:
                break
        factor = fabs(factor)
        table[0], table[1] = factor * (table[0] - law.centre), factor * table[1]
        for i in range(KNOTS - 1):
            table[HEADER + 4 * i] -= law.log_mass + log(factor)
    return result, factor * law.centre, factor * law.width
