"""The likelihood as a function of the parameters, for fixed draws of the latents.

Draw i has residuals ``e_i = e + D u_i``, where ``e`` is at the columns' centre and ``u_i`` is an
offset from it. For each block, with ``offsets[i] = -log q(u_i)`` held fixed,

    value = log mean_i exp(offsets[i] + sum_t log f(e_i[t])).

With ``w`` the normalised weights and ``psi = d log f / d e``, its derivatives are

    d value / d e[t]    = sum_i w[i] psi(e_i[t]),
    d value / d D[t, j] = sum_i w[i] psi(e_i[t]) u_i[j],

which is Fisher's identity. These start the adjoints of the data's track and of column j's,
so the gradient costs one adjoint pass for each, whatever the number of draws. Draws lie
along the fastest axis, to vectorise.

With ``v`` the weights where the draws were made, ``value = Q + K``. Q is EM's objective, the
mean under ``v`` of each draw's change in log density plus the first value, and
``K = sum_i v[i] log(v[i] / w[i])`` is what reweighting adds. An ascent in many dimensions can
inflate K by fitting one draw, so a finite ``leeway`` L gives

    value = Q + L tanh(K / L),

whose derivatives use ``w + (v - w) tanh(K / L) ** 2`` for ``w``. At L = 0 this is Q.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, copysign, fabs

from .columns cimport Panel, Window
from .densities cimport LAPLACE, MAX_SHAPES, Kernel
from .draws cimport add_rows, pull_rows
from .factors cimport Filter
from .loops cimport LANES, axpy, clear, copy, dot, largest_size
from .panels cimport scale_rows
from .recursions cimport Track
from .weights cimport normalise, normalise_within, resample

# Seasonal filters leave most entries of a column under its tolerance, and those are dropped. A
# latent can be many scales large, so no entry over this is.
cdef double LARGEST_DROPPED = 1e-3
# The slopes of up to this many rows times draws are kept for the gradient; more are found again.
cdef Py_ssize_t MOST_SLOPES = 1 << 17


cdef bint beside_one(
    const Filter* filters, const double* column, int lanes, Window window, Py_ssize_t t,
    double least,
) noexcept nogil:
    """Whether a filter's lag joins row t to an entry over ``least``, so that it could soon grow."""
    cdef Py_ssize_t which, k, row
    for which in range(4):
        for k in range(filters[which].terms):
            # The forward filters are the even ones.
            row = t + filters[which].lag[k] * (1 if which % 2 else -1)
            if window.lo <= row < window.hi and fabs(column[row * lanes]) > least:
                return True
    return False


cdef class Integral(Objective):
    """Weighted draws of the latents; ``Sampler`` makes them."""

    cdef int allocate(self, Py_ssize_t draws) except -1 nogil:
        # The odd stride keeps the latents' rows off one another's cache sets.
        self.draws, self.stride = draws, draws + 8
        self.latents = self.doubles(&self.latent_memory, self.columns.count * self.stride)
        self.log_weights = self.doubles(&self.weight_memory, self.columns.k_blocks * self.stride)
        self.rows.draws, self.rows.stride = self.latents, self.stride
        self.offsets, self.anchor = NULL, NULL
        return 0

    cdef int index_rows(self, bint moving) except -1 nogil:
        """List the entries of D that matter, or that may once the parameters are ``moving``."""
        cdef Py_ssize_t b, i, j, t, rows = self.problem.grid.rows, entries = self.columns.entries
        cdef int at = 0, lanes = self.columns.lanes
        cdef double least = min(self.columns.tolerance, LARGEST_DROPPED)
        cdef bint sparse = self.problem.factors.period > 1
        cdef const double* column
        cdef Block* block
        cdef Panel* panel
        cdef Panel* first
        cdef Window window
        self.rows.centre = self.problem.base.e
        self.rows.start = self.ints(&self.start_memory, 3 * rows + 1)
        self.rows.latent = self.ints(&self.index_memory, 2 * entries)
        self.rows.value = self.doubles(&self.value_memory, entries)
        self.numbers, self.slots = self.rows.start + rows + 1, self.rows.latent + entries
        for b in range(self.columns.k_blocks):
            block = self.columns.blocks + b
            first = block.panels
            for t in range(block.lo, block.hi):
                self.rows.start[t], self.numbers[t] = at, t
                while first.reach <= t:
                    first += 1
                for i in range(first - self.columns.panels, first.last + 1):
                    panel = self.columns.panels + i
                    if not panel.track.lo <= t < panel.track.hi:
                        continue
                    for j in range(panel.start, panel.stop):
                        column, window = panel.track.e + j - panel.start, self.columns.windows[j]
                        if window.lo <= t < window.hi and (
                            not sparse or fabs(column[t * lanes]) > least or moving and beside_one(
                                self.problem.grid.filters, column, lanes, window, t, least)
                        ):
                            self.rows.latent[at] = j
                            self.slots[at] = column + t * lanes - self.columns.arrays
                            at += 1
            self.rows.start[block.hi] = at
        self.k_entries = at
        self._read_entries()
        return 0

    cdef void _read_entries(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef const double* arrays = self.columns.arrays
        for i in range(self.k_entries):
            self.rows.value[i] = arrays[self.slots[i]]

    cdef void add_listed(
        self, const int* rows, Py_ssize_t count, Py_ssize_t first, Py_ssize_t n, Sums sums,
    ) noexcept nogil:
        """Add some ascending rows to the sums, for ``n`` draws from ``first`` on."""
        cdef Py_ssize_t run
        cdef Kernel* kernel
        while count:
            kernel, run = self.problem.kernel_at(rows[0]), count
            while self.problem.kernel_at(rows[run - 1]) != kernel:
                run = run - 1 if kernel == &self.problem.density.kernel else min(
                    run - 1, self.problem.edges[0].stop)
            add_rows(kernel, &self.rows, rows, run, first, n, &sums)
            rows, count = rows + run, count - run
            if sums.psi != NULL:
                sums.psi += run * n

    cdef Py_ssize_t _add_straight(
        self, const Block* block, Py_ssize_t first, Py_ssize_t n, double* logf,
    ) noexcept nogil:
        """Add the rows on which no draw reaches Laplace's kink; list the rest, and count them.

        Such a row's log density is exactly linear in the latents, and most rows are of this kind.
        The others go in ``curved``, and these are marked by a slope in the data's adjoint.
        """
        cdef Py_ssize_t i, j, t, count = 0
        cdef double* extent = self.columns.work
        cdef double* slope = extent + self.columns.count
        cdef const double* e = self.problem.base.e
        cdef double* psi = self.problem.base.adjoint
        cdef double reach, level = 0.0, gain = 1.0 / self.problem.scale
        cdef double rounded = self.problem.density.kernel.smoothing + 1e-14
        cdef Py_ssize_t lo = self.problem.edges[0].stop, hi = self.problem.edges[1].start
        if self.problem.density.kernel.kind != LAPLACE:
            self.curved = self.numbers + block.lo
            return block.hi - block.lo
        self.curved = self.numbers + self.problem.grid.rows
        for j in range(block.start, block.stop):
            extent[j], slope[j] = largest_size(self.latents + j * self.stride + first, n), 0.0
        for t in range(block.lo, block.hi):
            reach, i = fabs(e[t]) - rounded / gain if lo <= t < hi else 0.0, self.rows.start[t]
            while reach > 0 and i < self.rows.start[t + 1]:
                reach -= fabs(self.rows.value[i]) * extent[self.rows.latent[i]]
                i += 1
            if not reach > 0:
                self.curved[count], psi[t] = t, 0.0
                count += 1
                continue
            psi[t] = -copysign(gain, e[t])
            level += psi[t] * e[t] + 0.5 * rounded
            for i in range(self.rows.start[t], self.rows.start[t + 1]):
                slope[self.rows.latent[i]] += psi[t] * self.rows.value[i]
        for i in range(n):
            logf[i] += level
        for j in range(block.start, block.stop):
            axpy(slope[j], self.latents + j * self.stride + first, logf, n)
        return count

    cdef void _pull_straight(self, const Block* block, const double* weights) noexcept nogil:
        """Set the columns' adjoints on the rows that `_add_straight` marked."""
        cdef Py_ssize_t i, j, t
        cdef double* mean = self.columns.work
        cdef const double* psi = self.problem.base.adjoint
        cdef double* adjoints = self.columns.adjoints()
        for j in range(block.start, block.stop):
            mean[j] = dot(weights, self.latents + j * self.stride, self.draws)
        for t in range(block.lo, block.hi):
            for i in range(self.rows.start[t], self.rows.start[t + 1] if psi[t] else 0):
                adjoints[self.slots[i]] = psi[t] * mean[self.rows.latent[i]]

    cdef void add_block(
        self, const Block* block, Py_ssize_t first, Py_ssize_t n, double* logf,
    ) noexcept nogil:
        """Add the log densities of a block's rows."""
        cdef Py_ssize_t count = self._add_straight(block, first, n, logf)
        self.add_listed(self.curved, count, first, n,
                        Sums(logf, NULL, NULL, NULL, NULL, NULL, NULL))

    cdef double sum_outside(self) noexcept nogil:
        """The constants, and the rows that no latent reaches."""
        cdef Py_ssize_t b, start = 0, rows = self.problem.grid.rows
        cdef double value = self.problem.constant(rows)
        for b in range(self.columns.k_blocks):
            value += self.problem.sum_rows(start, self.columns.blocks[b].lo)
            start = self.columns.blocks[b].hi
        return value + self.problem.sum_rows(start, rows)

    cdef int _move(self, const double* x, double smoothing) except -1 nogil:
        """Recompute residuals and columns at ``x``; return whether it is a model."""
        if not self.problem.load(x, smoothing):
            return 0
        self.problem.run(x, self.columns.centre if self.anchor == NULL else self.anchor)
        self.columns.run()
        if self.anchor != NULL:
            self._recentre(x)
        self._read_entries()
        return 1

    cdef void _recentre(self, const double* x) noexcept nogil:
        """From residuals at the anchor, move the centre to weighted least squares."""
        cdef Py_ssize_t b, j, t
        cdef double* centre = self.columns.centre
        cdef double* weighted = self.problem.scratch
        cdef Block* block
        for b in range(self.columns.k_blocks):
            block = self.columns.blocks + b
            for t in range(block.lo, block.hi):
                weighted[t] = self.row_weights[t] * self.problem.base.e[t]
            self.columns.factorise(block, self.row_weights)
            self.columns.gather(block, weighted, centre)
            self.columns.solve(block, centre)
        for j in range(self.columns.count):
            centre[j] = self.anchor[j] - centre[j]
        self.problem.run(x, centre)

    cdef void _follow_centre(self, const Block* block) noexcept nogil:
        """Add to the adjoints the effect of the centre's own movement.

        The centre solves ``D' W e = 0``, so it moves by ``-(D'WD)^-1 (D'W de + dD' W e)``. With
        ``pull = (D'WD)^-1 D' adjoint``, the data's adjoint loses ``W D pull`` and column j's
        loses ``pull[j] W e``. Moving all the draws together has a Jacobian of 1.
        """
        cdef Py_ssize_t t, lo = block.lo, rows = block.hi - block.lo
        cdef double* pull = self.columns.work
        cdef double* work = self.problem.scratch
        cdef Track* base = &self.problem.base
        self.columns.gather(block, base.adjoint, pull)
        self.columns.solve(block, pull)
        clear(work + lo, rows)
        self.columns.scatter(block, 1.0, pull, work)
        for t in range(lo, block.hi):
            base.adjoint[t] -= self.row_weights[t] * work[t]
        scale_rows(self.row_weights + lo, base.e + lo, rows, 1, work + lo)
        self.columns.subtract_outer(block, work, pull)

    def carry(self, const double[::1] x):
        """Let frozen draws, made at ``x``, move with a robust least-squares centre.

        Near a unit root the posterior shifts by many deviations for a small change in the
        parameters, and draws that stayed behind would soon have no weight.
        """
        cdef Py_ssize_t i, j, t, count = self.columns.count, rows = self.problem.grid.rows
        cdef double* row
        cdef double* e = self.problem.base.e
        cdef const double[::1] mean = self.moments()[0]
        if self.offsets == NULL or x.shape[0] != self.size or count == 0:
            raise ValueError("only frozen draws of some latents can be carried")
        self.anchor = self.doubles(&self.anchor_memory, count + rows)
        self.row_weights = self.anchor + count
        with nogil:
            copy(self.columns.centre, self.anchor, count)
            self.problem.run(&x[0], &mean[0])
            for t in range(rows):
                self.row_weights[t] = 1.0 / (9.0 + (e[t] / self.problem.scale) ** 2)
            self._move(&x[0], 0.0)
            for j in range(count):
                row = self.latents + j * self.stride
                for i in range(self.draws):
                    row[i] += self.anchor[j] - self.columns.centre[j]

    cdef double _integrate(self, Py_ssize_t b) except? -1 nogil:
        """Return a block's value, and set the adjoints of the data and the columns on its rows.

        The block's part of ``stretch`` is ``sum_i w[i] psi(e_i) . e_i``. As ``e_i = e + D u_i``,
        that is each adjoint's inner product with its own track, summed.
        """
        cdef Block* block = self.columns.blocks + b
        cdef Py_ssize_t j, count, t = 0, n = self.draws
        cdef Py_ssize_t batch = min(block.hi - block.lo, max(MOST_SLOPES // n, 1))
        cdef double* logf = self.doubles(
            &self.work_memory, (3 + MAX_SHAPES) * n + (block.stop - block.start) * self.stride)
        cdef double* dshape = logf + n
        cdef double* weights = dshape + MAX_SHAPES * n
        cdef double* psi = self.doubles(&self.slope_memory, batch * n)
        cdef Sums sums = Sums(logf, psi, NULL, NULL, NULL, NULL, NULL)
        cdef double* shape_grad = self.problem.dshape
        cdef Rows weighted = self.rows
        cdef Track* track
        cdef double value
        sums.dshape = dshape if self.problem.density.k_free else NULL
        copy(self.offsets + b * self.stride, logf, n)
        clear(dshape, MAX_SHAPES * n)
        count = self._add_straight(block, 0, n, logf)
        while t < count:
            self.add_listed(self.curved + t, min(batch, count - t), 0, n, sums)
            t += batch
        value = normalise_within(
            self.leeway, self.log_weights + b * self.stride, logf, weights, weights + n, n)
        for j in range(self.problem.density.k_shapes if sums.dshape != NULL else 0):
            shape_grad[j] += dot(dshape + j * n, weights, n)
        weighted.draws = weights + 2 * n - block.start * self.stride
        for j in range(block.start, block.stop):
            scale_rows(weights, self.latents + j * self.stride, n, 1,
                       weighted.draws + j * self.stride)
        if count < block.hi - block.lo:
            self._pull_straight(block, weights)
        # The slopes of the last batch are still at hand.
        while t > 0:
            t -= batch
            if t + batch < count:
                self.add_listed(self.curved + t, batch, 0, n, sums)
            pull_rows(&weighted, self.curved + t, min(batch, count - t), psi, weights, n,
                      self.slots, self.problem.base.adjoint, self.columns.adjoints())
        self.problem.add_stretch(&self.problem.base, block.lo, block.hi)
        for j in range(block.k_panels):
            track = &block.panels[j].track
            self.problem.add_stretch(track, track.lo, track.hi)
        return value

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        cdef Py_ssize_t b
        if self.offsets == NULL:
            with gil:
                raise RuntimeError("freeze the draws before moving the parameters")
        value[0] = NAN
        if not self._move(x, smoothing):
            return 0
        value[0] = self.sum_outside()
        for b in range(self.columns.k_blocks):
            value[0] += self._integrate(b)
            if self.anchor != NULL:
                self._follow_centre(self.columns.blocks + b)
        self.columns.run_adjoint()
        self.problem.gradient(x, self.problem.grid.rows, grad)
        return self.problem.poll(self.problem.grid.rows * (10.0 + self.size)
                                 + <double>self.draws * self.k_entries)

    def freeze(self, Py_ssize_t keep=0, double leeway=INFINITY):
        """Make the draws an objective, after thinning them to ``keep`` if given.

        Reweighting may add at most ``leeway`` to a block's value. The parameters must still
        be those of the draws.
        """
        cdef Py_ssize_t b, j, i, n = self.draws
        cdef double level
        cdef double* work = self.doubles(&self.work_memory, n)
        cdef double* row
        cdef int* chosen = self.ints(&self.chosen_memory, keep)
        cdef Block* block
        if keep % LANES or not 0 <= keep <= n or n == 0:
            raise ValueError(f"cannot keep {keep} of {n} draws")
        self.leeway, self.anchor = leeway, NULL
        self.draws = keep or n
        self.offsets = self.doubles(&self.offset_memory, self.columns.k_blocks * self.stride)
        with nogil:
            if self.problem.factors.period > 1:
                self.index_rows(True)
            for b in range(self.columns.k_blocks):
                block, row = self.columns.blocks + b, self.log_weights + b * self.stride
                if keep:
                    level = normalise(row, work, n)
                    resample(work, n, 0.5, chosen, keep)
                    for i in range(keep):
                        row[i] = level
                    for j in range(block.start, block.stop):
                        copy(self.latents + j * self.stride, work, n)
                        for i in range(keep):
                            self.latents[j * self.stride + i] = work[chosen[i]]
                clear(work, self.draws)
                self.add_block(block, 0, self.draws, work)
                copy(row, self.offsets + b * self.stride, self.draws)
                axpy(-1.0, work, self.offsets + b * self.stride, self.draws)

    def moments(self):
        """Return the latents' means and variances, and the least effective size."""
        cdef Py_ssize_t b, j, i, n = self.draws
        cdef double* weights = self.doubles(&self.work_memory, n)
        cdef double* row
        cdef double mean, effective = n
        result = np.zeros((2, self.columns.count))
        cdef double[:, ::1] out = result
        for b in range(self.columns.k_blocks):
            normalise(self.log_weights + b * self.stride, weights, n)
            effective = min(effective, 1.0 / dot(weights, weights, n))
            for j in range(self.columns.blocks[b].start, self.columns.blocks[b].stop):
                row = self.latents + j * self.stride
                mean = dot(weights, row, n)
                out[0, j] = self.columns.centre[j] + mean
                for i in range(n):
                    out[1, j] += weights[i] * (row[i] - mean) ** 2
        return result[0], result[1], effective

    def offsets_from(self, Py_ssize_t first):
        """Return a row of ones and the offsets of the latents from ``first`` on, and their weights.

        The weights are logs, and average 1. They join those of every block that has such a latent.
        Last comes their effective number.
        """
        cdef Py_ssize_t b, i, j, n = self.draws, count = self.columns.count
        cdef double level, effective
        if not (0 <= first <= count and n):
            raise ValueError(f"there are no draws of latent {first}")
        result = np.empty((2 + count - first, n))
        cdef double[:, ::1] out = result
        cdef double* logs = &out[1 + count - first, 0]
        clear(logs, n)
        for b in range(self.columns.k_blocks):
            if self.columns.blocks[b].stop > first:
                axpy(1.0, self.log_weights + b * self.stride, logs, n)
        level = normalise(logs, &out[0, 0], n)
        effective = 1 / dot(&out[0, 0], &out[0, 0], n)
        for i in range(n):
            out[0, i], logs[i] = 1.0, logs[i] - level
        for j in range(first, count):
            copy(self.latents + j * self.stride, &out[1 + j - first, 0], n)
        return result[:1 + count - first], result[1 + count - first], effective
