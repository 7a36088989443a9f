"""Read-only file maps that hold no descriptor, are bounded in number, and give their pages back."""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.errno cimport errno
from libc.stdlib cimport free, malloc
from posix.fcntl cimport O_RDONLY, open as open_descriptor
from posix.mman cimport (
    MADV_DONTNEED, MADV_WILLNEED, MAP_FAILED, MAP_NORESERVE, MAP_PRIVATE, MAP_SHARED, PROT_READ, PROT_WRITE,
    madvise, mmap, munmap,
)
from posix.stat cimport S_ISREG, stat, struct_stat
from posix.unistd cimport close, pread

from neofast._core.runtime.cpu cimport parallel_for

import os
import weakref
import zlib

from neofast._support.errors import MissingFileError, NeoReadWriteError

cdef extern from "<fcntl.h>" nogil:
    int O_CLOEXEC

cdef extern from "runtime/resident.h" nogil:
    bint nf_over_budget(int64_t touched, int64_t budget)
    void nf_reset_budget()
    void nf_will_need(int descriptor, int64_t begin, int64_t length)

cdef enum:
    MAX_MAPS = 4096
    SAMPLED_BYTES = 4096
    REVISIT_BUDGET = 256 << 20  # pages kept for reads that may come back to them
    STREAMING_BUDGET = 32 << 20
    ADVICE_STEP = 2 << 20
    CHECKS_WORTH_A_THREAD = 16

cdef int64_t page_size = os.sysconf("SC_PAGE_SIZE")
cdef int64_t kept_whole = min(2 << 30, os.sysconf("SC_PHYS_PAGES") * page_size // 8)
cdef dict mapped = {}  # address -> weak reference to its file, oldest first
cdef object shared = weakref.WeakValueDictionary()


def open_file(path, size=None, fingerprint=None):
    """Return the MappedFile of a path as it is now, shared with other readers of it.

    `size` and `fingerprint` are those that it had when another process opened it.
    """
    cdef MappedFile file = MappedFile(path, size)
    if fingerprint is not None and fingerprint != file.fingerprint():
        raise NeoReadWriteError(f"{file.path} was replaced by another file since it was opened; open it again")
    return shared.setdefault((file.path, file.inode, file.modified, file.size), file)


def map_count():
    """Return how many files are mapped."""
    return len(mapped)


cdef int describe(MappedFile file, struct_stat* status) except -1:
    cdef int failure
    cdef const char* path = file.encoded_path
    with nogil:
        failure = errno if stat(path, status) else 0
    if failure:
        kind = NeoReadWriteError if os.path.lexists(file.path) else MissingFileError
        raise kind(f"cannot read {file.path}: {os.strerror(failure).lower()}")
    if not S_ISREG(status.st_mode):
        raise NeoReadWriteError(f"cannot read {file.path}: it is not a regular file")
    return 0


cdef class MappedFile:
    """A file as it was when opened. It is mapped at the first read."""

    def __cinit__(self, path, size=None):
        cdef struct_stat status
        self.path = os.path.abspath(os.fsdecode(path))
        if "\0" in self.path:
            raise NeoReadWriteError(f"cannot read {self.path!r}: the name holds a zero byte")
        self.encoded_path = os.fsencode(self.path)
        describe(self, &status)
        self.size = status.st_size if size is None else size
        self.inode = status.st_ino
        self.modified = status.st_mtime

    def __dealloc__(self):
        self.unmap()

    def __reduce__(self):
        return open_file, (self.path, self.size, self.fingerprint())

    def fingerprint(self):
        """Return a checksum of a few places. Unlike an inode, it holds for a copy that was staged to another node."""
        if self.checksum is None:
            descriptor = self.open()
            try:
                places = [self.size * quarter // 4 for quarter in range(4)] + [max(self.size - SAMPLED_BYTES, 0)]
                pieces = [os.pread(descriptor, min(SAMPLED_BYTES, self.size - at), at) for at in places]
            finally:
                os.close(descriptor)
            self.checksum = zlib.crc32(b"".join(pieces))
        return self.checksum

    cpdef int check(self) except -1:
        """Raise unless the file still holds what it held. Touching a page past its end would kill the process."""
        cdef struct_stat status
        describe(self, &status)
        if status.st_size < self.size:
            raise NeoReadWriteError(
                f"{self.path} shrank from {self.size} to {status.st_size} bytes since it was opened; open it again"
            )
        if <int64_t>status.st_ino != self.inode:
            raise NeoReadWriteError(f"{self.path} was replaced by another file since it was opened; open it again")
        return 0

    cdef int descriptor(self) except -1:
        cdef int opened = open_descriptor(self.encoded_path, O_RDONLY | O_CLOEXEC)
        if opened < 0:
            raise NeoReadWriteError(f"cannot read {self.path}: {os.strerror(errno).lower()}")
        return opened

    cdef int open(self) except -1:
        """Return a descriptor, which the caller closes."""
        self.check()
        return self.descriptor()

    cdef int acquire(self) except -1:
        """Hold the map of a file just checked, until `users` is lowered. Returns 0 if the system will not map it."""
        if self.address == NULL and not self.map():
            return 0
        self.users += 1
        return 1

    cdef int map(self) except -1:
        cdef MappedFile other
        if len(mapped) >= MAX_MAPS:
            for reference in list(mapped.values())[:MAX_MAPS // 4]:
                other = reference()
                if other is not None and not other.users:
                    other.unmap()
        if not mapped:
            nf_reset_budget()
        reference = weakref.ref(self)
        if self.address != NULL:  # another thread got in while objects were freed above
            return 1
        cdef int descriptor = self.descriptor()
        cdef void* address = mmap(NULL, self.size, PROT_READ, MAP_SHARED, descriptor, 0)
        close(descriptor)
        if address == MAP_FAILED:
            return 0
        self.address = <char*>address
        self.touched_from = self.touched_to = 0
        mapped[<size_t>address] = reference
        return 1

    cdef void unmap(self) noexcept:
        cdef char* address = self.address
        if address != NULL:
            self.address = NULL
            if mapped is not None:
                mapped.pop(<size_t>address, None)
            munmap(address, self.size)

    cdef void touch(self, int64_t begin, int64_t end) noexcept:
        """Remember that these bytes may be resident."""
        self.touched_from = min(self.touched_from, begin) if self.touched_to else begin
        self.touched_to = max(self.touched_to, end)


ctypedef struct Expected:
    const char* path
    int64_t size, inode
    bint found


cdef void look_up(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Expected* expected = <Expected*>context
    cdef struct_stat status
    cdef int64_t i
    for i in range(begin, end):
        expected[i].found = stat(expected[i].path, &status) == 0 and status.st_size >= expected[i].size \
            and <int64_t>status.st_ino == expected[i].inode


cdef int check_all(set files) except -1:
    """Check MappedFiles in threads, since a recording may have a file for each channel."""
    cdef int64_t count = len(files), i
    cdef MappedFile file
    cdef Expected* expected = <Expected*>malloc((count + 1) * sizeof(Expected))
    if expected == NULL:
        raise MemoryError
    try:
        for i, file in enumerate(files):
            expected[i] = Expected(file.encoded_path, file.size, file.inode, False)
        with nogil:
            parallel_for(count, CHECKS_WORTH_A_THREAD, look_up, expected)
        for i, file in enumerate(files):
            if not expected[i].found:
                file.check()  # which names the cause
    finally:
        free(expected)
    return 0


cdef bint stays_mapped(int64_t recording_bytes) noexcept:
    """Whether a recording is so small that windows from all over it can keep their pages, and not fault them again."""
    return recording_bytes <= kept_whole


cdef int64_t page_budget(int64_t recording_bytes, int64_t window_bytes, bint streaming) noexcept:
    """Return how many bytes of mapped files a read may leave resident."""
    if streaming:
        return STREAMING_BUDGET
    if window_bytes <= REVISIT_BUDGET and stays_mapped(recording_bytes):
        return max(kept_whole, <int64_t>REVISIT_BUDGET)
    return REVISIT_BUDGET


cdef bint over_budget(int64_t touched, int64_t budget) noexcept nogil:
    return nf_over_budget(touched, budget)


cdef void release_pages(const char* address, int64_t begin, int64_t end) noexcept nogil:
    """Safe while others read them: the pages stay in the system's cache and come back on a touch."""
    begin -= begin % page_size
    madvise(<void*>(address + begin), end - begin, MADV_DONTNEED)


cdef void read_ahead(const char* address, int64_t begin, int64_t end) noexcept nogil:
    begin -= begin % page_size
    while begin < end:  # the system cuts one piece of advice to the device's read-ahead size
        madvise(<void*>(address + begin), min(end - begin, <int64_t>ADVICE_STEP), MADV_WILLNEED)
        begin += ADVICE_STEP


cdef void read_ahead_unmapped(int descriptor, int64_t begin, int64_t end) noexcept nogil:
    while begin < end:
        nf_will_need(descriptor, begin, min(end - begin, <int64_t>ADVICE_STEP))
        begin += ADVICE_STEP


cdef bint copy_bytes(const char* path, int64_t begin, int64_t end, char* copy, int64_t ahead) noexcept nogil:
    """Copy bytes of a file, and ask for `ahead` more to be cached. Returns False unless all were read."""
    cdef int descriptor = open_descriptor(path, O_RDONLY | O_CLOEXEC)
    if descriptor < 0:
        return False
    cdef bint whole = pread(descriptor, copy, end - begin, begin) == end - begin
    read_ahead_unmapped(descriptor, end, end + ahead)
    close(descriptor)
    return whole


cdef int release_all_pages() except -1:
    cdef MappedFile file
    for reference in list(mapped.values()):
        file = reference()
        if file is not None and file.address != NULL and file.touched_to:
            # A fault also maps the neighbours of the page that was asked for.
            release_pages(
                file.address, max(file.touched_from - ADVICE_STEP, 0), min(file.touched_to + ADVICE_STEP, file.size)
            )
            file.touched_to = 0
    nf_reset_budget()
    return 0


cdef class PrivateMap:
    """The bytes of a file as a buffer, for arrays that users keep. Writing to it never reaches the file."""

    cdef char* address
    cdef Py_ssize_t size

    def __cinit__(self, MappedFile file not None):
        file.check()
        descriptor = os.open(file.path, os.O_RDONLY)
        cdef void* address = mmap(NULL, file.size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE, descriptor, 0)
        cdef int failure = errno
        os.close(descriptor)
        if address == MAP_FAILED:
            raise OSError(failure, os.strerror(failure), file.path)
        self.address, self.size = <char*>address, file.size

    def __dealloc__(self):
        if self.address != NULL:
            munmap(self.address, self.size)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.address, self.size, False, flags)
