"""Scratch memory and interruption for code that runs without the GIL."""

import threading

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc

# Operations between looks at the signal queue: a few milliseconds.
cdef double POLL_EVERY = 5e6
# Buffers start on a cache line, so that no vector of four straddles two.
cdef size_t LINE = 64
cdef object _thread = threading.local()


def stop_on(event):
    """Let ``event`` interrupt the calling thread's kernels, as Ctrl-C does the main thread's."""
    _thread.stop = event


cdef class Workspace:
    """Base of the kernel classes, whose ``Buffer`` attributes grow and are reused.

    An instance belongs to one thread.
    """

    def __dealloc__(self):
        while self._buffers != NULL:
            PyMem_RawFree(self._buffers.data)
            self._buffers = self._buffers.next

    cdef void* reserve(self, Buffer* buffer, size_t size) except NULL nogil:
        """Return ``size`` bytes of one of this object's buffers; growth loses its contents."""
        if buffer.size == 0:
            buffer.next, self._buffers = self._buffers, buffer
        if size >= buffer.size or buffer.data == NULL:
            PyMem_RawFree(buffer.data)
            buffer.data, buffer.size = PyMem_RawMalloc(size + LINE), size + 1
            if buffer.data == NULL:
                with gil:
                    raise MemoryError(f"could not allocate {size} bytes")
        return <char*>buffer.data + (LINE - <size_t>buffer.data % LINE)

    cdef double* doubles(self, Buffer* buffer, Py_ssize_t count) except NULL nogil:
        return <double*>self.reserve(buffer, count * sizeof(double))

    cdef int* ints(self, Buffer* buffer, Py_ssize_t count) except NULL nogil:
        return <int*>self.reserve(buffer, count * sizeof(int))

    cdef int poll(self, double work) except -1 nogil:
        self._work += work
        if self._work > POLL_EVERY:
            self._work = 0
            with gil:
                PyErr_CheckSignals()
                if hasattr(_thread, "stop") and _thread.stop.is_set():
                    raise KeyboardInterrupt
        return 0
