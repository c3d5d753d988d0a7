from .recursions cimport Grid
from .workspace cimport Buffer, Workspace


cdef class Scales(Workspace):
    cdef readonly Py_ssize_t k_free, k_state
    cdef Py_ssize_t k_terms, rows, data, data_end
    cdef Py_ssize_t k_gaps
    cdef int* free
    cdef int* gap_rows
    # For each term: its value and gradient. For each free one: its range and chain rule.
    cdef double* term
    cdef double* dterm
    cdef double* middle
    cdef double* radius
    cdef double* chain
    # For each row.
    cdef double* g
    cdef double* dg
    cdef double* w
    cdef double* z
    cdef double* counted
    cdef double gain, variance, dvariance
    cdef Buffer free_memory, term_memory, row_memory, gap_memory

    cdef int attach(self, const Grid* grid, Py_ssize_t lag) except -1
    cdef int mark_gaps(self, const Py_ssize_t[::1] gaps, Py_ssize_t skipped) except -1
    cdef bint load(self, const double* free, bint angles) noexcept nogil
    cdef bint prepare(self) noexcept nogil
    cdef double fill(self, const double* e) noexcept nogil
    cdef void pull_back(self, const double* e, double* de) noexcept nogil
    cdef double standardise(self, const double* e) noexcept nogil
    cdef void standardise_adjoint(self, const double* e, double* psi) noexcept nogil
    cdef void gradient(self, double* grad) noexcept nogil
    cdef void next_scales(self, const double* states, Py_ssize_t n, double* out) noexcept nogil
    cdef void feed_unseen(self, double* states, const double* scales, Py_ssize_t n) noexcept nogil
    cdef void feed(
        self, double* states, const double* u, const double* scales, Py_ssize_t n) noexcept nogil
