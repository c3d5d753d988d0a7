from .densities cimport Kernel


cdef extern from "draws.h" nogil:
    enum:
        FOLDED "NG_FOLDED"

    ctypedef struct Rows "ng_rows":
        const double* centre
        int* start
        int* latent
        double* value
        double* draws
        Py_ssize_t stride

    ctypedef struct Sums "ng_sums":
        double* logf
        double* psi
        double* dshape
        double* normal
        const double* mean
        const double* slope
        const double* weight

    void add_rows "ng_add_rows"(
        const Kernel* d, const Rows* D, const int* rows, Py_ssize_t count, Py_ssize_t first,
        Py_ssize_t n, const Sums* out)
    void pull_rows "ng_pull_rows"(
        const Rows* D, const int* rows, Py_ssize_t count, const double* psi, const double* weights,
        Py_ssize_t n, const int* slot, double* row_slope, double* entry_slope)
    void fold_variates "ng_fold_variates"(
        const double* xi, double rate, Py_ssize_t n, double* product, double* squares)
    void unfold_variates "ng_unfold_variates"(
        double* product, double power, double constant, Py_ssize_t n, double* logs)
    void log_add "ng_log_add"(double* a, const double* b, Py_ssize_t n)
