cdef extern from "densities.h" nogil:
    enum:
        MAX_SHAPES "NG_MAX_SHAPES"
        CHUNK "NG_CHUNK"
        NORMAL "NG_normal"
        LAPLACE "NG_laplace"
        STUDENT "NG_student"
        TABLE "NG_table"
        STABLE "NG_stable"
        KNOTS "NG_KNOTS"
        COUNT_A "NG_COUNT_A"
        COUNT_B "NG_COUNT_B"
        HEADER "NG_HEADER"

    ctypedef struct Kernel "ng_density":
        int kind, rigid
        double gain, smoothing, log_norm, variance, shift
        double dshift[MAX_SHAPES]
        const double* table
        double* work

    int kernel_kind "ng_density_kind"(const char* name, int* shapes)
    void prepare "ng_density_prepare"(Kernel* d, const double* shape)
    void apply "ng_density_apply"(
        const Kernel* d, const double* e, Py_ssize_t n,
        double* logf, double* psi, double* dshape)


cdef class Density:
    cdef Kernel kernel
    cdef object table, work  # these keep the kernel's pointers alive
    cdef readonly int k_shapes, k_free
    cdef int free[MAX_SHAPES]
    cdef double shape[MAX_SHAPES]
    cdef double middle[MAX_SHAPES]
    cdef double radius[MAX_SHAPES]
    cdef bint reciprocal[MAX_SHAPES]
    cdef double chain[MAX_SHAPES]
    cdef double dlog_norm[MAX_SHAPES]
    cdef double dvariance[MAX_SHAPES]

    cdef Density copy(self)
    cdef int make_room(self) except -1
    cdef void load(self, const double* free, bint angles) noexcept nogil
