from .problem cimport Problem
from .workspace cimport Buffer, Workspace


cdef class Objective(Workspace):
    cdef readonly Problem problem
    cdef readonly Py_ssize_t size
    cdef Buffer ascent_memory

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil
