"""Read-only file maps that hold no descriptor, are bounded in number, and give their pages back."""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdlib cimport free, malloc

from neofast._core.runtime.cpu cimport parallel_for

import errno
import os
import time
import weakref
import zlib

from neofast._core.runtime import hdf5_growth
from neofast import pickles
from neofast._support.errors import MissingFileError, NeoReadWriteError

cdef extern from "runtime/platform.h" nogil:
    ctypedef struct nf_status:
        int64_t size, inode, modified, changed
        bint regular

    bint NF_MAPS_PIN_FILES
    int nf_describe(const char* path, nf_status* status)
    int64_t nf_open(const char* path)
    void nf_close(int64_t file)
    int64_t nf_read_at(int64_t file, char* copy, int64_t count, int64_t offset)
    char* nf_map(int64_t file, int64_t size, bint writable)
    void nf_unmap(char* address, int64_t size)
    void nf_drop_pages(const char* address, int64_t size)
    void nf_will_touch(const char* address, int64_t size)
    void nf_will_read(int64_t file, int64_t offset, int64_t size)
    int64_t nf_major_faults()
    int64_t nf_page_bytes()
    int64_t nf_memory_bytes()

cdef extern from "runtime/resident.h" nogil:
    bint nf_over_budget(int64_t touched, int64_t budget)
    void nf_reset_budget()

cdef enum:
    MAX_MAPS = 4096
    SAMPLED_BYTES = 4096  # at each of five places; pickles depend on both numbers
    SAMPLED_HDF5_BYTES = 32 << 10  # so as to reach the values between the tables of a small file
    TICK_NANOSECONDS = 20_000_000  # writes this close together may get the same time
    COARSE_TICK_NANOSECONDS = 2_000_000_000  # the same where times are whole seconds, as on Lustre and FAT
    REVISIT_BUDGET = 256 << 20  # pages kept for reads that may come back to them
    STREAMING_BUDGET = 32 << 20
    ADVICE_STEP = 2 << 20
    CHECKS_WORTH_A_THREAD = 16

cdef int64_t page_size = nf_page_bytes()
cdef int64_t kept_whole = min(2 << 30, nf_memory_bytes() // 8)
cdef dict mapped = {}  # address -> weak reference to its file, oldest first
cdef object shared = weakref.WeakValueDictionary()


def open_file(path, size=None, fingerprint=None):
    """Return the MappedFile of a path as it is now, shared with other readers of it.

    `size` and `fingerprint` are those that it had when another process opened it.
    """
    cdef MappedFile file = MappedFile(path, size)
    key = file.path, file.size, file.inode, file.seen_size, file.seen_modified, file.seen_changed
    cdef MappedFile known = shared.get(key)
    if known is None or not known.settled:
        remember_content(file)
    if known is None or not (known.settled or known.checksum == file.checksum):
        known = shared[key] = file
    if fingerprint is not None and fingerprint != known.checksum:
        raise changed(file, "was replaced by another file")
    return known


def map_count():
    """Return how many files are mapped."""
    return len(mapped)


cdef object unreadable(MappedFile file, int64_t failure):
    kind = NeoReadWriteError if os.path.lexists(file.path) else MissingFileError
    return kind(f"cannot read {file.path}: {os.strerror(-failure).lower()}")


cdef object changed(MappedFile file, str how):
    return NeoReadWriteError(f"{file.path} {how} since it was opened; open it again")


cdef int describe(MappedFile file, nf_status* status) except -1:
    cdef int failure
    cdef const char* path = file.encoded_path
    with nogil:
        failure = nf_describe(path, status)
    if failure:
        raise unreadable(file, failure)
    if not status.regular:
        raise NeoReadWriteError(f"cannot read {file.path}: it is not a regular file")
    if status.size < file.size:
        raise changed(file, f"shrank from {file.size} to {status.size} bytes")
    return 0


cdef inline bint is_as_seen(MappedFile file, const nf_status* status) noexcept:
    return file.settled and status.size == file.seen_size and status.inode == file.inode \
        and status.modified == file.seen_modified and status.changed == file.seen_changed


cdef bint is_settled(const nf_status* status) except -1:
    """Whether a write from now on would give the file another time."""
    tick = TICK_NANOSECONDS if status.changed % 1_000_000_000 else COARSE_TICK_NANOSECONDS
    return abs(time.time_ns() - status.changed) > tick


cdef list sample(MappedFile file, int64_t length):
    """Return the offset and the bytes of five places, spread over the size that the file had."""
    cdef list samples = []
    cdef int64_t descriptor = file.descriptor(), offset, count, got
    cdef char* copy
    try:
        for offset in [file.size * quarter // 4 for quarter in range(4)] + [max(file.size - length, 0)]:
            count = min(length, file.size - offset)
            copy = piece = bytearray(count)
            with nogil:
                got = nf_read_at(descriptor, copy, count, offset)
            if got < 0:
                raise unreadable(file, got)
            samples.append((offset, piece))
    finally:
        nf_close(descriptor)
    return samples


cdef object checksum_of(list samples):
    return zlib.crc32(b"".join([piece for _, piece in samples]))


cdef int remember_content(MappedFile file) except -1:
    samples = sample(file, SAMPLED_BYTES)
    file.checksum = checksum_of(samples)
    if samples[0][1].startswith(hdf5_growth.SIGNATURE):
        file.hdf5_samples = dict(sample(file, SAMPLED_HDF5_BYTES))
    return 0


cdef int compare_content(MappedFile file, nf_status* status) except -1:
    """Raise unless a file whose size or times have changed, or cannot be trusted yet, has at most grown."""
    if status.size <= file.first_size and status.modified != file.first_modified and file.size > 4 * SAMPLED_BYTES:
        time.sleep(TICK_NANOSECONDS / 1e9)  # an append sets the time first, and the size a moment later
        describe(file, status)
        if status.size <= file.first_size:  # the change may lie anywhere, so samples cannot rule it out
            raise changed(file, "was overwritten or touched")
    cdef bint settled = is_settled(status)
    checksum = checksum_of(sample(file, SAMPLED_BYTES))
    if file.hdf5_samples is not None and status.size > file.first_size:
        if (now := dict(sample(file, SAMPLED_HDF5_BYTES))) != file.hdf5_samples:
            if not hdf5_growth.holds_its_values(file.path, file.hdf5_samples, now):
                raise changed(file, "was overwritten")
            file.checksum, file.hdf5_samples = checksum, now
    if checksum != file.checksum:
        raise changed(file, "was overwritten")
    file.seen_size, file.seen_modified, file.seen_changed = status.size, status.modified, status.changed
    file.settled = settled
    return 0


cdef class MappedFile:
    """A file as it was when `open_file` opened it. It is mapped at the first read."""

    def __cinit__(self, path, size=None):
        cdef nf_status status
        self.path = os.path.abspath(os.fsdecode(path))
        if "\0" in self.path:
            raise NeoReadWriteError(f"cannot read {self.path!r}: the name holds a zero byte")
        self.encoded_path = (
            f"{self.path}\0".encode("utf-16-le", "surrogatepass") if os.name == "nt" else os.fsencode(self.path)
        )
        self.size = size or 0
        describe(self, &status)
        self.size = status.size if size is None else size
        self.inode, self.first_size, self.first_modified = status.inode, status.size, status.modified
        self.seen_size, self.seen_modified, self.seen_changed = status.size, status.modified, status.changed
        self.settled = is_settled(&status)

    def __dealloc__(self):
        self.unmap()

    def __reduce__(self):
        self.check()
        return pickles.make, (pickles.VERSION, "file", (self.path, self.size, self.checksum))

    def fingerprint(self):
        """Return a checksum of a few places. Unlike an inode, it holds for a copy that was staged to another node."""
        return self.checksum

    cpdef int check(self) except -1:
        """Raise unless the file still holds what it held. Touching a page past its end would kill the process."""
        cdef nf_status status
        describe(self, &status)
        if status.inode != self.inode:
            raise changed(self, "was replaced by another file")
        return 0 if is_as_seen(self, &status) else compare_content(self, &status)

    cdef int64_t descriptor(self) except -1:
        cdef int64_t opened
        cdef const char* path = self.encoded_path
        with nogil:
            opened = nf_open(path)
        if opened < 0:
            raise unreadable(self, opened)
        return opened

    cdef int64_t open(self) except -1:
        """Return a descriptor, which the caller gives to `close_descriptor`."""
        self.check()
        return self.descriptor()

    cdef int acquire(self) except -1:
        """Hold the map of a file just checked, until `release`. Returns 0 if the system will not map it."""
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
        cdef int64_t descriptor = self.descriptor()
        if self.address != NULL:  # another thread got in meanwhile
            nf_close(descriptor)
            return 1
        self.address = nf_map(descriptor, self.size, False)
        nf_close(descriptor)
        if self.address == NULL:
            return 0
        self.touched_from = self.touched_to = 0
        self.faults_when_mapped = nf_major_faults()
        mapped[<size_t>self.address] = reference
        return 1

    cdef bint may_be_cold(self) noexcept:
        """Whether any page had to be waited for since the file was mapped. Asking for cached pages is not free."""
        return self.faults_when_mapped < 0 or nf_major_faults() != self.faults_when_mapped

    cdef void unmap(self) noexcept:
        cdef char* address = self.address
        if address != NULL:
            self.address = NULL
            if mapped is not None:
                mapped.pop(<size_t>address, None)
            nf_unmap(address, self.size)

    cdef void release(self, int64_t begin, int64_t end) noexcept:
        """Let go of the map after a read, and remember that these bytes may be resident."""
        self.touched_from = min(self.touched_from, begin) if self.touched_to else begin
        self.touched_to = max(self.touched_to, end)
        self.users -= 1
        if NF_MAPS_PIN_FILES and not self.users:
            self.unmap()


ctypedef struct Lookup:
    const char* path
    nf_status status
    int failure


cdef void look_up(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Lookup* lookups = <Lookup*>context
    cdef int64_t i
    for i in range(begin, end):
        lookups[i].failure = nf_describe(lookups[i].path, &lookups[i].status)


cdef int check_all(set files) except -1:
    """Check MappedFiles in threads, since a recording may have a file for each channel."""
    cdef int64_t count = len(files), i
    cdef MappedFile file
    cdef Lookup* lookups = <Lookup*>malloc((count + 1) * sizeof(Lookup))
    if lookups == NULL:
        raise MemoryError
    try:
        for i, file in enumerate(files):
            lookups[i].path = file.encoded_path
        with nogil:
            parallel_for(count, CHECKS_WORTH_A_THREAD, look_up, lookups)
        for i, file in enumerate(files):
            if lookups[i].failure or not is_as_seen(file, &lookups[i].status):
                file.check()
    finally:
        free(lookups)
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
    nf_drop_pages(address + begin, end - begin)


cdef void read_ahead(const char* address, int64_t begin, int64_t end) noexcept nogil:
    begin -= begin % page_size
    while begin < end:  # the system cuts one piece of advice to the device's read-ahead size
        nf_will_touch(address + begin, min(end - begin, <int64_t>ADVICE_STEP))
        begin += ADVICE_STEP


cdef void read_ahead_unmapped(int64_t descriptor, int64_t begin, int64_t end) noexcept nogil:
    while begin < end:
        nf_will_read(descriptor, begin, min(end - begin, <int64_t>ADVICE_STEP))
        begin += ADVICE_STEP


cdef int64_t read_at(int64_t descriptor, char* copy, int64_t count, int64_t offset) noexcept nogil:
    """Return how many bytes were copied, or minus an errno."""
    return nf_read_at(descriptor, copy, count, offset)


cdef void close_descriptor(int64_t descriptor) noexcept nogil:
    nf_close(descriptor)


cdef bint copy_bytes(const char* path, int64_t begin, int64_t end, char* copy, int64_t ahead) noexcept nogil:
    """Copy bytes of a file, and ask for `ahead` more to be cached. Returns False unless all were read."""
    cdef int64_t descriptor = nf_open(path)
    if descriptor < 0:
        return False
    cdef bint whole = nf_read_at(descriptor, copy, end - begin, begin) == end - begin
    read_ahead_unmapped(descriptor, end, end + ahead)
    nf_close(descriptor)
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
        cdef int64_t descriptor = file.open()
        self.address, self.size = nf_map(descriptor, file.size, True), file.size
        nf_close(descriptor)
        if self.address == NULL:
            raise OSError(errno.ENOMEM, "the system will not map it", file.path)

    def __dealloc__(self):
        if self.address != NULL:
            nf_unmap(self.address, self.size)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.address, self.size, False, flags)
