cdef struct Buffer:
    void* data
    size_t size
    Buffer* next  # the owner's buffers form a chain, along which they are freed


cdef class Workspace:
    cdef Buffer* _buffers
    cdef double _work

    cdef void* reserve(self, Buffer* buffer, size_t size) except NULL nogil
    cdef double* doubles(self, Buffer* buffer, Py_ssize_t count) except NULL nogil
    cdef int* ints(self, Buffer* buffer, Py_ssize_t count) except NULL nogil
    cdef int poll(self, double work) except -1 nogil
