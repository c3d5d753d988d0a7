from .densities cimport MAX_SHAPES, Density, Kernel
from .factors cimport Factors
from .recursions cimport Grid, Track
from .volatility cimport Scales
from .workspace cimport Buffer, Workspace


cdef struct Edge:
    # An end of the AR process; `likelihoods.edges.Edge` describes the first six members.
    double width, centre, precision, power
    double shapes[MAX_SHAPES]
    double slopes[MAX_SHAPES]
    Kernel kernel
    double log_norm, shift  # the kernel's, before it was moved and stretched
    Py_ssize_t start, stop  # its rows
    double stretch  # their part of the problem's, about the centre


cdef class Problem(Workspace):
    cdef const double[::1] y
    cdef const double[:, ::1] design
    cdef const Py_ssize_t[::1] gaps
    cdef const double[::1] gap_pattern
    cdef const double[::1] shrink
    cdef const double[::1] forcing
    cdef bint forced
    cdef Density density
    cdef Factors factors
    cdef readonly Scales scales
    cdef Grid grid
    cdef Track base
    cdef Edge edges[2]
    cdef object edge_densities  # keeps their tables alive
    cdef double* scratch
    cdef double* series
    cdef double* gap_effect  # what a gap adds to the input, from its first row on; then room
    cdef Py_ssize_t gap_width
    cdef Buffer base_memory, series_memory, gap_memory
    cdef readonly Py_ssize_t k_mean, k_params, k_latent
    cdef bint oriented
    cdef double floor, scale
    cdef double stretch
    cdef double dshape[MAX_SHAPES]

    cdef bint load(self, const double* x, double smoothing) noexcept nogil
    cdef double _searched_shape(self, int j) noexcept nogil
    cdef void _load_edge(self, int which) noexcept nogil
    cdef void _pull_edge(self, int which) noexcept nogil
    cdef void add_stretch(
        self, const Track* track, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void run(self, const double* x, const double* latents) noexcept nogil
    cdef Py_ssize_t latent_row(self, Py_ssize_t j) noexcept nogil
    cdef bint filters_gaps(self) noexcept nogil
    cdef void _filter_gap(self) noexcept nogil
    cdef void pull_gap(self, Py_ssize_t j, const double* adjoint, int lanes) noexcept nogil
    cdef void inject(self, Py_ssize_t j, double value, double* w, int lanes) noexcept nogil
    cdef Kernel* kernel_at(self, Py_ssize_t row) noexcept nogil
    cdef Py_ssize_t run_end(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double sum_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double sum_kernel(
        self, const double* e, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double constant(self, double shocks) noexcept nogil
    cdef void gradient(
        self, const double* x, double shocks, double* grad) noexcept nogil
