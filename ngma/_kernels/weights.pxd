from libc.stdint cimport uint64_t


cdef uint64_t mix(uint64_t seed, uint64_t counter) noexcept nogil
cdef double normalise(const double* log_weights, double* weights, Py_ssize_t n) noexcept nogil
cdef double normalise_within(
    double leeway, const double* first, const double* log_weights, double* weights,
    double* work, Py_ssize_t n) noexcept nogil
cdef void resample(
    const double* weights, Py_ssize_t n, double start, int* chosen, Py_ssize_t count
) noexcept nogil
