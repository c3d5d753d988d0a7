"""Importance sampling of the latents, from shifted Sobol points.

For each block, ``p = mean_i w[i]`` with ``w[i] = prod_t f(e[t]; u[i]) / q(u[i])``, and the
likelihood is the product over blocks, times the rows that no latent reaches.

A `Chain` says how each latent is drawn given those before it.

Replicates differ by independent digital shifts of the points. The variance of ``log p`` is
that of the replicates' means over ``p^2``, summed over blocks.
"""

from libc.math cimport INFINITY, exp, isfinite, log, sqrt
from libc.stdint cimport uint16_t, uint64_t

from .chain cimport Chain, Link, Lists
from .columns cimport Columns
from .densities cimport CHUNK, STUDENT, Kernel, prepare
from .draws cimport FOLDED, Sums, fold_variates, log_add, unfold_variates
from .integral cimport Integral
from .loops cimport LANES, axpy, clear, combine, copy, dot
from .problem cimport Problem
from .proposal cimport MAX_MODES, Proposal
from .weights cimport mix, normalise, resample

# Draws are resampled once their effective number falls to the reciprocal of this share.
cdef double UNEVEN = 1.5
# The evidence of a mode is rough, so this share of the draws is spread evenly over the modes.
cdef double EVEN_SHARE = 0.2
# A look ahead trusts the normal fit as far as a t with these degrees of freedom would, and
# lets it promise no more than this. A far draw magnifies any error in the fit.
cdef double AHEAD_DF = 4.0
cdef double MOST_PROMISE = 1.0

cdef enum:
    # The rows of work space for each draw.
    WORK_ROWS = 4
    # A row's density and a latent's variate each take about as long as this many multiplications.
    ROW_COST = 4
    VARIATE_COST = 12


cdef class Sampler(Integral):
    """The exact likelihood of a problem.

    ``points`` holds Sobol points as integers, a row for each dimension, which index
    ``quantiles``, the equally likely values of a t with ``df`` degrees of freedom.
    ``width`` is that t's scale per standard deviation of the Gaussian fit. ``search`` is as in
    `Proposal`.
    """

    cdef Proposal proposal
    cdef Chain chain
    cdef readonly Py_ssize_t k_latent
    cdef const uint16_t[:, ::1] points
    cdef const double[::1] quantiles
    cdef Kernel student
    cdef double df, width
    cdef uint64_t seed
    cdef Py_ssize_t number, count  # the current block's number, and the draws in a replicate
    cdef readonly Py_ssize_t cost  # the multiplications for each point, at the last draw

    def __init__(
        self, Problem problem, double tolerance, const uint16_t[:, ::1] points,
        const double[::1] quantiles, double df, double width, double search,
    ):
        if quantiles.shape[0] & (quantiles.shape[0] - 1) or not quantiles.shape[0]:
            raise ValueError("the number of quantiles must be a power of two")
        self.problem, self.size, self.k_latent = problem, problem.k_params, problem.k_latent
        self.columns = Columns(problem, tolerance)
        self.proposal = Proposal(problem, self.columns, search)
        self.chain = Chain(problem, self.columns, self.proposal, width)
        self.points, self.quantiles, self.df, self.width = points, quantiles, df, width
        self.student.kind, self.student.gain = STUDENT, 1.0
        prepare(&self.student, &df)

    def draw(self, const double[::1] x, uint64_t seed, int replicates, Py_ssize_t count):
        """Draw ``replicates`` sets of ``count``; return the log-likelihood and its error."""
        cdef Py_ssize_t b
        cdef int r
        cdef double value, level, spread, variance = 0.0
        cdef double* row
        cdef double* work = self.doubles(&self.work_memory, max(WORK_ROWS * max(count, CHUNK),
                                                                count * replicates))
        if x.shape[0] != self.size or replicates < 1:
            raise ValueError(f"expected {self.size} parameters and a replicate")
        if count % LANES or not 0 < count <= self.points.shape[1]:
            raise ValueError(f"cannot draw {count} points")
        self.draws = 0
        with nogil:
            value = self.columns.project(&x[0], 0.0)
            if isfinite(value):
                self.allocate(replicates * count)
                self.index_rows(False)
                value, self.cost = self.sum_outside(), self.k_entries
            self.seed, self.count = seed, count
            for b in range(self.columns.k_blocks if self.draws else 0):
                self.number, row = b, self.log_weights + b * self.stride
                self._draw_block(row, work)
                level, spread = normalise(row, work, self.draws), 0.0
                for r in range(replicates):
                    spread += (exp(normalise(row + r * count, work, count) - level) - 1)**2
                value += level
                variance += spread / (replicates * max(replicates - 1, 1))
        if not isfinite(value):
            return -INFINITY, INFINITY
        return value, sqrt(variance)

    cdef int _draw_block(self, double* logw, double* work) except -1 nogil:
        cdef Py_ssize_t n, first = 0
        self.chain.arrange(self.columns.blocks + self.number)
        self.proposal.fit(self.chain.block, self.chain.k_stages == 1)
        self.chain.condition()
        if self.chain.k_stages > 1:
            self.proposal.set_sites()
            self.chain.schedule(&self.rows)
        self.cost += (<Py_ssize_t>self.chain.cost + VARIATE_COST * self.chain.count
                      + ROW_COST * (self.chain.block.hi - self.chain.block.lo))
        while first < self.draws:
            n = self.count
            if self.chain.k_stages > 1:
                self._draw_in_stages(first, logw + first, work)
            elif self.proposal.k_modes > 1:
                self._draw_mixture(first, logw + first, work)
            else:
                n = min(<Py_ssize_t>CHUNK, self.draws - first)
                clear(logw + first, n)
                self._draw_links(0, self.chain.count, first, n, logw + first, NULL, work)
                self.add_block(self.chain.block, first, n, logw + first)
            self.problem.poll(n * (self.chain.cost + self.k_entries / self.columns.k_blocks))
            first += n
        return 0

    cdef inline uint64_t _key(self, Py_ssize_t first) noexcept nogil:
        """The random bits of this block, in the replicate to which a draw belongs."""
        return mix(mix(self.seed, first // self.count), self.number)

    cdef inline double _uniform(self, Py_ssize_t first, Py_ssize_t counter) noexcept nogil:
        return (mix(~self._key(first), counter) >> 11) * 2.0 ** -53

    cdef void _variates(
        self, Py_ssize_t dimension, Py_ssize_t first, Py_ssize_t n, double* out,
    ) noexcept nogil:
        cdef Py_ssize_t i, at, run, mask = self.quantiles.shape[0] - 1
        cdef const uint16_t* points = &self.points[dimension % self.points.shape[0], 0]
        cdef const double* quantiles = &self.quantiles[0]
        cdef uint64_t shift
        while n:
            at, shift = first % self.count, mix(self._key(first), dimension)
            run = min(n, self.count - at)
            for i in range(run):
                out[i] = quantiles[(points[at + i] ^ shift) & mask]
            first, n, out = first + run, n - run, out + run

    cdef void _draw_links(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t first, Py_ssize_t n, double* logw,
        double* squares, double* product,
    ) noexcept nogil:
        """Draw some of the chain's latents, and subtract their log density from ``logw``.

        ``squares``, if given, gathers their variates' squares over ``df``.
        """
        cdef Py_ssize_t i
        cdef double constant = 0.0
        cdef double* row
        cdef Link* link
        for i in range(n):
            product[i] = 1.0
        for i in range(start, stop):
            link = self.chain.links + i
            row = self.latents + link.latent * self.stride + first
            self._variates(i, first, n, row)
            fold_variates(row, 1 / self.df, n, product, squares)
            combine(link.base, link.value, link.index, link.terms, self.latents + first,
                    self.stride, row, n)
            constant += log(link.spread) - self.student.log_norm
            if (stop - 1 - i) % FOLDED == 0:
                unfold_variates(product, 0.5 * (self.df + 1), constant, n, logw)
                constant = 0.0

    cdef void _add_stage(
        self, const Lists* lists, Py_ssize_t stage, Py_ssize_t first, double* logf, double* normal,
    ) noexcept nogil:
        """Add a stage's rows to ``logf``, and subtract their normal fit from ``normal``."""
        cdef Py_ssize_t at = lists.start[stage]
        self.add_listed(lists.items + at, lists.start[stage + 1] - at, first, self.count, Sums(
            logf, NULL, NULL, normal, self.proposal.mean, self.proposal.slope,
            self.proposal.weight))

    cdef int _draw_in_stages(self, Py_ssize_t first, double* logw, double* work) except -1 nogil:
        """Draw a replicate from one mode, with a chance to resample after each stage.

        ``logw`` is the log density of the closed rows less that of the proposal. Ancestors are
        chosen in proportion to ``v = w * g``, where ``g`` looks ahead. With the later latents at
        their conditional means, it is the density of the open rows times the normal fit of the
        rows to come. That fit is the one of all the rows, which is the variates' own, less that of
        the closed and the open rows. A copy of draw k then has weight ``mean(v) * w[k] / v[k]``.
        The expected sum of weights is unchanged for any positive ``g``, so the estimate of the
        likelihood stays unbiased.

        Only live latents are reordered at once. The rest are put right at the end, by composing
        the later ancestries, which keeps the cost linear.
        """
        cdef Py_ssize_t i, s, n = self.count, stages = self.chain.k_stages
        cdef double* logv = work + n
        cdef double* normal = work + 2 * n  # the normal fit of the rows that have not closed
        cdef double* ahead = work + 3 * n
        cdef int* ancestors = self.ints(&self.chosen_memory, stages * n)
        cdef int* line = ancestors + (stages - 1) * n
        cdef int* chosen
        cdef double level
        cdef Link* link
        clear(logw, n)
        clear(normal, n)
        for s in range(stages):
            clear(ahead, n)
            self._draw_links(self.chain.stops[s - 1] if s else 0, self.chain.stops[s], first, n,
                             logw, ahead, work)
            axpy(-0.5 * self.df * self.width ** 2, ahead, normal, n)
            self._add_stage(&self.chain.closing_rows, s, first, logw, normal)
            if s == stages - 1:
                break
            for i in range(self.chain.stops[s], self.chain.horizons[s]):
                link = self.chain.links + i
                combine(link.base, link.value, link.index, link.terms - 1, self.latents + first,
                        self.stride, self.latents + link.latent * self.stride + first, n)
            copy(logw, logv, n)
            copy(normal, ahead, n)
            self._add_stage(&self.chain.open_rows, s, first, logv, ahead)
            for i in range(n):
                logv[i] += min(max(ahead[i], 0.0), MOST_PROMISE)
                ahead[i] = 1.0 - min(ahead[i], 0.0) * (2 / AHEAD_DF)
            unfold_variates(ahead, -0.5 * AHEAD_DF, 0.0, n, logv)
            level, chosen = normalise(logv, work, n), ancestors + s * n
            if not dot(work, work, n) * n > UNEVEN:
                chosen[0] = -1
                continue
            resample(work, n, self._uniform(first, s), chosen, n)
            for i in range(n):
                logw[i] += level - logv[i]
            reorder(logw, chosen, n, work)
            reorder(normal, chosen, n, work)
            self._reorder(&self.chain.live_latents, s, first, chosen, work)
        for i in range(n):
            line[i] = i
        for s in range(stages - 2, -1, -1):
            chosen = ancestors + s * n
            for i in range(n if chosen[0] >= 0 else 0):
                line[i] = chosen[line[i]]
            self._reorder(&self.chain.retiring_latents, s, first, line, work)
        return 0

    cdef void _reorder(
        self, const Lists* lists, Py_ssize_t stage, Py_ssize_t first, const int* chosen,
        double* work,
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(lists.start[stage], lists.start[stage + 1]):
            reorder(self.latents + lists.items[k] * self.stride + first, chosen, self.count, work)

    cdef int _draw_mixture(self, Py_ssize_t first, double* logw, double* work) except -1 nogil:
        """Give each mode a run of a replicate's draws, and weight them by the whole mixture.

        The weight's denominator is ``sum_m share[m] q_m(u)``, whichever mode made ``u``.
        """
        cdef Py_ssize_t i, j, lo, start, stop = 0, n = self.count, count = self.chain.count
        cdef int mode, modes = self.proposal.k_modes
        cdef double* latents = self.latents + first
        cdef int* chosen = self.ints(&self.chosen_memory, n)
        cdef double* row
        cdef double share[MAX_MODES]
        cdef Link* link
        normalise(self.proposal.evidence, share, modes)
        for mode in range(modes):
            share[mode] = (1 - EVEN_SHARE) * share[mode] + EVEN_SHARE / modes
        resample(share, modes, self._uniform(first, 0), chosen, n)
        for j in range(count):
            self._variates(j, first, n, latents + self.chain.order[j] * self.stride)
        while stop < n:
            start, mode, lo = stop, chosen[stop], stop // LANES * LANES
            while stop < n and chosen[stop] == mode:
                stop += 1
            for j in range(count):
                link = self.chain.links + mode * count + j
                combine(link.base, link.value, link.index, link.terms, latents + lo, self.stride,
                        work + lo, stop - lo)
                copy(work + start, latents + link.latent * self.stride + start, stop - start)
        for mode in range(modes):
            row = work + 2 * n if mode else logw
            self._log_proposal(mode, first, log(share[mode]), row, work)
            if mode:
                log_add(logw, row, n)
        for i in range(n):
            logw[i] = -logw[i]
        self.add_block(self.chain.block, first, n, logw)
        return 0

    cdef void _log_proposal(
        self, int mode, Py_ssize_t first, double constant, double* out, double* work,
    ) noexcept nogil:
        """Set a constant plus one mode's log density at a replicate's draws."""
        cdef Py_ssize_t i, n = self.count, count = self.chain.count
        cdef double* product = work + n
        cdef Link* link
        for i in range(n):
            out[i], product[i] = 0.0, 1.0
        for i in range(count):
            link = self.chain.links + mode * count + i
            combine(link.base, link.value, link.index, link.terms - 1, self.latents + first,
                    self.stride, work, n)
            axpy(-1.0, self.latents + link.latent * self.stride + first, work, n)
            fold_variates(work, 1 / (self.df * link.spread ** 2), n, product, NULL)
            constant += self.student.log_norm - log(link.spread)
            if (count - 1 - i) % FOLDED == 0:
                unfold_variates(product, -0.5 * (self.df + 1), constant, n, out)
                constant = 0.0


cdef void reorder(double* x, const int* chosen, Py_ssize_t n, double* work) noexcept nogil:
    cdef Py_ssize_t i
    copy(x, work, n)
    for i in range(n):
        x[i] = work[chosen[i]]
