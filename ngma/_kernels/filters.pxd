cdef extern from "filters.h" nogil:
    void recurse "ng_recurse"(
        const double* coef, const int* lag, int terms, Py_ssize_t step, double* y, Py_ssize_t n)
    void apply_filter "ng_convolve"(
        const double* coef, const int* lag, int terms, Py_ssize_t step, const double* x,
        double* y, Py_ssize_t n)
    void spread_back "ng_spread_back"(
        const double* coef, const int* lag, int terms, Py_ssize_t step, const double* dy,
        double* dx, Py_ssize_t n)
    void correlate "ng_correlate"(
        const int* lag, int terms, Py_ssize_t step, const double* x, const double* dy,
        Py_ssize_t n, double sign, double* grad)
    void triangle "ng_triangle"(
        const double* W, Py_ssize_t order, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t step,
        const double* x, double* y)
    void triangle_adjoint "ng_triangle_adjoint"(
        const double* W, double* dW, Py_ssize_t order, Py_ssize_t start, Py_ssize_t stop,
        Py_ssize_t step, const double* x, double* dx, const double* dy)
