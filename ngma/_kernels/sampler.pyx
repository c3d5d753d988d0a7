"""Importance sampling of the latents, from shifted Sobol points.

For each block, ``p = mean_i w[i]`` with ``w[i] = prod_t f(e[t]; u[i]) / q(u[i])``, and the
likelihood is the product over blocks, times the rows that no latent reaches.

With the proposal's precision ``L L'`` and centre ``m``, latents are drawn from the last to
the first:

    u[j] = m[j] - sum_{k > j} L[k, j] (u[k] - m[k]) / L[j, j] + width * xi / L[j, j],

where ``xi`` is a t variate. For normal ``xi`` and a width of 1 that is exactly ``N(m, (L L')^-1)``.

Replicates differ by independent digital shifts of the points. The variance of ``log p`` is
that of the replicates' means over ``p^2``, summed over blocks.
"""

from libc.math cimport INFINITY, exp, isfinite, log, sqrt
from libc.stdint cimport uint16_t, uint64_t

from .columns cimport Block, Columns, band_row
from .densities cimport CHUNK, STUDENT, Kernel, apply, prepare
from .integral cimport Integral, mix, normalise, resample
from .loops cimport LANES, axpy, clear, combine, copy, dot
from .problem cimport Problem
from .proposal cimport MAX_MODES, Proposal
from .workspace cimport Buffer

cdef enum:
    # Gaps drawn between chances to resample; a remainder up to LEFTOVER joins the last group.
    GROUP = 8
    LEFTOVER = 4

# Draws are resampled once their effective number falls to the reciprocal of this share.
cdef double UNEVEN = 1.5
# The evidence of a mode is rough, so this share of the draws is spread evenly over the modes.
cdef double EVEN_SHARE = 0.2


cdef class Sampler(Integral):
    """The exact likelihood of a problem.

    ``points`` holds Sobol points as integers, a row for each dimension, which index
    ``quantiles``, the equally likely values of a t with ``df`` degrees of freedom.
    ``width`` is that t's scale per standard deviation of the Gaussian fit. ``search`` is as in
    `Proposal`.
    """

    cdef Proposal proposal
    cdef readonly Py_ssize_t k_latent
    cdef const uint16_t[:, ::1] points
    cdef const double[::1] quantiles
    cdef Kernel student
    cdef double width
    cdef uint64_t key
    cdef Py_ssize_t first, count  # the current replicate's draws
    cdef Buffer term_memory, term_index_memory, trial_memory

    def __init__(
        self, Problem problem, double tolerance, const uint16_t[:, ::1] points,
        const double[::1] quantiles, double df, double width, double search,
    ):
        if quantiles.shape[0] & (quantiles.shape[0] - 1) or not quantiles.shape[0]:
            raise ValueError("the number of quantiles must be a power of two")
        self.problem, self.size, self.k_latent = problem, problem.k_params, problem.k_latent
        self.columns = Columns(problem, tolerance)
        self.proposal = Proposal(problem, self.columns, search)
        self.points, self.quantiles, self.width = points, quantiles, width
        self.student.kind, self.student.gain = STUDENT, 1.0
        prepare(&self.student, &df)

    @property
    def cost(self):
        """Entries of the columns at the last draw: the work for each point."""
        return self.columns.entries

    def price(self, const double[::1] x):
        """Return what `cost` would be at ``x``. Any draws are lost."""
        if x.shape[0] != self.size:
            raise ValueError(f"expected {self.size} parameters")
        self.draws = 0
        if self.k_latent and self.problem.load(&x[0], 0.0):
            self.columns.lay_out()
        return self.columns.entries

    @property
    def reach(self):
        """The most rows that one latent affected at the last draw."""
        return max([0] + [self.columns.tracks[j].hi - self.columns.tracks[j].lo
                          for j in range(self.columns.count)])

    def draw(self, const double[::1] x, uint64_t seed, int replicates, Py_ssize_t count):
        """Draw ``replicates`` sets of ``count``; return the log-likelihood and its error."""
        cdef Py_ssize_t b
        cdef int r
        cdef double value, level, spread, variance = 0.0
        cdef double* row
        cdef double* work = self.doubles(&self.work_memory, 4 * count * replicates)
        cdef Block* block
        if x.shape[0] != self.size or replicates < 1:
            raise ValueError(f"expected {self.size} parameters and a replicate")
        if count % LANES or not 0 < count <= self.points.shape[1]:
            raise ValueError(f"cannot draw {count} points")
        self.draws = 0
        with nogil:
            value = self.columns.project(&x[0], 0.0)
            if isfinite(value):
                self.allocate(replicates * count)
                self.index_rows()
                value, self.count = self.sum_outside(), count
            for b in range(self.columns.k_blocks if self.draws else 0):
                block, row = self.columns.blocks + b, self.log_weights + b * self.stride
                self.proposal.fit(block, self._next_stop(block, block.stop) == block.start)
                for r in range(replicates):
                    self.first, self.key = r * count, mix(mix(seed, r), b)
                    if self.proposal.k_modes > 1:
                        self._draw_mixture(block, row + self.first, work)
                    else:
                        self._draw_chain(block, row + self.first, work)
                    self.problem.poll(<double>count * self.columns.entries
                                      / self.columns.k_blocks)
                level, spread = normalise(row, work, self.draws), 0.0
                for r in range(replicates):
                    spread += (exp(normalise(row + r * count, work, count) - level) - 1)**2
                value += level
                variance += spread / (replicates * max(replicates - 1, 1))
        if not isfinite(value):
            return -INFINITY, INFINITY
        return value, sqrt(variance)

    cdef void _variates(self, Py_ssize_t dimension, double* out) noexcept nogil:
        cdef Py_ssize_t i, mask = self.quantiles.shape[0] - 1
        cdef uint64_t shift = mix(self.key, dimension)
        cdef const uint16_t* points = &self.points[dimension % self.points.shape[0], 0]
        cdef const double* quantiles = &self.quantiles[0]
        for i in range(self.count):
            out[i] = quantiles[(points[i] ^ shift) & mask]

    cdef void _add_log_proposal(
        self, const double* xi, double pivot, double* out,
    ) noexcept nogil:
        """Add the log density of a latent whose standardised values are ``xi``."""
        cdef Py_ssize_t i
        cdef double constant = self.student.log_norm + log(pivot / self.width)
        for i in range((self.count + CHUNK - 1) // CHUNK):
            apply(&self.student, xi + i * CHUNK,
                  min(<Py_ssize_t>CHUNK, self.count - i * CHUNK), out + i * CHUNK,
                  NULL, NULL)
        for i in range(self.count):
            out[i] += constant

    cdef double _conditional_mean(
        self, int mode, Py_ssize_t j, const double* latents, Py_ssize_t stride,
        double* out,
    ) except -1 nogil:
        """Set latent ``j``'s mean given the later ones; return its root precision."""
        cdef Py_ssize_t k, terms = 0, band = self.columns.band
        cdef double* cholesky = self.proposal.mode_cholesky(mode)
        cdef double* centre = self.proposal.mode_centre(mode)
        cdef double* value = self.doubles(&self.term_memory, band)
        cdef int* index = self.ints(&self.term_index_memory, band)
        cdef double base = centre[j], pivot = band_row(cholesky, band, j)[j]
        for k in range(j + 1, self.columns.last[j] + 1):
            value[terms], index[terms] = -band_row(cholesky, band, k)[j] / pivot, k
            base -= value[terms] * centre[k]
            terms += value[terms] != 0.0
        combine(base, value, index, terms, latents, stride, out, self.count)
        return pivot

    cdef Py_ssize_t _next_stop(self, const Block* block, Py_ssize_t top) noexcept nogil:
        """The latent down to which to draw from ``top`` before resampling."""
        cdef Py_ssize_t gaps = self.problem.grid.data
        top = min(top, gaps + self.problem.gaps.shape[0])
        return top - GROUP if top - max(block.start, gaps) > GROUP + LEFTOVER else block.start

    cdef int _draw_chain(self, const Block* block, double* logw, double* work) except -1 nogil:
        """Draw a block from one mode, and resample along any long chain of gaps.

        Without resampling the weights' variance grows exponentially with the chain's length.
        After each group of latents these hold:

        - latents from ``top`` on are drawn, and rows from ``done`` on depend on no others;
        - ``logw`` is the log density of those rows less that of the proposal;
        - rows from ``open_row`` to ``done`` are touched but not yet counted.

        Ancestors are chosen in proportion to ``v = w * g``, where ``g`` looks ahead: it is the
        density of the open rows with their other latents at the conditional means. A copy of
        draw k then has weight ``mean(v) * w[k] / v[k]``. The expected sum of weights is
        unchanged for any positive ``g``, so the estimate of the likelihood stays unbiased.

        Only latents that can still affect others are reordered at once. The rest are put
        right at the end, by composing the later ancestries, which keeps the cost linear.
        """
        cdef Py_ssize_t i, j, n = self.count, top = block.stop, bottom, events = 0
        cdef Py_ssize_t done = block.hi, open_row = block.hi, complete
        cdef double* latents = self.latents + self.first
        cdef double* logq = work + n
        cdef double pivot, level
        # For each resampling: each draw's ancestor, then the first latent left out.
        cdef int* ancestors = self.ints(&self.chosen_memory,
                                        (top - block.start) // GROUP * (n + 1))
        cdef int* chosen
        clear(logw, n)
        while top > block.start:
            bottom = self._next_stop(block, top)
            clear(logq, n)
            for j in range(top - 1, bottom - 1, -1):
                pivot = self._conditional_mean(0, j, latents, self.stride,
                                               latents + j * self.stride)
                self._variates(block.stop - 1 - j, work)
                axpy(self.width / pivot, work, latents + j * self.stride, n)
                self._add_log_proposal(work, pivot, logq)
                open_row = min(open_row, self.columns.tracks[j].lo)
            axpy(-1.0, logq, logw, n)
            complete = self.columns.reach[bottom - 1] if bottom > block.start else block.lo
            self.add_rows(complete, done, self.first, n, logw, NULL)
            top, done = bottom, complete
            if bottom == block.start:
                break
            # Judge the draws on the unfinished rows too, with the rest at their means.
            j = bottom - 1
            while j >= block.start and self.columns.reach[j] > open_row:
                self._conditional_mean(0, j, latents, self.stride, latents + j * self.stride)
                j -= 1
            copy(logw, logq, n)
            self.add_rows(open_row, complete, self.first, n, logq, NULL)
            level = normalise(logq, work, n)
            if not dot(work, work, n) * n > UNEVEN:
                continue
            chosen = ancestors + events * (n + 1)
            resample(work, n, (mix(~self.key, bottom) >> 11) * 2.0 ** -53, chosen, n)
            chosen[n] = self.columns.last[bottom - 1] + 1
            events += 1
            for i in range(n):
                work[i] = level + logw[chosen[i]] - logq[chosen[i]]
            copy(work, logw, n)
            self._reorder(bottom, chosen[n], chosen, work)
        # Finished latents missed the later resamplings; follow the lines of descent.
        for j in range(events - 1, -1, -1):
            chosen = ancestors + j * (n + 1)
            if j < events - 1:
                for i in range(n):
                    chosen[n + 1 + i] = chosen[chosen[n + 1 + i]]
                for i in range(n):
                    chosen[i] = chosen[n + 1 + i]
            self._reorder(chosen[n], (chosen - 1)[0] if j else block.stop, chosen, work)
        return 0

    cdef void _reorder(
        self, Py_ssize_t start, Py_ssize_t stop, const int* chosen, double* work,
    ) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* row
        for j in range(start, stop):
            row = self.latents + j * self.stride + self.first
            copy(row, work, self.count)
            for i in range(self.count):
                row[i] = work[chosen[i]]

    cdef int _draw_mixture(self, const Block* block, double* logw, double* work) except -1 nogil:
        """Give each mode a run of the draws, and weight them by the whole mixture.

        The weight's denominator is ``sum_m share[m] q_m(u)``, whichever mode made ``u``.
        """
        cdef Py_ssize_t i, j, n = self.count, count = block.stop - block.start
        cdef int mode, modes = self.proposal.k_modes
        cdef double* latents = self.latents + self.first
        cdef double* trial = self.doubles(&self.trial_memory, count * n) - block.start * n
        cdef int* chosen = self.ints(&self.chosen_memory, n)
        cdef double* logq = work + n
        cdef double share[MAX_MODES]
        cdef double pivot
        normalise(self.proposal.evidence, share, modes)
        for mode in range(modes):
            share[mode] = (1 - EVEN_SHARE) * share[mode] + EVEN_SHARE / modes
        resample(share, modes, (mix(~self.key, 0) >> 11) * 2.0 ** -53, chosen, n)
        for mode in range(modes):
            for j in range(block.stop - 1, block.start - 1, -1):
                pivot = self._conditional_mean(mode, j, trial, n, trial + j * n)
                self._variates(block.stop - 1 - j, work)
                axpy(self.width / pivot, work, trial + j * n, n)
                for i in range(n):
                    if chosen[i] == mode:
                        latents[j * self.stride + i] = trial[j * n + i]
        for mode in range(modes):
            for i in range(n):
                logq[i] = log(share[mode])
            for j in range(block.start, block.stop):
                pivot = self._conditional_mean(mode, j, latents, self.stride, work)
                for i in range(n):
                    work[i] = (latents[j * self.stride + i] - work[i]) * pivot / self.width
                self._add_log_proposal(work, pivot, logq)
            for i in range(n):
                logw[i] = log_add(logw[i], logq[i]) if mode else logq[i]
        for i in range(n):
            logw[i] = -logw[i]
        self.add_rows(block.lo, block.hi, self.first, n, logw, NULL)
        return 0


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a + log(1.0 + exp(b - a)) if b > a - 30 else a
