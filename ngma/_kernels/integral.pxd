from .columns cimport Block, Columns
from .draws cimport Rows, Sums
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
    # If the draws move with the parameters: the rows' weights, and the first centre.
    cdef double* row_weights
    cdef double* anchor
    # The entries of D that matter, row by row, and each one's place among the columns' arrays.
    cdef Rows rows
    cdef Py_ssize_t k_entries
    cdef int* slots
    cdef int* numbers  # numbers[t] = t, for lists of consecutive rows
    cdef int* curved  # the rows that `_add_straight` left
    cdef Buffer latent_memory, weight_memory, offset_memory, anchor_memory
    cdef Buffer start_memory, index_memory, value_memory
    cdef Buffer work_memory, slope_memory, chosen_memory

    cdef int allocate(self, Py_ssize_t draws) except -1 nogil
    cdef int index_rows(self, bint moving) except -1 nogil
    cdef void _read_entries(self) noexcept nogil
    cdef void add_listed(
        self, const int* rows, Py_ssize_t count, Py_ssize_t first, Py_ssize_t n, Sums sums
    ) noexcept nogil
    cdef Py_ssize_t _add_straight(
        self, const Block* block, Py_ssize_t first, Py_ssize_t n, double* logf) noexcept nogil
    cdef void _pull_straight(self, const Block* block, const double* weights) noexcept nogil
    cdef void add_block(
        self, const Block* block, Py_ssize_t first, Py_ssize_t n, double* logf) noexcept nogil
    cdef double sum_outside(self) noexcept nogil
    cdef void _recentre(self, const double* x) noexcept nogil
    cdef void _follow_centre(self, const Block* block) noexcept nogil
    cdef int _move(self, const double* x, double smoothing) except -1 nogil
    cdef double _integrate(self, Py_ssize_t b) except? -1 nogil
