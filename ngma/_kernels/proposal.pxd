from .columns cimport Block, Columns
from .panels cimport Band
from .problem cimport Problem
from .workspace cimport Buffer, Workspace


cdef enum:
    MAX_MODES = 32


cdef class Proposal(Workspace):
    cdef Problem problem
    cdef Columns columns
    cdef const Block* block
    cdef bint multimodal
    cdef double budget, spent
    cdef int k_modes
    cdef double evidence[MAX_MODES + 1]
    cdef double* saved
    cdef Py_ssize_t saved_size
    # By row: the residuals' means and deviations, and the weights of the Gaussian fit.
    cdef double* mean
    cdef double* sd
    cdef double* weight
    cdef double* slope
    cdef double* curvature
    cdef double* moved
    # By latent: the centre, and a step.
    cdef double* shift
    cdef double* step
    cdef Buffer row_memory, latent_memory, mode_memory, outlier_memory

    cdef int fit(self, const Block* block, bint search) except -1 nogil
    cdef double* mode_centre(self, int mode) noexcept nogil
    cdef Band mode_factor(self, int mode) noexcept nogil
    cdef void set_sites(self) noexcept nogil
    cdef double _smoothed(self, const double* mean, bint slopes) noexcept nogil
    cdef void _least_squares(self) noexcept nogil
    cdef double _reweight(self) noexcept nogil
    cdef int _descend(self) except -1 nogil
    cdef double _refine(self) except? -1 nogil
    cdef void _keep(self, double evidence) noexcept nogil
    cdef bint _is_known(self) noexcept nogil
    cdef int _move_outliers(self) except -1 nogil
