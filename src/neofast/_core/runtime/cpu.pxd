from libc.stdint cimport int64_t

ctypedef void (*range_kernel)(void* context, int64_t begin, int64_t end) noexcept nogil

# Runs `kernel` over pieces that cover [0, count). `grain` is the least number of items worth a thread (about 50 µs).
cdef void parallel_for(int64_t count, int64_t grain, range_kernel kernel, void* context) noexcept nogil

# The first argument of a function made by NF_DISPATCH in simd.h.
cdef int simd_level() noexcept nogil

# Whether the calling thread is inside a `serial` block.
cdef bint is_serial() noexcept nogil
