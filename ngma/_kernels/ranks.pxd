from libc.stdint cimport uint64_t


cdef void sort(
    const double* x, double middle, Py_ssize_t n, int* order, uint64_t* work) noexcept nogil
cdef double select(double* x, Py_ssize_t n, Py_ssize_t rank) noexcept nogil
