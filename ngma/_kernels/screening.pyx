"""Rough ascents from all of a structure's starts, which keep its distinct maxima."""

import numpy as np

from libc.math cimport INFINITY, fabs, sin

from .loops cimport copy
from .optimizer cimport Ascent, Limits, Objective


cdef class Rules:
    """How to ascend, and when two ends are one maximum.

    An ascent is reviewed after each ``leg`` of steps, and given up if those made up less than the
    share ``pace`` of its shortfall. A ``hasty`` one takes less care the further it stays under the
    structure's best maximum, and stops once it is bound for a known one. Two ends are one if
    their values are within ``same_value``, and their ``filters``' sines within ``same_place``.
    """

    cdef const double[::1] max_step
    cdef double tolerance, smoothing, pace, same_value, same_place
    cdef int maxiter, leg
    cdef Py_ssize_t first, stop
    cdef bint hasty

    def __init__(
        self, *, const double[::1] max_step, double tolerance, double smoothing, int maxiter,
        int leg, double pace, slice filters, double same_value, double same_place, bint hasty,
    ):
        self.max_step, self.tolerance, self.smoothing = max_step, tolerance, smoothing
        self.maxiter, self.leg, self.pace, self.hasty = maxiter, leg, pace, hasty
        self.first, self.stop = filters.indices(max_step.shape[0])[:2]
        self.same_value, self.same_place = same_value, same_place

    cdef bint same(self, const double* one, const double* other) noexcept nogil:
        """Compare two points, each followed by its value."""
        cdef Py_ssize_t i, n = self.max_step.shape[0]
        if one[n] == other[n]:
            return True
        if not fabs(one[n] - other[n]) < self.same_value:
            return False
        for i in range(self.first, self.stop):
            if not fabs(sin(one[i]) - sin(other[i])) < self.same_place:
                return False
        return True


def ascend_all(
    Objective objective, Rules rules, double[:, ::1] rows, Py_ssize_t known,
    double[:, :, ::1] inverses, double least,
):
    """Ascend in place from each of the ``rows`` after the first ``known``, which are maxima.

    A row is a point and then its value, and the known ones are in order, best first. Each start has
    one of the ``inverses``. ``least`` is the least value that could matter. Returns the numbers of
    the rows that are distinct maxima, best first, and each start's iterations and convergence.
    """
    cdef Py_ssize_t n = objective.size, count = rows.shape[0] - known, i, j, at
    if (rows.shape[1] != n + 1 or rules.max_step.shape[0] != n or not 0 <= known <= rows.shape[0]
            or inverses.shape[0] != count or not inverses.shape[1] == inverses.shape[2] == n):
        raise ValueError(f"expected rows of {n} parameters and a value, and each start's inverse")
    numbers, reports = np.arange(rows.shape[0], dtype=np.intp), np.zeros((2, count), np.intp)
    cdef Py_ssize_t[::1] order = numbers
    cdef Py_ssize_t[:, ::1] report = reports
    cdef double[:, ::1] maxima = rows.copy()
    cdef Py_ssize_t kept = known
    cdef Limits limits = Limits(
        &rules.max_step[0], rules.tolerance, 0, rules.smoothing, -INFINITY, NULL, 0)
    cdef Ascent leg
    cdef double* x
    cdef double before
    with nogil:
        for i in range(count):
            x, leg.value = &rows[known + i, 0], -INFINITY
            if rules.hasty and kept:
                limits.best, limits.known, limits.k_known = maxima[0, n], &maxima[0, 0], kept
            while True:
                limits.maxiter = min(max(rules.maxiter - <int>report[0, i], 0), rules.leg)
                before = leg.value
                objective.climb(x, &inverses[i, 0, 0], &limits, &leg)
                report[0, i] += leg.iterations
                if (leg.converged or report[0, i] >= rules.maxiter
                        or not leg.value - before > rules.pace * (least - leg.value)):
                    break
            x[n], report[1, i], at = leg.value, leg.converged, 0
            while at < kept and not rules.same(x, &maxima[at, 0]):
                at += 1
            # Rounding error must not decide which of two equal maxima stays.
            if x[n] == -INFINITY or (at < kept and x[n] - maxima[at, n] <= rules.tolerance / 3):
                continue
            kept += at == kept
            j = at
            while j and maxima[j - 1, n] < x[n]:
                copy(&maxima[j - 1, 0], &maxima[j, 0], n + 1)
                order[j] = order[j - 1]
                j -= 1
            copy(x, &maxima[j, 0], n + 1)
            order[j] = known + i
    return numbers[:kept], reports[0], reports[1]
