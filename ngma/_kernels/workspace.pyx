"""Scratch memory and interruption for code that runs without the GIL."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc

# Operations between looks at the signal queue: a few milliseconds.
cdef double POLL_EVERY = 5e6


cdef class Workspace:
    """Base of the kernel classes: numbered buffers that grow and are reused.

    An instance belongs to one thread. Setting ``stop`` to a ``threading.Event``
    lets another thread interrupt it, as Ctrl-C does in the main thread.
    """

    def __dealloc__(self):
        cdef int slot
        for slot in range(SLOTS):
            PyMem_RawFree(self._data[slot])

    cdef void* reserve(self, int slot, size_t size) except NULL nogil:
        """Return a buffer of ``size`` bytes; growing it discards its contents."""
        if size >= self._size[slot]:
            PyMem_RawFree(self._data[slot])
            self._size[slot] = 0
            self._data[slot] = PyMem_RawMalloc(size + 1)
            if self._data[slot] == NULL:
                with gil:
                    raise MemoryError(f"could not allocate {size} bytes")
            self._size[slot] = size + 1
        return self._data[slot]

    cdef double* doubles(self, int slot, Py_ssize_t count) except NULL nogil:
        return <double*>self.reserve(slot, count * sizeof(double))

    cdef int* ints(self, int slot, Py_ssize_t count) except NULL nogil:
        return <int*>self.reserve(slot, count * sizeof(int))

    cdef int poll(self, double work) except -1 nogil:
        self._work += work
        if self._work > POLL_EVERY:
            self._work = 0
            with gil:
                PyErr_CheckSignals()
                if self.stop is not None and self.stop.is_set():
                    raise KeyboardInterrupt
        return 0
