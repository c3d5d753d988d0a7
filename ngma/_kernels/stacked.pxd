from .workspace cimport Buffer, Workspace


cdef class StackedMA(Workspace):
    cdef Py_ssize_t k, q, m, width, settled
    cdef const double* ma
    cdef double* root
    cdef double* covariances
    cdef double* inverses
    cdef double* line
    cdef Buffer root_memory, adjoint_memory

    cdef double factor(self, const double* ma) noexcept nogil
    cdef bint factor_block(self, Py_ssize_t t) noexcept nogil
    cdef int factor_adjoint(self, double* dma) except -1 nogil
    cdef void solve(self, double* w) noexcept nogil
    cdef void add_product(self, double sign, const double* z, double* w) noexcept nogil
    cdef void add_transposed(self, double sign, const double* w, double* z) noexcept nogil
    cdef void pull_back(
        self, const double* z, const double* multipliers, double* dz, double* dw, double* dma,
    ) noexcept nogil
