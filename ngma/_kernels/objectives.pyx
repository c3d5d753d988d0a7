"""The objectives that need no simulation."""

from libc.math cimport NAN, fabs, isfinite, log

from .columns cimport Block, Columns
from .densities cimport CHUNK, MAX_SHAPES, apply
from .factors cimport AR_BACKWARD, MA_BACKWARD, Filter
from .loops cimport clear, total
from .optimizer cimport Objective
from .problem cimport Problem
from .recursions cimport Track
from .workspace cimport Buffer


cdef double tilted(Filter* f, double weight) noexcept nogil:
    """Return ``weight * log|last coefficient|``, and add its gradient."""
    f.grad[f.order] += weight / f.coef[f.order]
    return weight * log(fabs(f.coef[f.order]))


cdef class PlugIn(Objective):
    """The log density of the residuals on rows ``start`` to ``stop``.

    The latents are zero or, if ``joint``, extra parameters at the end of the vector.
    ``dropped`` copies of the log density at zero are subtracted, and ``tilt`` times the
    log of the ratio of ``e`` to the shock is added.
    """

    cdef Columns columns
    cdef Py_ssize_t start, stop_row
    cdef double dropped, tilt

    def __init__(
        self, Problem problem, Py_ssize_t start, Py_ssize_t stop, double dropped,
        double tilt, bint joint,
    ):
        if not 0 <= start < stop <= problem.grid.rows:
            raise ValueError(f"rows {start} to {stop} are outside the residuals")
        self.problem, self.start, self.stop_row = problem, start, stop
        self.dropped, self.tilt, self.size = dropped, tilt, problem.k_params
        if joint and problem.k_latent:
            self.columns = Columns(problem, 1e-10)
            self.size += problem.k_latent

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        cdef Py_ssize_t b, k = self.problem.k_params
        cdef double shocks = self.stop_row - self.start - self.dropped
        cdef double zero = 0.0, logf = 0.0, psi
        cdef double dshape[MAX_SHAPES * CHUNK]
        cdef double* shape_grad = self.problem.dshape
        value[0] = NAN
        if not self.problem.load(x, smoothing):
            return 0
        self.problem.run(x, x + k if self.size > k else NULL)
        clear(self.problem.base.adjoint, self.start)
        clear(self.problem.base.adjoint + self.stop_row,
              self.problem.grid.rows - self.stop_row)
        value[0] = self.problem.sum_rows(self.start, self.stop_row)
        for b in range(MAX_SHAPES):
            dshape[b * CHUNK] = 0.0
        apply(&self.problem.density.kernel, &zero, 1, &logf, &psi, dshape)
        for b in range(MAX_SHAPES):
            shape_grad[b] -= self.dropped * dshape[b * CHUNK]
        value[0] += self.problem.constant(shocks) - self.dropped * logf
        if self.tilt:
            value[0] += tilted(self.problem.grid.filters + AR_BACKWARD, self.tilt)
            value[0] += tilted(self.problem.grid.filters + MA_BACKWARD, -self.tilt)
        if self.size > k:
            self.columns.lay_out()
            self.columns.run()
            for b in range(self.columns.k_blocks):
                self.columns.gather(self.columns.blocks + b, self.problem.base.adjoint,
                                    grad + k)
        self.problem.gradient(x, shocks, grad)
        return self.problem.poll(self.problem.grid.rows * (10.0 + self.size))


cdef class ProjectedObjective(Objective):
    """The density at the least-squares latents, times the Gaussian volume there.

    For the normal density this is the exact likelihood. For others it is a cheap
    approximation that, unlike the conditional one, is symmetric in time and continuous
    across the unit circle:

        value = sum_t log f(e[t]) - log det(D'D) / 2,   where D' e = 0.

    The latents follow the parameters. With ``pull = (D'D)^-1 D' psi``, the adjoint of the
    data is ``psi - D pull``, and that of column j is ``-pull[j] e - (D (D'D)^-1)[:, j]``; the
    second term is the determinant's.
    """

    cdef Columns columns
    cdef Buffer pull_memory

    def __init__(self, Problem problem, double tolerance):
        self.problem, self.size = problem, problem.k_params
        self.columns = Columns(problem, tolerance)

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        cdef Py_ssize_t b, rows = self.problem.grid.rows
        cdef double shocks = rows - self.columns.count
        cdef double* pull = self.doubles(&self.pull_memory, self.columns.count)
        cdef Track* base = &self.problem.base
        cdef Block* block
        value[0] = -self.columns.project(x, smoothing)
        if not isfinite(value[0]):
            return 0
        value[0] += self.problem.sum_rows(0, rows) + self.problem.constant(shocks)
        # The gradient follows the latents, which move to stay at least squares.
        for b in range(self.columns.k_blocks):
            block = self.columns.blocks + b
            self.columns.gather(block, base.adjoint, pull)
            self.columns.solve(block, pull)
            self.columns.scatter(block, -1.0, pull, base.adjoint)
            self.columns.subtract_outer(block, base.e, pull)
            self.columns.pull_volume(block)
        self.columns.run_adjoint()
        self.problem.gradient(x, shocks, grad)
        return self.problem.poll(rows * (10.0 + self.size))


cdef class KurtosisObjective(Objective):
    """The absolute excess kurtosis of the residuals at zero latents, times ``n / 10``.

    The factor gives it roughly the curvature of a log-likelihood. With central moments m,
    the kurtosis has the derivative ``4 (z^3 - m3 - z m4 / m2) / (n m2^2)`` in a residual z.
    """

    def __init__(self, Problem problem):
        self.problem, self.size = problem, problem.k_params

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        cdef Py_ssize_t t, n = self.problem.grid.data_end - self.problem.grid.data
        cdef double* e = self.problem.base.e + self.problem.grid.data
        cdef double* adjoint = self.problem.base.adjoint + self.problem.grid.data
        cdef double mean, z, m2 = 0.0, m3 = 0.0, m4 = 0.0, excess, factor
        value[0] = NAN
        if not self.problem.load(x, smoothing):
            return 0
        self.problem.run(x, NULL)
        mean = total(e, n) / n
        for t in range(n):
            z = e[t] - mean
            m2 += z * z
            m3 += z * z * z
            m4 += z * z * z * z
        m2, m3, m4 = m2 / n, m3 / n, m4 / n
        excess = m4 / (m2 * m2) - 3.0
        value[0] = 0.1 * n * fabs(excess)
        factor = (0.4 if excess > 0 else -0.4) / (m2 * m2)
        clear(self.problem.base.adjoint, self.problem.grid.rows)
        for t in range(n):
            z = e[t] - mean
            adjoint[t] = factor * (z * z * z - m3 - z * m4 / m2)
        self.problem.gradient(x, 0.0, grad)
        return self.problem.poll(n * (10.0 + self.size))
