from .workspace cimport Buffer, Workspace


cdef enum:
    AR_FORWARD = 0
    AR_BACKWARD = 1
    MA_FORWARD = 2
    MA_BACKWARD = 3


cdef struct Filter:
    int plain, seasonal  # orders of its two factors
    int plain_at, seasonal_at  # where their parameters start
    int order, terms
    int* lag  # the lags that can be non-zero, ascending
    double* coef  # order + 1 values, from the leading 1
    double* grad
    double* factors  # the plain polynomial, then the seasonal one
    double* whitener  # AR only: lower triangle that standardises `order` values
    double* whitener_grad
    Buffer coef_memory, lag_memory


cdef class Factors(Workspace):
    cdef Filter filters[4]
    cdef int period, size, p, q
    cdef bint angles, edges
    cdef double log_jacobian
    cdef double* reflections
    cdef double* crossed
    cdef double* scratch
    cdef Buffer scratch_memory

    cdef bint load(self, const double* x) noexcept nogil
    cdef void clear_gradient(self) noexcept nogil
    cdef void gradient(self, const double* x, double* grad) noexcept nogil
    cdef double orientation(self) noexcept nogil
    cdef void _expand(self, int which) noexcept nogil
    cdef double _radius(self, int i) noexcept nogil
    cdef bint _load_edges(self) noexcept nogil
    cdef void _pull_edges(self) noexcept nogil


cdef void raise_order(double* coef, int order) noexcept nogil
cdef void lower_order(double* coef, int k) noexcept nogil
cdef double eliminate(double* a, double* x, int n) noexcept nogil
