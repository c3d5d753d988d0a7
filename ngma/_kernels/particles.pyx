"""One step in time for weighted particles, in units of the scale.

With ``a(B) v = m``, the differenced series is ``ma(B) v``, and ``b(F) m = e``. A particle fixes a
``centre``, and the next level is that plus ``first`` times the next ``m``. Without leads that ``m``
is the shock. With s leads, let M be the last s values of ``m`` and L their stationary density.
The next ``m`` completes one more shock ``e`` and makes M', with the density

    p(m | M) = f(e / scale) / scale * L(M') / L(M).

In place of L stands a product of one ``law`` over the whitened values, at the local scale:

    L(M) = prod_i law((W M)[i] / width) / width.

``rows`` has a column for each particle, and these rows, each group from its oldest value on:

    the volatility's state | log L | M | the last values of v | the last levels

Without the last two groups, particles follow ``m`` alone. In each method ``known`` is the
regressors' part of the next shock's scale, and ``typical`` their part of the width after the step.
"""

import numpy as np

from libc.math cimport NAN, fabs, isnan, log
from libc.stdint cimport uint64_t
from libc.string cimport memmove

from .densities cimport CHUNK, Density, Kernel, apply
from .loops cimport LANES, axpy, clear, copy, dot, exp_shifted, subtract_logs, total
from .ranks cimport sort
from .volatility cimport Scales
from .weights cimport mix, normalise, resample
from .workspace cimport Buffer, Workspace

cdef enum:
    WAYS = 3
    SCRATCH_ROWS = 8

# A step's log density is not trusted if it leaves less than this share of the effective particles.
cdef double COLLAPSED = 0.1
cdef double GOLDEN = 0.6180339887498949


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


cdef bint all_equal(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if x[i] != x[0]:
            return False
    return True


cdef void add_up(
    const double* weights, Py_ssize_t count, const double* rows, Py_ssize_t n, double* out,
) noexcept nogil:
    """Set a weighted sum of rows; seasonal filters leave most weights zero."""
    cdef Py_ssize_t j
    clear(out, n)
    for j in range(count):
        if fabs(weights[j]) > 1e-30:
            axpy(weights[j], rows + j * n, out, n)


cdef void push(double* rows, Py_ssize_t count, const double* newest, Py_ssize_t n) noexcept nogil:
    """Drop the oldest of some rows, and add one."""
    if count:
        memmove(rows, rows + n, (count - 1) * n * sizeof(double))
        copy(newest, rows + (count - 1) * n, n)


cdef class Transition(Workspace):
    """The steps of one process.

    ``dynamics`` is a `prediction.dynamics.Dynamics`, and ``lead_law`` a `prediction.leads.LeadLaw`.
    ``e`` is ``sign`` times its scale times a draw from ``density``.
    """

    cdef Density density, law
    cdef Kernel shock, stationary
    cdef Scales volatility
    cdef const double[::1] leads, to_centre, to_value, quantiles
    cdef const double[:, ::1] whitener
    cdef Py_ssize_t n, k_leads, depth, k_levels
    cdef readonly Py_ssize_t k_chain  # the rows that follow m alone
    cdef double first, sign, mode, middle, ratio
    cdef double[WAYS] shares
    # Scratch rows: the next m, its shock's scale, the centre, the log weights, and four more.
    cdef double* drawn
    cdef double* scales
    cdef double* centres
    cdef double* logs
    cdef double* work
    cdef int* parents
    cdef uint64_t* items
    cdef Buffer row_memory, parent_memory, item_memory, copy_memory

    def __init__(self, dynamics, Density density, double sign, Scales volatility, lead_law=None):
        self.leads, self.first, self.depth = dynamics.leads, dynamics.first, dynamics.depth
        self.to_centre, self.to_value = dynamics.to_centre, dynamics.to_value
        self.k_leads = len(self.leads) - 1
        self.k_levels = len(self.to_centre) - self.k_leads - self.depth
        if self.k_levels < 1 or len(self.to_value) != len(self.to_centre) or (
                (lead_law is None) != (self.k_leads == 0)):
            raise ValueError("the dynamics and the leads' law do not agree")
        self.density, self.shock, self.sign = density, density.kernel, sign
        self.shock.gain, self.volatility = sign, volatility
        volatility.variance = self.shock.variance
        self.k_chain = volatility.k_state + 1 + self.k_leads
        if lead_law is not None:
            self.law, self.whitener = lead_law.edge.density, lead_law.whitener
            self.stationary = self.law.kernel
            self.stationary.gain = 1 / lead_law.edge.width
            self.stationary.shift = -lead_law.edge.centre / lead_law.edge.width
            self.quantiles, self.mode = lead_law.quantiles, lead_law.mode
            self.middle, self.ratio, self.shares = lead_law.middle, lead_law.ratio, lead_law.shares

    cdef int make_room(self, Py_ssize_t rows, Py_ssize_t n, Py_ssize_t other, bint whole) except -1:
        """Check the sizes of the rows and of another array, and lay out the scratch rows."""
        cdef Py_ssize_t full = self.k_chain + self.depth + self.k_levels
        if n < 1 or n % LANES or other != n or rows not in (full, full if whole else self.k_chain):
            raise ValueError(f"{rows} rows of {n} particles do not suit this process")
        self.n, self.drawn = n, self.doubles(&self.row_memory, SCRATCH_ROWS * n)
        self.scales, self.centres = self.drawn + n, self.drawn + 2 * n
        self.logs, self.work = self.drawn + 3 * n, self.drawn + 4 * n
        self.parents = self.ints(&self.parent_memory, 2 * n)
        self.items = <uint64_t*>self.reserve(&self.item_memory, 2 * n * sizeof(uint64_t))
        return 0

    cdef inline double* chain(self, double* rows) noexcept nogil:
        """The first row of M."""
        return rows + (self.volatility.k_state + 1) * self.n

    cdef void set_centres(self, double* rows) noexcept nogil:
        add_up(&self.to_centre[0], self.to_centre.shape[0], self.chain(rows), self.n, self.centres)

    cdef void add_scaled_logs(
        self, Kernel kernel, double* x, double factor, double* logs,
    ) noexcept nogil:
        """Add the kernel at ``x`` over ``factor * scales``, spoiling ``x``."""
        cdef Py_ssize_t i
        cdef double* scales = self.scales
        for i in range(self.n if self.volatility.k_state else 0):
            x[i] /= scales[i]
        kernel.gain /= factor
        add_logs(&kernel, x, self.n, logs)

    cdef void subtract_log_scales(self, double factor, int count, double* logs) noexcept nogil:
        """Subtract ``count`` times the log of ``factor * scales``."""
        cdef Py_ssize_t i
        cdef double constant = count * log(factor)
        for i in range(self.n if constant else 0):
            logs[i] -= constant
        for _ in range(count if self.volatility.k_state else 0):
            subtract_logs(self.scales, logs, self.n)

    cdef void set_lead_law(self, double* rows, double typical) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double* logs = self.chain(rows) - n
        self.volatility.next_scales(rows, n, self.scales)
        clear(logs, n)
        for j in range(self.k_leads):
            add_up(&self.whitener[j, 0], self.k_leads, logs + n, n, self.work)
            self.add_scaled_logs(self.stationary, self.work, typical, logs)
        self.subtract_log_scales(typical, self.k_leads, logs)

    cdef void move(
        self, double* rows, bint whole, double known, double typical, double* logs,
    ) noexcept nogil:
        """Take ``drawn`` as the next m, and add its log density, less the shocks' constant."""
        cdef Py_ssize_t i, n = self.n, s = self.k_leads
        cdef double* chain = self.chain(rows)
        cdef double* e = self.work
        cdef double* u = self.work + n
        cdef double turn = self.sign / known
        add_up(&self.leads[0], s, chain, n, e)
        axpy(self.leads[s], self.drawn, e, n)
        if self.volatility.k_state:
            for i in range(n):
                u[i] = turn * e[i]
            self.volatility.feed(rows, u, self.scales, n)
        self.add_scaled_logs(self.shock, e, known, logs)
        self.subtract_log_scales(known, 1, logs)
        if whole:
            add_up(&self.to_value[0], self.to_value.shape[0], chain, n, self.work)
            axpy(1.0, self.drawn, self.work, n)
            push(chain + s * n, self.depth, self.work, n)
            axpy(self.first, self.drawn, self.centres, n)
            push(chain + (s + self.depth) * n, self.k_levels, self.centres, n)
        if s:
            push(chain, s, self.drawn, n)
            axpy(-1.0, chain - n, logs, n)
            self.set_lead_law(rows, typical)
            axpy(1.0, chain - n, logs, n)

    cdef void set_linear(self, double* rows, double* out) noexcept nogil:
        """Set the linear forecast of m, as if it were centred on its mode."""
        cdef Py_ssize_t i, j, n = self.n, s = self.k_leads
        cdef double level = self.middle * total(&self.leads[0], s + 1)
        for i in range(n):
            out[i] = level
        for j in range(s):
            if self.leads[s - j]:
                axpy(-self.leads[s - j], self.chain(rows) + j * n, out, n)

    cdef void propose(self, double* rows, double known, double shift, double* logs) noexcept nogil:
        """Draw the next m on a lattice, and set minus its log density, less the same constant.

        The draws are shared among three ways: an ordinary shock, with which a bubble goes on;
        the linear forecast; and the stationary law, to which a bubble falls. In each way
        ``slope * m + offset`` is the scale times a shock less the way's ``mode``.
        """
        cdef Py_ssize_t i, n = self.n, levels = self.quantiles.shape[0]
        cdef double[WAYS] slopes = [self.leads[self.k_leads], 1.0, 1 / self.ratio]
        cdef double[WAYS] reciprocals = [1 / slopes[0], 1.0, self.ratio]
        cdef double[WAYS] modes = [0.0, self.mode, self.mode]
        cdef double* shares = self.shares
        cdef double[WAYS] starts = [0.0, shares[0], shares[0] + shares[1]]
        cdef double[WAYS] stretches = [levels / shares[0], levels / shares[1], levels / shares[2]]
        cdef double* offsets = self.work
        cdef double* x
        cdef double* part = self.work + WAYS * n
        cdef double u, fall = -self.middle / self.ratio
        cdef int way
        add_up(&self.leads[0], self.k_leads, self.chain(rows), n, offsets)
        self.set_linear(rows, offsets + n)
        for i in range(n):
            offsets[n + i], offsets[2 * n + i] = -offsets[n + i], fall
        for i in range(n):
            u = i * GOLDEN + shift
            u -= <Py_ssize_t>u
            way = (u >= starts[1]) + (u >= starts[2])
            u = (u - starts[way]) * stretches[way]
            u = self.quantiles[min(<Py_ssize_t>u, levels - 1)] - modes[way]
            self.drawn[i] = (known * self.scales[i] * u - offsets[way * n + i]) * reciprocals[way]
        for way in range(WAYS):
            x = offsets + way * n
            axpy(slopes[way], self.drawn, x, n)
            axpy(known * modes[way], self.scales, x, n)
            clear(part, n)
            self.add_scaled_logs(self.shock, x, known, part)
            exp_shifted(part, -log(fabs(slopes[way]) * shares[way]), x, n)
            if way:
                axpy(1.0, x, offsets, n)
        clear(logs, n)
        subtract_logs(offsets, logs, n)
        clear(part, n)
        self.subtract_log_scales(known, 1, part)
        axpy(-1.0, part, logs, n)

    def weigh(self, double[:, ::1] rows, double typical):
        """Set the row of log L."""
        self.make_room(rows.shape[0], rows.shape[1], rows.shape[1], False)
        self.set_lead_law(&rows[0, 0], typical)

    cdef double step(
        self, double* rows, Py_ssize_t count, bint whole, double* weights, double known,
        double typical, double start, double shift,
    ) noexcept nogil:
        """Resample ``count`` rows, and move on by a drawn m; return the log of the mean weight.

        ``start`` and ``shift`` are uniform numbers. Resampling goes in the order of the linear
        forecast, so that neighbours on the lattice are alike.
        """
        cdef Py_ssize_t i, j, n = self.n
        cdef int* order = self.parents + n
        self.set_linear(rows, self.work)
        if not all_equal(self.work, n):
            sort(self.work, self.middle, n, order, self.items)
        else:
            # Left in order, the seasons of a seasonal lead would all be drawn alike.
            for i in range(n):
                j = mix(<uint64_t>(shift * 1e15), i) % (i + 1) if self.k_leads > 1 else i
                order[i] = order[j] if j < i else i
                order[j] = i
        for i in range(n):
            self.work[i] = weights[order[i]]
        resample(self.work, n, start, self.parents, n)
        for i in range(n):
            self.parents[i] = order[self.parents[i]]
        for j in range(count):
            gather(rows + j * n, self.parents, n, self.work)
        if whole:
            self.set_centres(rows)
        self.volatility.next_scales(rows, n, self.scales)
        self.propose(rows, known, shift, self.logs)
        self.move(rows, whole, known, typical, self.logs)
        return normalise(self.logs, weights, n)

    def simulate(
        self, double[:, ::1] rows, double[::1] weights, double known, double typical, double start,
        double shift,
    ):
        """Take one `step` in place, and return each particle's parent."""
        cdef Py_ssize_t count = rows.shape[0], n = rows.shape[1]
        if not self.k_leads:
            raise ValueError("without leads, the next m is a plain shock")
        self.make_room(count, n, weights.shape[0], False)
        with nogil:
            self.step(&rows[0, 0], count, count > self.k_chain, &weights[0], known, typical, start,
                      shift)
        return np.array(<int[:n]>self.parents, np.intp)

    def filter(
        self, double[:, ::1] rows, double[::1] log_weights, const double[::1] levels,
        const double[::1] known, const double[::1] typical, const double[:, ::1] shifts,
        double least, steps,
    ):
        """Predict and then observe the next levels, into the rows of a `Steps`; say how many.

        It stops after a gap, which is NaN, or once under ``least`` particles are effective. The
        weights must average 1, and still do afterwards. With ``shifts``, a pair for each `step`,
        a copy of the particles draws the level and then runs on to weigh it. A log density is NaN
        if its level left too few particles to trust it.
        """
        cdef double[:, ::1] values = steps.values, spreads = steps.spreads, weights = steps.weights
        cdef double[::1] logs = steps.logs, corrections = steps.corrections
        cdef Py_ssize_t i, j, t = 0, n = rows.shape[1], count = levels.shape[0]
        cdef Py_ssize_t ahead = shifts.shape[0], k = self.k_chain
        cdef double* copied = self.doubles(&self.copy_memory, (k + 1) * n)
        cdef double gain, before, effective = least
        self.make_room(rows.shape[0], n, log_weights.shape[0], True)
        if (count > min(len(values), len(spreads), len(weights), len(logs), len(corrections))
                or count + ahead > min(len(known), len(typical)) or spreads.shape[1] > n
                or not values.shape[1] == weights.shape[1] == n or shifts.shape[1] != 2
                or ahead and not self.k_leads):
            raise ValueError(f"expected room for {count} steps of {n} particles")
        with nogil:
            normalise(&log_weights[0], self.logs, n)
            while t < count and effective >= least:
                copy(self.logs, &weights[t, 0], n)
                before, corrections[t], logs[t] = 1 / dot(self.logs, self.logs, n), 0.0, NAN
                self.set_centres(&rows[0, 0])
                copy(self.centres, copied + k * n if ahead else &values[t, 0], n)
                copy(&rows[0, 0], copied, k * n if ahead else 0)
                for j in range(ahead):
                    gain = self.step(copied, k + 1, False, &weights[t, 0], known[t + j],
                                     typical[t + j], shifts[j, 0], shifts[j, 1])
                    # An exact law, which takes one step, needs no correction.
                    corrections[t] += gain * (ahead > 1)
                    axpy(self.first * (j == 0), self.drawn, copied + k * n, n)
                copy(copied + k * n, &values[t, 0], n if ahead else 0)
                self.volatility.next_scales(&rows[0, 0], n, self.scales)
                for i in range(spreads.shape[1]):
                    spreads[t, i] = self.sign * self.first * known[t] * self.scales[i]
                t += 1
                if isnan(levels[t - 1]):
                    break
                for i in range(n):
                    self.drawn[i] = (levels[t - 1] - self.centres[i]) * (1 / self.first)
                self.move(&rows[0, 0], True, known[t - 1], typical[t - 1], &log_weights[0])
                gain = normalise(&log_weights[0], self.logs, n)
                for i in range(n):
                    log_weights[i] -= gain
                effective = 1 / dot(self.logs, self.logs, n)
                if effective > COLLAPSED * before:
                    logs[t - 1] = gain + self.shock.log_norm - log(fabs(self.first))
            self.poll(50.0 * t * n * (ahead + 1))
        return t, effective >= least and not isnan(levels[t - 1])


def combine_rows(const double[:, ::1] weights, const double[:, ::1] rows, double[:, ::1] out):
    """Set ``out = weights @ rows``, for weights that are mostly zero."""
    cdef Py_ssize_t j, k = rows.shape[0], n = rows.shape[1]
    if (weights.shape[1], weights.shape[0], n) != (k, out.shape[0], out.shape[1]) or not k * n:
        raise ValueError("the shapes do not agree")
    for j in range(weights.shape[0]):
        add_up(&weights[j, 0], k, &rows[0, 0], n, &out[j, 0])
