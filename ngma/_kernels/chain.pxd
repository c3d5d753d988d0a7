from .columns cimport Block, Columns
from .draws cimport Rows
from .panels cimport Band
from .problem cimport Problem
from .proposal cimport Proposal
from .workspace cimport Buffer, Workspace


cdef struct Link:
    # A latent given those drawn before it: `base` plus its terms. The last term is its own
    # variate, whose coefficient is the `spread`.
    int latent, terms
    double base, spread
    double* value
    int* index


cdef struct Lists:
    # Stage s has items[start[s]] up to items[start[s + 1]], in ascending order.
    int* start
    int* items
    Buffer start_memory, item_memory


cdef class Chain(Workspace):
    cdef Problem problem
    cdef Columns columns
    cdef Proposal proposal
    cdef double width
    cdef const Block* block
    cdef Py_ssize_t count, k_stages
    cdef bint by_season
    cdef int* order  # the latents, as they are drawn
    cdef int* stops  # where in that order each stage ends
    cdef int* horizons  # and how far its open rows need the later latents' means
    cdef Link* links  # by mode, and then in order
    cdef Lists open_rows, closing_rows, live_latents, retiring_latents
    cdef double cost  # the multiplications for each draw
    cdef Buffer order_memory, link_memory, value_memory, index_memory, span_memory
    cdef Buffer factor_memory, range_memory

    cdef int arrange(self, const Block* block) except -1 nogil
    cdef void _order_by_season(self) noexcept nogil
    cdef int condition(self) except -1 nogil
    cdef int _reordered(self, Band* factor) except -1 nogil
    cdef int schedule(self, const Rows* rows) except -1 nogil
    cdef int _list(
        self, Lists* lists, const int* starts, const int* stops, int shift, Py_ssize_t lo,
        Py_ssize_t hi) except -1 nogil
