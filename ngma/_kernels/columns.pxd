from .panels cimport Band
from .problem cimport Problem
from .recursions cimport Track
from .workspace cimport Buffer, Workspace


cdef struct Window:
    Py_ssize_t lo, hi  # the rows on which a latent's effect is not negligible


cdef struct Panel:
    Track track  # the columns, on all their windows
    Py_ssize_t start, stop  # their latents
    Py_ssize_t first, last  # the first and last panel that it can be coupled to
    Py_ssize_t reach  # the end of the rows touched by the panels up to this one


cdef struct Block:
    Py_ssize_t start, stop  # its latents
    Py_ssize_t lo, hi  # its rows
    Panel* panels
    Py_ssize_t k_panels


cdef class Columns(Workspace):
    cdef Problem problem
    # From the last projection: the most that a pivot shrank, and its last correction.
    cdef readonly double lost, unsolved
    cdef double tolerance
    cdef Py_ssize_t count, k_panels, k_blocks, entries
    cdef int lanes
    cdef Window* windows
    cdef Panel* panels
    cdef Block* blocks
    cdef Band band  # D'D, or D'WD
    # All the panels' arrays for one stage lie together, and the stages are `stride` apart.
    cdef double* arrays
    cdef Py_ssize_t stride
    cdef double* scratch
    cdef double* centre
    cdef double* work
    cdef Buffer window_memory, panel_memory, block_memory, link_memory, latent_memory
    cdef Buffer array_memory, band_memory

    cdef void _find_windows(self) noexcept nogil
    cdef Py_ssize_t _group(self, int lanes) noexcept nogil
    cdef void _couple(self) noexcept nogil
    cdef int lay_out(self) except -1 nogil
    cdef double* adjoints(self) noexcept nogil
    cdef void run(self) noexcept nogil
    cdef void run_adjoint(self) noexcept nogil
    cdef double factorise(self, const Block* block, const double* weights) noexcept nogil
    cdef void solve(self, const Block* block, double* x) noexcept nogil
    cdef void _spread(
        self, const Panel* panel, Py_ssize_t stop, double others, double own, double* out
    ) noexcept nogil
    cdef void pull_volume(self, const Block* block) noexcept nogil
    cdef void variances(self, const Block* block, double* out) noexcept nogil
    cdef void gather(self, const Block* block, const double* x, double* out) noexcept nogil
    cdef void scatter(
        self, const Block* block, double factor, const double* u, double* x) noexcept nogil
    cdef void subtract_outer(
        self, const Block* block, const double* x, const double* u) noexcept nogil
    cdef double _correct(self, const double* x) noexcept nogil
    cdef double project(self, const double* x, double smoothing) except? -1 nogil
