from .densities cimport MAX_SHAPES, Density, Kernel
from .factors cimport Factors
from .recursions cimport Grid, Track
from .volatility cimport Scales
from .workspace cimport Buffer, Workspace


cdef class Problem(Workspace):
    cdef const double[::1] y
    cdef const double[:, ::1] design
    cdef const Py_ssize_t[::1] gaps
    cdef const double[::1] gap_pattern
    cdef Density density
    cdef Factors factors
    cdef readonly Scales scales
    cdef Grid grid
    cdef Track base
    cdef Kernel edge_kernels[2]
    cdef double edge_widths[2]
    cdef object edges  # keeps their tables alive
    cdef double* scratch
    cdef double* series
    cdef Buffer base_memory, scratch_memory, series_memory
    cdef readonly Py_ssize_t k_mean, k_params, k_latent
    cdef Py_ssize_t edge_start, edge_stop
    cdef bint oriented
    cdef double floor, scale
    cdef double stretch
    cdef double dshape[MAX_SHAPES]

    cdef bint load(self, const double* x, double smoothing) noexcept nogil
    cdef void run(self, const double* x, const double* latents) noexcept nogil
    cdef Py_ssize_t latent_row(self, Py_ssize_t j) noexcept nogil
    cdef void inject(self, Py_ssize_t j, double value, double* w) noexcept nogil
    cdef Kernel* kernel_at(self, Py_ssize_t row) noexcept nogil
    cdef Py_ssize_t run_end(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double sum_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double sum_kernel(
        self, const double* e, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double constant(self, double shocks) noexcept nogil
    cdef void gradient(
        self, const double* x, double shocks, double* grad) noexcept nogil
