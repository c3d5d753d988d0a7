from .problem cimport Problem
from .recursions cimport Track
from .workspace cimport Buffer, Workspace


cdef struct Block:
    Py_ssize_t start, stop  # its latents
    Py_ssize_t lo, hi  # its rows


cdef class Columns(Workspace):
    cdef Problem problem
    # From the last projection: the most that a pivot shrank, and its last correction.
    cdef readonly double lost, unsolved
    cdef double tolerance
    cdef Py_ssize_t count, band, k_blocks, entries
    cdef Track* tracks
    cdef Block* blocks
    cdef int* first  # the first and last latent that each one can be coupled to
    cdef int* last
    cdef int* reach  # the end of the rows touched by latents up to each one
    cdef double* cholesky
    cdef double* inverse
    cdef double* weighted
    cdef double* centre
    cdef double* work
    cdef Buffer track_memory, block_memory, link_memory, latent_memory, window_memory
    cdef Buffer cholesky_memory, inverse_memory, weighted_memory

    cdef int lay_out(self) except -1 nogil
    cdef void run(self) noexcept nogil
    cdef void run_adjoint(self) noexcept nogil
    cdef double factorise(self, const Block* block, const double* weights) noexcept nogil
    cdef void solve(self, const Block* block, double* x) noexcept nogil
    cdef void invert(self, const Block* block) noexcept nogil
    cdef void spread(self, Py_ssize_t j, double factor, double* out) noexcept nogil
    cdef void gather(self, const Block* block, const double* x, double* out) noexcept nogil
    cdef void scatter(
        self, const Block* block, double factor, const double* u, double* x) noexcept nogil
    cdef double _correct(self, const double* x) noexcept nogil
    cdef double project(self, const double* x, double smoothing) except? -1 nogil


cdef inline double* band_row(double* matrix, Py_ssize_t band, Py_ssize_t j) noexcept nogil:
    """Row ``j`` of a lower band matrix, indexed by column."""
    return matrix + (j + 1) * band
