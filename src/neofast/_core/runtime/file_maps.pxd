from libc.stdint cimport int64_t


cdef class MappedFile:
    cdef readonly str path
    cdef readonly int64_t size
    cdef bytes encoded_path
    cdef int64_t inode, first_size, first_modified
    cdef int64_t seen_size, seen_modified, seen_changed  # when the content was last compared
    cdef bint settled  # any write since then has changed those
    cdef char* address
    cdef int64_t touched_from, touched_to
    cdef int64_t faults_when_mapped
    cdef int users
    cdef object checksum, hdf5_samples
    cdef object __weakref__

    cpdef int check(self) except -1
    cdef int64_t descriptor(self) except -1
    cdef int64_t open(self) except -1
    cdef int acquire(self) except -1
    cdef int map(self) except -1
    cdef bint may_be_cold(self) noexcept
    cdef void unmap(self) noexcept
    cdef void release(self, int64_t begin, int64_t end) noexcept


cdef int check_all(set files) except -1
cdef bint stays_mapped(int64_t recording_bytes) noexcept
cdef int64_t page_budget(int64_t recording_bytes, int64_t window_bytes, bint streaming) noexcept
cdef bint over_budget(int64_t touched, int64_t budget) noexcept nogil
cdef void release_pages(const char* address, int64_t begin, int64_t end) noexcept nogil
cdef void read_ahead(const char* address, int64_t begin, int64_t end) noexcept nogil
cdef void read_ahead_unmapped(int64_t descriptor, int64_t begin, int64_t end) noexcept nogil
cdef int64_t read_at(int64_t descriptor, char* copy, int64_t count, int64_t offset) noexcept nogil
cdef void close_descriptor(int64_t descriptor) noexcept nogil
cdef bint copy_bytes(const char* path, int64_t begin, int64_t end, char* copy, int64_t ahead) noexcept nogil
cdef int release_all_pages() except -1
