"""Weighted particles that carry a posterior forwards in time.

With ``a(B) v = m``, the differenced series is ``ma(B) v``. A particle is the last values of ``v``
and of the levels, so the next level is a ``centre`` that it fixes, plus ``ma[0]`` times the next
``m``. Without a lead, ``m`` is the shock ``e``. With one, ``m[t] + lead * m[t+1] = e[t]``, and

    p(m[t+1] | m[t]) = f(e[t]) law(m[t+1]) / law(m[t]),

where ``law`` is the stationary density. An observed level gives each particle its ``m``, and so a
new weight. A root inside the circle spreads the particles apart, so they last only a few steps;
then the caller draws them afresh from a window of the past.

With more leads the next ``m`` is a latent of that draw, and the particles last one step.
"""

import numpy as np

from libc.math cimport NAN, fabs, isnan, log
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .columns cimport Block
from .densities cimport CHUNK, Density, Kernel, apply
from .integral cimport Integral, normalise, resample
from .loops cimport LANES, axpy, clear, combine, copy, dot, exp_shifted, subtract_logs
from .recursions cimport Track
from .workspace cimport Buffer, Workspace

cdef enum:
    DIGITS = 3
    RADIX_BITS = 8
    BUCKETS = 256

# Particles are spent once their effective number falls to this share of what it was.
cdef double SPENT = 0.35
# One step's log density is not trusted if it leaves less than this share.
cdef double COLLAPSED = 0.1
cdef double GOLDEN = 0.6180339887498949


cdef struct Terms:
    # A sparse sum of a particle's past values; the lags of levels are negative.
    Py_ssize_t count
    int* lag
    double* value


cdef void add_logs(
    const Kernel* kernel, const double* x, Py_ssize_t n, double* logs,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range((n + CHUNK - 1) // CHUNK):
        apply(kernel, x + i * CHUNK, min(<Py_ssize_t>CHUNK, n - i * CHUNK), logs + i * CHUNK,
              NULL, NULL)


cdef void gather(double* x, const int* places, Py_ssize_t n, double* work) noexcept nogil:
    cdef Py_ssize_t i
    copy(x, work, n)
    for i in range(n):
        x[i] = work[places[i]]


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


cdef inline int digit_of(uint64_t item, int digit) noexcept nogil:
    return (item >> (64 - RADIX_BITS * (DIGITS - digit))) & (BUCKETS - 1)


cdef class Particles(Workspace):
    """``count`` particles, in units of the scale.

    ``e`` is ``sign`` times a draw from ``density``. ``quantiles`` are its equally likely values,
    and ``mode`` is its mode. ``leads`` is the backward AR polynomial. If that has one lead, ``law``
    is the density of ``(m - centre) / spread``, whose width is ``ratio`` times that of ``e``.
    """

    cdef Density density, law
    cdef Kernel shock, stationary
    cdef const double[::1] quantiles
    cdef Terms to_centre, to_value, to_last
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t stride, depth, lost, k_leads, clock
    cdef double first, lead, mode, centre, ratio, effective
    # Rings of the last values of v and of the levels. The lane after the particles holds means.
    cdef double* rings
    cdef double* logw
    cdef double* centres
    cdef double* last  # m at the last time
    cdef double* drawn  # m at the next
    cdef double* work
    cdef int* index
    cdef int* order
    cdef uint64_t* items
    cdef Buffer ring_memory, lag_memory, value_memory, row_memory, order_memory, parent_memory
    cdef Buffer item_memory

    def __init__(
        self, const double[::1] ar, const double[::1] leads, const double[::1] ma,
        const double[::1] pattern, Density density, double sign, const double[::1] quantiles,
        Py_ssize_t count, Density law=None, double centre=0.0, double spread=1.0,
        double ratio=1.0, double mode=0.0,
    ):
        cdef Py_ssize_t j, p = len(ar) - 1, q = len(ma) - 1, size
        self.k_leads, self.lost = len(leads) - 1, len(pattern) - 1
        if count % LANES or count < 1 or not len(quantiles) or (self.k_leads == 1) == (law is None):
            raise ValueError(f"cannot make {count} particles for {self.k_leads} leads")
        self.count, self.stride, self.depth = count, count + LANES, max(p + (self.k_leads == 1), q)
        self.density, self.law, self.quantiles, self.first = density, law, quantiles, ma[0]
        self.shock = density.kernel
        self.shock.gain = sign
        if law is not None:
            self.stationary, self.lead, self.mode = law.kernel, leads[1], mode
            self.stationary.gain, self.stationary.shift = 1 / spread, -centre / spread
            self.centre, self.ratio = centre, ratio
        size = self.depth + self.lost + 2
        self.rings = self.doubles(&self.ring_memory, size * self.stride)
        self.logw = self.doubles(&self.row_memory, 8 * self.stride)
        clear(self.rings, size * self.stride)
        clear(self.logw, 8 * self.stride)
        self.centres, self.last = self.logw + self.stride, self.logw + 2 * self.stride
        self.drawn, self.work = self.logw + 3 * self.stride, self.logw + 4 * self.stride
        self.order = self.ints(&self.order_memory, count)
        self.items = <uint64_t*>self.reserve(&self.item_memory, 2 * count * sizeof(uint64_t))
        self.index = self.ints(&self.lag_memory, 4 * size)
        self.to_centre = Terms(0, self.index + size, self.doubles(&self.value_memory, 3 * size))
        self.to_value = Terms(0, self.index + 2 * size, self.to_centre.value + size)
        self.to_last = Terms(0, self.index + 3 * size, self.to_centre.value + 2 * size)
        for j in range(1, self.depth + 1):
            append(&self.to_centre, j, (ma[j] if j <= q else 0) - (ma[0] * ar[j] if j <= p else 0))
            append(&self.to_value, j, -ar[j] if j <= p else 0)
            append(&self.to_last, j, ar[j - 1] if j <= p + 1 else 0)
        for j in range(1, self.lost + 1):
            append(&self.to_centre, -j, -pattern[j])

    cdef inline int slot(self, Py_ssize_t lag, bint level) noexcept nogil:
        if level:
            return self.depth + 1 + (self.clock + self.lost + 1 - lag) % (self.lost + 1)
        return (self.clock + self.depth + 1 - lag) % (self.depth + 1)

    cdef inline double* row(self, Py_ssize_t lag, bint level) noexcept nogil:
        return self.rings + self.slot(lag, level) * self.stride

    cdef void add_up(self, const Terms* terms, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(terms.count):
            self.index[j] = self.slot(abs(terms.lag[j]), terms.lag[j] < 0)
        combine(0.0, terms.value, self.index, terms.count, self.rings, self.stride, out,
                self.stride)

    cdef void read(self, Integral source, Py_ssize_t t, double* out) noexcept nogil:
        """Set each draw's value of ``v`` on one of the source's rows."""
        cdef Py_ssize_t i, j
        cdef Track* track
        for i in range(self.count):
            out[i] = source.problem.base.v[t]
        for j in range(source.columns.count):
            track = source.columns.tracks + j
            if track.lo <= t < track.hi and fabs(track.v[t]) > 1e-30:
                axpy(track.v[t], source.latents + j * source.stride, out, self.count)

    def load(self, Integral source, const double[::1] levels):
        """Take the draws of a window's latents; ``levels`` are its values, with gaps filled."""
        cdef Py_ssize_t i, j, lag, end = source.problem.grid.last, n = self.count
        cdef Py_ssize_t length = levels.shape[0], gaps = source.problem.grid.data
        cdef Block* block
        if (source.draws != n or end < self.depth or length != len(source.problem.y) + self.lost
                or (self.k_leads > 1) != (source.problem.grid.rows > end)):
            raise ValueError("the draws do not suit these particles")
        self.clock = 0
        clear(self.logw, n)
        for j in range(source.columns.k_blocks):
            block = source.columns.blocks + j
            if block.hi > end - self.depth - self.lost - self.k_leads:
                axpy(1.0, source.log_weights + j * source.stride, self.logw, n)
        for lag in range(1, self.depth + 1):
            self.read(source, end - lag, self.row(lag, False))
        if self.k_leads > 1:
            self.read(source, end, self.drawn)
        for lag in range(1, self.lost + 1):
            for i in range(n):
                self.row(lag, True)[i] = levels[length - lag]
        for j in range(gaps, gaps + source.problem.gaps.shape[0]):
            lag = length - self.lost - source.problem.gaps[j - gaps]
            for i in range(n if lag <= self.lost else 0):
                self.row(lag, True)[i] += (source.columns.centre[j]
                                           + source.latents[j * source.stride + i])
        normalise(self.logw, self.work, n)
        self.effective = 1 / dot(self.work, self.work, n)
        for j in range(self.depth + self.lost + 2):
            self.rings[j * self.stride + n] = dot(self.work, self.rings + j * self.stride, n)

    cdef void add_ratio(self, double* logs) noexcept nogil:
        """Add the log of ``law(drawn) / law(last)``."""
        cdef double* x = self.work + 3 * self.stride
        clear(x, self.stride)
        add_logs(&self.stationary, self.last, self.count, x)
        axpy(-1.0, x, logs, self.count)
        add_logs(&self.stationary, self.drawn, self.count, logs)

    cdef void add_transition(self, double* logs) noexcept nogil:
        """Add the log density of ``drawn``, given the past, less a constant."""
        cdef double* e = self.drawn
        if self.law is not None:
            self.add_ratio(logs)
            e = self.work + 3 * self.stride
            copy(self.last, e, self.count)
            axpy(self.lead, self.drawn, e, self.count)
        add_logs(&self.shock, e, self.count, logs)

    cdef void propose(self, double shift, double* logs) noexcept nogil:
        """Draw the next ``m`` on a lattice, and add the log weights.

        A third of the draws come from each of: an ordinary shock, with which a bubble goes
        on; the linear forecast; and the stationary law, to which a bubble falls.
        """
        cdef Py_ssize_t i, n = self.count, levels = self.quantiles.shape[0]
        cdef int way
        cdef double u, e, slope, pull
        cdef double* x = self.work + self.stride
        cdef double* part = x + self.stride
        cdef double* mass = part + self.stride
        cdef double lead = self.lead, centre = self.centre, ratio = self.ratio, mode = self.mode
        for i in range(n):
            u = i * GOLDEN + shift
            u = 3 * (u - <Py_ssize_t>u)
            way = <int>u
            e = self.quantiles[<Py_ssize_t>(levels * (u - way))]
            self.drawn[i] = (
                (e - self.last[i]) / lead if way == 0
                else centre - lead * (self.last[i] - centre) + e - mode if way == 1
                else centre + ratio * (e - mode))
        self.add_ratio(logs)
        clear(mass, n)
        for way in range(3):
            slope = lead if way == 0 else 1.0 if way == 1 else 1 / ratio
            pull = 1.0 if way == 0 else lead if way == 1 else 0.0
            for i in range(n):
                x[i] = slope * self.drawn[i] + pull * self.last[i] + (way > 0) * (
                    mode - (slope + pull) * centre)
            clear(part, n)
            add_logs(&self.shock, x, n, part)
            exp_shifted(part, 0.0, x, n)
            axpy(fabs(slope), x, mass, n)
            # The first way's density is the shock's own.
            axpy(way == 0, part, logs, n)
        subtract_logs(mass, logs, n)

    cdef void choose(self, double shift, int* parents) noexcept nogil:
        """Resample in the order of ``last``, so that neighbours on the lattice are alike."""
        cdef Py_ssize_t i, n = self.count
        sort(self.last, self.centre, n, self.order, self.items)
        normalise(self.logw, self.work, n)
        gather(self.work, self.order, n, self.work + self.stride)
        resample(self.work, n, shift, parents, n)
        for i in range(n):
            parents[i] = self.order[parents[i]]

    cdef void prepare(self) noexcept nogil:
        self.add_up(&self.to_centre, self.centres)
        if self.law is not None:
            self.add_up(&self.to_last, self.last)

    cdef void finish(self) noexcept nogil:
        """Move on one step, with ``drawn`` as the next ``m``."""
        self.add_up(&self.to_value, self.work)
        axpy(1.0, self.drawn, self.work, self.stride)
        copy(self.work, self.row(0, False), self.stride)
        copy(self.centres, self.row(0, True), self.stride)
        axpy(self.first, self.drawn, self.row(0, True), self.stride)
        self.clock += 1

    def filter(
        self, const double[::1] levels, double[:, ::1] values, double[:, ::1] weights,
        double[::1] logs,
    ):
        """Predict and then observe the next levels, until the particles are spent; say how many.

        A gap is NaN, and spends them. Each time gets a row of weighted ``values``: draws of the
        level if there are leads, and otherwise of its centre. ``logs`` gets the observed level's
        log density, or NaN if that is unreliable.
        """
        cdef Py_ssize_t i, t = 0, n = self.count, steps = levels.shape[0]
        cdef int* parents = self.ints(&self.parent_memory, n)
        cdef double level, before, spread, effective = self.effective
        if not (steps <= min(len(values), len(weights), len(logs))
                and values.shape[1] == weights.shape[1] == n):
            raise ValueError(f"expected {steps} rows of {n} values")
        with nogil:
            while t < steps and effective >= SPENT * self.effective:
                self.prepare()
                copy(self.centres, &values[t, 0], n)
                copy(self.logw, self.work, n)
                if self.law is not None:
                    self.choose(0.5, parents)
                    gather(self.last, parents, n, self.work)
                    gather(&values[t, 0], parents, n, self.work)
                    clear(self.work, n)
                    self.propose(0.5 / n, self.work)
                    self.add_up(&self.to_last, self.last)
                if self.k_leads:
                    axpy(self.first, self.drawn, &values[t, 0], n)
                before, logs[t] = normalise(self.work, &weights[t, 0], n), NAN
                level, t = levels[t], t + 1
                if self.k_leads > 1 or isnan(level):
                    break
                for i in range(n):
                    self.drawn[i] = (level - self.centres[i]) * (1 / self.first)
                if self.k_leads:
                    before = normalise(self.logw, self.work, n)
                self.add_transition(self.logw)
                before -= normalise(self.logw, self.work, n)
                spread = dot(self.work, self.work, n)
                if spread * COLLAPSED * effective < 1:
                    logs[t - 1] = self.shock.log_norm - log(fabs(self.first)) - before
                effective = 1 / spread
                self.finish()
            self.poll(<double>t * n * 50)
        return t

    def forecast(self, const double[::1] shifts, bint lineage):
        """Simulate a step for each pair of ``shifts``, which are uniform numbers.

        Returns the levels' means, and a row for each step of levels, weights and parents. With
        ``lineage`` a parent is a place in the row before. Otherwise each row is sorted.
        The means are linear in those of ``m``, which sorting by ``m`` makes far more accurate
        than the levels' own.
        """
        cdef Py_ssize_t i, j, t, n = self.count, steps = shifts.shape[0] // 2
        cdef int* order = self.order
        cdef double* w = self.work + self.stride
        cdef double* x
        if self.law is None:
            raise ValueError("particles forecast only a process with one lead")
        result = (np.empty(steps), *np.empty((2, steps, n)), np.empty((steps, n), np.intc))
        cdef double[::1] means = result[0]
        cdef double[:, ::1] levels = result[1], weights = result[2]
        cdef int[:, ::1] parents = result[3]
        with nogil:
            for t in range(steps):
                self.add_up(&self.to_last, self.last)
                self.choose(shifts[2 * t], &parents[t, 0])
                for j in range(self.depth + self.lost + 2):
                    gather(self.rings + j * self.stride, &parents[t, 0], n, w)
                self.prepare()
                clear(self.logw, n)
                self.propose(shifts[2 * t + 1], self.logw)
                normalise(self.logw, w, n)
                self.drawn[n] = dot(w, self.drawn, n)
                self.finish()
                x = self.row(1 % (self.lost + 1), True)
                means[t] = x[n]
                if not lineage:
                    sort(x, x[n], n, order, self.items)
                for i in range(n):
                    j = i if lineage else order[i]
                    levels[t, i], weights[t, i] = x[j], w[j]
                self.poll(n * 200.0)
        return result


cdef void append(Terms* terms, int lag, double value) noexcept nogil:
    if value:
        terms.lag[terms.count], terms.value[terms.count] = lag, value
        terms.count += 1
