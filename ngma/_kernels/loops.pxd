# Declarations of loops.h, and small helpers that every kernel shares.

from libc.string cimport memcpy, memset


cdef extern from "loops.h" nogil:
    enum:
        LANES "NG_LANES"
    double dot "ng_dot"(const double* a, const double* b, Py_ssize_t n)
    double total "ng_sum"(const double* a, Py_ssize_t n)
    double highest "ng_highest"(const double* a, Py_ssize_t n)
    double largest_size "ng_largest_size"(const double* a, Py_ssize_t n)
    void axpy "ng_axpy"(double a, const double* x, double* y, Py_ssize_t n)
    void combine "ng_combine"(
        double base, const double* value, const int* index, Py_ssize_t terms,
        const double* draws, Py_ssize_t stride, double* out, Py_ssize_t n)
    void exp_shifted "ng_exp_shifted"(
        const double* x, double shift, double* out, Py_ssize_t n)
    void mean_and_variance "ng_mean_and_variance"(
        const double* x, const double* w, Py_ssize_t n, double* mean, double* variance)
    void subtract_logs "ng_subtract_logs"(const double* x, double* out, Py_ssize_t n)


cdef inline void clear(double* x, Py_ssize_t n) noexcept nogil:
    if n > 0:
        memset(x, 0, n * sizeof(double))


cdef inline void copy(const double* x, double* y, Py_ssize_t n) noexcept nogil:
    if n > 0:
        memcpy(y, x, n * sizeof(double))
