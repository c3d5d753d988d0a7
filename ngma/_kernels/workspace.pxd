cdef enum:
    SLOTS = 16


cdef class Workspace:
    cdef void* _data[SLOTS]
    cdef size_t _size[SLOTS]
    cdef double _work
    cdef public object stop

    cdef void* reserve(self, int slot, size_t size) except NULL nogil
    cdef double* doubles(self, int slot, Py_ssize_t count) except NULL nogil
    cdef int* ints(self, int slot, Py_ssize_t count) except NULL nogil
    cdef int poll(self, double work) except -1 nogil
