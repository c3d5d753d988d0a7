"""Gaussian approximations to the posterior of a block of latents, one for each mode.

With residuals ``e = c + D u`` the posterior is proportional to ``prod f(e[t])``. Under
``q = N(m, P^-1)`` row t is normal, with ``mean = c + D m`` and ``sd^2 = diag(D P^-1 D')``.
The variational fit maximises the bound

    evidence(m, P) = sum_t E log f(mean[t] + sd[t] N) - log det(P) / 2,

where N is standard normal. With ``psi = (log f)'``, its stationary point has

    D' slope = 0,               slope[t]     =  E psi(mean[t] + sd[t] N),
    P = D' diag(curvature) D,   curvature[t] = -E N psi(mean[t] + sd[t] N) / sd[t].

The last is ``-E psi'`` by Stein's lemma. It needs no second derivative, so it exists for
Laplace, whose Hessian does not. With heavy tails an outlier near an edge may belong to any
of several shocks, and each choice is a mode of its own.

Invariants: ``mean = problem.base.e + D shift`` on the block's rows, so ``shift`` is the centre's
offset from least squares; and after ``_refine``, ``columns.band`` holds the factor of P for the
current weights.
A poor fit costs only variance, because the importance weights use the true density.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from .densities cimport CHUNK, apply, prepare
from .loops cimport axpy, clear, copy, dot, total
from .panels cimport lower_row

# Four-point Gauss-Hermite rule.
cdef double[4] NODES = [-2.33441421833898, -0.74196378430273, 0.74196378430273,
                        2.33441421833898]
cdef double[4] MASSES = [0.04587585476807, 0.45412414523193, 0.45412414523193,
                         0.04587585476807]
# Rounding kinks keeps the proposal, and so the likelihood, continuous in the parameters.
cdef double SMOOTHING = 0.3
cdef enum:
    MOST_PASSES = 20
# A residual of this many scales may be another shock's outlier.
cdef double OUTLIER = 2.5
cdef int MAX_OUTLIERS = 3
# A mode whose log evidence is this far below the best gets no component.
cdef double NEGLIGIBLE = 9.0


cdef class Proposal(Workspace):
    """Fits blocks one at a time, around the problem's current residuals.

    The search for a block's other modes may take ``budget`` multiplications. With none, the
    density is taken to be log-concave.
    """

    def __init__(self, Problem problem, Columns columns, double budget):
        self.problem, self.columns = problem, columns
        self.budget, self.multimodal = budget, budget > 0

    cdef double* mode_centre(self, int mode) noexcept nogil:
        """A mode's centre, indexed by latent."""
        return self.saved + mode * self.saved_size - self.block.start

    cdef Band mode_factor(self, int mode) noexcept nogil:
        """The Cholesky factor of a mode's precision."""
        cdef Band band = self.columns.band
        band.lower = self.mode_centre(mode) + self.block.stop - self.block.start * (band.width + 1)
        return band

    cdef int fit(self, const Block* block, bint search) except -1 nogil:
        """Approximate a block's posterior; ``search`` looks for further modes."""
        cdef Py_ssize_t rows = block.hi - block.lo, count = block.stop - block.start
        cdef double smoothing = self.problem.density.kernel.smoothing
        self.block, self.k_modes = block, 0
        self.mean = self.doubles(&self.row_memory, 6 * rows) - block.lo
        self.sd = self.mean + rows
        self.weight = self.sd + rows
        self.slope = self.weight + rows
        self.curvature = self.slope + rows
        self.moved = self.curvature + rows
        self.shift = self.doubles(&self.latent_memory, 2 * count) - block.start
        self.step = self.shift + count
        search = search and self.multimodal
        self.saved_size = count * (self.columns.band.width + 2)
        self.saved = self.doubles(&self.mode_memory,
                                  (MAX_MODES if search else 1) * self.saved_size)
        self.problem.density.kernel.smoothing = SMOOTHING
        prepare(&self.problem.density.kernel, self.problem.density.shape)
        copy(self.problem.base.e + block.lo, self.mean + block.lo, rows)
        clear(self.shift + block.start, count)
        self._descend()
        self._keep(self._refine())
        self.spent = 0.0
        if search:
            self._move_outliers()
        self.problem.density.kernel.smoothing = smoothing
        prepare(&self.problem.density.kernel, self.problem.density.shape)
        return 0

    cdef void set_sites(self) noexcept nogil:
        """After a fit of one mode, write its log density as a sum over the rows.

        With ``d = e[t] - mean[t]``, row t has ``d (slope[t] - weight[t] d / 2)``. The slopes are
        projected so that ``D' slope = 0``, as at the stationary point.
        """
        cdef const Block* block = self.block
        cdef Py_ssize_t t
        self._smoothed(self.mean, True)
        self.columns.gather(block, self.slope, self.step)
        self.columns.solve(block, self.step)
        clear(self.moved + block.lo, block.hi - block.lo)
        self.columns.scatter(block, 1.0, self.step, self.moved)
        for t in range(block.lo, block.hi):
            self.slope[t] -= self.weight[t] * self.moved[t]

    cdef double _smoothed(self, const double* mean, bint slopes) noexcept nogil:
        """``sum_t E log f(mean[t] + sd[t] N)`` and, if asked, each slope and curvature."""
        cdef double point[CHUNK]
        cdef double logf[CHUNK]
        cdef double psi[CHUNK]
        cdef Py_ssize_t i, size, end, start = self.block.lo
        cdef double result = 0.0
        cdef int k
        while start < self.block.hi:
            end = self.problem.run_end(start, self.block.hi)
            size = end - start
            if slopes:
                clear(self.slope + start, size)
                clear(self.curvature + start, size)
            for k in range(4):
                copy(mean + start, point, size)
                axpy(NODES[k], self.sd + start, point, size)
                clear(logf, size)
                apply(self.problem.kernel_at(start), point, size, logf,
                      psi if slopes else NULL, NULL)
                result += MASSES[k] * total(logf, size)
                if slopes:
                    axpy(MASSES[k], psi, self.slope + start, size)
                    axpy(-MASSES[k] * NODES[k], psi, self.curvature + start, size)
            for i in range(start, end if slopes else start):
                self.curvature[i] /= self.sd[i]
            start = end
        return result

    cdef void _least_squares(self) noexcept nogil:
        """Move the centre to minimise the weighted squares of the residuals."""
        cdef const Block* block = self.block
        cdef Py_ssize_t t
        for t in range(block.lo, block.hi):
            self.slope[t] = -self.weight[t] * self.mean[t]
        self.spent += 0.5 * self.saved_size * (block.hi - block.lo)
        self.columns.factorise(block, self.weight)
        self.columns.gather(block, self.slope, self.step)
        self.columns.solve(block, self.step)
        self.columns.scatter(block, 1.0, self.step, self.mean)
        axpy(1.0, self.step + block.start, self.shift + block.start,
             block.stop - block.start)

    cdef double _reweight(self) noexcept nogil:
        """Weight rows as a t(3) would, and return the largest relative change."""
        cdef Py_ssize_t t
        cdef double weight, change = 0.0, variance = self.problem.scale ** 2
        for t in range(self.block.lo, self.block.hi):
            weight = 3.0 / (3.0 * variance + self.mean[t] * self.mean[t])
            change = max(change, fabs(weight - self.weight[t]) / weight)
            self.weight[t] = weight
        return change

    cdef int _descend(self) except -1 nogil:
        """Let heavy tails gather each outlier, which least squares smears, in one row."""
        cdef int _
        clear(self.weight + self.block.lo, self.block.hi - self.block.lo)
        for _ in range(30):
            if self._reweight() < 0.1 or not self.multimodal:
                break
            self._least_squares()
            self.problem.poll(<double>self.columns.entries * self.columns.band.width)
        return 0

    cdef double _refine(self) except? -1 nogil:
        """Iterate the variational fit from the current weights; return its evidence.

        Each pass factors ``P = D' diag(weight) D``, finds ``sd``, takes the Newton step
        ``P^-1 D' slope`` with backtracking, and moves ``weight`` towards ``curvature``. It ends
        when the step's ``gain`` and the change in ``log det P`` are both small for each latent.
        """
        cdef const Block* block = self.block
        cdef Py_ssize_t t, rows = block.hi - block.lo, count = block.stop - block.start
        cdef double half_log_det, previous = INFINITY, value, gain, fraction, least
        cdef double variance = self.problem.scale ** 2
        cdef int passes
        for passes in range(1, MOST_PASSES + 1):
            half_log_det = self.columns.factorise(block, self.weight)
            self.columns.variances(block, self.sd)
            self.spent += 1.5 * self.saved_size * rows
            for t in range(block.lo, block.hi):
                self.sd[t] = sqrt(fabs(self.sd[t]) + 1e-8 * variance)
            value = self._smoothed(self.mean, True)
            self.columns.gather(block, self.slope, self.step)
            copy(self.step + block.start, self.moved + block.lo, count)
            self.columns.solve(block, self.step)
            gain = dot(self.step + block.start, self.moved + block.lo, count)
            fraction = 1.0
            while gain * fraction > 1e-4:
                copy(self.mean + block.lo, self.moved + block.lo, rows)
                self.columns.scatter(block, fraction, self.step, self.moved)
                if self._smoothed(self.moved, False) > value + 0.2 * gain * fraction:
                    copy(self.moved + block.lo, self.mean + block.lo, rows)
                    axpy(fraction, self.step + block.start, self.shift + block.start,
                         count)
                    break
                fraction *= 0.4
            self.problem.poll(rows * 50.0 + self.saved_size * (rows + count) / 10.0)
            if passes == MOST_PASSES or not isfinite(gain) or (
                gain * fraction < 0.01 * count and fabs(half_log_det - previous) < 0.02 * count
            ):
                break
            previous = half_log_det
            for t in range(block.lo, block.hi):
                # Heavy tails curve the wrong way; a small positive weight stands in.
                least = 0.05 / (variance + self.mean[t] ** 2 + self.sd[t] ** 2)
                self.weight[t] = (0.3 * self.weight[t]
                                  + 0.7 * max(self.curvature[t], least))
        return value - half_log_det

    cdef bint _is_known(self) noexcept nogil:
        """Whether ``|L' (shift - centre)|^2 < 2`` for a kept mode of precision ``L L'``."""
        cdef Py_ssize_t j, k
        cdef Band band
        cdef double distance, value
        cdef int mode
        for mode in range(self.k_modes):
            distance, band = 0.0, self.mode_factor(mode)
            for j in range(self.block.start, self.block.stop):
                value = 0.0
                for k in range(j, band.last[j] + 1):
                    value += lower_row(&band, k)[j] * (self.shift[k] - self.mode_centre(mode)[k])
                distance += value * value
            if distance < 2.0:
                return True
        return False

    cdef void _keep(self, double evidence) noexcept nogil:
        cdef Py_ssize_t start = self.block.start, count = self.block.stop - start
        cdef Py_ssize_t width = self.columns.band.width + 1
        cdef int mode
        for mode in range(self.k_modes):
            if not evidence > self.evidence[mode] - NEGLIGIBLE:
                return
        if self._is_known():
            return
        copy(self.shift + start, self.mode_centre(self.k_modes) + start, count)
        copy(self.columns.band.lower + start * width,
             self.mode_factor(self.k_modes).lower + start * width, count * width)
        self.evidence[self.k_modes] = evidence
        self.k_modes += 1

    cdef int _move_outliers(self) except -1 nogil:
        """Hand each large residual to the rows that could absorb it, and refit.

        ``link`` is the source row's column of the hat matrix ``D (D'D)^-1 D'``: how far each
        row moves when the latents pull the source in. For each strongly linked target, a
        least-squares step with that row's weight near zero starts the search for a new mode.
        """
        cdef const Block* block = self.block
        cdef Py_ssize_t t, source, target, rows = block.hi - block.lo
        cdef Py_ssize_t count = block.stop - block.start
        cdef double* mean = self.doubles(&self.outlier_memory, 3 * rows) - block.lo
        cdef double* size = mean + rows
        cdef double* link = size + rows
        cdef double least, best, scale = self.problem.scale
        cdef int _outlier, _attempt, failures, known
        copy(self.mean + block.lo, mean + block.lo, rows)
        for t in range(block.lo, block.hi):
            size[t] = 0.0
            # A row that the latents barely move keeps its outlier.
            if fabs(mean[t]) > OUTLIER * scale and self.sd[t] > 0.1 * scale:
                size[t] = fabs(mean[t]) * self.sd[t]
        for _outlier in range(MAX_OUTLIERS):
            source = largest(size, block)
            if size[source] == 0.0 or self.spent > self.budget:
                break
            size[source] = 0.0
            clear(self.slope + block.lo, rows)
            clear(link + block.lo, rows)
            self.slope[source] = 1.0
            self.columns.factorise(block, NULL)
            self.columns.gather(block, self.slope, self.step)
            self.columns.solve(block, self.step)
            self.columns.scatter(block, 1.0, self.step, link)
            link[source] = 0.0
            least, failures = 0.01 * fabs(link[largest(link, block)]), 0
            for _attempt in range(2 * MAX_MODES):
                target = largest(link, block)
                if fabs(link[target]) <= least or self.k_modes == MAX_MODES:
                    break
                link[target] = 0.0
                copy(mean + block.lo, self.mean + block.lo, rows)
                copy(self.mode_centre(0) + block.start, self.shift + block.start, count)
                self._reweight()
                self.weight[source], self.weight[target] = scale ** -2, 1e-6 * scale ** -2
                self._least_squares()
                self._descend()
                known = self.k_modes
                if not self._is_known():
                    best = self._refine()
                    self._keep(best)
                failures = failures + 1 if self.k_modes == known else 0
                if failures > 2 + count // 2 or self.spent > self.budget:
                    break
        return 0


cdef Py_ssize_t largest(const double* x, const Block* block) noexcept nogil:
    """The block's row where ``|x|`` is largest."""
    cdef Py_ssize_t t, best = block.lo
    for t in range(block.lo, block.hi):
        if fabs(x[t]) > fabs(x[best]):
            best = t
    return best
