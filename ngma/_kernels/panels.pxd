cdef extern from "panels.h" nogil:
    void cross "ng_cross"(const double* a, const double* b, Py_ssize_t n, int lanes, double* tile)
    void blend "ng_blend"(const double* a, const double* tile, Py_ssize_t n, int lanes, double* b)
    void to_lanes "ng_to_lanes"(
        const double* a, const double* x, Py_ssize_t n, int lanes, double* u)
    void to_rows "ng_to_rows"(const double* a, const double* u, Py_ssize_t n, int lanes, double* x)
    void add_outer "ng_add_outer"(
        const double* x, const double* u, Py_ssize_t n, int lanes, double* a)
    void scale_rows "ng_scale_rows"(
        const double* x, const double* a, Py_ssize_t n, int lanes, double* b)
    void add_diagonal "ng_add_diagonal"(
        const double* a, const double* b, Py_ssize_t n, int lanes, double* x)

    ctypedef struct Band "ng_band":
        Py_ssize_t width
        int* first
        int* last
        double* lower
        double* inverse
        double* work

    double* lower_row "ng_lower_row"(const Band* band, Py_ssize_t j)
    double* inverse_row "ng_inverse_row"(const Band* band, Py_ssize_t j)
    void cholesky "ng_cholesky"(
        const Band* band, Py_ssize_t start, Py_ssize_t stop, double* log_det, double* lost)
    void solve_band "ng_solve"(const Band* band, Py_ssize_t start, Py_ssize_t stop, double* x)
    void invert_band "ng_invert"(const Band* band, Py_ssize_t start, Py_ssize_t stop)
