from .factors cimport Filter


cdef struct Grid:
    # Row numbers, in order: 0, values before an AR start, `first`, MA start latents,
    # `data`, the series, `data_end`, MA end latents, `last`, values after, `rows`.
    Py_ssize_t first, data, data_end, last, rows
    Py_ssize_t pad
    Py_ssize_t skipped  # the first values, which have no row if they are conditioned on
    bint ar_stage
    Filter* filters
    const double* shrink  # multiplies each row's residual, unless it is NULL


cdef struct Track:
    # One signal or four through the stages, on rows lo to hi and zero elsewhere. Each pointer
    # is indexed by `row * lanes + lane`, and has `pad` rows of zeros on either side.
    Py_ssize_t lo, hi
    int lanes
    double* w  # the input, then the series less its backward MA filter
    double* v  # less both MA filters
    double* mid  # after one AR filter
    double* e  # the residuals
    double* adjoint  # gradient in e; `pull_back` leaves the gradient in the input


cdef int stages(const Grid* grid) noexcept nogil
cdef void place_track(
    const Grid* grid, Track* track, double* memory, Py_ssize_t stride) noexcept nogil
cdef void add_track(
    const Grid* grid, const double* factors, const Track* track, Track* total) noexcept nogil
cdef void push_forward(const Grid* grid, Track* track) noexcept nogil
cdef void pull_back(const Grid* grid, Track* track, double* scratch) noexcept nogil
cdef void convolve(
    const Filter* f, Py_ssize_t step, const double* x, double* y,
    Py_ssize_t start, Py_ssize_t stop) noexcept nogil
cdef void convolve_adjoint(
    Filter* f, Py_ssize_t step, const double* x, const double* dy, double* dx,
    Py_ssize_t start, Py_ssize_t stop) noexcept nogil
cdef Py_ssize_t decay_length(
    const Filter* f, double tolerance, Py_ssize_t limit, double* scratch, double* gain,
) noexcept nogil
