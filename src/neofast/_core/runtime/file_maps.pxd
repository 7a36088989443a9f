from libc.stdint cimport int64_t


cdef class MappedFile:
    cdef readonly str path
    cdef readonly int64_t size
    cdef bytes encoded_path
    cdef int64_t inode, modified
    cdef char* address
    cdef int64_t touched_from, touched_to
    cdef int users
    cdef object checksum
    cdef object __weakref__

    cpdef int check(self) except -1
    cdef int descriptor(self) except -1
    cdef int open(self) except -1
    cdef int acquire(self) except -1
    cdef int map(self) except -1
    cdef void unmap(self) noexcept
    cdef void touch(self, int64_t begin, int64_t end) noexcept


cdef int check_all(set files) except -1
cdef bint stays_mapped(int64_t recording_bytes) noexcept
cdef int64_t page_budget(int64_t recording_bytes, int64_t window_bytes, bint streaming) noexcept
cdef bint over_budget(int64_t touched, int64_t budget) noexcept nogil
cdef void release_pages(const char* address, int64_t begin, int64_t end) noexcept nogil
cdef void read_ahead(const char* address, int64_t begin, int64_t end) noexcept nogil
cdef void read_ahead_unmapped(int descriptor, int64_t begin, int64_t end) noexcept nogil
cdef bint copy_bytes(const char* path, int64_t begin, int64_t end, char* copy, int64_t ahead) noexcept nogil
cdef int release_all_pages() except -1
