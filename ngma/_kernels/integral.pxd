from libc.stdint cimport uint64_t

from .columns cimport Block, Columns
from .optimizer cimport Objective
from .workspace cimport Buffer


cdef class Integral(Objective):
    cdef readonly Columns columns
    cdef readonly Py_ssize_t draws
    cdef Py_ssize_t stride
    cdef double* latents  # by latent and draw: offsets from the columns' centre
    cdef double* log_weights  # by block and draw
    cdef double* offsets  # log weight less log density, where the draws were made
    cdef double leeway  # the most that reweighting may add to a block's value
    # Once frozen: each latent's largest offset, and the rows that are linear in the draws.
    cdef double* extent
    cdef char* straight
    # If the draws move with the parameters: the rows' weights, and the first centre.
    cdef double* row_weights
    cdef double* anchor
    # The non-zero entries of D, row by row.
    cdef int* row_start
    cdef int* row_latent
    cdef double* row_value
    cdef Buffer latent_memory, weight_memory, offset_memory, extent_memory, straight_memory
    cdef Buffer anchor_memory, start_memory, index_memory, value_memory
    cdef Buffer work_memory, chosen_memory

    cdef int allocate(self, Py_ssize_t draws) except -1 nogil
    cdef int index_rows(self) except -1 nogil
    cdef void add_rows(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t first, Py_ssize_t count,
        double* logf, double* dshape) noexcept nogil
    cdef double sum_outside(self) noexcept nogil
    cdef void _recentre(self, const double* x) noexcept nogil
    cdef void _follow_centre(self, const Block* block) noexcept nogil
    cdef int _move(self, const double* x, double smoothing) except -1 nogil
    cdef void _add_straight(self, const Block* block, double* logf) noexcept nogil
    cdef void _pull_rows(self, const Block* block, const double* weights) noexcept nogil


cdef uint64_t mix(uint64_t seed, uint64_t counter) noexcept nogil
cdef double normalise(const double* log_weights, double* weights, Py_ssize_t n) noexcept nogil
cdef void resample(
    const double* weights, Py_ssize_t n, double start, int* chosen, Py_ssize_t count
) noexcept nogil
