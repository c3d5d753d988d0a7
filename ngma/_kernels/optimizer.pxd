from .problem cimport Problem
from .workspace cimport Buffer, Workspace


cdef struct Limits:
    # The arguments of `Objective.maximize`.
    const double* max_step
    double tolerance
    int maxiter
    double smoothing, best
    const double* known
    Py_ssize_t k_known


cdef struct Ascent:
    double value
    int iterations
    bint converged


cdef class Objective(Workspace):
    cdef readonly Problem problem
    cdef readonly Py_ssize_t size
    cdef Buffer ascent_memory

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil
    cdef int climb(
        self, double* x, double* inverse, const Limits* limits, Ascent* out,
    ) except -1 nogil
